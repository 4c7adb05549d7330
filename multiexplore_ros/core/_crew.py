"""Many controllers in one process, each stage of which is one compiled call for all of them.

They run the kernels that a lone controller runs, each on its own row, and with the same result.
"""

from __future__ import annotations

import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from multiexplore_ros.core._act import act
from multiexplore_ros.core._between import run_ticks, take_beacons
from multiexplore_ros.core._perceive import perceive
from multiexplore_ros.core._records import Indices
from multiexplore_ros.core._telemetry import (
    GAUGES,
    OUTLINE,
    read_gauges,
    read_outlines,
    situations,
    telemetry,
)
from multiexplore_ros.core.controller import Controller
from multiexplore_ros.core.policies.default import DefaultPolicy, _answer_each
from multiexplore_ros.core.team import MAX_ROBOTS, MEMBER, Situation, Telemetry
from multiexplore_ros.core.vectors import Floats, Records
from multiexplore_ros.core.world.box_tree import Obstacles


class _Shelf:
    """Arrays end to end, which are joined again only when one of them is replaced."""

    def __init__(self) -> None:
        self._parts: list[Floats] = []
        self._joined: tuple[Floats, Indices] = np.zeros(0), np.zeros(1, np.int64)

    def of(self, parts: list[Floats]) -> tuple[Floats, Indices]:
        """The whole, and the bounds of the parts."""
        if not (self._parts and all(map(operator.is_, parts, self._parts))):
            self._parts = parts
            self._joined = np.concatenate(parts), np.cumsum([0, *map(len, parts)])
        return self._joined


class Crew:
    """Moves the controllers into shared arrays. Each can still be called by itself.

    `rows` name the controllers that take part in a call.
    """

    def __init__(self, controllers: Sequence[Controller]) -> None:
        self._controllers = controllers
        own = [(each._state, each._scene, each._reply, each._outbox) for each in controllers]
        shared: list[Any] = [_stack(arrays) for arrays in zip(*own, strict=True)]
        self._states, self._scenes, self._replies, self.outboxes = shared
        for k, each in enumerate(controllers):
            each._lodge(*(array[k : k + 1] for array in shared))
        self.sizes: Indices = self._states["sent"]["size"]  # of the last update's beacons, or 0
        self._zones, self._tables = _Shelf(), _Shelf()
        self._compiled = all(type(each._policy) is DefaultPolicy for each in controllers)
        self._troubled = False  # a policy has had a problem, which its controller must clear

    def receive(self, rows: Indices, beacons: Records, chosen: Indices, bounds: Indices) -> None:
        """Controller k takes the beacons whose indices are `chosen[bounds[k] : bounds[k + 1]]`."""
        take_beacons(self._states, rows, beacons, chosen, bounds)

    def update(self, rows: Indices) -> None:
        controllers, states, scenes = self._controllers, self._states, self._scenes
        zones = self._zones.of([each._zones for each in controllers])
        tables, matrix, replies = self._paths(), controllers[0]._matrix, self._replies
        for obstacles, group in self._by_map(rows):
            perceive(states, group, scenes, replies, obstacles, *zones, *tables, matrix)
            self._ask_policies(group, obstacles)
            act(states, group, scenes, replies, obstacles, self.outboxes)

    def advance(self, rows: Indices, ticks: int, traces: Floats) -> None:
        """`traces` (controllers, ticks, 4, 3) get the setpoints."""
        run_ticks(self._states, rows, *self._paths(), ticks, traces)

    def situations(self, rows: Indices) -> list[Situation]:
        outlines: Any = np.empty(len(rows), OUTLINE)
        members = np.empty(len(rows) * MAX_ROBOTS, MEMBER)
        situations(self._states, rows, outlines, members)
        members.flags.writeable, controllers = False, self._controllers
        each = zip(rows.tolist(), read_outlines(outlines.tobytes()), strict=True)
        return [controllers[k]._situation(outline, members) for k, outline in each]

    def telemetry(self, rows: Indices) -> list[Telemetry]:
        """Without the links and the counts, which a flight log does not keep."""
        gauges: Any = np.empty(len(rows), GAUGES)
        telemetry(self._states, rows, gauges)
        return [
            tuple.__new__(Telemetry, (values[:3], values[3:6], *values[6:], (), (), (), {}))
            for values in read_gauges(gauges.tobytes())
        ]

    def _paths(self) -> tuple[Floats, Indices]:
        return self._tables.of([each._table for each in self._controllers])

    def _by_map(self, rows: Indices) -> list[tuple[Obstacles, Indices]]:
        maps = [each._obstacles for each in self._controllers]
        if len(set(map(id, maps))) == 1:
            return [(maps[0], rows)]
        return [(maps[k], rows[n : n + 1]) for n, k in enumerate(rows.tolist())]

    def _ask_policies(self, rows: Indices, obstacles: Obstacles) -> None:
        compiled = self._compiled and not self._troubled
        if compiled and _answer_each(self._scenes, rows, self._replies, obstacles):
            return
        for k in rows[self._replies["asked"][rows]].tolist():
            self._controllers[k]._ask_policy()
        self._troubled = any(each.policy_problem for each in self._controllers)


def _stack(rows: Sequence[Records]) -> Records:
    """As bytes, since records are copied field by field."""
    stacked: Records = np.concatenate([row.view(np.uint8) for row in rows]).view(rows[0].dtype)
    return stacked
