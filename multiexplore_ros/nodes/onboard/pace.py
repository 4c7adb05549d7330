"""What sets a robot's time: the machine's steady clock, or a simulator's /clock."""

from __future__ import annotations

import time
from collections.abc import Iterator
from typing import Any

from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Header

from multiexplore_ros.core.team import UPDATE_PERIOD
from multiexplore_ros.nodes.common import qos, topics
from multiexplore_ros.nodes.common.convert import seconds
from multiexplore_ros.nodes.common.mailbox import Mailbox, deliver
from multiexplore_ros.nodes.common.shell import IDLE_WAIT, Shell
from multiexplore_ros.vehicles.base import Every

POLL_PERIOD = UPDATE_PERIOD / 2  # s of wall time between deliveries of a vehicle's messages
SERVICE_PERIOD = 0.2  # s of simulated time between looks at the services


class WallPace:
    """A beat every UPDATE_PERIOD, on absolute deadlines. Setting the date does not disturb it."""

    def __init__(self, node: Shell) -> None:
        self._node = node

    def now(self) -> float:
        return time.monotonic()

    def beats(self) -> Iterator[float]:
        """The time of each beat, until the node stops. What came before it has been delivered.

        The executor runs one callback at a time, and under load would leave poses waiting.
        """
        deadline = time.monotonic()
        while not self._node.stopping.is_set():
            time.sleep(min(max(deadline - time.monotonic(), 0.0), POLL_PERIOD))
            deliver(self._node, self._node.dropped)
            now = time.monotonic()
            if now >= deadline:
                yield now
                self._node.spin(0.0)
                deadline += UPDATE_PERIOD * (1 + (now - deadline) // UPDATE_PERIOD)


class SimulatedPace:
    """A beat for each new time on /clock, which is answered once the beat's work is done."""

    def __init__(self, node: Shell) -> None:
        self._node = node
        self._clock = Mailbox(node, Clock, topics.CLOCK, qos.CLOCK)
        self._done = node.create_publisher(Header, topics.STEP_DONE, qos.STEP_DONE)
        self._answer = Header(frame_id=node.get_fully_qualified_name())
        self._ros_clock: Any = node.get_clock()  # set here, so that no stamp lags the beat
        self._services = Every(SERVICE_PERIOD)
        self._reading, self._offset = -1.0, 0.0

    def now(self) -> float:
        """The simulator's time, except that it goes on where /clock jumps back."""
        return max(self._reading, 0.0) + self._offset

    def beats(self) -> Iterator[float]:
        """The time of each beat, until the node stops. What came before the clock is delivered."""
        node = self._node
        while not node.stopping.is_set():
            self._clock.wait(IDLE_WAIT)
            message = self._clock.latest()
            if message is None or message.clock.sec < 0:
                node.spin(0.0)
                continue
            reading = seconds(message.clock)
            fresh = reading != self._reading
            if fresh:
                self._offset += max(self._reading - reading, 0.0)
                self._reading = reading
                deliver(node, node.dropped)
                self._ros_clock.set_ros_time_override(Time.from_msg(message.clock))
                yield self.now()
            self._answer.stamp = message.clock
            self._done.publish(self._answer)
            if not fresh or self._services.due(self.now()):
                node.spin(0.0)
