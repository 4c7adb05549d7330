"""A robot as the geometry of an agreement sees it."""

from __future__ import annotations

from typing import NamedTuple

from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.connectivity._membership import HORIZON, news_age
from multiexplore_ros.core.connectivity._network import Network, Peer
from multiexplore_ros.core.gains import _Gains
from multiexplore_ros.core.safety._guard import coast_time, least_time, most_time, stop_point
from multiexplore_ros.core.safety._margins import Margin, margin_of
from multiexplore_ros.core.vectors import Floats, Vec, add_scaled, dot, norm, vec

RENEWAL_TIME = 0.2  # s for which terms should serve: until the next ones have been confirmed


class Flyer(NamedTuple):
    point: Vec
    stop: Vec
    near: Vec  # the stretch of its track that a link's ball must hold
    far: Vec
    coast: Vec  # where it would end if its controller died
    wish: Vec  # the stop point that it would like to have by the next renewal
    trail: tuple[Vec, Vec, Vec, Vec]  # the setpoint will stay in the hull of these and the point
    margin: Margin


@kernel
def _flyer(
    gains: _Gains,
    point: Vec,
    velocity: Vec,
    intent: Vec,
    trail: tuple[Vec, Vec, Vec, Vec],
    margin: Margin,
) -> Flyer:
    coast = add_scaled(point, velocity, coast_time(gains, norm(velocity)))
    wish = stop_point(gains, add_scaled(point, intent, RENEWAL_TIME), intent)
    near = add_scaled(point, velocity, least_time(gains, norm(velocity)))
    far = add_scaled(point, velocity, most_time(gains, norm(velocity)))
    return Flyer(point, stop_point(gains, point, velocity), near, far, coast, wish, trail, margin)


@kernel
def own_flyer(gains: _Gains, me: Peer, setpoint: Floats) -> Flyer:
    """The filter is four lags in a row. Its output stays in the hull of their states and inputs."""
    x, v, a, j = vec(setpoint[0]), vec(setpoint[1]), vec(setpoint[2]), vec(setpoint[3])
    lag = 1 / (gains.filter_pole + 3)
    x3, v3, a3 = add_scaled(x, v, lag), add_scaled(v, a, lag), add_scaled(a, j, lag)
    lag = 1 / (gains.filter_pole + 2)
    x2, v2 = add_scaled(x3, v3, lag), add_scaled(v3, a3, lag)
    trail = (x, x3, x2, add_scaled(x2, v2, 1 / (gains.filter_pole + 1)))
    return _flyer(
        gains, vec(me.place), vec(me.velocity), vec(me.intent), trail, margin_of(me.margin)
    )


@kernel
def expected_flyer(network: Network, gains: _Gains, peer: Peer) -> Flyer:
    """Another robot, as it will probably be when a proposal reaches it."""
    velocity = vec(peer.velocity)
    ahead = min(news_age(network, peer), HORIZON)
    point = add_scaled(vec(peer.place), velocity, ahead)
    tail = add_scaled(point, velocity, -gains.filter_lag)
    trail = (tail, tail, tail, tail)
    return _flyer(gains, point, velocity, vec(peer.intent), trail, margin_of(peer.margin))


@kernel
def extent(flyer: Flyer, normal: Vec) -> float:
    """How far along `normal` the setpoint may yet come, even if the robot brakes or dies now."""
    furthest = max(dot(flyer.point, normal), dot(flyer.coast, normal))
    for place in flyer.trail:
        furthest = max(furthest, dot(place, normal))
    return furthest
