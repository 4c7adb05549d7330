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
    ONES,
    Grid,
    believe,
    in_cells,
    is_occupied,
    nonzero_in,
)
from multiexplore_ros.core.mapping.sensor import Scan
from multiexplore_ros.core.vectors import Floats, Vec, add_scaled, dot, sub, vec

_UNIT = float(1 << 36)  # of fixed-point lengths, per cell
_NEVER = 1 << 60
_MISSED, _STRUCK = 1, 2
_BATCH = 1 << 18  # cells
_QUADRANT = 128  # sectors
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
def _first_due(u: int, v: int, w: int) -> tuple[int, int, int]:
    """A mask of ones for the least of three, and zeros for the others: branches cost thrice."""
    uv, uw, vw = u - v, u - w, v - w
    return (uv & uw) >> 63, (~uv & vw) >> 63, ~(uw | vw) >> 63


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
    i, j, k = int(start[0]), int(start[1]), int(start[2])
    u, v, w = x.due - end, y.due - end, z.due - end
    while u | v | w < 0:
        a, b, c = _first_due(u, v, w)
        i, j, k = i + (x.sign & a), j + (y.sign & b), k + (z.sign & c)
        if is_occupied(solid[np.uint64(i), np.uint64(j), np.uint64(k)]):
            return (min(u, min(v, w)) + end) / _UNIT
        u, v, w = u + (x.period & a), v + (y.period & b), w + (z.period & c)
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
def _mark_misses(marks: NDArray[np.uint8], start: Vec, direction: Vec, length: float) -> None:
    """Every cell that the ray leaves."""
    shape, flat = marks.shape, marks.flat
    end = int(min(length, length_within(shape, start, direction)) * _UNIT)
    x, y = stepper(start[0], direction[0], 0), stepper(start[1], direction[1], 1)
    z = stepper(start[2], direction[2], 2)
    east, north = x.sign * shape[1] * shape[2], y.sign * shape[2]
    cell = (int(start[0]) * shape[1] + int(start[1])) * shape[2] + int(start[2])
    u, v, w = x.due - end, y.due - end, z.due - end
    while u | v | w < 0:
        flat[np.uint64(cell)] = _MISSED
        a, b, c = _first_due(u, v, w)
        u, v, w = u + (x.period & a), v + (y.period & b), w + (z.period & c)
        cell += (east & a) + (north & b) + (z.sign & c)


@kernel
def _mark_hits(grid: Grid, scan: Scan, optics: Optics) -> None:
    for n in range(len(scan.ranges)):
        length = _free_length(optics, scan.ranges[n])
        direction = turned(optics.rotation, vec(scan.directions[n]))
        if 0 < length < optics.reach and _is_unit(direction):
            point = add_scaled(optics.origin, direction, length)
            x, y, z = cell = in_cells(grid, point)
            if is_within(grid.marks.shape, cell) and not _is_teammate(optics, point):
                grid.marks[int(x), int(y), int(z)] = _STRUCK


@kernel
def _is_unit(direction: Vec) -> bool:
    return abs(dot(direction, direction) - 1) < 0.01


@batch_kernel
def _list_marks(grid: Grid, start: Vec, reach: float, marked: NDArray[np.int64]) -> int:
    """List the marks that can change a cell, as twice its number plus 1 for a hit, and clear them.

    It stops when `marked` is nearly full. Eight cells are looked at together.
    """
    marks, odds = grid.marks.view(np.int64), grid.odds.view(np.int64)
    (x, y, z), shape, count = start, marks.shape, 0
    first, last = max(int(z - reach) >> 3, 0), min(int(z + reach + 8) >> 3, shape[2])
    for i in range(max(int(x - reach), 0), min(int(x + reach) + 1, shape[0])):
        for j in range(max(int(y - reach), 0), min(int(y + reach) + 1, shape[1])):
            for k in range(first, last):
                word = marks[i, j, k]
                if word == 0:
                    continue
                if count + 8 > len(marked):
                    return count
                marks[i, j, k], missed, struck = 0, word & ONES, word >> 1 & ONES
                ends = missed * (LEAST_ODDS & 0xFF) | struck * MOST_ODDS
                movable = nonzero_in(odds[i, j, k] ^ ends) & (missed | struck)
                cell = 8 * ((i * shape[1] + j) * shape[2] + k)
                for lane in range(8 * (movable != 0)):
                    marked[count] = 2 * (cell + lane) + (struck >> 8 * lane & 1)
                    count += movable >> 8 * lane & 1
    return count


@kernel
def _weigh(grid: Grid, marked: NDArray[np.int64]) -> None:
    shape, all_odds, generations = grid.odds.shape, grid.odds.flat, grid.generations.flat
    for entry in marked:
        cell, struck = np.uint64(entry >> 1), entry & 1
        odds, generation = all_odds[cell] + MISS + (HIT - MISS) * struck, generations[cell]
        all_odds[cell] = max(LEAST_ODDS, min(odds, MOST_ODDS))
        sure = odds > 0 if struck else odds < CLEARED
        if (generation == 0) | (sure & (generation & 1 == struck)):
            column, k = divmod(entry >> 1, shape[2])
            believe(grid, column // shape[1], column % shape[1], k, struck == 1)


@batch_kernel
def _by_bearing(scan: Scan) -> NDArray[np.int64]:
    """The rays in an order in which each runs through much the same memory as the last."""
    sectors = np.zeros(len(scan.ranges), np.int64)
    starts, order = np.zeros(4 * _QUADRANT + 2, np.int64), np.empty_like(sectors)
    for n in range(len(sectors)):
        x, y = scan.directions[n, 0], scan.directions[n, 1]
        slope = y / (abs(x) + abs(y))
        if abs(slope) <= 1:
            sectors[n] = int(_QUADRANT * (1 + slope if x > 0 else 3 - slope))
        starts[sectors[n] + 1] += 1
    starts = np.cumsum(starts)
    for n in range(len(sectors)):
        order[starts[sectors[n]]] = n
        starts[sectors[n]] += 1
    return order


@batch_kernel
def insert_scan(grid: Grid, scan: Scan, optics: Optics) -> None:
    """The origin must lie in the grid. A return on a teammate ends its ray, and is no obstacle."""
    start, longest = in_cells(grid, optics.origin), 0.0
    for n in _by_bearing(scan):
        length = _free_length(optics, scan.ranges[n]) / grid.resolution
        direction = turned(optics.rotation, vec(scan.directions[n]))
        if length > 0 and _is_unit(direction):
            _mark_misses(grid.marks, start, direction, length)
            longest = max(longest, length)
    _mark_hits(grid, scan, optics)
    marked = np.empty(_BATCH, np.int64)
    count = _BATCH
    while count + 8 > _BATCH:
        count = _list_marks(grid, start, 1.01 * longest + 2, marked)
        _weigh(grid, marked[:count])


@kernel
def expected_share(grid: Grid, scan: Scan, optics: Optics) -> float:
    """The share of a scan's rays that the map says should return, from a sample of them."""
    start, tried, stopped = in_cells(grid, optics.origin), 0, 0
    for n in range(0, len(scan.ranges), 1 + 2 * (len(scan.ranges) // 400)):
        direction = turned(optics.rotation, vec(scan.directions[n]))
        if _is_unit(direction):
            length = 0.9 * optics.reach / grid.resolution
            tried += 1
            stopped += first_solid(grid.generations, start, direction, length) < math.inf
    return stopped / max(tried, 1)
