"""How far a team is from each limit at one instant, from its true positions."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.connectivity.weights import weight_matrix
from multiexplore_ros.core.team import NOBODY
from multiexplore_ros.core.vectors import Floats, distance, vec
from multiexplore_ros.core.world.sight import segment_clearance

if TYPE_CHECKING:
    from multiexplore_ros.core.parameters import Parameters
    from multiexplore_ros.core.world.world import World

HORIZON = 4.0  # obstacle clearances; no obstacle is looked for beyond it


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
    lengths, sights = np.zeros((count, count)), np.zeros((count, count))
    _look(world.obstacles, positions, reach, HORIZON * keep_off, lengths, sights)
    margins = np.minimum(reach - lengths, sights - keep_off)
    parents = np.zeros(count, np.int64)
    _best_tree(margins, np.full(count, -np.inf), parents)
    tree = (np.arange(1, count), parents[1:])

    def least(values: Floats, *rows: NDArray[np.int64]) -> Extreme:
        k = int(values.argmin()) if values.size else NOBODY
        if k == NOBODY or values.flat[k] == math.inf:
            return Extreme(math.inf)
        robots = [row[k] for row in rows] or np.unravel_index(k, values.shape)
        return Extreme(float(values.flat[k]), tuple(sorted(ids[i] for i in robots)))

    # A wall is between two robots if their line of sight all but touches it. The second term makes
    # this at least as strict as a test of 33 points along the line.
    exposed = (sights > np.maximum(keep_off / 4 - lengths / 64, 0)) & (lengths < reach)
    exposed.flat[:: count + 1] = False
    fence = np.minimum(positions - world.low, world.high - positions).min(axis=1)
    return Geometry(
        lambda2=_lambda2(weight_matrix(world.obstacles, positions, parameters)),
        links=int(np.count_nonzero(margins > 0) - np.count_nonzero(margins.diagonal() > 0)) // 2,
        separation=least(np.where(exposed, lengths, np.inf)),
        clearance=least(sights.diagonal()),
        fence=least(fence),
        link_margin=least(margins[tree], *tree),
        longest_link=float(lengths[tree].max(initial=0.0)),
        least_sight=float(sights[tree].min(initial=np.inf)),
    )


def _lambda2(weights: Floats) -> float:
    if len(weights) < 2:
        return 0.0
    return max(float(np.linalg.eigvalsh(np.diag(weights.sum(axis=1)) - weights)[1]), 0.0)


@kernel
def _look(
    obstacles: Any, positions: Floats, reach: float, cap: float, lengths: Floats, sights: Floats
) -> None:
    """Each pair's distance and, within reach, its clearance; a robot's own is on the diagonal."""
    for i in range(len(positions)):
        for j in range(i + 1):
            a, b = vec(positions[i]), vec(positions[j])
            lengths[i, j] = lengths[j, i] = distance(a, b)
            sight = segment_clearance(obstacles, a, b, cap) if lengths[i, j] < reach else cap
            sights[i, j] = sights[j, i] = sight if sight < cap else math.inf


@kernel
def _best_tree(margins: Floats, best: Floats, parents: NDArray[np.int64]) -> None:
    """Prim's maximum spanning tree, from robot 0. `best` begins at −∞; +∞ marks those taken."""
    newest = 0
    for _ in range(len(best) - 1):
        best[newest], chosen = math.inf, NOBODY
        for i in range(len(best)):
            if margins[newest, i] > best[i]:
                best[i], parents[i] = margins[newest, i], newest
            if best[i] < math.inf and (chosen == NOBODY or best[i] > best[chosen]):
                chosen = i
        newest = chosen
