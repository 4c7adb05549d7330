"""`sim --sortie`, the faults of a real flight, and the studies of random flights."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from support.missions import document, explorer, scenario

from multiexplore_ros.cli import main
from multiexplore_ros.core.errors import InputError
from multiexplore_ros.formats.campaign import read_campaign
from multiexplore_ros.formats.feasibility import check_scenario
from multiexplore_ros.formats.flight_log import read_flight
from multiexplore_ros.formats.scenario import parse_scenario
from multiexplore_ros.formats.scenario_types import FAULT_KINDS
from multiexplore_ros.sim import _studies as studies
from multiexplore_ros.sim import campaign
from multiexplore_ros.sim.runner import simulate

SHARED = Path(__file__).parents[3] / "shared"
needs_shared = pytest.mark.skipif(
    not SHARED.exists(), reason="../shared is not beside the checkout"
)
TEAM = (explorer((8, 10, 3), (8, 16, 4)), (14, 10, 3), (20, 10, 3))
WIDE = {"sensing_range": 20, "separation": 2, "cruise_speed": 2, "max_acceleration": 2.5}
ROUGH = {"airframe": "x500", "wind": 2, "position_error": 0.03}


def run(*words):
    return main(list(map(str, words)))


@pytest.fixture
def file(tmp_path):
    path, radio = tmp_path / "sortie.yaml", {"loss": 0.1, "burst": 0.5, "bitrate": 24}
    path.write_text(yaml.safe_dump(document(*TEAM, parameters=WIDE, conditions=ROUGH, radio=radio)))
    return path


def test_a_sortie_is_logged_from_the_ground_to_the_ground_and_repeats(file, tmp_path):
    for name in "ab":
        assert run("sim", file, "--sortie", "--seed", 1, "--out", tmp_path / name) == 0
    a, b = ((tmp_path / name / "trajectory.csv").read_bytes() for name in "ab")
    assert a == b
    flight = read_flight(tmp_path / "a")
    assert (flight.positions[[0, -1], :, 2] == 0).all()
    assert flight.positions[flight.t == 0][0, :, 2] == pytest.approx([3] * 3, abs=0.3)
    assert "taking_off" in flight.roles[flight.t < 0, 1]
    assert flight.roles[flight.t == 0][0, 1] == "connector"
    assert set(flight.roles[-1]) <= {"landing", "landed"}
    assert run("report", tmp_path / "a") == 0


@needs_shared
def test_the_sortie_referee_agrees(file, tmp_path):
    assert run("sim", file, "--sortie", "--out", tmp_path) == 0
    command = [sys.executable, SHARED / "sortie_referee.py", file, tmp_path / "trajectory.csv"]
    assert json.loads(subprocess.run(command, capture_output=True).stdout)["broken"] == []


@pytest.mark.parametrize(
    "kind", ["failsafe", "controller_lost", "pose_lost", "radio_lost", "low_battery"]
)
def test_a_run_goes_on_until_a_robot_that_left_is_down(kind, tmp_path):
    faults, flight = [{"kind": kind, "robot": "uav3", "at": 1}], {"isolation_patience": 8}
    summary = simulate(scenario(*TEAM, parameters=WIDE, faults=faults, flight=flight), tmp_path)
    assert summary.passed, summary.verdict
    heights = read_flight(tmp_path).positions[-1, :, 2]
    assert heights[2] <= 0.1 < 1 < heights[:2].min()


def test_the_command_to_land_does_not_reach_a_robot_off_the_air(tmp_path):
    faults = [{"kind": "radio_outage", "robot": "uav3", "at": 0.5, "duration": 12}]
    setting = scenario((8, 10, 3), *TEAM[1:], parameters=WIDE, faults=faults)
    assert simulate(setting, tmp_path, sortie=True).passed
    flight = read_flight(tmp_path)
    began = [flight.t[(flight.roles[:, robot] == "landing").argmax()] for robot in (0, 2)]
    assert began[0] < 12.5 <= began[1]


def test_a_team_that_is_landed_away_from_its_pads_is_not_home():
    far = explorer((8, 10, 3), {"position": [8, 17, 4], "dwell": 30})
    setting = scenario(far, *TEAM[1:], parameters=WIDE, flight={"finish": "home"})
    summary = simulate(setting, time_limit=10, sortie=True)
    assert (summary.ending, summary.mission_time) == ("time limit", pytest.approx(10, abs=0.1))
    assert [violation.kind for violation in summary.violations] == ["not home"]


@pytest.mark.parametrize("study", ["sorties", "missions"])
def test_random_flights_can_be_flown_and_depend_on_their_number_alone(study):
    for number in range(18):
        world, size = studies.world_and_size(number, studies.WORLDS_OF[study], range(4, 21))
        drawn = studies.STUDIES[study](world, number, size)
        assert drawn == studies.STUDIES[study](world, number, size)
        assert len(drawn["robots"]) == size
        check_scenario(parse_scenario(drawn))


def test_random_sorties_and_parameters_cover_their_ranges():
    sorties = [studies.sortie(world, k, 8) for k in range(15) for world in ("hall", "farm")]
    assert {f["kind"] for each in sorties for f in each["faults"]} == set(FAULT_KINDS)
    assert {len(each["faults"]) for each in sorties} == {0, 1, 2, 3}
    assert {each["conditions"]["airframe"] for each in sorties} == {"ideal", "x500", "crazyflie"}
    sets = [studies.parameter_set("empty", k, 4)["parameters"] for k in range(100)]
    keys = ("separation", "tracking_margin", "cruise_speed")
    apart, margin, cruise = np.array([[each[key] for key in keys] for each in sets]).T
    assert 0.5 <= apart.min() < 0.6 and 4.5 < apart.max() <= 5
    assert 0.37 < (margin / apart).max() <= 0.401 and 9 < cruise.max() <= 10


def test_a_random_study_resumes_and_replays(tmp_path, capsys):
    words = ["campaign", "--study", "missions", "--sizes", 4, "--time-limit", 2, "--workers", 1]
    assert run(*words, "--trials", 1, "--out", tmp_path) == 0
    assert run(*words, "--trials", 2, "--out", tmp_path) == 0
    said = capsys.readouterr().out
    assert "1 of 2 trials are already stored" in said and "2 of 2 trials broke no limit" in said
    study = read_campaign(tmp_path)
    result = study.results[0]
    run(*study.replay_command(result.trial).split()[1:])
    again = read_flight(tmp_path / "trials" / result.trial.name / "replay").summary["statistics"]
    assert again["min_separation"] == result.statistics["min_separation"]


def test_a_parameter_set_is_refused_or_judged_by_its_time(tmp_path, capsys, monkeypatch):
    def check(setting):
        if setting.name.startswith("forest"):
            raise InputError("the gaps are too narrow")

    monkeypatch.setattr(campaign, "check_scenario", check)
    words = ["campaign", "--study", "parameters", "--sizes", 4, "--trials", 2, "--workers", 1]
    assert run(*words, "--out", tmp_path / "a") == 0
    assert "1 of 2 trials visited every target in time" in capsys.readouterr().out
    flown, refused = read_campaign(tmp_path / "a").results
    assert refused.refused and 0.8 < flown.statistics["time_ratio"] <= 3
    assert run("report", tmp_path / "a") == 0
    assert "the gaps are too narrow" in (tmp_path / "a" / "report.html").read_text()
    monkeypatch.setattr(campaign, "TIME_FACTOR", 0.9 * flown.statistics["time_ratio"])
    assert run(*words, "--out", tmp_path / "b") == 1


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--study", "sorties", "--wind", 3], "--wind: the sorties study chooses its own"),
        (["--study", "sorties", "--sizes", 30], "takes 4 to 20"),
        (["--worlds", "farm"], "but no farm"),
        (["--airframe", "glider"], "--airframe: must be one of ideal, x500, crazyflie"),
        (["--position-error", -1], "--position-error: -1.0 is outside the range"),
    ],
)
def test_bad_study_arguments_are_named(words, cause, tmp_path, capsys):
    assert run("campaign", "--out", tmp_path, *words) == 2
    assert cause in capsys.readouterr().err


@needs_shared
@pytest.mark.parametrize("stored", ["flight", "study", "flight/recording"])
def test_what_a_released_version_stored_still_reports(stored, tmp_path):
    folder = shutil.copytree(SHARED / "released" / stored, tmp_path / Path(stored).name)
    assert run("report", folder) == 0
    (page,) = tmp_path.rglob("report.html")
    assert "PASS" in page.read_text()
