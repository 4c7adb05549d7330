"""What gazebo.launch.py and px4_sitl.launch.py share: PX4's swarm, as launch actions."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ament_index_python.packages import PackageNotFoundError, get_package_prefix
from launch import Action, LaunchContext
from launch.actions import DeclareLaunchArgument, ExecuteProcess

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.formats.feasibility import check_scenario
from multiexplore_ros.formats.flight_log import check_folder
from multiexplore_ros.formats.scenario import Scenario
from multiexplore_ros.nodes.common import graph
from multiexplore_ros.nodes.common.kernels import warm_up_all
from multiexplore_ros.nodes.common.launching import (
    Arguments,
    Simulation,
    argument,
    nodes,
    rviz,
    simulation_arguments,
)
from multiexplore_ros.nodes.simulation.px4_sitl import Program, SitlSwarm


def px4_arguments() -> list[DeclareLaunchArgument]:
    return [
        argument("px4", "~/PX4-Autopilot", "A built PX4 checkout, 1.16 or later"),
        argument("window", True, "Show Gazebo's window"),
        argument("agent", "MicroXRCEAgent", "The Micro XRCE-DDS Agent's program"),
        argument("port", "8888", "The agent's UDP port"),
        argument("seed", "0", "In a judged flight, the seed of the radio"),
        argument("stay", False, "In a judged flight, fly on after the last target"),
        *simulation_arguments(),
    ]


def px4_actions(arguments: Arguments, gazebo: bool, judged: bool) -> Iterator[Action]:
    watch, lockstep = arguments.flag("rviz"), gazebo and judged
    swarm = SitlSwarm(
        arguments.scenario,
        arguments.path("px4") or Path.cwd(),
        arguments.out / "px4",
        arguments.number("port", int) or 0,
        arguments.flag("loopback"),
        judged,
    )
    agent, bridge = swarm.agent(arguments.text("agent")), _find_bridge() if lockstep else None
    check_scenario(arguments.scenario)
    if judged:
        check_folder(arguments.out)
    simulation = Simulation(arguments)
    fleet, programs = swarm.gazebo(arguments.flag("window")) if gazebo else swarm.sih()
    programs = [agent, *programs] + ([swarm._bridge(bridge)] if bridge else [])
    processes = [_judge(fleet, arguments, swarm._world)] if judged else []
    for spec in fleet.robots:
        processes += graph.robot(fleet, spec.name, simulated_radio=judged, use_sim_time=lockstep)
    processes += graph.ground_station(
        fleet, watch=watch, record=arguments.record, use_sim_time=lockstep
    )
    warm_up_all(fleet.maps)

    yield from simulation.actions()
    if watch:
        yield rviz(simulation.environment, use_sim_time=lockstep, scenario=fleet)
    for program in programs:
        yield _execute(program, simulation.environment, vital=judged)
    yield from nodes(processes, simulation.environment)


def _find_bridge() -> Path:
    try:
        return Path(get_package_prefix("ros_gz_bridge"), "lib/ros_gz_bridge/parameter_bridge")
    except PackageNotFoundError:
        raise InputError(
            "ros_gz_bridge is not installed: apt install ros-$ROS_DISTRO-ros-gz-bridge "
            "(on Humble, ros-humble-ros-gzharmonic)"
        ) from None


def _judge(fleet: Scenario, arguments: Arguments, world: str) -> graph.Process:
    values: dict[str, graph.Value] = {
        "scenario": str(fleet.path),
        "out": str(arguments.out),
        "gazebo_world": world,
        "lockstep": bool(world),
        "seed": arguments.number("seed", int) or 0,
        "stay": arguments.flag("stay"),
        "witness": "recorder" if arguments.record else "",
    }
    return graph.Process(graph._JUDGE, "/", values)


def _execute(program: Program, environment: Mapping[str, str], vital: bool) -> Action:
    def on_exit(event: Any, context: LaunchContext) -> None:
        if vital and not context.is_shutdown:  # an exception is the only way to a failing launch
            raise RuntimeError(
                f"{program.name} has ended, with status {event.returncode}; launch.log says why"
            )

    return ExecuteProcess(
        cmd=program.argv,
        name=program.name,
        additional_env={**environment, **program.environment},
        output="log",
        sigterm_timeout="3",  # PX4 cannot end in order once its clock has stopped
        sigkill_timeout="1",
        on_exit=on_exit,
    )
