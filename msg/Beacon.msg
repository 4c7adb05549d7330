# What a controller knows of itself and its team, for programs that watch. It is sent 12.5 times a
# second while anyone subscribes. Robots do not read it: they exchange Packets.

float64 stamp             # s on the sender's own clock
float64 echo_lag          # unused since protocol 2, like echo_robot
uint32 fleet
uint32 boot               # differs each time the sender starts
float32[3] vehicle        # m, measured
float32[3] intent         # m/s: the velocity that the sender would like
float32 prime_efficiency
float32 crowding
float32 load
float32 iterate           # power iteration
float32[2] averages
float32[2] integrals
float32 cost              # the tree of protected links
float32 demand
uint32 epoch
uint32 wave
uint16 depth
int16 parent
int16 candidate
int16 echo_robot
uint8 protocol
uint8 news_count
uint8[32] held            # bit i: the sender protects its link to robot i

# News of up to 14 robots, one column for each field, row after row. Row 0 is the sender's own.
uint32[14] news_sequence
float32[42] news_position # m
int16[42] news_velocity   # mm/s
int16[42] news_target     # dm from the position
uint16[14] news_age       # ms
uint16[14] news_margin    # mm
uint8[14] news_robot
uint8[14] news_root
uint8[14] news_role
uint8[14] news_mode
uint8[14] news_flags
uint8[14] news_link_count
uint8[168] news_link_robots
uint8[168] news_link_weights
