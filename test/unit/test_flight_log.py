import csv
import dataclasses
import errno
import json
import resource

import numpy as np
import pytest
from support.missions import scenario

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.world.voxels import Voxels
from multiexplore_ros.formats.flight_log import read_flight
from multiexplore_ros.formats.octomap import read_octomap
from multiexplore_ros.sim.mission import Mission, Sample

STARTS = np.array([[12.12345, 5, 5], [12, 7, 5]])
SCENARIO = scenario(*STARTS.tolist())
HOVER = Sample(STARTS, ["connector", "anchor"])


def fly(folder, setting=SCENARIO, samples=20, **options):
    mission = Mission(setting, folder, seed=7, **options)
    mission.sample(99.92, Sample(STARTS, ["takeoff"] * 2))
    mission.begin(100.0)
    for k in range(samples):
        mission.sample(100 + 0.08 * k, HOVER)
    return mission


def test_a_run_reads_back(tmp_path):
    fly(tmp_path).close("finished")
    flight = read_flight(tmp_path)
    assert (tmp_path / "trajectory.csv").read_text().startswith("t,robot,x,y,z,role\n-0.080,uav1,")
    assert (flight.scenario, flight.seed, flight.names) == (SCENARIO, 7, ["uav1", "uav2"])
    assert flight.t == pytest.approx(0.08 * np.arange(-1, 20))
    assert (flight.positions == STARTS).all()
    assert flight.roles[:2].tolist() == [["takeoff"] * 2, ["connector", "anchor"]]
    assert flight.team["separation"] == pytest.approx(2.0038)
    assert np.isnan(flight.telemetry["gain"]).all()
    assert [event.kind for event in flight.events] == ["start", "role", "role", "end"]
    assert flight.summary["complete"] is True
    assert flight.summary["violations"] == []


def test_a_run_that_was_cut_off_anywhere_is_readable(tmp_path):
    fly(tmp_path, samples=2).close("finished")
    (tmp_path / "summary.json").unlink()
    files = {path: path.read_bytes() for path in tmp_path.glob("*.*") if path.suffix != ".json"}
    lengths = set()
    for share in np.linspace(0, 1, 12):
        for path, content in files.items():
            path.write_bytes(content[: int(share * len(content))])
        flight = read_flight(tmp_path)
        assert flight.summary is None
        assert (flight.positions == STARTS).all()
        assert flight.telemetry["gain"].shape == flight.roles.shape
        lengths.add(len(flight.t))
    assert lengths == {0, 1, 2, 3}


def test_a_full_disk_leaves_whole_samples(tmp_path):
    mission, limits = fly(tmp_path), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (5000, limits[1]))
    try:
        with pytest.raises(OSError) as caught:
            for k in range(20, 200):
                mission.sample(100 + 0.08 * k, HOVER)
        mission.close("failed", "the disk is full")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (caught.value.errno, caught.value.filename[-4:]) == (errno.EFBIG, ".csv")
    assert all(path.read_bytes().endswith(b"\n") for path in tmp_path.glob("*.csv"))
    assert len(read_flight(tmp_path).t) > 21


def test_a_run_is_replaced_only_on_request(tmp_path):
    fly(tmp_path).close("finished")
    (tmp_path / "notes.txt").write_text("mine")
    (tmp_path / "report.html").write_text("of the old run")
    with pytest.raises(InputError, match="already holds a run.*--overwrite"):
        fly(tmp_path, samples=3)
    assert len(read_flight(tmp_path).t) == 21
    fly(tmp_path, samples=3, overwrite=True).close("finished")
    assert len(read_flight(tmp_path).t) == 4
    assert (tmp_path / "notes.txt").exists()
    assert not (tmp_path / "report.html").exists()


def test_names_and_roles_stay_text(tmp_path):
    robots = (dataclasses.replace(SCENARIO.robots[0], name='=1+1,"x"'), SCENARIO.robots[1])
    mission = fly(tmp_path, dataclasses.replace(SCENARIO, robots=robots), samples=0)
    mission.sample(100, Sample(STARTS, ["@a,\nb", "#c"]))
    mission.close("finished")
    with (tmp_path / "trajectory.csv").open(newline="") as file:
        rows = [(row["robot"], row["role"]) for row in csv.DictReader(file)]
    assert rows[-2:] == [('\'=1+1,"x"', "'@a, b"), ("uav2", "#c")]


def test_a_new_map_is_kept_and_judged_by(tmp_path):
    mission = fly(tmp_path)
    voxels = Voxels.from_boxes([[[12, 4.4, 5], [12.2, 4.6, 5.2]]], 0.2)
    mission.set_world(101.55, SCENARIO.world.with_voxels(voxels))
    mission.sample(101.6, HOVER)
    assert "obstacle too close" in [found.kind for found in mission.close("finished").violations]
    (event,) = [event for event in read_flight(tmp_path).events if event.kind == "map"]
    assert read_octomap(tmp_path / event.data["file"]).count == voxels.count


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("run.json", json.dumps({"version": 2}), "run.json: has version 2"),
        ("run.json", "{", "run.json: is damaged"),
        ("trajectory.csv", "t\n0,uav1,x,0,0,a\n0,uav2,0,0,0,a\n", "trajectory.csv: is damaged"),
        ("trajectory.csv", "t\n0,uav1,0,0,0,a\n1,uav1,0,0,0,a\n", "lacks a robot's row"),
        ("events.jsonl", "[]\n", "events.jsonl:1: is not an event"),
    ],
)
def test_a_damaged_file_is_named(tmp_path, name, content, cause):
    fly(tmp_path).close("finished")
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=cause):
        read_flight(tmp_path)
