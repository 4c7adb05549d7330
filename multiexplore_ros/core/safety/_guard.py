"""The guard: whatever the policy wishes, the point can stop inside every limit.

Each limit is convex. At every tick the guard keeps the **stop point**, where the point would come
to rest if it braked in a straight line, inside all of them. Braking leaves that point where it is,
so there is always a safe step, however many limits there are.
"""

from __future__ import annotations

from typing import Annotated

from multiexplore_ros.core._records import Vector
from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.gains import _Gains
from multiexplore_ros.core.team import TICK, UPDATE_PERIOD
from multiexplore_ros.core.vectors import (
    TINY,
    ZERO,
    Vec,
    add,
    add_scaled,
    clamp,
    dot,
    limit,
    norm,
    store,
    sub,
    unit,
    vec,
)

REACTION_TIME = 0.06  # s: rounds off the braking curve, which is infinitely steep at its end
STALE_UPDATE = 3 * UPDATE_PERIOD  # s after which the limits are too old to fly by
MAX_LIMITS = 96
PASSES = 4
INSET = 2e-5  # m inside a limit at which a step aims, so that rounding cannot carry it out
RECOVERY_GAIN, LEAST_RECOVERY = 3.0, 0.05  # 1/s and m/s, back into a limit that has moved
STOP, COAST, NEAR, FAR = range(4)
_Times = tuple[float, float, float, float]  # s of its velocity by which each of those lies ahead


class Limit:
    """The half-space a · x ≤ size, or all within `size` of the segment from a to b."""

    a: Vector
    b: Vector
    size: float
    owed: float  # m by which the stop point is outside it at this tick
    round: bool
    holds: int  # which point of the track ahead: STOP, COAST, NEAR or FAR


class Limits:
    made: float  # when
    reach: float  # m within which the stop point stays until they are stale
    origin: Vector  # the point, then
    wish_speed: float  # the most that a wish gets; a way back into a limit may be faster
    speed: float
    recovery_speed: float
    upright: bool  # it may only climb or sink
    count: int
    items: Annotated[list[Limit], MAX_LIMITS]


@kernel
def stop_time(gains: _Gains, speed: float) -> float:
    """The stop point lies this many seconds of the present velocity ahead."""
    return REACTION_TIME + speed / (2 * gains.braking)


@kernel
def coast_time(gains: _Gains, speed: float) -> float:
    """The same, or where a vehicle whose controller dies would end, if that is further."""
    return max(stop_time(gains, speed), gains.coast_time - gains.filter_lag)


@kernel
def _lead(gains: _Gains) -> float:
    """T₀. A point follows its lead point, T₀ × velocity ahead, through a linear lag.

    So two points are never further apart than their lead points have been. A link need only hold
    those, which lets a chain fly longer links than if it had to hold the points themselves.
    """
    return gains.cruise_speed / (2 * gains.max_acceleration)


@kernel
def least_time(gains: _Gains, speed: float) -> float:
    """While a robot brakes, its lead point stays at least this many seconds of velocity ahead."""
    return min(_lead(gains), speed / (2 * gains.max_acceleration))


@kernel
def most_time(gains: _Gains, speed: float) -> float:
    """And at most this many, as does its stop point."""
    lead, most = _lead(gains), gains.max_acceleration
    if speed > most * lead:
        lead = speed / (2 * most) + most * lead * lead / (2 * speed)
    return max(lead, stop_time(gains, speed))


@kernel
def _times_ahead(gains: _Gains, velocity: Vec) -> _Times:
    speed = norm(velocity)
    stop, coast = stop_time(gains, speed), coast_time(gains, speed)
    return stop, coast, least_time(gains, speed), most_time(gains, speed)


@kernel
def stop_point(gains: _Gains, point: Vec, velocity: Vec) -> Vec:
    return add_scaled(point, velocity, stop_time(gains, norm(velocity)))


@kernel
def from_segment(point: Vec, a: Vec, b: Vec) -> Vec:
    """From the nearest point of segment ab to `point`."""
    step, offset = sub(b, a), sub(point, a)
    return add_scaled(
        offset, step, -clamp(dot(offset, step) / max(dot(step, step), TINY), 0.0, 1.0)
    )


@kernel
def open_limits(
    gains: _Gains, limits: Limits, now: float, point: Vec, velocity: Vec, speed: float
) -> None:
    """Begin a new set of limits, with nothing but a speed limit in it."""
    fastest = norm(velocity) + gains.max_acceleration * STALE_UPDATE
    limits.made, limits.count = now, 0
    limits.reach = fastest * (
        STALE_UPDATE + max(coast_time(gains, fastest), most_time(gains, fastest))
    )
    limits.speed = limits.wish_speed = speed
    limits.recovery_speed, limits.upright = gains.cruise_speed, False
    store(limits.origin, point)


@kernel
def freeze(limits: Limits) -> None:
    """Allow nothing but braking."""
    limits.speed = limits.wish_speed = 0.0


@kernel
def _add(limits: Limits, a: Vec, b: Vec, size: float, is_round: bool, holds: int) -> None:
    if limits.count == MAX_LIMITS:
        freeze(limits)
        return
    item = limits.items[limits.count]
    store(item.a, a)
    store(item.b, b)
    item.size, item.round, item.holds = size, is_round, holds
    limits.count += 1


@kernel
def add_plane(limits: Limits, normal: Vec, offset: float, coasts: bool) -> None:
    """Keep to normal · x ≤ offset, for a unit normal."""
    if offset - dot(normal, vec(limits.origin)) < limits.reach:
        _add(limits, normal, ZERO, offset, False, COAST if coasts else STOP)


@kernel
def add_capsule(limits: Limits, a: Vec, b: Vec, radius: float, holds: int = STOP) -> None:
    """Keep within `radius` of segment ab."""
    if radius - norm(from_segment(vec(limits.origin), a, b)) < limits.reach:
        _add(limits, a, b, max(radius, 0.0), True, holds)


@kernel
def _excess(item: Limit, place: Vec) -> float:
    """How far outside a limit a place is."""
    if item.round:
        return norm(from_segment(place, vec(item.a), vec(item.b))) - item.size
    return dot(vec(item.a), place) - item.size


@kernel
def _outward(item: Limit, place: Vec) -> Vec:
    return unit(from_segment(place, vec(item.a), vec(item.b))) if item.round else vec(item.a)


@kernel
def overstep(limits: Limits, place: Vec) -> float:
    """The most by which a place is outside any limit."""
    most = 0.0
    for k in range(limits.count):
        most = max(most, _excess(limits.items[k], place))
    return most


@kernel
def _is_safe(gains: _Gains, limits: Limits, point: Vec, velocity: Vec, strict: bool) -> bool:
    """Whether a tick at this velocity leaves the stop point inside, or else no further outside."""
    moved, times = add_scaled(point, velocity, TICK), _times_ahead(gains, velocity)
    for k in range(limits.count):
        item = limits.items[k]
        stop = add_scaled(moved, velocity, times[item.holds])
        if _excess(item, stop) > (0.0 if strict else item.owed):
            return False
    return True


@kernel
def _project(gains: _Gains, limits: Limits, point: Vec, wanted: Vec, recover: bool) -> Vec:
    """A velocity near `wanted` that slides along the limits, and perhaps wins back what is owed."""
    times = _times_ahead(gains, wanted)
    for _ in range(PASSES):
        changed = False
        for k in range(limits.count):
            item = limits.items[k]
            time, aim = times[item.holds], item.owed
            stop = add_scaled(add_scaled(point, wanted, TICK), wanted, time)
            excess = _excess(item, stop)
            if recover and aim > 0:
                aim -= TICK * min(LEAST_RECOVERY + RECOVERY_GAIN * aim, limits.recovery_speed)
            if excess > aim - INSET / 2:
                normal = _outward(item, stop)
                slope = time + dot(normal, wanted) ** 2 / max(
                    2 * gains.braking * norm(wanted), TINY
                )
                wanted = add_scaled(wanted, normal, (aim - INSET - excess) / (slope + TICK))
                changed, times = True, _times_ahead(gains, wanted)
        if not changed:
            break
    return limit((0.0, 0.0, wanted[2]) if limits.upright else wanted, limits.speed)


@kernel
def _toward(gains: _Gains, velocity: Vec, wanted: Vec) -> Vec:
    return add(velocity, limit(sub(wanted, velocity), gains.max_acceleration * TICK))


@kernel
def guarded(
    gains: _Gains, limits: Limits, now: float, point: Vec, velocity: Vec, wanted: Vec
) -> Vec:
    """The next tick's velocity: `wanted`, or the nearest safe one, or else straight braking."""
    must_brake = limits.upright and (velocity[0] != 0 or velocity[1] != 0)
    if now - limits.made <= STALE_UPDATE and limits.speed > 0 and not must_brake:
        wanted = (0.0, 0.0, wanted[2]) if limits.upright else wanted
        wanted = _toward(gains, velocity, limit(wanted, limits.wish_speed))
        if limits.count == 0 or _is_safe(gains, limits, point, wanted, True):
            return wanted
        owes, times = False, _times_ahead(gains, velocity)
        for k in range(limits.count):
            item = limits.items[k]
            item.owed = max(_excess(item, add_scaled(point, velocity, times[item.holds])), 0.0)
            owes |= item.owed > 0
        for attempt in range(0 if owes else 1, 2):
            step = _toward(gains, velocity, _project(gains, limits, point, wanted, attempt == 0))
            if _is_safe(gains, limits, point, step, False):
                return step
    return _toward(gains, velocity, ZERO)
