"""Every limit that the guard keeps, in one list."""

from __future__ import annotations

import math

from multiexplore_ros.core._orders import Orders
from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.connectivity._membership import DEAF_TIME
from multiexplore_ros.core.connectivity._network import Network, flies_with_team, shows
from multiexplore_ros.core.gains import _Gains
from multiexplore_ros.core.safety._alone import Solitude
from multiexplore_ros.core.safety._berths import (
    UP,
    Berths,
    escape_reach,
    is_engulfed,
    keep_berths,
    landing_shift,
)
from multiexplore_ros.core.safety._flyer import Flyer
from multiexplore_ros.core.safety._guard import Limits, add_capsule, add_plane, freeze
from multiexplore_ros.core.safety._links import keep_links
from multiexplore_ros.core.safety._margins import margin_along
from multiexplore_ros.core.safety._pacts import Pacts
from multiexplore_ros.core.safety._regions import draw_surroundings, keep_clear
from multiexplore_ros.core.safety._separation import awaits_greeting, keep_apart
from multiexplore_ros.core.team import MISSING_AGE, Mode, Role, Sign
from multiexplore_ros.core.vectors import Vec, add_scaled, basis, scale, vec
from multiexplore_ros.core.world.box_tree import Obstacles

LEAST_BALL = 0.3  # of the target radius, which an anchor may use whatever its margin


@kernel
def _level_distance(a: Vec, b: Vec) -> float:
    return math.hypot(a[0] - b[0], a[1] - b[1])


@kernel
def is_at_pad(gains: _Gains, orders: Orders, point: Vec) -> bool:
    return orders.has_home and _level_distance(vec(orders.home), point) < gains.separation


@kernel
def _near_ground(gains: _Gains, orders: Orders, me: Flyer) -> bool:
    """Whether it is on the upright leg of a take-off or a landing."""
    upright = _level_distance(vec(orders.goal), me.point) < gains.obstacle_clearance
    return upright and not flies_with_team(orders.mode)


@kernel
def _keep_fence(orders: Orders, limits: Limits, me: Flyer) -> None:
    for axis in range(3):
        normal = basis(axis)
        margin = margin_along(me.margin, normal)
        add_plane(limits, normal, orders.fence[1, axis] - margin, False)
        if axis < 2 or flies_with_team(orders.mode):
            add_plane(limits, scale(normal, -1.0), -orders.fence[0, axis] - margin, False)


@kernel
def _keep_anchor(gains: _Gains, orders: Orders, limits: Limits, me: Flyer, piloted: bool) -> None:
    radius = gains.target_radius * (gains.pilot_radius if piloted else 1.0)
    inside = radius - 1.5 * me.margin.tracking - margin_along(me.margin, UP)
    add_capsule(limits, vec(orders.target), vec(orders.target), max(inside, LEAST_BALL * radius))


@kernel
def _keep_to_refuge(
    gains: _Gains, orders: Orders, solitude: Solitude, limits: Limits, me: Flyer
) -> None:
    """A robot that nobody answers goes nowhere that the others do not expect."""
    if orders.mode == Mode.LANDING:
        far, refuge = orders.fence[1, 2] - orders.fence[0, 2] + 10, vec(solitude.refuge)
        ends = add_scaled(refuge, UP, -far), add_scaled(refuge, UP, far)
        add_capsule(limits, ends[0], ends[1], landing_shift(gains, me.margin))
    elif solitude.duration < MISSING_AGE or orders.mode == Mode.TRANSFER:
        limits.wish_speed = 0.0


@kernel
def set_limits(
    network: Network,
    gains: _Gains,
    obstacles: Obstacles,
    orders: Orders,
    pacts: Pacts,
    berths: Berths,
    solitude: Solitude,
    limits: Limits,
    me: Flyer,
    piloted: bool,
) -> int:
    """Add the limits to an open list. Returns the robot whose fresh news would help the most."""
    with_team = flies_with_team(orders.mode)
    escape = escape_reach(network, gains, berths, me)
    limits.reach = max(limits.reach, escape)
    _keep_fence(orders, limits, me)
    floor = orders.floor if _near_ground(gains, orders, me) else -math.inf
    draw_surroundings(gains, obstacles, pacts.surroundings, pacts.planes, me, limits.reach, floor)
    keep_clear(gains, limits, pacts.surroundings, me.margin)
    keep_links(network, gains, pacts, limits, me)
    # Its own track is what strangers keep clear of, so a deaf robot may retrace that.
    retracing = with_team and solitude.duration >= MISSING_AGE
    # One that must get out of a vehicle's way does not wait for news of those far away.
    flees = escape > 0 or is_engulfed(network, berths, me)
    heeded = 0.0 if retracing else gains.sensing_range if flees else math.inf
    must_brake, wanted = keep_apart(network, gains, pacts, limits, me, heeded)
    if (
        orders.role == Role.ANCHOR
        and orders.has_target
        and orders.mode == Mode.MISSION
        and not flees
    ):
        _keep_anchor(gains, orders, limits, me, piloted)
    if solitude.duration > DEAF_TIME:
        _keep_to_refuge(gains, orders, solitude, limits, me)
    keep_berths(network, gains, berths, limits, me)
    if not (with_team or escape > 0):
        limits.recovery_speed = max(orders.goal_speed, 0.5 * gains.cruise_speed)
    limits.upright = must_brake and orders.mode == Mode.LANDING  # no stranger is below it
    unable = shows(orders.condition, Sign.FIXED | Sign.LOST) or awaits_greeting(
        network, gains, pacts
    )
    if unable or (must_brake and not limits.upright):
        freeze(limits)
    return wanted
