"""The swarm on PX4's own firmware. Unless it is judged, it waits for `multiexplore command`."""

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.nodes.common.launching import argument, describe
from multiexplore_ros.nodes.simulation._px4_launch import px4_actions, px4_arguments


def actions(arguments):
    simulator = arguments.text("simulator").lower()
    if simulator not in ("sih", "gazebo"):
        raise InputError(f"simulator:={simulator}: must be sih or gazebo")
    return px4_actions(arguments, simulator == "gazebo", arguments.flag("judge"))


def generate_launch_description():
    return describe(
        actions,
        argument("simulator", "sih", "sih (no obstacles, no collisions) or gazebo"),
        argument("judge", False, "Fly the mission at once, and end with a log and a verdict"),
        *px4_arguments(),
    )
