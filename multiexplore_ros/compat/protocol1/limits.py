"""The guard's planes: geofence, obstacles, other robots, protected links and the anchor ball."""

from __future__ import annotations

from multiexplore_ros.compat.protocol1.guard import (
    add_limit,
    reach,
    stopping_distance,
    worst_advance,
)
from multiexplore_ros.compat.protocol1.membership import HIDDEN_HORIZON, deaf, landing_time
from multiexplore_ros.compat.protocol1.network import SILENT_AGE, flies_with_team
from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.connectivity.weights import smooth_step
from multiexplore_ros.core.control.reference_filter import corner_cut
from multiexplore_ros.core.parameters import SPEED_LIMIT_FACTOR
from multiexplore_ros.core.team import UPDATE_PERIOD, Mode, Role
from multiexplore_ros.core.vectors import (
    TINY,
    ZERO,
    Floats,
    Record,
    Vec,
    across,
    add_scaled,
    basis,
    clamp,
    distance,
    dot,
    norm,
    scale,
    store,
    sub,
    unit,
    vec,
)
from multiexplore_ros.core.world.box_tree import Obstacles
from multiexplore_ros.core.world.sight import contacts, nearest_contact

SWING_TIME = 0.25  # s of sideways motion allowed for, inside a sphere
CATCH_UP_RATE = 1.2  # m/s by which a vehicle outruns its setpoint, per m of error (PX4: 0.95)
SWING_ALLOWANCE = 1.1  # times the peak of the velocity error, which fades between two swings
LEAST_LEVER = 0.05
CREEP_SHARE = 0.3  # of the top speed
FLOOR_SLOPE = 0.7  # an obstacle whose normal is steeper than this is one to land on


@kernel
def _sideways_squared(velocity: Vec, direction: Vec) -> float:
    sideways = across(velocity, direction)
    return dot(sideways, sideways)


@kernel
def _extrapolated(peer: Record) -> float:
    return float(min(peer.horizon, HIDDEN_HORIZON))


@kernel
def _advance(gains: Record, peer: Record, direction: Vec) -> float:
    speed = dot(vec(peer.velocity), direction)
    return worst_advance(gains, speed, peer.horizon, _extrapolated(peer))


@kernel
def _fence_limits(gains: Record, motion: Record, fence: Floats) -> None:
    for axis in range(3):
        normal = basis(axis)
        add_limit(gains, motion, normal, fence[1, axis] - motion.point[axis] - motion.margin)
        if axis < 2 or motion.mode != Mode.LANDING:
            room = motion.point[axis] - fence[0, axis] - motion.margin
            add_limit(gains, motion, scale(normal, -1.0), room)


@kernel
def _obstacle_limits(gains: Record, motion: Record, obstacles: Obstacles) -> None:
    point, velocity = vec(motion.point), vec(motion.velocity)
    keep = gains.obstacle_clearance + motion.margin
    cap = keep + corner_cut(gains, dot(velocity, velocity), keep) + reach(gains, motion)
    for k in range(contacts(obstacles, point, point, cap, motion.contacts)):
        gap, normal = motion.contacts[k, 0], vec(motion.contacts[k, 2:])
        if motion.mode != Mode.LANDING or normal[2] < FLOOR_SLOPE:
            cut = corner_cut(gains, _sideways_squared(velocity, normal), max(gap, keep))
            add_limit(gains, motion, scale(normal, -1.0), gap - keep - cut)


@kernel
def may_descend(network: Record, robot: int) -> bool:
    """Whether a robot is landing, or may be: an autopilot lands when its controller dies."""
    peer, mode = network.peers[robot], network.news[robot].mode
    silence = network.now - peer.updated
    if silence > SILENT_AGE:
        return silence < landing_time(peer.position[2] - network.floor)
    return mode == Mode.LANDING


@kernel
def nearest_place(network: Record, robot: int, point: Vec) -> Vec:
    """Where a robot is; for one that may descend, the nearest point of the column below it."""
    x, y, z = vec(network.peers[robot].position)
    return (x, y, min(z, point[2]) if may_descend(network, robot) else z)


@kernel
def _creep_room(gains: Record) -> float:
    """The room that allows a slow approach to a robot whose news took a long way round.

    The worst case for such news would stop a robot for good, metres from one that is behind a wall.
    """
    speed = CREEP_SHARE * gains.top_speed
    return stopping_distance(gains, speed) + speed * UPDATE_PERIOD


@kernel
def _separation_limits(network: Record, gains: Record, motion: Record) -> None:
    point = vec(motion.point)
    beyond = gains.separation + motion.margin + reach(gains, motion)
    for robot in range(network.known_count):
        peer = network.peers[robot]
        if robot == network.robot or not peer.known:
            continue
        offset = sub(nearest_place(network, robot, point), point)
        age = network.now - peer.born if peer.active else peer.horizon
        farthest = 2 * gains.top_speed * age + stopping_distance(gains, gains.top_speed)
        if dot(offset, offset) > (beyond + peer.margin + farthest) ** 2:
            continue
        gap, toward = norm(offset), unit(offset)
        keep = gains.separation + motion.margin + peer.margin
        relative = sub(vec(motion.velocity), vec(peer.velocity) if peer.active else ZERO)
        cut = corner_cut(gains, _sideways_squared(relative, toward), max(gap, keep))
        # A vehicle whose controller dies stays at its last setpoint, which trails the point.
        trail = dot(vec(peer.velocity), toward) * (gains.filter_lag + _extrapolated(peer))
        advance = max(_advance(gains, peer, scale(toward, -1.0)), trail)
        room = gap - keep - cut - advance
        if age > peer.horizon:
            room = min(room, max(room - gains.top_speed * (age - peer.horizon), _creep_room(gains)))
        add_limit(gains, motion, toward, room)


@kernel
def wreck_berth(separation: float, obstacle_clearance: float) -> float:
    """How far to keep from a vehicle on the ground: its radius at most, and then the clearance."""
    return separation / 2 + obstacle_clearance


@kernel
def _wreck_limits(network: Record, gains: Record, motion: Record) -> None:
    """A robot that fell silent in flight may lie on the ground below, for good."""
    keep = wreck_berth(gains.separation, gains.obstacle_clearance) + motion.margin
    for robot in range(network.known_count):
        peer, mode = network.peers[robot], network.news[robot].mode
        silent = peer.known and network.now - peer.updated > SILENT_AGE
        if silent and robot != network.robot and mode != Mode.PASSIVE:
            offset = sub((peer.position[0], peer.position[1], network.floor), vec(motion.point))
            add_limit(gains, motion, unit(offset), norm(offset) - keep)


@kernel
def _stop_point(gains: Record, position: Vec, velocity: Vec) -> Vec:
    speed = norm(velocity)
    return add_scaled(position, velocity, stopping_distance(gains, speed) / max(speed, TINY))


@kernel
def _sight_limit(
    gains: Record, motion: Record, peer: Record, gap: float, along: float, normal: Vec
) -> None:
    """Keep one obstacle `gap` from a protected link off it, whichever end moves."""
    toward = scale(normal, -1.0)
    keep = gains.obstacle_clearance + (1 - along) * motion.margin + along * peer.margin
    fastest = max(norm(vec(motion.velocity)), norm(vec(peer.velocity)) if peer.active else 0.0)
    room = gap - keep - corner_cut(gains, fastest**2, max(gap, keep))
    if peer.active:
        room -= along * _advance(gains, peer, toward)
    if along < 1 - TINY:  # beside the far end, it is that robot's own clearance
        add_limit(gains, motion, toward, room / max(1 - along, LEAST_LEVER))


@kernel
def _link_limits(gains: Record, motion: Record, obstacles: Obstacles, peer: Record) -> None:
    """Range and sight of one protected link; to an inactive robot, of where it last was."""
    point, velocity = vec(motion.point), vec(motion.velocity)
    other = vec(peer.position) if peer.active else vec(peer.parting)
    other_velocity = vec(peer.velocity) if peer.active else ZERO
    length, away = distance(point, other), unit(sub(point, other))
    swing = _sideways_squared(sub(velocity, other_velocity), away) * SWING_TIME**2
    room = gains.sensing_range - motion.margin - peer.margin - length
    room -= swing / (2 * gains.sensing_range)
    if peer.active:
        room -= _advance(gains, peer, scale(away, -1.0))
    add_limit(gains, motion, away, room)

    keep = gains.obstacle_clearance + max(motion.margin, peer.margin)
    theirs = worst_advance(gains, norm(other_velocity), peer.horizon, 0.0)
    cap = keep + corner_cut(gains, gains.top_speed**2, keep) + max(reach(gains, motion), theirs)
    count = contacts(obstacles, point, other, cap, motion.contacts)
    for k in range(count):
        row = motion.contacts[k]
        _sight_limit(gains, motion, peer, row[0], row[1], vec(row[2:]))
    if count:  # a swinging link meets an obstacle at another spot than the nearest one of now
        mine, their_stop = (
            _stop_point(gains, point, velocity),
            _stop_point(gains, other, other_velocity),
        )
        ahead = nearest_contact(obstacles, mine, their_stop, 2 * keep)
        if 0 < ahead.distance < 2 * keep:
            gap = ahead.distance + (1 - ahead.along) * dot(ahead.normal, sub(point, mine))
            gap += ahead.along * dot(ahead.normal, sub(other, their_stop))
            _sight_limit(gains, motion, peer, gap, ahead.along, ahead.normal)


@kernel
def _anchor_limit(gains: Record, motion: Record) -> None:
    offset = sub(vec(motion.point), vec(motion.target))
    radius = gains.target_radius * (gains.pilot_radius if motion.piloted else 1.0)
    swing = _sideways_squared(vec(motion.velocity), unit(offset)) * SWING_TIME**2 / (2 * radius)
    room = radius - 2.5 * motion.margin - norm(offset) - swing
    outward = unit(offset) if norm(offset) > TINY else unit(vec(motion.velocity))
    add_limit(gains, motion, outward, room)


@kernel
def _speed_cap(gains: Record, motion: Record) -> float:
    """Leave a vehicle that tracks loosely room to catch up, and wait for one that is far behind."""
    overshoot = max(CATCH_UP_RATE * motion.peak_error, SWING_ALLOWANCE * motion.peak_velocity_error)
    spare = SPEED_LIMIT_FACTOR * gains.cruise_speed - overshoot
    most = gains.max_tracking_error
    lagging = smooth_step(motion.tracking_error, most / 2, most)
    return clamp(spare, CREEP_SHARE * gains.top_speed, gains.top_speed) * (1 - lagging)


@kernel
def set_limits(
    network: Record, gains: Record, motion: Record, obstacles: Obstacles, fence: Floats
) -> None:
    """Rebuild the planes and the speed cap. `fence` (2, 3) holds the geofence's corners."""
    store(motion.origin, vec(motion.point))
    motion.limit_count = 0
    motion.speed_cap = _speed_cap(gains, motion)
    if not gains.guard:
        return
    if motion.fixed or (flies_with_team(motion.mode) and deaf(network)):
        motion.speed_cap = 0.0
    _fence_limits(gains, motion, fence)
    _obstacle_limits(gains, motion, obstacles)
    _separation_limits(network, gains, motion)
    _wreck_limits(network, gains, motion)
    for robot in range(network.known_count):
        if network.peers[robot].held:
            _link_limits(gains, motion, obstacles, network.peers[robot])
    if motion.role == Role.ANCHOR and motion.has_target and motion.mode == Mode.MISSION:
        _anchor_limit(gains, motion)
