# All that one robot shows of itself, at `status_rate` and on each change of phase or role.
# Positions are in the frame `map`, in m; NaN stands for unknown. Nothing in flight reads this.

builtin_interfaces/Time stamp
string name
uint8 robot               # its index in the scenario, as in parent, neighbours and the like
uint32 fleet
uint16 team_size          # robots in the scenario
bool fixed                # a ground station
string phase              # starting, grounded, arming, taking_off, waiting, mission, holding,
                          # landing, landed, overridden or stopped
string reason             # for the phase; on the ground, what keeps it from taking off
string role               # connector, prime_traveler, secondary_traveler or anchor
bool assembled            # the whole team is in the air and linked
bool piloted              # an operator flies it

float64[3] position       # measured
float64[3] velocity       # m/s, measured
float64[3] setpoint
float64[3] virtual_point  # the paper's q; it stays at the target while an operator flies

bool has_target
string target_id
float64[3] target
uint32 pending            # its targets that are not yet finished, the current one included
string stuck              # why its mission cannot go on; empty while it can

float64 lambda2           # its estimate
float64 fiedler
float64 efficiency        # Lambda
float64 prime_efficiency  # its estimate of the prime's Lambda
float64 alignment         # Theta
float64 gain              # rho
float64 tracking_error    # m
float64 margin            # m that the guard keeps from each limit
float64 silence           # s since it last accepted a beacon
float64 separation        # m to the nearest other robot that it knows of; inf if there is none
float64 clearance         # m to the nearest obstacle, up to the sensing range
float32 separation_limit  # R_c
float32 clearance_limit   # R_o

int16 parent              # in the tree of protected links; -1 for none
int16[] neighbours
float32[] weights         # W, by neighbour
int16[] protected_links
int16[] missing           # silent members that the team is looking for

uint64 ticks
uint64 overruns           # ticks that ran a whole period late, or more
float32 battery           # charge from 0 to 1
string[] drop_reasons     # messages that the controller has refused: why, and how many
uint64[] drop_counts

float32 heading           # degrees from east toward north, measured
float32 seen              # cubic metres that its map shows as free; 0 in a team without sensors
bool exploring            # it has frontiers left, or has yet to look
string survey             # once it has explored: what was covered, and what could not be reached
string map_problem        # why its map does not grow, such as a silent sensor
