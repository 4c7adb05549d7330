"""`--policy faithful` and `multiexplore assumptions`, as a researcher uses them."""

import json
import subprocess
import sys

import numpy as np
import pytest
import yaml
from support.missions import WALL, document, explorer

from multiexplore_ros.cli import main
from multiexplore_ros.core.declaration import SettingError
from multiexplore_ros.formats.flight_log import read_flight
from multiexplore_ros.formats.scenario import load_scenario
from multiexplore_ros.sim.runner import Simulation

TEAM = (explorer((12, 5, 5), (22, 5, 4)), explorer((12, 8, 5), (3, 10, 5)), (9, 6, 5))
FAITHFUL = {"policy": "faithful"}


@pytest.fixture
def write(tmp_path):
    def write(*team, **keys):
        path = tmp_path / "mission.yaml"
        path.write_text(yaml.safe_dump(document(*(team or TEAM), boxes=[WALL]) | keys))
        return path

    return write


def run(*words):
    return main(list(map(str, words)))


def test_a_mission_has_the_usual_log_verdict_and_report(write, tmp_path):
    for name in "ab":
        assert run("sim", write(), "--policy", "Faithful", "--out", tmp_path / name) == 0
    assert len({(tmp_path / name / "trajectory.csv").read_bytes() for name in "ab"}) == 1
    flight = read_flight(tmp_path / "a")
    assert flight.summary["targets_visited"] == 2
    assert (flight.roles == "prime_traveler").sum(axis=1).max() == 1
    assert list(flight.roles[0]) == ["secondary_traveler", "prime_traveler", "connector"]
    assert np.nanmin(flight.telemetry["lambda2"]) > 0
    assert run("report", tmp_path / "a") == 0
    assert "faithful" in (tmp_path / "a" / "report.html").read_text()


def test_without_the_connectivity_force_the_team_splits(write, capsys):
    assert run("sim", write(parameters=FAITHFUL), "--set", "connectivity_gain=0") == 1
    assert "graph split" in capsys.readouterr().out


def test_the_radio_counts_only_when_asked_for(write, capsys):
    file = write(parameters=FAITHFUL, radio={"latency": 0.3})
    assert run("sim", file) == 0
    assert "assumes a perfect radio" in capsys.readouterr().err
    assert run("sim", file, "--set", "ideal_radio=false", "--time-limit", 30) == 1
    assert "no limit broken" not in capsys.readouterr().out


def test_the_papers_experiment_is_flown():
    assert run("sim", "experiment", "--policy", "faithful") == 0


@pytest.mark.parametrize(
    ("keys", "words", "cause"),
    [
        ({}, ["--sortie"], "no take-off or landing"),
        ({"faults": [{"kind": "crash", "robot": "uav1", "at": 1}]}, [], "no answer to faults"),
        ({"targets": [{"position": [5, 5, 5]}]}, [], "no targets that name no robot"),
        ({"sensor": {"kind": "lidar", "range": 10}}, [], "no sensors"),
        ({}, ["--estimator", "gossip"], "no gossip"),
        ({}, ["--estimator", "power_iteration", "--set", "ideal_radio=false"], "not both"),
    ],
)
def test_what_the_paper_lacks_is_refused(write, tmp_path, capsys, keys, words, cause):
    assert run("sim", write(**keys), "--policy", "faithful", "--out", tmp_path / "run", *words) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "run").exists()


def test_no_robots_own_code_will_fly_it(write, tmp_path, capsys):
    file = write(parameters=FAITHFUL)
    assert run("fly", file, "--out", tmp_path / "flight") == 2
    assert "only `multiexplore sim` and `campaign`" in capsys.readouterr().err
    with pytest.raises(SettingError, match="true state"):
        Simulation(load_scenario(file))


@pytest.mark.ros
@pytest.mark.parametrize("node", ["controller", "planner"])
def test_the_nodes_refuse_it(write, node):
    module = f"multiexplore_ros.nodes.onboard.{node}"
    words = ["-r", "__ns:=/uav1", "-p", f"scenario:={write()}", "-p", "policy:=faithful"]
    done = subprocess.run(
        [sys.executable, "-m", module, "--ros-args", *words],
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 2
    assert "`faithful` reads every robot's true state" in done.stderr


def test_a_campaign_flies_it_and_can_replay_it(tmp_path, capsys):
    words = ["campaign", "--out", tmp_path, "--worlds", "office", "--sizes", 10, "--layouts", 1]
    assert run(*words, "--policy", "faithful", "--sortie") == 2
    assert run(*words, "--policy", "faithful") == 0
    trial = tmp_path / "trials" / "office-10-0-faithful"
    capsys.readouterr()
    assert run("sim", trial / "scenario.yaml") == 0
    assert json.loads((trial / "result.json").read_text())["verdict"] in capsys.readouterr().out


def test_the_assumptions_are_taken_away_beside_the_guard(tmp_path, capsys):
    words = ["assumptions", "--out", tmp_path, "--worlds", "empty", "--layouts", 1, "--workers", 1]
    assert run(*words, "--time-limit", 8) == 0
    said = capsys.readouterr().out
    rows = {" ".join(line.split()[:-2]) for line in said.splitlines()}
    assert {"delay 0 ms faithful 1 of 1 safe", "delay 200 ms faithful 0 of 1 safe"} <= rows
    assert not any("default 0 of" in row for row in rows)
    assert (tmp_path / "assumptions.png").read_bytes().startswith(b"\x89PNG")
    assert run(*words, "--time-limit", 8) == 0  # from what is stored
    assert capsys.readouterr().out == said
    for bad in (["--time-limit", 9], ["--set", "policy=paper"], ["--layouts", 0], ["--sizes", 3]):
        assert run(*words, "--time-limit", 8, *bad) == 2
