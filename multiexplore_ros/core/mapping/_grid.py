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
ONES = 0x0101010101010101  # the lowest bit of each of a word's eight cells


class Grid(NamedTuple):
    """Cell (i, j, k) reaches from (corner + (i, j, k)) × resolution to one cell more."""

    resolution: float
    corner: Index  # a multiple of BLOCK
    low: Index  # outside these two, what is unknown is too far from the geofence to matter
    high: Index
    odds: NDArray[np.int8]  # (x, y, z)
    marks: NDArray[np.uint8]  # what the scan that is being inserted shows; zero between scans
    generations: NDArray[np.uint8]  # (x, y, z)
    words: NDArray[np.int64]  # the same memory, eight cells along z at a time
    presumed: NDArray[np.int64]  # likewise: 1 for a cell that counts as free while it is unknown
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
    generations = np.zeros(shape, np.uint8)
    words = generations.view(np.int64)
    return Grid(
        float(resolution),
        _index(corner),
        _index(first - corner),
        _index(last - corner),
        np.zeros(shape, np.int8),
        np.zeros(shape, np.uint8),
        generations,
        words,
        np.zeros(words.shape, np.int64),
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
def nonzero_in(word: int) -> int:
    """1 in each byte that is not zero."""
    sevens = 0x7F * ONES
    return (((word & sevens) + sevens) | word) >> 7 & ONES


@kernel
def occupied_in(word: int) -> int:
    """1 in each byte that is an occupied cell's generation."""
    return nonzero_in(word) & ~word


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
                    grid.presumed[i, j, k >> 3] |= 1 << 8 * (k & 7)
                    grid.stale[i // BLOCK, j // BLOCK, k // BLOCK] = True


@kernel
def clear_ball(grid: Grid, centre: Vec, radius: float) -> None:
    """Nothing stands where a vehicle flies."""
    (x, y, z), reach = in_cells(grid, centre), radius / grid.resolution
    for i in range(*_span(grid, 0, x - reach, x + reach)):
        for j in range(*_span(grid, 1, y - reach, y + reach)):
            for k in range(*_span(grid, 2, z - reach, z + reach)):
                if (i + 0.5 - x) ** 2 + (j + 0.5 - y) ** 2 + (k + 0.5 - z) ** 2 <= reach * reach:
                    grid.odds[i, j, k] = min(grid.odds[i, j, k], CLEARED)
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
                    grid.generations[i, j, k], grid.odds[i, j, k] = generation, odds
                    grid.stale[i // BLOCK, j // BLOCK, k // BLOCK] = True


def to_voxels(grid: Grid, blocks: NDArray[np.int64]) -> Voxels:
    """What is known in some blocks (n, 3), as an octree's leaves."""
    cubes = np.empty((BLOCK**3 + 512 * len(blocks), 4), np.int32)
    while (counts := _list_cubes(grid, blocks, cubes))[0] < 0:
        cubes = np.empty((4 * len(cubes), 4), np.int32)
    occupied, free = counts
    return Voxels(grid.resolution, cubes[:occupied].copy(), cubes[len(cubes) - free :].copy())


@kernel
def _kind(generation: int) -> int:
    return 0 if generation == 0 else FIRST_OCCUPIED - (generation & 1)


@kernel
def _is_uniform(grid: Grid, x: int, y: int, z: int, size: int) -> bool:
    kind = _kind(grid.generations[x, y, z])
    lanes = ONES >> 8 * max(8 - size, 0) << 8 * (z & 7)
    free, occupied = lanes * (kind == FIRST_FREE), lanes * (kind == FIRST_OCCUPIED)
    for i in range(x, x + size):
        for j in range(y, y + size):
            for k in range(z >> 3, (z + size + 7) >> 3):
                word = grid.words[i, j, k]
                if word & lanes != free or occupied_in(word) & lanes != occupied:
                    return False
    return True


@kernel
def _every_third_bit(code: int) -> int:
    return code & 1 | code >> 2 & 2 | code >> 4 & 4 | code >> 6 & 8


@batch_kernel
def _list_cubes(grid: Grid, blocks: NDArray[np.int64], cubes: Cells) -> tuple[int, int]:
    """Walk each block in Morton order, in the largest uniform steps.

    The occupied cubes fill `cubes` from its start, and the free ones from its end. Returns how
    many there are of each; −1 if it is too short.
    """
    occupied = free = 0
    for n in range(len(blocks)):
        if occupied + free + BLOCK**3 > len(cubes):
            return -1, -1
        code = 0
        while code < BLOCK**3:
            i = BLOCK * blocks[n, 0] + _every_third_bit(code)
            j = BLOCK * blocks[n, 1] + _every_third_bit(code >> 1)
            k = BLOCK * blocks[n, 2] + _every_third_bit(code >> 2)
            size = (i | j | k | BLOCK) & -(i | j | k | BLOCK)
            size = size if _is_uniform(grid, i, j, k, 2) else 1  # the commonest case first
            while size > 2 and not _is_uniform(grid, i, j, k, size):
                size >>= 1
            for cell in range(8 if size == 1 else 1):
                x, y, z = i + (cell & 1), j + (cell >> 1 & 1), k + (cell >> 2)
                if grid.generations[x, y, z]:
                    is_free = grid.generations[x, y, z] & 1
                    row = len(cubes) - 1 - free if is_free else occupied
                    cubes[row, 0], cubes[row, 1] = x + grid.corner[0], y + grid.corner[1]
                    cubes[row, 2], cubes[row, 3] = z + grid.corner[2], size
                    free, occupied = free + is_free, occupied + 1 - is_free
            code += max(size * size * size, 8)
    return occupied, free
