"""`map`, `new`, `check --write`, `check --picture` and `export`, as a user runs them."""

import json
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from scipy.spatial import cKDTree
from support.shared import shared_file
from support.site_files import cells, model, write_cloud, write_plan, write_world

from multiexplore_ros.cli import main
from multiexplore_ros.formats.octomap import read_octomap
from multiexplore_ros.formats.scenario import load_scenario

pyproj = pytest.importorskip("pyproj")

BOUNDS = {"min": [-10, -10, 0], "max": [10, 10, 3]}
ROBOTS = [{"name": "uav1", "start": [-2, 0, 1.5]}]
WALL = model("<box><size>0.2 2 2</size></box>", "<pose>3 0 1 0 0 0</pose>")
SLOW = pytest.mark.slow


def run(*words):
    return main([str(word) for word in words])


def write_scenario(path, world=(), **keys):
    world = {"bounds": BOUNDS, **dict(world)}
    path.write_text(
        yaml.safe_dump({"version": 1, "profile": "office", "world": world, "robots": ROBOTS} | keys)
    )
    return path


def with_its_example_target(path):
    path.write_text(path.read_text().replace("# targets:", "targets:").replace("#   - {", "  - {"))
    return path


def test_map_writes_an_octomap_and_a_preview_and_loses_nothing(tmp_path, capsys):
    world, out = write_world(tmp_path / "a.sdf", WALL), tmp_path / "new folder" / "a.bt"
    assert run("map", world, "--out", out, "--shift", -1, 0, 0, "--scale", "m") == 0
    assert "x from 1.9 to 2.1, y from -1 to 1, z from 0 to 2 m" in capsys.readouterr().out
    assert out.with_suffix(".bt.png").read_bytes().startswith(b"\x89PNG")
    finer = ["map", world, "--out", out, "--resolution", 0.05, "--no-preview"]
    assert run(*finer) == 2 and "--overwrite" in capsys.readouterr().err
    assert read_octomap(out).count == 800
    assert run(*finer, "--overwrite") == 0 and read_octomap(out).count == 6400
    assert run("map", out, "--out", out, "--overwrite") == 2


@pytest.mark.parametrize(
    "flags, words",
    [
        (["--resolution", "0,1"], "--resolution: must be a number, not '0,1'; write decimals"),
        (["--scale", "0"], "--scale: 0 is outside"),
        (["--up", "w"], "--up: must be one of"),
        (["--crop", 1, 0, 0, 0, 1, 1], "--crop: x runs from 1 to 0"),
        (["--origin", 147, 8, 0], "--origin: latitude must be"),
        (["--preview", "a.jpg"], "must end in .png"),
    ],
)
def test_a_bad_flag_is_named(tmp_path, capsys, flags, words):
    assert (
        run("map", write_world(tmp_path / "a.sdf", WALL), "--out", tmp_path / "a.bt", *flags) == 2
    )
    assert words in capsys.readouterr().err and not (tmp_path / "a.bt").exists()


def test_a_scenario_may_name_a_site_file(tmp_path, capsys):
    write_world(tmp_path / "a.sdf", WALL)
    path = write_scenario(tmp_path / "a.yaml", {"octomap": "a.sdf"})
    assert load_scenario(path).world.is_occupied((3, 0, 1))
    write_scenario(path, {"octomap": {"file": "a.sdf", "turn": 90, "resolution": 0.05}})
    assert load_scenario(path).world.is_occupied((0, 3, 1))
    write_cloud(tmp_path / "a.ply", [(1, 2, 3), (3000, 3000, 2000)])
    write_plan(tmp_path, [[0]])
    for octomap, status, words in [
        (
            "a.ply",
            0,
            "world.octomap: 2999 × 2998 × 1997 m looks like millimetres; if so, add `scale: mm`",
        ),
        ("plan.yaml", 2, "add `height: 2.5`\n  options go with the name"),
        ({"file": "a.sdf", "scael": 2}, 2, "did you mean scale?"),
    ]:
        assert run("check", write_scenario(path, {"octomap": octomap})) == status
        assert words in capsys.readouterr().err


def test_check_writes_what_it_understood_and_draws_it(tmp_path, capsys):
    write_world(tmp_path / "a.sdf", WALL)
    (tmp_path / "t.csv").write_text("Name;Lat;Lon;Height;Heading\n$a^{$ <b>;47,50003;8,7;1,5;90\n")
    box = {"min": [6, 6, 0], "max": [7, 7, 1]}
    world = {
        "octomap": "a.sdf",
        "origin": {"latitude": 47.5, "longitude": 8.7, "altitude": 400},
        "boxes": [{"min": [-7, -7, 0], "max": [-6, -6, 1], "mapped": False}, box],
        "gone": [{"min": [-7, 6, 0], "max": [-6, 7, 1]}],
    }
    robots = [
        ROBOTS[0] | {"targets": "t.csv", "sensor": {"kind": "depth", "field_of_view": [80, 50]}},
        {
            "name": "uav2",
            "start": [-1, 0, 1.5],
            "sensor": "none",
            "targets": [{"position": [1, 1, 1], "look_at": [3, 0, 1]}],
        },
    ]
    keys = {"robots": robots, "sensor": {"range": 8, "resolution": 0.25}, "explore": box}
    path, plain = write_scenario(tmp_path / "a.yaml", world, **keys), tmp_path / "out" / "b.yaml"
    assert run("check", path, "--write", plain, "--picture") == 0
    assert (tmp_path / "a.yaml.png").read_bytes().startswith(b"\x89PNG")
    (target,) = yaml.safe_load(plain.read_text())["robots"][0]["targets"]
    assert target["position"] == pytest.approx([0, 3.336, 1.5], abs=0.002)
    assert (target["id"], target["heading"]) == ("$a^{$ <b>", 90)
    assert load_scenario(plain) == load_scenario(path)
    write_scenario(path, {"known": False}, sensor={"kind": "lidar"}, explore=True)
    assert run("check", path, "--write", plain) == 0
    assert load_scenario(plain) == load_scenario(path)
    assert run("check", plain, "--write", path) == run("check", path, "--write", path) == 2
    assert "is also the input" in capsys.readouterr().err and "explore: true" in path.read_text()


@pytest.mark.parametrize("airframe, least", [("x500", 0.5), ("crazyflie", 0.2)])
def test_new_starts_inside_a_floor_plan_and_keeps_its_doors_open(tmp_path, airframe, least):
    plan = np.full((100, 200), 205)
    plan[10:80, 10:150], plan[12:78, 12:148] = 0, 254
    plan[10:80, 80], plan[30:44, 80] = 0, 254  # a door of 1.4 m
    out = tmp_path / "flat: #1.yaml"
    flags = ["--height", 2.5, "--robots", 4, "--airframe", airframe, "--out", out]
    assert run("new", write_plan(tmp_path, plan), *flags) == 0
    scenario = load_scenario(with_its_example_target(out))
    assert least <= scenario.parameters.obstacle_clearance < 0.55
    assert [1 < r.start[0] < 15 and 2 < r.start[1] < 9 for r in scenario.robots] == [True] * 4
    assert len(scenario.robots[0].targets) == 1 and run("check", out) == 0


def test_new_gives_open_ground_room_to_fly_or_says_that_there_is_none(tmp_path, capsys):
    tower = model("<box><size>6 6 12</size></box>", "<pose>0 0 6 0 0 0</pose>")
    world, out = write_world(tmp_path / "a.sdf", tower), tmp_path / "a.yaml"
    assert run("new", world, "--airframe", "x500", "--near", 7, 0, 2, "--out", out) == 0
    scenario = load_scenario(out)
    assert scenario.parameters.separation == 3 and scenario.robots[0].start[0] > 4.5
    capsys.readouterr()
    assert run("check", out) == 0 and capsys.readouterr().err == ""
    assert run("new", world, "--airframe", "x500", "--robots", 200, "--out", out) == 2
    assert "found no room" in capsys.readouterr().err


@pytest.mark.parametrize(
    "name, airframe",
    [
        ("meshFlat.stl", "x500"),
        pytest.param("cubicle_office.pcd", "crazyflie", marks=SLOW),
        pytest.param("pittsburgh_mine.dae", "x500", marks=SLOW),
    ],
)
def test_new_then_sim_passes_on_public_sites(tmp_path, name, airframe):
    out = tmp_path / "a.yaml"
    assert run("new", shared_file(f"sites/{name}"), "--airframe", airframe, "--out", out) == 0
    assert run("sim", with_its_example_target(out), "--out", tmp_path / "run") == 0
    assert json.loads((tmp_path / "run" / "summary.json").read_text())["targets_visited"] == 1


@pytest.mark.parametrize(
    "name, known",
    [
        ("cubicle_office.pcd", "cubicle_office.bt"),
        pytest.param("pittsburgh_mine.dae", "mine.bt", marks=SLOW),
    ],
)
def test_public_sites_match_their_maps_to_one_cell(tmp_path, name, known):
    theirs, out = read_octomap(shared_file(f"maps/{known}")), tmp_path / "a.bt"
    flags = ["--resolution", theirs.resolution, "--no-preview", "--out", out]
    assert run("map", shared_file(f"sites/{name}"), *flags) == 0
    a, b = cells(theirs), cells(read_octomap(out))
    for extra, others in ((a - b, b), (b - a, a)):
        assert not extra or cKDTree(list(others)).query(list(extra), p=np.inf)[0].max() <= 1


def test_a_flight_is_exported_across_the_date_line_and_its_text_stays_text(tmp_path, capsys):
    name = '<img src=x>]]>&"=1'
    robots = [ROBOTS[0] | {"targets": [{"position": [2, 0, 1.5], "id": name, "dwell": 0}]}]
    path, flight = write_scenario(tmp_path / "a.yaml", robots=robots), tmp_path / "run"
    assert run("sim", path, "--out", flight) == 0
    assert run("export", flight, "--out", tmp_path / "a.kml") == 2
    assert "--origin" in capsys.readouterr().err
    for out in ("a.kml", "a.geojson"):
        assert run("export", flight, "--out", tmp_path / out, "--origin", -17, 180, 30) == 0
    _, track, target = json.loads((tmp_path / "a.geojson").read_text())["features"]
    place = [*pyproj.Geod(ellps="WGS84").fwd(180, -17, 90, 2)[:2], 31.5]
    assert target["geometry"] == {"type": "Point", "coordinates": pytest.approx(place, abs=1e-7)}
    assert (target["properties"]["id"], target["properties"]["visited"]) == (name, True)
    west, east = track["geometry"]["coordinates"]
    assert (west[-1][0], east[0][0]) == (180, -180) and west[0][0] == pytest.approx(-place[0])
    mark = ElementTree.parse(tmp_path / "a.kml").findall(".//{*}Placemark")[-1]
    assert mark.findtext("{*}name") == name and "<" not in mark.findtext("{*}description")
    coordinates = mark.findtext(".//{*}coordinates").split(",")
    assert [*map(float, coordinates)] == pytest.approx(place, abs=1e-7)
