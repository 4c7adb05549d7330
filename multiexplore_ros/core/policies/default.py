"""The default policy: robots that actively make room for the travelers.

The tree of protected links is rooted at the prime, which gives a strict order of priority. Each
robot first keeps up with its parent, so the prime drags nobody. Within that, a traveler flies its
own path, a connector lets out slack to a child that asks for it, and an idle connector flies into
the middle of a link that is too short for the child's wishes.
"""

from __future__ import annotations

from multiexplore_ros.core._records import Indices
from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.connectivity.weights import smooth_step
from multiexplore_ros.core.policies._barriers import barriers, keep_off
from multiexplore_ros.core.policies._passing import give_way
from multiexplore_ros.core.policies._scene import LARGEST_WISH, Other, Reply, Scene
from multiexplore_ros.core.policies.base import Policy, View, Wish
from multiexplore_ros.core.team import Role
from multiexplore_ros.core.vectors import (
    ZERO,
    Vec,
    add,
    add_scaled,
    clamp,
    distance,
    dot,
    limit,
    norm,
    scale,
    store,
    sub,
    unit,
    vec,
)
from multiexplore_ros.core.world.box_tree import Obstacles
from multiexplore_ros.core.world.sight import contacts

_FOLLOW_LENGTH = 0.85  # of the usable range: the longest that a robot lets its parent's link be
_LEAVING_LENGTH = 0.4  # and to a parent that will land, so that its children can link up
_FOLLOW_GAIN = 1.5  # 1/s
_SIGHT_SPARE = 0.4  # of the obstacle band: the spare clearance that it keeps on that link
_RECRUIT_GAIN = 1.5  # 1/s
_HELD_FAST = 0.1  # of the cruise speed
_CALL = 0.25  # the worth of coming up to a leader that calls; a link that is in sight has up to 1
_RENEWAL_DELAY = 0.1  # s
_TAUT, _LINK_STRENGTH = 0.85, 0.3
_MOST_CONNECTIVITY = 0.3  # of the force that holds a robot at cruise speed
_BRISKNESS = 1.5  # times k_v + B: how fast a robot takes up the velocity that it wishes
_YIELD_SPEED, _YIELDING_ANCHOR = 0.2, 0.2  # of the cruise speed, and of f_anchor
_SIDESTEP, _SWERVE = 0.6, 0.8  # of the cruise speed
_SMALL_TEAM = 5  # robots, of which two losses can leave nothing but lone ones
_CLOSE_LENGTH = 0.45  # of the usable range: a chain of such links survives the loss of any robot


# Its parts, which `multiexplore benchmark policies` leaves out in turn.
_FOLLOWING, _RELAYING, _PASSING, _BARRIERS, _BRISK, _YIELDING = (1 << k for k in range(6))
_Fields = tuple[Vec, Vec, float, float, float, float]  # of a Wish


class DefaultPolicy(Policy):
    _without = 0

    def wish(self, view: View) -> Wish:
        return Wish._make(_first_wish(view._scene, view.world.obstacles, self._without))


@kernel
def _at_least(velocity: Vec, direction: Vec, speed: float) -> Vec:
    """`velocity`, with its component along a unit direction raised to `speed` if it is lower."""
    return add_scaled(velocity, direction, max(speed - dot(velocity, direction), 0.0))


@kernel
def _follow(scene: Scene, obstacles: Obstacles, parent: Other, wish: Vec) -> Vec:
    """The velocity nearest to `wish` that does not hold the parent back."""
    gains, point, intent = scene.gains, vec(scene.point), vec(parent.intent)
    toward = unit(sub(vec(parent.position), point))
    leaving = max(dot(intent, toward), 0.0)
    ahead = leaving * (
        _RENEWAL_DELAY + leaving / (4 * gains.braking)
    )  # what the parent needs to stop
    share = _LEAVING_LENGTH if parent.leaving else _FOLLOW_LENGTH
    longest = min(share * parent.longest, parent.longest - ahead)
    closing = dot(intent, toward) + _FOLLOW_GAIN * (parent.distance - longest)
    spare = _SIGHT_SPARE * gains.obstacle_band
    cap = keep_off(scene, (0.0, 0.0, 1.0)) + spare + gains.top_speed / _FOLLOW_GAIN / 2
    for k in range(contacts(obstacles, point, vec(parent.position), cap, scene.contacts)):
        gap, along, normal = scene.contacts[k, 0], scene.contacts[k, 1], vec(scene.contacts[k, 2:])
        opening = 2 * _FOLLOW_GAIN * (keep_off(scene, normal) + spare - gap)
        opening -= along * dot(intent, normal)
        if 0 < along < 1:
            sideways = min(opening / max(1 - along, 0.3), 0.5 * gains.cruise_speed)
            wish = _at_least(wish, normal, sideways)
            if opening > 0:
                closing = max(closing, 2 * opening * min(1.0, 4 * along))
    nearest = parent.keep + 0.4 * gains.separation_band
    closing = min(closing, leaving + 3 * max(parent.distance - nearest, 0.0))
    return _at_least(wish, toward, min(closing, gains.top_speed))


@kernel
def _follow_parent(scene: Scene, obstacles: Obstacles, wish: Vec) -> Vec:
    for k in range(scene.count):
        if scene.others[k].is_parent and scene.others[k].active:
            return _follow(scene, obstacles, scene.others[k], wish)
    return wish


@kernel
def _close_up(scene: Scene) -> Vec:
    """A connector that relays for no traveler keeps near a parent that is under way.

    One that is linked to a silent robot stays, since it is the nearest to whoever lies beyond.
    """
    wish = ZERO
    for k in range(scene.count):
        other = scene.others[k]
        relays = other.is_child and other.role != Role.CONNECTOR
        if relays or (other.linked and not other.active):
            return ZERO
        if other.is_parent and other.active:
            near = max(_CLOSE_LENGTH * other.longest, other.keep + scene.gains.separation_band)
            most = min(2 * norm(vec(other.intent)), scene.gains.cruise_speed)
            speed = clamp(_FOLLOW_GAIN * (other.distance - near), 0.0, most)
            wish = scale(unit(sub(vec(other.position), vec(scene.point))), speed)
    return wish


@kernel
def _make_room(scene: Scene) -> tuple[Vec, float]:
    """A connector's wish, and how urgently its children ask for slack."""
    gains, point = scene.gains, vec(scene.point)
    pull, asked = ZERO, 0.0
    gap, need = point, 0.0
    for k in range(scene.count):
        other = scene.others[k]
        if other.demand <= 0:
            continue
        if other.is_child:
            pull = add_scaled(pull, unit(sub(vec(other.position), point)), other.demand)
            asked = max(asked, other.demand)
        elif other.neighbour and other.has_parent:
            ends = vec(other.position), vec(other.parent_position)
            middle = scale(add(ends[0], ends[1]), 0.5)
            worth = other.demand * smooth_step(distance(ends[0], ends[1]) / other.longest, 0.4, 0.7)
            worth /= 1 + distance(point, middle) / gains.sensing_range
            if worth > need:
                gap, need = middle, worth
        elif other.is_parent and other.leads and _CALL * other.demand > need:
            beside = other.keep + 2 * gains.separation_band
            way = unit(sub(point, vec(other.position)))
            gap, need = add_scaled(vec(other.position), way, beside), _CALL * other.demand
    if asked > 0:
        return scale(limit(pull, 1.0), 1.2 * gains.cruise_speed), asked
    urge = min(1.0, 3 * need)
    wish = limit(scale(sub(gap, point), _RECRUIT_GAIN), gains.cruise_speed * urge)
    if scene.team_size <= _SMALL_TEAM:
        wish = add_scaled(wish, _close_up(scene), 1 - urge)
    return wish, 0.0


@kernel
def _tautness(scene: Scene) -> float:
    """A robot that cannot follow its parent asks for relays as the link grows taut."""
    for k in range(scene.count):
        if scene.others[k].is_parent:
            return clamp(5 * (scene.others[k].distance / scene.others[k].longest - 0.62), 0.0, 1.0)
    return 0.0


@kernel
def _call(scene: Scene) -> float:
    """A leader that is held fast passes a child's call for relays on to its other children.

    They may be unable to see that child until they have come up to the leader.
    """
    demand = 0.0
    if norm(vec(scene.velocity)) < _HELD_FAST * scene.gains.cruise_speed:
        for k in range(scene.count):
            demand = max(demand, scene.others[k].demand * scene.others[k].is_child)
    return demand


@kernel
def _sidestep(scene: Scene, wish: Vec) -> Vec:
    """A connector waits where it could fall without harm, but holds nobody up for that."""
    step = scale(vec(scene.sidestep), _SIDESTEP * scene.gains.cruise_speed)
    against = min(max(-dot(step, unit(wish)), 0.0), 2 * norm(wish))
    return add(wish, add_scaled(step, unit(wish), against))


@kernel
def _swerve(scene: Scene, wish: Vec) -> Vec:
    """Bend the way round the others' pads, but for the last stretch to a target."""
    gains = scene.gains
    arriving = distance(vec(scene.point), vec(scene.target)) < 2 * gains.target_radius
    if scene.anchored or (scene.has_target and arriving):
        return wish
    bent = add_scaled(wish, vec(scene.swerve), _SWERVE * gains.cruise_speed)
    return limit(bent, max(norm(wish), gains.cruise_speed))


@kernel
def _anchor_share(scene: Scene, wish: Vec, briskness: float) -> float:
    """An anchor makes for its target unless the team needs it elsewhere in its ball."""
    needed = min(norm(wish) / (_YIELD_SPEED * scene.gains.cruise_speed), 1.0)
    return briskness * (1 - needed) + _YIELDING_ANCHOR * needed


@kernel
def _wish(scene: Scene, obstacles: Obstacles, without: int) -> _Fields:
    """Secondaries yield to their parents and by rank, and not by ρ."""
    gains, own = scene.gains, vec(scene.travel)
    wish, asked = own, 1.0 * scene.has_task
    if not (scene.has_task or scene.anchored or without & _RELAYING):
        wish, asked = _make_room(scene)
    free = wish if scene.has_task or scene.anchored else _sidestep(scene, wish)
    followed = _swerve(scene, free)
    if not without & _FOLLOWING:
        followed = _follow_parent(scene, obstacles, followed)
    if not without & _PASSING:
        followed = give_way(scene, obstacles, followed)
    demand = _tautness(scene) if scene.anchored or scene.fixed else 0.0
    if scene.lead:
        demand = _call(scene)
    elif asked > 0 and norm(wish) > 0:
        denied = norm(wish) - dot(followed, unit(wish))
        demand = max(demand, clamp(1.5 * denied / gains.cruise_speed, 0.0, 1.0))

    velocity = limit(followed, gains.top_speed)
    most = _MOST_CONNECTIVITY * gains.velocity_gain * gains.cruise_speed
    force = limit(vec(scene.connectivity), most)
    briskness = 1.0 if without & _BRISK else _BRISKNESS
    if gains.guard and not without & _BARRIERS:
        soft = barriers(scene, obstacles, _TAUT, _LINK_STRENGTH, True)
        force = add_scaled(force, soft, briskness)
    drag = briskness * gains.velocity_gain
    if not scene.has_path:
        anchor = _anchor_share(scene, ZERO if without & _YIELDING else velocity, briskness)
        return velocity, force, drag, 0.0, anchor, demand
    # The tick adds f_travel, which brings `own` and k_v with it.
    force = add_scaled(
        add_scaled(force, own, -gains.velocity_gain), velocity, gains.path_velocity_gain
    )
    return velocity, force, drag - gains.path_velocity_gain, 1.0, 1.0, demand


@kernel
def _first_wish(scenes: list[Scene], obstacles: Obstacles, without: int) -> _Fields:
    return _wish(scenes[0], obstacles, without)


@kernel
def _answer_each(
    scenes: list[Scene], rows: Indices, replies: list[Reply], obstacles: Obstacles
) -> bool:
    """`wish` for each of these rows that is asked. Returns whether every answer is finite."""
    finite = True
    for k in rows:
        reply = replies[k]
        if reply.asked:
            velocity, force, drag, travel, anchor, demand = _wish(scenes[k], obstacles, 0)
            store(reply.velocity, velocity)
            store(reply.force, force)
            reply.drag, reply.travel, reply.anchor, reply.demand = drag, travel, anchor, demand
            size = norm(velocity) + norm(force) + abs(drag) + travel + anchor + demand
            reply.given = size < LARGEST_WISH
            finite &= reply.given
    return finite
