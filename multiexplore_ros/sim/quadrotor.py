"""One simulated quadrotor: its airframe, its motors and its tracking controller.

The controller is the geometric one of Lee, Leok and McClamroch, with body rates fed forward from
the jerk. Yaw is held at zero. The rigid-body motion is left to MuJoCo, in `physics`.
"""

from __future__ import annotations

import math

import numpy as np

from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.vectors import (
    ZERO,
    Floats,
    Record,
    Records,
    Vec,
    add,
    add_scaled,
    clamp,
    cross,
    dot,
    limit,
    norm,
    scale,
    store,
    sub,
    unit,
    vec,
)

STEP = 0.005  # s
GRAVITY = 9.81  # m/s²

MASS = 1.0  # kg
INERTIA = (0.008, 0.008, 0.014)  # kg m²
LEVER = 0.12  # m from each rotor to the x and y axes: 0.5 m across, with 0.16 m propellers
TORQUE_PER_THRUST = 0.016  # m
MAX_ROTOR_THRUST = 6.5  # N
MOTOR_LAG = 0.025  # s
DRAG = 0.08  # 1/s; the controller does not know of it

POSITION_GAIN = 2.4  # 1/s
VELOCITY_GAIN = 7.0  # 1/s
ATTITUDE_GAIN = (10.0, 10.0, 2.0)  # 1/s
RATE_GAIN = (30.0, 30.0, 6.0)  # 1/s
MAX_CORRECTION = 2.0  # m/s at which a position error is closed
MAX_ACCELERATION = 9.0  # m/s²
MAX_EXTRAPOLATION = 0.1  # s; after that a vehicle stops where its setpoint had got to

VEHICLE = np.dtype(
    [
        ("rotors", "f8", 4),  # N: front left, rear left, rear right, front right
        ("setpoint_age", "f8"),  # s
        ("ground", "f8"),  # m: the height at which the vehicle rests
        ("wind", "f8", 3),  # m/s
        ("bias", "f8", 3),  # m from its position to its estimate
        ("motors_on", "?"),
    ],
    align=True,
)
Axes = tuple[Vec, Vec, Vec]
_MOTOR_RESPONSE = 1 - math.exp(-STEP / MOTOR_LAG)


@kernel
def _body_axes(pose: Floats) -> Axes:
    """The body's x, y and z axes in the world, from a position and a quaternion (w first)."""
    w, x, y, z = pose[3], pose[4], pose[5], pose[6]
    return (
        (1 - 2 * (y * y + z * z), 2 * (x * y + w * z), 2 * (x * z - w * y)),
        (2 * (x * y - w * z), 1 - 2 * (x * x + z * z), 2 * (y * z + w * x)),
        (2 * (x * z + w * y), 2 * (y * z - w * x), 1 - 2 * (x * x + y * y)),
    )


@kernel
def _or_zero(a: Vec) -> Vec:
    """NaN leaves an axis uncontrolled."""
    return (
        a[0] if math.isfinite(a[0]) else 0.0,
        a[1] if math.isfinite(a[1]) else 0.0,
        a[2] if math.isfinite(a[2]) else 0.0,
    )


@kernel
def _wanted_thrust(setpoint: Floats, age: float, position: Vec, velocity: Vec) -> tuple[Vec, Vec]:
    """The thrust per mass that follows a setpoint `age` seconds old, and its rate of change."""
    dt = min(age, MAX_EXTRAPOLATION)
    v, a, j = _or_zero(vec(setpoint[1])), _or_zero(vec(setpoint[2])), _or_zero(vec(setpoint[3]))
    p = add_scaled(vec(setpoint[0]), add_scaled(v, add_scaled(a, j, dt / 3), dt / 2), dt)
    if age > MAX_EXTRAPOLATION:
        a, j = ZERO, ZERO
        v = (
            v[0] if math.isnan(p[0]) else 0.0,
            v[1] if math.isnan(p[1]) else 0.0,
            v[2] if math.isnan(p[2]) else 0.0,
        )
    v, a = add_scaled(v, add_scaled(a, j, dt / 2), dt), add_scaled(a, j, dt)
    v = add(v, limit(scale(_or_zero(sub(p, position)), POSITION_GAIN), MAX_CORRECTION))
    a = limit(add_scaled(a, sub(v, velocity), VELOCITY_GAIN), MAX_ACCELERATION)
    return (a[0], a[1], a[2] + GRAVITY), j


@kernel
def _wanted_torque(axes: Axes, rates: Vec, thrust: Vec, jerk: Vec) -> Vec:
    """The body torque that turns the z axis toward the thrust, and keeps it there."""
    x, y, z = axes
    tilt = cross(z, unit(thrust))
    errors = (dot(tilt, x), dot(tilt, y), y[0])  # yaw is zero when the y axis has no x part
    turning = (-dot(jerk, y) / norm(thrust), dot(jerk, x) / norm(thrust), 0.0)
    return (
        INERTIA[0] * RATE_GAIN[0] * (turning[0] + ATTITUDE_GAIN[0] * errors[0] - rates[0]),
        INERTIA[1] * RATE_GAIN[1] * (turning[1] + ATTITUDE_GAIN[1] * errors[1] - rates[1]),
        INERTIA[2] * RATE_GAIN[2] * (turning[2] + ATTITUDE_GAIN[2] * errors[2] - rates[2]),
    )


@kernel
def _spin_rotors(rotors: Floats, thrust: float, torque: Vec) -> tuple[float, Vec]:
    """Move each rotor toward its share of a thrust and a torque; return those that result."""
    roll, pitch, yaw = torque[0] / LEVER, torque[1] / LEVER, torque[2] / TORQUE_PER_THRUST
    shares = (roll - pitch - yaw, roll + pitch + yaw, pitch - roll - yaw, yaw - roll - pitch)
    for k in range(4):
        wanted = clamp((thrust + shares[k]) / 4, 0.0, MAX_ROTOR_THRUST)
        rotors[k] += _MOTOR_RESPONSE * (wanted - rotors[k])
    a, b, c, d = rotors[0], rotors[1], rotors[2], rotors[3]
    return a + b + c + d, (
        LEVER * (a + b - c - d),
        LEVER * (b + c - a - d),
        TORQUE_PER_THRUST * (b + d - a - c),
    )


@kernel
def _rest_on_ground(vehicle: Record, pose: Floats, twist: Floats, force: Floats) -> None:
    """A vehicle that reaches the ground stays there, level, until its thrust lifts it."""
    if pose[2] + STEP * twist[2] <= vehicle.ground:
        pose[2], pose[3] = vehicle.ground, 1.0
        for k in range(3):
            twist[k] = twist[3 + k] = pose[4 + k] = force[3 + k] = 0.0
        store(force, (0.0, 0.0, max(force[2], MASS * GRAVITY - 1e-9)))


@kernel
def drive(
    vehicles: Records,
    poses: Floats,
    twists: Floats,
    forces: Floats,
    traces: Floats,
    tick: int,
    noise: Floats,
) -> None:
    """Set the forces for one step toward the setpoints `traces[:, tick]`.

    Rows are MuJoCo's for a free joint: linear parts in the world frame, angular ones in the body's.
    `noise` (n, 2, 3) is added to the position and the velocity that the controllers see.
    """
    for i in range(len(vehicles)):
        vehicle, twist, axes = vehicles[i], twists[i], _body_axes(poses[i])
        thrust, torque = 0.0, ZERO
        if vehicle.motors_on:
            position = add(add(vec(poses[i]), vec(vehicle.bias)), vec(noise[i, 0]))
            velocity = add(vec(twist), vec(noise[i, 1]))
            wanted, jerk = _wanted_thrust(traces[i, tick], vehicle.setpoint_age, position, velocity)
            thrust = MASS * dot(add_scaled(wanted, jerk, MOTOR_LAG), axes[2])
            torque = _wanted_torque(axes, (twist[3], twist[4], twist[5]), wanted, jerk)
        thrust, torque = _spin_rotors(vehicle.rotors, thrust, torque)
        air = sub(vec(vehicle.wind), vec(twist))
        store(forces[i], add_scaled(scale(axes[2], thrust), air, MASS * DRAG))
        forces[i, 3], forces[i, 4], forces[i, 5] = torque
        _rest_on_ground(vehicle, poses[i], twist, forces[i])
