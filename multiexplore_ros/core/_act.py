"""The second half of an update: from a wish to forces, limits and the beacon."""

from __future__ import annotations

import math

from multiexplore_ros.core._records import Indices
from multiexplore_ros.core._state import State
from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.connectivity._network import flies_with_team, shows
from multiexplore_ros.core.connectivity._outbox import (
    LEAST_GOSSIP,
    extra_gossip,
    gossip,
    open_beacon,
)
from multiexplore_ros.core.connectivity._plain import spell_out
from multiexplore_ros.core.connectivity.beacon import _BUDGET, _Beacon
from multiexplore_ros.core.policies._passing import give_way
from multiexplore_ros.core.policies._scene import Reply, Scene
from multiexplore_ros.core.safety._alone import lone_goal
from multiexplore_ros.core.safety._flyer import Flyer, own_flyer
from multiexplore_ros.core.safety._guard import open_limits
from multiexplore_ros.core.safety._limits import set_limits
from multiexplore_ros.core.safety._links import send_links
from multiexplore_ros.core.safety._margins import speed_ceiling
from multiexplore_ros.core.safety._pacts import pass_letters_on
from multiexplore_ros.core.safety._separation import send_walls
from multiexplore_ros.core.team import MISSING_AGE, UPDATE_PERIOD, Mode, Role, Sign
from multiexplore_ros.core.vectors import (
    ZERO,
    Vec,
    add_scaled,
    clamp,
    distance,
    limit,
    norm,
    scale,
    store,
    sub,
    vec,
)
from multiexplore_ros.core.world.box_tree import Obstacles

GOAL_GAIN = 1.2  # 1/s
LONE_SPEED = 0.6  # of the cruise speed
REJOIN_DISTANCE = 0.2  # of R_z
MOST_DRAG = 200.0  # 1/s
MOST_FORCE = 1e4  # m/s²


@kernel
def _toward(state: State, goal: Vec, speed: float) -> Vec:
    way = sub(goal, vec(state.body.point))
    gentle = math.sqrt(state.gains.braking * norm(way))
    return limit(scale(way, GOAL_GAIN), min(speed, gentle))


@kernel
def _own_wish(state: State, scene: Scene, obstacles: Obstacles) -> Vec:
    """The velocity of a robot that no policy steers."""
    gains, orders = state.gains, state.orders
    if orders.mode == Mode.PASSIVE:
        return vec(state.tracking.velocity)
    if not flies_with_team(orders.mode):
        wish = _toward(state, vec(orders.goal), orders.goal_speed)
        upright = (
            math.hypot(wish[0], wish[1]) < 0.2 * abs(wish[2])
            or norm(wish) < 0.1 * orders.goal_speed
        )
        gap = distance(vec(orders.goal), vec(state.body.point))
        arriving = orders.mode == Mode.LANDING and gap < gains.separation / 2
        if upright or arriving:
            return wish
        return limit(give_way(scene, obstacles, wish), orders.goal_speed)
    if state.solitude.duration > MISSING_AGE:
        goal = lone_goal(state.network, gains, state.solitude)
        return _toward(state, goal, LONE_SPEED * gains.cruise_speed)
    if state.effort.piloted:
        return limit(vec(orders.pilot_velocity), orders.cruise_speed)
    return ZERO


@kernel
def _decouple(state: State) -> None:
    """While an operator flies an anchor, the paper's virtual point stays at the target."""
    gains, effort, point = state.gains, state.effort, vec(state.body.point)
    virtual = vec(effort.virtual_point) if effort.decoupled else point
    back = distance(point, virtual) < REJOIN_DISTANCE * gains.target_radius
    returning = effort.decoupled and state.orders.role == Role.ANCHOR and not back
    effort.decoupled = effort.piloted or returning
    rate = UPDATE_PERIOD * gains.anchor_gain / gains.velocity_gain / gains.target_radius
    store(
        effort.virtual_point,
        add_scaled(virtual, sub(vec(state.orders.target), virtual), min(rate, 1)),
    )


@kernel
def _compose(state: State, obstacles: Obstacles, me: Flyer, beacon: _Beacon) -> int:
    """Links first, since all else waits on them. Returns the beacon's size."""
    network, gains, pacts = state.network, state.gains, state.pacts
    room = _BUDGET - open_beacon(network, gains, beacon) - LEAST_GOSSIP
    for_walls = room // 4
    room = send_links(network, gains, obstacles, pacts, me, beacon, room - for_walls)
    room = pass_letters_on(network, pacts, beacon, room)
    room = send_walls(network, gains, pacts, me, beacon, room + for_walls)
    extra = extra_gossip(network)
    return _BUDGET + extra - gossip(network, gains, beacon, room + LEAST_GOSSIP + extra)


@kernel
def _act(state: State, scene: Scene, reply: Reply, obstacles: Obstacles, beacon: _Beacon) -> int:
    """Prepare the coming ticks. Returns the size of the beacon, or 0 if none is due."""
    network, gains, orders, drive = state.network, state.gains, state.orders, state.drive
    velocity, force, drag = vec(reply.velocity), vec(reply.force), reply.drag
    travel, anchor, demand = reply.travel, reply.anchor, reply.demand
    if not reply.given:
        velocity, force = _own_wish(state, scene, obstacles), ZERO
        drag, travel, anchor, demand = gains.velocity_gain, 0.0, 0.0, 0.0
    anchored = orders.role == Role.ANCHOR and orders.has_target
    velocity, drive.drag = limit(velocity, MOST_FORCE), clamp(drag, 0.0, MOST_DRAG)
    store(drive.force, add_scaled(limit(force, MOST_FORCE), velocity, drive.drag))
    drive.travel = clamp(travel, 0.0, 10.0) * (orders.has_path and not anchored)
    drive.anchor = clamp(anchor, 0.0, 10.0) * gains.anchor_gain * anchored
    drive.cruise_speed = orders.cruise_speed
    store(drive.target, vec(orders.target))
    _decouple(state)

    own, fixed = network.peers[network.robot], shows(orders.condition, Sign.FIXED.value)
    store(own.intent, ZERO if fixed else limit(velocity, gains.top_speed))
    network.beacons[network.robot].demand = clamp(demand, 0.0, 1.0)
    me, size = own_flyer(gains, own, state.body.setpoint), 0
    if network.updates == 0 or (network.updates + network.robot) % 2 == 0:
        size = _compose(state, obstacles, me, beacon)  # first, since a proposal binds at once
        spell_out(network, vec(state.tracking.position), beacon)
    speed = 0.0 if fixed else speed_ceiling(gains, state.tracking)
    open_limits(gains, state.limits, network.now, me.point, vec(own.velocity), speed)
    if gains.guard and orders.mode != Mode.PASSIVE:
        beacon.wanted = set_limits(
            network, gains, obstacles, orders, state.pacts, state.berths, state.solitude,
            state.limits, me, state.effort.piloted,
        )  # fmt: skip
    network.updates += 1
    return size


@kernel
def act(
    states: list[State],
    rows: Indices,
    scenes: list[Scene],
    replies: list[Reply],
    obstacles: Obstacles,
    outboxes: list[_Beacon],
) -> None:
    for k in rows:
        state = states[k]
        state.sent.size = _act(state, scenes[k], replies[k], obstacles, outboxes[k])
        state.sent.last_size = state.sent.size or state.sent.last_size
