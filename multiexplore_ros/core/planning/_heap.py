"""A binary heap of integers in an array whose first element counts them."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from multiexplore_ros.core.compiled import kernel

_ONE = np.uint64(1)  # with an unsigned index, Numba does not check for one that counts from the end


@kernel
def push(heap: NDArray[np.int64], entry: int) -> None:
    heap[0] += 1
    _rise(heap, np.uint64(heap[0]), entry)


@kernel
def pop(heap: NDArray[np.int64]) -> int:
    """Take the least entry. Its gap sinks to the bottom, where the last entry fills it."""
    first, place, last = heap[1], _ONE, np.uint64(heap[0])
    heap[0] -= 1
    while place << _ONE < last:
        left = place << _ONE
        child = left + np.uint64(heap[left + _ONE] < heap[left])
        heap[place], place = heap[child], child
    _rise(heap, place, heap[last])
    return first


@kernel
def _rise(heap: NDArray[np.int64], place: np.uint64, entry: int) -> None:
    while place > _ONE and heap[place >> _ONE] > entry:
        heap[place] = heap[place >> _ONE]
        place >>= _ONE
    heap[place] = entry
