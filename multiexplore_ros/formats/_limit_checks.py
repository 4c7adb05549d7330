"""Sets of limits, margins and conditions that cannot work, or work badly; and what to change."""

from __future__ import annotations

import math
from collections.abc import Iterator

from multiexplore_ros.core.gains import BRAKING_SHARE
from multiexplore_ros.core.safety._margins import PAIR_SIGMAS, SIGMAS
from multiexplore_ros.formats.scenario_types import Scenario
from multiexplore_ros.vehicles.checks import _imprecision

FADES_PER_TIMEOUT = 8  # mean fades that lost_timeout should outlast
SLOW_SHARE = 0.6  # of the cruise speed, below which a linked team is worth a warning
RENEWAL_TIME = 0.2  # s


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
    yield from _in_the_downwash(scenario)


def limit_cautions(scenario: Scenario) -> Iterator[str]:
    parameters, radio, document = scenario.parameters, scenario.radio, scenario.document
    if FADES_PER_TIMEOUT * radio.burst > parameters.lost_timeout and radio.loss > 0:
        yield (
            f"{document['radio']['burst'].place}: some fades will outlast lost_timeout, and a "
            f"robot will be given up: raise that to {FADES_PER_TIMEOUT * radio.burst:g} s"
        )
    margins = 2 * (parameters.tracking_margin + PAIR_SIGMAS * scenario.conditions.position_error)
    room = parameters.sensing_range - parameters.separation - 2 * margins
    braking, delay = BRAKING_SHARE * parameters.max_acceleration, RENEWAL_TIME + 2 * radio.latency
    speed = math.sqrt((braking * delay) ** 2 + 2 * braking * max(room, 0.0)) - braking * delay
    if len(scenario.robots) > 1 and speed < SLOW_SHARE * parameters.cruise_speed:
        yield (
            f"{document['parameters'].place}: linked robots have {max(room, 0.0):.2g} m to stop "
            f"in, which allows about {speed:.2g} m/s of the cruise_speed of "
            f"{parameters.cruise_speed:g}: raise sensing_range or max_acceleration"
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
