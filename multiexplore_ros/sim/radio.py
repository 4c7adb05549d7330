"""A broadcast radio with delay, loss, fades and a limited bitrate, in steps of one UPDATE_PERIOD.

It carries further than the sensing range, and through walls: each robot's own gate decides what it
accepts. A message is read at the first update after it arrives, so never in the step that sent it.
"""

from __future__ import annotations

import math
from statistics import NormalDist
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.team import UPDATE_PERIOD
from multiexplore_ros.core.vectors import Floats, distance, vec
from multiexplore_ros.sim._air import FULL_QUEUE, Air, airtime, drop_odds

if TYPE_CHECKING:
    from multiexplore_ros.formats.scenario import RadioSettings

REACH = 1.25  # sensing ranges
JITTER_CUT = 3.0  # the delay is normal, with `jitter` as its deviation, up to this many of them


class Delivery(NamedTuple):
    """Robot i gets the messages in `slots[bounds[i] : bounds[i + 1]]`, oldest first."""

    slots: NDArray[np.int64]
    bounds: list[int]


class Radio:
    """Decides who gets which message, and when. The caller keeps the messages, in `size` slots.

    Each step, call `deliver` and then `broadcast`. Radios on one channel are given one `air`.
    """

    def __init__(
        self,
        settings: RadioSettings,
        sensing_range: float,
        count: int,
        random: np.random.Generator,
        air: Air | None = None,
    ) -> None:
        self._air, self._bitrate = air or Air(settings, count, random), settings.bitrate
        self._odds = _outcome_odds(settings)
        self._fades = bool(settings.burst)
        self._is_chancy = bool(self._bitrate) or not set(self._odds) <= {0.0, 1.0}
        self._reach, self._random = REACH * sensing_range, random
        depth = len(self._odds) - 1 + math.ceil(FULL_QUEUE / UPDATE_PERIOD) * bool(self._bitrate)
        self._delays = np.zeros((depth, count, count), np.uint16)  # 0: never
        self._draws = np.zeros((count, count))
        self._slots = np.zeros(2 * count * count + 256, np.int64)  # twice the mean of a full team
        self._bounds = np.zeros(count + 1, np.int64)
        self._row = self._steps = 0
        self.size = len(self._delays) * count

    def deliver(self) -> Delivery:
        """The messages that are due. The result holds until the next `broadcast`."""
        _collect(self._delays, self._row, self._slots, self._bounds)
        return Delivery(self._slots, self._bounds.tolist())

    def broadcast(
        self,
        positions: Floats,
        sending: NDArray[np.bool_],
        on_air: NDArray[np.bool_],
        sizes: ArrayLike = 0,
    ) -> int:
        """Send from the robots marked in `sending`. Robot i's message goes in slot result + i.

        `sizes` are the bytes of each message without its headers, one for all or one each.
        """
        row, self._row = self._row, (self._row + 1) % len(self._delays)
        air, delays, sending = self._air, self._delays[row], sending & on_air
        air.reach(self._steps)
        self._steps += 1
        if self._is_chancy:
            self._random.random(out=self._draws)
        _scatter(positions, sending, on_air, self._reach, self._odds, self._draws, delays)
        if self._bitrate:
            times = np.where(sending, airtime(np.asarray(sizes, float), self._bitrate), 0.0)
            _queue(positions, self._reach, times, self._draws, air.backlog, delays)
        if self._fades:
            delays[air.faded] = 0
        return row * len(positions)


def _outcome_odds(settings: RadioSettings) -> Floats:
    """Cumulative odds that a message is lost, or read after 1, 2, … steps."""
    longest = settings.latency + JITTER_CUT * settings.jitter
    steps = max(1, math.ceil(longest / UPDATE_PERIOD - 1e-9))
    delay = NormalDist(settings.latency, max(settings.jitter, 1e-12))
    arrived = np.array([0.0, *(delay.cdf(k * UPDATE_PERIOD) for k in range(1, steps)), 1.0])
    loss = 0.0 if settings.burst else settings.loss  # or else the fades are the loss
    return loss + (1 - loss) * arrived


@kernel
def _scatter(
    positions: Floats,
    sending: NDArray[np.bool_],
    on_air: NDArray[np.bool_],
    reach: float,
    odds: Floats,
    draws: Floats,
    delays: NDArray[np.uint16],
) -> None:
    for sender in range(len(positions)):
        for receiver in range(len(positions)):
            steps = 0
            heard = sending[sender] and on_air[receiver] and receiver != sender
            if heard and distance(vec(positions[sender]), vec(positions[receiver])) < reach:
                while steps < len(odds) - 1 and draws[receiver, sender] >= odds[steps]:
                    steps += 1
            delays[receiver, sender] = steps


@kernel
def _queue(
    positions: Floats,
    reach: float,
    airtimes: Floats,
    draws: Floats,
    backlog: Floats,
    delays: NDArray[np.uint16],
) -> None:
    """Each frame waits for those around its sender and around its receiver, or finds no room.

    The diagonal of `draws`, which no pair uses, decides which.
    """
    count = len(positions)
    first = int(draws[0, 0] * 1e9) % count
    for turn in range(count):
        sender = (first + turn) % count
        if airtimes[sender] == 0:
            continue
        ahead = backlog[sender]
        for other in range(count):
            if distance(vec(positions[sender]), vec(positions[other])) >= reach:
                continue
            wait = max(ahead, backlog[other])
            if draws[sender, sender] < drop_odds(wait):
                delays[other, sender] = 0
                continue
            backlog[other] += airtimes[sender]
            if delays[other, sender]:
                delays[other, sender] += int(wait / UPDATE_PERIOD)


@kernel
def _collect(
    delays: NDArray[np.uint16], next_row: int, slots: NDArray[np.int64], bounds: NDArray[np.int64]
) -> None:
    depth, count, found = delays.shape[0], delays.shape[1], 0
    for receiver in range(count):
        for age in range(depth, 0, -1):
            row = (next_row + depth - age) % depth
            for sender in range(count):
                if delays[row, receiver, sender] == age and found < len(slots):
                    slots[found] = row * count + sender
                    found += 1
        bounds[receiver + 1] = found
