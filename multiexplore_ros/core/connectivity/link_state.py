"""λ2 and the Fiedler vector from gossiped edge weights, solved on board by inverse iteration."""

from __future__ import annotations

import math

from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.team import Presence
from multiexplore_ros.core.vectors import TINY, Floats, Record

SHIFT = 1e-4  # makes the Laplacian positive definite; far below the λ2 of a flyable team
ITERATIONS = 4  # per solve, each starting from the last solution


@kernel
def _counts(network: Record, robot: int) -> bool:
    peer = network.peers[robot]
    return peer.known and peer.presence == Presence.PRESENT


@kernel
def _laplacian(network: Record, matrix: Floats) -> None:
    """The upper triangle of L + SHIFT·I. An edge that both ends report gets their mean."""
    size = network.known_count
    for i in range(size):
        for j in range(size):
            matrix[i, j] = 0.0
    for i in range(size):
        news = network.news[i]
        for k in range(news.link_count if _counts(network, i) else 0):
            j = news.link_robots[k]
            if j < size and j != i and _counts(network, j):
                matrix[i, j] = (news.link_weights[k] / 255) ** 2
    for i in range(size):
        matrix[i, i] += SHIFT
        for j in range(i + 1, size):
            a, b = matrix[i, j], matrix[j, i]
            weight = (a + b) / 2 if a > 0 and b > 0 else a + b
            matrix[i, j] = -weight
            matrix[i, i] += weight
            matrix[j, j] += weight


@kernel
def _eliminate(matrix: Floats, size: int) -> None:
    """Gaussian elimination of a symmetric matrix, in its upper triangle: A = Uᵀ diag(U)⁻¹ U."""
    for i in range(size):
        for j in range(i + 1, size):
            if matrix[i, j] != 0.0:
                factor = matrix[i, j] / matrix[i, i]
                pivot_row, row = matrix[i, j:size], matrix[j, j:size]
                for k in range(size - j):
                    row[k] -= factor * pivot_row[k]


@kernel
def _solve(matrix: Floats, size: int, x: Floats) -> None:
    """x ← A⁻¹ x, from the eliminated matrix."""
    for i in range(size):
        factor = x[i] / matrix[i, i]
        row, rest = matrix[i, i + 1 : size], x[i + 1 : size]
        for k in range(size - i - 1):
            rest[k] -= factor * row[k]
    for i in range(size - 1, -1, -1):
        row, rest = matrix[i, i + 1 : size], x[i + 1 : size]
        total = x[i]
        for k in range(size - i - 1):
            total -= row[k] * rest[k]
        x[i] = total / matrix[i, i]


@kernel
def _normalise(network: Record, x: Floats) -> float:
    """Give x zero mean and unit length over the present robots; return the length it had."""
    mean = length = 0.0
    for i in range(network.known_count):
        if _counts(network, i):
            mean += x[i] / network.present_count
    for i in range(network.known_count):
        x[i] = x[i] - mean if _counts(network, i) else 0.0
        length += x[i] ** 2
    length = max(math.sqrt(length), TINY)
    for i in range(network.known_count):
        x[i] /= length
    return length


@kernel
def solve_link_state(network: Record, matrix: Floats) -> None:
    """Update λ2 and the Fiedler vector. `matrix` is work space, one row and column per robot."""
    estimate, size = network.estimate, network.known_count
    if network.present_count < 2:
        estimate.lambda2 = 0.0
        return
    _laplacian(network, matrix)
    _eliminate(matrix, size)
    x = estimate.fiedler
    for i in range(size):  # a little of every mode, so that one that overtakes can be found
        x[i] += 1e-3 * math.sin(1.0 + i * i)
    growth = _normalise(network, x)
    for _ in range(ITERATIONS):
        _solve(matrix, size, x)
        growth = _normalise(network, x)
    estimate.lambda2 = max(1 / growth - SHIFT, 0.0)
