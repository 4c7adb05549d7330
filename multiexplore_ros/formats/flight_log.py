"""The run folder.

run.json                 format version, scenario name, robot names, seed, source
scenario/scenario.yaml   the scenario as flown, with its map
trajectory.csv           t, robot, x, y, z, role
telemetry.csv            t, robot and a RobotSample, for each row of the trajectory
team.csv                 t and a TeamSample
maps/1.bt, …             each map that came in flight; a `map` event names it
coverage.csv             with a sensor: t, robot, its map's share of the flyable space, and free m³
found/NAME.bt            each robot's own map at the end
found/growth.npz         a Growth: when the team first saw each part of the site
events.jsonl             one Event a line
summary.json             a Summary; written last, so a run that was killed has none
"""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.formats.durable import Journal, csv_cell, read_json, whole_lines, write_json
from multiexplore_ros.formats.octomap import write_bt
from multiexplore_ros.formats.run_types import Event, RobotSample, Summary, TeamSample
from multiexplore_ros.formats.scenario import Scenario, load_scenario, save_scenario

if TYPE_CHECKING:
    from multiexplore_ros.core.vectors import Floats
    from multiexplore_ros.core.world.voxels import Voxels
    from multiexplore_ros.formats._growth import Growth

VERSION = 1
MAX_MAPS = 50  # a mapper may publish one every second
MANIFEST, SUMMARY, EVENTS = "run.json", "summary.json", "events.jsonl"
TRAJECTORY, TELEMETRY, TEAM = "trajectory.csv", "telemetry.csv", "team.csv"
SCENARIO = "scenario/scenario.yaml"
_WRITTEN = (MANIFEST, TRAJECTORY, SUMMARY, TELEMETRY, TEAM, EVENTS, SCENARIO, "scenario/map.bt")
_MAPS = tuple(f"maps/{number + 1}.bt" for number in range(MAX_MAPS))
_COVERAGE, _FOUND, _GROWTH = "coverage.csv", "found", "found/growth.npz"
_DERIVED = ("report.html", "flight.png", "flight.gif", _COVERAGE, _GROWTH)
_ROBOT_FORMAT = ",%.4g" * (len(RobotSample._fields) - 6) + ",%.3f" * 6 + "\n"
_TEAM_FORMAT = ",%.5g" * len(TeamSample._fields) + "\n"


def is_run(folder: Path | str) -> bool:
    """Whether a folder holds a run, finished or not."""
    return (Path(folder) / MANIFEST).is_file()


def check_folder(folder: Path | str, overwrite: bool = False) -> None:
    """Raise InputError unless a new run may be written there. Changes nothing."""
    folder = Path(folder)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file, not a folder")
    if (folder / "campaign.json").exists():
        raise InputError(f"{folder}: holds a campaign; choose another folder")
    found = [name for name in (*_WRITTEN, *_MAPS) if (folder / name).exists()]
    if found and not overwrite:
        raise InputError(
            f"{folder}: already holds a run ({found[0]}); choose another folder, or add --overwrite"
        )


class FlightLog:
    """Writes a run folder as the flight goes on."""

    def __init__(
        self,
        folder: Path | str,
        scenario: Scenario,
        source: str,
        seed: int | None = None,
        overwrite: bool = False,
    ) -> None:
        """`source` is sim, fly, gazebo, sih or recording."""
        self.folder = folder = Path(folder)
        check_folder(folder, overwrite)
        folder.mkdir(parents=True, exist_ok=True)
        if overwrite:  # the old scenario may be the one to fly: it is replaced, never deleted
            for name in (MANIFEST, SUMMARY, TRAJECTORY, TELEMETRY, TEAM, EVENTS, *_MAPS, *_DERIVED):
                (folder / name).unlink(missing_ok=True)
            for robot in scenario.robots:
                (folder / _FOUND / f"{robot.name}.bt").unlink(missing_ok=True)
        save_scenario(scenario, (folder / SCENARIO).parent)
        self._about = {
            "version": VERSION,
            "scenario": scenario.name,
            "source": source,
            "seed": seed,
        }
        names = [robot.name for robot in scenario.robots]
        write_json(folder / MANIFEST, self._about | {"robots": names})
        self._cells = [csv_cell(name) for name in names]
        self._trajectory = Journal(folder / TRAJECTORY, "t,robot,x,y,z,role\n")
        self._telemetry = Journal(folder / TELEMETRY, f"t,robot,{','.join(RobotSample._fields)}\n")
        self._team = Journal(folder / TEAM, f"t,{','.join(TeamSample._fields)}\n")
        self._events = Journal(folder / EVENTS)
        self._map_names, self._names = iter(_MAPS), names
        self._coverage: Journal | None = None

    def add_sample(
        self,
        t: float,
        positions: Floats,
        roles: Sequence[str],
        team: TeamSample,
        robots: Sequence[tuple[float, ...]],
    ) -> None:
        """One instant. Each of `robots` has the values of a RobotSample."""
        time = f"{t:.3f}"
        labels = {role: csv_cell(role) for role in set(roles)}
        rows = zip(self._cells, positions.tolist(), roles, strict=True)
        self._trajectory.add(
            "".join(
                [f"{time},{n},{x:.5f},{y:.5f},{z:.5f},{labels[r]}\n" for n, (x, y, z), r in rows]
            )
        )
        self._team.add(time + _TEAM_FORMAT % team)
        values = zip(self._cells, robots, strict=True)
        self._telemetry.add("".join([f"{time},{n}{_ROBOT_FORMAT % row}" for n, row in values]))

    def add_map(self, voxels: Voxels) -> str | None:
        """Keep a map, and return its path within the folder; None once MAX_MAPS are kept."""
        name = next(self._map_names, None)
        if name:
            (self.folder / name).parent.mkdir(exist_ok=True)
            write_bt(self.folder / name, voxels)
        return name

    def _add_coverage(self, t: float, robot: int, share: float, volume: float) -> None:
        if self._coverage is None:
            self._coverage = Journal(self.folder / _COVERAGE, "t,robot,coverage,free_volume\n")
        self._coverage.add(f"{t:.3f},{self._cells[robot]},{share:.4f},{volume:.1f}\n")

    def _add_found(self, maps: Mapping[int, Voxels], growth: Growth) -> None:
        (self.folder / _FOUND).mkdir(exist_ok=True)
        for robot, voxels in maps.items():
            write_bt(self.folder / _FOUND / f"{self._names[robot]}.bt", voxels)
        np.savez_compressed(self.folder / _GROWTH, **growth._asdict())

    def add_events(self, events: Iterable[Event]) -> None:
        rows = (event._replace(t=round(event.t, 3))._asdict() for event in events)
        self._events.add("".join(json.dumps(row) + "\n" for row in rows))

    def close(self, summary: Summary) -> None:
        for journal in (self._trajectory, self._telemetry, self._team, self._events):
            journal.close()
        if self._coverage is not None:
            self._coverage.close()
        write_json(self.folder / SUMMARY, self._about | dataclasses.asdict(summary))


@dataclasses.dataclass(frozen=True)
class Flight:
    """A run folder's content: T samples of N robots. What a cut-off run lacks is NaN."""

    folder: Path
    scenario: Scenario
    source: str
    seed: int | None
    names: list[str]
    t: Floats  # (T,)
    positions: Floats  # (T, N, 3)
    roles: NDArray[np.str_]  # (T, N)
    team: dict[str, Floats]  # (T,) for each field of TeamSample
    telemetry: dict[str, Floats]  # (T, N) for each field of RobotSample
    events: list[Event]
    summary: dict[str, Any] | None


def read_flight(folder: Path | str) -> Flight:
    """Read a run folder, also one whose run was cut off or is still going on."""
    folder = Path(folder)
    if not is_run(folder):
        raise InputError(f"{folder}: holds no run: there is no {MANIFEST}")
    about = read_json(folder / MANIFEST, VERSION)
    scenario = load_scenario(folder / SCENARIO)
    names = about.get("robots")
    if not isinstance(names, list) or len(names) != len(scenario.robots):
        raise InputError(f"{folder / MANIFEST}: its robots are not those of {SCENARIO}")
    lines = whole_lines(folder / TRAJECTORY)[1:]
    count, samples = len(names), len(lines) // len(names)
    lines = lines[: samples * count]
    rows = _parse(folder / TRAJECTORY, lines, [0, 2, 3, 4], float).reshape(samples, count, 4)
    if (rows[:, :, 0] != rows[:, :1, 0]).any():
        raise InputError(f"{folder / TRAJECTORY}: is damaged: a sample lacks a robot's row")
    return Flight(
        folder=folder,
        scenario=scenario,
        source=str(about.get("source", "")),
        seed=about.get("seed"),
        names=[str(name) for name in names],
        t=rows[:, 0, 0],
        positions=rows[:, :, 1:],
        roles=_parse(folder / TRAJECTORY, lines, [5], str).reshape(samples, count),
        team=_columns(folder / TEAM, TeamSample._fields, (samples,)),
        telemetry=_columns(folder / TELEMETRY, RobotSample._fields, (samples, count)),
        events=_events(folder / EVENTS),
        summary=read_json(folder / SUMMARY, VERSION) if (folder / SUMMARY).is_file() else None,
    )


def _parse(path: Path, lines: list[str], columns: list[int], kind: type) -> NDArray[Any]:
    if not lines:
        return np.zeros((0, len(columns)), kind)
    try:
        return np.loadtxt(lines, kind, None, delimiter=",", usecols=columns, ndmin=2, quotechar='"')
    except ValueError as error:
        raise InputError(f"{path}: is damaged: {error}") from None


def _columns(path: Path, fields: Sequence[str], shape: tuple[int, ...]) -> dict[str, Floats]:
    """The columns by name, cut or padded to the trajectory's length."""
    header, *lines = whole_lines(path) or [""]
    stored = header.strip().split(",")
    found = [field for field in fields if field in stored]
    table = np.full((len(fields), int(np.prod(shape))), np.nan)
    if found:
        rows = _parse(path, lines[: table.shape[1]], [stored.index(f) for f in found], float)
        table[[fields.index(field) for field in found], : len(rows)] = rows.T
    return {field: column.reshape(shape) for field, column in zip(fields, table, strict=True)}


def _events(path: Path) -> list[Event]:
    events = []
    for number, line in enumerate(whole_lines(path), 1):
        try:
            row = json.loads(line)
            texts = (str(row["robot"]), str(row["kind"]), str(row["text"]))
            events.append(Event(float(row["t"]), *texts, row.get("data")))
        except (ValueError, TypeError, KeyError):
            raise InputError(f"{path}:{number}: is not an event") from None
    return sorted(events, key=lambda event: event.t)
