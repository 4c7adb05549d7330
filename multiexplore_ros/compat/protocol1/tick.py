"""The 1 kHz tick: forces, guard, virtual point, filter."""

from __future__ import annotations

from multiexplore_ros.compat.protocol1.guard import STALE_UPDATE, permitted, velocity_change
from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.control.forces import anchor_force, path_point, travel_force
from multiexplore_ros.core.control.reference_filter import filter_step
from multiexplore_ros.core.planning.path import refine_arc
from multiexplore_ros.core.team import TICK, Mode
from multiexplore_ros.core.vectors import (
    ZERO,
    Floats,
    Record,
    Records,
    Vec,
    add,
    add_scaled,
    limit,
    store,
    vec,
)


@kernel
def total_force(gains: Record, motion: Record, table: Floats) -> Vec:
    """f^λ + f^B + f: the held forces, damping, and the role's own force."""
    point, velocity = vec(motion.point), vec(motion.velocity)
    force = add_scaled(vec(motion.force), velocity, -motion.drag)
    if motion.gain > 0:
        motion.arc = refine_arc(table, point, motion.arc)
        wanted = path_point(gains, table, motion.arc, motion.cruise_speed)
        force = add_scaled(force, travel_force(gains, wanted, point, velocity), motion.gain)
    if motion.anchor_gain > 0:
        pull = anchor_force(point, vec(motion.target), gains.target_radius, motion.anchor_gain)
        force = add(force, limit(pull, 2 * gains.velocity_gain * gains.cruise_speed))
    return force


@kernel
def _tick(gains: Record, motion: Record, table: Floats, stale: bool) -> None:
    velocity, allowed = vec(motion.velocity), ZERO
    if not stale:
        force = limit(total_force(gains, motion, table), 2 * gains.max_acceleration)
        allowed = permitted(gains, motion, add_scaled(velocity, force, TICK))
    velocity = add(velocity, velocity_change(gains, motion, allowed))
    point = add_scaled(vec(motion.point), velocity, TICK)
    store(motion.velocity, velocity)
    store(motion.point, point)
    filter_step(motion.setpoint, motion.transition, point)


@kernel
def advance(state: Records, table: Floats, ticks: int, trace: Floats) -> None:
    """Run `ticks` ticks, and write the setpoint after each to `trace` (n, 4, 3) while it lasts."""
    network, gains, motion = state[0].network, state[0].gains, state[0].motion
    for k in range(ticks):
        motion.ticks += 1
        network.now = motion.ticks * TICK
        if motion.mode != Mode.PASSIVE:
            _tick(gains, motion, table, network.now - motion.updated > STALE_UPDATE)
        if k < len(trace):
            for row in range(4):
                for axis in range(3):
                    trace[k, row, axis] = motion.setpoint[row, axis]
