"""How robots pass each other: sideways, with the lesser in rank doing most of the giving way.

Each robot in the way rules out a half-plane of velocities, as in ORCA (van den Berg et al. 2011).
"""

from __future__ import annotations

import math

from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.policies._scene import Other, Scene
from multiexplore_ros.core.team import Role
from multiexplore_ros.core.vectors import (
    TINY,
    Vec,
    add,
    add_scaled,
    clamp,
    dot,
    norm,
    scale,
    sub,
    unit,
    vec,
)
from multiexplore_ros.core.world.box_tree import Obstacles
from multiexplore_ros.core.world.sight import nearest_contact

HORIZON = 1.2  # s
BERTH = 0.3  # of the separation band, on top of what the guard keeps
BERTH_TIME = 0.15  # s at cruise speed, on top of that: planes take a while to renew
_THWARTED = 0.5  # the demand of a robot that is kept from its own way
_ROUND_SPEED = 0.7  # of the speed that it wishes
_STEP_BACK = 0.2  # of the berth: the room behind a robot that can back off
_AT_REST = 0.3  # of the cruise speed


@kernel
def level(a: Vec) -> Vec:
    return (a[0], a[1], 0.0)


@kernel
def _rank(leads: bool, role: int, intent: Vec, top_speed: float) -> float:
    if leads:
        return 3.0
    return 1.0 * (role != Role.CONNECTOR) + norm(intent) / top_speed


@kernel
def share_of(scene: Scene, other: Other) -> float:
    """How much of the giving way between the two falls to this robot."""
    if not other.steered:
        return 1.0
    top = scene.gains.top_speed
    mine = _rank(scene.lead, scene.role, vec(scene.intent), top)
    theirs = _rank(other.leads, other.role, vec(other.intent), top)
    return clamp(0.5 + theirs - mine, 0.0, 1.0)


@kernel
def _nearer_side(offset: Vec, relative: Vec) -> float:
    """1 to pass on the left, −1 on the right. Dead ahead, both robots turn right."""
    across = offset[0] * relative[1] - offset[1] * relative[0]
    return 1.0 if across > 0.02 * max(norm(offset), TINY) * norm(relative) else -1.0


@kernel
def _way_out(
    offset: Vec, relative: Vec, side: float, radius: float, horizon: float
) -> tuple[Vec, float]:
    """The direction and size of the least change of a relative velocity that passes on this side.

    The size is negative if there is no need.
    """
    gap = max(norm(offset), TINY)
    radius = min(radius, 0.98 * gap)
    leg = math.sqrt(gap * gap - radius * radius)
    x, y = offset[0] / gap, offset[1] / gap
    normal = unit((-x * radius - side * y * leg, -y * radius + side * x * leg, 0.0))
    inside = -dot(relative, normal)
    soon = dot(relative, offset) / gap - (gap - radius) / horizon
    return normal, min(inside, 2 * soon)


@kernel
def _has_room(scene: Scene, obstacles: Obstacles, place: Vec, aside: Vec) -> bool:
    """Whether a robot fits at `aside` from one at `place`, with no wall or fence in the way."""
    beside = add(place, aside)
    for axis in range(2):
        if not scene.fence[0, axis] < beside[axis] < scene.fence[1, axis]:
            return False
    clearance = scene.gains.obstacle_clearance
    return nearest_contact(obstacles, place, beside, 2 * clearance).distance >= clearance


@kernel
def _go_round(normal: Vec, side: float, wish: Vec) -> tuple[Vec, float]:
    """The change that turns `wish` along the edge of an encounter. The least one may only brake."""
    along = scale((normal[1], -normal[0], 0.0), side * _ROUND_SPEED * norm(level(wish)))
    turn = sub(along, level(wish))
    return unit(turn), norm(turn)


@kernel
def _encounter(scene: Scene, other: Other) -> tuple[Vec, float, float]:
    """The level offset of another robot, the berth to give it, and how many s to look ahead."""
    gains = scene.gains
    radius = other.keep + BERTH * gains.separation_band + BERTH_TIME * gains.cruise_speed
    horizon = max(HORIZON, gains.cruise_speed / gains.braking)
    return level(sub(vec(other.position), vec(scene.point))), radius, horizon


@kernel
def _left_of(offset: Vec) -> Vec:
    return unit((-offset[1], offset[0], 0.0))


@kernel
def _spare_the_cornered(
    scene: Scene, obstacles: Obstacles, other: Other, wish: Vec
) -> tuple[Vec, float]:
    """The change that passes a robot which a wall keeps from giving way; else of size −∞.

    Its intent is to back off, and would hide the encounter, so it counts as standing still.
    """
    offset, radius, horizon = _encounter(scene, other)
    point, side = vec(scene.point), _nearer_side(offset, level(wish))
    there, aside = add(point, offset), scale(_left_of(offset), side * radius)
    normal, size = _way_out(offset, level(wish), side, radius, horizon)
    if size > 0:
        if (
            other.demand > _THWARTED
            and not _has_room(scene, obstacles, point, scale(aside, -1.0))
            and _has_room(scene, obstacles, there, aside)
        ):
            return _go_round(normal, side, wish)
        behind = scale(unit(offset), _STEP_BACK * radius)
        if norm(offset) < radius and not _has_room(scene, obstacles, there, behind):
            return normal, size
    return normal, -math.inf


@kernel
def _dodge(scene: Scene, obstacles: Obstacles, other: Other, wish: Vec) -> tuple[Vec, float]:
    """The direction and size of this robot's part in passing another; −∞ if it has none.

    The lesser in rank takes the far side if a wall closes the near one. Among the pads the far side
    is seldom free, so there the greater goes round instead, unless it is at rest.
    """
    share = share_of(scene, other)
    if scene.homing and share < 0.5:
        normal, size = _spare_the_cornered(scene, obstacles, other, wish)
        if size > -math.inf:
            return normal, size
    offset, radius, horizon = _encounter(scene, other)
    intent = level(vec(other.intent))
    relative = sub(level(wish), intent)
    side = _nearer_side(offset, relative)
    normal, size = _way_out(offset, relative, side, radius, horizon)
    goes_round = scene.homing and norm(intent) >= _AT_REST * scene.gains.cruise_speed
    if size > 0 and share > 0.5 and not goes_round:
        there, aside = add(vec(scene.point), offset), scale(_left_of(offset), side * radius)
        near_is_closed = not _has_room(scene, obstacles, there, aside)
        if near_is_closed and _has_room(scene, obstacles, there, scale(aside, -1.0)):
            normal, size = _way_out(offset, relative, -side, radius, horizon)
            if scene.homing:
                return _go_round(normal, -side, wish)
    return normal, size * share if size > 0 else -math.inf


@kernel
def give_way(scene: Scene, obstacles: Obstacles, wish: Vec) -> Vec:
    """`wish`, bent round the robots that it would run into, and out of the way of others."""
    bent = wish
    for _ in range(2):
        for k in range(scene.count):
            other = scene.others[k]
            if other.in_the_way and not (other.active and other.clearance == 0):
                normal, size = _dodge(scene, obstacles, other, wish)
                bent = add_scaled(bent, normal, max(size - dot(sub(bent, wish), normal), 0.0))
    most = max(norm(wish), scene.gains.cruise_speed)
    return scale(bent, min(most / max(norm(bent), TINY), 1.0))
