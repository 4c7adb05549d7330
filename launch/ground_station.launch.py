"""The monitor, targets from clicks, rviz and the recorder. No flight depends on them."""

from multiexplore_ros.nodes.common import graph
from multiexplore_ros.nodes.common.isolation import loopback_variables
from multiexplore_ros.nodes.common.launching import argument, describe, nodes, rviz


def actions(arguments):
    domain, use_sim_time = arguments.number("domain", int), arguments.flag("use_sim_time")
    environment = {} if domain is None else loopback_variables(domain)
    station = graph.ground_station(
        arguments.scenario, record=arguments.record, use_sim_time=use_sim_time
    )
    if arguments.flag("rviz"):
        yield rviz(environment, use_sim_time, arguments.scenario)
    yield from nodes(station, environment)


def generate_launch_description():
    return describe(
        actions,
        argument("rviz", True, "Start rviz"),
        argument(
            "domain", "", "Watch the simulation in this loopback domain; real robots if empty"
        ),
        argument("use_sim_time", False, "Follow /clock, which the built-in simulator drives"),
    )
