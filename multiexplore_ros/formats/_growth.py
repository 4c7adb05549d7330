"""How a team's map grew, as a run folder stores it."""

from __future__ import annotations

import csv
import zipfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.vectors import Floats
from multiexplore_ros.formats.durable import whole_lines


class Growth(NamedTuple):
    """Coarse cells over the geofence. Times are in s of the mission, and infinite for never."""

    corner: Floats  # (3,), in m
    size: float  # of a cell, in m
    free_at: NDArray[np.float32]  # (x, y): when half of the open space in a column was seen
    solid_at: NDArray[np.float32]  # (x, y, z): when an obstacle was seen that is there at the end


def read_growth(folder: Path) -> Growth | None:
    """None for a run without sensors, or one that was cut off."""
    path = folder / "found" / "growth.npz"
    if not path.is_file():
        return None
    try:
        with np.load(path) as stored:
            corner, size, free_at, solid_at = (stored[name] for name in Growth._fields)
        if corner.shape != (3,) or solid_at.ndim != 3 or free_at.shape != solid_at.shape[:2]:
            raise ValueError("its arrays do not fit together")
        if not (np.isfinite(corner).all() and 0 < size < np.inf):
            raise ValueError("its cells have no place or size")
        return Growth(corner, float(size), free_at.astype(np.float32), solid_at.astype(np.float32))
    except (ValueError, KeyError, TypeError, OSError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: is damaged: {error}") from None


def read_coverage(folder: Path) -> dict[str, Floats]:
    """By robot, rows (n, 3) of time, share of the flyable space, and free m³."""
    path, rows = folder / "coverage.csv", dict[str, list[list[float]]]()
    try:
        for t, robot, share, volume in csv.reader(whole_lines(path)[1:]):
            rows.setdefault(robot, []).append([float(t), float(share), float(volume)])
    except ValueError as error:
        raise InputError(f"{path}: is damaged: {error}") from None
    return {robot: np.array(values) for robot, values in rows.items()}
