"""Targets that name no robot go to exactly one, and to a suitable one."""

import math

import pytest
from support.planning_team import Team, row

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.planning.targets import Target
from multiexplore_ros.core.team import NOBODY, Mode, Presence


def line(count, **options):
    team = Team(row(count, 5.0), **options)
    team.hears = lambda a, b: abs(a - b) == 1
    return team


def owners(team, id):
    return sorted({event.robot for event in team.events if event.id == id} - {NOBODY})


def test_the_nearest_idle_robot_gets_it_across_several_hops():
    team = line(5)
    id = team.offer(0, Target((20, 5, 5), 0.0))
    team.finish()
    assert owners(team, id) == [4]
    assert team.states(id) == ["queued", "queued", "traveling", "anchored", "done"]


def test_busy_fixed_and_landing_robots_are_passed_over():
    team = line(5, fixed={3})
    team.append(4, Target((20, 1, 5), math.inf))
    team.modes[2] = Mode.LANDING
    id = team.offer(3, Target((20, 5, 5)))
    team.run(2)
    assert owners(team, id) == [1]


def test_a_batch_is_shared_out():
    team = line(3)
    ids = [team.offer(0, Target((5, 10, 5), 20.0)) for _ in range(3)]
    team.run(3)
    assert sorted(owners(team, id) for id in ids) == [[0], [1], [2]]


def auction_through_restarts(seed):
    team = line(4, seed=seed, loss=0.5, delay=1.0)
    chance, ids = team.random, []
    for boot in range(1, 11):
        place = (chance.uniform(0, 15), chance.uniform(-3, 3), 5)
        ids.append(team.offer(chance.choice(team.robots), Target(place, 0.0)))
        team.run(chance.uniform(0.1, 2))
        robot = chance.choice(team.robots)
        saved = team.planners[robot].snapshot(team.clock(robot))
        team.planners[robot] = team.new_planner(robot, boot)
        team.planners[robot].restore(team.clock(robot), saved)
    team.finish()
    assert all(len(owners(team, id)) == team.states(id).count("done") == 1 for id in ids)


@pytest.mark.parametrize("seeds", [range(5), pytest.param(range(5, 100), marks=pytest.mark.slow)])
def test_exactly_once_under_loss_and_restarts(seeds):
    for seed in seeds:
        print("seed", seed)
        auction_through_restarts(seed)


def test_an_auctioneer_that_restarts_with_no_memory_can_offer_again():
    team = line(3)
    for boot in (1, 2, 3):
        ids = [team.offer(0, Target((10, 3, 5), 0.0)) for _ in range(4 - boot)]
        team.finish()
        assert all(team.states(id).count("done") == 1 for id in ids)
        team.planners[0] = team.new_planner(0, boot)


def test_a_target_offered_again_to_another_robot_is_visited_once():
    team = line(3)
    for robot in (0, 1):
        team.offer(robot, Target((10, 3, 5), 5.0, "a"))
        team.run(2)
    team.finish()
    assert (owners(team, "a"), team.states("a").count("done")) == ([2], 1)


def test_a_winner_that_dies_before_it_answers_is_replaced():
    team = line(3)
    team.offer(0, Target((10, 3, 5), 0.0, "a"))
    team.run_until(lambda: team.planners[0].snapshot(0.0)["offers"]["winner"] == 2)
    team.dead.add(2)
    team.run(2)
    with pytest.raises(InputError, match="going to robot 2"):
        team.planners[0].cancel(team.now, "a")
    team.presence = lambda _, robot: Presence.GONE if robot == 2 else Presence.PRESENT
    team.finish()
    assert owners(team, "a") == [1]


def test_an_offer_waits_for_a_flying_robot_and_can_be_cancelled_or_expire():
    team = line(2)
    team.modes = [Mode.PASSIVE] * 2
    team.offer(0, Target((5, 3, 5), id="cancelled"))
    team.offer(0, Target((5, 3, 5), id="expired", expires_in=4))
    team.offer(0, Target((5, 3, 5), id="done"))
    team.run(2)
    team.planners[0].cancel(team.now, "cancelled")
    team.planners[0].set_dwell(team.now, "done", 0.25)
    team.run(5)
    team.modes = [Mode.MISSION] * 2
    team.finish()
    assert all(team.states(id)[-1] == id for id in ("cancelled", "expired", "done"))
    assert team.last("done").dwell == 0.25


def test_the_radio_falls_quiet_after_an_auction():
    team = line(4, loss=0.2, delay=0.3)
    team.offer(0, Target((15, 3, 5), 0.0))
    team.finish()
    team.run(3)
    before = team.sent
    team.run(10)
    assert team.sent - before <= 4 * 10 * 3


def test_an_offer_with_nan_is_dropped():
    team = line(2)
    team.offer(0, Target((5, 3, 5)))
    for robot in team.robots:
        team.planners[robot].observe(0.0, team.situation(robot))
    ballot = team.planners[0].step(0.0)
    team.planners[1].receive(0.0, ballot._replace(offer=ballot.offer._replace(dwell=math.nan)))
    assert team.planners[1].dropped == {"invalid": 1}
