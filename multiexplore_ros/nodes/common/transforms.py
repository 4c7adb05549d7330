"""TF: each robot's frames go out, and points and maps of other frames come into `map`."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from functools import cached_property
from typing import Any

from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from rclpy.time import Time

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.vectors import Vec
from multiexplore_ros.core.world.voxels import Voxels
from multiexplore_ros.core.world.world import as_vec
from multiexplore_ros.vehicles.adapters.link import put, xyz, xyzw
from multiexplore_ros.vehicles.base import Pose, Quaternion
from multiexplore_ros.vehicles.frames import IDENTITY, MAP, Placement
from multiexplore_ros.vehicles.resample import moved_voxels

_PARENT = re.compile(r"^Frame (.+) exists with parent (.+)\.$", re.MULTILINE)  # as tf2 lists them


class Transforms:
    """Without tf2_ros, nothing is broadcast and every frame but `map` is refused by name."""

    def __init__(self, node: Node) -> None:
        self._node = node
        try:
            import tf2_ros
        except ImportError:
            self.available = False
            return
        self.available, self._failure = True, tf2_ros.TransformException
        self._buffer = tf2_ros.Buffer()
        self._listener = tf2_ros.TransformListener(self._buffer, node)

    def placement(self, frame: str) -> Placement:
        """Where `frame` lies in `map`, by the latest transforms. An empty name is `map`."""
        frame = frame.lstrip("/")
        if frame in ("", MAP):
            return Placement()
        if not self.available:
            raise InputError(f"frame {frame!r} is not {MAP!r}, and tf2_ros is not installed")
        return self._placement_at(frame, Time())

    def _placement_at(self, frame: str, stamp: Time, within: str = MAP) -> Placement:
        """A stamp of 0 stands for the latest."""
        try:
            return _placed(self._buffer.lookup_transform(within, frame, stamp))
        except self._failure:
            when = " at the time of its stamp" if stamp.nanoseconds else ""
            cause = f"TF has no transform from frame {frame!r} to {within!r}{when}"
            raise InputError(cause) from None

    def _mounting(self, body: str, frame: str, stamp: Time) -> Placement | None:
        """Where `frame` lay in `body`, if it hangs from that: bolted on, or on a gimbal."""
        parents = dict(_PARENT.findall(self._buffer.all_frames_as_string()))
        ancestor = frame
        while ancestor != body and ancestor in parents:
            ancestor = parents.pop(ancestor)
        return self._placement_at(frame, stamp, body) if ancestor == body else None

    def point(self, frame: str, point: Sequence[float]) -> Vec:
        """A point of `frame`, in `map`."""
        return self.placement(frame).point(as_vec(point))

    def voxels(self, frame: str, voxels: Voxels) -> Voxels:
        """A map of `frame`, on the grid of `map`."""
        return moved_voxels(voxels, self.placement(frame))

    def broadcast(self, name: str, pose: Pose | None, setpoint: Sequence[float]) -> None:
        """Publish `<name>/base_link` and `<name>/setpoint`."""
        if self.available and pose is not None and math.isfinite(sum(setpoint)):
            self._broadcaster.sendTransform(
                [
                    self._frame(f"{name}/base_link", pose.position, pose.orientation or IDENTITY),
                    self._frame(f"{name}/setpoint", as_vec(setpoint), IDENTITY),
                ]
            )

    @cached_property
    def _broadcaster(self) -> Any:
        """Made on first use: SROS 2 ends a node that only reads TF, if it asks to publish."""
        import tf2_ros

        return tf2_ros.TransformBroadcaster(self._node)

    def _frame(self, child: str, position: Vec, orientation: Quaternion) -> TransformStamped:
        message = TransformStamped(child_frame_id=child)
        message.header.frame_id = MAP
        message.header.stamp = self._node.get_clock().now().to_msg()
        put(message.transform.translation, position)
        put(message.transform.rotation, orientation)
        return message


def _placed(message: TransformStamped) -> Placement:
    return Placement(xyz(message.transform.translation), xyzw(message.transform.rotation))
