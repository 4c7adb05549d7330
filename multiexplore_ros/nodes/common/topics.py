"""The name of every topic and service. A relative name lies in a robot's namespace.

The vehicle adapters name their own topics. This module imports no ROS.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from multiexplore_ros.formats import _recorded_topics as _recorded

if TYPE_CHECKING:
    from multiexplore_ros.core.mapping.sensor import Sensor

# The whole fleet
RADIO = "/fleet/radio"  # Packet, between controllers
VOTES = "/fleet/votes"  # Packet, between planners
BLOCKS = "/fleet/blocks"  # Packet, between mappers
REFERENCES = "/fleet/references"  # sensor_msgs/NavSatFix: the zero of `map`, by each PX4
BEACONS = "/fleet/beacons"  # Beacon, from controllers to programs that watch
BALLOTS = "/fleet/ballots"  # Ballot, from planners to programs that watch
STATUS = _recorded.STATUS  # Status
PROGRESS = _recorded.PROGRESS  # Progress
FLEET_COMMAND = _recorded.FLEET_COMMAND  # std_msgs/String: a word of the Command service
DIAGNOSTICS = "/diagnostics"  # diagnostic_msgs/DiagnosticArray
MAP = _recorded.MAP  # octomap_msgs/Octomap; the default of the parameter `map_topic`

# One robot
SITUATION = "situation"  # Situation, from the controller to the planner
DIRECTIVE = "directive"  # Directive, from the planner to the controller
PATH = "path"  # nav_msgs/Path
GOAL = "goal"  # geometry_msgs/PoseStamped: appends a target
GOAL_FIX = "goal_fix"  # sensor_msgs/NavSatFix: the same, by latitude and longitude
PILOT = "pilot"  # geometry_msgs/Twist: the velocity of an anchor, in `map`
COMMAND_SERVICE = "command"  # Command
TARGETS_SERVICE = "edit_targets"  # EditTargets

# One robot, in a team with sensors
POINTS, DEPTH = "points", "depth/image"  # sensor_msgs/PointCloud2 or Image, unless `sensor.topic`
BODY = "body"  # geometry_msgs/PoseStamped, from the controller to the mapper
GUARD_OUTLOOK, PLANNER_OUTLOOK = "outlook/guard", "outlook/planner"  # Packet, from the mapper
FOUND, FOUND_OCTOMAP = "found", "found/octomap"  # Found and octomap_msgs/Octomap: its own map

# The ground station
FLEET_MARKERS = "/fleet/markers/team"  # visualization_msgs/MarkerArray, like the next two
PATH_MARKERS, WORLD_MARKERS = "/fleet/markers/paths", "/fleet/markers/world"
FOUND_MARKERS = "/fleet/markers/seen"  # the same: the map that grows, and its frontiers
CLICK_MARKERS = "/fleet/markers/clicks"  # the same: why a click gave no target
LAMBDA2 = "/fleet/lambda2"  # std_msgs/Float64, from the reported positions
CLICKED_POINT, CLICKED_POSE = "/clicked_point", "/goal_pose"  # from rviz

# The built-in simulator
CLOCK = "/clock"  # rosgraph_msgs/Clock
STEP_DONE = "/simulator/step_done"  # std_msgs/Header: the node `frame_id` has reached `stamp`
SENT_PACKETS, SENT_VOTES = "/simulator/packets", "/simulator/votes"  # into its radio
HEARD_PACKETS, HEARD_VOTES = "radio/packets", "radio/votes"  # out of its radio
SENT_BLOCKS, HEARD_BLOCKS = "/simulator/blocks", "radio/blocks"  # into it, and out of it
SENT_BEACONS, SENT_BALLOTS = "/simulator/beacons", "/simulator/ballots"  # for programs that watch
HEARD_BEACONS, HEARD_BALLOTS = "radio/beacons", "radio/ballots"  # the same, of those whom it hears
ODOMETRY, ARMED, ARM, SETPOINT = "odom", "armed", "arm", "setpoint"  # as a generic vehicle


class Channel(NamedTuple):
    """A radio topic, and the two that replace it when the simulator stands in between."""

    direct: str
    sent: str
    heard: str


PACKET_CHANNEL = Channel(RADIO, SENT_PACKETS, HEARD_PACKETS)
VOTE_CHANNEL = Channel(VOTES, SENT_VOTES, HEARD_VOTES)
BLOCK_CHANNEL = Channel(BLOCKS, SENT_BLOCKS, HEARD_BLOCKS)
BEACON_CHANNEL = Channel(BEACONS, SENT_BEACONS, HEARD_BEACONS)
BALLOT_CHANNEL = Channel(BALLOTS, SENT_BALLOTS, HEARD_BALLOTS)


def of_robot(robot: str, name: str) -> str:
    """The full name of one of a robot's topics or services."""
    return name if name.startswith("/") else f"/{robot}/{name}"


def of_sensor(robot: str, sensor: Sensor) -> tuple[str, str]:
    """The full names of a sensor's scans, and of a depth camera's CameraInfo."""
    scans = of_robot(robot, sensor.topic or (DEPTH if sensor.kind == "depth" else POINTS))
    return scans, of_robot(robot, sensor.info_topic or f"{scans.rpartition('/')[0]}/camera_info")
