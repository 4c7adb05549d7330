"""One simulated aircraft behind the `Vehicle` interface, with no ROS between them."""

from __future__ import annotations

from typing import TYPE_CHECKING

from multiexplore_ros.sim import _autopilot as autopilot
from multiexplore_ros.sim._aircraft import FULL_ENDURANCE, Aircraft
from multiexplore_ros.vehicles.base import Control, Pose, VehicleState

if TYPE_CHECKING:
    from multiexplore_ros.core.vectors import Floats

_REPORTS = {
    autopilot.OFF: (Control.IDLE, ""),
    autopilot.FOLLOWING: (Control.OURS, ""),
    autopilot.LANDING: (Control.LANDING, ""),
    autopilot.FAILSAFE: (Control.OTHER, "the autopilot's failsafe is landing it"),
    autopilot.BLIND: (Control.OTHER, "the autopilot has lost its position, and descends blind"),
}


class SimulatedVehicle:
    """It reports what an autopilot would: its estimate and that estimate's σ, never the truth.

    `trace` (ticks, 4, 3) is where the robot's ticks leave their setpoints. `follow` releases them
    all, and the autopilot picks those that the adapter's rate would have sent.
    """

    def __init__(self, aircraft: Aircraft, robot: int, trace: Floats) -> None:
        self._aircraft, self._robot = aircraft, robot
        self._trace, self._last = trace, trace[-1]
        self._position = aircraft.measured_positions[robot]
        self._velocity = aircraft.measured_velocities[robot]
        self._pose: Pose | None = None

    def update(self, now: float) -> VehicleState:
        aircraft, robot, problem = self._aircraft, self._robot, ""
        if aircraft.located[robot]:
            position, velocity = tuple(self._position.tolist()), tuple(self._velocity.tolist())
            self._pose = Pose(position, velocity, None, now, aircraft.error)
        else:
            problem = "the autopilot has lost its position"
        control, detail = _REPORTS[aircraft.modes.item(robot)]
        left = aircraft.endurance(robot)
        return VehicleState(control, self._pose, problem, "", detail, left / FULL_ENDURANCE, left)

    def engage(self, now: float) -> None:
        self._aircraft.arm(self._robot)

    def follow(self, now: float, setpoint: Floats) -> None:
        if setpoint.tobytes() != self._last.tobytes():  # the flight phase has changed it
            self._trace += setpoint - self._last
        self._aircraft.streaming[self._robot] = True

    def turn(self, now: float, yaw: float, rate: float) -> None:
        self._aircraft.turn(self._robot, yaw, rate)

    def land(self, now: float, ground: float, speed: float) -> None:
        self._aircraft.land(self._robot, speed)

    def stop(self, now: float) -> None:
        self._aircraft.disarm(self._robot)
