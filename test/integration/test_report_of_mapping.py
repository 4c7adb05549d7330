"""The report and the picture of a flight with sensors."""

import shutil

import matplotlib.image
import numpy as np
import pytest
from support.browser import Browser, find_chromium
from support.sensing import LIDAR, room, wall

from multiexplore_ros.cli import main
from multiexplore_ros.formats._growth import Growth, read_coverage
from multiexplore_ros.report import colours
from multiexplore_ros.report._found import timed_boxes
from multiexplore_ros.report._plan import FOUND
from multiexplore_ros.report.picture import draw_flight
from multiexplore_ros.sim.runner import simulate

# The colour of the map alone, where a point is drawn.
MAP_AT = """{{ const [x, y] = scene.camera.project({}).map(c => c * scene.solids.density);
    [...scene.solids.canvas.getContext("2d").getImageData(x, y, 1, 1).data] }}"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder, sensor = tmp_path_factory.mktemp("run"), LIDAR | {"range": 3}
    boxes = [wall((7, 7.4), (0, 1.2))]
    scenario = room((10, 3.5), (1, 1), (1, 2.5), boxes=boxes, sensor=sensor, explore=True)
    assert simulate(scenario, folder).passed and main(["report", str(folder)]) == 0
    return folder


@pytest.mark.skipif(not find_chromium(), reason="needs Chromium on PATH")
def test_the_replay_shows_the_map_as_it_grew_and_the_plot_its_coverage(run, tmp_path):
    browser = Browser(tmp_path)

    def seen_at(time):
        browser.run(f"seek({time})")
        browser.settle()
        return [browser.run(MAP_AT.format(point)) for point in ([8.5, 2.5, 0], [7.1, 1.1, 2])]

    try:
        browser.open(run / "report.html")
        browser.click("#view-top")
        assert [alpha for *_, alpha in seen_at(0)] == [0, 0]
        floor, obstacle = seen_at(999)
        assert colours.to_hex(np.divide(floor[:3], 255)) == colours.SEEN
        assert obstacle[3] == 255 and obstacle != floor
        shown = browser.run("charts.find(c => c.spec.title === 'Coverage').readout.textContent")
        least = min(rows[-1, 1] for rows in read_coverage(run).values())
        assert float(shown.split()[0]) == pytest.approx(100 * least, abs=0.2)
        browser.click("#show-truth")
        assert seen_at(0)[1][3] == 255 and browser.problems == []
    finally:
        browser.close()


def test_the_picture_shows_the_obstacles_that_were_found(run):
    pixels = matplotlib.image.imread(draw_flight(run))[..., :3]
    assert (np.abs(pixels - colours.from_hex(FOUND)).max(axis=2) < 0.002).sum() > 1000


def test_a_run_that_was_cut_off_has_a_report_and_a_damaged_one_is_named(run, tmp_path, capsys):
    folder = shutil.copytree(run, tmp_path / "run")
    (folder / "found" / "growth.npz").write_bytes(b"PK\3\4 and no more")
    assert main(["report", str(folder)]) == 2
    assert "growth.npz: is damaged" in capsys.readouterr().err
    shutil.rmtree(folder / "found")
    assert main(["report", str(folder)]) == 0 and draw_flight(folder)
    page = (folder / "report.html").read_text("utf-8")
    assert "<b>Coverage</b>" in page and 'id="show-truth"' not in page


@pytest.mark.parametrize("limit", [10_000, 300])
def test_boxes_cover_what_was_found_and_none_comes_early(limit):
    at = np.random.default_rng(0).integers(0, 300, (12, 9, 6)).astype(np.float32)
    at[at > 250] = np.inf
    times, boxes = timed_boxes(Growth(np.zeros(3), 1.0, np.full((12, 9), np.inf), at), limit)
    shown = np.full(at.shape, np.inf)
    for time, (low, high) in zip(times, boxes.astype(int), strict=True):
        shown[tuple(map(slice, low, high))] = time
    assert len(boxes) <= limit and (np.diff(times) >= 0).all()
    assert np.array_equal(np.isfinite(shown), np.isfinite(at)) and (shown >= at).all()
