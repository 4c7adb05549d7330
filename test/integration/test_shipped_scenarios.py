"""The shipped scenarios fly, and `experiment` shows the pattern of the paper's Section 4.2.

`pytest -s -k experiment` prints the figures that the docs set beside the paper's.
"""

import itertools
import math

import numpy as np
import pytest

from multiexplore_ros.formats.flight_log import read_flight
from multiexplore_ros.formats.resources import find_scenario
from multiexplore_ros.formats.scenario import load_scenario
from multiexplore_ros.sim.runner import simulate

PICKER, CAMERA = 1, 3
HAND_OVER_TIME = 1.0  # s


def fly(name, folder):
    summary = simulate(load_scenario(find_scenario(name)), folder, seed=1, time_limit=300)
    assert summary.passed, summary.verdict
    return read_flight(folder)


@pytest.fixture(scope="module")
def experiment(tmp_path_factory):
    return fly("experiment", tmp_path_factory.mktemp("experiment"))


def first_time(flight, robot, role):
    times = flight.t[flight.roles[:, robot] == role]
    assert len(times), f"{flight.names[robot]} is never {role}"
    return times[0]


@pytest.mark.parametrize("name", ["building", "office", "px4_fleet"])
def test_the_mission_finishes(name, tmp_path):
    fly(name, tmp_path)


def test_the_floor_is_explored_and_its_locked_store_stays_unknown(tmp_path):
    statistics = fly("explore", tmp_path).summary["statistics"]
    assert statistics["false_obstacles"] < 0.002 and statistics["false_free"] == 0


def test_the_relay_station_stays_put_and_connected(tmp_path):
    flight = fly("relay", tmp_path)
    station = flight.positions[:, 0]
    assert np.abs(station - flight.scenario.robots[0].start).max() < 0.05
    assert flight.team["connected"][flight.t >= 0].all()
    farthest = np.linalg.norm(flight.positions - station[:, None], axis=2).max()
    assert farthest > 2 * flight.scenario.parameters.sensing_range


def test_experiment_the_closer_explorer_is_prime_first(experiment):
    picker, camera = (experiment.scenario.robots[i] for i in (PICKER, CAMERA))
    near, far = (math.dist(r.start, r.targets[0].target.position) for r in (picker, camera))
    assert near < far
    elected = first_time(experiment, PICKER, "prime_traveler")
    assert elected < first_time(experiment, CAMERA, "prime_traveler")
    assert first_time(experiment, CAMERA, "secondary_traveler") < elected + HAND_OVER_TIME


def test_experiment_the_role_is_handed_over_on_arrival(experiment):
    arrival = first_time(experiment, PICKER, "anchor")
    assert 0 <= first_time(experiment, CAMERA, "prime_traveler") - arrival < HAND_OVER_TIME


def test_experiment_has_one_prime_at_most_and_stays_connected(experiment):
    assert (experiment.roles == "prime_traveler").sum(axis=1).max() == 1
    assert experiment.team["lambda2"][experiment.t >= 0].min() > 0


def test_experiment_the_operator_flies_the_camera_at_both_stops(experiment):
    piloted = experiment.telemetry["piloted"][:, CAMERA] == 1
    runs = itertools.groupby(np.arange(len(piloted)), piloted.__getitem__)
    stops = [list(samples) for is_piloted, samples in runs if is_piloted]
    for samples, target in zip(stops, experiment.scenario.robots[CAMERA].targets, strict=True):
        script = sum(segment.duration for segment in target.pilot)
        assert np.ptp(experiment.t[samples]) == pytest.approx(script, abs=1)
        assert set(experiment.roles[samples[:-10], CAMERA]) == {"anchor"}
        assert np.ptp(experiment.positions[samples, CAMERA, 2]) > 0.25


def test_experiment_figures(experiment):
    mission = experiment.t >= 0
    positions, links = experiment.positions[mission], experiment.team["links"][mission]
    # Here the paper measures stretch between any two robots, not between explorers alone.
    stretch = np.linalg.norm(positions[:, :, None] - positions[:, None], axis=3).max(axis=(1, 2))
    errors = experiment.telemetry["tracking_error"][mission]
    print(
        f"\n{experiment.t[-1]:.0f} s; links {links.min():.0f} to {links.max():.0f}; "
        f"stretch {stretch.min():.1f} to {stretch.max():.1f} m; "
        f"tracking error mean {errors.mean():.4f} m, peak {errors.max():.4f} m; "
        f"least λ2 {experiment.team['lambda2'][mission].min():.3f}"
    )
    assert 5 <= links.min() < links.max()
    assert stretch.max() > 2 * experiment.scenario.parameters.sensing_range
    assert errors.mean() < 0.021  # the paper's, on real quadrotors
