"""Each of the paper's equations against its stated properties or an independent oracle."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, signal
from support import reference_controller as reference
from support.ideal_team import BOUNDS, IdealTeam, line

from multiexplore_ros.core.connectivity.weights import lambda2_gradient, weight_matrix
from multiexplore_ros.core.control.efficiency import (
    adaptive_gain,
    direction_alignment,
    path_error,
    traveling_efficiency,
)
from multiexplore_ros.core.control.forces import anchor_force, connectivity_force
from multiexplore_ros.core.control.reference_filter import filter_step, transition_matrix
from multiexplore_ros.core.gains import filter_poles
from multiexplore_ros.core.parameters import Parameters
from multiexplore_ros.core.team import TICK, Directive, Role
from multiexplore_ros.core.world.world import World

unit_interval = st.floats(0, 1)
inner = st.floats(0.05, 0.9)
sigmas = st.floats(1, 8)


def gradient_of(function, point, h=1e-5):
    return np.array([function(point + h * e) - function(point - h * e) for e in np.eye(3)]) / (
        2 * h
    )


@given(unit_interval, sigmas)
def test_rho_is_one_for_a_free_prime_and_zero_for_a_blocked_one(theta, sigma):
    assert adaptive_gain(theta, 1.0, sigma) == pytest.approx(1)
    assert adaptive_gain(theta, 0.0, sigma) == 0


@given(unit_interval, inner, sigmas)
def test_rho_increases_with_the_primes_efficiency(theta, efficiency, sigma):
    assert adaptive_gain(theta, efficiency + 0.05, sigma) > adaptive_gain(theta, efficiency, sigma)


@given(inner, st.floats(1.1, 8))
def test_rho_increases_at_a_constant_rate_with_alignment(efficiency, sigma):
    steps = np.diff([adaptive_gain(theta, efficiency, sigma) for theta in np.linspace(0, 1, 6)])
    assert steps[0] > 0 and steps == pytest.approx(steps[0])


@given(unit_interval, inner)
def test_rho_is_the_efficiency_at_sigma_one_and_the_alignment_at_infinity(theta, efficiency):
    assert adaptive_gain(theta, efficiency, 1.0) == pytest.approx(efficiency)
    assert adaptive_gain(theta, efficiency, 1e4) == pytest.approx(theta, abs=1e-9)


@given(st.floats(0, math.pi), st.floats(0.01, 100))
def test_theta_is_half_of_one_plus_the_cosine(angle, length):
    other = (length * math.cos(angle), 0.0, length * math.sin(angle))
    assert direction_alignment((2.0, 0.0, 0.0), other) == pytest.approx((1 + math.cos(angle)) / 2)
    assert direction_alignment((0.0, 0.0, 0.0), other) == 1


@given(st.floats(0, 3))
def test_lambda_follows_its_three_cases(error):
    middle = 0.5 + math.cos((error - 0.3) / 1.5 * math.pi) / 2
    expected = 1 if error <= 0.3 else 0 if error >= 1.8 else middle
    assert traveling_efficiency(error, 0.3, 1.8) == pytest.approx(expected)


def test_the_path_error_mixes_velocity_and_position():
    assert path_error(2.0, 10.0, 0.25) == pytest.approx(4.0)


@given(st.tuples(*[st.floats(-0.95, 0.95)] * 3))
def test_the_anchor_force_descends_its_potential(offset):
    target, radius, gain = np.array([3.0, -1.0, 2.0]), 1.8, 2.0

    def potential(q):
        angle = np.linalg.norm(q - target) * math.pi / (2 * radius)
        return -gain * 2 * radius / math.pi * math.log(math.cos(angle))

    force = anchor_force(tuple(target + offset), tuple(target), radius, gain)
    assert force == pytest.approx(-gradient_of(potential, target + offset), abs=1e-5)


# Close pairs, long links, and lines of sight that graze a pillar: every factor of W is in play.
PILLAR = World(BOUNDS, [[(3.5, 1.6, 0.0), (4.5, 2.6, 15.0)]])
SCATTER = np.array(
    [(0, 0, 5), (1.9, 0.2, 5.3), (1, -1.5, 6), (5.8, 0.3, 5), (7, 3.4, 5.5), (7.5, -1, 4.5)], float
)


def test_the_monitors_weights_follow_the_definition():
    found = weight_matrix(PILLAR.obstacles, SCATTER, Parameters())
    assert found == pytest.approx(reference.weights(SCATTER, PILLAR, Parameters()))


def test_the_connectivity_force_descends_its_potential():
    """Every input of the force comes from beacons here, and so do its eigenvector and λ2."""
    team, gain = IdealTeam(SCATTER, world=PILLAR).run(3), 1.5
    for i, robot in enumerate(team.robots):

        def potential(q, i=i):
            positions = np.vstack([SCATTER[:i], q, SCATTER[i + 1 :]])
            value, _ = reference.fiedler(reference.weights(positions, PILLAR, team.parameters))
            return -gain * (math.log(value) - 2 * value + value**2 / 2)

        gradient = lambda2_gradient(robot._network, robot._state[0]["soft"], tuple(SCATTER[i]))
        force = connectivity_force(robot.telemetry().lambda2, gradient, gain)
        expected = -gradient_of(potential, SCATTER[i])
        assert np.linalg.norm(force - expected) < 0.03 * np.linalg.norm(expected)


def test_the_connectivity_force_vanishes_above_lambda2_null():
    assert connectivity_force(1.2, (1.0, 2.0, 3.0), 1.5) == (0, 0, 0)


@pytest.mark.parametrize(
    ("estimator", "seconds", "tolerance"), [("gossip", 3, 0.03), ("power_iteration", 50, 0.05)]
)
@pytest.mark.parametrize("starts", [SCATTER, np.array(line(5, 3.4)) - (0, 9, 0)])
def test_both_estimators_agree_with_a_dense_solver(estimator, seconds, tolerance, starts):
    parameters = Parameters(estimator=estimator)
    team = IdealTeam(starts, parameters, PILLAR, loss=0.1, delays=(1, 2)).run(seconds)
    value, vector = reference.fiedler(reference.weights(starts, PILLAR, parameters))
    seen = [robot.telemetry() for robot in team.robots]
    assert [t.lambda2 for t in seen] == pytest.approx([value] * len(seen), rel=tolerance)
    assert np.abs([t.fiedler for t in seen]) == pytest.approx(np.abs(vector), abs=tolerance)


def test_gossip_reaches_across_a_team_larger_than_a_beacon():
    starts = np.array([(3.5 * (k % 15) - 25, 3.5 * (k // 15), 5.0) for k in range(30)])
    team = IdealTeam(starts).run(4)
    value, _ = reference.fiedler(reference.weights(starts, team.world, team.parameters))
    assert [r.telemetry().lambda2 for r in team.robots] == pytest.approx([value] * 30, rel=0.03)


def test_the_filter_matches_scipy_in_all_four_outputs():
    poles = filter_poles(Parameters())
    assert poles == [-12, -13, -14, -15]
    times = np.arange(1500) * TICK
    inputs = np.sin(5 * times) + (times > 0.4)
    state, transition, found = np.zeros((4, 3)), transition_matrix(poles, TICK), []
    for value in inputs:
        found.append(state[:, 0].copy())
        filter_step(state, transition, (value, 0.0, 0.0))
    denominator = np.poly(poles)
    for order in range(4):
        numerator = [denominator[-1]] + [0] * order
        _, expected, _ = signal.lsim((numerator, denominator), inputs, times, interp=False)
        assert np.array(found)[:, order] == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("pole", [4, 12, 100])
@pytest.mark.parametrize("period", [TICK, 0.2])
def test_the_filters_step_is_scipys_matrix_exponential(pole, period):
    poles = filter_poles(Parameters(filter_pole=pole))
    companion = linalg.companion(np.poly(poles))[::-1, ::-1]
    expected = linalg.expm(companion * period)
    assert transition_matrix(poles, period) == pytest.approx(expected, rel=1e-8, abs=1e-20)


def test_a_lone_traveler_reaches_cruise_speed_with_full_efficiency():
    team = IdealTeam(line(1)).start_mission()
    team.send(0, (40, 0, 5))
    team.run(4)
    assert team.robots[0].setpoint[1] == pytest.approx([3, 0, 0], abs=0.01)
    assert team.robots[0].telemetry().efficiency == 1


def test_the_primes_efficiency_spreads_along_a_chain():
    team = IdealTeam(line(5)).start_mission()
    assert team.robots[0].telemetry().prime_efficiency == 0
    team.send(4, (55, 0, 5))
    team.run(10)
    assert all(robot.telemetry().prime_efficiency > 0.9 for robot in team.robots)


@pytest.mark.parametrize("policy", ["default", "paper"])
def test_the_compiled_tick_matches_plain_numpy(policy):
    team = IdealTeam(SCATTER, Parameters(policy=policy), PILLAR).start_mission()
    team.send(0, (-10, 5, 5), (-20, -5, 8))
    team.send(4, (20, 9, 5), lead=False)
    team.robots[5].set_directive(Directive(Role.ANCHOR, target=(8.0, -1.0, 4.5)))
    for _ in range(4):
        team.run(0.8)
        for robot in team.robots:
            robot.update()
            plain = reference.ReferenceTick(robot)
            expected = [plain.tick().copy() for _ in range(40)]
            trace = np.zeros((40, 4, 3))
            robot.advance(40, trace)
            assert trace[:, :2] == pytest.approx(np.array(expected)[:, :2], abs=1e-6)
