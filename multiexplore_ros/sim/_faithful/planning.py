"""Algorithm 1 and the election, for the whole team. An election takes no time."""

from __future__ import annotations

import contextlib
import math
from typing import TYPE_CHECKING

import numpy as np

from multiexplore_ros.core.planning.astar import NoPath, PathFinder
from multiexplore_ros.core.planning.path import COLUMNS, Path
from multiexplore_ros.core.planning.queue import Entry, TargetQueue
from multiexplore_ros.core.planning.reach import plan_visit
from multiexplore_ros.core.planning.targets import Progress, TargetState
from multiexplore_ros.core.planning.visit import DWELL_SURPLUS
from multiexplore_ros.core.team import Role
from multiexplore_ros.core.world.world import as_vec

if TYPE_CHECKING:
    from multiexplore_ros.core.vectors import Floats, Records
    from multiexplore_ros.formats.scenario import Scenario

ARRIVAL = 0.9  # of R_z, where f_anchor is still finite
_LOCATE_STEPS = 5  # between searches of a whole path for its closest point


class Planning:
    """Writes each robot's role, target and path into `flyers` and `tables`."""

    def __init__(self, scenario: Scenario, flyers: Records) -> None:
        self.roles = [Role.CONNECTOR] * len(flyers)
        self.queues = [TargetQueue(robot) for robot in range(len(flyers))]
        self.tables: Floats = np.zeros((0, COLUMNS))  # every path's, one after another
        self._scenario, self._parameters, self._flyers = scenario, scenario.parameters, flyers
        self._finder = PathFinder(scenario.world, scenario.parameters)
        self._entries: dict[int, Entry] = {}  # z_i
        self._paths: dict[int, Path] = {}  # γ_i
        self._inside_since: dict[int, float] = {}
        self._steps = 0

    def step(self, now: float, vehicles: Floats) -> list[Progress]:
        """One round of every robot's loop, given where the vehicles are. Returns the events."""
        events: list[Progress] = []
        for robot, queue in enumerate(self.queues):
            if queue.head is None and not queue.events:
                continue
            queue.expire(now)
            if robot in self._entries and self._entries[robot] is not queue.head:
                self._become(robot, Role.CONNECTOR)
            if self.roles[robot] == Role.ANCHOR:
                self._dwell(robot, now, vehicles[robot])
            elif queue.head is not None:
                if self.roles[robot] == Role.CONNECTOR:
                    self._set_out(robot, queue.head)
                if robot in self._paths:
                    self._travel(robot)
            events += queue.events
            queue.events.clear()
        self._steps += 1
        if self._paths and Role.PRIME_TRAVELER not in self.roles:
            winner = min(self._paths, key=lambda robot: (self._locate(robot)[0], robot))
            self._become(winner, Role.PRIME_TRAVELER)
        return events

    def _set_out(self, robot: int, entry: Entry) -> None:
        try:
            self._plan(robot, entry)
        except NoPath as error:
            self.queues[robot].close(entry, TargetState.REJECTED, str(error))
            return
        speed = entry.target.cruise_speed or self._scenario.robots[robot].cruise_speed
        self._flyers["cruise_speed"][robot] = speed or self._parameters.cruise_speed
        self._flyers["target"][robot] = entry.target.position
        self._entries[robot] = entry
        self.queues[robot].mark(entry, TargetState.TRAVELING)
        self._become(robot, Role.SECONDARY_TRAVELER)

    def _travel(self, robot: int) -> None:
        entry = self._entries[robot]
        point = self._flyers["point"][robot].tolist()
        if math.dist(point, entry.target.position) < ARRIVAL * self._parameters.target_radius:
            self.queues[robot].mark(entry, TargetState.ANCHORED)
            self._inside_since[robot] = math.inf
            self._become(robot, Role.ANCHOR)
        elif self._steps % _LOCATE_STEPS == 0:
            _, offset = self._locate(robot)
            is_secondary = self.roles[robot] == Role.SECONDARY_TRAVELER
            if is_secondary and offset > self._parameters.replan_distance:
                with contextlib.suppress(NoPath):
                    self._plan(robot, entry)

    def _locate(self, robot: int) -> tuple[float, float]:
        """Find q^γ on the whole path, for the ticks to follow. Returns d^γ and ‖q − q^γ‖."""
        path = self._paths[robot]
        remaining, offset = path.remaining(self._flyers["point"][robot].tolist())
        self._flyers["arc"][robot] = path.length - remaining
        return remaining, offset

    def _dwell(self, robot: int, now: float, vehicle: Floats) -> None:
        """The task is complete once the vehicle has stayed in the ball for the whole dwell."""
        entry = self._entries[robot]
        inside = math.dist(vehicle.tolist(), entry.target.position) < self._parameters.target_radius
        since = self._inside_since[robot] = (
            min(self._inside_since[robot], now) if inside else math.inf
        )
        if now - since >= entry.target.dwell + DWELL_SURPLUS:
            self.queues[robot].close(entry, TargetState.DONE)
            self._become(robot, Role.CONNECTOR)

    def _plan(self, robot: int, entry: Entry) -> None:
        start = as_vec(self._flyers["point"][robot])
        goal = entry.target.position
        self._paths[robot] = plan_visit(self._finder, self._parameters, start, goal)
        self._flyers["arc"][robot] = 0.0
        self.tables = np.concatenate([each.table for each in self._paths.values()])
        rows = np.array([len(each.table) for each in self._paths.values()])
        self._flyers["rows"][list(self._paths)] = rows
        self._flyers["first_row"][list(self._paths)] = np.cumsum(rows) - rows

    def _become(self, robot: int, role: Role) -> None:
        self.roles[robot] = self._flyers["role"][robot] = role
        if role in (Role.ANCHOR, Role.CONNECTOR):
            self._paths.pop(robot, None)
        if role == Role.CONNECTOR:
            del self._entries[robot]
