"""The topics from which a recording is read. Stored recordings fix their names."""

STATUS = "/fleet/status"  # Status
PROGRESS = "/fleet/progress"  # Progress
FLEET_COMMAND = "/fleet/command"  # std_msgs/String: a word of the Command service, for every robot
MAP = "/octomap_binary"  # octomap_msgs/Octomap; the default of the parameter `map_topic`
# What a robot would act on is stored under this prefix, so that a replay reaches none.
# Older recordings have it under its own name.
_INERT = "/recorded"

WITH_TEAM = ("waiting", "mission", "holding")  # the phases in which a robot is part of the graph
