"""What goes into the flight report and the picture."""

import base64
import dataclasses
import json
import re
import shutil

import matplotlib.image
import numpy as np
import pytest
from support.flights import MARKUP, cut_off, fly_briefly, rename_robot

from multiexplore_ros.cli import main
from multiexplore_ros.core.world.voxels import Voxels
from multiexplore_ros.core.world.world import World
from multiexplore_ros.formats.flight_log import read_flight
from multiexplore_ros.formats.octomap import write_bt
from multiexplore_ros.formats.run_types import Event
from multiexplore_ros.report import charts, story
from multiexplore_ros.report.flight import MAX_EVENTS, write_flight_report
from multiexplore_ros.report.page import pack
from multiexplore_ros.report.picture import draw_flight
from multiexplore_ros.report.scenery import ceiling_height, drawn_boxes


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return fly_briefly(tmp_path_factory.mktemp("run"))


@pytest.fixture
def flight(run):
    return read_flight(run)


def unpack(packed):
    codes = np.frombuffer(base64.b64decode(packed["codes"]), "<u2")
    return np.where(codes == 0xFFFF, np.nan, packed["low"] + packed["step"] * codes.astype(float))


def data_of(path):
    return json.loads(re.search(r'id="data">(.*?)</script>', path.read_text("utf-8"))[1])


def test_packing_keeps_whole_numbers_exactly_and_others_closely():
    assert unpack(pack([-1, 255, 7])).tolist() == [-1, 255, 7]
    values = np.array([-150.0, np.nan, 0.1234, np.inf, 150.0])
    expected = np.where(np.isfinite(values), values, np.nan)
    assert unpack(pack(values)) == pytest.approx(expected, abs=0.003, nan_ok=True)


def test_the_verdict_comes_first_and_is_the_summarys(run, flight, capsys):
    assert main(["report", str(run)]) == 0
    assert flight.summary["verdict"] in capsys.readouterr().out
    body = (run / "report.html").read_text("utf-8").partition("<body>")[2]
    assert re.sub("<[^>]*>", "", body).strip().startswith(flight.summary["verdict"])
    assert "<img" not in body


def test_the_replays_links_are_those_that_the_monitor_counted(flight, tmp_path):
    data = data_of(write_flight_report(flight, tmp_path))
    assert unpack(data["links"]["counts"]).tolist() == flight.team["links"].tolist()
    assert [(t["robot"], t["visited"]) for t in data["targets"]] == [(0, True), (2, True)]


def test_margins_agree_with_the_summary_and_show_a_breach(flight):
    rows = {row.name: row for row in charts.margins(flight)}
    assert all(row.kept for row in rows.values())
    assert rows["Separation"].worst == f"{flight.summary['statistics']['min_separation']:.3f} m"
    flight.team["speed"][40] = 2.0
    (breach,) = [row for row in charts.margins(flight) if not row.kept]
    assert (breach.name, breach.margin, breach.time) == ("Speed", "-0.500 m/s", flight.t[40])


def test_a_long_flight_of_35_robots_gives_a_small_file_that_keeps_its_worst_moment(
    flight, tmp_path
):
    samples, rng = 22_500, np.random.default_rng(0)  # half an hour
    grid = 1.3 * np.argwhere(np.ones((7, 5, 1))) + (0, 2, 1)
    separation = np.full(samples, 1.3)
    separation[12_345] = 0.3
    events = [Event(k / 10, "r1", "role", "anchor") for k in range(2 * MAX_EVENTS)]
    long = dataclasses.replace(
        flight,
        names=[f"r{k}" for k in range(35)],
        t=0.08 * np.arange(samples),
        positions=grid + rng.normal(0, 0.01, (samples, 35, 3)),
        roles=np.tile(np.resize(flight.roles[30], 35), (samples, 1)),
        team={name: np.full(samples, 106.0) for name in flight.team} | {"separation": separation},
        telemetry={name: rng.random((samples, 35), np.float32) for name in flight.telemetry},
        events=[*events, Event(987.6, "r2", "violation", "robots too close")],
    )
    path = write_flight_report(long, tmp_path)
    assert path.stat().st_size < 8e6
    (chart,) = [chart for chart in data_of(path)["charts"] if chart["title"] == "Separation"]
    assert unpack(chart["series"][0]["values"]).min() == pytest.approx(0.3)
    assert "robots too close" in path.read_text("utf-8")


def test_a_map_that_changed_in_flight_is_replayed_from_its_time(flight, tmp_path):
    wall = [[2.5, 0.0, 0.0], [2.7, 6.0, 3.0]]
    write_bt(tmp_path / "new.bt", Voxels.from_boxes([wall], 0.1))
    change = Event(2.0, "", "map", "the map changed", {"file": "new.bt"})
    changed = dataclasses.replace(flight, folder=tmp_path, events=[change])
    data = data_of(write_flight_report(changed, tmp_path))
    assert [len(unpack(each["boxes"])) > 6 for each in data["maps"]] == [False, True]
    links, early = unpack(data["links"]["counts"]), flight.t < 2
    assert (links[early] == flight.team["links"][early]).all()
    assert (links[~early] < flight.team["links"][~early]).any()


def test_too_many_boxes_become_fewer_that_cover_them():
    corners = np.random.default_rng(0).uniform(0, 9.8, (3000, 1, 3))
    world = World(((0, 0, 0), (10, 10, 10)), corners + [[0.0], [0.2]])
    boxes, cell = drawn_boxes(world, 500)
    assert len(boxes) <= 500 and cell > 0.2
    centres = corners + 0.1
    assert ((boxes[:, 0] <= centres) & (centres <= boxes[:, 1])).all(axis=2).any(axis=1).all()
    assert drawn_boxes(world, 3000)[1] == 0


def test_a_ceiling_is_cut_away_and_a_building_is_not():
    walls = [[[0, 0, 0], [0.2, 8, 3]], [[4, 0, 0], [7, 3, 2]]]
    bounds = ((0, 0, 0), (8, 8, 3))
    roofed, open_air = World(bounds, [*walls, [[0, 0, 2.8], [8, 8, 3]]]), World(bounds, walls)
    assert 2.5 < ceiling_height(roofed, roofed.boxes) < 2.8
    assert ceiling_height(open_air, open_air.boxes) == np.inf


@pytest.mark.parametrize(("share", "tone"), [(None, "#1a7f4b"), (0.5, "#8a6200"), (0.0, "#8a6200")])
def test_the_picture_shows_the_verdict_whatever_the_names(run, tmp_path, share, tone):
    folder = shutil.copytree(run, tmp_path / "run")
    rename_robot(folder, "c", MARKUP + "無人機")
    if share is not None:
        cut_off(folder, share)
    pixels = np.rint(255 * matplotlib.image.imread(draw_flight(folder))[:, :, :3])
    assert (pixels[:60] == list(bytes.fromhex(tone[1:]))).all(axis=2).sum() > 200


def test_an_unfinished_mission_is_a_failure_with_its_reason(tmp_path):
    verdict = story.verdict_of(read_flight(fly_briefly(tmp_path, time_limit=1.0)))
    assert verdict.tone == "bad" and "time limit" in verdict.headline


@pytest.mark.parametrize(
    ("name", "cause"),
    [("absent", "does not exist"), ("file", "is no folder"), (".", "holds no run, campaign or")],
)
def test_what_is_no_run_is_named(tmp_path, capsys, name, cause):
    (tmp_path / "file").touch()
    assert main(["report", str(tmp_path / name)]) == 2
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [("summary.json", '"violations"', '"x"'), ("events.jsonl", '"state"', '"x"')],
)
def test_a_log_that_was_edited_is_named_as_damaged(run, tmp_path, capsys, name, old, new):
    folder = shutil.copytree(run, tmp_path / "run")
    (folder / name).write_text((folder / name).read_text().replace(old, new))
    assert main(["report", str(folder)]) == 2
    assert f"{name}: is damaged" in capsys.readouterr().err
