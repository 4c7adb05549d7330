"""The swarm on PX4's own firmware, in SIH or Gazebo. It waits for `multiexplore command start`."""

from pathlib import Path

from launch.actions import ExecuteProcess

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.formats.feasibility import check_scenario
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
from multiexplore_ros.nodes.simulation.px4_sitl import SitlSwarm


def actions(arguments):
    simulator, watch = arguments.text("simulator").lower(), arguments.flag("rviz")
    if simulator not in ("sih", "gazebo"):
        raise InputError(f"simulator:={simulator}: must be sih or gazebo")
    swarm = SitlSwarm(
        arguments.scenario,
        arguments.path("px4") or Path.cwd(),
        arguments.out / "px4",
        arguments.number("port", int) or 0,
        arguments.flag("loopback"),
    )
    agent = swarm.agent(arguments.text("agent"))
    check_scenario(arguments.scenario)
    simulation = Simulation(arguments)
    fleet, programs = swarm.sih() if simulator == "sih" else swarm.gazebo(arguments.flag("window"))
    processes = [process for spec in fleet.robots for process in graph.robot(fleet, spec.name)]
    processes += graph.ground_station(fleet, watch=watch, record=arguments.record)
    warm_up_all()

    yield from simulation.actions()
    if watch:
        yield rviz(simulation.environment)
    for name, argv, environment in (agent, *programs):
        environment = simulation.environment | environment
        yield ExecuteProcess(cmd=argv, name=name, additional_env=environment, output="log")
    yield from nodes(processes, simulation.environment)


def generate_launch_description():
    return describe(
        actions,
        argument("px4", "~/PX4-Autopilot", "A built PX4 checkout, 1.16 or later"),
        argument("simulator", "sih", "sih (no obstacles, no collisions) or gazebo"),
        argument("window", True, "Show Gazebo's window"),
        argument("agent", "MicroXRCEAgent", "The Micro XRCE-DDS Agent's program"),
        argument("port", "8888", "The agent's UDP port"),
        *simulation_arguments(),
    )
