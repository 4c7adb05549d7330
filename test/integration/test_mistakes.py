"""What users get wrong around the nodes: bursts, repeats, files, clocks and unready robots."""

import contextlib
import math
import signal
import threading

import pytest

pytest.importorskip("multiexplore_ros.msg")

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile
from sensor_msgs.msg import NavSatFix
from std_msgs.msg import Bool, String
from support.outside_messages import provide
from support.swarm import TIMEOUT, Stage, Swarm, write_scenario

from multiexplore_ros import client, srv
from multiexplore_ros.cli import main
from multiexplore_ros.core.planning.targets import Target
from multiexplore_ros.core.world.voxels import Voxels
from multiexplore_ros.formats.geodetic import Origin
from multiexplore_ros.formats.octomap import write_bt
from multiexplore_ros.nodes.common import convert, graph, qos, topics
from multiexplore_ros.nodes.common.mailbox import Mailbox
from multiexplore_ros.vehicles.adapters.link import put

pytestmark = pytest.mark.ros

WALL = {"min": [6, 0, 0], "max": [6.4, 6, 3]}
EARTH = Origin(-33.8568, 151.2153, 20.0)
PADS = {"a": (2.0, 3.0, 0.0), "b": (3.4, 3.0, 0.0)}


class WithFile(graph.Process):
    def argv(self):
        plain = graph.Process(*self._replace(parameters=self.parameters["rest"]))
        return [*plain.argv(), "--params-file", self.parameters["file"]]


class Standing:
    """A generic vehicle that never leaves `place`. It arms when told to, if it is `willing`."""

    def __init__(self, node, name):
        self.place, self.willing, self.armed, self.asked = PADS[name], True, False, []
        self._odometry = node.create_publisher(Odometry, f"/{name}/odom", qos.VEHICLE)
        self._armed = node.create_publisher(Bool, f"/{name}/armed", qos.VEHICLE)
        self._orders = Mailbox(node, Bool, f"/{name}/arm", qos.VEHICLE)

    def __call__(self):
        for order in self._orders.take():
            self.asked.append(order.data)
            self.armed = order.data and self.willing
        message = Odometry()
        put(message.pose.pose.position, self.place)
        self._odometry.publish(message)
        self._armed.publish(Bool(data=self.armed))


@pytest.fixture(scope="module")
def stage(tmp_path_factory):
    """Two robots on simulated time. The tests are stages, in order; the first has no clock."""
    provide("octomap_msgs")
    folder = tmp_path_factory.mktemp("mistakes")
    write_bt(folder / "site.bt", Voxels.from_boxes([list(WALL.values())], 0.2))
    (folder / "p.yaml").write_text("planner: {ros__parameters: {goal_dwell: 9.0}}")
    scenario = write_scenario(
        folder,
        profile="office",
        world={
            "bounds": {"min": [0, 0, 0], "max": [8, 6, 3]},
            "octomap": "site.bt",
            "origin": vars(EARTH),
        },
        flight={"arming_timeout": 2},
        robots=[{"name": name, "start": [x, y, 1]} for name, (x, y, _) in PADS.items()],
    )
    processes = [p for name in PADS for p in graph.robot(scenario, name, use_sim_time=True)]
    given = {"rest": processes[1].parameters, "file": str(folder / "p.yaml")}
    processes[1] = WithFile(*processes[1]._replace(parameters=given))
    with Swarm(processes, folder) as swarm, pytest.MonkeyPatch.context() as patch:
        patch.setenv("ROS_DOMAIN_ID", str(swarm.domain))
        swarm.until(lambda: len(swarm.status) == 2)
        swarm.clockless = dict(swarm.status), swarm.command("a", "start")
        stage = Stage(swarm, processes)
        stage.scenario = scenario
        stage.vehicles = {name: Standing(swarm.node, name) for name in PADS}
        stage.actors += stage.vehicles.values()
        stage.until(
            lambda: all(s.phase == "grounded" and not s.reason for s in swarm.status.values())
        )
        yield stage


def test_a_node_without_its_clock_says_what_it_waits_for(stage):
    statuses, reply = stage.swarm.clockless
    reason = "waiting for /clock: use_sim_time is true, but nobody publishes it"
    assert {(each.phase, each.reason) for each in statuses.values()} == {("starting", reason)}
    assert (reply.accepted, reply.reason) == (False, reason)
    assert reason in stage.swarm.log("/a/controller")


def test_a_parameter_file_that_misses_the_namespace_is_named(stage):
    log = stage.swarm.log("/a/planner")
    assert "the key 'planner' matches no node" in log and "goal_dwell=3.0" in log


def goal(x, y):
    message = PoseStamped()
    put(message.pose.position, (x, y, 1.0))
    return message


def queued(swarm, robot):
    return [e.position[1] for e in swarm.progress if (e.robot, e.state) == (robot, "queued")]


def test_a_burst_of_goals_or_requests_is_queued_whole(stage):
    swarm, places = stage.swarm, [1 + k / 10 for k in range(30)]
    goals = swarm.node.create_publisher(PoseStamped, "/a/goal", QoSProfile(depth=30))
    editor = swarm.node.create_client(srv.EditTargets, "/b/edit_targets", qos_profile=qos.SERVICE)
    swarm.until(lambda: goals.get_subscription_count() and editor.service_is_ready())
    assert swarm.edit("b", "replace").accepted
    planner = swarm.children.running["/b/planner"]
    planner.send_signal(signal.SIGSTOP)  # or it would keep up
    for y in places:
        goals.publish(goal(1.0, y))
        targets = [convert.target_message(Target((1, y, 1)))]
        editor.call_async(srv.EditTargets.Request(action="append", targets=targets))
    planner.send_signal(signal.SIGCONT)
    stage.until(lambda: len(queued(swarm, "a")) == len(queued(swarm, "b")) == len(places))
    assert queued(swarm, "a") == queued(swarm, "b") == places


def test_a_repeated_goal_is_one_visit_until_the_repeats_pause(stage):
    swarm = stage.swarm
    goals = swarm.node.create_publisher(PoseStamped, "/a/goal", qos.GOAL)
    swarm.until(goals.get_subscription_count)
    for k in range(40):
        goals.publish(goal(2.005 + 0.003 * (-1) ** k, 5.0))  # as a tracked marker trembles
        stage.play(0.12)
    stage.play(3.2)
    for y in (5.0, 5.5):
        goals.publish(goal(2.0, y))
    stage.until(lambda: 5.5 in queued(swarm, "a"))
    assert queued(swarm, "a").count(5.0) == 2


def test_a_goal_may_be_a_latitude_and_longitude(stage):
    swarm, places = stage.swarm, [(1.0, 4.6, 1.5), (1.5, 4.7, 1.0), (2.0, 4.8, 2.0)]
    fixes = swarm.node.create_publisher(NavSatFix, "/b/goal_fix", qos.GOAL)
    swarm.until(fixes.get_subscription_count)
    for place, altitude in zip(places, (21.5, math.nan), strict=False):
        latitude, longitude, _ = EARTH.to_geodetic(place)
        fixes.publish(NavSatFix(latitude=latitude, longitude=longitude, altitude=altitude))
    stage.play(0.2)
    latitude, longitude, height = EARTH.to_geodetic(places[2])
    assert swarm.edit("b", "append", Target((latitude, longitude, height)), frame_id="geodetic").ids
    swapped = swarm.edit("b", "append", Target((longitude, latitude, height)), frame_id="geodetic")
    assert "are latitude and longitude swapped?" in swapped.reason
    stage.until(lambda: any(y > 4.79 for y in queued(swarm, "b")))
    given = [e.position for e in swarm.progress if (e.robot, e.state) == ("b", "queued")][-3:]
    assert max(map(math.dist, given, places)) < 1e-3


def test_a_team_without_a_sensor_refuses_to_explore(stage):
    assert "no robot has a sensor" in stage.swarm.edit("a", "explore").reason


def test_a_bag_that_is_played_moves_nothing(stage):
    swarm, before = stage.swarm, len(stage.swarm.progress)
    player = rclpy.create_node("rosbag2_player", context=swarm.node.context)
    commands = player.create_publisher(String, topics.FLEET_COMMAND, qos.COMMAND)
    goals = player.create_publisher(PoseStamped, "/a/goal", qos.GOAL)
    swarm.until(lambda: commands.get_subscription_count() == 2 and goals.get_subscription_count())
    stage.play(1.0)
    commands.publish(String(data="start"))
    goals.publish(goal(3.0, 5.0))
    ignored = "is ignored for as long as a bag is played"
    nodes = ("/a/planner", "/a/controller", "/b/controller")
    stage.until(lambda: all(ignored in swarm.log(node) for node in nodes))
    player.destroy_node()
    assert len(swarm.progress) == before and not any(v.asked for v in stage.vehicles.values())


def test_an_empty_map_leaves_the_sites_map_in_place(stage):
    from octomap_msgs.msg import Octomap

    swarm, said = stage.swarm, "is reset or lacks its file; the map in use stays"
    server = swarm.node.create_publisher(Octomap, topics.MAP, qos.LATCHED_MAP)
    diagnostics = Mailbox(swarm.node, DiagnosticArray, topics.DIAGNOSTICS, qos.DIAGNOSTICS)
    stage.vehicles["b"].place = (5.0, 3.0, 0.0)  # within sight of the wall
    server.publish(Octomap(binary=True, id="OcTree", resolution=0.2))
    stage.until(lambda: all(said in swarm.log(f"/b/{node}") for node in ("controller", "planner")))
    stage.until(lambda: any(said in each.status[0].message for each in diagnostics.take()))
    stage.play(0.5)
    assert swarm.status["b"].clearance == pytest.approx(1.1, abs=0.02)


@pytest.fixture(scope="module")
def fleet(stage):
    """One for all commands: discovery takes seconds for each new one."""
    with client.Fleet(timeout=TIMEOUT) as fleet, pytest.MonkeyPatch.context() as patch:
        patch.setattr(client, "Fleet", lambda *_: contextlib.nullcontext(fleet))
        yield fleet


def command(stage, capsys, line, name="command"):
    """The exit status and the output of `multiexplore NAME`, while time goes on."""
    results = []
    words = [name, *line.split(), "--timeout", str(TIMEOUT)]
    thread = threading.Thread(target=lambda: results.append(main(words)), daemon=True)
    thread.start()
    stage.until(lambda: not thread.is_alive())
    return results[0], "".join(capsys.readouterr())


def test_a_file_of_targets_is_given_whole_or_not_at_all(stage, capsys, fleet, tmp_path):
    latitude, longitude, _ = EARTH.to_geodetic((1.0, 5.25, 1.0))
    rows = f"Name;Robot;Lat;Lon;Height\nroof;b;{latitude};{longitude};1,5\n"
    line = f"load {tmp_path / 't.csv'} --scenario {stage.scenario.path}"
    for bad, cause in (("c", "is for 'c', not for a or b"), ("a", "is outside the geofence")):
        (tmp_path / "t.csv").write_text(f"{rows}far;{bad};{latitude + 0.001};{longitude};1\n")
        status, said = command(stage, capsys, line, "target")
        assert status == 2 and "t.csv: target 2" in said and cause in said
    assert not any(event.id == "roof" for event in stage.swarm.progress)
    (tmp_path / "t.csv").write_text(rows)
    assert command(stage, capsys, line, "target") == (0, "roof\n")
    stage.until(lambda: any(event.id == "roof" for event in stage.swarm.progress))
    (event,) = (event for event in stage.swarm.progress if event.id == "roof")
    assert event.robot == "b" and math.dist(event.position, (1, 5.25, 1.5)) < 1e-3


def test_nobody_leaves_without_the_team(stage, capsys, fleet):
    swarm, (a, b) = stage.swarm, stage.vehicles.values()
    b.place = (7.5, 3.0, 0.0)
    stage.until(lambda: "should stand at" in swarm.status["b"].reason)
    status, said = command(stage, capsys, "start")
    assert status == 1 and "b refused: the vehicle reports (7.50" in said
    assert "sent to nobody" in said and not a.asked

    b.place, b.willing = PADS["b"], False
    stage.until(lambda: not any(status.reason for status in swarm.status.values()))
    status, said = command(stage, capsys, "start")
    assert status == 1 and "b refused: it did not arm" in said and "called off" in said
    assert True in a.asked and "a confirmed" not in said
    stage.until(lambda: set(swarm.phases().values()) == {"landed"})
    assert not a.armed

    b.willing, b.place = True, (7.5, 3.0, 0.0)  # a landed robot says what is amiss now
    stage.until(lambda: "should stand at" in swarm.status["b"].reason)
    b.place = PADS["b"]
    stage.until(lambda: not any(status.reason for status in swarm.status.values()))
    status, said = command(stage, capsys, "takeoff")
    assert (status, sorted(said.splitlines())) == (0, ["a confirmed", "b confirmed"])
    assert a.armed and b.armed
    a.armed = b.armed = False
    stage.play(0.2)
