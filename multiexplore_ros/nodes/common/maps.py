"""Maps from a topic. They are decoded on a thread of their own, so flight never waits for one."""

from __future__ import annotations

import hashlib
import time
from collections import Counter
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TYPE_CHECKING, Any

from rclpy.node import Node
from rclpy.serialization import deserialize_message, serialize_message

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.world.world import World
from multiexplore_ros.formats.octomap import decode_message
from multiexplore_ros.nodes.common import qos
from multiexplore_ros.nodes.common._map_service import MapService
from multiexplore_ros.nodes.common.kernels import warm_up_maps
from multiexplore_ros.nodes.common.mailbox import Mailbox
from multiexplore_ros.nodes.common.transforms import Transforms

try:
    from rclpy.event_handler import SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks

if TYPE_CHECKING:
    from collections.abc import Callable

    from multiexplore_ros.core.mapping._live import LiveMap
    from multiexplore_ros.core.team import Situation
    from multiexplore_ros.core.vectors import Floats

NOT_INSTALLED = "octomap_msgs is not installed (apt install ros-$ROS_DISTRO-octomap-msgs)"
_EMPTY = "it is empty, as when its server is reset or lacks its file; the map in use stays"
RETRY_PERIOD = 1.0  # s between tries to place a map whose frame TF does not know yet


class _UnknownFrame(InputError):
    pass


class _Empty(InputError):
    pass


class MapFeed:
    """Each octomap_msgs/Octomap on `topic` replaces the voxels of `world`; its boxes stay.

    So does the answer of a service with that name, if the topic has brought no map.
    Without octomap_msgs, or with an empty `topic`, `available` is false and no map ever comes.
    """

    def __init__(self, node: Node, topic: str, world: World, transforms: Transforms) -> None:
        self.dropped: Counter[str] = Counter()
        self.problem = ""  # why the last map was refused
        self._topic, self._world, self._transforms = topic, world, transforms
        self._logger = node.get_logger()
        self._kind = message_type() if topic else None
        self.available = self._kind is not None
        self._waiting: bytes | None = None
        self._current, self._digest, self._not_before = b"", b"", 0.0
        self._job: Future[World | None] | None = None
        self._worker = ThreadPoolExecutor(1, "maps")
        self._boxes = []
        self._service: MapService | None = None
        self._live: LiveMap | None = None
        if self.available:
            warm_up_maps()
            for profile in (qos.LATCHED_MAP, qos.LIVE_MAP):
                quiet = SubscriptionEventCallbacks(use_default_callbacks=False)
                box = Mailbox(node, self._kind, topic, profile, raw=True, event_callbacks=quiet)
                self._boxes.append(box)
            self._service = MapService(node, topic)
        elif topic:
            self._logger.info(f"maps on {topic} are not read: {NOT_INSTALLED}")

    def _leave_out_team(self, clearance: float) -> None:
        """From now on, take the robots that `_observe` shows out of each map."""
        if self.available:
            from multiexplore_ros.core.mapping._live import LiveMap

            self._live = LiveMap(self._world, clearance)

    def _observe(self, now: float, situation: Callable[[], Situation]) -> None:
        if self._live is not None:
            self._live.observe(now, situation)

    def poll(self, block: bool = False) -> World | None:
        """A new world, if one is ready. With `block`, a map that has arrived is waited for."""
        if serialized := self._newest():
            self._waiting, self._not_before = serialized, 0.0
        if self._job is None and self._waiting and time.monotonic() >= self._not_before:
            self._current, self._waiting = self._waiting, None
            places = self._live.places() if self._live else None
            self._job = self._worker.submit(self._build, self._current, places)
        if self._job is None or not (block or self._job.done()):
            return None
        job, self._job = self._job, None
        try:
            world = job.result()
        except InputError as error:
            self._refuse(error)
            return None
        self.problem = ""
        return world

    def close(self) -> None:
        self._worker.shutdown(cancel_futures=True)

    def _newest(self) -> bytes | None:
        published = None
        for box in self._boxes:
            published = box.latest() or published
        if self._service and (asked := self._service.poll(time.monotonic(), bool(published))):
            return bytes(serialize_message(asked))
        return published

    def _refuse(self, error: InputError) -> None:
        problem = f"the map on {self._topic} is refused: {error}"
        retried = isinstance(error, _UnknownFrame) and self._transforms.available
        if retried:
            self._waiting = self._waiting or self._current
            self._not_before = time.monotonic() + RETRY_PERIOD
        if not retried or problem != self.problem:
            self.dropped["map"] += 1
        if problem != self.problem:
            if isinstance(error, _Empty):
                self._logger.warning(problem)
            else:
                self._logger.error(problem)
        self.problem = problem

    def _build(self, serialized: bytes, places: Floats | None = None) -> World | None:
        """None if the map is the one in use: servers repeat it, and both subscriptions get it."""
        try:
            message = deserialize_message(serialized, self._kind)
        except (RuntimeError, ValueError):
            raise InputError("it is no octomap_msgs/Octomap") from None
        if not message.data:
            raise _Empty(_EMPTY)
        frame = message.header.frame_id
        try:
            placement = self._transforms.placement(frame)
        except InputError as error:
            raise _UnknownFrame(str(error)) from None
        digest = hashlib.sha256(message.data)
        digest.update(repr((message.id, message.binary, message.resolution, placement)).encode())
        if digest.digest() == self._digest:
            return None
        try:
            voxels = decode_message(message.id, message.binary, message.resolution, message.data)
            if not (len(voxels.occupied) or len(voxels.free)):
                raise _Empty(_EMPTY)
            voxels = self._transforms.voxels(frame, voxels)
            if self._live is None or places is None:
                world: World | None = self._world.with_voxels(voxels)
            else:
                world = self._live.build(voxels, places)
        except MemoryError:
            raise InputError("it does not fit in memory") from None
        self._digest = digest.digest()
        return world


def message_type() -> Any:
    """octomap_msgs/Octomap, or None if its package is not installed."""
    try:
        from octomap_msgs.msg import Octomap
    except ImportError:
        return None
    return Octomap
