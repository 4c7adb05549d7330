"""Jumps, position error and endurance, and what the supervisor tells the team of its state."""

import math

import numpy as np
import pytest
from support.hangar import Hangar, room

from multiexplore_ros.core.planning._homing import RESERVE
from multiexplore_ros.vehicles._jumps import jump_between
from multiexplore_ros.vehicles.base import Control, Pose
from multiexplore_ros.vehicles.phases import Command, Phase

TRAVELER = {"start": [2, 3, 1.5], "targets": [{"position": [6.5, 3, 1.5], "dwell": 1}]}


def under_way(**keys):
    hangar = Hangar(room([TRAVELER], **keys)).launch()
    hangar.until(lambda: hangar.physics.velocities[0, 0] > 0.45, 10)
    return hangar, hangar.crews[0]


def top_speed(hangar, seconds):
    track = hangar.track()[-round(seconds / 0.04) :, 0]
    return np.linalg.norm(np.diff(track, axis=0), axis=1).max() / 0.04


@pytest.mark.parametrize("jump", [(1, 0, 0), (-1, 0, 0), (0, 0.4, 0), (0, 0, 1)])
def test_a_jump_holds_without_a_lunge_until_resume(jump):
    hangar, crew = under_way()
    hangar.step()  # so that the jump falls on an update, as it does behind an adapter
    hangar.until(lambda: round(hangar.now / 0.02) % 2 == 0, 1)
    crew.vehicle.offset = np.array(jump, float)
    hangar.run(10)
    assert crew.phase == Phase.HOLDING and "jumped by" in crew.reason
    assert top_speed(hangar, 10) < hangar.scenario.parameters.speed_limit
    hangar.command_all(Command.RESUME)
    hangar.finish(30)


def test_a_jump_that_nobody_answers_ends_on_the_ground():
    hangar, crew = under_way(flight={"hold_patience": 3})
    crew.vehicle.offset = np.array([0, 1.0, 0])
    hangar.reach(Phase.LANDED, 12)
    assert "jumped by 1.00 m" in crew.reason


@pytest.mark.parametrize("landing", [False, True])
def test_a_jump_on_the_way_up_or_down_does_not_move_the_vehicle_sideways(landing):
    hangar = Hangar(room([(3, 3, 2.5)]))
    hangar.await_ready()
    hangar.command_all(Command.START)
    if landing:
        hangar.reach(Phase.MISSION, 15)
        hangar.command_all(Command.LAND)
    hangar.run(2)
    hangar.crews[0].vehicle.offset = np.array([1.0, 0, 0])
    hangar.run(6)
    assert np.abs(hangar.track()[:, 0, :2] - 3).max() < 0.1
    assert hangar.crews[0].phase == (Phase.LANDED if landing else Phase.TAKING_OFF)


def test_fast_flight_late_poses_and_gaps_are_no_jumps():
    first = Pose((0, 0, 5), (10, 0, 0), None, 0.0)
    for position, velocity, received in [
        ((0.4, 0, 5), (10, 0, 0), 0.04),
        ((1.5, 0, 5), (10, 0, 0), 0.04),
        ((0.0, 0, 5), (10, 0, 0), 0.15),
        ((6.0, 0.5, 5), (0, 0, 0), 1.5),
    ]:
        assert jump_between(first, Pose(position, velocity, None, received), 0.1) == (0, 0, 0)
    sideways = Pose((0.4, 1, 5), (10, 0, 0), None, 0.04)
    assert jump_between(first, sideways, 0.1) == pytest.approx((0, 1, 0))


@pytest.mark.parametrize(
    ("error", "words"), [((0.1, 0), "sensing_range"), ((0.01, 0.5), "height of the geofence")]
)
def test_an_error_too_large_for_the_limits_refuses_the_take_off(error, words):
    hangar = Hangar(room([(2, 2, 1), (3.5, 2, 1)]))
    hangar.await_ready()
    hangar.crews[0].vehicle.error = error
    hangar.run(0.1)
    reply = hangar.command(Command.START)
    assert not reply.accepted and "position error" in reply.reason and words in reply.reason


def test_an_error_too_large_in_flight_holds_and_then_lands():
    hangar, crew = under_way(flight={"error_patience": 2})
    crew.vehicle.error = (0.25, 0.1)
    hangar.reach(Phase.HOLDING, 0.1)
    assert hangar.reach(Phase.LANDING, 3) > 1.9 and "too large for target_radius" in crew.reason


def test_an_error_that_steps_up_and_stays_holds_only_for_a_while():
    hangar, crew = under_way()
    crew.vehicle.error = (0.12, 0.12)
    hangar.reach(Phase.HOLDING, 0.1)
    assert "growing" in crew.reason
    hangar.reach(Phase.MISSION, 10)


def test_a_known_endurance_replaces_the_threshold():
    hangar = Hangar(room([(3, 3, 3)])).launch()
    crew, empty_at = hangar.crews[0], hangar.now + 90
    assert crew.supervisor.endurance == math.inf
    crew.vehicle.battery = 0.1

    def drain():
        crew.vehicle.endurance = empty_at - hangar.now
        return crew.phase == Phase.LANDED

    hangar.until(drain, 90)
    assert "s of flight left" in crew.reason
    assert RESERVE < empty_at - hangar.now < RESERVE + 15


def test_the_endurance_follows_from_the_fall_of_the_charge():
    hangar = Hangar(room([(3, 3, 1)])).launch()
    crew = hangar.crews[0]
    for second in range(45):
        crew.vehicle.battery = round(0.9 - second / 400, 2)
        hangar.run(1)
    assert crew.supervisor.endurance == pytest.approx((0.79 - 0.1) * 400, rel=0.2)


def test_a_robot_is_grounded_before_and_after_a_flight_and_never_lost():
    hangar = Hangar(room([(3, 3, 1)]))
    supervisor = hangar.crews[0].supervisor
    assert not (supervisor.lost or supervisor.grounded)
    hangar.await_ready()
    assert supervisor.grounded
    hangar.launch()
    assert not supervisor.grounded
    hangar.land()
    assert supervisor.grounded and not supervisor.lost


@pytest.mark.parametrize("hidden", [False, True])
@pytest.mark.parametrize("end", ["stop", "kill switch", "failsafe", "own landing"])
def test_a_robot_is_grounded_only_once_it_is_down(end, hidden):
    hangar = Hangar(room([(3, 3, 3)])).launch()
    vehicle, supervisor = hangar.crews[0].vehicle, hangar.crews[0].supervisor
    vehicle.hidden = hidden
    if end == "stop":
        hangar.command(Command.STOP)
    elif end == "kill switch":
        vehicle.stop(hangar.now)
    elif end == "own landing":
        supervisor.hand_over(hangar.now, "a test")
    else:
        vehicle.control = Control.OTHER
        vehicle.fly_at((0, 0, -0.7))
        hangar.until(lambda: supervisor.grounded or hangar.physics.on_ground[0], 10)
        assert not supervisor.grounded
        vehicle.stop(hangar.now)
    hangar.until(lambda: supervisor.grounded, 12)
    assert hangar.physics.on_ground[0] and supervisor.lost == hidden


@pytest.mark.parametrize("landing", [False, True])
def test_a_vehicle_that_a_pilot_may_hold_in_the_air_is_not_grounded(landing):
    hangar = Hangar(room([(3, 3, 2)])).launch()
    crew = hangar.crews[0]
    if landing:
        hangar.command(Command.LAND)
    crew.vehicle.control, crew.vehicle.maybe_piloted = Control.IDLE, True
    hangar.run(8)
    assert crew.phase == Phase.OVERRIDDEN and not crew.supervisor.grounded
    crew.vehicle.fly_at((0, 0, -0.5))
    hangar.until(lambda: crew.supervisor.grounded, 10)
    assert hangar.physics.on_ground[0]
