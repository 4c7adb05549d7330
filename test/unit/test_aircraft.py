import math

import numpy as np
import pytest
from support.missions import scenario

from multiexplore_ros.core.world.voxels import Voxels
from multiexplore_ros.sim._aircraft import Aircraft
from multiexplore_ros.sim._airframes import AIRFRAMES, PointMasses
from multiexplore_ros.sim._vehicle import SimulatedVehicle
from multiexplore_ros.sim._weather import Weather, downwash
from multiexplore_ros.vehicles.base import Control

STEP = 0.04
START = np.array([10.0, 10.0, 7.0])
X500 = AIRFRAMES["x500"]


def team(*starts, seed=0, boxes=(), **conditions):
    setting = scenario(*(starts or [START]), boxes=boxes, conditions=conditions)
    return Aircraft(setting, seed, flying=True)


def fly(aircraft, seconds, places=None, velocity=(0, 0, 0)):
    """True positions (T, n, 3). Setpoints move on from `places`; without them, none are sent."""
    track = []
    for k in range(round(seconds / STEP)):
        for robot, place in enumerate(() if places is None else places):
            at = np.add(place, np.multiply(velocity, k * STEP))
            aircraft.command(robot, [at, velocity, (0, 0, 0), (0, 0, 0)])
        aircraft.advance(STEP)
        track.append(aircraft.positions.copy())
    return np.array(track)


def report(aircraft):
    return SimulatedVehicle(aircraft, 0, np.zeros((40, 4, 3))).update(aircraft.time)


def test_a_sudden_push_of_1_m_per_s2_carries_an_x500_about_half_a_metre():
    body = PointMasses(X500._replace(trim=0.0, bluff_drag=0.0), [START], 0, 0.0, True)
    body.lean()
    body.wind[0, 0] = 1.0 / X500.level.drag
    hover, carried = np.zeros((1, 40, 4, 3)), []
    hover[:, :, 0] = START
    for _ in range(500):
        body.follow(hover)
        carried.append(body.positions[0, 0] - START[0])
    assert 0.35 < max(carried) < 0.6
    assert abs(carried[-1]) < 0.02


def test_a_slow_adapter_makes_the_vehicle_lag():
    def lag(rate):
        robot = {"start": START.tolist(), "vehicle": {"setpoint_rate": rate}}
        aircraft = team(robot, airframe="crazyflie")
        return START[0] + 2 * 8 - fly(aircraft, 8, [START], (2, 0, 0))[-1, 0, 0]

    assert lag(10) - lag(200) == pytest.approx(2 * (1 / 10 - 1 / 200) / 2, abs=0.02)


def test_gusts_and_position_errors_have_their_spread_and_their_memory():
    conditions = scenario(START, conditions={"wind": 5, "position_error": 0.3}).conditions
    weather, winds, errors = Weather(conditions, AIRFRAMES["ideal"].wake, 400, 1), [], []
    high, ground = np.full((400, 3), 20.0), np.zeros(400)
    for _ in range(300):
        weather.advance(0.5)
        winds.append(np.zeros((400, 3)))
        weather.blow(high, ground, np.zeros(400, bool), winds[-1])
        errors.append(weather.errors.copy())
    gusts, errors = np.array(winds) - weather.mean_wind, np.array(errors)
    assert np.linalg.norm(np.mean(winds, axis=(0, 1))) == pytest.approx(5, abs=0.1)
    assert gusts.std(axis=(0, 1)) == pytest.approx([1, 1, 0.5], rel=0.05)
    assert np.mean(gusts[14:, :, 0] * gusts[:-14, :, 0]) == pytest.approx(1 / math.e, abs=0.05)
    assert errors.std(axis=(0, 1)) == pytest.approx([0.3, 0.3, 0.6], rel=0.08)
    assert np.mean(errors[120:, :, :2] * errors[:-120, :, :2]) / 0.09 == pytest.approx(
        0.38, abs=0.1
    )


@pytest.mark.parametrize("airframe", list(AIRFRAMES))
def test_a_vehicle_flies_on_its_wrong_estimate_and_reports_only_sigma(airframe):
    aircraft = team(airframe=airframe, position_error=1.0, seed=3)
    true = fly(aircraft, 10, [START])[-1, 0]
    pose = report(aircraft).pose
    assert pose.error == (1.0, 2.0)
    assert math.dist(pose.position, START) < 0.3 < 0.6 < math.dist(true, START)


def test_a_wake_pushes_down_the_vehicle_under_it_and_no_other():
    assert downwash(X500.wake, 0.0, 3.0) == pytest.approx(5, rel=0.02)
    places = [START, START - [0, 0, 3], START - [6, 0, 3]]
    aircraft = team(START + [0, 4, 0], *places[1:], airframe="x500")
    sunk = (np.array(places) - fly(aircraft, 10, places))[:, :, 2].max(axis=0)
    assert sunk[1] > 0.2 > 0.1 > max(sunk[0], sunk[2])


@pytest.mark.parametrize("airframe", list(AIRFRAMES))
def test_a_failsafe_brakes_then_descends_onto_the_roof_and_disarms(airframe):
    aircraft = team(airframe=airframe, boxes=[{"min": [14, 5, 0], "max": [25, 15, 2]}])
    struck = fly(aircraft, 4, [START], (2, 0, 0))[-1, 0]
    aircraft.strike(0, "failsafe")
    track = fly(aircraft, 5, [START])[:, 0]
    assert report(aircraft).control == Control.OTHER
    assert track[12, 2] == pytest.approx(7, abs=0.05)
    assert (track[-26, 2] - track[-1, 2]) == pytest.approx(0.7, abs=0.05)
    assert 0.4 < track[-1, 0] - struck[0] < 1.2
    assert fly(aircraft, 5)[-1, 0, 2] == pytest.approx(2)
    assert report(aircraft).control == Control.IDLE and aircraft.down.all()


def test_a_vehicle_flies_on_past_the_last_setpoint_of_a_dead_controller():
    aircraft = team(airframe="x500")
    fly(aircraft, 6, [START], (2.5, 0, 0))
    aircraft.strike(0, "controller_lost")
    fly(aircraft, 0.9)
    assert report(aircraft).control == Control.OURS
    assert fly(aircraft, 14)[-1, 0, 0] - (START[0] + 15) == pytest.approx(2.2, abs=0.6)
    assert aircraft.down.all()


@pytest.mark.parametrize(("wind", "least", "most"), [(0, 0, 0.8), (5, 10, 50)])
def test_a_blind_descent_drifts_with_the_wind(wind, least, most):
    aircraft = team(airframe="x500", wind=wind)
    vehicle = SimulatedVehicle(aircraft, 0, np.zeros((40, 4, 3)))
    vehicle.update(0.0)
    aircraft.strike(0, "pose_lost")
    drift = (fly(aircraft, 13)[-1, 0] - START)[:2]
    assert least <= np.linalg.norm(drift) < most
    assert drift @ aircraft.weather.mean_wind[:2] >= 0.9 * wind * np.linalg.norm(drift)
    assert vehicle.update(13.0).pose.received == 0 and aircraft.down.all()


def test_a_low_battery_counts_down_and_stops_the_motors():
    aircraft = team()
    assert math.isnan(report(aircraft).endurance)
    aircraft.strike(0, "low_battery")
    fly(aircraft, 59, [START])
    state = report(aircraft)
    assert (state.control, state.endurance) == (Control.OURS, pytest.approx(1))
    assert 0 < state.battery < 0.01
    assert fly(aircraft, 3, [START])[-1, 0, 2] == pytest.approx(0, abs=1e-6)


def test_the_land_mode_finds_a_mapped_floor():
    cells = [(x, y, 10, 1) for x in range(40, 60) for y in range(40, 60)]
    aircraft, setting = team(airframe="crazyflie"), scenario(START)
    aircraft.set_world(setting.world.with_voxels(Voxels(0.2, np.array(cells, np.int32))))
    aircraft.land(0, 1.0)
    fly(aircraft, 4.5)
    assert report(aircraft).control == Control.LANDING
    assert fly(aircraft, 2.5)[-1, 0, 2] == pytest.approx(2.1)
    assert report(aircraft).control == Control.IDLE
