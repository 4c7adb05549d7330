import json
import subprocess
import sys

import numpy as np
import pytest
import yaml
from support.missions import WALL, document, explorer, scenario
from support.shared import shared_file

from multiexplore_ros.cli import main
from multiexplore_ros.formats.flight_log import read_flight
from multiexplore_ros.sim.runner import simulate

TEAM = (explorer((12, 5, 5), (18, 10, 4)), (12, 8, 5), (9, 6, 5))


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "mission.yaml"
    path.write_text(yaml.safe_dump(document(*TEAM, boxes=[WALL])))
    return path


def sim(*words):
    return main(["sim", *map(str, words)])


def states(summary):
    return [target.state for target in summary.targets]


def test_a_mission_is_flown_logged_and_repeats_for_its_seed(file, tmp_path, capsys):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        assert sim(file, "--out", tmp_path / name, "--seed", seed) == 0
    a, b, c = ((tmp_path / name / "trajectory.csv").read_bytes() for name in "abc")
    assert a == b != c
    assert "PASS: 1 of 1 targets visited" in capsys.readouterr().out
    flight = read_flight(tmp_path / "a")
    assert flight.t[0] < 0
    assert np.diff(flight.t) == pytest.approx(0.08)
    assert flight.positions[flight.t == 0][0, 1:] == pytest.approx(np.array(TEAM[1:]), abs=0.1)
    assert {"prime_traveler", "anchor"} <= set(flight.roles[:, 0])
    assert np.nanmax(flight.telemetry["target_x"], initial=0) == 18
    assert flight.summary["statistics"]["max_tracking_error"] < 0.05


def test_the_referee_agrees(file, tmp_path):
    referee = shared_file("referee.py")
    assert sim(file, "--out", tmp_path) == 0
    command = [sys.executable, referee, file, tmp_path / "trajectory.csv"]
    verdict = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    summary = read_flight(tmp_path).summary
    assert 0 <= summary["mission_time"] - verdict["time"] < 2
    assert summary["statistics"]["min_separation"] <= verdict["separation"] + 0.001


def test_flags_reach_the_robots_and_a_time_limit_fails_the_run(file, tmp_path):
    flags = ["--policy", "paper", "--no-guard", "--set", "cruise_speed=2", "--time-limit", 1]
    assert sim(file, "--out", tmp_path, *flags) == 1
    flight = read_flight(tmp_path)
    flown = flight.scenario.parameters
    assert (flown.policy, flown.guard, flown.cruise_speed) == ("paper", False, 2)
    assert (flight.summary["ending"], flight.summary["complete"]) == ("time limit", False)


def test_the_warnings_of_check_are_printed(file, capsys):
    assert sim(file, "--set", "guard=false", "--time-limit", 0.1) == 1
    assert "nothing enforces the limits" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--seed", "-1"], "seed must be 0 or more"),
        (["--time-limit", "nan"], "--time-limit"),
        (["--picture"], "needs --out"),
        (["--out", __file__], "is a file"),
    ],
)
def test_bad_arguments_exit_with_2(file, capsys, words, cause):
    assert sim(file, *words) == 2
    assert cause in capsys.readouterr().err


def test_ctrl_c_leaves_a_readable_log(tmp_path):
    def interrupt(simulation):
        if simulation.time >= 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        simulate(scenario(*TEAM), tmp_path, observer=interrupt)
    flight = read_flight(tmp_path)
    assert (flight.t[-1], flight.summary["ending"]) == (0.96, "interrupted")


def test_a_team_that_cannot_hear_itself_ends_with_the_reason(tmp_path):
    summary = simulate(scenario(*TEAM[:2], radio={"loss": 1}), tmp_path)
    assert not summary.complete
    assert "did not assemble" in summary.verdict
    assert (read_flight(tmp_path).t < 0).all()


def test_a_station_stays_and_late_team_and_piloted_targets_are_flown(tmp_path):
    script = [{"velocity": [0, 0, 0.5], "duration": 1.5}]
    setting = scenario(
        {"start": [9, 6, 2], "fixed": True},
        explorer((12, 5, 3), {"position": [12, 4, 3], "at": 1, "pilot": script}),
        (11, 8, 3),
        targets=[{"position": [10, 10, 3], "dwell": 0.5}],
    )
    summary = simulate(setting, tmp_path)
    flight = read_flight(tmp_path)
    assert summary.passed, summary.verdict
    assert [target.robot for target in summary.targets] == ["uav3", "uav2"]
    assert np.abs(flight.positions[:, 0] - [9, 6, 2]).max() < 1e-4
    assert set(flight.roles[(0 <= flight.t) & (flight.t < 1), 1]) == {"connector"}
    assert 0.08 * flight.telemetry["piloted"][:, 1].sum() == pytest.approx(1.5, abs=0.3)


def test_a_crashed_robot_falls_keeps_its_rows_and_loses_its_targets(tmp_path):
    victim = explorer(TEAM[1], {"position": [20, 15, 5], "at": 50})
    stayer = explorer((12, 5, 5), {"position": [12, 5, 5], "dwell": 4})
    faults = [{"kind": "crash", "robot": "uav2", "at": 1}]
    summary = simulate(scenario(stayer, victim, TEAM[2], faults=faults), tmp_path)
    assert summary.passed, summary.verdict
    assert (states(summary), summary.targets_total) == (["visited", "lost"], 1)
    flight = read_flight(tmp_path)
    assert (flight.positions[-1, 1, 2], flight.roles[-1, 1]) == (0, "crashed")


def test_an_outage_silences_a_robot_both_ways():
    fault, silences = {"kind": "radio_outage", "robot": "uav2", "at": 0.5, "duration": 1}, []

    def listen(simulation):
        silences.append([each.telemetry().silence for each in simulation.swarm.controllers])

    simulate(scenario(*TEAM[:2], faults=[fault]), time_limit=2.5, observer=listen)
    assert np.max(silences, axis=0) == pytest.approx([1, 1], abs=0.15)
    assert max(silences[-1]) < 0.2


def test_rejected_and_expired_targets_fail_the_mission_by_name():
    targets = ((15, 4, 5), {"position": [25, 15, 5], "expires_in": 0.5})
    summary = simulate(scenario(explorer((12, 5, 5), *targets), TEAM[1], boxes=[WALL]))
    assert (states(summary), summary.complete) == (["rejected", "expired"], False)
    assert "target uav1-1 rejected" in summary.verdict
