"""The path γ: a C² cubic B-spline, tabulated by arc length for the control tick."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from multiexplore_ros.core.compiled import batch_kernel, kernel
from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.vectors import (
    TINY,
    ZERO,
    Floats,
    Vec,
    across,
    add_scaled,
    clamp,
    distance,
    dot,
    norm,
    scale,
    store,
    sub,
    unit,
)
from multiexplore_ros.core.world.world import as_vec

ARC, POSITION, TANGENT, CURVATURE, COLUMNS = 0, 1, 4, 7, 10  # columns of a path's table

_ROWS_PER_LEG = 4  # of the shortest leg between control points
_ROW_SPACING = (0.02, 0.25)  # m, least and most
_MAX_ROWS = 20_000
_PIECES = 16  # per span, for measuring its length
_REFINE_STEPS = 8


class Path:
    """A uniform cubic B-spline from its first control point to its last.

    `table` has one row for each of m ≥ 2 evenly spaced arc lengths: s, the position, the unit
    tangent, and the curvature vector d²p/ds². A path of no length has a zero tangent.
    """

    def __init__(self, control_points: ArrayLike) -> None:
        points = np.array(control_points, float, order="C").reshape(-1, 3)
        if len(points) == 0 or not np.isfinite(points).all():
            raise InputError("a path needs at least one control point, and all must be finite")
        self.control_points: Floats = points if len(points) > 1 else points.repeat(2, axis=0)
        self.table: Floats = _tabulate(self.control_points)
        self.length = float(self.table[-1, ARC])
        self.end: Vec = as_vec(points[-1])

    def remaining(self, point: ArrayLike) -> tuple[float, float]:
        """The length left beyond the path's nearest point, and the distance to it, in m."""
        position = as_vec(point)
        s = closest_arc(self.table, position)
        return self.length - s, math.dist(sample(self.table, s)[0], position)


@kernel
def sample(table: Floats, s: float) -> tuple[Vec, Vec, Vec]:
    """Position, unit tangent and curvature vector at arc length s, held within the path."""
    row, share = _locate(table, s)
    return (
        _blend(table, row, share, POSITION),
        unit(_blend(table, row, share, TANGENT)),
        _blend(table, row, share, CURVATURE),
    )


@kernel
def closest_arc(table: Floats, point: Vec) -> float:
    """The arc length of the path's nearest point; of several, the one nearest to the end."""
    best, nearest = 0.0, math.inf
    for row in range(len(table) - 1):
        s, gap = _project(table, row, point)
        if gap <= nearest + TINY:
            best, nearest = s, min(gap, nearest)
    return best


@kernel
def refine_arc(table: Floats, point: Vec, s: float) -> float:
    """The nearest point's arc length, found downhill from s in a bounded number of steps."""
    length = table[len(table) - 1, ARC]
    for _ in range(_REFINE_STEPS):
        position, tangent, curvature = sample(table, s)
        offset = sub(point, position)
        # Newton's step, shortened on the inside of a bend, where it would overshoot.
        step = dot(offset, tangent) / max(1.0 - dot(offset, curvature), 1.0)
        before, s = s, clamp(s + step, 0.0, length)
        if abs(s - before) < 1e-4:
            break
    return s


@kernel
def spline_point(points: Floats, u: float) -> tuple[Vec, Vec, Vec]:
    """The B-spline and its first two derivatives at u, which runs from 0 to len(points) − 1."""
    span = min(int(u), len(points) - 2)
    t = u - span
    here = _row(points, span, 0)
    leg = sub(_row(points, span + 1, 0), here)
    # Beyond each end the polygon goes straight on, which makes the curve end on its end points.
    bend, next_bend = ZERO, ZERO
    if span > 0:
        bend = sub(leg, sub(here, _row(points, span - 1, 0)))
    if span + 2 < len(points):
        next_bend = sub(sub(_row(points, span + 2, 0), _row(points, span + 1, 0)), leg)
    r = 1.0 - t
    chord = add_scaled(here, leg, t)
    return (
        add_scaled(add_scaled(chord, bend, r * r * r / 6), next_bend, t * t * t / 6),
        add_scaled(add_scaled(leg, bend, -r * r / 2), next_bend, t * t / 2),
        add_scaled(scale(bend, r), next_bend, t),
    )


@batch_kernel
def _tabulate(points: Floats) -> Floats:
    arcs = np.empty((len(points) - 1) * _PIECES + 1)
    arcs[0] = 0.0
    for k in range(1, len(arcs)):
        arcs[k] = arcs[k - 1] + _arc_between(points, (k - 1) / _PIECES, k / _PIECES)
    length = arcs[len(arcs) - 1]
    rows = int(clamp(length / _row_spacing(points) + 2.0, 2.0, float(_MAX_ROWS)))
    table = np.empty((rows, COLUMNS))
    k = 0
    for row in range(rows):
        s = length * (row / (rows - 1))
        while k < len(arcs) - 2 and arcs[k + 1] < s:
            k += 1
        u = _parameter_at(points, k / _PIECES, s - arcs[k], arcs[k + 1] - arcs[k])
        position, first, second = spline_point(points, u)
        tangent = unit(first)
        table[row, ARC] = s
        store(table[row, POSITION:], position)
        store(table[row, TANGENT:], tangent)
        store(
            table[row, CURVATURE:], scale(across(second, tangent), 1 / (dot(first, first) + TINY))
        )
    return table


@kernel
def _row_spacing(points: Floats) -> float:
    shortest = math.inf
    for k in range(len(points) - 1):
        shortest = min(shortest, distance(_row(points, k, 0), _row(points, k + 1, 0)))
    return clamp(shortest / _ROWS_PER_LEG, _ROW_SPACING[0], _ROW_SPACING[1])


@kernel
def _arc_between(points: Floats, begin: float, end: float) -> float:
    """Length by two-point Gauss quadrature."""
    middle, half = 0.5 * (begin + end), 0.5 * (end - begin)
    node = half / math.sqrt(3.0)
    return half * (
        norm(spline_point(points, middle - node)[1]) + norm(spline_point(points, middle + node)[1])
    )


@kernel
def _parameter_at(points: Floats, begin: float, arc: float, piece: float) -> float:
    """The u that lies `arc` beyond `begin`, within a piece of the given length."""
    u = begin + arc / max(piece, TINY) / _PIECES
    speed = max(norm(spline_point(points, u)[1]), TINY)
    return clamp(u + (arc - _arc_between(points, begin, u)) / speed, begin, begin + 1 / _PIECES)


@kernel
def _row(table: Floats, row: int, column: int) -> Vec:
    return (table[row, column], table[row, column + 1], table[row, column + 2])


@kernel
def _locate(table: Floats, s: float) -> tuple[int, float]:
    """The row before s, and the share of the way to the next."""
    last = len(table) - 1
    place = min(s / max(table[last, ARC], TINY), 1.0) * last if s > 0.0 else 0.0
    row = min(int(place), last - 1)
    return row, place - row


@kernel
def _blend(table: Floats, row: int, share: float, column: int) -> Vec:
    here = _row(table, row, column)
    return add_scaled(here, sub(_row(table, row + 1, column), here), share)


@kernel
def _project(table: Floats, row: int, point: Vec) -> tuple[float, float]:
    """Arc length of, and distance to, the nearest point between a row and the next."""
    here = _row(table, row, POSITION)
    chord, offset = sub(_row(table, row + 1, POSITION), here), sub(point, here)
    share = clamp(dot(offset, chord) / max(dot(chord, chord), TINY * TINY), 0.0, 1.0)
    s = (1.0 - share) * table[row, ARC] + share * table[row + 1, ARC]
    return s, norm(add_scaled(offset, chord, -share))
