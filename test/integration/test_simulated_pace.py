"""How a node steps on a /clock as fine as that of Crazyswarm2's simulator."""

import threading
from collections import Counter

import numpy as np
import pytest

pytest.importorskip("multiexplore_ros.msg")

import rclpy
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Header

from multiexplore_ros.nodes.common import qos, topics
from multiexplore_ros.nodes.common.convert import stamp_of
from multiexplore_ros.nodes.common.mailbox import Mailbox
from multiexplore_ros.nodes.ground.fleet_link import until
from multiexplore_ros.nodes.onboard.pace import SimulatedPace

pytestmark = pytest.mark.ros


@pytest.fixture
def node():
    context = rclpy.Context()
    context.init()
    node = rclpy.create_node("stepped", context=context)
    node.stopping, node.dropped, node._answer_requests = threading.Event(), Counter(), lambda: None
    yield node
    node.destroy_node()
    context.shutdown()


def beats_on(node, times, monkeypatch):
    """The next time is published whenever the node waits, so it misses none."""
    pace, left = SimulatedPace(node), list(times)
    clock, wait = node.create_publisher(Clock, topics.CLOCK, qos.CLOCK_SOURCE), Mailbox.wait
    assert until(clock.get_subscription_count, 60)

    def tick(box, _):
        if left:
            clock.publish(Clock(clock=stamp_of(left.pop(0))))
            wait(box, 60)
        else:
            node.stopping.set()

    monkeypatch.setattr(Mailbox, "wait", tick)
    return list(pace.beats())


def test_a_fine_clock_is_not_followed_tick_by_tick(node, monkeypatch):
    beats = beats_on(node, 0.0005 * np.arange(101), monkeypatch)
    assert beats == pytest.approx(0.01 * np.arange(6))


def test_a_simulator_that_waits_gets_each_step(node, monkeypatch):
    answers, times = Mailbox(node, Header, topics.STEP_DONE, qos.STEP_DONE), [0, 0.001, 0.002]
    assert beats_on(node, times, monkeypatch) == pytest.approx(times)
    assert [answer.stamp for answer in answers.take()] == [stamp_of(time) for time in times]
