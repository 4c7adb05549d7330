"""How far a team is from each limit at one instant, from its true positions."""

from __future__ import annotations

import functools
import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.connectivity.weights import _fill_weights
from multiexplore_ros.core.gains import pack_gains
from multiexplore_ros.core.team import NOBODY
from multiexplore_ros.core.vectors import Floats, distance, vec
from multiexplore_ros.core.world.box_tree import Obstacles
from multiexplore_ros.core.world.sight import segment_clearance

if TYPE_CHECKING:
    from multiexplore_ros.core.parameters import Parameters
    from multiexplore_ros.core.world.world import World

HORIZON = 4.0  # obstacle clearances; no obstacle is looked for beyond it

_Worst = tuple[float, int, int]  # a value, and the rows of the robots that have it
_NONE = (math.inf, NOBODY, NOBODY)
_gains = functools.lru_cache(maxsize=1)(pack_gains)


class Extreme(NamedTuple):
    """The worst value in the team, and whose it is."""

    value: float
    robots: tuple[int, ...] = ()


class Geometry(NamedTuple):
    """Lengths in m. One that nothing bounds is infinite."""

    lambda2: float
    links: int
    separation: Extreme  # between robots with no wall between them
    clearance: Extreme
    fence: Extreme  # to the geofence; negative outside
    link_margin: Extreme  # what the weakest link of the best spanning tree has to spare
    longest_link: float  # in that tree
    least_sight: float  # likewise


def measure(world: World, parameters: Parameters, positions: Floats, ids: list[int]) -> Geometry:
    """The geometry of the robots `ids`, one or more, at `positions` (len(ids), 3)."""
    count, reach, keep_off = len(ids), parameters.sensing_range, parameters.obstacle_clearance
    lengths, sights = np.empty((count, count)), np.empty((count, count))
    links, nearest = _look(world.obstacles, positions, reach, keep_off, lengths, sights)
    weakest, longest, least_sight = _best_tree(
        lengths, sights, reach, keep_off, np.empty((count, 2))
    )
    clearance, fence = _outermost(positions, sights, world.low, world.high)

    def named(worst: _Worst) -> Extreme:
        value, i, j = worst
        return Extreme(value, () if i == NOBODY else tuple(sorted({ids[i], ids[j]})))

    weights = np.zeros((count, count))
    _fill_weights(_gains(parameters), world.obstacles, positions, np.ones(count), weights)
    lambda2 = _lambda2(weights)
    extremes = named(nearest), named(clearance), named(fence), named(weakest)
    return Geometry(lambda2, links, *extremes, longest, least_sight)


def _lambda2(weights: Floats) -> float:
    """From W, which is overwritten."""
    if len(weights) < 2:
        return 0.0
    weights.flat[:: len(weights) + 1] = -weights.sum(axis=1)
    return max(-float(np.linalg.eigvalsh(weights)[-2]), 0.0)


@kernel
def _lesser(worst: _Worst, value: float, i: int, j: int) -> _Worst:
    return (value, i, j) if value < worst[0] else worst


@kernel
def _margin(length: float, sight: float, reach: float, keep_off: float) -> float:
    """What a link has to spare; there is a link if it is positive."""
    return min(reach - length, sight - keep_off)


@kernel
def _look(
    obstacles: Obstacles,
    positions: Floats,
    reach: float,
    keep_off: float,
    lengths: Floats,
    sights: Floats,
) -> tuple[int, _Worst]:
    """Fill in each pair's distance and clearance; return the link count and the nearest pair.

    A robot's own clearance is on the diagonal.
    """
    links, nearest, cap = 0, _NONE, HORIZON * keep_off
    for i in range(len(positions)):
        for j in range(i + 1):
            a, b = vec(positions[i]), vec(positions[j])
            length = lengths[i, j] = lengths[j, i] = distance(a, b)
            sight = segment_clearance(obstacles, a, b, cap) if length < reach else cap
            sight = sights[i, j] = sights[j, i] = sight if sight < cap else math.inf
            if i != j and length < reach:
                links += _margin(length, sight, reach, keep_off) > 0
                # A wall is between two robots if their line of sight all but touches it. The second
                # term makes this at least as strict as a test of 33 points along the line.
                if sight > max(keep_off / 4 - length / 64, 0.0):
                    nearest = _lesser(nearest, length, i, j)
    return links, nearest


@kernel
def _best_tree(
    lengths: Floats, sights: Floats, reach: float, keep_off: float, work: Floats
) -> tuple[_Worst, float, float]:
    """The weakest link, the longest and the least clearance in Prim's maximum spanning tree."""
    best, parents = work[:, 0], work[:, 1]  # each robot's best margin to the tree; ∞ once in it
    for i in range(len(best)):
        best[i] = -math.inf
    weakest, longest, least_sight, newest = _NONE, 0.0, math.inf, 0
    for _ in range(len(best) - 1):
        best[newest], chosen = math.inf, NOBODY
        for i in range(len(best)):
            margin = _margin(lengths[newest, i], sights[newest, i], reach, keep_off)
            if margin > best[i]:
                best[i], parents[i] = margin, newest
            if best[i] < math.inf and (chosen == NOBODY or best[i] > best[chosen]):
                chosen = i
        newest, parent = chosen, int(parents[chosen])
        weakest = _lesser(weakest, best[newest], newest, parent)
        longest = max(longest, lengths[newest, parent])
        least_sight = min(least_sight, sights[newest, parent])
    return weakest, longest, least_sight


@kernel
def _outermost(
    positions: Floats, sights: Floats, low: Floats, high: Floats
) -> tuple[_Worst, _Worst]:
    """The robot nearest to an obstacle, and the one nearest to the geofence."""
    clearance = fence = _NONE
    for i in range(len(positions)):
        clearance = _lesser(clearance, sights[i, i], i, i)
        for axis in range(3):
            inside = min(positions[i, axis] - low[axis], high[axis] - positions[i, axis])
            fence = _lesser(fence, inside, i, i)
    return clearance, fence
