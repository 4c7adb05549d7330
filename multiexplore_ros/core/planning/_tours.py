"""Which viewpoint to fly to next."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from multiexplore_ros.core.compiled import batch_kernel, kernel
from multiexplore_ros.core.vectors import Floats

_LONGEST_RUN = 3  # stops that move together


@kernel
def _leg(first: Floats, ways: Floats, order: NDArray[np.int64], a: int, b: int) -> float:
    """Between two places in the order, of which −1 is the start and the one past the last free."""
    if b == len(order):
        return 0.0
    return float(first[order[b]] if a < 0 else ways[order[a], order[b]])


@kernel
def _reverse(order: NDArray[np.int64], a: int, b: int) -> None:
    while a < b:
        order[a], order[b] = order[b], order[a]
        a, b = a + 1, b - 1


@kernel
def _improve(first: Floats, ways: Floats, order: NDArray[np.int64]) -> bool:
    """One round of turning stretches of the tour round, and of moving short ones."""
    count, better = len(order), False
    for a in range(count):
        for b in range(a + 1, count):
            old = _leg(first, ways, order, a - 1, a) + _leg(first, ways, order, b, b + 1)
            if _leg(first, ways, order, a - 1, b) + _leg(first, ways, order, a, b + 1) < old - 1e-6:
                _reverse(order, a, b)
                better = True
    for a in range(count):
        for b in range(a, count - 1):
            for c in range(b + 1, count):  # swap the stretches a … b and b + 1 … c
                if b - a >= _LONGEST_RUN and c - b > _LONGEST_RUN:
                    break
                old = _leg(first, ways, order, a - 1, a) + ways[order[b], order[b + 1]]
                new = _leg(first, ways, order, a - 1, b + 1) + ways[order[c], order[a]]
                old += _leg(first, ways, order, c, c + 1)
                if new + _leg(first, ways, order, b, c + 1) < old - 1e-6:
                    _reverse(order, a, b)
                    _reverse(order, b + 1, c)
                    _reverse(order, a, c)
                    better = True
    return better


@batch_kernel
def tour(first: Floats, ways: Floats) -> NDArray[np.int64]:
    """A short order in which to visit all. `first` (n,) and `ways` (n, n) are the costs."""
    order = np.arange(len(first))
    for n in range(len(order)):
        best = n
        for m in range(n + 1, len(order)):
            if _leg(first, ways, order, n - 1, m) < _leg(first, ways, order, n - 1, best):
                best = m
        order[n], order[best] = order[best], order[n]
    for _ in range(20):
        if not _improve(first, ways, order):
            break
    return order
