"""How long the battery will last, for a vehicle that reports only its charge."""

from __future__ import annotations

import math

SETTLING = 10.0  # s after take-off in which a charge read from the voltage sags under the load
SMOOTHING = 3.0  # s
LEAST_SPAN, LEAST_FALL = 20.0, 0.03  # s and charge, before a rate means anything


class Discharge:
    """The mean rate at which the charge has fallen in one flight."""

    def __init__(self, empty: float) -> None:
        """`empty` is the charge at which the flight must be over."""
        self._empty = empty
        self._began = self._last = self._charge = math.nan
        self._first: tuple[float, float] | None = None  # time and charge

    def endurance(self, now: float, charge: float) -> float:
        """Take a reading in flight; the seconds left, or infinity while they are unknown."""
        if math.isnan(charge):
            return math.inf
        if math.isnan(self._began):
            self._began, self._last, self._charge = now, now, charge
        self._charge += (charge - self._charge) * min((now - self._last) / SMOOTHING, 1.0)
        self._last = now
        if self._first is None:
            if now - self._began >= SETTLING:
                self._first = (now, self._charge)
            return math.inf
        span, fall = now - self._first[0], self._first[1] - self._charge
        if span < LEAST_SPAN or fall < LEAST_FALL:
            return math.inf
        return max(min(charge, self._charge) - self._empty, 0.0) * span / fall
