"""Maps from each way of running octomap_server. Its static node has services, and no topic."""

import time

import pytest

pytest.importorskip("multiexplore_ros.msg")

import rclpy
from rclpy.executors import SingleThreadedExecutor
from support.outside_messages import provide

from multiexplore_ros.core.world.voxels import Voxels
from multiexplore_ros.core.world.world import World
from multiexplore_ros.formats.octomap import encode_binary
from multiexplore_ros.nodes.common import _map_service, qos, topics
from multiexplore_ros.nodes.common.maps import MapFeed
from multiexplore_ros.nodes.common.transforms import Transforms

pytestmark = pytest.mark.ros

WEST, EAST = (1.5, 1.5, 1.5), (4.5, 1.5, 1.5)


def octomap(centre):
    """Of one block; empty without a centre."""
    from octomap_msgs.msg import Octomap

    message = Octomap(id="OcTree", binary=True, resolution=0.2)
    message.header.frame_id = "map"
    if centre:
        box = ([x - 0.5 for x in centre], [x + 0.5 for x in centre])
        message.data.frombytes(encode_binary(Voxels.from_boxes([box], 0.2)))
    return message


class Bench:
    def __init__(self, context):
        self.robot = rclpy.create_node("robot", context=context)
        self.server = rclpy.create_node("server", context=context)
        self.executor, self.answers = (SingleThreadedExecutor(context=context) for _ in range(2))
        self.executor.add_node(self.robot)
        self.answers.add_node(self.server)
        self.requests, self.world, self.feed = 0, None, None

    def listen(self):
        self.feed = MapFeed(
            self.robot, topics.MAP, World(((0, 0, 0), (6, 3, 3))), Transforms(self.robot)
        )

    def serve(self, centre):
        from octomap_msgs.srv import GetOctomap

        def answer(_, response):
            self.requests += 1
            response.map = octomap(centre)
            return response

        return self.server.create_service(GetOctomap, topics.MAP, answer)

    def publish(self, centre):
        message = octomap(centre)
        self.server.create_publisher(type(message), topics.MAP, qos.LATCHED_MAP).publish(message)

    def run(self, seconds, until=lambda: False, answering=True):
        end = time.monotonic() + seconds
        while time.monotonic() < end and not until():
            self.executor.spin_once(0.005)
            if answering:
                self.answers.spin_once(0.0)
            self.world = self.feed.poll(block=True) or self.world
        return until()

    def blocked(self):
        return [at for at in (WEST, EAST) if self.world and self.world.clearance(at, 1) < 0.2]

    def comes_to_block(self, place):
        return self.run(20, lambda: self.blocked() == [place])


@pytest.fixture
def bench(monkeypatch):
    provide("octomap_msgs")
    monkeypatch.setattr(_map_service, "LOOK_PERIOD", 0.01)
    context = rclpy.Context()
    context.init()
    bench = Bench(context)
    yield bench
    bench.feed.close()
    bench.executor.shutdown()
    bench.answers.shutdown()
    bench.robot.destroy_node()
    bench.server.destroy_node()
    context.try_shutdown()


def test_a_server_without_a_topic_is_asked_once_each_time_that_it_starts(bench):
    bench.listen()
    for starts, place in enumerate((WEST, EAST), 1):
        bench.run(0.2)
        service = bench.serve(place)
        assert bench.comes_to_block(place)
        bench.run(0.2)
        assert bench.requests == starts
        bench.server.destroy_service(service)


def test_a_server_that_latches_its_map_is_not_asked_for_it_again(bench):
    bench.publish(WEST)
    bench.listen()
    assert bench.comes_to_block(WEST)
    bench.serve(WEST)
    bench.run(0.3)
    assert bench.requests == 0


def test_a_late_answer_does_not_replace_a_newer_map(bench):
    bench.serve(WEST)
    bench.listen()
    bench.run(0.3, answering=False)
    bench.publish(EAST)
    assert bench.run(20, lambda: bench.blocked(), answering=False)
    assert bench.run(20, lambda: bench.requests)
    bench.run(0.2)
    assert bench.blocked() == [EAST]


def test_an_unanswered_request_is_repeated(bench, monkeypatch):
    monkeypatch.setattr(_map_service, "FIRST_PATIENCE", 0.05)
    bench.serve(WEST)
    bench.listen()
    bench.run(0.5, answering=False)
    assert bench.comes_to_block(WEST)
    assert bench.run(20, lambda: bench.requests > 1)


def test_a_server_that_has_not_found_its_file_is_named(bench):
    bench.serve(None)
    bench.listen()
    assert bench.run(20, lambda: "lacks its file" in bench.feed.problem)
    assert bench.world is None


def test_keys_that_deny_the_service_leave_the_topic(bench, monkeypatch):
    def deny(*_, **__):
        raise RuntimeError("failed to create client")

    monkeypatch.setattr(bench.robot, "create_client", deny)
    bench.listen()
    bench.publish(WEST)
    assert bench.comes_to_block(WEST)
