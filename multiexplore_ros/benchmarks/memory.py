"""Memory early and late in one long, logged mission."""

from __future__ import annotations

import dataclasses
import gc
import resource
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from multiexplore_ros.benchmarks import Figure, Inputs, Unavailable
from multiexplore_ros.formats.scenario import Scenario, parse_scenario
from multiexplore_ros.sim.layouts import layout
from multiexplore_ros.sim.runner import Simulation, simulate

EARLY, LATE = 100.0, 1000.0  # s into the mission
ROUNDS = 30  # through each robot's targets; more than fit in that time


def run(inputs: Inputs) -> Iterator[Figure]:
    readings: list[tuple[float, int]] = []

    def watch(simulation: Simulation) -> None:
        if simulation.time in (EARLY, LATE):
            gc.collect()
            readings.append((_resident_megabytes(), sys.getallocatedblocks()))

    with tempfile.TemporaryDirectory() as folder:
        summary = simulate(_patrol(), folder, time_limit=LATE + 1, observer=watch)
    if len(readings) < 2:
        raise Unavailable(f"the mission ended early: {summary.verdict}")
    (early, early_objects), (late, late_objects) = readings
    yield Figure("targets visited", summary.targets_visited)
    yield Figure(f"resident memory after {EARLY:g} s", early, "MB")
    yield Figure(f"resident memory after {LATE:g} s", late, "MB")
    yield Figure("growth of resident memory", 100 * (late / early - 1), "%", at_most=1)
    yield Figure(
        "growth of Python's objects", 100 * (late_objects / early_objects - 1), "%", None, 1
    )


def _patrol() -> Scenario:
    scenario = parse_scenario(layout("town", 0, 10))
    robots = [dataclasses.replace(r, targets=r.targets * ROUNDS) for r in scenario.robots]
    return dataclasses.replace(scenario, robots=tuple(robots))


def _resident_megabytes() -> float:
    statm = Path("/proc/self/statm")
    if statm.exists():
        return int(statm.read_text().split()[1]) * resource.getpagesize() / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6  # macOS: the peak, in bytes
