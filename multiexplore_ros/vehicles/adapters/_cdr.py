"""The generic vehicle's two busy messages, as serialized bytes.

rclpy would build or walk a dozen objects for each: docs/architecture.md says what this gains.
"""

from __future__ import annotations

import struct
from collections.abc import Sequence
from typing import NamedTuple

from multiexplore_ros.core.vectors import ZERO, Vec
from multiexplore_ros.vehicles.base import Quaternion

_LITTLE_ENDIAN = b"\0\1\0\0"  # CDR's header; fields are aligned from its end
_ORDERS = {b"\0\1": "<", b"\0\0": ">"}


class Reading(NamedTuple):
    """What is used of a nav_msgs/Odometry."""

    stamp: float
    frame: str
    child_frame: str
    position: Vec
    orientation: Quaternion
    covariance: Sequence[float]  # of the pose, row after row
    velocity: Vec


def read_odometry(message: bytes) -> Reading | None:
    """None if the bytes are no such message."""
    try:
        order, body = _ORDERS[message[:2]], message[4:]
        seconds, nanoseconds = struct.unpack_from(order + "iI", body)
        frame, end = _read_string(order, body, 8)
        child_frame, end = _read_string(order, body, end + -end % 4)
        values = struct.unpack_from(order + "85d", body, end + -end % 8)
    except (KeyError, struct.error, UnicodeDecodeError):
        return None
    stamp = seconds + 1e-9 * nanoseconds
    return Reading(stamp, frame, child_frame, values[:3], values[3:7], values[7:43], values[43:46])


def write_trajectory(
    nanoseconds: int,
    frame: str,
    joint: str,
    pose: tuple[Vec, Quaternion],
    twist: tuple[Vec, Vec],
    acceleration: Vec,
) -> bytes:
    """A trajectory_msgs/MultiDOFJointTrajectory with one joint and one point, which is for now."""
    body = struct.pack("<iI", *divmod(nanoseconds, 10**9)) + _string(frame)
    body += b"\1\0\0\0" + _string(joint) + b"\1\0\0\0" * 2  # one name, point and transform
    body += bytes(-len(body) % 8)
    body += struct.pack(
        "<7d I4x6d I4x6d 8x", *pose[0], *pose[1], 1, *twist[0], *twist[1], 1, *acceleration, *ZERO
    )
    return _LITTLE_ENDIAN + body


def _read_string(order: str, body: bytes, start: int) -> tuple[str, int]:
    """And where it ends."""
    end = start + 4 + struct.unpack_from(order + "I", body, start)[0]
    return body[start + 4 : end].partition(b"\0")[0].decode(), end


def _string(text: str) -> bytes:
    data = text.encode() + b"\0"
    return struct.pack("<I", len(data)) + data + bytes(-len(data) % 4)
