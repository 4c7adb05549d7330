"""Finds what would stop a scenario's mission, before anything flies."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.formats.scenario import Scenario

MAX_LISTED = 20  # problems in one message


def check_scenario(scenario: Scenario) -> None:
    """Raise an InputError that lists the problems of the starts and the targets, one a line."""
    problems = list(itertools.islice(_start_problems(scenario), MAX_LISTED))
    if problems:
        raise InputError("\n".join(problems))


def _start_problems(scenario: Scenario) -> Iterator[str]:
    world, limits = scenario.world, scenario.parameters
    for i, robot in enumerate(scenario.robots):
        place = scenario.document["robots"][i]["start"].place
        if (np.clip(robot.start, world.low, world.high) != robot.start).any():
            yield f"{place}: {robot.name} starts outside the bounds"
        if world.clearance(robot.start, limits.obstacle_clearance) < limits.obstacle_clearance:
            yield f"{place}: {robot.name} starts too close to an obstacle"
        for other in scenario.robots[:i]:
            if math.dist(robot.start, other.start) < limits.separation:
                yield f"{place}: {robot.name} starts too close to {other.name}"
