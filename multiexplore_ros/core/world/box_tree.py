"""A bounding-volume tree over axis-aligned boxes, in one array that is walked without a stack."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from multiexplore_ros.core.compiled import batch_kernel, kernel
from multiexplore_ros.core.vectors import Floats

NODE = np.dtype([("low", np.float64, 3), ("high", np.float64, 3), ("after", np.int64)])


class Obstacles(NamedTuple):
    """What kernels know of a world.

    The nodes are in depth-first order, and `after` is the first node beyond a node's subtree.
    So node i is a leaf, one obstacle, if its `after` is i + 1.
    """

    nodes: NDArray[np.void]


def build_tree(boxes: Floats) -> Obstacles:
    """The tree over boxes of shape (n, 2, 3). A box may be flat, a line or a point."""
    corners = np.array(boxes, np.float64, order="C").reshape(-1, 6)
    nodes = np.zeros(max(2 * len(corners) - 1, 0), NODE)
    if len(corners):
        _fill(nodes, corners, np.zeros(len(nodes), np.int64), np.empty((2, 6)))
    return Obstacles(nodes)


@batch_kernel
def _fill(
    nodes: NDArray[np.void], corners: Floats, first: NDArray[np.int64], extremes: Floats
) -> None:
    # A subtree over k boxes has 2k − 1 nodes, so each split tells where both children go.
    nodes[0]["after"] = len(nodes)
    for i in range(len(nodes)):
        node = nodes[i]
        begin = first[i]
        end = begin + (node["after"] - i + 1) // 2
        column = _widest_column(corners, begin, end, extremes)
        for axis in range(3):
            node["low"][axis] = extremes[0, axis]
            node["high"][axis] = extremes[1, 3 + axis]
        if end - begin > 1:
            pivot = 0.5 * (extremes[0, column] + extremes[1, column])
            middle = _partition(corners, begin, end, column, pivot)
            right = i + 2 * (middle - begin)
            first[i + 1], nodes[i + 1]["after"] = begin, right
            first[right], nodes[right]["after"] = middle, node["after"]


@kernel
def _widest_column(corners: Floats, begin: int, end: int, extremes: Floats) -> int:
    """Store each column's extremes. Splitting on corners, not centres, sets long boxes apart."""
    for k in range(6):
        extremes[0, k] = extremes[1, k] = corners[begin, k]
    for row in range(begin + 1, end):
        for k in range(6):
            extremes[0, k] = min(extremes[0, k], corners[row, k])
            extremes[1, k] = max(extremes[1, k], corners[row, k])
    widest = 0
    for k in range(1, 6):
        if extremes[1, k] - extremes[0, k] > extremes[1, widest] - extremes[0, widest]:
            widest = k
    return widest


@kernel
def _partition(corners: Floats, begin: int, end: int, column: int, pivot: float) -> int:
    """Move the rows below the pivot to the front; neither side is left empty."""
    middle = begin
    for row in range(begin, end):
        if corners[row, column] < pivot:
            for k in range(6):
                corners[row, k], corners[middle, k] = corners[middle, k], corners[row, k]
            middle += 1
    return middle if begin < middle < end else (begin + end) // 2
