"""`multiexplore assumptions`: fly the paper's method and the guard as the assumptions fall."""

from __future__ import annotations

import argparse
import itertools
import sys
from concurrent.futures import BrokenExecutor
from pathlib import Path

from multiexplore_ros.commands import campaign, parameter_overrides
from multiexplore_ros.core.errors import InputError

ASSUMPTIONS = ("delay", "estimator", "loss")
PICTURE = "assumptions.png"
_VARIED = ("policy", "estimator", "estimator_exchanges", "ideal_radio", "guard")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", type=Path, required=True, metavar="DIR", help="repeat the command to resume it")
    add("--only", nargs="+", choices=ASSUMPTIONS, default=ASSUMPTIONS, help="default: all three")
    add(
        "--worlds", nargs="+", choices=campaign.WORLDS, default=campaign.WORLDS, help="default: all"
    )
    add("--sizes", nargs="+", type=int, default=[10], metavar="N", help="default: 10")
    add("--layouts", type=int, default=4, metavar="N", help="per world and size (default: 4)")
    add("--first-layout", type=int, default=0, metavar="N", help="default: 0")
    add("--time-limit", type=float, default=60.0, metavar="S", help="of a flight (default: 60)")
    add(
        "--set",
        action="append",
        default=[],
        dest="overrides",
        metavar="NAME=VALUE",
        help="override a parameter of both policies; may be repeated",
    )
    add("--workers", type=int, metavar="N", help="processes (default: one per core)")
    parser.set_defaults(scheduler=None)


def run(arguments: argparse.Namespace) -> int:
    """Flights that break a limit are what it looks for, so they do not fail the command."""
    from multiexplore_ros.formats.campaign import Trial, plan_campaign, read_campaign
    from multiexplore_ros.report._assumptions import draw_assumptions
    from multiexplore_ros.sim._assumptions import Outcome, levels, outcomes
    from multiexplore_ros.sim.campaign import Settings, trial_scenario

    campaign._check_numbers(arguments)
    overrides = parameter_overrides(arguments)
    for name in overrides.keys() & _VARIED:
        raise InputError(f"--set {name}: this study chooses its own")
    layouts = range(arguments.first_layout, arguments.first_layout + arguments.layouts)
    found: list[Outcome] = []
    for level in (level for level in levels() if level.assumption in arguments.only):
        settings = Settings(overrides | level.overrides, level.radio, 0, arguments.time_limit)
        grid = itertools.product(arguments.worlds, arguments.sizes, layouts, level.policies)
        trials = list(dict.fromkeys(itertools.starmap(Trial, grid)))
        for trial in trials:
            if trial.layout == layouts[0]:
                trial_scenario(trial, settings)  # raises if the size or a parameter does not fit
        folder = arguments.out / level.folder
        remaining = plan_campaign(folder, settings.record(), trials)
        try:
            campaign._fly(arguments, folder, settings, remaining, len(trials), quiet=True)
        except BrokenExecutor:
            print("A worker process was killed. Repeat the command to resume.", file=sys.stderr)
            return 1
        results = [result for result in read_campaign(folder).results if result.trial in trials]
        for each in outcomes(level, results):
            found.append(each)
            what = f"{level.assumption} {level.amount:,g} {level.unit}"
            safe = f"{each.safe} of {each.flights} safe"
            print(f"{what:31}{each.policy:9}{safe:>15}{each.targets:6.1f} targets", flush=True)
    print(f"Picture: {draw_assumptions(found, arguments.time_limit, arguments.out / PICTURE)}")
    return 0
