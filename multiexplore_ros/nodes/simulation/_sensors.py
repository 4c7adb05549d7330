"""The built-in sensors, behind the topics of a lidar's or a depth camera's driver."""

from __future__ import annotations

import array
from collections.abc import Iterable
from typing import Any

import numpy as np
from rclpy.node import Node
from sensor_msgs.msg import CameraInfo, Image, PointCloud2, PointField
from std_msgs.msg import Header

from multiexplore_ros.core.mapping.sensor import Scan
from multiexplore_ros.formats.scenario import Scenario
from multiexplore_ros.nodes.common import qos, topics
from multiexplore_ros.nodes.common.convert import stamp_of
from multiexplore_ros.sim._aircraft import Aircraft
from multiexplore_ros.sim._sensors import Sensors

_FIELDS = [
    PointField(name=name, offset=4 * k, datatype=PointField.FLOAT32, count=1)
    for k, name in enumerate("xyz")
]


class SimulatedSensors:
    """As from Gazebo: a cloud is organised, and a ray without a return is infinitely long."""

    def __init__(self, node: Node, scenario: Scenario, seed: int, physics: Aircraft) -> None:
        self.rays, self._physics = Sensors(scenario, seed), physics
        self._names = [robot.name for robot in scenario.robots]
        self._publishers: dict[int, list[Any]] = {}
        for robot, spec in enumerate(scenario.robots):
            if spec.sensor is not None:
                kinds = (Image, CameraInfo) if spec.sensor.kind == "depth" else (PointCloud2,)
                ends = zip(kinds, topics.of_sensor(spec.name, spec.sensor), strict=False)
                self._publishers[robot] = [node.create_publisher(*end, qos.SCAN) for end in ends]
                self._scan(robot)  # compiles

    def report(self, stamp: float, working: Iterable[int]) -> None:
        for robot in working:
            if self.rays.due(self._physics.time, robot):
                main, *camera = self._publishers[robot]
                frame = "camera_optical" if camera else "lidar"
                header = Header(stamp=stamp_of(stamp), frame_id=f"{self._names[robot]}/{frame}")
                scan, shape = self._scan(robot), self.rays.shape(robot)
                for publisher in camera:
                    publisher.publish(camera_info(header, shape, self.rays.intrinsics(robot)))
                main.publish((depth_image if camera else cloud)(header, shape, scan))

    def _scan(self, robot: int) -> Scan:
        return self.rays.scan(robot, self._physics.positions, self._physics.attitude(robot))


def cloud(header: Header, shape: tuple[int, int], scan: Scan) -> PointCloud2:
    message = PointCloud2(header=header, height=shape[0], width=shape[1], fields=_FIELDS)
    message.point_step, message.row_step = 12, 12 * shape[1]
    with np.errstate(invalid="ignore"):
        message.data = _bytes(scan.directions * scan.ranges[:, None])
    return message


def depth_image(header: Header, shape: tuple[int, int], scan: Scan) -> Image:
    message = Image(header=header, height=shape[0], width=shape[1], encoding="32FC1")
    message.step, message.data = 4 * shape[1], _bytes(scan.directions[:, 0] * scan.ranges)
    return message


def camera_info(
    header: Header, shape: tuple[int, int], intrinsics: tuple[float, float, float, float]
) -> CameraInfo:
    fx, fy, cx, cy = intrinsics
    k = np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1]], float)
    message = CameraInfo(header=header, height=shape[0], width=shape[1])
    message.k, message.r, message.p = k.ravel(), np.eye(3).ravel(), (k @ np.eye(3, 4)).ravel()
    return message


def _bytes(values: np.ndarray) -> array.array[int]:
    return array.array("B", values.astype("<f4").tobytes())
