"""The 1 kHz tick: forces, guard, virtual point, filter."""

from __future__ import annotations

from typing import Annotated

from multiexplore_ros.core._records import F64, Array, Vector
from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.control.forces import anchor_force, path_point, travel_force
from multiexplore_ros.core.control.reference_filter import filter_step
from multiexplore_ros.core.gains import _Gains
from multiexplore_ros.core.planning.path import refine_arc
from multiexplore_ros.core.safety._guard import Limits, guarded
from multiexplore_ros.core.team import TICK
from multiexplore_ros.core.vectors import ZERO, Floats, Vec, add, add_scaled, limit, store, vec


class Body:
    """The guarded point, and the filter that turns it into a setpoint."""

    point: Vector
    velocity: Vector
    setpoint: Annotated[Array, F64, (4, 3)]  # position, velocity, acceleration, jerk
    transition: Annotated[Array, F64, (4, 4)]
    arc: float  # of the closest point of the path
    ticks: int


class Drive:
    """The forces that an update leaves for the ticks that follow it."""

    force: Vector  # the sum of those that are held
    drag: float
    travel: float  # on f_travel
    anchor: float  # on f_anchor
    target: Vector
    cruise_speed: float


@kernel
def total_force(gains: _Gains, body: Body, drive: Drive, table: Floats) -> Vec:
    """f^λ + f^B + f: the held forces, damping, and the role's own force."""
    point, velocity = vec(body.point), vec(body.velocity)
    force = add_scaled(vec(drive.force), velocity, -drive.drag)
    if drive.travel > 0:
        body.arc = refine_arc(table, point, body.arc)
        wanted = path_point(gains, table, body.arc, drive.cruise_speed)
        force = add_scaled(force, travel_force(gains, wanted, point, velocity), drive.travel)
    if drive.anchor > 0:
        pull = anchor_force(point, vec(drive.target), gains.target_radius, drive.anchor)
        force = add(force, limit(pull, 2 * gains.velocity_gain * gains.cruise_speed))
    return force


@kernel
def tick(gains: _Gains, body: Body, drive: Drive, limits: Limits, table: Floats) -> None:
    point, velocity = vec(body.point), vec(body.velocity)
    wanted = add_scaled(velocity, total_force(gains, body, drive, table), TICK)
    velocity = guarded(gains, limits, body.ticks * TICK, point, velocity, wanted)
    point = add_scaled(point, velocity, TICK)
    store(body.velocity, velocity)
    store(body.point, point)
    filter_step(body.setpoint, body.transition, point)


@kernel
def shadow(gains: _Gains, body: Body, position: Vec, velocity: Vec, age: float) -> None:
    """Put the setpoint on the vehicle, and the point as far ahead as the filter would have it."""
    velocity = limit(velocity, gains.top_speed)
    position = add_scaled(position, velocity, age)
    store(body.setpoint[0], position)
    store(body.setpoint[1], velocity)
    store(body.setpoint[2], ZERO)
    store(body.setpoint[3], ZERO)
    store(body.velocity, velocity)
    store(body.point, add_scaled(position, velocity, gains.filter_lag))
