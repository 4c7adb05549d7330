"""The Gazebo export: its obstacles, its spawn poses, and libsdformat's verdict."""

import dataclasses
import errno
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml

from multiexplore_ros.cli import main
from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.world.voxels import Voxels
from multiexplore_ros.formats import sdf
from multiexplore_ros.formats.scenario import parse_scenario, save_scenario
from multiexplore_ros.formats.sdf import SPAWN_HEIGHT, export_world

TABLE, SHEET = [[1, 1, 0], [3, 3, 0.8]], [[5, 0, 0], [5, 4, 3]]
FLOOR, FAR = [[6, 0, 0], [10, 10, 0.4]], [[20, 0, 0], [20.4, 1.2, 1.6]]


@pytest.fixture
def scenario():
    document = {
        "version": 1,
        "profile": "office",
        "world": {
            "bounds": {"min": [0, 0, 0], "max": [10, 10, 3]},
            "boxes": [{"min": low, "max": high} for low, high in (TABLE, SHEET)],
        },
        "robots": [
            {"name": "on_table", "start": [2, 2, 2]},
            {"name": "on_map", "start": [8, 5, 2]},
            {"name": "low", "start": [3, 7, 1]},
            {"name": "high", "start": [3, 7, 2.2]},
            {"name": "station", "start": [1, 9, 1], "fixed": True},
        ],
    }
    plain = parse_scenario(document, name="hall")
    world = plain.world.with_voxels(Voxels.from_boxes([FLOOR, FAR], 0.4))
    return dataclasses.replace(plain, world=world)


def corners(rows):
    centres, sizes = np.hsplit(np.array(rows, float).reshape(-1, 6), 2)
    return np.stack([centres - sizes / 2, centres + sizes / 2], axis=1)


def boxes_in(path):
    parts = ElementTree.parse(path).findall("world/model[@name='obstacles']/link/collision")
    return corners(
        [p.findtext("pose").split()[:3] + p.findtext("geometry/box/size").split() for p in parts]
    )


def assert_fills(found, expected):
    points = np.random.default_rng(0).uniform((-1, -1, -1), (21, 11, 4), (20_000, 1, 3))

    def inside(boxes):
        return ((boxes[:, 0] < points) & (points < boxes[:, 1])).all(axis=2).any(axis=1)

    assert np.array_equal(inside(found), inside(np.array(expected)))


def test_the_boxes_fill_the_scenarios_obstacles(scenario, tmp_path):
    found = boxes_in(export_world(scenario, tmp_path).path)
    np.testing.assert_allclose(found[:2], [TABLE, SHEET], atol=1e-3)
    assert (found[:, 1] > found[:, 0]).all()
    assert_fills(np.delete(found, 1, axis=0), [TABLE, FLOOR, FAR])


def test_cropping_leaves_out_what_is_far_from_the_geofence(scenario, tmp_path):
    found = boxes_in(export_world(scenario, tmp_path, crop=True).path)
    assert_fills(np.delete(found, 1, axis=0), [TABLE, FLOOR])


def test_vehicles_spawn_apart_and_above_what_is_under_their_starts(scenario, tmp_path):
    world = export_world(scenario, tmp_path)
    listing = yaml.safe_load(world.spawn_path.read_text())
    assert listing == {"version": 1, "world": "hall", "poses": world.poses}
    poses = {name: np.array(pose.split(","), float) for name, pose in world.poses.items()}
    assert poses["on_table"] == pytest.approx([2, 2, 0.8 + SPAWN_HEIGHT, 0, 0, 0], abs=2e-3)
    assert poses["on_map"] == pytest.approx([8, 5, 0.4 + SPAWN_HEIGHT, 0, 0, 0], abs=2e-3)
    assert poses["low"] == pytest.approx([3, 7, SPAWN_HEIGHT, 0, 0, 0])
    assert np.linalg.norm(poses["high"] - poses["low"]) > scenario.parameters.separation
    frames = ElementTree.parse(world.path).findall("world/frame")
    assert {f.get("name"): f.findtext("pose").replace(" ", ",") for f in frames} == {
        f"spawn_{name}": world.poses[name] for name in ("on_table", "on_map", "low", "high")
    }


def test_vehicles_that_cannot_stand_apart_are_named(scenario, tmp_path, capsys):
    shaft = type(scenario.world)(((2.5, 6.5, 0), (3.5, 7.5, 3)))
    crowded = dataclasses.replace(scenario, world=shaft, robots=scenario.robots[2:4])
    assert (
        main(["export-world", str(save_scenario(crowded, tmp_path)), "--out", str(tmp_path)]) == 0
    )
    assert "low and high" in capsys.readouterr().err


@pytest.mark.parametrize(
    "name, plain",
    [
        ("Étage 2", "Etage_2"),
        ('../a"><b>$(c)', "a_b_c"),
        ("2nd", "scenario_2nd"),
        ("world", "scenario_world"),
        ("仓库", "scenario"),
    ],
)
def test_any_name_gives_a_plain_one(scenario, tmp_path, name, plain):
    world = export_world(dataclasses.replace(scenario, name=name), tmp_path)
    assert world.path == tmp_path / f"{plain}.sdf"
    assert ElementTree.parse(world.path).find("world").get("name") == world.name == plain


def test_the_command_keeps_an_edited_world_unless_told(scenario, tmp_path, capsys):
    out = tmp_path / "my worlds"
    command = ["export-world", str(save_scenario(scenario, tmp_path)), "--out", str(out)]
    assert (main(command), main(command)) == (0, 0)
    assert "low: PX4_GZ_MODEL_POSE=3,7,0.25,0,0,0" in capsys.readouterr().out
    (out / "hall.sdf").write_text("edited")
    assert main(command) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert (out / "hall.sdf").read_text() == "edited"
    assert main([*command, "--overwrite"]) == 0
    assert len(boxes_in(out / "hall.sdf")) > 2


def test_a_full_disk_keeps_the_earlier_export(scenario, tmp_path, monkeypatch):
    def fill_up(path, content):
        path.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")

    world = export_world(scenario, tmp_path)
    before = world.path.read_bytes()
    monkeypatch.setattr(Path, "write_bytes", fill_up)
    with pytest.raises(OSError, match="hall.sdf"):
        export_world(scenario, tmp_path, crop=True, overwrite=True)
    assert world.path.read_bytes() == before
    assert set(tmp_path.iterdir()) == {world.path, world.spawn_path}


def test_too_many_boxes_are_refused(scenario, tmp_path, monkeypatch):
    monkeypatch.setattr(sdf, "MAX_SDF_BOXES", 2)
    with pytest.raises(InputError, match="--crop"):
        export_world(scenario, tmp_path)


@pytest.mark.slow
def test_libsdformat_accepts_the_world_and_finds_its_obstacles(scenario, tmp_path):
    if not (shutil.which("c++") and shutil.which("pkg-config")):
        pytest.skip("needs a C++ compiler and pkg-config")
    query = ["pkg-config", "--cflags", "--libs", "sdformat12"]
    flags = subprocess.run(query, capture_output=True, text=True)
    if flags.returncode:
        pytest.skip("needs libsdformat 12 (Debian: libsdformat-dev)")
    source, reader = Path(__file__).parents[1] / "support" / "sdf_boxes.cpp", tmp_path / "reader"
    subprocess.run(["c++", source, "-o", reader, *flags.stdout.split()], check=True)
    read = subprocess.run(
        [reader, export_world(scenario, tmp_path).path],
        capture_output=True,
        text=True,
        env={"HOME": str(tmp_path)},  # it keeps a log there
    )
    assert (read.returncode, read.stderr) == (0, "")
    np.testing.assert_allclose(corners(read.stdout.split()), scenario.world.solids(), atol=1e-3)
