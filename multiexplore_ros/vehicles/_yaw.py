"""Turns a vehicle toward a wanted heading, no faster than the flight settings allow."""

from __future__ import annotations

import math

from multiexplore_ros.vehicles._sortie import FLYING
from multiexplore_ros.vehicles.base import Vehicle
from multiexplore_ros.vehicles.frames import yaw_of
from multiexplore_ros.vehicles.phases import Supervisor

GAIN = 6.0  # 1/s
SPIN_UP = 0.25  # s from rest to the full rate


class Yaw:
    """A vehicle keeps the heading with which it took off until another is wanted."""

    def __init__(self, vehicle: Vehicle | None, most_rate: float) -> None:
        self._turn, self._most = getattr(vehicle, "turn", None), most_rate
        self._yaw, self._rate, self._updated = math.nan, 0.0, -math.inf

    def update(self, now: float, supervisor: Supervisor, heading: float, gaze: float) -> None:
        """A target's `heading` outranks a sensor's `gaze`. Both are in rad, and NaN for none."""
        wanted = gaze if math.isnan(heading) else heading
        dt, self._updated = min(now - self._updated, 0.1), now
        if self._turn is None or (math.isnan(wanted) and math.isnan(self._yaw)):
            return
        if not supervisor._steering:
            self._yaw, self._rate = math.nan, 0.0
            return
        if math.isnan(self._yaw):
            pose = supervisor.state.pose
            self._yaw = yaw_of(pose.orientation) if pose and pose.orientation else 0.0
        free = supervisor.phase in FLYING and not math.isnan(wanted)
        rate = GAIN * math.remainder(wanted - self._yaw, math.tau) if free else 0.0
        step = self._most * dt / SPIN_UP
        self._rate += max(-step, min(max(-self._most, min(rate, self._most)) - self._rate, step))
        self._yaw = math.remainder(self._yaw + self._rate * dt, math.tau)
        self._turn(now, self._yaw, self._rate)
