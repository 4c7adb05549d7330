"""Reads and writes a scenario's `sensor` and `explore`."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

from multiexplore_ros.core.declaration import SettingError, declarations, override
from multiexplore_ros.core.mapping.sensor import KINDS, Sensor
from multiexplore_ros.core.vectors import Vec
from multiexplore_ros.core.world.world import World, as_vec
from multiexplore_ros.formats.text import plain
from multiexplore_ros.formats.yaml_entry import Entry
from multiexplore_ros.vehicles.settings import _ROS_NAME

_VIEW, _SIDES = "field_of_view", ("across", "up")
_USUAL = {"lidar": Sensor(), "depth": Sensor(kind="depth", range=5, across=87, up=58)}


def read_sensor(entry: Entry, team: Sensor | None = None) -> Sensor | None:
    """A robot's keys override the `team`'s, and `none` takes its sensor away."""
    if not entry.given:
        return team
    if isinstance(entry.value, (str, bool)) and plain(str(entry.value)) in ("none", "false", "no"):
        return None
    entry.allow([_VIEW, *(name for name in declarations(Sensor) if name not in _SIDES)])
    kind = entry["kind"].choice(KINDS, team.kind if team else "lidar")
    base = team if team and team.kind == kind else _USUAL[kind]
    known = declarations(Sensor)
    values = {key: entry[key]._setting(known[key]) for key in entry.value if key != _VIEW}
    if team is not None and values.setdefault("resolution", team.resolution) != team.resolution:
        raise entry["resolution"].error("the team shares one map: set it in the team's `sensor`")
    for key in ("topic", "info_topic"):
        if values.get(key) and not _ROS_NAME.fullmatch(values[key]):
            raise entry[key].error(f"{values[key]!r} is not a ROS name")
    if (view := entry[_VIEW]).given:
        if not isinstance(view.value, (list, tuple)) or len(view.value) != 2:
            raise view.error("must be two angles in degrees, [across, up], such as [360, 90]")
        for k, side in enumerate(_SIDES):
            values[side] = view[k].number(known[side].low, known[side].high, "°")
    try:
        return override(base, values)
    except SettingError as error:
        raise entry[_VIEW if error.name in _SIDES else error.name].error(error.cause) from None


def sensor_document(sensor: Sensor) -> dict[str, Any]:
    values, usual = dataclasses.asdict(sensor), dataclasses.asdict(_USUAL[sensor.kind])
    changed = {k: v for k, v in values.items() if v != usual[k] and k not in _SIDES}
    return {"kind": sensor.kind, "range": sensor.range, _VIEW: [sensor.across, sensor.up]} | changed


def read_region(entry: Entry, world: World) -> tuple[Vec, Vec] | None:
    """What to explore: the geofence, a box that overlaps it, or nothing."""
    if not isinstance(entry.value, Mapping):
        return (as_vec(world.low), as_vec(world.high)) if entry.flag(False) else None
    entry.allow(("min", "max"))
    low, high = entry["min"].vector(), entry["max"].vector()
    for k, axis in enumerate("xyz"):
        if not max(low[k], world.low[k]) < min(high[k], world.high[k]):
            raise entry.error(f"{axis} from {low[k]:g} to {high[k]:g} holds none of the bounds")
    return low, high
