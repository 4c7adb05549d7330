"""Where each robot of an exploring team should be in a few seconds, so that all stay linked.

Each robot has a few places within reach, and a cost for each. A formation gives every robot one.
Its cost is the sum of theirs, and that of the cheapest tree of links between them. A link is cheap
if it is in sight now, halfway and at the end.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from multiexplore_ros.core.compiled import batch_kernel, kernel
from multiexplore_ros.core.vectors import Floats, distance, vec
from multiexplore_ros.core.world.box_tree import Obstacles
from multiexplore_ros.core.world.sight import segment_clearance
from multiexplore_ros.core.world.world import World

Numbers = NDArray[np.int64]

_BOLD = 3  # of its best places, which a robot tries while another makes up for it
_ROUNDS = 3


class Roadmap(NamedTuple):
    points: Floats  # (m, 3)
    ways: Floats  # (m, m), in m
    obstacles: Obstacles
    span: float  # m: the longest link
    room: float  # m that a link should keep from obstacles
    apart: float  # m between two robots' places


class Tolls(NamedTuple):
    """What a link costs, in m of flight."""

    broken: float  # out of sight at the end
    late: float  # halfway
    new: float  # now
    long: float  # at full span


class _Memo(NamedTuple):
    rooms: Floats  # (m,): each point's own clearance, up to `room`
    sees: NDArray[np.int8]  # (m, m); −1 until it is needed
    sites: Numbers  # (n,): where each robot is
    halfway: Numbers  # (n, m): on its way to each point
    keys: Floats  # (n,): work space


@kernel
def _sees(roadmap: Roadmap, memo: _Memo, a: int, b: int) -> bool:
    if memo.sees[a, b] < 0:
        here, there = vec(roadmap.points[a]), vec(roadmap.points[b])
        gap, room = distance(here, there), 0.95 * min(memo.rooms[a], memo.rooms[b])
        seen = gap < roadmap.span and roadmap.ways[a, b] < 1.4 * gap + 2 * roadmap.apart
        seen = seen and segment_clearance(roadmap.obstacles, here, there, room) >= room
        memo.sees[a, b] = memo.sees[b, a] = seen
    return bool(memo.sees[a, b] > 0)


@kernel
def _link(roadmap: Roadmap, tolls: Tolls, memo: _Memo, places: Numbers, i: int, j: int) -> float:
    a, b = places[i], places[j]
    toll = tolls.long * min(roadmap.ways[a, b] / roadmap.span, 1.0) ** 2
    if not _sees(roadmap, memo, a, b):
        return float(toll + tolls.broken + roadmap.ways[a, b])
    if not _sees(roadmap, memo, memo.halfway[i, a], memo.halfway[j, b]):
        return float(toll + tolls.late)
    return float(toll + tolls.new * (not _sees(roadmap, memo, memo.sites[i], memo.sites[j])))


@kernel
def _cost(
    roadmap: Roadmap, tolls: Tolls, memo: _Memo, costs: Floats, places: Numbers, bound: float
) -> float:
    """Of a formation, by Prim's algorithm; or something above `bound`."""
    total, keys, latest = 0.0, memo.keys, 0
    for i in range(len(places)):
        total, keys[i] = total + costs[i, places[i]], math.inf
    for _ in range(len(places) - 1):
        if total >= bound:
            break
        keys[latest], nearest = -1.0, -1
        for i in range(len(places)):
            if keys[i] >= 0:
                keys[i] = min(keys[i], _link(roadmap, tolls, memo, places, latest, i))
                gap = distance(vec(roadmap.points[places[i]]), vec(roadmap.points[places[latest]]))
                total += tolls.late * (gap < roadmap.apart)
                if nearest < 0 or keys[i] < keys[nearest]:
                    nearest = i
        total, latest = total + keys[nearest], nearest
    return total


@kernel
def _move(
    roadmap: Roadmap,
    tolls: Tolls,
    memo: _Memo,
    costs: Floats,
    options: Numbers,
    places: Numbers,
    robot: int,
    bound: float,
) -> float:
    """Give a robot its best place, if the formation then costs less than `bound`."""
    best = places[robot]
    for place in options[robot]:
        if costs[robot, place] == math.inf:
            break
        places[robot] = place
        cost = _cost(roadmap, tolls, memo, costs, places, bound)
        if cost < bound - 1e-6:
            best, bound = place, cost
    places[robot] = best
    return bound


@batch_kernel
def _remember(roadmap: Roadmap, sites: Numbers, costs: Floats) -> _Memo:
    count, ways = len(roadmap.points), roadmap.ways
    rooms, halfway = np.empty(count), np.zeros(costs.shape, np.int64)
    for k in range(count):
        point = vec(roadmap.points[k])
        rooms[k] = max(segment_clearance(roadmap.obstacles, point, point, roadmap.room), 1e-3)
    for i, site in enumerate(sites):
        for k in range(count):
            least = math.inf
            for middle in range(count if costs[i, k] < math.inf else 0):
                unfair = ways[site, middle] ** 2 + ways[middle, k] ** 2
                if unfair < least:
                    halfway[i, k], least = middle, unfair
    return _Memo(rooms, np.full((count, count), -1, np.int8), sites, halfway, np.empty(len(sites)))


@batch_kernel
def formation(
    roadmap: Roadmap, tolls: Tolls, sites: Numbers, costs: Floats, options: Numbers, start: Numbers
) -> tuple[Numbers, bool]:
    """A point for each robot, and whether they would all be linked there.

    `costs` (n, m) are infinite beyond a robot's reach, and `options` sorts each of their rows. The
    search begins at `start`, and moves one robot or two at a time.
    """
    memo, places = _remember(roadmap, sites, costs), start.copy()
    least = _cost(roadmap, tolls, memo, costs, places, math.inf)
    for _ in range(_ROUNDS):
        before = least
        for i in range(len(sites)):
            least = _move(roadmap, tolls, memo, costs, options, places, i, least)
        for i in range(len(sites)):
            for place in options[i, :_BOLD]:
                for j in range(len(sites)):
                    old = places[i]
                    if j != i and costs[i, place] < costs[i, old]:
                        places[i] = place
                        cost = _move(roadmap, tolls, memo, costs, options, places, j, least)
                        places[i], least = place if cost < least else old, cost
        if least == before:
            break
    only_broken, free = Tolls(1.0, 0.0, 0.0, 0.0), np.zeros_like(costs)
    return places, _cost(roadmap, only_broken, memo, free, places, math.inf) == 0


def warm_up() -> None:
    """Compile the search, or load it from the cache."""
    nothing, one = World(((0, 0, 0), (1, 1, 1))).obstacles, np.zeros(1, np.int64)
    roadmap = Roadmap(np.zeros((1, 3)), np.zeros((1, 1)), nothing, 1.0, 1.0, 1.0)
    formation(roadmap, Tolls(1.0, 1.0, 1.0, 1.0), one, np.zeros((1, 1)), one[None], one)
