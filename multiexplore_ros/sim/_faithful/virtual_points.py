"""The whole team's virtual points at 1 kHz, with what each robot knows at every tick."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from multiexplore_ros.core._records import Array, dtype_of
from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.control.forces import LEAST_LAMBDA2
from multiexplore_ros.core.control.reference_filter import filter_step, transition_matrix
from multiexplore_ros.core.gains import _Gains, filter_poles
from multiexplore_ros.core.team import TICK
from multiexplore_ros.core.vectors import Floats, add, add_scaled, norm, scale, store, sub, vec
from multiexplore_ros.core.world.box_tree import Obstacles
from multiexplore_ros.core.world.world import World
from multiexplore_ros.sim._faithful.estimator import (
    Estimator,
    estimate,
    exchange,
    make_estimator,
    settle,
)
from multiexplore_ros.sim._faithful.fiedler import solve_fiedler
from multiexplore_ros.sim._faithful.law import (
    STRENGTH,
    Flyer,
    efficiency_consensus,
    potential_slope,
    role_force,
)
from multiexplore_ros.sim._faithful.weighted_graph import (
    Link,
    News,
    Sight,
    crowding_of,
    in_range,
    lambda2_gradient,
    load_of,
    look,
    measure_link,
    weigh,
)

if TYPE_CHECKING:
    from multiexplore_ros.formats.scenario import Scenario


class Clock:
    ticks: int
    odometer: float  # m: the sum over all ticks of the longest step


class Team(NamedTuple):
    """The arrays that the kernels work on. Their first index is the robot, but for `history`."""

    flyers: list[Flyer]
    news: list[News]  # as it is now
    links: list[list[Link]]
    sights: list[list[Sight]]
    weights: Floats  # W
    fiedler: Floats  # ν2
    matrix: Floats  # work space
    transition: Floats  # of the filter
    clock: list[Clock]
    estimator: Estimator
    exchanges: int  # of the estimator per tick; 0 if λ2 and ν2 are exact
    history: list[list[News]]  # a ring of the ticks that news is under way; empty without a radio
    heard: list[list[News]]  # the last that came over the radio
    lost: Array  # which pairs hear nothing of each other at present


def make_team(scenario: Scenario, gains: _Gains, obstacles: Obstacles) -> Team:
    """At rest at its starts. Whatever is estimated or sent begins as the truth."""
    parameters, count = scenario.parameters, len(scenario.robots)
    depth = 0 if parameters.ideal_radio else round(scenario.radio.latency / TICK) + 1

    def records(kind: type, *shape: int) -> Any:
        return np.zeros(shape, dtype_of(kind))

    flyers, news = records(Flyer, count), records(News, count)
    flyers["point"] = flyers["setpoint"][:, 0] = [robot.start for robot in scenario.robots]
    team = Team(
        flyers=flyers,
        news=news,
        links=records(Link, count, count),
        sights=records(Sight, count, count),
        weights=np.zeros((count, count)),
        fiedler=np.linspace(-1, 1, count),
        matrix=np.zeros((count, count)),
        transition=transition_matrix(filter_poles(parameters), TICK),
        clock=records(Clock, 1),
        estimator=make_estimator(count),
        exchanges=0,
        history=records(News, depth, count),
        heard=records(News, count, count),
        lost=np.zeros((count, count), bool),
    )
    _survey(gains, obstacles, team)
    _share_spectrum(team)
    np.copyto(np.asarray(team.history), news)
    np.copyto(np.asarray(team.heard), news)
    if parameters.estimator != "power_iteration":
        return team
    settle(team.estimator, team.weights, news["lambda2"][0], team.fiedler)
    return team._replace(exchanges=parameters.estimator_exchanges)


def walled(world: World, clearance: float) -> Obstacles:
    """The obstacles, with six walls that stand `clearance` outside the geofence."""
    inner = np.array([world.low - clearance, world.high + clearance])
    walls = np.tile(inner + [[-1.0], [1.0]], (6, 1, 1))
    for axis in range(3):
        walls[2 * axis, 1, axis], walls[2 * axis + 1, 0, axis] = inner[:, axis]
    boxes = np.concatenate([world.boxes, walls])
    return World((world.low, world.high), boxes, world.voxels, world.unknown_is_free).obstacles


@kernel
def _survey(gains: _Gains, obstacles: Obstacles, team: Team) -> None:
    """The true graph."""
    flyers, news, links, weights = team.flyers, team.news, team.links, team.weights
    for i in range(len(flyers)):
        flyer, point = flyers[i], vec(flyers[i].point)
        store(news[i].point, point)
        news[i].prime_efficiency, flyer.links = flyer.prime_efficiency, 0
        for j in range(i):
            other, there = flyers[j], vec(flyers[j].point)
            weights[i, j] = weights[j, i] = 0.0
            if not in_range(gains, point, there):
                continue
            contact = look(
                gains, obstacles, point, there, team.sights[i][j], team.clock[0].odometer
            )
            link, mirror = links[i][flyer.links], links[j][other.links]
            if measure_link(gains, sub(point, there), contact, link, mirror):
                link.robot, mirror.robot = j, i
                flyer.links += 1
                other.links += 1
    for i in range(len(flyers)):
        news[i].crowding = crowding_of(links[i][: flyers[i].links])
    for i in range(len(flyers)):
        own = links[i][: flyers[i].links]
        weigh(own, news[i].crowding, news)
        for k in range(len(own)):
            weights[i, own[k].robot] = weights[own[k].robot, i] = own[k].weight


@kernel
def _share_spectrum(team: Team) -> None:
    """Give each robot λ2, its component of ν2, and its load."""
    news = team.news
    if team.exchanges:
        exchange(team.estimator, team.weights, team.exchanges)
        for i in range(len(news)):
            value, news[i].fiedler = estimate(team.estimator, i)
            news[i].lambda2 = max(value, LEAST_LAMBDA2)
    else:
        value = solve_fiedler(team.weights, team.fiedler, team.matrix)
        for i in range(len(news)):
            news[i].lambda2, news[i].fiedler = value, team.fiedler[i]
    for i in range(len(news)):
        news[i].load = load_of(team.links[i][: team.flyers[i].links], news[i].fiedler, news)


@kernel
def _transmit(team: Team) -> None:
    """Send the news, and deliver that which is due. A robot's own λ2 and ν2 are as late."""
    ticks, depth = team.clock[0].ticks, len(team.history)
    sent, due = team.history[ticks % depth], team.history[(ticks + 1) % depth]
    for j in range(len(sent)):
        sent[j] = team.news[j]
        for i in range(len(sent)):
            if not team.lost[i, j]:
                team.heard[i][j] = due[j]


@kernel
def _survey_as_heard(gains: _Gains, obstacles: Obstacles, team: Team, robot: int) -> None:
    """One robot's links, from where it is and where it has heard that the others are."""
    flyer, heard, links = team.flyers[robot], team.heard[robot], team.links[robot]
    point, unused = vec(flyer.point), links[len(links) - 1]
    flyer.links = 0
    for j in range(len(heard)):
        there = vec(heard[j].point)
        if j != robot and in_range(gains, point, there):
            contact = look(gains, obstacles, point, there, team.sights[robot][robot], math.inf)
            if measure_link(gains, sub(point, there), contact, links[flyer.links], unused):
                links[flyer.links].robot = j
                flyer.links += 1
    weigh(links[: flyer.links], crowding_of(links[: flyer.links]), heard)


@kernel
def _move(
    gains: _Gains, flyer: Flyer, own: News, links: list[Link], heard: list[News], tables: Floats
) -> float:
    """v̇ = f^B + f^λ + f, for a unit mass. Returns the length of the step."""
    slope = potential_slope(own.lambda2, STRENGTH * gains.connectivity_gain * gains.cruise_speed)
    connectivity = scale(lambda2_gradient(links, own.fiedler, heard), slope)
    flyer.prime_efficiency = efficiency_consensus(
        flyer.prime_efficiency, links, heard, gains.efficiency_consensus_gain
    )
    velocity = vec(flyer.velocity)
    force = add(connectivity, role_force(gains, flyer, tables, connectivity))
    velocity = add_scaled(velocity, add_scaled(force, velocity, -gains.damping), TICK)
    store(flyer.velocity, velocity)
    store(flyer.point, add_scaled(vec(flyer.point), velocity, TICK))
    return TICK * norm(velocity)


@kernel
def advance(
    gains: _Gains, obstacles: Obstacles, team: Team, tables: Floats, traces: Floats
) -> None:
    """Run the ticks that `traces` (n, ticks, 4, 3) has room for, and leave the setpoints there."""
    clock = team.clock[0]
    for tick in range(traces.shape[1]):
        _survey(gains, obstacles, team)
        _share_spectrum(team)
        if len(team.history):
            _transmit(team)
        longest = 0.0
        for i in range(len(team.flyers)):
            flyer, heard = team.flyers[i], team.news
            if len(team.history):
                heard = team.heard[i]
                _survey_as_heard(gains, obstacles, team, i)
            step = _move(gains, flyer, heard[i], team.links[i][: flyer.links], heard, tables)
            longest = max(longest, step)
            filter_step(flyer.setpoint, team.transition, vec(flyer.point))
            for row in range(4):
                store(traces[i, tick, row], vec(flyer.setpoint[row]))
        clock.ticks += 1
        clock.odometer += longest
