"""All that the first robot's controller node talks to: its vehicle, its planner and its team."""

from __future__ import annotations

import time
from statistics import mean
from typing import Any

import rclpy
from rclpy.signals import SignalHandlerOptions

from multiexplore_ros import msg
from multiexplore_ros.benchmarks._vehicle import STEP, PerfectVehicle
from multiexplore_ros.core.planning.path import Path
from multiexplore_ros.core.team import TICK, Directive, Identity, Mode, Role
from multiexplore_ros.formats._fleet import make_controller
from multiexplore_ros.formats.scenario import Scenario
from multiexplore_ros.nodes.common import _packets, convert, qos, topics
from multiexplore_ros.nodes.common.mailbox import Mailbox

_DRIFT = 1.0005  # so that in 20 s the poses come at every phase of the node's slots


class Surroundings:
    """The vehicles follow their setpoints exactly. Everybody flies along x, once the node does."""

    def __init__(self, scenario: Scenario) -> None:
        self.status: Any = None
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context, signal_handler_options=SignalHandlerOptions.NO)
        self._node = node = rclpy.create_node(
            "benchmark", namespace=scenario.robots[0].name, context=self._context
        )
        self._vehicle = PerfectVehicle(node, scenario.robots[0].start)
        self._planner = node.create_publisher(msg.Directive, topics.DIRECTIVE, qos.ONBOARD)
        self._radio = node.create_publisher(msg.Packet, topics.RADIO, qos.RADIO)
        self._heard = Mailbox(node, msg.Packet, topics.RADIO, qos.RADIO, raw=True)
        Mailbox(node, msg.Situation, topics.SITUATION, qos.ONBOARD)  # so that the node sends them
        self._statuses = Mailbox(node, msg.Status, topics.STATUS, qos.STATUS)

        self._directives, self._team = [], {}
        for robot, spec in enumerate(scenario.robots):
            path = Path([spec.start, (scenario.world.high[0] - 5, *spec.start[1:])])
            role = Role.SECONDARY_TRAVELER if robot else Role.PRIME_TRAVELER
            self._directives.append(Directive(role, path, path.end, lead=not robot))
            if robot:
                identity = Identity(robot, len(scenario.robots), scenario.fleet)
                self._team[robot] = make_controller(scenario, identity, simulated=False)
                self._team[robot].set_mode(Mode.MISSION)
        self._steps = 0

    def __enter__(self) -> Surroundings:
        return self

    def __exit__(self, *_: object) -> None:
        self._node.destroy_node()
        self._context.shutdown()

    def play(self, duration: float) -> float:
        """Returns the mean number of neighbours that the node reported."""
        origin, neighbours = time.monotonic(), []
        for step in range(1, round(duration / STEP) + 1):
            self._steps += 1
            self._vehicle.step()
            self._play_team()
            if self._steps % 20 == 0:
                self._planner.publish(convert.directive_message(self._directives[0]))
            for status in self._statuses.take():
                self.status = status
                neighbours.append(len(status.neighbours))
            time.sleep(max(origin + step * STEP * _DRIFT - time.monotonic(), 0.0))
        return float(mean(neighbours or [0]))

    def _play_team(self) -> None:
        beacons = _packets.decode(self._heard.take())
        flying = self.status is not None and self.status.phase == "mission"
        for robot, controller in self._team.items():
            controller.receive(beacons)
            if (robot + self._steps) % 4 == 0:
                controller.set_directive(self._directives[robot] if flying else Directive())
                controller.observe(controller.setpoint[0], controller.setpoint[1])
                beacon = controller.update()
                if controller.beacon_due:
                    self._radio.publish(_packets.encode(beacon))
            controller.advance(round(STEP / TICK))
