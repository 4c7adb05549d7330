"""Maps from a server, which show the team itself, and mostly repeat each other."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from multiexplore_ros.core.team import MISSING_AGE, Mode, Situation
from multiexplore_ros.core.vectors import Floats
from multiexplore_ros.core.world.voxels import Cells, Voxels
from multiexplore_ros.core.world.world import World

MEMORY = 3.0  # s by which a map may lag behind the robots that it shows
STEP = 0.1  # s between the places that are remembered
_LARGEST = 4  # cells along the edge of a cube that may be part of a vehicle


class LiveMap:
    """No true obstacle is nearer to a flying robot than R_o, so what a map shows there is dropped.

    The first map is taken as it is, since teammates compare it. `build` may run on another thread.
    """

    def __init__(self, site: World, clearance: float) -> None:
        self._site, self._clearance = site, clearance
        self._trail: deque[tuple[float, Floats]] = deque()
        self._last: Voxels | None = None

    def observe(self, now: float, situation: Callable[[], Situation]) -> None:
        if self._last is None or (self._trail and now - self._trail[-1][0] < STEP):
            return
        members = situation().members
        flying = (members["mode"] == Mode.MISSION) | (members["mode"] == Mode.HOLD)
        flying &= ~members["fixed"] & (members["age"] < MISSING_AGE)
        self._trail.append((now, members["position"][flying]))
        while now - self._trail[0][0] > MEMORY:
            self._trail.popleft()

    def places(self) -> Floats:
        """Where the team has lately flown, shape (n, 3)."""
        return np.concatenate([np.zeros((0, 3)), *(places for _, places in self._trail)])

    def build(self, voxels: Voxels, places: Floats) -> World | None:
        """None if its obstacles are those of the last one."""
        last = self._last
        self._last = voxels = _without(voxels, places, self._clearance)
        if last and self._site.unknown_is_free and last.resolution == voxels.resolution:
            if np.array_equal(last.occupied, voxels.occupied):
                return None
        return self._site.with_voxels(voxels)


def _without(voxels: Voxels, places: Floats, radius: float) -> Voxels:
    """The cells whose centres are within `radius` of a place become free."""
    cubes, size = voxels.occupied, voxels.resolution
    if not (len(places) and len(cubes)):
        return voxels
    tree, reach = KDTree(places / size), radius / size
    low, high = tree.mins - reach - _LARGEST, tree.maxes + reach
    near = (cubes[:, 3] <= _LARGEST) & ((low < cubes[:, :3]) & (cubes[:, :3] < high)).all(axis=1)
    gaps = tree.query(cubes[near, :3] + cubes[near, 3:] / 2, distance_upper_bound=reach + _LARGEST)
    near[near] = gaps[0] < reach + (cubes[near, 3] - 1) * 3**0.5 / 2
    cells = _as_cells(cubes[near])
    flown = tree.query(cells[:, :3] + 0.5)[0] < reach
    if not flown.any():
        return voxels
    occupied = np.concatenate([cubes[~near], cells[~flown]])
    return Voxels(size, occupied, np.concatenate([voxels.free, cells[flown]]))


def _as_cells(cubes: Cells) -> Cells:
    steps = np.indices((_LARGEST,) * 3).reshape(3, -1).T
    cube, step = np.nonzero(steps.max(axis=1) < cubes[:, 3:])
    cells = np.ones((len(cube), 4), np.int32)
    cells[:, :3] = cubes[cube, :3] + steps[step]
    return cells
