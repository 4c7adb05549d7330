"""Where the other robots probably are, which of them are neighbours, and who is missing."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from multiexplore_ros.compat.protocol1.beacon import FLAG_FIXED, FLAG_HAS_TARGET
from multiexplore_ros.compat.protocol1.network import NEIGHBOUR_AGE, SILENT_AGE, flies_with_team
from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.team import MISSING_AGE, Mode, Presence
from multiexplore_ros.core.vectors import (
    Record,
    Records,
    Vec,
    add_scaled,
    distance,
    scale,
    store,
    vec,
)
from multiexplore_ros.core.world.box_tree import Obstacles
from multiexplore_ros.core.world.sight import nearest_contact

DEAF_TIME = 0.18  # s: a robot that hears nobody for this long brakes
# s. So this is how long a robot may have flown on after its last news, before it began to brake.
SILENT_HORIZON = 0.3
HIDDEN_HORIZON = 0.45  # s: the most that is allowed for a robot known only through relays
SPLIT_PATIENCE = 3.0  # lost_timeouts: several missing robots are more likely cut off than dead
FAILSAFE_DELAY = 3.0  # s within which an autopilot begins to land once its controller is dead
SLOWEST_DESCENT = 0.3  # m/s; PX4 lands at 0.7, and crawls the last metre at this


@kernel
def landing_time(height: float) -> float:
    """After this long, a silent robot is either still where it fell silent or on the ground."""
    return FAILSAFE_DELAY + max(height, 0.0) / SLOWEST_DESCENT


@kernel
def _locate(network: Record, robot: int, point: Vec) -> None:
    peer, news = network.peers[robot], network.news[robot]
    silent = network.now - peer.updated > SILENT_AGE
    horizon = max(network.now - peer.born, 0.0)
    if silent:
        horizon = SILENT_HORIZON
    elif peer.updated > peer.received:
        horizon = min(horizon, HIDDEN_HORIZON)
    peer.horizon = 0.0 if news.flags & FLAG_FIXED else min(horizon, SILENT_AGE)
    velocity = scale(vec(news.velocity), 0.001)
    position = add_scaled(vec(news.position), velocity, min(peer.horizon, HIDDEN_HORIZON))
    store(peer.velocity, velocity)
    store(peer.position, position)
    peer.margin, peer.distance = news.margin / 1000, distance(point, position)
    peer.active = flies_with_team(news.mode) and not silent
    if peer.active:
        store(peer.parting, vec(news.position))
        peer.parted = network.now


@kernel
def _presence(network: Record, gains: Record, robot: int) -> int:
    peer = network.peers[robot]
    silence = network.now - peer.updated
    if not flies_with_team(network.news[robot].mode):
        return Presence.GONE.value
    if silence < MISSING_AGE:
        return Presence.PRESENT.value
    patience = gains.lost_timeout * (SPLIT_PATIENCE if network.missing_count > 1 else 1.0)
    if peer.presence == Presence.GONE or silence > patience:
        return Presence.GONE.value
    return Presence.MISSING.value


@kernel
def survey(network: Record, gains: Record, obstacles: Obstacles, point: Vec) -> None:
    """Bring every peer up to the present, and list the neighbours with their lines of sight."""
    present, missing, count = 1, 0, 0
    reach = gains.obstacle_clearance + gains.obstacle_band
    for robot in range(network.known_count):
        peer = network.peers[robot]
        if robot == network.robot or not peer.known:
            continue
        _locate(network, robot, point)
        peer.presence = _presence(network, gains, robot)
        present += peer.presence == Presence.PRESENT
        missing += peer.presence == Presence.MISSING
        peer.neighbour = peer.active and network.now - peer.received < NEIGHBOUR_AGE
        peer.weight = 0.0
        if peer.neighbour:
            contact = nearest_contact(obstacles, point, vec(peer.position), reach)
            peer.clearance, peer.along = contact.distance, contact.along
            store(peer.normal, contact.normal)
            network.neighbours[count] = robot
            count += 1
    network.present_count, network.missing_count = present, missing
    network.neighbour_count = count


@kernel
def deaf(network: Record) -> bool:
    """Whether this robot hears nobody although it should."""
    has_team = network.present_count + network.missing_count > 1
    return has_team and network.now - network.last_heard > DEAF_TIME


@kernel
def in_my_tree(network: Record, robot: int) -> bool:
    return network.peers[robot].active and network.news[robot].root == network.tree.root


@kernel
def assembled(network: Record) -> bool:
    """Whether the whole team is in one tree, or this robot has joined a mission under way."""
    if not flies_with_team(network.news[network.robot].mode):
        return False
    whole = True
    for robot in range(max(network.known_count, network.team_size)):
        if robot == network.robot:
            continue
        if not in_my_tree(network, robot):
            whole = whole and robot >= network.team_size
        elif network.peers[robot].held and network.news[robot].mode == Mode.MISSION:
            return True
    return whole


@kernel
def list_members(network: Record, members: Records, masks: NDArray[np.uint8]) -> int:
    """Write a MEMBER row per known robot and the present and missing bit sets; count the rows."""
    count = 0
    for byte in range(masks.shape[1]):
        masks[0, byte] = masks[1, byte] = 0
    for robot in range(network.known_count):
        peer, news, row = network.peers[robot], network.news[robot], members[count]
        if not peer.known:
            continue
        count += 1
        row.robot, row.presence, row.role, row.mode = robot, peer.presence, news.role, news.mode
        row.fixed, row.has_target = news.flags & FLAG_FIXED != 0, news.flags & FLAG_HAS_TARGET != 0
        row.age = 0.0 if robot == network.robot else network.now - peer.born
        store(row.position, vec(news.position))
        store(row.target, add_scaled(vec(news.position), vec(news.target), 0.1))
        if peer.presence != Presence.GONE:
            masks[peer.presence, robot >> 3] |= 1 << (robot & 7)
    return count
