"""What a scenario scripts: targets that become known, operators that fly, and faults."""

from __future__ import annotations

import math
from collections import deque
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from multiexplore_ros.core.planning.targets import Progress, TargetState
from multiexplore_ros.formats.assignments import Assignment, assignments

if TYPE_CHECKING:
    from multiexplore_ros.core.vectors import Vec
    from multiexplore_ros.formats.scenario import Fault, PilotSegment, Scenario


class Stick(NamedTuple):
    """What a scripted operator does now."""

    robot: int
    id: str  # of the target
    velocity: Vec | None  # None: the operator says that the target is done


class Schedule:
    """Plays a scenario's script. `t` is the time into the mission, in s, and never goes back."""

    def __init__(self, scenario: Scenario) -> None:
        self._waiting = deque(assignments(scenario))
        self._scripts = {item.target.id: item for item in self._waiting if item.pilot}
        self._piloted: dict[str, tuple[int, float]] = {}  # by target id: robot, start time
        self._faults = scenario.faults
        self._coming = deque(sorted(scenario.faults, key=lambda fault: fault.at))
        self._count = len(scenario.robots)

    def due(self, t: float) -> list[Assignment]:
        """The targets that have become known since the last call."""
        result = []
        while self._waiting and self._waiting[0].at <= t:
            result.append(self._waiting.popleft())
        return result

    def strikes(self, t: float) -> list[Fault]:
        """The faults that have begun since the last call."""
        result = []
        while self._coming and self._coming[0].at <= t:
            result.append(self._coming.popleft())
        return result

    def alive(self, t: float) -> NDArray[np.bool_]:
        """Which robots still run their code."""
        alive = np.ones(self._count, bool)
        for fault in self._faults:
            if fault.kind in ("crash", "controller_lost") and t >= fault.at:
                alive[fault.robot] = False
        return alive

    def on_air(self, t: float) -> NDArray[np.bool_]:
        """Which robots can send and receive."""
        on_air = self.alive(t)
        for fault in self._faults:
            end = math.inf if fault.kind == "radio_lost" else fault.at + fault.duration
            if fault.at <= t < end:
                on_air[fault.robot] = False
        return on_air

    def note(self, t: float, progress: Progress) -> None:
        """Take a planner's event. A scripted operator flies while the robot is anchored."""
        if progress.state is TargetState.ANCHORED and progress.id in self._scripts:
            self._piloted.setdefault(progress.id, (progress.robot, t))
        else:
            self._piloted.pop(progress.id, None)

    def sticks(self, t: float) -> list[Stick]:
        """Each operator's command. After its script, an operator ends an endless dwell, once."""
        result = []
        for id, (robot, start) in list(self._piloted.items()):
            script = self._scripts[id]
            velocity = _velocity_at(script.pilot, t - start)
            if velocity is None:
                del self._piloted[id]
            if velocity is not None or math.isinf(script.target.dwell):
                result.append(Stick(robot, id, velocity))
        return result


def _velocity_at(segments: tuple[PilotSegment, ...], elapsed: float) -> Vec | None:
    for velocity, duration in segments:
        if elapsed < duration:
            return velocity
        elapsed -= duration
    return None
