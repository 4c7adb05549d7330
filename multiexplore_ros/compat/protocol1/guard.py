"""The guard: whatever the forces want, the point can always stop short of every limit.

Each update turns the limits into planes, each with the room that is left before it. Every tick
then holds the speed toward each plane to what can be braked within that room. Standing still
satisfies all planes at once, so there is always an answer.

Room toward another robot is what remains if that robot has done its worst since its last news
and then brakes. Both robots reason so, which keeps them safe without agreeing on anything, and
makes the margin grow with the age of the news.
"""

from __future__ import annotations

import math

from multiexplore_ros.compat.protocol1.motion import MAX_LIMITS
from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.team import TICK, UPDATE_PERIOD
from multiexplore_ros.core.vectors import (
    Record,
    Vec,
    across,
    add_scaled,
    distance,
    dot,
    limit,
    norm,
    scale,
    store,
    sub,
    vec,
)

REACTION_TIME = 0.06  # s: rounds off the braking curve, which is infinitely steep at its end
STALE_UPDATE = 3 * UPDATE_PERIOD  # s after which the planes are too old to fly by
PASSES = 6
TOLERANCE = 1e-4  # m/s


@kernel
def stopping_distance(gains: Record, speed: float) -> float:
    return speed * REACTION_TIME + speed * speed / (2 * gains.braking)


@kernel
def safe_speed(gains: Record, room: float) -> float:
    """The inverse of stopping_distance; zero without room."""
    lead = gains.braking * REACTION_TIME
    return math.sqrt(lead * lead + 2 * gains.braking * max(room, 0.0)) - lead


@kernel
def reach(gains: Record, motion: Record) -> float:
    """Beyond this much room, a plane cannot matter before the planes go stale."""
    speed = norm(vec(motion.velocity)) + gains.max_acceleration * STALE_UPDATE
    return speed * STALE_UPDATE + stopping_distance(gains, speed)


@kernel
def worst_advance(gains: Record, speed: float, horizon: float, extrapolated: float) -> float:
    """How far past its extrapolated position a robot may come to rest, along some direction.

    It had `speed` along that direction, and may have accelerated that way for `horizon` seconds.
    The result is negative for one that flies the other way too fast to turn round in time.
    """
    pushing = min(horizon, max(gains.top_speed - speed, 0.0) / gains.max_acceleration)
    final = speed + gains.max_acceleration * pushing
    flown = final * horizon - gains.max_acceleration * pushing * pushing / 2
    if final > 0:
        braking = stopping_distance(gains, final)
    else:
        braking = -final * final / (2 * gains.max_acceleration)
    return flown + braking - speed * extrapolated


@kernel
def add_limit(gains: Record, motion: Record, normal: Vec, room: float) -> None:
    """Let the point move at most `room` along the unit vector `normal`."""
    if room > reach(gains, motion):
        return
    if motion.limit_count == MAX_LIMITS:
        motion.speed_cap = min(motion.speed_cap, safe_speed(gains, room))
        return
    plane = motion.limits[motion.limit_count]
    store(plane.normal, normal)
    plane.room = room
    motion.limit_count += 1


@kernel
def _excess(gains: Record, plane: Record, moved: Vec, velocity: Vec) -> float:
    """By how much `velocity` is too fast toward a plane."""
    speed = dot(vec(plane.normal), velocity)
    room = plane.room - dot(vec(plane.normal), moved)
    if speed <= 0 or stopping_distance(gains, speed) <= room:
        return 0.0
    return speed - safe_speed(gains, room)


@kernel
def permitted(gains: Record, motion: Record, wanted: Vec) -> Vec:
    """A velocity near `wanted` that respects every plane and the speed cap."""
    moved = sub(vec(motion.point), vec(motion.origin))
    velocity = limit(wanted, motion.speed_cap)
    for _ in range(PASSES):
        worst = 0.0
        for k in range(motion.limit_count):
            excess = _excess(gains, motion.limits[k], moved, velocity)
            if excess > 0:
                velocity = add_scaled(velocity, vec(motion.limits[k].normal), -excess)
                worst = max(worst, excess)
        if worst < TOLERANCE:
            return velocity
    for k in range(motion.limit_count):  # in a narrow wedge the passes converge slowly: slow down
        excess = _excess(gains, motion.limits[k], moved, velocity) - TOLERANCE
        if excess > 0:
            velocity = scale(velocity, 1 - excess / dot(vec(motion.limits[k].normal), velocity))
    return velocity


@kernel
def velocity_change(gains: Record, motion: Record, allowed: Vec) -> Vec:
    """One tick's step toward `allowed`, within the acceleration limit.

    A sudden stop would spend all of that against the velocity, and let a robot that is curving
    away from a wall slide into it. So a plane that has no room to spare gets its braking first.
    """
    velocity, moved = vec(motion.velocity), sub(vec(motion.point), vec(motion.origin))
    most = gains.max_acceleration * TICK
    if distance(allowed, velocity) <= most:
        return sub(allowed, velocity)
    change = limit(sub(allowed, velocity), most)
    for k in range(motion.limit_count - 1, -1, -1):  # the geofence and obstacles have the last word
        normal = vec(motion.limits[k].normal)
        speed, room = dot(normal, velocity), motion.limits[k].room - dot(normal, moved)
        needed = min(gains.braking * TICK, speed)
        if speed > 0 and speed * speed > 2 * gains.braking * room and -dot(normal, change) < needed:
            rest = limit(across(change, normal), math.sqrt(most * most - needed * needed))
            change = add_scaled(rest, normal, -needed)
    return change
