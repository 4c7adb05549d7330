# A controller's report to its own planner. It mirrors Situation in core/team.py.

uint32 boot               # differs each time the controller starts
uint8 mode
float64[3] point          # m: the guarded point that the vehicle follows
float64[3] vehicle        # m, measured
float64 margin            # m
bool piloted
bool assembled
uint8[32] present         # bit i stands for robot i
uint8[32] missing

# Every robot ever heard of, one column for each field, row after row.
int16[] members_robot
uint8[] members_presence
uint8[] members_role
uint8[] members_mode
uint8[] members_fixed
uint8[] members_has_target
float64[] members_age
float64[] members_position
float64[] members_target
uint16[] members_flags    # Sign in core/team.py
float64[] members_berth   # m that a path keeps from a member that cannot give way; else 0

uint8 errand              # Errand in core/team.py
float64[3] home           # m: where it hovers over its pad; NaN if it has none
float64 endurance         # s of flight that the battery has left; 0 stands for unknown

float64[] members_velocity
float64[] members_intent  # m/s: the velocity that it would like
