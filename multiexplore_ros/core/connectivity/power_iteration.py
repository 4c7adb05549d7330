"""The paper's estimator (Yang et al. 2010): power iteration with PI average consensus.

Each robot keeps one component x of a vector that obeys

    ẋ_i = −k1 Ave(x) − k2 Σ W_ij (x_i − x_j) − k3 (Ave(x²) − 1) x_i

and settles on the Fiedler vector, with λ2 = (k3 / k2) (1 − Ave(x²)). It sees λ2 up to k3 / k2.
"""

from __future__ import annotations

import math

from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.team import UPDATE_PERIOD
from multiexplore_ros.core.vectors import Record, clamp

DEFLATION_GAIN = 1.5  # k1, 1/s
LAPLACIAN_GAIN = 1.0  # k2
NORM_GAIN = 1.25  # k3
INPUT_GAIN = 1.5  # γ of the consensus, 1/s
PROPORTIONAL_GAIN = 12.0  # K_P
INTEGRAL_GAIN = 5.0  # K_I
BOUND = 100.0  # keeps the state sendable whatever the neighbours send


@kernel
def _degree(network: Record, robot: int) -> int:
    return max(int(network.news[robot].link_count), 1)


@kernel
def _track_average(network: Record, which: int, value: float) -> None:
    """One step of PI consensus (Freeman et al. 2006) on the team's average of `value`."""
    estimate = network.estimate
    disagreement = integral = 0.0
    for n in range(network.neighbour_count):
        robot = network.neighbours[n]
        beacon = network.beacons[robot]
        # The same at both ends, and small enough to be stable among many neighbours.
        coupling = 1.0 / max(_degree(network, robot), _degree(network, network.robot))
        disagreement += coupling * (estimate.averages[which] - beacon.averages[which])
        integral += coupling * (estimate.integrals[which] - beacon.integrals[which])
    rate = INPUT_GAIN * (value - estimate.averages[which]) - PROPORTIONAL_GAIN * disagreement
    average = estimate.averages[which] + UPDATE_PERIOD * (rate + INTEGRAL_GAIN * integral)
    summed = estimate.integrals[which] - UPDATE_PERIOD * INTEGRAL_GAIN * disagreement
    estimate.averages[which] = clamp(average, -BOUND, BOUND)
    estimate.integrals[which] = clamp(summed, -10 * BOUND, 10 * BOUND)


@kernel
def _component(x: float, length: float) -> float:
    """ν_i, of a unit vector. Unbounded, one wild neighbour would spoil this robot's own beacon."""
    return clamp(x / length, -1.0, 1.0)


@kernel
def iterate_power(network: Record) -> None:
    """Advance the estimator by one update; set λ2 and the neighbourhood's Fiedler components."""
    estimate = network.estimate
    x = estimate.iterate
    _track_average(network, 0, x)
    _track_average(network, 1, x * x)
    mean, mean_square = estimate.averages[0], estimate.averages[1]
    length = math.sqrt(network.present_count * max(mean_square, 0.01))
    laplacian = 0.0
    for n in range(network.neighbour_count):
        robot = network.neighbours[n]
        laplacian += network.peers[robot].weight * (x - network.beacons[robot].iterate)
        estimate.fiedler[robot] = _component(network.beacons[robot].iterate, length)
    estimate.fiedler[network.robot] = _component(x, length)
    rate = -DEFLATION_GAIN * mean - LAPLACIAN_GAIN * laplacian - NORM_GAIN * (mean_square - 1) * x
    estimate.iterate = clamp(x + UPDATE_PERIOD * rate, -math.sqrt(BOUND), math.sqrt(BOUND))
    estimate.lambda2 = max(NORM_GAIN / LAPLACIAN_GAIN * (1 - mean_square), 0.0)
