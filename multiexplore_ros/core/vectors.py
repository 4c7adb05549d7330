"""Three-vectors as tuples, which compiled code keeps in registers."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from multiexplore_ros.core.compiled import kernel

Vec = tuple[float, float, float]
Floats = NDArray[np.float64]
Record = Any  # one element of a structured array; kernels read its fields as attributes
Records = NDArray[Any]  # a structured array

ZERO: Vec = (0.0, 0.0, 0.0)
TINY = 1e-9


@kernel
def vec(array: NDArray[Any]) -> Vec:
    """The first three elements of an array."""
    return (np.float64(array[0]), np.float64(array[1]), np.float64(array[2]))


@kernel
def store(array: NDArray[Any], a: Vec) -> None:
    """Write a to the first three elements of an array."""
    array[0], array[1], array[2] = a


@kernel
def add(a: Vec, b: Vec) -> Vec:
    return (a[0] + b[0], a[1] + b[1], a[2] + b[2])


@kernel
def sub(a: Vec, b: Vec) -> Vec:
    return (a[0] - b[0], a[1] - b[1], a[2] - b[2])


@kernel
def scale(a: Vec, k: float) -> Vec:
    return (a[0] * k, a[1] * k, a[2] * k)


@kernel
def add_scaled(a: Vec, b: Vec, k: float) -> Vec:
    """a + k b."""
    return (a[0] + k * b[0], a[1] + k * b[1], a[2] + k * b[2])


@kernel
def dot(a: Vec, b: Vec) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def cross(a: Vec, b: Vec) -> Vec:
    return (a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])


@kernel
def norm(a: Vec) -> float:
    return math.sqrt(dot(a, a))


@kernel
def distance(a: Vec, b: Vec) -> float:
    return norm(sub(a, b))


@kernel
def unit(a: Vec) -> Vec:
    """a at length one; zero stays zero."""
    return scale(a, 1.0 / max(norm(a), TINY))


@kernel
def limit(a: Vec, length: float) -> Vec:
    """a, shortened to `length` if it is longer."""
    squared = dot(a, a)
    return a if squared <= length * length else scale(a, length / math.sqrt(squared))


@kernel
def across(a: Vec, direction: Vec) -> Vec:
    """The part of a that is perpendicular to a unit direction."""
    return add_scaled(a, direction, -dot(a, direction))


@kernel
def clamp(x: float, low: float, high: float) -> float:
    return min(max(x, low), high)


@kernel
def basis(axis: int) -> Vec:
    """The unit vector along x, y or z."""
    return (1.0 * (axis == 0), 1.0 * (axis == 1), 1.0 * (axis == 2))
