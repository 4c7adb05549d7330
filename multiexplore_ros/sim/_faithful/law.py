"""Algorithm 2: the forces on one robot's virtual point, exactly as the paper gives them."""

from __future__ import annotations

import math
from typing import Annotated

from multiexplore_ros.core._records import F64, Array, Vector
from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.control.efficiency import (
    adaptive_gain,
    direction_alignment,
    path_error,
    traveling_efficiency,
)
from multiexplore_ros.core.control.forces import PathPoint
from multiexplore_ros.core.gains import _Gains
from multiexplore_ros.core.planning.path import ARC, refine_arc, sample
from multiexplore_ros.core.team import TICK, Role
from multiexplore_ros.core.vectors import (
    ZERO,
    Floats,
    Vec,
    add_scaled,
    clamp,
    distance,
    norm,
    scale,
    sub,
    unit,
    vec,
)
from multiexplore_ros.sim._faithful.weighted_graph import Link, News

STRENGTH = 2.0  # of connectivity_gain: a weaker potential acts so late that robots bounce off it
ANCHOR_SHARE = 0.25  # of anchor_gain: nothing else limits the speed of the fall from the rim
_RIM = 0.999  # of R_z: beyond it, f_anchor would change its sign within a tick


class Flyer:
    """One robot. Algorithm 1 writes the fields down to `arc`, and Algorithm 2 the rest."""

    role: int
    target: Vector
    cruise_speed: float
    first_row: int  # of its path, in the team's table
    rows: int
    arc: float  # of q^γ
    point: Vector
    velocity: Vector
    setpoint: Annotated[Array, F64, (4, 3)]
    efficiency: float  # Λ
    prime_efficiency: float  # the estimate of the prime's
    alignment: float  # Θ
    gain: float  # ρ
    links: int  # how many it has


@kernel
def potential_slope(lambda2: float, gain: float) -> float:
    """−V′(λ2): zero from λ2 = 1 up, and without bound toward 0, where V has no value."""
    return gain * (1 - lambda2) ** 2 / lambda2 if 0 < lambda2 < 1 else 0.0


@kernel
def anchor_force(point: Vec, target: Vec, radius: float, gain: float) -> Vec:
    """f_anchor = −k_z tan(π ℓ / 2 R_z), along the offset from the target."""
    offset = sub(point, target)
    return scale(unit(offset), -gain * math.tan(min(norm(offset) / radius, _RIM) * math.pi / 2))


@kernel
def path_point(table: Floats, arc: float, cruise_speed: float) -> PathPoint:
    """q^γ, v^γ and a^γ: at cruise speed everywhere, until the path ends."""
    position, tangent, curvature = sample(table, arc)
    speed = cruise_speed if arc < table[len(table) - 1, ARC] else 0.0
    return PathPoint(position, scale(tangent, speed), scale(curvature, speed * speed))


@kernel
def travel_force(gains: _Gains, wanted: PathPoint, point: Vec, velocity: Vec) -> Vec:
    """f_travel = a^γ + k_v (v^γ − v) + k_p (q^γ − q)."""
    force = add_scaled(
        wanted.acceleration, sub(wanted.velocity, velocity), gains.path_velocity_gain
    )
    return add_scaled(force, sub(wanted.position, point), gains.path_position_gain)


@kernel
def efficiency_consensus(own: float, links: list[Link], heard: list[News], gain: float) -> float:
    """The estimate of the prime's Λ, one tick later."""
    rate = 0.0
    for k in range(len(links)):
        if links[k].strength > 0:
            rate += heard[links[k].robot].prime_efficiency - own
    return clamp(own + TICK * gain * rate, 0.0, 1.0)


@kernel
def role_force(gains: _Gains, flyer: Flyer, tables: Floats, connectivity: Vec) -> Vec:
    """f_i. Also updates Λ, Θ and ρ."""
    point, velocity = vec(flyer.point), vec(flyer.velocity)
    flyer.efficiency, flyer.alignment, flyer.gain = 0.0, 1.0, 0.0
    if flyer.role == Role.CONNECTOR:
        return ZERO
    if flyer.role == Role.ANCHOR:
        gain = ANCHOR_SHARE * gains.anchor_gain
        return anchor_force(point, vec(flyer.target), gains.target_radius, gain)
    table = tables[flyer.first_row : flyer.first_row + flyer.rows]
    flyer.arc = refine_arc(table, point, flyer.arc)
    wanted = path_point(table, flyer.arc, flyer.cruise_speed)
    force = travel_force(gains, wanted, point, velocity)
    error = path_error(
        distance(wanted.velocity, velocity),
        distance(wanted.position, point),
        gains.efficiency_position_weight,
    )
    flyer.efficiency = traveling_efficiency(
        error / flyer.cruise_speed, gains.efficiency_full_error, gains.efficiency_zero_error
    )
    flyer.alignment = direction_alignment(connectivity, force)
    if flyer.role == Role.PRIME_TRAVELER:
        flyer.prime_efficiency, flyer.gain = flyer.efficiency, 1.0
    else:
        flyer.gain = adaptive_gain(flyer.alignment, flyer.prime_efficiency, gains.sigma)
    return scale(force, flyer.gain)
