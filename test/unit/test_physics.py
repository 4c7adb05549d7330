import numpy as np
import pytest
from scipy import signal

from multiexplore_ros.sim.physics import POSITION_NOISE, Quadrotors

HOVER = np.array([[0.0, 0.0, 30.0]])


def filtered_dashes(direction, speed=4.5, acceleration=6.0):
    """Full-throttle reversals through the reference filter, as (1, ticks, 4, 3) setpoints."""
    t = np.arange(6000) * 0.001
    ramp = speed / acceleration
    push = acceleration * np.select(
        [t < ramp, t < 2, t < 2 + 2 * ramp, t < 2 + 3 * ramp], [1, 0, -1, 1]
    )
    point = np.cumsum(np.cumsum(push)) * 1e-6
    poles = np.poly([-12, -13, -14, -15])
    rows = [signal.lsim(([poles[-1]] + [0] * k, poles), point, t)[1] for k in range(4)]
    traces = np.transpose(rows)[None, :, :, None] * direction / np.linalg.norm(direction)
    traces[:, :, 0] += HOVER
    return np.ascontiguousarray(traces)


def setpoint(position, velocity=(0, 0, 0)):
    return np.array([position, velocity, (0, 0, 0), (0, 0, 0)], float)


@pytest.mark.parametrize("direction", [(1, 0, 0), (0, 0, 1), (1, -1, 0), (1, 2, -2)])
def test_hard_manoeuvres_are_tracked_within_centimetres(direction):
    traces, team, errors = filtered_dashes(np.array(direction)), Quadrotors(HOVER), []
    for k in range(0, traces.shape[1], 40):
        team.follow(np.ascontiguousarray(traces[:, k : k + 40]))
        errors.append(np.linalg.norm(team.positions[0] - traces[0, k + 39, 0]))
    assert 0.005 < max(errors) < 0.05


def test_a_held_setpoint_is_extrapolated():
    traces, team = filtered_dashes(np.array([1, 1, 0])), Quadrotors(HOVER)
    for k in range(0, 5000, 40):
        team.command(0, traces[0, k])
        team.advance(0.04)
        assert np.linalg.norm(team.positions[0] - traces[0, k + 40, 0]) < 0.05


def test_a_vehicle_stops_when_its_setpoints_do():
    team = Quadrotors(HOVER)
    team.command(0, setpoint((0, 0, 30), velocity=(3, 0, 0)))
    team.advance(4.0)
    assert team.positions[0] == pytest.approx([0.3, 0, 30], abs=0.01)


def test_an_axis_without_a_position_keeps_its_velocity():
    team = Quadrotors(HOVER)
    team.command(0, setpoint((np.nan, 0, 30), velocity=(1, np.nan, np.nan)))
    team.advance(3.0)
    assert team.velocities[0] == pytest.approx([1, 0, 0], abs=0.03)


def test_a_distant_setpoint_is_reached_without_tumbling():
    team = Quadrotors(HOVER)
    team.command(0, setpoint((10, -5, 22)))
    team.advance(10.0)
    assert team.positions[0] == pytest.approx([10, -5, 22], abs=0.01)
    assert team.orientations[0] == pytest.approx([1, 0, 0, 0], abs=0.02)


def test_take_off_and_landing():
    team = Quadrotors([[0, 0, 0.0], [2, 0, 0.0]], flying=False)
    team.command(0, setpoint((0, 0, 1)))
    team.advance(1.0)
    assert team.on_ground.all()
    team.motors_on[0] = True
    team.advance(3.0)
    assert team.positions == pytest.approx(np.array([[0, 0, 1], [2, 0, 0]]), abs=0.01)
    team.command(0, setpoint((0, 0, np.nan), velocity=(0, 0, -0.5)))
    team.advance(3.0)
    assert team.on_ground.all()
    assert np.abs(team.velocities).max() < 1e-6


def test_a_vehicle_falls_freely_without_motors():
    team = Quadrotors(HOVER)
    team.motors_on[0] = False
    team.advance(1.0)
    assert team.positions[0, 2] == pytest.approx(30 - 9.81 / 2, abs=0.5)


def test_noise_has_the_stated_size_and_follows_the_seed():
    starts = np.tile(HOVER, (100, 1))
    teams = [Quadrotors(starts, seed) for seed in (1, 1, 2)]
    for team in teams:
        team.advance(0.2)
    noise = teams[0].measured_positions - teams[0].positions
    assert noise.std() == pytest.approx(POSITION_NOISE, rel=0.15)
    assert (teams[0].positions == teams[1].positions).all()
    assert (teams[0].positions != teams[2].positions).any()
