"""The hangar over real DDS."""

import contextlib
import itertools
import time

import rclpy
from rclpy.executors import SingleThreadedExecutor, TimeoutException
from support.hangar import Hangar
from support.outside_messages import provide

from multiexplore_ros.nodes.common._geodetic import earth
from multiexplore_ros.nodes.common.transforms import Transforms
from multiexplore_ros.vehicles.adapters import make_feed, make_vehicle

_serials = itertools.count()


class RosHangar(Hangar):
    """Real adapters against the stand-ins in `hardware`; each step delivers all that was sent."""

    def __init__(self, scenario, context):
        self._context, self._ends, self.hardware, self.feeds = context, {}, [], []
        self.node = self._node("hardware", "/")
        super().__init__(scenario)
        for spec in scenario.robots:
            if spec.vehicle.needs_feed:
                node = self._node("px4_feed", f"/{spec.name}")
                feed = make_feed(node, spec.name, spec.vehicle, lambda: self.now, Transforms(node))
                self.feeds.append(feed)

    def kill_controller(self, robot):
        self.crews[robot].controller_runs = False
        self._drop(("controller", f"/{self.scenario.robots[robot].name}"))

    def stall_controller(self, robot, seconds):
        """It neither runs nor reads. Afterwards it runs before it has read what has come."""
        key = ("controller", f"/{self.scenario.robots[robot].name}")
        end, self.crews[robot].controller_runs = self._ends.pop(key), False
        self.run(seconds)
        self.crews[robot].controller_runs = True
        self.run(0.1)
        self._ends[key] = end

    def _node(self, name, namespace):
        node = rclpy.create_node(
            f"{name}_{next(_serials)}",
            namespace=namespace,
            context=self._context,
            start_parameter_services=False,
            enable_rosout=False,
        )
        executor = SingleThreadedExecutor(context=self._context)
        executor.add_node(node)
        self._drop((name, namespace))
        self._ends[name, namespace] = (node, executor)
        return node

    def _drop(self, key):
        if key in self._ends:
            node, executor = self._ends.pop(key)
            executor.shutdown()
            node.destroy_node()

    def make_vehicle(self, robot):
        spec = self.scenario.robots[robot]
        node = self._node("controller", f"/{spec.name}")
        frames, senses = Transforms(node), spec.sensor is not None
        extras = (frames, senses, earth(self.scenario.origin))
        return make_vehicle(node, spec.name, spec.vehicle, lambda: self.now, *extras)

    def add(self, kind, robot=0, **options):
        self.hardware.append(kind(self, robot, **options))
        time.sleep(0.05)  # endpoints of one process match within a few milliseconds
        return self.hardware[-1]

    def exchange(self):
        _drain(self._ends["hardware", "/"][1])
        for device in self.hardware:
            device.step(self.now)
        for (name, _), (_, executor) in self._ends.items():
            if name != "hardware":
                _drain(executor)

    def close(self):
        for key in list(self._ends):
            self._drop(key)


@contextlib.contextmanager
def ros_hangar(scenario):
    kinds = {robot.vehicle.kind for robot in scenario.robots}
    for kind, package in (("px4", "px4_msgs"), ("crazyswarm2", "crazyflie_interfaces")):
        if kind in kinds:
            provide(package)
    for vehicle in (robot.vehicle for robot in scenario.robots):
        if vehicle.pose_source == "tf" or vehicle.backend == "sim":
            provide("tf2_msgs")
        elif vehicle.pose_source == "vicon_position":
            provide("vicon_receiver")
    context = rclpy.Context()
    context.init()
    try:
        with contextlib.closing(RosHangar(scenario, context)) as hangar:
            yield hangar
    finally:
        context.try_shutdown()


def _drain(executor):
    """Within a process, Fast DDS has delivered a message by the time `publish` returns."""
    with contextlib.suppress(TimeoutException):
        while True:
            handler, entity, _ = executor.wait_for_ready_callbacks(timeout_sec=0)
            handler()
            handler.result()
            if getattr(entity, "topic_name", "") == "/tf":  # it may have several writers
                _drain(executor)
