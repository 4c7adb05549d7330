"""The way to one goal: a path that is planned again when it no longer serves."""

from __future__ import annotations

import contextlib
import dataclasses
import itertools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from multiexplore_ros.core.connectivity.gate import in_contact
from multiexplore_ros.core.planning.astar import NoPath, PathFinder
from multiexplore_ros.core.planning.members import _keep_outs, places, silent
from multiexplore_ros.core.planning.path import ARC, POSITION, Path
from multiexplore_ros.core.world.world import World, as_vec

if TYPE_CHECKING:
    from multiexplore_ros.core.parameters import Parameters
    from multiexplore_ros.core.team import Situation
    from multiexplore_ros.core.vectors import Vec

_MEASURE_PERIOD = 0.2  # s between looks at the distance from the path
_REPLAN_PERIOD = 1.0  # s, at least, between plans of a robot that is dragged away
_SILENT_BERTH = 1.4  # separations that a path keeps from where a robot fell silent
_CROWD_BERTH = 1.5  # separations that a detour keeps from the robots in the way
_PROGRESS_STEP = 0.1  # of R_s; less than this is jostling, not progress


class Chart:
    """The map of the moment, and the means to plan on it."""

    def __init__(self, parameters: Parameters, world: World, finder: PathFinder | None) -> None:
        self.parameters = parameters
        self.world = world
        self.finder = finder or PathFinder(world, parameters)
        self._wide: tuple[float, PathFinder] | None = None  # with the margin that it is for

    def _finders(self, margin: float) -> list[PathFinder]:
        """The usual finder, after one for a margin that has outgrown it."""
        parameters = self.parameters
        if margin < 3 * parameters.tracking_margin:
            return [self.finder]
        if self._wide is None or not 0.6 < margin / self._wide[0] < 1.2:
            room = parameters.sensing_range - 1.25 * parameters.separation
            half = min(0.6 * margin, 0.49 * parameters.target_radius, 0.24 * room, 10.0)
            wide = dataclasses.replace(parameters, tracking_margin=half)
            self._wide = margin, PathFinder(self.world, wide)
        return [self._wide[1], self.finder]

    def in_contact(self, a: Vec, b: Vec) -> bool:
        """Whether a and b are within range and line of sight."""
        return in_contact(self.world, self.parameters, a, b)


class Journey:
    """A path from the robot to a goal, and its progress. Making one raises NoPath."""

    def __init__(self, chart: Chart, situation: Situation, goal: Vec, tolerance: float) -> None:
        self.goal = goal
        self.speed = chart.parameters.cruise_speed  # m/s at which it is flown
        self._chart = chart
        self._tolerance = tolerance
        self._measure_in = self._replan_in = 0.0
        self.replan(situation)
        self.stalled_for = 0.0  # s of effort since the last progress
        self._record = self.remaining  # a new plan leaves it, or swinging about would be progress

    @property
    def progress_step(self) -> float:
        """The least gain along the path, in m, that counts as progress."""
        parameters = self._chart.parameters
        crawl = 0.1 * self.speed * parameters.stall_timeout
        return min(_PROGRESS_STEP * parameters.sensing_range, crawl)

    def replan(self, situation: Situation, crowd: Sequence[Vec] = ()) -> None:
        """Plan from where the robot is, round silent robots and the crowd. Raises NoPath."""
        *wide, finder = self._chart._finders(situation.margin)
        separation = self._chart.parameters.separation
        lost, berth = places(silent(situation)), _SILENT_BERTH * separation
        spheres = _keep_outs(situation, berth, float(self._chart.world.low[2]))
        spheres += [(place, _CROWD_BERTH * separation + 2 * situation.margin) for place in crowd]

        def plan(end: Vec, tolerance: float) -> Path:
            avoid = [(place, min(size, 0.9 * math.dist(place, end))) for place, size in spheres]
            avoid = [sphere for sphere in avoid if sphere[1] > 0]
            for each in wide:
                with contextlib.suppress(NoPath):
                    return each.plan(situation.point, end, tolerance, avoid)
            return finder.plan(situation.point, end, tolerance, avoid)

        end = (
            self.goal
            if situation.missing
            else _step_aside(self.goal, lost, 2 * berth, self._tolerance)
        )
        try:
            self.path = plan(end, self._tolerance - math.dist(end, self.goal))
        except NoPath:
            if end == self.goal:
                raise
            self.path = plan(self.goal, self._tolerance)
        self.remaining = self.path.length

    def try_replan(self, situation: Situation, crowd: Sequence[Vec] = ()) -> None:
        """Plan again, or keep the old path if there is none from here."""
        with contextlib.suppress(NoPath):
            self.replan(situation, crowd)

    def follow(self, dt: float, situation: Situation) -> None:
        """Measure the progress over the last dt seconds; beyond R_γ from the path, plan again."""
        self.stalled_for += dt
        self._measure_in -= dt
        self._replan_in -= dt
        if self._measure_in > 0:
            return
        self._measure_in = _MEASURE_PERIOD
        parameters = self._chart.parameters
        self.remaining, offset = self.path.remaining(situation.point)
        if offset > parameters.replan_distance and self._replan_in <= 0:
            self._replan_in = _REPLAN_PERIOD
            self.try_replan(situation)
        elif self.remaining < self._record - self.progress_step:
            self.restart_watch()

    def restart_watch(self) -> None:
        """Count progress from here and now."""
        self._record, self.stalled_for = self.remaining, 0.0

    def move_to(self, chart: Chart, situation: Situation) -> None:
        """Change to a new map, and plan again if it blocks the path. Raises NoPath."""
        old, self._chart = self._chart, chart
        if _is_blocked(self.path, self.remaining, old, chart):
            self.replan(situation)
            self.restart_watch()


def _step_aside(goal: Vec, lost: Sequence[Vec], berth: float, tolerance: float) -> Vec:
    """The goal, moved by at most `tolerance` away from a silent robot that is too near it."""
    for place in lost:
        gap = math.dist(place, goal)
        if 0 < gap < berth:
            share = min(berth - gap, tolerance) / gap
            return as_vec([g + share * (g - p) for g, p in zip(goal, place, strict=True)])
    return goal


def _is_blocked(path: Path, remaining: float, old: Chart, new: Chart) -> bool:
    """Whether the rest of a path is too near an obstacle, and nearer than it was."""
    needed = new.parameters.path_clearance
    spacing = max(path.table[1, ARC], 1e-3)
    rows = path.table[path.table[:, ARC] >= path.length - remaining - spacing]
    stride = math.ceil(0.5 * new.parameters.grid_size / spacing)
    points = [*rows[::stride, POSITION : POSITION + 3].tolist(), path.end]
    for a, b in itertools.pairwise(points):
        room = new.world.sight(a, b, needed)
        if room < needed and room < old.world.sight(a, b, needed) - 1e-6:
            return True
    return False
