"""Where robots stand before take-off, and where they come down."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from multiexplore_ros.core.parameters import Parameters
from multiexplore_ros.core.vectors import Vec
from multiexplore_ros.core.world.world import World, as_vec

FOOTPRINT = 0.2  # m; what comes this close to the vertical under a robot carries it
RINGS, BEARINGS = 8, 16  # of the search for a free column


def surface_below(world: World, point: Vec, parameters: Parameters) -> Vec:
    """The point under `point` on the first obstacle, or else on the geofence's floor."""
    x, y, high = point
    radius = min(FOOTPRINT, parameters.obstacle_clearance / 2)
    low = min(float(world.low[2]), high)
    if world.sight(point, (x, y, low + radius), radius) >= radius:
        return (x, y, low)
    while high - low > 1e-3:
        middle = (low + high) / 2
        if world.sight(point, (x, y, middle), radius) >= radius:
            high = middle
        else:
            low = middle
    return (x, y, high - radius)


def free_column(
    point: Vec, taken: Sequence[Vec], flying: Sequence[Vec], world: World, parameters: Parameters
) -> Vec:
    """The nearest place at the height of `point` whose vertical is clear of those in `taken`.

    If it can, the straight way there passes the robots in `flying`. The place is `point` itself if
    that is clear, and also if no place is.
    """
    least = parameters.separation + 2 * parameters.tracking_margin
    if all(horizontal_distance(point, other) >= least for other in taken):
        return point
    roomy = least + parameters.max_tracking_error
    for spacing, passed in ((roomy, flying), (least, flying), (roomy, ())):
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
    least = parameters.separation + 2 * parameters.tracking_margin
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
    """Whether a robot can fly from `point` to `place`, and from there down to as low a surface."""
    inset, needed = 2 * parameters.tracking_margin, parameters.path_clearance
    if not all(world.low[k] + inset <= place[k] <= world.high[k] - inset for k in range(2)):
        return False
    needed = min(needed, world.clearance(point, needed))
    floor = surface_below(world, point, parameters)[2]
    bottom = (place[0], place[1], min(floor + needed + FOOTPRINT, place[2]))
    return (
        world.sight(point, place, needed) >= needed
        and world.sight(place, bottom, needed) >= needed
        and surface_below(world, place, parameters)[2] <= floor + FOOTPRINT
    )
