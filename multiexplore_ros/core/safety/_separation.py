"""Agreeing on separation: when two robots need a plane, and when they are strangers again."""

from __future__ import annotations

from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.connectivity._network import (
    DIRECT_AGE,
    SILENT_AGE,
    Network,
    Peer,
    is_other,
    shows,
)
from multiexplore_ros.core.connectivity.beacon import (
    _ANSWER_SIZE,
    _MAX_ANSWERS,
    _MAX_WALLS,
    _WALL_SIZE,
    _Beacon,
    _Wall,
)
from multiexplore_ros.core.gains import _Gains
from multiexplore_ros.core.safety._agreement_rules import leads
from multiexplore_ros.core.safety._flyer import Flyer, expected_flyer, extent
from multiexplore_ros.core.safety._guard import Limits, add_plane
from multiexplore_ros.core.safety._margins import no_worse
from multiexplore_ros.core.safety._pacts import (
    ASKS,
    DRAFT,
    NEEDS,
    NONE,
    SLOTS,
    Pacts,
    Party,
    annul,
    answer,
    binds,
    free_slot,
    newest_slot,
    note_restart,
    propose,
    take_up,
    taken_slot,
)
from multiexplore_ros.core.safety._walls import (
    draw_wall,
    is_plane,
    is_upright,
    keep_side,
    overlap,
    stranger_plane,
    stranger_slack,
    wall_lack,
    wall_slack,
)
from multiexplore_ros.core.team import NOBODY, Mode, Sign
from multiexplore_ros.core.vectors import distance, dot

FORESIGHT = 0.3  # s before the rule for strangers would slow a robot, it asks for a plane
GREETING_RANGE = 1.25  # sensing ranges
REFRESH_PERIOD = 2.0  # s without a proposal, after which a follower asks for one
REPEAT_PERIOD = 0.15  # s
WORTH = 0.02  # s at top speed: the least room that a new plane must win

UNBOUND = Sign.FIXED | Sign.GROUNDED | Sign.LOST


@kernel
def is_bound(peer: Peer) -> bool:
    """Whether a robot is in the air, and able to keep an agreement."""
    return not (peer.mode == Mode.PASSIVE or shows(peer.signs, UNBOUND) or peer.given_up)


@kernel
def has_leaning_plane(party: Party) -> bool:
    for slot in range(SLOTS):
        wall = party.walls[slot]
        if binds(party.wall, slot) and is_plane(wall) and not is_upright(wall):
            return True
    return False


@kernel
def _clear(wall: _Wall) -> None:
    wall.normal[0] = wall.normal[1] = wall.normal[2] = 0


@kernel
def _least_slack(network: Network, gains: _Gains, party: Party, robot: int, me: Flyer) -> float:
    """Robots that are too near already may agree on any plane that lets neither come nearer."""
    wall = party.walls[taken_slot(party.wall)]
    if is_plane(wall) and not party.wall.void:
        slack = wall_slack(gains, wall, me, leads(network.robot, robot))
        return no_worse(gains, slack)
    other = expected_flyer(network, gains, network.peers[robot])
    resting = distance(me.point, me.stop) + distance(other.point, other.stop) < 0.05
    too_near = overlap(gains, me, other) if resting else 0.0
    return -0.6 * too_near - 0.02 if too_near > 0 else 0.0


@kernel
def _consider(network: Network, gains: _Gains, party: Party, robot: int, me: Flyer) -> None:
    offer = party.walls[DRAFT]
    if is_plane(offer):
        slack = wall_slack(gains, offer, me, False)
        acceptable = slack >= 0 or slack >= _least_slack(network, gains, party, robot, me)
    else:
        acceptable = stranger_slack(network, gains, me, network.peers[robot], 0.0) >= 0
    if take_up(party.wall, acceptable):
        party.walls[0], party.greeting = offer, False


@kernel
def _greet(network: Network, gains: _Gains, pacts: Pacts, robot: int) -> None:
    """Others may take this robot to be on the ground, or bound by terms that it has forgotten."""
    peer = network.peers[robot]
    if not pacts.greeted[robot]:
        pacts.greeted[robot] = True
        near = peer.distance < GREETING_RANGE * gains.sensing_range
        pacts.parties[robot].greeting = (
            near or peer.mode == Mode.MISSION and network.peers[network.robot].mode == Mode.TRANSFER
        )


@kernel
def settle_walls(network: Network, gains: _Gains, pacts: Pacts, me: Flyer) -> None:
    """Answer proposals, and drop the planes of robots that are no longer bound."""
    bound = is_bound(network.peers[network.robot])
    if bound and not pacts.bound:
        for robot in range(len(pacts.greeted)):
            pacts.greeted[robot] = False
    pacts.bound = bound
    pacts.has_stood |= shows(network.peers[network.robot].signs, Sign.GROUNDED.value)
    for robot in range(network.known_count):
        if not is_other(network, robot):
            continue
        party, leader = pacts.parties[robot], leads(network.robot, robot)
        pact = party.wall
        note_restart(network, party, robot)
        if not (bound and is_bound(network.peers[robot])):
            party.greeting = False
            if pact.proposed > pact.seen and leader or is_plane(party.walls[taken_slot(pact)]):
                annul(pact, leader)
                _clear(party.walls[0])
            continue
        _greet(network, gains, pacts, robot)
        if not leader and pact.proposed > pact.seen:
            _consider(network, gains, party, robot, me)


@kernel
def awaits_greeting(network: Network, gains: _Gains, pacts: Pacts) -> bool:
    """A robot that starts in the air does not know what it has promised, nor to whom."""
    if not pacts.has_stood and network.now < gains.lost_timeout:
        for robot in range(network.team_size):
            if not network.peers[robot].known:
                return True
    for robot in range(network.known_count):
        if pacts.parties[robot].greeting:
            return True
    return False


@kernel
def keep_apart(
    network: Network, gains: _Gains, pacts: Pacts, limits: Limits, me: Flyer, heeded: float
) -> tuple[bool, int]:
    """Add the planes, with those of strangers that are within `heeded` m.

    Returns whether the robot must brake, and the stranger whose news is needed most.
    """
    must_brake, nearest, least = False, network.robot, limits.reach
    for robot in range(network.known_count):
        peer, party = network.peers[robot], pacts.parties[robot]
        if not (is_other(network, robot) and is_bound(peer)):
            continue
        stranger = party.wall.void
        for slot in range(SLOTS):
            if binds(party.wall, slot):
                stranger |= not is_plane(party.walls[slot])
                if is_plane(party.walls[slot]):
                    keep_side(
                        gains, limits, party.walls[slot], me.margin, leads(network.robot, robot)
                    )
        if stranger and peer.distance < heeded:
            normal, offset = stranger_plane(network, gains, me, peer, 0.0)
            add_plane(limits, normal, offset, True)
            slack = offset - extent(me, normal)
            must_brake |= slack < -1e-3
            if slack < least and network.now - peer.received > DIRECT_AGE and peer.active:
                nearest, least = robot, slack
    return must_brake, nearest


@kernel
def _needs_plane(network: Network, gains: _Gains, peer: Peer, me: Flyer, has_one: bool) -> bool:
    normal, offset = stranger_plane(network, gains, me, peer, FORESIGHT * (2 if has_one else 1))
    wanted = max(extent(me, normal), dot(me.wish, normal))
    return offset - wanted < gains.cruise_speed * (0.4 if has_one else 0.15)


@kernel
def _draft(network: Network, gains: _Gains, party: Party, robot: int, me: Flyer) -> float:
    """Draw up new terms. Returns what they are worth in m of room; 0 if there are none."""
    peer, pact, draft = network.peers[robot], party.wall, party.walls[DRAFT]
    newest = party.walls[newest_slot(pact)]
    owed = pact.proposed == pact.seen and (pact.asked or pact.void or party.greeting)
    if network.now - peer.updated > SILENT_AGE or free_slot(pact) == NONE:
        return 0.0
    if not (pact.needed or _needs_plane(network, gains, peer, me, is_plane(newest))):
        _clear(draft)
        return 0.1 * gains.top_speed if owed or is_plane(newest) else 0.0
    other = expected_flyer(network, gains, peer)
    lack = wall_lack(gains, newest, me, other) if is_plane(newest) else gains.top_speed
    if lack < WORTH * gains.top_speed and is_upright(newest) and not owed:
        return 0.0
    least = _least_slack(network, gains, party, robot, me)
    may_cross = peer.mode == Mode.TRANSFER or network.peers[network.robot].mode == Mode.TRANSFER
    draw_wall(gains, draft, me, other, least, is_upright(newest), may_cross)
    gain = lack - wall_lack(gains, draft, me, other)
    if owed or not is_plane(newest) or is_upright(draft) and not is_upright(newest):
        gain = max(gain, 0.1 * gains.top_speed)
    nearness = min(gains.sensing_range / max(peer.distance, 1e-3), 1.0)
    return gain * nearness if gain > WORTH * gains.top_speed else 0.0


@kernel
def _send_answer(
    network: Network, gains: _Gains, party: Party, robot: int, me: Flyer, beacon: _Beacon
) -> int:
    peer, pact, has_one = network.peers[robot], party.wall, is_plane(party.walls[0])
    needed = _needs_plane(network, gains, peer, me, has_one)
    stale = has_one and network.now - pact.renewed > REFRESH_PERIOD
    asks = pact.void or party.greeting or stale or (needed and not has_one)
    in_turn = (network.updates // 2 + robot) % (
        2 if peer.distance < gains.sensing_range else 4
    ) == 0
    if not (pact.asked or (asks and in_turn and network.now - peer.updated < SILENT_AGE)):
        return 0
    return answer(network, pact, beacon, robot, ASKS * asks | NEEDS * needed)


@kernel
def send_walls(
    network: Network, gains: _Gains, pacts: Pacts, me: Flyer, beacon: _Beacon, room: int
) -> int:
    """Add the answers on separation, then the proposals by their worth. Returns the bytes left."""
    kept = room // 2
    for k in range(network.known_count):
        robot = (k + 7 * network.updates) % network.known_count
        party = pacts.parties[robot]
        party.urge = 0.0
        if not (pacts.bound and is_other(network, robot) and is_bound(network.peers[robot])):
            continue
        if leads(network.robot, robot):
            party.urge = _draft(network, gains, party, robot, me)
            party.is_new, waited = party.urge > 0, network.now - party.wall.renewed
            if party.wall.proposed > party.wall.seen and waited > REPEAT_PERIOD:
                party.urge += 0.2 * gains.top_speed * min(waited, 2.0)
        elif room - _ANSWER_SIZE >= kept and beacon.answer_count < _MAX_ANSWERS:
            room -= _send_answer(network, gains, party, robot, me, beacon)
    while room >= _WALL_SIZE and beacon.wall_count < _MAX_WALLS:
        best, most = NOBODY, 0.0
        for robot in range(network.known_count):
            if pacts.parties[robot].urge > most:
                best, most = robot, pacts.parties[robot].urge
        if best == NOBODY:
            break
        party = pacts.parties[best]
        slot = propose(network, party.wall, party.walls, best, party.is_new)
        beacon.walls[beacon.wall_count] = party.walls[slot]
        beacon.wall_count += 1
        party.urge, room = 0.0, room - _WALL_SIZE
    return room
