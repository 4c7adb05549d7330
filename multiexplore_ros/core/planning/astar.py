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
    Outcome,
    Search,
    Terminal,
    free_cells,
    link,
    positions,
)
from multiexplore_ros.core.planning.smoothing import smooth
from multiexplore_ros.core.planning.space import ROUNDING, Space, room_along
from multiexplore_ros.core.vectors import Floats, Vec
from multiexplore_ros.core.world.field import DistanceField, grid_shape, make_field
from multiexplore_ros.core.world.sight import nearest_contact
from multiexplore_ros.core.world.world import World, as_vec

MAX_GRID_CELLS = 200_000_000  # in a larger geofence the cells grow to fit
MAX_SEARCH_CELLS = 12_000_000  # a search gives up after this many
GREED = 1.15  # a route costs at most this many times the cheapest

_MAX_FINE_CELLS = 32_000_000  # a grid of half the size is tried if it has no more than this
_MAX_END_CELLS = 40  # how far from its goal a path may end, whatever the tolerance
_FENCE_MARGIN = 2.5  # in tracking margins
_CONTROL_SPACING = 4  # cells between control points, where there is room
_TURN = (20_000, 4_000)  # cells that the search from the start, and from the goal, take in turn
_PUSHES = 12


class NoPath(InputError):
    """No path leads to a goal. The message gives the reason."""


class PathFinder:
    """Plans paths in one world. A plan does not depend on the plans made before it."""

    def __init__(self, world: World, parameters: Parameters) -> None:
        self.world = world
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
        route = self._route_to(space, start, self._nearest_free(goal, tolerance))
        if route is None:
            route = self._route_near(space, start, goal, tolerance)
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
        if world.is_occupied(goal):
            raise NoPath(f"{_text(goal)} is inside an obstacle")
        if world.clearance(start, 1.0) == 0:
            raise NoPath(f"the start {_text(start)} is inside an obstacle")

    def _nearest_free(self, goal: Vec, tolerance: float) -> Vec | None:
        """The goal, pushed out of the margins of the geofence and the obstacles."""
        space, point = self.space, goal
        needed = space.least + ROUNDING
        for _ in range(_PUSHES):
            point = as_vec([min(max(point[k], space.low[k]), space.high[k]) for k in range(3)])
            gap, _, normal = nearest_contact(space.obstacles, point, point, needed)
            if gap >= needed:
                return point if math.dist(point, goal) <= tolerance else None
            point = as_vec([point[k] + (needed + ROUNDING - gap) * normal[k] for k in range(3)])
        return None

    def _route_to(self, space: Space, start: Vec, end: Vec | None) -> Floats | None:
        if end is None:
            return None
        straight, room = np.array([start, end]), room_along(space, start, end)
        needed = space.least + ROUNDING
        is_short = math.dist(start, end) <= 2 * self.fields[0].spacing
        if room >= (needed if is_short else space.ample):
            return straight
        for field in self.fields:
            route, _ = _connect(field, space, link(field, space, start), link(field, space, end))
            if route is not None:
                return route
        return straight if self.world.sight(start, end, needed) >= needed else None

    def _route_near(self, space: Space, start: Vec, goal: Vec, tolerance: float) -> Floats:
        """The route to the nearest cell within `tolerance` of the goal that can be reached."""
        has_room = False
        for field in self.fields:
            radius = min(max(float(tolerance), 0.0), _MAX_END_CELLS * field.spacing)
            cells = free_cells(field, space, goal, radius)
            gaps = np.linalg.norm(positions(field, cells) - goal, axis=1)
            cells = cells[np.argsort(gaps, kind="stable")]
            has_room |= len(cells) > 0
            source = link(field, space, start)
            while len(cells):
                end = Terminal(as_vec(positions(field, cells[:1])[0]), cells[:1], np.zeros(1))
                route, cut_off = _connect(field, space, source, end)
                if route is not None:
                    return route[:-1]
                cells = cells[cut_off.has_seen(cells) != cut_off.has_seen(cells[:1])]
        if has_room or self._nearest_free(goal, tolerance):
            raise NoPath(
                f"no route from {_text(start)} to {_text(goal)} keeps {space.least:.3g} m from "
                f"obstacles, on a grid of {self.fields[-1].spacing:.3g} m"
            )
        raise NoPath(
            f"{_text(goal)} is too near an obstacle or the geofence: no point within "
            f"{tolerance:.3g} m of it has {space.least:.3g} m of clearance"
        )


def _connect(
    field: DistanceField, space: Space, source: Terminal, goal: Terminal
) -> tuple[Floats | None, Search]:
    """A route or None, and the search that ended.

    A slower search runs back from the goal, to notice a closed room without filling the world.
    """
    forward = Search(field, space, source, goal, GREED)
    backward = None
    for _ in range(MAX_SEARCH_CELLS // sum(_TURN)):
        outcome = forward.run(_TURN[0] if len(goal.cells) else 0)
        if outcome is not Outcome.RUNNING:
            return forward.route() if outcome is Outcome.FOUND else None, forward
        backward = backward or Search(field, space, goal, source, GREED)
        outcome = backward.run(_TURN[1])
        if outcome is not Outcome.RUNNING:
            return backward.route()[::-1].copy() if outcome is Outcome.FOUND else None, backward
    raise NoPath(
        f"no route to {_text(goal.point)} was found in {MAX_SEARCH_CELLS:,} cells; "
        "raise grid_size or give a nearer target first"
    )


def _text(point: Vec) -> str:
    return "({:.4g}, {:.4g}, {:.4g})".format(*point)
