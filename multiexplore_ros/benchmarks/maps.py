"""How long a map takes to load and to plan across. Times are CPU seconds, with kernels compiled."""

from __future__ import annotations

import math
import multiprocessing
import re
import resource
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components, dijkstra

from multiexplore_ros.benchmarks import Figure, Inputs, Unavailable
from multiexplore_ros.core.compiled import batch_kernel
from multiexplore_ros.core.planning.astar import PathFinder, warm_up
from multiexplore_ros.core.planning.search import (
    MOVES,
    Search,
    Terminal,
    cell_rate,
    move_is_clear,
    positions,
)
from multiexplore_ros.core.planning.space import Space
from multiexplore_ros.core.vectors import Floats, distance
from multiexplore_ros.core.world.field import (
    DistanceField,
    cell_clearance,
    cell_index,
    cell_number,
    cell_position,
)
from multiexplore_ros.core.world.voxels import Voxels
from multiexplore_ros.core.world.world import World, as_vec
from multiexplore_ros.formats.octomap import decode_message, read_octomap, write_bt
from multiexplore_ros.formats.profiles import load_profile

SITE_SIZE = (60.0, 60.0, 26.0)  # m
LARGE_SITE_SIZE = (300.0, 170.0, 30.0)  # m

_MAX_GRAPH_CELLS = 4_000_000  # SciPy's graph takes about 600 bytes for each
_REPEATS = 3
_STOREY = 6.0  # m; a lower map is planned in with the office profile
_BLOCK = 22.0  # m between the buildings of a generated site


class LoadTime(NamedTuple):
    seconds: float  # from the file to the first answer
    occupied_cells: int
    boxes: int  # that the cells merge into


class SearchTime(NamedTuple):
    """Sums over the crossings. Building SciPy's graph is not counted."""

    astar_seconds: float  # to the cheapest route, as Dijkstra finds it
    dijkstra_seconds: float
    plan_seconds: float  # whole plans as flown, from an empty distance field to the spline
    profile: str
    crossings: int
    cells: int
    cost_difference: float  # the largest between A* and Dijkstra, as a share of the cost


class PlanTime(NamedTuple):
    seconds: float  # from the file to a path between opposite corners
    length: float  # m
    occupied_cells: int
    megabytes: float  # the process's peak


def run(inputs: Inputs) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        for path in inputs.maps or [generate_map(Path(folder, "site.bt"))]:
            name, load = path.name[:20], measure_load(path)
            yield Figure(f"{name}: occupied cells", load.occupied_cells)
            yield Figure(f"{name}: boxes that they merge into", load.boxes)
            yield Figure(f"{name}: ready for queries", load.seconds, "s", at_most=2)
            yield from _search_figures(name, measure_search(path))
        large = generate_map(Path(folder, "large.bt"), LARGE_SITE_SIZE)
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            plan = fresh.submit(measure_plan, large).result()
    name = "{:g} × {:g} × {:g} m at 0.2 m".format(*LARGE_SITE_SIZE)
    yield Figure(f"{name}: occupied cells", plan.occupied_cells)
    yield Figure(f"{name}: length of the path", plan.length, "m")
    yield Figure(f"{name}: load and plan", plan.seconds, "s", at_most=60)
    yield Figure(f"{name}: peak memory", plan.megabytes, "MB", at_most=4000)


def _search_figures(name: str, search: SearchTime) -> Iterator[Figure]:
    each = 1000 / search.crossings
    speedup = search.dijkstra_seconds / search.astar_seconds
    goal = 5 if search.profile == "outdoor" else 1  # in corridors A* has little to leave out
    yield Figure(f"{name}: grid cells, {search.profile} profile", search.cells)
    yield Figure(f"{name}: SciPy's Dijkstra", each * search.dijkstra_seconds, "ms")
    yield Figure(f"{name}: A*", each * search.astar_seconds, "ms")
    yield Figure(f"{name}: A* is faster by", speedup, "times", at_least=goal)
    yield Figure(f"{name}: their costs differ by", 100 * search.cost_difference, "%", at_most=0.01)
    yield Figure(f"{name}: a whole first plan", each * search.plan_seconds, "ms")


def generate_map(
    path: Path, size: tuple[float, float, float] = SITE_SIZE, resolution: float = 0.2
) -> Path:
    """Write a site as a scanner would see it: rough ground, hollow buildings and ragged trees."""
    rng = np.random.default_rng(0)
    nx, ny, nz = (round(side / resolution) for side in size)
    x, y = np.indices((nx, ny)).reshape(2, -1)
    cells = [np.column_stack([x, y, rng.integers(0, 2, len(x))])]
    for block in np.ndindex(int(size[0] / _BLOCK), int(size[1] / _BLOCK)):
        corner = np.append(np.multiply(block, _BLOCK) + 8.0, 0.0)
        sides = rng.uniform((8, 8, 0.3 * size[2]), (14, 14, size[2])) / resolution
        shell = np.ones(sides.astype(int), bool)
        shell[1:-1, 1:-1, :-1] = False
        cells.append(np.argwhere(shell) + np.rint(corner / resolution))
        cells.append(np.rint((corner + (17, 17, 6) + rng.normal(0, 0.8, (5000, 3))) / resolution))
    numbers = np.ravel_multi_index(tuple(np.concatenate(cells).astype(int).T), (nx, ny, nz), "clip")
    occupied = np.unravel_index(np.unique(numbers), (nx, ny, nz))
    cubes = np.column_stack([*occupied, np.ones_like(occupied[0])]).astype(np.int32)
    write_bt(path, Voxels(resolution, cubes))
    return path


def measure_load(path: Path) -> LoadTime:
    """Read a map and make it ready for queries."""
    _warm_up()
    begin = time.process_time()
    world, voxels = _load(path)
    world.sight(world.low, world.high, 1.0)
    return LoadTime(time.process_time() - begin, voxels.count, len(voxels.blocks))


def measure_plan(path: Path) -> PlanTime:
    """Read a map and plan from one corner to the opposite one."""
    _warm_up()
    begin = time.process_time()
    world, voxels = _load(path)
    finder = PathFinder(world, load_profile(_profile(world)))
    diagonal, ample = np.linspace(finder.space.low, finder.space.high), finder.space.ample
    start, *_, goal = (point for point in diagonal if world.clearance(point, ample) >= ample)
    length = finder.plan(start, goal, 0.0).length
    return PlanTime(time.process_time() - begin, length, voxels.count, _peak_megabytes())


def measure_search(path: Path) -> SearchTime:
    """A* against SciPy's Dijkstra, on one grid with the same costs, along the map's diagonals."""
    _warm_up()
    world, _ = _load(path)
    finder = PathFinder(world, load_profile(_profile(world)))
    field, space = finder.fields[0], finder.space
    graph = _graph(field, space)
    crossings = _crossings(field, space, graph)
    rows = [_cross(finder, graph, *ends) for ends in crossings]
    astar, baseline, plans, _ = np.sum(rows, axis=0).tolist()
    difference = max(row[3] for row in rows)
    return SearchTime(
        astar, baseline, plans, _profile(world), len(rows), len(field.values), difference
    )


def _warm_up() -> None:
    warm_up()
    decode_message("OcTree", True, 1.0, bytes(2))


def _profile(world: World) -> str:
    return "office" if world.high[2] - world.low[2] < _STOREY else "outdoor"


def _peak_megabytes() -> float:
    status = Path("/proc/self/status")  # on Linux, getrusage counts the parent's peak too
    if status.exists() and (peak := re.search(r"VmHWM:\s*(\d+)", status.read_text())):
        return int(peak[1]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6  # macOS: in bytes


def _load(path: Path) -> tuple[World, Voxels]:
    """The map in a geofence around all that is occupied."""
    voxels = read_octomap(path)
    if voxels.count == 0:
        raise Unavailable(f"{path}: nothing is occupied, so there is nothing to measure")
    cells = np.array([voxels.blocks[:, 0].min(axis=0), voxels.blocks[:, 1].max(axis=0)])
    return World(cells * voxels.resolution, voxels=voxels), voxels


def _cross(
    finder: PathFinder, graph: csr_matrix, source: Terminal, goal: Terminal
) -> tuple[float, float, float, float]:
    def astar() -> float:
        search = Search(finder.fields[0], finder.space, source, goal, greed=1.0)
        search.run(graph.shape[0] + 1)
        return search.cost

    parameters = load_profile(_profile(finder.world))

    def plan() -> float:
        return PathFinder(finder.world, parameters).plan(source.point, goal.point, 0.0).length

    astar_seconds, cost = _fastest(astar)
    baseline, cheapest = _fastest(lambda: dijkstra(graph, indices=source.cells[0])[goal.cells[0]])
    return astar_seconds, baseline, _fastest(plan)[0], abs(cost / cheapest - 1)


def _fastest(job: Callable[[], float]) -> tuple[float, float]:
    """The least time of several runs, and the job's result."""
    least = math.inf
    for _ in range(_REPEATS):
        begin = time.process_time()
        result = float(job())
        least = min(least, time.process_time() - begin)
    return least, result


def _crossings(
    field: DistanceField, space: Space, graph: csr_matrix
) -> list[tuple[Terminal, Terminal]]:
    """Each lower corner and the upper one opposite, moved into the largest free region."""
    labels = connected_components(graph, connection="strong")[1]
    cells = np.flatnonzero(labels == np.bincount(labels).argmax())
    if len(cells) < 2:
        raise Unavailable("the map leaves no room to fly")
    points = positions(field, cells)

    def terminal(upper: NDArray[np.bool_]) -> Terminal:
        corner = np.where(upper, space.high, space.low)
        k = np.linalg.norm(points - corner, axis=1).argmin()
        return Terminal(as_vec(points[k]), cells[k : k + 1], np.zeros(1))

    corners = np.array([(x, y, 0) for x, y in np.ndindex(2, 2)], bool)
    return [(terminal(corner), terminal(~corner)) for corner in corners]


def _graph(field: DistanceField, space: Space) -> csr_matrix:
    count = len(field.values)
    if count > _MAX_GRAPH_CELLS:
        raise Unavailable(f"a grid of {count:,} cells is too large for SciPy's Dijkstra")
    rows = np.zeros(count + 1, np.int32)
    columns, costs = np.empty(count * len(MOVES), np.int32), np.empty(count * len(MOVES))
    _list_moves(field, space, rows, columns, costs)
    return csr_matrix((costs[: rows[-1]], columns[: rows[-1]], rows), (count, count))


@batch_kernel
def _list_moves(
    field: DistanceField,
    space: Space,
    rows: NDArray[np.int32],
    columns: NDArray[np.int32],
    costs: Floats,
) -> None:
    count, (nx, ny, nz) = 0, field.shape
    for cell in range(len(field.values)):
        x, y, z = cell_index(field, cell)
        here = cell_position(field, x, y, z)
        for move in range(len(MOVES)):
            i, j, k = x + MOVES[move, 0], y + MOVES[move, 1], z + MOVES[move, 2]
            if not (0 <= i < nx and 0 <= j < ny and 0 <= k < nz):
                continue
            other, there = cell_number(field, i, j, k), cell_position(field, i, j, k)
            lesser = min(cell_clearance(field, cell, here), cell_clearance(field, other, there))
            if move_is_clear(field, space, here, there, distance(here, there), lesser):
                rates = cell_rate(field, space, cell, here) + cell_rate(field, space, other, there)
                columns[count], costs[count] = other, 0.5 * rates * distance(here, there)
                count += 1
        rows[cell + 1] = count
