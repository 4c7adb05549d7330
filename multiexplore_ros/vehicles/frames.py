"""Every change of frame: ROS's ENU and FLU against PX4's NED and FRD, and rigid placements.

Quaternions are (x, y, z, w), as in ROS, unless a name says otherwise.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from multiexplore_ros.core.vectors import ZERO, Vec
from multiexplore_ros.vehicles.base import Quaternion

MAP = "map"
IDENTITY: Quaternion = (0.0, 0.0, 0.0, 1.0)
_ENU_NED: Quaternion = (math.sqrt(0.5), math.sqrt(0.5), 0.0, 0.0)  # half turns: their own inverses
_FLU_FRD: Quaternion = (1.0, 0.0, 0.0, 0.0)


def ned_from_enu(enu: Sequence[float]) -> Vec:
    return (float(enu[1]), float(enu[0]), -float(enu[2]))


enu_from_ned = ned_from_enu


def yaw_enu_from_ned(yaw: float) -> float:
    """From clockwise off north to anticlockwise off east, in rad."""
    return math.remainder(math.pi / 2 - yaw, math.tau)


def ned_wxyz_from_enu(orientation: Quaternion) -> tuple[float, float, float, float]:
    """An FLU body in ENU as an FRD body in NED, normalised, in PX4's order."""
    x, y, z, w = normalised(multiply(multiply(_ENU_NED, orientation), _FLU_FRD))
    return (w, x, y, z)


def multiply(a: Quaternion, b: Quaternion) -> Quaternion:
    """The rotation b, then a."""
    (ax, ay, az, aw), (bx, by, bz, bw) = a, b
    return (
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
        aw * bw - ax * bx - ay * by - az * bz,
    )


def conjugate(q: Quaternion) -> Quaternion:
    return (-q[0], -q[1], -q[2], q[3])


def normalised(q: Quaternion) -> Quaternion:
    length = math.hypot(*q)
    return (q[0] / length, q[1] / length, q[2] / length, q[3] / length)


def is_rotation(q: Quaternion) -> bool:
    return abs(math.hypot(*q) - 1) < 0.05


def rotate(q: Quaternion, v: Sequence[float]) -> Vec:
    return multiply(multiply(q, (v[0], v[1], v[2], 0.0)), conjugate(q))[:3]


def yaw_of(q: Quaternion) -> float:
    """The bearing of the body's x axis, in rad."""
    x, y, _ = rotate(q, (1.0, 0.0, 0.0))
    return math.atan2(y, x)


def from_yaw(yaw: float) -> Quaternion:
    return (0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2))


class Placement(NamedTuple):
    """Where a frame lies in `map`."""

    origin: Vec = ZERO
    rotation: Quaternion = IDENTITY

    def point(self, local: Sequence[float]) -> Vec:
        """A point of the frame, in `map`."""
        x, y, z = self.vector(local)
        return (x + self.origin[0], y + self.origin[1], z + self.origin[2])

    def vector(self, local: Sequence[float]) -> Vec:
        """A velocity or an acceleration of the frame, in `map`."""
        if self.rotation == IDENTITY:
            return (local[0], local[1], local[2])
        return rotate(self.rotation, local)

    def orientation(self, local: Quaternion) -> Quaternion:
        return multiply(self.rotation, local)

    def inverse(self) -> Placement:
        """Where `map` lies in the frame."""
        back = conjugate(self.rotation)
        x, y, z = rotate(back, self.origin)
        return Placement((-x, -y, -z), back)
