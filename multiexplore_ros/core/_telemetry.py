"""What a controller tells its planner, and people."""

from __future__ import annotations

import struct
from typing import Annotated, Any

from multiexplore_ros.core._records import U8, Array, Indices, Packed, Vector, dtype_of
from multiexplore_ros.core._state import State
from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.connectivity._membership import assembled, news_age
from multiexplore_ros.core.connectivity._network import DIGEST_PARTS, is_other, shows
from multiexplore_ros.core.safety._berths import landing_shift, survey_ground
from multiexplore_ros.core.safety._margins import level_margin, margin_of
from multiexplore_ros.core.team import MAX_ROBOTS, MISSING_AGE, NOBODY, Presence, Sign
from multiexplore_ros.core.vectors import Records, add, distance, scale, store, vec
from multiexplore_ros.core.world.box_tree import Obstacles

_SET_SIZE = MAX_ROBOTS // 8  # bytes


class Outline(Packed):
    """A Situation, with the rows that its members have in another array."""

    point: Vector
    vehicle: Vector
    margin: float
    piloted: bool
    assembled: bool
    present: Annotated[Array, U8, _SET_SIZE]
    missing: Annotated[Array, U8, _SET_SIZE]
    first: int
    end: int


class Gauges(Packed):
    """The first fields of Telemetry, in its order."""

    virtual_point: Vector
    point: Vector
    lambda2: float
    fiedler: float
    efficiency: float
    prime_efficiency: float
    alignment: float
    gain: float
    tracking_error: float
    margin: float
    silence: float
    parent: int


OUTLINE, GAUGES = dtype_of(Outline), dtype_of(Gauges)
# Python reads a record several times as fast with these as through NumPy.
read_outlines = struct.Struct(f"=7d2?{_SET_SIZE}s{_SET_SIZE}s2q").iter_unpack
read_gauges = struct.Struct("=15dq").iter_unpack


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
def _outline(state: State, outline: Outline, members: Records, first: int) -> int:
    """Write a MEMBER row per known robot from row `first` on. Returns the next free row."""
    network, end = state.network, first
    for byte in range(len(outline.present)):
        outline.present[byte] = outline.missing[byte] = 0
    for robot in range(network.known_count):
        peer = network.peers[robot]
        if peer.known:
            _list_member(state, members[end], robot)
            end += 1
            outline.present[robot >> 3] |= (peer.presence == Presence.PRESENT) << (robot & 7)
            outline.missing[robot >> 3] |= (peer.presence == Presence.MISSING) << (robot & 7)
    outline.first, outline.end = first, end
    store(outline.point, vec(state.body.point))
    store(outline.vehicle, vec(state.tracking.position))
    outline.margin = level_margin(margin_of(network.peers[network.robot].margin))
    outline.piloted, outline.assembled = state.effort.piloted, assembled(network)
    return end


@kernel
def situations(
    states: list[State], rows: Indices, outlines: list[Outline], members: Records
) -> int:
    """Write an outline for each of the rows, and their members. Returns the number of those."""
    end = 0
    for n in range(len(rows)):
        end = _outline(states[rows[n]], outlines[n], members, end)
    return end


@kernel
def telemetry(states: list[State], rows: Indices, gauges: list[Gauges]) -> None:
    for n in range(len(rows)):
        state, out = states[rows[n]], gauges[n]
        network, effort, point = state.network, state.effort, vec(state.body.point)
        store(out.virtual_point, vec(effort.virtual_point) if effort.decoupled else point)
        store(out.point, point)
        out.lambda2, out.fiedler = network.estimate.lambda2, network.estimate.fiedler[network.robot]
        out.efficiency, out.alignment = effort.efficiency, effort.alignment
        out.prime_efficiency = network.beacons[network.robot].prime_efficiency
        out.gain, out.tracking_error = state.drive.travel, state.tracking.error
        out.margin = level_margin(margin_of(network.peers[network.robot].margin))
        out.silence, out.parent = network.now - max(network.last_heard, 0.0), network.tree.parent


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
