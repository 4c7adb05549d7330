"""Algorithm 2 of the paper: which forces act in which role, until the next update."""

from __future__ import annotations

from multiexplore_ros.compat.protocol1.assist import follow_parent, make_room, sidestep
from multiexplore_ros.compat.protocol1.barriers import (
    link_barrier,
    obstacle_barrier,
    separation_barrier,
)
from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.control.efficiency import (
    adaptive_gain,
    direction_alignment,
    efficiency_consensus,
    path_error,
    traveling_efficiency,
)
from multiexplore_ros.core.control.forces import path_point, travel_force
from multiexplore_ros.core.planning.path import closest_arc
from multiexplore_ros.core.team import NOBODY, UPDATE_PERIOD, Mode, Role
from multiexplore_ros.core.vectors import (
    ZERO,
    Floats,
    Record,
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

LEEWAY_TIME = 5.0  # s for which the default policy's secondaries ignore a struggling prime
GOAL_GAIN = 1.2  # 1/s
RELOCATE_UPDATES = 8  # between searches of the whole path for its closest point
REJOIN_DISTANCE = 0.2  # of R_z


@kernel
def _command_velocity(gains: Record, motion: Record, velocity: Vec, force: Vec) -> None:
    """Fly at `velocity`, with `force` on top."""
    store(motion.force, add_scaled(force, velocity, gains.velocity_gain))
    store(motion.intent, velocity)
    motion.drag = gains.velocity_gain


@kernel
def _steer_to_goal(network: Record, gains: Record, motion: Record) -> None:
    point = vec(motion.point)
    push = separation_barrier(network, gains, motion, False)
    if motion.mode == Mode.LANDING and norm((push[0], push[1], 0.0)) > 0:
        motion.goal[0], motion.goal[1] = point[0], point[1]  # land wherever there is room
    wish = limit(scale(sub(vec(motion.goal), point), GOAL_GAIN), motion.goal_speed)
    if motion.mode == Mode.TRANSFER:  # robots that wait at their starts are not to be pushed off
        push = ZERO
    _command_velocity(gains, motion, sidestep(network, gains, motion, wish), push)


@kernel
def _travel(
    network: Record, gains: Record, motion: Record, table: Floats, connectivity: Vec
) -> Vec:
    """Update Λ, Θ and ρ; return the velocity at which ρ f_travel alone would fly the robot."""
    point, velocity = vec(motion.point), vec(motion.velocity)
    if network.updates % RELOCATE_UPDATES == 0:
        motion.arc = closest_arc(table, point)
    wanted = path_point(gains, table, motion.arc, motion.cruise_speed)
    error = path_error(
        distance(wanted.velocity, velocity),
        distance(wanted.position, point),
        gains.efficiency_position_weight,
    )
    motion.efficiency = traveling_efficiency(
        error / motion.cruise_speed, gains.efficiency_full_error, gains.efficiency_zero_error
    )
    force = travel_force(gains, wanted, point, velocity)
    motion.alignment = direction_alignment(connectivity, force)
    motion.gain = 1.0
    if not motion.lead:
        estimate = motion.leeway if gains.assists else motion.prime_efficiency
        motion.gain = adaptive_gain(motion.alignment, estimate, gains.sigma)
    at_rest = travel_force(gains, wanted, point, ZERO)
    return scale(at_rest, motion.gain / gains.velocity_gain)


@kernel
def _share_efficiency(network: Record, gains: Record, motion: Record) -> None:
    if motion.lead:
        motion.prime_efficiency = motion.efficiency
    else:
        motion.prime_efficiency = efficiency_consensus(
            network, motion.prime_efficiency, gains.efficiency_consensus_gain
        )
    fading = motion.leeway - UPDATE_PERIOD / LEEWAY_TIME
    motion.leeway = clamp(max(2 * motion.prime_efficiency, fading), 0.0, 1.0)


@kernel
def _decouple(gains: Record, motion: Record) -> None:
    """While an operator flies an anchor, the paper's virtual point stays at the target."""
    point, virtual = vec(motion.point), vec(motion.virtual_point)
    if not motion.decoupled:
        virtual = point
    back = distance(point, virtual) < REJOIN_DISTANCE * gains.target_radius
    returning = motion.decoupled and motion.role == Role.ANCHOR and not back
    motion.decoupled = motion.piloted or returning
    rate = UPDATE_PERIOD * gains.anchor_gain / gains.velocity_gain / gains.target_radius
    store(motion.virtual_point, add_scaled(virtual, sub(vec(motion.target), virtual), min(rate, 1)))


@kernel
def _assist(
    network: Record, gains: Record, motion: Record, obstacles: Obstacles, own: Vec, free: bool
) -> Vec:
    """The default policy's velocity for a robot whose task asks for `own`."""
    wish, asked = own, 0.0
    if free:
        wish, asked = make_room(network, gains, motion)
    elif motion.role != Role.ANCHOR:
        asked = 1.0
    followed = follow_parent(network, gains, motion, obstacles, wish)
    followed = follow_parent(
        network, gains, motion, obstacles, sidestep(network, gains, motion, followed)
    )
    if asked > 0 and norm(wish) > 0:
        denied = norm(wish) - dot(followed, unit(wish))
        motion.demand = clamp(1.5 * denied / gains.cruise_speed, 0.0, 1.0)
    return limit(followed, gains.top_speed)


@kernel
def _ask_for_slack(network: Record, gains: Record, motion: Record) -> None:
    """A robot that cannot follow its parent asks for relays as the link grows taut."""
    if network.tree.parent != NOBODY:
        length = network.peers[network.tree.parent].distance / gains.sensing_range
        motion.demand = max(motion.demand, clamp(5 * (length - 0.6), 0.0, 1.0))


@kernel
def _steer_mission(
    network: Record,
    gains: Record,
    motion: Record,
    obstacles: Obstacles,
    fence: Floats,
    table: Floats,
    connectivity: Vec,
) -> None:
    anchored = motion.role == Role.ANCHOR and motion.has_target
    traveling = motion.has_path and not anchored
    motion.piloted = anchored and network.now < motion.pilot_until
    own = _travel(network, gains, motion, table, connectivity) if traveling else ZERO
    force = connectivity
    if gains.guard:
        force = add(force, separation_barrier(network, gains, motion, False))
        force = add(force, obstacle_barrier(gains, motion, obstacles, fence))
        force = add(force, link_barrier(network, gains, motion))
    if motion.piloted:
        _command_velocity(
            gains, motion, limit(vec(motion.pilot_velocity), motion.cruise_speed), ZERO
        )
    elif gains.assists:
        velocity = _assist(network, gains, motion, obstacles, own, not (traveling or anchored))
        # The tick adds ρ f_travel, which brings `own` and the share ρ of k_v with it.
        _command_velocity(gains, motion, velocity, add_scaled(force, own, -gains.velocity_gain))
        motion.drag -= motion.gain * gains.path_velocity_gain
    else:
        store(motion.force, force)
        store(motion.intent, own)
        motion.drag = gains.velocity_gain if anchored else gains.damping
    if anchored and not motion.piloted:
        motion.anchor_gain = gains.anchor_gain
    if anchored or motion.fixed:
        _ask_for_slack(network, gains, motion)


@kernel
def steer(
    network: Record,
    gains: Record,
    motion: Record,
    obstacles: Obstacles,
    fence: Floats,
    table: Floats,
    connectivity: Vec,
) -> None:
    """Set the forces for the coming ticks. `connectivity` is f^λ."""
    motion.gain = motion.anchor_gain = motion.demand = motion.efficiency = 0.0
    motion.alignment, motion.piloted = 1.0, False
    if motion.mode == Mode.MISSION:
        _steer_mission(network, gains, motion, obstacles, fence, table, connectivity)
    elif motion.mode == Mode.HOLD:
        _command_velocity(gains, motion, ZERO, separation_barrier(network, gains, motion, True))
    elif motion.mode == Mode.PASSIVE:
        _command_velocity(gains, motion, vec(motion.vehicle_velocity), ZERO)
    else:
        _steer_to_goal(network, gains, motion)
    if motion.fixed:
        store(motion.intent, ZERO)
    _share_efficiency(network, gains, motion)
    _decouple(gains, motion)
