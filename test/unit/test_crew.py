"""Controllers that are stepped together must do exactly what they would do alone."""

import numpy as np
import pytest

from multiexplore_ros.core._crew import Crew
from multiexplore_ros.core._telemetry import GAUGES, OUTLINE, read_gauges, read_outlines
from multiexplore_ros.core.connectivity.beacon import BEACON
from multiexplore_ros.core.controller import Controller
from multiexplore_ros.core.parameters import Parameters
from multiexplore_ros.core.planning.path import Path
from multiexplore_ros.core.team import TICKS_PER_UPDATE, Directive, Identity, Mode, Role
from multiexplore_ros.core.world.world import World

BOUNDS = ((-30.0, -30.0, 0.0), (30.0, 30.0, 10.0))
STARTS = [(0.0, 0.0, 4.0), (3.0, 0.0, 4.0), (0.0, 3.0, 4.0), (3.0, 3.0, 4.0)]
WALL = [((6.0, -4.0, 0.0), (7.0, 1.0, 10.0))]
COUNT = len(STARTS)


def make_team(policy):
    world, team = World(BOUNDS), []
    for robot, start in enumerate(STARTS):
        team.append(Controller(Identity(robot, COUNT), Parameters(policy=policy), world, start))
        team[-1].set_mode(Mode.MISSION)
        team[-1].set_home(start, STARTS[:robot])  # so that each has another number of zones
    return team


def direct(team, step):
    """Paths of several lengths come and go, and one robot gets a map of its own."""
    for at, robot, goal in ((10, 1, (20, 0, 4)), (30, 2, (0, 9, 4)), (70, 1, (3, -6, 5))):
        if step == at:
            path = Path(np.linspace(team[robot].setpoint[0], goal, 4))
            role = Role.PRIME_TRAVELER if robot == 1 else Role.SECONDARY_TRAVELER
            team[robot].set_directive(Directive(role, path, goal, lead=robot == 1))
    if step == 50:
        team[1].set_world(World(BOUNDS, WALL))
    for each in team:
        each.observe(each.setpoint[0], each.setpoint[1])


@pytest.mark.parametrize(
    "policy", ["default", "paper", "multiexplore_ros.examples.hostile:Hostile"]
)
def test_a_crew_flies_bit_for_bit_like_lone_controllers(policy):
    alone, together = make_team(policy), make_team(policy)
    crew, beacons = Crew(together), np.zeros(0, BEACON)
    traces, expected = np.zeros((2, COUNT, TICKS_PER_UPDATE, 4, 3))
    for step in range(120):
        rows = np.arange(COUNT) if step < 90 else np.array([1, 2, 3])  # the first one dies
        direct(alone, step)
        direct(together, step)
        heard = np.tile(np.arange(len(beacons)), COUNT)
        crew.receive(rows, beacons, heard, len(beacons) * np.arange(COUNT + 1))
        crew.update(rows)
        crew.advance(rows, TICKS_PER_UPDATE, traces)
        for k, situation, gauges in zip(
            rows, crew.situations(rows), crew.telemetry(rows), strict=True
        ):
            alone[k].receive(beacons)
            assert alone[k].update().tobytes() == crew.outboxes[k].tobytes()
            assert alone[k].beacon_due * alone[k].beacon_size == crew.sizes[k]
            alone[k].advance(TICKS_PER_UPDATE, expected[k])
            own = alone[k].situation()
            assert own.members.tobytes() == situation.members.tobytes()
            assert own._replace(members=None) == situation._replace(members=None)
            assert alone[k].telemetry()[:12] == gauges[:12]
            assert alone[k].telemetry() == together[k].telemetry()
        assert np.array_equal(traces, expected)
        beacons = crew.outboxes[rows[crew.sizes[rows] > 0]]
    assert np.linalg.norm(together[1].setpoint[0] - STARTS[1]) > 0.5


def test_a_situation_does_not_change_once_it_is_handed_over():
    team, rows = make_team("default"), np.arange(COUNT)
    crew = Crew(team)
    crew.update(rows)
    members = crew.situations(rows)[0].members
    before = members.tobytes()
    team[0].shift((1.0, 0.0, 0.0))
    crew.update(rows)
    assert crew.situations(rows)[0].members.tobytes() != before == members.tobytes()
    assert not members.flags.writeable


def test_a_default_wish_that_is_not_finite_is_reported_until_it_mends():
    team, rows = make_team("default"), np.arange(COUNT)
    crew, gains = Crew(team), team[2]._scene["gains"]
    usual, gains["velocity_gain"] = gains["velocity_gain"].copy(), np.nan
    crew.update(rows)
    assert [each.policy_problem for each in team] == ["", "", "the policy's wish is not finite", ""]
    crew.advance(rows, TICKS_PER_UPDATE, np.zeros((COUNT, 0, 4, 3)))
    assert np.allclose(team[2].setpoint[0], STARTS[2])
    gains["velocity_gain"] = usual
    crew.update(rows)
    assert not team[2].policy_problem


@pytest.mark.parametrize("dtype, read", [(OUTLINE, read_outlines), (GAUGES, read_gauges)])
def test_the_fast_readers_follow_their_records(dtype, read):
    record, expected = np.zeros(1, dtype), []
    for number, name in enumerate(dtype.names):
        record[name] = number + 1
        field = record[name].ravel()
        expected += [field.tobytes()] if field.dtype == np.uint8 else field.tolist()
    assert list(read(record.tobytes())) == [tuple(expected)]
