"""`multiexplore fly`, as a user runs it."""

import importlib.util
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

pytest.importorskip("multiexplore_ros.msg")

from support.shared import shared_file
from support.swarm import TIMEOUT, read_summary, write_scenario

from multiexplore_ros import cli
from multiexplore_ros.formats.flight_log import read_flight

pytestmark = pytest.mark.ros

ROOT = Path(__file__).parents[2]
ROOM = {"bounds": {"min": [0, 0, 0], "max": [8, 6, 3]}}


@pytest.fixture
def fly():
    started = []

    def start(*arguments, **options):
        command = [sys.executable, "-m", "multiexplore_ros", "fly", *map(str, arguments)]
        options |= {"cwd": ROOT, "stdout": subprocess.PIPE, "text": True}
        started.append(subprocess.Popen(command, **options))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()
        process.stdout.close()


def read_until(process, text):
    seen = []
    for line in process.stdout:
        seen.append(line)
        if text in line:
            return
    pytest.fail(f"`fly` never said {text!r}:\n{''.join(seen)}")


def children_of(process):
    """By process id, each child's command line."""
    found = {}
    for stat in Path("/proc").glob("[0-9]*/stat"):
        try:
            if int(stat.read_text().rpartition(")")[2].split()[1]) == process.pid:
                found[int(stat.parent.name)] = (stat.parent / "cmdline").read_text()
        except OSError:
            pass
    return found


def lone_robot(folder, target):
    robots = [{"name": "uav", "start": [2, 3, 1], "targets": [target]}]
    return write_scenario(folder, profile="office", world=ROOM, robots=robots).path


def test_a_flight_with_a_station_a_pilot_and_a_killed_node(tmp_path, fly):
    script = [{"velocity": [0, 0.4, 0], "duration": 1.5}]
    targets = [{"position": [3, 3, 1.2], "pilot": script}, {"position": [2, 4, 1], "at": 8}]
    robots = [
        {"name": "base", "start": [1.5, 3, 1], "fixed": True},
        {"name": "uav", "start": [3, 2.5, 1], "targets": targets},
    ]
    folder = tmp_path / "vol d'été"
    folder.mkdir()
    scenario = write_scenario(folder, profile="office", world=ROOM, robots=robots)
    process = fly(scenario.path, "--out", folder / "run", "--set", "cruise_speed=0.8")
    read_until(process, "the mission begins")
    children = children_of(process)
    assert len(children) == 5
    if importlib.util.find_spec("setproctitle"):  # then they are forks, with a title of one piece
        assert all(" --ros-args " in line for line in children.values())
    (planner,) = (k for k, line in children.items() if "planner" in line and "/uav" in line)
    os.kill(planner, signal.SIGKILL)
    said = process.stdout.read()
    assert process.wait(TIMEOUT) == 0, said

    for text in ("/uav/planner died, and is started again", "all are down", "PASS: 2 of 2"):
        assert text in said
    assert (folder / "run" / "flight.png").read_bytes().startswith(b"\x89PNG")
    assert not any(Path(f"/proc/{child}").exists() for child in children)
    flight = read_flight(folder / "run")
    assert flight.scenario.parameters.cruise_speed == 0.8
    assert flight.t[0] < 0 and flight.positions[0, 1, 2] == pytest.approx(0, abs=0.01)
    assert flight.positions[flight.t == 0][0, 1] == pytest.approx([3, 2.5, 1], abs=0.1)
    assert flight.telemetry["piloted"][:, 1].max() == 1
    assert flight.summary["mission_time"] > 8 + 3


def as_a_background_job():
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def test_ctrl_c_leaves_a_readable_log_and_no_process(tmp_path, fly):
    scenario = lone_robot(tmp_path, {"position": [6, 3, 1], "dwell": "until done"})
    options = {"stderr": subprocess.STDOUT, "preexec_fn": as_a_background_job}
    process = fly(scenario, "--out", tmp_path / "run", **options)
    read_until(process, "the robot stays until an operator says done")
    read_until(process, "the mission begins")
    children = children_of(process)
    process.send_signal(signal.SIGINT)
    assert process.wait(TIMEOUT) == cli.INTERRUPTED
    assert len(children) == 3 and not any(Path(f"/proc/{child}").exists() for child in children)
    flight = read_flight(tmp_path / "run")
    assert len(flight.t) > 10
    assert (flight.summary["ending"], flight.summary["complete"]) == ("interrupted", False)


@pytest.mark.parametrize(
    "arguments, cause",
    [
        (["--speed", "0"], "--speed"),
        (["--speed", "2", "--wall-clock"], "cannot go with"),
        (["--domain", "300"], "0 to 232"),
        (["--set", "sensing_rang=3"], "did you mean sensing_range"),
    ],
)
def test_bad_arguments_start_nothing(tmp_path, capsys, arguments, cause):
    scenario = lone_robot(tmp_path, {"position": [6, 3, 1]})
    assert cli.main(["fly", str(scenario), "--out", str(tmp_path / "run"), *arguments]) == 2
    out, err = capsys.readouterr()
    assert cause in err and "Preparing" not in out
    assert not (tmp_path / "run").exists()


@pytest.mark.slow
def test_the_survivors_of_a_crash_and_an_outage_finish(tmp_path, fly):
    robots = [
        {"name": "a", "start": [2, 3, 1], "targets": [{"position": [6, 3, 1]}]},
        {"name": "b", "start": [2, 1.5, 1], "targets": [{"position": [4, 1, 1], "at": 6}]},
        {"name": "c", "start": [1, 2.2, 1]},
    ]
    faults = [
        {"kind": "crash", "robot": "a", "at": 2},
        {"kind": "radio_outage", "robot": "c", "at": 3, "duration": 2},
    ]
    scenario = write_scenario(tmp_path, profile="office", world=ROOM, robots=robots, faults=faults)
    said, _ = fly(scenario.path, "--out", tmp_path / "run").communicate()
    assert "PASS: 1 of 1 targets visited (1 lost)" in said
    assert read_flight(tmp_path / "run").roles[-1, 0] == "crashed"


@pytest.mark.slow
def test_on_the_wall_clock(tmp_path, fly):
    scenario = lone_robot(tmp_path, {"position": [6, 3, 1], "dwell": 1})
    said, _ = fly(scenario, "--out", tmp_path / "run", "--wall-clock").communicate()
    assert read_summary(tmp_path / "run")["passed"], said


@pytest.mark.slow
@pytest.mark.parametrize("name", ["lab_6", "corridor_6"])
def test_the_referee_agrees(tmp_path, fly, name):
    scenario = shared_file(f"scenarios/{name}.yaml")
    said, _ = fly(scenario, "--out", tmp_path).communicate()
    referee = [sys.executable, shared_file("referee.py"), scenario, tmp_path / "trajectory.csv"]
    verdict = json.loads(subprocess.run(referee, capture_output=True, text=True).stdout)
    assert verdict["broken"] == [] and "PASS" in said
