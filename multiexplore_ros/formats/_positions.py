"""Reads a position: [x, y, z], or latitude, longitude and height."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.vectors import Vec
from multiexplore_ros.formats.geodetic import ALTITUDES, Origin
from multiexplore_ros.formats.text import UNREADABLE, plain
from multiexplore_ros.formats.yaml_entry import MAX_COORDINATE, Entry

GEODETIC = "{latitude: 47.49635, longitude: 8.73278, height: 2}"
ORIGIN = "origin: {latitude: 47.4963, longitude: 8.7327, altitude: 443}"

_SHORT = {"lat": "latitude", "lon": "longitude", "long": "longitude", "lng": "longitude"}
_VERTICAL = ("alt", "altitude", "elevation", "height", "z")
_PART = r"([0-9]{1,3}(?:\.[0-9]+)?)"
_ANGLE = re.compile(
    rf"([-+nsew]?) ?{_PART} ?(?:[°º{UNREADABLE}] ?(?:{_PART} ?['′’] ?"
    rf"(?:{_PART} ?(?:[\"″”]|'') ?)?)?)?([nsew]?)"
)


def read_origin(entry: Entry) -> Origin | None:
    if not entry.given:
        return None
    if not isinstance(entry.value, Mapping):
        raise entry.error(f"must name its parts, as in `{ORIGIN}`")
    _allow(entry, "altitude", "in m above sea level")
    values = *_degrees(entry), entry["altitude"].number(*ALTITUDES, "m", 0.0)
    try:
        return Origin(*values)
    except InputError as error:
        raise entry.error(str(error)) from None


def read_position(entry: Entry, origin: Origin | None, height: float | None = None) -> Vec:
    """A position in `map`. A geodetic one may leave out its height if `height` is given."""
    if not isinstance(entry.value, Mapping):
        return entry.vector()
    if {"x", "y"} & set(entry.value):
        raise entry.error(f"must be three numbers in brackets, [x, y, z], or {GEODETIC}")
    _allow(entry, "height", "in m above the origin: z in `map`")
    place = *_degrees(entry), entry["height"].number(-MAX_COORDINATE, MAX_COORDINATE, "m", height)
    if origin is None:
        raise entry.error(
            "latitude and longitude need the place of the map's zero: "
            f"add `{ORIGIN}` to `world`, with your site's values"
        )
    try:
        position = origin.to_map(*place)
    except InputError as error:
        raise entry.error(str(error)) from None
    if max(map(abs, position)) > MAX_COORDINATE:
        where = f"{position[0]:.0f} m east and {position[1]:.0f} m north of the origin"
        raise entry.error(f"is {where}; the limit is ±{MAX_COORDINATE:g} m")
    return position


def allow_with_position(entry: Entry, keys: Collection[str], position: str) -> None:
    """As `Entry.allow`, with a hint for coordinates that belong under the key `position`."""
    for key in map(str, entry.value if isinstance(entry.value, Mapping) else ()):
        if plain(key) in (*_SHORT, *_SHORT.values(), *_VERTICAL, "x", "y"):
            raise entry[key].error(
                f"unknown key; write `{position}: [x, y, z]`, or `{position}: {GEODETIC}` "
                "with a `world.origin`"
            )
    entry.allow(keys)


def _allow(entry: Entry, vertical: str, meaning: str) -> None:
    for key in map(str, entry.value):
        if plain(key) in _SHORT:
            cause = f"unknown key; write the keys in full: latitude, longitude and {vertical}"
            raise entry[key].error(cause)
        if plain(key) in _VERTICAL and key != vertical:
            raise entry[key].error(f"unknown key; give the `{vertical}`, {meaning}")
    entry.allow(("latitude", "longitude", vertical))


def _degrees(entry: Entry) -> tuple[float, float]:
    return _angle(entry["latitude"], "ns"), _angle(entry["longitude"], "ew")


def _angle(entry: Entry, hemispheres: str) -> float:
    """Decimal degrees, or as maps print them: 47.4963 N, 47°29'46.7"N."""
    match = _ANGLE.fullmatch(plain(entry.value)) if isinstance(entry.value, str) else None
    if match is None:
        return entry._any_number()
    before, *parts, after = match.groups()
    sign = before + after
    degrees, minutes, seconds = (float(part or 0) for part in parts)
    if sign not in ("", "+", "-", *hemispheres):
        letters = " or ".join(hemispheres.upper())
        raise entry.error(f"{entry.value!r} may have one sign, or one letter: {letters}")
    if max(minutes, seconds) >= 60:
        raise entry.error(f"{entry.value!r} has minutes or seconds of 60 or more")
    return (degrees + minutes / 60 + seconds / 3600) * (-1 if sign in ("-", "s", "w") else 1)
