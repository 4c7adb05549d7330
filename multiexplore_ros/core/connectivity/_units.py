"""The coarse units of a beacon."""

from __future__ import annotations

import math

import numpy as np

from multiexplore_ros.core._records import Array
from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.gains import _Gains
from multiexplore_ros.core.vectors import Vec, clamp, scale, vec

CELLS_PER_RANGE = 128  # so the grid wraps round at twice the length of the longest chain
_LEAST_LENGTH, _RATIO = 0.004, 1.035  # of the logarithmic scale, which ends at 25 m
_LENGTHS = np.array([0.0, *(_LEAST_LENGTH * math.exp(k * math.log(_RATIO)) for k in range(1, 256))])


@kernel
def ahead(a: int, b: int) -> int:
    """By how much the 16-bit counter a is ahead of b, allowing for wrap-around."""
    return int(((np.int64(a) - np.int64(b) + 0x8000) & 0xFFFF) - 0x8000)


@kernel
def cell_size(gains: _Gains) -> float:
    return gains.sensing_range / CELLS_PER_RANGE


@kernel
def store_cell(gains: _Gains, cell: Array, position: Vec) -> None:
    for axis in range(3):
        cell[axis] = ahead(round(position[axis] / cell_size(gains)), 0)


@kernel
def _unwrap(size: float, index: int, near: float) -> float:
    base = round(near / size)
    return size * (base + ahead(index, base))


@kernel
def cell_position(gains: _Gains, cell: Array, near: Vec) -> Vec:
    """Of all places with this cell, the one nearest to `near`."""
    size = cell_size(gains)
    x, y = _unwrap(size, cell[0], near[0]), _unwrap(size, cell[1], near[1])
    return (x, y, _unwrap(size, cell[2], near[2]))


@kernel
def store_velocity(gains: _Gains, out: Array, velocity: Vec) -> None:
    for axis in range(3):
        out[axis] = round(clamp(100 * velocity[axis] / gains.top_speed, -127.0, 127.0))


@kernel
def velocity_of(gains: _Gains, hundredths: Array) -> Vec:
    return scale(vec(hundredths), gains.top_speed / 100)


@kernel
def level_of(length: float) -> int:
    """The least level of the logarithmic scale that is no shorter than `length`."""
    if length <= 0:
        return 0
    return int(clamp(math.ceil(math.log(length / _LEAST_LENGTH) / math.log(_RATIO)), 1, 255))


@kernel
def length_of(level: int) -> float:
    return float(_LENGTHS[level])
