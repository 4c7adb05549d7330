"""Random sites of several kinds, each with a clear place in the middle for the pads."""

from __future__ import annotations

import math
from collections.abc import Callable
from random import Random
from typing import NamedTuple

from multiexplore_ros.sim.layouts import Box, Point, _office, _town

ATTEMPTS = 400  # to place obstacles that keep their distance


class Site(NamedTuple):
    size: Point  # m
    indoors: bool
    build: Callable[[Random], list[Box]]


def scatter(
    random: Random,
    size: Point,
    count: int,
    shape: Callable[[], Point],
    gap: float,
    clear: Box,
) -> list[Box]:
    """Up to `count` boxes on the ground, `gap` from each other, the bounds and the box `clear`."""
    boxes = [clear]
    for _ in range(ATTEMPTS):
        extent = shape()
        low = [random.uniform(gap, size[k] - gap - extent[k]) for k in range(2)] + [0.0]
        box = (low, [a + b for a, b in zip(low, extent, strict=True)])
        if len(boxes) <= count and all(gap_between(box, other) >= gap for other in boxes):
            boxes.append(box)
    return boxes[1:]


def gap_between(a: Box, b: Box) -> float:
    """The level distance between two boxes."""
    return math.hypot(*(max(a[0][k] - b[1][k], b[0][k] - a[1][k], 0.0) for k in range(2)))


def _middle(size: Point, x: float, y: float) -> Box:
    return [size[0] / 2 - x, size[1] / 2 - y, 0], [size[0] / 2 + x, size[1] / 2 + y, 0]


def _shell(size: Point) -> list[Box]:
    """Walls, a floor and a ceiling just outside the bounds."""
    boxes = []
    for axis in range(3):
        for face in (-0.2, size[axis]):
            low, high = [-0.2] * 3, [side + 0.2 for side in size]
            low[axis], high[axis] = face, face + 0.2
            boxes.append((low, high))
    return boxes


def _wide_town(random: Random) -> list[Box]:
    """The paper's town, with streets for larger aircraft."""
    return [([2 * a, 2 * b, 0], [2 * x, 2 * y, 1.6 * z]) for (a, b, _), (x, y, z) in _town(random)]


def _farm(random: Random) -> list[Box]:
    """Barns, masts and fences."""

    def shape() -> Point:
        barn = [random.uniform(7, 13), random.uniform(7, 13), random.choice((5, 8, 12))]
        fence = [*random.sample([random.uniform(15, 40), 0.2], 2), 2.5]
        return random.choice((barn, barn, fence, [0.5, 0.5, _FIELD[2]]))

    return scatter(random, _FIELD, 10, shape, 9.0, _middle(_FIELD, 14, 11))


def _forest(random: Random) -> list[Box]:
    def shape() -> Point:
        width = random.uniform(0.5, 2)
        return [width, width, random.uniform(10, _FIELD[2])]

    return scatter(random, _FIELD, 30, shape, 10.0, _middle(_FIELD, 14, 11))


def _hall(random: Random) -> list[Box]:
    """Pillars, racks, tables and low partitions."""

    def shape() -> Point:
        rack = [*random.sample([random.uniform(2, 4), 0.6], 2), random.uniform(2, 3)]
        partition = [*random.sample([random.uniform(2, 4), 0.1], 2), 1.4]
        return random.choice((rack, partition, [1.6, 0.8, 0.75], [0.4, 0.4, _HALL[2]]))

    return scatter(random, _HALL, 12, shape, 1.8, _middle(_HALL, 2.4, 1.8)) + _shell(_HALL)


_FIELD: Point = [100, 100, 25]
_ROOMS: Point = [10, 15, 3]
_HALL: Point = [18, 14, 4]
SITES = {
    "empty": Site(_FIELD, False, lambda random: []),
    "town": Site([100, 140, 24], False, _wide_town),
    "office": Site(_ROOMS, True, lambda random: _office(random) + _shell(_ROOMS)),
    "farm": Site(_FIELD, False, _farm),
    "forest": Site(_FIELD, False, _forest),
    "hall": Site(_HALL, True, _hall),
}
