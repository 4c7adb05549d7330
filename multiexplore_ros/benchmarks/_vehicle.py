"""A generic vehicle that is in the air, and follows its setpoints exactly."""

from __future__ import annotations

import sys
import time
from collections import deque

import numpy as np
import rclpy
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import Bool
from trajectory_msgs.msg import MultiDOFJointTrajectory

from multiexplore_ros.core.vectors import Vec
from multiexplore_ros.nodes.common import qos, topics
from multiexplore_ros.nodes.common.convert import seconds, stamp_of
from multiexplore_ros.nodes.common.mailbox import Mailbox
from multiexplore_ros.vehicles.adapters.link import put, xyz

STEP = 0.01  # s between reports of odometry


class PerfectVehicle:
    """Its topics are in the node's namespace. Call `step` every STEP."""

    def __init__(self, node: Node, start: Vec) -> None:
        self._odometry = node.create_publisher(Odometry, topics.ODOMETRY, qos.VEHICLE)
        self._armed = node.create_publisher(Bool, topics.ARMED, qos.VEHICLE)
        self._setpoints = Mailbox(node, MultiDOFJointTrajectory, topics.SETPOINT, qos.ONBOARD)
        self._state, self._steps = np.array([start, (0.0, 0.0, 0.0)]), 0
        self.stamps: deque[float] = deque(maxlen=10_000)  # of its poses, on the steady clock

    def step(self) -> None:
        self._steps += 1
        self._state[0] += STEP * self._state[1]
        setpoint, message = self._setpoints.latest(), Odometry()
        if setpoint is not None:
            point = setpoint.points[0]
            self._state[:] = xyz(point.transforms[0].translation), xyz(point.velocities[0].linear)
        put(message.pose.pose.position, self._state[0].tolist())
        put(message.twist.twist.linear, self._state[1].tolist())
        message.header.stamp = stamp_of(time.monotonic())
        self.stamps.append(seconds(message.header.stamp))
        self._odometry.publish(message)
        if self._steps % 20 == 0:
            self._armed.publish(Bool(data=True))


def main(name: str, x: str, y: str, z: str) -> None:
    """As a process of its own, until it is killed."""
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("vehicle", namespace=name)
    vehicle, due = PerfectVehicle(node, (float(x), float(y), float(z))), time.monotonic()
    while True:
        vehicle.step()
        due += STEP
        time.sleep(max(due - time.monotonic(), 0.0))


if __name__ == "__main__":
    main(*sys.argv[1:])
