"""Writes a scenario as a copy that stands alone."""

from __future__ import annotations

import dataclasses
import math
from pathlib import Path
from typing import Any

import yaml

from multiexplore_ros.core.vectors import Floats
from multiexplore_ros.formats._scenario_sensors import sensor_document
from multiexplore_ros.formats.atomic import replace_file
from multiexplore_ros.formats.octomap import write_bt
from multiexplore_ros.formats.scenario_types import (
    UNTIL_DONE,
    VERSION,
    Fault,
    RobotSpec,
    Scenario,
    ScheduledTarget,
)

SCENARIO_FILE = "scenario.yaml"
MAP_FILE = "map.bt"


def save_scenario(scenario: Scenario, folder: Path | str) -> Path:
    """Write scenario.yaml, and map.bt if there is a map. The copy loads to an equal scenario.

    Every parameter is written out, so that the copy outlives a change to a profile.
    """
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    if scenario.world.voxels is not None:
        write_bt(folder / MAP_FILE, scenario.world.voxels)
    path = folder / SCENARIO_FILE
    replace_file(path, _text(scenario, MAP_FILE))  # half a scenario could still be valid YAML
    return path


def _text(scenario: Scenario, map_file: str) -> bytes:
    document = _document(scenario, map_file)
    return yaml.safe_dump(document, sort_keys=False, default_flow_style=None, width=100).encode()


def _document(scenario: Scenario, map_file: str) -> dict[str, Any]:
    return _present(
        version=VERSION,
        name=scenario.name,
        fleet=scenario.fleet_name,
        profile=scenario.profile,
        parameters=dataclasses.asdict(scenario.parameters),
        flight=_changed(scenario.flight),
        world=_world(scenario, map_file),
        explore=_explore(scenario),
        conditions=_changed(scenario.conditions),
        radio=dataclasses.asdict(scenario.radio),
        faults=[_fault(fault, scenario.robots) for fault in scenario.faults],
        robots=[_robot(robot) for robot in scenario.robots],
        targets=[_target(target) for target in scenario.team_targets],
    )


def _explore(scenario: Scenario) -> Any:
    if scenario.explore is None:
        return None
    low, high = ([float(x) for x in corner] for corner in scenario.explore)
    is_all = [low, high] == [scenario.world.low.tolist(), scenario.world.high.tolist()]
    return is_all or {"min": low, "max": high}


def _world(scenario: Scenario, map_file: str) -> dict[str, Any]:
    world = scenario.world
    boxes = _corners(world.boxes)
    given = _corners(scenario.given_world.boxes) if scenario.known else boxes
    return _present(
        origin=scenario.origin and {k: float(v) for k, v in vars(scenario.origin).items()},
        bounds={"min": world.low.tolist(), "max": world.high.tolist()},
        boxes=[box if box in given else box | {"mapped": False} for box in boxes],
        gone=[box for box in given if box not in boxes],
        known=None if scenario.known else False,
        octomap=None if world.voxels is None else map_file,
        unknown=None if world.unknown_is_free else "occupied",
        landing_zones=_corners(world.landing_zones),
        no_landing_zones=_corners(world.no_landing_zones),
    )


def _corners(shapes: Floats) -> list[dict[str, Any]]:
    return [{"min": low, "max": high} for low, high in shapes.tolist()]


def _fault(fault: Fault, robots: tuple[RobotSpec, ...]) -> dict[str, Any]:
    duration = float(fault.duration) if fault.kind == "radio_outage" else None
    name = robots[fault.robot].name
    return _present(kind=fault.kind, robot=name, at=float(fault.at), duration=duration)


def _robot(robot: RobotSpec) -> dict[str, Any]:
    return _present(
        name=robot.name,
        start=[float(x) for x in robot.start],
        fixed=robot.fixed or None,
        cruise_speed=float(robot.cruise_speed) or None,
        vehicle=_changed(robot.vehicle),
        sensor=robot.sensor and sensor_document(robot.sensor),
        targets=[_target(target) for target in robot.targets],
    )


def _target(scheduled: ScheduledTarget) -> dict[str, Any]:
    target = scheduled.target
    endless = None if scheduled.pilot else UNTIL_DONE  # a pilot implies it
    return _present(
        position=[float(x) for x in target.position],
        id=target.id or None,
        dwell=endless if math.isinf(target.dwell) else float(target.dwell),
        at=float(scheduled.at) or None,
        cruise_speed=float(target.cruise_speed) or None,
        expires_in=None if math.isinf(target.expires_in) else float(target.expires_in),
        heading=None if target.heading is None else float(target.heading),
        look_at=target.look_at and list(target.look_at),
        pilot=[
            {"velocity": [float(x) for x in velocity], "duration": float(duration)}
            for velocity, duration in scheduled.pilot
        ],
    )


def _changed(settings: Any) -> dict[str, Any]:
    """The settings that differ from their defaults."""
    defaults = {field.name: field.default for field in dataclasses.fields(settings)}
    return {k: v for k, v in dataclasses.asdict(settings).items() if v != defaults[k]}


def _present(**values: Any) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value not in (None, [], {})}
