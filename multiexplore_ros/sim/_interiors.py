"""Random buildings to explore, as scenario documents.

Each depends on its kind, its number and the size of its team alone.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from random import Random
from typing import Any, NamedTuple

from multiexplore_ros.sim._fields import _shell, gap_between, scatter
from multiexplore_ros.sim.layouts import Box, Point, _rounded

WALL = 0.2  # m thick
PASSAGE = 1.5  # m between two obstacles, at least
PITCH, HEIGHT = 1.4, 1.2  # m between the starts, and above the floor
DEPTH_SHARE = 0.35  # of the teams, which carry depth cameras
_STARTS = ((0, -0.5), (0, 0.5), (1, -0.5), (-1, 0.5), (1, 0.5), (-1, -0.5))  # in pitches
_CLEAR = (2.3, 1.5)  # m from their middle

Cell = tuple[int, ...]


class Interior(NamedTuple):
    size: Point  # m
    boxes: list[Box]
    middle: tuple[float, float]  # of the starts


def exploration(kind: str, number: int, robots: int) -> dict[str, Any]:
    """A team that knows the bounds alone, with lidars or depth cameras, and a radio that fades."""
    random = Random(f"exploration {kind} {number}")
    size, boxes, (x, y) = INTERIORS[kind](random)
    return {
        "version": 1,
        "profile": "office",
        "parameters": {
            "sensing_range": round(random.uniform(6, 15), 1),
            "obstacle_clearance": 0.3,
            "cruise_speed": round(random.uniform(1.2, 2), 2),
        },
        "sensor": {"kind": "depth" if random.random() < DEPTH_SHARE else "lidar"},
        "explore": True,
        "radio": {
            "loss": round(random.uniform(0.02, 0.2), 2),
            "burst": round(random.uniform(0.2, 1), 2),
            "bitrate": 24,
        },
        "world": {
            "bounds": {"min": [0, 0, 0], "max": _rounded(size)},
            "boxes": [{"min": _rounded(a), "max": _rounded(b)} for a, b in boxes + _shell(size)],
            "known": False,
        },
        "robots": [
            {"name": f"uav{k + 1}", "start": _rounded([x + PITCH * i, y + PITCH * j, HEIGHT])}
            for k, (i, j) in enumerate(_STARTS[:robots])
        ],
    }


def _size(random: Random, height: float) -> Point:
    return [round(random.uniform(14, 18), 2), round(random.uniform(10.5, 13), 2), height]


def _around(x: float, y: float) -> Box:
    return [x - _CLEAR[0], y - _CLEAR[1], 0], [x + _CLEAR[0], y + _CLEAR[1], 0]


def _wall(axis: int, at: float, first: float, last: float, low: float, high: float) -> Box:
    """Across `axis`, from `first` to `last` along the other."""
    a, b = [at - WALL / 2, first], [at + WALL / 2, last]
    return [a[axis], a[1 - axis], low], [b[axis], b[1 - axis], high]


def _tree(random: Random, cells: Sequence[Cell], trail: list[Cell]) -> set[frozenset[Cell]]:
    """Pairs of neighbours that join all the cells, by a random walk that goes on from `trail`."""
    joined, seen = {frozenset(pair) for pair in itertools.pairwise(trail)}, set(trail)
    while trail:
        i, j = trail[-1]
        fresh = [c for c in cells if c not in seen and abs(c[0] - i) + abs(c[1] - j) == 1]
        if fresh:
            trail.append(random.choice(fresh))
            seen.add(trail[-1])
            joined.add(frozenset(trail[-2:]))
        else:
            trail.pop()
    return joined


def _partitions(
    size: Point, counts: Cell
) -> dict[frozenset[Cell], tuple[int, float, float, float]]:
    """For each two neighbours in a grid of cells, the wall between: its axis, place and ends."""
    walls = {}
    for cell, axis in itertools.product(itertools.product(*map(range, counts)), range(2)):
        if cell[axis] + 1 < counts[axis]:
            across, along = (size[k] / counts[k] for k in (axis, 1 - axis))
            first, other = along * cell[1 - axis], (cell[0] + 1 - axis, cell[1] + axis)
            ends = first - WALL / 2, first + along + WALL / 2
            walls[frozenset((cell, other))] = (axis, across * (cell[axis] + 1), *ends)
    return walls


def _rooms(random: Random) -> Interior:
    """Three by three rooms with doors under lintels. One corner room has no door."""
    size, cells = _size(random, 2.8), list(itertools.product(range(3), repeat=2))
    size[0] = max(size[0], 15.0)
    locked = random.choice(((0, 0), (0, 2), (2, 0), (2, 2)))
    cells.remove(locked)
    i, j = random.choice(cells)
    doors, boxes = _tree(random, cells, [(i, j)]), []
    for pair, (axis, at, first, last) in _partitions(size, (3, 3)).items():
        if pair in doors or (locked not in pair and random.random() < 0.3):
            width = random.uniform(PASSAGE, 2.0)
            left = random.uniform(first + 0.4, last - 0.4 - width)
            boxes += [
                _wall(axis, at, first, left, 0, size[2]),
                _wall(axis, at, left, left + width, 2.2, size[2]),
                _wall(axis, at, left + width, last, 0, size[2]),
            ]
        else:
            boxes.append(_wall(axis, at, first, last, 0, size[2]))
    return Interior(size, boxes, (size[0] * (i + 0.5) / 3, size[1] * (j + 0.5) / 3))


def _maze(random: Random) -> Interior:
    """Five by four cells, with one way between any two."""
    pitch = round(random.uniform(3.1, 3.5), 2)
    size, cells = [5 * pitch, 4 * pitch, 2.4], list(itertools.product(range(5), range(4)))
    i, j = random.randrange(4), random.randrange(4)
    gaps = _tree(random, cells, [(i, j), (i + 1, j)])
    walls = [wall for pair, wall in _partitions(size, (5, 4)).items() if pair not in gaps]
    boxes = [_wall(*wall, 0, size[2]) for wall in walls]
    return Interior(size, boxes, (pitch * (i + 1), pitch * (j + 0.5)))


def _cubicles(random: Random) -> Interior:
    """Booths with desks on both sides of an aisle. Robots fit over some partitions, not all."""
    size, boxes = _size(random, 3.0), []
    count, depth = random.choice((4, 5)), random.uniform(3, 3.6)
    width = size[0] / count
    for back, front in ((0, depth), (size[1], size[1] - depth)):
        first, last = sorted((back, front))
        for left in (width * k for k in range(count)):
            height, door = random.choice((1.5, 1.7, size[2])), random.uniform(PASSAGE, 1.9)
            boxes.append(_wall(1, front, left, left + width - door - WALL / 2, 0, height))
            boxes += [_wall(0, left, first, last, 0, height)] * (left > 0)
            near, far = sorted((back, back + 0.8 * (front - back) / depth))
            boxes.append(([left, near, 0], [left + 1.6, far, 0.75]))
    return Interior(size, boxes, (random.uniform(2.5, size[0] - 2.5), size[1] / 2))


def _pillars(random: Random) -> Interior:
    size = _size(random, 3.0)
    middle = random.uniform(2.5, size[0] - 2.5), random.uniform(2, size[1] - 2)

    def shape() -> Point:
        return [random.uniform(0.3, 1.8), random.uniform(0.3, 1.8), size[2]]

    return Interior(size, scatter(random, size, 14, shape, PASSAGE, _around(*middle)), middle)


def _shelves(random: Random) -> Interior:
    """A tall hall with rows of racks, and a cross aisle through each."""
    size, boxes = _size(random, 4.5), []
    middle = 2.6, random.uniform(2, size[1] - 2)
    y = random.uniform(1.8, 2.4)
    while y + 0.9 + 1.8 < size[1]:
        cut, height = random.uniform(6, size[0] - 5), random.choice((2.2, 3.0, size[2]))
        for first, last in ((1.8, cut), (cut + 1.8, size[0] - random.choice((0, 1.8)))):
            if gap_between(([first, y, 0], [last, y + 0.9, 0]), _around(*middle)) == 0:
                first = middle[0] + _CLEAR[0] + 0.3
            boxes.append(([first, y, 0], [last, y + 0.9, height]))
        y += 0.9 + random.uniform(1.8, 2.4)
    return Interior(size, boxes, middle)


INTERIORS: dict[str, Callable[[Random], Interior]] = {
    "rooms": _rooms,
    "cubicles": _cubicles,
    "maze": _maze,
    "pillars": _pillars,
    "shelves": _shelves,
}
