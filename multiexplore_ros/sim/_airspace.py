"""The limits between any two vehicles, failed ones too, from the first sample to the last."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.team import NOBODY
from multiexplore_ros.core.vectors import Floats, Vec, norm, sub, vec
from multiexplore_ros.core.world.box_tree import Obstacles
from multiexplore_ros.core.world.sight import segment_clearance
from multiexplore_ros.sim.rules import Breach

if TYPE_CHECKING:
    from multiexplore_ros.core.world.world import World
    from multiexplore_ros.formats.scenario import Scenario

# What a vehicle is doing. ADRIFT is a blind descent in wind, which nobody can keep clear of.
ABSENT, STANDING, STEERED, UNSTEERED, ADRIFT = range(5)
_AIRBORNE, _GROUNDED, _WASHED, _DRIFTING = range(4)  # the kinds of pair


class Airspace:
    """Keeps the least distances, in m, of two vehicles in the air, and of one to one adrift."""

    def __init__(self, scenario: Scenario) -> None:
        self._limits = scenario.parameters
        self._downwash = scenario.parameters.downwash
        self.least_separation = self.least_to_drifter = math.inf

    def judge(self, world: World, positions: Floats, states: NDArray[np.int64]) -> Iterator[Breach]:
        """The breaches at one instant."""
        apart, tall = self._limits.separation, self._downwash
        gaps, pairs = np.full(4, math.inf), np.full((4, 2), NOBODY)
        keep_off = self._limits.obstacle_clearance
        _nearest_pairs(world.obstacles, positions, states, keep_off, tall, gaps, pairs)
        airborne, grounded, washed, drifting = gaps.tolist()
        self.least_separation = min(self.least_separation, airborne)
        self.least_to_drifter = min(self.least_to_drifter, drifting)
        if airborne < apart:
            text = f"were {airborne:.3f} m apart; the limit is {apart:g} m"
            yield Breach("robots too close", -airborne, pairs[_AIRBORNE].tolist(), text)
        if grounded < apart / 2:
            text = (
                f"were {grounded:.3f} m apart; with one on the ground, the limit is {apart / 2:g} m"
            )
            yield Breach("robots too close", -2 * grounded, pairs[_GROUNDED].tolist(), text)
        if washed < min(apart, airborne):
            x, y, z = np.subtract(*positions[pairs[_WASHED]]).tolist()
            text = (
                f"were {math.hypot(x, y):.2f} m across and {abs(z):.2f} m above one another; "
                f"the downwash reaches {apart:g} m across and {tall * apart:g} m down"
            )
            yield Breach("in the downwash", -washed, pairs[_WASHED].tolist(), text)


@kernel
def _eye(position: Floats, state: int, keep_off: float) -> Vec:
    """Where a line of sight begins. The floor under a vehicle is no wall."""
    return (position[0], position[1], position[2] + (state == STANDING) * keep_off / 2)


@kernel
def _in_sight(obstacles: Obstacles, a: Vec, b: Vec, keep_off: float) -> bool:
    """As in `geometry`: a wall is between two points if their line all but touches it."""
    return segment_clearance(obstacles, a, b, keep_off) > max(
        keep_off / 4 - norm(sub(a, b)) / 64, 0
    )


@kernel
def _nearest_pairs(
    obstacles: Obstacles,
    positions: Floats,
    states: NDArray[np.int64],
    keep_off: float,
    tall: float,
    gaps: Floats,
    pairs: NDArray[np.int64],
) -> None:
    """The nearest pair of each kind. For _WASHED, heights count 1 / `tall`."""
    for j in range(len(positions)):
        for i in range(j):
            least, most = min(states[i], states[j]), max(states[i], states[j])
            if least == ABSENT:
                continue
            x, y, z = offset = sub(vec(positions[i]), vec(positions[j]))
            kind = _DRIFTING if most == ADRIFT else _GROUNDED if least == STANDING else _AIRBORNE
            gap = norm(offset)
            washed = norm((x, y, z / tall)) if least == most == STEERED else math.inf
            if gap >= gaps[kind] and washed >= gaps[_WASHED]:
                continue
            a, b = _eye(positions[i], states[i], keep_off), _eye(positions[j], states[j], keep_off)
            direct = _in_sight(obstacles, vec(positions[i]), vec(positions[j]), keep_off)
            if direct or _in_sight(obstacles, a, b, keep_off):
                if gap < gaps[kind]:
                    gaps[kind], pairs[kind, 0], pairs[kind, 1] = gap, i, j
                if washed < gaps[_WASHED]:
                    gaps[_WASHED], pairs[_WASHED, 0], pairs[_WASHED, 1] = washed, i, j
