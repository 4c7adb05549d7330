"""A robot's map: the geofence and the obstacles."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.vectors import TINY, Floats, Vec
from multiexplore_ros.core.world.box_tree import build_tree
from multiexplore_ros.core.world.sight import segment_clearance
from multiexplore_ros.core.world.voxels import Voxels


def as_vec(point: Any) -> Vec:
    """Any three numbers as the one type that kernels are compiled for."""
    x, y, z = point
    return (float(x), float(y), float(z))


class World:
    """The geofence and the obstacles, in metres. A world never changes once it is built.

    Boxes are solid. Of a voxel map, the obstacles are the centres of the occupied cells, joined
    into lines, sheets and solids where neighbouring cells merge. The geofence is no obstacle.
    """

    def __init__(
        self,
        bounds: ArrayLike,
        boxes: ArrayLike = (),
        voxels: Voxels | None = None,
        unknown_is_free: bool = True,
        landing_zones: ArrayLike = (),
        no_landing_zones: ArrayLike = (),
    ) -> None:
        """`bounds` is (min, max), and `boxes` has shape (n, 2, 3).

        Unless `unknown_is_free`, the cells within the bounds that `voxels` does not know count
        as occupied. Zones are rectangles seen from above, of shape (n, 2, 2).
        """
        self.low, self.high = np.array(bounds, float).reshape(2, 3)
        self.boxes: Floats = np.array(boxes, float).reshape(-1, 2, 3)
        self.voxels = voxels
        self.unknown_is_free = unknown_is_free
        self.landing_zones: Floats = np.array(landing_zones, float).reshape(-1, 2, 2)
        self.no_landing_zones: Floats = np.array(no_landing_zones, float).reshape(-1, 2, 2)
        if not (np.isfinite([self.low, self.high]).all() and (self.low < self.high).all()):
            raise InputError("the bounds must be finite, with min below max on every axis")
        if not (np.isfinite(self.boxes).all() and (self.boxes[:, 0] <= self.boxes[:, 1]).all()):
            raise InputError("a box must be finite, with min not above max on any axis")

        shapes = [self.boxes]
        if voxels is not None:
            blocks = [voxels.blocks]
            if not unknown_is_free:
                blocks.append(voxels.unknown_blocks(self.low, self.high))
            to_centres = np.array([[0.5], [-0.5]])
            shapes += [(cells + to_centres) * voxels.resolution for cells in blocks]
        self.obstacles = build_tree(np.concatenate(shapes))

    def clearance(self, point: ArrayLike, cap: float) -> float:
        """The distance from a point to the nearest obstacle, at most `cap`."""
        position = as_vec(point)
        return segment_clearance(self.obstacles, position, position, float(cap))

    def sight(self, a: ArrayLike, b: ArrayLike, cap: float) -> float:
        """The distance from segment ab to the nearest obstacle, at most `cap`."""
        return segment_clearance(self.obstacles, as_vec(a), as_vec(b), float(cap))

    def is_occupied(self, point: ArrayLike) -> bool:
        """Whether a point lies in or on a box, or in an occupied cell."""
        if self.voxels is not None:
            size = self.voxels.resolution
            centre = [(math.floor(x / size) + 0.5) * size for x in as_vec(point)]
            if self.clearance(centre, size) < TINY:
                return True
        return self.clearance(point, 1.0) == 0

    def with_voxels(self, voxels: Voxels | None) -> World:
        """This world with another voxel map in place of its own."""
        zones = self.landing_zones, self.no_landing_zones
        return World((self.low, self.high), self.boxes, voxels, self.unknown_is_free, *zones)

    def solids(self) -> Floats:
        """The boxes, then the occupied cells at full size merged into boxes: shape (n, 2, 3)."""
        if self.voxels is None:
            return self.boxes.copy()
        return np.concatenate([self.boxes, self.voxels.blocks * self.voxels.resolution])
