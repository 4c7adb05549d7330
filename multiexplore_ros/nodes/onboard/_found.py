"""A robot's own map for people and their programs: on two topics, and in a file."""

from __future__ import annotations

import array
import math
from pathlib import Path
from typing import Any

import numpy as np

import multiexplore_ros.msg as msg
from multiexplore_ros.core.mapping.mapper import Mapper
from multiexplore_ros.formats.octomap import encode_binary, write_bt
from multiexplore_ros.nodes.common import qos, topics
from multiexplore_ros.nodes.common.maps import message_type
from multiexplore_ros.nodes.onboard.base import OnboardNode
from multiexplore_ros.nodes.onboard.state_file import _path
from multiexplore_ros.vehicles.base import Every
from multiexplore_ros.vehicles.frames import MAP

SAVE_PERIOD = 30.0  # s


class FoundMap:
    """Nothing is encoded unless somebody subscribes, and nothing twice."""

    def __init__(self, node: OnboardNode, mapper: Mapper) -> None:
        self._node, self._mapper, options = node, mapper, node.options
        usual = _path(options.state_folder, node.identity.fleet, f"{node.spec.name}.bt")
        self.path = Path(options.map_file).expanduser() if options.map_file else usual
        self.problem = ""  # why the file could not be written
        self._found = node.create_publisher(msg.Found, topics.FOUND, qos.LATCHED_MAP)
        self._kind = message_type()
        self._octomap: Any = self._kind and node.create_publisher(
            self._kind, topics.FOUND_OCTOMAP, qos.LATCHED_MAP
        )
        self._pace, self._save_at = Every(options.map_period), math.nan
        self._shown: tuple[object, ...] = ()
        self._saved: tuple[object, ...] = ()

    def update(self, now: float) -> None:
        if self._mapper.outlook.shut is None:
            return
        if self._pace.due(now):
            self._publish()
        if not now < self._save_at:
            if not math.isnan(self._save_at):
                self.save()
            self._save_at = now + SAVE_PERIOD

    def save(self) -> None:
        """The file of an earlier run, or of a mapper that died, is kept beside the new one."""
        if self._mapper.outlook.shut is None or self._saved == self._version():
            return
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            if not self._saved and self.path.is_file():
                self.path.replace(self.path.with_suffix(".previous.bt"))
            write_bt(self.path, self._mapper.voxels())
        except OSError as error:
            self.problem = f"its map cannot be saved: {self.path}: {error.strerror}"
            self._node.get_logger().error(self.problem, throttle_duration_sec=300)
        else:
            self._saved, self.problem = self._version(), ""

    def _version(self) -> tuple[object, ...]:
        return self._mapper.outlook.solid, self._mapper.outlook.seen

    def _publish(self) -> None:
        wanted = [bool(p and p.get_subscription_count()) for p in (self._found, self._octomap)]
        outlook = self._mapper.outlook
        frontiers = np.asarray(outlook.prospects.places, np.float32).tobytes()
        shown = (*self._version(), frontiers, wanted)
        if not any(wanted) or shown == self._shown:
            return
        self._shown, voxels = shown, self._mapper.voxels()
        octree, stamp = encode_binary(voxels), self._node.get_clock().now().to_msg()
        if wanted[0]:
            found = msg.Found(stamp=stamp, resolution=float(voxels.resolution))
            found.octree, found.frontiers = array.array("B", octree), array.array("f", frontiers)
            found.seen = float(outlook.seen)
            self._found.publish(found)
        if wanted[1]:
            message = self._kind(binary=True, id="OcTree", resolution=float(voxels.resolution))
            message.header.frame_id, message.header.stamp = MAP, stamp
            message.data = array.array("b", octree)
            self._octomap.publish(message)
