"""`multiexplore sim`: fly a scenario in one process, without ROS."""

from __future__ import annotations

import argparse
import dataclasses
import math
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING

from multiexplore_ros.commands import (
    add_parameter_arguments,
    add_scenario_argument,
    check_and_warn,
    scenario_from,
)
from multiexplore_ros.core.errors import InputError

if TYPE_CHECKING:
    from multiexplore_ros.formats.run_types import Summary
    from multiexplore_ros.formats.scenario import Scenario
    from multiexplore_ros.sim.runner import Simulation

_LISTED = 8  # violations, and targets not visited; summary.json has the rest
_FIGURES = (
    ("least separation", "min_separation", "{:.2f} m"),
    ("nearest to a blind descent", "min_blind_descent_distance", "{:.2f} m"),
    ("least clearance", "min_clearance", "{:.2f} m"),
    ("least link margin", "min_link_margin", "{:.2f} m"),
    ("top speed", "max_speed", "{:.2f} m/s"),
    ("mean λ2", "mean_lambda2", "{:.3g}"),
    ("mean tracking error", "mean_tracking_error", "{:.3f} m"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario_argument(parser)
    parser.add_argument("--out", type=Path, metavar="DIR", help="folder for the flight log")
    parser.add_argument("--overwrite", action="store_true", help="replace a run that DIR holds")
    parser.add_argument(
        "--seed", type=int, default=0, help="for noise, weather and radio (default: 0)"
    )
    add_parameter_arguments(parser)
    parser.add_argument(
        "--sortie", action="store_true", help="run and log from the pads until all are down"
    )
    parser.add_argument("--no-guard", action="store_true", help="fly the policy without the guard")
    parser.add_argument(
        "--time-limit", type=float, default=math.inf, metavar="S", help="stop at this mission time"
    )
    parser.add_argument("--picture", action="store_true", help="also draw DIR/flight.png")


def run(arguments: argparse.Namespace) -> int:
    from multiexplore_ros.formats.flight_log import check_folder

    if not arguments.time_limit > 0:
        raise InputError(f"--time-limit: must be more than 0 s, not {arguments.time_limit:g}")
    if arguments.picture and arguments.out is None:
        raise InputError("--picture: needs --out DIR")
    if arguments.out is not None:
        check_folder(arguments.out, arguments.overwrite)
    scenario = scenario_from(arguments)
    check_and_warn(scenario)
    if arguments.no_guard:
        unguarded = dataclasses.replace(scenario.parameters, guard=False)
        scenario = dataclasses.replace(scenario, parameters=unguarded)
    summary = _fly(scenario, arguments)
    print(describe(summary))
    if arguments.out is not None:
        print(f"Log: {arguments.out}")
    if arguments.picture:
        from multiexplore_ros.report.picture import draw_flight

        print(f"Picture: {draw_flight(arguments.out)}")
    return 0 if summary.passed else 1


def describe(summary: Summary) -> str:
    """The verdict, then what went wrong, then the main figures."""
    lines = [summary.verdict]
    if len(summary.violations) > 1:
        lines += [f"  {violation}" for violation in summary.violations[:_LISTED]]
    dropped = [t for t in summary.targets if t.t is not None and t.state != "visited"]
    lines += [f"  target {t.id} {t.state}: {t.reason}".rstrip(": ") for t in dropped[:_LISTED]]
    figures = [
        f"{label} {form.format(summary.statistics[key])}"
        for label, key, form in _FIGURES
        if summary.statistics.get(key) is not None
    ]
    return "\n".join(lines + ["  " + ", ".join(figures)] * bool(figures))


def _fly(scenario: Scenario, arguments: argparse.Namespace) -> Summary:
    from tqdm import tqdm

    from multiexplore_ros.sim.runner import simulate

    layout = "{percentage:3.0f}% |{bar}| {n}/{total} targets, {desc}"
    waiting = "compiling, which takes a minute or two the first time"
    with tqdm(desc=waiting, total=1, bar_format=layout, disable=None, leave=False) as bar:
        started = time.monotonic()

        def show(simulation: Simulation) -> None:
            nonlocal started
            if simulation.time < 0:
                started = time.monotonic()
            elif simulation.time % 1 == 0:
                bar.n, bar.total = simulation.mission.monitor.count()
                speed = simulation.time / max(time.monotonic() - started, 1e-3)
                bar.set_description_str(f"t = {simulation.time:.0f} s, {speed:.1f} × real time")

        return simulate(
            scenario,
            arguments.out,
            arguments.seed,
            overwrite=arguments.overwrite,
            time_limit=arguments.time_limit,
            observer=show if sys.stderr.isatty() else None,
            sortie=arguments.sortie,
        )
