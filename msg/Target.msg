# A place to visit.

string id                 # at most 64 bytes; the planner assigns one if it is empty
float64[3] position       # m
float64 dwell 3.0         # s; inf means until told done
float64 cruise_speed      # m/s; 0 stands for the robot's
float64 expires_in        # s after it is given, unless the robot has arrived; 0 means never
