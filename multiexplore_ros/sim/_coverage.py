"""How much of the true flyable space the robots' maps show, and when the team first saw what."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.vectors import Vec
from multiexplore_ros.core.world.box_tree import Obstacles
from multiexplore_ros.core.world.sight import segment_clearance
from multiexplore_ros.core.world.voxels import Cells, Voxels
from multiexplore_ros.core.world.world import as_vec
from multiexplore_ros.formats._growth import Growth

if TYPE_CHECKING:
    from multiexplore_ros.formats.scenario import Scenario

LEAST_COVERAGE = 0.95
MOST_WRONG = 0.002  # of each of MAP_ERRORS, in a campaign
MAP_ERRORS = {
    "false_obstacles": "the flyable space as occupied",
    "false_free": "what no ray can reach as free",
}
SPARE = 0.2  # m of clearance beyond R_o, for space to count as flyable
MOST_POINTS = 400_000
PROGRESS = 0.001  # of the flyable space

Marks = NDArray[np.bool_]


class Coverage:
    """Judges maps at the centres of cells that fill the geofence."""

    def __init__(self, scenario: Scenario) -> None:
        from scipy import ndimage

        world, clearance = scenario.world, scenario.parameters.obstacle_clearance
        extent = world.high - world.low
        self._size = size = max(0.6 * clearance, float(extent.prod() / MOST_POINTS) ** (1 / 3))
        self._corner, shape = as_vec(world.low), np.maximum(np.round(extent / size), 1).astype(int)
        starts = np.array([robot.start for robot in scenario.robots])
        cells = ((starts - world.low) // size).astype(int).clip(0, shape - 1)

        def joined_to_a_start(least: float) -> Marks:
            roomy = np.zeros(shape, bool)
            _find_room(world.obstacles, self._corner, size, least, roomy)
            parts = ndimage.label(roomy)[0]
            return np.asarray(roomy & np.isin(parts, parts[tuple(cells.T)]))

        self._flyable = joined_to_a_start(clearance + SPARE)
        self._open = joined_to_a_start(1e-6)
        self._hidden = ~ndimage.maximum_filter(self._open, 5) & (not scenario.known)
        self._maps: dict[int, Voxels] = {}
        for axis, (low, high) in enumerate(zip(*scenario.explore or ((), ()), strict=True)):
            centres = world.low[axis] + size * (np.arange(shape[axis]) + 0.5)
            np.moveaxis(self._flyable, axis, 0)[(centres < low) | (centres > high)] = False
        self._total, self._record = max(int(self._flyable.sum()), 1), 0.0
        self._free_at, self._solid_at = np.full((2, *shape), np.inf, np.float32)
        self._solid = np.zeros(shape, bool)
        self.shares: dict[int, float] = {}  # by robot
        self.volumes: dict[int, float] = {}  # m³ that are free, anywhere

    def note(self, t: float, robot: int, voxels: Voxels) -> bool:
        """Take a robot's map. Returns whether it is better than any before."""
        self._maps[robot] = voxels
        free = self._marks(voxels.free, voxels.resolution)
        self._solid = self._marks(voxels.occupied, voxels.resolution, touching=True)
        for times, marks in ((self._free_at, free), (self._solid_at, self._solid)):
            times[marks & (times > t)] = max(t, 0.0)
        self.shares[robot] = share = np.count_nonzero(free & self._flyable) / self._total
        edges = voxels.free[:, 3] * voxels.resolution
        self.volumes[robot] = float(edges @ (edges * edges))
        if share < self._record + PROGRESS:
            return False
        self._record = share
        return True

    def errors(self, robots: Iterable[int]) -> dict[str, float]:
        """The shares that MAP_ERRORS names, each in the worst of these robots' last maps."""
        occupied = free = 0
        for voxels in (self._maps[robot] for robot in robots if robot in self._maps):
            size = voxels.resolution
            occupied = max(occupied, int(self._marks(voxels.occupied, size)[self._flyable].sum()))
            free = max(free, int(self._marks(voxels.free, size)[self._hidden].sum()))
        shares = occupied / self._total, free / max(int(self._hidden.sum()), 1)
        return dict(zip(MAP_ERRORS, shares, strict=True))

    def _marks(self, cubes: Cells, resolution: float, touching: bool = False) -> Marks:
        marks = np.zeros(self._flyable.shape, bool)
        _mark(cubes, resolution, self._corner, self._size, touching, marks)
        return marks

    def growth(self) -> Growth:
        times = np.sort(np.where(self._open, self._free_at, np.inf), axis=2)
        middle = np.maximum(self._open.sum(axis=2, keepdims=True) - 1, 0) // 2
        free_at = np.take_along_axis(times, middle, axis=2)[..., 0]
        solid_at = np.where(self._solid, self._solid_at, np.float32(np.inf))
        return Growth(np.array(self._corner), self._size, free_at, solid_at)


@kernel
def _find_room(obstacles: Obstacles, corner: Vec, size: float, least: float, roomy: Marks) -> None:
    for i in range(roomy.shape[0]):
        for j in range(roomy.shape[1]):
            for k in range(roomy.shape[2]):
                x, y, z = (i + 0.5) * size, (j + 0.5) * size, (k + 0.5) * size
                point = (corner[0] + x, corner[1] + y, corner[2] + z)
                roomy[i, j, k] = segment_clearance(obstacles, point, point, least) >= least


@kernel
def _span(low: float, width: float, touching: bool, count: int) -> range:
    """The cells whose centres an interval holds; or, if `touching`, at least its own centre's."""
    first, last = math.ceil(low - 0.5), math.ceil(low + width - 0.5)
    if touching and first == last:
        first = math.floor(low + width / 2)
        last = first + 1
    return range(max(first, 0), min(last, count))


@kernel
def _mark(
    cubes: Cells, resolution: float, corner: Vec, size: float, touching: bool, marks: Marks
) -> None:
    for n in range(len(cubes)):
        width = cubes[n, 3] * resolution / size
        x = (cubes[n, 0] * resolution - corner[0]) / size
        y = (cubes[n, 1] * resolution - corner[1]) / size
        z = (cubes[n, 2] * resolution - corner[2]) / size
        for i in _span(x, width, touching, marks.shape[0]):
            for j in _span(y, width, touching, marks.shape[1]):
                for k in _span(z, width, touching, marks.shape[2]):
                    marks[i, j, k] = True
