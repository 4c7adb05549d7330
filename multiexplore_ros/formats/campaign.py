"""The campaign folder.

campaign.json                 format version, the settings of every trial, the trials planned
trials/NAME/scenario.yaml     the trial as flown
trials/NAME/result.json       written last and whole: a trial without it has yet to be flown
"""

from __future__ import annotations

import dataclasses
import shlex
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.formats.durable import read_json, write_json
from multiexplore_ros.formats.flight_log import is_run
from multiexplore_ros.formats.scenario import Scenario, save_scenario
from multiexplore_ros.formats.scenario_writer import SCENARIO_FILE

VERSION = 1
MANIFEST, TRIALS, RESULT = "campaign.json", "trials", "result.json"


class Trial(NamedTuple):
    """One mission of a campaign. The layout's number is also its seed."""

    world: str
    robots: int
    layout: int
    policy: str

    @property
    def name(self) -> str:
        return f"{self.world}-{self.robots}-{self.layout}-{self.policy.replace(':', '.')}"


@dataclasses.dataclass(frozen=True)
class Result:
    """How a trial went."""

    trial: Trial
    passed: bool
    complete: bool
    verdict: str
    violations: list[str]  # their kinds
    statistics: dict[str, float | None]  # a Summary's, and mission_time
    cpu_time: float  # s
    build: str  # differs if the code that flew it does
    refused: bool = False  # `check` would not let it fly; the verdict says why

    @property
    def failed(self) -> bool:
        return not (self.passed or self.refused)


@dataclasses.dataclass(frozen=True)
class Campaign:
    """A campaign folder's content."""

    folder: Path
    settings: dict[str, Any]
    planned: int
    results: list[Result]

    def replay_command(self, trial: Trial) -> str:
        """A shell command that flies a trial again, exactly, with a full log."""
        folder = self.folder.absolute() / TRIALS / trial.name
        words = ["multiexplore", "sim", str(folder / SCENARIO_FILE), "--seed", str(trial.layout)]
        words += ["--sortie"] * bool(self.settings.get("sortie"))
        if self.settings.get("time_limit"):
            words += ["--time-limit", str(self.settings["time_limit"])]
        return shlex.join([*words, "--out", str(folder / "replay")])


def is_campaign(folder: Path | str) -> bool:
    """Whether a folder holds a campaign, finished or not."""
    return (Path(folder) / MANIFEST).is_file()


def plan_campaign(folder: Path, settings: dict[str, Any], trials: Iterable[Trial]) -> list[Trial]:
    """Begin a campaign, or add to one with the same settings. Returns the trials not yet flown."""
    if is_run(folder) or (folder.exists() and not folder.is_dir()):
        raise InputError(f"{folder}: is a file or holds a single run; choose another folder")
    trials, planned = list(trials), []
    if is_campaign(folder):
        manifest = _manifest(folder)
        planned = manifest["trials"]
        for name, before, now in _differences(manifest["settings"], settings):
            raise InputError(
                f"{folder}: holds a campaign with {name} = {before}, not {now}; "
                "repeat its settings to resume it, or choose another folder"
            )
    folder.mkdir(parents=True, exist_ok=True)
    names = list(dict.fromkeys([*planned, *(trial.name for trial in trials)]))
    write_json(folder / MANIFEST, {"version": VERSION, "settings": settings, "trials": names})
    return [trial for trial in trials if not _is_stored(folder / TRIALS / trial.name / RESULT)]


def store_result(folder: Path, scenario: Scenario | None, result: Result) -> None:
    """Keep a trial's result, with the scenario that replays it, unless that was unreadable."""
    place = folder / TRIALS / result.trial.name
    place.mkdir(parents=True, exist_ok=True)
    if scenario is not None:
        save_scenario(scenario, place)
    fields = dataclasses.asdict(result) | {"trial": result.trial._asdict()}
    write_json(place / RESULT, {"version": VERSION, **fields})


def read_campaign(folder: Path | str) -> Campaign:
    """Read the trials that have ended so far."""
    folder = Path(folder)
    if not is_campaign(folder):
        raise InputError(f"{folder}: holds no campaign: there is no {MANIFEST}")
    manifest = _manifest(folder)
    paths = filter(_is_stored, (folder / TRIALS).glob(f"*/{RESULT}"))
    results = sorted(map(_result, paths), key=lambda result: result.trial)
    return Campaign(folder, manifest["settings"], len(manifest["trials"]), results)


def _is_stored(path: Path) -> bool:
    return path.is_file() and path.stat().st_size > 0  # a power cut may leave it empty


def _manifest(folder: Path) -> dict[str, Any]:
    manifest = read_json(folder / MANIFEST, VERSION)
    if not (
        isinstance(manifest.get("settings"), dict) and isinstance(manifest.get("trials"), list)
    ):
        raise InputError(f"{folder / MANIFEST}: is damaged: it lacks its settings or its trials")
    return manifest


def _result(path: Path) -> Result:
    content = read_json(path, VERSION)
    try:
        content.setdefault("refused", False)
        fields = {field.name: content[field.name] for field in dataclasses.fields(Result)}
        fields["trial"] = Trial(**fields["trial"])
        return Result(**fields)
    except (KeyError, TypeError):
        raise InputError(f"{path}: is damaged; delete it, and the trial is flown again") from None


def _differences(before: Any, now: Any, name: str = "") -> Iterator[tuple[str, Any, Any]]:
    if isinstance(before, dict) and isinstance(now, dict):
        # A profile may have gained parameters since.
        for key in before if name.startswith("profiles.") else before | now:
            yield from _differences(before.get(key), now.get(key), f"{name}.{key}".lstrip("."))
    elif before != now:
        yield name, before, now
