"""The part of a beacon's record that is for programs to read."""

from __future__ import annotations

from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.connectivity._inbox import sequence_now
from multiexplore_ros.core.connectivity._network import Network, shows
from multiexplore_ros.core.connectivity.beacon import NEWS_PER_BEACON, _Beacon, _PlainNews
from multiexplore_ros.core.safety._margins import level_margin, margin_of
from multiexplore_ros.core.team import NOBODY, Sign
from multiexplore_ros.core.vectors import Vec, clamp, store, vec

_MOST_SIGNED, _MOST_UNSIGNED = 32767.0, 65535.0


@kernel
def _spell_news(network: Network, robot: int, row: _PlainNews) -> None:
    peer, report, own = network.peers[robot], network.news[robot], robot == network.robot
    aims = shows(peer.signs, Sign.HAS_TARGET.value) and report.has_detail
    row.sequence = sequence_now(network) if own else report.news.sequence
    row.age = 0 if own else round(clamp(1000 * (network.now - peer.born), 0.0, _MOST_UNSIGNED))
    row.margin = round(min(1000 * level_margin(margin_of(peer.margin)), _MOST_UNSIGNED))
    store(row.position, vec(peer.place))
    for axis in range(3):
        way = 10 * (report.target[axis] - peer.place[axis]) * aims
        row.target[axis] = round(clamp(way, -_MOST_SIGNED, _MOST_SIGNED))
        row.velocity[axis] = round(clamp(1000 * peer.velocity[axis], -_MOST_SIGNED, _MOST_SIGNED))
    row.robot, row.root, row.role, row.mode = robot, report.news.root, peer.role, peer.mode
    row.flags, row.link_count = peer.signs & (Sign.FIXED | Sign.HAS_TARGET), report.link_count
    for k in range(report.link_count):
        row.link_robots[k], row.link_weights[k] = report.link_robots[k], report.link_weights[k]


@kernel
def _depth(network: Network) -> int:
    robot, depth = network.tree.parent, 0
    while robot != NOBODY and robot != network.robot and depth < network.known_count:
        robot, depth = network.beacons[robot].parent, depth + 1
    return depth


@kernel
def spell_out(network: Network, vehicle: Vec, beacon: _Beacon) -> None:
    """Fill in what follows the packet."""
    tree, estimate, own = network.tree, network.estimate, network.beacons[network.robot]
    beacon.stamp, beacon.echo_robot = network.now, NOBODY
    store(beacon.vehicle, vehicle)
    store(beacon.intent, vec(network.peers[network.robot].intent))
    beacon.prime_efficiency, beacon.demand = own.prime_efficiency, own.demand
    beacon.cost, beacon.candidate, beacon.depth = tree.cost, tree.candidate, _depth(network)
    beacon.iterate = estimate.iterate
    for k in range(2):
        beacon.averages[k], beacon.integrals[k] = estimate.averages[k], estimate.integrals[k]
    for byte in range((network.known_count + 7) // 8):
        beacon.held[byte] = 0
    for robot in range(network.known_count):
        beacon.held[robot >> 3] |= network.peers[robot].held << (robot & 7)
    beacon.news_count = min(1 + beacon.relay_count, NEWS_PER_BEACON)
    _spell_news(network, network.robot, beacon.news[0])
    for k in range(beacon.news_count - 1):
        _spell_news(network, int(beacon.relays[k].robot), beacon.news[1 + k])
