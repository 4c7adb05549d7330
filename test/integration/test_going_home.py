"""The way home, as nodes: on command, and not while a planner may still have targets."""

import math

import pytest

pytest.importorskip("multiexplore_ros.msg")

from support.swarm import TIMEOUT, Swarm, read_summary, write_scenario

from multiexplore_ros.cli import main
from multiexplore_ros.nodes.common import graph
from multiexplore_ros.report.recorded import judge_recording

pytestmark = pytest.mark.ros

ROOM = {"bounds": {"min": [0, 0, 0], "max": [12, 8, 3]}}
FLYER = {"name": "a", "start": [3, 4, 1.2]}


def test_a_station_calls_its_team_home(tmp_path, monkeypatch, capsys):
    robots = [
        {**FLYER, "targets": [{"position": [2, 5.5, 1.2], "dwell": 3600}]},
        {"name": "base", "start": [1.5, 4, 1.2], "fixed": True},
    ]
    scenario = write_scenario(tmp_path, profile="office", world=ROOM, robots=robots)
    processes = graph.simulated_swarm(scenario, tmp_path / "run", stay=True)
    with Swarm(processes, tmp_path) as swarm:
        swarm.until(lambda: "anchored" in swarm.states("a-1"))
        monkeypatch.setenv("ROS_DOMAIN_ID", str(swarm.domain))
        assert main(["command", "home", "base", "--timeout", str(TIMEOUT)]) == 0
        assert "base confirmed" in capsys.readouterr().out
        swarm.wait()
    assert read_summary(tmp_path / "run")["violations"] == []
    last = swarm.status["a"]
    assert last.reason == "the team is home"
    assert math.dist(last.position, (3, 4, 0)) < 0.5


def test_a_late_target_outlives_its_planner_and_a_slow_status_can_be_judged(tmp_path):
    pytest.importorskip("rosbags")
    robots = [
        {**FLYER, "targets": [{"position": [6, 4, 1.2], "dwell": 1, "at": 12}]},
        {"name": "b", "start": [1.5, 4, 1.2]},
    ]
    flight = {"finish": "home"}
    scenario = write_scenario(tmp_path, profile="office", world=ROOM, robots=robots, flight=flight)
    options = {"patience": 2.0, "restart_timeout": 600, "speed": 4.0, "witness": "recorder"}
    slow = {"status_rate": 2.5}
    processes = graph.simulated_swarm(scenario, tmp_path / "run", robots=slow, **options)
    processes += graph.ground_station(scenario, watch=False, record=tmp_path, use_sim_time=True)
    with Swarm(processes, tmp_path) as swarm:
        swarm.until(lambda: list(swarm.phases().values()) == ["mission"] * 2)
        begun = swarm.time
        swarm.until(lambda: swarm.time > begun + 1)
        swarm.kill("/a/planner")
        swarm.until(lambda: "done" in swarm.states("a-1"))
        before = [status for status in swarm.history if status.name == "b"]
        assert swarm.wait() == 0, read_summary(tmp_path / "run")["verdict"]
    assert not any("home" in status.reason for status in before)
    assert len(before) < 3.5 * swarm.time
    assert {status.reason for status in swarm.status.values()} == {"the team is home"}
    recorded = judge_recording(tmp_path / "recording", scenario, tmp_path / "judged")
    assert recorded.passed and recorded.targets_visited == 1, recorded.verdict
