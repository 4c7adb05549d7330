# What a planner tells its neighbours: who holds the prime traveler's token, and who is to visit a
# team target. Planners exchange it as a Packet, and send this form while anyone subscribes.
# It mirrors core/planning/ballot.py. In a set of robots, bit i stands for robot i.

uint8 protocol
uint32 fleet
uint8 sender
uint32 boot               # differs each time the sender starts
float64[3] position       # m, measured; decides whether the ballot is accepted
uint64 term               # grows each time the token changes hands
int16 holder              # -1 for nobody
bool open                 # the holder is collecting bids
float64 bid               # m; the least so far
int16 bidder
uint8[32] voters

bool has_offer            # whether the rest counts: the auction of a team target
uint8 offer_origin
uint64 offer_serial
uint8 offer_stage
string offer_id
float64[3] offer_position
float64 offer_dwell
float64 offer_cruise_speed
float64 offer_expires_in
float64 offer_bid
int16 offer_bidder
uint8[32] offer_voters
bool offer_has_heading
float64 offer_heading     # degrees
bool offer_has_look_at
float64[3] offer_look_at
