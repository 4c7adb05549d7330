"""The simulator's speed on one core, over whole missions, with the log being written."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Iterator
from typing import NamedTuple

from multiexplore_ros.benchmarks import Figure, Inputs
from multiexplore_ros.formats.run_types import Summary
from multiexplore_ros.formats.scenario import Scenario, load_scenario, parse_scenario
from multiexplore_ros.sim.layouts import layout
from multiexplore_ros.sim.runner import Simulation, simulate

GOALS = {10: 12.0, 35: 4.0}  # times real time, by team size


class Cost(NamedTuple):
    """What a mission took."""

    summary: Summary
    simulated: float  # s, with the time that the team took to assemble
    cpu: float  # s


def run(inputs: Inputs) -> Iterator[Figure]:
    scenarios = [load_scenario(path) for path in inputs.scenarios]
    for scenario in scenarios or [parse_scenario(layout("town", 0, size)) for size in GOALS]:
        cost, goal = measure_cost(scenario), GOALS.get(len(scenario.robots))
        yield Figure(f"{scenario.name}: simulated time", cost.simulated, "s")
        yield Figure(f"{scenario.name}: CPU time", cost.cpu, "s")
        yield Figure(f"{scenario.name}: speed", cost.simulated / cost.cpu, "× real time", goal)


def measure_cost(scenario: Scenario) -> Cost:
    """Fly a mission, after a short flight that compiles what it needs."""
    clock = 0.0

    def watch(simulation: Simulation) -> None:
        nonlocal clock
        clock = simulation.swarm.clock

    with tempfile.TemporaryDirectory() as folder:
        simulate(scenario, folder, time_limit=2.0)
        started = time.process_time()
        summary = simulate(scenario, folder, overwrite=True, observer=watch)
        return Cost(summary, clock, time.process_time() - started)
