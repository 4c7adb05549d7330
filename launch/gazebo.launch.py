"""PX4's x500s fly the mission in Gazebo, from pad to pad, and are judged on their true poses."""

from multiexplore_ros.nodes.common.launching import describe
from multiexplore_ros.nodes.simulation._px4_launch import px4_actions, px4_arguments


def actions(arguments):
    return px4_actions(arguments, gazebo=True, judged=True)


def generate_launch_description():
    return describe(actions, *px4_arguments())
