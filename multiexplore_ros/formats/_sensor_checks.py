"""Sensors that cannot work with a scenario's limits, or work badly; and what to change."""

from __future__ import annotations

from collections.abc import Iterator

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.mapping._start import first_grid, kept_off, map_resolution
from multiexplore_ros.core.mapping.sensor import Sensor
from multiexplore_ros.formats.scenario_types import Scenario
from multiexplore_ros.formats.yaml_entry import Entry


def sensor_problems(scenario: Scenario) -> Iterator[str]:
    if not scenario.maps:
        return
    parameters, resolution = scenario.parameters, _resolution(scenario)
    try:
        first_grid(scenario.given_world, False, parameters, resolution)
    except InputError as error:
        yield f"{scenario.document['world']['bounds'].place}: {error}"
    least = kept_off(parameters) + parameters.tracking_margin + 2 * resolution
    for sensor, entry in _sensors(scenario).items():
        if sensor.range <= least:
            yield (
                f"{entry.place}: a range of {sensor.range:g} m shows no space to fly into, since a "
                f"robot keeps {least:.2g} m from what is unseen: raise it, or lower the resolution"
            )
        if sensor.body_radius > parameters.obstacle_clearance:
            yield (
                f"{entry.place}: a body_radius of {sensor.body_radius:g} m would hide obstacles, "
                "and touch them: raise obstacle_clearance above it"
            )
        if sensor.rate * sensor.timeout <= 1:
            yield (
                f"{entry.place}: at a rate of {sensor.rate:g} Hz it would be out between scans: "
                f"raise its timeout above {1 / sensor.rate:g} s"
            )


def sensor_cautions(scenario: Scenario) -> Iterator[str]:
    clearance = scenario.parameters.obstacle_clearance
    if scenario.maps and _resolution(scenario) > clearance:
        yield (
            f"{scenario.document['sensor'].place}: cells of {_resolution(scenario):g} m will close "
            f"doors that an obstacle_clearance of {clearance:g} m would pass: lower the resolution"
        )


def _resolution(scenario: Scenario) -> float:
    return map_resolution(scenario.parameters, [robot.sensor for robot in scenario.robots])


def _sensors(scenario: Scenario) -> dict[Sensor, Entry]:
    """Each that differs, with the place where it is given."""
    document, found = scenario.document, {}
    for index, robot in enumerate(scenario.robots):
        if robot.sensor is not None and robot.sensor not in found:
            own = document["robots"][index]["sensor"]
            found[robot.sensor] = own if own.given else document["sensor"]
    return found
