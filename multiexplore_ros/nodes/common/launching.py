"""What the files in launch/ share: their arguments, and graph.py's processes as launch actions."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    LogInfo,
    OpaqueFunction,
    RegisterEventHandler,
    Shutdown,
)
from launch.event_handlers import OnShutdown
from launch_ros.actions import Node

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.policies.base import _refuse_faithful
from multiexplore_ros.formats.flight_log import check_folder
from multiexplore_ros.formats.resources import find_scenario, resource
from multiexplore_ros.formats.scenario import Scenario, load_scenario
from multiexplore_ros.nodes.common import graph
from multiexplore_ros.nodes.common._view import write_view
from multiexplore_ros.nodes.common.isolation import loopback_variables, private_domain
from multiexplore_ros.nodes.common.processes import Restarts, _time_to_end


def argument(name: str, default: str | bool | None, description: str) -> DeclareLaunchArgument:
    """A launch argument; required if `default` is None."""
    if isinstance(default, bool):
        default, description = str(default).lower(), f"{description} (true or false)"
    return DeclareLaunchArgument(name, default_value=default, description=description)


def describe(
    actions: Callable[[Arguments], Iterable[Action]], *arguments: DeclareLaunchArgument
) -> LaunchDescription:
    """A launch file that takes `arguments`, and those that all of them take."""
    return LaunchDescription(
        [
            argument("scenario", None, "The fleet's scenario file, or a shipped scenario's name"),
            *arguments,
            argument("record", False, "Write a rosbag2 MCAP into `out`"),
            argument("out", "", "Folder for logs and the recording; a new one in runs/ if empty"),
            OpaqueFunction(function=lambda context: list(actions(Arguments(context)))),
        ]
    )


def simulation_arguments() -> list[DeclareLaunchArgument]:
    """What `Simulation` reads."""
    return [
        argument("loopback", True, "Keep DDS on this machine, in a ROS domain of its own"),
        argument("domain", "", "That ROS domain; a free one if empty"),
        argument("rviz", False, "Show the flight in rviz"),
    ]


class Arguments:
    """The values of a launch file's arguments, checked."""

    def __init__(self, context: LaunchContext) -> None:
        self._values = context.launch_configurations
        self.scenario: Scenario = load_scenario(find_scenario(self.text("scenario")))
        _refuse_faithful(self.scenario.parameters.policy)
        fresh = Path("runs", f"{self.scenario.name}-{time.strftime('%Y%m%d-%H%M%S')}")
        self.out = (self.path("out") or fresh).absolute()
        self.record = self.out if self.flag("record") else None
        if self.record:
            check_folder(self.out)

    def text(self, name: str) -> str:
        return str(self._values[name])

    def path(self, name: str) -> Path | None:
        return Path(self.text(name)).expanduser().absolute() if self.text(name) else None

    def flag(self, name: str) -> bool:
        text = self.text(name).lower()
        if text not in ("true", "false", "1", "0"):
            raise InputError(f"{name}:={self.text(name)}: must be true or false")
        return text in ("true", "1")

    def number(self, name: str, kind: Callable[[str], Any] = float) -> Any:
        """None if the argument is empty."""
        try:
            return kind(self.text(name)) if self.text(name) else None
        except ValueError:
            expected = "a whole number" if kind is int else "a number"
            raise InputError(f"{name}:={self.text(name)}: must be {expected}") from None


class Simulation:
    """Keeps simulated robots apart from real ones: their own network, domain and saved targets."""

    def __init__(self, arguments: Arguments) -> None:
        self._held = ExitStack()
        self.environment = {"ROS_HOME": self._held.enter_context(tempfile.TemporaryDirectory())}
        self._notice = "DDS is NOT confined to this machine: any robot in this domain can hear it"
        if arguments.flag("loopback"):
            domain = self._held.enter_context(private_domain(arguments.number("domain", int)))
            self.environment |= loopback_variables(domain)
            self._notice = f"On loopback. `multiexplore` reaches the swarm with --domain {domain}"
        elif arguments.text("domain"):
            raise InputError("domain:= is for loopback; with loopback:=false, set ROS_DOMAIN_ID")

    def actions(self) -> list[Action]:
        """They keep the domain and the folder until the launch ends."""
        release = OnShutdown(on_shutdown=lambda *_: self._held.close())
        return [RegisterEventHandler(release), LogInfo(msg=self._notice)]


def nodes(
    processes: Iterable[graph.Process],
    environment: Mapping[str, str] | None = None,
    parameter_file: Path | None = None,
) -> list[Action]:
    """An action for each process. The simulator's end is the end of the launch."""
    if parameter_file is not None and not parameter_file.is_file():
        raise InputError(f"{parameter_file}: no such parameter file")
    return [_node(process, environment, parameter_file, Restarts()) for process in processes]


def rviz(
    environment: Mapping[str, str] | None = None,
    use_sim_time: bool = False,
    scenario: Scenario | None = None,
) -> Action:
    """With a scenario, it opens on that site."""
    folder, settings = tempfile.TemporaryDirectory(), resource("config", "multiexplore.rviz")
    if scenario is not None:
        settings = write_view(scenario, Path(folder.name))
    return Node(
        package="rviz2",
        executable="rviz2",
        arguments=["-d", str(settings)],
        parameters=[{"use_sim_time": use_sim_time}],
        additional_env=environment,
        on_exit=lambda *_: folder.cleanup(),
    )


def _node(
    process: graph.Process,
    environment: Mapping[str, str] | None,
    parameter_file: Path | None,
    restarts: Restarts,
) -> Node:
    def on_exit(event: Any, context: LaunchContext) -> Action | None:
        if context.is_shutdown:
            return None
        if process.executable in (graph.SIMULATOR, graph._JUDGE):
            if event.returncode:  # an exception is the only way to a failing `ros2 launch`
                raise RuntimeError(f"the simulated flight failed, with status {event.returncode}")
            return Shutdown(reason="the flight is over")
        # Node's own `respawn` would repeat a node that refuses its input, without end.
        if event.returncode and restarts.allow(process, event.returncode):
            return _node(process, environment, parameter_file, restarts)
        return None

    python, *arguments = process.argv()
    return Node(
        executable=python,
        arguments=arguments,
        parameters=[parameter_file] if parameter_file else None,
        exec_name=process.label.strip("/").replace("/", "."),
        additional_env=environment,
        output="both",
        sigterm_timeout=f"{_time_to_end(process, 20.0):g}",  # s to land, or to finish a log
        on_exit=on_exit,
    )
