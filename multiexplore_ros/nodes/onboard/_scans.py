"""A sensor's topics as scans, each placed where the sensor was at the time of its stamp."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from geometry_msgs.msg import PoseStamped
from rclpy.serialization import deserialize_message
from rclpy.time import Time
from sensor_msgs.msg import CameraInfo, Image, PointCloud2

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.mapping.sensor import Scan, Sensor
from multiexplore_ros.core.vectors import Floats, Vec
from multiexplore_ros.formats._cloud_messages import MAX_BYTES, OPTICAL, is_optical, read_cloud
from multiexplore_ros.formats._depth_images import read_depth
from multiexplore_ros.nodes.common import qos, topics
from multiexplore_ros.nodes.common.convert import seconds
from multiexplore_ros.nodes.common.mailbox import Mailbox
from multiexplore_ros.nodes.onboard._track import MEMORY, Track
from multiexplore_ros.nodes.onboard.base import OnboardNode
from multiexplore_ros.vehicles.adapters.link import _why_silent, xyz, xyzw
from multiexplore_ros.vehicles.base import Every, Quaternion
from multiexplore_ros.vehicles.frames import MAP, Placement, rotate

PATIENCE = 0.5  # s for which a scan waits for the pose or the transform of its time
MOST_WAITING = 8  # scans
_AHEAD = 0.3  # s by which a stamp may lead the clock
_HEADER_BYTES = 2**16  # of a message, beside its data


class Placed(NamedTuple):
    scan: Scan
    origin: Vec
    rotation: Floats  # (3, 3), from the sensor's axes to the map's
    age: float  # s


class _Waiting(NamedTuple):
    scan: Scan
    stamp: float
    frame: str
    optical: bool
    since: float
    exact_stamp: Time  # for TF, whose newest transform may have this very stamp


class _Dropped(InputError):
    """The arguments are the reason under which a scan is counted, and a sentence."""


class ScanFeed:
    """`problem` says why no scan comes, or why the last one was dropped."""

    def __init__(self, node: OnboardNode, sensor: Sensor) -> None:
        self._node, self._sensor, self.problem = node, sensor, ""
        self._by_tf = sensor.placed_by == "tf" and not node.options.simulated_vehicle
        if self._by_tf and not node.transforms.available:
            raise InputError("sensor.placed_by: `tf` needs tf2_ros; install it, or use `mount`")
        self._topic, self._info_topic = topics.of_sensor(node.spec.name, sensor)
        self._kind: Any = Image if sensor.kind == "depth" else PointCloud2
        self._messages = Mailbox(node, self._kind, self._topic, qos.SCAN, True, node.dropped)
        self._infos = None
        if sensor.kind == "depth":
            self._infos = node.mailbox(CameraInfo, self._info_topic, qos.SCAN)
        self._poses = node.mailbox(PoseStamped, topics.BODY, qos.BODY)
        self._info: CameraInfo | None = None
        self._track, self._waiting = Track(), deque[_Waiting]()
        self._heard, self._diagnoses = -math.inf, Every(1.0)

    def take(self, now: float) -> Iterator[Placed]:
        """The scans that can now be placed. Of those that came together, only the newest counts."""
        for pose in self._poses.take():
            placement = Placement(xyz(pose.pose.position), xyzw(pose.pose.orientation))
            self._track.add(seconds(pose.header.stamp), placement)
        if self._infos is not None:
            self._info = self._infos.latest() or self._info
        clock = 1e-9 * self._node.get_clock().now().nanoseconds
        self._listen(now, clock)
        while self._waiting:
            first = self._waiting[0]
            try:
                origin, rotation = self._place(first)
            except InputError as error:
                if now - first.since < PATIENCE and len(self._waiting) < MOST_WAITING:
                    return
                self._drop("unplaced", str(error))
            else:
                self.problem = ""
                yield Placed(first.scan, origin, rotation, max(clock - first.stamp, 0.0))
            self._waiting.popleft()

    def _listen(self, now: float, clock: float) -> None:
        arrived = self._messages.take()
        if arrived:
            self._heard = now
            self._node.dropped["scan_skipped"] += len(arrived) - 1
            try:
                self._waiting.append(self._read(arrived[-1], now, clock))
            except _Dropped as dropped:
                self._drop(*dropped.args)
        elif now - self._heard > self._sensor.timeout and self._diagnoses.due(now):
            cause = f"{self._topic} has fallen silent"
            if self._heard == -math.inf:
                cause = _why_silent(self._node, self._kind, self._topic)
            self.problem = f"its sensor is silent: {cause}"

    def _read(self, serialized: bytes, now: float, clock: float) -> _Waiting:
        if len(serialized) > MAX_BYTES + _HEADER_BYTES:
            size = f"it has {len(serialized):,} bytes, and the limit is {MAX_BYTES:,}"
            raise _Dropped("oversized", size)
        try:
            message = deserialize_message(serialized, self._kind)
        except (RuntimeError, ValueError, MemoryError):
            raise _Dropped("malformed", f"it is no {self._kind.__name__}") from None
        stamp, frame = seconds(message.header.stamp), message.header.frame_id.lstrip("/")
        if not -_AHEAD < clock - stamp < MEMORY - PATIENCE:
            cause = f"its stamp is {clock - stamp:,.1f} s behind" if stamp < clock else ""
            cause = cause or f"its stamp is {stamp - clock:,.1f} s ahead of"
            raise _Dropped("stamp", f"{cause} this computer's ROS time, which the driver must use")
        if frame in (MAP, "odom", self._node.spec.vehicle.world_frame):
            raise _Dropped("unplaced", f"it is in the frame {frame!r}, not in the sensor's own")
        if self._infos is not None and self._info is None:
            raise _Dropped("unplaced", _why_silent(self._node, CameraInfo, self._info_topic))
        try:
            scan = read_depth(message, self._info) if self._infos else read_cloud(message)
        except InputError as error:
            raise _Dropped("malformed", str(error)) from None
        exact = message.header.stamp.sec * 10**9 + message.header.stamp.nanosec
        optical = bool(self._infos) or is_optical(frame)
        return _Waiting(scan, stamp, frame, optical, now, Time(nanoseconds=max(exact, 0)))

    def _place(self, waiting: _Waiting) -> tuple[Vec, Floats]:
        if not self._by_tf:
            body = self._track.at(waiting.stamp)
            return self._sensor.placed(body.origin, _matrix(body.rotation))
        transforms, when = self._node.transforms, waiting.exact_stamp
        mount = transforms._mounting(f"{self._node.spec.name}/base_link", waiting.frame, when)
        if mount is None:
            origin, rotation = transforms._placement_at(waiting.frame, when)
        else:  # the controller's own transforms are too far apart in time
            body = self._track.at(waiting.stamp)
            origin, rotation = body.point(mount.origin), body.orientation(mount.rotation)
        return origin, _matrix(rotation) @ OPTICAL.T if waiting.optical else _matrix(rotation)

    def _drop(self, reason: str, cause: str) -> None:
        self._node.dropped[f"scan_{reason}"] += 1
        self.problem = f"a scan on {self._topic} is dropped: {cause}"
        self._node.get_logger().warning(self.problem, throttle_duration_sec=5)


def _matrix(rotation: Quaternion) -> Floats:
    return np.array([rotate(rotation, axis) for axis in np.eye(3).tolist()]).T
