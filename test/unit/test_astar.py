"""A* against Dijkstra, and what a plan promises."""

import dataclasses
import math

import numpy as np
import pytest
from scipy.sparse import lil_array
from scipy.sparse.csgraph import dijkstra

from multiexplore_ros.core.parameters import Parameters
from multiexplore_ros.core.planning import astar
from multiexplore_ros.core.planning.astar import NoPath, PathFinder
from multiexplore_ros.core.planning.search import Outcome, Search, link, positions
from multiexplore_ros.core.planning.space import ROUNDING, cost_per_metre, room_along
from multiexplore_ros.core.world.voxels import Voxels
from multiexplore_ros.core.world.world import World, as_vec

INDOOR = Parameters(
    obstacle_clearance=0.25, obstacle_band=0.35, grid_size=0.25, tracking_margin=0.03
)
CLEARANCE = INDOOR.path_clearance
ROOM = ((0, 0, 0), (10, 10, 3))
WEST, EAST = (1, 2, 1.5), (9, 2, 1.5)


def wall(door=None, thickness=0.2):
    """A wall across the room at x = 5, with a door between two values of y."""
    spans = [(-1, door[0]), (door[1], 11)] if door else [(-1, 11)]
    return [((5, a, -1), (5 + thickness, b, 4)) for a, b in spans]


def finder(boxes=(), parameters=INDOOR, bounds=ROOM):
    return PathFinder(World(bounds, boxes), parameters)


def clutter(rng, count, extent):
    low = rng.uniform(-0.5, extent, (count, 3))
    return np.stack([low, low + rng.uniform(0, 3, (count, 3)) * (rng.random((count, 3)) > 0.3)], 1)


def clearances(world, path):
    points = path.table[:, 1:4]
    return np.array([world.sight(a, b, 5) for a, b in zip(points, points[1:], strict=False)])


def grid_graph(world, field, space):
    """Every move between neighbouring cells, checked and priced without the distance field."""
    points = positions(field, np.arange(len(field.values)))
    rates = [cost_per_metre(space, room_along(space, as_vec(p), as_vec(p))) for p in points]
    lengths = np.linalg.norm(points[:, None] - points, axis=2)
    graph = lil_array((len(points) + 2,) * 2)
    for i, j in np.argwhere(np.triu(lengths < 1.8 * field.spacing, 1)):
        if world.sight(points[i], points[j], 5) >= space.least + ROUNDING:
            graph[i, j] = lengths[i, j] * (rates[i] + rates[j]) / 2
    return graph


@pytest.mark.parametrize("seed", range(3))
def test_a_star_finds_the_cost_that_dijkstra_finds(seed):
    rng = np.random.default_rng(seed)
    coarse = dataclasses.replace(INDOOR, grid_size=0.7)
    planner = finder(clutter(rng, 30, (8, 8, 2)), coarse, ((0, 0, 0), (8, 8, 2.4)))
    field, space = planner.fields[0], planner.space
    grid, routes = grid_graph(planner.world, field, space), 0
    for ends in rng.uniform(space.low, space.high, (25, 2, 3)):
        source, goal = (link(field, space, as_vec(end)) for end in ends)
        graph = grid.copy()
        graph[-2, source.cells], graph[-1, goal.cells] = source.costs, goal.costs
        if min(planner.world.clearance(end, 5) for end in ends) < CLEARANCE + ROUNDING:
            continue
        cheapest = dijkstra(graph.tocsr(), directed=False, indices=graph.shape[0] - 2)[-1]
        exact, greedy = (Search(field, space, source, goal, greed) for greed in (1.0, astar.GREED))
        while (outcome := exact.run(7)) is Outcome.RUNNING:
            pass
        assert outcome is greedy.run(10**6)
        assert (outcome is Outcome.FOUND) == math.isfinite(cheapest)
        assert exact.cost == pytest.approx(cheapest, abs=1e-3)
        assert cheapest - 1e-3 <= greedy.cost <= astar.GREED * cheapest + 1e-3
        routes += outcome is Outcome.FOUND
    assert routes >= 5


@pytest.mark.parametrize("as_voxels", [False, True])
def test_paths_through_clutter_keep_their_promises(as_voxels):
    rng = np.random.default_rng(3)
    boxes = clutter(rng, 45, (10, 10, 3))
    world = World(ROOM, voxels=Voxels.from_boxes(boxes, 0.1)) if as_voxels else World(ROOM, boxes)
    planner, planned = PathFinder(world, INDOOR), 0
    fence = 2 * INDOOR.tracking_margin
    for start, goal in rng.uniform(world.low + 0.1, world.high - 0.1, (60, 2, 3)):
        try:
            path = planner.plan(start, goal, 0.6)
        except NoPath:
            continue
        planned += 1
        points, gaps = path.table[:, 1:4], clearances(world, path)
        assert points[0] == pytest.approx(start)
        assert math.dist(path.end, goal) <= 0.6
        assert (points > world.low + fence).all() and (points < world.high - fence).all()
        assert gaps.min() >= min(CLEARANCE, 0.9 * world.clearance(start, 5) - 0.01)
        assert gaps[np.argmax(gaps >= CLEARANCE) :].min() >= CLEARANCE - 1e-3
    assert planned > 40


def test_open_space_gives_a_straight_line():
    path = finder().plan(WEST, (9, 8, 2), 0.0)
    assert path.length == pytest.approx(math.dist(WEST, (9, 8, 2)))
    assert path.end == (9, 8, 2)


def test_a_robot_at_its_goal_gets_a_path_of_no_length():
    assert finder(wall()).plan(WEST, WEST, 0.5).length == 0


def test_a_path_takes_a_door_with_room_to_spare_and_little_detour():
    planner = finder(wall(door=(6, 8)))
    path = planner.plan(WEST, EAST, 0.0)
    assert clearances(planner.world, path).min() > CLEARANCE + 0.1
    assert path.length < 1.05 * 2 * math.dist(WEST, (5, 6.6, 1.5))


@pytest.mark.parametrize("offset", np.linspace(0, 0.2, 5))
def test_a_door_that_the_grid_steps_over_is_found(offset):
    planner = finder(wall(door=(6 + offset, 6.15 + offset + 2 * CLEARANCE)))
    assert clearances(planner.world, planner.plan(WEST, EAST, 0.0)).min() >= CLEARANCE - 1e-3


@pytest.mark.parametrize("door", [None, (6, 6 + 2 * CLEARANCE - 0.02)])
def test_no_move_tunnels_through_a_wall_thinner_than_the_grid(door):
    planner = finder(wall(door, thickness=0), dataclasses.replace(INDOOR, grid_size=2.0))
    with pytest.raises(NoPath, match="no route"):
        planner.plan(WEST, EAST, 0.5)


@pytest.mark.parametrize("start", [(4.95, 2, 1.5), (1, 2, 0.0), (-0.5, 2, 1.5)])
def test_a_start_in_a_margin_or_beyond_the_fence_has_a_way_out(start):
    planner = finder(wall(door=(6, 8)))
    path = planner.plan(start, EAST, 0.0)
    assert path.table[0, 1:4] == pytest.approx(start)
    assert path.end == EAST
    assert clearances(planner.world, path).min() > 0.04


def test_a_goal_in_a_margin_is_approached_as_near_as_allowed():
    planner = finder(wall(door=(6, 8)))
    end = planner.plan(WEST, (5.25, 2, 0), 0.5).end
    assert end == pytest.approx((5.2 + CLEARANCE, 2, 2.5 * INDOOR.tracking_margin), abs=0.011)


def test_a_goal_behind_a_closed_wall_is_approached_if_the_tolerance_allows():
    planner, goal = finder(wall()), (5.6, 2, 1.5)
    assert 4.4 < planner.plan(WEST, goal, 1.5).end[0] <= 5 - CLEARANCE
    with pytest.raises(NoPath, match="no route"):
        planner.plan(WEST, goal, 0.8)


def test_the_goal_itself_is_preferred_to_a_short_way_to_a_point_near_it():
    assert finder(wall(door=(8, 9.5))).plan((4, 1, 1), (5.6, 1, 1), 1.5).end == (5.6, 1, 1)


@pytest.mark.parametrize(
    "start, goal, reason",
    [
        (WEST, (5.1, 2, 1), r"^\(5.1, 2, 1\) is inside an obstacle"),
        (WEST, (1, 2, 3.01), "outside the geofence"),
        (WEST, (4.99, 2, 1), "too near an obstacle"),
        ((5.1, 2, 1), EAST, "the start .* is inside an obstacle"),
        (WEST, (1, math.nan, 1), "finite"),
        ((math.inf, 1, 1), EAST, "finite"),
        ((1e9, 1, 1), EAST, "the start .* outside the geofence"),
    ],
)
def test_a_refusal_gives_its_reason(start, goal, reason):
    with pytest.raises(NoPath, match=reason):
        finder(wall(door=(6, 8))).plan(start, goal, 0.2)


def test_a_goal_in_an_occupied_cell_is_inside_an_obstacle():
    world = World(ROOM, voxels=Voxels.from_boxes([((5, 5, 1), (5.2, 5.2, 1.2))], 0.2))
    with pytest.raises(NoPath, match="inside an obstacle"):
        PathFinder(world, INDOOR).plan(WEST, (5.02, 5.15, 1.19), 1.0)


def test_a_closed_room_in_a_vast_world_is_noticed_from_inside(monkeypatch):
    monkeypatch.setattr(astar, "MAX_SEARCH_CELLS", 100_000)
    sides = [((50, y, 0), (53, y, 9)) for y in (50, 53)] + [
        ((x, 50, 0), (x, 53, 9)) for x in (50, 53)
    ]
    planner = finder(sides, bounds=((0, 0, 0), (200, 200, 9)))
    for ends in [(WEST, (51, 51, 1)), ((51, 51, 1), WEST)]:
        with pytest.raises(NoPath, match="no route from"):
            planner.plan(*ends, 0.5)


def test_a_search_gives_up_at_its_limit(monkeypatch):
    monkeypatch.setattr(astar, "MAX_SEARCH_CELLS", 40_000)
    with pytest.raises(NoPath, match="40,000 cells"):
        finder(wall(), bounds=((-50, 0, 0), (50, 10, 3))).plan(WEST, EAST, 0.5)


def test_the_grid_grows_to_fit_a_vast_geofence(monkeypatch):
    monkeypatch.setattr(astar, "MAX_GRID_CELLS", 100_000)
    planner = finder(wall(), bounds=((0, 0, 0), (100, 100, 3)))
    assert len(planner.fields[0].values) <= 100_000
    assert clearances(planner.world, planner.plan(WEST, EAST, 0.0)).min() >= CLEARANCE


def test_a_geofence_thinner_than_its_margins_leaves_one_layer():
    planner = finder(wall(door=(6, 8)), bounds=((0, 0, 1.45), (10, 10, 1.55)))
    assert planner.plan(WEST, EAST, 0.1).table[:, 3] == pytest.approx(1.5)


def test_spheres_are_avoided_where_there_is_another_way():
    centre = (5, 2.1, 1.5)
    path = finder().plan(WEST, EAST, 0.0, avoid=[(centre, 1.6)])
    assert path.remaining(centre)[1] >= 1.59
    assert path.end == EAST


def test_a_sphere_in_the_only_door_is_passed_as_widely_as_possible():
    planner, centre = finder(wall(door=(6, 8))), (5.1, 7, 1.5)
    path = planner.plan(WEST, EAST, 0.0, avoid=[(centre, 3.0)])
    assert path.remaining(centre)[1] > 1.0
    assert clearances(planner.world, path).min() >= CLEARANCE - 1e-3


def test_a_plan_does_not_depend_on_earlier_plans():
    used, fresh = finder(wall(door=(6, 8))), finder(wall(door=(6, 8)))
    for start in np.random.default_rng(0).uniform(0.5, 2.5, (5, 3)):
        used.plan(start, EAST, 0.5, avoid=[((3, 5, 1), 1.0)])
    assert np.array_equal(used.plan(WEST, EAST, 0.5).table, fresh.plan(WEST, EAST, 0.5).table)


def test_nothing_is_compiled_after_the_warm_up():
    from multiexplore_ros.core.planning import path, search, smoothing, space

    def signatures():
        modules = (path, search, smoothing, space)
        return [len(getattr(f, "signatures", ())) for m in modules for f in vars(m).values()]

    astar.warm_up()
    before = signatures()
    finder(wall()).plan(np.float32([4.9, 2, 1]), [5.6, 2, 1], 2, avoid=[((4, 3, 1), 1)])
    finder().plan(WEST, EAST, 1)
    assert signatures() == before
