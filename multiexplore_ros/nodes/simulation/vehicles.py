"""The built-in physics, behind the topics of a generic vehicle."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from nav_msgs.msg import Odometry
from rclpy.node import Node
from std_msgs.msg import Bool
from trajectory_msgs.msg import MultiDOFJointTrajectory

from multiexplore_ros.core.planning.targets import MAX_COORDINATE
from multiexplore_ros.core.team import TICK
from multiexplore_ros.core.world.world import World, as_vec
from multiexplore_ros.formats.scenario import Scenario
from multiexplore_ros.nodes.common import qos, topics
from multiexplore_ros.nodes.common.convert import seconds, stamp_of
from multiexplore_ros.nodes.common.mailbox import Mailbox
from multiexplore_ros.sim.physics import Quadrotors
from multiexplore_ros.vehicles.adapters.link import put, xyz
from multiexplore_ros.vehicles.base import Every
from multiexplore_ros.vehicles.frames import MAP
from multiexplore_ros.vehicles.ground import FOOTPRINT, pads, surface_below

SLOW_PERIOD = 0.2  # s between reports of `armed`, and between looks at what lies below
MAX_SETPOINT_AGE = 0.5  # s, either way


class _Port:
    """One vehicle's topics."""

    def __init__(self, node: Node, name: str) -> None:
        def topic(relative: str) -> str:
            return topics.of_robot(name, relative)

        self.odometry = node.create_publisher(Odometry, topic(topics.ODOMETRY), qos.VEHICLE)
        self.armed = node.create_publisher(Bool, topic(topics.ARMED), qos.VEHICLE)
        self.arm = Mailbox(node, Bool, topic(topics.ARM), qos.VEHICLE)
        self.setpoints = Mailbox(node, MultiDOFJointTrajectory, topic(topics.SETPOINT), qos.ONBOARD)
        self._last = (-math.inf, np.zeros(3))  # stamp and acceleration

    def jerk(self, stamp: float, acceleration: np.ndarray) -> np.ndarray:
        """The message has none, and a lockstep holds each setpoint for a whole update."""
        (then, before), self._last = self._last, (stamp, acceleration)
        known = 0 < stamp - then < MAX_SETPOINT_AGE
        return (acceleration - before) / max(stamp - then, TICK) if known else np.zeros(3)


class SimulatedVehicles:
    """The scenario's robots, on their pads. `stamp` is the physics' time on ROS's clock."""

    def __init__(self, node: Node, scenario: Scenario, seed: int) -> None:
        robots, self._parameters = scenario.robots, scenario.parameters
        self.world: World = scenario.world
        places = pads([spec.start for spec in robots], self.world, self._parameters)
        places = [
            spec.start if spec.fixed else pad for spec, pad in zip(robots, places, strict=True)
        ]
        self.physics = Quadrotors(places, seed, [z for _, _, z in places], flying=False)
        self._ports = {i: _Port(node, spec.name) for i, spec in enumerate(robots) if not spec.fixed}
        self._slow = Every(SLOW_PERIOD)
        self._odometry = Odometry(child_frame_id=MAP)
        self._odometry.header.frame_id = MAP

    def crash(self, robots: Sequence[int]) -> None:
        """These vehicles fall, and are never heard of again."""
        for robot in robots:
            self.physics.motors_on[robot] = False
            self._ports.pop(robot, None)

    def report(self, stamp: float) -> None:
        physics, message = self.physics, self._odometry
        message.header.stamp, slow = stamp_of(stamp), self._slow.due(physics.time)
        for robot, port in self._ports.items():
            w, x, y, z = physics.orientations[robot].tolist()
            put(message.pose.pose.position, physics.measured_positions[robot].tolist())
            put(message.pose.pose.orientation, (x, y, z, w))
            put(message.twist.twist.linear, physics.measured_velocities[robot].tolist())
            port.odometry.publish(message)
            if slow:
                port.armed.publish(Bool(data=bool(physics.motors_on[robot])))
                self._find_ground(robot)

    def obey(self, stamp: float) -> None:
        physics = self.physics
        for robot, port in self._ports.items():
            arm = port.arm.latest()
            if arm is not None and arm.data != physics.motors_on[robot]:
                physics.motors_on[robot] = arm.data
                physics.command(robot, [physics.positions[robot], *np.zeros((3, 3))])
            message = port.setpoints.latest()
            setpoint = None if message is None else _setpoint(message)
            if setpoint is not None:
                sent = seconds(message.header.stamp)
                age, setpoint[3] = stamp - sent, port.jerk(sent, setpoint[2])
                physics.command(robot, setpoint, age if abs(age) < MAX_SETPOINT_AGE else 0.0)

    def _find_ground(self, robot: int) -> None:
        position = as_vec(self.physics.positions[robot])
        if self.world.clearance(position, FOOTPRINT) >= FOOTPRINT:
            self.physics.ground[robot] = surface_below(self.world, position, self._parameters)[2]


def _setpoint(message: MultiDOFJointTrajectory) -> np.ndarray | None:
    try:
        point = message.points[0]
        rows = (point.transforms[0].translation, point.velocities[0].linear)
        setpoint = np.array([*map(xyz, rows), xyz(point.accelerations[0].linear), (0, 0, 0)])
    except IndexError:
        return None
    return setpoint if (np.abs(setpoint) < MAX_COORDINATE).all() else None
