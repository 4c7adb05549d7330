"""A vehicle adapter as a plug-in: for an aircraft that takes velocities instead of full states.

    vehicle: {kind: "multiexplore_ros.examples.velocity_vehicle:VelocityVehicle"}

It has the generic vehicle's topics, with `cmd_vel` in place of `setpoint`.
"""

from __future__ import annotations

import math

import numpy as np
from geometry_msgs.msg import TwistStamped

from multiexplore_ros.core.vectors import Floats
from multiexplore_ros.vehicles.adapters.generic import GenericVehicle
from multiexplore_ros.vehicles.adapters.link import LATEST, Link, put
from multiexplore_ros.vehicles.frames import yaw_of

POSITION_GAIN, YAW_GAIN = 1.5, 2.0  # 1/s
FRESH_POSE = 0.3  # s


class VelocityVehicle(GenericVehicle):
    """Closes the position and yaw loops. Arming, poses and touchdown are the generic vehicle's."""

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self.link = link
        self.velocities = link.node.create_publisher(TwistStamped, link.resolve("cmd_vel"), LATEST)

    def transmit(self, setpoint: Floats) -> None:
        pose, velocity = self.source.pose, setpoint[1]
        yaw, rate = self.turning or (None, 0.0)
        if pose is not None and self.link.clock() - pose.received < FRESH_POSE:
            velocity = velocity + POSITION_GAIN * (setpoint[0] - np.array(pose.position))
            if yaw is not None and pose.orientation is not None:
                rate += YAW_GAIN * math.remainder(yaw - yaw_of(pose.orientation), math.tau)
        message = TwistStamped()
        message.header.frame_id = self.source.frame
        message.header.stamp = self.link.node.get_clock().now().to_msg()
        put(message.twist.linear, self.source.placement.inverse().vector(velocity.tolist()))
        put(message.twist.angular, self.source.spin(rate))
        self.velocities.publish(message)
