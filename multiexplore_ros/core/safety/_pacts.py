"""The bookkeeping of agreements: which terms bind a robot, and the letters that change them.

Each pair has two agreements, one on separation and one on its link. Terms of all zeros are those
that hold from the start: the rule for strangers, and no link.
"""

from __future__ import annotations

from typing import Annotated, TypeVar

from multiexplore_ros.core._records import Array
from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.connectivity._network import SILENT_AGE, Network, next_hop
from multiexplore_ros.core.connectivity._units import ahead
from multiexplore_ros.core.connectivity.beacon import (
    _ANSWER_SIZE,
    _FACE_SIZE,
    _MAX_ANSWERS,
    _MAX_FACES,
    _MAX_REGIONS,
    _MAX_WALLS,
    _REGION_SIZE,
    _WALL_SIZE,
    _Answer,
    _Beacon,
    _Letter,
    _Region,
    _Wall,
)
from multiexplore_ros.core.safety._agreement_rules import Stand, binds_leader, consider, hear, leads
from multiexplore_ros.core.team import MAX_ROBOTS

SLOTS = 4  # terms that a leader can obey at once; a follower obeys those in slot 0
DRAFT = SLOTS  # the slot of terms that are being drawn up, or have been offered
NONE = -1

HOPS = 0x0F  # the marks of a letter: how often it may yet be passed on along a stale route,
ASKS = 0x10  # the follower would like a proposal,
NEEDS = 0x20  # it needs the plane or the link,
VOID = 0x40  # it has lost track of what was agreed,
OF_LINK = 0x80  # and which agreement an answer is about

Letter = TypeVar("Letter", bound=_Letter)


class Pact:
    seen: int  # the follower's Stand, or the last that the leader heard
    taken: int
    proposed: int  # the newest proposal that was made, or has arrived
    numbers: Annotated[Array, "i8", SLOTS]  # of the terms in each slot
    renewed: float  # when the last proposal was sent, or arrived
    void: bool  # the two may obey nothing in common: one has restarted, or was given up
    asked: bool  # the follower has asked for a proposal; for the follower: it owes an answer
    needed: bool  # what the follower last said


class Party:
    """What was agreed with one other robot."""

    session: int
    urge: float  # how much the draft of a plane is worth
    is_new: bool  # or else the last proposal is only repeated
    greeting: bool  # it has yet to show that it knows this robot to be in the air
    wall: Pact
    link: Pact
    walls: Annotated[list[_Wall], SLOTS + 1]
    regions: Annotated[list[_Region], SLOTS + 1]


class Pacts:
    bound: bool  # this robot is in the air under its own control
    has_stood: bool  # on the ground, since it was switched on
    greeted: Annotated[Array, "u1", MAX_ROBOTS]  # a greeting has been begun in this flight
    planes: Annotated[Array, "f8", (_MAX_FACES, 4)]  # work space
    surroundings: _Region
    relayed: _Beacon  # letters of others, to be passed on
    parties: Annotated[list[Party], MAX_ROBOTS]


@kernel
def binds(pact: Pact, slot: int) -> bool:
    """Whether the robot must obey the terms in a slot."""
    is_used = slot == 0 or pact.numbers[slot] > 0
    return is_used and binds_leader(Stand(pact.seen, pact.taken), pact.numbers[slot])


@kernel
def taken_slot(pact: Pact) -> int:
    for slot in range(SLOTS):
        if binds(pact, slot) and pact.numbers[slot] == pact.taken:
            return slot
    return 0


@kernel
def newest_slot(pact: Pact) -> int:
    newest = taken_slot(pact)
    for slot in range(SLOTS):
        if binds(pact, slot) and pact.numbers[slot] > pact.numbers[newest]:
            newest = slot
    return newest


@kernel
def free_slot(pact: Pact) -> int:
    for slot in range(SLOTS):
        if not binds(pact, slot):
            return slot
    return NONE


@kernel
def annul(pact: Pact, leader: bool) -> None:
    """Go back to slot 0, which the caller clears. The other end may not know, hence `void`."""
    if leader:
        pact.seen = pact.taken = pact.proposed = pact.proposed + 1
    for slot in range(SLOTS):
        pact.numbers[slot] = 0 if slot else pact.taken
    pact.void, pact.needed = True, False


@kernel
def take_up(pact: Pact, acceptable: bool) -> bool:
    """As the follower, answer the proposal that has arrived. True if it now obeys that one."""
    pact.seen, pact.taken = consider(Stand(pact.seen, pact.taken), pact.proposed, acceptable)
    pact.numbers[0] = pact.taken
    pact.void &= not acceptable
    return acceptable


@kernel
def session_with(network: Network, robot: int) -> int:
    return (network.boot + network.news[robot].news.boot) & 0xFF


@kernel
def note_restart(network: Network, party: Party, robot: int) -> None:
    """The other has forgotten all. This robot keeps its terms until there are new ones."""
    session = session_with(network, robot)
    if session != party.session:
        party.session = session
        for pact in (party.wall, party.link):
            pact.void |= pact.proposed > 0
            if not leads(network.robot, robot):
                pact.seen = pact.taken = pact.proposed = pact.numbers[0] = 0


@kernel
def _address(network: Network, letter: _Letter, robot: int, marks: int, number: int) -> None:
    letter.origin, letter.target, letter.via = network.robot, robot, next_hop(network, robot)
    letter.session, letter.marks = session_with(network, robot), marks | HOPS
    letter.number = number & 0xFFFF


@kernel
def propose(network: Network, pact: Pact, terms: list[Letter], robot: int, is_new: bool) -> int:
    """Bind this robot to the draft, or else repeat the last proposal. Returns the slot to send."""
    slot = free_slot(pact) if is_new else NONE
    if slot == NONE:
        slot = newest_slot(pact)
    else:
        pact.proposed += 1
        pact.numbers[slot] = pact.proposed
        terms[slot] = terms[DRAFT]
    _address(network, terms[slot], robot, 0, pact.numbers[slot])
    pact.renewed, pact.asked = network.now, False
    return slot


@kernel
def answer(network: Network, pact: Pact, beacon: _Beacon, robot: int, marks: int) -> int:
    """Add the follower's stand to a beacon. Returns its size."""
    letter = beacon.answers[beacon.answer_count]
    _address(network, letter, robot, marks | VOID * pact.void, pact.seen)
    letter.taken, pact.asked, pact.needed = pact.taken & 0xFFFF, False, marks & NEEDS != 0
    beacon.answer_count += 1
    return _ANSWER_SIZE


@kernel
def region_size(region: _Region) -> int:
    return _REGION_SIZE + region.count * _FACE_SIZE


@kernel
def _hear_answer(pact: Pact, letter: _Answer) -> bool:
    """True if it confirms something new."""
    seen = pact.proposed + ahead(letter.number, pact.proposed)
    pact.asked |= letter.marks & ASKS != 0
    if seen > pact.proposed:  # from before a restart that went unnoticed: count on from there
        pact.seen = pact.proposed = seen
        pact.void = True
    if seen < pact.seen:
        return False
    taken, is_news = NONE, seen > pact.seen
    for slot in range(SLOTS):
        if binds(pact, slot) and pact.numbers[slot] & 0xFFFF == letter.taken:
            taken = pact.numbers[slot]
    lost = taken == NONE or letter.marks & VOID != 0
    heard = Stand(pact.seen, pact.taken)
    pact.seen, pact.taken = hear(heard, Stand(seen, pact.taken if lost else taken))
    pact.void = lost or (pact.void and pact.taken == heard.taken)
    pact.needed = letter.marks & NEEDS != 0
    return is_news and not pact.void


@kernel
def _hear_proposal(network: Network, pact: Pact, terms: list[Letter], letter: Letter) -> None:
    number = pact.proposed + ahead(letter.number, pact.proposed) if pact.proposed else letter.number
    if number > pact.proposed:
        pact.proposed, pact.renewed = number, network.now
        terms[DRAFT] = letter
    pact.asked = True


@kernel
def _is_mine(network: Network, pacts: Pacts, letter: _Letter, from_leader: bool) -> bool:
    robot = letter.origin
    if letter.target != network.robot or robot == network.robot or not network.peers[robot].known:
        return False
    note_restart(network, pacts.parties[robot], robot)
    in_session = letter.session == pacts.parties[robot].session
    return in_session and leads(robot, network.robot) == from_leader


@kernel
def _relay(network: Network, letters: list[Letter], count: int, letter: Letter) -> int:
    """Keep a letter for the next beacon, if this robot is to pass it on. Returns the new count.

    A letter retraces the way that its target's latest news came, which cannot be a loop while that
    news keeps coming. Such hops are free, so that the ends of a chain of any length can agree.
    """
    target = network.peers[letter.target]
    if letter.via != network.robot or letter.target == network.robot or not target.known:
        return count
    if letter.marks & HOPS == 0 or count == len(letters):
        return count
    letters[count] = letter
    if network.now - target.updated > SILENT_AGE:
        letters[count].marks -= 1
    target.asked = network.peers[letter.origin].asked = network.now
    return count + 1


@kernel
def read_letters(network: Network, pacts: Pacts, beacon: _Beacon) -> None:
    kept = pacts.relayed
    for k in range(beacon.answer_count):
        letter = beacon.answers[k]
        party = pacts.parties[letter.origin]
        if not _is_mine(network, pacts, letter, False):
            kept.answer_count = _relay(network, kept.answers, kept.answer_count, letter)
        elif letter.marks & OF_LINK:
            _hear_answer(party.link, letter)
        elif _hear_answer(party.wall, letter):
            party.greeting = False
    for k in range(beacon.wall_count):
        wall = beacon.walls[k]
        party = pacts.parties[wall.origin]
        if _is_mine(network, pacts, wall, True):
            _hear_proposal(network, party.wall, party.walls, wall)
        else:
            kept.wall_count = _relay(network, kept.walls, kept.wall_count, wall)
    for k in range(beacon.region_count):
        region = beacon.regions[k]
        party = pacts.parties[region.origin]
        if _is_mine(network, pacts, region, True):
            _hear_proposal(network, party.link, party.regions, region)
        else:
            kept.region_count = _relay(network, kept.regions, kept.region_count, region)


@kernel
def _pass_on(network: Network, letters: list[Letter], count: int, letter: Letter) -> int:
    letters[count] = letter
    letters[count].via = next_hop(network, letter.target)
    return count + 1


@kernel
def pass_letters_on(network: Network, pacts: Pacts, beacon: _Beacon, room: int) -> int:
    """Add what fits of the letters of others, and forget the rest. Returns the bytes left."""
    kept = pacts.relayed
    for k in range(kept.answer_count):
        if room >= _ANSWER_SIZE and beacon.answer_count < _MAX_ANSWERS:
            beacon.answer_count = _pass_on(
                network, beacon.answers, beacon.answer_count, kept.answers[k]
            )
            room -= _ANSWER_SIZE
    for k in range(kept.region_count):
        region = kept.regions[kept.region_count - 1 - k]
        if room >= region_size(region) and beacon.region_count < _MAX_REGIONS:
            beacon.region_count = _pass_on(network, beacon.regions, beacon.region_count, region)
            room -= region_size(region)
    for k in range(kept.wall_count):
        if room >= _WALL_SIZE and beacon.wall_count < _MAX_WALLS:
            beacon.wall_count = _pass_on(network, beacon.walls, beacon.wall_count, kept.walls[k])
            room -= _WALL_SIZE
    kept.answer_count = kept.wall_count = kept.region_count = 0
    return room
