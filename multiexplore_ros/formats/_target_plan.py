"""Reads the waypoints of a QGroundControl .plan, into the entries that a scenario would have."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Iterator
from typing import Any

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.formats.geodetic import Origin
from multiexplore_ros.formats.yaml_entry import MAX_COORDINATE, Entry

MAX_ITEMS = 50_000
HOME_TOLERANCE = 3.0  # m between the plan's home and the origin, in altitude

# MAVLink's MAV_CMD and MAV_FRAME.
_WAYPOINT, _LOITER, _LOITER_TIME, _SPLINE = 16, 17, 19, 82
_STOPS = (_WAYPOINT, _LOITER, 18, _LOITER_TIME, 31, _SPLINE)
_ENDS = (20, 21, 22, 84, 85)  # return, land and take off: a team has its own
_DELAYS = (93, 112)
_JUMP, _SPEED, _MODE = 177, 178, 530
_LOOK, _LOOK_AWAY, _OLD_LOOK, _AT_A_PLACE = 195, 197, 201, 3
_ABOVE_SEA, _ABOVE_HOME, _ABOVE_TERRAIN = (0, 5), (3, 6), (10, 11)


def plan_entries(
    text: str, source: str, origin: Origin | None, warn: Callable[[str], None], limit: int
) -> list[Entry]:
    """One entry for each place where the plan stops or turns."""
    plan = _parse(text, source)
    if origin is None:
        home = plan["mission"]["plannedHomePosition"]
        values = (home[k].number(-MAX_COORDINATE, MAX_COORDINATE, "", 0.0) for k in range(3))
        raise plan.error(
            "a plan needs the place of the map's zero. If that is the plan's home, add `origin: "
            "{{latitude: {:.8f}, longitude: {:.8f}, altitude: {:.2f}}}` to `world`".format(*values)
        )
    reader = _Mission(origin)
    for item in _simple_items(plan["mission"]["items"].require()):
        reader.take(item)
        if len(reader.targets) > limit:
            raise plan.error(f"has more than the limit of {limit:,} targets")
    for remark in _remarks(plan, reader, origin):
        warn(remark)
    return reader.targets


def _parse(text: str, source: str) -> Entry:
    try:
        plan = Entry(json.loads(text, parse_int=float), source)
    except json.JSONDecodeError as error:
        raise InputError(f"{source}:{error.lineno}: not valid JSON: {error.msg}") from None
    except RecursionError:
        raise InputError(f"{source}: not a plan: it is nested too deeply") from None
    if plan["fileType"].value != "Plan":
        raise plan["fileType"].error('must be "Plan", as QGroundControl writes it')
    return plan


def _simple_items(items: Entry) -> Iterator[Entry]:
    """A survey or a corridor scan is saved with the waypoints that it stands for."""
    for item in items.items(MAX_ITEMS):
        if item["type"].value != "ComplexItem":
            yield item
        elif (inner := item["TransectStyleComplexItem"]["Items"]).given:
            yield from inner.items(MAX_ITEMS)
        elif "LandingPattern" not in (kind := item["complexItemType"].text("pattern")):
            raise item.error(f"a {kind[:40]} is saved without its waypoints; replace it with some")


class _Mission:
    """Follows a plan's commands; some hold for all later waypoints."""

    def __init__(self, origin: Origin) -> None:
        self.targets: list[Entry] = []
        self.unread: set[int] = set()
        self.is_relative = False
        self._origin = origin
        self._lasting: dict[str, Any] = {}

    def take(self, item: Entry) -> None:
        command, first = int(item["command"].number(0, 65535, "")), item["params"][0]
        if command in _STOPS:
            self.targets.append(self._stop(item, command))
        elif command == _JUMP:
            raise item.error("a jump cannot be followed; repeat the waypoints instead")
        elif command == _SPEED:
            if (speed := item["params"][1].number(-2, 1000, "m/s", -1.0)) > 0:
                self._lasting["cruise_speed"] = _AtMost(speed)
            elif speed == -2:  # back to the default
                self._lasting.pop("cruise_speed", None)
        elif command == _LOOK or (command == _OLD_LOOK and first.value == _AT_A_PLACE):
            self._lasting["look_at"] = self._position(item)
        elif command in (_LOOK_AWAY, _OLD_LOOK):
            self._lasting.pop("look_at", None)
        elif command in _DELAYS and self.targets and first.number(-1, math.inf, "s", 0.0) >= 0:
            self.targets[-1].value["dwell"] += first.number(0, math.inf, "s", 0.0)
        elif command not in (*_ENDS, _MODE):
            self.unread.add(command)

    def _stop(self, item: Entry, command: int) -> Entry:
        values = {"position": self._position(item), "dwell": 0.0, **self._lasting}
        if command == _LOITER:
            values["dwell"] = math.inf
        elif command in (_WAYPOINT, _LOITER_TIME, _SPLINE):
            values["dwell"] = item["params"][0].number(0, math.inf, "s", 0.0)
        yaw = item["params"][3]  # clockwise from north
        if command in (_WAYPOINT, _LOITER) and yaw.given and "look_at" not in values:
            values["heading"] = math.remainder(90 - yaw.number(-360, 360, "°"), 360)
        return Entry(values, item.source, item.key)

    def _position(self, item: Entry) -> dict[str, Any]:
        old, frame = item["coordinate"], item["frame"].number(0, 255, "")
        north, east, up = (old[k] if old.given else item["params"][4 + k] for k in range(3))
        if frame in _ABOVE_TERRAIN and item["AMSLAltAboveTerrain"].given:
            up = item["AMSLAltAboveTerrain"]
        elif frame not in (*_ABOVE_SEA, *_ABOVE_HOME):
            raise item["frame"].error(
                f"heights in frame {frame:g} cannot be placed; in QGroundControl, make them "
                "relative to launch, AMSL, or calculated above terrain"
            )
        self.is_relative |= frame in _ABOVE_HOME
        height = up.number(-MAX_COORDINATE, MAX_COORDINATE, "m")
        height -= 0.0 if frame in _ABOVE_HOME else self._origin.altitude
        latitude, longitude = north.require().value, east.require().value
        return {"latitude": latitude, "longitude": longitude, "height": height}


class _AtMost(float):
    """A speed that yields to the team's, since a plan is made with no team in mind."""


def _remarks(plan: Entry, mission: _Mission, origin: Origin) -> Iterator[str]:
    if mission.unread:
        commands = ", ".join(map(str, sorted(mission.unread)[:10]))
        yield f"{plan.place}: these MAVLink commands are not carried out: {commands}"
    if plan["geoFence"]["polygons"].value or plan["geoFence"]["circles"].value:
        yield f"{plan['geoFence'].place}: is not read; the geofence is `world.bounds`"
    home = plan["mission"]["plannedHomePosition"][2]
    rise = home.number(-MAX_COORDINATE, MAX_COORDINATE, "m", origin.altitude) - origin.altitude
    if mission.is_relative and origin.altitude and abs(rise) > HOME_TOLERANCE:
        yield (
            f"{home.place}: the plan's home is {abs(rise):.1f} m "
            f"{'above' if rise > 0 else 'below'} the origin; its heights count from the origin"
        )
