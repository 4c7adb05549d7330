# A robot's own map, in the frame `map`, for programs that watch. It needs no octomap_msgs.
# It is sent while anyone subscribes, at most once in `map_period`. No robot reads it.

builtin_interfaces/Time stamp
float64 resolution        # m
uint8[] octree            # free and occupied cells, as the `data` of a binary octomap_msgs/Octomap
float32[] frontiers       # m: x, y, z, x, y, z, ... of the places from which there is more to see
float32 seen              # cubic metres seen to be free
