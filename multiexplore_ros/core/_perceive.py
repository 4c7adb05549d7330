"""The first half of an update: from messages to beliefs, and from those to the policy's view."""

from __future__ import annotations

from multiexplore_ros.core._records import Array, Indices
from multiexplore_ros.core._state import State
from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.connectivity._membership import survey
from multiexplore_ros.core.connectivity._network import SILENT_AGE, flies_with_team, is_other, shows
from multiexplore_ros.core.connectivity._spanning_tree import leave_tree, maintain_tree
from multiexplore_ros.core.connectivity.link_state import solve_link_state
from multiexplore_ros.core.connectivity.power_iteration import iterate_power
from multiexplore_ros.core.connectivity.weights import lambda2_gradient, weigh_links
from multiexplore_ros.core.control._tick import shadow
from multiexplore_ros.core.control.efficiency import (
    direction_alignment,
    efficiency_consensus,
    path_error,
    traveling_efficiency,
)
from multiexplore_ros.core.control.forces import connectivity_force, path_point, travel_force
from multiexplore_ros.core.planning.path import closest_arc
from multiexplore_ros.core.policies._scene import Other, Reply, Scene
from multiexplore_ros.core.safety._alone import note_answers
from multiexplore_ros.core.safety._berths import UP, aside_of, map_berths
from multiexplore_ros.core.safety._fall import flies_round, off_columns, round_pads
from multiexplore_ros.core.safety._flyer import own_flyer
from multiexplore_ros.core.safety._limits import is_at_pad
from multiexplore_ros.core.safety._links import settle_links
from multiexplore_ros.core.safety._margins import (
    level_margin,
    margin_along,
    margin_of,
    measure,
    pair_margin,
)
from multiexplore_ros.core.safety._separation import settle_walls
from multiexplore_ros.core.safety._walls import LEVEL, escape_height
from multiexplore_ros.core.team import MISSING_AGE, NOBODY, Mode, Role, Sign
from multiexplore_ros.core.vectors import (
    ZERO,
    Floats,
    Record,
    Vec,
    distance,
    limit,
    scale,
    store,
    sub,
    vec,
)
from multiexplore_ros.core.world.box_tree import Obstacles

SOLVE_UPDATES = 4  # between solutions of the eigenproblem, at least
SOLVE_SHARE = 8  # and one for this many robots: a large team's weights take longer to go round
RELOCATE_UPDATES = 8  # between searches of the whole path for its closest point
NOMINAL_MARGIN = 0.15  # of a band: a margin beyond this moves the band out
VIEW_RANGE = 1.25  # sensing ranges
HOME_GAIN, HOME_SPEED = 1.2, 0.6  # 1/s, and of the cruise speed


@kernel
def _know_self(state: State) -> None:
    """Bring this robot's own row of the network up to date."""
    gains, orders, body, tracking = state.gains, state.orders, state.body, state.tracking
    me = state.network.peers[state.network.robot]
    if orders.mode == Mode.PASSIVE:
        shadow(gains, body, vec(tracking.position), vec(tracking.velocity), tracking.age)
    steered = orders.mode != Mode.PASSIVE and body.setpoint[0, 2] > orders.floor
    store(me.margin, measure(gains, tracking, body.setpoint, steered))
    store(me.place, vec(body.point))
    store(me.velocity, vec(body.velocity))
    store(state.network.news[state.network.robot].target, vec(orders.target))
    me.mode, me.role = orders.mode, orders.role
    me.signs = orders.signs | orders.condition | Sign.HAS_TARGET.value * orders.has_target
    me.signs |= Sign.LEADS.value * orders.lead
    if orders.mode != Mode.PASSIVE and orders.mode != Mode.LANDING:
        me.signs &= ~Sign.GROUNDED.value
    me.signs |= note_answers(state.network, state.solitude, vec(body.point))


@kernel
def _connectivity_force(state: State, matrix: Floats) -> Vec:
    network, gains = state.network, state.gains
    soft: Record = state.soft
    margin = level_margin(margin_of(network.peers[network.robot].margin))
    excess = margin - NOMINAL_MARGIN * min(gains.obstacle_band, gains.separation_band)
    excess = min(max(excess, 0.0), (gains.sensing_range - gains.separation) / 8)
    soft.sensing_range = gains.sensing_range - 2 * excess
    soft.separation = gains.separation + 2 * excess
    soft.obstacle_clearance = gains.obstacle_clearance + excess
    weigh_links(network, soft)
    period = max(SOLVE_UPDATES, network.known_count // SOLVE_SHARE)
    if not gains.uses_gossip:
        iterate_power(network)
    elif (network.updates + network.robot) % period == 0:
        solve_link_state(network, matrix)
    gradient = lambda2_gradient(network, soft, vec(state.body.point))
    # A robot's load is part of λ2; an estimate below it is out of date, and would kick.
    lambda2 = max(network.estimate.lambda2, network.estimate.load)
    force = connectivity_force(lambda2, gradient, gains.connectivity_gain * gains.cruise_speed)
    return limit(force, 2 * gains.velocity_gain * gains.cruise_speed)


@kernel
def _travel(state: State, table: Floats, connectivity: Vec) -> Vec:
    """Update Λ and Θ; return the velocity at which f_travel alone would fly the robot."""
    gains, body, speed = state.gains, state.body, state.orders.cruise_speed
    point, velocity = vec(body.point), vec(body.velocity)
    if state.network.updates % RELOCATE_UPDATES == 0:
        body.arc = closest_arc(table, point)
    wanted = path_point(gains, table, body.arc, speed)
    error = path_error(
        distance(wanted.velocity, velocity),
        distance(wanted.position, point),
        gains.efficiency_position_weight,
    )
    state.effort.efficiency = traveling_efficiency(
        error / speed, gains.efficiency_full_error, gains.efficiency_zero_error
    )
    force = travel_force(gains, wanted, point, velocity)
    state.effort.alignment = direction_alignment(connectivity, force)
    return scale(travel_force(gains, wanted, point, ZERO), 1 / gains.velocity_gain)


@kernel
def _show_task(state: State, scene: Scene, table: Floats, connectivity: Vec) -> None:
    network, orders, effort = state.network, state.orders, state.effort
    in_mission = orders.mode == Mode.MISSION
    scene.role, scene.lead, scene.cruise_speed = orders.role, orders.lead, orders.cruise_speed
    scene.has_target, scene.fixed = orders.has_target, shows(orders.condition, Sign.FIXED.value)
    scene.homing = shows(orders.signs, Sign.HOMING.value)
    scene.anchored = in_mission and orders.role == Role.ANCHOR and orders.has_target
    scene.has_task = scene.has_path = in_mission and orders.has_path and not scene.anchored
    effort.efficiency, effort.alignment, travel = 0.0, 1.0, ZERO
    if scene.has_path:
        travel = _travel(state, table, connectivity)
    elif in_mission and orders.has_home and scene.homing:
        scene.has_task = not (scene.anchored or orders.has_target)
        way = scale(sub(vec(orders.home), vec(state.body.point)), HOME_GAIN * scene.has_task)
        travel = limit(way, HOME_SPEED * orders.cruise_speed)
    own = network.beacons[network.robot]
    if orders.lead:
        own.prime_efficiency = effort.efficiency
    else:
        gain = state.gains.efficiency_consensus_gain
        own.prime_efficiency = efficiency_consensus(network, own.prime_efficiency, gain)
    store(scene.target, vec(orders.target))
    store(scene.travel, travel)
    course = vec(state.body.velocity)
    if scene.has_path:  # one that is held up still knows which way it wants to go
        course = path_point(state.gains, table, state.body.arc, orders.cruise_speed).velocity
    store(scene.swerve, round_pads(network, state.gains, state.berths, course))
    store(scene.connectivity, connectivity)
    scene.efficiency, scene.alignment = effort.efficiency, effort.alignment
    scene.prime_efficiency, scene.lambda2 = own.prime_efficiency, network.estimate.lambda2


@kernel
def _show_other(state: State, other: Other, robot: int) -> None:
    network, gains, point = state.network, state.gains, vec(state.body.point)
    peer, header, berth = network.peers[robot], network.beacons[robot], state.berths.items[robot]
    mine, theirs = margin_of(network.peers[network.robot].margin), margin_of(peer.margin)
    margins = pair_margin(mine, LEVEL) + pair_margin(theirs, LEVEL)
    fresh = network.now - peer.updated < SILENT_AGE
    other.robot, other.distance, other.margin = robot, peer.distance, level_margin(theirs)
    other.keep = gains.separation + margins
    other.longest = max(gains.sensing_range - margins, 0.1 * gains.sensing_range)
    store(other.position, vec(peer.position))
    store(other.velocity, vec(peer.velocity) if fresh else ZERO)
    store(other.intent, vec(peer.intent) if fresh else ZERO)
    tall = escape_height(gains) + pair_margin(mine, UP) + pair_margin(theirs, UP)
    if network.peers[network.robot].mode == Mode.TRANSFER:
        tall = gains.separation * gains.downwash + pair_margin(mine, UP) + pair_margin(theirs, UP)
    other.in_the_way = abs(peer.position[2] - point[2]) < tall
    if berth.radius > 0:
        x, y, _ = sub(point, aside_of(berth, point, network.robot))
        store(other.position, (x, y, peer.position[2]))
        other.keep, tall = berth.keep, pair_margin(mine, UP)
        other.in_the_way = berth.bottom - tall < point[2] < berth.top + 1.2 * tall
        if not other.in_the_way and flies_round(network, gains, berth):
            other.keep, other.in_the_way = berth.snug, True
    other.clearance, other.along = peer.clearance, peer.along
    store(other.normal, vec(peer.normal))
    other.neighbour, other.linked, other.active = peer.neighbour, peer.held, peer.active
    other.in_the_way &= not (peer.given_up and berth.radius == 0)
    other.is_parent, other.leaving = (
        robot == network.tree.parent,
        shows(peer.signs, Sign.LEAVING.value),
    )
    other.role, other.leads = peer.role, peer.active and shows(peer.signs, Sign.LEADS.value)
    other.lonely = shows(peer.signs, Sign.LONELY.value)
    other.steered = peer.active and peer.mode == Mode.MISSION and berth.radius == 0
    other.is_child = peer.held and peer.active and header.parent == network.robot
    other.demand = (
        header.demand if network.now - peer.received < MISSING_AGE and peer.active else 0.0
    )
    other.has_parent = header.parent != NOBODY and network.peers[header.parent].active
    if other.has_parent:
        store(other.parent_position, vec(network.peers[header.parent].position))


@kernel
def _show(state: State, scene: Scene) -> None:
    network, margin = state.network, margin_of(state.network.peers[state.network.robot].margin)
    scene.robot, scene.count, scene.team_size = network.robot, 0, network.present_count
    scene.margin, scene.height_margin = level_margin(margin), margin_along(margin, UP)
    store(scene.point, vec(state.body.point))
    store(scene.intent, vec(network.peers[network.robot].intent))
    store(scene.velocity, vec(state.body.velocity))
    store(scene.sidestep, off_columns(network, state.gains, state.berths))
    for corner in range(2):
        store(scene.fence[corner], vec(state.orders.fence[corner]))
    for robot in range(network.known_count):
        peer = network.peers[robot]
        offset = sub(vec(peer.position), vec(scene.point))
        reach = VIEW_RANGE * state.gains.sensing_range + state.berths.items[robot].radius
        if offset[0] ** 2 + offset[1] ** 2 < reach**2 and is_other(network, robot):
            _show_other(state, scene.others[scene.count], robot)
            scene.count += 1


@kernel
def _perceive(
    state: State, scene: Scene, obstacles: Obstacles, zones: Array, table: Floats, matrix: Floats
) -> bool:
    """Returns whether it is for the policy to say where the robot goes."""
    network, gains, orders, solitude = state.network, state.gains, state.orders, state.solitude
    _know_self(state)
    me = own_flyer(gains, network.peers[network.robot], state.body.setpoint)
    survey(network, gains, obstacles, me.point)
    settle_walls(network, gains, state.pacts, me)
    settle_links(network, gains, state.pacts, me)
    if flies_with_team(orders.mode):
        maintain_tree(network, gains, orders.lead and orders.mode == Mode.MISSION)
    else:
        leave_tree(network)
    alone = solitude.duration > MISSING_AGE
    map_berths(
        network, gains, obstacles, orders.fence, zones, state.pacts, state.berths,
        alone and not solitude.was_lonely, is_at_pad(gains, orders, me.point),
    )  # fmt: skip
    _show(state, scene)
    _show_task(state, scene, table, _connectivity_force(state, matrix))
    state.effort.piloted = scene.anchored and network.now < orders.pilot_until
    return orders.mode == Mode.MISSION and not (state.effort.piloted or alone)


@kernel
def perceive(
    states: list[State],
    rows: Indices,
    scenes: list[Scene],
    replies: list[Reply],
    obstacles: Obstacles,
    zones: Array,
    zone_bounds: Indices,
    tables: Floats,
    table_bounds: Indices,
    matrix: Floats,
) -> None:
    """Row k has the zones and the path that lie from bound k to the next."""
    for k in rows:
        own_zones = zones[zone_bounds[k] : zone_bounds[k + 1]]
        table = tables[table_bounds[k] : table_bounds[k + 1]]
        replies[k].asked = _perceive(states[k], scenes[k], obstacles, own_zones, table, matrix)
        replies[k].given = False
