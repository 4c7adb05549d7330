"""The slow step, every 40 ms: neighbours, λ2, protected links, forces, limits and the beacon."""

from __future__ import annotations

from multiexplore_ros.compat.protocol1.beacon import FLAG_FIXED, FLAG_HAS_TARGET
from multiexplore_ros.compat.protocol1.limits import set_limits
from multiexplore_ros.compat.protocol1.membership import survey
from multiexplore_ros.compat.protocol1.network import flies_with_team
from multiexplore_ros.compat.protocol1.outbox import compose
from multiexplore_ros.compat.protocol1.steering import steer
from multiexplore_ros.compat.protocol1.tree import leave_tree, maintain_tree
from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.connectivity.link_state import solve_link_state
from multiexplore_ros.core.connectivity.power_iteration import iterate_power
from multiexplore_ros.core.connectivity.weights import lambda2_gradient, weigh_links
from multiexplore_ros.core.control.forces import connectivity_force
from multiexplore_ros.core.team import UPDATE_PERIOD, Mode
from multiexplore_ros.core.vectors import (
    ZERO,
    Floats,
    Record,
    Records,
    Vec,
    add_scaled,
    clamp,
    distance,
    limit,
    store,
    vec,
)
from multiexplore_ros.core.world.box_tree import Obstacles

ERROR_MEMORY = 3.0  # s over which a peak of the tracking error leaves the margin
VELOCITY_ERROR_MEMORY = 10.0  # s; longer, since it shows only in hard manoeuvres
SOLVE_UPDATES = 4  # between solutions of the eigenproblem


@kernel
def shadow(gains: Record, motion: Record) -> None:
    """Put the setpoint on the vehicle, and the point as far ahead as the filter would have it."""
    velocity = limit(vec(motion.vehicle_velocity), gains.top_speed)
    position = add_scaled(vec(motion.vehicle), velocity, motion.vehicle_age)
    store(motion.setpoint[0], position)
    store(motion.setpoint[1], velocity)
    store(motion.setpoint[2], ZERO)
    store(motion.setpoint[3], ZERO)
    store(motion.velocity, velocity)
    store(motion.point, add_scaled(position, velocity, gains.filter_lag))


@kernel
def _measure_margin(gains: Record, motion: Record) -> None:
    motion.peak_velocity_error *= 1 - UPDATE_PERIOD / VELOCITY_ERROR_MEMORY
    if motion.observed:
        asked = add_scaled(vec(motion.setpoint[1]), vec(motion.setpoint[2]), -motion.vehicle_age)
        slip = min(distance(vec(motion.vehicle_velocity), asked), gains.top_speed)
        motion.peak_velocity_error = max(motion.peak_velocity_error, slip)
        vehicle = add_scaled(vec(motion.vehicle), vec(motion.vehicle_velocity), motion.vehicle_age)
        motion.tracking_error = distance(vehicle, vec(motion.setpoint[0]))
        motion.observed = False
    fading = motion.peak_error * (1 - UPDATE_PERIOD / ERROR_MEMORY)
    motion.peak_error = max(fading, min(motion.tracking_error, gains.sensing_range / 2))
    motion.margin = gains.tracking_margin + motion.peak_error


@kernel
def _connectivity_force(network: Record, gains: Record, point: Vec, matrix: Floats) -> Vec:
    weigh_links(network, gains)
    if not gains.uses_gossip:
        iterate_power(network)
    elif (network.updates + network.robot) % SOLVE_UPDATES == 0:
        solve_link_state(network, matrix)
    gradient = lambda2_gradient(network, gains, point)
    # A robot's load is part of λ2; an estimate below it is out of date, and would kick.
    lambda2 = max(network.estimate.lambda2, network.estimate.load)
    force = connectivity_force(lambda2, gradient, gains.connectivity_gain * gains.cruise_speed)
    return limit(force, 2 * gains.velocity_gain * gains.cruise_speed)


@kernel
def _tell_motion(network: Record, motion: Record, beacon: Record) -> None:
    news = network.news[network.robot]
    for axis in range(3):
        news.position[axis] = motion.point[axis]
        news.velocity[axis] = round(1000 * motion.velocity[axis])
        offset = 10 * (motion.target[axis] - motion.point[axis]) if motion.has_target else 0.0
        news.target[axis] = round(clamp(offset, -32767.0, 32767.0))
    news.margin = round(min(1000 * motion.margin, 65535.0))
    news.role, news.mode = motion.role, motion.mode
    news.flags = FLAG_FIXED * motion.fixed | FLAG_HAS_TARGET * motion.has_target
    store(beacon.vehicle, vec(motion.vehicle))
    store(beacon.intent, limit(vec(motion.intent), 50.0))
    beacon.prime_efficiency, beacon.demand = motion.prime_efficiency, motion.demand


@kernel
def update(
    state: Records,
    obstacles: Obstacles,
    fence: Floats,
    table: Floats,
    matrix: Floats,
    outbox: Records,
) -> None:
    """Prepare the coming ticks, and write this robot's beacon to `outbox[0]`."""
    network, gains, motion = state[0].network, state[0].gains, state[0].motion
    if motion.mode == Mode.PASSIVE:
        shadow(gains, motion)
    _measure_margin(gains, motion)
    point, network.floor = vec(motion.point), fence[0, 2]
    survey(network, gains, obstacles, point)
    if flies_with_team(motion.mode):
        lead = motion.lead and motion.mode == Mode.MISSION
        maintain_tree(network, gains, point, vec(motion.velocity), motion.margin, lead)
    else:
        leave_tree(network)
    connectivity = _connectivity_force(network, gains, point, matrix)
    steer(network, gains, motion, obstacles, fence, table, connectivity)
    set_limits(network, gains, motion, obstacles, fence)
    _tell_motion(network, motion, outbox[0])
    compose(network, gains, outbox[0])
    motion.updated = network.now
    network.updates += 1
