"""The cells of a robot's map.

A cell has this robot's own log-odds, and a **generation**, which is what the team shares: 0 while
it is unknown, and one more each time that the belief changes, so odd for free and even for
occupied. Two maps merge by the greater generation. The order of messages thus never matters, and a
correction spreads like a discovery.

The arrays are dense, but the system gives memory only to the pages that are written.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from multiexplore_ros.core.compiled import batch_kernel, kernel
from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.vectors import Floats, Vec
from multiexplore_ros.core.world.field import Index
from multiexplore_ros.core.world.voxels import REACH, Cells, Voxels

BLOCK = 16  # cells along each edge of a block
MAX_CELLS = 1_500_000_000
FIRST_FREE, FIRST_OCCUPIED = 1, 2
LAST_GENERATION = 254  # a cell that has changed this often stays occupied

# Log-odds, in twentieths. The first four are OctoMap's.
HIT, MISS, LEAST_ODDS, MOST_ODDS = 17, -8, -40, 70
CLEARED = -16  # an occupied cell becomes free below this, so that a wall's edge does not flicker
TOLD_FREE, TOLD_OCCUPIED = -8, 34  # of a cell that only a teammate or the given map has shown
PRESUMED = -1  # marks an unknown cell that counts as free


class Grid(NamedTuple):
    """Cell (i, j, k) reaches from (corner + (i, j, k)) × resolution to one cell more."""

    resolution: float
    corner: Index  # a multiple of BLOCK
    low: Index  # outside these two, what is unknown is too far from the geofence to matter
    high: Index
    cells: NDArray[np.int8]  # (x, y, z, 2): log-odds, and the scan that last changed them
    generations: NDArray[np.uint8]  # (x, y, z)
    news: NDArray[np.int32]  # by block: changes that the neighbours may lack
    stale: NDArray[np.bool_]  # by block: it has changed since its shapes were made


def make_grid(low: Floats, high: Floats, resolution: float) -> Grid:
    """An unknown map of at least the box from `low` to `high`."""
    first, last = np.floor(low / resolution), np.ceil(high / resolution)
    corner = np.floor(first / BLOCK) * BLOCK
    blocks = np.ceil((last - corner) / BLOCK)
    if max(-corner.min(), (corner + BLOCK * blocks).max()) >= REACH:
        raise InputError(
            f"a map with cells of {resolution:g} m reaches {REACH * resolution:g} m from the "
            "origin: move the origin nearer to the bounds, or raise the sensor's resolution"
        )
    if (cells := blocks.prod() * BLOCK**3) > MAX_CELLS:
        raise InputError(
            f"the bounds hold {cells:,.0f} cells of {resolution:g} m; the limit is {MAX_CELLS:,}. "
            "Shrink the bounds, or raise the sensor's resolution"
        )
    shape = _index(BLOCK * blocks)
    return Grid(
        float(resolution),
        _index(corner),
        _index(first - corner),
        _index(last - corner),
        np.zeros((*shape, 2), np.int8),
        np.zeros(shape, np.uint8),
        np.zeros(_index(blocks), np.int32),
        np.zeros(_index(blocks), np.bool_),
    )


def _index(values: Floats) -> Index:
    i, j, k = map(int, values)
    return i, j, k


@kernel
def in_cells(grid: Grid, point: Vec) -> Vec:
    """A point, in cells from the grid's corner."""
    size, corner = grid.resolution, grid.corner
    return (point[0] / size - corner[0], point[1] / size - corner[1], point[2] / size - corner[2])


@kernel
def is_occupied(generation: int) -> bool:
    return generation != 0 and generation & 1 == 0


@kernel
def believe(grid: Grid, i: int, j: int, k: int, occupied: bool) -> None:
    """Move a cell on to the next generation that says so, unless its present one does."""
    generation = grid.generations[i, j, k] + 0
    if generation == 0:
        generation = FIRST_OCCUPIED if occupied else FIRST_FREE
    elif is_occupied(generation) != occupied and generation < LAST_GENERATION:
        generation += 1
    else:
        return
    grid.generations[i, j, k] = generation
    grid.news[i // BLOCK, j // BLOCK, k // BLOCK] += 1
    grid.stale[i // BLOCK, j // BLOCK, k // BLOCK] = True


@kernel
def _span(grid: Grid, axis: int, first: float, last: float) -> tuple[int, int]:
    """The cells whose centres lie between two coordinates, which are in cells."""
    size = grid.generations.shape[axis]
    return max(math.ceil(first - 0.5), 0), min(math.floor(last - 0.5) + 1, size)


@kernel
def presume(grid: Grid, top: Vec, radius: float, depth: float) -> None:
    """Let the unknown cells of an upright cylinder count as free, until they are seen."""
    (x, y, z), reach = in_cells(grid, top), radius / grid.resolution
    for i in range(*_span(grid, 0, x - reach, x + reach)):
        for j in range(*_span(grid, 1, y - reach, y + reach)):
            if math.hypot(i + 0.5 - x, j + 0.5 - y) <= reach:
                for k in range(*_span(grid, 2, z - depth / grid.resolution, z)):
                    if grid.generations[i, j, k] == 0 and grid.cells[i, j, k, 0] != PRESUMED:
                        grid.cells[i, j, k, 0] = PRESUMED
                        grid.stale[i // BLOCK, j // BLOCK, k // BLOCK] = True


@kernel
def clear_ball(grid: Grid, centre: Vec, radius: float) -> None:
    """Nothing stands where a vehicle flies."""
    (x, y, z), reach = in_cells(grid, centre), radius / grid.resolution
    for i in range(*_span(grid, 0, x - reach, x + reach)):
        for j in range(*_span(grid, 1, y - reach, y + reach)):
            for k in range(*_span(grid, 2, z - reach, z + reach)):
                if (i + 0.5 - x) ** 2 + (j + 0.5 - y) ** 2 + (k + 0.5 - z) ** 2 <= reach * reach:
                    grid.cells[i, j, k, 0] = min(grid.cells[i, j, k, 0], CLEARED)
                    believe(grid, i, j, k, False)


def paint(grid: Grid, boxes: Floats, occupied: bool) -> None:
    """Give a starting belief to the cells that boxes (n, 2, 3) overlap, or that free ones hold."""
    ends = boxes.reshape(-1, 2, 3) / grid.resolution - grid.corner
    slack = 1e-6 if occupied else 0.5 - 1e-6  # a cell is free if its centre is
    low, high = np.floor(ends[:, 0] + slack), np.ceil(ends[:, 1] - slack)
    high = np.maximum(high, low + occupied)
    spans = np.stack([low, high], axis=1).clip(0, grid.generations.shape).astype(np.int64)
    _paint(grid, spans, FIRST_OCCUPIED if occupied else FIRST_FREE)


@batch_kernel
def _paint(grid: Grid, spans: NDArray[np.int64], generation: int) -> None:
    odds = TOLD_OCCUPIED if generation == FIRST_OCCUPIED else TOLD_FREE
    for n in range(len(spans)):
        for i in range(spans[n, 0, 0], spans[n, 1, 0]):
            for j in range(spans[n, 0, 1], spans[n, 1, 1]):
                for k in range(spans[n, 0, 2], spans[n, 1, 2]):
                    grid.generations[i, j, k], grid.cells[i, j, k, 0] = generation, odds
                    grid.stale[i // BLOCK, j // BLOCK, k // BLOCK] = True


def to_voxels(grid: Grid, blocks: NDArray[np.int64]) -> Voxels:
    """What is known in some blocks (n, 3), as an octree's leaves."""
    cubes = np.empty((4096 + 64 * len(blocks), 5), np.int32)
    while (count := _list_cubes(grid, blocks, cubes)) < 0:
        cubes = np.empty((4 * len(cubes), 5), np.int32)
    cubes = cubes[:count]
    occupied, free = (cubes[cubes[:, 4] == kind, :4] for kind in (FIRST_OCCUPIED, FIRST_FREE))
    return Voxels(grid.resolution, occupied, free)


@kernel
def _kind(generation: int) -> int:
    return 0 if generation == 0 else FIRST_OCCUPIED - (generation & 1)


@kernel
def _is_uniform(grid: Grid, x: int, y: int, z: int, size: int) -> bool:
    kind = _kind(grid.generations[x, y, z])
    for i in range(x, x + size):
        for j in range(y, y + size):
            for k in range(z, z + size):
                if _kind(grid.generations[i, j, k]) != kind:
                    return False
    return True


@kernel
def _every_third_bit(code: int) -> int:
    return code & 1 | code >> 2 & 2 | code >> 4 & 4 | code >> 6 & 8


@batch_kernel
def _list_cubes(grid: Grid, blocks: NDArray[np.int64], cubes: Cells) -> int:
    """Walk each block in Morton order, in the largest uniform steps. −1 if `cubes` is too short."""
    count = 0
    for n in range(len(blocks)):
        if count + BLOCK**3 > len(cubes):
            return -1
        code = 0
        while code < BLOCK**3:
            i = BLOCK * blocks[n, 0] + _every_third_bit(code)
            j = BLOCK * blocks[n, 1] + _every_third_bit(code >> 1)
            k = BLOCK * blocks[n, 2] + _every_third_bit(code >> 2)
            size = BLOCK
            while code % size**3 or not _is_uniform(grid, i, j, k, size):
                size //= 2
            if grid.generations[i, j, k]:
                cubes[count, 0], cubes[count, 1] = i + grid.corner[0], j + grid.corner[1]
                cubes[count, 2], cubes[count, 3] = k + grid.corner[2], size
                cubes[count, 4] = _kind(grid.generations[i, j, k])
                count += 1
            code += size**3
    return count
