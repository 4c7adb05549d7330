"""What every stand-in has: one body of the physics."""

import math

import numpy as np
from geometry_msgs.msg import TransformStamped
from rclpy.qos import QoSProfile, ReliabilityPolicy
from scipy.spatial.transform import Rotation
from support.hangar import STEP

BEST_EFFORT = QoSProfile(depth=5, reliability=ReliabilityPolicy.BEST_EFFORT)


class Device:
    def __init__(self, hangar, robot):
        self.hangar, self.node, self.physics, self.robot = (
            hangar,
            hangar.node,
            hangar.physics,
            robot,
        )
        self.name = hangar.scenario.robots[robot].name
        self.yaw = self.yaw_rate = 0.0  # ENU; the body turns at once

    @property
    def position(self):
        return self.physics.measured_positions[self.robot]

    @property
    def velocity(self):
        return self.physics.measured_velocities[self.robot]

    @property
    def attitude(self):
        """x, y, z, w."""
        tilt = np.roll(self.physics.orientations[self.robot], -1)
        if not self.yaw:
            return tilt
        return (Rotation.from_quat(tilt) * Rotation.from_euler("z", self.yaw)).as_quat()

    def face(self, orientation, spin):
        """Take the yaw and its rate from a level quaternion message and an angular velocity."""
        self.yaw, self.yaw_rate = 2 * math.atan2(orientation.z, orientation.w), spin.z

    @property
    def on_ground(self):
        return bool(self.physics.on_ground[self.robot])

    @property
    def motors(self):
        return bool(self.physics.motors_on[self.robot])

    @motors.setter
    def motors(self, on):
        self.physics.motors_on[self.robot] = on

    def track(self, position, velocity=(0, 0, 0), acceleration=(0, 0, 0)):
        self.physics.command(self.robot, [position, velocity, acceleration, (0, 0, 0)])

    def every(self, period):
        return round(self.hangar.now / STEP) % round(period / STEP) == 0


def fill(message, values):
    for name, value in zip("xyzw", values, strict=False):
        setattr(message, name, float(value))


def transform(parent, child, translation, rotation, now=0.0):
    from tf2_msgs.msg import TFMessage

    item = TransformStamped(child_frame_id=child)
    item.header.frame_id = parent
    item.header.stamp.sec, item.header.stamp.nanosec = divmod(round(now * 1e9), 10**9)
    fill(item.transform.translation, translation)
    fill(item.transform.rotation, rotation)
    return TFMessage(transforms=[item])


def read(message):
    return np.array([message.x, message.y, message.z])
