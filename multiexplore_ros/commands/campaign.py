"""`multiexplore campaign`: the paper's Monte Carlo study, and studies of random flights."""

from __future__ import annotations

import argparse
import contextlib
import dataclasses
import itertools
import math
import sys
from concurrent.futures import BrokenExecutor
from pathlib import Path
from typing import TYPE_CHECKING, Any

from multiexplore_ros.commands import add_parameter_arguments, parameter_overrides
from multiexplore_ros.core.declaration import SettingError, declarations
from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.parameters import _FAITHFUL, POLICIES, Parameters

if TYPE_CHECKING:
    from multiexplore_ros.formats.campaign import Campaign, Trial
    from multiexplore_ros.sim.campaign import Settings

WORLDS = ("empty", "town", "office")
RANDOM_WORLDS = (
    *WORLDS,
    "farm",
    "forest",
    "hall",
    "rooms",
    "cubicles",
    "maze",
    "pillars",
    "shelves",
)
STUDIES = ("paper", "sorties", "parameters", "missions", "exploration")
MISSION_TIME = 30.0  # s that a random mission lasts, unless a limit is given
SIZES = (10, 15, 20, 25, 30, 35)
RANGES = {
    "layouts": (1, 10_000),
    "first_layout": (0, 10**9),
    "faults": (0, 20),
    "workers": (1, 1024),
}
_LISTED = 10  # failed trials; the report has them all
_SHORT_HEADERS = ("Time s", "Distance m", "Stretch m", "λ2")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", type=Path, required=True, metavar="DIR", help="repeat the command to resume it")
    add(
        "--study",
        type=str.lower,
        choices=STUDIES,
        default=STUDIES[0],
        help="the paper's (default); or random sorties, parameter sets, missions with fades, or "
        "buildings to explore",
    )
    add("--worlds", nargs="+", type=str.lower, choices=RANDOM_WORLDS, help="default: all it has")
    add("--sizes", nargs="+", type=int, metavar="N", help="default for the paper's: 10 15 … 35")
    add(
        "--layouts",
        "--trials",
        type=int,
        default=100,
        metavar="N",
        help="per world and size; in a random study, in all (default: 100)",
    )
    add("--first-layout", "--first-trial", type=int, default=0, metavar="N", help="default: 0")
    add("--policies", nargs="+", metavar="NAME", help="name several to compare them")
    add_parameter_arguments(parser)
    add("--no-guard", action="store_true", help="fly the policy without the guard")
    add("--latency", type=float, metavar="S", help="of the radio; defaults are a scenario's")
    add("--jitter", type=float, metavar="S")
    add("--loss", type=float, metavar="SHARE")
    add("--burst", type=float, metavar="S", help="mean length of a fade")
    add("--bitrate", type=float, metavar="MBIT", help="of the shared channel")
    add("--airframe", metavar="NAME", help="ideal (default), x500 or crazyflie")
    add("--wind", type=float, metavar="M/S")
    add("--position-error", type=float, metavar="M")
    add("--sortie", action="store_true", help="fly each trial from the pads until all are down")
    add("--faults", type=int, default=0, metavar="N", help="random crashes and outages per trial")
    add("--time-limit", type=float, metavar="S", help="fail a trial at this mission time")
    place = parser.add_mutually_exclusive_group()
    place.add_argument("--workers", type=int, metavar="N", help="processes (default: one per core)")
    place.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def run(arguments: argparse.Namespace) -> int:
    from multiexplore_ros.formats.campaign import plan_campaign, read_campaign
    from multiexplore_ros.formats.feasibility import check_scenario
    from multiexplore_ros.sim.campaign import trial_scenario

    settings, trials = _plan(arguments)
    if settings.study == STUDIES[0]:
        largest, checked = max(trial.robots for trial in trials), (trials[0].policy, _FAITHFUL)
        for trial in trials:
            if trial.layout == arguments.first_layout and trial.policy in checked:
                scenario = trial_scenario(trial, settings)
                if trial.robots == largest:
                    check_scenario(scenario)
    remaining = plan_campaign(arguments.out, settings.record(), trials)
    if len(remaining) < len(trials):
        print(f"{len(trials) - len(remaining)} of {len(trials)} trials are already stored.")
    try:
        _fly(arguments, arguments.out, settings, remaining, len(trials))
    except BrokenExecutor:
        print("A worker process was killed. Repeat the command to resume.", file=sys.stderr)
        return 1
    campaign = read_campaign(arguments.out)
    _print_summary(campaign)
    results = campaign.results
    return 0 if any(r.passed for r in results) and not any(r.failed for r in results) else 1


def _check_numbers(arguments: argparse.Namespace) -> None:
    for name, (low, high) in RANGES.items():
        value = getattr(arguments, name, None)
        if value is not None and not low <= value <= high:
            raise InputError(f"--{name.replace('_', '-')}: must be {low} to {high:,}, not {value}")
    if arguments.time_limit is not None and not 0 < arguments.time_limit < math.inf:
        raise InputError(f"--time-limit: must be more than 0 s, not {arguments.time_limit:g}")


def _plan(arguments: argparse.Namespace) -> tuple[Settings, list[Trial]]:
    from multiexplore_ros.core.policies.base import find_policy
    from multiexplore_ros.formats.scenario import Conditions, RadioSettings
    from multiexplore_ros.sim.campaign import Settings

    _check_numbers(arguments)
    overrides = parameter_overrides(arguments) | ({"guard": False} if arguments.no_guard else {})
    if arguments.policies and "policy" in overrides:
        raise InputError("give either --policies or --policy, not both")
    policies = arguments.policies or [overrides.pop("policy", POLICIES[0])]
    try:
        policies = [Parameters(policy=name).policy for name in policies]
        for name in policies:
            if name != _FAITHFUL:
                find_policy(name)
    except SettingError as error:
        flag = "--policies" if arguments.policies else "--policy"
        raise InputError(f"{flag}: {error.cause}") from None
    radio, conditions = _from_flags(arguments, RadioSettings), _from_flags(arguments, Conditions)
    study, limit = arguments.study, arguments.time_limit
    settings = Settings(
        overrides, radio, arguments.faults, limit, study, arguments.sortie, conditions
    )
    if study == "sorties":
        settings = dataclasses.replace(settings, sortie=True)
    elif study == "missions":
        settings = dataclasses.replace(settings, time_limit=limit or MISSION_TIME)
    if _FAITHFUL in policies and (settings.sortie or settings.faults or study == "exploration"):
        raise InputError(
            "the policy `faithful` is the paper's method alone, which has no take-off, landing, "
            "mapping or answer to faults: fly it without --sortie and --faults, in another study"
        )
    plan = _papers_trials if study == STUDIES[0] else _random_trials
    return settings, list(dict.fromkeys(plan(arguments, policies)))


def _from_flags(arguments: argparse.Namespace, kind: Any) -> Any:
    """Declared settings, each of which has a flag of its name."""
    given = {name: getattr(arguments, name) for name in declarations(kind)}
    given = {name: value for name, value in given.items() if value is not None}
    try:
        if given and arguments.study != STUDIES[0]:
            raise SettingError(next(iter(given)), f"the {arguments.study} study chooses its own")
        return kind(**given)
    except SettingError as error:
        raise InputError(f"--{error.name.replace('_', '-')}: {error.cause}") from None


def _worlds(arguments: argparse.Namespace, known: tuple[str, ...]) -> list[str]:
    for world in arguments.worlds or ():
        if world not in known:
            raise InputError(f"--worlds: this study has {', '.join(known)}, but no {world}")
    return list(arguments.worlds or known)


def _papers_trials(arguments: argparse.Namespace, policies: list[str]) -> list[Trial]:
    """Layout by layout, so that a campaign that is cut short has as many trials in every cell."""
    from multiexplore_ros.formats.campaign import Trial

    layouts = range(arguments.first_layout, arguments.first_layout + arguments.layouts)
    grid = itertools.product(
        layouts, _worlds(arguments, WORLDS), arguments.sizes or SIZES, policies
    )
    return [Trial(world, size, layout, policy) for layout, world, size, policy in grid]


def _random_trials(arguments: argparse.Namespace, policies: list[str]) -> list[Trial]:
    from multiexplore_ros.formats.campaign import Trial
    from multiexplore_ros.sim._studies import TEAM_SIZES, WORLDS_OF, world_and_size

    study, allowed = arguments.study, TEAM_SIZES[arguments.study]
    if arguments.faults:
        raise InputError(f"--faults: the {study} study chooses its own")
    for size in arguments.sizes or ():
        if size not in allowed:
            raise InputError(f"--sizes: this study takes {allowed[0]} to {allowed[-1]}, not {size}")
    worlds, sizes = _worlds(arguments, WORLDS_OF[study]), arguments.sizes or allowed
    numbers = range(arguments.first_layout, arguments.first_layout + arguments.layouts)
    return [
        Trial(*world_and_size(number, worlds, sizes), number, policy)
        for number, policy in itertools.product(numbers, policies)
    ]


def _fly(
    arguments: argparse.Namespace,
    folder: Path,
    settings: Settings,
    trials: list[Trial],
    total: int,
    quiet: bool = False,
) -> None:
    from tqdm import tqdm

    from multiexplore_ros.formats.campaign import store_result
    from multiexplore_ros.sim.campaign import fly_locally, fly_on_cluster, usable_cores

    if arguments.scheduler and trials:
        outcomes = fly_on_cluster(trials, settings, arguments.scheduler)
    else:
        outcomes = fly_locally(trials, settings, arguments.workers or usable_cores())
    done = total - len(trials)
    bar = tqdm(total=total, initial=done, unit="trial", smoothing=0, disable=None, leave=False)
    with bar, contextlib.closing(outcomes):
        for count, (scenario, result) in enumerate(outcomes, done + 1):
            store_result(folder, scenario, result)
            bar.update()
            if not quiet and (bar.disable or not result.passed):
                bar.write(f"{count}/{total} {result.trial.name} {result.verdict}", sys.stderr)


def _print_summary(campaign: Campaign) -> None:
    from multiexplore_ros.report.campaign_statistics import median_table, remarks, verdict

    header, rows, labels = median_table(campaign.results, "study" in campaign.settings)
    rows = [[*header[:4], *_SHORT_HEADERS, *header[8:]], *rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        padded = (f"{row[k]:{'<' if k < labels else '>'}{size}}" for k, size in enumerate(widths))
        print("  ".join(padded).rstrip())
    print("Medians of the completed missions.", *remarks(campaign), sep="\n")
    for result in [result for result in campaign.results if result.failed][:_LISTED]:
        print(f"{result.trial.name} {result.verdict}\n  {campaign.replay_command(result.trial)}")
    print(verdict(campaign))
