"""What every adapter needs of ROS: names, quality of service, and the reason for a silence."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from multiexplore_ros.core.vectors import Vec
from multiexplore_ros.vehicles.adapters._earth import Earth
from multiexplore_ros.vehicles.base import Clock, Quaternion
from multiexplore_ros.vehicles.frames import MAP, Placement
from multiexplore_ros.vehicles.settings import VehicleSettings

LATEST = QoSProfile(depth=1)  # a reliable writer matches every reader
DIAGNOSIS_PERIOD = 1.0  # s between looks at the ROS graph


class FrameTree(Protocol):
    def placement(self, frame: str) -> Placement:
        """Where `frame` lies in `map`; raises InputError if that is not known."""


class Link(NamedTuple):
    """An adapter's surroundings."""

    node: Node
    name: str
    settings: VehicleSettings
    clock: Clock
    frames: FrameTree
    senses: bool = False  # it carries an obstacle sensor, so its poses need roll and pitch too
    earth: Earth | None = None  # known where the scenario has an origin

    def resolve(self, name: str) -> str:
        """The full name of one of the vehicle's topics or services."""
        namespace = self.settings.namespace
        return self.in_robot(f"{namespace.rstrip('/')}/{name}" if namespace else name)

    def in_robot(self, name: str) -> str:
        return name if name.startswith("/") else f"{self.node.get_namespace().rstrip('/')}/{name}"

    def placement(self, frame: str) -> Placement:
        if frame.lstrip("/") in ("", MAP, self.settings.world_frame):
            return Placement(self.settings.origin)
        return self.frames.placement(frame)


class Input:
    """A subscription that keeps its last message, and can say why none comes."""

    def __init__(
        self,
        link: Link,
        kind: Any,
        topic: str,
        on_message: Callable[[Any], None] | None = None,
        hint: str = "",
        depth: int = 5,
        raw: bool = False,
    ) -> None:
        """`hint` is the likely cause when a publisher exists and still nothing arrives.

        With `raw`, the messages are serialized bytes.
        """
        self._link, self._kind, self._on_message, self._hint = link, kind, on_message, hint
        self.topic = topic
        self.message: Any = None
        self.received = self._diagnosed = -math.inf
        self._diagnosis = ""
        any_writer = QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)
        link.node.create_subscription(kind, topic, self._take, any_writer, raw=raw)

    def _take(self, message: Any) -> None:
        self.message, self.received = message, self._link.clock()
        if self._on_message is not None:
            self._on_message(message)

    def silence(self, now: float, timeout: float) -> str:
        """Nothing if a message came within `timeout`; otherwise a sentence."""
        if now - self.received <= timeout:
            return ""
        if self.message is not None:
            return f"{self.topic} has fallen silent"
        if now - self._diagnosed >= DIAGNOSIS_PERIOD:
            self._diagnosed = now
            self._diagnosis = _why_silent(self._link.node, self._kind, self.topic, self._hint)
        return self._diagnosis


def _why_silent(node: Node, kind: Any, topic: str, hint: str = "") -> str:
    """For a topic on which no message of this kind has ever come."""
    types = {info.topic_type for info in node.get_publishers_info_by_topic(topic)}
    wanted = f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"
    if types and wanted not in types:
        return f"{topic} carries {min(types)}, not {wanted}"
    if types:
        return f"nothing arrives on {topic}" + (f": {hint}" if hint else "")
    names = [name for name, _ in node.get_topic_names_and_types() if node.count_publishers(name)]
    return f"nobody publishes {topic}" + _likely_cause(topic, names)


def _likely_cause(topic: str, published: list[str]) -> str:
    def stem(name: str) -> str:
        head, _, version = name.rpartition("_v")
        return head if version.isdigit() else name

    for name in published:
        if stem(name) == stem(topic):
            return f", but {name} exists: the installed messages do not match the firmware"
    leaf = stem(topic).rpartition("/")[2]
    others = sorted(name for name in published if stem(name).rpartition("/")[2] == leaf)
    if others:
        return f"; check the name against {', '.join(others[:3])}"
    return ": is its driver running, in this ROS_DOMAIN_ID?"


def xyz(message: Any) -> Vec:
    return (message.x, message.y, message.z)


def xyzw(message: Any) -> Quaternion:
    return (message.x, message.y, message.z, message.w)


def put(message: Any, values: Vec | Quaternion) -> None:
    """Fill a point, vector or quaternion message. ROS would send an int's bits as a float."""
    message.x, message.y, message.z = map(float, values[:3])
    if len(values) == 4:
        message.w = float(values[3])
