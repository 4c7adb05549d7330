"""The simulator's side of /clock: time moves on once every node has finished the last step."""

from __future__ import annotations

import threading
import time
from collections.abc import Iterable

from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Header

from multiexplore_ros.nodes.common import qos, topics
from multiexplore_ros.nodes.common.convert import stamp_of
from multiexplore_ros.nodes.common.mailbox import Mailbox

REPEAT_PERIOD = 0.1  # s after which the clock is sent again, since it or its answer may be lost


class Conductor:
    """Steps `followers`, which are full node names.

    One that does not answer in time is `absent`, and is not waited for until it answers again.
    """

    def __init__(self, node: Node, followers: Iterable[str], stopping: threading.Event) -> None:
        self._clock = node.create_publisher(Clock, topics.CLOCK, qos.CLOCK_SOURCE)
        self._answers = Mailbox(node, Header, topics.STEP_DONE, qos.STEP_DONE)
        self._followers, self._stopping = frozenset(followers), stopping
        self.absent: set[str] = set()

    def step(self, now: float, patience: float) -> None:
        """Announce the time `now`, and wait for the answers for `patience` wall seconds at most."""
        message = Clock(clock=stamp_of(now))
        awaited = set(self._followers - self.absent)
        repeats = 0  # counted, so that a suspended simulator blames nobody
        while not self._stopping.is_set():
            self._clock.publish(message)
            self._collect(message, awaited)
            repeats += 1
            if not awaited or repeats * REPEAT_PERIOD >= patience:
                break
        self.absent |= awaited

    def _collect(self, message: Clock, awaited: set[str]) -> None:
        deadline = time.monotonic() + REPEAT_PERIOD
        while True:
            for answer in self._answers.take():
                self.absent.discard(answer.frame_id)
                if answer.stamp == message.clock:
                    awaited.discard(answer.frame_id)
            remaining = deadline - time.monotonic()
            if not awaited or remaining <= 0:
                return
            self._answers.wait(remaining)
