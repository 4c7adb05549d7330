"""The simulator's operator: it watches the fleet, gives commands, and flies the scripts."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence

from geometry_msgs.msg import Twist
from rclpy.node import Node
from std_msgs.msg import String

import multiexplore_ros.msg as msg
import multiexplore_ros.srv as srv
from multiexplore_ros.core.planning.targets import Progress, TargetState
from multiexplore_ros.core.team import NOBODY
from multiexplore_ros.core.world.world import as_vec
from multiexplore_ros.formats.scenario import Scenario
from multiexplore_ros.nodes.common import qos, topics
from multiexplore_ros.nodes.common.mailbox import Mailbox
from multiexplore_ros.sim.schedule import Stick
from multiexplore_ros.vehicles.adapters.link import put
from multiexplore_ros.vehicles.base import Every
from multiexplore_ros.vehicles.phases import Command

REPEAT_PERIOD = 0.5  # s between repeats of a command
STALE_STATUS = 0.5  # s
_STATES = {state.label: state for state in TargetState}


class SimulatedOperator:
    """Uses nothing that a person's ground station could not. `now` is the simulator's time."""

    def __init__(self, node: Node, scenario: Scenario) -> None:
        names = [robot.name for robot in scenario.robots]
        self._ids = {name: robot for robot, name in enumerate(names)} | {"": NOBODY}
        self.statuses: list[msg.Status | None] = [None] * len(names)  # None while it is silent
        self._heard = [-math.inf] * len(names)
        self._status_box = Mailbox(node, msg.Status, topics.STATUS, qos.STATUS)
        self._progress_box = Mailbox(node, msg.Progress, topics.PROGRESS, qos.PROGRESS)
        self._commands = node.create_publisher(String, topics.FLEET_COMMAND, qos.COMMAND)
        self._repeats = {command: Every(REPEAT_PERIOD) for command in Command}
        self._services = [
            node.create_client(srv.Command, topics.of_robot(name, topics.COMMAND_SERVICE))
            for name in names
            if any(fault.kind.startswith("radio") for fault in scenario.faults)
        ]
        self._sticks, self._editors = {}, {}
        anyone = any(target.pilot for target in scenario.team_targets)
        for robot, spec in enumerate(scenario.robots):
            if anyone or any(target.pilot for target in spec.targets):
                pilot, editor = (
                    topics.of_robot(spec.name, name)
                    for name in (topics.PILOT, topics.TARGETS_SERVICE)
                )
                self._sticks[robot] = node.create_publisher(Twist, pilot, qos.PILOT)
                self._editors[robot] = node.create_client(srv.EditTargets, editor)
        self._finishing: dict[str, int] = {}  # by target id: the robot to tell that it is done
        self._finish_pace = Every(REPEAT_PERIOD)

    def listen(self, now: float) -> list[Progress]:
        """Bring `statuses` up to date, and return the planners' events."""
        for status in self._status_box.take():
            robot = self._ids.get(status.name, NOBODY)
            if robot != NOBODY:
                self.statuses[robot], self._heard[robot] = status, now
        for robot, heard in enumerate(self._heard):
            if now - heard > STALE_STATUS:
                self.statuses[robot] = None
        events = [
            Progress(
                m.id, _STATES[m.state], m.reason, self._ids[m.robot], as_vec(m.position), m.dwell
            )
            for m in self._progress_box.take()
            if m.id and m.state in _STATES and m.robot in self._ids
        ]
        for event in events:
            self._finishing.pop(event.id, None)
        return events

    def command(self, now: float, command: Command, on_air: Sequence[bool] = ()) -> None:
        """Tell the fleet, unless it was told a moment ago. A robot off the air hears nothing."""
        if not self._repeats[command].due(now):
            return
        if all(on_air) or not self._services:
            self._commands.publish(String(data=command.value))
            return
        for service in itertools.compress(self._services, on_air):
            service.call_async(srv.Command.Request(command=command.value))

    def fly(self, now: float, sticks: Iterable[Stick]) -> None:
        for robot, id, velocity in sticks:
            if velocity is None:
                self._finishing[id] = robot
            else:
                twist = Twist()
                put(twist.linear, as_vec(velocity))
                self._sticks[robot].publish(twist)
        if self._finishing and self._finish_pace.due(now):
            for id, robot in self._finishing.items():
                request = srv.EditTargets.Request(action=srv.EditTargets.Request.DONE, id=id)
                self._editors[robot].call_async(request)
