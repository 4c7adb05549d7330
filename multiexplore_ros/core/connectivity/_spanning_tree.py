"""Which links to protect: a spanning tree that follows the strong links, rooted at the leader.

Each robot picks as its parent the neighbour with the cheapest route to the root, where taut and
half-hidden links cost most. So a ring round a building opens at its weakest link. What keeps the
tree whole is in safety/_agreement_rules.py; this module only chooses among the steps allowed there.
"""

from __future__ import annotations

from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.connectivity._network import (
    DIRECT_AGE,
    NEIGHBOUR_AGE,
    Network,
    Peer,
    shows,
)
from multiexplore_ros.core.gains import _Gains
from multiexplore_ros.core.safety._agreement_rules import Label, may_follow, standing
from multiexplore_ros.core.safety._margins import level_margin, margin_of
from multiexplore_ros.core.team import NOBODY, Sign
from multiexplore_ros.core.vectors import clamp, dot, sub, unit, vec

HOP_COST = 0.04
HYSTERESIS = 0.05
SILENCE_COST = 0.1  # of a parent that is not heard directly
LEAVING_COST = 5.0  # of a parent that is about to land
LOOK_AHEAD = 0.5  # s: a link costs what it will be like this much later
USABLE = 0.93  # the tightest link that a robot with a parent would switch to
SETTLE_TIME = 0.3  # s that a new member listens, in case it has children from before a restart
CANDIDATE_PATIENCE = 1.5  # s
WAVE_PATIENCE = 10.0  # s without a new wave after which the root is taken to be lost
CLAIM_INTERVAL = 1.0  # s
YOUNG = 50  # waves for which a new tree may still be spreading


@kernel
def own_label(network: Network) -> Label:
    return Label(network.tree.epoch, network.tree.root, network.tree.wave)


@kernel
def label_of(network: Network, robot: int) -> Label:
    header = network.beacons[robot]
    return Label(header.epoch, header.root, header.wave)


@kernel
def needs(network: Network, robot: int) -> bool:
    """Whether this robot needs its link to that one."""
    return robot == network.tree.parent or robot == network.tree.candidate


@kernel
def _standing(network: Network, robot: int) -> int:
    return standing(own_label(network), label_of(network, robot))


@kernel
def _tightness(gains: _Gains, me: Peer, peer: Peer) -> float:
    """0 for a link with room to spare, 1 for one that the guard would let stretch no further."""
    mine, theirs = level_margin(margin_of(me.margin)), level_margin(margin_of(peer.margin))
    away = unit(sub(vec(peer.position), vec(me.place)))
    growth = max(dot(sub(vec(peer.velocity), vec(me.velocity)), away), 0.0)
    usable = max(gains.sensing_range - mine - theirs, 0.1 * gains.sensing_range)
    spare = peer.clearance - gains.obstacle_clearance - max(mine, theirs)
    hidden = 1 - spare / (0.9 * gains.obstacle_band)
    return clamp(max((peer.distance + LOOK_AHEAD * growth) / usable, hidden), 0.0, 2.0)


@kernel
def _route_cost(network: Network, robot: int, tightness: float) -> float:
    peer, header = network.peers[robot], network.beacons[robot]
    cost = header.cost + HOP_COST + tightness**4
    if network.now - peer.received > NEIGHBOUR_AGE:
        cost += SILENCE_COST
    if shows(peer.signs, Sign.LEAVING.value) and header.heir != network.robot:
        cost += LEAVING_COST
    return cost


@kernel
def _claim(network: Network) -> None:
    """Become the root of a new epoch."""
    tree = network.tree
    for n in range(network.neighbour_count):
        if _standing(network, network.neighbours[n]) > 0:
            tree.epoch = network.beacons[network.neighbours[n]].epoch
    tree.epoch = (tree.epoch + 1) & 0xFFFF
    tree.root, tree.parent, tree.candidate = network.robot, NOBODY, NOBODY
    tree.wave, tree.cost = 0, 0.0
    tree.claim_time = tree.wave_time = network.now


@kernel
def _follow(network: Network, robot: int) -> None:
    """Take that robot as parent, or go on with it, if the rules allow; its label becomes ours."""
    tree, label = network.tree, label_of(network, robot)
    if may_follow(own_label(network), label, network.peers[robot].usable):
        tree.epoch, tree.root, tree.wave = label
        tree.parent, tree.wave_time = robot, network.now
        if tree.candidate == robot:
            tree.candidate = NOBODY


@kernel
def _uprooted(network: Network) -> bool:
    """Whether the route to the root is lost, or this robot has restarted and forgotten it."""
    tree = network.tree
    if tree.parent != NOBODY:
        parent = network.peers[tree.parent]
        restarted = _standing(network, tree.parent) < 0
        left = parent.parted < network.now or not parent.held
        return left or restarted or network.now - tree.wave_time > WAVE_PATIENCE
    for n in range(network.neighbour_count):
        robot = network.neighbours[n]
        if network.beacons[robot].parent == network.robot and _standing(network, robot) > 0:
            return True
    return False


@kernel
def _join_newer_tree(network: Network) -> None:
    """A newer tree spreads at once over links that both ends protect already."""
    for robot in range(network.known_count):
        peer = network.peers[robot]
        if peer.usable and peer.active and _standing(network, robot) > 0:
            _follow(network, robot)


@kernel
def _choose_candidate(network: Network, gains: _Gains) -> None:
    """Name as candidate a neighbour in a newer tree, or else one with a cheaper route."""
    tree, me = network.tree, network.peers[network.robot]
    best, best_standing, best_cost = NOBODY, 0, tree.cost - HYSTERESIS
    for n in range(network.neighbour_count):
        robot = network.neighbours[n]
        peer, header, rank = network.peers[robot], network.beacons[robot], _standing(network, robot)
        if rank < best_standing or robot == tree.parent or header.parent == network.robot:
            continue
        if network.now - peer.received > DIRECT_AGE or network.now < peer.refused_until:
            continue
        if rank > 0 and network.now - tree.claim_time < DIRECT_AGE:
            continue
        tightness = _tightness(gains, me, peer)
        cost = _route_cost(network, robot, tightness)
        # A newer tree is about to arrive over a protected link, unless this one is cut off.
        spreading = header.wave < YOUNG and tree.epoch > 0 and not peer.apart
        urgent = rank > 0 and (tree.parent == NOBODY or not spreading)
        if (tightness < USABLE or urgent) and (rank > best_standing or cost < best_cost):
            best, best_standing, best_cost = robot, rank, cost
    if best != NOBODY:
        tree.candidate, tree.candidate_since = best, network.now


@kernel
def _settle_candidate(network: Network) -> None:
    tree = network.tree
    robot = tree.candidate
    peer = network.peers[robot]
    if peer.neighbour:
        _follow(network, robot)
    if tree.candidate == robot and (
        not peer.neighbour
        or _standing(network, robot) < 0
        or network.beacons[robot].parent == network.robot
        or network.now - tree.candidate_since > CANDIDATE_PATIENCE
    ):
        tree.candidate, peer.refused_until = NOBODY, network.now + CANDIDATE_PATIENCE / 2


@kernel
def _choose_heir(network: Network) -> int:
    """A root that is about to land keeps one child, so that the team can do without it."""
    heir, nearest = network.tree.heir, 1e9
    if heir != NOBODY and network.peers[heir].held and network.peers[heir].active:
        return heir
    for n in range(network.neighbour_count):
        robot = network.neighbours[n]
        if network.peers[robot].held and network.peers[robot].distance < nearest:
            heir, nearest = robot, network.peers[robot].distance
    return heir


@kernel
def leave_tree(network: Network) -> None:
    """Forget the tree: this robot is not flying with the team."""
    tree = network.tree
    tree.epoch, tree.root, tree.parent, tree.candidate = 0, network.robot, NOBODY, NOBODY
    tree.wave, tree.cost, tree.joined, tree.heir = 0, 0.0, network.now, NOBODY


@kernel
def maintain_tree(network: Network, gains: _Gains, lead: bool) -> None:
    """One step. A robot that leads makes itself the root."""
    tree, me = network.tree, network.peers[network.robot]
    usurped = lead and tree.root != network.robot
    if _uprooted(network) or (usurped and network.now - tree.claim_time > CLAIM_INTERVAL):
        _claim(network)
    if network.now - tree.joined <= SETTLE_TIME:
        return
    _join_newer_tree(network)
    if tree.candidate != NOBODY:
        _settle_candidate(network)
    leaving = tree.parent == NOBODY and shows(me.signs, Sign.LEAVING.value)
    tree.heir = _choose_heir(network) if leaving else NOBODY
    if tree.parent == NOBODY:
        tree.wave += 1
    else:
        # While it waits for a candidate's wave to overtake its own, a robot keeps its count.
        if tree.candidate == NOBODY:
            _follow(network, tree.parent)
        tightness = _tightness(gains, me, network.peers[tree.parent])
        tree.cost = min(_route_cost(network, tree.parent, tightness), 250.0)
    if tree.candidate == NOBODY:
        _choose_candidate(network, gains)
