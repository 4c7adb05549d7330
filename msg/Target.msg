# A place to visit.

string id                 # at most 64 bytes; the planner assigns one if it is empty
float64[3] position       # m
float64 dwell 3.0         # s; inf means until told done
float64 cruise_speed      # m/s; 0 stands for the robot's
float64 expires_in        # s after it is given, unless the robot has arrived; 0 means never

# What to face during the dwell: at most one of the two.
bool has_heading
float64 heading           # degrees from east toward north
bool has_look_at
float64[3] look_at        # m
