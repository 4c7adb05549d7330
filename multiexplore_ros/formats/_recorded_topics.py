"""The topics from which a recording is read. Stored recordings fix their names."""

STATUS = "/fleet/status"  # Status
PROGRESS = "/fleet/progress"  # Progress
FLEET_COMMAND = "/fleet/command"  # std_msgs/String: a word of the Command service, for every robot
MAP = "/octomap_binary"  # octomap_msgs/Octomap; the default of the parameter `map_topic`

WITH_TEAM = ("waiting", "mission", "holding")  # the phases in which a robot is part of the graph
