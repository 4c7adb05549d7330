"""Each adapter against a stand-in whose estimate fails, or whose ground is not where mapped."""

import math

import numpy as np
import pytest

pytest.importorskip("support.stand_ins", reason="needs ROS")

from support.stand_ins import Autopilot, Crazyflie, Mocap, Tracker
from support.stand_ins.solo import CRAZYFLIE, PX4, PX4_MOCAP, START, at_start, builder, fly

from multiexplore_ros.vehicles.phases import Command, Phase

pytestmark = pytest.mark.ros


@pytest.fixture
def build():
    with builder() as make:
        yield make


@pytest.mark.parametrize(
    ("resets", "size", "phase"),
    [(1, 1.0, Phase.HOLDING), (2, 1.0, Phase.HOLDING), (1, 0.1, Phase.MISSION)],
)
def test_px4_estimator_resets_do_not_move_the_vehicle(build, resets, size, phase):
    hangar = build(PX4)
    autopilot = hangar.add(Autopilot)
    hangar.launch().run(1)
    before = hangar.physics.positions[0].copy()
    for _ in range(resets):
        autopilot.reset_estimate(1.5 * size, -0.4 * size, -0.4 * size, turn=0.3 * (resets == 1))
    hangar.run(2)
    assert np.abs(hangar.track()[-50:, 0] - before).max() < 0.05
    assert autopilot.setpoint.yaw == pytest.approx(autopilot.heading)
    crew = hangar.crews[0]
    assert crew.phase == phase and ("jumped by" in crew.reason) == (phase == Phase.HOLDING)


def test_px4_that_loses_gnss_holds_at_once_and_lands(build):
    hangar = build(PX4)
    autopilot, crew = hangar.add(Autopilot), hangar.crews[0]
    autopilot.estimate.eph, autopilot.estimate.epv, autopilot.time_left = 0.05, 0.08, 300.0
    hangar.launch().run(1)
    assert crew.supervisor.state.pose.error == pytest.approx((0.05 / math.sqrt(2), 0.08))
    assert crew.supervisor.endurance == 300 and not crew.supervisor.lost
    autopilot.estimate.eph = 0.24
    hangar.reach(Phase.HOLDING, 0.1)
    assert "error is growing" in crew.reason
    autopilot.estimate.dead_reckoning = True
    hangar.until(lambda: crew.supervisor.lost and "dead reckoning" in crew.reason, 0.1)
    hangar.until(lambda: autopilot.mode == autopilot.LAND, 2.2)
    hangar.reach(Phase.LANDED, 8)
    assert crew.supervisor.grounded


@pytest.mark.parametrize(("detector", "table"), [(True, 0.0), (True, 0.5), (False, 0.0)])
def test_px4_that_misses_its_touchdown_is_disarmed_once_it_stands(build, detector, table):
    hangar = build(PX4)
    autopilot = hangar.add(Autopilot, detector=detector)
    hangar.launch()
    autopilot.notices_landing, hangar.physics.ground[0] = False, table
    hangar.command_all(Command.LAND)
    hangar.until(lambda: hangar.physics.on_ground[0], 5)
    hangar.until(lambda: not autopilot.motors, 8)
    hangar.reach(Phase.LANDED, 1)


@pytest.mark.parametrize("detector", [True, False])
def test_px4_that_hovers_in_land_mode_keeps_its_motors(build, detector):
    hangar = build(PX4)
    autopilot = hangar.add(Autopilot, detector=detector)
    hangar.launch()
    autopilot.hovers_in_land = True
    hangar.crews[0].supervisor.hand_over(hangar.now, "a test")
    hangar.run(9)
    assert autopilot.mode == autopilot.LAND and autopilot.motors and at_start(hangar)


def top_speed(hangar, seconds):
    track = hangar.track()[-round(seconds / 0.04) :, 0]
    return np.linalg.norm(np.diff(track, axis=0), axis=1).max() / 0.04


@pytest.mark.parametrize("ground", [0.55, -0.5], ids=["raised", "sunken"])
@pytest.mark.parametrize(
    ("kind", "vehicle"), [(Tracker, {}), (Autopilot, PX4), (Crazyflie, CRAZYFLIE)]
)
def test_motors_stop_on_ground_that_the_map_lacks_and_not_before(build, kind, vehicle, ground):
    hangar, device, _ = fly(build, kind, vehicle)
    hangar.physics.ground[0] = ground
    hangar.command_all(Command.LAND)
    hangar.until(lambda: not device.motors, 10)
    assert hangar.physics.positions[0, 2] < ground + 0.02
    hangar.reach(Phase.LANDED, 2)


@pytest.mark.parametrize("landing", [False, True])
def test_odometry_that_steps_makes_no_lunge(build, landing):
    hangar, tracker, _ = fly(build, Tracker, {})
    if landing:
        hangar.crews[0].supervisor.hand_over(hangar.now, "a test")
    hangar.run(0.2)
    tracker.origin += (1, 0, 0)
    hangar.run(3)
    assert np.abs(hangar.track()[-75:, 0, :2] - START[:2]).max() < 0.08
    assert landing or "estimate jumped by 1.00 m" in hangar.crews[0].reason


@pytest.mark.parametrize("captured", [False, True])
def test_a_crazyflie_whose_estimate_steps_makes_no_lunge(build, captured):
    keys = {"pose_source": "topic", "mocap_topic": "/vicon/cf"} if captured else {}
    hangar, crazyflie, _ = fly(build, Crazyflie, {**CRAZYFLIE, **keys})
    crazyflie.estimate_error = np.array([0, 1.0, 0])
    hangar.run(1.5)
    reason = hangar.crews[0].reason
    assert top_speed(hangar, 1.5) < 0.3 and "estimate jumped by 1.0" in reason
    assert ("m from motion capture" in reason) == captured


def test_motion_capture_that_steps_for_good_holds_until_resume(build):
    hangar, _, mocap = fly(build, Tracker, {"pose_source": "topic"}, odometry=False)
    mocap.offset[0] = 0.5
    hangar.run(4)
    assert top_speed(hangar, 4) < 0.1 and "motion capture jumped by 0.5" in hangar.crews[0].reason


def test_an_estimate_that_has_left_motion_capture_holds_until_resume(build):
    tolerant = {"max_tracking_error": 2}  # so that the lag is not what holds it
    hangar = build(PX4_MOCAP, parameters=tolerant)
    hangar.add(Mocap)
    autopilot = hangar.add(Autopilot, gps=False)
    hangar.launch()
    crew, autopilot.fuses, autopilot.gps = hangar.crews[0], False, True
    for _ in range(400):
        autopilot.origin[0] += 0.002
        hangar.step()
        if crew.phase == Phase.HOLDING:
            break
    assert "m from motion capture" in crew.reason
    autopilot.origin[0] -= 0.1
    hangar.run(3)
    assert crew.phase == Phase.HOLDING and "has left motion capture" in crew.reason
    assert top_speed(hangar, 3) < hangar.scenario.parameters.speed_limit


def test_a_generic_vehicle_reports_its_error_and_endurance(build):
    from sensor_msgs.msg import BatteryState

    hangar, tracker, _ = fly(build, Tracker, {})
    tracker.variances, supervisor = (0.0004, 0.0009, 0.0016), hangar.crews[0].supervisor
    tracker.battery.publish(BatteryState(percentage=0.5, charge=2.0, current=-20.0))
    hangar.run(0.5)
    assert supervisor.state.pose.error == pytest.approx((0.03, 0.04))
    assert supervisor.endurance == pytest.approx(360)
