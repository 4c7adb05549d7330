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
    add_scaled,
    clamp,
    dot,
    norm,
    scale,
    sub,
    unit,
    vec,
)

HORIZON = 1.2  # s
BERTH = 0.3  # of the separation band, on top of what the guard keeps
BERTH_TIME = 0.15  # s at cruise speed, on top of that: planes take a while to renew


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
def _way_out(offset: Vec, relative: Vec, radius: float, horizon: float) -> tuple[Vec, float]:
    """The direction and size of the least change of a relative velocity that avoids an encounter.

    The size is negative if there is no need. Dead ahead, both robots turn right.
    """
    gap = max(norm(offset), TINY)
    radius = min(radius, 0.98 * gap)
    leg = math.sqrt(gap * gap - radius * radius)
    side = (
        1.0
        if offset[0] * relative[1] - offset[1] * relative[0] > 0.02 * gap * norm(relative)
        else -1.0
    )
    x, y = offset[0] / gap, offset[1] / gap
    normal = unit((-x * radius - side * y * leg, -y * radius + side * x * leg, 0.0))
    inside = -dot(relative, normal)
    soon = dot(relative, offset) / gap - (gap - radius) / horizon
    return normal, min(inside, 2 * soon)


@kernel
def give_way(scene: Scene, wish: Vec) -> Vec:
    """`wish`, bent round the robots that it would run into, and out of the way of others."""
    gains, bent = scene.gains, wish
    horizon = max(HORIZON, gains.cruise_speed / gains.braking)
    for _ in range(2):
        for k in range(scene.count):
            other = scene.others[k]
            if not other.in_the_way or (other.active and other.clearance == 0):
                continue
            offset = level(sub(vec(other.position), vec(scene.point)))
            radius = other.keep + BERTH * gains.separation_band + BERTH_TIME * gains.cruise_speed
            normal, size = _way_out(offset, level(sub(wish, vec(other.intent))), radius, horizon)
            lacking = size * share_of(scene, other) - dot(sub(bent, wish), normal)
            if size > 0 and lacking > 0:
                bent = add_scaled(bent, normal, lacking)
    most = max(norm(wish), gains.cruise_speed)
    return scale(bent, min(most / max(norm(bent), TINY), 1.0))
