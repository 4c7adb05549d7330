"""The scenario format: `load_scenario`, `parse_scenario` and `save_scenario`."""

from __future__ import annotations

import dataclasses
import math
import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from multiexplore_ros.core.declaration import override, suggestion
from multiexplore_ros.core.team import MAX_ROBOTS
from multiexplore_ros.formats._positions import allow_with_position, read_origin, read_position
from multiexplore_ros.formats._scenario_sensors import read_region, read_sensor
from multiexplore_ros.formats._target_entry import (
    MAX_PILOT_SEGMENTS,
    MAX_TARGETS,
    MAX_TIME,
    claim,
    read_speed,
    read_target,
)
from multiexplore_ros.formats.geodetic import Origin
from multiexplore_ros.formats.profiles import PROFILES, load_profile
from multiexplore_ros.formats.scenario_types import (
    DEFAULT_FLEET,
    FAULT_KINDS,
    VERSION,
    Conditions,
    Fault,
    PilotSegment,
    RadioSettings,
    RobotSpec,
    Scenario,
    ScheduledTarget,
)
from multiexplore_ros.formats.scenario_world import _named_file, _read_belief, read_world
from multiexplore_ros.formats.scenario_writer import save_scenario
from multiexplore_ros.formats.target_file import _read_rows
from multiexplore_ros.formats.text import UNREADABLE, is_one_line, plain
from multiexplore_ros.formats.yaml_entry import Entry, read_yaml
from multiexplore_ros.vehicles.settings import FlightSettings, VehicleSettings

__all__ = [
    "Conditions",
    "Fault",
    "PilotSegment",
    "RadioSettings",
    "RobotSpec",
    "Scenario",
    "ScheduledTarget",
    "load_scenario",
    "parse_scenario",
    "save_scenario",
]

MAX_FAULTS = 1_000
MAX_NAME_LENGTH = 64

_KEYS = (
    "version", "name", "fleet", "profile", "parameters", "flight",
    "world", "conditions", "radio", "faults", "robots", "targets", "sensor", "explore",
)  # fmt: skip
_ROBOT_KEYS = ("name", "start", "targets", "cruise_speed", "fixed", "vehicle", "sensor")
_ROS_NAME = re.compile("[A-Za-z](_?[A-Za-z0-9])*")


def load_scenario(path: Path | str, overrides: Mapping[str, object] | None = None) -> Scenario:
    """Read a scenario file. An InputError names the file, the line, the key and the cause.

    `overrides` replace the file's parameters; a bad one raises a SettingError.
    """
    path = Path(path)
    scenario = _scenario(read_yaml(path), path.parent, path.stem, overrides or {})
    return dataclasses.replace(scenario, path=path.absolute())


def parse_scenario(
    document: Mapping[str, Any], folder: Path | str = ".", name: str = "scenario"
) -> Scenario:
    """A scenario from dicts and lists laid out like the file. A map is relative to `folder`."""
    return _scenario(Entry(document, name), Path(folder), name, {})


def _scenario(root: Entry, folder: Path, name: str, overrides: Mapping[str, object]) -> Scenario:
    _check_version(root)
    profile = root["profile"].choice(PROFILES)
    parameters = override(root["parameters"].settings(load_profile(profile)), overrides)
    origin = read_origin(root["world"]["origin"])
    reader = _MissionReader(root, folder, parameters.cruise_speed, origin)
    robots, team_targets = reader.read(root["targets"])
    scenario = Scenario(
        name=root["name"].text(_tidy(name)),
        fleet_name=plain(root["fleet"].text(DEFAULT_FLEET)),
        profile=profile,
        parameters=parameters,
        robots=robots,
        team_targets=team_targets,
        flight=root["flight"].settings(FlightSettings()),
        conditions=root["conditions"].settings(Conditions()),
        radio=root["radio"].settings(RadioSettings()),
        faults=tuple(_fault(fault, robots) for fault in root["faults"].items(MAX_FAULTS)),
        # Last, since it takes longest.
        world=read_world(root["world"], folder, parameters.grid_size, reader.remarks.append),
        document=root,
        origin=origin,
        remarks=tuple(reader.remarks),
        rows=reader.rows,
    )
    return _with_sensing(scenario, root)


def _with_sensing(scenario: Scenario, root: Entry) -> Scenario:
    world = root["world"]
    belief, known = _read_belief(world, scenario.world), world["known"].flag(True)
    region = read_region(_in_metres(root["explore"], scenario.origin), scenario.world)
    for entry, needs_sensor in ((world["known"], not known), (root["explore"], region)):
        if needs_sensor and not scenario.maps:
            raise entry.error("no robot has a sensor: add `sensor: {kind: lidar, range: 10}`")
    if len({robot.sensor.resolution for robot in scenario.robots if robot.sensor}) > 1:
        raise root["robots"].error("the team shares one map: give all sensors one resolution")
    return dataclasses.replace(scenario, belief=belief, known=known, explore=region)


def _in_metres(box: Entry, origin: Origin | None) -> Entry:
    """A box with its corners as [x, y, z]."""
    corners = [key for key in ("min", "max") if isinstance(box[key].value, Mapping)]
    placed = {key: read_position(box[key], origin) for key in corners}
    return dataclasses.replace(box, value={**box.value, **placed}) if placed else box


def _tidy(name: str) -> str:
    """A file's name as one that the key `name` accepts, so that a saved copy loads."""
    return "".join(c if is_one_line(c) and c != UNREADABLE else "?" for c in name).strip()


def _check_version(root: Entry) -> None:
    """Refuse another format by its version, before its keys look like misspellings."""
    if not root.given:
        raise root.error("the scenario is empty")
    if root["version"].given and root["version"].number(0, math.inf, "") != VERSION:
        raise root["version"].error(f"this program reads version {VERSION} only")
    root.allow(_KEYS)
    if not root["version"].given:
        raise root["version"].error(f"is required; begin the file with `version: {VERSION}`")


class _MissionReader:
    """Reads robots and targets, and keeps count of the names and ids that are taken."""

    def __init__(self, root: Entry, folder: Path, speed: float, origin: Origin | None) -> None:
        self.remarks: list[str] = []
        self.rows: dict[str, list[Entry]] = {}
        self._folder, self._speed, self._origin = folder, speed, origin
        self._sensor = read_sensor(root["sensor"])
        self._robots = root["robots"].require()
        self._files: dict[Path, list[tuple[Entry, Entry]]] = {}
        self._names: dict[str, Entry] = {}
        self._ids: dict[str, Entry] = {}
        self._counts: Counter[str] = Counter()

    def read(self, team: Entry) -> tuple[tuple[RobotSpec, ...], tuple[ScheduledTarget, ...]]:
        """The robots, and the `team`'s targets. A row of its file that names a robot is its."""
        entries = self._robots.items(MAX_ROBOTS)
        dealt = self._file(team) if isinstance(team.value, str) else []
        robots = tuple(self._robot(entry, dealt) for entry in entries)
        if all(robot.fixed for robot in robots):
            raise self._robots.error("needs at least one robot that flies")
        targets = self._targets(team, "", [])
        self._check_owners()
        return robots, targets

    def _targets(
        self, entry: Entry, owner: str, dealt: list[tuple[Entry, Entry]]
    ) -> tuple[ScheduledTarget, ...]:
        if isinstance(entry.value, str):
            rows = [row for robot, row in self._file(entry) if robot.text(owner) == owner]
        else:
            rows = entry.items(MAX_TARGETS)
        rows += [row for robot, row in dealt if robot.text("") == owner]
        if dealt or isinstance(entry.value, str):
            self.rows[entry.key] = rows
        self._count(entry, len(rows), "targets", MAX_TARGETS)
        return tuple(map(self._target, rows))

    def _file(self, entry: Entry) -> list[tuple[Entry, Entry]]:
        if not Path(entry.text()).suffix[1:].isalpha():
            raise entry._wrong_type(
                "a list, with `- ` before each item, or the name of a .csv or .plan file"
            )
        path = _named_file(entry, self._folder)
        if path not in self._files:
            self._files[path] = _read_rows(path, self._origin, self.remarks.append)
        return self._files[path]

    def _check_owners(self) -> None:
        """No row of a file is left out in silence."""
        taken = {id(row) for rows in self.rows.values() for row in rows}
        for path, rows in self._files.items():
            left = [robot for robot, row in rows if id(row) not in taken]
            for robot in left:
                if (name := robot.text()) not in self._names:
                    hint = suggestion(name, self._names)
                    raise robot.error(f"no robot is named {name[:60]!r}{hint}")
            if left:
                self.remarks.append(
                    f"{left[0].place}: the `targets` of {left[0].text()} do not name {path.name}, "
                    "so this row is left out"
                )

    def _count(self, entry: Entry, more: int, kind: str, limit: int) -> None:
        """These limits hold for the whole scenario."""
        self._counts[kind] += more
        if self._counts[kind] > limit:
            raise entry.error(f"the scenario has more than the limit of {limit:,} {kind}")

    def _robot(self, entry: Entry, dealt: list[tuple[Entry, Entry]]) -> RobotSpec:
        allow_with_position(entry, _ROBOT_KEYS, "start")
        name = claim(entry["name"], _robot_name(entry["name"]), self._names)
        fixed = entry["fixed"].flag(False)
        robot = RobotSpec(
            name=name,
            start=read_position(entry["start"], self._origin),
            targets=self._targets(entry["targets"], name, dealt),
            cruise_speed=read_speed(entry["cruise_speed"], self._speed),
            fixed=fixed,
            vehicle=entry["vehicle"].settings(VehicleSettings()),
            sensor=read_sensor(entry["sensor"], None if fixed else self._sensor),
        )
        if robot.fixed and robot.sensor:
            raise entry["sensor"].error(f"{robot.name} is fixed, and only a vehicle has a sensor")
        if robot.fixed and robot.targets:
            raise entry["targets"].error(f"{robot.name} is fixed, and cannot visit targets")
        return robot

    def _target(self, entry: Entry) -> ScheduledTarget:
        scheduled = read_target(entry, self._origin, self._speed)
        self._count(entry["pilot"], len(scheduled.pilot), "pilot segments", MAX_PILOT_SEGMENTS)
        claim(entry["id"], scheduled.target.id, self._ids)
        return scheduled


def _robot_name(entry: Entry) -> str:
    name = entry.text()
    if not _ROS_NAME.fullmatch(name) or len(name) > MAX_NAME_LENGTH:
        raise entry.error(
            f"ROS cannot use {name[:MAX_NAME_LENGTH]!r} as a namespace: start with a letter, and "
            f"use up to {MAX_NAME_LENGTH} ASCII letters and digits, with single _ between them"
        )
    return name


def _fault(entry: Entry, robots: tuple[RobotSpec, ...]) -> Fault:
    entry.allow(Fault._fields)
    kind, name = entry["kind"].choice(FAULT_KINDS), entry["robot"].text()
    names = [robot.name for robot in robots]
    if name not in names:
        raise entry["robot"].error(f"no robot is named {name[:60]!r}{suggestion(name, names)}")
    passes = kind == "radio_outage"
    if not passes and entry["duration"].given:
        raise entry["duration"].error(f"a {kind} is for good; only a radio_outage has a duration")
    if robots[names.index(name)].fixed and kind in ("low_battery", "failsafe", "pose_lost"):
        raise entry["kind"].error(f"{name} is fixed, and has no vehicle to suffer a {kind}")
    duration = entry["duration"].number(0, MAX_TIME, "s") if passes else 0.0
    return Fault(kind, names.index(name), entry["at"].number(0, MAX_TIME, "s"), duration)
