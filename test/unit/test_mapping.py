"""Scans into one robot's map."""

import bz2

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from support import scans
from support.sensing import LIDAR, Bench, cells_of, room, room_at, state_at, wall
from support.shared import shared_file

from multiexplore_ros.core.mapping._grid import make_grid
from multiexplore_ros.core.mapping._rays import Optics, insert_scan
from multiexplore_ros.core.mapping._tiles import make_tiles, spread
from multiexplore_ros.core.mapping.sensor import Scan
from multiexplore_ros.core.world.voxels import Voxels
from multiexplore_ros.core.world.world import World
from multiexplore_ros.formats._cloud_messages import read_cloud
from multiexplore_ros.formats.octomap import read_octomap, write_bt

SIZE, HERE = (8, 4), (2.05, 2.05)
CRATE = wall((4, 4.4), (1.5, 2.5))
BEFORE, ON, BEHIND = (3.05, 2.05, 1.25), (4.05, 2.05, 1.25), (5.05, 2.05, 1.25)


def same_as_octomap(folder, points, origin, reach, resolution=0.1):
    """For free and for occupied cells: how many both maps have, over how many either has."""
    pyoctomap = pytest.importorskip("pyoctomap")
    tree = pyoctomap.OcTree(resolution)
    tree.insertPointCloud(points + origin, np.array(origin), reach)
    grid = make_grid(np.subtract(origin, reach + 1), np.add(origin, reach + 1), resolution)
    ranges = np.linalg.norm(points, axis=1)
    scan = Scan((points / ranges[:, None]).astype(np.float32), ranges.astype(np.float32))
    insert_scan(grid, scan, Optics(origin, np.eye(3), 0.0, reach, 0.0, False, np.zeros((0, 4))))
    shares = []
    tree.writeBinary(str(folder / "theirs.bt"))
    voxels = read_octomap(folder / "theirs.bt")
    for generation, cubes in ((1, voxels.free), (2, voxels.occupied)):
        theirs = np.zeros(grid.generations.shape, bool)
        for i, j, k, size in (cubes - (*grid.corner, 0)).tolist():
            theirs[i : i + size, j : j + size, k : k + size] = True
        ours = grid.generations == generation
        shares.append((ours & theirs).sum() / (ours | theirs).sum())
    return shares


def test_random_rays_give_octomaps_cells(tmp_path):
    points = np.random.default_rng(0).normal(0, 2, (3000, 3))
    assert min(same_as_octomap(tmp_path, points, (0.33, -1.21, 0.77), 4.0)) > 0.99


def test_a_real_scan_gives_octomaps_cells(tmp_path):
    with bz2.open(shared_file("sites/scan.dat.bz2")) as lines:
        points = np.loadtxt(lines)
    assert min(same_as_octomap(tmp_path, points, (0.0, 0.0, 0.0), 12.0)) > 0.99


def test_a_scan_shows_free_occupied_and_unknown_space_and_the_file_keeps_them(tmp_path):
    bench = Bench(room(SIZE, HERE, boxes=[CRATE]))
    bench.scan(times=6)
    write_bt(tmp_path / "found.bt", bench.mappers[0].voxels())
    voxels = read_octomap(tmp_path / "found.bt")
    assert [state_at(voxels, p) for p in (BEFORE, ON, BEHIND)] == ["free", "occupied", "unknown"]


def test_the_guard_is_shown_the_unknown_as_an_obstacle_and_the_planner_is_not():
    bench = Bench(room(SIZE, HERE, boxes=[CRATE]))
    bench.scan(times=10)
    bench.talk(0.04)
    outlook = bench.mappers[0].outlook
    assert outlook.shut.world.clearance(BEHIND, 1) == 0
    assert outlook.solid.world.clearance(BEHIND, 1) > 0.5
    assert outlook.shut.world.clearance(BEFORE, 1) > 0.5
    assert outlook.solid.world.clearance(ON, 1) == 0


@given(st.integers(0, 10_000), st.floats(0.0, 0.3))
def test_the_guards_boxes_cover_every_cell_that_is_not_free(seed, density):
    bench, random = Bench(room((3, 3), (1.5, 1.5))), np.random.default_rng(seed)
    grid = bench.mappers[0]._grid
    kinds = random.choice(
        4, grid.generations.shape, p=[density / 9, 0.5, density / 9, 0.5 - density / 4.5]
    )
    grid.generations[:], grid.presumed[:], grid.stale[:] = kinds, 0, True
    bench.talk(0.04)
    outlook, inner = bench.mappers[0].outlook, tuple(map(slice, grid.low, grid.high))
    for sketch, wanted in ((outlook.shut, kinds % 2 == 0), (outlook.solid, kinds == 2)):
        covered = np.zeros(kinds.shape, bool)
        for low, high in sketch.boxes - np.array(grid.corner):
            covered[tuple(map(slice, low, high))] = True
        assert covered[inner][wanted[inner]].all()
        assert covered.sum() <= 8 * wanted.sum()


def test_an_obstacle_that_has_gone_is_forgotten_and_a_new_one_is_believed():
    empty, crated = room(SIZE, HERE), room(SIZE, HERE, boxes=[CRATE])
    bench = Bench(crated)
    for scenario, state in ((crated, "occupied"), (empty, "free"), (crated, "occupied")):
        bench.sensors.set_world(scenario.world)
        bench.scan(times=25)
        assert state_at(bench.mappers[0].voxels(), ON) == state


def test_one_stray_return_in_space_that_is_known_to_be_free_is_no_obstacle():
    bench = Bench(room(SIZE, HERE))
    bench.scan(times=10)
    stray = Scan(np.array([[1, 0, 0]], np.float32), np.array([2.0], np.float32))
    bench.mappers[0].insert(0.0, stray, bench.places[0], np.eye(3))
    assert room_at(bench.mappers[0].voxels(), ON) > 1


def test_a_teammate_is_no_obstacle_and_does_not_erase_the_wall_behind_it():
    bench = Bench(room(SIZE, HERE, (3.3, 2.05), boxes=[CRATE], world={"known": True}))
    scan = bench.scan(times=20)
    assert (np.abs(scan.ranges[scan.directions[:, 0] > 0.99] - 1.1) < 0.1).any()
    voxels = bench.mappers[0].voxels()
    assert room_at(voxels, (3.2, 2.05, 1.2)) > 0.8
    assert state_at(voxels, ON) == "occupied"


def test_a_robots_own_airframe_is_no_obstacle():
    bench = Bench(room(SIZE, HERE))
    scan = bench.sensors.scan(0, bench.places, np.eye(3))
    scan.ranges[scan.directions[:, 0] < -0.5] = 0.18
    bench.mappers[0].insert(0.0, scan, bench.places[0], np.eye(3))
    voxels = bench.mappers[0].voxels()
    assert room_at(voxels, bench.places[0]) > 1
    assert state_at(voxels, (1.05, 2.05, 1.25)) == "unknown"


@pytest.mark.parametrize(("no_return", "state"), [("unknown", "unknown"), ("free", "free")])
def test_a_ray_without_a_return_shows_free_space_only_if_the_sensor_says_so(no_return, state):
    bench = Bench(room(SIZE, HERE, sensor=LIDAR | {"no_return": no_return}))
    rays = scans.lidar_rays(np.linspace(-20, 20, 21), 360)
    points = np.where(rays[..., :1] > 0.9, np.nan, 1.5 * rays)
    bench.mappers[0].insert(0.0, read_cloud(scans.cloud(points)), bench.places[0], np.eye(3))
    assert state_at(bench.mappers[0].voxels(), ON) == state


@pytest.mark.parametrize(
    ("change", "reason", "words"),
    [
        ({"ranges": 0.05}, "scan_blind", "covered"),
        ({"ranges": -np.inf}, "scan_blind", "covered"),
        ({"ranges": np.nan}, "scan_blind", "blinded"),
        ({"ranges": np.inf}, "scan_blind", "blinded"),
        ({"rays": 7}, "scan_malformed", "one direction for each range"),
        ({"rotation": np.full((3, 3), np.nan)}, "scan_unplaced", "orientation"),
        ({"origin": (99, 0, 0)}, "scan_outside", "outside the map"),
        ({"origin": (np.nan, 0, 0)}, "scan_outside", "outside the map"),
    ],
)
def test_a_useless_scan_changes_nothing_and_is_counted_and_named(change, reason, words):
    bench = Bench(room(SIZE, HERE))
    scan, (mapper,) = bench.scan(times=3), bench.mappers
    before = cells_of(mapper).copy()
    scan.ranges[:] = change.get("ranges", scan.ranges)
    scan = scan._replace(directions=scan.directions[: change.get("rays")])
    with np.errstate(invalid="ignore"):
        mapper.insert(
            0.0, scan, change.get("origin", bench.places[0]), change.get("rotation", np.eye(3))
        )
    bench.talk(1.3)
    assert mapper.dropped == {reason: 1} and words in mapper.outlook.problem
    assert np.array_equal(before, cells_of(mapper))
    bench.scan()
    bench.talk(0.4)
    assert not mapper.outlook.problem


@given(st.integers(0, 10_000))
def test_any_numbers_in_a_scan_stay_inside_the_map(seed):
    random = np.random.default_rng(seed)
    grid = make_grid(np.zeros(3), np.full(3, 1.6), 0.1)
    odd = np.array([0, -0.0, 1, -1, 1e-7, 1e-30, 3e38, np.nan, np.inf, -np.inf], np.float32)
    directions = random.normal(size=(300, 3)).astype(np.float32)
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    directions[:200] = random.choice(odd[: random.integers(4, 11)], (200, 3))
    ranges = np.where(random.random(300) < 0.5, random.choice(odd, 300), random.random(300))
    origin = tuple(random.choice([0.0, 0.1, 0.75, 1.6 - 1e-9], 3).tolist())
    optics = Optics(origin, np.eye(3), 0.0, 0.8, 0.02, bool(seed % 2), np.zeros((0, 4)))
    insert_scan(grid, Scan(directions, ranges.astype(np.float32)), optics)
    known = (np.argwhere(grid.generations) + 0.5) * 0.1
    assert not grid.marks.any()
    assert (np.linalg.norm(known - origin, axis=1) < 0.8 + 0.1).all()


def test_a_simulated_ray_stops_at_the_same_place_in_boxes_and_in_voxels():
    bench = Bench(room(SIZE, HERE, boxes=[CRATE], sensor=LIDAR | {"noise": 0, "kind": "depth"}))
    by_boxes, world = bench.scan(), bench.scenario.world
    voxels = Voxels.from_boxes(world.boxes, 0.1)
    bench.sensors.set_world(World((world.low, world.high), voxels=voxels))
    assert np.isclose(bench.scan().ranges, by_boxes.ranges, atol=1e-3).mean() > 0.999
    ahead = by_boxes.directions[:, 0].argmax()
    assert by_boxes.ranges[ahead] == pytest.approx(4 - HERE[0], abs=0.01)


@pytest.mark.parametrize("hope", [1.0, 2.5, np.inf])
def test_the_ways_between_tiles_are_dijkstras(hope):
    corners = np.zeros(3), np.array([8.0, 6.0, 2.0])
    tiles, random = make_tiles(make_grid(*corners, 0.1), *corners, 0.3), np.random.default_rng(0)
    inner = tiles.kinds.reshape(tiles.shape)[1:-1, 1:-1, 1:-1]
    inner[:] = random.random(inner.shape) < 0.7
    tiles.unknown[:] = 64 * (random.random(len(tiles.kinds)) < 0.3)
    free = np.flatnonzero(tiles.kinds)
    ends = free[:, None] + tiles.moves
    costs = tiles.size * tiles.lengths * np.where(tiles.unknown[ends], hope, 1)
    usable = (tiles.kinds[ends] != 0) & np.isfinite(costs)
    edges = (costs[usable], (free[np.nonzero(usable)[0]], ends[usable]))
    sources = random.choice(free, 3)
    graph = sparse.csr_matrix(edges, (len(tiles.kinds),) * 2)
    expected = sparse.csgraph.dijkstra(graph, indices=sources, min_only=True)
    assert spread(tiles, sources, hope, np.inf)[0] == pytest.approx(expected, rel=0.02)
    near = spread(tiles, sources, hope, 1.5)[0]
    assert near[expected < 1.5] == pytest.approx(expected[expected < 1.5], rel=0.02)
    assert np.isinf(near[expected > 3.5]).all()
