"""A target's life: queueing, travel, dwell, changes on the way, and restarts."""

import itertools
import json
import math

import numpy as np
import pytest
from support.planning_team import BOUNDS, Team, row

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.planning import queue
from multiexplore_ros.core.planning.targets import Target, TargetState
from multiexplore_ros.core.team import Mode, Role
from multiexplore_ros.core.world.world import World

A, B, C = (0.0, 8.0, 5.0), (8.0, 8.0, 5.0), (8.0, -8.0, 5.0)
VISITED = ["queued", "traveling", "anchored", "done"]


@pytest.fixture
def team():
    return Team(row(2))


def anchor(team, **target):
    id = team.append(0, Target(A, **target))
    team.run_until(lambda: team.role(0) == Role.ANCHOR)
    return id


def done(team):
    return [event.id for event in team.events if event.state is TargetState.DONE]


def restart(team, robot=0):
    saved = json.dumps(team.planners[robot].snapshot(team.clock(robot)), allow_nan=False)
    team.planners[robot] = team.new_planner(robot, boot=team.steps + 1)
    team.planners[robot].restore(team.clock(robot), json.loads(saved))


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"position": (0, math.nan, 0)}, "position"),
        ({"position": (0, 1)}, "three numbers"),
        ({"dwell": -1}, "dwell"),
        ({"dwell": math.nan}, "dwell"),
        ({"cruise_speed": math.inf}, "cruise_speed"),
        ({"expires_in": 0}, "expires_in"),
        ({"id": "a\nb"}, "printable"),
        ({"id": "é" * 40}, "64 bytes"),
    ],
)
def test_a_bad_target_names_its_fault(values, cause):
    with pytest.raises(InputError, match=cause):
        Target(**{"position": A, **values})


def test_targets_are_visited_in_order(team):
    ids = [team.append(0, Target(place, 0.5)) for place in (A, B, C)]
    team.finish()
    assert done(team) == ids
    assert all(team.states(id) == VISITED for id in ids)
    assert team.role(0) == Role.CONNECTOR


def test_the_anchor_begins_well_inside_the_ball_and_stays_a_little_longer_than_asked(team):
    anchor(team, dwell=2.0)
    assert math.dist(team.positions[0], A) < 0.9 * (1.8 - 0.16)
    assert 2.1 < team.finish() < 2.3


def test_the_dwell_starts_again_if_the_vehicle_leaves(team):
    anchor(team, dwell=2.0)
    team.run(1.5)
    team.positions[0] = (0.0, 8.0 - 1.75, 5.0)
    team.run(0.2)
    team.positions[0] = A
    assert team.finish() > 2.1


def test_a_dwell_does_not_count_while_the_controller_is_silent(team):
    anchor(team, dwell=2.0)
    for step in range(200):
        team.planners[0].step(team.now + 0.04 * step)
    team.now += 8
    assert team.finish() > 1.5


@pytest.mark.parametrize("piloted", [False, True])
def test_an_anchor_far_from_its_ball_travels_back_unless_it_is_piloted(team, piloted):
    id = anchor(team, dwell=math.inf)
    team.piloted = {0} if piloted else set()
    team.positions[0] = C
    team.run(12)
    assert team.states(id).count("anchored") == (1 if piloted else 2)


def test_an_open_dwell_lasts_until_told_done(team):
    id = team.append(0, Target(A, math.inf))
    with pytest.raises(InputError, match="has not been reached"):
        team.planners[0].finish(0.0, id)
    team.run(20)
    assert team.role(0) == Role.ANCHOR
    team.planners[0].finish(team.now, "")
    team.run(0.1)
    assert (team.states(id), team.role(0)) == (VISITED, Role.CONNECTOR)


def test_a_changed_dwell_counts_the_time_already_spent(team):
    id = anchor(team, dwell=100.0)
    team.run(2)
    team.planners[0].set_dwell(team.now, id, 3.0)
    assert 1.0 < team.finish() < 1.3
    assert team.last(id).dwell == 3.0


def test_cancelling_the_current_target_moves_on_to_the_next(team):
    first, second = (team.append(0, Target(place, 0.0)) for place in (A, C))
    team.run(1)
    team.planners[0].cancel(team.now, first)
    team.finish()
    assert team.states(first) == ["queued", "traveling", "cancelled"]
    assert done(team) == [second]
    with pytest.raises(InputError, match="already finished"):
        team.planners[0].cancel(team.now, first)
    with pytest.raises(InputError, match="no target 'x'"):
        team.planners[0].cancel(team.now, "x")


def test_replacing_keeps_a_visit_that_stays_first(team):
    anchor(team, dwell=2.0, id="a")
    team.append(0, Target(B, id="b"))
    team.run(1.5)
    team.planners[0].replace(team.now, [Target(A, 2.0, "a"), Target(C, 0.0, "c")])
    assert team.run_until(lambda: done(team)) < 0.8
    team.finish()
    assert (done(team), team.states("b")) == (["a", "c"], ["queued", "cancelled"])


def test_replacing_can_move_and_reorder_targets(team):
    team.append(0, Target(A, 0.0, "a"))
    team.append(0, Target(B, 0.0, "b"))
    team.run(1)
    team.planners[0].replace(team.now, [Target(C, 0.0, "b"), Target(A, 0.0, "a")])
    team.finish()
    assert (done(team), team.last("b").position) == (["b", "a"], C)


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (Target((99, 0, 5)), "geofence"),
        (Target(C, cruise_speed=9), "team's 3 m/s"),
        (Target(C, id="b"), "twice"),
    ],
)
def test_a_refused_replacement_changes_nothing(team, bad, cause):
    team.append(0, Target(A, 0.0, "a"))
    with pytest.raises(InputError, match=cause):
        team.planners[0].replace(0.0, [Target(B, id="b"), bad])
    team.finish()
    assert {event.id for event in team.events} == set(done(team)) == {"a"}


def test_targets_expire_in_the_queue_and_on_the_way_but_not_at_anchor(team):
    team.append(0, Target((0, -30, 5), id="far", expires_in=1))
    team.append(0, Target(A, 8.0, "near", expires_in=8))
    team.append(0, Target(B, id="late", expires_in=2))
    team.finish()
    assert team.states("far") == ["queued", "traveling", "expired"]
    assert team.states("late") == ["queued", "expired"]
    assert team.states("near") == VISITED


def test_a_repeated_id_is_visited_once(team):
    for _ in range(2):
        team.append(0, Target(A, 0.0, "a"))
        team.append(0, Target(A, 0.0, "a"))
        team.finish()
    assert team.states("a") == VISITED
    with pytest.raises(InputError, match="another position"):
        team.append(0, Target(B, id="a"))


def test_a_target_sets_its_own_speed(team):
    team.append(0, Target(A, 0.0, cruise_speed=1.0))
    team.append(0, Target(B, 0.0))
    team.run(1)
    assert team.planners[0].directive.cruise_speed == 1.0
    team.run_until(lambda: done(team))
    assert team.planners[0].directive.cruise_speed == 3.0


def test_the_queue_and_its_memory_are_bounded(team, monkeypatch):
    monkeypatch.setattr(queue, "MAX_QUEUE", 5)
    planner = team.planners[0]
    for _ in range(20):
        planner.cancel(0.0, team.append(0, Target(A)))
    assert len(planner.snapshot(0.0)["queue"]["finished"]) == 5
    planner.replace(0.0, [Target(A)] * 5)
    with pytest.raises(InputError, match="at most 5"):
        team.append(0, Target(A))


def test_an_unreachable_target_is_rejected_once_and_the_robot_goes_on():
    team = Team(row(2), boxes=[((-2, 6, 0), (2, 10, 10))])
    team.append(0, Target(A, id="walled"))
    team.append(0, Target(C, 0.0, "free"))
    team.finish()
    assert team.states("walled") == ["queued", "rejected"]
    assert "inside an obstacle" in team.last("walled").reason
    assert done(team) == ["free"]


def test_nothing_travels_before_the_mission_and_a_hold_keeps_the_role(team):
    team.modes = [Mode.HOLD] * 2
    team.append(0, Target((0, 30, 5), 0.0))
    team.run(5)
    assert team.role(0) == Role.CONNECTOR
    team.modes = [Mode.MISSION] * 2
    team.run(1)
    team.modes = [Mode.HOLD] * 2
    team.run(100)
    assert (team.role(0), team.primes, team.planners[0].stuck) == (Role.PRIME_TRAVELER, [0], None)


def test_the_directive_is_a_new_object_only_when_it_changes(team):
    team.append(0, Target((0, 30, 5)))
    team.run(1)
    before = team.planners[0].directive
    team.run(2)
    assert team.planners[0].directive is before


@pytest.mark.parametrize(("dragged", "replans"), [(1.5, False), (2.5, True)])
def test_a_traveler_plans_again_beyond_the_replan_distance(team, dragged, replans):
    team.frozen = {0}
    team.append(0, Target((0, 30, 5)))
    team.run(1)
    before = team.planners[0].directive.path
    team.positions[0] = (-dragged, 3.0, 5.0)
    team.run(0.5)
    assert (team.planners[0].directive.path is not before) == replans


def test_a_new_map_changes_only_a_path_that_it_blocks(team):
    id = team.append(0, Target((0, 30, 5)))
    team.run(1)
    planner = team.planners[0]
    before = planner.directive.path
    planner.set_world(World(BOUNDS, [((10, 10, 0), (12, 12, 10))]))
    team.step()
    assert planner.directive.path is before

    wall = World(BOUNDS, [((-4, 15, 0), (4, 15.1, 10))])
    planner.set_world(wall)
    team.step()
    assert min(wall.clearance(point, 5) for point in planner.directive.path.table[:, 1:4]) > 0.75

    planner.set_world(World(BOUNDS, [((-4, 26, 0), (4, 34, 10))]))
    team.step()
    assert team.last(id).state is TargetState.QUEUED  # a live map may yet reopen it
    assert team.last(id).reason == "the map changed: (0, 30, 5) is inside an obstacle"
    team.run(31)
    assert team.last(id).state is TargetState.REJECTED
    assert team.last(id).reason.endswith("is inside an obstacle")


@pytest.mark.parametrize("hollow", [False, True])
def test_a_map_that_shows_the_robot_as_an_obstacle_costs_it_no_target(team, hollow):
    ids = [team.append(0, Target(place)) for place in (A, B, C)]
    team.run(1)
    planner, here = team.planners[0], np.array(team.positions[0])
    blob = [(here - 0.3, here + 0.3)]
    if hollow:  # as a scan of the airframe is
        faces = itertools.product(0.55 * np.eye(3), (0, 1))
        blob = [(here - 0.3 + far * step, here + 0.3 - (1 - far) * step) for step, far in faces]
    planner.set_world(World(BOUNDS, blob))
    team.run(3)
    assert planner.pending == 3 and planner.stuck.startswith("the start")
    assert team.states(ids[0]) == ["queued", "traveling", "queued"]

    planner.set_world(team.world)
    team.finish()
    assert [team.last(id).state for id in ids] == [TargetState.DONE] * 3
    assert planner.stuck is None


def test_a_target_beyond_the_relay_chain_is_rejected():
    team = Team(row(3), fixed={0}, sensing_range=6.0, boxes=[((-9, -3, 0), (9, -2, 10))])
    team.append(1, Target((0, 12, 5), id="far"))
    team.append(1, Target((0, -5, 5), id="round the wall"))
    team.append(1, Target((3, 4, 5), 0.0, "near"))
    team.finish()
    assert done(team) == ["near"]
    assert all("relay chain" in team.last(id).reason for id in ("far", "round the wall"))
    with pytest.raises(InputError, match="fixed station"):
        team.append(0, Target(A))


@pytest.mark.parametrize("at", [0.0, 1.0, 2.8, 4.0, 7.0])
def test_a_restart_loses_no_target_and_repeats_none(team, at):
    targets = [Target(A, 1.0, "a"), Target(B, 1.0, "b", expires_in=60), Target(C, 1.0, "c")]
    for target in targets:
        team.append(0, target)
    team.run(at)
    restart(team)
    for target in targets:
        team.append(0, target)
    team.finish()
    assert done(team) == ["a", "b", "c"]


def test_the_revision_tells_when_to_save(team):
    planner = team.planners[0]
    team.append(0, Target(A, 0.5))
    team.offer(0, Target(B, 0.5))
    saved = planner.revision, planner.snapshot(0.0)["queue"]
    while planner.pending:
        team.step()
        latest = planner.revision, planner.snapshot(0.0)["queue"]
        assert latest[1] == saved[1] or latest[0] > saved[0]
        saved = latest


@pytest.mark.parametrize(
    ("damage", "cause"),
    [({"version": 2}, "version"), ({"robot": 1}, "another robot"), ({"offers": None}, "damaged")],
)
def test_a_bad_snapshot_is_refused_whole(team, damage, cause):
    team.append(0, Target(A))
    fresh = team.new_planner(0)
    with pytest.raises(InputError, match=cause):
        fresh.restore(0.0, {**team.planners[0].snapshot(0.0), **damage})
    assert fresh.pending == 0
