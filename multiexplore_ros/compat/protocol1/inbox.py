"""Accepting beacons: checks, the range and sight gate, message age and relayed news."""

from __future__ import annotations

import numpy as np

from multiexplore_ros.compat.protocol1.beacon import (
    LINKS_PER_NEWS,
    NEWS_PER_BEACON,
    PROTOCOL_VERSION,
)
from multiexplore_ros.compat.protocol1.network import DROP_REASONS, NEIGHBOUR_AGE
from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.connectivity.gate import linked
from multiexplore_ros.core.team import MAX_ROBOTS, MISSING_AGE, NOBODY, Mode, Role
from multiexplore_ros.core.vectors import Record, Vec, clamp, distance, norm, vec
from multiexplore_ros.core.world.box_tree import Obstacles

PROTOCOL, FLEET, MALFORMED, DUPLICATE_ID, OUT_OF_CONTACT, OUT_OF_ORDER = range(len(DROP_REASONS))
ACCEPTED = -1
ASSUMED_LATENCY = 0.06  # s, until a round trip has been measured
MAX_LATENCY = 0.5  # s
LAG_WINDOW = 1.0  # s
MAX_COORDINATE = 1e6  # m
MAX_VALUE = 1e4  # of any dimensionless field
MAX_TIME = 1e10  # s
MAX_SPEED = 100.0  # m/s
MAX_LEAD = 1.0  # of the sensing range: how far a sender's point may be from its vehicle


@kernel
def newer(a: int, b: int) -> bool:
    """Whether the 32-bit counter a is ahead of b, allowing for wrap-around."""
    return bool(0 < (np.int64(a) - np.int64(b)) & 0xFFFFFFFF < 0x80000000)


@kernel
def _sound_news(news: Record) -> bool:
    position = news.position
    return (
        abs(position[0]) + abs(position[1]) + abs(position[2]) < MAX_COORDINATE
        and news.link_count <= LINKS_PER_NEWS
        and news.role <= Role.ANCHOR
        and news.mode <= Mode.LANDING
    )


@kernel
def _sound(beacon: Record, gains: Record) -> bool:
    """Whether every field is possible. Each comparison is false for NaN."""
    if not 1 <= beacon.news_count <= NEWS_PER_BEACON:
        return False
    for k in range(beacon.news_count):
        if not _sound_news(beacon.news[k]):
            return False
    estimator = abs(beacon.iterate)
    for k in range(2):
        estimator += abs(beacon.averages[k]) + abs(beacon.integrals[k])
    lead = distance(vec(beacon.vehicle), vec(beacon.news[0].position))
    return (
        abs(beacon.stamp) + abs(beacon.echo_lag) < MAX_TIME
        and lead < MAX_LEAD * gains.sensing_range + gains.top_speed
        and norm(vec(beacon.intent)) < MAX_SPEED
        and estimator < MAX_VALUE
        and 0 <= beacon.prime_efficiency <= 1
        and 0 <= beacon.crowding <= 1
        and 0 <= beacon.demand <= 1
        and 0 <= beacon.load < MAX_VALUE
        and 0 <= beacon.cost < MAX_VALUE
        and NOBODY <= beacon.parent < MAX_ROBOTS
        and NOBODY <= beacon.candidate < MAX_ROBOTS
    )


@kernel
def _verdict(
    network: Record, gains: Record, obstacles: Obstacles, vehicle: Vec, beacon: Record
) -> int:
    """ACCEPTED, or the reason to drop the beacon."""
    if beacon.protocol != PROTOCOL_VERSION:
        return PROTOCOL
    if beacon.fleet != network.fleet:
        return FLEET
    if not _sound(beacon, gains):
        return MALFORMED
    sender = beacon.news[0].robot
    if sender == network.robot:
        return DUPLICATE_ID
    where = vec(beacon.vehicle)
    if not linked(obstacles, vehicle, where, gains.sensing_range, gains.obstacle_clearance):
        return OUT_OF_CONTACT
    last = network.beacons[sender]
    if network.now - network.peers[sender].received < NEIGHBOUR_AGE:
        if beacon.boot != last.boot:  # a restart takes longer than this
            return DUPLICATE_ID
        if beacon.stamp <= last.stamp:
            return OUT_OF_ORDER
    return ACCEPTED


@kernel
def least_lag(peer: Record) -> float:
    """The clock offset plus the latency of the peer's fastest recent beacon."""
    return float(min(peer.least_lags[0], peer.least_lags[1]))


@kernel
def _age(network: Record, peer: Record, beacon: Record) -> float:
    """How long the beacon travelled, without synchronised clocks.

    Each side's lag is the latency plus or minus the clock offset, so the two add up to a round
    trip. A beacon that is later than the fastest recent one is older by the difference.
    """
    lag = network.now - beacon.stamp
    restarted = beacon.boot != network.beacons[beacon.news[0].robot].boot
    if restarted or network.now - peer.received > 4 * LAG_WINDOW:
        peer.least_lags[0] = peer.least_lags[1] = lag
        peer.window, peer.latency = network.now, ASSUMED_LATENCY
    elif network.now - peer.window > LAG_WINDOW:
        peer.least_lags[0], peer.least_lags[1] = lag, peer.least_lags[0]
        peer.window = network.now
    peer.least_lags[0] = min(peer.least_lags[0], lag)
    if beacon.echo_robot == network.robot:
        peer.latency = clamp((least_lag(peer) + beacon.echo_lag) / 2, 0.0, MAX_LATENCY)
    return float(min(peer.latency + lag - least_lag(peer), MISSING_AGE))


@kernel
def _merge(network: Record, news: Record, delay: float) -> None:
    robot = news.robot
    peer, stored = network.peers[robot], network.news[robot]
    if peer.known and not newer(news.sequence, stored.sequence):
        return
    if robot == network.robot:  # from before a restart: go on from there, or nobody would listen
        stored.sequence = news.sequence
        network.first_overtaken = min(network.first_overtaken, network.now)
        if (
            network.now - network.first_overtaken > MISSING_AGE
        ):  # no: a distant robot has the same id
            network.dropped[DUPLICATE_ID] += 1
        return
    network.news[robot] = news
    age = news.age / 1000 + delay
    peer.born = network.now - age
    peer.updated = peer.born if age > 2 * MISSING_AGE and not peer.known else network.now
    peer.known = True
    network.known_count = max(network.known_count, robot + 1)


@kernel
def receive(
    network: Record, gains: Record, obstacles: Obstacles, vehicle: Vec, beacon: Record
) -> None:
    """Take in a beacon, as heard by a vehicle at `vehicle`."""
    sender = beacon.news[0].robot
    if sender == network.robot and beacon.boot == network.boot:
        return
    verdict = _verdict(network, gains, obstacles, vehicle, beacon)
    if verdict != ACCEPTED:
        network.dropped[verdict] += 1
        return
    peer = network.peers[sender]
    age = _age(network, peer, beacon)
    peer.received, peer.sent = network.now, network.now - age
    network.last_heard = max(network.last_heard, network.now - (age - peer.latency))
    network.beacons[sender] = beacon
    for k in range(beacon.news_count):
        _merge(network, beacon.news[k], age)
