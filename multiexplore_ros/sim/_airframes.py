"""Real airframes: a point mass whose thrust lags, under a cascade of position and velocity loops.

PX4's position controller is that cascade. Mellinger's is a PID on position, which is the same law
with other gains.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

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
    limit,
    norm,
    store,
    sub,
    vec,
)
from multiexplore_ros.sim.physics import POSITION_NOISE, TICKS_PER_STEP, VELOCITY_NOISE
from multiexplore_ros.sim.quadrotor import DRAG, GRAVITY, STEP

MIN_THRUST, MAX_THRUST = 0.2 * GRAVITY, 1.8 * GRAVITY  # m/s², upward
TRIM_TIME = 3.0  # s for which an error of the attitude estimate lasts


class Loops(NamedTuple):
    """The control and the drag along one axis."""

    position: float  # 1/s
    proportional: float  # 1/s, on the velocity error
    integral: float  # 1/s²
    derivative: float
    lag: float  # s by which the thrust follows: the attitude's, or upward the motors'
    drag: float  # 1/s


class Wake(NamedTuple):
    """The jet under a vehicle, which slows and widens with depth."""

    speed: float  # m/s at the rotors
    depth: float  # m at which it has half that speed
    radius: float  # m at the rotors


class Airframe(NamedTuple):
    level: Loops
    vertical: Loops
    bluff_drag: float  # 1/m
    trim: float  # m/s²: σ of the level push that an error of the attitude estimate causes
    wake: Wake
    delay: float  # s from the adapter to the position controller
    patience: float  # s without a setpoint, after which its failsafe lands it


_UNMODELLED = Loops(0.0, 0.0, 0.0, 0.0, 0.0, DRAG)
AIRFRAMES = {
    # Its body and its controller are those of `quadrotor`.
    "ideal": Airframe(_UNMODELLED, _UNMODELLED, 0.0, 0.0, Wake(0.0, 1.0, 1.0), 0.0, math.inf),
    "x500": Airframe(
        level=Loops(0.95, 1.8, 0.4, 0.2, lag=0.13, drag=0.2),
        vertical=Loops(1.0, 4.0, 2.0, 0.0, lag=0.04, drag=0.5),
        bluff_drag=0.015,
        trim=0.17,
        wake=Wake(12.0, 2.15, 0.3),
        delay=0.02,
        patience=1.0,
    ),
    "crazyflie": Airframe(
        level=Loops(2.0, 6.2, 0.75, 0.0, lag=0.06, drag=0.3),
        vertical=Loops(3.1, 12.5, 0.5, 0.0, lag=0.04, drag=0.6),
        bluff_drag=0.03,
        trim=0.09,
        wake=Wake(8.0, 0.4, 0.06),
        delay=0.01,
        patience=1.0,
    ),
}

_BODY = np.dtype(
    [
        ("position", "f8", 3),
        ("velocity", "f8", 3),
        ("acceleration", "f8", 3),
        ("thrust", "f8", 3),  # m/s²
        ("integral", "f8", 3),  # m/s²
        ("trim", "f8", 3),  # m/s²
        ("wind", "f8", 3),
        ("bias", "f8", 3),
        ("measured_position", "f8", 3),
        ("measured_velocity", "f8", 3),
        ("ground", "f8"),
        ("motors_on", "?"),
    ],
    align=True,
)


class PointMasses:
    """Vehicles of one real airframe, with the arrays of `Quadrotors`."""

    def __init__(
        self, airframe: Airframe, starts: ArrayLike, seed: int, ground: ArrayLike, flying: bool
    ) -> None:
        self._airframe, self._random = airframe, np.random.default_rng([seed, 0])
        self._bodies = bodies = np.zeros(len(np.asarray(starts)), _BODY)
        bodies["position"], bodies["ground"], bodies["motors_on"] = starts, ground, flying
        bodies["measured_position"] = starts
        bodies["trim"][:, :2] = self._random.normal(0.0, airframe.trim, (len(bodies), 2))
        self.positions: Floats = bodies["position"]
        self.velocities: Floats = bodies["velocity"]
        self.measured_positions: Floats = bodies["measured_position"]
        self.measured_velocities: Floats = bodies["measured_velocity"]
        self.motors_on: NDArray[np.bool_] = bodies["motors_on"]
        self.ground: Floats = bodies["ground"]
        self.wind: Floats = bodies["wind"]
        self.bias: Floats = bodies["bias"]

    @property
    def orientations(self) -> Floats:
        """w, x, y, z: the shortest turn from upright to the direction of the thrust."""
        x, y, z = (self._bodies["thrust"] + [0.0, 0.0, 1e-6]).T
        turns = np.column_stack([z + np.sqrt(x * x + y * y + z * z), -y, x, 0 * z])
        return np.asarray(turns / np.linalg.norm(turns, axis=1, keepdims=True))

    def lean(self) -> None:
        """Balance the present wind, as vehicles do that have hovered in it for a while."""
        _lean(self._bodies, self._airframe)

    def follow(self, traces: Floats) -> None:
        """Fly along (n, ticks, 4, 3) setpoints. An axis whose position is NaN keeps a velocity."""
        noise = self._random.standard_normal((len(traces), 3, 3))
        _follow(self._bodies, self._airframe, traces, noise)


@kernel
def _push(body: Record, airframe: Airframe) -> Vec:
    """The acceleration that the controller does not know of: drag, and its own trim."""
    x, y, z = air = sub(vec(body.wind), vec(body.velocity))
    rotors = (airframe.level.drag * x, airframe.level.drag * y, airframe.vertical.drag * z)
    return add(add_scaled(rotors, air, airframe.bluff_drag * norm(air)), vec(body.trim))


@kernel
def _cascade(body: Record, loops: Loops, setpoint: Floats, axis: int, winding: bool) -> float:
    """The acceleration wanted on one axis. Jerk is not fed forward."""
    error = setpoint[1, axis] - body.velocity[axis]
    if math.isfinite(setpoint[0, axis]):
        error += loops.position * (setpoint[0, axis] - body.position[axis] - body.bias[axis])
    if winding:
        wound = body.integral[axis] + STEP * loops.integral * error
        body.integral[axis] = clamp(wound, -GRAVITY, GRAVITY)
    damping = loops.derivative * body.acceleration[axis]
    return float(setpoint[2, axis] + loops.proportional * error + body.integral[axis] - damping)


@kernel
def _wanted_thrust(body: Record, airframe: Airframe, setpoint: Floats) -> Vec:
    """Height comes first, and the tilt is at most 45°."""
    airborne = body.position[2] > body.ground
    up = GRAVITY + _cascade(body, airframe.vertical, setpoint, 2, airborne)
    up = clamp(up, MIN_THRUST, MAX_THRUST)
    if not airborne:
        return (0.0, 0.0, up)
    x = _cascade(body, airframe.level, setpoint, 0, True)
    y = _cascade(body, airframe.level, setpoint, 1, True)
    x, y, _ = limit((x, y, 0.0), up)
    return (x, y, up)


@kernel
def _move(body: Record, airframe: Airframe, wanted: Vec) -> None:
    """One step. A vehicle that reaches the ground stays there until its thrust lifts it."""
    for axis in range(3):
        lag = airframe.vertical.lag if axis == 2 else airframe.level.lag
        body.thrust[axis] += (wanted[axis] - body.thrust[axis]) * STEP / (lag + STEP / 2)
    acceleration = add(add(vec(body.thrust), _push(body, airframe)), (0.0, 0.0, -GRAVITY))
    velocity = add_scaled(vec(body.velocity), acceleration, STEP)
    position = add_scaled(vec(body.position), velocity, STEP)
    if position[2] <= body.ground:
        position = (body.position[0], body.position[1], body.ground)
        velocity = acceleration = ZERO
        store(body.integral, ZERO)
    store(body.acceleration, acceleration)
    store(body.velocity, velocity)
    store(body.position, position)


@kernel
def _follow(bodies: Records, airframe: Airframe, traces: Floats, noise: Floats) -> None:
    memory = math.exp(-STEP * (traces.shape[1] // TICKS_PER_STEP) / TRIM_TIME)
    spread = airframe.trim * math.sqrt(1 - memory * memory)
    for i in range(len(bodies)):
        body = bodies[i]
        for tick in range(0, traces.shape[1], TICKS_PER_STEP):
            wanted = _wanted_thrust(body, airframe, traces[i, tick]) if body.motors_on else ZERO
            _move(body, airframe, wanted)
        for axis in range(2):
            body.trim[axis] = memory * body.trim[axis] + spread * noise[i, 2, axis]
        estimate = add(vec(body.position), vec(body.bias))
        store(body.measured_position, add_scaled(estimate, vec(noise[i, 0]), POSITION_NOISE))
        velocity = add_scaled(vec(body.velocity), vec(noise[i, 1]), VELOCITY_NOISE)
        store(body.measured_velocity, velocity)


@kernel
def _lean(bodies: Records, airframe: Airframe) -> None:
    for i in range(len(bodies)):
        body = bodies[i]
        store(body.integral, sub(ZERO, _push(body, airframe)))
        store(body.thrust, add(vec(body.integral), (0.0, 0.0, GRAVITY)))
