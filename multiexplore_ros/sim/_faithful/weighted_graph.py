"""The appendix's weighted graph, from positions, and the gradient of its λ2.

W_ij = α_ij · γ(range) · γ(sight). α_ij has a separation factor for every robot near i or j, in
sight or not, since the appendix asks for a zero weight whenever any is as near as R_c.
"""

from __future__ import annotations

import math

from multiexplore_ros.core._records import Vector
from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.connectivity.weights import (
    _log_slope,
    _range_band,
    range_factor,
    separation_factor,
    sight_factor,
)
from multiexplore_ros.core.gains import _Gains
from multiexplore_ros.core.vectors import TINY, ZERO, Vec, add_scaled, dot, scale, store, sub, vec
from multiexplore_ros.core.world.box_tree import Obstacles
from multiexplore_ros.core.world.sight import Contact, nearest_contact


class News:
    """What a robot tells its neighbours."""

    point: Vector  # q
    crowding: float  # the product of its separation factors
    load: float  # the sum of its edges' shares of λ2
    lambda2: float
    fiedler: float  # its component of ν2
    prime_efficiency: float


class Link:
    """One robot's view of another that is a neighbour, or near enough to crowd it."""

    robot: int
    strength: float  # γ(range) · γ(sight); above zero for a neighbour
    apart: float  # the separation factor
    weight: float  # W
    toward_strength: Vector  # the gradients of the logarithms of those two factors
    toward_apart: Vector


class Sight:
    """A line of sight that was so clear, or so hidden, that it need not be looked at for a time."""

    clearance: float
    until: float  # m on the odometer of `look`


@kernel
def look(
    gains: _Gains, obstacles: Obstacles, a: Vec, b: Vec, last: Sight, odometer: float
) -> Contact:
    """d_ijo. Between calls, `odometer` grows by at least as much as either end moves."""
    if odometer < last.until:
        return Contact(last.clearance, 0.5, ZERO)
    clear = gains.obstacle_clearance + gains.obstacle_band
    contact = nearest_contact(obstacles, a, b, clear + gains.obstacle_band / 2)
    spare = max(contact.distance - clear, gains.obstacle_clearance - contact.distance)
    last.clearance, last.until = contact.distance, odometer + spare
    return contact


@kernel
def in_range(gains: _Gains, a: Vec, b: Vec) -> bool:
    return dot(sub(a, b), sub(a, b)) < gains.sensing_range**2


@kernel
def measure_link(gains: _Gains, offset: Vec, contact: Contact, link: Link, mirror: Link) -> bool:
    """Fill in both ends' views of a pair, where `offset` is q_i − q_j. False if it is no link."""
    length = math.sqrt(dot(offset, offset))
    apart, clear = separation_factor(gains, length), sight_factor(gains, contact.distance)
    if clear == 0 and apart == 1:
        return False
    near, away = range_factor(gains, length), scale(offset, 1 / max(length, TINY))
    closer = scale(away, -_log_slope(near, _range_band(gains)))
    clearer = scale(contact.normal, _log_slope(clear, gains.obstacle_band))
    farther = scale(away, _log_slope(apart, gains.separation_band))
    link.strength = mirror.strength = near * clear
    link.apart = mirror.apart = apart
    store(link.toward_strength, add_scaled(closer, clearer, 1 - contact.along))
    store(mirror.toward_strength, add_scaled(scale(closer, -1.0), clearer, contact.along))
    store(link.toward_apart, farther)
    store(mirror.toward_apart, scale(farther, -1.0))
    return True


@kernel
def crowding_of(links: list[Link]) -> float:
    crowding = 1.0
    for k in range(len(links)):
        crowding *= links[k].apart
    return crowding


@kernel
def weigh(links: list[Link], crowding: float, heard: list[News]) -> None:
    """Each W_ij. Both ends' crowding has the pair's own separation factor, which counts once."""
    for k in range(len(links)):
        link = links[k]
        others = min(heard[link.robot].crowding / max(link.apart, TINY), 1.0)
        link.weight = crowding * others * link.strength


@kernel
def _share(link: Link, fiedler: float, heard: list[News]) -> float:
    """W_ij (ν_i − ν_j)²: an edge's share of λ2."""
    return link.weight * (fiedler - heard[link.robot].fiedler) ** 2


@kernel
def load_of(links: list[Link], fiedler: float, heard: list[News]) -> float:
    load = 0.0
    for k in range(len(links)):
        load += _share(links[k], fiedler, heard)
    return load


@kernel
def lambda2_gradient(links: list[Link], fiedler: float, heard: list[News]) -> Vec:
    """∂λ2/∂q_i. A neighbour's other edges depend on q_i through α; its load accounts for them."""
    load, gradient = load_of(links, fiedler, heard), ZERO
    for k in range(len(links)):
        link, share = links[k], _share(links[k], fiedler, heard)
        crowded = load + max(heard[link.robot].load - share, 0.0)
        gradient = add_scaled(gradient, vec(link.toward_strength), share)
        gradient = add_scaled(gradient, vec(link.toward_apart), crowded)
    return gradient
