"""The limits hold against orders that would break them, on a bad radio."""

import numpy as np
import pytest
from support.ideal_team import BOUNDS, IdealTeam, line

from multiexplore_ros.core.parameters import Parameters
from multiexplore_ros.core.team import Directive, Mode, Role
from multiexplore_ros.core.world.world import World
from multiexplore_ros.formats.profiles import load_profile

BAD_RADIO = {"loss": 0.3, "delays": (1, 4)}
POLICIES = pytest.mark.parametrize("policy", ["default", "paper"])


@POLICIES
def test_robots_sent_through_each_other_keep_apart(policy):
    team = IdealTeam(line(2, 5.0), Parameters(policy=policy), **BAD_RADIO).start_mission()
    team.send(0, (30, 0, 5))
    team.send(1, (-30, 0, 5))
    assert min(team.closest() for _ in team.fly(8)) > team.parameters.separation


@POLICIES
def test_two_leaders_cannot_tear_a_chain(policy):
    team = IdealTeam(line(4), Parameters(policy=policy), **BAD_RADIO).start_mission()
    team.send(0, (-50, 0, 5))
    team.send(3, (50, 0, 5))
    assert all(team.whole() for _ in team.fly(12))
    assert team.distances().max() > 11


def test_without_the_guard_they_do():
    team = IdealTeam(line(4), Parameters(policy="paper", guard=False), **BAD_RADIO).start_mission()
    team.send(0, (-50, 0, 5))
    team.send(3, (50, 0, 5))
    assert not all(team.whole() for _ in team.fly(12))


@POLICIES
def test_a_path_through_a_wall_and_the_geofence_is_not_flown(policy):
    world = World(BOUNDS, [[(12, -60, 0), (12.1, 60, 15)]])
    team = IdealTeam(line(1), Parameters(policy=policy), world).start_mission()
    team.send(0, (40, 0, 40))
    track = np.array([team.positions[0] for _ in team.fly(12)])
    assert 10 < track[:, 0].max() < 12 - team.parameters.obstacle_clearance
    assert 13 < track[:, 2].max() < 15


@POLICIES
@pytest.mark.parametrize("seed", range(2))
def test_a_chain_keeps_its_sight_round_a_corner(policy, seed):
    world = World(BOUNDS, [[(0, 1.5, 0), (10, 30, 15)]])
    team = IdealTeam(line(4), Parameters(policy=policy), world, seed=seed, **BAD_RADIO)
    team.start_mission().send(3, (11.3, 0, 5), (11.3, 20, 5))
    assert all(team.whole() for _ in team.fly(30))
    assert team.positions[3, 1] > 15


def test_an_anchor_stays_in_its_ball_however_it_is_pulled():
    team = IdealTeam(line(3), **BAD_RADIO).start_mission()
    team.robots[0].set_directive(Directive(Role.ANCHOR, target=(0.0, 0.0, 5.0)))
    team.send(2, (50, 0, 5))
    offsets = [np.linalg.norm(team.positions[0] - (0, 0, 5)) for _ in team.fly(10)]
    assert 1 < max(offsets) < team.parameters.target_radius and team.whole()


def test_speed_and_acceleration_stay_within_their_limits():
    team = IdealTeam(line(6), **BAD_RADIO).start_mission()
    team.send(5, (35, 0, 5), (-20, 1, 5))
    states = np.array([[r.setpoint.copy() for r in team.robots] for _ in team.fly(15)])
    speed, acceleration = np.linalg.norm(states[:, :, 1:3], axis=-1).max(axis=(0, 1))
    assert 2.9 < speed < team.parameters.speed_limit
    assert acceleration <= team.parameters.max_acceleration + 1e-9


def test_the_point_waits_for_a_vehicle_that_falls_behind_and_margins_grow():
    team = IdealTeam(line(1)).start_mission()
    team.send(0, (50, 0, 5))
    team.run(2)
    team.offsets[0] = (-0.7, 0, 0)
    team.run(2)
    assert np.linalg.norm(team.robots[0].setpoint[1]) < 0.01
    assert team.robots[0].telemetry().margin > 0.7
    team.offsets[0] = 0
    assert team.run(2).robots[0].setpoint[1, 0] > 2.5


def test_a_vehicle_that_tracks_loosely_is_left_room_to_catch_up():
    team = IdealTeam(line(1), Parameters(max_tracking_error=4)).start_mission()
    team.offsets[0] = (-1.8, 0, 0)
    team.send(0, (50, 0, 5))
    assert 2 < team.run(3).robots[0].setpoint[1, 0] < team.parameters.speed_limit - 1.8


def test_a_vehicle_whose_velocity_swings_about_its_setpoint_stays_under_the_limit():
    team, speeds = IdealTeam(line(1)).start_mission(), []
    team.send(0, (50, 0, 5))
    for _ in team.fly(6):
        team.slips[0, 0] = 1.8 * np.sin(team.steps / 4)
        speeds.append(team.robots[0].setpoint[1, 0] + team.slips[0, 0])
    assert 4 < max(speeds) < team.parameters.speed_limit < team.parameters.cruise_speed + 1.8


def test_the_point_brakes_when_updates_stop():
    team = IdealTeam(line(1)).start_mission()
    team.send(0, (50, 0, 5))
    team.run(3).robots[0].advance(2000)
    assert np.linalg.norm(team.robots[0].setpoint[1]) < 0.01


@pytest.mark.parametrize("slope", [0.6, 1.0])
def test_a_sudden_stop_does_not_slide_a_slanting_flight_through_the_geofence(slope):
    fence, stops = 8.0, []
    for seconds in np.arange(0.4, 8.0, 0.2):
        team = IdealTeam(line(1), world=World(((-60, -60, 0), (60, fence, 15)))).start_mission()
        team.send(0, (50, 50 * slope, 5))
        robot = team.run(seconds).robots[0]
        robot.advance(2000)  # no more updates
        stops.append(robot.setpoint[0, 1])
    assert fence - 0.5 < max(stops) < fence - 0.9 * team.parameters.tracking_margin


def test_a_robot_that_hears_nobody_stops_and_the_others_stay_linked_and_clear():
    team = IdealTeam(line(3)).start_mission()
    team.send(2, (55, 0, 5))
    team.run(4).muted.add(1)
    assert all(team.whole() and team.closest() > 1 for _ in team.fly(5))
    assert np.linalg.norm(team.robots[1].setpoint[1]) < 0.01
    assert team.robots[0].situation().missing == 0b110
    team.muted.clear()
    assert all(team.whole() for _ in team.fly(8))
    assert team.robots[0].situation().missing == 0 and team.robots[0].setpoint[1, 0] > 2


def test_a_silent_robot_closes_the_column_below_it_until_it_must_be_down_and_the_ground_for_good():
    def nearest(height, wait, beyond=8):
        team = IdealTeam([(0, 0, 5), (3, 0, 5), (0, 2.5, 4), (-2, 2, 5)]).start_mission()
        for robot in team.robots:
            robot.expect_landings(10.0, 0.3)  # down after 10 s, a delay of 10 s, and 5 m / 0.3 m/s
        team.run(1).muted.add(1)
        x, y, _ = team.run(wait).positions[1]
        team.send(0, (x - 3, y, height), (x + beyond, y, height))
        return min(np.linalg.norm(team.positions[0] - (x, y, height)) for _ in team.fly(7))

    assert nearest(2.5, wait=2) > 1.0
    assert nearest(2.5, wait=25) > 1.0
    assert nearest(2.5, wait=25, beyond=0) > 1.0
    assert nearest(2.5, wait=40, beyond=0) < 0.9
    assert nearest(0.3, wait=40) > 0.5


def test_a_traveler_keeps_out_from_under_a_landing_robot():
    team = IdealTeam([(0, 0, 3), (-3, 0, 3), (4, 0, 6)]).start_mission()
    team.robots[2].set_mode(Mode.LANDING, (4.0, 0.0, 0.0), 0.1)
    team.send(0, (7, 0, 3))
    beside = [np.linalg.norm((team.positions[0] - team.positions[2])[:2]) for _ in team.fly(10)]
    assert min(beside) > team.parameters.separation and team.positions[0, 0] > 6


def test_robots_above_each_other_that_land_on_one_spot_keep_apart():
    team = IdealTeam([(0, 0, 2), (0, 0, 4.5)]).run(1)
    for robot in team.robots:
        robot.set_mode(Mode.LANDING, (0.0, 0.0, 0.0), 0.7)
    assert min(team.closest() for _ in team.fly(15)) > team.parameters.separation
    team.robots[1].set_mode(Mode.LANDING, (3.0, 0.0, 0.0), 0.7)
    assert min(team.closest() for _ in team.fly(15)) > team.parameters.separation
    assert team.positions == pytest.approx(np.array([(0, 0, 0), (3, 0, 0)]), abs=0.1)


def test_a_robot_does_not_fly_under_another():
    team = IdealTeam([(0, 0, 3), (4, 0, 4.6)]).start_mission()
    team.robots[1].set_directive(Directive(Role.ANCHOR, target=(4.0, 0.0, 4.6)))
    team.send(0, (8, 0, 3))
    beside = [np.linalg.norm((team.positions[0] - team.positions[1])[:2]) for _ in team.fly(10)]
    assert min(beside) > team.parameters.separation and team.positions[0, 0] > 7


def test_an_operator_flies_an_anchor_but_not_into_a_wall_and_it_rejoins():
    world = World(BOUNDS, [[(2.5, -60, 0), (3, 60, 15)]])
    team = IdealTeam([(0, 0, 5), (-3, 0, 5)], Parameters(pilot_radius=3), world).start_mission()
    anchor = team.robots[0]
    anchor.set_directive(Directive(Role.ANCHOR, target=(0.0, 0.0, 5.0)))
    for _ in team.fly(4):
        anchor.pilot((50.0, 0.0, 0.0))
    assert 1.5 < team.positions[0, 0] < 2.5 - team.parameters.obstacle_clearance
    assert anchor.telemetry().virtual_point == pytest.approx((0, 0, 5), abs=0.2)
    team.run(8)
    assert anchor.telemetry().virtual_point == anchor.telemetry().point
    assert team.positions[0] == pytest.approx((0, 0, 5), abs=0.5)


@pytest.mark.parametrize("seed", range(3))
def test_robots_that_cannot_see_each_other_do_not_collide_round_the_end_of_a_wall(seed):
    office = load_profile("office")
    world = World(BOUNDS, [[(-20, -0.05, 0), (0, 0.05, 15)]])
    starts = [(-1, -0.5, 5), (0.5, -1.6, 5), (1.8, 0, 5), (0.5, 1.6, 5), (-1, 0.5, 5)]
    team = IdealTeam(starts, office, world, seed=seed, **BAD_RADIO).start_mission()
    team.send(0, (0.2, -0.3, 5), (0.2, 0.3, 5), (-1, 0.4, 5))
    team.send(4, (0.2, 0.3, 5), (0.2, -0.3, 5), (-1, -0.4, 5))
    assert not team.linked(0, 4)
    assert min(team.closest() for _ in team.fly(6)) > office.separation


def test_a_follower_stops_short_of_a_vehicle_whose_controller_dies():
    team = IdealTeam(line(2, 2.0), Parameters(policy="paper")).start_mission()
    team.send(1, (50, 0, 5))
    team.send(0, (50, 0, 5))
    left_at = team.run(5).positions[1]
    team.muted.add(1)
    assert min(np.linalg.norm(team.positions[0] - left_at) for _ in team.fly(3)) > 1
