"""The room that is kept round a robot that cannot give way: standing, unsteered, or given up.

A berth is upright: all that lies within a radius of a level segment, between two heights.
"""

from __future__ import annotations

import math
from typing import Annotated

from multiexplore_ros.core._records import Array, Vector
from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.connectivity._network import Network, Peer, is_other, shows
from multiexplore_ros.core.connectivity._units import cell_size
from multiexplore_ros.core.gains import _Gains
from multiexplore_ros.core.safety._flyer import Flyer
from multiexplore_ros.core.safety._guard import Limits, add_plane, coast_time, from_segment
from multiexplore_ros.core.safety._margins import Margin, level_margin, margin_of, pair_margin
from multiexplore_ros.core.safety._pacts import Pacts
from multiexplore_ros.core.safety._separation import has_leaning_plane, is_bound
from multiexplore_ros.core.safety._walls import LEVEL, RETRACE_TIME
from multiexplore_ros.core.team import MAX_ROBOTS, Mode, Sign
from multiexplore_ros.core.vectors import (
    Floats,
    Vec,
    add_scaled,
    distance,
    dot,
    norm,
    scale,
    store,
    unit,
    vec,
)
from multiexplore_ros.core.world.tree import Obstacles

UP: Vec = (0.0, 0.0, 1.0)
QUIET_TIME = 0.5  # s of silence, after which a robot overhead may be coming down
UNHEARD_TIME = 0.16  # s for which a robot may have manoeuvred after its last news
LANDING_DELAY = 10.0  # s from the decision to land until the descent is under way
DRIFT_SHARE = 0.5  # of the cruise speed, at which the berth of a blind vehicle grows
DRIFT_TIME = 8.0  # s
SEARCH_REACH = 0.5  # of the range: how far a lone robot may go to look for its team
SEARCH_TIME = 20.0  # s after which it turns back
UNEVEN = 0.1  # m


class Berth:
    a: Vector  # at the height where it was last
    b: Vector
    radius: float  # 0: it needs none
    shift: float  # the part of that radius by which it may have moved to find a place to land
    bottom: float
    top: float
    down: bool
    surveyed: bool  # the next two are known
    ground: float
    uneven: bool


class Berths:
    linger: float  # s for which a robot that hears nobody hovers before it lands
    descent: float  # m/s at least, at which it then comes down
    items: Annotated[list[Berth], MAX_ROBOTS]


@kernel
def landing_shift(gains: _Gains, margin: Margin) -> float:
    """How far a robot that nobody hears may move aside to land, where the ground is uneven."""
    return max(2 * (gains.obstacle_clearance + level_margin(margin)), gains.separation) + 0.4


@kernel
def _highest_top(obstacles: Obstacles, place: Vec, radius: float, floor: float) -> float:
    """The highest surface below a place, within a radius of its vertical."""
    nodes, i = obstacles.nodes, 0
    while i < len(nodes):
        low, high = nodes[i]["low"], nodes[i]["high"]
        dx = max(max(low[0] - place[0], place[0] - high[0]), 0.0)
        dy = max(max(low[1] - place[1], place[1] - high[1]), 0.0)
        if math.hypot(dx, dy) > radius or low[2] > place[2] or high[2] <= floor:
            i = nodes[i]["after"]
            continue
        if nodes[i]["after"] == i + 1 and high[2] <= place[2]:
            floor = high[2]
        i += 1
    return floor


@kernel
def survey_ground(
    network: Network,
    gains: _Gains,
    obstacles: Obstacles,
    fence: Floats,
    zones: Array,
    place: Vec,
    radius: float,
) -> tuple[float, bool]:
    """The highest ground near a place, and whether a robot might move aside before it lands there.

    `zones` (n, 2, 2) are the rectangles that bear on where robots land.
    """
    ground = _highest_top(obstacles, place, radius, fence[0, 2])
    uneven = False
    for k in range(8):
        beside = add_scaled(
            place, (math.cos(k * math.pi / 4), math.sin(k * math.pi / 4), 0.0), radius
        )
        uneven |= _highest_top(obstacles, beside, UNEVEN, fence[0, 2]) < ground - UNEVEN and (
            _highest_top(obstacles, (beside[0], beside[1], fence[1, 2]), 0.0, place[2]) <= place[2]
        )
    for k in range(len(zones)):
        dx = max(max(zones[k, 0, 0] - place[0], place[0] - zones[k, 1, 0]), 0.0)
        dy = max(max(zones[k, 0, 1] - place[1], place[1] - zones[k, 1, 1]), 0.0)
        uneven |= math.hypot(dx, dy) < radius
    for robot in range(network.known_count):
        peer = network.peers[robot]
        if is_other(network, robot) and shows(peer.signs, Sign.GROUNDED | Sign.FIXED):
            gap = math.hypot(peer.place[0] - place[0], peer.place[1] - place[1])
            uneven |= gap < radius + gains.separation
    return ground, uneven


@kernel
def _outline(gains: _Gains, berth: Berth, peer: Peer, behind: float, radius: float) -> None:
    """A column along the robot's track, from `behind` seconds back to where it would coast."""
    place, velocity, margin = vec(peer.place), vec(peer.velocity), margin_of(peer.margin)
    store(berth.a, add_scaled(place, velocity, -behind))
    store(berth.b, add_scaled(place, velocity, coast_time(gains, norm(velocity))))
    berth.radius = radius + pair_margin(margin, LEVEL)
    berth.bottom, berth.shift, berth.down = -math.inf, 0.0, False
    berth.top = (
        max(berth.a[2], berth.b[2]) + gains.separation * gains.downwash + pair_margin(margin, UP)
    )


@kernel
def _stand(berth: Berth, peer: Peer, height: float, keep: float) -> None:
    tall = keep + pair_margin(margin_of(peer.margin), UP)
    berth.bottom, berth.top, berth.down = height - tall, height + tall, True


@kernel
def _given_up(
    network: Network,
    gains: _Gains,
    obstacles: Obstacles,
    fence: Floats,
    zones: Array,
    berths: Berths,
    robot: int,
) -> None:
    """It has crashed, or its autopilot has landed it, or it hovers where it was last answered."""
    peer, berth = network.peers[robot], berths.items[robot]
    silence, margin = network.now - peer.updated, margin_of(peer.margin)
    behind = gains.filter_lag + UNHEARD_TIME
    doubt = gains.max_acceleration * UNHEARD_TIME * (coast_time(gains, 0.0) + gains.filter_lag)
    doubt += cell_size(gains)
    if shows(peer.signs, Sign.DEAF.value):
        doubt += gains.cruise_speed * RETRACE_TIME
    _outline(gains, berth, peer, behind, gains.separation + doubt)
    if not berth.surveyed:
        spread = distance(vec(berth.a), vec(berth.b)) + doubt
        radius = spread + gains.obstacle_clearance + level_margin(margin)
        berth.ground, berth.uneven = survey_ground(
            network, gains, obstacles, fence, zones, vec(peer.place), radius
        )
        berth.surveyed = True
    linger = 0.0 if peer.mode == Mode.PASSIVE else berths.linger
    if berth.uneven and (silence > linger - LANDING_DELAY or peer.mode == Mode.LANDING):
        berth.shift = landing_shift(gains, margin)
    if silence > linger + LANDING_DELAY + (peer.place[2] - fence[0, 2]) / berths.descent:
        berth.radius -= gains.separation / 2
        _stand(berth, peer, berth.ground, gains.separation / 2)
        berth.bottom = -math.inf if berth.uneven else berth.bottom
    elif shows(peer.signs, Sign.LONELY.value) and silence < gains.lost_timeout + 1.5 * SEARCH_TIME:
        berth.radius += SEARCH_REACH * gains.sensing_range
    berth.radius += berth.shift


@kernel
def map_berths(
    network: Network,
    gains: _Gains,
    obstacles: Obstacles,
    fence: Floats,
    zones: Array,
    pacts: Pacts,
    berths: Berths,
    alone: bool,
) -> None:
    """A robot that is `alone` has most likely lost its own radio; the others keep clear of it."""
    me = network.peers[network.robot]
    for robot in range(network.known_count):
        peer, berth = network.peers[robot], berths.items[robot]
        berth.radius, berth.down = 0.0, False
        berth.surveyed &= peer.given_up
        if not is_other(network, robot):
            continue
        silence = network.now - peer.updated
        if shows(peer.signs, Sign.FIXED.value):
            _outline(gains, berth, peer, 0.0, gains.separation)
            _stand(berth, peer, peer.place[2], gains.separation * gains.downwash)
        elif shows(peer.signs, Sign.GROUNDED.value):
            _outline(gains, berth, peer, 0.0, gains.separation / 2 + cell_size(gains))
            _stand(berth, peer, peer.place[2], gains.separation / 2)
        elif peer.given_up:
            if not alone:
                _given_up(network, gains, obstacles, fence, zones, berths, robot)
        elif not is_bound(peer):
            blind = min(peer.updated - peer.located, DRIFT_TIME)
            drift = (
                DRIFT_SHARE * gains.cruise_speed * blind
                + norm(vec(peer.velocity)) * min(silence, 1.0) / 2
            )
            _outline(gains, berth, peer, gains.filter_lag, gains.separation + drift)
        elif peer.place[2] > me.place[2] and has_leaning_plane(pacts.parties[robot]):
            if silence > QUIET_TIME or peer.mode == Mode.LANDING:
                _outline(gains, berth, peer, gains.filter_lag, 1.1 * gains.separation)


@kernel
def aside_of(berth: Berth, point: Vec, robot: int) -> Vec:
    """The level offset of a point from a berth's segment. Dead below, each robot has its way."""
    a, b = (berth.a[0], berth.a[1], 0.0), (berth.b[0], berth.b[1], 0.0)
    offset = from_segment((point[0], point[1], 0.0), a, b)
    return add_scaled(offset, (math.cos(2.4 * robot), math.sin(2.4 * robot), 0.0), 1e-4)


@kernel
def keep_berths(network: Network, berths: Berths, limits: Limits, me: Flyer, at_pad: bool) -> None:
    """Pass each berth on the side that leaves the most room. Nobody moves aside onto a pad."""
    for robot in range(network.known_count):
        berth = berths.items[robot]
        if berth.radius == 0:
            continue
        offset = aside_of(berth, me.stop, network.robot)
        radius = berth.radius - (berth.shift if at_pad and berth.down else 0.0)
        beside = norm(offset) - radius - pair_margin(me.margin, LEVEL)
        tall = pair_margin(me.margin, UP)
        above, below = me.stop[2] - berth.top - tall, berth.bottom - tall - me.stop[2]
        normal = scale(unit(offset), -1.0)
        room = beside
        if max(above, below) > beside:
            normal, room = (scale(UP, -1.0), above) if above > below else (UP, below)
        add_plane(limits, normal, dot(normal, me.stop) + room, True)
