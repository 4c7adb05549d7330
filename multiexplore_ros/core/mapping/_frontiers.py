"""Frontiers: where seen space that a robot can reach borders on a pocket that is worth seeing.

A pocket is unknown space in which a robot might fit. Small ones are left: they are the shadows of
clutter. So is a frontier that stays dark however a sensor looks at it.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from multiexplore_ros.core.compiled import batch_kernel, kernel
from multiexplore_ros.core.mapping._shapes import TILE
from multiexplore_ros.core.mapping._tiles import DARK, OPEN, Numbers, Tiles, centre
from multiexplore_ros.core.vectors import ZERO, Floats, Vec, add, distance, scale, store, vec
from multiexplore_ros.core.world.box_tree import Obstacles
from multiexplore_ros.core.world.sight import segment_clearance

DEEP = 0.25  # share of a cube that must be dark, for it to get a depth
NEAR = 4.0  # tiles within which a sensor should see a frontier

Ways = NDArray[np.float32]


class Appetite(NamedTuple):
    """Which frontiers count."""

    low: Vec  # the region
    high: Vec
    least_volume: float  # m³ of a pocket
    span: float  # m: the longest stretch of frontier that one viewpoint stands for
    spacing: float  # m between the depths


@kernel
def _is_wanted(tiles: Tiles, appetite: Appetite, tile: int) -> bool:
    if tiles.kinds[tile] != DARK:
        return False
    place, slack = centre(tiles, tile), tiles.size / 2
    for axis in range(3):
        if not appetite.low[axis] - slack < place[axis] < appetite.high[axis] + slack:
            return False
    return True


@kernel
def _borders(tiles: Tiles, ways: Ways, tile: int) -> bool:
    for step in tiles.sides:
        if tiles.kinds[tile + step] == OPEN and ways[tile + step] < math.inf:
            return True
    return False


@batch_kernel
def _pick_depths(tiles: Tiles, pocket: NDArray[np.int32], spacing: float) -> Numbers:
    """A tile in each cube of a lattice that holds much of a pocket: that part's middle."""
    side = max(round(spacing / tiles.size), 1)
    _, rows, layers = tiles.shape
    across, up = rows // side + 1, layers // side + 1
    cubes = np.empty(len(pocket), np.int64)
    sums = np.zeros(((tiles.shape[0] // side + 1) * across * up, 4))
    for n in range(len(pocket)):
        column, k = divmod(pocket[n], layers)
        cubes[n] = (column // rows // side * across + column % rows // side) * up + k // side
        x, y, z = centre(tiles, pocket[n])
        sums[cubes[n], 0] += x
        sums[cubes[n], 1] += y
        sums[cubes[n], 2] += z
        sums[cubes[n], 3] += 1
    best, gaps = np.full(len(sums), -1), np.full(len(sums), np.inf)
    for n in range(len(pocket)):
        total = sums[cubes[n]]
        if total[3] > DEEP * side * side * min(side, layers - 2):
            gap = distance(centre(tiles, pocket[n]), scale(vec(total), 1 / total[3]))
            if gap < gaps[cubes[n]]:
                best[cubes[n]], gaps[cubes[n]] = pocket[n], gap
    return best[best >= 0]


@batch_kernel
def find_frontiers(
    tiles: Tiles, appetite: Appetite, ways: Ways
) -> tuple[Numbers, Floats, Numbers, float]:
    """Returns the frontier's tiles, each one's share of its pocket in m³, tiles that stand for
    the depths of the large pockets, and the m³ that are left.
    """
    taken = np.zeros(len(tiles.kinds), np.bool_)
    pocket = np.empty(len(tiles.kinds), np.int32)
    frontier, shares = np.empty(len(tiles.kinds), np.int64), np.empty(len(tiles.kinds))
    count, left, depths = 0, 0.0, np.zeros(0, np.int64)
    for seed in range(len(tiles.kinds)):
        if taken[seed] or not (_is_wanted(tiles, appetite, seed) and _borders(tiles, ways, seed)):
            continue
        pocket[0], taken[seed], size, done, first, cells = seed, True, 1, 0, count, 0
        while done < size:
            tile = pocket[done]
            done, cells = done + 1, cells + tiles.unknown[tile]
            if tiles.watched[tile] < 1 and _borders(tiles, ways, tile):
                frontier[count] = tile
                count += 1
            for step in tiles.sides:
                if not taken[tile + step] and _is_wanted(tiles, appetite, tile + step):
                    pocket[size], taken[tile + step] = tile + step, True
                    size += 1
        volume = cells * (tiles.size / TILE) ** 3
        if volume < appetite.least_volume or count == first:
            count, left = first, left + volume
        elif size * tiles.size**2 > appetite.spacing**2:
            depths = np.concatenate((depths, _pick_depths(tiles, pocket[:size], appetite.spacing)))
        shares[first:count] = volume / max(count - first, 1)
    return frontier[:count].copy(), shares[:count].copy(), depths, left


@kernel
def watch(tiles: Tiles, frontier: Numbers, solids: Obstacles, eyes: Floats, times: Floats) -> None:
    """Sensors at `eyes` (n, 3) have looked for a share of their patience each."""
    for tile in frontier:
        place = centre(tiles, tile)
        for n in range(len(eyes)):
            if distance(place, vec(eyes[n])) < NEAR * tiles.size:
                if segment_clearance(solids, place, vec(eyes[n]), 0.01) > 0:
                    tiles.watched[tile] += times[n]


@kernel
def _viewpoint(tiles: Tiles, solids: Obstacles, ways: Ways, stretch: Numbers, middle: Vec) -> int:
    """An open tile beside a stretch of frontier: near its middle, and with room."""
    best, least, ample = -1, math.inf, tiles.least + 1.5 * tiles.size
    for tile in stretch:
        for step in tiles.sides:
            other = tile + step
            if tiles.kinds[other] == OPEN and ways[other] < math.inf:
                place = centre(tiles, other)
                cost = distance(place, middle)
                cost += 2 * tiles.size * (abs(step) == 1)  # few sensors see straight up or down
                if cost < least:
                    cost += 3 * (ample - segment_clearance(solids, place, place, ample))
                if cost < least:
                    best, least = other, cost
    return best


@batch_kernel
def find_viewpoints(
    tiles: Tiles,
    solids: Obstacles,
    appetite: Appetite,
    ways: Ways,
    frontier: Numbers,
    shares: Floats,
) -> tuple[Numbers, Floats, Floats]:
    """For each stretch of the frontier: a tile to fly to, its centre, and the m³ behind it."""
    waiting = np.zeros(len(tiles.kinds), np.float32)
    for n in range(len(frontier)):
        waiting[frontier[n]] = shares[n]
    stretch, chosen = np.empty_like(frontier), np.empty_like(frontier)
    places, volumes, count = np.empty((len(frontier), 3)), np.empty(len(frontier)), 0
    for seed in frontier:
        if waiting[seed] == 0:
            continue
        stretch[0], size, done, total = seed, 1, 0, ZERO
        volumes[count], waiting[seed] = waiting[seed], 0
        while done < size:
            tile = stretch[done]
            done, total = done + 1, add(total, centre(tiles, tile))
            for step in tiles.around:
                other = tile + step
                if waiting[other] > 0:
                    if distance(centre(tiles, other), centre(tiles, seed)) < appetite.span:
                        stretch[size], size = other, size + 1
                        volumes[count] += waiting[other]
                        waiting[other] = 0
        chosen[count] = _viewpoint(tiles, solids, ways, stretch[:size], scale(total, 1 / size))
        store(places[count], centre(tiles, chosen[count]))
        count += 1
    return chosen[:count].copy(), places[:count].copy(), volumes[:count].copy()
