"""One robot's recorded statuses, put on the recorder's clock."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import gaussian_filter1d, grey_opening

from multiexplore_ros.core.team import Telemetry
from multiexplore_ros.core.vectors import Floats

MAX_GAP = 2.0  # s without a position, beyond which a robot is silent
SMOOTHING = 0.15  # s: the standard deviation of a Gaussian window
CLOCK_JUMP = 0.5  # s
AGREEMENT = 0.1  # s within which a robot's clock is taken to be the recorder's
STALL_STATUSES = 125  # a delay that lasts for more statuses than this is a jump of the clock
_SHOWN = (
    "lambda2", "fiedler", "efficiency", "prime_efficiency", "alignment", "gain", "tracking_error",
    "margin", "silence", "parent",
)  # fmt: skip


class Heard(NamedTuple):
    """The part of a Status that a report needs."""

    received: float  # s on the recorder's clock
    stamp: float  # s on the robot's
    position: tuple[float, ...]
    velocity: tuple[float, ...]
    phase: str
    reason: str
    role: str
    piloted: bool
    telemetry: Telemetry

    @classmethod
    def of(cls, received: float, status: Any) -> Heard:
        motion = tuple(status.position.tolist()), tuple(status.velocity.tolist())
        telemetry = Telemetry(
            virtual_point=tuple(status.virtual_point.tolist()),
            point=tuple(status.setpoint.tolist()),
            neighbours=(),
            weights=(),
            protected=(),
            dropped={},
            **{name: getattr(status, name) for name in _SHOWN},
        )
        said = (status.phase, status.reason, status.role, status.piloted)
        return cls(received, stamp_seconds(status), *motion, *said, telemetry)


def stamp_seconds(message: Any) -> float:
    return float(message.stamp.sec + 1e-9 * message.stamp.nanosec)


def clock_offsets(received: Floats, stamps: Floats) -> Floats:
    """What to add to each stamp, in s, to get the recorder's time.

    Times of receipt are too uneven for speeds, and stamps may be off or jump. So the offset is
    constant between jumps: the least delay seen there.
    """
    lags = received - stamps
    steady = grey_opening(lags, size=min(STALL_STATUSES, len(lags)), mode="nearest")
    parts = np.split(lags, np.flatnonzero(np.abs(np.diff(steady)) > CLOCK_JUMP) + 1)
    offsets = np.concatenate([np.full(len(part), part.min()) for part in parts])
    return np.where(np.abs(offsets) < AGREEMENT, 0.0, offsets)


class Track:
    """`heard` and `times` are in order of time. Without any status, they are empty."""

    def __init__(self, heard: list[Heard]) -> None:
        self._received = np.array([each.received for each in heard])
        stamps = np.array([each.stamp for each in heard])
        self._offsets = clock_offsets(self._received, stamps) if heard else np.zeros(0)
        order = np.argsort(stamps + self._offsets, kind="stable")
        self.heard = [heard[k] for k in order]
        self.times: Floats = (stamps + self._offsets)[order]

    def time_of(self, received: float, stamp: float) -> float:
        """When another message of this robot was sent, on the recorder's clock."""
        if not self.heard:
            return received
        k = min(int(np.searchsorted(self._received, received)), len(self.heard) - 1)
        return min(stamp + float(self._offsets[k]), received)

    def latest(self, times: Floats) -> NDArray[np.int64]:
        """The index of the status that held at each time."""
        return np.maximum(np.searchsorted(self.times, times + 1e-4, "right") - 1, 0)

    def positions(self, times: Floats) -> tuple[Floats, NDArray[np.bool_]]:
        """Positions (T, 3) at evenly spaced times, and whether statuses near each bear it out.

        Over 0.08 s, a centimetre of noise or a pose 20 ms old would pass for a manoeuvre. So the
        track follows the measured velocity, and its difference from the positions is smoothed.
        """
        states = np.array([(*each.position, *each.velocity) for each in self.heard]).reshape(-1, 6)
        located = np.isfinite(states[:, :3]).all(axis=1)
        if not located.any():
            return np.full((len(times), 3), np.nan), np.zeros(len(times), bool)
        at, states = self.times[located], np.nan_to_num(states[located], posinf=0, neginf=0)
        velocities = _resampled(times, at, states[:, 3:]) * (times <= at[-1])[:, None]
        flown = cumulative_trapezoid(velocities, times, axis=0, initial=0)
        drift = _resampled(times, at, states[:, :3] - _resampled(at, times, flown))
        samples = SMOOTHING * (len(times) - 1) / (np.ptp(times) or 1) or 1
        positions = flown + gaussian_filter1d(drift, samples, axis=0, mode="nearest")
        edges = np.concatenate([[-math.inf], at, [math.inf]])
        following = np.searchsorted(edges, times)
        before, after = times - edges[following - 1], edges[following] - times
        return positions, (before + after <= MAX_GAP) | (np.minimum(before, after) < 1e-4)


def _resampled(times: Floats, at: Floats, values: Floats) -> Floats:
    return np.column_stack([np.interp(times, at, column) for column in values.T])
