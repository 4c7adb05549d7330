"""What a controller does between two updates: it takes in news, and runs its ticks."""

from __future__ import annotations

from multiexplore_ros.core._records import Indices
from multiexplore_ros.core._state import State
from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.connectivity._inbox import MAX_COORDINATE, MAX_SPEED, receive
from multiexplore_ros.core.connectivity._network import LONG_AGO
from multiexplore_ros.core.connectivity.beacon import _Beacon
from multiexplore_ros.core.control._tick import shadow, tick
from multiexplore_ros.core.safety._margins import keeping_up
from multiexplore_ros.core.safety._pacts import read_letters
from multiexplore_ros.core.team import TICK, Mode
from multiexplore_ros.core.vectors import (
    Floats,
    Records,
    Vec,
    add_scaled,
    distance,
    norm,
    store,
    vec,
)


@kernel
def take_beacons(
    states: list[State],
    rows: Indices,
    beacons: list[_Beacon] | Records,
    chosen: Indices,
    bounds: Indices,
) -> None:
    """Row k hears the beacons whose indices are in `chosen`, from bound k to the next."""
    for k in rows:
        state = states[k]
        for index in chosen[bounds[k] : bounds[k + 1]]:
            if receive(state.network, state.gains, beacons[index]):
                read_letters(state.network, state.pacts, beacons[index])


@kernel
def take_pose(states: list[State], position: Vec, velocity: Vec, age: float) -> None:
    tracking = states[0].tracking
    if norm(position) < MAX_COORDINATE and norm(velocity) < MAX_SPEED and abs(age) < 60:
        store(tracking.position, position)
        store(tracking.velocity, velocity)
        tracking.age, tracking.observed = max(age, 0.0), True


@kernel
def slow_for_pose(states: list[State], position: Vec, lead: float) -> None:
    state, most = states[0], states[0].gains.max_tracking_error
    setpoint = state.body.setpoint
    error = distance(position, add_scaled(vec(setpoint[0]), vec(setpoint[1]), lead))
    if error > most / 2:
        speed = state.gains.top_speed * keeping_up(state.gains, error)
        state.limits.wish_speed = min(state.limits.wish_speed, speed)


@kernel
def shadow_vehicle(states: list[State]) -> None:
    state, tracking = states[0], states[0].tracking
    shadow(state.gains, state.body, vec(tracking.position), vec(tracking.velocity), tracking.age)


@kernel
def shift_setpoint(states: list[State], jump: Vec) -> None:
    """The limits are dropped with it, or the guard would fly the robot back into them."""
    state = states[0]
    for axis in range(3):
        state.body.point[axis] += jump[axis]
        state.body.setpoint[0, axis] += jump[axis]
    state.limits.made = LONG_AGO


@kernel
def _run_ticks(state: State, table: Floats, ticks: int, trace: Floats) -> None:
    body = state.body
    for k in range(ticks):
        body.ticks += 1
        if state.orders.mode != Mode.PASSIVE:
            tick(state.gains, body, state.drive, state.limits, table)
        if k < len(trace):
            for row in range(4):
                for axis in range(3):
                    trace[k, row, axis] = body.setpoint[row, axis]
    state.network.now = body.ticks * TICK


@kernel
def run_ticks(
    states: list[State], rows: Indices, tables: Floats, bounds: Indices, ticks: int, traces: Floats
) -> None:
    """Row k follows the path that lies from bound k to the next."""
    for k in rows:
        _run_ticks(states[k], tables[bounds[k] : bounds[k + 1]], ticks, traces[k])
