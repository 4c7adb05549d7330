"""A* over a distance field, with moves to all 26 neighbours of a cell."""

from __future__ import annotations

import math
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from multiexplore_ros.core.compiled import batch_kernel, kernel
from multiexplore_ros.core.planning._heap import pop, push
from multiexplore_ros.core.planning.space import (
    ROUNDING,
    Space,
    cost_per_metre,
    room_given,
    within_fence,
)
from multiexplore_ros.core.vectors import Floats, Vec, clamp, distance
from multiexplore_ros.core.world.field import (
    DistanceField,
    Index,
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
_BLOCKED = -math.inf  # in place of a cost, for a cell that is too near an obstacle

# A set of moves is an integer with one bit for each.
_BITS = 1 << np.arange(len(MOVES))
_DOWN, _UP = _BITS @ (MOVES < 0), _BITS @ (MOVES > 0)  # the moves that go so, for each axis
_PRIME = 29  # each bit leaves another remainder
_MOVE_OF_BIT = np.zeros(_PRIME, np.int64)
_MOVE_OF_BIT[_BITS % _PRIME] = np.arange(len(MOVES))


class _Front(NamedTuple):
    """What a search knows. The first three are by cell number, and unused pages cost nothing."""

    costs: NDArray[np.float32]  # 0: not seen; below 0: settled or blocked
    rates: NDArray[np.float32]  # `cell_rate`, once seen
    moves: NDArray[np.uint8]  # the move that led here
    strides: Integers  # what each move adds to a cell's number
    queue: Integers  # a heap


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
        count, (_, ny, nz) = len(field.values), field.shape
        self._front = _Front(
            np.zeros(count, np.float32),
            np.zeros(count, np.float32),
            np.empty(count, np.uint8),
            MOVES @ (ny * nz, nz, 1),
            np.zeros(4096 + len(source.cells), np.int64),
        )
        self._last = -1
        self.cost = math.inf
        _seed(field, space, source, goal.point, greed, self._front)

    def run(self, budget: int) -> Outcome:
        """Settle up to `budget` more cells."""
        while budget > 0 and (queue := self._front.queue)[0] > 0:
            if queue[0] + len(MOVES) >= len(queue):
                self._front = self._front._replace(queue=np.tile(queue, 2))
            budget, self._last, self.cost = _advance(
                self._field, self._space, self._goal, self._greed,
                self._front, budget, self._last, self.cost,
            )  # fmt: skip
        if self._front.queue[0] > 0:
            return Outcome.RUNNING
        return Outcome.FOUND if self._last >= 0 else Outcome.EXHAUSTED

    def has_seen(self, cells: Integers) -> NDArray[np.bool_]:
        return ~np.isin(self._front.costs[cells], (0.0, _BLOCKED))

    def route(self) -> Floats:
        """The points of the route found, from the source to the goal."""
        moves, strides = self._front.moves, self._front.strides.tolist()
        cells = [self._last]
        while (move := moves[cells[-1]]) != _SEED:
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
    if _ends_vouch(clearance, clearance, length, needed):
        return True
    return segment_clearance(field.obstacles, a, b, needed) >= needed


@kernel
def _ends_vouch(first: float, second: float, length: float, needed: float) -> bool:
    """Whether no point that is this far from a move's two ends can be too near the move.

    Its squared distance from the point at t is at least (1 − t)·a + t·b − t·(1 − t)·length².
    """
    a, b, squared = first * first, second * second, length * length
    if min(a, b) - 0.25 * squared >= needed * needed:
        return True
    t = clamp(0.5 + 0.5 * (a - b) / squared, 0.0, 1.0)
    return a + t * (b - a) - t * (1.0 - t) * squared >= needed * needed


@kernel
def _seed(
    field: DistanceField, space: Space, source: Terminal, goal: Vec, greed: float, front: _Front
) -> None:
    for n in range(len(source.cells)):
        cell = source.cells[n]
        i, j, k = cell_index(field, cell)
        here = cell_position(field, i, j, k)
        front.costs[cell], front.moves[cell] = max(source.costs[n], 1e-9), _SEED
        front.rates[cell] = cell_rate(field, space, cell, here)
        ahead = greed * _estimate(field.spacing, here, goal)
        push(front.queue, _entry(field.spacing, source.costs[n] + ahead, cell))


@batch_kernel
def _advance(
    field: DistanceField,
    space: Space,
    goal: Terminal,
    greed: float,
    front: _Front,
    budget: int,
    last: int,
    best: float,
) -> tuple[int, int, float]:
    """Go on until the budget or the queue's space is used up; the queue is emptied at the end.

    `last` is the final cell of the best route so far, and `best` is that route's cost.
    """
    costs, queue = front.costs, front.queue
    while budget > 0 and 0 < queue[0] < len(queue) - len(MOVES):
        if last >= 0 and queue[1] >= _entry(field.spacing, best, last):
            queue[0] = 0
            break
        cell = pop(queue) & 0xFFFFFFFF
        if costs[cell] < 0.0:
            continue
        budget -= 1
        cost = np.float64(costs[cell])
        costs[cell] = -cost
        _relax(field, space, goal.point, greed, front, cell, cost)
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
    front: _Front,
    cell: int,
    cost: float,
) -> None:
    """Queue each neighbour that is cheaper to reach through this cell."""
    costs, rates, needed = front.costs, front.rates, space.least + ROUNDING
    x, y, z = cell_index(field, cell)
    here = cell_position(field, x, y, z)
    clearance = np.float64(field.values[cell])
    hopeful = _hopeful(front, cell, _inside(field.shape, x, y, z), cost, field.spacing)
    while hopeful:
        move = _MOVE_OF_BIT[(hopeful & -hopeful) % _PRIME]
        hopeful &= hopeful - 1
        other, length = cell + front.strides[move], _MOVE_LENGTHS[move] * field.spacing
        there = cell_position(field, x + MOVES[move, 0], y + MOVES[move, 1], z + MOVES[move, 2])
        if costs[other] == 0.0:
            if cell_clearance(field, other, there) < needed:
                costs[other] = _BLOCKED
                continue
            rates[other] = cell_rate(field, space, other, there)
        if _ends_vouch(clearance, np.float64(field.values[other]), length, needed) or (
            segment_clearance(field.obstacles, here, there, needed) >= needed
        ):
            total = cost + 0.5 * length * (rates[cell] + rates[other])
            costs[other], front.moves[other] = total, move
            ahead = greed * _estimate(field.spacing, there, goal)
            push(front.queue, _entry(field.spacing, total + ahead, other))


@kernel
def _inside(shape: Index, x: int, y: int, z: int) -> int:
    """The moves from a cell that stay in the grid."""
    moves = (1 << len(MOVES)) - 1
    for axis, place in enumerate((x, y, z)):
        moves &= ~(_DOWN[axis] * (place == 0) | _UP[axis] * (place == shape[axis] - 1))
    return moves


@kernel
def _hopeful(front: _Front, cell: int, moves: int, cost: float, spacing: float) -> int:
    """Those of the moves that lead to a new cell, or to a known one more cheaply.

    Few do, and no processor can guess which, so this loop has no branch.
    """
    hopeful, costs, rates = 0, front.costs, front.rates
    for move in range(len(MOVES)):
        other = np.uint64(cell + front.strides[move] * (moves >> move & 1))  # or the settled cell
        total = cost + 0.5 * (_MOVE_LENGTHS[move] * spacing) * (rates[cell] + rates[other])
        hopeful |= ((costs[other] == 0.0) | (costs[other] > np.float32(total))) << move
    return hopeful


@kernel
def _estimate(spacing: float, a: Vec, b: Vec) -> float:
    """A lower bound on the cost from a to b: the length of grid moves through empty space."""
    x, y, z = abs(a[0] - b[0]), abs(a[1] - b[1]), abs(a[2] - b[2])
    most, least = max(x, max(y, z)), min(x, min(y, z))
    middle = x + y + z - most - least
    by_moves = most + (_ROOT2 - 1.0) * middle + (_ROOT3 - _ROOT2) * least
    return max(by_moves - 0.13 * _LINK_CELLS * spacing, 0.0)  # the last link is straight


@kernel
def _entry(spacing: float, cost: float, cell: int) -> int:
    """A queue entry, which sorts by cost and then by cell."""
    return int(min(cost / spacing * _KEY_STEPS, 2.0**31 - 1)) << 32 | cell
