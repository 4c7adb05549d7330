"""The operator's tools against one flight of real nodes. The tests are its stages, in order."""

import contextlib
import signal
import subprocess
import sys
import termios
import time

import numpy as np
import pytest
import yaml

pytest.importorskip("rclpy")
pytest.importorskip("multiexplore_ros.msg")
pytest.importorskip("rosbags")

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PointStamped, PoseStamped
from rclpy.qos import (
    DurabilityPolicy,
    HistoryPolicy,
    QoSCompatibility,
    QoSProfile,
    ReliabilityPolicy,
    qos_check_compatible,
)
from rosbags.highlevel import AnyReader
from std_msgs.msg import Float64
from support.swarm import Swarm, read_summary, write_scenario
from visualization_msgs.msg import Marker, MarkerArray

from multiexplore_ros import client, msg
from multiexplore_ros.benchmarks._terminal import status_screen
from multiexplore_ros.cli import main
from multiexplore_ros.client import UNTIL_DONE, Fleet, Target, TargetState
from multiexplore_ros.commands import target
from multiexplore_ros.examples import patrol, pick_and_place
from multiexplore_ros.formats.resources import resource
from multiexplore_ros.nodes.common import graph, qos, topics
from multiexplore_ros.nodes.common.isolation import private_domain
from multiexplore_ros.nodes.common.mailbox import Mailbox
from multiexplore_ros.report.recorded import judge_recording

pytestmark = pytest.mark.ros

PATIENCE = 120  # s
RVIZ = yaml.safe_load(resource("config", "multiexplore.rviz").read_text())["Visualization Manager"]
RVIZ_TYPES = {"MarkerArray": MarkerArray, "PublishPoint": PointStamped, "SetGoal": PoseStamped}


@pytest.fixture(scope="module")
def swarm(tmp_path_factory):
    folder = tmp_path_factory.mktemp("flight")
    scenario = write_scenario(
        folder,
        profile="office",
        world={
            "bounds": {"min": [0, 0, 0], "max": [8, 6, 3]},
            "boxes": [{"min": [0, 5, 0], "max": [8, 6, 3]}],
        },
        robots=[{"name": "a", "start": [3, 3, 1]}, {"name": "b", "start": [4.4, 3, 1]}],
    )
    processes = graph.simulated_swarm(
        scenario, folder / "run", stay=True, speed=4.0, witness="recorder"
    )
    processes += graph.ground_station(scenario, record=folder, use_sim_time=True)
    with Swarm(processes, folder) as swarm, pytest.MonkeyPatch.context() as patch:
        patch.setenv("ROS_DOMAIN_ID", str(swarm.domain))
        swarm.folder, swarm.scenario = folder, scenario
        swarm.until(lambda: all("ready" in swarm.log(p.label) for p in processes[-3:]))
        swarm.until(lambda: list(swarm.phases().values()) == ["mission"] * 2)
        yield swarm


@pytest.fixture(scope="module")
def fleet(swarm):
    with Fleet(timeout=PATIENCE) as fleet:
        yield fleet


@pytest.fixture
def cli(capsys):
    def run(line, status=0):
        result = main(line.split())
        out, err = capsys.readouterr()
        assert result == status, out + err
        return out + err

    return run


@pytest.fixture
def connected(fleet, monkeypatch):
    """Commands and examples share the tests' client: discovery takes seconds for each new one."""
    monkeypatch.setattr(target, "BACKLOG_TIME", 0.0)
    for module in (client, patrol, pick_and_place):
        monkeypatch.setattr(module, "Fleet", lambda *_: contextlib.nullcontext(fleet))


def rviz_entries(section):
    """The topic, message class and QoS with which rviz would use each display or tool."""
    for entry in RVIZ[section]:
        if topic := entry.get("Topic"):
            word = {key: str(value).upper().replace(" ", "_") for key, value in topic.items()}
            profile = QoSProfile(
                depth=topic["Depth"],
                history=HistoryPolicy[word["History Policy"]],
                reliability=ReliabilityPolicy[word["Reliability Policy"]],
                durability=DurabilityPolicy[word["Durability Policy"]],
            )
            yield topic["Value"], RVIZ_TYPES[entry["Class"].split("/")[1]], profile


def listen(swarm, kind, topic, profile):
    heard = []
    swarm.node.create_subscription(kind, topic, heard.append, profile)
    return heard


def test_status_shows_every_robot_from_another_process(swarm):
    line = f"-m multiexplore_ros status --once --domain {swarm.domain} --timeout {PATIENCE}"
    environment = swarm.environment | {"ROS_DOMAIN_ID": ""}
    shown = subprocess.run(
        [sys.executable, *line.split()], env=environment, capture_output=True, text=True, check=True
    )
    rows = [row.split()[:4] for row in shown.stdout.splitlines()]
    assert ["a", "mission", "connector", "1"] in rows and ["b", "mission", "connector", "1"] in rows


def test_keys_in_status_command_the_fleet_and_leave_the_terminal_as_it_was(swarm):
    with status_screen(swarm.environment, "--timeout", str(PATIENCE)) as screen:
        assert screen.shows("H hold", PATIENCE) and screen.shows("mission", PATIENCE)
        screen.type("X")
        assert screen.shows("Press X again", PATIENCE)
        for key, word, phase in (("H", "hold", "holding"), ("R", "resume", "mission")):
            screen.type(key)
            assert screen.shows(f"{word}: confirmed by all 2", PATIENCE)
            swarm.until(lambda phase=phase: set(swarm.phases().values()) == {phase})
        screen.type("q")
        swarm.until(lambda: screen.shows("\0", 0) or screen.process.poll() is not None)
        assert screen.process.returncode == 0
        assert termios.tcgetattr(screen.master)[3] & termios.ECHO


def test_targets_are_replaced_cancelled_changed_and_expired(cli, fleet, connected):
    assert cli("command hold").count("confirmed") == 2
    old = cli("target add 1 1 1 --robot a").strip()
    first, second = cli("target replace 2 3 1 1 2 1 --robot a --dwell done").split()
    cli("target add 6 1 1 --robot b --id brief --expires-in 0.5")
    assert "ended as expired" in cli("target wait brief", status=1)
    assert "ended as cancelled" in cli(f"target wait {old}", status=1)
    assert "has not been reached" in cli(f"target done {second}", status=1)
    cli(f"target cancel {second}")
    cli("command resume")
    fleet.wait(first, TargetState.ANCHORED, PATIENCE)
    with pytest.raises(client.NoAnswer, match="still anchored"):
        fleet.wait(first, timeout=0.2)
    cli("target dwell 0.5 --robot a")
    assert "done" in cli(f"target wait {first}")
    listed = [line.split() for line in cli("target list --robot a").splitlines()]
    assert {row[0] for row in listed if row[2] == "cancelled"} == {old, second}


def test_what_cannot_be_done_is_explained(cli, fleet, connected):
    assert "no robot named 'aa'; did you mean a?" in cli("target add 1 1 1 --robot aa", status=2)
    assert "outside the geofence" in cli("target add -1 1 1 --robot a", status=1)
    assert "inside an obstacle" in cli("target add 4 5.5 1 --robot a --wait", status=1)
    with pytest.raises(client.Refused, match="no target 'nothing'"):
        fleet.cancel("nothing")
    with pytest.raises(client.Refused, match="not anchored"):
        fleet.pilot("b", (1, 0, 0))


def test_a_pilot_moves_an_anchor(fleet):
    id = fleet.append("a", Target((2, 3, 1), UNTIL_DONE))
    fleet.wait(id, TargetState.ANCHORED, PATIENCE)
    deadline = time.monotonic() + PATIENCE
    while fleet.status()["a"].position[2] < 1.5:
        fleet.pilot("a", (0, 0, 0.5), duration=0.5)
        assert fleet.status()["a"].role == "anchor" and time.monotonic() < deadline
    fleet.done(id)
    assert fleet.wait(id, timeout=PATIENCE).state is TargetState.DONE


def test_every_rviz_display_has_its_topic_with_its_type_qos_and_frame(swarm, fleet):
    displays = [
        (*entry, listen(swarm, entry[1], *entry[::2])) for entry in rviz_entries("Displays")
    ]
    assert len(displays) == len(RVIZ["Displays"])
    tool = swarm.node.create_publisher(PointStamped, topics.CLICKED_POINT, qos.GOAL)
    outside = PointStamped()
    outside.point.x = -5.0

    def click_outside():
        outside.point.y += 0.1
        tool.publish(outside)

    swarm.until(lambda: click_outside() or displays[-1][-1])
    swarm.node.destroy_publisher(tool)
    (note,) = displays[-1][-1][0].markers
    assert note.text.split() == "No target: it is outside the geofence".split()
    assert note.pose.position.x == -5 and note.lifetime.sec > 0
    swarm.until(lambda: all(heard for *_, heard in displays))

    def drawn():
        arrays = [array for *_, heard in displays for array in heard]
        return [m for array in arrays for m in array.markers if m.action == Marker.ADD]

    fleet.append("a", Target((7, 1, 2), cruise_speed=0.05))  # slowly, so that its path is seen
    spaces = {"robots", "names", "links", "protected_links", "targets", "target_spheres", "paths"}
    spaces |= {"obstacles", "floor", "geofence", "refusal"}
    swarm.until(lambda: {m.ns for m in drawn()} == spaces)
    fleet.replace("a", [])
    assert {marker.header.frame_id for marker in drawn()} == {RVIZ["Global Options"]["Fixed Frame"]}
    for topic, kind, profile, _ in displays:
        (publisher,) = swarm.node.get_publishers_info_by_topic(topic)
        assert publisher.topic_type == f"visualization_msgs/msg/{kind.__name__}"
        assert qos_check_compatible(publisher.qos_profile, profile)[0] != QoSCompatibility.ERROR


def test_a_watcher_gets_the_beacons_and_ballots_that_a_robot_hears(swarm):
    node, sent = swarm.node, (topics.SENT_BEACONS, topics.SENT_BALLOTS)
    assert not any(map(node.count_subscribers, sent))  # so the robots make none
    beacons = Mailbox(node, msg.Beacon, "/a/radio/beacons", qos.RADIO)
    ballots = Mailbox(node, msg.Ballot, "/b/radio/ballots", qos.RADIO)
    assert {beacon.news_robot[0] for beacon in swarm.until(beacons.take)} == {1}
    assert {ballot.sender for ballot in swarm.until(ballots.take)} == {0}
    for box in (beacons, ballots):
        box.close()
    swarm.until(lambda: not any(map(node.count_subscribers, sent)))


def test_the_monitor_publishes_lambda2_and_diagnostics(swarm):
    values = listen(swarm, Float64, topics.LAMBDA2, qos.LAMBDA2)
    arrays = listen(swarm, DiagnosticArray, topics.DIAGNOSTICS, qos.DIAGNOSTICS)
    report = swarm.until(
        lambda: [s for a in arrays for s in a.status if s.name == "fleet: monitor"]
    )
    assert report[-1].level == DiagnosticStatus.OK, report[-1].message
    swarm.until(lambda: values and abs(values[-1].data - swarm.status["a"].lambda2) < 0.02)
    assert values[-1].data > 0


@pytest.mark.parametrize(("topic", "kind", "profile"), list(rviz_entries("Tools")))
def test_a_click_on_the_floor_gives_one_robot_one_target_in_the_air(swarm, topic, kind, profile):
    tool, click = swarm.node.create_publisher(kind, topic, profile), kind()
    point = click.point if kind is PointStamped else click.pose.position
    point.x, point.y = 3.5, 2.0 + (kind is PointStamped)
    click.header.frame_id = RVIZ["Global Options"]["Fixed Frame"]
    swarm.until(tool.get_subscription_count)
    since = swarm.time
    swarm.until(lambda: swarm.time > since + 1)
    height = np.mean([status.position[2] for status in swarm.status.values()])

    def events(state):
        here = [e for e in swarm.progress if e.position[:2].tolist() == [point.x, point.y]]
        return [event for event in here if event.state == state]

    swarm.until(lambda: tool.publish(click) or events("queued"))  # repeats are one click
    (done,) = swarm.until(lambda: events("done"))
    assert swarm.log("/clicks").count(done.id) == 1
    assert done.position[2] == pytest.approx(height, abs=0.4) and height > 0.8
    assert {event.robot for event in events("traveling")} == {done.robot}


def test_the_patrol_goes_round(connected, capsys):
    assert patrol.main("b --via 5 3 1 --via 5 1.5 1 --laps 2 --dwell 0".split()) == 0
    lap = ["b visited (5.0, 3.0, 1.0)", "b visited (5.0, 1.5, 1.0)"]
    assert capsys.readouterr().out.splitlines() == 2 * lap


def test_pick_and_place_grips_at_the_source_and_lets_go_at_the_destination(
    fleet, connected, capsys
):
    places, calls = {"pick": (5.5, 2, 1), "place": (4, 1, 1.5)}, []

    def gripper(robot, action):
        calls.append((robot, action))
        assert np.linalg.norm(np.subtract(fleet.status()[robot].position, places[action])) < 1.1

    pick_and_place.carry(fleet, places["pick"], places["place"], gripper)
    assert [action for _, action in calls] == ["pick", "place"] and calls[0][0] == calls[1][0]
    assert pick_and_place.main("--job 4 1 1.5 4 2 1".split()) == 0
    assert [line.split()[1] for line in capsys.readouterr().out.splitlines()] == ["pick", "place"]


def test_the_recording_is_readable_after_ctrl_c_and_judged_as_the_simulator_judges(swarm):
    swarm.until(lambda: not any(status.pending for status in swarm.status.values()))
    since = swarm.time
    swarm.until(lambda: swarm.time > since + 1)
    swarm.children.running["/recorder"].send_signal(signal.SIGINT)
    assert swarm.wait("/recorder") == 0
    with AnyReader([swarm.folder / "recording"]) as reader:
        filled = {topic for topic, info in reader.topics.items() if info.msgcount}
        for connection, _, data in reader.messages():
            reader.deserialize(data, connection.msgtype)
    assert filled >= {topics.STATUS, topics.PROGRESS, topics.WORLD_MARKERS, "/a/path"}
    assert "/recorded/a/pilot" in filled and not filled & {"/a/pilot", topics.FLEET_COMMAND}
    swarm.recorded = judge_recording(swarm.folder / "recording", swarm.scenario, swarm.folder / "r")
    assert swarm.recorded.violations == []
    assert main(["report", str(swarm.folder)]) == 0


def test_a_stop_does_not_wait_for_a_frozen_robot_and_names_it(swarm, fleet):
    answered, frozen = [], swarm.children.running["/a/controller"]
    frozen.send_signal(signal.SIGSTOP)
    try:
        fleet.timeout = 3.0
        swarm.until(lambda: fleet.status()["a"].silent)
        with pytest.raises(client.NoAnswer, match="start was not sent: no word from a"):
            fleet.command("start")
        with pytest.raises(client.Unconfirmed, match=r"by a \(no answer in 3 s\)$") as caught:
            fleet.command("stop", on_reply=lambda name, reply: answered.append(name))
    finally:
        frozen.send_signal(signal.SIGCONT)
    assert answered == ["b"] and caught.value.replies["b"].accepted
    swarm.wait()
    truth = read_summary(swarm.folder / "run")
    outcomes = {each.id: each.state for each in swarm.recorded.targets}
    assert outcomes == {each["id"]: each["state"] for each in truth["targets"]}


def test_an_empty_domain_is_named(cli, monkeypatch):
    with private_domain() as domain:
        monkeypatch.setenv("ROS_DOMAIN_ID", str(domain))
        for line in ("status --once", "command stop", "target add 1 1 1"):
            assert f"no robot was heard in ROS domain {domain}" in cli(f"{line} --timeout 0.2", 1)
