"""Where the other robots probably are, which of them are neighbours, and who is missing."""

from __future__ import annotations

from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.connectivity._inbox import OUT_OF_CONTACT
from multiexplore_ros.core.connectivity._network import (
    NEIGHBOUR_AGE,
    SILENT_AGE,
    Network,
    Peer,
    flies_with_team,
    is_other,
    shows,
)
from multiexplore_ros.core.gains import _Gains
from multiexplore_ros.core.team import MISSING_AGE, Mode, Presence, Sign
from multiexplore_ros.core.vectors import ZERO, Vec, add_scaled, clamp, distance, store, vec
from multiexplore_ros.core.world.box_tree import Obstacles
from multiexplore_ros.core.world.sight import nearest_contact

DEAF_TIME = 0.4  # s without an answer, after which a robot brakes
HORIZON = 0.4  # s for which a robot is taken to fly on after its news
SPLIT_PATIENCE = 3.0  # lost_timeouts: several silent robots are more likely cut off than dead
TORN_TIME = 15.0  # s after a loss, in which a robot of another tree may be cut off
APART_TIME = 1.5  # s for which it must have named another root


@kernel
def news_age(network: Network, peer: Peer) -> float:
    """The likely age of a robot's news. `born` gives the bound."""
    return clamp(network.now - peer.born, 0.0, network.now - peer.updated + SILENT_AGE)


@kernel
def _locate(network: Network, peer: Peer, point: Vec) -> None:
    age = min(news_age(network, peer), HORIZON)
    store(peer.position, add_scaled(vec(peer.place), vec(peer.velocity), age))
    peer.distance = distance(point, vec(peer.position))
    if not shows(peer.signs, Sign.LOST.value):
        peer.located = peer.updated


@kernel
def _note_parting(network: Network, gains: _Gains, peer: Peer) -> None:
    silence, member = network.now - peer.updated, flies_with_team(peer.mode)
    was_given_up, peer.given_up = peer.given_up, silence > gains.lost_timeout
    peer.active = member and silence < SILENT_AGE
    if member and silence < MISSING_AGE:
        peer.parted = network.now
    left = not member and network.now - peer.parted < SILENT_AGE
    if left or (member and peer.given_up != was_given_up):
        network.torn = network.now


@kernel
def _note_tree(network: Network, peer: Peer) -> None:
    """A new root takes a while to be known, so only after a loss does another root mean a split."""
    me = network.peers[network.robot]
    together = flies_with_team(peer.mode) and flies_with_team(me.mode)
    if peer.root == network.tree.root or not together:
        peer.agreed, peer.apart = network.now, False
    elif network.silent_count == 0 and peer.agreed > network.torn + TORN_TIME:
        peer.apart = False
    elif peer.active:
        peer.apart |= peer.updated - peer.agreed > APART_TIME


@kernel
def _presence(network: Network, gains: _Gains, peer: Peer) -> int:
    silence = network.now - peer.updated
    if not flies_with_team(peer.mode):
        return Presence.GONE.value
    if silence < MISSING_AGE:
        return Presence.MISSING.value if peer.apart else Presence.PRESENT.value
    patience = gains.lost_timeout * (SPLIT_PATIENCE if network.silent_count > 1 else 1.0)
    if peer.presence == Presence.GONE or silence > patience:
        return Presence.GONE.value
    return Presence.MISSING.value


@kernel
def _look(network: Network, gains: _Gains, obstacles: Obstacles, peer: Peer, point: Vec) -> None:
    """The gate: a neighbour is heard directly, within range and line of sight."""
    direct = network.now - peer.received < NEIGHBOUR_AGE
    reach = gains.obstacle_clearance + gains.obstacle_band + peer.margin[0] + 4 * peer.margin[1]
    peer.neighbour, peer.weight = False, 0.0
    peer.clearance, peer.along = reach, 0.5
    store(peer.normal, ZERO)
    if peer.distance < gains.sensing_range and not peer.given_up:
        contact = nearest_contact(obstacles, point, vec(peer.position), reach)
        peer.clearance, peer.along = contact.distance, contact.along
        store(peer.normal, contact.normal)
        peer.neighbour = peer.active and direct and peer.clearance >= gains.obstacle_clearance
    if peer.active and peer.received == network.now and not peer.neighbour:
        network.dropped[OUT_OF_CONTACT] += 1


@kernel
def survey(network: Network, gains: _Gains, obstacles: Obstacles, point: Vec) -> None:
    """Bring every peer up to the present, and list the neighbours with their lines of sight."""
    present, missing, silent, heard, count = 1, 0, 0, 0, 0
    for robot in range(network.known_count):
        if not is_other(network, robot):
            continue
        peer = network.peers[robot]
        _locate(network, peer, point)
        _note_parting(network, gains, peer)
        _note_tree(network, peer)
        _look(network, gains, obstacles, peer, point)
        peer.presence = _presence(network, gains, peer)
        present += peer.presence == Presence.PRESENT
        missing += peer.presence == Presence.MISSING
        silent += peer.presence == Presence.MISSING and network.now - peer.updated >= MISSING_AGE
        heard += network.now - peer.received < MISSING_AGE
        if peer.neighbour:
            network.neighbours[count] = robot
            count += 1
    network.present_count, network.missing_count = present, missing
    network.silent_count, network.heard_count, network.neighbour_count = silent, heard, count


@kernel
def unanswered_for(network: Network) -> float:
    """For how long nobody has shown that it hears this robot; 0 if nobody flies that could."""
    for robot in range(network.known_count):
        peer = network.peers[robot]
        if is_other(network, robot) and peer.mode != Mode.PASSIVE:
            given_up_in_company = peer.given_up and peer.updated + MISSING_AGE < network.answered
            if flies_with_team(peer.mode) and not given_up_in_company:
                return network.now - network.answered
    return 0.0


@kernel
def in_my_tree(network: Network, robot: int) -> bool:
    peer = network.peers[robot]
    heard = network.now - peer.updated < MISSING_AGE
    return peer.known and heard and flies_with_team(peer.mode) and peer.root == network.tree.root


@kernel
def assembled(network: Network) -> bool:
    """Whether the whole team is in one tree, or this robot has joined a mission under way."""
    if not flies_with_team(network.peers[network.robot].mode):
        return False
    whole = True
    for robot in range(max(network.known_count, network.team_size)):
        if robot == network.robot:
            continue
        if not in_my_tree(network, robot):
            whole = whole and robot >= network.team_size
        elif network.peers[robot].usable and network.peers[robot].mode == Mode.MISSION:
            return True
    return whole
