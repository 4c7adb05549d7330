"""What every node shares: start and end, declared parameters, and the scenario."""

from __future__ import annotations

import dataclasses
import signal
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable
from typing import Any

import rclpy
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions

from multiexplore_ros.core.declaration import (
    Declaration,
    SettingError,
    declarations,
    override,
    suggestion,
)
from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.policies.base import _refuse_faithful
from multiexplore_ros.formats.resources import find_scenario
from multiexplore_ros.formats.scenario import Scenario, load_scenario
from multiexplore_ros.nodes.common import _security, qos, topics
from multiexplore_ros.nodes.common.graph import BAD_INPUT
from multiexplore_ros.nodes.common.mailbox import _is_called

IDLE_WAIT = 0.1  # s for which a loop may sleep before it looks at `stopping` again
_ECHO = 1.0  # s within which signals count as one: a terminal and a launcher may each send one
_CLOCK_PATIENCE = 2.0  # s of wall time, after which a node says that /clock has not begun
_MOST_REQUESTS = 20  # answered between two beats, or fewer; the rest wait in their queue
_stopping = threading.Event()
_requests: list[float] = []  # when the process was asked to end


class _When(threading.Event):
    """An event that is set while a condition holds."""

    def __init__(self, condition: Callable[[], bool]) -> None:
        super().__init__()
        self._condition = condition

    def is_set(self) -> bool:
        return self._condition()


class Shell(Node):
    """A node with read-only, declared parameters and a loop of its own.

    A subclass declares its settings in `__init__`, and may override `run` and `close`.
    """

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.stopping = _stopping
        self.dropped: Counter[str] = Counter()  # messages refused, by reason
        self.spinner = SingleThreadedExecutor()
        self.spinner.add_node(self)
        self._known = {"use_sim_time", "start_type_description_service"}
        self._served: list[Any] = []  # the services of `_serve`

    @property
    def stop_requests(self) -> int:
        """How often SIGINT or SIGTERM has asked this process to end."""
        return len(_requests)

    def settings(self, defaults: Any) -> Any:
        """Declare each field of a settings dataclass, and return it with the values in force."""
        declared = declarations(defaults)
        given = {name: self._parameter_overrides.get(name) for name in declared}
        values = override(defaults, {name: p.value for name, p in given.items() if p is not None})
        for name, declaration in declared.items():
            value = getattr(values, name)
            self.declare_parameter(name, value, _descriptor(declaration), ignore_override=True)
        self._known.update(declared)
        shown = ", ".join(f"{name}={getattr(values, name)!r}" for name in declared)
        self.get_logger().info(f"{type(values).__name__}: {shown}")
        return values

    def scenario(self, path: str) -> Scenario:
        """The scenario in a file. Its parameters are declared, and so can be overridden."""
        if not path:
            raise SettingError("scenario", "give the fleet's scenario file: -p scenario:=FILE")
        scenario = load_scenario(find_scenario(path))
        parameters, flight = self.settings(scenario.parameters), self.settings(scenario.flight)
        _refuse_faithful(parameters.policy)
        return dataclasses.replace(scenario, parameters=parameters, flight=flight)

    def refuse_unknown_parameters(self) -> None:
        """ROS ignores a parameter that is not declared, and with it every typing error."""
        known = self._known
        overrides: dict[str, Parameter] = self._parameter_overrides
        for name in overrides:
            if name not in known and not self.has_parameter(name) and "qos_overrides." not in name:
                raise SettingError(name, "unknown parameter" + suggestion(name, known))

    def run(self) -> int:
        """Work until `stopping` is set; returns the exit status."""
        while not self.stopping.is_set():
            self.spin(IDLE_WAIT)
        return 0

    def spin(self, timeout: float) -> None:
        """Run one callback, if one is ready within `timeout` seconds."""
        try:
            self.spinner.spin_once(timeout)
        except UnicodeDecodeError:  # raised by rclpy as it takes a message
            self.dropped["malformed"] += 1

    def _serve(self, kind: Any, name: str, answer: Callable[[Any, Any], Any]) -> None:
        """Offer a service whose queue holds a burst of requests."""
        self._served.append(self.create_service(kind, name, answer, qos_profile=qos.SERVICE))

    def _answer_requests(self) -> None:
        """Run one callback, and more for as long as a request waits.

        The executor gives each subscription a turn first, and a fast /clock keeps them all busy.
        """
        for _ in range(len(list(self.subscriptions)) + _MOST_REQUESTS):
            self.spin(0.0)
            if not _is_called(self):
                return

    def close(self) -> None:
        """Finish up, however `run` ended. ROS still works."""


def run_node(make: Callable[[], Shell]) -> int:
    """A node's whole life. SIGINT and SIGTERM end it in order.

    Only an error at start-up gives BAD_INPUT: a node that fails in flight must be started again.
    """
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _on_signal)
    failure = BAD_INPUT
    try:
        with _security.explained():
            rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
            node = make()
        try:
            node.refuse_unknown_parameters()
            failure = 1
            return node.run()
        finally:
            node.close()
            node.spinner.shutdown()
            node.destroy_node()
    except (InputError, OSError) as error:
        print(f"multiexplore: {error}", file=sys.stderr)
        return failure
    finally:
        rclpy.try_shutdown()


def _no_clock(node: Node) -> str:
    cause = "it has not begun" if node.count_publishers(topics.CLOCK) else "nobody publishes it"
    return f"waiting for {topics.CLOCK}: use_sim_time is true, but {cause}"


def _on_signal(*_: object) -> None:
    now = time.monotonic()
    if not _requests or now - _requests[-1] > _ECHO:
        _requests.append(now)
    _stopping.set()


def _descriptor(declaration: Declaration) -> ParameterDescriptor:
    unit = f", in {declaration.unit}" if declaration.unit else ""
    constraints = ", ".join(declaration.choices)
    if not isinstance(declaration.default, (bool, str)):
        constraints = f"{declaration.low:g} to {declaration.high:g}"
    return ParameterDescriptor(
        description=declaration.description + unit,
        additional_constraints=constraints,
        read_only=True,
    )
