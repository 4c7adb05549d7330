"""What a robot believes before its first scan: the given map, and that the starts are clear."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from multiexplore_ros.core.gains import pack_gains
from multiexplore_ros.core.mapping._grid import Grid, make_grid, paint, presume
from multiexplore_ros.core.mapping.sensor import Sensor
from multiexplore_ros.core.parameters import Parameters
from multiexplore_ros.core.vectors import Vec
from multiexplore_ros.core.world.voxels import _as_blocks
from multiexplore_ros.core.world.world import World

RESOLUTIONS = (0.02, 0.025, 0.05, 0.1, 0.2, 0.25, 0.4, 0.5, 1.0, 2.0, 5.0)  # m
COARSEST = 0.42  # of R_o
WIDEST = 3.0  # a start's clear zone is at most this many times as wide as it is tall


class Member(NamedTuple):
    """What the fleet's file says of a robot."""

    start: Vec
    pad: Vec
    sensor: Sensor | None


def map_resolution(parameters: Parameters, sensors: Sequence[Sensor | None]) -> float:
    fitting = [size for size in RESOLUTIONS if size <= COARSEST * parameters.obstacle_clearance]
    given = max(sensor.resolution for sensor in sensors if sensor)
    return given or max(fitting, default=RESOLUTIONS[0])


def kept_off(parameters: Parameters) -> float:
    """How far the guard keeps a robot from an obstacle, margins aside."""
    return parameters.obstacle_clearance + float(pack_gains(parameters)["corner_cut"])


def first_grid(site: World, known: bool, parameters: Parameters, resolution: float) -> Grid:
    """It reaches beyond the geofence, as far as an obstacle there could matter."""
    rim = kept_off(parameters) + resolution
    grid, voxels = make_grid(site.low - rim, site.high + rim, resolution), site.voxels
    if known:
        free = np.array([site.low - 2 * rim, site.high + 2 * rim])
        if voxels is not None and not site.unknown_is_free:
            free = _as_blocks(voxels.free) * voxels.resolution
        paint(grid, free, occupied=False)
        paint(grid, site.solids(), occupied=True)
    return grid


def presume_start(grid: Grid, member: Member, keep: float) -> None:
    """The column over a pad, and as much round a start as its own sensor cannot see from there."""
    radius, (x, y, z) = keep + 2 * grid.resolution, member.start
    top = z + keep + grid.resolution
    presume(grid, (*member.pad[:2], top), radius, top - member.pad[2] + keep)
    if member.sensor is not None:
        sensor = member.sensor
        edge = math.radians(max(sensor.up / 2 - abs(sensor.elevation) - abs(sensor.pitch), 1.0))
        radius = max(radius, min((top - z) / math.tan(edge), WIDEST * keep) + 2 * grid.resolution)
    presume(grid, (x, y, top), radius, 2 * (top - z))


def presume_place(grid: Grid, place: Vec, keep: float) -> None:
    """A robot whose mapper starts in flight has kept its clearance so far."""
    reach = keep + grid.resolution
    presume(grid, (place[0], place[1], place[2] + reach), reach + grid.resolution, 2 * reach)
