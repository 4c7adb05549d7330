"""Real controllers under hostile policies: what the radio does may cost time, but no limit."""

import numpy as np
import pytest
from support.bad_radios import RADIOS, SECOND, faded, without
from support.ideal_team import BOUNDS, IdealTeam, line
from support.policies import HOSTILE, chase, puppets, push

from multiexplore_ros.core.controller import Controller
from multiexplore_ros.core.parameters import Parameters
from multiexplore_ros.core.team import UPDATE_PERIOD, Directive, Identity, Mode
from multiexplore_ros.core.world.world import World

YARD = World(
    ((-9, -8, 0), (15, 11, 9)),
    [[(-4, -3, 0), (-3, 4, 9)], [(8.5, 1, 0), (8.6, 11, 6)], [(2, -4, 0), (3, -3, 9)]],
)
PLACES = [(3.0 * (k % 3), 3.0 * (k // 3), 4.0) for k in range(6)]


def brawl(radio, seed, seconds):
    """Returns the mean speed."""
    random = np.random.default_rng(seed)
    starts = random.permutation(PLACES[: 6 - seed % 4])
    parameters = Parameters(policy=HOSTILE, downwash=1 + seed % 2)
    team = IdealTeam(starts, parameters, YARD, seed=seed).start_mission()
    team.radio = RADIOS[radio](seed)
    speeds = []
    for _ in range(seconds // 4):
        team.send(random.integers(team.size), (30, 30, 5), lead=random.random() < 0.5)  # new roots
        speeds.append(np.linalg.norm(np.diff(team.keeps_limits(4), axis=0), axis=-1).mean())
    assert not any(robot.policy_problem for robot in team.robots)
    return np.mean(speeds) / UPDATE_PERIOD


@pytest.mark.parametrize("radio", RADIOS)
@pytest.mark.parametrize("seed", range(2))
def test_a_hostile_team_breaks_no_limit(radio, seed):
    assert brawl(radio, seed, 20) > 0.1


@pytest.mark.slow
@pytest.mark.parametrize("radio", RADIOS)
@pytest.mark.parametrize("seed", range(2, 10))
def test_nor_does_it_in_longer_flights(radio, seed):
    assert brawl(radio, seed, 60) > 0.1


def test_without_the_guard_it_breaks_them_all():
    team = IdealTeam(PLACES, Parameters(policy=HOSTILE, guard=False), YARD).start_mission()
    broken = {name for _ in team.fly(20) for name in team.broken()}
    assert broken == {"separation", "links", "clearance", "geofence"}


def test_confirmations_through_a_third_robot_keep_a_chain_moving():
    team = IdealTeam(line(3, 4.0)).start_mission()
    team.send(2, (55, 0, 5))
    team.run(1).radio = faded((1, 2))
    track = team.keeps_limits(10)
    assert (1, 2) in team.protected()
    assert (track[-1] - track[0])[:, 0].min() > 2 * team.parameters.sensing_range


def test_without_them_it_stops():
    team = IdealTeam(line(3, 4.0)).start_mission()
    team.send(2, (55, 0, 5))
    team.run(1).radio = faded((1, 2), (0, 2))
    track = team.keeps_limits(10)
    assert (track[-1] - track[0])[:, 0].max() < team.parameters.sensing_range


@pytest.mark.parametrize("late", [0, 3, 12])
def test_strangers_that_never_hear_each_other_approach_but_keep_apart(late):
    arc = [(5 * np.cos(a), 5 * np.sin(a), 5.0) for a in np.arange(5) * np.pi / 4]
    team = IdealTeam(arc, puppets())
    team.radio = lambda step, i, j, beacon: [(late * (i == 2), beacon)] * (abs(i - j) == 1)
    team.start_mission()
    chase(team, 0, 4)
    chase(team, 4, 0)
    team.keeps_limits(15)
    assert team.distances()[0, 4] < 8


def test_the_ends_of_a_long_chain_agree_through_all_of_it():
    """Each one's news of the other is so old that, without a plane, neither could move."""
    angles = np.linspace(0, 2 * np.pi, 24)[:22]
    team = IdealTeam([(16 * np.cos(a), 16 * np.sin(a), 5.0) for a in angles], puppets())
    team.radio = lambda step, i, j, beacon: [(0, beacon)] * (abs(i - j) == 1)
    team.start_mission()
    assert team.distances()[0, -1] > 8
    chase(team, 0, 21)
    chase(team, 21, 0)
    team.keeps_limits(8)
    assert team.distances()[0, -1] < team.parameters.sensing_range


@pytest.mark.parametrize("late", [0, 10, 18])
def test_a_deaf_robot_does_not_retrace_its_way_into_a_stranger(late):
    """It hears late, so its last answered news is much older than the last that was heard."""
    starts = [(-36, 0, 5), (-50, 0, 5), (-43, 2, 5)]
    team = IdealTeam(starts, puppets(sensing_range=20)).start_mission().run(3)
    no_planes, deaf = team.steps + 4 * SECOND, team.steps + 5 * SECOND

    def radio(step, i, j, beacon):
        if j == 0:
            return [(late, beacon)] * (step < deaf)
        if i == 0 and step > no_planes:
            return [(0, without(beacon, "wall"))] * (step <= deaf + late + 6)
        return [(0, beacon)]

    team.radio = radio
    for robot in range(3):
        push(team, robot, (4.2, 0, 0))
    team.keeps_limits(5)
    chase(team, 1, 0)
    push(team, 2, (4, 1, 0))
    assert team.keeps_limits(8)[-1, 0, 0] > -30


@pytest.mark.parametrize("station", [0, 1])
def test_a_robot_cannot_inch_away_from_a_ground_station(station):
    team = IdealTeam(line(2, 5.0), puppets())
    identity = Identity(station, 2, boot=1, fixed=True)
    team.robots[station] = Controller(identity, team.parameters, team.world, line(2, 5.0)[station])
    team.robots[station].set_mode(Mode.HOLD)
    push(team.start_mission(), 1 - station, (4.0 if station == 0 else -4.0, 0, 0))
    team.keeps_limits(60)
    assert team.distances()[0, 1] > 5.5


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0)])
@pytest.mark.parametrize("middle", ["pulled both ways", "stopped by its vehicle"])
def test_a_taut_chain_does_not_creep_apart(order, middle):
    team = IdealTeam([line(3, 5.0)[k] for k in order], puppets()).start_mission()
    push(team, order[0], (-4.0, 0, 0))
    push(team, order[2], (4.0, 0, 0))
    if middle == "stopped by its vehicle":
        team.offsets[1] = (0, 0.02, 0)
        team.robots[1]._gains["max_tracking_error"] = 0.02
    team.keeps_limits(60)
    assert team.distances()[0, 2] > 11


def restart(team, robot, boot=2, outage=1.0):
    """Its vehicle hovers meanwhile."""
    team.muted.add(robot)
    team.robots[robot] = team.boot(robot, team.positions[robot], boot)
    team.run(outage).muted.clear()


def resume(team, robot):
    for _ in team.fly(8):
        if team.robots[robot].situation().assembled:
            return team.robots[robot].set_mode(Mode.MISSION)
    raise AssertionError("it did not rejoin")


@pytest.mark.parametrize("robot", range(3))
@pytest.mark.parametrize("boot", [2, 257])
def test_a_robot_that_restarts_in_the_air_is_not_rammed_and_flies_on(robot, boot):
    team = IdealTeam([(0, 0, 5), (3, 0, 5), (1.5, 2.5, 5)], puppets()).start_mission()
    others = [k for k in range(3) if k != robot]
    for other in others:
        chase(team, other, robot)
    team.keeps_limits(6)
    restart(team, robot, boot)
    team.keeps_limits(3)
    resume(team, robot)
    for k in range(3):
        push(team, k, (0, 0, 2.0))
    assert team.keeps_limits(5)[-1, :, 2].min() > 8


@pytest.mark.parametrize(("restarted", "unaware"), [(0, 1), (1, 0)])
def test_a_restarted_robot_keeps_off_one_that_has_not_heard_of_the_restart(restarted, unaware):
    """The other still keeps to their plane, and to nothing else."""
    team = IdealTeam([(0, 0, 5), (2, 0, 5), (1, 2.5, 5)], puppets()).start_mission()
    team.run(1).robots[2].set_directive(Directive(lead=True))
    side = 1.0 if unaware == 1 else -1.0
    team.run(4)

    def radio(step, i, j, beacon):
        if j == unaware:
            return [] if i == restarted else [(0, without(beacon, "relay"))]
        return [(0, beacon)]

    push(team, unaware, (4 * side, 0, 0))
    team.run(0.2).radio = radio
    restart(team, restarted, outage=2.5)
    resume(team, restarted)
    chase(team, restarted, unaware)
    team.run(5)
    chase(team, unaware, restarted)
    assert min(team.closest() for _ in team.fly(5)) > team.parameters.separation


def test_a_late_beacon_from_before_a_restart_is_not_taken_for_fresh():
    team, kept = IdealTeam(line(2), puppets()).start_mission(), []
    team.radio = lambda step, i, j, beacon: kept.append((i, beacon)) or [(0, beacon)]
    team.run(0.2).radio = None
    restart(team, 1)
    resume(team, 1)
    push(team, 1, (0, 1.0, 0))
    team.run(3).muted.add(1)
    team.run(0.6).robots[0].receive(next(beacon for i, beacon in kept if i == 1))
    known = team.run(0.04).robots[0].situation().members[1]
    assert known["position"][1] > 1 or known["age"] > 4


def come_down(team, robot, seconds):
    """Its autopilot sets it down, with its controller dead."""
    team.muted.add(robot)
    team.robots[robot].set_mode(Mode.PASSIVE)
    place = team.positions[robot]
    for _ in range(seconds * SECOND):
        place[2] = max(place[2] - 0.7 * UPDATE_PERIOD, 0.0)
        team.robots[robot].setpoint[:2] = place, (0, 0, 0)
        team.step()
        yield


@pytest.mark.parametrize("third", [None, (4, 0, 3), (-5.5, 0, 3)])
@pytest.mark.parametrize("hears", ["nobody", "the rest"])
@pytest.mark.parametrize("upper", [0, 1])
def test_a_robot_under_a_silent_one_gets_out(upper, hears, third):
    starts = [(0, 0, 3), (0, 0, 3)] + [third] * bool(third)
    starts[upper] = (0, 0, 6.5)
    team = IdealTeam(starts, puppets()).start_mission().run(3)
    assert np.linalg.norm((team.positions[0] - team.positions[1])[:2]) < 0.5
    if hears == "nobody":
        team.muted.add(1 - upper)
    assert min(team.closest() for _ in come_down(team, upper, 10)) > team.parameters.separation


@pytest.mark.parametrize("mode", [Mode.LANDING, Mode.PASSIVE])
def test_a_robot_under_a_landing_one_gets_out_and_is_not_pushed_down(mode):
    team = IdealTeam([(0, 0, 3), (0, 0, 6.5)], puppets()).start_mission().run(3)
    team.robots[1].set_mode(mode, (0.0, 0.0, 0.0), 0.7)
    for _ in team.fly(12):
        if mode == Mode.PASSIVE:
            team.robots[1].setpoint[:2, 2] = team.positions[1, 2] - 0.7 * UPDATE_PERIOD, 0
        assert team.closest() > team.parameters.separation and team.positions[0, 2] > 2.5
    assert team.positions[1, 2] < 1


def test_margins_follow_the_reported_position_error_up_and_down():
    world = World(BOUNDS, [[(8, -60, 0), (9, 60, 15)]])
    team = IdealTeam(line(3), puppets(), world).start_mission()
    push(team, 0, (-2.0, 0, 0))
    chase(team, 1, 2)
    push(team, 2, (2.0, 0, 0))

    def spare(sigma):
        for robot in team.robots:
            robot.set_condition(error=(sigma, 2 * sigma))
        team.keeps_limits(12)
        p, gaps = team.parameters, team.distances()
        wall = 8 - team.positions[2, 0] - p.obstacle_clearance
        return np.array([wall, gaps[1, 2] - p.separation, p.sensing_range - gaps[0, 1]])

    four_sigmas = 4 * 0.15 * np.sqrt([1, 2, 2])  # of one robot's error, or of the two together
    assert (spare(0.0) < four_sigmas).all()
    assert (spare(0.15) > four_sigmas).all()
    assert (spare(0.0) < four_sigmas).all()
