"""The room that is kept round a robot that cannot give way: standing, unsteered, or given up.

A berth is upright: all that lies within a radius of a level segment, between two heights.
"""

from __future__ import annotations

import math
from typing import Annotated

from multiexplore_ros.core._records import F64, Array, Vector
from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.connectivity._network import Network, Peer, is_other, shows
from multiexplore_ros.core.connectivity._units import cell_size
from multiexplore_ros.core.gains import _Gains
from multiexplore_ros.core.safety._flyer import Flyer
from multiexplore_ros.core.safety._guard import (
    Limits,
    add_plane,
    coast_time,
    from_segment,
    overstep,
)
from multiexplore_ros.core.safety._margins import (
    SIGMAS,
    Margin,
    level_margin,
    margin_of,
    pair_margin,
)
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
from multiexplore_ros.core.world.box_tree import Obstacles

UP: Vec = (0.0, 0.0, 1.0)
QUIET_TIME = 0.5  # s of silence, after which a robot overhead may be coming down
UNHEARD_TIME = 0.16  # s for which a robot may have manoeuvred after its last news
LANDING_DELAY = 10.0  # s from the decision to land until the descent is under way
DRIFT_SHARE = 0.5  # of the cruise speed, at which the berth of a blind vehicle grows
DRIFT_TIME = 8.0  # s
SEARCH_REACH = 0.5  # of the range: how far a lone robot may go to look for its team
SEARCH_TIME = 20.0  # s after which it turns back
WAYS = 8
INSIDE = 0.02  # m; less than this is rounding, or a margin that wavers
UNEVEN = 0.1  # m


class Berth:
    a: Vector  # at the height where it was last
    b: Vector
    radius: float  # 0: it needs none
    keep: float  # what this robot keeps from the segment now, with its own margin
    snug: float  # and what it keeps over its own pad
    bottom: float
    top: float
    down: bool
    way: Vector  # by which this robot is getting out from under it
    surveyed: bool  # the next two are known
    ground: float
    uneven: bool


class Berths:
    linger: float  # s for which a robot that hears nobody hovers before it lands
    descent: float  # m/s at least, at which it then comes down
    pad_count: int  # of the pads that others will come back to
    pads: Annotated[Array, F64, (MAX_ROBOTS, 2)]
    items: Annotated[list[Berth], MAX_ROBOTS]


@kernel
def landing_shift(gains: _Gains, margin: Margin) -> float:
    """How far a robot that nobody hears may move aside to land, where the ground is uneven."""
    return max(2 * (gains.obstacle_clearance + level_margin(margin)), gains.separation) + 0.4


@kernel
def silent_doubt(gains: _Gains) -> float:
    """How far from its last known track a robot that fell silent may have come to rest."""
    swerve = gains.max_acceleration * UNHEARD_TIME * (coast_time(gains, 0.0) + gains.filter_lag)
    return swerve + cell_size(gains)


@kernel
def ground_gap(gains: _Gains, mine: Margin, theirs: Margin, doubt: float) -> float:
    """What a robot keeps from one on the ground. Independent errors add in squares."""
    errors = SIGMAS * math.hypot(mine.level, theirs.level)
    squares = mine.tracking**2 + theirs.tracking**2 + doubt**2 + errors**2
    return gains.separation / 2 + math.sqrt(squares)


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
def _margin(gains: _Gains, peer: Peer) -> Margin:
    """A robot that stands and knows where has no setpoint to stray from."""
    margin = margin_of(peer.margin)
    if shows(peer.signs, Sign.GROUNDED.value) and not shows(peer.signs, Sign.LOST.value):
        return Margin(min(margin.tracking, gains.tracking_margin), margin.level, margin.height)
    return margin


@kernel
def _outline(gains: _Gains, berth: Berth, peer: Peer, behind: float, radius: float) -> None:
    """A column along the robot's track, from `behind` seconds back to where it would coast."""
    place, velocity, margin = vec(peer.place), vec(peer.velocity), _margin(gains, peer)
    store(berth.a, add_scaled(place, velocity, -behind))
    store(berth.b, add_scaled(place, velocity, coast_time(gains, norm(velocity))))
    berth.radius = radius + pair_margin(margin, LEVEL)
    berth.bottom, berth.down = -math.inf, False
    berth.top = (
        max(berth.a[2], berth.b[2]) + gains.separation * gains.downwash + pair_margin(margin, UP)
    )


@kernel
def _stand(berth: Berth, height: float, keep: float) -> None:
    berth.bottom, berth.top, berth.down = height - keep, height + keep, True


@kernel
def _survey(
    network: Network,
    gains: _Gains,
    obstacles: Obstacles,
    fence: Floats,
    zones: Array,
    berth: Berth,
    peer: Peer,
    doubt: float,
) -> None:
    if not berth.surveyed:
        radius = distance(vec(berth.a), vec(berth.b)) + doubt + gains.obstacle_clearance
        radius += level_margin(margin_of(peer.margin))
        berth.ground, berth.uneven = survey_ground(
            network, gains, obstacles, fence, zones, vec(peer.place), radius
        )
        berth.surveyed = True


@kernel
def _lie(gains: _Gains, berth: Berth) -> None:
    """It is on the ground that the map shows; of several levels, on the highest or below."""
    _stand(berth, berth.ground, gains.separation / 2)
    berth.bottom = -math.inf if berth.uneven else berth.bottom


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
    """It has crashed, or its autopilot has landed it, or it hovers where it was last answered.

    It may yet move aside to land, but never onto a pad. A robot on its way home allows for that
    move early, lest the berth grow over it in the middle of its own descent.
    """
    me, peer, berth = network.peers[network.robot], network.peers[robot], berths.items[robot]
    silence, margin = network.now - peer.updated, margin_of(peer.margin)
    behind, doubt = gains.filter_lag + UNHEARD_TIME, silent_doubt(gains)
    if shows(peer.signs, Sign.DEAF.value):
        doubt += gains.cruise_speed * RETRACE_TIME
    _outline(gains, berth, peer, behind, gains.separation + doubt)
    _survey(network, gains, obstacles, fence, zones, berth, peer, doubt)
    linger = 0.0 if peer.mode == Mode.PASSIVE else berths.linger
    due = silence > linger - LANDING_DELAY or peer.mode == Mode.LANDING
    if berth.uneven and (due or shows(me.signs, Sign.HOMING.value)):
        berth.radius += landing_shift(gains, margin)
    if silence > linger + LANDING_DELAY + (peer.place[2] - fence[0, 2]) / berths.descent:
        berth.radius -= gains.separation / 2
        berth.snug = ground_gap(gains, margin_of(me.margin), margin, doubt)
        _lie(gains, berth)
    elif shows(peer.signs, Sign.LONELY.value) and silence < gains.lost_timeout + 1.5 * SEARCH_TIME:
        berth.radius += SEARCH_REACH * gains.sensing_range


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
    at_pad: bool,
) -> None:
    """A robot that is `alone` has most likely lost its own radio; the others keep clear of it."""
    me = network.peers[network.robot]
    mine = margin_of(me.margin)
    for robot in range(network.known_count):
        peer, berth = network.peers[robot], berths.items[robot]
        berth.radius, berth.snug, berth.down = 0.0, math.inf, False
        lost = shows(peer.signs, Sign.LOST.value)
        berth.surveyed &= peer.given_up or lost
        if not is_other(network, robot):
            continue
        silence, tall = network.now - peer.updated, pair_margin(_margin(gains, peer), UP)
        if shows(peer.signs, Sign.FIXED.value):
            _outline(gains, berth, peer, 0.0, gains.separation)
            _stand(berth, peer.place[2], gains.separation * gains.downwash + tall)
        elif shows(peer.signs, Sign.GROUNDED.value):
            _outline(gains, berth, peer, 0.0, gains.separation / 2 + cell_size(gains))
            _stand(berth, peer.place[2], gains.separation / 2 + tall)
            berth.snug = ground_gap(gains, mine, _margin(gains, peer), cell_size(gains))
            if lost:  # its height is the one at which it lost its way
                _survey(network, gains, obstacles, fence, zones, berth, peer, 0.0)
                _lie(gains, berth)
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
        elif silence > QUIET_TIME or peer.mode == Mode.LANDING:
            if peer.place[2] > me.place[2] and has_leaning_plane(pacts.parties[robot]):
                _outline(gains, berth, peer, gains.filter_lag, 1.1 * gains.separation)
        berth.keep = berth.radius + pair_margin(mine, LEVEL)
        berth.snug = min(berth.snug, berth.keep)
        berth.keep = berth.snug if at_pad else berth.keep


@kernel
def aside_of(berth: Berth, point: Vec, robot: int) -> Vec:
    """The level offset of a point from a berth's segment. Dead below, each robot has its way."""
    a, b = (berth.a[0], berth.a[1], 0.0), (berth.b[0], berth.b[1], 0.0)
    offset = from_segment((point[0], point[1], 0.0), a, b)
    return add_scaled(offset, (math.cos(2.4 * robot), math.sin(2.4 * robot), 0.0), 1e-4)


@kernel
def _room_beside(network: Network, berth: Berth, me: Flyer) -> float:
    return norm(aside_of(berth, me.stop, network.robot)) - berth.keep


@kernel
def _is_under(network: Network, gains: _Gains, berth: Berth, me: Flyer) -> bool:
    """Whether a robot must get out from under one that may come down."""
    far_below = me.point[2] < berth.a[2] - gains.separation - 2 * pair_margin(me.margin, UP)
    return (
        berth.radius > 0 and not berth.down and far_below and _room_beside(network, berth, me) < 0
    )


@kernel
def escape_reach(network: Network, gains: _Gains, berths: Berths, me: Flyer) -> float:
    """How far this robot may have to go to get out from under others; 0 if it is under none."""
    reach = 0.0
    for robot in range(network.known_count):
        berth = berths.items[robot]
        if _is_under(network, gains, berth, me):
            reach = max(reach, 2 * berth.keep)
    return reach


@kernel
def is_engulfed(network: Network, berths: Berths, me: Flyer) -> bool:
    """Whether the berth of a robot that was given up, and may yet move, has grown over this one."""
    for robot in range(network.known_count):
        berth = berths.items[robot]
        aloft = network.peers[robot].given_up and berth.radius > 0 and not berth.down
        if aloft and me.stop[2] < berth.top and _room_beside(network, berth, me) < -INSIDE:
            return True
    return False


@kernel
def _beyond(berth: Berth, me: Flyer, way: Vec) -> float:
    """How far a robot must go along a level unit vector to have the whole berth behind it."""
    furthest = max(dot(vec(berth.a), way), dot(vec(berth.b), way))
    return furthest + berth.keep - dot(me.stop, way)


@kernel
def _way_out(gains: _Gains, limits: Limits, berth: Berth, me: Flyer, nearest: Vec) -> Vec:
    """The shortest way out that the other limits leave open. A way once chosen is preferred."""
    best, least = nearest, math.inf
    for k in range(WAYS + 1):
        turn = 2 * math.pi * k / WAYS
        cos, sin = math.cos(turn), math.sin(turn)
        way = (cos * nearest[0] - sin * nearest[1], sin * nearest[0] + cos * nearest[1], 0.0)
        way = vec(berth.way) if k == WAYS and norm(vec(berth.way)) > 0 else way
        length = _beyond(berth, me, way)
        cost = length + 10 * overstep(limits, add_scaled(me.stop, way, length))
        cost -= 0.2 * berth.radius * (k == WAYS)
        if cost < least:
            best, least = way, cost
    store(berth.way, best)
    return best


@kernel
def keep_berths(network: Network, gains: _Gains, berths: Berths, limits: Limits, me: Flyer) -> None:
    """Pass each berth on the side that leaves the most room."""
    for robot in range(network.known_count):
        berth = berths.items[robot]
        if berth.radius == 0:
            continue
        way = unit(aside_of(berth, me.stop, network.robot))
        room = _room_beside(network, berth, me)
        tall = pair_margin(me.margin, UP)
        above, below = me.stop[2] - berth.top - tall, berth.bottom - tall - me.stop[2]
        if _is_under(network, gains, berth, me):
            way = _way_out(gains, limits, berth, me, way)
            room = -_beyond(berth, me, way)
        elif max(above, below) > room:
            way, room = (UP, above) if above > below else (scale(UP, -1.0), below)
        add_plane(limits, scale(way, -1.0), room - dot(way, me.stop), True)
