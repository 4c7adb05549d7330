"""The built-in physics, behind the topics of a generic vehicle."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Bool
from trajectory_msgs.msg import MultiDOFJointTrajectory

from multiexplore_ros.core.planning.targets import MAX_COORDINATE
from multiexplore_ros.core.team import TICK
from multiexplore_ros.core.world.world import World
from multiexplore_ros.formats.scenario import Fault, Scenario
from multiexplore_ros.nodes.common import qos, topics
from multiexplore_ros.nodes.common.convert import seconds, stamp_of
from multiexplore_ros.nodes.common.mailbox import Mailbox
from multiexplore_ros.nodes.simulation._sensors import SimulatedSensors
from multiexplore_ros.sim._aircraft import FULL_ENDURANCE, Aircraft
from multiexplore_ros.sim._autopilot import FOLLOWING
from multiexplore_ros.vehicles.adapters.link import put, xyz, xyzw
from multiexplore_ros.vehicles.base import Every
from multiexplore_ros.vehicles.frames import MAP, yaw_of

SLOW_PERIOD = 0.2  # s between reports of `armed` and `battery`
CURRENT = 20.0  # A that a vehicle draws
MAX_SETPOINT_AGE = 0.5  # s, either way


class _Port:
    """One vehicle's topics."""

    def __init__(self, node: Node, name: str, has_gauge: bool) -> None:
        def topic(relative: str) -> str:
            return topics.of_robot(name, relative)

        self.odometry = node.create_publisher(Odometry, topic(topics.ODOMETRY), qos.VEHICLE)
        self.armed = node.create_publisher(Bool, topic(topics.ARMED), qos.VEHICLE)
        self.arm = Mailbox(node, Bool, topic(topics.ARM), qos.VEHICLE)
        self.setpoints = Mailbox(node, MultiDOFJointTrajectory, topic(topics.SETPOINT), qos.ONBOARD)
        self.battery = (
            node.create_publisher(BatteryState, topic("battery"), qos.VEHICLE)
            if has_gauge
            else None
        )
        self.following = False  # as last reported
        self._last = (-math.inf, np.zeros(3))  # stamp and acceleration

    def jerk(self, stamp: float, acceleration: np.ndarray) -> np.ndarray:
        """The message has none, and a lockstep holds each setpoint for a whole update."""
        (then, before), self._last = self._last, (stamp, acceleration)
        known = 0 < stamp - then < MAX_SETPOINT_AGE
        return (acceleration - before) / max(stamp - then, TICK) if known else np.zeros(3)


class SimulatedVehicles:
    """The scenario's robots, on their pads. `stamp` is the physics' time on ROS's clock."""

    def __init__(self, node: Node, scenario: Scenario, seed: int) -> None:
        self.physics, self._world = Aircraft(scenario, seed, flying=False), scenario.world
        gauges = {fault.robot for fault in scenario.faults if fault.kind == "low_battery"}
        self._ports = {
            robot: _Port(node, spec.name, robot in gauges)
            for robot, spec in enumerate(scenario.robots)
            if not spec.fixed
        }
        self._sensors = None
        if scenario.maps:
            self._sensors = SimulatedSensors(node, scenario, seed, self.physics)
        self._slow = Every(SLOW_PERIOD)
        self._odometry = Odometry(child_frame_id=MAP)
        self._odometry.header.frame_id = MAP
        level, height = self.physics.error
        self._odometry.pose.covariance[[0, 7, 14]] = np.square([level, level, height])

    @property
    def world(self) -> World:
        """The true world, whose surfaces carry the vehicles."""
        return self._world

    @world.setter
    def world(self, world: World) -> None:
        self._world = world
        self.physics.set_world(world)
        if self._sensors is not None:
            self._sensors.rays.set_world(world)

    def crash(self, robots: Sequence[int]) -> None:
        """These vehicles fall, and are never heard of again."""
        for robot in robots:
            self.strike(Fault("crash", robot, 0.0))

    def strike(self, fault: Fault) -> None:
        """Let a scripted fault take effect. Nodes that count as dead lose their vehicle."""
        self.physics.strike(fault.robot, fault.kind)
        if fault.kind in ("crash", "controller_lost"):
            self._ports.pop(fault.robot, None)

    def report(self, stamp: float) -> None:
        physics, message = self.physics, self._odometry
        message.header.stamp, slow = stamp_of(stamp), self._slow.due(physics.time)
        orientations = physics.orientations.tolist()
        for robot, port in self._ports.items():
            if physics.located[robot]:
                w, x, y, z = orientations[robot]
                put(message.pose.pose.position, physics.measured_positions[robot].tolist())
                put(message.pose.pose.orientation, (x, y, z, w))
                put(message.twist.twist.linear, physics.measured_velocities[robot].tolist())
                port.odometry.publish(message)
            following = bool(physics.modes[robot] == FOLLOWING)
            if slow or following != port.following:
                port.following = following
                port.armed.publish(Bool(data=following))
            if slow and port.battery is not None and (left := physics.endurance(robot)) >= 0:
                port.battery.publish(_battery(left))
        if self._sensors is not None:
            self._sensors.report(stamp, self._ports)

    def obey(self, stamp: float) -> None:
        physics = self.physics
        for robot, port in self._ports.items():
            arm = port.arm.latest()
            if arm is not None:
                (physics.arm if arm.data else physics.disarm)(robot)
            message = port.setpoints.latest()
            setpoint = None if message is None else _setpoint(message)
            if setpoint is not None:
                sent = seconds(message.header.stamp)
                age, setpoint[3] = stamp - sent, port.jerk(sent, setpoint[2])
                physics.command(robot, setpoint, age if abs(age) < MAX_SETPOINT_AGE else 0.0)
                point = message.points[0]
                yaw = yaw_of(xyzw(point.transforms[0].rotation))
                physics.turn(robot, yaw, point.velocities[0].angular.z)


def _battery(endurance: float) -> BatteryState:
    return BatteryState(
        voltage=math.nan,
        current=-CURRENT,
        charge=CURRENT * endurance / 3600,
        capacity=CURRENT * FULL_ENDURANCE / 3600,
        percentage=endurance / FULL_ENDURANCE,
        power_supply_status=BatteryState.POWER_SUPPLY_STATUS_DISCHARGING,
        present=True,
    )


def _setpoint(message: MultiDOFJointTrajectory) -> np.ndarray | None:
    try:
        point = message.points[0]
        rows = (point.transforms[0].translation, point.velocities[0].linear)
        setpoint = np.array([*map(xyz, rows), xyz(point.accelerations[0].linear), (0, 0, 0)])
    except IndexError:
        return None
    return setpoint if (np.abs(setpoint) < MAX_COORDINATE).all() else None
