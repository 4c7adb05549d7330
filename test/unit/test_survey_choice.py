"""Who takes which viewpoint, and where the others wait."""

import itertools
import math
import subprocess
import sys
from pathlib import Path

import numpy as np
from scipy.sparse.csgraph import shortest_path

from multiexplore_ros.core.mapping.outlook import Prospects
from multiexplore_ros.core.parameters import Parameters
from multiexplore_ros.core.planning._choice import Choice
from multiexplore_ros.core.planning.journey import Chart
from multiexplore_ros.core.team import MEMBER, Mode, Presence, Role, Sign, Situation
from multiexplore_ros.core.world.world import World

LIMITS = Parameters(sensing_range=15, separation=0.8, obstacle_clearance=0.3, cruise_speed=2)


def lifted(places):
    return np.array([(*place, 1.0) for place in places], float).reshape(-1, 3)


class Team:
    """Robot 0 is the prime, and heads for the first viewpoint if it has `set_out`."""

    def __init__(self, robots, viewpoints, walls=(), depths=(), set_out=False):
        boxes = np.array([[(*low, 0), (*high, 2)] for low, high in walls], float).reshape(-1, 2, 3)
        self.world = world = World(((-30, -30, 0), (30, 30, 2)), boxes)
        lattice = lifted(itertools.product(np.arange(-21, 22, 1.5), repeat=2))
        gaps = np.linalg.norm(lattice[:, None] - lifted(robots), axis=2).min(axis=1)
        stands = [place for place in lattice[gaps < 7] if world.clearance(place, 1.0) > 0.6]
        stands = np.vstack([lifted(robots), stands])
        points = np.vstack([lifted(viewpoints), stands, lifted(depths)])
        steps = [[math.dist(a, b) * (world.sight(a, b, 0.1) > 0) for a in points] for b in points]
        ways, numbers = shortest_path(np.array(steps)), tuple(range(len(robots)))
        self.prospects = Prospects(
            lifted(viewpoints), np.ones(len(viewpoints)), stands, ways, numbers
        )
        self.members = members = np.zeros(len(robots), MEMBER)
        members["robot"], members["position"] = numbers, lifted(robots)
        members["presence"], members["mode"] = Presence.PRESENT, Mode.MISSION
        members["flags"], members["role"] = Sign.BUSY, Role.CONNECTOR
        members["role"][0], members["has_target"][0] = Role.PRIME_TRAVELER, set_out
        members["target"][0] = lifted(viewpoints)[0]

    def task(self, robot):
        here, everyone = tuple(self.members["position"][robot]), 2 ** len(self.members) - 1
        situation = Situation(
            Mode.MISSION, here, here, 0.03, False, True, everyone, 0, self.members
        )
        chart, wanted = Chart(LIMITS, self.world, None), np.arange(len(self.prospects.places))
        choice = Choice(chart, situation, robot, self.prospects, wanted, None)
        return choice.as_follower() if robot else choice.as_prime()


def test_a_pocket_that_would_be_left_behind_goes_before_a_nearer_frontier():
    viewpoints, depths = [(4, 0), (-6, 0)], [(9, 0), (14, 3), (14, -3)]
    assert Team([(0, 0)], viewpoints).task(0).goal[:2] == (4, 0)
    assert Team([(0, 0)], viewpoints, depths=depths).task(0).goal[:2] == (-6, 0)


def test_robots_in_the_open_take_a_viewpoint_each():
    viewpoints = [(6, 0), (0, 6), (0, -6)]
    team = Team([(1.5, 0), (0, 1.5), (0, -1.5)], viewpoints, set_out=True)
    assert [team.task(robot).goal[:2] for robot in range(3)] == viewpoints


def test_the_prime_yields_to_a_teammate_that_is_much_nearer():
    assert Team([(0, 0), (9, 0)], [(12, 0)]).task(0).yields
    assert not Team([(0, 0), (1.5, 1.5)], [(12, 0)]).task(0).yields


def test_a_follower_does_not_linger_for_a_viewpoint_that_no_chain_could_reach():
    block = [((-20, 1.5), (1.5, 20))]
    team = Team([(3, 3), (3, 0)], [(3, 14), (-9, 0)], block, set_out=True)
    task = team.task(1)
    assert task.viewpoint[:2] == (-9, 0) and not task.looks
    assert task.goal[1] > 3 and team.world.sight(task.goal, (3, 8, 1), 1.0) > 0.3


def test_a_follower_gives_way_if_no_formation_reaches_the_station():
    team = Team([(17, 0), (9, 0), (-12, 0)], [(28, 0)], set_out=True)
    team.members["fixed"][2] = True
    assert team.task(1) is None


def test_nothing_is_compiled_in_flight():
    program = """
import gc, numba
from multiexplore_ros.nodes.common.kernels import warm_up_all
from multiexplore_ros.sim.runner import simulate
from support.sensing import room

def onboard():
    kernels = [k for k in gc.get_objects() if isinstance(k, numba.core.dispatcher.Dispatcher)]
    names = [(k.__module__, k.__name__, len(k.signatures)) for k in kernels]
    return {name for name in names if ".core.mapping" in name[0] or ".core.planning" in name[0]}

warm_up_all(mapping=True)
before = onboard()
simulate(room((14, 6), (1, 1.5), (2.3, 1.5), explore=True), time_limit=3)
print(sorted(name for name in onboard() - before if name[2]))
"""
    program = f"import sys; sys.path.append({str(Path(__file__).parents[1])!r}){program}"
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert result.stdout.strip() == "[]", result.stderr
