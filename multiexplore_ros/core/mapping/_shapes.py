"""The map as few boxes, made anew only for the blocks that have changed.

A block is cut into lumps of 2 × 2 × 2 cells, with a bit for each cell. Lumps that hold anything
are merged, and each box is then shrunk onto its cells. So a flat wall is exact, and a ragged one
grows by a cell at most.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from multiexplore_ros.core.compiled import batch_kernel, kernel
from multiexplore_ros.core.mapping._grid import BLOCK, ONES, Grid, occupied_in
from multiexplore_ros.core.world.field import Index

LUMPS = BLOCK // 2  # along each edge of a block
TILE = 4  # cells along each edge of a tile, the unit in which frontiers are found
_LOWER_HALF = (0x0F, 0x33, 0x55)  # of a lump's bits, along each axis

Boxes = NDArray[np.int16]  # (n, 2, 3): the lowest cell, and one past the highest
Lumps = NDArray[np.uint8]


class Layer(NamedTuple):
    """One kind of obstacle, by block."""

    lumps: Lumps  # (x, y, z, LUMPS, LUMPS, LUMPS)
    counts: NDArray[np.int16]  # of boxes
    boxes: NDArray[np.uint8]  # (x, y, z, LUMPS³, 6), in cells from the block's corner


class Shapes(NamedTuple):
    shut: Layer  # what is not known to be free, for the guard
    solid: Layer  # what is occupied, for the planner
    made: NDArray[np.bool_]  # by block; the others are wholly unknown
    altered: NDArray[np.bool_]  # by block: `solid` has changed; whoever reads this clears it
    free: NDArray[np.int32]  # by block: its free cells
    open_cells: NDArray[np.uint8]  # by tile: how many of its cells are not shut
    solid_cells: NDArray[np.uint8]


def make_shapes(grid: Grid) -> Shapes:
    blocks = grid.stale.shape
    tiles = tuple(BLOCK // TILE * count for count in blocks)
    shut, solid = (
        Layer(
            np.zeros((*blocks, LUMPS, LUMPS, LUMPS), np.uint8),
            np.zeros(blocks, np.int16),
            np.zeros((*blocks, LUMPS**3, 6), np.uint8),
        )
        for _ in range(2)
    )
    made, altered = np.zeros((2, *blocks), np.bool_)
    open_cells, solid_cells = np.zeros((2, *tiles), np.uint8)
    return Shapes(shut, solid, made, altered, np.zeros(blocks, np.int32), open_cells, solid_cells)


@kernel
def _pairs(cells: int) -> int:
    """From a bit in each of eight bytes to two bits in each of four half-words."""
    return (cells | cells >> 7) & 0x0003000300030003


@kernel
def _sum_of_four(cells: int) -> int:
    return (cells & 0xFFFFFFFF) * 0x01010101 >> 24 & 0xFF


@kernel
def _sort_column(
    grid: Grid, shapes: Shapes, at: Index, matters: int, shut: Lumps, solid: Lumps
) -> int:
    """Two tiles, one on the other: fill in their lumps and counts. Returns their free cells."""
    x, y, z = at
    frees = shuts = solids = 0
    for i in range(x, x + TILE, 2):
        for j in range(y, y + TILE, 2):
            shut_lumps = solid_lumps = 0
            for corner in range(4):
                u, v = i + (corner >> 1), j + (corner & 1)
                word = grid.words[u, v, z >> 3]
                inside = grid.low[0] <= u < grid.high[0] and grid.low[1] <= v < grid.high[1]
                occupied = occupied_in(word)
                closed = occupied | matters * inside & ~word & ~grid.presumed[u, v, z >> 3]
                shut_lumps |= _pairs(closed) << 2 * corner
                solid_lumps |= _pairs(occupied) << 2 * corner
                frees, shuts, solids = frees + (word & ONES), shuts + closed, solids + occupied
            for k in range(4):
                lump = (i % BLOCK >> 1, j % BLOCK >> 1, (z % BLOCK >> 1) + k)
                shut[lump], solid[lump] = shut_lumps >> 16 * k, solid_lumps >> 16 * k
    for k in range(2):
        tile = (x // TILE, y // TILE, z // TILE + k)
        shapes.open_cells[tile] = TILE**3 - _sum_of_four(shuts >> 32 * k)
        shapes.solid_cells[tile] = _sum_of_four(solids >> 32 * k)
    return _sum_of_four(frees) + _sum_of_four(frees >> 32)


@kernel
def _sort_cells(grid: Grid, shapes: Shapes, block: Index, shut: Lumps, solid: Lumps) -> None:
    """Fill in a block's lumps, and count for its tiles."""
    free = 0
    for z in range(BLOCK * block[2], BLOCK * block[2] + BLOCK, 8):
        matters = 0
        for k in range(8):
            matters |= (grid.low[2] <= z + k < grid.high[2]) << 8 * k
        for x in range(BLOCK * block[0], BLOCK * block[0] + BLOCK, TILE):
            for y in range(BLOCK * block[1], BLOCK * block[1] + BLOCK, TILE):
                free += _sort_column(grid, shapes, (x, y, z), matters, shut, solid)
    shapes.free[block] = free


@kernel
def _holds(rows: Lumps, x: int, first: int, last: int, run: int) -> bool:
    for y in range(first, last):
        if rows[x, y] & run != run:
            return False
    return True


@kernel
def _shrink(lumps: Lumps, low: Index, high: Index, box: NDArray[np.uint8]) -> None:
    """Write the box, in cells, that holds the cells of these lumps."""
    west = east = south = north = bottom = top = 0
    for x in range(low[0], high[0]):
        for y in range(low[1], high[1]):
            for z in range(low[2], high[2]):
                lump = lumps[x, y, z]
                west, east = west | lump * (x == low[0]), east | lump * (x == high[0] - 1)
                south, north = south | lump * (y == low[1]), north | lump * (y == high[1] - 1)
                bottom, top = bottom | lump * (z == low[2]), top | lump * (z == high[2] - 1)
    for axis, (first, last) in enumerate(((west, east), (south, north), (bottom, top))):
        box[axis] = 2 * low[axis] + (first & _LOWER_HALF[axis] == 0)
        box[3 + axis] = 2 * high[axis] - (last & ~_LOWER_HALF[axis] == 0)


@kernel
def _merge(lumps: Lumps, rows: Lumps, boxes: NDArray[np.uint8]) -> int:
    """Cover the lumps with boxes, each grown along z, then y, then x. `rows` is work space."""
    count = 0
    for x in range(LUMPS):
        for y in range(LUMPS):
            rows[x, y] = 0
            for z in range(LUMPS):
                rows[x, y] |= (lumps[x, y, z] != 0) << z
    for x in range(LUMPS):
        for y in range(LUMPS):
            while rows[x, y]:
                z = 0
                while not rows[x, y] >> z & 1:
                    z += 1
                top, right, far = z + 1, y + 1, x + 1
                while rows[x, y] >> top & 1:
                    top += 1
                run = (1 << top) - (1 << z)
                while right < LUMPS and _holds(rows, x, right, right + 1, run):
                    right += 1
                while far < LUMPS and _holds(rows, far, y, right, run):
                    far += 1
                for i in range(x, far):
                    for j in range(y, right):
                        rows[i, j] &= ~run
                _shrink(lumps, (x, y, z), (far, right, top), boxes[count])
                count += 1
    return count


@kernel
def _renew(layer: Layer, block: Index, lumps: Lumps, rows: Lumps) -> bool:
    """Whether the layer has changed."""
    old, changed = layer.lumps[block], False
    for x in range(LUMPS):
        for y in range(LUMPS):
            for z in range(LUMPS):
                changed |= old[x, y, z] != lumps[x, y, z]
                old[x, y, z] = lumps[x, y, z]
    if changed:
        layer.counts[block] = _merge(lumps, rows, layer.boxes[block])
    return changed


@batch_kernel
def reshape(grid: Grid, shapes: Shapes, blocks: NDArray[np.int64]) -> None:
    """Bring some blocks (n, 3) up to date."""
    shape = (LUMPS, LUMPS, LUMPS)
    shut, solid = np.empty(shape, np.uint8), np.empty(shape, np.uint8)
    rows = np.empty((LUMPS, LUMPS), np.uint8)
    for n in range(len(blocks)):
        block = (blocks[n, 0], blocks[n, 1], blocks[n, 2])
        _sort_cells(grid, shapes, block, shut, solid)
        _renew(shapes.shut, block, shut, rows)
        shapes.altered[block] |= _renew(shapes.solid, block, solid, rows)
        shapes.made[block], grid.stale[block] = True, False


def solid_boxes(grid: Grid, shapes: Shapes) -> Boxes:
    """The occupied cells of the whole map."""
    blocks = np.argwhere(shapes.solid.counts)
    boxes = np.empty((int(shapes.solid.counts.sum()), 2, 3), np.int16)
    _collect(grid, shapes.solid, np.ascontiguousarray(blocks), boxes)
    return boxes


def shut_boxes(grid: Grid, shapes: Shapes, centre: tuple[float, ...], reach: float) -> Boxes:
    """All that is not known to be free. Beyond about `reach` from `centre`, in cells, all is."""
    size = np.array(grid.stale.shape)
    first = np.clip((np.array(centre) - reach) // BLOCK, 0, size - 1).astype(int)
    last = np.clip((np.array(centre) + reach) // BLOCK + 1, 1, size).astype(int)
    window = tuple(map(slice, first.tolist(), last.tolist()))
    counts = shapes.shut.counts[window]
    boxes = np.empty((int(counts.sum()), 2, 3), np.int16)
    _collect(grid, shapes.shut, np.ascontiguousarray(np.argwhere(counts) + first), boxes)
    unknown = np.argwhere(~shapes.made[window]) + first
    outside = np.tile([np.zeros(3, int), size], (6, 1, 1))
    for axis in range(3):
        outside[2 * axis, 1, axis], outside[2 * axis + 1, 0, axis] = first[axis], last[axis]
    whole = BLOCK * np.concatenate([np.stack([unknown, unknown + 1], axis=1), outside])
    whole = whole.clip(grid.low, grid.high)
    whole = whole[(whole[:, 0] < whole[:, 1]).all(axis=1)] + grid.corner
    return np.concatenate([boxes, whole.astype(np.int16)])


@kernel
def _collect(grid: Grid, layer: Layer, blocks: NDArray[np.int64], boxes: Boxes) -> None:
    count = 0
    for n in range(len(blocks)):
        x, y, z = blocks[n, 0], blocks[n, 1], blocks[n, 2]
        for m in range(layer.counts[x, y, z]):
            for axis in range(3):
                corner = grid.corner[axis] + BLOCK * blocks[n, axis]
                boxes[count, 0, axis] = corner + layer.boxes[x, y, z, m, axis]
                boxes[count, 1, axis] = corner + layer.boxes[x, y, z, m, 3 + axis]
            count += 1
