"""The yaw that an adapter has been told to fly."""

from __future__ import annotations

import math

from multiexplore_ros.core.team import UPDATE_PERIOD

_LIFETIME = 2 * UPDATE_PERIOD  # s for which a rate holds; after that the vehicle stops turning


class Turning:
    """One thread may `give` while another reads. Angles are ENU, in rad and rad/s."""

    def __init__(self) -> None:
        self._order: tuple[float, float, float] | None = None

    def give(self, now: float, yaw: float, rate: float) -> None:
        if math.isfinite(yaw + rate):
            self._order = (now, float(yaw), float(rate))

    def forget(self) -> None:
        """For a new flight, which begins with the heading in which the vehicle stands."""
        self._order = None

    def at(self, now: float) -> tuple[float, float] | None:
        """The yaw and its rate; None if no turn was asked for."""
        if (order := self._order) is None:
            return None
        given, yaw, rate = order
        age = min(max(now - given, 0.0), _LIFETIME)
        return math.remainder(yaw + rate * age, math.tau), rate if age < _LIFETIME else 0.0
