"""Where robots stand before take-off, and where they come down."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from multiexplore_ros.core.parameters import Parameters
from multiexplore_ros.core.safety._landing_sites import (
    can_cross,
    in_zones,
    is_level,
    surface_height,
)
from multiexplore_ros.core.vectors import Vec
from multiexplore_ros.core.world.world import World, as_vec

FOOTPRINT = 0.2  # m; what comes this close to the vertical under a robot carries it
RINGS, BEARINGS = 8, 16  # of the search for a free column


def surface_below(world: World, point: Vec, parameters: Parameters) -> Vec:
    """The point under `point` on the first obstacle, or else on the geofence's floor."""
    x, y, _ = point = as_vec(point)
    radius = min(FOOTPRINT, parameters.obstacle_clearance / 2)
    return (x, y, surface_height(world, point, radius, float(world.low[2])))


def _room(parameters: Parameters, margin: float) -> tuple[float, float]:
    """The room between two robots that each keep `margin`: side by side, and one over the other."""
    across = parameters.separation + 2 * margin
    return across, parameters.downwash * parameters.separation + 2 * margin


def free_column(
    point: Vec, taken: Sequence[Vec], flying: Sequence[Vec], world: World, parameters: Parameters
) -> Vec:
    """The nearest place at the height of `point` whose vertical is clear of those in `taken`.

    If it can, the straight way there passes the robots in `flying`. The place is `point` itself if
    that is clear, and also if no place is.
    """
    point, (least, _) = as_vec(point), _room(parameters, parameters.tracking_margin)
    if all(horizontal_distance(point, other) >= least for other in taken):
        return point
    roomy = least + parameters.max_tracking_error
    # A pad cannot depend on the position error of the day, so it leaves what room a link allows.
    ample = max(roomy, min(2 * least, parameters.sensing_range / 2))
    for spacing, passed in ((ample, flying), (roomy, flying), (least, flying), (roomy, ())):
        for place in _around(point, 1.01 * spacing):
            if (
                all(horizontal_distance(place, other) >= spacing for other in taken)
                and all(_passes(point, place, other, least) for other in passed)
                and _reachable(point, place, world, parameters)
            ):
                return place
    return point


def pads(starts: Sequence[Vec], world: World, parameters: Parameters) -> list[Vec]:
    """Where each robot stands: under its start, or beside it if a lower robot has that column."""
    starts = [as_vec(start) for start in starts]
    least, _ = _room(parameters, parameters.tracking_margin)
    columns: dict[int, Vec] = {}
    lowest_first = sorted(range(len(starts)), key=lambda robot: starts[robot][2])
    for robot in lowest_first:
        if all(horizontal_distance(starts[robot], other) >= least for other in columns.values()):
            columns[robot] = starts[robot]
    for robot in lowest_first:
        if robot not in columns:
            others = starts[:robot] + starts[robot + 1 :]
            taken = [*columns.values(), *starts]
            columns[robot] = free_column(starts[robot], taken, others, world, parameters)
    return [surface_below(world, columns[robot], parameters) for robot in range(len(starts))]


def horizontal_distance(a: Vec, b: Vec) -> float:
    return math.hypot(a[0] - b[0], a[1] - b[1])


def _around(point: Vec, spacing: float) -> Iterator[Vec]:
    x, y, z = point
    for ring in range(RINGS):
        radius = spacing * (1 + ring / 2)
        for k in range(BEARINGS):
            bearing = math.tau * k / BEARINGS
            yield (x + radius * math.cos(bearing), y + radius * math.sin(bearing), z)


def _passes(a: Vec, b: Vec, other: Vec, least: float) -> bool:
    """Whether the level flight from a to b keeps `least` from `other`, or what it has at a."""
    dx, dy = b[0] - a[0], b[1] - a[1]
    along = ((other[0] - a[0]) * dx + (other[1] - a[1]) * dy) / (dx * dx + dy * dy)
    along = min(max(along, 0.0), 1.0)
    return along == 0 or math.dist((a[0] + along * dx, a[1] + along * dy, a[2]), other) >= least


def _reachable(point: Vec, place: Vec, world: World, parameters: Parameters) -> bool:
    """Whether a robot can fly from `point` to `place`, and down to as low a surface, and land."""
    inset, needed = 2 * parameters.tracking_margin, parameters.path_clearance
    if not all(world.low[k] + inset <= place[k] <= world.high[k] - inset for k in range(2)):
        return False
    floor = surface_below(world, point, parameters)[2]
    return (
        can_cross(world, point, place, needed)
        and is_level(world, place, needed, float(world.low[2]))
        and surface_below(world, place, parameters)[2] <= floor + FOOTPRINT
        and not in_zones(np.array([place[:2]]), world.no_landing_zones, needed)[0]
    )
