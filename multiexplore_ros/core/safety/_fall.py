"""Where a robot had better not be. An autopilot may set it down at any moment.

This is advice to the policy, and no limit: a robot that lies in a doorway must not close it.
"""

from __future__ import annotations

from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.connectivity._network import Network, shows
from multiexplore_ros.core.connectivity.weights import smooth_step
from multiexplore_ros.core.gains import _Gains
from multiexplore_ros.core.safety._berths import Berth, Berths, aside_of, ground_gap, silent_doubt
from multiexplore_ros.core.safety._margins import margin_of
from multiexplore_ros.core.team import Mode, Sign
from multiexplore_ros.core.vectors import (
    ZERO,
    Vec,
    add,
    add_scaled,
    dot,
    limit,
    norm,
    scale,
    unit,
    vec,
)

_FULL, _NONE = 0.9, 1.35  # of a column's radius: where the push is whole, and where it ends
_UNDER_WAY = 0.3  # of the cruise speed
_SWERVE_FULL, _SWERVE_NONE = 0.8, 1.2  # of a column's radius, across the way
_LOOK_AHEAD = 1.5  # s at cruise speed


@kernel
def _push(offset: Vec, radius: float) -> Vec:
    return scale(unit(offset), 1 - smooth_step(norm(offset), _FULL * radius, _NONE * radius))


@kernel
def flies_round(network: Network, gains: _Gains, berth: Berth) -> bool:
    """Whether to pass beside a landed robot. One that this slows too much goes over it."""
    me = network.peers[network.robot]
    under_way = me.mode == Mode.MISSION and norm(vec(me.velocity)) > _UNDER_WAY * gains.cruise_speed
    return berth.down and under_way and me.place[2] > berth.top


@kernel
def off_columns(network: Network, gains: _Gains, berths: Berths) -> Vec:
    """A level push, at most 1 long, from above the others' pads and from above landed robots."""
    me, push = network.peers[network.robot], ZERO
    point, margin = vec(me.place), margin_of(me.margin)
    radius = ground_gap(gains, margin, margin, silent_doubt(gains))
    for k in range(berths.pad_count):
        offset = (point[0] - berths.pads[k, 0], point[1] - berths.pads[k, 1], 0.0)
        push = add(push, _push(offset, radius))
    for robot in range(network.known_count):
        berth = berths.items[robot]
        if berth.down and point[2] > berth.top:
            push = add(push, _push(aside_of(berth, point, network.robot), berth.snug))
    return limit(push, 1.0)


@kernel
def round_pads(network: Network, gains: _Gains, berths: Berths, course: Vec) -> Vec:
    """A push across a robot's way, at most 1 long, into the lanes between the others' pads.

    It fades with the level speed of the `course`. No pad is spared on the way home.
    """
    me, push = network.peers[network.robot], ZERO
    if shows(me.signs, Sign.HOMING.value):
        return push
    velocity, margin = (course[0], course[1], 0.0), margin_of(me.margin)
    way, radius = unit(velocity), ground_gap(gains, margin, margin, silent_doubt(gains))
    left, far = (-way[1], way[0], 0.0), radius + _LOOK_AHEAD * gains.cruise_speed
    for k in range(berths.pad_count):
        offset = (me.place[0] - berths.pads[k, 0], me.place[1] - berths.pads[k, 1], 0.0)
        ahead, aside = -dot(offset, way), dot(offset, left)
        weight = smooth_step(ahead, -radius / 2, 0.0) * (1 - smooth_step(ahead, radius, far))
        weight *= 1 - smooth_step(abs(aside), _SWERVE_FULL * radius, _SWERVE_NONE * radius)
        push = add_scaled(push, left, weight if aside > 0 else -weight)
    under_way = smooth_step(norm(velocity), 0.0, _UNDER_WAY * gains.cruise_speed)
    return scale(limit(push, 1.0), under_way)
