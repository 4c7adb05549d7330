"""Agreeing on links: when to propose a region, when to take one up, and when to let go."""

from __future__ import annotations

from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.connectivity._network import (
    SILENT_AGE,
    Network,
    flies_with_team,
    is_other,
)
from multiexplore_ros.core.connectivity._spanning_tree import label_of, needs, own_label
from multiexplore_ros.core.connectivity._units import ahead
from multiexplore_ros.core.connectivity.beacon import (
    _ANSWER_SIZE,
    _MAX_ANSWERS,
    _MAX_REGIONS,
    _Beacon,
    _Region,
)
from multiexplore_ros.core.gains import _Gains
from multiexplore_ros.core.safety._agreement_rules import Label, leads, may_release, may_rely
from multiexplore_ros.core.safety._flyer import Flyer, expected_flyer
from multiexplore_ros.core.safety._guard import Limits
from multiexplore_ros.core.safety._margins import level_margin, no_worse
from multiexplore_ros.core.safety._pacts import (
    ASKS,
    DRAFT,
    NEEDS,
    NONE,
    OF_LINK,
    SLOTS,
    Pacts,
    Party,
    annul,
    answer,
    binds,
    free_slot,
    newest_slot,
    propose,
    region_size,
    take_up,
    taken_slot,
)
from multiexplore_ros.core.safety._regions import draw_region, keep_link, region_slack, room_at
from multiexplore_ros.core.team import Mode
from multiexplore_ros.core.world.box_tree import Obstacles

PARTING_TIME = 4.0  # s for which a robot stays where it was linked to one that has left
REFRESH_PERIOD = 0.6  # s between proposals, even if the terms still serve
REPEAT_PERIOD = 0.15  # s
COMFORT = 0.1  # s at top speed, that terms should leave beyond the wishes


@kernel
def _is_link(region: _Region) -> bool:
    return region.girth > 0


@kernel
def _members(network: Network, robot: int) -> bool:
    peer = network.peers[robot]
    both = flies_with_team(peer.mode) and flies_with_team(network.peers[network.robot].mode)
    return both and not peer.given_up


@kernel
def _least_slack(network: Network, gains: _Gains, party: Party, robot: int, me: Flyer) -> float:
    """A margin that has grown must not stop renewals, nor keep a team from forming."""
    region = party.regions[taken_slot(party.link)]
    if _is_link(region):
        return no_worse(gains, region_slack(gains, region, me, True))
    peer = network.peers[robot]
    forming = peer.apart or (peer.root != network.tree.root and peer.mode == Mode.HOLD)
    return -0.9 * level_margin(me.margin) - gains.corner_cut if forming else 0.0


@kernel
def _consider(network: Network, gains: _Gains, party: Party, robot: int, me: Flyer) -> None:
    offer = party.regions[DRAFT]
    if _is_link(offer):
        renewal = network.peers[robot].usable
        fits = region_slack(gains, offer, me, renewal) >= _least_slack(
            network, gains, party, robot, me
        )
        acceptable = fits and _members(network, robot)
    else:
        theirs = Label(int(offer.ends[0]) & 0xFFFF, int(offer.ends[1]), 0)
        held = _is_link(party.regions[0])
        acceptable = not held or may_release(own_label(network), theirs, needs(network, robot))
    if take_up(party.link, acceptable):
        party.regions[0] = offer


@kernel
def settle_links(network: Network, gains: _Gains, pacts: Pacts, me: Flyer) -> None:
    """Answer proposals, drop the links of those that have left, and mark the rest for the tree."""
    member = flies_with_team(network.peers[network.robot].mode)
    for robot in range(network.known_count):
        peer, party = network.peers[robot], pacts.parties[robot]
        pact, leader = party.link, leads(network.robot, robot)
        if not is_other(network, robot) or pact.proposed == 0 and not peer.held:
            continue
        if not leader and pact.proposed > pact.seen:
            _consider(network, gains, party, robot, me)
        left = not flies_with_team(peer.mode) and network.now - peer.parted > PARTING_TIME
        if peer.held and (left or peer.given_up or not member):
            annul(pact, leader)
            party.regions[0].girth = 0
        peer.held = offered = False
        for slot in range(SLOTS):
            if binds(pact, slot):
                peer.held |= _is_link(party.regions[slot])
                offered |= not _is_link(party.regions[slot]) and pact.numbers[slot] > pact.seen
        agreed = _is_link(party.regions[taken_slot(pact)]) and not pact.void
        peer.usable = may_rely(agreed, offered)


@kernel
def keep_links(network: Network, gains: _Gains, pacts: Pacts, limits: Limits, me: Flyer) -> None:
    for robot in range(network.known_count):
        party = pacts.parties[robot]
        for slot in range(SLOTS if network.peers[robot].held else 0):
            if binds(party.link, slot) and _is_link(party.regions[slot]):
                keep_link(gains, limits, party.regions[slot], me)


@kernel
def _may_offer_release(network: Network, party: Party, robot: int) -> bool:
    """The other end checks the label in the offer against its own; this is only what was heard."""
    mine, theirs = own_label(network), label_of(network, robot)
    if network.now - network.peers[robot].received > SILENT_AGE:
        theirs = Label(mine.epoch, network.peers[robot].root, 0)
    return may_release(mine, theirs, needs(network, robot) or party.link.needed)


@kernel
def _draft(
    network: Network, gains: _Gains, obstacles: Obstacles, pacts: Pacts, robot: int, me: Flyer
) -> bool:
    """Draw up new terms, if they are called for and this robot can keep them."""
    peer, party = network.peers[robot], pacts.parties[robot]
    pact, draft = party.link, party.regions[DRAFT]
    newest, wanted = party.regions[newest_slot(pact)], needs(network, robot) or pact.needed
    if not peer.active or free_slot(pact) == NONE:
        return False
    if _may_offer_release(network, party, robot) or not (wanted or peer.held):
        draft.girth = draft.count = 0
        draft.ends[0], draft.ends[1] = ahead(network.tree.epoch, 0), network.tree.root
        return _is_link(newest) or (pact.asked and pact.proposed == pact.seen)
    other = expected_flyer(network, gains, peer)
    if _is_link(newest) and network.now - pact.renewed < REFRESH_PERIOD and not pact.void:
        mine = room_at(gains, newest, me.margin, me.wish)
        if min(mine, room_at(gains, newest, other.margin, other.wish)) > COMFORT * gains.top_speed:
            return False
    draw_region(gains, obstacles, draft, pacts.planes, me, other, peer.usable)
    return region_slack(gains, draft, me, peer.usable) >= _least_slack(
        network, gains, party, robot, me
    )


@kernel
def _send_answer(network: Network, party: Party, robot: int, beacon: _Beacon) -> int:
    pact, held = party.link, network.peers[robot].held
    refused_release = held and pact.taken != pact.seen and not _is_link(party.regions[DRAFT])
    needed = needs(network, robot) or (refused_release and pact.asked)
    forgotten = held and (pact.void or network.now - pact.renewed > 2 * REFRESH_PERIOD)
    asks = forgotten or (needed and not held)
    if not (pact.asked or asks or needed != pact.needed):
        return 0
    return answer(network, pact, beacon, robot, OF_LINK | ASKS * asks | NEEDS * needed)


@kernel
def send_links(
    network: Network,
    gains: _Gains,
    obstacles: Obstacles,
    pacts: Pacts,
    me: Flyer,
    beacon: _Beacon,
    room: int,
) -> int:
    """Add this robot's proposals and answers on links, in turn. Returns the bytes left."""
    for k in range(network.known_count):
        robot = (k + 7 * network.updates) % network.known_count
        party, peer = pacts.parties[robot], network.peers[robot]
        pact = party.link
        if not (is_other(network, robot) and _members(network, robot)):
            continue
        if not leads(network.robot, robot):
            if room >= _ANSWER_SIZE and beacon.answer_count < _MAX_ANSWERS:
                room -= _send_answer(network, party, robot, beacon)
        elif peer.held or pact.needed or pact.asked or needs(network, robot):
            is_new = _draft(network, gains, obstacles, pacts, robot, me)
            overdue = pact.proposed > pact.seen and network.now - pact.renewed > REPEAT_PERIOD
            size = region_size(party.regions[DRAFT if is_new else newest_slot(pact)])
            if (is_new or overdue) and size <= room and beacon.region_count < _MAX_REGIONS:
                slot = propose(network, pact, party.regions, robot, is_new)
                beacon.regions[beacon.region_count] = party.regions[slot]
                beacon.region_count += 1
                peer.held |= _is_link(party.regions[slot])
                peer.usable &= _is_link(party.regions[slot])
                room -= size
    return room
