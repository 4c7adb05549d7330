"""What becomes of robots that have accepted `takeoff` or `start`, as their status shows it."""

from __future__ import annotations

import time
from collections.abc import Iterable

from multiexplore_ros.nodes.ground.fleet_state import WITH_TEAM, FleetState

UP = ("taking_off", *WITH_TEAM)
_IN_TRANSIT = 0.5  # s within which a status may still be from before the command


class Arming:
    """Each robot ends its arming by itself, after its `arming_timeout` at the latest."""

    def __init__(self, state: FleetState, robots: Iterable[str], patience: float) -> None:
        """A robot that is silent for `patience` seconds has failed."""
        self._state, self._patience, self._began = state, patience, time.monotonic()
        self._open = list(robots)
        self.failures: dict[str, str] = {}  # why, by name

    def settled(self) -> bool:
        """Whether all are up, or one never will be."""
        robots, elapsed = self._state.robots(), time.monotonic() - self._began
        self._open = [name for name in self._open if robots[name].phase not in UP]
        for robot in map(robots.__getitem__, self._open):
            if robot.age > self._patience:
                self.failures[robot.name] = "it fell silent while arming"
            elif robot.phase != "arming" and elapsed - robot.age > _IN_TRANSIT:
                self.failures[robot.name] = robot.reason or f"it is {robot.phase}"
        return bool(self.failures) or not self._open
