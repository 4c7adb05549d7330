"""Distance from a segment to the obstacles, d_ijo, and its gradient. Lengths are in metres.

A point is the segment with a == b. Nothing at `cap` or beyond is looked at.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.vectors import (
    TINY,
    ZERO,
    Floats,
    Vec,
    add_scaled,
    clamp,
    dot,
    scale,
    sub,
    vec,
)
from multiexplore_ros.core.world.box_tree import Obstacles

MAX_CONTACTS = 12  # six directions, for each half of a segment


class Contact(NamedTuple):
    """Where a segment comes nearest to an obstacle.

    The distance changes with a by (1 − along) · normal, and with b by along · normal.
    """

    distance: float
    along: float  # 0 at a, 1 at b
    normal: Vec  # unit, from the obstacle toward the segment; zero if nothing is near


@kernel
def segment_clearance(obstacles: Obstacles, a: Vec, b: Vec, cap: float) -> float:
    """The distance from segment ab to the nearest obstacle, at most `cap`; 0 if they meet."""
    leaf, squared = _nearest_leaf(obstacles, a, sub(b, a), cap * cap)
    return cap if leaf < 0 else math.sqrt(squared)


@kernel
def nearest_contact(obstacles: Obstacles, a: Vec, b: Vec, cap: float) -> Contact:
    """The contact of segment ab with the nearest obstacle."""
    step = sub(b, a)
    leaf, _ = _nearest_leaf(obstacles, a, step, cap * cap)
    if leaf < 0:
        return Contact(float(cap), 0.5, ZERO)
    node = obstacles.nodes[leaf]
    return _box_contact(vec(node["low"]), vec(node["high"]), a, step)


@kernel
def contacts(obstacles: Obstacles, a: Vec, b: Vec, cap: float, out: Floats) -> int:
    """The nearest contact in each of the six axis directions, on each half of segment ab.

    Fills rows (distance, along, normal) of `out`, shape (MAX_CONTACTS, 5), with the nearest of
    all first, and returns their number. A point has at most six.
    """
    nodes, step = obstacles.nodes, sub(b, a)
    filled = 0  # one bit for each row of `out`
    i = 0
    while i < len(nodes):
        node = nodes[i]
        low, high = vec(node["low"]), vec(node["high"])
        if _beyond(low, high, a, step, cap * cap):
            i = node["after"]
            continue
        i += 1
        if node["after"] == i:
            contact = _box_contact(low, high, a, step)
            row = _sector(contact)
            if contact.distance < (out[row, 0] if filled >> row & 1 else cap):
                filled |= 1 << row
                out[row, 0], out[row, 1] = contact.distance, contact.along
                out[row, 2], out[row, 3], out[row, 4] = contact.normal
    return _pack(out, filled) if filled else 0


@kernel
def _sector(contact: Contact) -> int:
    x, y, z = contact.normal
    if abs(x) >= abs(y) and abs(x) >= abs(z):
        direction = 0 if x > 0 else 1
    elif abs(y) >= abs(z):
        direction = 2 if y > 0 else 3
    else:
        direction = 4 if z > 0 else 5
    return direction + 6 if contact.along > 0.5 else direction


@kernel
def _pack(out: Floats, filled: int) -> int:
    """Move the filled rows to the front, the nearest first."""
    count = 0
    for row in range(MAX_CONTACTS):
        if filled >> row & 1:
            place = 0 if count and out[row, 0] < out[0, 0] else count
            for k in range(5):
                value = out[row, k]
                out[count, k] = out[place, k]
                out[place, k] = value
            count += 1
    return count


@kernel
def _nearest_leaf(obstacles: Obstacles, a: Vec, step: Vec, squared: float) -> tuple[int, float]:
    """The nearest leaf, or −1 if none is below the squared distance given, and its own."""
    nodes = obstacles.nodes
    leaf = -1
    i = 0
    while i < len(nodes):
        node = nodes[i]
        low, high = vec(node["low"]), vec(node["high"])
        if _beyond(low, high, a, step, squared):
            i = node["after"]
            continue
        if node["after"] == i + 1:
            offset = _offset(low, high, add_scaled(a, step, _nearest_along(low, high, a, step)))
            if dot(offset, offset) < squared:
                leaf, squared = i, dot(offset, offset)
        i += 1
    return leaf, squared


@kernel
def _beyond(low: Vec, high: Vec, a: Vec, step: Vec, squared: float) -> bool:
    """Whether a separating axis shows the box to be at least this (squared) far from a segment."""
    # The box's half size, and the segment's middle seen from the box's centre.
    half = scale(sub(high, low), 0.5)
    x, y, z = sub(sub(add_scaled(a, step, 0.5), low), half)
    u, v, w = abs(step[0]), abs(step[1]), abs(step[2])
    gap = (
        max(abs(x) - half[0] - 0.5 * u, 0.0),
        max(abs(y) - half[1] - 0.5 * v, 0.0),
        max(abs(z) - half[2] - 0.5 * w, 0.0),
    )
    if dot(gap, gap) >= squared:
        return True
    xy = max(abs(x * step[1] - y * step[0]) - half[0] * v - half[1] * u, 0.0)
    yz = max(abs(y * step[2] - z * step[1]) - half[1] * w - half[2] * v, 0.0)
    zx = max(abs(z * step[0] - x * step[2]) - half[2] * u - half[0] * w, 0.0)
    return (
        (xy * xy > squared * (u * u + v * v))
        | (yz * yz > squared * (v * v + w * w))
        | (zx * zx > squared * (w * w + u * u))
    )


@kernel
def _offset(low: Vec, high: Vec, point: Vec) -> Vec:
    """From the nearest point of a box to `point`."""
    return (
        point[0] - clamp(point[0], low[0], high[0]),
        point[1] - clamp(point[1], low[1], high[1]),
        point[2] - clamp(point[2], low[2], high[2]),
    )


@kernel
def _nearest_along(low: Vec, high: Vec, a: Vec, step: Vec) -> float:
    """The t in [0, 1] that brings a + t · step nearest to a box; among equals, the middle one."""
    enter, leave = 0.0, 1.0
    for axis in range(3):
        if abs(step[axis]) > TINY:
            near, far = (low[axis] - a[axis]) / step[axis], (high[axis] - a[axis]) / step[axis]
            enter, leave = max(enter, min(near, far)), min(leave, max(near, far))
    if enter <= leave:  # through the box, or parallel to a face or an edge
        return 0.5 * (enter + leave)

    # Between `leave` and `enter`, the slope of the squared distance rises through zero.
    # It is linear except where the segment crosses the plane of a face.
    before, after = max(leave, 0.0), min(enter, 1.0)
    falling = dot(_offset(low, high, add_scaled(a, step, before)), step)
    if falling >= 0.0:
        return before
    rising = dot(_offset(low, high, add_scaled(a, step, after)), step)
    if rising <= 0.0:
        return after
    for axis in range(3):
        for face in (low[axis], high[axis]):
            t = (face - a[axis]) / step[axis]
            if before < t < after:
                slope = dot(_offset(low, high, add_scaled(a, step, t)), step)
                if slope < 0.0:
                    before, falling = t, slope
                else:
                    after, rising = t, slope
    return before + (after - before) * falling / (falling - rising)


@kernel
def _box_contact(low: Vec, high: Vec, a: Vec, step: Vec) -> Contact:
    along = _nearest_along(low, high, a, step)
    point = add_scaled(a, step, along)
    offset = _offset(low, high, point)
    gap = math.sqrt(dot(offset, offset))
    normal = scale(offset, 1.0 / gap) if gap > TINY else _way_out(low, high, point)
    return Contact(gap, along, normal)


@kernel
def _way_out(low: Vec, high: Vec, point: Vec) -> Vec:
    """The outward normal of the face nearest to a point inside a box."""
    depth, nearest, sign = math.inf, 0, 1.0
    for axis in range(3):
        below, above = point[axis] - low[axis], high[axis] - point[axis]
        if min(below, above) < depth:
            depth, nearest, sign = min(below, above), axis, 1.0 if above <= below else -1.0
    return (sign * (nearest == 0), sign * (nearest == 1), sign * (nearest == 2))
