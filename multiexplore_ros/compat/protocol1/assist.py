"""The default policy: robots that actively make room for the travelers.

The tree of protected links is rooted at the prime, which gives a strict order of priority. Each
robot first keeps up with its parent, so the prime drags nobody. Within that, a traveler flies its
own path, a connector lets out slack to a child that asks for it, and an idle connector flies into
the middle of a link that is too short for the child's wishes.
"""

from __future__ import annotations

from multiexplore_ros.compat.protocol1.limits import nearest_place
from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.connectivity.weights import smooth_step
from multiexplore_ros.core.team import NOBODY
from multiexplore_ros.core.vectors import (
    TINY,
    ZERO,
    Record,
    Vec,
    across,
    add,
    add_scaled,
    clamp,
    cross,
    distance,
    dot,
    limit,
    norm,
    scale,
    sub,
    unit,
    vec,
)
from multiexplore_ros.core.world.box_tree import Obstacles
from multiexplore_ros.core.world.sight import contacts

FOLLOW_LENGTH = 0.8  # of the usable range: the longest that a robot lets the link to its parent be
FOLLOW_GAIN = 1.5  # 1/s
SIGHT_SPARE = 0.4  # of the obstacle band: the spare clearance that it keeps on that link
SIDESTEP_TIME = 0.7  # s before an encounter
SIDESTEP_GAIN = 0.8
RECRUIT_GAIN = 1.5  # 1/s


@kernel
def _at_least(velocity: Vec, direction: Vec, speed: float) -> Vec:
    """`velocity`, with its component along a unit direction raised to `speed` if it is lower."""
    return add_scaled(velocity, direction, max(speed - dot(velocity, direction), 0.0))


@kernel
def follow_parent(
    network: Record, gains: Record, motion: Record, obstacles: Obstacles, wish: Vec
) -> Vec:
    """The velocity nearest to `wish` that does not hold the parent back."""
    robot = network.tree.parent
    if robot == NOBODY or not network.peers[robot].neighbour:
        return wish
    peer, intent = network.peers[robot], vec(network.beacons[robot].intent)
    point, parent = vec(motion.point), vec(peer.position)
    toward = unit(sub(parent, point))
    longest = FOLLOW_LENGTH * (gains.sensing_range - motion.margin - peer.margin)
    closing = dot(intent, toward) + FOLLOW_GAIN * (peer.distance - longest)
    wanted = gains.obstacle_clearance + motion.margin + SIGHT_SPARE * gains.obstacle_band
    cap = wanted + gains.top_speed / FOLLOW_GAIN / 2
    for k in range(contacts(obstacles, point, parent, cap, motion.contacts)):
        gap, along = motion.contacts[k, 0], motion.contacts[k, 1]
        normal = vec(motion.contacts[k, 2:])
        opening = -along * dot(intent, normal) + 2 * FOLLOW_GAIN * (wanted - gap)
        if 0 < along < 1:
            sideways = min(opening / max(1 - along, 0.3), 0.5 * gains.cruise_speed)
            wish = _at_least(wish, normal, sideways)
            if opening > 0:
                closing = max(closing, 2 * opening * min(1.0, 4 * along))
    nearest = gains.separation + motion.margin + peer.margin + 0.4 * gains.separation_band
    closing = min(closing, max(dot(intent, toward), 0.0) + 3 * max(peer.distance - nearest, 0.0))
    return _at_least(wish, toward, min(closing, gains.top_speed))


@kernel
def make_room(network: Record, gains: Record, motion: Record) -> tuple[Vec, float]:
    """A connector's wish, and how urgently its children ask for slack."""
    point = vec(motion.point)
    pull, asked = ZERO, 0.0
    gap, need = point, 0.0
    for n in range(network.neighbour_count):
        robot = network.neighbours[n]
        peer, beacon = network.peers[robot], network.beacons[robot]
        if beacon.demand <= 0 or beacon.parent == NOBODY:
            continue
        if beacon.parent == network.robot:
            pull = add_scaled(pull, unit(sub(vec(peer.position), point)), beacon.demand)
            asked = max(asked, beacon.demand)
        else:
            ends = vec(peer.position), vec(network.peers[beacon.parent].position)
            middle = scale(add(ends[0], ends[1]), 0.5)
            length = distance(ends[0], ends[1]) / gains.sensing_range
            worth = beacon.demand * smooth_step(length, 0.4, 0.7)
            worth /= 1 + distance(point, middle) / gains.sensing_range
            if worth > need and network.peers[beacon.parent].active:
                gap, need = middle, worth
    if asked > 0:
        return scale(limit(pull, 1.0), 1.2 * gains.cruise_speed), asked
    speed = gains.cruise_speed * min(1.0, 3 * need)
    return limit(scale(sub(gap, point), RECRUIT_GAIN), speed), 0.0


@kernel
def sidestep(network: Record, gains: Record, motion: Record, wish: Vec) -> Vec:
    """`wish`, bent round the robots that it would run into, and out of the way of others."""
    point, bent = vec(motion.point), wish
    for robot in range(network.known_count):
        peer = network.peers[robot]
        if robot == network.robot or not peer.known or (peer.active and not peer.neighbour):
            continue
        offset = sub(nearest_place(network, robot, point), point)
        theirs = vec(network.beacons[robot].intent) if peer.neighbour else ZERO
        relative = sub(wish, theirs)
        if dot(relative, offset) <= 0:
            continue
        speed, course = norm(relative), unit(relative)
        keep = gains.separation + motion.margin + peer.margin + 0.3 * gains.separation_band
        if not peer.active:
            keep += gains.cruise_speed * peer.horizon * 2
        urgency = 1 - smooth_step(norm(offset), keep, keep + SIDESTEP_TIME * speed + TINY)
        miss = across(offset, course)
        if urgency > 0 and norm(miss) < keep:
            # Dead ahead, both turn right, as seen from above.
            right = add_scaled(cross(course, (0.0, 0.0, 1.0)), cross(course, (1.0, 0.0, 0.0)), 0.1)
            aside = unit(add_scaled(scale(miss, -1.0), right, 0.05 * keep))
            share = clamp(2 * (1 - norm(miss) / keep), 0.0, 1.0)
            bent = add_scaled(
                bent, aside, SIDESTEP_GAIN * urgency * share * min(speed, gains.cruise_speed)
            )
    return bent
