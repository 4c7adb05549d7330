"""A robot joins a mission that is under way."""

import math

from support.hangar import Crew, Hangar, room

from multiexplore_ros.core.planning.targets import Target
from multiexplore_ros.core.team import Role
from multiexplore_ros.vehicles.phases import Command, Phase

TEAM = [(2, 2, 1.2), (3.7, 2, 1.2)]
THIRD = {"start": [2.85, 3.5, 1.2]}
FAR = Target((6.5, 6.5, 1.2), dwell=0.5)


def join_and_visit(hangar):
    hangar.until(lambda: hangar.command(Command.START, robot=2).accepted, 10)
    hangar.reach(Phase.MISSION, 30)
    joined = len(hangar.samples)
    hangar.until(lambda: hangar.visits() == 1, 60)

    limits = hangar.scenario.parameters
    assert hangar.least_separation() > limits.separation
    primes = [roles.count(Role.PRIME_TRAVELER) for _, _, roles, _ in hangar.samples]
    assert max(primes) == 1
    for a, b, c in hangar.track()[joined:]:
        _, second_shortest, _ = sorted((math.dist(a, b), math.dist(b, c), math.dist(c, a)))
        assert second_shortest < limits.sensing_range


def test_a_robot_that_the_others_scenario_does_not_list():
    hangar = Hangar(room([*TEAM, THIRD]))
    hangar.crews[:2] = [Crew(room(TEAM), robot, hangar.make_vehicle(robot)) for robot in range(2)]
    hangar.await_ready()
    for robot in range(2):
        hangar.command(Command.START, robot)
    hangar.reach(Phase.MISSION, 30, robots=[0, 1])
    hangar.run(5)
    hangar.crews[2].planner.append(hangar.now, FAR)
    join_and_visit(hangar)


def test_a_member_that_has_landed_and_still_has_its_target():
    hangar = Hangar(room([*TEAM, THIRD])).launch()
    hangar.crews[2].planner.append(hangar.now, FAR)
    hangar.run(0.5)
    hangar.command(Command.LAND, robot=2)
    hangar.reach(Phase.LANDED, 30, robots=[2])
    assert hangar.visits() == 0
    join_and_visit(hangar)
