"""Where the rays of an organised cloud point, as those that returned show it.

Directions are unit vectors (3, rows, columns), which count only where a ray has `returned`.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

Directions = NDArray[np.float32]
Mask = NDArray[np.bool_]

TOLERANCE = math.radians(1.0)  # between a ray and the pattern that is fitted
_AGREEING = 0.9  # share of the returns that must be within it
_FEWEST = 8  # returns
_SAMPLES = 500  # of the returns, to test a pattern


def grid_directions(directions: Directions, returned: Mask) -> Directions | None:
    """Every ray's, with NaN where it stays unknown. None unless it is a lidar's or a camera's."""
    found = np.flatnonzero(returned)
    if len(found) < _FEWEST:
        return None
    found = found[:: len(found) // _SAMPLES + 1]
    sample = directions.reshape(3, -1)[:, found]

    def fits(grid: Directions) -> bool:
        cosines = (grid.reshape(3, -1)[:, found] * sample).sum(axis=0)
        return bool((cosines > math.cos(TOLERANCE)).mean() >= _AGREEING)

    for axis in (2, 0):
        if (grid := _pinhole(sample, found, returned.shape, axis)) is not None and fits(grid):
            return grid
    if fits(grid := _rings(directions, returned)):
        return grid
    grid = np.ascontiguousarray(_rings(directions.swapaxes(1, 2), returned.T).swapaxes(1, 2))
    return grid if fits(grid) else None


def _pinhole(
    sample: Directions, places: NDArray[np.intp], shape: tuple[int, ...], axis: int
) -> Directions | None:
    """A camera that looks along `axis`: its rays cross a plane at even steps.

    Part of a lidar's view may look much the same, so this asks for a very close fit.
    """
    if sample[axis].min() < 0.05:
        return None
    pixels = np.column_stack([*np.divmod(places, shape[1]), np.ones(len(places))])
    on_plane = (sample / sample[axis]).T
    steps, _, rank, _ = np.linalg.lstsq(pixels, on_plane, rcond=None)
    if rank < 3 or np.abs(pixels @ steps - on_plane).mean() > TOLERANCE / 500:
        return None
    down, across, corner = steps.astype(np.float32)[:, :, None, None]
    rows, columns = (np.arange(size, dtype=np.float32) for size in shape)
    grid = corner + down * rows[:, None] + across * columns
    return np.asarray(grid / np.sqrt(np.einsum("kij,kij->ij", grid, grid)))


def _rings(directions: Directions, returned: Mask) -> Directions:
    """A spinning lidar: each row has its own elevation and first azimuth, and one step for all."""
    x, y, z = np.where(returned, directions, np.float32(0))
    level = np.empty(x.shape, np.complex64)
    level.real, level.imag = x, y
    step = np.angle((level[:, 1:] * level[:, :-1].conj()).sum())
    turns = np.exp(1j * step * np.arange(x.shape[1])).astype(np.complex64)
    first = level @ turns.conj()
    seen = np.asarray(returned.any(axis=1)) & bool(step)
    elevation = np.where(seen, np.arctan2(z.sum(axis=1), np.abs(first)), np.nan)
    azimuth = np.angle(first)
    if 3 <= seen.sum() < len(seen):
        _extend(elevation, azimuth, seen)
    level = np.outer((np.cos(elevation) * np.exp(1j * azimuth)).astype(np.complex64), turns)
    height = np.broadcast_to(np.sin(elevation)[:, None], level.shape)
    return np.array([level.real, level.imag, height], np.float32)


def _extend(elevation: NDArray[np.float32], azimuth: NDArray[np.float32], seen: Mask) -> None:
    """Fill in the rings without any return, if the others are evenly spaced and begin alike."""
    rows, known = np.arange(len(seen)), np.flatnonzero(seen)
    slope = (elevation[known[-1]] - elevation[known[0]]) / (known[-1] - known[0])
    line = elevation[known[0]] + slope * (rows - known[0])
    even = np.abs(line - elevation)[seen].max() < TOLERANCE / 10
    if even and np.cos(azimuth[seen] - azimuth[known[0]]).min() > math.cos(TOLERANCE):
        elevation[~seen], azimuth[~seen] = line[~seen], azimuth[known[0]]
