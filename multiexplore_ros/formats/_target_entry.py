"""Reads one target of a scenario or of a target file."""

from __future__ import annotations

import math
import re

from multiexplore_ros.core.declaration import declarations
from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.parameters import Parameters
from multiexplore_ros.core.planning.targets import Target
from multiexplore_ros.formats._positions import allow_with_position, read_position
from multiexplore_ros.formats._target_plan import _AtMost
from multiexplore_ros.formats.geodetic import Origin
from multiexplore_ros.formats.scenario_types import UNTIL_DONE, PilotSegment, ScheduledTarget
from multiexplore_ros.formats.text import plain
from multiexplore_ros.formats.yaml_entry import Entry

MAX_TARGETS = 10_000
MAX_PILOT_SEGMENTS = 2_000
MAX_TIME = 86_400.0  # s
SPEED = declarations(Parameters)["cruise_speed"]

_KEYS = (
    "position", "dwell", "at", "id", "cruise_speed", "expires_in", "pilot", "heading", "look_at",
)  # fmt: skip


def read_target(entry: Entry, origin: Origin | None, team_speed: float) -> ScheduledTarget:
    allow_with_position(entry, _KEYS, "position")
    pilot = tuple(map(_pilot_segment, entry["pilot"].items(MAX_PILOT_SEGMENTS)))
    position = read_position(entry["position"], origin)
    dwell = _dwell(entry["dwell"], math.inf if pilot else Target.dwell)
    name, speed = entry["id"].text(""), read_speed(entry["cruise_speed"], team_speed)
    expires_in = entry["expires_in"].number(0.001, MAX_TIME, "s", math.inf)
    heading = entry["heading"].number(-360, 360, "°") if entry["heading"].given else None
    look_at = read_position(entry["look_at"], origin) if entry["look_at"].given else None
    try:
        target = Target(position, dwell, name, speed, expires_in, heading, look_at)
    except InputError as error:
        raise entry.error(str(error)) from None
    return ScheduledTarget(target, entry["at"].number(0, MAX_TIME, "s", 0.0), pilot)


def read_speed(entry: Entry, team: float) -> float:
    """A cruise speed; 0 stands for the team's."""
    if not entry.given or (isinstance(entry.value, _AtMost) and entry.value >= team):
        return 0.0
    speed = entry.number(SPEED.low, SPEED.high, SPEED.unit)
    if speed > team:
        raise entry.error(f"{speed:g} m/s is above the team's cruise_speed of {team:g} m/s")
    return speed


def claim(entry: Entry, name: str, taken: dict[str, Entry]) -> str:
    """The name, which must be empty or not yet taken."""
    if name and (first := taken.setdefault(name, entry)) is not entry:
        line = f" on line {first.line}" if first.line else ""
        file = f" of {first.source}" if first.source != entry.source else ""
        if first.place == entry.place:
            raise entry.error(f"{name!r} is used twice, since the scenario reads this row twice")
        raise entry.error(f"{name!r} is already used by {first.key}{line}{file}")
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
    velocity = entry["velocity"].vector(SPEED.high, SPEED.unit)
    return PilotSegment(velocity, entry["duration"].number(0.001, MAX_TIME, "s"))
