"""The limits of the way up and the way down: clearance, the landing spot, and coming home."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from multiexplore_ros.sim._airspace import ABSENT, STANDING, STEERED
from multiexplore_ros.sim._terrain import DOWN, Terrain
from multiexplore_ros.sim.rules import Breach

if TYPE_CHECKING:
    from multiexplore_ros.core.vectors import Floats
    from multiexplore_ros.formats.scenario import Scenario

HOME_TOLERANCE, HOME_SIGMAS = 0.5, 5  # m, and position errors more
PAD_RADIUS = 2.0  # separations around a pad, within which the surface under it is no obstacle
_RIM = np.array([(math.cos(a), math.sin(a), 0.0) for a in np.arange(16) * math.tau / 16])

Dated = tuple[float, Breach]


class Landings:
    """Watches each steered vehicle near the ground.

    Whether a surface that it comes near is its pad's is known only once it stands. Until then the
    sample is in doubt, so a breach may be reported well after its time.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._keep_off = scenario, scenario.parameters.obstacle_clearance
        self._radius = PAD_RADIUS * scenario.parameters.separation
        self._home = HOME_TOLERANCE + HOME_SIGMAS * scenario.conditions.position_error
        self._fixed = np.array([spec.fixed for spec in scenario.robots])
        self._first: Floats | None = None
        self._began_flying = np.zeros(len(self._fixed), bool)
        self._stood: dict[int, Floats] = {}  # where each last stood
        self._reported: set[int] = set()  # those that are still in a breach that was reported
        self._doubts: dict[int, list[tuple[float, Floats]]] = {}

    def watch(
        self,
        t: float,
        terrain: Terrain,
        positions: Floats,
        states: NDArray[np.int64],
        judged: NDArray[np.bool_],
    ) -> Iterator[Dated]:
        """Take a sample. `judged` marks the steered vehicles that no stricter rule covers."""
        if self._first is None:
            self._first, self._began_flying = positions, (states > STANDING) & ~self._fixed
        for robot in np.flatnonzero(judged & ~self._fixed).tolist():
            place = positions[robot]
            if states[robot] == STANDING:
                self._stood[robot] = place
            if self._clearance(terrain, place, self._stood.get(robot)) >= self._keep_off:
                self._reported.discard(robot)
            elif robot not in self._reported:
                self._doubts.setdefault(robot, []).append((t, place))
        for robot, doubts in list(self._doubts.items()):
            if states[robot] == STANDING or _across(doubts[0][1], positions[robot]) > self._radius:
                yield from self._settle(terrain, robot, positions[robot])

    def settle(self, terrain: Terrain, positions: Floats) -> Iterator[Dated]:
        """At the end, the surface under a vehicle that is still in the air passes for its pad's."""
        for robot in list(self._doubts):
            yield from self._settle(terrain, robot, positions[robot])

    def spots(self, terrain: Terrain, positions: Floats, landed: list[int]) -> Iterator[Breach]:
        """Judge where some steered vehicles have come to stand."""
        for robot in landed:
            x, y, z = spot = positions[robot]
            if self._fixed[robot]:
                continue
            rim = spot + self._keep_off * _RIM + [0.0, 0.0, terrain.roughness - DOWN]
            step = float(np.abs(terrain.below(rim) - z).max())
            if step > terrain.roughness:
                text = f"landed within {self._keep_off:g} m of a step of {step:.2f} m"
                yield Breach("landed on an edge", step, [robot], text)
            zones = self._scenario.world.no_landing_zones
            inside = ((zones[:, 0] <= spot[:2]) & (spot[:2] <= zones[:, 1])).all(axis=1).any()
            if inside and (self._began_flying[robot] or self._from_pad(robot, spot) > self._home):
                text = f"landed at ({x:.2f}, {y:.2f})"
                yield Breach("in a no-landing zone", 0.0, [robot], text)

    def ends(
        self, positions: Floats, states: NDArray[np.int64], survivors: NDArray[np.bool_]
    ) -> Iterator[Breach]:
        """Judge a whole sortie by its first sample and its last."""
        if robots := np.flatnonzero(self._began_flying).tolist():
            yield Breach("not from the ground", 0.0, robots, "began in the air")
        if robots := np.flatnonzero((states >= STEERED) & ~self._fixed).tolist():
            yield Breach("not all down", 0.0, robots, "had not landed by the end")
        if self._scenario.flight.finish == "home":
            for robot in np.flatnonzero(survivors & (states != ABSENT)).tolist():
                if (away := self._from_pad(robot, positions[robot])) > self._home:
                    text = f"ended {away:.2f} m from its pad; the limit is {self._home:g} m"
                    yield Breach("not home", away, [robot], text)

    def _from_pad(self, robot: int, place: Floats) -> float:
        return math.inf if self._first is None else math.dist(self._first[robot], place)

    def _clearance(self, terrain: Terrain, place: Floats, pad: Floats | None) -> float:
        level = pad[2] if pad is not None and _across(pad, place) <= self._radius else -math.inf
        return terrain.clearance(place, self._keep_off, level)

    def _settle(self, terrain: Terrain, robot: int, end: Floats) -> Iterator[Dated]:
        pad = np.array([end[0], end[1], terrain.below(end[None])[0]])
        doubts = self._doubts.pop(robot)
        gap, t = min((self._clearance(terrain, place, pad), t) for t, place in doubts)
        if gap < self._keep_off:
            self._reported.add(robot)
            text = f"was {gap:.3f} m from an obstacle; the limit is {self._keep_off:g} m"
            yield t, Breach("obstacle too close", -gap, [robot], text)


def _across(a: Floats, b: Floats) -> float:
    return math.hypot(a[0] - b[0], a[1] - b[1])
