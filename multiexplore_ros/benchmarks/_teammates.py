"""All robots of a mission but the first, in one process. They talk over DDS, as nodes would."""

from __future__ import annotations

from contextlib import ExitStack

import rclpy
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from multiexplore_ros import msg
from multiexplore_ros.core.planning.astar import PathFinder
from multiexplore_ros.core.planning.planner import Planner
from multiexplore_ros.core.team import TICKS_PER_UPDATE, Identity, Mode
from multiexplore_ros.formats._fleet import make_controller
from multiexplore_ros.formats.scenario import Scenario
from multiexplore_ros.nodes.common import _packets, _votes, qos, topics
from multiexplore_ros.nodes.common.mailbox import Mailbox


def participant(stack: ExitStack, name: str, namespace: str = "/") -> Node:
    """A node that DDS takes for another process."""
    context = rclpy.Context()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    stack.callback(context.try_shutdown)
    node = rclpy.create_node(
        name, namespace=namespace, context=context, start_parameter_services=False
    )
    stack.callback(node.destroy_node)
    return node


class Teammates:
    """Their vehicles follow exactly. They hover until they `may_start`, and are assembled."""

    def __init__(self, scenario: Scenario, stack: ExitStack) -> None:
        self.may_start = False
        finder, self._robots = PathFinder(scenario.world, scenario.parameters), []
        for robot, spec in list(enumerate(scenario.robots))[1:]:
            identity = Identity(robot, len(scenario.robots), scenario.fleet)
            controller = make_controller(scenario, identity, simulated=False)
            controller.set_mode(Mode.HOLD)
            planner = Planner(identity, scenario.parameters, scenario.world, finder)
            for scheduled in spec.targets:
                planner.append(0.0, scheduled.target)
            first, second = (participant(stack, n, spec.name) for n in ("controller", "planner"))
            # All subscribe, so that DDS serves them all, but one pair is read on behalf of all.
            self._beacons = Mailbox(first, msg.Packet, topics.RADIO, qos.RADIO, raw=True)
            self._ballots = Mailbox(second, msg.Packet, topics.VOTES, qos.RADIO, raw=True)
            radio = first.create_publisher(msg.Packet, topics.RADIO, qos.RADIO)
            votes = second.create_publisher(msg.Packet, topics.VOTES, qos.RADIO)
            self._robots.append((controller, planner, radio, votes))

    def step(self, now: float) -> None:
        """Call this every UPDATE_PERIOD."""
        beacons = _packets.decode(self._beacons.take())
        ballots = list(filter(None, map(_votes.decode, self._ballots.take())))
        for controller, planner, radio, votes in self._robots:
            controller.observe(controller.setpoint[0], controller.setpoint[1])
            controller.receive(beacons)
            beacon = controller.update()
            if controller.beacon_due:
                radio.publish(_packets.encode(beacon))
            situation = controller.situation()
            if self.may_start and situation.assembled and situation.mode == Mode.HOLD:
                controller.set_mode(Mode.MISSION)
            planner.observe(now, situation)
            for heard in ballots:
                planner.receive(now, heard)
            if (ballot := planner.step(now)) is not None:
                votes.publish(_votes.encode(ballot))
            controller.set_directive(planner.directive)
            controller.advance(TICKS_PER_UPDATE)
