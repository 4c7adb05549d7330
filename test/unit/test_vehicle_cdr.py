"""Our CDR for odometry and setpoints, against the middleware's."""

import struct

import numpy as np
import pytest

pytest.importorskip("nav_msgs.msg")

from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message, serialize_message
from trajectory_msgs.msg import MultiDOFJointTrajectory

from multiexplore_ros.vehicles.adapters._cdr import read_odometry, write_trajectory
from multiexplore_ros.vehicles.adapters.link import put, xyz, xyzw

pytestmark = pytest.mark.ros
NAMES = ["x" * length for length in range(9)] + ["büro/odom"]  # every alignment
POSITION, TURN, VELOCITY, SPIN = (1.5, -2, 3), (0.1, 0.2, 0.3, 0.4), (4, 5, 6), (7, 8, 9)


def odometry(frame, child):
    message = Odometry(child_frame_id=child)
    message.header.frame_id = frame
    message.header.stamp.sec, message.header.stamp.nanosec = -3, 250_000_000
    put(message.pose.pose.position, POSITION)
    put(message.pose.pose.orientation, TURN)
    put(message.twist.twist.linear, VELOCITY)
    put(message.twist.twist.angular, SPIN)
    message.pose.covariance[:] = np.arange(36)
    return serialize_message(message)


@pytest.mark.parametrize("frame", NAMES)
def test_odometry_is_read_as_the_middleware_wrote_it(frame):
    for child in NAMES:
        expected = (-2.75, frame, child, POSITION, TURN, tuple(range(36)), VELOCITY)
        assert read_odometry(odometry(frame, child)) == expected


def test_odometry_from_a_big_endian_machine_is_read_alike():
    swapped = bytes(4) + struct.pack(">iII4sI4s85d", 7, 0, 4, b"map", 4, b"uav", *range(85))
    again = serialize_message(deserialize_message(swapped, Odometry))
    assert read_odometry(swapped) == read_odometry(again)
    assert read_odometry(swapped)[:4] == (7, "map", "uav", (0, 1, 2))


def test_what_is_no_odometry_is_refused():
    whole = odometry("map", "base_link")
    damaged = [whole[:length] for length in range(len(whole) - 8)]
    damaged += [b"\0\7" + whole[2:], whole.replace(b"map", b"\xffap")]
    damaged += [whole[:12] + b"\xff" * 4 + whole[16:]]
    assert {read_odometry(each) for each in damaged} == {None}


@pytest.mark.parametrize("frame", NAMES)
def test_the_middleware_reads_a_setpoint_as_it_was_written(frame):
    for joint in NAMES:
        data = write_trajectory(
            5_000_000_007, frame, joint, (POSITION, TURN), (VELOCITY, SPIN), (0, 1, 2)
        )
        message = deserialize_message(data, MultiDOFJointTrajectory)
        header, (point,) = message.header, message.points
        assert (header.stamp.sec, header.stamp.nanosec, header.frame_id) == (5, 7, frame)
        assert message.joint_names == [joint]
        (pose,), (twist,), (push,) = point.transforms, point.velocities, point.accelerations
        assert (xyz(pose.translation), xyzw(pose.rotation)) == (POSITION, TURN)
        assert (xyz(twist.linear), xyz(twist.angular)) == (VELOCITY, SPIN)
        assert (xyz(push.linear), xyz(push.angular)) == ((0, 1, 2), (0, 0, 0))
        assert (point.time_from_start.sec, point.time_from_start.nanosec) == (0, 0)
