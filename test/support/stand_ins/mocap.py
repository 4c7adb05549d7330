"""Stand-ins for motion-capture drivers."""

import math

import numpy as np
from geometry_msgs.msg import PoseStamped
from support.stand_ins.device import BEST_EFFORT, Device, fill, transform


class Mocap(Device):
    """A driver's PoseStamped topic. A hidden body is `silent`, `zero` (Vicon) or `frozen`."""

    def __init__(self, hangar, robot, hides="silent", scale=1.0, frame="map", position_only=False):
        super().__init__(hangar, robot)
        topic = hangar.scenario.robots[robot].vehicle.mocap_topic
        topic = topic if topic.startswith("/") else f"/{self.name}/{topic}"
        reliable = hides == "zero"
        self._publisher = self.node.create_publisher(
            PoseStamped, topic, 5 if reliable else BEST_EFFORT
        )
        self._hides, self._scale, self._position_only = hides, scale, position_only
        self._message = PoseStamped()
        self._message.header.frame_id = frame
        self.hidden, self.offset, self.clock_offset = False, np.zeros(3), 1e6
        self.occlusions = []  # (from, until) in s
        self.y_up = False  # as OptiTrack streams by default

    def step(self, now):
        message, stamp = self._message, now + self.clock_offset
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(round(stamp * 1e9), 10**9)
        if not (self.hidden or any(begin <= now < end for begin, end in self.occlusions)):
            fill(message.pose.position, (self.position + self.offset) * self._scale)
            fill(message.pose.orientation, [math.nan] * 4 if self._position_only else self.attitude)
            for part in (message.pose.position, message.pose.orientation) * self.y_up:
                part.y, part.z = part.z, -part.y
        elif self._hides == "zero":
            fill(message.pose.position, (0.1, 0.2, 0.0))  # the driver's offset
            fill(message.pose.orientation, (0, 0, 0, 0))
        elif self._hides == "silent":
            return
        self._publisher.publish(message)


class MocapOnTf(Device):
    """motion_capture_tracking with Crazyswarm2's settings, and one marker: no orientation."""

    def __init__(self, hangar, robot, suffix="_mocap"):
        super().__init__(hangar, robot)
        from tf2_msgs.msg import TFMessage

        self._tf, self._body = self.node.create_publisher(TFMessage, "/tf", 10), self.name + suffix

    def step(self, now):
        self._tf.publish(transform("mocap", self._body, self.position, (0, 0, 0, 1), now))


class ViconHumble(Device):
    """The humble branch of ros2-vicon-receiver: its own message, in millimetres, with no header."""

    def __init__(self, hangar, robot):
        super().__init__(hangar, robot)
        from vicon_receiver.msg import Position

        topic = hangar.scenario.robots[robot].vehicle.mocap_topic
        self._message, self._publisher = Position(), self.node.create_publisher(Position, topic, 10)
        self.hidden = False

    def step(self, now):
        names = ("x_trans", "y_trans", "z_trans", "x_rot", "y_rot", "z_rot", "w")
        for name, value in zip(names, (*1000 * self.position, *self.attitude), strict=True):
            setattr(self._message, name, 0.0 if self.hidden else float(value))
        self._publisher.publish(self._message)
