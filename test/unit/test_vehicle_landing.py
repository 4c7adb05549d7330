"""Where robots land, and in what order they go up and come down."""

import dataclasses
import math

import numpy as np
import pytest
from support.hangar import Hangar, room

from multiexplore_ros.core.safety._landing_sites import Needs, choose_spot
from multiexplore_ros.core.world.voxels import Voxels
from multiexplore_ros.core.world.world import World
from multiexplore_ros.vehicles.base import Control
from multiexplore_ros.vehicles.phases import Command, Phase

BOUNDS = ((0, 0, 0), (10, 10, 4))
NEEDS = Needs(clearance=0.5, margin=0.1, floor=0.0, horizon=5.0)
ABOVE = (5.0, 5.0, 2.5)
PARTITION = ((4.95, 0, 0), (5.05, 10, 1.2))
ROOF = ((2, 2, 0), (5.1, 8, 1.2))


def test_open_ground_is_landed_on_in_place():
    assert choose_spot(World(BOUNDS), ABOVE, NEEDS) == ((5, 5, 0), "")


@pytest.mark.parametrize("mapped", [False, True])
def test_no_spot_is_on_a_partition_or_the_edge_of_a_roof(mapped):
    def spot(box):
        voxels = Voxels.from_boxes([box], 0.1)
        world = World(BOUNDS, voxels=voxels) if mapped else World(BOUNDS, [box])
        (x, _, z), flaw = choose_spot(world, ABOVE, NEEDS)
        assert not flaw
        return x, z

    x, z = spot(PARTITION)
    assert 0.64 < abs(x - 5) < 0.8 and z == 0
    x, z = spot(ROOF)
    assert (4.3 < x <= 4.5 and z == pytest.approx(1.2, abs=0.06)) or (5.64 < x < 5.8 and z == 0)


def test_a_floor_that_is_rough_by_a_cell_is_level():
    cells = np.indices((100, 100)).reshape(2, -1).T
    heights = np.random.default_rng(0).integers(2, 4, len(cells))
    cubes = np.column_stack([cells, heights, np.ones(len(cells))]).astype(np.int32)
    world = World(BOUNDS, voxels=Voxels(0.1, cubes, np.zeros((0, 4), np.int32)))
    assert choose_spot(world, ABOVE, NEEDS) == (pytest.approx((5, 5, 0.35)), "")


def test_a_spot_keeps_off_robots_pads_zones_and_the_geofence():
    world = World(BOUNDS, no_landing_zones=[((0, 6), (10, 10))])
    needs = NEEDS._replace(robots=[(0.5, 5, 1.2)], pads=[(1.5, 4, 1.2)])
    (x, y, _), flaw = choose_spot(world, (0.2, 5.5, 2.0), needs)
    assert not flaw and x >= 0.1 and y <= 5.4
    assert min(math.dist((x, y), (0.5, 5)), math.dist((x, y), (1.5, 4))) >= 1.2


def test_a_landing_zone_is_used_if_it_is_near_and_in_sight():
    zone, wall = [((8, 4), (9, 5))], [((7, 0, 0), (7.1, 10, 4))]
    (x, y, _), flaw = choose_spot(World(BOUNDS, landing_zones=zone), ABOVE, NEEDS)
    assert not flaw and 8.1 <= x < 8.3 and 4.1 <= y <= 4.9
    far = choose_spot(World(BOUNDS, landing_zones=zone), ABOVE, NEEDS._replace(horizon=2.0))
    assert far == ((5, 5, 0), "")
    hidden = choose_spot(World(BOUNDS, wall, landing_zones=zone), ABOVE, NEEDS)
    assert hidden == ((5, 5, 0), "outside the landing zones")


def test_the_least_bad_spot_within_reach_is_named():
    needs = NEEDS._replace(leash=(5, 5, 0.45))
    (x, y, z), flaw = choose_spot(World(BOUNDS, [PARTITION]), ABOVE, needs)
    assert flaw == "close to an edge or an obstacle"
    assert z == 0 and 0.3 <= abs(x - 5) and math.dist((x, y), (5, 5)) <= 0.45


def over(target, boxes=(), others=(), **keys):
    """A robot that has flown from its pad to hover at `target`."""
    robot = {"start": [3, 2, 2.2], "targets": [{"position": list(target), "dwell": 60}]}
    parameters = {"target_radius": 0.15}
    hangar = Hangar(room([robot, *others], boxes, parameters, **keys)).launch()
    hangar.terrain = hangar.scenario.world
    hangar.until(lambda: math.dist(hangar.physics.positions[0], target) < 0.08, 30)
    return hangar


@pytest.mark.parametrize(
    "box", [((4.45, 0, 0), (4.55, 8, 1.2)), ((4.4, 0, 0), (8, 8, 1.2))], ids=["partition", "roof"]
)
def test_a_robot_crosses_at_height_and_then_sinks_straight_down(box):
    hangar = over((4.5, 2, 2.2), [box])
    began = len(hangar.samples)
    hangar.land()
    track = hangar.track()[began:, 0]
    assert min(abs(track[-1, 0] - box[0][0]), abs(track[-1, 0] - box[1][0])) > 0.5
    assert np.abs(track[track[:, 2] < 2.1, :2] - track[-1, :2]).max() < 0.05
    assert (len(track) - 1) * 0.04 < 12 and hangar.fastest_descent() < 0.7


def test_a_landing_out_of_reach_of_a_good_spot_says_so():
    hangar = over((4.5, 2, 2.2), [((4.45, 0, 0), (4.55, 8, 1.2))])
    before, crew = hangar.physics.positions[0].copy(), hangar.crews[0]
    crew.supervisor.land(hangar.now, "no radio", reach=0.45)
    assert crew.reason == "no radio; the best spot in reach is close to an edge or an obstacle"
    hangar.reach(Phase.LANDED, 60)
    x, y, z = hangar.physics.positions[0]
    assert abs(x - 4.5) > 0.5 and z < 0.1, "the guard keeps it off the partition"
    assert math.dist((x, y), before[:2]) < 0.75


def test_a_robot_lands_on_its_pad_when_asked_to():
    hangar = over((4.5, 3, 1.5))
    supervisor = hangar.crews[0].supervisor
    supervisor.land(hangar.now, "home", preferred=supervisor.pad)
    hangar.reach(Phase.LANDED, 20)
    assert math.dist(hangar.physics.positions[0], hangar.pads[0]) < 0.03


def test_a_robot_lands_beside_a_pad_that_is_taken():
    hangar = Hangar(room([(3, 3, 1), (4.8, 3, 1)])).launch()
    hangar.command(Command.LAND, 1)
    hangar.reach(Phase.LANDED, 10, [1])
    hangar.crews[0].supervisor.land(hangar.now, "home", preferred=tuple(hangar.pads[1]))
    hangar.reach(Phase.LANDED, 30)
    assert hangar.least_separation() > hangar.scenario.parameters.separation


def test_a_robot_leaves_a_no_landing_zone():
    scenario = room([(3, 3, 1.5)])
    world = World((scenario.world.low, scenario.world.high), no_landing_zones=[((0, 0), (4, 8))])
    hangar = Hangar(dataclasses.replace(scenario, world=world)).launch()
    hangar.land()
    assert hangar.physics.positions[0, 0] > 4.5


@pytest.mark.parametrize("early", [0.2, 1.0])
def test_ground_that_comes_early_ends_the_descent(early):
    hangar = Hangar(room([(3, 3, 2)])).launch()
    hangar.physics.ground[0] = early
    hangar.command_all(Command.LAND)
    hangar.until(lambda: hangar.physics.on_ground[0], 10)
    hangar.reach(Phase.LANDED, 2.5)


def test_a_robot_never_comes_down_on_one_below_it():
    hangar = Hangar(room([(3, 3, 2.6), (3, 3, 1)], flight={"hold_patience": 8})).launch()
    hangar.crews[1].vehicle.control = Control.OTHER  # a pilot hovers there
    hangar.crews[0].supervisor.land(hangar.now, "no radio", reach=0.1)
    hangar.run(30)
    assert hangar.crews[0].vehicle.control == Control.OURS
    assert hangar.least_separation() > hangar.scenario.parameters.separation


def test_an_upper_robot_crosses_only_once_the_lower_one_is_up():
    hangar = Hangar(room([(3, 3, 2.6), (3, 3, 1)]))
    hangar.await_ready()
    hangar.command(Command.START)
    hangar.run(12)
    assert "a robot below" in hangar.crews[0].reason
    assert math.dist(hangar.physics.positions[0, :2], hangar.pads[0, :2]) < 0.1
    hangar.command(Command.START, 1)
    hangar.reach(Phase.MISSION, 20)
    assert hangar.least_separation() > hangar.scenario.parameters.separation


@pytest.mark.parametrize("offset", [(0.7, -0.6, -1.5), (-0.9, 0.3, 1.5)])
@pytest.mark.parametrize("floor", [[], [((0, 0, -0.2), (30, 30, 0))]], ids=["fence", "box"])
def test_a_vehicle_on_plain_gnss_takes_off_and_lands(offset, floor):
    limits = {"sensing_range": 20, "separation": 3, "target_radius": 3.5, "cruise_speed": 2}
    hangar = Hangar(room([(10, 10, 6), (17, 10, 6)], floor, limits, size=(30, 30, 15)))
    vehicle = hangar.crews[0].vehicle
    vehicle.error, vehicle.offset = (0.3, 0.6), np.array(offset)
    hangar.launch().command_all(Command.LAND)
    hangar.until(lambda: vehicle.control == Control.LANDING, 20)
    assert hangar.physics.positions[0, 2] > 0.15
    hangar.reach(Phase.LANDED, 20)
    assert hangar.physics.on_ground.all() and hangar.fastest_descent() < 0.7
