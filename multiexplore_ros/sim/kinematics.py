"""Speed, acceleration and distance flown, from positions alone."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from multiexplore_ros.core.vectors import Floats
from multiexplore_ros.sim.geometry import Extreme

WINDOW = 0.2  # s over which acceleration is judged


class Motion:
    """Differences of successive samples."""

    def __init__(self, count: int) -> None:
        self.distances = np.zeros(count)  # m flown since t = 0
        self.speed = self.acceleration = Extreme(0.0)
        self._last: tuple[float, Floats] | None = None
        self._marks: list[tuple[float, Floats]] = []  # the first sample of the last three windows
        self._next_mark = -math.inf

    def update(self, t: float, positions: Floats, members: NDArray[np.bool_]) -> None:
        """Take a sample, which is kept and must not change."""
        if self._last is not None:
            steps = _lengths(positions - self._last[1], members)
            self.speed = _greatest(steps / (t - self._last[0]))
            self.distances += steps * (t > 0)
        self._last = (t, positions)
        if t >= self._next_mark:
            window = math.floor(t / WINDOW)
            self._next_mark = min(k * WINDOW for k in range(window, window + 3) if k * WINDOW > t)
            self._marks = [*self._marks[-2:], self._last]
            if len(self._marks) == 3:
                (t0, a), (t1, b), (t2, c) = self._marks
                change = _lengths((c - b) / (t2 - t1) - (b - a) / (t1 - t0), members)
                self.acceleration = _greatest(change / min(WINDOW, (t2 - t0) / 2))


def _lengths(vectors: Floats, members: NDArray[np.bool_]) -> Floats:
    """Zero for a robot that does not count, or whose position was unknown."""
    return np.fmax(np.sqrt((vectors * vectors).sum(axis=1)) * members, 0.0)


def _greatest(values: Floats) -> Extreme:
    robot = int(values.argmax())
    return Extreme(float(values[robot]), (robot,))
