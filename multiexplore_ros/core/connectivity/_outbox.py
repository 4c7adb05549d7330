"""The part of a beacon that tells what this robot knows of the network."""

from __future__ import annotations

import math

import numpy as np

from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.connectivity._inbox import OLDEST, sequence_now
from multiexplore_ros.core.connectivity._network import (
    DIGEST_PARTS,
    DIRECT_AGE,
    NEIGHBOUR_AGE,
    Network,
    is_other,
)
from multiexplore_ros.core.connectivity._units import level_of, store_cell, store_velocity
from multiexplore_ros.core.connectivity.beacon import (
    _DETAIL_SIZE,
    _ECHO_SIZE,
    _EDGE_SIZE,
    _HEADER_SIZE,
    _ITERATION_SIZE,
    _MAX_DETAILS,
    _MAX_ECHOES,
    _MAX_NEWS,
    _MOST_EXTRA,
    _NEWS_SIZE,
    _SMALL_TEAM,
    LINKS_PER_NEWS,
    _Beacon,
)
from multiexplore_ros.core.gains import _Gains
from multiexplore_ros.core.team import NOBODY, PROTOCOL_VERSION
from multiexplore_ros.core.vectors import clamp, store, vec

LEAST_GOSSIP = 3 * _NEWS_SIZE  # bytes that letters leave for it
EXTRA_PER_ROBOT = 7  # bytes
DETAIL_SHARE = 0.22  # of the bytes for gossip
URGENT = 3.0  # how much sooner news goes out that a neighbour has asked for
REPEAT_PERIOD = 2.0  # s, for news that has not changed: a restarted robot needs it too
_JITTER = 1 + 0.1 * np.sin(np.arange(256))  # keeps neighbours from relaying in step
OWN_DETAIL = 4.0  # how much more often a robot sends its own detail than another's


@kernel
def extra_gossip(network: Network) -> int:
    """Bytes beyond the budget. Without them, news in a large team is too rare to show who lives."""
    return min(max(network.team_size - _SMALL_TEAM, 0) * EXTRA_PER_ROBOT, _MOST_EXTRA)


@kernel
def list_links(network: Network) -> None:
    """Put this robot's heaviest links in its own report."""
    report = network.news[network.robot]
    count = 0
    for n in range(network.neighbour_count):
        robot = network.neighbours[n]
        level = int(255 * math.sqrt(network.peers[robot].weight) + 0.5)
        place = count
        if count == LINKS_PER_NEWS:
            place = 0
            for k in range(1, count):
                if report.link_weights[k] < report.link_weights[place]:
                    place = k
        if level > (report.link_weights[place] if place < count else 0):
            report.link_robots[place], report.link_weights[place] = robot, level
            count = max(count, place + 1)
    report.link_count = count


@kernel
def _tell_own(network: Network, gains: _Gains, beacon: _Beacon) -> None:
    me, report = network.peers[network.robot], network.news[network.robot]
    news = report.news
    news.robot, news.boot = network.robot, network.boot & 0xFF
    news.sequence = report.detail_sequence = sequence_now(network) & 0xFFFF
    news.signs, news.root, news.duty = me.signs, network.tree.root, me.role + 4 * me.mode
    store_cell(gains, news.cell, vec(me.place))
    store_velocity(gains, news.velocity, vec(me.velocity))
    store_velocity(gains, news.intent, vec(me.intent))
    for k in range(3):
        news.margins[k] = level_of(me.margin[k])
        beacon.velocity[k] = round(1000 * me.velocity[k])
    store(beacon.position, vec(me.place))
    beacon.own, report.has_detail = news, True


@kernel
def _echo(network: Network, beacon: _Beacon, robot: int) -> None:
    echo = beacon.echoes[beacon.echo_count]
    echo.robot, echo.sequence = robot, network.news[robot].news.sequence
    beacon.echo_count += 1


@kernel
def _choose_echoes(network: Network, beacon: _Beacon) -> None:
    """Every robot at the end of a protected link, and one other in turn."""
    others, start = 0, network.echo_cursor
    for k in range(network.known_count):
        robot = (start + 1 + k) % network.known_count
        peer = network.peers[robot]
        if network.now - peer.received < DIRECT_AGE and beacon.echo_count < _MAX_ECHOES:
            if peer.held:
                _echo(network, beacon, robot)
            elif others == 0:
                _echo(network, beacon, robot)
                others, network.echo_cursor = 1, robot


@kernel
def open_beacon(network: Network, gains: _Gains, beacon: _Beacon) -> int:
    """Fill in the header and the echoes, and empty the other lists. Returns the bytes used."""
    tree, estimate, own = network.tree, network.estimate, network.beacons[network.robot]
    beacon.protocol, beacon.fleet, beacon.boot = PROTOCOL_VERSION, network.fleet, network.boot
    _tell_own(network, gains, beacon)
    beacon.efficiency = round(255 * own.prime_efficiency)
    beacon.need = round(255 * own.demand)
    beacon.crowding, beacon.load = estimate.crowding, estimate.load
    beacon.epoch, beacon.wave = tree.epoch, tree.wave
    beacon.route = round(min(256 * tree.cost, 65535.0))
    beacon.parent, beacon.heir = tree.parent, tree.heir
    beacon.part = network.updates // 2 % DIGEST_PARTS
    beacon.digest = own.digests[beacon.part]
    beacon.iterates = 0 if gains.uses_gossip else 1
    beacon.iteration[0] = estimate.iterate
    for k in range(2):
        beacon.iteration[1 + k] = estimate.averages[k]
        beacon.iteration[3 + k] = estimate.integrals[k]
    beacon.echo_count = beacon.relay_count = beacon.detail_count = 0
    beacon.answer_count = beacon.wall_count = beacon.region_count = 0
    _choose_echoes(network, beacon)
    return _HEADER_SIZE + beacon.iterates * _ITERATION_SIZE + beacon.echo_count * _ECHO_SIZE


@kernel
def _urge(network: Network, gains: _Gains, robot: int) -> float:
    """News goes out in turn, but sooner for a robot that is near, or asked for."""
    peer = network.peers[robot]
    waited = network.now - peer.relayed
    if peer.updated <= peer.relayed:
        return 1e-3 * waited if waited > REPEAT_PERIOD else 0.0
    waited *= _JITTER[(7 * robot + network.robot + network.updates) % len(_JITTER)]
    if network.now - peer.asked < NEIGHBOUR_AGE:
        return URGENT * waited
    return waited / clamp(peer.distance / (2 * gains.sensing_range), 1.0, 2.0)


@kernel
def _take_most_urgent(network: Network) -> int:
    """The robot with the greatest of `urges`, which is then cleared; NOBODY if all are zero."""
    best, most = NOBODY, 0.0
    for robot in range(network.known_count):
        if network.urges[robot] > most:
            best, most = robot, network.urges[robot]
    if best != NOBODY:
        network.urges[best] = 0.0
    return best


@kernel
def _add_news(network: Network, beacon: _Beacon) -> bool:
    best = _take_most_urgent(network)
    if best == NOBODY:
        return False
    peer = network.peers[best]
    beacon.relays[beacon.relay_count] = network.news[best].news
    age = clamp(1000 * (network.now - peer.born), 0.0, float(OLDEST))
    beacon.relays[beacon.relay_count].age = math.ceil(age)
    beacon.relay_count += 1
    peer.relayed = network.now
    return True


@kernel
def _add_detail(network: Network, gains: _Gains, beacon: _Beacon, room: int) -> int:
    """Add the detail that has waited longest, if it fits. Returns its size, or 0."""
    best, most = NOBODY, 0.0
    for robot in range(network.known_count):
        waited = network.now - network.peers[robot].detailed
        waited *= OWN_DETAIL if robot == network.robot else 1.0
        if network.news[robot].has_detail and waited > most:
            best, most = robot, waited
    if best == NOBODY:
        return 0
    report, detail = network.news[best], beacon.details[beacon.detail_count]
    size = _DETAIL_SIZE + report.link_count * _EDGE_SIZE
    if size > room:
        return 0
    detail.robot, detail.sequence, detail.count = best, report.detail_sequence, report.link_count
    store_cell(gains, detail.target, vec(report.target))
    for k in range(report.link_count):
        detail.edges[k].robot = report.link_robots[k]
        detail.edges[k].weight = report.link_weights[k]
    beacon.detail_count += 1
    network.peers[best].detailed = network.now
    return size


@kernel
def gossip(network: Network, gains: _Gains, beacon: _Beacon, room: int) -> int:
    """Fill `room` bytes with the news of others, and with details. Returns the bytes left."""
    list_links(network)
    if DETAIL_SHARE * room >= _NEWS_SIZE or network.updates % 8 < 2:
        room -= _add_detail(network, gains, beacon, room)
    for robot in range(network.known_count):
        is_due = is_other(network, robot) and network.peers[robot].relayed < network.now
        network.urges[robot] = _urge(network, gains, robot) if is_due else 0.0
    while room >= _NEWS_SIZE and beacon.relay_count < _MAX_NEWS and _add_news(network, beacon):
        room -= _NEWS_SIZE
    while beacon.detail_count < _MAX_DETAILS:
        size = _add_detail(network, gains, beacon, room)
        if size == 0:
            break
        room -= size
    return room
