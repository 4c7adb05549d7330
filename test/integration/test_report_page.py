"""The flight report in headless Chromium, with no network."""

import shutil

import numpy as np
import pytest
from support.browser import Browser, find_chromium
from support.flights import MARKUP, cut_off, fly_briefly, rename_robot

from multiexplore_ros.cli import main
from multiexplore_ros.formats.flight_log import read_flight

pytestmark = pytest.mark.skipif(not find_chromium(), reason="needs Chromium on PATH")

# The colour that the replay shows where it has put each robot.
PAINT = """scene.spots.map(([x, y]) => "#" + [...scene.canvas.getContext("2d")
    .getImageData(x, y, 1, 1).data.slice(0, 3)]
    .map(c => c.toString(16).padStart(2, "0")).join(""))"""
ROLE_COLOURS = "flight.robots.map((_, r) => roleIn(indexAt(flight.times, viewer.time), r).colour)"


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    browser = Browser(tmp_path_factory.mktemp("chromium"))
    yield browser
    browser.close()


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = fly_briefly(tmp_path_factory.mktemp("run"))
    rename_robot(folder, "c", MARKUP)
    assert main(["report", str(folder)]) == 0
    return folder


@pytest.fixture
def page(browser, run):
    browser.open(run / "report.html")
    yield browser
    assert browser.problems == []
    assert [url for url in browser.requests if not url.startswith("data:")] == [
        (run / "report.html").as_uri()
    ]


def test_the_slider_moves_the_robots_to_where_they_were(page, run):
    flight = read_flight(run)
    page.click("#view-top")
    before = np.array(page.run("scene.spots"))
    page.click("#slider", across=0.8)
    time, after = page.run("viewer.time"), np.array(page.run("scene.spots"))
    assert time == pytest.approx(flight.t[0] + 0.8 * np.ptp(flight.t), abs=0.3)
    assert page.run(PAINT) == page.run(ROLE_COLOURS)

    def true_at(t):
        return np.apply_along_axis(lambda x: np.interp(t, flight.t, x), 0, flight.positions)

    moved = (after - before)[:, :2] * (1, -1) / page.run("scene.camera.scale")
    assert np.abs(moved).max() > 0.5
    assert moved == pytest.approx((true_at(time) - true_at(0))[:, :2], abs=0.005)


def test_play_runs_to_the_end_and_stops(page):
    page.run("element('rate').value = 30")
    page.click("#play")
    page.run("new Promise(done => setInterval(() => playing || done(), 20))")
    assert page.run("viewer.time === lastTime && element('play').textContent") == "Play"


def test_dragging_orbits_and_the_wheel_zooms(page):
    def span():
        first, _, last = np.array(page.run("scene.spots"))
        return (last - first)[:2]

    start = span()
    page.drag("#scene", across=0.1, by=(120, 0))
    turned = span()
    assert abs(np.arctan2(*turned) - np.arctan2(*start)) > 0.2
    page.scroll("#scene", -300)
    assert np.linalg.norm(span()) > 1.3 * np.linalg.norm(turned)


def test_an_obstacle_hides_what_is_behind_it_until_the_map_is_cut(page):
    page.click("#view-top")
    hidden = "scene.solids.hides(scene.camera.project([%s]))"
    assert page.run(hidden % "3.5, 0.5, 2") and not page.run(hidden % "5, 0.5, 2")
    page.click("#cut", across=0.3)
    assert not page.run(hidden % "3.5, 0.5, 2")


def test_markup_in_names_stays_text(page):
    page.click("[data-robot='2']")
    for selector in ("title", "#verdict b", "[data-robot='2']", "#now", "#events"):
        assert MARKUP in page.run(f'document.querySelector("{selector}").textContent')
    assert page.run("[document.images.length, document.scripts.length]") == [0, 2]


def test_choosing_a_robot_filters_the_events_and_an_event_sets_the_time(page):
    page.click("[data-robot='0']")
    shown = "[...document.querySelectorAll('#events [data-name]:not([hidden])')]"
    assert set(page.run(f"{shown}.map(row => row.dataset.name)")) == {"", "a"}
    page.click("#events tbody tr:last-child")
    assert page.run("viewer.time") == pytest.approx(page.run("lastTime"), abs=0.1)


def test_every_plot_has_something_drawn(page):
    inked = page.run(
        """charts.map(({canvas, spec}) => [spec.title, (spec.series ?? spec.rows).length,
        canvas.getContext("2d")
            .getImageData(0, 0, canvas.width, canvas.height).data.some(Boolean)])"""
    )
    assert len(inked) == 16
    assert [title for title, lines, ink in inked if not (lines and ink)] == []


@pytest.mark.parametrize("share", [0.6, 0.015, 0.0])
def test_a_run_that_was_cut_off_opens_too(browser, run, tmp_path, share):
    folder = shutil.copytree(run, tmp_path / "run")
    cut_off(folder, share)
    assert main(["report", str(folder)]) == 0
    browser.open(folder / "report.html", width=420)
    assert browser.problems == []
    assert browser.run("document.querySelector('h1').textContent").startswith("NO VERDICT")
    assert browser.run("document.documentElement.scrollWidth") <= 420
