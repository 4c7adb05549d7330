"""A robot's own map, as those who watch receive it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from rclpy.node import Node

import multiexplore_ros.msg as msg
from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.vectors import Floats
from multiexplore_ros.core.world.voxels import Voxels
from multiexplore_ros.formats.octomap import decode_message
from multiexplore_ros.nodes.common import qos, topics
from multiexplore_ros.nodes.common.mailbox import Mailbox


class Found(NamedTuple):
    voxels: Voxels
    frontiers: Floats  # (n, 3)


class FoundFeed:
    """The robot encodes and sends its map only for as long as one of these is open."""

    def __init__(self, node: Node, robot: str) -> None:
        self.robot, self._logger = robot, node.get_logger()
        self._box = Mailbox(node, msg.Found, topics.of_robot(robot, topics.FOUND), qos.LATCHED_MAP)

    def latest(self) -> Found | None:
        """The newest since the last call."""
        if (message := self._box.latest()) is None:
            return None
        try:
            voxels = decode_message("OcTree", True, message.resolution, message.octree)
        except InputError as error:
            refusal = f"the map of {self.robot} is refused: {error}"
            self._logger.warning(refusal, throttle_duration_sec=10)
            return None
        numbers = np.asarray(message.frontiers, float)
        places = numbers[: len(numbers) // 3 * 3].reshape(-1, 3)
        return Found(voxels, places[np.isfinite(places).all(axis=1)])

    def close(self) -> None:
        self._box.close()
