"""λ2 and its eigenvector at every tick, by shifted inverse iteration from the last tick's vector.

A vector's Rayleigh quotient is at least λ2. A Cholesky factorisation succeeds only with a shift
below λ2. Together they bracket it, so a mode that overtakes the last one is never missed.
"""

from __future__ import annotations

import math

from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.vectors import Floats

BRACKET = 0.01  # of λ2: the most by which the result can be too high
SPLIT = 1e-9  # a λ2 below this is zero
_SETTLED = 1e-7  # of λ2: the iteration ends once a step gains less
_MOST_STEPS, _MOST_SHIFTS = 6, 60


@kernel
def _normalise(x: Floats) -> None:
    """Give x zero mean and unit length."""
    mean = length = 0.0
    for i in range(len(x)):
        mean += x[i]
    mean /= len(x)
    for i in range(len(x)):
        x[i] -= mean
        length += x[i] * x[i]
    factor = 1 / math.sqrt(length)
    for i in range(len(x)):
        x[i] *= factor


@kernel
def _rayleigh(weights: Floats, x: Floats) -> float:
    """xᵀ L x."""
    total = 0.0
    for i in range(len(x)):
        for j in range(i):
            total += weights[i, j] * (x[i] - x[j]) ** 2
    return total


@kernel
def _factorise(weights: Floats, shift: float, matrix: Floats) -> bool:
    """Eliminate L − shift·I, with its constant mode lifted. False unless the shift is below λ2.

    The diagonal is left holding the pivots' reciprocals.
    """
    size = len(weights)
    lift = (1 + 2 * abs(shift)) / size
    for i in range(size):
        degree = 0.0
        for j in range(size):
            matrix[i, j] = lift - weights[i, j]
            degree += weights[i, j]
        matrix[i, i] += degree - shift
    for i in range(size):
        if not matrix[i, i] > 0:
            return False
        matrix[i, i] = 1 / matrix[i, i]
        for j in range(i + 1, size):
            factor = matrix[i, j] * matrix[i, i]
            pivot_row, row = matrix[i, j:], matrix[j, j:]
            for k in range(size - j):
                row[k] -= factor * pivot_row[k]
    return True


@kernel
def _solve(matrix: Floats, x: Floats) -> None:
    size = len(x)
    for i in range(size):
        factor, row, rest = x[i] * matrix[i, i], matrix[i, i + 1 :], x[i + 1 :]
        for k in range(size - i - 1):
            rest[k] -= factor * row[k]
    for i in range(size - 1, -1, -1):
        total, row, rest = x[i], matrix[i, i + 1 :], x[i + 1 :]
        for k in range(size - i - 1):
            total -= row[k] * rest[k]
        x[i] = total * matrix[i, i]


@kernel
def solve_fiedler(weights: Floats, x: Floats, matrix: Floats) -> float:
    """λ2 of the symmetric `weights` (n, n), n ≥ 2. `x` is a guess, and becomes the unit vector ν2.

    `matrix` (n, n) is work space.
    """
    for i in range(len(x)):  # a little of every mode
        x[i] += 1e-6 * ((i * i * 0.618034) % 1.0)
    _normalise(x)
    value, width = _rayleigh(weights, x), BRACKET
    for _ in range(_MOST_SHIFTS):
        shift = value * (1 - width) - SPLIT / 10
        if not _factorise(weights, shift, matrix):
            width = min(4 * width, 1.0)
            continue
        for _ in range(_MOST_STEPS):
            _solve(matrix, x)
            _normalise(x)
            before, value = value, _rayleigh(weights, x)
            if before - value < _SETTLED * value:
                break
        if value < SPLIT or value * (1 - BRACKET) <= shift + SPLIT:
            break
        width = max(0.5 * (1 - max(shift, 0.0) / value), BRACKET)
    return value if value >= SPLIT else 0.0
