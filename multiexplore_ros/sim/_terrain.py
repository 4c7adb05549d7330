"""The true surfaces of a world: what carries a vehicle, for the physics and for the monitor."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.vectors import Floats, Vec, clamp, vec
from multiexplore_ros.core.world.box_tree import Obstacles
from multiexplore_ros.core.world.world import as_vec

if TYPE_CHECKING:
    from multiexplore_ros.core.world.world import World

DOWN = 0.1  # m from a surface, within which a vehicle stands on it
LEGS = 0.2  # m around a vehicle, within which a mapped cell carries it: a scanned floor has holes


class Terrain:
    """The tops of the boxes, the centres of the occupied cells, and the floor of the geofence."""

    def __init__(self, world: World, obstacle_clearance: float) -> None:
        self._obstacles, self._floor = world.obstacles, float(world.low[2])
        cell = 0.0 if world.voxels is None else world.voxels.resolution
        self._legs = cell and max(cell / 2, min(LEGS, obstacle_clearance / 2))
        self.roughness = max(DOWN, 1.01 * cell)  # m by which a level surface may vary

    def below(self, points: ArrayLike) -> Floats:
        """The height of the surface that would carry a vehicle set down at each point (n, 3)."""
        points = np.ascontiguousarray(points, float)
        heights = np.empty(len(points))
        _surfaces(self._obstacles, points, self._legs, self._floor, heights)
        return heights

    def clearance(self, point: ArrayLike, cap: float, level: float = -math.inf) -> float:
        """The distance, at most `cap`, to the nearest obstacle that rises above a level surface."""
        return _clearance(self._obstacles, as_vec(point), float(cap), level + self.roughness)


@kernel
def _surfaces(
    obstacles: Obstacles, points: Floats, legs: float, floor: float, heights: Floats
) -> None:
    for i in range(len(points)):
        heights[i] = _surface(obstacles, vec(points[i]), legs, floor)


@kernel
def _surface(obstacles: Obstacles, point: Vec, legs: float, floor: float) -> float:
    nodes, (x, y, z) = obstacles.nodes, point
    i, best = 0, floor
    while i < len(nodes):
        low, high = vec(nodes[i]["low"]), vec(nodes[i]["high"])
        over = low[0] - legs <= x <= high[0] + legs and low[1] - legs <= y <= high[1] + legs
        if not over or high[2] <= best or low[2] >= z + DOWN:
            i = nodes[i]["after"]
            continue
        if nodes[i]["after"] == i + 1 and high[2] < z + DOWN:
            best = high[2]
        i += 1
    return best


@kernel
def _clearance(obstacles: Obstacles, point: Vec, cap: float, height: float) -> float:
    nodes, i, best = obstacles.nodes, 0, cap * cap
    while i < len(nodes):
        low, high, squared = vec(nodes[i]["low"]), vec(nodes[i]["high"]), 0.0
        for axis in range(3):
            squared += (point[axis] - clamp(point[axis], low[axis], high[axis])) ** 2
        if squared >= best or high[2] < height:
            i = nodes[i]["after"]
            continue
        if nodes[i]["after"] == i + 1:
            best = squared
        i += 1
    return cap if best == cap * cap else math.sqrt(best)
