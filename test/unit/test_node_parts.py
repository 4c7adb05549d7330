"""The parts of the nodes that need no ROS."""

import os
import signal
import sys
import threading
import time

import pytest

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.formats.resources import find_scenario, resource
from multiexplore_ros.formats.scenario import load_scenario
from multiexplore_ros.nodes.common import graph, processes
from multiexplore_ros.nodes.common.isolation import loopback_environment, private_domain
from multiexplore_ros.nodes.onboard._parameter_files import idle_sections
from multiexplore_ros.nodes.onboard.state_file import (
    MAX_AGE,
    OrderFile,
    SavedState,
    StateFile,
    _boot_number,
)
from multiexplore_ros.nodes.onboard.ticker import Ticker
from multiexplore_ros.vehicles.phases import Command

STATE = SavedState(100.0, 7, 40.0, 2, {"queue": []})


@pytest.fixture(scope="module")
def scenario():
    return load_scenario(find_scenario("experiment"))


def test_a_simulated_swarm_has_two_processes_for_each_robot(scenario):
    simulator, *onboard = graph.simulated_swarm(scenario, "out", seed=3)
    assert (simulator.label, simulator.parameters["seed"]) == ("/simulator", 3)
    assert [process.label for process in onboard] == [
        f"/{robot.name}/{node}" for robot in scenario.robots for node in ("controller", "planner")
    ]
    assert all(process.respawn and process.parameters["use_sim_time"] for process in onboard)


def test_a_real_robot_is_not_simulated_and_a_wrong_name_gets_a_suggestion(scenario):
    name = scenario.robots[0].name
    assert set(graph.robot(scenario, name)[0].parameters) == {"scenario", "robot"}
    with pytest.raises(InputError, match=f"did you mean {name}"):
        graph.robot(scenario, name + "_")


def test_a_real_px4_under_motion_capture_gets_a_feed_of_its_own(tmp_path):
    robot = "{name: a, start: [1, 1, 1], vehicle: {kind: px4, pose_source: topic}}"
    world = "{bounds: {min: [0, 0, 0], max: [4, 4, 3]}}"
    (tmp_path / "a.yaml").write_text(f"version: 1\nprofile: lab\nworld: {world}\nrobots: [{robot}]")
    fleet = load_scenario(tmp_path / "a.yaml")
    assert graph.robot(fleet, "a")[-1].label == "/a/px4_feed"
    assert "/a/px4_feed" not in [each.label for each in graph.simulated_swarm(fleet, "out")]


@pytest.mark.parametrize(
    ("sections", "idle"),
    [
        (["planner"], ["planner"]),
        (["/**", "/planner", "uav1", "camera_driver"], ["/planner", "uav1"]),
        (["/uav1/planer"], ["/uav1/planer"]),
        (["/uav9/planner", "/*/controller"], ["/uav9/planner"]),
        (["/**/planner", "/uav2/planner", "uav1/planner", "/uav1/*"], []),
    ],
)
def test_a_parameter_files_key_that_reaches_no_node_is_named(tmp_path, sections, idle):
    text = "".join(f"{key}: {{ros__parameters: {{sigma: 2}}}}\n" for key in sections)
    (tmp_path / "p.yaml").write_text(text)
    arguments = ["--ros-args", "--params-file", str(tmp_path / "p.yaml")]
    warnings = list(idle_sections(arguments, "planner", ["uav1", "uav2"]))
    assert [warning.split("'")[1] for warning in warnings] == idle


def test_the_wifi_profiles_differ_only_in_the_name_that_fast_dds_3_changed():
    old, new = (resource("config", f"dds_wifi{k}.xml").read_text() for k in ("", "_kilted"))
    assert new == old.replace("heartbeatPeriod", "heartbeat_period").replace("DDS 2", "DDS 3")


def test_loopback_overrides_settings_that_reach_out():
    outward = {"ROS_STATIC_PEERS": "drone", "ROS_DOMAIN_ID": "0", "HOME": "/home/a"}
    environment = loopback_environment(9, outward)
    assert (environment["ROS_STATIC_PEERS"], environment["ROS_DOMAIN_ID"]) == ("", "9")
    assert environment["HOME"] == "/home/a"
    assert os.path.isfile(environment["FASTRTPS_DEFAULT_PROFILES_FILE"])
    with pytest.raises(InputError, match="0 to 232"):
        loopback_environment(233)


def test_a_private_domain_is_given_out_once():
    with private_domain() as first:
        with private_domain() as second:
            assert first != second
        with pytest.raises(InputError, match="another simulation"), private_domain(first):
            pass
    with private_domain(first) as again:
        assert again == first


def test_the_state_file_keeps_the_last_whole_state(tmp_path):
    file = StateFile(str(tmp_path / "new"), 1, "uav1")
    assert file.read() is None
    file.write(STATE)
    file.path.with_name(f".{file.path.name}.partial").mkdir()  # so that the next write fails
    with pytest.raises(OSError):
        file.write(STATE._replace(given=3))
    assert file.read() == STATE


@pytest.mark.parametrize(
    "damage", [lambda s: s[:20], lambda s: "[]", lambda s: s.replace("2", "-2")]
)
def test_a_damaged_state_file_is_named(tmp_path, damage):
    file = StateFile(str(tmp_path), 1, "uav1")
    file.write(STATE)
    file.path.write_text(damage(file.path.read_text()))
    with pytest.raises(InputError, match="uav1.json cannot be used"):
        file.read()


def test_a_state_belongs_to_one_flight():
    assert STATE.continues(9999.0, controller=7, in_flight=False)  # only the planner restarted
    assert STATE.continues(105.0, controller=8, in_flight=True)  # both did, in the air
    assert not STATE.continues(105.0, controller=8, in_flight=False)
    assert not STATE.continues(100.0 + MAX_AGE, controller=8, in_flight=True)
    assert not STATE.continues(50.0, controller=8, in_flight=True)  # the computer was rebooted


@pytest.mark.parametrize("order", [Command.HOLD, Command.HOME, Command.LAND])
def test_a_standing_order_outlives_the_process(tmp_path, order):
    OrderFile(str(tmp_path), 1, "a").keep(order)
    assert OrderFile(str(tmp_path), 1, "a").order == order


def test_no_two_starts_in_a_row_share_the_byte_that_teammates_see(tmp_path):
    assert len({_boot_number(str(tmp_path), 1, "a") & 0xFF for _ in range(256)}) == 256
    (path,) = tmp_path.iterdir()
    path.write_text("damaged")
    assert 0 <= _boot_number(str(tmp_path), 1, "a") < 2**32


def test_the_ticker_makes_up_for_a_delay_and_counts_it():
    counts, enough, interval = [], threading.Event(), sys.getswitchinterval()

    def tick(count):
        counts.append(count)
        if len(counts) == 3:
            time.sleep(0.02)
        if len(counts) == 6:
            enough.set()

    ticker = Ticker(tick)
    has_priority = ticker.start()
    assert enough.wait(60)
    if sys.platform == "linux":
        assert (os.sched_getscheduler(ticker._thread.native_id) == os.SCHED_FIFO) == has_priority
        assert os.sched_getscheduler(0) != os.SCHED_FIFO
    ticker.stop()
    sys.setswitchinterval(interval)
    assert counts[3] >= 19
    assert (ticker.ticks, ticker.overruns) == (sum(counts), sum(counts) - len(counts))


def test_ticks_are_run_in_batches_at_the_slots_of_the_steady_clock():
    slots, interval = [], sys.getswitchinterval()
    ticker = Ticker(lambda count: slots.append((ticker._origin + ticker.ticks + count) // 20), 20)
    ticker.start()
    while len(slots) < 5:
        time.sleep(0.02)
    ticker.stop()
    sys.setswitchinterval(interval)
    assert len(set(slots)) == len(slots), "one call at most in each slot"
    assert ticker._origin + ticker.ticks <= time.monotonic() * 1000


class Script(graph.Process):
    def argv(self):
        return ["sh", "-c", self.parameters["script"]]


def run_scripts(folder, **scripts):
    described = [Script(name, "/", {"script": text}, True) for name, text in scripts.items()]
    return processes.Children(described, os.environ, folder)


def test_a_child_that_keeps_dying_or_has_bad_input_is_given_up(tmp_path):
    scripts = {
        "crashes": "echo again; exit 1",
        "refuses": "echo 'multiexplore: no map' >&2; exit 2",
    }
    with run_scripts(tmp_path, **scripts) as children:
        while children.running:
            time.sleep(0.01)
            children.tend()
    assert children.ended == {"/crashes": 1, "/refuses": 2}
    assert children.log("/crashes").read_text().count("again") == 1 + processes.MAX_RESTARTS
    assert children.log("/refuses").read_text().count("no map") == 1
    assert children.last_words("/refuses") == "no map"


def test_a_child_that_will_not_end_is_killed(tmp_path, monkeypatch):
    monkeypatch.setattr(processes, "GRACE", 0.2)
    with run_scripts(tmp_path, deaf="trap '' TERM; echo deaf; exec sleep 600") as children:
        while not children.log("/deaf").read_text():
            time.sleep(0.01)
    assert children.ended == {"/deaf": -signal.SIGKILL}
