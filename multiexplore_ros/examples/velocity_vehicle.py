"""A vehicle adapter as a plug-in: for an aircraft that takes velocities instead of full states.

    vehicle: {kind: "multiexplore_ros.examples.velocity_vehicle:VelocityVehicle"}

It has the generic vehicle's topics, with `cmd_vel` in place of `setpoint`.
"""

from __future__ import annotations

import numpy as np
from geometry_msgs.msg import TwistStamped

from multiexplore_ros.core.vectors import Floats
from multiexplore_ros.vehicles.adapters.generic import GenericVehicle
from multiexplore_ros.vehicles.adapters.link import LATEST, Link, put

POSITION_GAIN = 1.5  # 1/s
FRESH_POSE = 0.3  # s


class VelocityVehicle(GenericVehicle):
    """Closes the position loop here. Arming, poses and the touchdown are the generic vehicle's."""

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self.link = link
        self.velocities = link.node.create_publisher(TwistStamped, link.resolve("cmd_vel"), LATEST)

    def transmit(self, setpoint: Floats) -> None:
        pose, velocity = self.source.pose, setpoint[1]
        if pose is not None and self.link.clock() - pose.received < FRESH_POSE:
            velocity = velocity + POSITION_GAIN * (setpoint[0] - np.array(pose.position))
        message = TwistStamped()
        message.header.frame_id = self.source.frame
        message.header.stamp = self.link.node.get_clock().now().to_msg()
        put(message.twist.linear, self.source.placement.inverse().vector(velocity.tolist()))
        self.velocities.publish(message)
