"""Real mapper processes, between a controller and a driver that the test plays."""

import math

import numpy as np
import pytest

pytest.importorskip("multiexplore_ros.msg")

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header
from support import scans
from support.outside_messages import provide
from support.shared import shared_file
from support.swarm import Stage, Swarm, write_scenario

from multiexplore_ros import msg
from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.mapping.outlook import decode
from multiexplore_ros.core.mapping.sensor import Scan
from multiexplore_ros.core.team import MEMBER, Identity, Mode, Situation
from multiexplore_ros.core.world.world import World
from multiexplore_ros.formats._cloud_messages import read_cloud
from multiexplore_ros.formats._depth_images import read_depth
from multiexplore_ros.formats._fleet import make_mapper
from multiexplore_ros.formats.octomap import decode_message, read_octomap
from multiexplore_ros.nodes.common import convert, graph, qos, topics
from multiexplore_ros.nodes.common._found import FoundFeed
from multiexplore_ros.nodes.common.mailbox import Mailbox
from multiexplore_ros.nodes.ground.markers import _found_markers
from multiexplore_ros.nodes.onboard._track import Track
from multiexplore_ros.nodes.simulation._sensors import camera_info, cloud, depth_image
from multiexplore_ros.vehicles.adapters.link import put
from multiexplore_ros.vehicles.frames import Placement, from_yaw, yaw_of

pytestmark = pytest.mark.ros

BOUNDS = {"min": [0, 0, 0], "max": [8, 6, 3]}
PLACES = {"a": (2.0, 3.0, 1.5), "base": (1.0, 3.0, 1.5)}
SPIN = 2.0  # rad/s, at which the vehicle turns
WALL = 5.05  # its x
RAYS = scans.camera_rays(30, 40, 60).reshape(-1, 3)


def situation(place):
    return Situation(Mode.HOLD, place, place, 0.05, False, True, 1, 0, np.zeros(0, MEMBER))


def wall_seen_at(time):
    """From a sensor 0.3 m ahead of the vehicle's centre, in the sensor's axes."""
    c, s = math.cos(SPIN * time), math.sin(SPIN * time)
    directions = RAYS @ np.array([[c, -s, 0], [s, c, 0], [0, 0, 1]])
    ranges = (WALL - PLACES["a"][0] - 0.3 * c) / RAYS[:, 0]
    header = Header(stamp=convert.stamp_of(time), frame_id="lidar")
    return cloud(header, (1, len(RAYS)), Scan(directions, ranges))


@pytest.fixture(scope="module")
def stage(tmp_path_factory):
    """A vehicle's mapper and a station's. The tests are stages, in order."""
    provide("octomap_msgs")
    folder = tmp_path_factory.mktemp("mapper")
    scenario = write_scenario(
        folder,
        profile="office",
        world={"bounds": BOUNDS, "known": False},
        robots=[
            {"name": "a", "start": list(PLACES["a"]), "sensor": {"kind": "lidar", "x": 0.3}},
            {"name": "base", "start": list(PLACES["base"]), "fixed": True},
        ],
    )
    processes = [
        process
        for name in PLACES
        for process in graph.robot(
            scenario, name, use_sim_time=True, status_rate=5, map_file=str(folder / f"{name}.bt")
        )
        if process.executable == "mapper"
    ]
    with Swarm(processes, folder) as swarm:
        stage, make = Stage(swarm, processes), swarm.node.create_publisher
        situations = {k: make(msg.Situation, f"/{k}/situation", qos.ONBOARD) for k in PLACES}
        bodies = make(PoseStamped, "/a/body", qos.BODY)

        def control():
            for name, publisher in situations.items():
                publisher.publish(convert.situation_message(situation(PLACES[name]), 1))
            pose = PoseStamped(header=Header(stamp=convert.stamp_of(stage.now)))
            put(pose.pose.position, PLACES["a"])
            put(pose.pose.orientation, from_yaw(SPIN * stage.now))
            bodies.publish(pose)

        stage.actors.append(control)
        stage.folder, stage.scenario = folder, scenario
        stage.outlooks = Mailbox(swarm.node, msg.Packet, "/a/outlook/guard", qos.OUTLOOK)
        yield stage


def problem(stage):
    """As the controller is told it."""
    stage.outlooks.take()
    stage.until(lambda: setattr(stage, "told", stage.outlooks.latest()) or stage.told)
    return decode(bytes(stage.told.data), stage.scenario.world).problem


def on_the_wall(voxels):
    cells = World(tuple(BOUNDS.values()), voxels=voxels).solids().reshape(-1, 3)
    return len(cells) > 0 and np.abs(cells[:, 0] - WALL).max() < 0.15 and np.ptp(cells[:, 1]) > 1


def test_a_silent_sensor_is_named(stage):
    assert "nobody publishes /a/points" in problem(stage)


def test_a_late_scan_is_placed_by_the_pose_of_its_stamp(stage):
    from octomap_msgs.msg import Octomap

    node = stage.swarm.node
    stage.clouds = node.create_publisher(PointCloud2, "/a/points", qos.SCAN)
    maps = Mailbox(node, Octomap, "/a/found/octomap", qos.LATCHED_MAP)
    stage.until(stage.clouds.get_subscription_count)
    stage.play(0.5)
    for _ in range(6):  # it has turned by 35° since each, and no pose has that very stamp
        stage.clouds.publish(wall_seen_at(stage.now - 0.31))
        stage.play(0.12)
    assert problem(stage) == ""

    def shown():
        message = maps.latest()
        fields = message and (message.id, message.binary, message.resolution, message.data)
        return fields and message.header.frame_id == "map" and on_the_wall(decode_message(*fields))

    stage.until(shown)


def test_a_bad_scan_is_dropped_counted_and_named(stage):
    diagnostics = Mailbox(stage.swarm.node, DiagnosticArray, topics.DIAGNOSTICS, qos.DIAGNOSTICS)
    stage.play(1.1)
    for change, cause in (
        (lambda m: setattr(m, "width", 2**31), "points; the limit is 2,500,000"),
        (lambda m: setattr(m, "fields", []), "it has no field 'x'"),
        (lambda m: setattr(m.header.stamp, "sec", 10**6), "ahead of this computer's ROS time"),
        (lambda m: setattr(m.header, "frame_id", "map"), "not in the sensor's own"),
    ):
        change(message := wall_seen_at(stage.now))
        stage.clouds.publish(message)
        stage.play(0.12)
        said = problem(stage)
        assert said.startswith("a scan on /a/points is dropped") and cause in said
    counts = {"malformed": "2", "stamp": "1", "unplaced": "1"}
    wanted = {(f"dropped scan_{reason}", count) for reason, count in counts.items()}

    def counted():
        reports = (each.status[0].values for each in diagnostics.take())
        return any(wanted <= {(pair.key, pair.value) for pair in report} for report in reports)

    stage.until(counted)


def test_a_station_that_is_restarted_catches_up_and_each_saves_its_map(stage):
    swarm = stage.swarm
    swarm.kill("/base/mapper", respawn=False)
    swarm.children.start("/base/mapper")
    feed = FoundFeed(swarm.node, "base")
    stage.until(lambda: (found := feed.latest()) and on_the_wall(found.voxels))
    swarm.children.stop(["/a/mapper", "/base/mapper"])
    saved = [read_octomap(stage.folder / f"{name}.bt") for name in PLACES]
    assert all(on_the_wall(voxels) and len(voxels.free) for voxels in saved)
    seen = World(tuple(BOUNDS.values()), voxels=saved[0])
    drawn = _found_markers(seen, np.ones((2, 3)), stage.scenario.parameters)
    centres = [p for m in drawn if m.ns == "found" for p in m.points or [m.pose.position]]
    assert all(abs(p.x - WALL) < 0.1 for p in centres)
    assert {m.ns for m in drawn if m.action == m.ADD} >= {"found", "frontiers"}


def test_a_real_scan_leaves_no_obstacle_at_the_sensor(tmp_path):
    data = shared_file("sites/lidar_scan.ply").read_bytes().partition(b"end_header\n")[2]
    points = np.frombuffer(data, "<f4").reshape(-1, 4)[:, :3]
    assert (points == 0).all(axis=1).sum() == 5032
    sent = cloud(Header(), (1, len(points)), Scan(points, np.ones(len(points))))
    here, bounds = (0.0, 0.0, 3.0), {"min": [-12, -12, 0], "max": [12, 12, 8]}
    scenario = write_scenario(
        tmp_path,
        profile="office",
        world={"bounds": bounds, "known": False},
        sensor={"kind": "lidar", "body_radius": 0.001},
        robots=[{"name": "a", "start": list(here)}],
    )
    mapper = make_mapper(scenario, Identity(0, 1))
    mapper.observe(0.0, situation((9.0, 9.0, 7.0))._replace(mode=Mode.PASSIVE))
    scan = read_cloud(deserialize_message(serialize_message(sent), PointCloud2))
    for k in range(5):
        mapper.insert(0.1 * k, scan, here, np.eye(3))
    nearest = np.linalg.norm(points[points.any(axis=1)], axis=1).min()
    seen = World(tuple(bounds.values()), voxels=mapper.voxels())
    assert len(scan.ranges) == len(points) - 5032
    assert seen.clearance(here, 20.0) == pytest.approx(nearest, abs=0.2) and nearest > 1


def test_the_simulators_depth_image_is_read_as_it_was_cast():
    scan = Scan(RAYS, np.where(np.arange(len(RAYS)) % 7, 2 + RAYS[:, 1], math.inf))
    info = camera_info(Header(), (30, 40), (60, 60, 19.5, 14.5))
    directions, ranges = read_depth(depth_image(Header(), (30, 40), scan), info)
    np.testing.assert_allclose(directions, RAYS, atol=1e-6)
    np.testing.assert_allclose(ranges, scan.ranges, rtol=1e-5)


def test_a_track_is_not_guessed_across_a_gap_or_beyond_its_ends():
    track = Track()
    for time, yaw in ((10.0, 3.1), (10.1, -3.1), (11.0, 0.0)):
        track.add(time, Placement((time, 0.0, 0.0), from_yaw(yaw)))
    middle = track.at(10.05)
    assert (middle.origin[0], abs(yaw_of(middle.rotation))) == pytest.approx((10.05, math.pi))
    for time in (9.9, 10.5, 11.1):
        with pytest.raises(InputError, match="no pose at the time"):
            track.at(time)
    track.add(2.0, Placement((0.0, 0.0, 0.0), (math.nan,) * 4))  # the clock was set back
    with pytest.raises(InputError, match="no orientation"):
        track.at(2.0)
