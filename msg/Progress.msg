# A target changed its state or its dwell.

builtin_interfaces/Time stamp
string robot              # whose target it is; empty while the team has yet to allocate it
string id
string state              # queued, traveling, anchored, done, rejected, expired or cancelled
string reason             # a sentence for people; may be empty
float64[3] position       # m, in the frame `map`
float64 dwell             # s; inf means until told done
