"""The one message that planners exchange. It carries state, not events, and no absolute time."""

from __future__ import annotations

import math
from enum import IntEnum
from typing import TYPE_CHECKING, NamedTuple

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.planning.targets import Target
from multiexplore_ros.core.team import MAX_ROBOTS, NOBODY

if TYPE_CHECKING:
    from multiexplore_ros.core.vectors import Vec

MAX_COUNT = 1 << 48  # no real term or serial number comes near this
MAX_BID = 1e12
NO_BID = math.inf


class Stage(IntEnum):
    """How far the auction of a team target has come."""

    BIDDING = 0
    AWARDED = 1
    SETTLED = 2


class Offer(NamedTuple):
    """A target that names no robot, and the state of its auction."""

    origin: int  # uint8; the robot that was given the target
    serial: int  # uint64; counts the origin's auctions
    stage: int  # uint8; a Stage
    id: str
    position: Vec
    dwell: float
    cruise_speed: float
    expires_in: float
    bid: float = NO_BID  # s; the least so far
    bidder: int = NOBODY  # int16
    voters: int = 0  # bit i is set once robot i has had its say
    heading: float | None = None  # degrees
    look_at: Vec | None = None

    def target(self) -> Target:
        """The target on offer."""
        terms = self.dwell, self.id, self.cruise_speed, self.expires_in
        return Target(self.position, *terms, self.heading, self.look_at)


class Ballot(NamedTuple):
    """What the sender knows of the token that makes a robot the prime traveler."""

    protocol: int  # uint8
    fleet: int  # uint32
    sender: int  # uint8
    boot: int  # uint32
    position: Vec  # the sender's, measured; decides whether the ballot is accepted
    term: int  # uint64; grows each time the token changes hands
    holder: int  # int16; NOBODY in term 0
    open: bool  # the holder is collecting bids
    bid: float  # m; the least so far
    bidder: int  # int16
    voters: int  # bit i is set once robot i has had its say
    offer: Offer | None = None


def is_sound(ballot: Ballot) -> bool:
    """Whether a planner could have sent these values for the token and the offer."""
    return (
        0 <= ballot.term < MAX_COUNT
        and (0 <= ballot.holder < MAX_ROBOTS if ballot.term else ballot.holder == NOBODY)
        and _is_sound_tally(ballot)
        and (ballot.offer is None or _is_sound_offer(ballot.offer))
    )


def _is_sound_tally(tally: Ballot | Offer) -> bool:
    if not 0 <= tally.voters < 1 << MAX_ROBOTS:
        return False
    if tally.bidder == NOBODY:
        return tally.bid == NO_BID
    return 0 <= tally.bidder < MAX_ROBOTS and abs(tally.bid) <= MAX_BID


def _is_sound_offer(offer: Offer) -> bool:
    try:
        offer.target()
    except InputError:
        return False
    return (
        bool(offer.id)
        and 0 <= offer.origin < MAX_ROBOTS
        and 0 <= offer.serial < MAX_COUNT
        and Stage.BIDDING <= offer.stage <= Stage.SETTLED
        and _is_sound_tally(offer)
    )
