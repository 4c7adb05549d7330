"""Reads targets from CSV as spreadsheets save it, into the entries that a scenario would have."""

from __future__ import annotations

import csv
import difflib
import io
import itertools
import math
import re
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.formats.geodetic import Origin
from multiexplore_ros.formats.text import UNREADABLE, plain
from multiexplore_ros.formats.yaml_entry import MAX_COORDINATE, Entry

MAX_TITLE_ROWS = 100
MAX_COLUMNS = 1_000

_NAMES = {
    "x": "east",
    "y": "north",
    "z": "up",
    "latitude": "lat",
    "longitude": "lon long lng",
    "height": "relative_altitude relative_alt rel_alt",
    "amsl": "altitude_amsl alt_amsl altitude_msl alt_msl",
    "altitude": "alt elevation ele",
    "dwell": "dwell_time hold hold_time",
    "at": "",
    "id": "",
    "name": "label",
    "robot": "drone vehicle uav",
    "cruise_speed": "speed",
    "expires_in": "",
    "heading": "",
}
_COLUMNS = {
    word.replace("_", ""): key for key, words in _NAMES.items() for word in (key, *words.split())
}
_TEXTS = ("id", "name", "robot")
_ANGLES = ("latitude", "longitude", "heading")
_LENGTH = {"m": 1, "metres": 1, "meters": 1, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "feet": 0.3048}
_TIME = {"s": 1, "sec": 1, "seconds": 1, "ms": 0.001, "min": 60}
_DEGREES = dict.fromkeys(("°", UNREADABLE, "deg", "degrees", "wgs84", "dd"), 1)
_UNITS: dict[str, dict[str, Any]] = {
    **dict.fromkeys(("x", "y", "z", "height", "amsl", "altitude"), _LENGTH),
    **dict.fromkeys(("dwell", "at", "expires_in"), _TIME),
    **dict.fromkeys(_ANGLES, _DEGREES),
    "cruise_speed": {"m/s": 1, "mps": 1, "km/h": 1 / 3.6},
}
_WITH_UNIT = re.compile(r"(.+?) ?(?:[(\[](.*)[)\]]|[ _/]([a-z°/]+))")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")  # a decimal, or thousands?
_DECIMAL = re.compile(r"[-+]?(?:[0-9]*|[1-9][0-9]{0,2}(?:[.,' ][0-9]{3})+)([.,])[0-9]+(?:e.{1,4})?")
_THOUSANDS = {
    mark: re.compile(rf"[-+]?[1-9][0-9]{{0,2}}(?:[{other}' ][0-9]{{3}})+(?:[{mark}][0-9]*)?")
    for mark, other in (".,", ",.")
}
_NEAR_ORIGIN = 0.05  # degrees
_EXAMPLE = "`x,y,z` or `latitude,longitude,height`"


class _Column(NamedTuple):
    place: int
    title: str
    factor: float  # to metres, seconds or degrees


class _Row(NamedTuple):
    line: int
    cells: list[str]


def table_entries(
    text: str, source: str, origin: Origin | None, warn: Callable[[str], None], limit: int
) -> list[Entry]:
    """One entry for each row below the header."""
    separator, header, rest = _find_header(text, source)
    columns = _read_header(header, source, origin, warn)
    rows = list(itertools.islice((row for row in rest if _is_data(row, header)), limit + 1))
    if len(rows) > limit:
        raise InputError(f"{source}: has more than the limit of {limit:,} targets")
    _check_widths(rows, header, source, separator)
    cells = [_cells(row, columns) for row in rows]
    mark = _decimal_mark(cells, separator)
    entries = [
        _target(Entry(values, source, line=row.line), columns, mark, origin)
        for row, values in zip(rows, cells, strict=True)
    ]
    if origin is not None and "x" in columns and entries:
        _check_metres(entries, f"{source}:{header.line}", origin)
    return entries


def _check_metres(entries: list[Entry], place: str, origin: Origin) -> None:
    """A GIS calls longitude and latitude X and Y."""
    zero = origin.longitude, origin.latitude
    if math.hypot(*zero) < 1:  # where small numbers of metres would pass for degrees
        return
    for x, y, degrees in (("longitude", "latitude", zero), ("latitude", "longitude", zero[::-1])):
        if all(math.dist(each.value["position"][:2], degrees) < _NEAR_ORIGIN for each in entries):
            raise InputError(
                f"{place}: x and y are in metres, but these look like degrees near the origin: "
                f"name the x column `{x}`, and the y column `{y}`"
            )


def _rows(text: str, separator: str, source: str) -> Iterator[_Row]:
    """The rows that are not empty."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if len(cells) > MAX_COLUMNS and any(cells[MAX_COLUMNS:]):
                raise InputError(f"{source}:{line}: more than the limit of {MAX_COLUMNS:,} columns")
            if any(cells := [cell.strip() for cell in cells[:MAX_COLUMNS]]):
                yield _Row(line, cells)
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f"{source}:{line}: a cell is too long; is a quote not closed?") from None


def _find_header(text: str, source: str) -> tuple[str, _Row, Iterator[_Row]]:
    """The separator that makes a header of one of the first rows, that row, and the rest."""
    for separator in ",;\t| ":
        rows = _rows(text, separator, source)
        for row in itertools.islice(rows, MAX_TITLE_ROWS):
            keys = [_column(cell)[0] for cell in row.cells]
            is_prose = separator == " " and not all(keys[:3])
            if not is_prose and ({"x", "y"} <= {*keys} or {"latitude", "longitude"} <= {*keys}):
                _check_quotes(text, separator, source)
                return separator, row, rows
    if text.startswith("QGC WPL"):
        raise InputError(f"{source}: is a waypoint list; save it from QGroundControl as a .plan")
    cause = "no row names the columns" if text.strip() else "the file is empty"
    raise InputError(f"{source}: {cause}; put a header such as {_EXAMPLE} above the targets")


def _check_quotes(text: str, separator: str, source: str) -> None:
    """A quote that is never closed would take all later rows into its cell."""
    (last,) = deque(_rows(f"{text}\n\nend", separator, source), maxlen=1)
    if last.cells != ["end"]:
        raise InputError(f"{source}:{last.line}: a quote is not closed")


def _column(title: str) -> tuple[str, str]:
    """The key that a title stands for, or none, and the unit that it names."""
    title = " ".join(plain(title[:200]).lstrip("#").split())
    whole = [(title, "")]
    if match := _WITH_UNIT.fullmatch(title):
        name, bracketed, suffix = match.groups()
        if bracketed is not None or any(suffix in units for units in _UNITS.values()):
            whole.append((name, (bracketed or suffix or "").replace(" ", "")))
    for name, unit in whole:
        if key := _COLUMNS.get(re.sub("[ _-]", "", name)):
            return key, unit
    return "", ""


def _read_header(
    header: _Row, source: str, origin: Origin | None, warn: Callable[[str], None]
) -> dict[str, _Column]:
    place, columns, unread = f"{source}:{header.line}", dict[str, _Column](), []
    for index, title in enumerate(header.cells):
        key, unit = _column(title)
        units = _UNITS.get(key, {unit: 1})
        if key in columns:
            raise InputError(f"{place}: {columns[key].title!r} and {title!r} both give the {key}")
        if unit and unit not in units:
            known = ", ".join(unit for unit in units if unit != UNREADABLE)
            raise InputError(f"{place}: the unit of {title!r} must be one of {known}")
        if key:
            columns[key] = _Column(index, title, units.get(unit, 1))
        elif title:
            unread.append(title[:60])
    if "name" in columns and "id" in columns:
        unread.append(columns.pop("name").title)
    _check_position(columns, place, origin)
    for title in unread:
        near = difflib.get_close_matches(plain(title), set(_NAMES) - {*columns, "name"}, 1, 0.8)
        if near:
            raise InputError(f"{place}: unknown column {title!r}; did you mean {near[0]}?")
    if unread:
        warn(f"{place}: these columns are not read: {', '.join(map(repr, unread[:10]))}")
    return columns


def _check_position(columns: dict[str, _Column], place: str, origin: Origin | None) -> None:
    heights = [key for key in ("z", "height", "amsl", "altitude") if key in columns]
    if {"x", "y"} & set(columns) and {"latitude", "longitude"} & set(columns):
        raise InputError(f"{place}: has both x, y and latitude, longitude; keep one pair")
    if not heights:
        raise InputError(f"{place}: no column gives the height; name them {_EXAMPLE}")
    if len(heights) > 1:
        raise InputError(f"{place}: both {heights[0]} and {heights[1]} give the height; keep one")
    if heights == ["amsl"] and origin is None:
        raise InputError(f"{place}: a height above sea level needs a `world.origin`")
    if heights == ["altitude"] and origin is not None and origin.altitude != 0:
        raise InputError(
            f"{place}: {columns['altitude'].title!r} could count from the origin or from the sea: "
            "name the column `height` for the first, or `amsl` for the second"
        )


def _is_data(row: _Row, header: _Row) -> bool:
    is_remark = row.cells[0].startswith("# ") or row.cells[0][:1] == "#" and not any(row.cells[1:])
    return not is_remark and row.cells != header.cells


def _check_widths(rows: list[_Row], header: _Row, source: str, separator: str) -> None:
    """A separator within a cell would move the rest of its row into other columns."""
    width, is_even = len(header.cells), len({len(row.cells) for row in rows}) == 1
    titled = max(index for index, title in enumerate(header.cells) if title) + 1
    for line, cells in rows:
        if len(cells) > width and (any(cells[titled:]) or not is_even):
            hint = "write decimals with a point, or save with semicolons; and " * (separator == ",")
            raise InputError(
                f"{source}:{line}: has {len(cells)} cells, and the header {width}: "
                f"{hint}put text that holds {separator!r} in quotes"
            )


def _cells(row: _Row, columns: dict[str, _Column]) -> dict[str, str]:
    padded = row.cells + [""] * (max(column.place for column in columns.values()) + 1)
    found = {key: padded[column.place] for key, column in columns.items()}
    return {key: text if key in _TEXTS else _bare(text) for key, text in found.items() if text}


def _bare(number: str) -> str:
    """Without what makes a spreadsheet keep a number as text, and with plain spaces."""
    return " ".join(plain(re.sub('^\'|^="(.*)"$', r"\1", number)).split())


def _decimal_mark(rows: list[dict[str, str]], separator: str) -> str:
    """The mark that the table's unmistakable numbers use; failing those, its separator's."""
    marks = {
        match[1]
        for row in rows
        for key, text in row.items()
        if key not in _TEXTS and (key in _ANGLES or not _GROUPED.fullmatch(text))
        if (match := _DECIMAL.fullmatch(text))
    }
    if len(marks) == 1:
        return marks.pop()
    return "" if marks else {";": ","}.get(separator, ".")


def _number(cell: Entry, mark: str, is_angle: bool) -> str:
    """With a decimal point, and no marks for thousands."""
    text: str = cell.value
    if not is_angle and _GROUPED.fullmatch(text) and text[-4] != mark:
        decimal, whole = text.replace(",", "."), re.sub("[.,]", "", text)
        raise cell.error(
            f"{text!r} could mean {decimal} or {whole}: use one decimal mark throughout, "
            "and no marks for thousands"
        )
    if not is_angle and mark and _THOUSANDS[mark].fullmatch(text):
        text = re.sub(f"[^-+0-9{mark}]", "", text)
    return text.replace(",", ".") if text.count(",") == 1 and "." not in text else text


def _target(row: Entry, columns: dict[str, _Column], mark: str, origin: Origin | None) -> Entry:
    values: dict[str, Any] = {}
    for key, text in row.value.items():
        if key in _TEXTS and UNREADABLE in text:
            cause = f"{text[:60]!r} has a character that cannot be read; save as CSV UTF-8"
            raise row[key].error(cause)
        values[key] = text if key in _TEXTS else _number(row[key], mark, key in _ANGLES)
        if columns[key].factor != 1 and not text[0].isalpha():
            cell = Entry(values, row.source, line=row.line)[key]
            values[key] = cell._any_number() * columns[key].factor
    row = Entry(dict(values), row.source, line=row.line)
    vertical = next(key for key in ("z", "height", "amsl", "altitude") if key in columns)
    level = ("x", "y") if "x" in columns else ("latitude", "longitude")
    for key in (*level, vertical):
        row[key].require()
        del values[key]
    z = row[vertical].number(-MAX_COORDINATE, MAX_COORDINATE, "m")
    z -= origin.altitude if origin and vertical == "amsl" else 0.0
    if "x" in columns:
        x, y = (row[key].number(-MAX_COORDINATE, MAX_COORDINATE, "m") for key in level)
        values["position"] = [x, y, z]
    else:
        values["position"] = {key: row[key].value for key in level} | {"height": z}
    if "name" in values:
        values["id"] = values.pop("name")
    return Entry(values, row.source, line=row.line)
