"""Listens to one robot's vehicle and sensor, through its own adapter. It gives no order."""

from __future__ import annotations

import secrets
import time
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import CameraInfo, Image, PointCloud2

from multiexplore_ros.commands._doctor import FAIL, OK, WARN, Finding
from multiexplore_ros.core.errors import InputError
from multiexplore_ros.formats.scenario import RobotSpec, Scenario
from multiexplore_ros.nodes.common import _geodetic, qos, topics
from multiexplore_ros.nodes.common.transforms import Transforms
from multiexplore_ros.vehicles.adapters import make_vehicle
from multiexplore_ros.vehicles.adapters.link import _why_silent
from multiexplore_ros.vehicles.checks import _no_pose

_ON_DEMAND = "vehicle_command_ack"  # silent until a command is sent
_OPTIONAL = ("battery", "vehicle_land_detected")
_DISCOVERY = 1.0  # s, before messages are counted


def listen(scenario: Scenario, spec: RobotSpec, seconds: float) -> Iterator[Finding]:
    context = rclpy.Context()
    rclpy.init(context=context, signal_handler_options=SignalHandlerOptions.NO)
    try:
        node = rclpy.create_node(
            f"doctor_{secrets.token_hex(4)}",
            namespace=f"/{spec.name}",
            context=context,
            use_global_arguments=False,
            start_parameter_services=False,
        )
        try:
            yield from _examine(node, scenario, spec, seconds)
        finally:
            node.destroy_node()
    finally:
        context.try_shutdown()


def _examine(node: Node, scenario: Scenario, spec: RobotSpec, seconds: float) -> Iterator[Finding]:
    frames, earth = Transforms(node), _geodetic.earth(scenario.origin)
    others, senses, vehicle = set(node.subscriptions), spec.sensor is not None, None
    try:
        if not spec.fixed:
            vehicle = make_vehicle(
                node, spec.name, spec.vehicle, time.monotonic, frames, senses, earth
            )
    except InputError as error:
        yield Finding(FAIL, "the vehicle's adapter cannot be made", str(error))
    if spec.sensor is not None:
        kinds = (Image, CameraInfo) if spec.sensor.kind == "depth" else (PointCloud2,)
        for kind, topic in zip(kinds, topics.of_sensor(spec.name, spec.sensor), strict=False):
            node.create_subscription(kind, topic, lambda _: None, qos.SCAN, raw=True)
    inputs = [s for s in node.subscriptions if s not in others and _ON_DEMAND not in s.topic_name]
    counts = _count(node, inputs, seconds)
    silent = False
    for subscription in inputs:
        topic = subscription.topic_name
        if counts[topic]:
            yield Finding(OK, f"{topic}: {counts[topic] / seconds:.3g} Hz")
            continue
        optional = topic.rpartition("/")[2].startswith(_OPTIONAL)
        silent |= not optional
        what = f"{topic} is silent{'; the vehicle can fly without it' * optional}"
        cause = _why_silent(node, subscription.msg_type, topic)
        yield Finding(WARN if optional else FAIL, what, cause)
    if vehicle is not None:
        state = vehicle.update(now := time.monotonic())
        if state.pose is not None and now - state.pose.received <= scenario.flight.pose_timeout:
            yield Finding(
                OK, "it is at ({:.2f}, {:.2f}, {:.2f}) in `map`".format(*state.pose.position)
            )
        elif not silent:
            yield Finding(FAIL, "its position is unknown", _no_pose(state))
        if problem := state.problem or state.adrift:
            yield Finding(FAIL, "it would not take off", problem)


def _count(node: Node, inputs: list[Any], seconds: float) -> Counter[str]:
    counts: Counter[str] = Counter()

    def counting(topic: str, take: Callable[[Any], None]) -> Callable[[Any], None]:
        def call(message: Any) -> None:
            counts[topic] += 1
            take(message)

        return call

    for subscription in inputs:
        subscription.callback = counting(subscription.topic_name, subscription.callback)
    executor = SingleThreadedExecutor(context=node.context)
    executor.add_node(node)
    for duration in (_DISCOVERY, seconds):
        counts.clear()
        end = time.monotonic() + duration
        while time.monotonic() < end:
            executor.spin_once(0.05)
    executor.shutdown()
    return counts
