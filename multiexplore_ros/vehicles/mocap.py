"""Turns raw motion-capture samples into poses with a velocity, and refuses the false ones."""

from __future__ import annotations

import math

from multiexplore_ros.core.vectors import ZERO, Vec
from multiexplore_ros.vehicles._jumps import plus
from multiexplore_ros.vehicles.base import Pose, Quaternion
from multiexplore_ros.vehicles.frames import IDENTITY, Placement, is_rotation, normalised

VELOCITY_LAG = 0.04  # s, the time constant of the velocity estimate
HIDDEN_DRIFT = 0.4  # m/s at which a hidden vehicle may stray from its predicted track
REACQUIRE_TIME = 3.0  # s without a good sample, after which a body may be anywhere
MAX_REACH = 200.0  # m from the origin; no capture volume is larger
_AT_ORIGIN = 0.02  # m; metres that are read as millimetres put a whole hall inside it
STAMP_TRUST = 0.1  # s by which stamps and receipt times may disagree about an interval


class MocapTracker:
    """`pose` is the last good sample, and `problem` says why the latest one was not good."""

    def __init__(
        self, scale: float, jump: float, follow_jumps: bool = False, exact: bool = False
    ) -> None:
        """`scale` is in metres per unit, and `jump` in m off the predicted track.

        `follow_jumps` is for an estimate by which the vehicle flies, right or wrong. An `exact`
        source, a simulator, hides no body and has no noise.
        """
        self._exact = exact
        self._scale, self._jump, self._follows = scale, jump, follow_jumps
        self.jumped = ZERO  # the sum of the jumps that `pose` has made
        self._refused: Vec | None = None  # the latest sample, if it was off the track
        self.pose: Pose | None = None
        self.problem = ""
        self._stamp = 0.0
        self._previous: Vec | None = None

    def take(
        self, now: float, stamp: float, raw: Vec, orientation: Quaternion, placement: Placement
    ) -> bool:
        """Judge a sample received at `now`, in the frame at `placement`; True if it is good."""
        repeated, self._previous = raw == self._previous, raw
        self.problem = self._implausible(raw, orientation, repeated)
        if self.problem:
            return False
        position = placement.point([self._scale * value for value in raw])
        last, velocity = self.pose, ZERO
        if last is not None and now - last.received < REACQUIRE_TIME:
            elapsed = now - last.received
            if stamp > self._stamp and abs(stamp - self._stamp - elapsed) < STAMP_TRUST:
                elapsed = stamp - self._stamp
            miss = _off_track(last, position, elapsed)
            off_track = miss > self._jump + HIDDEN_DRIFT * elapsed
            if off_track and not self._follows:
                self.problem = f"it jumped by {miss:.2f} m; are two bodies being confused?"
                self._refused = position
                return False
            stayed = self._refused is not None and math.dist(position, self._refused) < miss / 2
            if off_track:
                velocity = last.velocity
                expected = plus(last.position, velocity, elapsed)
                self.jumped = plus(self.jumped, plus(position, expected, -1.0))
            elif stayed:
                self.jumped = plus(self.jumped, plus(position, last.position, -1.0))
            else:
                velocity = _filtered_velocity(last, position, elapsed)
        self._refused = None
        tracked = is_rotation(orientation)
        attitude = placement.orientation(normalised(orientation)) if tracked else None
        self.pose, self._stamp = Pose(position, velocity, attitude, now), stamp
        return True

    def _implausible(self, raw: Vec, orientation: Quaternion, repeated: bool) -> str:
        position_only = any(math.isnan(value) for value in orientation)
        reach = math.hypot(*raw) * self._scale
        if not math.isfinite(reach) or not (position_only or is_rotation(orientation)):
            return "the body is hidden"
        if self._exact:
            return ""
        if raw == ZERO and orientation == IDENTITY:
            return "the body is hidden"
        if reach > MAX_REACH:
            return f"it is {reach:.0f} m away; for millimetres, set vehicle.mocap_scale to 0.001"
        if self.pose is None and self._scale < 1 and reach < _AT_ORIGIN:
            return (
                f"at {self._scale:g} m per unit it is {1000 * reach:.1f} mm from the origin. If "
                "the driver sends metres, leave vehicle.mocap_scale out; if not, move the vehicle"
            )
        if repeated:
            return "the position repeats exactly, as a hidden body's does"
        return ""


def _off_track(last: Pose, position: Vec, elapsed: float) -> float:
    """The distance from the stretch between having stopped and having flown on."""
    moved = [new - old for new, old in zip(position, last.position, strict=True)]
    squared = sum(v * v for v in last.velocity)
    flown = sum(m * v for m, v in zip(moved, last.velocity, strict=True)) / max(squared, 1e-12)
    return math.dist(moved, [min(max(flown, 0.0), elapsed) * v for v in last.velocity])


def _filtered_velocity(last: Pose, position: Vec, elapsed: float) -> Vec:
    """A low-passed difference, which stays bounded when samples arrive in a burst."""
    x, y, z = (
        (VELOCITY_LAG * velocity + new - old) / (VELOCITY_LAG + elapsed)
        for velocity, new, old in zip(last.velocity, position, last.position, strict=True)
    )
    return (x, y, z)
