"""The tree of protected links, and what a controller accepts from the radio."""

import numpy as np
import pytest
from support.ideal_team import BOUNDS, IdealTeam, connected, line

from multiexplore_ros.core.parameters import Parameters
from multiexplore_ros.core.team import (
    NOBODY,
    TICKS_PER_UPDATE,
    UPDATE_PERIOD,
    Directive,
    Mode,
    Presence,
)
from multiexplore_ros.core.world.world import World


def parents(team):
    return [robot.telemetry().parent for robot in team.robots]


# In the last three, a robot asks for a parent that is just letting go of it.
@pytest.mark.parametrize("seed", [0, 1, 2, 3, 17, 53, 54])
def test_links_that_both_ends_protect_span_the_team_at_every_moment(seed):
    starts = [(3.0 * (k % 4), 3.0 * (k // 4), 5.0) for k in range(8)]
    team = IdealTeam(starts, loss=0.3, delays=(1, 4), seed=seed).start_mission()
    random, trees = np.random.default_rng(seed), set()
    for _ in range(5):
        for robot in range(team.size):
            team.send(
                robot, random.uniform((-30, -30, 2), (30, 30, 12)), lead=random.random() < 0.2
            )
        for _ in team.fly(3):
            assert connected(team.size, team.protected())
            trees.add(tuple(parents(team)))
    assert len(trees) > 20


def test_at_rest_only_a_tree_is_protected_and_its_root_is_the_leader():
    team = IdealTeam([(3.0 * (k % 3), 3.0 * (k // 3), 5.0) for k in range(9)]).start_mission()
    team.robots[5].set_directive(Directive(lead=True))
    team.run(6)
    assert len(team.protected()) == 8
    assert [k for k, parent in enumerate(parents(team)) if parent == NOBODY] == [5]


def test_a_ring_round_a_pillar_opens():
    world = World(BOUNDS, [[(-2, -2, 0), (2, 2, 15)]])
    ring = [(5 * np.cos(a), 5 * np.sin(a), 5.0) for a in np.arange(8) * np.pi / 4]
    team = IdealTeam(ring, world=world, loss=0.2).start_mission()
    team.send(0, (50, 0, 5))
    team.run(25)
    assert team.positions[0, 0] > 48 and team.positions[:, 0].min() > 5


def test_a_restarted_controller_rejoins_without_a_jump_or_a_loop():
    team = IdealTeam(line(4)).start_mission().run(2)
    team.muted.add(1)
    before = team.run(0.8).positions
    team.robots[1] = team.boot(1, before[1], boot=2)
    team.muted.clear()
    assert team.positions == pytest.approx(before)
    team.run(4)
    assert team.robots[1].situation().assembled
    assert parents(team).count(NOBODY) == 1 and len(team.protected()) == 3


def test_a_silent_robot_is_missing_and_then_given_up():
    team = IdealTeam(line(3)).start_mission()
    team.muted.add(2)
    assert team.run(4).robots[0].situation().members["presence"][2] == Presence.MISSING
    team.run(team.parameters.lost_timeout)
    assert team.robots[0].situation().members["presence"][2] == Presence.GONE


def test_the_team_closes_the_gap_that_a_leaving_robot_opens():
    team = IdealTeam(line(5, 4.5)).start_mission()
    team.robots[2].set_mode(Mode.LANDING, (9.0, 0.0, 0.0), 1.0)
    team.run(12)
    edges = [(i - (i > 2), j - (j > 2)) for i, j in team.protected()]
    assert connected(4, edges)


@pytest.mark.parametrize("delay", [1, 5])
def test_message_age_is_bounded_between_clocks_that_disagree(delay):
    team = IdealTeam(line(2), delays=(delay, delay))
    team.robots[1].advance(123_456)
    for _ in team.run(4).fly(1):
        for robot, other in ((0, 1), (1, 0)):  # at most a round trip, and a wait at either end
            age = team.robots[robot].situation().members["age"][other] / UPDATE_PERIOD
            assert delay + 1 - 1e-6 <= age <= 2 * delay + 4


def next_beacon(robot):
    while True:
        beacon = robot.update().copy()
        robot.advance(TICKS_PER_UPDATE)
        if robot.beacon_due:
            return beacon


def spoil(path, value, **counts):
    def apply(beacon):
        for name, count in counts.items():
            beacon[name] = count
        *outer, field = path.split(".")
        (beacon[outer[0]] if outer else beacon)[field] = value

    return apply


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (spoil("protocol", 99), "protocol"),
        (spoil("fleet", 7), "fleet"),
        (spoil("position", np.nan), "malformed"),
        (spoil("own.duty", 200), "malformed"),
        (spoil("load", np.inf), "malformed"),
        (spoil("walls.offset", np.nan, wall_count=1), "malformed"),
        (spoil("regions.count", 9, region_count=1), "malformed"),
        (spoil("relay_count", 200), "malformed"),
        (spoil("details.count", 200, detail_count=1), "malformed"),
        (spoil("parent", 3000), "malformed"),
        (spoil("boot", 5), "duplicate_id"),
        (spoil("own.sequence", 0), "out_of_order"),
    ],
)
def test_a_bad_beacon_is_dropped_and_counted(change, reason):
    listener, speaker = IdealTeam(line(2)).run(1).robots
    beacon, known = next_beacon(speaker), listener.situation().members.tobytes()
    change(beacon)
    listener.receive(beacon)
    assert {k: n for k, n in listener.telemetry().dropped.items() if n} == {reason: 1}
    assert listener.situation().members.tobytes() == known


@pytest.mark.parametrize(
    ("other", "boxes"), [((6.1, 0, 5), []), ((4, 0, 5), [[(2, 0.5, 0), (2.1, 9, 9)]])]
)
def test_a_robot_out_of_range_or_sight_is_heard_but_is_no_neighbour(other, boxes):
    listener = IdealTeam([(0, 0, 5), other], world=World(BOUNDS, boxes)).run(1).robots[0]
    assert len(listener.situation().members) == 2
    assert listener.telemetry().neighbours == listener.telemetry().protected == ()
    assert listener.telemetry().dropped["out_of_contact"] > 10


def test_a_robot_nearer_than_the_clearance_to_an_obstacle_still_hears():
    world = World(BOUNDS, [[(-9, -9, 0), (9, 9, 4.7)]])
    team = IdealTeam([(0, 0, 5), (3, 0, 7)], world=world)
    team.robots[0].set_mode(Mode.PASSIVE)
    listener = team.run(1).robots[0]
    assert world.clearance(team.positions[0], 1) < team.parameters.obstacle_clearance
    assert listener.situation().members["position"][1] == pytest.approx((3, 0, 7), abs=0.01)
    assert listener.telemetry().silence < 0.2


def test_a_twin_beyond_earshot_is_counted_as_a_duplicate():
    team = IdealTeam(line(4, 5.0))
    team.robots[3] = team.boot(0, line(4, 5.0)[3], boot=2)
    team.robots[3].advance(40_000)  # its counter runs ahead
    team.radio = lambda step, i, j, beacon: [(0, beacon)] * (abs(i - j) == 1)
    team.run(10)
    assert any(robot.telemetry().dropped["duplicate_id"] for robot in team.robots)


def test_one_wild_estimate_does_not_spoil_the_listeners_own_beacon():
    listener, speaker = IdealTeam(line(2), Parameters(policy="paper")).run(1).robots
    beacon = next_beacon(speaker)
    beacon["iteration"][0, 0] = 9000.0
    listener.receive(beacon)
    speaker.receive(next_beacon(listener))
    assert not listener.telemetry().dropped["malformed"]
    assert not speaker.telemetry().dropped["malformed"]
