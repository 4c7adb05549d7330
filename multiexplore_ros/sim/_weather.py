"""What each vehicle is exposed to: wind, gusts, the wakes of those above, and position error."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.vectors import Floats, clamp

if TYPE_CHECKING:
    from multiexplore_ros.formats.scenario import Conditions
    from multiexplore_ros.sim._airframes import Wake

GUST_SHARES = (0.2, 0.2, 0.1)  # σ on each axis, in mean wind speeds
GUST_LENGTHS = (35.0, 35.0, 10.0)  # m: Dryden's scales near the ground
ROUGHNESS, FULL_WIND_HEIGHT = 0.05, 6.0  # m above a surface: no wind, and all of it
WAKE_SPREAD = 0.1  # m of radius per m of depth
ERROR_SHARES = (1.0, 1.0, 2.0)  # σ on each axis, in `position_error`
ERROR_TIME = 60.0  # s
ERROR_SMOOTHING = 2.0  # s; an estimator does not pass on its receiver's steps


class Weather:
    """Every vehicle has gusts and an error of its own. Both begin in their long-run spread."""

    def __init__(self, conditions: Conditions, wake: Wake, count: int, seed: int) -> None:
        self._random = random = np.random.default_rng([seed, 4])
        bearing, self._wake = random.uniform(0, math.tau), wake
        self.mean_wind: Floats = conditions.wind * np.array([np.cos(bearing), np.sin(bearing), 0])
        self.is_still = not (conditions.wind or conditions.position_error or wake.speed)
        smoothed = conditions.position_error * math.sqrt(1 + ERROR_SMOOTHING / ERROR_TIME)
        self._spreads = np.array([GUST_SHARES, ERROR_SHARES]) * [[conditions.wind], [smoothed]]
        self._rates = np.array([conditions.wind / np.array(GUST_LENGTHS), [1 / ERROR_TIME] * 3])
        self._states = self._spreads * random.standard_normal((count, 2, 3))  # gust, raw error
        self.errors: Floats = self._states[:, 1].copy()  # m from the truth to each estimate

    def advance(self, duration: float) -> None:
        """Let the gusts and the errors wander for some seconds."""
        noise = self._random.standard_normal(self._states.shape)
        _wander(self._states, self._spreads, self._rates, duration, noise, self.errors)

    def blow(
        self, positions: Floats, ground: Floats, motors_on: NDArray[np.bool_], winds: Floats
    ) -> None:
        """Write the velocity of the air at each vehicle to `winds`."""
        _blow(self.mean_wind, self._states, self._wake, positions, ground, motors_on, winds)


@kernel
def _wander(
    states: Floats, spreads: Floats, rates: Floats, duration: float, noise: Floats, errors: Floats
) -> None:
    """One exact step of first-order Gauss-Markov processes."""
    for row in range(2):
        for axis in range(3):
            memory = math.exp(-duration * rates[row, axis])
            kick = spreads[row, axis] * math.sqrt(1 - memory * memory)
            for i in range(len(states)):
                states[i, row, axis] = memory * states[i, row, axis] + kick * noise[i, row, axis]
    response = 1 - math.exp(-duration / ERROR_SMOOTHING)
    for i in range(len(states)):
        for axis in range(3):
            errors[i, axis] += response * (states[i, 1, axis] - errors[i, axis])


@kernel
def exposure(height: float) -> float:
    """The share of the wind that blows at a height above a surface: the logarithmic profile."""
    profile = math.log(max(height, ROUGHNESS) / ROUGHNESS) / math.log(FULL_WIND_HEIGHT / ROUGHNESS)
    return clamp(profile, 0.0, 1.0)


@kernel
def downwash(wake: Wake, aside: float, depth: float) -> float:
    """The speed of the air, in m/s, at a point `depth` under a vehicle and `aside` of its axis."""
    if depth <= 0:
        return 0.0
    off_axis = aside / (wake.radius + WAKE_SPREAD * depth)
    if off_axis > 4:
        return 0.0
    return wake.speed * wake.depth / (wake.depth + depth) * math.exp(-off_axis * off_axis)


@kernel
def _blow(
    mean: Floats,
    states: Floats,
    wake: Wake,
    positions: Floats,
    ground: Floats,
    motors_on: NDArray[np.bool_],
    winds: Floats,
) -> None:
    for i in range(len(positions)):
        share = exposure(positions[i, 2] - ground[i])
        for axis in range(3):
            winds[i, axis] = share * (mean[axis] + states[i, 0, axis])
        for j in range(len(positions)):
            if motors_on[j] and positions[i, 2] >= ground[j]:  # or else a roof is between them
                x, y = positions[j, 0] - positions[i, 0], positions[j, 1] - positions[i, 1]
                depth = positions[j, 2] - positions[i, 2]
                winds[i, 2] -= downwash(wake, math.sqrt(x * x + y * y), depth)
