"""The terms of a link: a convex region that is clear of obstacles and no wider than the range.

While both vehicles are in it, so is the segment between them. A robot keeps its own clearance by a
region of the same kind, which it need not agree on.
"""

from __future__ import annotations

import math

import numpy as np

from multiexplore_ros.core._records import Array
from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.connectivity.beacon import _MAX_FACES, _Face, _Region
from multiexplore_ros.core.gains import _Gains
from multiexplore_ros.core.safety._flyer import Flyer
from multiexplore_ros.core.safety._guard import (
    FAR,
    NEAR,
    Limits,
    add_capsule,
    add_plane,
    from_segment,
)
from multiexplore_ros.core.safety._margins import Margin, margin_along, pair_margin
from multiexplore_ros.core.vectors import (
    TINY,
    Vec,
    add,
    add_scaled,
    clamp,
    distance,
    dot,
    norm,
    scale,
    store,
    sub,
    unit,
    vec,
)
from multiexplore_ros.core.world.box_tree import Obstacles
from multiexplore_ros.core.world.sight import _beyond, _box_contact

STEPS_PER_RANGE = 8192
MOST_STEPS = 32767.0
DOUBT_TIME = 0.02  # s at top speed, by which the other robot may not be where it is expected
GIRTH_TIME = 0.45  # s at top speed, for which a region should leave room on every side


@kernel
def _step(gains: _Gains) -> float:
    return max(gains.sensing_range, 4.0) / STEPS_PER_RANGE


@kernel
def _end(gains: _Gains, region: _Region, which: int) -> Vec:
    return add_scaled(vec(region.centre), vec(region.ends[3 * which :]), _step(gains))


@kernel
def _face_offset(gains: _Gains, region: _Region, face: _Face, normal: Vec) -> float:
    """Obstacles that this face covers lie at normal · x ≥ this."""
    return dot(normal, vec(region.centre)) + face.offset * _step(gains)


@kernel
def _least_along(normal: Vec, low: Vec, high: Vec) -> float:
    """The least of normal · x over a box."""
    least = 0.0
    for axis in range(3):
        least += min(normal[axis] * low[axis], normal[axis] * high[axis])
    return least


@kernel
def _keep(gains: _Gains, margin: Margin, normal: Vec) -> float:
    """How far from an obstacle a point must stay."""
    return gains.obstacle_clearance + gains.corner_cut + margin_along(margin, normal)


@kernel
def _ball_radius(gains: _Gains, margin: Margin, centre: Vec, point: Vec) -> float:
    """The filter keeps any bound on the distance between two points, so it needs no allowance."""
    return gains.sensing_range / 2 - pair_margin(margin, unit(sub(point, centre)))


@kernel
def _capsule_radius(gains: _Gains, region: _Region, margin: Margin) -> float:
    worst = max(margin_along(margin, (1.0, 0.0, 0.0)), margin_along(margin, (0.0, 0.0, 1.0)))
    return region.girth * _step(gains) - gains.corner_cut - worst


@kernel
def _room_in_ball(gains: _Gains, region: _Region, margin: Margin, point: Vec) -> float:
    centre = vec(region.centre)
    return _ball_radius(gains, margin, centre, point) - distance(point, centre)


@kernel
def _room_in_sight(gains: _Gains, region: _Region, margin: Margin, point: Vec) -> float:
    off_axis = norm(from_segment(point, _end(gains, region, 0), _end(gains, region, 1)))
    room = _capsule_radius(gains, region, margin) - off_axis
    for k in range(region.count):
        normal = unit(vec(region.faces[k].normal))
        offset = _face_offset(gains, region, region.faces[k], normal)
        room = min(room, offset - _keep(gains, margin, normal) - dot(normal, point))
    return room


@kernel
def room_at(gains: _Gains, region: _Region, margin: Margin, point: Vec) -> float:
    """How far inside a link's region a point is, beyond its margin."""
    return min(
        _room_in_ball(gains, region, margin, point), _room_in_sight(gains, region, margin, point)
    )


@kernel
def region_slack(gains: _Gains, region: _Region, flyer: Flyer, renewal: bool) -> float:
    """Zero or more if the robot can keep these terms. A new link must hold its point too."""
    margin, near = flyer.margin, flyer.near if renewal else flyer.point
    ball = min(
        _room_in_ball(gains, region, margin, near), _room_in_ball(gains, region, margin, flyer.far)
    )
    here = _room_in_sight(gains, region, margin, flyer.point)
    return min(ball, min(here, _room_in_sight(gains, region, margin, flyer.stop)))


@kernel
def keep_clear(gains: _Gains, limits: Limits, region: _Region, margin: Margin) -> None:
    """Add the limits that keep a robot in the part of a region that is clear of obstacles."""
    radius = _capsule_radius(gains, region, margin)
    add_capsule(limits, _end(gains, region, 0), _end(gains, region, 1), radius)
    for k in range(region.count):
        normal = unit(vec(region.faces[k].normal))
        offset = _face_offset(gains, region, region.faces[k], normal)
        add_plane(limits, normal, offset - _keep(gains, margin, normal), False)


@kernel
def keep_link(gains: _Gains, limits: Limits, region: _Region, me: Flyer) -> None:
    centre = vec(region.centre)
    radius = _ball_radius(gains, me.margin, centre, me.stop)
    add_capsule(limits, centre, centre, radius, FAR)
    add_capsule(limits, centre, centre, radius, NEAR)
    keep_clear(gains, limits, region, me.margin)


@kernel
def _nearest_uncovered(
    obstacles: Obstacles, planes: Array, count: int, a: Vec, b: Vec, cap: float, floor: float
) -> tuple[int, float]:
    """The leaf nearest to segment ab that no plane covers, or −1, and its distance."""
    nodes, step, leaf, i = obstacles.nodes, sub(b, a), -1, 0
    while i < len(nodes):
        node = nodes[i]
        low, high = vec(node["low"]), vec(node["high"])
        skip = high[2] <= floor or _beyond(low, high, a, step, cap * cap)
        for k in range(count):
            skip = skip or _least_along(vec(planes[k]), low, high) >= planes[k, 3] - 1e-7
        if skip:
            i = node["after"]
            continue
        if node["after"] == i + 1:
            gap = _box_contact(low, high, a, step).distance
            if gap < cap:
                leaf, cap = i, gap
        i += 1
    return leaf, cap


@kernel
def _fit(gains: _Gains, normal: Vec, offset: float, flyer: Flyer) -> tuple[float, float]:
    """The room that a face leaves a robot as it flies, and at its wish."""
    offset -= _keep(gains, flyer.margin, normal)
    now = offset - max(dot(normal, flyer.point), dot(normal, flyer.stop))
    return now, offset - dot(normal, flyer.wish)


@kernel
def _between(flyer: Flyer, share: float) -> Vec:
    """The point at −1, the stop point at 0, the wish at 1."""
    return add_scaled(
        flyer.stop, sub(flyer.wish if share > 0 else flyer.point, flyer.stop), abs(share)
    )


@kernel
def _best_normal(gains: _Gains, low: Vec, high: Vec, one: Flyer, other: Flyer) -> Vec:
    """Of the planes that touch a box, one that holds both robots, and their wishes if it can."""
    best, best_score = (0.0, 0.0, -1.0), -math.inf
    for first, second in (
        (0.0, 0.0),
        (1.0, 1.0),
        (0.4, 0.4),
        (-1.0, 0.0),
        (0.0, -1.0),
        (-1.0, -1.0),
    ):
        a, b = _between(one, first), _between(other, second)
        normal = scale(_box_contact(low, high, a, sub(b, a)).normal, -1.0)
        offset = _least_along(normal, low, high)
        now_one, wish_one = _fit(gains, normal, offset, one)
        now_other, wish_other = _fit(gains, normal, offset, other)
        now = min(now_one, now_other)
        score = 20 * min(now - 0.01 * gains.top_speed, 0.0) + min(wish_one, 0.0)
        score += min(wish_other, 0.0) + 0.01 * now
        if score > best_score:
            best, best_score = normal, score
    return best


@kernel
def _girth(gains: _Gains, gap: float) -> int:
    return int(clamp((gap - gains.obstacle_clearance) / _step(gains), 1.0, 65535.0))


@kernel
def _fence_in(
    gains: _Gains,
    obstacles: Obstacles,
    region: _Region,
    planes: Array,
    one: Flyer,
    other: Flyer,
    girth: float,
    floor: float,
) -> None:
    """Lay the capsule from one stop point to the other, and face off the obstacles within it.

    The nearest go first. If the faces run out, the capsule shrinks to leave out the rest.
    """
    centre, step = vec(region.centre), _step(gains)
    for axis in range(3):
        for which, end in enumerate((one.stop, other.stop)):
            steps = clamp((end[axis] - centre[axis]) / step, -MOST_STEPS, MOST_STEPS)
            region.ends[3 * which + axis] = round(steps)
    a, b = _end(gains, region, 0), _end(gains, region, 1)
    region.count = 0
    while True:
        cap = girth + gains.obstacle_clearance
        leaf, gap = _nearest_uncovered(obstacles, planes, region.count, a, b, cap, floor)
        if leaf < 0 or region.count == _MAX_FACES:
            region.girth = _girth(gains, gap)
            return
        low, high = vec(obstacles.nodes[leaf]["low"]), vec(obstacles.nodes[leaf]["high"])
        face, normal = region.faces[region.count], _best_normal(gains, low, high, one, other)
        for axis in range(3):
            face.normal[axis] = round(MOST_STEPS * normal[axis])
        normal = unit(vec(face.normal))
        steps = (_least_along(normal, low, high) - dot(normal, centre)) / step
        face.offset = math.floor(clamp(steps, -MOST_STEPS, MOST_STEPS))
        store(planes[region.count], normal)
        planes[region.count, 3] = _face_offset(gains, region, face, normal)
        region.count += 1


@kernel
def _widest(gains: _Gains, flyer: Flyer) -> float:
    margin = max(
        margin_along(flyer.margin, (0.0, 0.0, 1.0)), margin_along(flyer.margin, (1.0, 0.0, 0.0))
    )
    return margin + gains.corner_cut + distance(flyer.point, flyer.stop)


@kernel
def _pull_within(gains: _Gains, centre: Vec, margin: Margin, point: Vec, spare: float) -> Vec:
    """The nearest centre whose ball holds this point."""
    offset = sub(centre, point)
    radius = max(_ball_radius(gains, margin, centre, point) - spare, 0.0)
    return add_scaled(point, offset, min(radius / max(norm(offset), TINY), 1.0))


@kernel
def draw_region(
    gains: _Gains,
    obstacles: Obstacles,
    region: _Region,
    planes: Array,
    me: Flyer,
    other: Flyer,
    renewal: bool,
) -> None:
    """Terms that hold both robots as they fly, and as much of their wishes as fits."""
    centre, doubt = scale(add(me.wish, other.wish), 0.5), DOUBT_TIME * gains.top_speed
    for _ in range(3):
        centre = _pull_within(
            gains, centre, other.margin, other.near if renewal else other.point, doubt
        )
        centre = _pull_within(gains, centre, other.margin, other.far, doubt)
        centre = _pull_within(gains, centre, me.margin, me.near if renewal else me.point, 1e-3)
        centre = _pull_within(gains, centre, me.margin, me.far, 1e-3)
    for axis in range(3):
        region.centre[axis] = np.float32(centre[axis])
    girth = max(_widest(gains, me), _widest(gains, other)) + GIRTH_TIME * gains.top_speed
    if (
        abs(me.point[2] - other.point[2]) > 2 * gains.separation
    ):  # one may have to get out from under
        girth += 1.5 * gains.separation
    _fence_in(gains, obstacles, region, planes, me, other, girth, -math.inf)
    ends, cap = (
        (_end(gains, region, 0), _end(gains, region, 1)),
        3 * girth + gains.obstacle_clearance,
    )
    gap = _nearest_uncovered(obstacles, planes, region.count, ends[0], ends[1], cap, -math.inf)[1]
    region.girth = _girth(gains, gap)  # whatever needs no further face comes free


@kernel
def draw_surroundings(
    gains: _Gains,
    obstacles: Obstacles,
    region: _Region,
    planes: Array,
    me: Flyer,
    reach: float,
    floor: float,
) -> None:
    """A region round this robot alone. Obstacles no higher than `floor` are left out."""
    for axis in range(3):
        region.centre[axis] = np.float32(me.point[axis])
    still = Flyer(me.point, me.point, me.point, me.point, me.point, me.point, me.trail, me.margin)
    girth = _widest(gains, still) + 1.01 * reach + 2 * _step(gains)
    _fence_in(gains, obstacles, region, planes, still, me, girth, floor)
