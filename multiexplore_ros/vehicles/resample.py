"""Carries an occupancy map from another frame onto the grid of `map`."""

from __future__ import annotations

import numpy as np

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.vectors import Floats
from multiexplore_ros.core.world.voxels import REACH, Cells, Voxels
from multiexplore_ros.vehicles.frames import Placement

MAX_CELLS = 4_000_000  # occupied, and again free
_CORNERS = np.array([[k & 1, k >> 1 & 1, k >> 2] for k in range(8)], np.int32)
_KEY = np.array([1 << 32, 1 << 16, 1])


def moved_voxels(voxels: Voxels, placement: Placement) -> Voxels:
    """The same map in `map`. Obstacles stay closed, and grow by at most one cell.

    Free space that is too large to move is dropped, and so becomes unknown.
    """
    if placement == Placement():
        return voxels
    if voxels.count > MAX_CELLS:
        raise InputError(
            f"a map in another frame may have {MAX_CELLS:,} occupied cells, not {voxels.count:,}: "
            "publish it in `map`"
        )
    rotation = np.array([placement.vector(axis) for axis in np.eye(3).tolist()])
    shift = np.array(placement.origin) / voxels.resolution
    occupied = _moved_keys(voxels.occupied, rotation, shift)
    free = np.zeros(0, np.int64)
    if (voxels.free[:, 3].astype(np.int64) ** 3).sum() <= MAX_CELLS:
        free = np.setdiff1d(_moved_keys(voxels.free, rotation, shift), occupied, assume_unique=True)
    return Voxels(voxels.resolution, _cubes(occupied), _cubes(free))


def _moved_keys(cubes: Cells, rotation: Floats, shift: Floats) -> np.ndarray:
    """The cells hit by eight points of each cell; centres alone would leave holes in a wall."""
    cells, found = _unit_cells(cubes), []
    for corner in _CORNERS:
        moved = np.floor((cells + 0.25 + corner / 2) @ rotation + shift)
        if not (np.abs(moved) < REACH).all():
            raise InputError("in `map`, this map lies beyond the reach of an OctoMap")
        found.append(_distinct((moved.astype(np.int64) + REACH) @ _KEY))
    return _distinct(np.concatenate(found))


def _distinct(keys: np.ndarray) -> np.ndarray:
    """np.unique for keys from 0 up. That one holds the GIL, and would stop the tick meanwhile."""
    keys = np.sort(keys)
    return keys[np.diff(keys, prepend=-1) != 0]


def _unit_cells(cubes: Cells) -> Cells:
    cells = [np.zeros((0, 3), np.int32)]
    for size in _distinct(cubes[:, 3]):
        inside = np.indices((size,) * 3, np.int32).reshape(3, -1).T
        cells.append((cubes[cubes[:, 3] == size, None, :3] + inside).reshape(-1, 3))
    return np.concatenate(cells)


def _cubes(keys: np.ndarray) -> Cells:
    cells = keys[:, None] // _KEY % (2 * REACH) - REACH
    return np.column_stack([cells, np.ones(len(keys), int)]).astype(np.int32)
