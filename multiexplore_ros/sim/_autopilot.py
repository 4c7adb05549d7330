"""A simulated autopilot's modes: what its position controller is given in each step of 5 ms."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.team import TICK
from multiexplore_ros.core.vectors import (
    ZERO,
    Floats,
    Record,
    Records,
    Vec,
    add,
    add_scaled,
    limit,
    norm,
    scale,
    store,
    sub,
    vec,
)
from multiexplore_ros.sim.physics import TICKS_PER_STEP
from multiexplore_ros.sim.quadrotor import MAX_EXTRAPOLATION, STEP

OFF, FOLLOWING, LANDING, FAILSAFE, BLIND = range(5)  # modes
BRAKING = 3.0  # m/s² in its own modes
FAILSAFE_SPEED = 0.7  # m/s
DISARM_TIME = 1.0  # s of contact, after which the land detector stops the motors
LINE = 8  # steps that the longest transport delay fits in

AUTOPILOT = np.dtype(
    [
        ("mode", "i8"),
        ("fresh", "?"),  # setpoints come in this step
        ("braking", "?"),  # before a descent
        ("period", "f8"),  # s between the adapter's messages
        ("wait", "f8"),  # s until the next
        ("silence", "f8"),  # s since the last
        ("patience", "f8"),  # s of silence that begin a failsafe; if infinite, it stops and hovers
        ("sent", "f8", (4, 3)),  # the adapter's last message
        ("line", "f8", (LINE, 4, 3)),  # what that was in each of the last steps
        ("point", "f8", 3),  # in its own modes: its own setpoint
        ("velocity", "f8", 3),
        ("speed", "f8"),  # m/s of the descent
        ("drift", "f8", 3),  # m/s that the wind has added, unknown to dead reckoning
        ("contact", "f8"),  # s on the ground
    ],
    align=True,
)


@kernel
def take_over(pilots: Records, robot: int, mode: int, speed: float, at: Vec, moving: Vec) -> None:
    """Begin a descent by the autopilot's own means, from its estimate of position and velocity."""
    pilot = pilots[robot]
    pilot.mode, pilot.speed, pilot.contact = mode, speed, 0.0
    pilot.braking = mode != LANDING
    store(pilot.point, at)
    store(pilot.velocity, moving)
    store(pilot.drift, ZERO)


@kernel
def _copy(source: Floats, target: Floats) -> None:
    for row in range(4):
        store(target[row], vec(source[row]))


@kernel
def _relay(pilot: Record, setpoint: Floats, step: int, delay: int, command: Floats) -> None:
    """Hold each of the adapter's messages until the next, and deliver it `delay` steps later."""
    if pilot.fresh and pilot.wait < STEP / 2:
        _copy(setpoint, pilot.sent)
        pilot.wait += pilot.period
    elif not pilot.fresh:
        for row in range(3 if pilot.patience < math.inf else 1, 4):
            store(pilot.sent[row], ZERO)
    pilot.wait = max(pilot.wait - STEP, -STEP / 2)
    _copy(pilot.sent, pilot.line[step % LINE])
    _copy(pilot.line[(step + LINE - delay) % LINE], command)


@kernel
def _descend(pilot: Record, command: Floats) -> None:
    """Brake, hold the place, and sink until the ground stops it."""
    velocity = vec(pilot.velocity)
    pilot.braking = pilot.braking and norm(velocity) > 1e-6
    wanted = ZERO if pilot.braking else (0.0, 0.0, -pilot.speed)
    acceleration = limit(scale(sub(wanted, velocity), 1 / STEP), BRAKING)
    store(pilot.velocity, add_scaled(velocity, acceleration, STEP))
    store(pilot.point, add_scaled(vec(pilot.point), vec(pilot.velocity), STEP))
    store(command[0], (pilot.point[0], pilot.point[1], math.nan))
    store(command[1], vec(pilot.velocity))
    store(command[2], acceleration)
    store(command[3], ZERO)


@kernel
def _drift(pilot: Record, wind: Vec, drag: float, command: Floats) -> None:
    """Without a position nothing resists the wind, which drags the vehicle along."""
    push = scale(sub((wind[0], wind[1], 0.0), vec(pilot.drift)), drag)
    store(pilot.drift, add_scaled(vec(pilot.drift), push, STEP))
    store(command[0], (math.nan, math.nan, math.nan))
    store(command[1], add(vec(command[1]), vec(pilot.drift)))
    store(command[2], add(vec(command[2]), push))


@kernel
def steer(
    pilots: Records,
    traces: Floats,
    step: int,
    delay: int,
    winds: Floats,
    drag: float,
    commands: Floats,
) -> None:
    """Turn the robots' setpoints (n, ticks, 4, 3) into commands, one at each whole step."""
    for i in range(len(pilots)):
        pilot = pilots[i]
        for k in range(traces.shape[1] // TICKS_PER_STEP):
            tick = k * TICKS_PER_STEP
            if pilot.mode == FOLLOWING:
                _relay(pilot, traces[i, tick], step + k, delay, commands[i, tick])
            elif pilot.mode != OFF:
                _descend(pilot, commands[i, tick])
            if pilot.mode == BLIND:
                _drift(pilot, vec(winds[i]), drag, commands[i, tick])


@kernel
def watch(
    pilots: Records,
    duration: float,
    estimates: Floats,
    velocities: Floats,
    heights: Floats,
    motors_on: NDArray[np.bool_],
) -> None:
    """After a flight of `duration`: the failsafe for lost setpoints, and the land detector."""
    for i in range(len(pilots)):
        pilot = pilots[i]
        if pilot.mode == FOLLOWING:
            pilot.silence = 0.0 if pilot.fresh else pilot.silence + duration
            if pilot.silence > pilot.patience - STEP:
                at, moving = vec(estimates[i]), vec(velocities[i])
                take_over(pilots, i, FAILSAFE, FAILSAFE_SPEED, at, moving)
        elif pilot.mode != OFF:
            pilot.contact = pilot.contact + duration if heights[i] < 1e-3 else 0.0
            if pilot.contact > DISARM_TIME:
                pilot.mode, motors_on[i] = OFF, False
        pilot.fresh = False


@kernel
def extrapolate(pilots: Records, setpoints: Floats, ages: Floats, traces: Floats) -> None:
    """Fill `traces` from single setpoints, for the vehicles that have a recent one."""
    for i in range(len(pilots)):
        pilots[i].fresh = ages[i] < MAX_EXTRAPOLATION
        if not pilots[i].fresh:
            continue
        p, v = vec(setpoints[i, 0]), vec(setpoints[i, 1])
        a, j = vec(setpoints[i, 2]), vec(setpoints[i, 3])
        for tick in range(0, traces.shape[1], TICKS_PER_STEP):
            dt, out = ages[i] + (tick + 1) * TICK, traces[i, tick]
            store(out[0], add_scaled(p, add_scaled(v, add_scaled(a, j, dt / 3), dt / 2), dt))
            store(out[1], add_scaled(v, add_scaled(a, j, dt / 2), dt))
            store(out[2], add_scaled(a, j, dt))
            store(out[3], j)
