"""The part of a beacon that tells what this robot knows of the network."""

from __future__ import annotations

from multiexplore_ros.compat.protocol1.beacon import (
    NEWS_PER_BEACON,
    PROTOCOL_VERSION,
)
from multiexplore_ros.compat.protocol1.inbox import least_lag
from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.connectivity._outbox import list_links
from multiexplore_ros.core.team import NOBODY
from multiexplore_ros.core.vectors import Record, clamp

NEARBY_NEWS = 5  # places kept for close robots, which a neighbour round a corner must not hit
NEARBY_SHARE = 0.75  # of the sensing range


@kernel
def _relay(network: Record, beacon: Record, robot: int) -> None:
    if robot == network.robot or not network.peers[robot].known:
        return
    for k in range(1, min(beacon.news_count, NEARBY_NEWS + 1)):
        if beacon.news[k].robot == robot:
            return
    beacon.news[beacon.news_count] = network.news[robot]
    age = network.now - network.peers[robot].born
    beacon.news[beacon.news_count].age = int(clamp(1000 * age + 0.5, 0.0, 65535.0))
    beacon.news_count += 1


@kernel
def _choose_news(network: Record, gains: Record, beacon: Record) -> None:
    """This robot's own news, then that of close neighbours, then everyone's in turn."""
    beacon.news[0] = network.news[network.robot]
    beacon.news_count = 1
    for n in range(network.neighbour_count):
        robot = network.neighbours[(n + NEARBY_NEWS * network.updates) % network.neighbour_count]
        nearby = network.peers[robot].distance < NEARBY_SHARE * gains.sensing_range
        if nearby and beacon.news_count <= NEARBY_NEWS:
            _relay(network, beacon, robot)
    for _ in range(network.known_count):
        if beacon.news_count == NEWS_PER_BEACON:
            break
        network.relay_cursor = (network.relay_cursor + 1) % network.known_count
        _relay(network, beacon, network.relay_cursor)


@kernel
def _echo(network: Record, beacon: Record) -> None:
    """Tell one recent sender, in turn, how late its beacons seem here."""
    beacon.echo_robot, beacon.echo_lag = NOBODY, 0.0
    for _ in range(network.known_count):
        network.echo_cursor = (network.echo_cursor + 1) % network.known_count
        peer = network.peers[network.echo_cursor]
        if network.now - peer.received < 0.2:
            beacon.echo_robot, beacon.echo_lag = network.echo_cursor, least_lag(peer)
            return


@kernel
def compose(network: Record, gains: Record, beacon: Record) -> None:
    """Fill in everything but the sender's motion."""
    tree, estimate = network.tree, network.estimate
    beacon.protocol, beacon.fleet, beacon.boot = PROTOCOL_VERSION, network.fleet, network.boot
    beacon.stamp = network.now
    beacon.epoch, beacon.wave, beacon.depth = tree.epoch, tree.wave, tree.depth
    beacon.parent, beacon.candidate, beacon.cost = tree.parent, tree.candidate, tree.cost
    beacon.crowding, beacon.load = estimate.crowding, estimate.load
    beacon.iterate = estimate.iterate
    for k in range(2):
        beacon.averages[k], beacon.integrals[k] = estimate.averages[k], estimate.integrals[k]
    for byte in range((network.known_count + 7) // 8):
        beacon.held[byte] = 0
    for robot in range(network.known_count):
        if network.peers[robot].pledged:
            beacon.held[robot >> 3] |= 1 << (robot & 7)
    own = network.news[network.robot]
    own.sequence += 1
    own.robot, own.root = network.robot, tree.root
    list_links(network)
    _choose_news(network, gains, beacon)
    _echo(network, beacon)
