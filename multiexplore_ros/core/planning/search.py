"""A* over a distance field, with moves to all 26 neighbours of a cell."""

from __future__ import annotations

import math
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from multiexplore_ros.core.compiled import batch_kernel, kernel
from multiexplore_ros.core.planning.space import (
    ROUNDING,
    Space,
    cost_per_metre,
    room_given,
    within_fence,
)
from multiexplore_ros.core.vectors import Floats, Vec, distance
from multiexplore_ros.core.world.field import (
    DistanceField,
    cell_clearance,
    cell_index,
    cell_number,
    cell_position,
)
from multiexplore_ros.core.world.sight import segment_clearance

Integers = NDArray[np.int64]

MOVES = np.array([move for move in np.ndindex(3, 3, 3) if move != (1, 1, 1)]) - 1
_MOVE_LENGTHS = np.linalg.norm(MOVES, axis=1)
_ROOT2, _ROOT3 = math.sqrt(2), math.sqrt(3)
_SEED = len(MOVES)  # in place of a move, for the cells that a search starts from
_KEY_STEPS = 8192.0  # per cell, in a queue entry's rounded cost
_ESCAPE_SHARE = 0.9  # of its clearance, which a start inside the margin keeps on its way out
_LINK_CELLS = 1.8  # a point is linked to the cells within this many spacings
_MAX_REACH_CELLS = 32  # neither a way out nor a tolerance reaches further


class Terminal(NamedTuple):
    """One end of a search: a point, and the cells that it reaches in a straight line."""

    point: Vec
    cells: Integers
    costs: Floats


class Outcome(Enum):
    RUNNING = auto()
    FOUND = auto()
    EXHAUSTED = auto()


class Search:
    """One search, which can be run a part at a time.

    With `greed` = 1 it finds the cheapest route; above that, one that costs at most `greed` times
    as much, sooner.
    """

    def __init__(
        self, field: DistanceField, space: Space, source: Terminal, goal: Terminal, greed: float
    ) -> None:
        self._field, self._space, self._goal, self._greed = field, space, goal, greed
        self._source = source
        self._costs = np.zeros(len(field.values), np.float32)  # 0: not seen; below 0: settled
        self._moves = np.empty(len(field.values), np.uint8)  # the move that led to each cell
        self._queue = np.zeros(4096 + len(source.cells), np.int64)  # a binary heap; [0] counts
        self._last = -1
        self.cost = math.inf
        _seed(field, source, goal.point, greed, self._costs, self._moves, self._queue)

    def run(self, budget: int) -> Outcome:
        """Settle up to `budget` more cells."""
        while budget > 0 and self._queue[0] > 0:
            if self._queue[0] + len(MOVES) >= len(self._queue):
                self._queue = np.concatenate([self._queue, np.empty_like(self._queue)])
            budget, self._last, self.cost = _advance(
                self._field, self._space, self._goal, self._greed,
                self._costs, self._moves, self._queue, budget, self._last, self.cost,
            )  # fmt: skip
        if self._queue[0] > 0:
            return Outcome.RUNNING
        return Outcome.FOUND if self._last >= 0 else Outcome.EXHAUSTED

    def has_seen(self, cells: Integers) -> NDArray[np.bool_]:
        return self._costs[cells] != 0

    def route(self) -> Floats:
        """The points of the route found, from the source to the goal."""
        _, ny, nz = self._field.shape
        strides = (MOVES @ (ny * nz, nz, 1)).tolist()
        cells = [self._last]
        while (move := self._moves[cells[-1]]) != _SEED:
            cells.append(cells[-1] - strides[move])
        between = positions(self._field, np.array(cells[::-1]))
        return np.concatenate([[self._source.point], between, [self._goal.point]])


def positions(field: DistanceField, cells: Integers) -> Floats:
    """Where the cells with these numbers lie."""
    return field.origin + field.spacing * np.array(np.unravel_index(cells, field.shape)).T


def link(field: DistanceField, space: Space, point: Vec) -> Terminal:
    """Join a point to the grid. From inside the margin, the links are ways out."""
    clearance = segment_clearance(field.obstacles, point, point, field.cap)
    shortfall = max(space.least + ROUNDING - clearance, 0.0)
    needed = _ESCAPE_SHARE * clearance if shortfall else space.least + ROUNDING
    reach = _LINK_CELLS * field.spacing + 2 * shortfall
    return _terminal(field, space, point, within_fence(space, point), reach, needed)


def free_cells(field: DistanceField, space: Space, point: Vec, radius: float) -> Integers:
    """The cells within `radius` of a point at which a path may end."""
    return _terminal(field, space, point, point, float(radius), 0.0).cells


def _terminal(
    field: DistanceField, space: Space, point: Vec, centre: Vec, reach: float, needed: float
) -> Terminal:
    reach = min(reach, _MAX_REACH_CELLS * field.spacing) if reach > 0 else 0.0
    most = math.prod(min(int(2 * reach / field.spacing) + 2, count) for count in field.shape)
    cells, costs = np.empty(most, np.int64), np.empty(most)
    count = _gather(field, space, point, centre, reach, needed, cells, costs)
    return Terminal(point, cells[:count], costs[:count])


@batch_kernel
def _gather(
    field: DistanceField,
    space: Space,
    point: Vec,
    centre: Vec,
    reach: float,
    needed: float,
    cells: Integers,
    costs: Floats,
) -> int:
    """List the free cells within reach of `centre` whose line to `point` has the clearance."""
    count = 0
    for i in range(*_span(field, 0, centre[0], reach)):
        for j in range(*_span(field, 1, centre[1], reach)):
            for k in range(*_span(field, 2, centre[2], reach)):
                cell, position = cell_number(field, i, j, k), cell_position(field, i, j, k)
                if distance(position, centre) > reach:
                    continue
                if cell_clearance(field, cell, position) < space.least + ROUNDING:
                    continue
                clearance = segment_clearance(field.obstacles, point, position, field.cap)
                if clearance >= needed:
                    rate = cost_per_metre(space, room_given(space, point, position, clearance))
                    cells[count], costs[count] = cell, rate * distance(point, position)
                    count += 1
    return count


@kernel
def _span(field: DistanceField, axis: int, centre: float, reach: float) -> tuple[int, int]:
    first = math.ceil((centre - reach - field.origin[axis]) / field.spacing)
    last = math.floor((centre + reach - field.origin[axis]) / field.spacing)
    return max(first, 0), min(last + 1, field.shape[axis])


@kernel
def cell_rate(field: DistanceField, space: Space, cell: int, position: Vec) -> float:
    """The cost of a metre at a cell; a move costs its length times the mean of its two ends."""
    clearance = cell_clearance(field, cell, position)
    return cost_per_metre(space, room_given(space, position, position, clearance))


@kernel
def move_is_clear(
    field: DistanceField, space: Space, a: Vec, b: Vec, length: float, clearance: float
) -> bool:
    """Whether the move from a to b keeps clear, given the lesser clearance of its two ends."""
    needed = space.least + ROUNDING
    if clearance < needed:
        return False
    if clearance * clearance - 0.25 * length * length >= needed * needed:
        return True  # no point that far from both ends can be near the middle
    return segment_clearance(field.obstacles, a, b, needed) >= needed


@kernel
def _seed(
    field: DistanceField,
    source: Terminal,
    goal: Vec,
    greed: float,
    costs: NDArray[np.float32],
    moves: NDArray[np.uint8],
    queue: Integers,
) -> None:
    for n in range(len(source.cells)):
        cell = source.cells[n]
        i, j, k = cell_index(field, cell)
        costs[cell], moves[cell] = max(source.costs[n], 1e-9), _SEED
        ahead = greed * _estimate(field, cell_position(field, i, j, k), goal)
        _push(queue, _entry(field, source.costs[n] + ahead, cell))


@batch_kernel
def _advance(
    field: DistanceField,
    space: Space,
    goal: Terminal,
    greed: float,
    costs: NDArray[np.float32],
    moves: NDArray[np.uint8],
    queue: Integers,
    budget: int,
    last: int,
    best: float,
) -> tuple[int, int, float]:
    """Go on until the budget or the queue's space is used up; the queue is emptied at the end.

    `last` is the final cell of the best route so far, and `best` is that route's cost.
    """
    while budget > 0 and 0 < queue[0] < len(queue) - len(MOVES):
        if last >= 0 and queue[1] >= _entry(field, best, last):
            queue[0] = 0
            break
        cell = _pop(queue) & 0xFFFFFFFF
        if costs[cell] < 0.0:
            continue
        budget -= 1
        cost = np.float64(costs[cell])
        costs[cell] = -cost
        _relax(field, space, goal.point, greed, costs, moves, queue, cell, cost)
        for n in range(len(goal.cells)):
            if goal.cells[n] == cell and cost + goal.costs[n] < best:
                last, best = cell, cost + goal.costs[n]
    return budget, last, best


@kernel
def _relax(
    field: DistanceField,
    space: Space,
    goal: Vec,
    greed: float,
    costs: NDArray[np.float32],
    moves: NDArray[np.uint8],
    queue: Integers,
    cell: int,
    cost: float,
) -> None:
    """Queue each neighbour that is cheaper to reach through this cell."""
    x, y, z = cell_index(field, cell)
    here = cell_position(field, x, y, z)
    clearance, rate = cell_clearance(field, cell, here), cell_rate(field, space, cell, here)
    for move in range(len(MOVES)):
        i, j, k = x + MOVES[move, 0], y + MOVES[move, 1], z + MOVES[move, 2]
        if not (0 <= i < field.shape[0] and 0 <= j < field.shape[1] and 0 <= k < field.shape[2]):
            continue
        other, length = cell_number(field, i, j, k), _MOVE_LENGTHS[move] * field.spacing
        known = costs[other]
        if known != 0.0 and known <= cost + 0.5 * length * (rate + 1.0):
            continue
        there = cell_position(field, i, j, k)
        total = cost + 0.5 * length * (rate + cell_rate(field, space, other, there))
        if known != 0.0 and known <= np.float32(total):
            continue
        lesser = min(clearance, cell_clearance(field, other, there))
        if move_is_clear(field, space, here, there, length, lesser):
            costs[other], moves[other] = total, move
            _push(queue, _entry(field, total + greed * _estimate(field, there, goal), other))


@kernel
def _estimate(field: DistanceField, a: Vec, b: Vec) -> float:
    """A lower bound on the cost from a to b: the length of grid moves through empty space."""
    x, y, z = abs(a[0] - b[0]), abs(a[1] - b[1]), abs(a[2] - b[2])
    most, least = max(x, max(y, z)), min(x, min(y, z))
    middle = x + y + z - most - least
    by_moves = most + (_ROOT2 - 1.0) * middle + (_ROOT3 - _ROOT2) * least
    return max(by_moves - 0.13 * _LINK_CELLS * field.spacing, 0.0)  # the last link is straight


@kernel
def _entry(field: DistanceField, cost: float, cell: int) -> int:
    """A queue entry, which sorts by cost and then by cell."""
    return int(min(cost / field.spacing * _KEY_STEPS, 2.0**31 - 1)) << 32 | cell


@kernel
def _push(queue: Integers, entry: int) -> None:
    queue[0] += 1
    place = queue[0]
    while place > 1 and queue[place >> 1] > entry:
        queue[place] = queue[place >> 1]
        place >>= 1
    queue[place] = entry


@kernel
def _pop(queue: Integers) -> int:
    first, entry = queue[1], queue[queue[0]]
    queue[0] -= 1
    place, count = 1, queue[0]
    while 2 * place <= count:
        child = 2 * place
        child += queue[child + 1] < queue[child]  # one past the end holds `entry`: harmless
        if queue[child] >= entry:
            break
        queue[place] = queue[child]
        place = child
    queue[place] = entry
    return first
