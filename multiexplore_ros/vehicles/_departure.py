"""A program that must end brings its vehicle down first."""

from __future__ import annotations

import math
from contextlib import suppress

from multiexplore_ros.vehicles.base import Control, Vehicle, VehicleState
from multiexplore_ros.vehicles.phases import Phase, Supervisor
from multiexplore_ros.vehicles.settings import FlightSettings

STEERED_TIME = 180.0  # s for a landing under the guard, after which the vehicle's own follows
OWN_TIME = 120.0  # s for that


class Departure:
    """Call `step` after each of the supervisor's updates, or `step_alone` in their place."""

    def __init__(
        self, now: float, supervisor: Supervisor, vehicle: Vehicle, flight: FlightSettings, why: str
    ) -> None:
        self._supervisor, self._vehicle, self._flight, self._why = supervisor, vehicle, flight, why
        self._steered_until, self._deadline = now + STEERED_TIME, math.inf
        self._reported, self._alone = now, False
        armed = supervisor.state.control in (Control.OURS, Control.LANDING)
        left = supervisor.phase in (Phase.STARTING, Phase.OVERRIDDEN)
        self.over = left or not (armed or supervisor.phase == Phase.ARMING)

    def step(self, now: float, hurry: bool) -> None:
        """Land under the guard, or in a `hurry` by the vehicle's own means."""
        supervisor = self._supervisor
        if hurry or now > self._steered_until:
            self._deadline = min(self._deadline, now + OWN_TIME)
            supervisor.hand_over(now, self._why)
        else:
            supervisor.land(now, self._why)
        self._judge(now, supervisor.state)

    def step_alone(self, now: float) -> None:
        """Land by the vehicle's own means, when anything but its adapter may be broken."""
        if not self._alone:
            self._alone, self._deadline = True, min(self._deadline, now + OWN_TIME)
            try:
                self._supervisor.hand_over(now, self._why)
            except Exception:
                with suppress(Exception):
                    ground = min(self._supervisor.pad[2], 0.0)
                    self._vehicle.land(now, ground, self._flight.landing_speed)
        try:
            self._judge(now, self._vehicle.update(now))
        except Exception:
            self.over = now - self._reported > self._flight.pose_patience

    def _judge(self, now: float, state: VehicleState) -> None:
        """Nothing more can be done for a vehicle that is down, flown by others, or silent."""
        self._reported = now
        seen = -math.inf if state.pose is None else state.pose.received
        silent = bool(state.problem) and now - seen > self._flight.pose_patience
        ours = state.control in (Control.OURS, Control.LANDING)
        self.over = silent or not ours or now > self._deadline
