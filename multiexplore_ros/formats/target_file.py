"""Targets from a spreadsheet's CSV file, or from a QGroundControl .plan."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.planning.targets import Target
from multiexplore_ros.formats._target_entry import MAX_TARGETS, SPEED, claim, read_target
from multiexplore_ros.formats._target_plan import plan_entries
from multiexplore_ros.formats._target_table import table_entries
from multiexplore_ros.formats.geodetic import Origin
from multiexplore_ros.formats.text import read_text
from multiexplore_ros.formats.yaml_entry import Entry

MAX_FILE_BYTES = 16 * 2**20  # QGroundControl writes about 1 kB for each waypoint of a survey

_WORKBOOKS = (".xlsx", ".xls", ".ods", ".numbers")


class ListedTarget(NamedTuple):
    """A target of a file."""

    target: Target  # in `map`
    at: float  # s into the mission; 0 if the file does not say
    robot: str  # empty if the file does not say


def read_targets(
    path: Path | str,
    origin: Origin | None = None,
    team_speed: float = SPEED.high,
    warn: Callable[[str], None] = warnings.warn,
) -> list[ListedTarget]:
    """The targets of a .csv or .plan file, in order. An InputError names line, column and cause.

    Latitude and longitude need an `origin`. No target is faster than `team_speed`, in m/s.
    `warn` is told of what the file holds and the targets do not.
    """
    targets, ids = [], dict[str, Entry]()
    for robot, row in _read_rows(Path(path), origin, warn):
        target, at, _ = read_target(row, origin, team_speed)
        claim(row["id"], target.id, ids)
        targets.append(ListedTarget(target, at, robot.text("")))
    return targets


def _read_rows(
    path: Path, origin: Origin | None, warn: Callable[[str], None]
) -> list[tuple[Entry, Entry]]:
    """Each target's robot, and the rest as a scenario would have it."""
    if path.suffix.lower() in _WORKBOOKS:
        raise InputError(f"{path}: is a workbook; save its sheet as CSV")
    text = read_text(path, MAX_FILE_BYTES)
    is_plan = path.suffix.lower() == ".plan" or text.lstrip().startswith("{")
    read = plan_entries if is_plan else table_entries
    rows = read(text, str(path), origin, warn, MAX_TARGETS)
    if not rows:
        raise InputError(f"{path}: holds no {'waypoints' if is_plan else 'rows below its header'}")
    robots = [row["robot"] for row in rows]
    for row in rows:
        row.value.pop("robot", None)
    return list(zip(robots, rows, strict=True))
