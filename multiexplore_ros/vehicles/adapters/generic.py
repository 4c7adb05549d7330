"""Any vehicle that tracks full-state setpoints, in standard messages.

It publishes `odom` (unless motion capture is used), `armed` and perhaps `battery`; it takes `arm`
and `setpoint`. `armed` is true while its motors run and it follows setpoints.
"""

from __future__ import annotations

import math

import numpy as np
from geometry_msgs.msg import Transform, Twist
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Bool
from trajectory_msgs.msg import MultiDOFJointTrajectory, MultiDOFJointTrajectoryPoint

from multiexplore_ros.core.vectors import Floats
from multiexplore_ros.vehicles.adapters.link import LATEST, Input, Link, put
from multiexplore_ros.vehicles.adapters.poses import MocapSource, OdometrySource
from multiexplore_ros.vehicles.base import Control, Every, Order, VehicleState

RETRY_PERIOD = 0.2  # s
REPORT_TIMEOUT = 2.0  # s
PRESS_DEPTH = 0.4  # m of setpoint below a vehicle that does not sink, which shows that it stands
STANDING_SPEED = 0.1  # m/s
NEAR_GROUND = 0.5  # m; motors are never cut higher up, where it may merely be deaf to setpoints
FRESH_POSE = 0.3  # s


class GenericVehicle:
    def __init__(self, link: Link) -> None:
        self._node = node = link.node
        self._source = MocapSource(link) if link.settings.uses_mocap else OdometrySource(link)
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
        self._point = MultiDOFJointTrajectoryPoint(
            transforms=[Transform()], velocities=[Twist()], accelerations=[Twist()]
        )
        self._message = MultiDOFJointTrajectory(joint_names=[link.name], points=[self._point])
        self._pace, self._retry = Every(1 / link.settings.setpoint_rate), Every(RETRY_PERIOD)
        self._order, self._ordered = Order.ADOPT, 0.0
        self._heading = self._source.heading()
        self._last: Floats | None = None  # the setpoint last sent
        self._ground = self._speed = self._lowered = 0.0

    def update(self, now: float) -> VehicleState:
        report = self._armed.message
        control = Control.UNKNOWN if report is None else self._carry_on(now, report.data)
        if self._order in (Order.ENGAGE, Order.STOP) and self._retry.due(now):
            self._arm.publish(Bool(data=self._order == Order.ENGAGE))
        battery = self._battery.message
        known = battery is not None and 0 <= battery.percentage <= 1
        return VehicleState(
            control,
            self._source.pose,
            self._source.problem(now),
            self._armed.silence(now, REPORT_TIMEOUT),
            self._details.get(control, ""),
            battery.percentage if known else math.nan,
        )

    def engage(self, now: float) -> None:
        self._give(now, Order.ENGAGE)

    def follow(self, now: float, setpoint: Floats) -> None:
        if self._order == Order.FOLLOW and self._pace.due(now):
            self._send(setpoint.copy())

    def land(self, now: float, ground: float, speed: float) -> None:
        self._ground, self._speed, self._lowered = ground, speed, now
        self._give(now, Order.LAND if self._order == Order.FOLLOW else Order.STOP)

    def stop(self, now: float) -> None:
        self._give(now, Order.STOP)
        self._arm.publish(Bool(data=False))

    def _give(self, now: float, order: Order) -> None:
        self._order, self._ordered = order, now
        self._retry.reset()

    def _carry_on(self, now: float, armed: bool) -> Control:
        if not armed:
            stopped = self._order == Order.STOP and now - self._ordered > REPORT_TIMEOUT
            if stopped or self._order in (Order.ADOPT, Order.FOLLOW, Order.LAND):
                self._order = Order.NONE
            return Control.IDLE
        if self._order in (Order.ADOPT, Order.ENGAGE):
            self._order, self._last = Order.FOLLOW, None
        if self._order == Order.LAND:
            self._lower(now)
        elif self._last is None:
            self._heading = self._source.heading()
        return self._order.control

    def _lower(self, now: float) -> None:
        """Sink the setpoint until the vehicle stays behind or, with no pose, must be down."""
        pose, setpoint = self._source.pose, np.zeros((4, 3))
        if self._last is not None:
            setpoint[0] = self._last[0]
        elif pose is not None:
            setpoint[0] = pose.position
        setpoint[0, 2] -= self._speed * (now - self._lowered)
        setpoint[1, 2], self._lowered = -self._speed, now
        if pose is not None and now - pose.received < FRESH_POSE:
            height = pose.position[2]
            setpoint[0, 2] = max(setpoint[0, 2], height - 2 * PRESS_DEPTH)
            resting = abs(pose.velocity[2]) < STANDING_SPEED and height < self._ground + NEAR_GROUND
            standing = resting and height - setpoint[0, 2] > PRESS_DEPTH
        else:
            standing = self._ground - setpoint[0, 2] > 2 * PRESS_DEPTH
        self._send(setpoint)
        if standing:
            self.stop(now)

    def _send(self, setpoint: Floats) -> None:
        self._last, point = setpoint, self._point
        position, velocity, acceleration, heading = self._source.localise(setpoint, self._heading)
        put(point.transforms[0].translation, position)
        put(point.transforms[0].rotation, heading)
        put(point.velocities[0].linear, velocity)
        put(point.accelerations[0].linear, acceleration)
        self._message.header.frame_id = self._source.frame
        self._message.header.stamp = self._node.get_clock().now().to_msg()
        self._setpoints.publish(self._message)
