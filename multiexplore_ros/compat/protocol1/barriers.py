"""Soft forces that act before the guard has to, and that win back a margin once it is used up.

The guard only ever stops a robot. These make a taut link pull the next robot along, and a robot
that is in the way step aside.
"""

from __future__ import annotations

from multiexplore_ros.compat.protocol1.limits import nearest_place
from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.connectivity.weights import smooth_step
from multiexplore_ros.core.vectors import (
    ZERO,
    Floats,
    Record,
    Vec,
    add_scaled,
    basis,
    dot,
    norm,
    scale,
    sub,
    unit,
    vec,
)
from multiexplore_ros.core.world.box_tree import Obstacles
from multiexplore_ros.core.world.sight import contacts

# Strengths are in units of the force that holds a robot at cruise speed against k_v + B.
SEPARATION_STRENGTH = 0.8
OBSTACLE_STRENGTH = 0.6
FENCE_STRENGTH = 0.3
LINK_STRENGTH = 1.0
ASSISTED_LINK_STRENGTH = 0.3
LINK_DAMPING = 2.0  # 1/s, at full tension
TAUT = 0.7  # of the range: a protected link begins to pull
ASSISTED_TAUT = 0.85


@kernel
def _cruise_force(gains: Record) -> float:
    return gains.velocity_gain * gains.cruise_speed


@kernel
def separation_barrier(network: Record, gains: Record, motion: Record, strangers: bool) -> Vec:
    """Away from close robots; with `strangers`, only from those not flying with the team."""
    point, force = vec(motion.point), ZERO
    for robot in range(network.known_count):
        peer = network.peers[robot]
        if robot == network.robot or not peer.known or (peer.active and strangers):
            continue
        if peer.active and not peer.neighbour:  # behind a wall
            continue
        offset = sub(point, nearest_place(network, robot, point))
        keep = gains.separation + motion.margin + peer.margin
        pressure = 1 - smooth_step(norm(offset), keep, keep + 0.7 * gains.separation_band)
        if pressure > 0:
            # Robots exactly above each other part in a direction that differs between them.
            aside = (0.01 if network.robot > robot else -0.01) * gains.separation
            direction = unit((offset[0] + aside, offset[1], offset[2]))
            force = add_scaled(force, direction, SEPARATION_STRENGTH * pressure)
    return scale(force, _cruise_force(gains))


@kernel
def obstacle_barrier(gains: Record, motion: Record, obstacles: Obstacles, fence: Floats) -> Vec:
    """Away from obstacles and from the geofence."""
    point, force = vec(motion.point), ZERO
    keep = gains.obstacle_clearance + motion.margin
    clear = keep + 0.8 * gains.obstacle_band
    for k in range(contacts(obstacles, point, point, clear, motion.contacts)):
        pressure = 1 - smooth_step(motion.contacts[k, 0], keep, clear)
        force = add_scaled(force, vec(motion.contacts[k, 2:]), OBSTACLE_STRENGTH * pressure)
    for axis in range(3):
        up = 1 - smooth_step(point[axis] - fence[0, axis], motion.margin, keep)
        down = 1 - smooth_step(fence[1, axis] - point[axis], motion.margin, keep)
        normal = basis(axis)
        force = add_scaled(force, normal, FENCE_STRENGTH * (up - down))
    return scale(force, _cruise_force(gains))


@kernel
def _link_pull(gains: Record, motion: Record, peer: Record) -> Vec:
    point = vec(motion.point)
    taut = ASSISTED_TAUT if gains.assists else TAUT
    strength = _cruise_force(gains) * (ASSISTED_LINK_STRENGTH if gains.assists else LINK_STRENGTH)
    toward = unit(sub(vec(peer.position), point))
    longest = gains.sensing_range - motion.margin - peer.margin
    stretched = smooth_step(peer.distance, taut * longest, longest)
    keep = gains.obstacle_clearance + max(motion.margin, peer.margin)
    hidden = 1 - smooth_step(peer.clearance, keep, keep + 0.6 * gains.obstacle_band)
    # Flying along the line of sight never hides it, and brings the robot round the corner.
    cornered = hidden * min(1.0, 4 * peer.along, 4 * (1 - peer.along))
    parting = dot(sub(vec(peer.velocity), vec(motion.velocity)), toward)
    pull = strength * (stretched + 0.5 * cornered) + LINK_DAMPING * stretched * parting
    force = scale(toward, pull)
    return add_scaled(force, vec(peer.normal), strength * hidden * (1 - peer.along))


@kernel
def link_barrier(network: Record, gains: Record, motion: Record) -> Vec:
    """Along protected links that are near the end of their range or of their line of sight."""
    force = ZERO
    for robot in range(network.known_count):
        peer = network.peers[robot]
        if peer.held and peer.neighbour:
            force = add_scaled(force, _link_pull(gains, motion, peer), 1.0)
        elif peer.held:  # lost: go toward where it was, as do the others that it linked
            offset = sub(vec(peer.parting), vec(motion.point))
            near = 0.4 * gains.sensing_range
            pull = ASSISTED_LINK_STRENGTH * smooth_step(norm(offset), near, 1.5 * near)
            force = add_scaled(force, unit(offset), pull * _cruise_force(gains))
    return force
