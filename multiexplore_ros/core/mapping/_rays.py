"""A scan into the map. As in OctoMap, it changes each cell once, and a hit outranks a miss."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from multiexplore_ros.core.compiled import batch_kernel, kernel
from multiexplore_ros.core.mapping._grid import (
    CLEARED,
    HIT,
    LEAST_ODDS,
    MISS,
    MOST_ODDS,
    Grid,
    believe,
    in_cells,
    is_occupied,
)
from multiexplore_ros.core.mapping.sensor import Scan
from multiexplore_ros.core.vectors import Floats, Vec, add_scaled, dot, sub, vec

_UNIT = float(1 << 36)  # of fixed-point lengths, per cell
_NEVER = 1 << 60
_EDGE = 1e-4  # cells by which a ray stops short of the grid's side


class Optics(NamedTuple):
    """How to read a scan, in metres."""

    origin: Vec
    rotation: Floats  # (3, 3), from the sensor's axes to the map's
    nearest: float  # a nearer return is the robot's own airframe
    reach: float
    depth: float  # a surface is taken to lie this far behind its return, which hides the noise
    trusts_silence: bool  # NaN shows free space
    bodies: Floats  # (n, 4): centre and radius of each teammate


class Stepper(NamedTuple):
    """Along one axis: where a ray next crosses into a cell, how often, and in which direction."""

    due: int
    period: int
    sign: int


@kernel
def turned(rotation: Floats, direction: Vec) -> Vec:
    return (
        dot(vec(rotation[0]), direction),
        dot(vec(rotation[1]), direction),
        dot(vec(rotation[2]), direction),
    )


@kernel
def stepper(start: float, slope: float, axis: int) -> Stepper:
    """The lowest two bits name the axis, so that no two crossings are ever due together."""
    if abs(slope) < 1e-6:
        return Stepper(_NEVER + axis, 0, 0)
    ahead = math.floor(start) + 1 - start if slope > 0 else start - math.floor(start)
    period = _UNIT / abs(slope)
    return Stepper(int(ahead * period) & ~3 | axis, int(period) & ~3, 1 if slope > 0 else -1)


@kernel
def length_within(shape: tuple[int, ...], start: Vec, direction: Vec) -> float:
    """How far a ray runs in a grid, in cells, from a start inside it."""
    length = math.inf
    for axis in range(3):
        if abs(direction[axis]) >= 1e-6:
            side = shape[axis] - _EDGE if direction[axis] > 0 else _EDGE
            length = min(length, (side - start[axis]) / direction[axis])
    return length


@kernel
def is_within(shape: tuple[int, ...], point: Vec) -> bool:
    return 0 <= point[0] < shape[0] and 0 <= point[1] < shape[1] and 0 <= point[2] < shape[2]


@kernel
def first_solid(solid: NDArray[np.uint8], start: Vec, direction: Vec, length: float) -> float:
    """How far a ray gets, in cells, before it enters an even cell other than 0; or infinity."""
    end = int(min(length, length_within(solid.shape, start, direction)) * _UNIT)
    x, y = stepper(start[0], direction[0], 0), stepper(start[1], direction[1], 1)
    z = stepper(start[2], direction[2], 2)
    i, j, k, u, v, w = int(start[0]), int(start[1]), int(start[2]), x.due, y.due, z.due
    while True:
        due = min(u, min(v, w))
        if due >= end:
            break
        a, b, c = 0 - (u == due), 0 - (v == due), 0 - (w == due)
        u, v, w = u + (x.period & a), v + (y.period & b), w + (z.period & c)
        i, j, k = i + (x.sign & a), j + (y.sign & b), k + (z.sign & c)
        if is_occupied(solid[np.uint64(i), np.uint64(j), np.uint64(k)]):
            return due / _UNIT
    return math.inf


@kernel
def _free_length(optics: Optics, measured: float) -> float:
    """How far a ray shows free space, in m."""
    if math.isnan(measured):
        return optics.reach if optics.trusts_silence else 0.0
    return min(measured + optics.depth, optics.reach) if measured > optics.nearest else 0.0


@kernel
def _is_teammate(optics: Optics, point: Vec) -> bool:
    for n in range(len(optics.bodies)):
        offset = sub(point, vec(optics.bodies[n]))
        if dot(offset, offset) < optics.bodies[n, 3] ** 2:
            return True
    return False


@kernel
def _list_hits(grid: Grid, scan: Scan, optics: Optics, hits: NDArray[np.int64]) -> int:
    count = 0
    for n in range(len(scan.ranges)):
        length = _free_length(optics, scan.ranges[n])
        if 0 < length < optics.reach:
            direction = turned(optics.rotation, vec(scan.directions[n]))
            point = add_scaled(optics.origin, direction, length)
            x, y, z = cell = in_cells(grid, point)
            if is_within(grid.generations.shape, cell) and not _is_teammate(optics, point):
                hits[count, 0], hits[count, 1], hits[count, 2] = int(x), int(y), int(z)
                grid.cells[int(x), int(y), int(z), 1] = 0  # a stamp from long ago may recur
                count += 1
    return count


@kernel
def _hit(grid: Grid, i: int, j: int, k: int, stamp: int) -> None:
    if grid.cells[i, j, k, 1] != stamp:
        odds = min(grid.cells[i, j, k, 0] + HIT, MOST_ODDS)
        grid.cells[i, j, k, 0], grid.cells[i, j, k, 1] = odds, stamp
        if odds > 0:
            believe(grid, i, j, k, True)


@kernel
def _miss(grid: Grid, i: int, j: int, k: int, stamp: int) -> None:
    odds = max(grid.cells[i, j, k, 0] + MISS, LEAST_ODDS)
    grid.cells[i, j, k, 0], grid.cells[i, j, k, 1] = odds, stamp
    generation = grid.generations[i, j, k]
    if generation & 1 == 0 and (generation == 0 or odds < CLEARED):
        believe(grid, i, j, k, False)


@kernel
def _cast(grid: Grid, start: Vec, direction: Vec, length: float, stamp: int) -> None:
    """Every cell that the ray leaves is a miss. The steps are masks, since branches cost thrice."""
    cells = grid.cells
    end = int(min(length, length_within(cells.shape, start, direction)) * _UNIT)
    x, y = stepper(start[0], direction[0], 0), stepper(start[1], direction[1], 1)
    z = stepper(start[2], direction[2], 2)
    i, j, k, u, v, w = int(start[0]), int(start[1]), int(start[2]), x.due, y.due, z.due
    while True:
        due = min(u, min(v, w))
        if due >= end:
            break
        p, q, r = np.uint64(i), np.uint64(j), np.uint64(k)
        if (cells[p, q, r, 1] != stamp) & (cells[p, q, r, 0] != LEAST_ODDS):
            _miss(grid, i, j, k, stamp)
        a, b, c = 0 - (u == due), 0 - (v == due), 0 - (w == due)
        u, v, w = u + (x.period & a), v + (y.period & b), w + (z.period & c)
        i, j, k = i + (x.sign & a), j + (y.sign & b), k + (z.sign & c)


@batch_kernel
def insert_scan(grid: Grid, scan: Scan, optics: Optics, number: int) -> None:
    """The origin must lie in the grid. A return on a teammate ends its ray, and is no obstacle."""
    stamp, hits = 1 + number % 127, np.empty((len(scan.ranges), 3), np.int64)
    for n in range(_list_hits(grid, scan, optics, hits)):
        _hit(grid, hits[n, 0], hits[n, 1], hits[n, 2], stamp)
    start = in_cells(grid, optics.origin)
    for n in range(len(scan.ranges)):
        length = _free_length(optics, scan.ranges[n]) / grid.resolution
        direction = turned(optics.rotation, vec(scan.directions[n]))
        if length > 0 and abs(dot(direction, direction) - 1) < 0.01:
            _cast(grid, start, direction, length, stamp)


@kernel
def expected_share(grid: Grid, scan: Scan, optics: Optics) -> float:
    """The share of a scan's rays that the map says should return, from a sample of them."""
    start, tried, stopped = in_cells(grid, optics.origin), 0, 0
    for n in range(0, len(scan.ranges), 1 + 2 * (len(scan.ranges) // 400)):
        direction = turned(optics.rotation, vec(scan.directions[n]))
        if abs(dot(direction, direction) - 1) < 0.01:
            length = 0.9 * optics.reach / grid.resolution
            tried += 1
            stopped += first_solid(grid.generations, start, direction, length) < math.inf
    return stopped / max(tried, 1)
