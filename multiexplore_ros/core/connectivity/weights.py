"""Edge weights (the paper's appendix) and the gradient of λ2 that they give.

W_ij = α_ij · γ(range) · γ(sight), where α_ij is the product of the separation factors of every
neighbour pair that has i or j in it.
"""

from __future__ import annotations

import math

import numpy as np

from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.gains import pack_gains
from multiexplore_ros.core.parameters import Parameters
from multiexplore_ros.core.vectors import (
    TINY,
    ZERO,
    Floats,
    Record,
    Vec,
    add_scaled,
    distance,
    sub,
    unit,
    vec,
)
from multiexplore_ros.core.world.box_tree import Obstacles
from multiexplore_ros.core.world.sight import segment_clearance


@kernel
def smooth_step(x: float, low: float, high: float) -> float:
    """S: a half cosine from 0 at `low` to 1 at `high`."""
    if x <= low:
        return 0.0
    if x >= high:
        return 1.0
    return 0.5 - 0.5 * math.cos(math.pi * (x - low) / (high - low))


@kernel
def _log_slope(step: float, width: float) -> float:
    """d ln S / dx, given the value of S and the width of its rise."""
    return math.pi / width * math.sqrt((1 - step) / max(step, TINY))


@kernel
def _range_band(gains: Record) -> float:
    return (1 - gains.full_link_fraction) * gains.sensing_range


@kernel
def range_factor(gains: Record, length: float) -> float:
    """Falls from 1 at R_s′ to 0 at R_s."""
    return smooth_step(gains.sensing_range - length, 0.0, _range_band(gains))


@kernel
def sight_factor(gains: Record, clearance: float) -> float:
    """Rises from 0 at R_o to 1 at R_o′."""
    return smooth_step(clearance - gains.obstacle_clearance, 0.0, gains.obstacle_band)


@kernel
def separation_factor(gains: Record, length: float) -> float:
    """Rises from 0 at R_c to 1 at R_c′."""
    return smooth_step(length - gains.separation, 0.0, gains.separation_band)


@kernel
def edge_weight(
    gains: Record, length: float, clearance: float, crowding: float, other_crowding: float
) -> float:
    """W_ij. Each end's crowding is the product of its separation factors, (i, j) among them."""
    others = min(1.0, other_crowding / max(separation_factor(gains, length), TINY))
    return crowding * others * range_factor(gains, length) * sight_factor(gains, clearance)


@kernel
def _is_edge(gains: Record, length: float, clearance: float) -> bool:
    return length < gains.sensing_range and clearance >= gains.obstacle_clearance


@kernel
def weigh_links(network: Record, gains: Record) -> None:
    """This robot's crowding, and the weight of its link to each neighbour."""
    crowding = 1.0
    for n in range(network.neighbour_count):
        peer = network.peers[network.neighbours[n]]
        if _is_edge(gains, peer.distance, peer.clearance):
            crowding *= separation_factor(gains, peer.distance)
    network.estimate.crowding = crowding
    for n in range(network.neighbour_count):
        robot = network.neighbours[n]
        peer, theirs = network.peers[robot], np.float64(network.beacons[robot].crowding)
        peer.weight = edge_weight(gains, peer.distance, peer.clearance, crowding, theirs)


@kernel
def _edge_load(network: Record, robot: int) -> float:
    """W_ij (ν_i − ν_j)²: an edge's share of λ2."""
    fiedler = network.estimate.fiedler
    return network.peers[robot].weight * (fiedler[network.robot] - fiedler[robot]) ** 2


@kernel
def lambda2_gradient(network: Record, gains: Record, point: Vec) -> Vec:
    """∂λ2/∂q_i. Also updates this robot's load, the sum of its edges' shares of λ2.

    The appendix sums over i's own edges. A neighbour's other edges depend on q_i too, through α;
    the load that the neighbour sends accounts for them, which makes the gradient exact.
    """
    load = 0.0
    for n in range(network.neighbour_count):
        load += _edge_load(network, network.neighbours[n])
    network.estimate.load = load
    gradient = ZERO
    for n in range(network.neighbour_count):
        robot = network.neighbours[n]
        peer, share = network.peers[robot], _edge_load(network, robot)
        if not _is_edge(gains, peer.distance, peer.clearance):
            continue
        crowded = load + max(network.beacons[robot].load - share, 0.0)
        apart = crowded * _log_slope(separation_factor(gains, peer.distance), gains.separation_band)
        together = share * _log_slope(range_factor(gains, peer.distance), _range_band(gains))
        clear = share * _log_slope(sight_factor(gains, peer.clearance), gains.obstacle_band)
        gradient = add_scaled(gradient, unit(sub(point, vec(peer.position))), apart - together)
        gradient = add_scaled(gradient, vec(peer.normal), (1 - peer.along) * clear)
    return gradient


@kernel
def _fill_weights(
    gains: Record, obstacles: Obstacles, positions: Floats, crowding: Floats, weights: Floats
) -> None:
    reach = gains.obstacle_clearance + gains.obstacle_band
    for i in range(len(positions)):
        for j in range(i):
            a, b = vec(positions[i]), vec(positions[j])
            if distance(a, b) < gains.sensing_range:
                weights[i, j] = segment_clearance(obstacles, a, b, reach)  # for the second pass
                if _is_edge(gains, distance(a, b), weights[i, j]):
                    crowding[i] *= separation_factor(gains, distance(a, b))
                    crowding[j] *= separation_factor(gains, distance(a, b))
    for i in range(len(positions)):
        for j in range(i):
            if weights[i, j] > 0:
                length = distance(vec(positions[i]), vec(positions[j]))
                weight = edge_weight(gains, length, weights[i, j], crowding[i], crowding[j])
                weights[i, j] = weights[j, i] = weight


def weight_matrix(obstacles: Obstacles, positions: Floats, parameters: Parameters) -> Floats:
    """W (n, n) for a whole team at `positions` (n, 3). For monitors: no robot knows this much."""
    points = np.ascontiguousarray(positions, dtype=np.float64)
    weights = np.zeros((len(points), len(points)))
    _fill_weights(pack_gains(parameters), obstacles, points, np.ones(len(points)), weights)
    return weights
