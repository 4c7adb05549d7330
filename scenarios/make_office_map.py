"""Writes office.bt beside this file: `python scenarios/make_office_map.py`.

A 14 × 9 m floor with a corridor along x, three rooms to its north and two to its south. It has
no ceiling, so that a picture from above shows the flight.
"""

from __future__ import annotations

from pathlib import Path

from multiexplore_ros.core.vectors import Vec
from multiexplore_ros.core.world.voxels import Voxels
from multiexplore_ros.formats.octomap import write_bt

Box = tuple[Vec, Vec]

RESOLUTION = 0.1  # m
LENGTH, WIDTH, HEIGHT = 14.0, 9.0, 3.0
WALL = 0.1
DOOR_WIDTH, DOOR_HEIGHT = 1.8, 2.5


def wall_along_x(y: float, doors: tuple[float, ...] = ()) -> list[Box]:
    """A wall over the whole length, with a door centred at each x in `doors`."""
    boxes: list[Box] = [((0, y, DOOR_HEIGHT), (LENGTH, y + WALL, HEIGHT))]
    edges = [0, *(x + side * DOOR_WIDTH / 2 for x in doors for side in (-1, 1)), LENGTH]
    for left, right in zip(edges[::2], edges[1::2], strict=True):
        boxes.append(((left, y, 0), (right, y + WALL, DOOR_HEIGHT)))
    return boxes


def wall_along_y(x: float, south: float, north: float) -> list[Box]:
    return [((x, south, 0), (x + WALL, north, HEIGHT))]


def table(x: float, y: float, length: float, width: float) -> list[Box]:
    """A top on two side panels, with its south-west corner at (x, y)."""
    panels: list[Box] = [((a, y, 0), (a + 0.1, y + width, 0.7)) for a in (x, x + length - 0.1)]
    return [((x, y, 0.7), (x + length, y + width, 0.8)), *panels]


def cabinet(x: float, y: float, length: float, width: float, height: float) -> list[Box]:
    return [((x, y, 0), (x + length, y + width, height))]


def office() -> Voxels:
    """The walls and the furniture."""
    boxes = [
        *wall_along_x(0),
        *wall_along_x(3.2, doors=(4.6, 10.2)),
        *wall_along_x(5.7, doors=(3.0, 7.0, 11.0)),
        *wall_along_x(WIDTH - WALL),
        *wall_along_y(0, 0, WIDTH),
        *wall_along_y(LENGTH - WALL, 0, WIDTH),
        *wall_along_y(7.4, 0, 3.2),
        *wall_along_y(4.8, 5.8, WIDTH),
        *wall_along_y(9.1, 5.8, WIDTH),
        *table(0.4, 8.0, 1.8, 0.8),
        *table(2.8, 8.0, 1.8, 0.8),
        *table(6.0, 8.0, 2.0, 0.8),
        *table(11.8, 7.0, 1.6, 1.2),
        *table(1.0, 1.0, 2.6, 1.2),
        *table(8.0, 0.2, 1.8, 0.8),
        *table(11.6, 0.2, 1.8, 0.8),
        *cabinet(0.1, 5.8, 0.5, 1.4, 2.0),
        *cabinet(9.2, 7.4, 0.5, 1.5, 2.0),
        *cabinet(6.9, 0.1, 0.5, 2.0, 1.8),
        *cabinet(13.4, 1.6, 0.5, 1.6, 2.0),
        *cabinet(13.3, 4.0, 0.6, 0.9, 1.2),
    ]
    return Voxels.from_boxes(boxes, RESOLUTION)


if __name__ == "__main__":
    write_bt(Path(__file__).with_name("office.bt"), office())
