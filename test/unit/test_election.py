"""The election: never two primes, never none for long, and the right winner."""

import math
import random

import pytest
from support.planning_team import Team, row

from multiexplore_ros.core.planning.election import ERA
from multiexplore_ros.core.planning.targets import Target
from multiexplore_ros.core.team import Mode, Presence, Role


def chain(receiver, sender):
    return abs(receiver - sender) == 1


def north(team, robot, distance, dwell=0.5):
    x, y, z = team.positions[robot]
    return team.append(robot, Target((x, y + distance, z), dwell))


def shuffle_topology(team):
    """A random tree, which is the sparsest connected graph."""
    order = team.random.sample(team.robots, len(team.robots))
    edges = {frozenset((order[k], team.random.choice(order[:k]))) for k in range(1, len(order))}
    team.hears = lambda a, b: frozenset((a, b)) in edges


def test_shortest_remaining_path_goes_first():
    team = Team(row(5))
    team.hears = chain
    for robot, distance in [(0, 20), (2, 15), (4, 8)]:
        north(team, robot, distance)
    team.finish()
    assert team.primes == [4, 2, 0]
    assert team.most_primes == 1


def test_lower_id_wins_a_tie():
    team = Team(row(4))
    north(team, 3, 10)
    north(team, 1, 10)
    team.finish()
    assert team.primes == [1, 3]


def test_path_length_counts_and_not_distance():
    team = Team([(0, 0, 5), (20, 0, 5)], boxes=[((-10, 3, 0), (10, 4, 10))])
    north(team, 0, 7)
    north(team, 1, 12)
    team.run(1)
    assert team.primes == [1]


def test_targets_that_arrive_together_are_compared_after_a_long_rest():
    team = Team(row(6))
    team.hears = chain
    team.run(10)
    north(team, 0, 20)  # robot 0 holds the token
    north(team, 5, 10)
    team.run(1)
    assert team.primes == [5]


def test_hand_over_takes_little_more_than_the_hops():
    team = Team(row(6))
    team.hears = chain
    north(team, 0, 10)
    north(team, 5, 20)
    team.run_until(lambda: team.role(0) == Role.ANCHOR)
    assert team.run_until(lambda: team.role(5) == Role.PRIME_TRAVELER) < 0.4


def test_the_successor_is_prime_by_the_time_that_a_lagging_vehicle_arrives():
    team = Team(row(6))
    team.hears, team.lag = chain, 12
    north(team, 0, 10)
    north(team, 5, 20)
    team.run_until(lambda: team.role(0) == Role.ANCHOR)
    assert team.role(5) == Role.PRIME_TRAVELER
    assert math.dist(team.situation(0).vehicle, (0, 10, 5)) < team.parameters.target_radius
    team.finish()
    assert (team.primes, team.most_primes) == ([0, 5], 1)


def test_a_prime_without_a_successor_keeps_the_role_until_it_arrives():
    team = Team(row(3))
    team.lag = 12
    north(team, 0, 10)
    team.run_until(lambda: team.role(0) == Role.PRIME_TRAVELER)
    team.run_until(lambda: team.role(0) != Role.PRIME_TRAVELER)
    assert team.role(0) == Role.ANCHOR


@pytest.mark.parametrize(("policy", "winner"), [("paper", 0), ("default", 1)])
def test_only_the_default_policy_weighs_the_other_targets(policy, winner):
    team = Team(row(4), policy=policy, election_spread_weight=1.0)
    north(team, 3, 5)
    for robot, distance in [(0, -14), (1, 15), (2, 16)]:
        north(team, robot, distance)
    team.run_until(lambda: len(team.primes) == 2)
    assert team.primes == [3, winner]


def test_by_default_an_outlying_target_goes_before_a_slightly_nearer_one():
    team = Team(row(4))
    for robot, distance in [(3, 5), (0, -16), (1, 15), (2, 17)]:
        north(team, robot, distance)
    team.run_until(lambda: len(team.primes) == 2)
    assert team.primes == [3, 0]


@pytest.mark.parametrize("seed", range(12))
def test_one_prime_and_the_right_one_on_a_bad_radio(seed):
    chance = random.Random(seed)
    starts, loss = row(chance.randint(2, 8)), chance.uniform(0, 0.4)
    team = Team(starts, seed=seed, loss=loss, delay=0.3, election_spread_weight=0.0)
    distances = chance.sample(range(4, 20, 2), len(team.robots))
    for robot in team.robots:
        north(team, robot, distances[robot], dwell=0.0)
    while any(planner.pending for planner in team.planners):
        shuffle_topology(team)
        team.run(0.4)
        assert team.now < 60
    assert team.most_primes == 1
    assert team.primes == sorted(team.robots, key=distances.__getitem__)


def churn(seed):
    team = Team(row(5), seed=seed, loss=0.6, delay=1.5, election_timeout=1.0)
    chance, team.lag = team.random, 8 * (seed % 2)
    for boot in range(1, 40):
        robot = chance.choice(team.robots)
        action, now = chance.random(), team.clock(robot)
        if action < 0.6:
            team.append(robot, Target((chance.uniform(-5, 5), chance.uniform(-5, 5), 5), 0.2))
        elif action < 0.8:
            team.planners[robot].replace(now, [])
        else:
            saved = team.planners[robot].snapshot(now)
            team.planners[robot] = team.new_planner(robot, boot)
            team.planners[robot].restore(now, saved)
        shuffle_topology(team)
        team.run(chance.uniform(0, 1))
    team.finish(200)
    assert team.most_primes == 1


@pytest.mark.parametrize(
    "seeds", [(0, 1, 38, 91), pytest.param(range(200), marks=pytest.mark.slow)]
)
def test_one_prime_through_cancels_restarts_and_heavy_loss(seeds):
    for seed in seeds:
        print("seed", seed)
        churn(seed)


def test_a_winner_that_no_longer_travels_passes_the_token_on():
    team = Team(row(4))
    team.hears = chain
    team.run(1)
    near = north(team, 3, 5)
    north(team, 1, 10)
    team.run(0.08)
    team.planners[3].cancel(team.clock(3), near)
    team.run(1.5)
    assert team.primes == [1]


def test_a_silent_voter_delays_the_decision_by_the_timeout():
    team = Team(row(3))
    team.dead.add(2)
    north(team, 1, 10)
    assert team.run_until(lambda: team.primes) == pytest.approx(3.0, abs=0.4)


def test_the_next_id_starts_the_election_if_the_lowest_does_not():
    team = Team(row(3))
    team.dead.add(0)
    north(team, 2, 10)
    team.finish(15)
    assert team.primes == [2]


def test_a_dead_prime_is_replaced():
    team = Team(row(4))
    north(team, 0, 10)
    north(team, 3, 20)
    team.run(1)
    team.dead.add(0)
    team.presence = lambda _, robot: Presence.GONE if robot == 0 else Presence.PRESENT
    assert team.run_until(lambda: team.role(3) == Role.PRIME_TRAVELER) < 1.5


@pytest.mark.parametrize("mode", [Mode.LANDING, Mode.PASSIVE])
def test_a_prime_that_leaves_hands_over_and_keeps_its_target(mode):
    team = Team(row(4))
    team.hears = chain
    first = north(team, 3, 10)
    north(team, 1, 20)
    team.run(1)
    team.modes[3] = mode
    team.presence = lambda _, robot: Presence.GONE if robot == 3 else Presence.PRESENT
    team.run(3)
    assert team.role(1) == Role.PRIME_TRAVELER
    assert (team.role(3), team.most_primes) == (Role.CONNECTOR, 1)
    assert team.states(first) == ["queued", "traveling", "queued"]


def test_merged_teams_settle_on_one_prime():
    team = Team(row(4), stall_timeout=100)
    team.frozen = set(team.robots)
    north(team, 0, 10)
    north(team, 3, 20)
    team.run(1)
    team.hears = lambda a, b: a // 2 == b // 2
    team.presence = lambda a, b: Presence.PRESENT if a // 2 == b // 2 else Presence.GONE
    team.run(3)
    assert team.role(0) == team.role(3) == Role.PRIME_TRAVELER
    team.hears, team.presence = chain, lambda a, b: Presence.PRESENT
    team.run(1)
    assert [team.role(k) for k in (0, 3)].count(Role.PRIME_TRAVELER) == 1
    team.frozen.clear()
    team.finish()


def test_a_restarted_prime_gets_the_token_back():
    team = Team(row(3))
    id = north(team, 1, 30)
    team.run(1)
    saved = team.planners[1].snapshot(team.clock(1))
    team.planners[1] = team.new_planner(1, boot=5)
    team.planners[1].restore(team.clock(1), saved)
    team.finish(20)
    assert team.states(id).count("done") == 1


def test_a_restarted_robot_that_hears_no_ballot_is_no_second_prime():
    team = Team(row(3), stall_timeout=100)
    team.frozen = {2}
    north(team, 2, 30)
    team.run(1)
    team.hears = lambda a, b: False
    team.planners[0] = team.new_planner(0, boot=5)
    north(team, 0, 5)
    team.run(10)
    assert team.primes == [2]
    assert team.most_primes == 1


def test_a_team_at_rest_sends_only_heartbeats():
    team = Team(row(5))
    team.run(2)
    before = team.sent
    team.run(10)
    assert 2 <= (team.sent - before) / 5 / 10 <= 3


def listener_and_ballot(**team_options):
    team = Team([(0, 0, 5), (4, 0, 5)], sensing_range=6.0, **team_options)
    for robot in team.robots:
        team.planners[robot].observe(0.0, team.situation(robot))
    ballot = team.planners[0].step(0.0)
    assert ballot.term == ERA
    return team.planners[1], ballot


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"fleet": 8}, "fleet"),
        ({"protocol": 99}, "protocol"),
        ({"sender": 1, "boot": 3}, "duplicate"),
        ({"sender": 300}, "invalid"),
        ({"position": (math.nan, 0.0, 5.0)}, "invalid"),
        ({"position": (1e30, 0.0, 5.0)}, "invalid"),
        ({"bid": math.nan, "bidder": 0}, "invalid"),
        ({"bid": -math.inf, "bidder": 0}, "invalid"),
        ({"bid": 1.0, "bidder": 999}, "invalid"),
        ({"term": 2**63}, "invalid"),
        ({"holder": -5}, "invalid"),
        ({"position": (-2.5, 0.0, 5.0)}, "out_of_contact"),
    ],
)
def test_a_bad_ballot_is_dropped_and_counted(change, reason):
    listener, ballot = listener_and_ballot()
    listener.receive(0.0, ballot._replace(**change))
    assert listener.dropped == {reason: 1}
    assert listener.step(0.0).term == 0


def test_a_ballot_from_behind_a_wall_changes_nothing():
    listener, ballot = listener_and_ballot(boxes=[((1.9, -5, 0), (2.1, 5, 10))])
    listener.receive(0.0, ballot)
    assert listener.step(0.0).term == 0


def test_a_second_sender_with_one_id_is_dropped_but_a_restart_is_not():
    listener, ballot = listener_and_ballot()
    listener.receive(0.0, ballot)
    twin = ballot._replace(boot=9, term=5 * ERA)
    listener.receive(0.1, twin)
    assert (listener.step(0.1).term, listener.dropped) == (ERA, {"duplicate": 1})
    listener.receive(2.0, twin)
    assert listener.step(2.0).term == 5 * ERA
