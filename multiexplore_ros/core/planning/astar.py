"""Plans a smooth path to a target: A* on a grid, then a B-spline through the route's corners."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.parameters import Parameters
from multiexplore_ros.core.planning.path import Path
from multiexplore_ros.core.planning.search import (
    Integers,
    Outcome,
    Search,
    Terminal,
    free_cells,
    link,
    positions,
)
from multiexplore_ros.core.planning.smoothing import smooth
from multiexplore_ros.core.planning.space import ROUNDING, Space, room_along, within_fence
from multiexplore_ros.core.vectors import Floats, Vec
from multiexplore_ros.core.world.field import DistanceField, grid_shape, make_field
from multiexplore_ros.core.world.sight import nearest_contact
from multiexplore_ros.core.world.world import World, as_vec

MAX_GRID_CELLS = 200_000_000  # in a larger geofence the cells grow to fit
MAX_SEARCH_CELLS = 12_000_000  # a search gives up after this many
GREED = 1.1  # weight of A*'s estimate; a route costs at most this many times the cheapest

_MAX_FINE_CELLS = 32_000_000  # a grid of half the size is tried if it has no more than this
_FENCE_MARGIN = 2.5  # in tracking margins
_CONTROL_SPACING = 4  # cells between control points, where there is room
_TURN = 20_000  # cells that a search settles before the one from the other end goes on
_MAX_STRAY = 100.0  # m beyond the geofence from which a way back is planned
_PUSHES = 12  # tries at moving a goal out of the margins


class NoPath(InputError):
    """No path leads to a goal. The message gives the reason."""


class HemmedIn(NoPath):
    """The start is to blame, not the goal: the map has an obstacle on top of the robot."""


class PathFinder:
    """Plans paths in one world. A plan does not depend on the plans made before it."""

    def __init__(self, world: World, parameters: Parameters) -> None:
        self.world = world
        self._clearance = parameters.obstacle_clearance
        margin = np.minimum(
            _FENCE_MARGIN * parameters.tracking_margin, (world.high - world.low) / 2
        )
        least = parameters.path_clearance
        ample = max(parameters.obstacle_clearance + parameters.obstacle_band, least + 4 * ROUNDING)
        low, high = as_vec(world.low + margin), as_vec(world.high - margin)
        self.space = Space(world.obstacles, low, high, least, ample, np.zeros((0, 4)))

        spacing = parameters.grid_size
        while math.prod(grid_shape(low, high, spacing)) > MAX_GRID_CELLS:
            spacing *= 1.25
        self.fields = [self._field(spacing)]
        if math.prod(grid_shape(low, high, spacing / 2)) <= _MAX_FINE_CELLS:
            self.fields.append(self._field(spacing / 2))  # for gaps that the grid steps over

    def plan(
        self,
        start: ArrayLike,
        goal: ArrayLike,
        tolerance: float,
        avoid: Iterable[tuple[ArrayLike, float]] = (),
    ) -> Path:
        """A path from `start` to `goal`, or to the nearest reachable point within `tolerance`.

        It keeps `path_clearance` from obstacles, once it has left a start that is nearer, and
        stays out of the spheres (centre, radius) in `avoid` where it can. Raises NoPath.
        """
        start, goal = as_vec(start), as_vec(goal)
        self._check(start, goal)
        spheres = np.array([(*as_vec(centre), radius) for centre, radius in avoid], float)
        space = self.space._replace(spheres=spheres.reshape(-1, 4))
        routers = [_Router(field, space, start) for field in self.fields]
        end = self._nearest_free(goal, tolerance)
        route = None if end is None else self._route_to(space, routers, start, end)
        if route is None:
            route = _first(router.route_near(goal, tolerance) for router in routers)
        if route is None:
            if end is not None and self.world.clearance(start, self._clearance) < self._clearance:
                raise HemmedIn(f"the start {_text(start)} is hemmed in by obstacles")
            raise NoPath(self._obstruction(start, goal, tolerance, is_free=end is not None))
        return Path(smooth(space, route, _CONTROL_SPACING * self.fields[0].spacing))

    def _field(self, spacing: float) -> DistanceField:
        space = self.space
        cap = max(space.ample, math.hypot(space.least + 2 * ROUNDING, spacing))
        return make_field(space.obstacles, space.low, space.high, spacing, cap)

    def _check(self, start: Vec, goal: Vec) -> None:
        world = self.world
        if not all(map(math.isfinite, start + goal)):
            raise NoPath("the start and the target must be finite")
        if not all(world.low[k] <= goal[k] <= world.high[k] for k in range(3)):
            raise NoPath(f"{_text(goal)} is outside the geofence")
        if math.dist(start, within_fence(self.space, start)) > _MAX_STRAY:
            raise NoPath(f"the start {_text(start)} is far outside the geofence")
        if world.is_occupied(goal):
            raise NoPath(f"{_text(goal)} is inside an obstacle")
        if world.clearance(start, 1.0) == 0:
            raise HemmedIn(f"the start {_text(start)} is inside an obstacle")

    def _nearest_free(self, goal: Vec, tolerance: float) -> Vec | None:
        """The goal, pushed out of the margins of the geofence and the obstacles."""
        space, point = self.space, goal
        needed = space.least + ROUNDING
        for _ in range(_PUSHES):
            point = within_fence(space, point)
            gap, _, normal = nearest_contact(space.obstacles, point, point, needed)
            if gap >= needed:
                return point if math.dist(point, goal) <= tolerance else None
            point = as_vec([point[k] + (needed + ROUNDING - gap) * normal[k] for k in range(3)])
        return None

    def _route_to(
        self, space: Space, routers: list[_Router], start: Vec, end: Vec
    ) -> Floats | None:
        straight, needed = np.array([start, end]), space.least + ROUNDING
        is_short = math.dist(start, end) <= 2 * self.fields[0].spacing
        if room_along(space, start, end) >= (needed if is_short else space.ample):
            return straight
        route = _first(router.route_to(end) for router in routers)
        if route is None and self.world.sight(start, end, needed) >= needed:
            return straight  # through a gap that both grids step over
        return route

    def _obstruction(self, start: Vec, goal: Vec, tolerance: float, is_free: bool) -> str:
        finest, least = self.fields[-1], self.space.least
        if is_free or len(free_cells(finest, self.space, goal, tolerance)):
            return (
                f"no route from {_text(start)} to {_text(goal)} keeps {least:.3g} m from "
                f"obstacles, on a grid of {finest.spacing:.3g} m"
            )
        return (
            f"{_text(goal)} is too near an obstacle or the geofence: no point within "
            f"{tolerance:.3g} m of it has {least:.3g} m of clearance"
        )


class _Router:
    """Routes from one start over one grid. It remembers what a failed search has ruled out."""

    def __init__(self, field: DistanceField, space: Space, start: Vec) -> None:
        self._field, self._space, self._start = field, space, start
        self._failed: tuple[Search, bool] | None = None  # and whether it began at the start

    def route_to(self, end: Vec) -> Floats | None:
        return self._connect(link(self._field, self._space, end))

    def route_near(self, goal: Vec, tolerance: float) -> Floats | None:
        """The route to the nearest cell within `tolerance` of the goal that can be reached."""
        cells = free_cells(self._field, self._space, goal, tolerance)
        gaps = np.linalg.norm(positions(self._field, cells) - goal, axis=1)
        cells = cells[np.argsort(gaps, kind="stable")]
        while len(cells := self._still_possible(cells)):
            end = as_vec(positions(self._field, cells[:1])[0])
            route = self._connect(Terminal(end, cells[:1], np.zeros(1)))
            if route is not None:
                return route[:-1]
        return None

    def _still_possible(self, cells: Integers) -> Integers:
        if self._failed is None:
            return cells
        search, from_start = self._failed
        return cells[search.has_seen(cells) == from_start]

    def _connect(self, goal: Terminal) -> Floats | None:
        """Search from both ends in turn, so that a closed room is noticed from its inside."""
        if len(goal.cells) == 0:
            return None
        self._failed = None
        source = link(self._field, self._space, self._start)
        searches: list[Search] = []
        for turn in range(MAX_SEARCH_CELLS // _TURN):
            forward = turn % 2 == 0
            if turn < 2:
                ends = (source, goal) if forward else (goal, source)
                searches.append(Search(self._field, self._space, *ends, GREED))
            search = searches[turn % 2]
            outcome = search.run(_TURN)
            if outcome is Outcome.FOUND:
                return search.route() if forward else search.route()[::-1]
            if outcome is Outcome.EXHAUSTED:
                self._failed = (search, forward)
                return None
        raise NoPath(
            f"no route to {_text(goal.point)} was found in {MAX_SEARCH_CELLS:,} cells; "
            "raise grid_size or give a nearer target first"
        )


def warm_up() -> None:
    """Compile or load the kernels of a plan, which otherwise delays the first ones by seconds."""
    world = World(((0, 0, 0), (9, 9, 3)), [((4, 0, 0), (5, 4, 3))])
    PathFinder(world, Parameters()).plan((1, 1, 1), (8, 1, 1), 1.0).remaining((1, 1, 1))


def _first(routes: Iterable[Floats | None]) -> Floats | None:
    return next((route for route in routes if route is not None), None)


def _text(point: Vec) -> str:
    return "({:.4g}, {:.4g}, {:.4g})".format(*point)
