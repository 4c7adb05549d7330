"""One drone's controller, planner and any mapper. It arms only on command."""

from multiexplore_ros.formats.feasibility import check_scenario
from multiexplore_ros.nodes.common import graph, topics
from multiexplore_ros.nodes.common.launching import argument, describe, nodes


def actions(arguments):
    scenario, simulated = arguments.scenario, arguments.flag("use_sim_time")
    onboard = graph.robot(
        scenario,
        arguments.text("robot"),
        map_topic=arguments.text("map_topic"),
        wait_for_map=arguments.flag("wait_for_map"),
        **({"use_sim_time": True} if simulated else {}),
        **({"map_file": str(file)} if (file := arguments.path("map_file")) else {}),
    )
    check_scenario(scenario)
    yield from nodes(onboard, parameter_file=arguments.path("params_file"))
    yield from nodes(
        graph.ground_station(scenario, watch=False, record=arguments.record, use_sim_time=simulated)
    )


def generate_launch_description():
    return describe(
        actions,
        argument("robot", None, "This drone's name in the scenario"),
        argument("map_topic", topics.MAP, "Topic of octomap_msgs/Octomap"),
        argument("wait_for_map", False, "Refuse to take off until a map has come on that topic"),
        argument("map_file", "", "With sensors: the .bt file in which this drone saves its map"),
        argument("use_sim_time", False, "Follow a simulator's /clock, such as Crazyswarm2's"),
        argument("params_file", "", "A ROS parameter file for the robot's nodes, under `/**`"),
    )
