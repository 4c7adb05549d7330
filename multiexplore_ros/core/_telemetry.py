"""What a controller tells its planner, and people."""

from __future__ import annotations

from typing import Any

from multiexplore_ros.core._records import Array
from multiexplore_ros.core._state import State
from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.connectivity._membership import assembled, news_age
from multiexplore_ros.core.connectivity._network import DIGEST_PARTS, is_other, shows
from multiexplore_ros.core.safety._berths import landing_shift, survey_ground
from multiexplore_ros.core.safety._margins import level_margin, margin_of
from multiexplore_ros.core.team import MISSING_AGE, NOBODY, Presence, Sign
from multiexplore_ros.core.vectors import Records, Vec, add, distance, scale, store, vec
from multiexplore_ros.core.world.box_tree import Obstacles


@kernel
def _list_member(state: State, row: Any, robot: int) -> None:
    network, berth = state.network, state.berths.items[robot]
    peer, report = network.peers[robot], network.news[robot]
    row.robot, row.presence, row.role, row.mode = robot, peer.presence, peer.role, peer.mode
    row.fixed = shows(peer.signs, Sign.FIXED.value)
    row.has_target = shows(peer.signs, Sign.HAS_TARGET.value)
    row.age = 0.0 if robot == network.robot else news_age(network, peer)
    held = peer.presence == Presence.MISSING and not (peer.given_up or peer.apart)
    row.flags = peer.signs % Sign.HELD.value | Sign.HELD.value * held | Sign.DOWN.value * berth.down
    row.berth = 0.0
    store(row.position, vec(peer.place))
    store(row.velocity, vec(peer.velocity))
    store(row.intent, vec(peer.intent))
    if berth.radius > 0:
        row.berth = berth.radius + distance(vec(berth.a), vec(berth.b)) / 2
        store(row.position, scale(add(vec(berth.a), vec(berth.b)), 0.5))
        if berth.down and berth.surveyed:
            row.position[2] = berth.ground
    store(row.target, vec(report.target) if report.has_detail else vec(peer.place))


@kernel
def situation(
    states: list[State], members: Records, masks: Array
) -> tuple[int, Vec, Vec, float, bool, bool]:
    """Write a MEMBER row per known robot, and the present and missing bit sets; count the rows."""
    state, count = states[0], 0
    network = state.network
    for byte in range(masks.shape[1]):
        masks[0, byte] = masks[1, byte] = 0
    for robot in range(network.known_count):
        peer = network.peers[robot]
        if peer.known:
            _list_member(state, members[count], robot)
            count += 1
            if peer.presence != Presence.GONE:
                masks[peer.presence, robot >> 3] |= 1 << (robot & 7)
    margin = level_margin(margin_of(network.peers[network.robot].margin))
    point, vehicle = vec(state.body.point), vec(state.tracking.position)
    return count, point, vehicle, margin, state.effort.piloted, assembled(network)


@kernel
def telemetry(states: list[State]) -> tuple[Vec, Vec, Any, int, int]:
    """The first fields of Telemetry, in its order, and the number of neighbours."""
    state = states[0]
    network, effort, point = state.network, state.effort, vec(state.body.point)
    values = (
        network.estimate.lambda2,
        network.estimate.fiedler[network.robot],
        effort.efficiency,
        network.beacons[network.robot].prime_efficiency,
        effort.alignment,
        state.drive.travel,
        state.tracking.error,
        level_margin(margin_of(network.peers[network.robot].margin)),
        network.now - max(network.last_heard, 0.0),
    )
    virtual = vec(effort.virtual_point) if effort.decoupled else point
    return virtual, point, values, network.tree.parent, network.neighbour_count


@kernel
def first_difference(states: list[State]) -> tuple[int, int]:
    """A robot that is heard with another description of the fleet, or NOBODY; and the part."""
    network = states[0].network
    own = network.beacons[network.robot].digests
    for robot in range(network.known_count):
        if is_other(network, robot) and network.now - network.peers[robot].received < MISSING_AGE:
            theirs = network.beacons[robot].digests
            for part in range(DIGEST_PARTS):
                if own[part] and theirs[part] and own[part] != theirs[part]:
                    return robot, part
    return NOBODY, 0


@kernel
def lone_reach(states: list[State], obstacles: Obstacles, zones: Array) -> float:
    """How far aside the others expect that this robot may move before it lands, unheard."""
    state = states[0]
    network, gains = state.network, state.gains
    margin = margin_of(network.peers[network.robot].margin)
    radius = gains.obstacle_clearance + level_margin(margin)
    place, fence = vec(state.solitude.refuge), state.orders.fence
    uneven = survey_ground(network, gains, obstacles, fence, zones, place, radius)[1]
    return landing_shift(gains, margin) if uneven else 0.0
