"""A real mapper that places scans by TF. This needs tf2_ros, which only a ROS install has."""

import math

import numpy as np
import pytest

pytest.importorskip("multiexplore_ros.msg")
pytest.importorskip("tf2_ros", reason="needs tf2_ros")

import tf2_ros
from geometry_msgs.msg import PoseStamped, TransformStamped
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header
from support import scans
from support.swarm import Stage, Swarm, write_scenario

from multiexplore_ros import msg
from multiexplore_ros.core.mapping.sensor import Scan
from multiexplore_ros.core.team import MEMBER, Mode, Situation
from multiexplore_ros.core.world.world import World
from multiexplore_ros.nodes.common import convert, graph, qos
from multiexplore_ros.nodes.common._found import FoundFeed
from multiexplore_ros.nodes.simulation._sensors import cloud
from multiexplore_ros.vehicles.adapters.link import put
from multiexplore_ros.vehicles.frames import from_yaw

pytestmark = pytest.mark.ros

LOW, HIGH, PLACE = [0, 0, 0], [8, 6, 3], (2.0, 3.0, 1.5)
WALL, ARM = 5.05, 0.3  # its x; m from the vehicle's centre to the sensor
RAYS = scans.camera_rays(30, 40, 60).reshape(-1, 3)
OPTICAL = (-0.5, 0.5, -0.5, 0.5)  # z forward, x right
TODAY = 1.8e9  # s; a float does not hold such a stamp's nanoseconds


def stamped(parent, child, stamp, translation, rotation):
    message = TransformStamped(header=Header(stamp=stamp, frame_id=parent), child_frame_id=child)
    put(message.transform.translation, translation)
    put(message.transform.rotation, rotation)
    return message


class Vehicle:
    """It swings to and fro. Like a real controller, it gives its own frame once a second."""

    def __init__(self, stage, rig):
        node, self.stage, self.rig, self.steps = stage.swarm.node, stage, rig, 0
        self.moving = tf2_ros.TransformBroadcaster(node)
        self.fixed = tf2_ros.StaticTransformBroadcaster(node)
        self.situations = node.create_publisher(msg.Situation, "/a/situation", qos.ONBOARD)
        self.bodies = node.create_publisher(PoseStamped, "/a/body", qos.BODY)
        self.clouds = node.create_publisher(PointCloud2, "/a/points", qos.SCAN)
        self.frame = "camera_optical" if rig == "optical" else "lidar"
        if rig in ("bolted", "optical"):
            turn = OPTICAL if rig == "optical" else from_yaw(0.0)
            mount = stamped("a/base_link", self.frame, convert.stamp_of(0), (ARM, 0, 0), turn)
            self.fixed.sendTransform(mount)

    def yaw(self):
        return 0.8 * math.sin(4 * (self.stage.now - TODAY))

    def stamp(self):
        stamp = convert.stamp_of(self.stage.now)
        stamp.nanosec += 100 - stamp.nanosec % 7
        return stamp

    def origin(self):
        return np.add(PLACE, (ARM * math.cos(self.yaw()), ARM * math.sin(self.yaw()), 0))

    def act(self):
        stamp, heading = self.stamp(), from_yaw(self.yaw())
        held = Situation(Mode.HOLD, PLACE, PLACE, 0.05, False, True, 1, 0, np.zeros(0, MEMBER))
        self.situations.publish(convert.situation_message(held, 1))
        pose = PoseStamped(header=Header(stamp=stamp))
        put(pose.pose.position, PLACE)
        put(pose.pose.orientation, heading)
        self.bodies.publish(pose)
        if self.steps % 25 == 0:
            self.moving.sendTransform(stamped("map", "a/base_link", stamp, PLACE, heading))
        if self.rig == "gimbal":
            back = from_yaw(-self.yaw())
            self.moving.sendTransform(stamped("a/base_link", "lidar", stamp, (ARM, 0, 0), back))
        self.steps += 1

    def scan(self):
        yaw = 0.0 if self.rig == "gimbal" else self.yaw()
        c, s = math.cos(yaw), math.sin(yaw)
        rays = RAYS @ np.array([[c, -s, 0], [s, c, 0], [0, 0, 1]])
        if self.rig == "optical":
            rays = rays[:, [1, 2, 0]] * (-1, -1, 1)
        if self.rig == "odometry":  # which gives one pose for each scan
            pose = stamped("map", "lidar", self.stamp(), self.origin(), from_yaw(yaw))
            self.moving.sendTransform(pose)
        header = Header(stamp=self.stamp(), frame_id=self.frame)
        ranges = (WALL - self.origin()[0]) / RAYS[:, 0]
        self.clouds.publish(cloud(header, (1, len(RAYS)), Scan(rays, ranges)))


@pytest.mark.parametrize("rig", ["bolted", "optical", "gimbal", "odometry"])
def test_every_scan_is_placed_where_it_was_taken(rig, tmp_path):
    scenario = write_scenario(
        tmp_path,
        profile="office",
        world={"bounds": {"min": LOW, "max": HIGH}, "known": False},
        robots=[{"name": "a", "start": list(PLACE), "sensor": {"placed_by": "tf"}}],
    )
    processes = [
        process
        for process in graph.robot(scenario, "a", use_sim_time=True)
        if process.executable == "mapper"
    ]
    with Swarm(processes, tmp_path) as swarm:
        stage = Stage(swarm, processes)
        stage.now, vehicle = TODAY, Vehicle(stage, rig)
        stage.actors.append(vehicle.act)
        stage.until(vehicle.clouds.get_subscription_count)
        stage.play(2.5)
        for _ in range(8):
            vehicle.scan()
            stage.play(0.64)  # longer than a scan waits
        assert "is dropped" not in swarm.log("/a/mapper")
        feed, found = FoundFeed(swarm.node, "a"), []
        stage.until(lambda: found.extend(filter(None, [feed.latest()])) or found)
    cells = World((LOW, HIGH), voxels=found[-1].voxels).solids().reshape(-1, 3)
    assert np.abs(cells[:, 0] - WALL).max() < 0.15 and np.ptp(cells[:, 1]) > 1
