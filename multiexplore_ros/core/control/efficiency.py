"""Section 3.6 of the paper: how a secondary traveler gives way to the prime."""

from __future__ import annotations

import math

from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.connectivity.weights import smooth_step
from multiexplore_ros.core.team import UPDATE_PERIOD
from multiexplore_ros.core.vectors import TINY, Record, Vec, clamp, dot, norm


@kernel
def direction_alignment(x: Vec, y: Vec) -> float:
    """Θ: 1 for parallel vectors or a zero one, ½ for orthogonal ones, 0 for opposed ones."""
    lengths = norm(x) * norm(y)
    if lengths < TINY * TINY:
        return 1.0
    return clamp(0.5 + 0.5 * dot(x, y) / lengths, 0.0, 1.0)


@kernel
def path_error(velocity_error: float, position_error: float, position_weight: float) -> float:
    """e: how far a traveler is from flying its path at cruise speed."""
    return (1 - position_weight) * velocity_error + position_weight * position_error


@kernel
def traveling_efficiency(error: float, full_error: float, zero_error: float) -> float:
    """Λ: 1 up to the error x_c, 0 from x_M."""
    return 1 - smooth_step(error, full_error, zero_error)


@kernel
def adaptive_gain(alignment: float, prime_efficiency: float, sigma: float) -> float:
    """ρ: the share of its traveling force that a secondary traveler may use."""
    opposed = prime_efficiency**sigma
    aligned = 1 - (1 - prime_efficiency) ** sigma
    return float((1 - alignment) * opposed + alignment * aligned)


@kernel
def efficiency_consensus(network: Record, estimate: float, gain: float) -> float:
    """The estimate of the prime's Λ one update later, solved exactly for held neighbour values."""
    count = network.neighbour_count
    if count == 0:
        return estimate
    mean = 0.0
    for n in range(count):
        mean += network.beacons[network.neighbours[n]].prime_efficiency / count
    return clamp(mean + (estimate - mean) * math.exp(-gain * count * UPDATE_PERIOD), 0.0, 1.0)
