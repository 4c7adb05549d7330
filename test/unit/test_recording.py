"""Recordings are written, read back and judged. The fleet is scripted, so the truth is known."""

import array
import json
import math

import numpy as np
import pytest

pytest.importorskip("rclpy")
pytest.importorskip("multiexplore_ros.msg")
pytest.importorskip("rosbags")

from rclpy.serialization import serialize_message
from rosbags.highlevel import AnyReader
from support.outside_messages import provide

from multiexplore_ros import msg
from multiexplore_ros.cli import main
from multiexplore_ros.core.world.voxels import Voxels
from multiexplore_ros.formats.flight_log import read_flight
from multiexplore_ros.formats.octomap import encode_binary
from multiexplore_ros.formats.recording import RecordingWriter, find_recording, read_messages
from multiexplore_ros.formats.scenario import parse_scenario
from multiexplore_ros.nodes.common import qos, topics
from multiexplore_ros.nodes.common.convert import stamp_of
from multiexplore_ros.nodes.onboard.base import OnboardSettings
from multiexplore_ros.report.recorded import judge_recording

pytestmark = pytest.mark.ros

EPOCH = 1.7e9
STARTS = {"a": (2.0, 3.0, 1.5), "b": (3.5, 3.0, 1.5), "c": (5.0, 3.0, 1.5)}
SCENARIO = parse_scenario(
    {
        "version": 1,
        "profile": "office",
        "world": {"bounds": {"min": [0, 0, 0], "max": [30, 6, 3]}},
        "robots": [{"name": name, "start": list(start)} for name, start in STARTS.items()],
    }
)
EVENTS = [
    (id, arrival + delay, state)
    for id, arrival in (("early", 2), ("late", 9))
    for delay, state in ((-1, "queued"), (0, "anchored"), (1, "done"))
]
SPEED, LANDING = 1.3, 14.0  # close to the limit of 1.5 m/s, and to the end at 16 s


def true_state(name, t):
    """The team speeds up along x for two seconds, and cruises."""
    ramp = min(max(t, 0), 2)
    flown = SPEED * (ramp**2 / 4 + max(t - 2, 0))
    return np.add(STARTS[name], (flown, 0, 0)), np.array([SPEED * ramp / 2, 0, 0])


def record(
    out,
    *,
    since=-2.0,
    clock=lambda name, t: 0.0,
    change=lambda status, t: True,
    close=True,
    octomap=None,
    period=0.08,
):
    """Poses are noisy and up to 20 ms old, and Wi-Fi delays each message. `change` may drop one."""
    rng, writer, sent = np.random.default_rng(0), RecordingWriter(out, SCENARIO), []
    writer.add_topic(topics.STATUS, msg.Status, qos.STATUS)
    writer.add_topic(topics.PROGRESS, msg.Progress, qos.PROGRESS)
    for robot, name in enumerate(STARTS):
        for t in np.arange(since + 0.013 * robot, 16, period).tolist():
            position, velocity = true_state(name, t - rng.uniform(0, 0.02))
            status = msg.Status(
                stamp=stamp_of(EPOCH + t + clock(name, t)), name=name, robot=robot,
                fleet=SCENARIO.fleet, role="connector", position=position + rng.normal(0, 0.01, 3),
                velocity=velocity + rng.normal(0, 0.02, 3),
                phase="waiting" if t < 0 else "mission" if t < LANDING + 0.2 * robot else "landing",
            )  # fmt: skip
            # With these empty, serialize_message pads more than DDS does, and rosbags objects.
            status.drop_reasons, status.drop_counts = ["fleet"], [1]
            if change(status, t):
                sent.append((t + 0.002 + rng.exponential(0.03), topics.STATUS, status))
    for id, t, state in EVENTS:
        place, _ = true_state("a", 2.5 if id == "early" else 9.5)
        event = msg.Progress(stamp=stamp_of(EPOCH + t + clock("a", t)), robot="a", id=id,
                             state=state, position=place, dwell=1.0)  # fmt: skip
        sent.append((max(t, since) + 0.01, topics.PROGRESS, event))
    if octomap is not None:
        writer.add_topic(topics.MAP, type(octomap), qos.LATCHED_MAP)
        sent += [(t, topics.MAP, octomap) for t in (3.0, 4.0)]
    for count, (t, topic, message) in enumerate(sorted(sent, key=lambda each: each[0])):
        writer.write(topic, round(1e9 * (EPOCH + t)), serialize_message(message))
        if count % 40 == 0:
            writer.flush()
    if close:
        writer.close()
    return writer.folder


def judged(tmp_path, **options):
    return judge_recording(record(tmp_path, **options), SCENARIO, tmp_path / "run")


def test_rosbags_reads_a_recording_with_no_knowledge_of_our_messages(tmp_path):
    with AnyReader([record(tmp_path)]) as reader:
        connection, _, data = next(reader.messages())
        status = reader.deserialize(data, connection.msgtype)
        assert reader.topics[topics.PROGRESS].msgcount == 6
    assert connection.msgtype == "multiexplore_ros/msg/Status"
    assert status.position == pytest.approx(STARTS[status.name], abs=0.05)


def test_a_clean_flight_passes_and_its_landing_is_shown(tmp_path):
    summary = judged(tmp_path)
    assert summary.passed and summary.targets_visited == 2, summary.verdict
    assert summary.statistics["max_speed"] == pytest.approx(SPEED, abs=0.12)
    flight = read_flight(tmp_path / "run")
    assert flight.t[0] < -1.8 and set(flight.roles[-3]) == {"landing"}
    truth = [true_state("c", t)[0] for t in flight.t[:-3]]
    assert np.abs(flight.positions[:-3, 2] - truth).max() < 0.05


def test_clocks_that_differ_and_jump_change_nothing(tmp_path):
    def clock(name, t):
        return {"a": -3600.0, "b": 0.7, "c": 50.0 if t > 6 else -20.0}[name]

    summary = judged(tmp_path, clock=clock)
    assert summary.passed, summary.verdict
    assert summary.statistics["min_separation"] == pytest.approx(1.5, abs=0.06)


def test_a_near_miss_fails(tmp_path):
    def swerve(status, t):
        if status.name == "b":
            depth = 0.8 * math.exp(-(((t - 7) / 2) ** 2))
            status.position[0] -= depth
            status.velocity[0] += depth * (t - 7) / 2
        return True

    summary = judged(tmp_path, change=swerve)
    (miss,) = [each for each in summary.violations if each.kind == "robots too close"]
    assert miss.robots == ["a", "b"] and miss.t < 7 < miss.until
    assert summary.statistics["min_separation"] == pytest.approx(0.7, abs=0.03)


def test_judging_goes_on_after_a_robot_has_left(tmp_path):
    def sink_through_b(status, t):
        if status.name == "c" and t > 11:
            status.phase = "overridden"
            status.position = status.position - [min(t - 11, 1.23), 0, 0]
        return True

    summary = judged(tmp_path, change=sink_through_b)
    assert [violation.kind for violation in summary.violations] == ["robots too close"]
    assert summary.statistics["min_airborne_separation"] == pytest.approx(0.27, abs=0.06)


def test_a_robot_that_falls_silent_in_the_air_after_the_last_target_cannot_pass(tmp_path):
    summary = judged(tmp_path, change=lambda status, t: status.name != "c" or t < 11)
    assert [(found.kind, found.robots) for found in summary.violations] == [
        ("position unknown", ["c"])
    ]


def test_a_map_that_came_in_flight_is_judged_by(tmp_path):
    provide("octomap_msgs")
    from octomap_msgs.msg import Octomap

    pillar = Voxels.from_boxes([[[12.0, 3.1, 0.0], [12.2, 3.3, 3.0]]], 0.1)
    octomap = Octomap(binary=True, id="OcTree", resolution=0.1)
    octomap.header.frame_id, octomap.data = "map", array.array("b", encode_binary(pillar))
    summary = judged(tmp_path, octomap=octomap)
    assert "obstacle too close" in {each.kind for each in summary.violations}
    assert [e.t for e in read_flight(tmp_path / "run").events if e.kind == "map"] == [3.0]


def test_a_short_gap_is_bridged_and_a_long_one_cannot_pass(tmp_path):
    def gap(length):
        return lambda status, t: status.name != "c" or not 5 < t < 5 + length

    assert judged(tmp_path / "short", change=gap(0.6)).passed
    (violation,) = judged(tmp_path / "long", change=gap(3)).violations
    assert violation.robots == ["c"] and "silent" in violation.text


def test_a_recording_that_begins_in_mid_flight_judges_what_it_saw(tmp_path):
    summary = judged(tmp_path, since=5.0)
    assert summary.passed and [target.id for target in summary.targets] == ["late"]


def test_a_fleet_that_never_took_off_gets_a_report_that_says_so(tmp_path, capsys):
    def grounded(status, t):
        status.phase, status.reason, status.position[:] = "grounded", "no pose", math.nan
        return status.name != "c"

    record(tmp_path, change=grounded)
    assert main(["report", str(tmp_path)]) == 0
    assert "the mission never began" in capsys.readouterr().out
    assert "grounded: no pose" in (tmp_path / "report.html").read_text("utf-8")


def test_a_recording_whose_recorder_was_killed_is_read_as_far_as_it_goes(tmp_path, capsys):
    bag = record(tmp_path, close=False)
    whole = len(list(read_messages(bag, [topics.STATUS])))
    (file,) = bag.glob("*.mcap")
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 2 // 3])
    assert 0.55 * whole < len(list(read_messages(bag, [topics.STATUS]))) < 0.7 * whole
    assert main(["report", str(bag)]) == 0
    page = (bag / "report.html").read_text("utf-8")
    assert "positions that the robots measured" in page and "target early visited" in page


def test_a_second_recording_does_not_replace_the_first(tmp_path):
    first, second = record(tmp_path, since=15.0), record(tmp_path, since=15.0)
    assert first != second == find_recording(tmp_path) and find_recording(first) == first


def test_bad_recordings_are_named(tmp_path, capsys):
    def complaint(*arguments):
        assert main(["report", *map(str, arguments)]) == 2
        return capsys.readouterr().err

    bag = record(tmp_path, since=15.0)
    other = tmp_path / "other.yaml"
    robots = [{"name": "z", "start": [1, 1, 1]}]
    world = {"bounds": {"min": [0, 0, 0], "max": [3, 3, 3]}}
    other.write_text(json.dumps({"version": 1, "profile": "lab", "world": world, "robots": robots}))
    assert "has no /fleet/status from the fleet of other" in complaint(bag, "--scenario", other)
    (file,) = bag.glob("*.mcap")
    for content in (b"", b"version https://git-lfs", file.read_bytes()[:12]):
        file.write_bytes(content)
        assert "is no readable MCAP recording" in complaint(bag)
    (bag / "scenario" / "scenario.yaml").unlink()
    assert "--scenario" in complaint(bag)


def test_a_real_vehicles_slower_status_gives_the_same_verdict(tmp_path):
    def lose_one(status, t):
        return not 5.0 <= t < 5.4

    period = OnboardSettings().status_period
    summary = judged(tmp_path, period=period, change=lose_one)
    assert summary.passed and summary.targets_visited == 2, summary.verdict
    assert summary.statistics["max_speed"] == pytest.approx(SPEED, abs=0.1)
