"""`multiexplore benchmark`: speed and memory, beside baselines from the same run."""

from __future__ import annotations

import argparse
import importlib
import os
import platform
from pathlib import Path

from multiexplore_ros.benchmarks import BENCHMARKS, Figure, Inputs, Unavailable
from multiexplore_ros.core.errors import InputError
from multiexplore_ros.formats.resources import find_scenario


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.epilog = "\n".join(f"{name:11}{summary}" for name, summary in BENCHMARKS.items())
    parser.add_argument("names", nargs="*", type=str.lower, metavar="NAME", help="default: all")
    parser.add_argument(
        "--scenario",
        action="append",
        default=[],
        help="fly this in `sim` and `mapping`; may be repeated",
    )
    parser.add_argument(
        "--map", action="append", default=[], type=Path, help="use this in `maps`; may be repeated"
    )


def run(arguments: argparse.Namespace) -> int:
    """Exits with 1 if a figure misses its goal."""
    for name in arguments.names:
        if name not in BENCHMARKS:
            raise InputError(f"no benchmark is named {name!r}; choose from {', '.join(BENCHMARKS)}")
    inputs = Inputs(tuple(map(find_scenario, arguments.scenario)), tuple(arguments.map))
    for path in (*inputs.scenarios, *inputs.maps):
        if not path.is_file():
            raise InputError(f"{path}: no such file")
    print(f"{_processor()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    missed = 0
    for name in arguments.names or BENCHMARKS:
        print(f"\n{name}: {BENCHMARKS[name]}", flush=True)
        try:
            module = importlib.import_module(f"multiexplore_ros.benchmarks.{name}")
            for figure in module.run(inputs):
                missed += not figure.meets_goal
                print(_line(figure), flush=True)
        except Unavailable as reason:
            print(f"  not measured: {reason}")
    return 1 if missed else 0


def _line(figure: Figure) -> str:
    goals = {"at least": figure.at_least, "at most": figure.at_most}
    goal = ", ".join(f"{words} {value:g}" for words, value in goals.items() if value is not None)
    if goal:
        goal += ": met" if figure.meets_goal else ": MISSED"
    value = f"{figure.value:,.0f}" if abs(figure.value) >= 100 else f"{figure.value:.3g}"
    return f"  {figure.name:54}{value:>9} {figure.unit:13}{goal}".rstrip()


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    for line in info.read_text(errors="replace").splitlines() if info.exists() else ():
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
