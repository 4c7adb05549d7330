"""The parameters as one record, which is how compiled code reads them."""

from __future__ import annotations

import numpy as np

from multiexplore_ros.core.declaration import declarations
from multiexplore_ros.core.parameters import Parameters
from multiexplore_ros.core.vectors import Record

TOP_SPEED_SHARE = 0.93  # of the speed limit; the rest is left to the vehicle's tracking error
BRAKING_SHARE = 0.9  # of max_acceleration; the rest lets the point turn while it brakes
_BRISK_COAST = 0.45  # s, of a vehicle that tracks tightly
_LEAST_OBSTACLE_BAND = 0.5  # of R_o
_LEAST_SEPARATION_BAND = 0.35  # of R_c
_MOST_SEPARATION_BAND = 0.4  # of what the range leaves beyond R_c


class _Derived:
    top_speed: float
    braking: float
    velocity_gain: float
    filter_lag: float  # mean and variance of the filter's impulse response
    filter_variance: float
    corner_cut: float  # m: the most by which the setpoint strays from the point's track


_DECLARED = [name for name, d in declarations(Parameters).items() if type(d.default) is float]

GAINS = np.dtype(
    [(name, "f8") for name in (*_DECLARED, *_Derived.__annotations__)]
    + [("guard", "?"), ("assists", "?"), ("uses_gossip", "?")],
    align=True,
)


class _Gains(Parameters, _Derived):
    """The type of a GAINS record."""

    DTYPE = GAINS


def filter_poles(parameters: Parameters) -> list[float]:
    """The reference filter's poles, in 1/s."""
    return [-parameters.filter_pole - k for k in range(4)]


def pack_gains(parameters: Parameters) -> Record:
    """A GAINS record: every real-valued parameter by name, and what follows from them.

    The bands are held in proportion to the limits, so a profile's suit any limits.
    """
    gains = np.zeros(1, GAINS)[0]
    for name in _DECLARED:
        gains[name] = getattr(parameters, name)
    poles, apart = np.array(filter_poles(parameters)), parameters.separation
    gains["obstacle_band"] = max(
        parameters.obstacle_band, _LEAST_OBSTACLE_BAND * parameters.obstacle_clearance
    )
    gains["separation_band"] = min(
        max(parameters.separation_band, _LEAST_SEPARATION_BAND * apart),
        _MOST_SEPARATION_BAND * (parameters.sensing_range - apart),
    )
    gains["coast_time"] = parameters.coast_time or _BRISK_COAST
    gains["top_speed"] = TOP_SPEED_SHARE * parameters.speed_limit
    gains["braking"] = BRAKING_SHARE * parameters.max_acceleration
    gains["velocity_gain"] = parameters.path_velocity_gain + parameters.damping
    gains["filter_lag"] = np.sum(-1 / poles)
    gains["filter_variance"] = variance = np.sum(1 / poles**2)
    gains["corner_cut"] = min(
        parameters.max_acceleration * variance / 2, gains["top_speed"] * np.sqrt(variance)
    )
    gains["guard"] = parameters.guard
    gains["assists"] = parameters.policy != "paper"
    gains["uses_gossip"] = parameters.uses_gossip
    return gains
