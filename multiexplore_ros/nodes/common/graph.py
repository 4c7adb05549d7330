"""Which processes run. `multiexplore fly` and the launch files share this; it imports no ROS."""

from __future__ import annotations

import json
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from multiexplore_ros.core.declaration import suggestion
from multiexplore_ros.core.errors import InputError

if TYPE_CHECKING:
    from multiexplore_ros.formats.scenario import Scenario

Value = bool | int | float | str
SIMULATOR = "simulator"
_JUDGE = "px4_judge"  # takes the simulator's place when PX4 flies
BAD_INPUT = 2  # a node's exit status when another start would end the same way
_FOLDERS = {
    **dict.fromkeys(("controller", "planner", "mapper", "px4_feed"), "onboard."),
    **dict.fromkeys(("clicks", "monitor", "recorder"), "ground."),
    **dict.fromkeys((SIMULATOR, _JUDGE), "simulation."),
}


class Process(NamedTuple):
    """One node, in a process of its own."""

    executable: str  # a module below multiexplore_ros.nodes, and the node's name
    namespace: str
    parameters: Mapping[str, Value]
    respawn: bool = False  # it should be started again if it dies

    @property
    def label(self) -> str:
        """The node's full name, such as `/uav1/planner`."""
        return f"{self.namespace.rstrip('/')}/{self.executable}"

    def argv(self) -> list[str]:
        """The command that runs it with this Python."""
        module = f"{_FOLDERS.get(self.executable, '')}{self.executable}"
        command = [sys.executable, "-m", f"multiexplore_ros.nodes.{module}"]
        command += ["--ros-args", "-r", f"__ns:={self.namespace}"]
        for name, value in self.parameters.items():
            command += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
        return command


def robot_index(scenario: Scenario, name: str) -> int:
    """The id of the robot with this name."""
    names = [spec.name for spec in scenario.robots]
    if name not in names:
        hint = suggestion(name, names) or f"; it has {', '.join(names)}"
        raise InputError(f"scenario {scenario.name} has no robot named {name!r}{hint}")
    return names.index(name)


def robot(scenario: Scenario, name: str, **parameters: Value) -> list[Process]:
    """One robot's controller and planner, and any mapper or feed. `parameters` go to all."""
    spec, nodes = scenario.robots[robot_index(scenario, name)], ["controller", "planner"]
    if scenario.maps:
        nodes.append("mapper")
    if spec.vehicle.needs_feed and not (spec.fixed or parameters.get("simulated_vehicle")):
        nodes.append("px4_feed")
    values = {"scenario": _file(scenario), "robot": name, **parameters}
    return [Process(node, f"/{name}", values, respawn=True) for node in nodes]


def simulated_swarm(
    scenario: Scenario,
    out: Path | str,
    *,
    lockstep: bool = True,
    simulated_radio: bool = True,
    robots: Mapping[str, Value] | None = None,
    **simulator: Value,
) -> list[Process]:
    """The simulator, then every robot.

    The simulator flies the mission, writes the log to `out`, and exits with the verdict's status.
    Without `simulated_radio` the robots talk to each other directly. `robots` holds further
    parameters for every robot's nodes, and `simulator` those for the simulator.
    """
    shared: dict[str, Value] = {"simulated_radio": simulated_radio}
    own: dict[str, Value] = {
        "scenario": _file(scenario),
        "out": str(Path(out).absolute()),
        "lockstep": lockstep,
    }
    processes = [Process(SIMULATOR, "/", {**own, **shared, **simulator})]
    shared.update(robots or {}, use_sim_time=lockstep, simulated_vehicle=True)
    for spec in scenario.robots:
        processes += robot(scenario, spec.name, **shared)
    return processes


def ground_station(
    scenario: Scenario,
    *,
    watch: bool = True,
    record: Path | str | None = None,
    use_sim_time: bool = False,
) -> list[Process]:
    """What rviz needs if `watch`, and a recorder that writes to the folder `record`."""
    values: dict[str, Value] = {"scenario": _file(scenario), "use_sim_time": use_sim_time}
    processes = [Process(node, "/", values) for node in ("monitor", "clicks") if watch]
    if record is not None:
        processes.append(Process("recorder", "/", {**values, "out": str(Path(record).absolute())}))
    return processes


def _file(scenario: Scenario) -> str:
    if scenario.path is None:
        raise InputError(f"scenario {scenario.name} must be saved before nodes can read it")
    return str(scenario.path.absolute())
