"""A world's obstacles, reduced to as many boxes as a viewer can draw."""

from __future__ import annotations

import math
from itertools import product

import numpy as np
from numpy.typing import NDArray

from multiexplore_ros.core.world.world import World

SURROUNDINGS = 0.05  # obstacles are drawn this share of the geofence's size beyond it
_LEVELS = 40


def drawn_boxes(world: World, limit: int) -> tuple[NDArray[np.float64], float]:
    """At most `limit` boxes (n, 2, 3) that cover the obstacles in and around the geofence.

    Also returns the cell, in m, of the grid that they were grown to; 0 if they are exact.
    """
    low, high = np.asarray(world.low, float), np.asarray(world.high, float)
    border = SURROUNDINGS * (high - low)
    exact = np.clip(world.solids(), low - border, high + border).reshape(-1, 2, 3)
    extent = exact[:, 1] - exact[:, 0]
    exact = exact[(extent > 0).sum(axis=1) >= 2]
    boxes, cell = exact, 0.0
    while len(boxes) > limit:
        cell = 1.5 * (cell or max(float(np.median(extent.min(axis=1))), 1e-3))
        boxes = _grown_to_grid(exact, low - border, cell)
    return boxes, cell


def ceiling_height(world: World, boxes: NDArray[np.float64]) -> float:
    """Where to cut `boxes` so as to see in from above, in m; ∞ if they have no ceiling.

    A ceiling is where, in the map's upper half, the cross-section grows well beyond the walls'.
    """
    if not len(boxes):
        return math.inf
    heights = np.linspace(world.low[2], boxes[:, 1, 2].max(), _LEVELS + 1)
    areas = np.prod(boxes[:, 1, :2] - boxes[:, 0, :2], axis=1)
    layers = zip(heights[:-1], heights[1:], strict=True)
    sections = np.array(
        [areas[(boxes[:, 0, 2] < b) & (boxes[:, 1, 2] > a)].sum() for a, b in layers]
    )
    footprint = np.prod(world.high[:2] - world.low[:2])
    roofed = sections > 1.5 * np.median(sections) + 0.01 * footprint
    roofed[: _LEVELS // 2] = False
    return float(heights[roofed.argmax() - 1]) if roofed.any() else math.inf


def box_edges(low: NDArray[np.float64], high: NDArray[np.float64]) -> NDArray[np.float64]:
    """The twelve edges (12, 2, 3) of a box."""
    corners = np.array(list(product(*zip(low, high, strict=True))), float)
    return corners[[(a, a | bit) for bit in (1, 2, 4) for a in range(8) if not a & bit]]


def _grown_to_grid(
    boxes: NDArray[np.float64], origin: NDArray[np.float64], cell: float
) -> NDArray[np.float64]:
    """Grow each box outward to whole cells, and keep one of each that results."""
    first = np.floor((boxes[:, 0] - origin) / cell + 1e-6)
    last = np.maximum(np.ceil((boxes[:, 1] - origin) / cell - 1e-6), first + 1)
    cells = np.ascontiguousarray(np.hstack([first, last]), np.int32)
    distinct = np.unique(cells.view(f"V{cells.itemsize * 6}")).view(np.int32)
    return origin + cell * distinct.reshape(-1, 2, 3)
