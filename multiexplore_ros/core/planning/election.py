"""The election of the prime traveler, as a token that only its holder passes on.

Every robot floods what it knows. A higher term wins; within a term, bids merge by minimum and
voters by union. So ballots may be lost, repeated or reordered.
"""

from __future__ import annotations

import math
from collections.abc import Callable

from multiexplore_ros.core.planning.ballot import NO_BID, Ballot
from multiexplore_ros.core.team import NOBODY

ERA = 1 << 16  # a claim jumps to the next multiple, and so outranks any hand-over under way
_LEAST_NOTICE = 0.8  # s
_CLAIM_DELAY = 0.5  # s that a holder which left the team still has, to pass the token itself


class Election:
    """One robot's view of the token."""

    def __init__(self, robot: int, timeout: float) -> None:
        self.term = 0
        self.holder = NOBODY
        self.open = False
        self.bid = NO_BID
        self.bidder = NOBODY
        self.voters = 0
        self.won = False  # this robot holds the token by election: it may be the prime
        self.changed = False  # the neighbours have yet to be told
        self._robot = robot
        self._timeout = timeout
        self._bid_term = NOBODY  # the last term in which this robot bid
        self._first_bid_at = self._last_vote_at = math.inf
        self._vote_duration = 0.0  # s, of the last election
        self._vacant_since = math.inf
        self._inherited_at: float | None = None

    @property
    def has_bid(self) -> bool:
        """Whether this robot has bid in this term."""
        return self._bid_term == self.term

    @property
    def notice(self) -> float:
        """How long before its arrival, in s, a prime must open the election to have all votes."""
        return min(_LEAST_NOTICE + 1.5 * self._vote_duration, self._timeout)

    def is_decided(self, present: int) -> bool:
        """Whether there is a bid, and every robot that is present has had its say."""
        return self.bidder != NOBODY and not present & ~self.voters

    def is_news(self, ballot: Ballot) -> bool:
        """Whether `merge` would change anything."""
        if ballot.term != self.term:
            return ballot.term > self.term
        if ballot.holder != self.holder:
            return ballot.holder < self.holder
        return ballot.open and (
            not self.open
            or ballot.voters | self.voters != self.voters
            or (ballot.bid, ballot.bidder) < (self.bid, self.bidder)
        )

    def merge(self, now: float, ballot: Ballot) -> None:
        """Take in a ballot that is news."""
        if (ballot.term, ballot.holder) != (self.term, self.holder):
            # Only a holder opens its term, or names itself: else this robot did, before a restart.
            is_fresh = not ballot.open and self.holder != self._robot
            elected = is_fresh and self._bid_term == ballot.term - 1
            self._begin(ballot.term, ballot.holder)
            if self.holder == self._robot:
                self.won = elected
                if not elected:
                    # Meant for this robot before a restart. It may have been passed on since.
                    self._inherited_at, self.open = now, True
        self.open |= ballot.open
        self.voters |= ballot.voters
        self._consider(now, ballot.bid, ballot.bidder)
        if self.bidder != NOBODY:
            self._last_vote_at = now
        self.changed = True

    def vote(self, now: float, bid: float = NO_BID) -> None:
        """Have a say in the open election.

        Votes count only once there is a bid. An election can thus stay open for hours, and still
        compare two targets that arrive together.
        """
        if bid != NO_BID:
            self._bid_term = self.term
            self._consider(now, bid, self._robot)
        if self.bidder != NOBODY and not self.voters >> self._robot & 1:
            self.voters |= 1 << self._robot
            self.changed = True

    def invite(self, now: float) -> None:
        """As the prime, collect bids ahead of arrival. Bids that grow old are asked for again."""
        if now - self._last_vote_at > self._timeout:
            self._begin(self.term + 1, self._robot)
            self.won = True
        self._open()

    def release(self) -> None:
        """Give up the right to be the prime, if this robot has it."""
        if self.won:
            self.won = False
            self._open()

    def decide(self, now: float, present: int, sees_prime: Callable[[], bool]) -> None:
        """As a holder that is not the prime, name the winner once the time has come."""
        if self.holder != self._robot or self.won or self.bidder == NOBODY:
            return
        if self._inherited_at is not None:
            if now - self._inherited_at < self._timeout or sees_prime():
                return
        elif present & ~self.voters and (now - self._first_bid_at < self._timeout or sees_prime()):
            return
        if present >> self.bidder & 1:
            winner = self.bidder
            self._begin(self.term + 1, winner)
            self.won = winner == self._robot
        else:
            self._begin(self.term + 1, self._robot)
            self._open()

    def claim_if_vacant(self, now: float, present: int, at_once: bool) -> None:
        """Take a token that no present robot holds: the lowest id first, the next a timeout later.

        `at_once` says that the whole team is here, so that the very first claim need not wait.
        """
        if self.holder != NOBODY and present >> self.holder & 1:
            self._vacant_since = math.inf
            return
        self._vacant_since = min(self._vacant_since, now)
        rank = (present & ((1 << self._robot) - 1)).bit_count()
        delay = _CLAIM_DELAY if self.term else 0.0 if at_once else self._timeout
        if now - self._vacant_since >= delay + rank * self._timeout:
            self._begin((self.term // ERA + 1) * ERA, self._robot)
            self._open()

    def postpone_claim(self) -> None:
        """Start the wait for a claim afresh."""
        self._vacant_since = math.inf

    def _begin(self, term: int, holder: int) -> None:
        if self._last_vote_at < math.inf:
            self._vote_duration = self._last_vote_at - self._first_bid_at
        self.term, self.holder, self.open, self.won = term, holder, False, False
        self.bid, self.bidder, self.voters = NO_BID, NOBODY, 0
        self._first_bid_at = self._last_vote_at = self._vacant_since = math.inf
        self._inherited_at = None
        self.changed = True

    def _open(self) -> None:
        self.changed |= not self.open
        self.open = True

    def _consider(self, now: float, bid: float, bidder: int) -> None:
        if (bid, bidder) < (self.bid, self.bidder):
            self.bid, self.bidder = bid, bidder
            self._first_bid_at = min(self._first_bid_at, now)
            self.changed = True
