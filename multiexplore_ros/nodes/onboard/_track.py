"""Where a vehicle was at a past moment, from the poses that its controller has published."""

from __future__ import annotations

import bisect
import math

import numpy as np

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.world.world import as_vec
from multiexplore_ros.vehicles.base import Pose
from multiexplore_ros.vehicles.frames import Placement, is_rotation, normalised

MEMORY = 3.0  # s
WIDEST_GAP = 0.25  # s between two poses, across which the vehicle's place is still known
_STAMP_TRUST = 0.2  # s by which a pose's stamp may precede its receipt, and be of this clock
_SAME = 1e-4  # s


def measured_at(pose: Pose, now: float, clock: float) -> float:
    """A pose's time on the ROS clock, which reads `clock` when the steady one reads `now`."""
    received = clock - (now - pose.received)
    return pose.stamp if -_SAME <= received - pose.stamp <= _STAMP_TRUST else received


class Track:
    """Times are in s, on the ROS clock."""

    def __init__(self) -> None:
        self._times: list[float] = []
        self._poses: list[Placement] = []

    @property
    def end(self) -> float:
        return self._times[-1] + _SAME if self._times else -math.inf

    def add(self, time: float, pose: Placement) -> None:
        """A clock that is set back begins a new track."""
        stale = bisect.bisect(self._times, time - MEMORY)
        if time < self.end - WIDEST_GAP:
            stale = len(self._times)
        elif time < self.end:
            return
        del self._times[:stale], self._poses[:stale]
        self._times.append(time)
        self._poses.append(pose)

    def at(self, time: float) -> Placement:
        """Raises InputError, with the cause."""
        times, after = self._times, bisect.bisect_left(self._times, time - _SAME)
        before = after if after < len(times) and times[after] <= time + _SAME else after - 1
        if before < 0 or after == len(times) or times[after] - times[before] > WIDEST_GAP:
            raise InputError("the vehicle gave no pose at the time of its stamp")
        (here, one), (there, other) = self._poses[before], self._poses[after]
        if not (is_rotation(one) and is_rotation(other)):
            raise InputError("the vehicle's pose has no orientation")
        share = (time - times[before]) / (times[after] - times[before] or math.inf)
        sign = math.copysign(1.0, np.dot(one, other))
        x, y, z, w = (a + share * (sign * b - a) for a, b in zip(one, other, strict=True))
        place = [a + share * (b - a) for a, b in zip(here, there, strict=True)]
        return Placement(as_vec(place), normalised((x, y, z, w)))
