"""`multiexplore campaign`: the paper's Monte Carlo study."""

from __future__ import annotations

import argparse
import contextlib
import itertools
import math
import sys
from concurrent.futures import BrokenExecutor
from pathlib import Path
from typing import TYPE_CHECKING

from multiexplore_ros.commands import add_parameter_arguments, parameter_overrides
from multiexplore_ros.core.declaration import SettingError, declarations
from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.parameters import POLICIES

if TYPE_CHECKING:
    from multiexplore_ros.formats.campaign import Campaign, Trial
    from multiexplore_ros.sim.campaign import Settings

WORLDS = ("empty", "town", "office")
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
    add("--worlds", nargs="+", type=str.lower, choices=WORLDS, default=WORLDS, help="default: all")
    add("--sizes", nargs="+", type=int, default=SIZES, metavar="N", help="default: 10 15 … 35")
    add("--layouts", type=int, default=100, metavar="N", help="per world (default: 100)")
    add("--first-layout", type=int, default=0, metavar="N", help="default: 0")
    add("--policies", nargs="+", type=str.lower, choices=POLICIES, help="name both to compare them")
    add_parameter_arguments(parser)
    add("--no-guard", action="store_true", help="fly on the paper's forces alone")
    add("--latency", type=float, metavar="S", help="of the radio; defaults are a scenario's")
    add("--jitter", type=float, metavar="S")
    add("--loss", type=float, metavar="SHARE")
    add("--burst", type=float, metavar="S", help="mean length of a fade")
    add("--bitrate", type=float, metavar="MBIT", help="of the shared channel")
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
    for trial in trials:
        if trial.layout == arguments.first_layout and trial.policy == trials[0].policy:
            scenario = trial_scenario(trial, settings)
            if trial.robots == max(arguments.sizes):
                check_scenario(scenario)
    remaining = plan_campaign(arguments.out, settings.record(), trials)
    if len(remaining) < len(trials):
        print(f"{len(trials) - len(remaining)} of {len(trials)} trials are already stored.")
    try:
        _fly(arguments, settings, remaining, len(trials))
    except BrokenExecutor:
        print("A worker process was killed. Repeat the command to resume.", file=sys.stderr)
        return 1
    campaign = read_campaign(arguments.out)
    _print_summary(campaign)
    return 0 if all(result.passed for result in campaign.results) else 1


def _plan(arguments: argparse.Namespace) -> tuple[Settings, list[Trial]]:
    from multiexplore_ros.formats.campaign import Trial
    from multiexplore_ros.formats.scenario import RadioSettings
    from multiexplore_ros.sim.campaign import Settings

    for name, (low, high) in RANGES.items():
        value = getattr(arguments, name)
        if value is not None and not low <= value <= high:
            raise InputError(f"--{name.replace('_', '-')}: must be {low} to {high:,}, not {value}")
    if arguments.time_limit is not None and not 0 < arguments.time_limit < math.inf:
        raise InputError(f"--time-limit: must be more than 0 s, not {arguments.time_limit:g}")
    overrides = parameter_overrides(arguments) | ({"guard": False} if arguments.no_guard else {})
    if arguments.policies and "policy" in overrides:
        raise InputError("give either --policies or --policy, not both")
    policies = arguments.policies or [overrides.pop("policy", POLICIES[0])]
    given = {name: getattr(arguments, name) for name in declarations(RadioSettings)}
    try:
        radio = RadioSettings(**{name: value for name, value in given.items() if value is not None})
    except SettingError as error:
        raise InputError(f"--{error}") from None
    # Layout by layout, so that a campaign that is cut short has as many trials in every cell.
    layouts = range(arguments.first_layout, arguments.first_layout + arguments.layouts)
    grid = itertools.product(layouts, arguments.worlds, arguments.sizes, policies)
    trials = [Trial(world, size, layout, policy) for layout, world, size, policy in grid]
    settings = Settings(overrides, radio, arguments.faults, arguments.time_limit)
    return settings, list(dict.fromkeys(trials))


def _fly(
    arguments: argparse.Namespace, settings: Settings, trials: list[Trial], total: int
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
            store_result(arguments.out, scenario, result)
            bar.update()
            if bar.disable or not result.passed:
                bar.write(f"{count}/{total} {result.trial.name} {result.verdict}", sys.stderr)


def _print_summary(campaign: Campaign) -> None:
    from multiexplore_ros.report.campaign_statistics import median_table, remarks, verdict

    header, rows, labels = median_table(campaign.results)
    rows = [[*header[:4], *_SHORT_HEADERS, *header[8:]], *rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        padded = (f"{row[k]:{'<' if k < labels else '>'}{size}}" for k, size in enumerate(widths))
        print("  ".join(padded).rstrip())
    print("Medians of the completed missions.", *remarks(campaign), sep="\n")
    for result in [result for result in campaign.results if not result.passed][:_LISTED]:
        print(f"{result.trial.name} {result.verdict}\n  {campaign.replay_command(result.trial)}")
    print(verdict(campaign))
