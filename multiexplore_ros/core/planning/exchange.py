"""Which ballots a planner accepts, and when it sends its own."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from multiexplore_ros.core.planning.ballot import Ballot, is_sound
from multiexplore_ros.core.planning.targets import MAX_COORDINATE
from multiexplore_ros.core.team import MAX_ROBOTS, PROTOCOL_VERSION, Identity

if TYPE_CHECKING:
    from multiexplore_ros.core.planning.allocation import Allocation
    from multiexplore_ros.core.planning.election import Election
    from multiexplore_ros.core.planning.journey import Chart
    from multiexplore_ros.core.vectors import Vec

HEARTBEAT = 0.39  # s between ballots when nothing happens
_HURRIED = 0.11  # s between ballots while a vote is under way
_REPEATS = 2  # of each change, in the updates that follow it
_RESTART_SILENCE = 1.0  # s; a new boot number that follows the old one sooner is a second robot


class Exchange:
    """The radio side of one robot's election and auctions."""

    def __init__(self, identity: Identity, election: Election, allocation: Allocation) -> None:
        self.dropped: dict[str, int] = {}
        self.next_send = -math.inf
        self._identity = identity
        self._election = election
        self._allocation = allocation
        self._boots = [0] * MAX_ROBOTS
        self._heard_at = [-math.inf] * MAX_ROBOTS
        self._repeats = 0

    def receive(self, now: float, ballot: Ballot, chart: Chart, position: Vec) -> bool:
        """Merge a ballot that is sound, news, and from a neighbour. True if it was."""
        protocol, fleet, sender, boot, (x, y, z), term, holder, _, bid, bidder, voters, offer = (
            ballot
        )
        identity, election = self._identity, self._election
        if protocol != PROTOCOL_VERSION:
            return self._drop("protocol")
        if fleet != identity.fleet:
            return self._drop("fleet")
        if not (0 <= sender < MAX_ROBOTS and abs(x) + abs(y) + abs(z) < 3 * MAX_COORDINATE):
            return self._drop("invalid")
        if sender == identity.robot:
            return boot != identity.boot and self._drop("duplicate")
        if boot != self._boots[sender]:
            if now - self._heard_at[sender] < _RESTART_SILENCE:
                return self._drop("duplicate")
            self._boots[sender] = boot
        self._heard_at[sender] = now
        if (  # the usual case: it says what this robot knows, or lacks some of the votes
            term == election.term
            and holder == election.holder
            and bid == election.bid
            and bidder == election.bidder
            and voters | election.voters == election.voters
            and ballot.open == election.open
            and offer is None
        ):
            return False
        return self._merge(now, ballot, chart, position)

    def send(self, now: float, position: Vec) -> Ballot | None:
        """The ballot to broadcast, if one is due."""
        identity, election, allocation = self._identity, self._election, self._allocation
        if election.changed or allocation.changed:
            election.changed = allocation.changed = False
            self._repeats = _REPEATS
        elif now < self.next_send:
            return None
        elif self._repeats:
            self._repeats -= 1
        pause = _HURRIED if election.voters or allocation.busy else HEARTBEAT
        self.next_send = now if self._repeats else now + pause
        return Ballot(
            PROTOCOL_VERSION,
            identity.fleet,
            identity.robot,
            identity.boot,
            position,
            election.term,
            election.holder,
            election.open,
            election.bid,
            election.bidder,
            election.voters,
            allocation.next_offer(),
        )

    def _merge(self, now: float, ballot: Ballot, chart: Chart, position: Vec) -> bool:
        if not is_sound(ballot):
            return self._drop("invalid")
        token_news = self._election.is_news(ballot)
        offer = ballot.offer if ballot.offer and self._allocation.is_news(ballot.offer) else None
        if not (token_news or offer):
            return False
        if not chart.in_contact(position, ballot.position):
            return self._drop("out_of_contact")
        if token_news:
            self._election.merge(now, ballot)
        if offer:
            self._allocation.merge(offer)
        return True

    def _drop(self, reason: str) -> bool:
        self.dropped[reason] = self.dropped.get(reason, 0) + 1
        return False
