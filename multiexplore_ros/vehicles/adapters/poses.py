"""Sources of a vehicle's pose in `map`: odometry, and motion capture from a topic or from TF."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.vectors import ZERO, Floats, Vec
from multiexplore_ros.vehicles.adapters._cdr import Reading, read_odometry
from multiexplore_ros.vehicles.adapters.link import Input, Link, xyz, xyzw
from multiexplore_ros.vehicles.base import Pose, Quaternion
from multiexplore_ros.vehicles.frames import (
    IDENTITY,
    MAP,
    Placement,
    from_yaw,
    is_rotation,
    normalised,
    rotate,
    yaw_of,
)
from multiexplore_ros.vehicles.mocap import MocapTracker

QUIET = 0.2  # s without a message, after which the topic is blamed and not its content
_AS_MAP = Placement()
_NO_ORIENTATION = (math.nan,) * 4
MAX_REACH, MAX_SPEED = 1e6, 100.0  # m, m/s


class PoseSource:
    """The last good pose, and the frame in which the vehicle itself works."""

    _input: Input

    def __init__(self, link: Link) -> None:
        self._link = link
        self.pose: Pose | None = None
        self.frame, self.placement = MAP, Placement(link.settings.origin)
        self._refusal = ""

    @property
    def jumped(self) -> Vec:
        """The sum of the jumps that the source itself has recognised."""
        return ZERO

    def problem(self, now: float) -> str:
        """Why the pose may be missing or old."""
        silence = self._input.silence(now, QUIET)
        return silence or (f"{self._input.topic}: {self._refusal}" if self._refusal else "")

    def heading(self) -> Quaternion:
        """The vehicle's present yaw, in `map`."""
        orientation = None if self.pose is None else self.pose.orientation
        return from_yaw(0.0 if orientation is None else yaw_of(orientation))

    def localise(self, setpoint: Floats, heading: Quaternion) -> tuple[Vec, Vec, Vec, Quaternion]:
        """Position, velocity, acceleration and orientation, in the vehicle's frame."""
        position, velocity, acceleration, _ = map(tuple, setpoint.tolist())
        if self.placement == _AS_MAP:
            return position, velocity, acceleration, heading
        back = self.placement.inverse()
        return (
            back.point(position),
            back.vector(velocity),
            back.vector(acceleration),
            back.orientation(heading),
        )

    def spin(self, rate: float) -> Vec:
        """A yaw rate in `map`, as an angular velocity in the vehicle's frame."""
        return self.placement.inverse().vector((0.0, 0.0, rate)) if rate else ZERO

    def _place(self, frame: str) -> bool:
        try:
            self.frame, self.placement = frame or MAP, self._link.placement(frame)
        except InputError as error:
            self._refusal = f"{error} (or name it in vehicle.world_frame)"
            return False
        return True


class OdometrySource(PoseSource):
    """nav_msgs/Odometry on `odom`. The twist is in the child frame, as that message prescribes."""

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self._input = Input(link, Odometry, link.resolve("odom"), self._take, depth=1, raw=True)

    def _take(self, message: bytes) -> None:
        reading = read_odometry(message)
        if reading is None or not _is_usable(reading):
            self._refusal = "the position, velocity or orientation is not usable"
        elif self._place(reading.frame):
            orientation, velocity = normalised(reading.orientation), reading.velocity
            if reading.child_frame not in ("", reading.frame):
                velocity = rotate(orientation, velocity)
            self._refusal = ""
            self.pose = Pose(
                self.placement.point(reading.position),
                self.placement.vector(velocity),
                self.placement.orientation(orientation),
                self._input.received,
                _error(reading.covariance),
                reading.stamp,
            )


def _is_usable(reading: Reading) -> bool:
    near, slow = (
        math.hypot(*reading.position) < MAX_REACH,
        math.hypot(*reading.velocity) < MAX_SPEED,
    )
    return near and slow and is_rotation(reading.orientation)


def _error(covariance: Any) -> tuple[float, float]:
    """σ along the worst level axis, and in height. A negative or NaN variance means unknown."""
    xx, xy, yy, zz = (float(covariance[k]) for k in (0, 1, 7, 14))
    level = (xx + yy) / 2 + math.hypot((xx - yy) / 2, xy) if min(xx, yy) >= 0 else 0.0
    return (_sigma(level), _sigma(zz))


def _sigma(variance: float) -> float:
    return min(math.sqrt(variance), MAX_REACH) if variance > 0 else 0.0


class MocapSource(PoseSource):
    """Poses without a velocity, none of which is trusted. `on_pose` gets each good one."""

    def __init__(
        self,
        link: Link,
        topic: str = "",
        on_pose: Callable[[Pose], None] | None = None,
        body: str = "",
    ) -> None:
        """`topic` replaces the source that the settings name by the vehicle's own estimate.

        `body` is the TF frame, unless the settings name one.
        """
        super().__init__(link)
        settings = link.settings
        self._simulated = settings.backend == "sim" and bool(body)
        scale = 0.001 if settings.pose_source == "vicon_position" else settings.mocap_scale
        own = bool(topic) or self._simulated
        self._tracker = MocapTracker(scale, settings.mocap_jump, own, exact=self._simulated)
        self._on_pose, self._y_up = on_pose, settings.mocap_up == "y" and not own
        self.body = (settings.mocap_frame or body or link.name).lstrip("/")
        self._body_seen = -math.inf
        topic = topic or link.in_robot(settings.mocap_topic)
        if settings.pose_source == "tf" or self._simulated:
            from tf2_msgs.msg import TFMessage

            # Read directly: a tf2 buffer would drop the NaN quaternions of position-only bodies.
            self._input = Input(link, TFMessage, "/tf", self._take_transforms, depth=100)
        elif settings.pose_source == "vicon_position":
            from vicon_receiver.msg import Position

            self._input = Input(link, Position, topic, self._take_position)
        else:
            self._input = Input(link, PoseStamped, topic, self._take_pose)

    @property
    def jumped(self) -> Vec:
        return self._tracker.jumped

    def problem(self, now: float) -> str:
        if now - self._body_seen > QUIET:
            self._refusal = f"the body {self.body!r} is hidden, or has another name"
        problem = super().problem(now)
        if "vicon_receiver/msg/Position, not" in problem:
            problem += ": set vehicle.pose_source to vicon_position"
        return problem

    def _take_pose(self, message: PoseStamped) -> None:
        self._take(message.header, xyz(message.pose.position), xyzw(message.pose.orientation))

    def _take_position(self, message: Any) -> None:
        position = (message.x_trans, message.y_trans, message.z_trans)
        self._take(None, position, (message.x_rot, message.y_rot, message.z_rot, message.w))

    def _take_transforms(self, message: Any) -> None:
        """motion_capture_tracking puts an exact identity on TF where it has no orientation."""
        for item in message.transforms:
            if item.child_frame_id.lstrip("/") == self.body:
                position, turn = xyz(item.transform.translation), xyzw(item.transform.rotation)
                made_up = turn == IDENTITY and position != ZERO and not self._simulated
                self._take(item.header, position, _NO_ORIENTATION if made_up else turn)

    def _take(self, header: Any, position: Vec, orientation: Quaternion) -> None:
        self._body_seen = now = self._link.clock()
        if not self._place(header.frame_id if header else ""):
            return
        stamp = header.stamp.sec + 1e-9 * header.stamp.nanosec if header else now
        (x, y, z), (i, j, k, w) = position, orientation
        if self._y_up:  # the body's axes are turned with the world's
            y, z, j, k = -z, y, -k, j
        good = self._tracker.take(now, stamp, (x, y, z), (i, j, k, w), self.placement)
        self.pose, self._refusal = self._tracker.pose, self._tracker.problem
        if good and self._on_pose is not None and self.pose is not None:
            self._on_pose(self.pose)
