"""What beacons and ballots share: the fades between pairs, and the time on one Wi-Fi channel."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.team import UPDATE_PERIOD
from multiexplore_ros.core.vectors import Floats, clamp

if TYPE_CHECKING:
    from multiexplore_ros.formats.scenario import RadioSettings

HEADERS = 110  # bytes of RTPS, UDP and IP around each message
FRAMING = 36  # bytes of 802.11 header and checksum
FRAME_GAP = 0.000_125  # s of pause, mean back-off and preamble before each frame
SHORT_QUEUE, FULL_QUEUE = 0.1, 0.3  # s of backlog at which frames begin to be dropped, and all are


def airtime(size: float | Floats, bitrate: float) -> float | Floats:
    """Seconds for which a message of `size` bytes holds a channel of `bitrate` Mbit/s."""
    return FRAME_GAP + 8e-6 * (size + HEADERS + FRAMING) / bitrate


class Air:
    """The state of the medium. Radios that are given the same one fade and queue together."""

    def __init__(self, settings: RadioSettings, count: int, random: np.random.Generator) -> None:
        self.faded: NDArray[np.bool_] = np.zeros((count, count), bool)  # symmetric
        self.backlog: Floats = np.zeros(count)  # s of frames that wait around each robot
        self._settings, self._random, self._step = settings, random, -1
        self._draws = np.zeros((count, count))
        self._memory = 0.0  # the first state is drawn from the long-run shares

    def reach(self, step: int) -> None:
        """Go on to an update, unless another radio has already."""
        loss, burst = self._settings.loss, self._settings.burst
        while self._step < step:
            self._step += 1
            if self._settings.bitrate:
                np.maximum(self.backlog - UPDATE_PERIOD, 0.0, out=self.backlog)
            if burst:
                self._random.random(out=self._draws)
                _fade(self.faded, loss, self._memory, self._draws)
                self._memory = math.exp(-UPDATE_PERIOD / max(burst * (1 - loss), 1e-9))


@kernel
def _fade(faded: NDArray[np.bool_], share: float, memory: float, draws: Floats) -> None:
    """One step of a two-state Markov chain for each pair: both states last exponentially long."""
    for i in range(len(faded)):
        for j in range(i):
            faded[i, j] = faded[j, i] = draws[i, j] < share + memory * (faded[i, j] - share)


@kernel
def drop_odds(backlog: float) -> float:
    """The chance that a frame finds no room behind `backlog` seconds of others."""
    return clamp((backlog - SHORT_QUEUE) / (FULL_QUEUE - SHORT_QUEUE), 0.0, 1.0)
