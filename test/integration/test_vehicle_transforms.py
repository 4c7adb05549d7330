"""TF in and out. Most of this needs tf2_ros, which only a ROS install has."""

import importlib.util
import math
import sys
from unittest.mock import MagicMock

import pytest
from support.hangar import room

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.world.voxels import Voxels
from multiexplore_ros.vehicles.base import Pose

pytestmark = pytest.mark.ros
stand_ins = pytest.importorskip("support.stand_ins", reason="needs ROS")
needs_tf = pytest.mark.skipif(not importlib.util.find_spec("tf2_ros"), reason="needs tf2_ros")
QUARTER_TURN = (0, 0, math.sqrt(0.5), math.sqrt(0.5))


def stamped(parent, child, translation, rotation):
    from geometry_msgs.msg import TransformStamped

    message = TransformStamped(child_frame_id=child)
    message.header.frame_id = parent
    stand_ins.fill(message.transform.translation, translation)
    stand_ins.fill(message.transform.rotation, rotation)
    return message


def place_lab(hangar):
    """The frame `lab`: at (1, 2, 0) in `map`, with its x along y."""
    import tf2_ros

    hangar.lab = tf2_ros.StaticTransformBroadcaster(hangar.node)
    hangar.lab.sendTransform(stamped("map", "lab", (1, 2, 0), QUARTER_TURN))
    hangar.run(0.2)


def test_an_unknown_frame_is_refused_by_name():
    with stand_ins.ros_hangar(room([(2, 2, 1)])) as hangar:
        transforms = stand_ins.Transforms(hangar.node)
        for frame in ("map", "/map", ""):
            assert transforms.point(frame, (1, 2, 3)) == (1, 2, 3)
        with pytest.raises(InputError, match="'odom'"):
            transforms.point("odom", (1, 2, 3))
        with pytest.raises(InputError, match="'odom'"):
            transforms.voxels("odom", Voxels.from_boxes([((0, 0, 0), (1, 1, 1))], 0.5))


def test_a_node_that_only_reads_tf_does_not_ask_to_publish_it(monkeypatch):
    """The operator's and the observer's keys forbid it."""
    monkeypatch.setitem(sys.modules, "tf2_ros", library := MagicMock())
    with stand_ins.ros_hangar(room([(2, 2, 1)])) as hangar:
        library.reset_mock()
        transforms = stand_ins.Transforms(hangar.node)
        assert library.TransformListener.called and not library.TransformBroadcaster.called
        for _ in range(2):
            transforms.broadcast("uav1", Pose((4, 5, 1), (0, 0, 0), QUARTER_TURN, 0), (4, 5, 2))
        library.TransformBroadcaster.assert_called_once_with(hangar.node)


@needs_tf
def test_points_and_maps_come_into_map_and_robots_go_out():
    with stand_ins.ros_hangar(room([(2, 2, 1)])) as hangar:
        transforms = stand_ins.Transforms(hangar.node)
        place_lab(hangar)
        assert transforms.point("lab", (1, 0, 1)) == pytest.approx((1, 3, 1))
        moved = transforms.voxels("lab", Voxels.from_boxes([((0, 0, 0), (2, 1, 1))], 0.5))
        assert (moved.blocks * 0.5).tolist() == [[[0, 2, 0], [1, 4, 1]]]
        transforms.broadcast("uav1", Pose((4, 5, 1), (0, 0, 0), QUARTER_TURN, 0), (4, 5, 2))
        hangar.run(0.1)
        assert transforms.point("uav1/base_link", (1, 0, 0)) == pytest.approx((4, 6, 1))
        assert transforms.point("uav1/setpoint", (0, 0, 0)) == pytest.approx((4, 5, 2))


@needs_tf
def test_a_vehicle_flies_on_motion_capture_from_tf_in_a_turned_frame():
    from tf2_msgs.msg import TFMessage

    class InLab(stand_ins.Tracker):
        """Works in `lab`, and is tracked there."""

        def __init__(self, hangar, robot):
            super().__init__(hangar, robot, frame="lab", odometry=False)
            self._tf = self.node.create_publisher(TFMessage, "/tf", 10)

        def _follow(self, message):
            assert message.header.frame_id == "lab"
            x, y, z = stand_ins.read(message.points[0].transforms[0].translation)
            self.track((1 - y, 2 + x, z))

        def step(self, now):
            super().step(now)
            x, y, z = self.position
            body = stamped("lab", "cf7", (y - 2, 1 - x, z), (0, 0, 0, 1))
            body.header.stamp.sec = round(now * 50)
            self._tf.publish(TFMessage(transforms=[body]))

    robot = {"start": [2, 4, 1], "vehicle": {"pose_source": "tf", "mocap_frame": "cf7"}}
    with stand_ins.ros_hangar(room([robot])) as hangar:
        hangar.add(InLab)
        place_lab(hangar)
        hangar.launch().run(1)
        assert hangar.physics.positions[0] == pytest.approx((2, 4, 1), abs=0.1)
        hangar.land()
