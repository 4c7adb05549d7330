"""Auctions that give each target which names no robot to exactly one.

The robot that was given the target is its auctioneer, and runs one auction at a time, so each
bid counts the targets already won. Auctions flood like elections: a higher serial number wins,
then a later stage; within the bidding, bids merge by minimum and voters by union.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.planning.ballot import NO_BID, Offer, Stage
from multiexplore_ros.core.planning.queue import Entry, TargetQueue
from multiexplore_ros.core.planning.targets import Target, TargetState
from multiexplore_ros.core.team import NOBODY

_REPEATS = 3  # ballots that carry each change
_HAS_IT = -1.0  # the bid of a robot that knows the id already, so that no other gets it too


class Allocation:
    """One robot's part in the auctions: its own, and those that it bids in and relays."""

    def __init__(self, robot: int, timeout: float, queue: TargetQueue) -> None:
        self.waiting = TargetQueue(NOBODY)  # given to this robot; the head is on auction
        self.waiting.events = queue.events
        self.changed = False  # the neighbours have yet to be told
        self.busy = False  # there is something to do or to send
        self._robot = robot
        self._timeout = timeout
        self._queue = queue
        self._offers: dict[int, Offer] = {}  # the latest of each origin
        self._unsent: dict[int, int] = {}  # ballots still owed, by origin, in order of turn
        self._lot: Entry | None = None
        self._serial = 0
        self._stage_began = 0.0

    def add(self, now: float, target: Target) -> None:
        """Put a target up for auction, after those that wait."""
        self.waiting.append(now, target)
        self.busy = True

    def find(self, id: str) -> Entry:
        """A waiting target that can still be changed."""
        entry = self.waiting.find(id)
        if entry is self._awarded():
            raise InputError(f"target {id!r} is going to robot {self._offers[self._robot].bidder}")
        return entry

    def is_news(self, offer: Offer) -> bool:
        """Whether `merge` would change anything, or the sender needs an answer."""
        known = self._offers.get(offer.origin)
        if known is None or offer[:4] != known[:4]:
            return True
        return offer.stage == Stage.BIDDING and (
            offer.voters | known.voters != known.voters or _tally(offer) < _tally(known)
        )

    def merge(self, offer: Offer) -> None:
        """Take in an offer that is news."""
        known = self._offers.get(offer.origin)
        if offer.origin == self._robot and (known is None or not _is_same_auction(offer, known)):
            self._overtake(offer)
        elif known is None or offer.serial > known.serial:
            self._publish(offer)
        elif not _is_same_auction(offer, known) or offer.stage < known.stage:
            self._unsent.setdefault(offer.origin, 1)
        elif offer.stage > known.stage:
            self._publish(offer)
        else:
            bid, bidder = min(_tally(offer), _tally(known))
            self._publish(
                known._replace(bid=bid, bidder=bidder, voters=offer.voters | known.voters)
            )
        self.busy = True

    def update(
        self, now: float, present: int, missing: int, cost: Callable[[Offer], float], heard: int = 0
    ) -> None:
        """Bid, take what was won, and move this robot's own auction on. `cost` is in s.

        A robot that is only `heard` may still give targets away, while it lands.
        """
        self.waiting.expire(now, spared=self._awarded())
        self._conduct(now, present, missing)
        self.busy = bool(self.waiting or self._unsent)
        for offer in list(self._offers.values()):
            if offer.stage == Stage.SETTLED or not (present | heard) >> offer.origin & 1:
                continue
            self.busy = True
            self._unsent.setdefault(offer.origin, 1)
            if offer.stage == Stage.BIDDING and not offer.voters >> self._robot & 1:
                self._vote(offer, _HAS_IT if self._queue.place_of(offer.id) else cost(offer))
            elif offer.stage == Stage.AWARDED and offer.bidder == self._robot:
                self._take(now, offer)

    def next_offer(self) -> Offer | None:
        """The offer for the next ballot; the auctions take turns."""
        if not self._unsent:
            return None
        origin = next(iter(self._unsent))
        owed = self._unsent.pop(origin) - 1
        if owed:
            self._unsent[origin] = owed
        return self._offers[origin]

    def snapshot(self, now: float) -> dict[str, Any]:
        """The waiting targets as JSON values, with the winner of the first if it has one."""
        winner = self._offers[self._robot].bidder if self._awarded() else NOBODY
        return {**self.waiting.snapshot(now), "serial": self._serial, "winner": winner}

    def restore(self, now: float, snapshot: dict[str, Any]) -> None:
        """Go on from a snapshot. A target that was awarded goes to the same winner."""
        waiting = self.waiting
        waiting.restore(now, snapshot)
        self._serial, winner = int(snapshot["serial"]), int(snapshot["winner"])
        if waiting.head and winner != NOBODY:
            self._open(now, waiting.head)
            self._award(now, waiting.head, winner)
        self.busy = True

    def _awarded(self) -> Entry | None:
        return self._lot if self._lot and self._offers[self._robot].stage != Stage.BIDDING else None

    def _conduct(self, now: float, present: int, missing: int) -> None:
        if self._lot is not None:
            self._advance(now, self._lot, present, missing)
        if self._lot is None and self.waiting.head is not None:
            self._open(now, self.waiting.head)

    def _advance(self, now: float, lot: Entry, present: int, missing: int) -> None:
        offer, is_overdue = self._offers[self._robot], now - self._stage_began >= self._timeout
        if lot is not self.waiting.head:  # cancelled or expired
            self._publish(offer._replace(stage=Stage.SETTLED))
            self._lot = None
        elif offer.stage == Stage.SETTLED:
            self.waiting.retire(lot)
            self._lot = None
        elif offer.stage == Stage.AWARDED:
            if is_overdue and not (present | missing) >> offer.bidder & 1:
                self._open(now, lot)
        elif offer.bidder != NOBODY and not present & ~offer.voters:
            self._award(now, lot, offer.bidder)
        elif is_overdue:
            if offer.bidder == NOBODY:
                self._open(now, lot)
            else:
                self._award(now, lot, offer.bidder)

    def _open(self, now: float, lot: Entry) -> None:
        self._lot, self._stage_began = lot, now
        self._serial += 1
        self._publish(self._describe(now, lot, Stage.BIDDING))

    def _award(self, now: float, lot: Entry, winner: int) -> None:
        self._publish(self._describe(now, lot, Stage.AWARDED)._replace(bid=0.0, bidder=winner))
        self._stage_began = now
        self.waiting.revision += 1

    def _describe(self, now: float, lot: Entry, stage: Stage) -> Offer:
        target = lot.target
        return Offer(
            origin=self._robot,
            serial=self._serial,
            stage=stage,
            id=target.id,
            position=target.position,
            dwell=target.dwell,
            cruise_speed=target.cruise_speed,
            expires_in=max(lot.deadline - now, 1e-3),
            heading=target.heading,
            look_at=target.look_at,
        )

    def _overtake(self, offer: Offer) -> None:
        """Answer an auction of this robot's that is over, or dates from before a restart."""
        if offer.serial >= self._serial:
            self._serial = offer.serial + 1
            current = (
                self._offers[self._robot] if self._lot else offer._replace(stage=Stage.SETTLED)
            )
            self._publish(current._replace(serial=self._serial))
        elif self._robot in self._offers:
            self._unsent.setdefault(self._robot, 1)

    def _vote(self, offer: Offer, cost: float) -> None:
        mine = (cost, self._robot) if cost < math.inf else (NO_BID, NOBODY)
        bid, bidder = min(mine, _tally(offer))
        self._publish(
            offer._replace(bid=bid, bidder=bidder, voters=offer.voters | 1 << self._robot)
        )

    def _take(self, now: float, offer: Offer) -> None:
        try:
            self._queue.append(now, offer.target(), "allocated by the team")
        except InputError as error:
            self._queue.report(Entry(offer.target(), math.inf, TargetState.REJECTED), str(error))
        self._publish(offer._replace(stage=Stage.SETTLED))

    def _publish(self, offer: Offer) -> None:
        self._offers[offer.origin] = offer
        self._unsent[offer.origin] = _REPEATS
        self.changed = self.busy = True


def _tally(offer: Offer) -> tuple[float, int]:
    return offer.bid, offer.bidder


def _is_same_auction(a: Offer, b: Offer) -> bool:
    return a.serial == b.serial and a.id == b.id
