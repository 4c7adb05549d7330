"""The whole swarm against the built-in simulator, which flies the mission and judges it."""

from multiexplore_ros.formats.feasibility import check_scenario
from multiexplore_ros.formats.flight_log import check_folder
from multiexplore_ros.nodes.common import graph
from multiexplore_ros.nodes.common.kernels import warm_up_all
from multiexplore_ros.nodes.common.launching import (
    Simulation,
    argument,
    describe,
    nodes,
    rviz,
    simulation_arguments,
)


def actions(arguments):
    scenario, watch, stay = arguments.scenario, arguments.flag("rviz"), arguments.flag("stay")
    speed = arguments.number("speed")
    swarm = graph.simulated_swarm(
        scenario,
        arguments.out,
        seed=arguments.number("seed", int) or 0,
        speed=float(watch or stay) if speed is None else speed,
        stay=stay,
        witness="recorder" if arguments.record else "",
    )
    station = graph.ground_station(
        scenario, watch=watch, record=arguments.record, use_sim_time=True
    )
    check_folder(arguments.out)
    check_scenario(scenario)
    simulation = Simulation(arguments)
    warm_up_all(scenario.maps)
    yield from simulation.actions()
    if watch:
        yield rviz(simulation.environment, use_sim_time=True, scenario=scenario)
    yield from nodes(swarm + station, simulation.environment)


def generate_launch_description():
    return describe(
        actions,
        argument("seed", "0", "Seed of the noise and the radio"),
        argument("stay", False, "Fly on after the last target, for live targets"),
        argument("speed", "", "Most times real time; if empty, 1 with rviz or stay, else no limit"),
        *simulation_arguments(),
    )
