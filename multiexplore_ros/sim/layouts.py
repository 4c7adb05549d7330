"""Random layouts for the study in Section 4.1 of the paper: empty space, a town and an office.

A layout's obstacles and targets depend on its world and its number alone. A larger team adds
connectors around a smaller one.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from random import Random
from typing import Any, NamedTuple

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.team import MAX_ROBOTS
from multiexplore_ros.core.world.world import World

TARGET_COUNTS = (3, 3, 3, 3, 3, 2, 2, 2, 2, 2)  # of the explorers, who come first in the team
Point = list[float]
Box = tuple[Point, Point]


class _Kind(NamedTuple):
    profile: str
    size: Point  # m
    build: Callable[[Random], list[Box]]
    pitch: float  # m between starts, which lie around the world's centre
    start_area: tuple[float, float]  # m from the centre, in x and y; no layout builds there
    room: float  # m between a target and any obstacle or bound


def _town(random: Random) -> list[Box]:
    """Three by four blocks; the two in the middle are a square."""
    buildings = []
    for column, row in itertools.product(range(3), range(4)):
        if column != 1 or row in (0, 3):
            x, y = 4 + 16.5 * column + random.random(), 4 + 17.5 * row + random.random()
            height = 6 + 3 * math.floor(4 * random.random())
            top = [x + random.uniform(7, 10), y + random.uniform(7, 10), height]
            buildings.append(([x, y, 0], top))
    return buildings


def _office(random: Random) -> list[Box]:
    """A hall with two rooms on either side, and a door 1.8 m wide to each."""
    walls = []
    for front, back in ((4.5, 0.0), (10.5, 15.0)):
        divide = random.uniform(4.4, 5.6)
        left, right = random.uniform(0.8, divide - 2.4), random.uniform(divide + 0.6, 7.4)
        for start, end in ((-0.1, left), (left + 1.8, right), (right + 1.8, 10.1)):
            walls.append(([start, front - 0.1, 0], [end, front + 0.1, 3]))
        low, high = sorted((front, back))
        walls.append(([divide - 0.1, low - 0.1, 0], [divide + 0.1, high + 0.1, 3]))
    return walls


_KINDS = {
    "empty": _Kind("outdoor", [50, 70, 15], lambda random: [], 2.7, (22, 32), 2.0),
    "town": _Kind("outdoor", [50, 70, 15], _town, 2.7, (8.5, 17), 1.75),
    "office": _Kind("office", [10, 15, 3], _office, 1.2, (4, 2.5), 0.65),
}
WORLDS = tuple(_KINDS)


def layout(world: str, number: int, robots: int, sortie: bool = False) -> dict[str, Any]:
    """A scenario document, for `parse_scenario`.

    The team of a `sortie` starts in one layer, each robot above its own pad, and returns there.
    """
    kind = _KINDS[world]
    starts = _lattice(kind, (0.0,) if sortie else (-0.5, 0.5))
    if not len(TARGET_COUNTS) <= robots <= len(starts):
        span = f"{len(TARGET_COUNTS)} to {len(starts)}"
        raise InputError(f"the {world} world takes {span} robots, not {robots}")
    random = Random(f"{world} {number}")
    boxes = [(_rounded(low), _rounded(high)) for low, high in kind.build(random)]
    space = World(([0, 0, 0], kind.size), boxes)
    return {
        "version": 1,
        "name": f"{world}-{robots}-{number}",
        "profile": kind.profile,
        **({"flight": {"finish": "home"}} if sortie else {}),
        "world": {
            "bounds": {"min": [0, 0, 0], "max": list(kind.size)},
            "boxes": [{"min": low, "max": high} for low, high in boxes],
        },
        "robots": [
            {
                "name": f"uav{robot + 1}",
                "start": start,
                "targets": [{"position": _target(kind, space, random)} for _ in range(count)],
            }
            for robot, (start, count) in enumerate(
                itertools.zip_longest(starts[:robots], TARGET_COUNTS, fillvalue=0)
            )
        ],
    }


def _lattice(kind: _Kind, layers: tuple[float, ...]) -> list[Point]:
    """The starts, from the centre outward."""
    columns, rows = (int(extent / kind.pitch) for extent in kind.start_area)
    cells = itertools.product(range(-columns, columns + 1), range(-rows, rows + 1), layers)
    ordered = sorted(cells, key=lambda cell: (cell[0] ** 2 + cell[1] ** 2, abs(cell[1]), cell))
    return [
        _rounded([size / 2 + kind.pitch * step for size, step in zip(kind.size, cell, strict=True)])
        for cell in ordered[:MAX_ROBOTS]
    ]


def _target(kind: _Kind, space: World, random: Random) -> Point:
    while True:
        point = _rounded([random.uniform(kind.room, size - kind.room) for size in kind.size])
        if space.clearance(point, kind.room) >= kind.room:
            return point


def _rounded(point: Point) -> Point:
    return [round(float(x), 2) for x in point]
