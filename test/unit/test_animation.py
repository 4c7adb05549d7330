"""`multiexplore report --animation`."""

import dataclasses
import shutil

import numpy as np
import pytest
from PIL import Image, ImageSequence
from support.flights import cut_off, fly_briefly

from multiexplore_ros.cli import main
from multiexplore_ros.core.team import Role
from multiexplore_ros.core.world.voxels import Voxels
from multiexplore_ros.formats._growth import Growth
from multiexplore_ros.formats.flight_log import read_flight
from multiexplore_ros.formats.octomap import write_bt
from multiexplore_ros.formats.run_types import Event
from multiexplore_ros.report import _animation, _plan, colours


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    return fly_briefly(tmp_path_factory.mktemp("run"))


@pytest.fixture
def run(flown, tmp_path, monkeypatch):
    monkeypatch.setattr(_animation, "MAX_FRAMES", 10)
    return shutil.copytree(flown, tmp_path / "run")


def frames_of(folder):
    with Image.open(folder / "flight.gif") as gif:
        return [np.asarray(frame.convert("RGB")) for frame in ImageSequence.Iterator(gif)]


def painted(pixels, colour):
    return (pixels == list(bytes.fromhex(colour[1:]))).all(axis=-1)


def test_it_shows_the_prime_on_its_way_and_ends_on_the_verdict(run, capsys):
    assert main(["report", str(run), "--animation"]) == 0
    assert f"Animation: {run / 'flight.gif'}" in capsys.readouterr().out
    frames, flight = frames_of(run), read_flight(run)
    samples, _ = _animation._shown_samples(flight.t)
    assert len(frames) == len(samples)
    seen, true = [], []
    for pixels, sample in zip(frames, samples, strict=True):
        rows, columns = painted(pixels[:-35], colours.ROLE_COLOURS[Role.PRIME_TRAVELER]).nonzero()
        prime = flight.positions[sample][flight.roles[sample] == "prime_traveler"]
        assert (len(rows) > 50) == len(prime)
        if len(prime):
            seen.append((columns.mean(), -rows.mean()))
            true.append(prime[0, :2])
    pixels_per_metre = 490 / 6.24  # the geofence and its border fill the height
    moved = np.diff(seen, axis=0) / pixels_per_metre
    assert len(moved) and moved == pytest.approx(np.diff(true, axis=0), abs=0.05)
    verdicts = [painted(pixels[:45], colours.GOOD).sum() > 200 for pixels in frames]
    assert verdicts == [False] * (len(frames) - 1) + [True]
    assert not painted(frames[-1][:-35], _animation._OPEN_TARGET).any()


@pytest.mark.parametrize("count", [1, 2, 200, 201, 45_000])
def test_a_flight_of_any_length_is_shown_whole_in_few_frames(count):
    samples, speed = _animation._shown_samples(0.08 * np.arange(count) - 4)
    assert (samples[0], samples[-1]) == (0, count - 1) and len(samples) <= _animation.MAX_FRAMES
    assert set(np.diff(samples[:-1])) <= {speed} and (speed == 1) == (count <= 200)


def test_a_map_appears_only_once_it_was_seen_or_received(run):
    flight = read_flight(run)
    half = flight.t[-1] / 2
    never = np.full((8, 6, 3), np.inf, np.float32)
    free_at = np.where(np.arange(8)[:, None] < 2, half, never[..., 0]).astype(np.float32)
    (run / "found").mkdir()
    np.savez(run / "found" / "growth.npz", **Growth(np.zeros(3), 1.0, free_at, never)._asdict())
    write_bt(run / "new.bt", Voxels.from_boxes([((6, 0, 0), (8, 2, 3))], 0.25))
    events = [*flight.events, Event(half, "", "map", "", {"file": "new.bt"})]
    _animation.write_animation(dataclasses.replace(flight, events=events), run)
    late = list(flight.t[_animation._shown_samples(flight.t)[0]] >= half)
    for colour in (colours.SEEN, _plan.DARK):
        areas = [painted(pixels, colour).sum() for pixels in frames_of(run)]
        assert [area > areas[0] + 10_000 for area in areas] == late


def test_a_run_that_was_cut_off_is_shown_as_far_as_it_goes(run):
    cut_off(run, 0.5)
    assert main(["report", str(run), "--animation"]) == 0
    assert painted(frames_of(run)[-1][:45], _plan.TONES["open"]).sum() > 200


def test_a_run_without_samples_gets_its_report_and_a_reason(run, capsys):
    cut_off(run, 0)
    assert main(["report", str(run), "--animation"]) == 2
    assert "nothing to animate" in capsys.readouterr().err
    assert (run / "report.html").exists() and not (run / "flight.gif").exists()


def test_a_campaign_is_refused(tmp_path, capsys):
    (tmp_path / "campaign.json").write_text("{}")
    assert main(["report", str(tmp_path), "--animation"]) == 2
    assert "is a campaign" in capsys.readouterr().err


def test_a_new_run_in_the_folder_takes_the_old_animation_away(run):
    (run / "flight.gif").touch()
    assert not (fly_briefly(run, overwrite=True, time_limit=0.1) / "flight.gif").exists()
