"""PX4 1.14 to 1.18 in offboard mode, through px4_msgs over uXRCE-DDS.

Only fields that all these versions share are used. Outgoing stamps are 0, which PX4 reads as the
moment of arrival, so that no clock has to agree with another.
"""

from __future__ import annotations

import math
from typing import Any

from px4_msgs.msg import (
    BatteryStatus,
    OffboardControlMode,
    TrajectorySetpoint,
    VehicleCommand,
    VehicleCommandAck,
    VehicleLandDetected,
    VehicleStatus,
)

from multiexplore_ros.core.vectors import Floats
from multiexplore_ros.vehicles._touchdown import Stillness, near_ground
from multiexplore_ros.vehicles.adapters._turning import Turning
from multiexplore_ros.vehicles.adapters.link import Link
from multiexplore_ros.vehicles.adapters.px4_estimate import Estimate, listen, speak
from multiexplore_ros.vehicles.base import Control, Every, Order, Pose, VehicleState
from multiexplore_ros.vehicles.frames import ned_from_enu, yaw_enu_from_ned

ARMED = 2
OFFBOARD, AUTO_LAND, DESCEND = 14, 18, 12
MODE_NAMES = {
    0: "Manual", 1: "Altitude", 2: "Position", 3: "Mission", 4: "Hold", 5: "Return", 10: "Acro",
    12: "Descend", 13: "Termination", 14: "Offboard", 15: "Stabilized", 17: "Takeoff", 18: "Land",
}  # fmt: skip
NAV_LAND, SET_MODE, ARM_DISARM = 21, 176, 400
COMMAND_NAMES = {NAV_LAND: "land", SET_MODE: "enter offboard mode", ARM_DISARM: "arm"}
REFUSALS = {1: "temporarily rejected", 2: "denied", 3: "does not support", 4: "failed"}
CUSTOM_MODE, OFFBOARD_MAIN_MODE, FORCE = 1.0, 6.0, 21196.0
AUTOPILOT, ONBOARD_COMPUTER = 1, 191  # MAVLink component ids
BATTERY_CRITICAL = 2

WARM_UP = 1.1  # s of heartbeats before PX4 accepts offboard mode
HEARTBEAT_PERIOD = 0.1  # s
RETRY_PERIOD = 0.3  # s
STATUS_TIMEOUT = 2.0  # s
BATTERY_TIMEOUT = 10.0  # s
_STALL = 0.9  # s between two heartbeats, after which PX4 may have gone into its failsafe
_BACKLOG_TIME = 0.4  # s after a stall, in which a status may still be from before it
_DETECTOR_TIMEOUT = 2.5  # s; it reports once a second, and on each change
_IDLING_TIME = 3.0  # s at one height on low throttle, which nothing in the air can do
_STANDING_TIME = 6.0  # s at the height of the ground in Land mode, where the throttle is unknown


class Px4Vehicle:
    def __init__(self, link: Link) -> None:
        self._settings = link.settings
        self._status = listen(link, VehicleStatus, "vehicle_status")
        self._battery = listen(link, BatteryStatus, "battery_status")  # not in 1.14
        listen(link, VehicleCommandAck, "vehicle_command_ack", self._take_answer)  # nor this
        self._detector = listen(link, VehicleLandDetected, "vehicle_land_detected")  # from 1.16
        self._estimate, self._turning = Estimate(link), Turning()
        self._stillness, self._ground = Stillness(), 0.0
        self._heartbeats = speak(link, OffboardControlMode, "offboard_control_mode")
        self._setpoints = speak(link, TrajectorySetpoint, "trajectory_setpoint")
        self._commands = speak(link, VehicleCommand, "vehicle_command")
        self._heartbeat, self._setpoint = OffboardControlMode(position=True), TrajectorySetpoint()
        self._pace = Every(1 / link.settings.setpoint_rate)
        self._pulse, self._retry = Every(HEARTBEAT_PERIOD), Every(RETRY_PERIOD)
        self._order = Order.ADOPT
        self._beating_since = self._followed = math.inf
        self._doubt_until = -math.inf  # only a status that comes after this shows who flies
        self._awaited: int | None = None  # the command last sent
        self._refusal = ""

    def update(self, now: float) -> VehicleState:
        status = self._status.message
        armed = status is not None and status.arming_state == ARMED
        self._estimate.flying = armed
        control, detail = Control.UNKNOWN, ""
        if status is not None and not self._stranger(status):
            self._confirm(status, armed)
            self._repeat(now, status)
            control = self._order.control if armed else Control.IDLE
            detail = self._detail(status, armed)
        estimate = self._estimate
        pose, pose_problem = estimate.pose(now)
        return VehicleState(
            control,
            pose,
            pose_problem,
            self._problem(now),
            detail,
            *self._gauge(now),
            estimate.adrift,
            estimate.jumped,
            estimate.capture_jumped,
            strayed=estimate.strayed,
            reference=estimate.reference,
            surveyed=estimate.surveyed,
        )

    def _newest(self) -> Pose | None:
        return self._estimate.best()

    def engage(self, now: float) -> None:
        self._beating_since, self._refusal = math.inf, ""
        self._turning.forget()
        self._give(Order.ENGAGE)

    def follow(self, now: float, setpoint: Floats) -> None:
        """The heartbeat is sent from here alone: stale setpoints would trigger no failsafe."""
        if self._order not in (Order.ENGAGE, Order.FOLLOW) or not self._pace.due(now):
            return
        if self._order == Order.FOLLOW and now - self._followed > _STALL:
            self._doubt_until = now + _BACKLOG_TIME
        self._followed = now
        if self._status.received < self._doubt_until:  # a heartbeat would end PX4's failsafe
            return
        if self._status.message is not None and self._status.message.nav_state == OFFBOARD:
            message, (position, velocity, acceleration, jerk) = self._setpoint, setpoint.tolist()
            message.position[:], message.yaw = self._estimate.localise(position)
            message.yawspeed = 0.0
            if (turning := self._turning.at(now)) is not None:  # the conversion is its own inverse
                message.yaw, message.yawspeed = yaw_enu_from_ned(turning[0]), -turning[1]
            message.velocity[:] = ned_from_enu(velocity)
            message.acceleration[:] = ned_from_enu(acceleration)
            message.jerk[:] = ned_from_enu(jerk)
            self._setpoints.publish(message)
        if self._pulse.due(now):
            self._beating_since = min(self._beating_since, now)
            self._heartbeats.publish(self._heartbeat)

    def turn(self, now: float, yaw: float, rate: float) -> None:
        self._turning.give(now, yaw, rate)

    def _stands_between(self, lowest: float, highest: float) -> None:
        self._estimate._stand_between(lowest, highest)

    def land(self, now: float, ground: float, speed: float) -> None:
        """The heartbeat stops too, so that a lost command ends in PX4's offboard failsafe."""
        if self._order in (Order.ENGAGE, Order.FOLLOW):
            self._stillness, self._ground = Stillness(), ground
            self._give(Order.LAND)
            self.update(now)

    def stop(self, now: float) -> None:
        self._give(Order.STOP)
        self._command(now, ARM_DISARM, 0.0, FORCE)

    def _give(self, order: Order) -> None:
        self._order = order
        self._retry.reset()

    def _confirm(self, status: Any, armed: bool) -> None:
        """Move on when the status shows an order carried out, or overruled."""
        ours, order = armed and status.nav_state == OFFBOARD, self._order
        if order == Order.ADOPT:
            self._give(Order.FOLLOW if ours else Order.NONE)
        elif order == Order.ENGAGE and armed:
            self._give(Order.FOLLOW if ours else Order.NONE)
        elif order == Order.FOLLOW and not ours:
            self._give(Order.NONE)
        elif order == Order.LAND and not (ours or armed and _descending(status)):
            self._give(Order.NONE)
        elif order == Order.STOP and not armed:
            self._give(Order.NONE)

    def _repeat(self, now: float, status: Any) -> None:
        offboard = status.nav_state == OFFBOARD
        if self._order == Order.ENGAGE and now - self._beating_since >= WARM_UP:
            if offboard:
                self._command(now, ARM_DISARM, 1.0)
            else:
                self._command(now, SET_MODE, CUSTOM_MODE, OFFBOARD_MAIN_MODE)
        elif self._order == Order.LAND and offboard:
            self._command(now, NAV_LAND)
        elif self._order == Order.LAND:
            self._disarm_if_down(now)
        elif self._order == Order.STOP:
            self._command(now, ARM_DISARM, 0.0, FORCE)

    def _disarm_if_down(self, now: float) -> None:
        """PX4's land detector can miss a touchdown, and PX4 then refuses a plain disarm."""
        pose, detector = self._estimate.best(), self._detector.message
        if now - self._detector.received > _DETECTOR_TIMEOUT:
            low = pose is not None and near_ground(pose, self._ground)
            standing = self._stillness.lasted(now, pose if low else None) > _STANDING_TIME
        else:
            idling = detector.has_low_throttle and not detector.freefall
            standing = self._stillness.lasted(now, pose if idling else None) > _IDLING_TIME
            if detector.landed and not standing:
                self._command(now, ARM_DISARM, 0.0)
        if standing:
            self._command(now, ARM_DISARM, 0.0, FORCE)

    def _command(self, now: float, command: int, first: float = 0.0, second: float = 0.0) -> None:
        status = self._status.message
        if not self._retry.due(now):
            return
        system = self._settings.system_id or (0 if status is None else status.system_id)
        message = VehicleCommand(command=command, param1=first, param2=second, from_external=True)
        if command == NAV_LAND:  # zeros would name a heading and a place
            message.param4 = message.param5 = message.param6 = message.param7 = math.nan
        message.target_system, message.target_component = system, AUTOPILOT
        message.source_system, message.source_component = system, ONBOARD_COMPUTER
        self._awaited = command
        self._commands.publish(message)

    def _take_answer(self, answer: Any) -> None:
        if answer.command == self._awaited and answer.target_component == ONBOARD_COMPUTER:
            verb, request = REFUSALS.get(answer.result), COMMAND_NAMES[answer.command]
            self._refusal = f"PX4 {verb} the command to {request}" if verb else ""

    def _stranger(self, status: Any) -> bool:
        return self._settings.system_id not in (0, status.system_id)

    def _problem(self, now: float) -> str:
        status = self._status.message
        silence = self._status.silence(now, STATUS_TIMEOUT)
        if silence:
            return silence
        if self._stranger(status):
            return (
                f"{self._status.topic} comes from system {status.system_id}, "
                f"but vehicle.system_id is {self._settings.system_id}"
            )
        return self._estimate.problem(now)

    def _detail(self, status: Any, armed: bool) -> str:
        if self._order == Order.ENGAGE:
            step = "arm" if status.nav_state == OFFBOARD else "enter offboard mode"
            detail = self._refusal or f"waiting for PX4 to {step}"
            # This flag is about the present mode, so it cannot be asked before offboard.
            if status.nav_state == OFFBOARD and not status.pre_flight_checks_pass:
                detail += "; its own checks fail, and its console or QGroundControl says why"
            return detail
        if not armed:
            return "PX4 has disarmed"
        mode = MODE_NAMES.get(status.nav_state, f"number {status.nav_state}")
        return f"{'a failsafe' if status.failsafe else 'someone else'} flies PX4, in {mode} mode"

    def _gauge(self, now: float) -> tuple[float, float]:
        """The charge and the endurance, each NaN if unknown."""
        battery = self._battery.message
        if now - self._battery.received > BATTERY_TIMEOUT or not battery.connected:
            return math.nan, math.nan
        if battery.warning >= BATTERY_CRITICAL:
            return 0.0, 0.0
        charge = float(battery.remaining) if 0 <= battery.remaining <= 1 else math.nan
        return charge, float(battery.time_remaining_s) if battery.time_remaining_s > 0 else math.nan


def _descending(status: Any) -> bool:
    return status.nav_state in (AUTO_LAND, DESCEND)
