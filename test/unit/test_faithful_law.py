"""The compiled law of `--policy faithful`, against the paper's equations in plain NumPy."""

import dataclasses
import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.missions import scenario

from multiexplore_ros.core.gains import pack_gains
from multiexplore_ros.core.planning.path import Path
from multiexplore_ros.core.team import TICK, Role
from multiexplore_ros.sim._faithful import fiedler, law
from multiexplore_ros.sim._faithful.virtual_points import advance, make_team, walled

PILLAR = {"min": [13, 6.5, 0], "max": [14, 7.5, 4]}
# Every factor is active: range, a line of sight, crowding, and the floor of the geofence.
POINTS = np.array([(11, 5, 3), (15.5, 5.2, 3.2), (11.3, 6.8, 2.5), (8, 4, 0.7), (16, 9, 3.5)])
NO_PATHS = np.zeros((0, 10))


def laplacian(weights):
    return np.diag(weights.sum(axis=1)) - weights


def step(x, low, high):
    return 0.5 - 0.5 * math.cos(math.pi * np.clip((x - low) / (high - low), 0, 1))


def papers_weights(world, points):
    """With the outdoor column of the paper's table."""
    weights, pairs = np.zeros((len(points),) * 2), list(itertools.combinations(range(5), 2))
    for i, j in pairs:
        fence = min((points[[i, j]] - world.low).min(), (world.high - points[[i, j]]).min())
        sight = min(world.sight(points[i], points[j], 9), fence + 0.75)
        apart = [step(math.dist(*points[[k, m]]), 1, 2.5) for k, m in pairs if {k, m} & {i, j}]
        near = 1 - step(math.dist(points[i], points[j]), 2.5, 6)
        weights[i, j] = weights[j, i] = math.prod(apart) * near * step(sight, 0.75, 1.75)
    return weights


class Points:
    def __init__(self, points=POINTS, radio=None, **parameters):
        plain = scenario(*map(tuple, points.tolist()), boxes=[PILLAR], radio=radio or {})
        values = dataclasses.replace(plain.parameters, policy="faithful", **parameters)
        self.world, self.gains = plain.world, pack_gains(values)
        self.obstacles = walled(plain.world, values.obstacle_clearance)
        flown = dataclasses.replace(plain, parameters=values)
        self.team = make_team(flown, self.gains, self.obstacles)
        self.flyers = self.team.flyers

    def run(self, ticks, tables=NO_PATHS):
        traces = np.zeros((len(self.flyers), ticks, 4, 3))
        advance(self.gains, self.obstacles, self.team, tables, traces)
        return self.flyers["point"].copy()


@given(st.integers(2, 35), st.integers(0, 10**6))
def test_lambda2_is_exact_from_any_guess(count, seed):
    random = np.random.default_rng(seed)
    weights = np.triu(random.random((count, count)) ** 8 * (random.random((count, count)) < 0.3), 1)
    weights += weights.T
    values, vectors = np.linalg.eigh(laplacian(weights))
    guess = vectors[:, min(2, count - 1)] + 0.0  # the worst: a mode that has been overtaken
    guess[0] += count == 2
    found = fiedler.solve_fiedler(weights, guess, np.zeros((count, count)))
    assert found == pytest.approx(values[1], rel=fiedler.BRACKET, abs=2 * fiedler.SPLIT)
    if count > 2 and values[1] > 1e-6 and values[2] > 1.5 * values[1]:
        assert found == pytest.approx(values[1], rel=1e-6)
        assert abs(guess @ vectors[:, 1]) == pytest.approx(1, abs=1e-6)


def test_the_weights_are_the_appendixs_at_every_tick():
    points = Points()
    for _ in range(12):
        before = points.run(100)
        points.run(1)
        wanted = papers_weights(points.world, before)
        assert points.team.weights == pytest.approx(wanted, abs=1e-4)
        lambda2 = np.linalg.eigvalsh(laplacian(points.team.weights))[1]
        assert points.team.news["lambda2"] == pytest.approx(lambda2, rel=1e-5)


def test_a_connector_feels_the_gradient_of_the_potential_and_nothing_else():
    points = Points()

    def potential(places):
        value = np.linalg.eigvalsh(laplacian(papers_weights(points.world, places)))[1]
        return -3.0 * (math.log(value) - 2 * value + value**2 / 2)

    points.run(1)
    for robot, axis in np.ndindex(5, 3):
        nudge = np.zeros((5, 3))
        nudge[robot, axis] = 1e-6
        force = (potential(POINTS - nudge) - potential(POINTS + nudge)) / 2e-6
        assert points.flyers["velocity"][robot, axis] / TICK == pytest.approx(force, 2e-3, 2e-3)


def test_the_potential_has_no_bound_and_ends_at_one():
    assert law.potential_slope(1e-8, 1.0) == pytest.approx(1e8)
    assert law.potential_slope(1.0, 1.0) == law.potential_slope(3.0, 1.0) == 0


def test_a_lone_prime_flies_at_the_speed_that_the_papers_force_gives():
    points = Points(connectivity_gain=0)
    table = Path([POINTS[0], POINTS[0] + (30, 0, 0)]).table
    prime = points.flyers[0]
    prime["role"], prime["rows"], prime["cruise_speed"] = Role.PRIME_TRAVELER, len(table), 3
    moved = points.run(3000, table)
    assert prime["velocity"] == pytest.approx((3 * 3 / (3 + 1), 0, 0), abs=1e-3)  # k_v / (k_v + B)
    assert np.array_equal(moved[1:], POINTS[1:])
    assert 0 < points.flyers["prime_efficiency"][2] < 1


def test_a_radio_with_no_delay_changes_nothing():
    perfect = {"latency": 0, "jitter": 0, "loss": 0}
    assert Points(radio=perfect, ideal_radio=False).run(300) == pytest.approx(Points().run(300))


def test_news_is_as_late_as_the_radio_and_stands_still_in_a_fade():
    points = Points(radio={"latency": 0.02}, ideal_radio=False)
    points.team.lost[0, 2] = True
    then = points.run(50)
    points.run(21)
    assert np.array_equal(points.team.heard["point"][1], then)
    assert np.array_equal(points.team.heard["point"][0, 2], POINTS[2])


def test_the_estimator_begins_at_the_truth_and_finds_it_again():
    points = Points(estimator="power_iteration", estimator_exchanges=20, connectivity_gain=0)
    for moved in (0.0, 0.4):
        points.flyers["point"][1, 0] -= moved
        points.team.sights["until"] = 0
        points.run(2000 if moved else 5)
        values, vectors = np.linalg.eigh(laplacian(points.team.weights))
        assert points.team.news["lambda2"] == pytest.approx(values[1], rel=1e-3)
        assert abs(points.team.news["fiedler"] @ vectors[:, 1]) == pytest.approx(1, abs=1e-3)
