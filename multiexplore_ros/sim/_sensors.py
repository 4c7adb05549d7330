"""Lidars and depth cameras: rays at the true world and at the other vehicles, with noise."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from multiexplore_ros.core.compiled import batch_kernel, kernel
from multiexplore_ros.core.mapping._rays import first_solid, is_within, turned
from multiexplore_ros.core.mapping.sensor import Scan, Sensor
from multiexplore_ros.core.vectors import Floats, Vec, dot, scale, sub, vec
from multiexplore_ros.core.world.box_tree import Obstacles, build_tree
from multiexplore_ros.core.world.voxels import Cells
from multiexplore_ros.core.world.world import World, as_vec

if TYPE_CHECKING:
    from multiexplore_ros.formats.scenario import Scenario

BODY = 0.2  # a vehicle is a ball of this many separations in radius
NEAREST = 0.05  # m; a nearer surface is too near to measure
MOST_CELLS = 2_000_000_000  # of a voxel map that rays walk through; a larger one becomes boxes
_GOLDEN, _SILVER = 0.7548776662, 0.5698402910  # steps that never bring a lidar's rays back
_SOLID = 2


class Scenery(NamedTuple):
    """What stops a ray."""

    boxes: Obstacles
    cells: NDArray[np.uint8]
    corner: Vec  # of the cells, in m
    resolution: float
    extent: Floats  # (2, 3), in m: the box round the solid cells


class Sensors:
    """Every robot's sensor. A lidar's rays shift from scan to scan, as a real one's do."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self._sensors = [robot.sensor for robot in scenario.robots]
        self._flies = np.array([not robot.fixed for robot in scenario.robots])
        self._radius = BODY * scenario.parameters.separation
        self._randoms = [np.random.default_rng([seed, 12, k]) for k in range(len(self._sensors))]
        self._counts = [0] * len(self._sensors)
        self._due = [0.04 * (robot % 5) for robot in range(len(self._sensors))]
        self.set_world(scenario.world)

    def set_world(self, world: World) -> None:
        reach = max((sensor.range for sensor in self._sensors if sensor), default=0.0)
        self._scenery = _scenery(world, reach)

    def due(self, now: float, robot: int) -> bool:
        """Whether it is time for a robot's next scan. Says so once."""
        sensor = self._sensors[robot]
        if sensor is None or now < self._due[robot] - 1e-6:
            return False
        self._due[robot] = max(self._due[robot] + 1 / sensor.rate, now)
        return True

    def shape(self, robot: int) -> tuple[int, int]:
        """The rows and columns of its scans, whose rays run row by row from the top left."""
        sensor = self._sensor(robot)
        rows = max(round(math.sqrt(sensor.rays * sensor.up / sensor.across)), 2)
        return rows, max(sensor.rays // rows, 2)

    def intrinsics(self, robot: int) -> tuple[float, float, float, float]:
        """A depth camera's fx, fy, cx and cy, in pixels."""
        sensor, (rows, columns) = self._sensor(robot), self.shape(robot)
        across, up = (math.tan(math.radians(angle) / 2) for angle in (sensor.across, sensor.up))
        return columns / 2 / across, rows / 2 / up, (columns - 1) / 2, (rows - 1) / 2

    def scan(self, robot: int, positions: Floats, attitude: Floats) -> Scan:
        """`positions` (n, 3) are all true ones; `attitude` (3, 3) is this vehicle's."""
        sensor, directions = self._sensor(robot), self._directions(robot)
        origin, rotation = sensor.placed(as_vec(positions[robot]), attitude)
        others = self._flies & (np.linalg.norm(positions - origin, axis=1) < sensor.range)
        others[robot] = False
        ranges, balls = np.empty(len(directions), np.float32), np.array(positions[others])
        _cast(
            self._scenery, balls, self._radius, origin, rotation, directions, sensor.range, ranges
        )
        ranges += sensor.noise * self._randoms[robot].standard_normal(len(ranges), np.float32)
        ranges[ranges < NEAREST] = -np.inf
        return Scan(directions, ranges)

    def _sensor(self, robot: int) -> Sensor:
        sensor = self._sensors[robot]
        assert sensor is not None
        return sensor

    def _directions(self, robot: int) -> NDArray[np.float32]:
        sensor, (rows, columns) = self._sensor(robot), self.shape(robot)
        row, column = np.arange(rows)[:, None], np.arange(columns)
        rays = np.empty((rows, columns, 3), np.float32)
        if sensor.kind == "depth":
            fx, fy, cx, cy = self.intrinsics(robot)
            left, up = (cx - column) / fx, (cy - row) / fy
            rays[..., 0] = ahead = 1 / np.sqrt(1 + left * left + up * up)
            rays[..., 1], rays[..., 2] = left * ahead, up * ahead
            return rays.reshape(-1, 3)
        self._counts[robot] = count = self._counts[robot] + 1
        bearing = np.radians(sensor.across * (0.5 - (column + count * _GOLDEN % 1) / columns))
        rise = np.radians(sensor.elevation + sensor.up * (0.5 - (row + count * _SILVER % 1) / rows))
        rays[..., 0], rays[..., 1] = np.cos(rise) * np.cos(bearing), np.cos(rise) * np.sin(bearing)
        rays[..., 2] = np.sin(rise)
        return rays.reshape(-1, 3)


def _scenery(world: World, reach: float) -> Scenery:
    voxels, nothing = world.voxels, np.zeros((0, 0, 0), np.uint8)
    if voxels is not None and len(voxels.blocks):
        size = voxels.resolution
        first, last = np.floor((world.low - reach) / size), np.ceil((world.high + reach) / size)
        if (last - first).prod() <= MOST_CELLS:
            cells = np.zeros((last - first).astype(int), np.uint8)
            _fill(cells, (voxels.blocks - first).clip(0, last - first).astype(np.int32))
            extent = size * np.array([voxels.blocks[:, 0].min(0), voxels.blocks[:, 1].max(0)])
            return Scenery(build_tree(world.boxes), cells, as_vec(first * size), size, extent)
    return Scenery(build_tree(world.solids()), nothing, (0.0, 0.0, 0.0), 1.0, np.zeros((2, 3)))


@kernel
def _fill(cells: NDArray[np.uint8], blocks: Cells) -> None:
    for n in range(len(blocks)):
        for i in range(blocks[n, 0, 0], blocks[n, 1, 0]):
            for j in range(blocks[n, 0, 1], blocks[n, 1, 1]):
                for k in range(blocks[n, 0, 2], blocks[n, 1, 2]):
                    cells[i, j, k] = _SOLID


@kernel
def _to_boxes(boxes: Obstacles, origin: Vec, direction: Vec, length: float) -> float:
    """How far a ray gets; `length` at most."""
    nodes, i = boxes.nodes, 0
    x, y, z = direction
    inverse = (1 / (x + 1e-30), 1 / (y + 1e-30), 1 / (z + 1e-30))
    while i < len(nodes):
        node, enter, leave = nodes[i], 0.0, length
        for axis in range(3):
            a = (node["low"][axis] - origin[axis]) * inverse[axis]
            b = (node["high"][axis] - origin[axis]) * inverse[axis]
            enter, leave = max(enter, min(a, b)), min(leave, max(a, b))
        if enter > leave or leave < 1e-9:
            i = node["after"]
            continue
        i += 1
        if node["after"] == i:
            length = enter
    return length


@kernel
def _to_leave(box: Floats, origin: Vec, direction: Vec) -> float:
    """After how far a ray has a box behind it."""
    length = math.inf
    for axis in range(3):
        if direction[axis] != 0:
            side = box[int(direction[axis] > 0), axis]
            length = min(length, (side - origin[axis]) / direction[axis])
    return max(length, 0.0)


@batch_kernel
def _cast(
    scenery: Scenery,
    balls: Floats,
    radius: float,
    origin: Vec,
    rotation: Floats,
    directions: NDArray[np.float32],
    reach: float,
    ranges: NDArray[np.float32],
) -> None:
    size = scenery.resolution
    start = scale(sub(origin, scenery.corner), 1 / size)
    has_cells = is_within(scenery.cells.shape, start)
    for n in range(len(directions)):
        direction = turned(rotation, vec(directions[n]))
        length = _to_boxes(scenery.boxes, origin, direction, reach)
        if has_cells:
            within = min(length, _to_leave(scenery.extent, origin, direction) + size) / size
            hit = first_solid(scenery.cells, start, direction, within)
            length = size * hit if hit < within else length
        for k in range(len(balls)):
            offset = sub(vec(balls[k]), origin)
            along = dot(offset, direction)
            depth = radius * radius + along * along - dot(offset, offset)
            if along > 0 and depth > 0:
                length = min(length, along - math.sqrt(depth))
        ranges[n] = length if length < reach else math.inf
