"""The terms of separation: a plane between two robots, or else the rule for strangers.

A plane is upright wherever that can be, so that either robot may be set down by its autopilot at
any moment. It leans only between robots that start one above the other, and between robots so far
apart in height that the lower one could get away.

Strangers have no plane. Each keeps its stop point clear of wherever the other may have got to since
its last news, and brakes once it cannot. The last of the two to begin braking has thus made sure
that both can stop.
"""

from __future__ import annotations

import math

import numpy as np

from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.connectivity._network import Network, Peer, shows
from multiexplore_ros.core.connectivity._units import cell_size, length_of, level_of
from multiexplore_ros.core.connectivity.beacon import _Wall
from multiexplore_ros.core.gains import _Gains
from multiexplore_ros.core.safety._flyer import Flyer, extent
from multiexplore_ros.core.safety._guard import Limits, add_plane, coast_time
from multiexplore_ros.core.safety._margins import Margin, margin_of, pair_margin
from multiexplore_ros.core.team import UPDATE_PERIOD, Sign
from multiexplore_ros.core.vectors import TINY, Vec, dot, norm, scale, sub, unit, vec

DESCENT_SPEED = 0.7  # m/s at which an autopilot lands
NOTICE_TIME = 1.5  # s in which a robot notices that one above it is silent, and gets going
RETRACE_TIME = 0.6  # s of flight that a deaf robot may retrace
LEVEL: Vec = (1.0, 0.0, 0.0)
STEEP = 0.5  # the least upward part of a normal by which one robot passes over another


@kernel
def is_plane(wall: _Wall) -> bool:
    return wall.normal[0] != 0 or wall.normal[1] != 0 or wall.normal[2] != 0


@kernel
def is_upright(wall: _Wall) -> bool:
    return is_plane(wall) and wall.normal[2] == 0


@kernel
def _worst_advance(gains: _Gains, toward: float, speed: float, age: float) -> float:
    """How far along a direction a robot may come to rest, `age` s after it had these speeds."""
    pushing = min(age, max(gains.top_speed - toward, 0.0) / gains.max_acceleration)
    final = toward + gains.max_acceleration * pushing
    flown = final * age - gains.max_acceleration * pushing * pushing / 2
    fastest = min(speed + gains.max_acceleration * age, gains.top_speed)
    trail = gains.filter_lag * min(
        gains.max_acceleration * gains.filter_lag - toward, gains.top_speed
    )
    return max(
        flown + max(final, 0.0) * coast_time(gains, fastest),
        max(max(trail, -toward * RETRACE_TIME), 0.0),
    )


@kernel
def stranger_plane(
    network: Network, gains: _Gains, me: Flyer, peer: Peer, later: float
) -> tuple[Vec, float]:
    """The upright plane that a stranger cannot have come near, until `later` after this update."""
    place, velocity = vec(peer.place), vec(peer.velocity)
    normal = unit((place[0] - me.point[0] + TINY, place[1] - me.point[1], 0.0))
    age = network.now - peer.born + 2 * UPDATE_PERIOD + later
    advance = _worst_advance(gains, -dot(velocity, normal), norm(velocity), age)
    if shows(peer.signs, Sign.DEAF.value):
        advance += gains.top_speed * (RETRACE_TIME + coast_time(gains, gains.top_speed))
    margins = pair_margin(me.margin, LEVEL) + pair_margin(margin_of(peer.margin), LEVEL)
    return normal, dot(normal, place) - advance - cell_size(gains) - gains.separation - margins


@kernel
def stranger_slack(network: Network, gains: _Gains, me: Flyer, peer: Peer, later: float) -> float:
    normal, offset = stranger_plane(network, gains, me, peer, later)
    return offset - extent(me, normal)


@kernel
def escape_height(gains: _Gains) -> float:
    """How far below another a robot must be to get out from under it in time, margins aside."""
    aside = 2 * gains.separation
    flight = aside / gains.cruise_speed + gains.cruise_speed / (2 * gains.braking)
    return max(
        gains.separation + DESCENT_SPEED * (NOTICE_TIME + flight), gains.separation * gains.downwash
    )


@kernel
def _half_thickness(gains: _Gains, margin: Margin, normal: Vec) -> float:
    """Half of the downwash's ellipsoid along a normal, and one robot's margin."""
    tall = 1 + (gains.downwash**2 - 1) * normal[2] ** 2
    return gains.separation / 2 * math.sqrt(tall) + pair_margin(margin, normal)


@kernel
def _own_side(gains: _Gains, wall: _Wall, margin: Margin, leader: bool) -> tuple[Vec, float]:
    side = 1.0 if leader else -1.0
    normal = scale(unit(vec(wall.normal)), side)
    thickness = _half_thickness(gains, margin, normal) + length_of(wall.extra)
    return normal, side * np.float64(wall.offset) - thickness


@kernel
def wall_slack(gains: _Gains, wall: _Wall, flyer: Flyer, leader: bool) -> float:
    """Zero or more if the robot can keep to its side of this plane."""
    normal, offset = _own_side(gains, wall, flyer.margin, leader)
    return offset - extent(flyer, normal)


@kernel
def keep_side(gains: _Gains, limits: Limits, wall: _Wall, margin: Margin, leader: bool) -> None:
    normal, offset = _own_side(gains, wall, margin, leader)
    add_plane(limits, normal, offset, True)


@kernel
def _need(flyer: Flyer, normal: Vec) -> float:
    """The room beyond its extent that a robot's wish takes."""
    return max(dot(flyer.wish, normal) - extent(flyer, normal), 0.0)


@kernel
def _spare(gains: _Gains, me: Flyer, other: Flyer, normal: Vec) -> float:
    """The room that a plane with this normal, toward the other robot, leaves the two to share."""
    gap = -extent(other, scale(normal, -1.0)) - extent(me, normal)
    return (
        gap
        - _half_thickness(gains, me.margin, normal)
        - _half_thickness(gains, other.margin, normal)
    )


@kernel
def _score(gains: _Gains, me: Flyer, other: Flyer, normal: Vec, extra: float) -> float:
    spare = _spare(gains, me, other, normal) - extra
    needs = _need(me, normal) + _need(other, scale(normal, -1.0))
    return spare - needs + 20 * min(spare - 0.01 * gains.top_speed, 0.0)


@kernel
def _best_upright(gains: _Gains, me: Flyer, other: Flyer) -> Vec:
    offset = sub(other.point, me.point)
    best = unit((offset[0] + TINY, offset[1], 0.0))
    best_score = _score(gains, me, other, best, 0.0)
    for turn in (0.7, 0.35, 0.17, 0.08):
        x, y, _ = best
        for side in (-turn, turn):
            normal = unit((x - side * y, y + side * x, 0.0))
            score = _score(gains, me, other, normal, 0.0)
            if score > best_score:
                best, best_score = normal, score
    return best


@kernel
def _leaning(gains: _Gains, me: Flyer, other: Flyer) -> Vec:
    """The normal of the ellipsoid, where the line between the two robots leaves it."""
    x, y, z = sub(other.point, me.point)
    wide = _half_thickness(gains, me.margin, LEVEL)
    tall = _half_thickness(gains, me.margin, (0.0, 0.0, 1.0))
    return unit((x + TINY, y, z * (wide / tall) ** 2))


@kernel
def overlap(gains: _Gains, me: Flyer, other: Flyer) -> float:
    """By how much two robots are too near for any plane; 0 if they are not."""
    x, y, _ = sub(other.point, me.point)
    upright = _spare(gains, me, other, unit((x + TINY, y, 0.0)))
    return max(-max(upright, _spare(gains, me, other, _leaning(gains, me, other))), 0.0)


@kernel
def _choose_normal(
    gains: _Gains, me: Flyer, other: Flyer, was_upright: bool, may_cross: bool
) -> tuple[Vec, float]:
    """The normal, and the thickness that the plane needs beyond the ellipsoid."""
    upright, leaning = _best_upright(gains, me, other), _leaning(gains, me, other)
    spare, spare_leaning = _spare(gains, me, other, upright), _spare(gains, me, other, leaning)
    up, level = abs(leaning[2]), math.hypot(leaning[0], leaning[1])
    ellipsoid = gains.separation * math.hypot(level, gains.downwash * up)
    full = 0.0 if may_cross else escape_height(gains) * up + gains.separation * level - ellipsoid
    score = _score(gains, me, other, upright, 0.0)
    if (
        up > STEEP
        and spare_leaning > full
        and score < min(_score(gains, me, other, leaning, full), 0.0)
    ):
        return leaning, full
    if spare < 0 and spare_leaning > spare + 0.01 and not was_upright:
        return leaning, min(full, max(0.8 * spare_leaning - 0.02 * gains.top_speed, 0.0))
    return upright, 0.0


@kernel
def draw_wall(
    gains: _Gains,
    wall: _Wall,
    me: Flyer,
    other: Flyer,
    least: float,
    was_upright: bool,
    may_cross: bool,
) -> None:
    """A plane that shares the room by need, and leaves this robot a slack of at least `least`."""
    normal, extra = _choose_normal(gains, me, other, was_upright, may_cross)
    longest = max(max(abs(normal[0]), abs(normal[1])), abs(normal[2]))
    for axis in range(3):
        wall.normal[axis] = round(127 * normal[axis] / longest)
    normal, wall.extra = unit(vec(wall.normal)), level_of(extra / 2.1)
    spare = _spare(gains, me, other, normal) - 2 * length_of(wall.extra)
    mine, theirs = _need(me, normal), _need(other, scale(normal, -1.0))
    share = spare / 2
    if spare > 0:
        given = min(0.8 * spare, mine + theirs)
        share = given * mine / max(mine + theirs, TINY) + (spare - given) / 2
    behind = extent(me, normal) + _half_thickness(gains, me.margin, normal) + length_of(wall.extra)
    offset = behind + max(share, least)
    wall.offset = offset + 2e-7 * abs(offset) + 1e-6  # rounding must not cost this robot its slack


@kernel
def wall_lack(gains: _Gains, wall: _Wall, me: Flyer, other: Flyer) -> float:
    """How much less room a plane leaves the two than they would like, in m."""
    lack, comfort = 0.0, 0.15 * gains.cruise_speed
    for flyer, leader in ((me, True), (other, False)):
        normal, offset = _own_side(gains, wall, flyer.margin, leader)
        wanted = max(dot(flyer.wish, normal), extent(flyer, normal) + comfort)
        lack += max(wanted - offset, 0.0) ** 2
    return math.sqrt(lack)
