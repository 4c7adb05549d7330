"""The geofence in tiles of a few cells: where a robot fits, and the ways between tiles."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from multiexplore_ros.core.compiled import batch_kernel, kernel
from multiexplore_ros.core.mapping._grid import Grid
from multiexplore_ros.core.mapping._shapes import TILE, Shapes
from multiexplore_ros.core.vectors import Floats, Vec, distance, store
from multiexplore_ros.core.world.box_tree import Obstacles
from multiexplore_ros.core.world.field import Index
from multiexplore_ros.core.world.sight import segment_clearance

BLOCKED, OPEN, DARK = range(3)  # no robot fits; one does, and it is seen; one may, and it is not
_FITS, _TIGHT, _UNMEASURED = range(3)
LEAST_DARK = 6  # unknown cells that make a tile dark
UNREACHED = np.float32(np.inf)
_BETTER = np.float32(0.05)  # tiles by which a way must be shorter to replace another
_STEPS = np.array([step for step in np.ndindex(3, 3, 3) if step != (1, 1, 1)]) - 1
_MOVES = _STEPS[(_STEPS[:, 2] == 0) | (np.abs(_STEPS).sum(axis=1) == 1)]  # level, or upright

Numbers = NDArray[np.int64]


class Tiles(NamedTuple):
    """Flat arrays over a box of tiles, whose outermost layer is always blocked."""

    shape: Index
    first: Index  # the tile of `Shapes` that is (0, 0, 0) here
    origin: Vec  # its centre
    size: float  # m
    least: float  # m from a tile's centre to an obstacle, if a robot fits
    kinds: NDArray[np.uint8]
    unknown: NDArray[np.uint8]  # cells
    fits: NDArray[np.uint8]
    counted: NDArray[np.uint8]  # `Shapes.solid_cells`, as it was when `fits` was measured
    watched: NDArray[np.float32]  # s for which a sensor has been near it in vain
    sides: Numbers  # the steps to a tile's six neighbours,
    around: Numbers  # to all 26,
    moves: Numbers  # and to those that a way may take
    lengths: Floats  # of the moves, in tiles


def make_tiles(grid: Grid, low: Floats, high: Floats, least: float) -> Tiles:
    """The tiles whose centres lie in a box; at least one along each axis."""
    size, corner = TILE * grid.resolution, np.array(grid.corner) * grid.resolution
    begin = np.ceil((low - corner) / size - 0.5).astype(int)
    end = np.floor((high - corner) / size - 0.5).astype(int) + 1
    begin = np.where(begin < end, begin, ((low + high) / 2 - corner) // size).astype(int)
    x, y, z = shape = (np.maximum(end - begin, 1) + 2).tolist()
    i, j, k = (begin - 1).tolist()
    u, v, w = (corner + (begin - 0.5) * size).tolist()
    count, strides = math.prod(shape), np.array([y * z, z, 1])
    return Tiles(
        (x, y, z), (i, j, k), (u, v, w), size, least,
        np.zeros(count, np.uint8), np.zeros(count, np.uint8),
        np.zeros(count, np.uint8), np.zeros(np.array(grid.generations.shape) // TILE, np.uint8),
        np.zeros(count, np.float32),
        np.concatenate([strides, -strides]), _STEPS @ strides, _MOVES @ strides,
        np.linalg.norm(_MOVES, axis=1),
    )  # fmt: skip


@kernel
def centre(tiles: Tiles, tile: int) -> Vec:
    column = tile // tiles.shape[2]
    i = column // tiles.shape[1]
    j, k = column - i * tiles.shape[1], tile - column * tiles.shape[2]
    x, y, z = tiles.origin
    return (x + i * tiles.size, y + j * tiles.size, z + k * tiles.size)


@kernel
def _index(tiles: Tiles, point: Vec, axis: int) -> int:
    index = round((point[axis] - tiles.origin[axis]) / tiles.size)
    return min(max(index, 1), tiles.shape[axis] - 2)


@kernel
def tile_at(tiles: Tiles, point: Vec) -> int:
    """The nearest inner tile."""
    column = _index(tiles, point, 0) * tiles.shape[1] + _index(tiles, point, 1)
    return column * tiles.shape[2] + _index(tiles, point, 2)


@kernel
def nearest_open(tiles: Tiles, point: Vec) -> int:
    """The tile at a point or beside it that is not blocked; or else the one at the point."""
    tile = best = tile_at(tiles, point)
    least = math.inf
    for step in tiles.around if tiles.kinds[tile] == BLOCKED else tiles.around[:0]:
        gap = distance(point, centre(tiles, tile + step))
        if tiles.kinds[tile + step] != BLOCKED and gap < least:
            best, least = tile + step, gap
    return best


@kernel
def _forget_fit(tiles: Tiles, at: Index) -> None:
    """Obstacles have come or gone in a tile, which may lie outside the geofence."""
    reach, (x, y, z) = math.ceil(tiles.least / tiles.size - 0.5), tiles.shape
    for i in range(max(at[0] - reach, 0), min(at[0] + reach + 1, x)):
        for j in range(max(at[1] - reach, 0), min(at[1] + reach + 1, y)):
            for k in range(max(at[2] - reach, 0), min(at[2] + reach + 1, z)):
                tiles.fits[(i * y + j) * z + k] = _UNMEASURED


@batch_kernel
def classify(tiles: Tiles, shapes: Shapes, solids: Obstacles) -> None:
    """Clearance is measured anew only beside the tiles whose obstacles have changed."""
    counts, (x, y, z) = shapes.solid_cells, tiles.first
    for i in range(counts.shape[0]):
        for j in range(counts.shape[1]):
            for k in range(counts.shape[2]):
                if counts[i, j, k] != tiles.counted[i, j, k]:
                    tiles.counted[i, j, k] = counts[i, j, k]
                    _forget_fit(tiles, (i - x, j - y, k - z))
    for i in range(1, tiles.shape[0] - 1):
        for j in range(1, tiles.shape[1] - 1):
            for k in range(1, tiles.shape[2] - 1):
                tile, at = (i * tiles.shape[1] + j) * tiles.shape[2] + k, (i + x, j + y, k + z)
                tiles.unknown[tile] = TILE**3 - shapes.open_cells[at] - counts[at]
                if tiles.fits[tile] == _UNMEASURED and counts[at] == 0:
                    point = centre(tiles, tile)
                    room = segment_clearance(solids, point, point, tiles.least)
                    tiles.fits[tile] = _FITS if room >= tiles.least else _TIGHT
                if tiles.fits[tile] == _TIGHT or counts[at]:
                    tiles.kinds[tile] = BLOCKED
                else:
                    tiles.kinds[tile] = DARK if tiles.unknown[tile] >= LEAST_DARK else OPEN


@batch_kernel
def spread(
    tiles: Tiles, sources: Numbers, hope: float, reach: float
) -> tuple[NDArray[np.float32], NDArray[np.int16]]:
    """For each tile, the way in m to the nearest source, and which that is.

    A metre through unknown space counts as `hope`, which may be infinite. The search ends
    at `reach`. It is Dijkstra's, with a ring of buckets: no move is shorter than a tile, so the
    order within a bucket that is one tile wide does not matter.
    """
    count, moves, lengths = len(tiles.kinds), tiles.moves, tiles.lengths.astype(np.float32)
    ways, owners = np.full(count, UNREACHED), np.full(count, -1, np.int16)
    tolls = np.where(tiles.unknown <= TILE**3 // 2, np.float32(1), np.float32(hope))
    tolls = np.where(tiles.kinds == BLOCKED, UNREACHED, tolls)
    ring = 2
    while ring < 2 + lengths.max() * (hope if hope < math.inf else 1):
        ring *= 2
    buckets, sizes = np.empty((ring, count + len(sources)), np.int32), np.zeros(ring, np.int64)
    for n in range(len(sources)):
        ways[sources[n]], owners[sources[n]], buckets[0, n] = 0.0, n, sources[n]
    sizes[0], level, limit = len(sources), 0, reach / tiles.size
    while sizes.any() and level <= limit:
        for tile in buckets[level & ring - 1, : sizes[level & ring - 1]]:
            start = ways[np.uint64(tile)]
            if start < level or start > limit:
                continue
            for move in range(len(moves)):
                other = np.uint64(tile + moves[move])
                way, known = start + lengths[move] * tolls[other], ways[other]
                if way < known - _BETTER:
                    ways[other], owners[other] = way, owners[np.uint64(tile)]
                    if known >= int(way) + 1:
                        bucket = int(way) & ring - 1
                        buckets[bucket, sizes[bucket]] = other
                        sizes[bucket] += 1
        sizes[level & ring - 1] = 0
        level += 1
    return ways * np.float32(tiles.size), owners


@batch_kernel
def ways_between(tiles: Tiles, sites: Numbers, hope: float) -> Floats:
    """The ways (n, n) between tiles, in m. Each runs through the sites that it passes near."""
    ways, owners = spread(tiles, sites, hope, np.inf)
    table = np.full((len(sites), len(sites)), np.inf)
    for n in range(len(sites)):
        table[n, n] = table[n, owners[sites[n]]] = table[owners[sites[n]], n] = 0.0
    moves, lengths = tiles.moves[tiles.moves > 0], tiles.size * tiles.lengths[tiles.moves > 0]
    for move in range(len(moves)):
        beyond = owners[moves[move] :]
        for tile in range(len(beyond)):
            a, b = owners[tile], beyond[tile]
            if a != b and a | b >= 0:
                way = ways[tile] + ways[tile + moves[move]] + lengths[move]
                table[a, b] = min(table[a, b], way)
    table = np.minimum(table, table.T.copy())
    _shorten(table, np.empty(len(sites)))
    return table


@kernel
def _shorten(table: Floats, onward: Floats) -> None:
    """Floyd and Warshall's. The copy of a row lets the innermost loop be vectorised."""
    for k in range(len(table)):
        for j in range(len(table)):
            onward[j] = table[k, j]
        for i in range(len(table)):
            there = table[i, k]
            for j in range(len(table) if there < math.inf else 0):
                way, known = there + onward[j], table[i, j]
                table[i, j] = way if way < known else known


@batch_kernel
def find_stands(
    tiles: Tiles, solids: Obstacles, ways: NDArray[np.float32], reach: float, height: float
) -> Numbers:
    """Places to wait at: in each cube of a lattice, a roomy tile that `ways` has within reach.

    The cubes are a quarter of the reach wide. Tiles near a given height are preferred.
    """
    side, (_, rows, layers) = max(round(reach / 4 / tiles.size), 2), tiles.shape
    across, up = rows // side + 1, layers // (3 * side) + 1
    ample = tiles.least + 1.5 * tiles.size
    best = np.full((tiles.shape[0] // side + 1) * across * up, -1)
    merits = np.full(len(best), -np.inf)
    for tile in range(len(ways)):
        if not (ways[tile] < reach and tiles.kinds[tile] == OPEN):
            continue
        column, k = divmod(tile, layers)
        i, j = divmod(column, rows)
        cube, place = (i // side * across + j // side) * up + k // (3 * side), centre(tiles, tile)
        middle = abs(i % side - (side - 1) / 2) + abs(j % side - (side - 1) / 2)
        merit = -abs(place[2] - height) - 0.25 * middle * tiles.size
        if merit + ample > merits[cube]:
            merit += segment_clearance(solids, place, place, ample)
            if merit > merits[cube]:
                best[cube], merits[cube] = tile, merit
    return best[best >= 0]


@batch_kernel
def centres(tiles: Tiles, numbers: Numbers) -> Floats:
    places = np.empty((len(numbers), 3))
    for n in range(len(numbers)):
        store(places[n], centre(tiles, numbers[n]))
    return places
