"""The parameters as one record, which is how compiled code reads them."""

from __future__ import annotations

import numpy as np

from multiexplore_ros.core.declaration import declarations
from multiexplore_ros.core.parameters import Parameters
from multiexplore_ros.core.vectors import Record

TOP_SPEED_SHARE = 0.93  # of the speed limit; the rest is left to the vehicle's tracking error
BRAKING_SHARE = 0.7  # of max_acceleration; the rest lets the point brake for two limits at once

_DECLARED = [name for name, d in declarations(Parameters).items() if type(d.default) is float]
_DERIVED = ["top_speed", "braking", "velocity_gain", "filter_lag", "filter_variance"]
GAINS = np.dtype(
    [(name, "f8") for name in _DECLARED + _DERIVED]
    + [("guard", "?"), ("assists", "?"), ("uses_gossip", "?")],
    align=True,
)


def filter_poles(parameters: Parameters) -> list[float]:
    """The reference filter's poles, in 1/s."""
    return [-parameters.filter_pole - k for k in range(4)]


def pack_gains(parameters: Parameters) -> Record:
    """A GAINS record: every real-valued parameter by name, and what follows from them."""
    gains = np.zeros(1, GAINS)[0]
    for name in _DECLARED:
        gains[name] = getattr(parameters, name)
    poles = np.array(filter_poles(parameters))
    gains["top_speed"] = TOP_SPEED_SHARE * parameters.speed_limit
    gains["braking"] = BRAKING_SHARE * parameters.max_acceleration
    gains["velocity_gain"] = parameters.path_velocity_gain + parameters.damping
    gains["filter_lag"] = np.sum(-1 / poles)  # mean and variance of the impulse response
    gains["filter_variance"] = np.sum(1 / poles**2)
    gains["guard"] = parameters.guard
    gains["assists"] = parameters.policy != "paper"
    gains["uses_gossip"] = parameters.uses_gossip
    return gains
