"""Any vehicle that tracks full-state setpoints, in standard messages.

It publishes `odom` (unless motion capture is used), `armed` and perhaps `battery`; it takes `arm`
and `setpoint`. `armed` is true while its motors run and it follows setpoints.
"""

from __future__ import annotations

import math
from typing import Any

from sensor_msgs.msg import BatteryState
from std_msgs.msg import Bool
from trajectory_msgs.msg import MultiDOFJointTrajectory

from multiexplore_ros.core.vectors import Floats
from multiexplore_ros.core.world.world import as_vec
from multiexplore_ros.vehicles._touchdown import Lowering
from multiexplore_ros.vehicles.adapters._cdr import write_trajectory
from multiexplore_ros.vehicles.adapters._turning import Turning
from multiexplore_ros.vehicles.adapters.link import LATEST, Input, Link
from multiexplore_ros.vehicles.adapters.poses import MocapSource, OdometrySource
from multiexplore_ros.vehicles.base import Control, Every, Order, Pose, VehicleState
from multiexplore_ros.vehicles.frames import from_yaw

RETRY_PERIOD = 0.2  # s
REPORT_TIMEOUT = 2.0  # s
_OVERFULL = 1.05  # a gauge may read this much of a full battery


class GenericVehicle:
    """A subclass may override `transmit`, to send setpoints in another form.

    `turning` is the yaw and its rate that go with the setpoint; None until a yaw is wanted.
    """

    def __init__(self, link: Link) -> None:
        self._node = node = link.node
        self._captured = link.settings.uses_mocap
        self.source = MocapSource(link) if self._captured else OdometrySource(link)
        self._armed = Input(link, Bool, link.resolve("armed"))
        self._details = {
            Control.IDLE: f"{self._armed.topic} is false",
            Control.OTHER: "someone else has armed the vehicle",
        }
        self._battery = Input(link, BatteryState, link.resolve("battery"))
        self._arm = node.create_publisher(Bool, link.resolve("arm"), LATEST)
        self._setpoints = node.create_publisher(
            MultiDOFJointTrajectory, link.resolve("setpoint"), LATEST
        )
        self._name = link.name
        self._pace, self._retry = Every(1 / link.settings.setpoint_rate), Every(RETRY_PERIOD)
        self._order, self._ordered = Order.ADOPT, 0.0
        self._heading = self.source.heading()
        self._turning = Turning()
        self.turning: tuple[float, float] | None = None
        self._last: Floats | None = None  # the setpoint last sent
        self._lowering: Lowering | None = None
        self._cut = False  # the motors were stopped from here, so no pilot flies

    def update(self, now: float) -> VehicleState:
        report = self._armed.message
        control = Control.UNKNOWN if report is None else self._carry_on(now, report.data)
        if self._order in (Order.ENGAGE, Order.STOP) and self._retry.due(now):
            self._arm.publish(Bool(data=self._order == Order.ENGAGE))
        charge, endurance = _gauge(self._battery.message)
        return VehicleState(
            control,
            self.source.pose,
            self.source.problem(now),
            self._armed.silence(now, REPORT_TIMEOUT) or self._misscaled(control),
            self._details.get(control, ""),
            charge,
            endurance,
            capture_jumped=self.source.jumped if self._captured else None,
            maybe_piloted=not self._cut,
        )

    def _newest(self) -> Pose | None:
        return self.source.pose

    def engage(self, now: float) -> None:
        self._turning.forget()
        self._give(now, Order.ENGAGE)

    def follow(self, now: float, setpoint: Floats) -> None:
        if self._order == Order.FOLLOW and self._pace.due(now):
            self._send(now, setpoint.copy())

    def turn(self, now: float, yaw: float, rate: float) -> None:
        self._turning.give(now, yaw, rate)

    def land(self, now: float, ground: float, speed: float) -> None:
        pose = self.source.pose
        above = self._last[0].tolist() if self._last is not None else pose and pose.position
        if self._order == Order.FOLLOW and above:
            self._lowering = Lowering(now, as_vec(above), ground, speed, not self._captured)
            self._give(now, Order.LAND)
        elif self._order != Order.LAND:
            self.stop(now)

    def stop(self, now: float) -> None:
        self._give(now, Order.STOP)
        self._arm.publish(Bool(data=False))

    def _give(self, now: float, order: Order) -> None:
        self._order, self._ordered = order, now
        self._cut = order == Order.STOP
        self._retry.reset()

    def _carry_on(self, now: float, armed: bool) -> Control:
        if not armed:
            stopped = self._order == Order.STOP and now - self._ordered > REPORT_TIMEOUT
            if stopped or self._order in (Order.ADOPT, Order.FOLLOW, Order.LAND):
                self._order = Order.NONE
            return Control.IDLE
        if self._order in (Order.ADOPT, Order.ENGAGE):
            self._order, self._last = Order.FOLLOW, None
        self._cut = self._cut and self._order == Order.STOP
        if self._order == Order.LAND and self._lowering is not None:
            self._send(now, self._lowering.step(now, self.source.pose))
            if self._lowering.standing:
                self.stop(now)
        elif self._last is None:
            self._heading = self.source.heading()
        return self._order.control

    def _misscaled(self, control: Control) -> str:
        """Only on the ground: in the air a problem would end the flight with a blind landing."""
        battery = self._battery.message
        if control != Control.IDLE or battery is None or not battery.percentage > _OVERFULL:
            return ""
        return (
            f"{self._battery.topic} has a percentage of {battery.percentage:.4g}, but its scale "
            "is 0 to 1: divide it by 100"
        )

    def _send(self, now: float, setpoint: Floats) -> None:
        self._last, self.turning = setpoint, self._turning.at(now)
        self.transmit(setpoint)

    def transmit(self, setpoint: Floats) -> None:
        """Publish one setpoint (4, 3), which is in `map`."""
        heading = self._heading if self.turning is None else from_yaw(self.turning[0])
        position, velocity, acceleration, heading = self.source.localise(setpoint, heading)
        twist = velocity, self.source.spin(self.turning[1] if self.turning else 0.0)
        stamp, frame = self._node.get_clock().now().nanoseconds, self.source.frame
        self._setpoints.publish(
            write_trajectory(stamp, frame, self._name, (position, heading), twist, acceleration)
        )


def _gauge(battery: Any) -> tuple[float, float]:
    """The charge and the endurance, each NaN if unknown. A discharging current is negative."""
    if battery is None:
        return math.nan, math.nan
    share = battery.percentage / (100 if battery.percentage > _OVERFULL else 1)
    charge = min(share, 1.0) if 0 <= share <= _OVERFULL else math.nan
    left = battery.charge if battery.charge > 0 else battery.capacity * charge  # Ah
    measured = battery.current < 0 and (left > 0 or battery.capacity > 0)
    return charge, 3600 * left / -battery.current if measured else math.nan
