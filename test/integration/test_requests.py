"""A node answers a waiting request at its next look, however busy its topics are."""

import pytest

pytest.importorskip("multiexplore_ros.msg")

import rclpy
from std_msgs.msg import Empty

from multiexplore_ros import srv
from multiexplore_ros.nodes.common.mailbox import _is_called
from multiexplore_ros.nodes.common.shell import _MOST_REQUESTS, Shell
from multiexplore_ros.nodes.ground.fleet_link import until

pytestmark = pytest.mark.ros


@pytest.fixture
def node():
    rclpy.init(args=[], signal_handler_options=rclpy.SignalHandlerOptions.NO)
    node = Shell("served")
    yield node
    node.spinner.shutdown()
    node.destroy_node()
    rclpy.shutdown()


def ask(node, commands):
    """Send these commands to the node. Returns the list to which it adds those that it answers."""
    answered = []
    node._serve(
        srv.Command, "command", lambda asked, reply: answered.append(asked.command) or reply
    )
    client = node.create_client(srv.Command, "command")
    assert client.wait_for_service(60)
    for command in commands:
        client.call_async(srv.Command.Request(command=command))
    assert until(lambda: _is_called(node), 60)
    return answered


@pytest.mark.parametrize("topics", [1, 2 * _MOST_REQUESTS])
def test_messages_do_not_keep_a_request_waiting(node, topics):
    for number in range(topics):
        node.create_subscription(Empty, f"busy_{number}", lambda _: None, 10)
        publisher = node.create_publisher(Empty, f"busy_{number}", 10)
        assert until(publisher.get_subscription_count, 60)
        for _ in range(10):
            publisher.publish(Empty())
    answered = ask(node, ["land"])
    node._answer_requests()
    assert answered == ["land"]


def test_a_burst_of_requests_leaves_time_for_the_next_beat(node):
    commands = [str(number) for number in range(10 * _MOST_REQUESTS)]
    answered = ask(node, commands)
    node._answer_requests()
    assert 0 < len(answered) < 2 * _MOST_REQUESTS
    assert until(lambda: node._answer_requests() or answered == commands, 60)
