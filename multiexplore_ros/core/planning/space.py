"""Where a path may go, and where it would rather go."""

from __future__ import annotations

from typing import NamedTuple

from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.vectors import TINY, Floats, Vec, add_scaled, clamp, distance, dot, sub
from multiexplore_ros.core.world.box_tree import Obstacles
from multiexplore_ros.core.world.sight import segment_clearance

ROUNDING = 0.005  # m that straight legs keep beyond the least clearance, for rounding corners

_TIGHT_COST = 1.5  # extra cost of a metre flown at the least clearance
_AVOID_COST = 8.0  # and of a metre flown in a sphere to avoid
_FENCE_SCALE = 2.0  # the geofence hides no link, so it is felt from half as far as an obstacle


class Space(NamedTuple):
    """The limits of one plan, in metres.

    *Room* is clearance that also counts the geofence and the spheres: it equals `least` on their
    surfaces. Only the obstacles and the geofence are hard limits.
    """

    obstacles: Obstacles
    low: Vec  # the geofence, less its margin
    high: Vec
    least: float  # clearance of every path
    ample: float  # clearance beyond which more is no better
    spheres: Floats  # (n, 4): centre and radius


@kernel
def room_given(space: Space, a: Vec, b: Vec, clearance: float) -> float:
    """The room on segment ab, whose clearance is known; at most `ample`."""
    fence = space.ample
    for axis in range(3):
        fence = min(fence, min(a[axis], b[axis]) - space.low[axis])
        fence = min(fence, space.high[axis] - max(a[axis], b[axis]))
    room = min(min(clearance, space.ample), space.least + ROUNDING + _FENCE_SCALE * max(fence, 0.0))
    for k in range(len(space.spheres)):
        centre = (space.spheres[k, 0], space.spheres[k, 1], space.spheres[k, 2])
        room = min(room, space.least + distance_to_segment(centre, a, b) - space.spheres[k, 3])
    return room


@kernel
def room_along(space: Space, a: Vec, b: Vec) -> float:
    """The room on segment ab; at most `ample`."""
    return room_given(space, a, b, segment_clearance(space.obstacles, a, b, space.ample))


@kernel
def within_fence(space: Space, point: Vec) -> Vec:
    """The nearest point that keeps the margin from the geofence."""
    return (
        clamp(point[0], space.low[0], space.high[0]),
        clamp(point[1], space.low[1], space.high[1]),
        clamp(point[2], space.low[2], space.high[2]),
    )


@kernel
def cost_per_metre(space: Space, room: float) -> float:
    """1 with ample room, and more with less."""
    tightness = (space.ample - room) / (space.ample - space.least)
    if tightness > 1.0:
        return 1.0 + _TIGHT_COST + _AVOID_COST * min(tightness, 4.0)
    return 1.0 + _TIGHT_COST * tightness * tightness


@kernel
def distance_to_segment(point: Vec, a: Vec, b: Vec) -> float:
    step = sub(b, a)
    along = clamp(dot(sub(point, a), step) / max(dot(step, step), TINY), 0.0, 1.0)
    return distance(point, add_scaled(a, step, along))
