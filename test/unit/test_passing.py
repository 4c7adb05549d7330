"""Robots that must swap places beside a wall, where only one side has room to pass."""

import numpy as np
import pytest
from support.ideal_team import IdealTeam
from support.missions import scenario

from multiexplore_ros.core.world.world import World
from multiexplore_ros.sim.runner import Simulation

OFFICE = scenario((3, 3, 1.5), profile="office").parameters
EDGES = {
    "wall": (World(((-20, -5, 0), (20, 10, 3)), [[(-20, -0.2, 0), (20, 0, 3)]]), 0.5),
    "geofence": (World(((-20, 0, 0), (20, 10, 3))), 0.3),
}


@pytest.mark.parametrize("edge", EDGES)
@pytest.mark.parametrize("east", [1.2, -1.2])
@pytest.mark.parametrize("further_out", [0.0, 0.1, 0.5])
def test_the_one_that_gives_way_takes_the_side_that_has_room(edge, east, further_out):
    world, y = EDGES[edge]
    goals = np.array([(east, y, 1.5), (0, y, 1.5)])
    team = IdealTeam([(0, y + further_out, 1.5), goals[0]], OFFICE, world).start_mission()
    team.send(0, goals[0])
    team.send(1, goals[1], lead=False)
    track = team.keeps_limits(8)
    assert np.linalg.norm(track[-1] - goals, axis=1).max() < 0.3


@pytest.mark.parametrize("first", range(4))
def test_two_robots_over_each_others_pads_swap_in_a_full_hall(first):
    starts = [(2 + 1.2 * column, 0.5 + 1.2 * row, 1.5) for row in range(3) for column in range(5)]
    walls = [{"min": [0, y, 0], "max": [9, y + 0.2, 3]} for y in (-0.2, 3.4)]
    world = {"bounds": {"min": [0, -2, 0], "max": [9, 3.6, 3]}, "boxes": walls}
    hall = scenario(*starts, profile="office", world=world, flight={"finish": "home"})
    simulation, homes = Simulation(hall, seed=first), np.array(starts)
    swarm = simulation.swarm
    homes[[first, first + 1]] = homes[[first + 1, first]]
    for controller, home in zip(swarm.controllers, homes, strict=True):
        controller.set_home(tuple(home))
    while np.linalg.norm(swarm.vehicles.positions - homes, axis=1).max() > 0.4:
        simulation.step()
        assert swarm.clock < 20
