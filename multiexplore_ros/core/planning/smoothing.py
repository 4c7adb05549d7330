"""From a route over grid cells to the control points of a B-spline that keeps its clearance."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.planning.path import spline_point
from multiexplore_ros.core.planning.space import (
    ROUNDING,
    Space,
    distance_to_segment,
    room_along,
    room_given,
    within_fence,
)
from multiexplore_ros.core.vectors import Floats, Vec, across, add_scaled, distance, norm, sub, unit
from multiexplore_ros.core.world.sight import segment_clearance

_GIVE = 0.15  # share of the band from least to ample room that each of the two steps may give up
_CHORDS = 4  # per span of the spline, for checking it
_MAX_HALVINGS = 16
_SWEEPS = 24
_PULLS = (1.5, 0.7, 0.3)  # shares of the way to the neighbours' middle; above 1 converges sooner
_SLACK = 0.01  # of the spacing: a point this near its neighbours' middle is left alone


def smooth(space: Space, route: Floats, spacing: float) -> Floats:
    """Control points, about `spacing` apart or nearer, of a short curve along a route."""
    points = _divide(_shorten(space, np.ascontiguousarray(route)), spacing)
    _pull_taut(space, points, np.empty(len(points) - 1), _SLACK * spacing)
    for _ in range(_MAX_HALVINGS):
        halve = np.zeros(len(points) - 1, np.bool_)
        _mark_tight_spans(space, points, halve)
        legs = np.flatnonzero(halve)
        if len(legs) == 0:
            break
        # The new points lie on the old legs, so the curve moves toward legs known to be clear.
        points = np.insert(points, legs + 1, 0.5 * (points[legs] + points[legs + 1]), axis=0)
    return points


def _shorten(space: Space, route: Floats) -> Floats:
    """The corners that remain when straight legs replace what they can."""
    rooms = np.empty(len(route))
    _measure(space, route, rooms)
    kept, ahead = [0], [len(route) - 1]
    while ahead:
        if _can_skip(space, route, rooms, kept[-1], ahead[-1]):
            corner = ahead.pop()
            while len(kept) > 1 and _can_skip(space, route, rooms, kept[-2], corner):
                kept.pop()
            kept.append(corner)
        else:
            ahead.append(_farthest(route, kept[-1], ahead[-1]))
    return route[kept]


def _divide(corners: Floats, spacing: float) -> Floats:
    points = [corners[:1]]
    for a, b in zip(corners[:-1], corners[1:], strict=True):
        parts = max(math.ceil(math.dist(a, b) / spacing), 1)
        points.append(b + (a - b) * (np.arange(parts)[::-1, None] / parts))
    return np.concatenate(points)


@kernel
def _point(points: Floats, k: int) -> Vec:
    return (points[k, 0], points[k, 1], points[k, 2])


@kernel
def _measure(space: Space, route: Floats, rooms: Floats) -> None:
    for k in range(len(route)):
        rooms[k] = room_along(space, _point(route, k), _point(route, k))


@kernel
def _room_to_keep(space: Space, room: float) -> float:
    """A little less than `room`, without entering a sphere that the route stayed out of."""
    reduced = room - _GIVE * (space.ample - space.least)
    return max(reduced, space.least) if room >= space.least else reduced


@kernel
def _can_skip(space: Space, route: Floats, rooms: Floats, first: int, last: int) -> bool:
    """Whether a straight leg is clear, and has about as much room as the route, all along."""
    if last == first + 1:
        return True
    a, b = _point(route, first), _point(route, last)
    clearance = segment_clearance(space.obstacles, a, b, space.ample)
    if clearance < space.least + ROUNDING:
        return False
    room, length = room_given(space, a, b, clearance), 0.0
    for k in range(first, last):
        length += distance(_point(route, k), _point(route, k + 1))
    begin, arc = a, 0.0
    for k in range(first, last):
        arc += distance(_point(route, k), _point(route, k + 1))
        end = add_scaled(a, sub(b, a), arc / max(length, 1e-9))
        needed = _room_to_keep(space, min(rooms[k], rooms[k + 1]))
        if room < needed and room_along(space, begin, end) < needed:
            return False
        begin = end
    return True


@kernel
def _farthest(route: Floats, first: int, last: int) -> int:
    """The point between two others that is farthest from their chord."""
    found, largest = (first + last) // 2, 1e-6
    for k in range(first + 1, last):
        gap = distance_to_segment(_point(route, k), _point(route, first), _point(route, last))
        if gap > largest:
            found, largest = k, gap
    return found


@kernel
def _pull_taut(space: Space, points: Floats, floors: Floats, slack: float) -> None:
    """Move points toward the middle of their neighbours, as far as each leg keeps its room."""
    plenty = _room_to_keep(space, space.ample)
    for leg in range(len(floors)):
        floors[leg] = min(room_along(space, _point(points, leg), _point(points, leg + 1)), plenty)
    for _ in range(_SWEEPS):
        moved = False
        for k in range(1, len(points) - 1):
            before, here, after = _point(points, k - 1), _point(points, k), _point(points, k + 1)
            pull = sub(add_scaled(before, sub(after, before), 0.5), here)
            for share in _PULLS:
                if share * norm(pull) < slack:
                    break
                there = within_fence(space, add_scaled(here, pull, share))
                if _fits(space, before, there, floors[k - 1]) and _fits(
                    space, there, after, floors[k]
                ):
                    points[k, 0], points[k, 1], points[k, 2] = there
                    moved = True
                    break
        if not moved:
            return


@kernel
def _fits(space: Space, a: Vec, b: Vec, room: float) -> bool:
    needed = space.least + ROUNDING
    clearance = segment_clearance(space.obstacles, a, b, max(room, needed))
    return clearance >= needed and room_given(space, a, b, clearance) >= room


@kernel
def _mark_tight_spans(space: Space, points: Floats, halve: NDArray[np.bool_]) -> None:
    """Mark the legs to halve where the spline has too much less room than its control polygon."""
    for span in range(len(points) - 1):
        if not _span_is_clear(space, points, span):
            length = distance(_point(points, span), _point(points, span + 1))
            for leg in range(max(span - 1, 0), min(span + 2, len(halve))):
                if distance(_point(points, leg), _point(points, leg + 1)) >= 0.75 * length:
                    halve[leg] = True


@kernel
def _span_is_clear(space: Space, points: Floats, span: int) -> bool:
    a, b = _point(points, span), _point(points, span + 1)
    on_leg = segment_clearance(space.obstacles, a, b, space.ample)
    least = min(space.least, on_leg - ROUNDING)  # less only on the way out of the margin
    needed = _room_to_keep(space, room_given(space, a, b, on_leg)) - ROUNDING
    begin, _, bend = spline_point(points, float(span))
    for k in range(1, _CHORDS + 1):
        end, _, next_bend = spline_point(points, span + k / _CHORDS)
        chord = unit(sub(end, begin))
        sag = max(norm(across(bend, chord)), norm(across(next_bend, chord))) / (8 * _CHORDS**2)
        clearance = segment_clearance(space.obstacles, begin, end, space.ample + sag) - sag
        if clearance < least or room_given(space, begin, end, clearance) < needed:
            return False
        begin, bend = end, next_bend
    return True
