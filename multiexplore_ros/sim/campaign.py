"""Flies a campaign's trials: in this process, on all cores, or on a Dask cluster."""

from __future__ import annotations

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
from multiexplore_ros.formats.profiles import load_profile
from multiexplore_ros.formats.scenario import RadioSettings, Scenario, parse_scenario
from multiexplore_ros.sim.faults import with_faults
from multiexplore_ros.sim.layouts import layout
from multiexplore_ros.sim.runner import simulate

Outcomes = Generator[tuple[Scenario, Result], None, None]
CONNECT_TIMEOUT = 10  # s


@dataclasses.dataclass(frozen=True)
class Settings:
    """What all trials of a campaign share."""

    overrides: dict[str, Any] = dataclasses.field(default_factory=dict)  # parameters by name
    radio: RadioSettings = dataclasses.field(default_factory=RadioSettings)
    faults: int = 0  # per trial
    time_limit: float | None = None  # s

    def record(self) -> dict[str, Any]:
        """As JSON values, with the profiles that the overrides apply to."""
        profiles = {name: dataclasses.asdict(load_profile(name)) for name in ("outdoor", "office")}
        return dataclasses.asdict(self) | {"profiles": profiles}


def trial_scenario(trial: Trial, settings: Settings) -> Scenario:
    """A trial's scenario, before any faults are added."""
    scenario = parse_scenario(layout(trial.world, trial.layout, trial.robots), name=trial.name)
    try:
        parameters = override(scenario.parameters, settings.overrides | {"policy": trial.policy})
    except SettingError as error:
        raise InputError(f"--set: in the {trial.world} world, {error}") from None
    return dataclasses.replace(scenario, parameters=parameters, radio=settings.radio)


def fly_trial(trial: Trial, settings: Settings) -> tuple[Scenario, Result]:
    """Fly one trial. An exception in it is a failed trial, not the end of the campaign."""
    scenario, started = trial_scenario(trial, settings), time.thread_time()
    try:
        scenario = with_faults(scenario, settings.faults, trial.layout)
        summary = simulate(scenario, seed=trial.layout, time_limit=settings.time_limit or math.inf)
    except Exception as error:
        verdict = f"FAIL: the simulation raised {error!r}"
        return scenario, Result(trial, False, False, verdict, [], {}, 0.0, _build())
    return scenario, Result(
        trial=trial,
        passed=summary.passed,
        complete=summary.complete,
        verdict=summary.verdict,
        violations=sorted({violation.kind for violation in summary.violations}),
        statistics={"mission_time": summary.mission_time, **summary.statistics},
        cpu_time=round(time.thread_time() - started, 2),
        build=_build(),
    )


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
    simulate(trial_scenario(trials[0], settings), time_limit=2.0)  # compile once, not per worker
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
    sources = sorted([*package.glob("core/**/*.py"), *package.glob("sim/*.py")])
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]
