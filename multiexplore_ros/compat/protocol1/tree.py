"""Protected links: a spanning tree that changes without ever coming apart.

Each robot picks as its parent the neighbour with the cheapest route to the root, where taut and
half-hidden links cost most. So the tree follows the strong links, and a ring round a building
opens at its weakest. Three rules keep it whole when messages are late or lost:

- No loops. The root counts waves, and each robot copies its parent's count. A robot switches only
  to a neighbour with a later wave than its own, which none of its descendants can have.
- Make before break. A robot switches only once the new parent's beacon shows that it protects the
  link too. Until then both links are protected. That beacon may show a pledge that is just ending,
  so a robot goes on protecting a link until it has news from after its last pledge.
- A link is let go only when both ends are in the same tree and neither needs the other. A new
  root begins a new epoch, and every old link stays protected until that epoch has crossed it.
"""

from __future__ import annotations

from multiexplore_ros.compat.protocol1.beacon import FLAG_HAS_TARGET
from multiexplore_ros.compat.protocol1.inbox import newer
from multiexplore_ros.compat.protocol1.membership import SPLIT_PATIENCE, in_my_tree
from multiexplore_ros.compat.protocol1.network import SILENT_AGE
from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.team import MISSING_AGE, NOBODY, Presence, Role
from multiexplore_ros.core.vectors import Record, Vec, clamp, dot, sub, unit, vec

HOP_COST = 0.04
HYSTERESIS = 0.04
LOOK_AHEAD = 0.4  # s: a link costs what it will be like this much later
USABLE = 0.93  # the tightest link that a robot with a parent would switch to
FRESH = 0.2  # s
SETTLE_TIME = 0.3  # s that a new member listens, in case it has children from before a restart
CANDIDATE_PATIENCE = 1.2  # s
WAVE_PATIENCE = 8.0  # s without a new wave after which the root is taken to be lost
CLAIM_INTERVAL = 1.0  # s
PLEDGE_SLACK = 0.04  # s by which the estimate of a beacon's age may be wrong
PARTING_TIME = 2.0  # s for the team to learn that a member has left
TETHER_TIME = 2 * MISSING_AGE  # s for which even a search stays linked to a silent robot


@kernel
def _tightness(gains: Record, peer: Record, point: Vec, velocity: Vec, margin: float) -> float:
    """0 for a link with room to spare, 1 for one that the guard would let stretch no further."""
    away = unit(sub(vec(peer.position), point))
    growth = max(dot(sub(vec(peer.velocity), velocity), away), 0.0)
    stretch = (peer.distance + LOOK_AHEAD * growth) / (gains.sensing_range - margin - peer.margin)
    spare = peer.clearance - gains.obstacle_clearance - max(margin, peer.margin)
    hidden = 1 - spare / max(gains.obstacle_band - margin, margin)
    return clamp(max(stretch, hidden), 0.0, 2.0)


@kernel
def _route_cost(network: Record, robot: int, tightness: float) -> float:
    return float(network.beacons[robot].cost + HOP_COST + tightness**4)


@kernel
def _standing(network: Record, robot: int) -> int:
    """1 if that robot's tree outranks this one's, 0 if it is the same, −1 otherwise."""
    tree, beacon = network.tree, network.beacons[robot]
    if beacon.epoch != tree.epoch:
        return 1 if newer(beacon.epoch, tree.epoch) else -1
    root = beacon.news[0].root
    return 0 if root == tree.root else (1 if root < tree.root else -1)


@kernel
def _holds_me(network: Record, robot: int) -> bool:
    return bool(network.beacons[robot].held[network.robot >> 3] >> (network.robot & 7) & 1)


@kernel
def _needs_me(network: Record, robot: int) -> bool:
    beacon = network.beacons[robot]
    return beacon.parent == network.robot or beacon.candidate == network.robot


@kernel
def _claim(network: Record) -> None:
    """Become the root of a new epoch."""
    tree = network.tree
    for n in range(network.neighbour_count):
        if _standing(network, network.neighbours[n]) > 0:
            tree.epoch = network.beacons[network.neighbours[n]].epoch
    tree.epoch = (tree.epoch + 1) & 0xFFFFFFFF
    tree.root, tree.parent, tree.candidate = network.robot, NOBODY, NOBODY
    tree.wave, tree.depth, tree.cost = 0, 0, 0.0
    tree.claim_time = tree.wave_time = network.now


@kernel
def _follow(network: Record, robot: int) -> None:
    """Take that robot as parent, and its tree and wave as this robot's."""
    tree, beacon = network.tree, network.beacons[robot]
    if _standing(network, robot) > 0 or beacon.wave > tree.wave:
        tree.wave, tree.wave_time = beacon.wave, network.now
    tree.epoch, tree.root = beacon.epoch, beacon.news[0].root
    tree.parent, tree.depth = robot, min(beacon.depth + 1, 1000)
    if tree.candidate == robot:
        tree.candidate = NOBODY


@kernel
def _uprooted(network: Record) -> bool:
    """Whether the route to the root is lost, or this robot has restarted and forgotten it."""
    tree = network.tree
    if tree.parent != NOBODY:
        parent = network.peers[tree.parent]
        restarted = _standing(network, tree.parent) < 0
        unheard = network.now - parent.received > SILENT_AGE or not parent.active
        return unheard or restarted or network.now - tree.wave_time > WAVE_PATIENCE
    for n in range(network.neighbour_count):
        robot = network.neighbours[n]
        if network.beacons[robot].parent == network.robot and _standing(network, robot) > 0:
            return True
    return False


@kernel
def _join_newer_tree(network: Record) -> None:
    """A newer tree spreads at once over links that both ends protect already."""
    for n in range(network.neighbour_count):
        robot = network.neighbours[n]
        secure = network.peers[robot].held and _holds_me(network, robot)
        if secure and _standing(network, robot) > 0:
            _follow(network, robot)


@kernel
def _propose(network: Record, gains: Record, point: Vec, velocity: Vec, margin: float) -> None:
    """Name as candidate a neighbour in a newer tree, or else one with a cheaper route."""
    tree = network.tree
    best, best_standing, best_cost = NOBODY, 0, tree.cost - HYSTERESIS
    for n in range(network.neighbour_count):
        robot = network.neighbours[n]
        peer, standing = network.peers[robot], _standing(network, robot)
        if standing < best_standing or robot == tree.parent or _needs_me(network, robot):
            continue
        if network.now - peer.received > FRESH or network.now < peer.refused_until:
            continue
        if standing > 0 and network.now - tree.claim_time < FRESH:
            continue
        tightness = _tightness(gains, peer, point, velocity, margin)
        cost = _route_cost(network, robot, tightness)
        # A newer tree is about to arrive over a protected link, unless this one is cut off.
        urgent = standing > 0 and (tree.parent == NOBODY or not _spreading(network, robot))
        if (tightness < USABLE or urgent) and (standing > best_standing or cost < best_cost):
            best, best_standing, best_cost = robot, standing, cost
    if best != NOBODY:
        tree.candidate, tree.candidate_since = best, network.now
        network.peers[best].held = True


@kernel
def _spreading(network: Record, robot: int) -> bool:
    """Whether that robot's tree is so young that it may not have arrived here yet."""
    return bool(network.beacons[robot].wave < 50 and network.tree.epoch > 0)


@kernel
def _settle_candidate(network: Record) -> None:
    tree = network.tree
    robot = tree.candidate
    peer, standing = network.peers[robot], _standing(network, robot)
    confirmed = _holds_me(network, robot) and peer.sent > tree.candidate_since
    loop_free = standing > 0 or (standing == 0 and network.beacons[robot].wave > tree.wave)
    if peer.neighbour and confirmed and loop_free:
        _follow(network, robot)
    elif (
        not peer.neighbour
        or standing < 0
        or network.beacons[robot].parent == network.robot
        or network.now - tree.candidate_since > CANDIDATE_PATIENCE
    ):
        tree.candidate, peer.refused_until = NOBODY, network.now + CANDIDATE_PATIENCE / 2


@kernel
def _team_is_whole(network: Record) -> bool:
    for robot in range(network.known_count):
        peer = network.peers[robot]
        counts = peer.known and robot != network.robot and peer.presence != Presence.GONE
        if counts and not in_my_tree(network, robot):
            return False
    return True


@kernel
def _search_is_on(network: Record) -> bool:
    """Whether the root is a seeker: while members are missing, no other traveler shows a target."""
    root = network.news[network.tree.root]
    seeks = root.flags & FLAG_HAS_TARGET != 0 and root.role != Role.ANCHOR
    return bool(network.missing_count > 0 and seeks)


@kernel
def _still_needed(network: Record, gains: Record, robot: int) -> bool:
    """Whether a protected link must stay so."""
    tree, peer = network.tree, network.peers[robot]
    if robot == tree.parent or robot == tree.candidate:
        return True
    if not peer.active:  # stay near where it was: the others that it linked do the same
        absence = network.now - peer.parted
        if absence > TETHER_TIME and _search_is_on(network):  # it would hold the search back
            return False
        if peer.presence != Presence.GONE or absence < PARTING_TIME:
            return True
        return absence < SPLIT_PATIENCE * gains.lost_timeout and not _team_is_whole(network)
    if network.now - peer.received > 2 * SILENT_AGE:  # out of contact, but heard through others
        return not in_my_tree(network, robot)
    return _needs_me(network, robot) or _standing(network, robot) != 0


@kernel
def _protect(network: Record, gains: Record) -> None:
    for robot in range(network.known_count):
        peer = network.peers[robot]
        if peer.held:
            peer.pledged = _still_needed(network, gains, robot)
        elif peer.neighbour:
            between_trees = _holds_me(network, robot) and _standing(network, robot) != 0
            peer.pledged = _needs_me(network, robot) or between_trees
        if peer.pledged:
            peer.pledged_until = network.now + PLEDGE_SLACK
        peer.held = peer.pledged or (peer.neighbour and peer.sent < peer.pledged_until)


@kernel
def leave_tree(network: Record) -> None:
    """Forget the tree: this robot is not flying with the team."""
    tree = network.tree
    tree.epoch, tree.root, tree.parent, tree.candidate = 0, network.robot, NOBODY, NOBODY
    tree.wave, tree.depth, tree.cost, tree.joined = 0, 0, 0.0, network.now
    for robot in range(network.known_count):
        network.peers[robot].held = network.peers[robot].pledged = False


@kernel
def maintain_tree(
    network: Record, gains: Record, point: Vec, velocity: Vec, margin: float, lead: bool
) -> None:
    """One step of the protocol. A robot that leads makes itself the root."""
    tree = network.tree
    usurped = lead and tree.root != network.robot
    if _uprooted(network) or (usurped and network.now - tree.claim_time > CLAIM_INTERVAL):
        _claim(network)
    if network.now - tree.joined > SETTLE_TIME:
        _join_newer_tree(network)
        if tree.candidate != NOBODY:
            _settle_candidate(network)
        if tree.parent == NOBODY:
            tree.wave += 1
        else:
            # While it waits for a candidate's wave to overtake its own, a robot keeps its count.
            if tree.candidate == NOBODY and _standing(network, tree.parent) >= 0:
                _follow(network, tree.parent)
            tightness = _tightness(gains, network.peers[tree.parent], point, velocity, margin)
            tree.cost = min(_route_cost(network, tree.parent, tightness), 1000.0)
        if tree.candidate == NOBODY:
            _propose(network, gains, point, velocity, margin)
    _protect(network, gains)
