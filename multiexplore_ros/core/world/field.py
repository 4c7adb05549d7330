"""The distance field: clearance at the points of a regular grid, each computed on first use."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.vectors import Vec, add_scaled
from multiexplore_ros.core.world.box_tree import Obstacles
from multiexplore_ros.core.world.sight import segment_clearance

Index = tuple[int, int, int]


class DistanceField(NamedTuple):
    """Cell (i, j, k) lies at origin + (i, j, k) × spacing, and has the number (i·ny + j)·nz + k."""

    obstacles: Obstacles
    origin: Vec
    spacing: float  # m
    shape: Index
    cap: float  # m; larger distances are stored as this
    values: NDArray[np.float32]  # by cell number; 0 until computed, so unused pages cost nothing


def grid_shape(low: Vec, high: Vec, spacing: float) -> Index:
    """How many grid points fit between low and high, along each axis."""
    x, y, z = (int((b - a) / spacing) + 1 for a, b in zip(low, high, strict=True))
    return x, y, z


def make_field(
    obstacles: Obstacles, low: Vec, high: Vec, spacing: float, cap: float
) -> DistanceField:
    """A field whose grid is centred in the box from low to high."""
    shape = grid_shape(low, high, spacing)
    x, y, z = ((low[k] + high[k] - (shape[k] - 1) * spacing) / 2 for k in range(3))
    values = np.zeros(math.prod(shape), np.float32)
    return DistanceField(obstacles, (x, y, z), spacing, shape, cap, values)


@kernel
def cell_index(field: DistanceField, cell: int) -> Index:
    column = cell // field.shape[2]
    i = column // field.shape[1]
    return i, column - i * field.shape[1], cell - column * field.shape[2]


@kernel
def cell_number(field: DistanceField, i: int, j: int, k: int) -> int:
    return (i * field.shape[1] + j) * field.shape[2] + k


@kernel
def cell_position(field: DistanceField, i: int, j: int, k: int) -> Vec:
    return add_scaled(field.origin, (float(i), float(j), float(k)), field.spacing)


@kernel
def cell_clearance(field: DistanceField, cell: int, position: Vec) -> float:
    """The distance from a cell, which lies at `position`, to the nearest obstacle."""
    if field.values[cell] == 0.0:
        clearance = segment_clearance(field.obstacles, position, position, field.cap)
        field.values[cell] = max(clearance, 1e-6)
    return np.float64(field.values[cell])
