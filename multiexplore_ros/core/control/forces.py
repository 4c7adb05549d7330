"""The paper's forces on the virtual point. Its mass is one, so they are in m/s²."""

from __future__ import annotations

import math
from typing import NamedTuple

from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.planning.path import ARC, sample
from multiexplore_ros.core.vectors import (
    TINY,
    Floats,
    Record,
    Vec,
    add_scaled,
    norm,
    scale,
    sub,
    unit,
)

ANCHOR_RIM = 0.95  # of R_z: f_anchor, singular at R_z, grows no further from here
LEAST_LAMBDA2 = 1e-3
PATH_ACCELERATION_SHARE = 0.6  # of max_acceleration, for bends and for the end of the path


class PathPoint(NamedTuple):
    """The state q^γ, v^γ, a^γ of a point that passes along the path."""

    position: Vec
    velocity: Vec
    acceleration: Vec


@kernel
def path_point(gains: Record, table: Floats, arc: float, cruise_speed: float) -> PathPoint:
    """At cruise speed, or slower where a bend or the path's end would need too much force."""
    position, tangent, curvature = sample(table, arc)
    budget = PATH_ACCELERATION_SHARE * gains.max_acceleration
    remaining = max(table[len(table) - 1, ARC] - arc, 0.0)
    squared = min(cruise_speed**2, budget * remaining, budget / max(norm(curvature), TINY))
    return PathPoint(position, scale(tangent, math.sqrt(squared)), scale(curvature, squared))


@kernel
def travel_force(gains: Record, wanted: PathPoint, point: Vec, velocity: Vec) -> Vec:
    """f_travel, with the damping fed forward: without that it never reaches cruise speed."""
    force = add_scaled(wanted.acceleration, wanted.velocity, gains.damping)
    force = add_scaled(force, sub(wanted.velocity, velocity), gains.path_velocity_gain)
    return add_scaled(force, sub(wanted.position, point), gains.path_position_gain)


@kernel
def anchor_force(point: Vec, target: Vec, radius: float, gain: float) -> Vec:
    """f_anchor = −k_z tan(π ℓ / 2 R_z), along the offset from the target."""
    offset = sub(point, target)
    share = min(norm(offset) / radius, ANCHOR_RIM)
    return scale(unit(offset), -gain * math.tan(share * math.pi / 2))


@kernel
def connectivity_force(lambda2: float, gradient: Vec, gain: float) -> Vec:
    """f^λ = −V′(λ2) ∂λ2/∂q, with V′ = −k (1 − λ2)² / λ2 below λ2 = 1 and zero above."""
    return scale(gradient, gain * max(1 - lambda2, 0.0) ** 2 / max(lambda2, LEAST_LAMBDA2))
