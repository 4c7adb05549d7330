"""Margins add up: the tracking error that was measured, and the position error that is reported."""

from __future__ import annotations

import math
from typing import NamedTuple

from multiexplore_ros.core._records import Array, Vector
from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.connectivity.weights import smooth_step
from multiexplore_ros.core.gains import _Gains
from multiexplore_ros.core.parameters import SPEED_LIMIT_FACTOR
from multiexplore_ros.core.team import UPDATE_PERIOD
from multiexplore_ros.core.vectors import Floats, Vec, add_scaled, clamp, distance, vec

SIGMAS = 4.0  # of position error, toward what stands still
PAIR_SIGMAS = 3.2  # each of two robots toward the other: their errors add in squares
ERROR_MEMORY = 3.0  # s over which a peak of the tracking error leaves the margin
GUST_MEMORY = 30.0  # s; a gust comes back, and faster than a robot can make room
VELOCITY_ERROR_MEMORY = 10.0  # s; it shows only in hard manoeuvres
GUST_SIGMAS = 3.5  # of the tracking error, on any one axis
CATCH_UP_RATE = 1.2  # m/s by which a vehicle outruns its setpoint, per m of error (PX4: 0.95)
SWING_ALLOWANCE = 1.1  # times the peak of the velocity error, which fades between two swings
GIVE = 0.002  # m for the rounding of terms
CREEP_SHARE = 0.3  # of the top speed


class Margin(NamedTuple):
    """How far a vehicle may be from its setpoint, in m."""

    tracking: float
    level: float  # σ of its position error, per level axis
    height: float  # and in height


class Tracking:
    """The vehicle as last measured, and how well it has followed."""

    position: Vector
    velocity: Vector
    age: float
    observed: bool  # since the last update
    level_error: float
    height_error: float
    error: float  # m between the vehicle and its setpoint
    peak_error: float
    mean_square: float  # of that error
    samples: float
    peak_velocity_error: float


@kernel
def margin_of(values: Array) -> Margin:
    return Margin(values[0], values[1], values[2])


@kernel
def _sigma(margin: Margin, normal: Vec) -> float:
    up = normal[2] * normal[2]
    return math.sqrt(margin.level**2 * max(1 - up, 0.0) + margin.height**2 * up)


@kernel
def margin_along(margin: Margin, normal: Vec) -> float:
    """The margin toward a fixed limit, along a unit vector."""
    return margin.tracking + SIGMAS * _sigma(margin, normal)


@kernel
def pair_margin(margin: Margin, normal: Vec) -> float:
    """One robot's share of the margin between two."""
    return margin.tracking + PAIR_SIGMAS * _sigma(margin, normal)


@kernel
def level_margin(margin: Margin) -> float:
    return margin.tracking + SIGMAS * margin.level


@kernel
def no_worse(gains: _Gains, slack: float) -> float:
    """The least slack that new terms must leave a robot which has this much under the old."""
    return min(max(slack - GIVE, min(slack, -gains.tracking_margin / 4)), 0.0)


@kernel
def measure(gains: _Gains, tracking: Tracking, setpoint: Floats, steered: bool) -> Margin:
    """Take in the latest measurement, once each update."""
    tracking.peak_velocity_error *= 1 - UPDATE_PERIOD / VELOCITY_ERROR_MEMORY
    if tracking.observed:
        velocity = vec(tracking.velocity)
        asked = add_scaled(vec(setpoint[1]), vec(setpoint[2]), -tracking.age)
        slip = min(distance(velocity, asked), gains.top_speed)
        tracking.peak_velocity_error = max(tracking.peak_velocity_error, slip)
        vehicle = add_scaled(vec(tracking.position), velocity, tracking.age)
        tracking.error = distance(vehicle, vec(setpoint[0]))
        tracking.observed = False
    error = min(tracking.error, gains.sensing_range / 2)
    tracking.peak_error = max(tracking.peak_error * (1 - UPDATE_PERIOD / ERROR_MEMORY), error)
    if steered:
        tracking.samples = min(tracking.samples + 1, GUST_MEMORY / UPDATE_PERIOD)
        usual = min(error, gains.max_tracking_error / 2)
        tracking.mean_square += (usual**2 - tracking.mean_square) / max(tracking.samples, 100.0)
    gusts = GUST_SIGMAS * math.sqrt(tracking.mean_square / 2)
    allowance = gains.tracking_margin + max(tracking.peak_error, gusts)
    return Margin(allowance, tracking.level_error, tracking.height_error)


@kernel
def keeping_up(gains: _Gains, error: float) -> float:
    """The share of its speed that a point keeps while its vehicle is `error` m behind."""
    return 1 - smooth_step(error, gains.max_tracking_error / 2, gains.max_tracking_error)


@kernel
def speed_ceiling(gains: _Gains, tracking: Tracking) -> float:
    """Leave a vehicle that tracks loosely room to catch up, and wait for one that is far behind."""
    overshoot = max(
        CATCH_UP_RATE * tracking.peak_error, SWING_ALLOWANCE * tracking.peak_velocity_error
    )
    spare = SPEED_LIMIT_FACTOR * gains.cruise_speed - overshoot
    speed = clamp(spare, CREEP_SHARE * gains.top_speed, gains.top_speed)
    return speed * keeping_up(gains, tracking.error)
