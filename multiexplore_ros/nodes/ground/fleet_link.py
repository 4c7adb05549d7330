"""The client's ROS end: a node of its own that listens in a thread, and calls robots at once."""

from __future__ import annotations

import math
import secrets
import threading
import time
from collections.abc import Callable, Iterable
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import String

from multiexplore_ros import msg
from multiexplore_ros.nodes.common import _protocols, _security, qos, topics
from multiexplore_ros.nodes.common.mailbox import Mailbox
from multiexplore_ros.srv import Command, EditTargets

POLL = 0.01  # s between looks at what has come
BROADCAST_PERIOD = 0.05  # s
RETRY = 1.0  # s. DDS may lose the answer to a caller that it has only just discovered.


class FleetLink:
    """It has a ROS context of its own, so the program around it may use rclpy as it likes."""

    @_security.explained()
    def __init__(
        self, on_status: Callable[[msg.Status], None], on_progress: Callable[[msg.Progress], None]
    ) -> None:
        self._context = rclpy.Context()
        rclpy.init(context=self._context, signal_handler_options=SignalHandlerOptions.NO)
        self.domain: int = self._context.get_domain_id()
        self._node = rclpy.create_node(
            f"client_{secrets.token_hex(4)}",
            context=self._context,
            use_global_arguments=False,
            enable_rosout=False,
            start_parameter_services=False,
        )
        self._endpoints: dict[str, Any] = {}
        self._feeds: list[tuple[Mailbox, Callable[[Any], None]]] = [
            (Mailbox(self._node, msg.Status, topics.STATUS, qos.STATUS), on_status),
            (Mailbox(self._node, msg.Progress, topics.PROGRESS, qos.PROGRESS), on_progress),
        ]
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self._node)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._listen, name="fleet link", daemon=True)
        self._thread.start()

    def close(self) -> None:
        if not self._closing.is_set():
            self._closing.set()
            self._thread.join()
            self._executor.shutdown()
            self._node.destroy_node()
            self._context.try_shutdown()

    def publisher(self, kind: Any, topic: str, profile: QoSProfile) -> Any:
        if topic not in self._endpoints:
            with _security.explained(f"publish on {topic}"):
                self._endpoints[topic] = self._node.create_publisher(kind, topic, profile)
        return self._endpoints[topic]

    def call(self, kind: Any, service: str, request: Any, repeatable: bool = True) -> Call:
        """A call that is sent by its first `poll` after the service has been discovered."""
        if service not in self._endpoints:
            with _security.explained(f"call {service}"):
                self._endpoints[service] = self._node.create_client(kind, service)
        return Call(self._endpoints[service], request, repeatable)

    def _open_commands(self, robots: Iterable[str]) -> None:
        self.publisher(String, topics.FLEET_COMMAND, qos.COMMAND)
        for robot in robots:
            self.call(Command, topics.of_robot(robot, topics.COMMAND_SERVICE), None)

    def mixture(self) -> str:
        """Who is out of date, if the controllers do not all speak one protocol."""
        current = any(map(self._node.count_publishers, (topics.RADIO, topics.SENT_PACKETS)))
        return "".join(_protocols.outdated(self._node)) if current else ""

    def _listen(self) -> None:
        while not self._closing.is_set():
            self._executor.spin_once(2 * POLL)
            for mailbox, deliver in self._feeds:
                for message in mailbox.take():
                    deliver(message)


class Call:
    """One request to one robot. It never blocks, so that no robot waits for another."""

    def __init__(self, client: Any, request: Any, repeatable: bool) -> None:
        self._client, self._request, self._repeatable = client, request, repeatable
        self._futures: list[Any] = []
        self._sent_at = 0.0

    @property
    def sent(self) -> bool:
        return bool(self._futures)

    def poll(self) -> Any:
        """The answer, or None."""
        if (answer := self._answer()) is not None:
            return answer
        due = not self.sent or (self._repeatable and time.monotonic() > self._sent_at + RETRY)
        if due and self._client.service_is_ready():
            self._futures.append(self._client.call_async(self._request))
            self._sent_at = time.monotonic()
        return None

    def finish(self) -> Any:
        """Stop waiting; the answer, or None."""
        for future in self._futures:
            self._client.remove_pending_request(future)
        return self._answer()

    def _answer(self) -> Any:
        return next((future.result() for future in self._futures if future.done()), None)


class Order:
    """One command on its way to many robots. With `broadcast` it is also repeated to all."""

    def __init__(self, link: FleetLink, command: str, broadcast: bool) -> None:
        self._link, self._command = link, command
        self._next_broadcast = 0.0 if broadcast else math.inf
        self._called: set[str] = set()
        self.open: dict[str, Call] = {}  # the robots that have yet to answer

    def advance(self, robots: Iterable[str]) -> list[tuple[str, Command.Response]]:
        """Call those of `robots` that are new; returns the answers that are new."""
        if time.monotonic() >= self._next_broadcast:
            everybody = self._link.publisher(String, topics.FLEET_COMMAND, qos.COMMAND)
            everybody.publish(String(data=self._command))
            self._next_broadcast = time.monotonic() + BROADCAST_PERIOD
        for name in robots:
            if name not in self._called:
                self._called.add(name)
                self.open[name] = self._call(name)
        answered = [name for name, call in self.open.items() if call.poll() is not None]
        return [(name, self.open.pop(name).finish()) for name in answered]

    def finish(self) -> list[str]:
        """Stop waiting; returns who has not answered."""
        for call in self.open.values():
            call.finish()
        return list(self.open)

    def _call(self, robot: str) -> Call:
        service = topics.of_robot(robot, topics.COMMAND_SERVICE)
        return self._link.call(Command, service, Command.Request(command=self._command))


class _PlannerOrder(Order):
    """One request on its way to many planners."""

    def __init__(self, link: FleetLink, request: EditTargets.Request) -> None:
        super().__init__(link, request.action, broadcast=False)
        self._request = request

    def _call(self, robot: str) -> Call:
        service = topics.of_robot(robot, topics.TARGETS_SERVICE)
        return self._link.call(EditTargets, service, self._request)


def until(condition: Callable[[], object], timeout: float) -> bool:
    """Wait for a condition for `timeout` seconds at most; whether it came true."""
    deadline = time.monotonic() + timeout
    while not condition():
        if time.monotonic() >= deadline:
            return False
        time.sleep(POLL)
    return True
