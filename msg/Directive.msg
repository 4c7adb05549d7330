# A planner's order to its own controller. It is sent on every change, and five times a second.

uint8 role                # Role in core/team.py
bool lead                 # the team follows this robot
float64 cruise_speed      # m/s; 0 stands for the team's
bool has_target
float64[3] target         # m
float64[] control_points  # m: x, y, z, x, y, z, ... of the path's B-spline; empty for no path

# Only passed on, in the robot's Status.
string target_id
uint32 pending
string stuck

uint16 signs              # Sign in core/team.py: what the planner lets the team know

bool has_heading
float64 heading           # rad from east toward north, for the vehicle to face

float64[] region          # m, for the mapper: min and max corner of the box to explore; or empty
bool exploring            # this and the next are only passed on, in the robot's Status
string survey
