"""What sets a robot's time: the machine's steady clock, or a simulator's /clock."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from typing import Any

from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Header

from multiexplore_ros.core.team import UPDATE_PERIOD
from multiexplore_ros.nodes.common import qos, topics
from multiexplore_ros.nodes.common.convert import seconds
from multiexplore_ros.nodes.common.mailbox import Mailbox, _is_called, deliver
from multiexplore_ros.nodes.common.shell import _CLOCK_PATIENCE, IDLE_WAIT, Shell, _no_clock
from multiexplore_ros.vehicles.base import Every

POLL_PERIOD = UPDATE_PERIOD / 2  # s of wall time between deliveries of a vehicle's messages
SERVICE_PERIOD = 0.2  # s between looks at the services; on the wall clock, at those of ROS's own
SHORTEST_STEP = 0.0099  # s of simulated time between beats, unless the simulator waits for them
_COMPLAINT_PERIOD = 1.0  # s of wall time
_AFTER_SLOT = 0.002  # s; a beat follows the usual slot of a setpoint, and so never delays one
_CHORE_PERIOD = 0.5  # s between turns of an executor that nobody has called


class WallPace:
    """A beat every UPDATE_PERIOD, on absolute deadlines. Setting the date does not disturb it."""

    def __init__(self, node: Shell) -> None:
        self._node, self._poll_period = node, POLL_PERIOD
        self._chores, self._rounds = Every(_CHORE_PERIOD), Every(SERVICE_PERIOD)

    def now(self) -> float:
        return time.monotonic()

    def beats(self) -> Iterator[float]:
        """The time of each beat, until the node stops. What came before it has been delivered.

        The executor runs one callback at a time, and under load would leave poses waiting.
        """
        deadline = time.monotonic() // POLL_PERIOD * POLL_PERIOD + _AFTER_SLOT
        while not self._node.stopping.is_set():
            time.sleep(min(max(deadline - time.monotonic(), 0.0), self._poll_period))
            deliver(self._node, self._node.dropped)
            now = time.monotonic()
            if now >= deadline:
                yield now
                urgent = None if self._rounds.due(now) else self._node._served
                if self._chores.due(now) or _is_called(self._node, urgent):
                    self._node._answer_requests()
                deadline += UPDATE_PERIOD * (1 + (now - deadline) // UPDATE_PERIOD)


class SimulatedPace:
    """A beat for each new time on /clock, which is answered once the beat's work is done."""

    def __init__(self, node: Shell, on_no_clock: Callable[[str], None] = lambda _: None) -> None:
        """Until the first time has come, `on_no_clock` is given a sentence again and again."""
        self._node, self._on_no_clock = node, on_no_clock
        self._began, self._complaints = math.inf, Every(_COMPLAINT_PERIOD)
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
        node, self._began = self._node, time.monotonic()
        while not node.stopping.is_set():
            self._clock.wait(IDLE_WAIT)
            message = self._clock.latest()
            if message is None or message.clock.sec < 0:
                self._miss_clock()
                node._answer_requests()
                continue
            reading = seconds(message.clock)
            early = 0 < reading - self._reading < SHORTEST_STEP
            if early and not self._done.get_subscription_count():
                continue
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
                node._answer_requests()

    def _miss_clock(self) -> None:
        waited = time.monotonic() - self._began > _CLOCK_PATIENCE
        if self._reading < 0 and waited and self._complaints.due(time.monotonic()):
            self._on_no_clock(_no_clock(self._node))
