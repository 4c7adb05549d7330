"""A map server that publishes again and again must not disturb the team."""

import math

import numpy as np
import pytest
from support.planning_team import BOUNDS, Team, row
from support.sensing import state_at

from multiexplore_ros.core.connectivity.gate import in_contact
from multiexplore_ros.core.mapping._live import MEMORY, LiveMap
from multiexplore_ros.core.planning.targets import Target, TargetState
from multiexplore_ros.core.team import Mode, Presence
from multiexplore_ros.core.world.voxels import Voxels
from multiexplore_ros.core.world.world import World

WALL = ((-5, 1, 0), (5, 1.4, 10))


def time_until(team, condition, live):
    """With a slightly different map five times a second, if `live`."""

    def check():
        for planner in team.planners if live and team.steps % 5 == 0 else ():
            planner.set_world(World(BOUNDS, [((30, 30, 0), (31, 31, 1 + team.steps % 7))]))
        return condition()

    return team.run_until(check)


def test_a_search_takes_no_longer():
    def regroup(live):
        team = Team(row(5, 5.0), sensing_range=6.0)
        team.run(1)
        team.dead, team.last_seen = {2}, dict(enumerate(team.positions))
        team.hears = lambda a, b: b != 2 and (a < 2) == (b < 2)
        team.presence = lambda a, b: Presence.PRESENT if team.hears(a, b) else Presence.MISSING
        return time_until(team, lambda: math.dist(team.positions[1], team.positions[3]) < 5.5, live)

    assert regroup(True) == regroup(False)


def test_a_retreat_begins_and_ends_at_the_same_times():
    def retreat(live):
        team = Team(row(4, 3.0), sensing_range=6.0, stall_timeout=1.0)
        team.frozen = {0}
        team.append(0, Target((-30, 0, 5), 0.0))

        def retreats():
            return (path := team.planners[0].directive.path) and path.end[0] > 0

        return time_until(team, retreats, live), time_until(team, lambda: not retreats(), live)

    assert retreat(True) == retreat(False)


def test_one_stray_scan_costs_no_target():
    team = Team(row(2))
    planner, id = team.planners[0], team.append(0, Target((0, 20, 5), 0.0))
    for boxes in ([], [((-4, 16, 0), (4, 24, 10))], []):
        planner.set_world(World(BOUNDS, boxes))
        team.run(1)
    team.finish()
    assert team.states(id) == ["queued", "traveling", "queued", "traveling", "anchored", "done"]
    assert team.last(id).state is TargetState.DONE


def showing(*places):
    return Voxels.from_boxes([WALL, *((np.subtract(p, 0.3), np.add(p, 0.3)) for p in places)], 0.1)


@pytest.fixture
def flown():
    """A team that has flown 2 m beside a wall, and a live map that knows of it."""
    team = Team(row(3, 3.0), obstacle_clearance=0.75)
    team.modes[2] = Mode.PASSIVE
    live = LiveMap(team.world, team.parameters.obstacle_clearance)
    assert live.build(showing(), live.places()) is not None
    for k in range(11):
        team.positions[0] = (-0.2 * k, 0.0, 5.0)
        live.observe(0.2 * k, lambda: team.situation(0))
    return team, live


def test_teammates_in_a_late_map_cut_no_link_and_all_else_stays(flown):
    team, live = flown
    voxels = showing((-0.5, 0, 5), *team.positions[1:])
    assert not in_contact(team.world.with_voxels(voxels), team.parameters, *team.positions[:2])
    world = live.build(voxels, live.places())
    assert in_contact(world, team.parameters, *team.positions[:2])
    assert world.voxels.count == showing(team.positions[2]).count
    assert state_at(world.voxels, team.positions[1]) == "free"


def test_an_obstacle_where_a_robot_flew_long_ago_counts(flown):
    team, live = flown
    live.observe(2.1 + MEMORY, lambda: team.situation(0))
    assert live.build(showing((0, 0, 5)), live.places()).clearance((0, 0, 5), 1) < 0.1


def test_a_map_with_the_same_obstacles_is_not_built_again(flown):
    team, live = flown
    more_free = Voxels(0.1, showing().occupied, np.array([[64, 64, 64, 8]], np.int32))
    assert live.build(more_free, live.places()) is None
    assert live.build(showing(team.positions[1]), live.places()) is None
    assert live.build(showing((9, 9, 9)), live.places()) is not None
