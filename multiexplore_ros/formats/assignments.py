"""A scenario's targets, each with an id, an owner and a time."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, NamedTuple

from multiexplore_ros.core.planning.targets import Target
from multiexplore_ros.core.team import NOBODY

if TYPE_CHECKING:
    from multiexplore_ros.formats.scenario import PilotSegment, Scenario


class Assignment(NamedTuple):
    """A target of the scenario, with an id."""

    at: float  # s into the mission; never before the target ahead of it in a robot's list
    robot: int  # NOBODY if the team is to choose
    target: Target
    pilot: tuple[PilotSegment, ...]


def assignments(scenario: Scenario) -> list[Assignment]:
    """Every target, in order of time. Those without an id get `uav1-1`, `uav1-2`, `team-1`, …"""
    owners = [(i, robot.name, robot.targets) for i, robot in enumerate(scenario.robots)]
    owners.append((NOBODY, "team", scenario.team_targets))
    taken = {item.target.id for _, _, items in owners for item in items} | {""}
    result = []
    for robot, name, items in owners:
        at, number = 0.0, 0
        for target, wanted_at, pilot in items:
            at = wanted_at if robot == NOBODY else max(at, wanted_at)
            if not target.id:
                while target.id in taken:
                    number += 1
                    target = dataclasses.replace(target, id=f"{name[:56]}-{number}")
                taken.add(target.id)
            result.append(Assignment(at, robot, target, pilot))
    return sorted(result, key=lambda assignment: assignment.at)
