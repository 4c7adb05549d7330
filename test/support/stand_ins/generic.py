"""A stand-in for a generic tracked vehicle."""

import numpy as np
from nav_msgs.msg import Odometry
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Bool
from support.stand_ins.device import BEST_EFFORT, Device, fill, read
from trajectory_msgs.msg import MultiDOFJointTrajectory


class Tracker(Device):
    """The generic vehicle. It tracks in coordinates whose zero is at `origin`."""

    def __init__(self, hangar, robot, origin=(0, 0, 0), frame="map", odometry=True):
        super().__init__(hangar, robot)
        node, name = self.node, f"/{self.name}"
        self.origin, self._frame, self.pilot = np.array(origin, float), frame, False
        self._odometry = odometry and node.create_publisher(Odometry, f"{name}/odom", BEST_EFFORT)
        self._armed = node.create_publisher(Bool, f"{name}/armed", 1)
        node.create_subscription(Bool, f"{name}/arm", self._arm, 1)
        node.create_subscription(MultiDOFJointTrajectory, f"{name}/setpoint", self._follow, 1)
        self.setpoints, self.deaf, self.variances = 0, False, (0.0, 0.0, 0.0)
        self.battery = node.create_publisher(BatteryState, f"{name}/battery", 1)

    def _arm(self, message):
        if message.data and not self.motors:
            self.track(self.position)
        self.motors = message.data

    def _follow(self, message):
        assert message.header.frame_id == self._frame
        self.setpoints += 1
        (point,) = message.points
        if not (self.pilot or self.deaf):
            self.face(point.transforms[0].rotation, point.velocities[0].angular)
            self.track(
                read(point.transforms[0].translation) + self.origin,
                read(point.velocities[0].linear),
                read(point.accelerations[0].linear),
            )

    def step(self, now):
        if self.every(0.1):
            self._armed.publish(Bool(data=self.motors and not self.pilot))
        if self._odometry:
            message = Odometry(child_frame_id="base_link")
            message.header.frame_id = self._frame
            fill(message.pose.pose.position, self.position - self.origin)
            fill(message.pose.pose.orientation, self.attitude)
            message.pose.covariance[[0, 7, 14]] = self.variances
            body = Rotation.from_quat(self.attitude).inv().apply(self.velocity)
            fill(message.twist.twist.linear, body)
            self._odometry.publish(message)
