"""The scenario format: `load_scenario`, `parse_scenario` and `save_scenario`."""

from __future__ import annotations

import dataclasses
import math
import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from multiexplore_ros.core.declaration import declarations, override, suggestion
from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.mapping.sensor import Sensor
from multiexplore_ros.core.parameters import Parameters
from multiexplore_ros.core.planning.targets import Target
from multiexplore_ros.core.team import MAX_ROBOTS
from multiexplore_ros.formats._scenario_sensors import read_region, read_sensor
from multiexplore_ros.formats.profiles import PROFILES, load_profile
from multiexplore_ros.formats.scenario_types import (
    DEFAULT_FLEET,
    FAULT_KINDS,
    UNTIL_DONE,
    VERSION,
    Conditions,
    Fault,
    PilotSegment,
    RadioSettings,
    RobotSpec,
    Scenario,
    ScheduledTarget,
)
from multiexplore_ros.formats.scenario_world import _read_belief, read_world
from multiexplore_ros.formats.scenario_writer import save_scenario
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

MAX_TARGETS = 10_000  # in the whole scenario, like the next two
MAX_FAULTS = 1_000
MAX_PILOT_SEGMENTS = 2_000
MAX_TIME = 86_400.0  # s
MAX_NAME_LENGTH = 64

_KEYS = (
    "version", "name", "fleet", "profile", "parameters", "flight",
    "world", "conditions", "radio", "faults", "robots", "targets", "sensor", "explore",
)  # fmt: skip
_ROBOT_KEYS = ("name", "start", "targets", "cruise_speed", "fixed", "vehicle", "sensor")
_TARGET_KEYS = (
    "position", "dwell", "at", "id", "cruise_speed", "expires_in", "pilot", "heading", "look_at",
)  # fmt: skip
_SPEED = declarations(Parameters)["cruise_speed"]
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
    reader = _MissionReader(parameters, read_sensor(root["sensor"]))
    robots = reader.robots(root["robots"])
    scenario = Scenario(
        name=root["name"].text(_tidy(name)),
        fleet_name=plain(root["fleet"].text(DEFAULT_FLEET)),
        profile=profile,
        parameters=parameters,
        robots=robots,
        team_targets=reader.targets(root["targets"]),
        flight=root["flight"].settings(FlightSettings()),
        conditions=root["conditions"].settings(Conditions()),
        radio=root["radio"].settings(RadioSettings()),
        faults=tuple(_fault(fault, robots) for fault in root["faults"].items(MAX_FAULTS)),
        world=read_world(root["world"], folder, parameters.grid_size),  # last: it takes longest
        document=root,
    )
    return _with_sensing(scenario, root)


def _with_sensing(scenario: Scenario, root: Entry) -> Scenario:
    world = root["world"]
    belief, known = _read_belief(world, scenario.world), world["known"].flag(True)
    region = read_region(root["explore"], scenario.world)
    for entry, needs_sensor in ((world["known"], not known), (root["explore"], region)):
        if needs_sensor and not scenario.maps:
            raise entry.error("no robot has a sensor: add `sensor: {kind: lidar, range: 10}`")
    if len({robot.sensor.resolution for robot in scenario.robots if robot.sensor}) > 1:
        raise root["robots"].error("the team shares one map: give all sensors one resolution")
    return dataclasses.replace(scenario, belief=belief, known=known, explore=region)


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

    def __init__(self, parameters: Parameters, sensor: Sensor | None) -> None:
        self._parameters, self._sensor = parameters, sensor
        self._names: dict[str, Entry] = {}
        self._ids: dict[str, Entry] = {}
        self._counts: Counter[str] = Counter()

    def robots(self, entry: Entry) -> tuple[RobotSpec, ...]:
        robots = tuple(self._robot(robot) for robot in entry.require().items(MAX_ROBOTS))
        if all(robot.fixed for robot in robots):
            raise entry.error("needs at least one robot that flies")
        return robots

    def targets(self, entry: Entry) -> tuple[ScheduledTarget, ...]:
        return tuple(map(self._target, self._counted(entry, "targets", MAX_TARGETS)))

    def _counted(self, entry: Entry, kind: str, limit: int) -> list[Entry]:
        """A list's items, which count toward a limit for the whole scenario."""
        items = entry.items(limit)
        self._counts[kind] += len(items)
        if self._counts[kind] > limit:
            raise entry.error(f"the scenario has more than the limit of {limit:,} {kind}")
        return items

    def _robot(self, entry: Entry) -> RobotSpec:
        entry.allow(_ROBOT_KEYS)
        fixed = entry["fixed"].flag(False)
        robot = RobotSpec(
            name=_claim(entry["name"], _robot_name(entry["name"]), self._names),
            start=entry["start"].vector(),
            targets=self.targets(entry["targets"]),
            cruise_speed=self._cruise_speed(entry["cruise_speed"]),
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
        entry.allow(_TARGET_KEYS)
        segments = self._counted(entry["pilot"], "pilot segments", MAX_PILOT_SEGMENTS)
        pilot = tuple(map(_pilot_segment, segments))
        position = entry["position"].vector()
        dwell = _dwell(entry["dwell"], math.inf if pilot else Target.dwell)
        name = _claim(entry["id"], entry["id"].text(""), self._ids)
        speed = self._cruise_speed(entry["cruise_speed"])
        expires_in = entry["expires_in"].number(0.001, MAX_TIME, "s", math.inf)
        heading = entry["heading"].number(-360, 360, "°") if entry["heading"].given else None
        look_at = entry["look_at"].vector() if entry["look_at"].given else None
        try:
            target = Target(position, dwell, name, speed, expires_in, heading, look_at)
        except InputError as error:
            raise entry.error(str(error)) from None
        return ScheduledTarget(target, entry["at"].number(0, MAX_TIME, "s", 0.0), pilot)

    def _cruise_speed(self, entry: Entry) -> float:
        if not entry.given:
            return 0.0
        speed = entry.number(_SPEED.low, _SPEED.high, _SPEED.unit)
        if speed > self._parameters.cruise_speed:
            team = self._parameters.cruise_speed
            raise entry.error(f"{speed:g} m/s is above the team's cruise_speed of {team:g} m/s")
        return speed


def _robot_name(entry: Entry) -> str:
    name = entry.text()
    if not _ROS_NAME.fullmatch(name) or len(name) > MAX_NAME_LENGTH:
        raise entry.error(
            f"ROS cannot use {name[:MAX_NAME_LENGTH]!r} as a namespace: start with a letter, and "
            f"use up to {MAX_NAME_LENGTH} ASCII letters and digits, with single _ between them"
        )
    return name


def _claim(entry: Entry, name: str, taken: dict[str, Entry]) -> str:
    """The name, which must be empty or not yet taken."""
    if name and (first := taken.setdefault(name, entry)) is not entry:
        line = f" on line {first.line}" if first.line else ""
        raise entry.error(f"{name!r} is already used by {first.key}{line}")
    return name


def _dwell(entry: Entry, default: float) -> float:
    word = re.sub("[_-]", " ", plain(entry.value)) if isinstance(entry.value, str) else ""
    if word in (UNTIL_DONE, ".inf") or entry.value == math.inf:
        return math.inf
    if word[:1].isalpha():
        raise entry.error(f"must be seconds or `{UNTIL_DONE}`, not {entry.value[:60]!r}")
    return entry.number(0, MAX_TIME, "s", default)


def _pilot_segment(entry: Entry) -> PilotSegment:
    entry.allow(PilotSegment._fields)
    velocity = entry["velocity"].vector(_SPEED.high, _SPEED.unit)
    return PilotSegment(velocity, entry["duration"].number(0.001, MAX_TIME, "s"))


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
