"""What a listener on the ground has heard of the fleet. Imports no ROS."""

from __future__ import annotations

import itertools
import math
import threading
import time
from typing import TYPE_CHECKING, Any, NamedTuple

from multiexplore_ros.core.planning.targets import TargetState
from multiexplore_ros.formats import _recorded_topics

if TYPE_CHECKING:
    from multiexplore_ros.core.vectors import Vec

SILENT_AFTER = 2.0  # s without a status
WITH_TEAM = _recorded_topics.WITH_TEAM
REMEMBERED_TARGETS = 50_000
_STATES = {state.label: state for state in TargetState}
_SHARED = {  # what every status must agree on; not the team's size, since a robot may join
    "fleet": "the fleet's name",
    "separation_limit": "separation",
    "clearance_limit": "obstacle_clearance",
}


class RobotStatus(NamedTuple):
    """What a robot last said of itself. Lengths are in m, and NaN stands for unknown."""

    name: str
    robot: int  # its index in the scenario
    age: float  # s since this was heard
    phase: str
    reason: str  # for the phase
    role: str
    fixed: bool  # a ground station
    piloted: bool
    position: Vec
    target_id: str
    target: Vec | None
    pending: int  # unfinished targets, the current one included
    stuck: str  # why its mission cannot go on
    neighbours: tuple[int, ...]
    lambda2: float
    separation_margin: float  # to the nearest robot, beyond the limit
    clearance_margin: float  # to the nearest obstacle, beyond the limit
    tracking_error: float
    ticks: int
    overruns: int
    battery: float  # from 0 to 1
    heading: float = math.nan  # degrees from east toward north
    seen: float = 0.0  # m³ that its map shows as free
    exploring: bool = False
    survey: str = ""  # once it has explored: what was covered, and what could not be reached
    map_problem: str = ""  # why its map does not grow

    @property
    def silent(self) -> bool:
        return self.age > SILENT_AFTER


class TargetStatus(NamedTuple):
    """Where a target stands."""

    id: str
    robot: str  # empty while the team has yet to allocate it
    state: TargetState
    reason: str
    position: Vec
    dwell: float  # s


class FleetState:
    """One thread may feed it messages while others read."""

    def __init__(self) -> None:
        self.team_size = 0  # by the robots' own scenario
        self._lock = threading.Lock()
        self._statuses: dict[str, tuple[float, Any]] = {}
        self._targets: dict[str, dict[str, TargetStatus]] = {}  # by id, then by robot

    def take_status(self, message: Any) -> None:
        if message.name.isidentifier() and message.name.isascii():  # it goes into topic names
            with self._lock:
                self.team_size = max(self.team_size, message.team_size)
                self._statuses[message.name] = (time.monotonic(), message)

    def take_progress(self, message: Any) -> None:
        if message.state not in _STATES:
            return
        target = TargetStatus(
            message.id, message.robot, _STATES[message.state], message.reason,
            _vec(message.position), message.dwell,
        )  # fmt: skip
        with self._lock:
            holders = self._targets.setdefault(target.id, {})
            if target.robot:
                holders.pop("", None)
            # A late listener may hear of an offer after it has heard who took it.
            elif any(t.robot and t.position == target.position for t in holders.values()):
                return
            holders[target.robot] = target
            if len(self._targets) > REMEMBERED_TARGETS:
                del self._targets[next(iter(self._targets))]

    def names(self) -> list[str]:
        """The robots heard so far, in the scenario's order."""
        with self._lock:
            return sorted(self._statuses, key=lambda name: self._statuses[name][1].robot)

    def unheard(self) -> list[int]:
        """The indices of the robots that belong to the team and have never been heard."""
        with self._lock:
            heard = {message.robot for _, message in self._statuses.values()}
            return [robot for robot in range(self.team_size) if robot not in heard]

    def disagreement(self) -> str:
        """A sign that two robots have different scenario files; empty if their status has none."""
        with self._lock:
            now = time.monotonic()
            heard = [message for at, message in self._statuses.values() if now - at <= SILENT_AFTER]
        for a, b in itertools.combinations(sorted(heard, key=lambda message: message.name), 2):
            for field, words in _SHARED.items():
                if getattr(a, field) != getattr(b, field):
                    return f"{a.name} and {b.name} differ in {words}"
            if a.robot == b.robot:
                return f"{a.name} and {b.name} have the same place in the list of robots"
        return ""

    def robots(self) -> dict[str, RobotStatus]:
        now = time.monotonic()
        heard = (self._statuses[name] for name in self.names())
        return {message.name: _robot_status(message, now - at) for at, message in heard}

    def targets(self, id: str | None = None) -> list[TargetStatus]:
        """Every target heard of, or those of one id: two robots may use the same."""
        with self._lock:
            groups = self._targets.values() if id is None else [self._targets.get(id, {})]
            return [target for holders in groups for target in holders.values()]


def _robot_status(message: Any, age: float) -> RobotStatus:
    copied = {
        name: getattr(message, name) for name in RobotStatus._fields if hasattr(message, name)
    }
    copied.update(
        age=age,
        position=_vec(message.position),
        target=_vec(message.target) if message.has_target else None,
        neighbours=tuple(message.neighbours),
        separation_margin=message.separation - message.separation_limit,
        clearance_margin=message.clearance - message.clearance_limit,
    )
    return RobotStatus(**copied)


def _vec(values: Any) -> Vec:
    return (float(values[0]), float(values[1]), float(values[2]))
