"""Where a narrow sensor should look: where its robot is going, and at what is still unknown."""

from __future__ import annotations

import math

import numpy as np

from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.mapping._grid import Grid, in_cells, is_occupied
from multiexplore_ros.core.mapping._rays import is_within
from multiexplore_ros.core.mapping.sensor import Sensor
from multiexplore_ros.core.vectors import Floats, Vec, add_scaled

SECTORS = 36
BEARINGS = np.arange(SECTORS) * math.tau / SECTORS
AHEAD_SPARE = math.radians(12)  # between the way ahead and the edge of the view
STEADINESS = 0.25  # share of its interest that a half turn costs a view
LEAST_INTEREST = 0.02
MOVING = 0.15  # of the cruise speed
PULL = 2.0  # how much more the unknown counts toward where a robot would like to go


def choose_gaze(
    grid: Grid, sensor: Sensor, place: Vec, facing: float, velocity: Vec, intent: Vec, cruise: float
) -> float:
    """The bearing for the middle of the view, in rad. It is now `facing`."""
    half, interest = math.radians(sensor.across) / 2, np.zeros(SECTORS)
    _weigh_sectors(grid, place, 0.9 * sensor.range, math.radians(sensor.up) / 2, interest)
    moving = math.hypot(*velocity[:2]) > 2 * MOVING * cruise
    keen = math.hypot(*intent[:2]) > MOVING * cruise
    x, y, _ = intent if keen else velocity
    ahead = math.atan2(y, x)
    if keen:
        interest *= 1 + PULL * np.maximum(np.cos(BEARINGS - ahead), 0.0) ** 4
    views = (_apart(BEARINGS[:, None] - BEARINGS) < 0.85 * half) @ interest
    views *= 1 - STEADINESS * _apart(BEARINGS - facing) / math.pi
    if moving:
        views *= _apart(BEARINGS - ahead) < max(half - AHEAD_SPARE, math.pi / SECTORS)
    if views.max() > LEAST_INTEREST:
        return float(BEARINGS[views.argmax()])
    return ahead if moving or keen else facing


def _apart(angles: Floats) -> Floats:
    return np.asarray(np.abs((angles + math.pi) % math.tau - math.pi))


@kernel
def _weigh_sectors(grid: Grid, place: Vec, reach: float, tilt: float, interest: Floats) -> None:
    """Rays stop at what is occupied. An unknown cell counts for more, the nearer it is."""
    start, steps = in_cells(grid, place), int(reach / grid.resolution)
    for sector in range(len(interest)):
        bearing = 2 * math.pi * sector / len(interest)
        for share in (-0.85, -0.5, -0.2, 0.0, 0.2, 0.5, 0.85):
            level, up = math.cos(share * tilt), math.sin(share * tilt)
            direction, dark = (level * math.cos(bearing), level * math.sin(bearing), up), 0
            for step in range(2, steps):
                x, y, z = point = add_scaled(start, direction, float(step))
                if not is_within(grid.generations.shape, point) or dark == 10:
                    break
                generation = grid.generations[int(x), int(y), int(z)]
                if is_occupied(generation):
                    break
                if generation == 0:
                    interest[sector] += 0.1 * (1 - step / (1.2 * steps)) ** 2
                    dark += 1
