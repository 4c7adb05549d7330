"""Each private part of rclpy that the nodes use. If one of these fails, rclpy has changed."""

import time
from collections import Counter

import pytest

pytest.importorskip("multiexplore_ros.msg")

import rclpy
from rclpy.parameter import Parameter
from rclpy.serialization import serialize_message
from rclpy.signals import SignalHandlerOptions
from std_srvs.srv import Trigger

from multiexplore_ros import msg
from multiexplore_ros.nodes.common import _packets, qos
from multiexplore_ros.nodes.common.isolation import private_domain
from multiexplore_ros.nodes.common.mailbox import Mailbox, _Detached, _is_called, deliver
from multiexplore_ros.nodes.ground.fleet_link import until

pytestmark = pytest.mark.ros
PATIENCE = 60.0  # s


@pytest.fixture
def node():
    with private_domain() as domain:
        context, options = rclpy.Context(), SignalHandlerOptions.NO
        arguments = ["--ros-args", "-p", "never_declared:=1.5"]
        rclpy.init(
            args=arguments, context=context, domain_id=domain, signal_handler_options=options
        )
        node = rclpy.create_node("test", context=context)
        yield node
        node.destroy_node()
        context.shutdown()


def publisher(node, readers):
    made = node.create_publisher(msg.Packet, "packets", qos.COMMAND)
    assert until(lambda: made.get_subscription_count() == readers, PATIENCE)
    return made


def test_a_mailbox_wakes_and_takes_what_the_executor_leaves_alone(node):
    box = Mailbox(node, msg.Packet, "packets", qos.COMMAND)
    box.wait(0.0)
    assert box.take() == []
    publisher(node, 1).publish(msg.Packet(data=b"abc"))
    box.wait(PATIENCE)
    executor = rclpy.executors.SingleThreadedExecutor(context=node.context)
    rclpy.spin_once(node, executor=executor, timeout_sec=0.0)
    executor.shutdown()
    assert box.take() == [msg.Packet(data=b"abc")] and not box.dropped


def test_callbacks_run_without_the_executor(node):
    heard, dropped = [], Counter()
    node.create_subscription(msg.Packet, "packets", heard.append, qos.COMMAND)
    publisher(node, 1).publish(msg.Packet(data=b"abc"))
    until(lambda: deliver(node, dropped) or heard, PATIENCE)
    assert heard == [msg.Packet(data=b"abc")] and not dropped


@pytest.mark.parametrize(
    "data", [b"", b"a", b"ab", b"abc", b"abcd", bytes(range(256)) * 8], ids=len
)
def test_our_cdr_and_the_middlewares_are_read_alike_after_a_trip_through_dds(node, data):
    raw, built = (Mailbox(node, msg.Packet, "packets", qos.COMMAND, raw) for raw in (True, False))
    sender, message = publisher(node, 2), msg.Packet(data=data)
    for each in (_packets.wrap(data), message):
        sender.publish(each)
        raw.wait(PATIENCE)
        built.wait(PATIENCE)
        assert [_packets.unwrap(taken) for taken in raw.take()] == [data]
        assert built.take() == [message]
    assert _packets.unwrap(serialize_message(message)) == data


def test_a_node_keeps_the_parameters_that_it_was_given_and_never_declared(node):
    given = node._parameter_overrides["never_declared"]
    assert (given.type_, given.value) == (Parameter.Type.DOUBLE, 1.5)


def test_a_waiting_request_is_seen_without_the_executor(node):
    ring, other = (node.create_service(Trigger, name, print) for name in ("ring", "other"))
    client = node.create_client(Trigger, "ring")
    assert client.wait_for_service(PATIENCE) and not _is_called(node)
    client.call_async(Trigger.Request())
    deadline = time.monotonic() + PATIENCE
    while not _is_called(node):
        assert time.monotonic() < deadline
    assert _is_called(node, [ring]) and not _is_called(node, [other])


def test_a_node_that_serves_nothing_is_never_called(node):
    assert not _is_called(node, [])


def test_a_detached_subscription_is_read_by_its_owner_alone(node):
    heard = []
    detached = _Detached([node.create_subscription(msg.Packet, "own", heard.append, 1)], Counter())
    publisher, deadline = node.create_publisher(msg.Packet, "own", 1), time.monotonic() + PATIENCE
    while not heard:
        assert time.monotonic() < deadline
        publisher.publish(msg.Packet())
        deliver(node, Counter())
        assert not heard
        detached.deliver()
