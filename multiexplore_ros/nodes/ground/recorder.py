"""The recorder node: what the fleet says of itself, and what it is told, as a rosbag2 in MCAP."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, Twist
from nav_msgs.msg import Path as PathMessage
from rclpy.qos import QoSProfile
from sensor_msgs.msg import NavSatFix
from std_msgs.msg import Float64, String
from visualization_msgs.msg import MarkerArray

from multiexplore_ros import msg
from multiexplore_ros.core.declaration import SettingError, declare
from multiexplore_ros.formats._recorded_topics import _INERT
from multiexplore_ros.formats.recording import RecordingWriter
from multiexplore_ros.nodes.common import qos, topics
from multiexplore_ros.nodes.common.mailbox import Mailbox
from multiexplore_ros.nodes.common.maps import SubscriptionEventCallbacks, message_type
from multiexplore_ros.nodes.common.shell import run_node
from multiexplore_ros.nodes.ground.base import GroundNode, GroundSettings

FLUSH_PERIOD = 1.0  # s: the most that a crash loses


@dataclass(frozen=True)
class RecorderSettings(GroundSettings):
    out: str = declare("", "The folder in which the recording is made")


class RecorderNode(GroundNode):
    """Messages are stored as they come, with their time of receipt."""

    period = 0.04

    def __init__(self) -> None:
        super().__init__("recorder", RecorderSettings())
        if not self.options.out:
            raise SettingError("out", "give a folder for the recording: -p out:=DIR")
        try:
            self._writer = RecordingWriter(Path(self.options.out).expanduser(), self.mission)
        except OSError as error:
            raise SettingError("out", f"{error.filename}: {error.strerror}") from None
        self._epoch = 0.0 if self.simulated_time else time.time() - self.steady_time()
        self._flushed, self._last_map = time.monotonic(), b""
        self._stored: dict[str, str] = {}  # each topic's name in the recording
        self._mailboxes: list[tuple[str, Mailbox]] = []
        for topic, kind, profile in self._recorded():
            obeyed = any(profile is p for p in (qos.COMMAND, qos.GOAL, qos.PILOT, qos.LATCHED_MAP))
            self._stored[topic] = f"{_INERT}/{topic.lstrip('/')}" if obeyed else topic
            self._writer.add_topic(self._stored[topic], kind, profile)
            profiles = (qos.LATCHED_MAP, qos.LIVE_MAP) if profile is qos.LATCHED_MAP else (profile,)
            for each in profiles:
                quiet = SubscriptionEventCallbacks(use_default_callbacks=False)
                box = Mailbox(self, kind, topic, each, raw=True, event_callbacks=quiet)
                self._mailboxes.append((topic, box))
        self.get_logger().info(f"recording to {self._writer.folder}")

    def run(self) -> int:
        try:
            super().run()
            self.work()
            self._writer.close()
        except OSError as error:
            self.get_logger().error(f"{self._writer.folder}: {error.strerror}; it ends here")
            return 1
        self.get_logger().info(f"{self._writer.count} messages are in {self._writer.folder}")
        return 0

    def work(self) -> None:
        taken = [(topic, message) for topic, box in self._mailboxes for message in box.take()]
        self.catch_up()  # so that simulated time is no earlier than any message's stamp
        now = round(1e9 * (self._epoch + self.steady_time()))
        for topic, message in taken:
            if topic == self.options.map_topic:
                if message == self._last_map:  # both subscriptions hear a latching server
                    continue
                self._last_map = message
            self._writer.write(self._stored[topic], now, message)
        if time.monotonic() > self._flushed + FLUSH_PERIOD:
            self._writer.flush()
            self._flushed = time.monotonic()

    def _recorded(self) -> Iterator[tuple[str, Any, QoSProfile]]:
        yield topics.STATUS, msg.Status, qos.STATUS
        yield topics.PROGRESS, msg.Progress, qos.PROGRESS
        yield topics.FLEET_COMMAND, String, qos.COMMAND
        yield topics.DIAGNOSTICS, DiagnosticArray, qos.DIAGNOSTICS
        yield topics.LAMBDA2, Float64, qos.LAMBDA2
        yield topics.FLEET_MARKERS, MarkerArray, qos.MARKERS
        yield topics.PATH_MARKERS, MarkerArray, qos.LATCHED_MARKERS
        yield topics.WORLD_MARKERS, MarkerArray, qos.LATCHED_MARKERS
        for spec in self.mission.robots:
            yield topics.of_robot(spec.name, topics.PATH), PathMessage, qos.PATH
            yield topics.of_robot(spec.name, topics.GOAL), PoseStamped, qos.GOAL
            if self.mission.origin is not None:
                yield topics.of_robot(spec.name, topics.GOAL_FIX), NavSatFix, qos.GOAL
            yield topics.of_robot(spec.name, topics.PILOT), Twist, qos.PILOT
        if self.options.map_topic and (kind := message_type()) is not None:
            yield self.options.map_topic, kind, qos.LATCHED_MAP


def main() -> int:
    return run_node(RecorderNode)


if __name__ == "__main__":
    sys.exit(main())
