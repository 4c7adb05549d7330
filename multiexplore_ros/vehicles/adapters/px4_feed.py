"""Motion capture into PX4's estimator."""

from __future__ import annotations

import math

from px4_msgs.msg import VehicleOdometry, VehicleStatus

from multiexplore_ros.vehicles.adapters.link import Link
from multiexplore_ros.vehicles.adapters.poses import MocapSource
from multiexplore_ros.vehicles.adapters.px4 import ARMED, STATUS_TIMEOUT
from multiexplore_ros.vehicles.adapters.px4_estimate import listen, speak
from multiexplore_ros.vehicles.base import Every, Pose
from multiexplore_ros.vehicles.frames import ned_from_enu, ned_wxyz_from_enu

FRAME_NED = 1
FORWARD_PERIOD = 0.02  # s between poses sent to the estimator


class Px4Feed:
    """Forwards each pose that passes the same checks as the controller's."""

    def __init__(self, link: Link) -> None:
        self._odometry = speak(link, VehicleOdometry, "vehicle_visual_odometry")
        self._message, self._pace = VehicleOdometry(pose_frame=FRAME_NED), Every(FORWARD_PERIOD)
        # NaN for all that is not measured; the variances then come from EKF2_EVP_NOISE and its kin.
        for unknown in (
            self._message.velocity,
            self._message.angular_velocity,
            self._message.position_variance,
            self._message.orientation_variance,
            self._message.velocity_variance,
        ):
            unknown[:] = math.nan
        self._source = MocapSource(link, on_pose=self._forward)
        self._status = listen(link, VehicleStatus, "vehicle_status")

    def needed(self, now: float) -> bool:
        """Whether PX4 is armed, and would drift if the feed ended."""
        heard = now - self._status.received < STATUS_TIMEOUT
        return heard and bool(self._status.message.arming_state == ARMED)

    def _forward(self, pose: Pose) -> None:
        if self._pace.due(pose.received):
            self._message.position[:] = ned_from_enu(pose.position)
            attitude = pose.orientation
            self._message.q[:] = math.nan if attitude is None else ned_wxyz_from_enu(attitude)
            self._odometry.publish(self._message)
