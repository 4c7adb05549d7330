"""Stalls, missing members and split teams."""

import math

import pytest
from support.planning_team import Team, row

from multiexplore_ros.core.planning.targets import Target, TargetState
from multiexplore_ros.core.team import Mode, Presence, Role, Sign


def split(team, *parts, lost=Presence.MISSING):
    """Robots hear only their own part. Those in no part are dead."""
    part_of = {robot: part for part in parts for robot in part}
    team.last_seen = team.last_seen or dict(enumerate(team.positions))
    team.dead = set(team.robots) - set(part_of)
    team.hears = lambda a, b: b in part_of.get(a, ())
    team.presence = lambda a, b: Presence.PRESENT if team.hears(a, b) else lost


def leaders(team):
    return [k for k in team.robots if k not in team.dead and team.planners[k].directive.lead]


def least_gap(path, place):
    return path.remaining(place)[1]


def test_a_stalled_prime_plans_round_the_crowd_and_then_hands_over():
    team = Team([(0, 0, 5), (0, 3, 5), (4, 0, 5)], sensing_range=60.0)
    team.frozen = {0}
    team.append(0, Target((0, 10, 5), 0.0))
    team.append(2, Target((4, -30, 5), 0.0))
    team.run(5)
    assert least_gap(team.planners[0].directive.path, (0, 3, 5)) < 0.1
    team.run(2)
    assert least_gap(team.planners[0].directive.path, (0, 3, 5)) > 1.0
    team.run(7)
    assert team.primes == [0, 2]
    team.frozen.clear()
    team.finish()
    assert team.primes == [0, 2, 0]


def test_a_prime_that_cannot_go_on_retreats_then_says_why_and_keeps_trying():
    team = Team(row(4, 3.0), sensing_range=6.0, stall_timeout=1.0)
    team.frozen = {0}
    team.append(0, Target((-30, 0, 5), 0.0))
    planner = team.planners[0]
    team.run_until(lambda: planner.directive.path and planner.directive.path.end[0] > 0)
    assert planner.stuck is None
    team.run_until(lambda: planner.stuck)
    assert "no progress at (0.0, 0.0, 5.0), 30.0 m short" in planner.stuck
    team.frozen.clear()
    team.run_until(lambda: planner.stuck is None)
    assert planner.pending == 1


def test_a_door_that_is_too_narrow_for_the_measured_margin_is_named():
    wall = [((2, -40, 0), (3, -1.4, 10)), ((2, 1.4, 0), (3, 40, 10))]
    team = Team(row(1), wall, stall_timeout=1.0)
    team.frozen, team.margin = {0}, 0.9
    team.append(0, Target((8, 0, 5), 0.0))
    team.run_until(lambda: team.planners[0].stuck)
    assert "m to an obstacle, and it needs 1.65 m" in team.planners[0].stuck


def test_waiting_for_an_anchor_is_not_being_stuck():
    team = Team(row(2), stall_timeout=1.0)
    team.append(1, Target((2, 0, 5), math.inf))
    team.append(0, Target((-30, 0, 5)))
    team.frozen = {0}
    for _ in range(60):
        team.run(0.5)
        assert team.planners[0].stuck is None


def test_a_slow_prime_is_not_stalled():
    team = Team(row(2), sensing_range=6.0)
    team.append(0, Target((-30, 0, 5), cruise_speed=0.03))
    team.run(1)
    path = team.planners[0].directive.path
    team.run(15)
    assert team.planners[0].directive.path is path


def test_with_a_station_a_lasting_stall_rejects_the_target():
    team = Team(row(3), fixed={0}, sensing_range=6.0, stall_timeout=1.0)
    team.frozen = {2}
    id = team.append(2, Target((8, 0, 5)))
    team.finish()
    assert team.last(id).state is TargetState.REJECTED
    assert "relay chain" in team.last(id).reason


def test_a_long_chain_has_time_to_bring_its_relays_up():
    team = Team(row(3, 15.0), fixed={0}, sensing_range=30.0, cruise_speed=3.0, stall_timeout=1.0)
    team.frozen = {2}
    id = team.append(2, Target((35, 0, 5), 0.0))
    team.run(18)
    team.frozen.clear()
    team.finish()
    assert team.last(id).state is TargetState.DONE


def test_travelers_pause_for_a_missing_member_while_anchors_finish():
    team = Team(row(4), sensing_range=60.0)
    team.append(0, Target((20, 0, 5), 0.0, "far"))
    team.append(1, Target((2, 0, 5), 2.0, "here"))
    team.run(0.5)
    split(team, {0, 1, 2})
    team.run(15)
    assert team.last("here").state is TargetState.DONE
    order = team.planners[0].directive
    assert (order.role, order.path, leaders(team)) == (Role.PRIME_TRAVELER, None, [])

    split(team, {0, 1, 2}, lost=Presence.GONE)
    team.run(0.2)
    assert least_gap(team.planners[0].directive.path, team.positions[3]) > 1.3
    team.finish()


def test_the_part_without_the_lowest_id_sends_its_nearest_robot_below_cruise_speed():
    team = Team(row(5, 5.0), sensing_range=6.0)
    team.run(1)
    split(team, {0, 1}, {3, 4})
    team.run(1.5)
    assert leaders(team) == [3]
    assert team.planners[3].directive.cruise_speed == 0.8 * 3.0
    assert team.run_until(lambda: math.dist(team.positions[1], team.positions[3]) < 5.5) < 4


@pytest.mark.parametrize("held_for", [4.0, 5.5, 7.0])
def test_the_nearest_robot_seeks_however_long_the_agreements_have_stood(held_for):
    team = Team(row(4, 5.0), sensing_range=6.0)
    team.run(1)
    split(team, {0, 1, 2})
    team.flags[3] = Sign.HELD
    team.run(held_for)
    team.flags[3] = 0
    team.run_until(lambda: leaders(team))
    assert leaders(team) == [2]


def test_a_robot_that_is_heard_is_sought_before_a_nearer_one_that_is_silent():
    team = Team([(0, 0, 5), (3, 0, 5), (-6, 0, 5), (12, 0, 5)], sensing_range=6.0)
    team.run(1)
    split(team, {0, 1})
    team.overheard, team.frozen = {3}, {0, 1}
    team.run_until(lambda: leaders(team))
    assert team.planners[leaders(team)[0]].directive.target == (12, 0, 5)


def test_the_other_part_comes_too_if_nobody_arrives():
    team = Team(row(5, 5.0), sensing_range=6.0)
    team.run(1)
    split(team, {0, 1}, {3, 4})
    team.frozen = {3, 4}
    assert 3 < team.run_until(lambda: team.planners[1].directive.lead) < 6


def test_a_seeker_that_is_held_fast_leaves_the_search_to_the_next_and_never_two_go():
    team = Team(row(5, 5.0), sensing_range=6.0)
    team.run(1)
    split(team, {0, 1, 2}, {4})
    team.frozen = {2}
    while math.dist(team.positions[1], team.positions[4]) > 3.5:
        team.step()
        assert len(leaders(team)) <= 1
        assert team.now < 30


def test_neither_a_station_nor_an_anchor_seeks():
    team = Team(row(4, 5.0), fixed={2}, sensing_range=6.0)
    team.append(1, Target((5, 0, 5), math.inf))
    team.run(1)
    split(team, {0, 1, 2}, {3})
    team.run(1.5)
    assert leaders(team) == [0]


def test_nobody_moves_for_a_missing_robot_that_would_be_heard():
    team = Team(row(3), sensing_range=6.0)
    team.run(1)
    split(team, {0, 1})
    team.run(15)
    assert team.positions == row(3)


def test_swinging_about_is_not_progress():
    team = Team(row(2), sensing_range=6.0)
    team.frozen = {0}
    team.append(0, Target((0, 30, 5)))
    while not team.planners[0].stuck:
        for place in [(-3.0, 0.0, 5.0), (-3.0, 1.5, 5.0), (3.0, 0.0, 5.0), (3.0, 1.5, 5.0)]:
            team.positions[0] = place
            team.run(0.6)
        assert team.now < 60


def test_a_robot_that_hears_nobody_stays_and_the_rest_find_it():
    team = Team(row(5, 5.0), sensing_range=6.0)
    team.append(4, Target((20, 30, 5)))
    team.step()
    split(team, {0, 1, 2}, {4})
    team.run_until(lambda: math.dist(team.positions[2], team.positions[4]) < 3.1, 15)
    team.run(30)
    split(team, {0, 1, 2}, {4}, lost=Presence.GONE)
    team.run(10)
    assert team.positions[4] == (20, 0, 5)
    assert "hears no other robot" in team.planners[4].stuck
    assert team.role(4) != Role.PRIME_TRAVELER


def test_a_path_ends_on_the_far_side_of_a_target_from_a_silent_robot():
    team = Team([(0, 0, 5), (2, 0, 5), (0, 9.5, 5)])
    split(team, {0, 1}, lost=Presence.GONE)
    team.append(0, Target((0, 10, 5)))
    team.step()
    path = team.planners[0].directive.path
    assert least_gap(path, team.positions[2]) > 1.2
    assert math.dist(path.end, (0, 10, 5)) < 1.1


def test_a_robot_whose_team_has_landed_goes_on_alone():
    team = Team(row(2))
    team.modes[1] = Mode.PASSIVE
    split(team, {0}, lost=Presence.GONE)
    id = team.append(0, Target((0, 9, 5), 0.0))
    team.finish()
    assert team.last(id).state is TargetState.DONE
