"""Sets of limits, margins and conditions that cannot work, or work badly; and what to change."""

from __future__ import annotations

import math
from collections.abc import Iterator

from multiexplore_ros.core.gains import BRAKING_SHARE
from multiexplore_ros.core.safety._margins import SIGMAS
from multiexplore_ros.formats.scenario_types import Scenario
from multiexplore_ros.vehicles.checks import _imprecision

FADES_PER_TIMEOUT = 8  # mean fades that lost_timeout should outlast
LEAST_SHARE = 0.4  # of the cruise speed; a team that cannot fly this is not the one asked for
FOLLOW_TIME = 0.76  # s of flight between two robots: the filter's lag, and a link's and a plane's
NOTICE_TIME = 1.0  # s from a sensor's timeout until its vehicle brakes


def limit_problems(scenario: Scenario) -> Iterator[str]:
    parameters, world, document = scenario.parameters, scenario.world, scenario.document
    margin, sigma = parameters.tracking_margin, scenario.conditions.position_error
    for axis, size in zip("xyz", (world.high - world.low).tolist(), strict=True):
        if size <= 2 * margin:
            yield (
                f"{document['world']['bounds'].place}: {size:g} m along {axis} leaves no room to "
                f"fly {margin:g} m from either side: widen the bounds, or lower tracking_margin"
            )
    if cause := _imprecision((sigma, 2 * sigma), parameters, world, len(scenario.robots)):
        yield (
            f"{document['conditions']['position_error'].place}: {cause}, since every margin grows "
            f"by {SIGMAS:g}σ: raise that limit, or use a better position source"
        )
    if linked_speed(scenario) < LEAST_SHARE * parameters.cruise_speed:
        yield _too_fast(scenario)
    yield from _in_the_downwash(scenario)


def limit_cautions(scenario: Scenario) -> Iterator[str]:
    parameters, radio, document = scenario.parameters, scenario.radio, scenario.document
    if FADES_PER_TIMEOUT * radio.burst > parameters.lost_timeout and radio.loss > 0:
        yield (
            f"{document['radio']['burst'].place}: some fades will outlast lost_timeout, and a "
            f"robot will be given up: raise that to {FADES_PER_TIMEOUT * radio.burst:g} s"
        )
    if linked_speed(scenario) < parameters.cruise_speed:
        yield _too_fast(scenario)
    if sighted_speed(scenario) < parameters.cruise_speed:
        yield (
            f"{document['sensor'].place}: to stop within what its sensors see, the team flies at "
            f"{sighted_speed(scenario):g} m/s, and not at the cruise_speed of "
            f"{parameters.cruise_speed:g}: lower that, or raise the sensors' range"
        )


def linked_speed(scenario: Scenario) -> float:
    """The most at which one robot can follow another: near enough to link, far enough to stop."""
    parameters = scenario.parameters
    if len(scenario.robots) == 1:
        return math.inf
    room = parameters.sensing_range - parameters.separation - 4 * parameters.tracking_margin
    return _stoppable(scenario, room, FOLLOW_TIME)


def sighted_speed(scenario: Scenario) -> float:
    """The most at which a robot can stop within its last scan, should the given map be wrong.

    Without a given map, the guard sees to that.
    """
    sensors = [robot.sensor for robot in scenario.robots if robot.sensor and not robot.fixed]
    keep = scenario.parameters.path_clearance
    speeds = [
        _stoppable(scenario, max(s.range - keep, 0), s.timeout + NOTICE_TIME) for s in sensors
    ]
    return min(speeds) if speeds and scenario.known else math.inf


def _stoppable(scenario: Scenario, room: float, delay: float) -> float:
    braking = BRAKING_SHARE * scenario.parameters.max_acceleration
    speed = math.sqrt((braking * delay) ** 2 + 2 * braking * room) - braking * delay
    return max(round(speed, 2), 0.05)


def _too_fast(scenario: Scenario) -> str:
    return (
        f"{scenario.document['parameters'].place}: linked robots have room to stop from "
        f"{linked_speed(scenario):g} m/s only, and not from the cruise_speed of "
        f"{scenario.parameters.cruise_speed:g}: lower that, "
        "or raise sensing_range or max_acceleration"
    )


def _in_the_downwash(scenario: Scenario) -> Iterator[str]:
    parameters, robots = scenario.parameters, scenario.robots
    apart, wall = parameters.separation, parameters.obstacle_clearance / 4
    for index, robot in enumerate(robots):
        for other in robots[:index]:
            x, y, z = (a - b for a, b in zip(robot.start, other.start, strict=True))
            inside = math.hypot(x, y, z / parameters.downwash) < apart <= math.hypot(x, y, z)
            if inside and scenario.world.sight(robot.start, other.start, wall) >= wall:
                yield (
                    f"{scenario.document['robots'][index]['start'].place}: {robot.name} and "
                    f"{other.name} start in each other's downwash: put them {apart:g} m apart "
                    f"sideways, or {apart * parameters.downwash:g} m in height"
                )
