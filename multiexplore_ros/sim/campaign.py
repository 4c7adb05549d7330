"""Flies a campaign's trials: in this process, on all cores, or on a Dask cluster."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import hashlib
import math
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Generator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path
from typing import Any

from multiexplore_ros.core.declaration import SettingError, override
from multiexplore_ros.core.errors import InputError
from multiexplore_ros.formats.campaign import Result, Trial
from multiexplore_ros.formats.feasibility import check_scenario
from multiexplore_ros.formats.profiles import load_profile
from multiexplore_ros.formats.scenario import Conditions, RadioSettings, Scenario, parse_scenario
from multiexplore_ros.sim._coverage import MAP_ERRORS, MOST_WRONG
from multiexplore_ros.sim._studies import STUDIES, TIME_FACTOR, straight_line_time
from multiexplore_ros.sim.faults import with_faults
from multiexplore_ros.sim.layouts import layout
from multiexplore_ros.sim.runner import simulate

Outcomes = Generator[tuple[Scenario | None, Result], None, None]
CONNECT_TIMEOUT = 10  # s


@dataclasses.dataclass(frozen=True)
class Settings:
    """What all trials of a campaign share."""

    overrides: dict[str, Any] = dataclasses.field(default_factory=dict)  # parameters by name
    radio: RadioSettings = dataclasses.field(default_factory=RadioSettings)
    faults: int = 0  # per trial
    time_limit: float | None = None  # s
    study: str = "paper"  # or one of STUDIES, which draw their own radio, conditions and faults
    sortie: bool = False
    conditions: Conditions = dataclasses.field(default_factory=Conditions)

    def record(self) -> dict[str, Any]:
        """As JSON values, with the profiles that the overrides apply to.

        What the paper's study does not use is left out, as it is in the folders of older versions.
        """
        profiles = {name: dataclasses.asdict(load_profile(name)) for name in ("outdoor", "office")}
        values, plain = dataclasses.asdict(self), dataclasses.asdict(Settings())
        for name in ("study", "sortie", "conditions"):
            if values[name] == plain[name]:
                del values[name]
        for name in ("burst", "bitrate"):
            if not values["radio"][name]:
                del values["radio"][name]
        return values | {"profiles": profiles}


def trial_scenario(trial: Trial, settings: Settings) -> Scenario:
    """A trial's scenario, before any aimed faults are added."""
    generate = STUDIES.get(settings.study) or functools.partial(layout, sortie=settings.sortie)
    scenario = parse_scenario(generate(trial.world, trial.layout, trial.robots), name=trial.name)
    try:
        parameters = override(scenario.parameters, settings.overrides | {"policy": trial.policy})
    except SettingError as error:
        raise InputError(f"--set: in the {trial.world} world, {error}") from None
    scenario = dataclasses.replace(scenario, parameters=parameters)
    if settings.study in STUDIES:
        return scenario
    return dataclasses.replace(scenario, radio=settings.radio, conditions=settings.conditions)


def fly_trial(trial: Trial, settings: Settings) -> tuple[Scenario | None, Result]:
    """Fly one trial. An exception in it is a failed trial, not the end of the campaign."""
    scenario, started = None, time.thread_time()
    try:
        scenario = trial_scenario(trial, settings)
        if settings.study in STUDIES:
            check_scenario(scenario)
    except InputError as error:
        verdict = f"REFUSED: {' '.join(str(error).split())}"
        return scenario, Result(trial, False, False, verdict, [], {}, 0.0, _build(), refused=True)
    limit = settings.time_limit or math.inf
    if settings.study == "parameters":  # twice what is allowed, to show by how much it is missed
        limit = min(limit, 2 * TIME_FACTOR * straight_line_time(scenario))
    try:
        scenario = with_faults(scenario, settings.faults, trial.layout, settings.sortie)
        summary = simulate(scenario, seed=trial.layout, time_limit=limit, sortie=settings.sortie)
    except Exception as error:
        verdict = f"FAIL: the simulation raised {error!r}"
        return scenario, Result(trial, False, False, verdict, [], {}, 0.0, _build())
    result = Result(
        trial=trial,
        passed=summary.passed,
        complete=summary.complete,
        verdict=summary.verdict,
        violations=sorted({violation.kind for violation in summary.violations}),
        statistics={
            "mission_time": summary.mission_time,
            "targets_visited": summary.targets_visited,
            **summary.statistics,
        },
        cpu_time=round(time.thread_time() - started, 2),
        build=_build(),
    )
    return scenario, _judged_for(settings.study, scenario, result)


def _judged_for(study: str, scenario: Scenario, result: Result) -> Result:
    """Random missions need only keep the limits. Parameter sets must be quick, and maps true."""
    passed, story, flown = result.passed, result.verdict.partition(": ")[2], result.statistics
    if study == "missions":
        passed = not result.violations and bool(flown["mission_time"])
    elif study == "parameters" and result.complete:
        ratio = (flown["mission_time"] or 0.0) / straight_line_time(scenario)
        flown = flown | {"time_ratio": round(ratio, 3)}
        passed &= ratio <= TIME_FACTOR
        story += f"; {ratio:.2f} times the straight-line time, where {TIME_FACTOR:g} is the limit"
    elif study == "exploration":
        for name, text in MAP_ERRORS.items():
            if (share := flown.get(name) or 0.0) > MOST_WRONG:
                passed, story = False, f"{story}; a map shows {share:.2%} of {text}"
    verdict = f"{'PASS' if passed else 'FAIL'}: {story}"
    return dataclasses.replace(result, passed=passed, verdict=verdict, statistics=flown)


def usable_cores() -> int:
    """The cores on which this process may run."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def fly_locally(trials: Sequence[Trial], settings: Settings, workers: int) -> Outcomes:
    """Each trial as it ends. Closing the generator ends the workers at once."""
    if min(workers, len(trials)) <= 1:
        yield from (fly_trial(trial, settings) for trial in trials)
        return
    with contextlib.suppress(Exception):  # compile once, not per worker; the trial tells its error
        simulate(trial_scenario(trials[0], settings), time_limit=2.0)
    context = multiprocessing.get_context("spawn")
    lifeline, held_end = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(min(workers, len(trials)), context, _start_worker, (lifeline,))
    try:
        for future in as_completed([pool.submit(fly_trial, trial, settings) for trial in trials]):
            yield future.result()
    finally:
        held_end.close()
        pool.shutdown()
        lifeline.close()


def fly_on_cluster(trials: Sequence[Trial], settings: Settings, scheduler: str) -> Outcomes:
    """Each trial as it ends. The cluster needs this package, but not the campaign's folder."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'dask[distributed]'") from None
    try:
        client = distributed.Client(scheduler, timeout=CONNECT_TIMEOUT)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {scheduler}: no Dask scheduler answers: {error}") from None
    with client:
        futures = [
            client.submit(fly_trial, trial, settings, pure=False, priority=-k)
            for k, trial in enumerate(trials)
        ]
        try:
            for future in distributed.as_completed(futures):
                yield future.result()
        except Exception as error:  # the cluster's: a trial reports its own
            cause = f"{type(error).__name__}: {str(error).partition('.')[0]}"
            raise InputError(
                f"--scheduler {scheduler}: the cluster could not fly a trial ({cause}). Its "
                "scheduler and workers all need this package. Repeat the command to resume."
            ) from None


def _start_worker(lifeline: Any) -> None:
    """A worker leaves Ctrl-C to its parent, and ends when the parent lets go or is killed."""

    def watch() -> None:
        lifeline.poll(None)
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@functools.cache
def _build() -> str:
    package = Path(__file__).parents[1]
    sources = sorted(
        [
            *package.glob("core/**/*.py"),
            *package.glob("sim/**/*.py"),
            *package.glob("vehicles/*.py"),
        ]
    )
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]
