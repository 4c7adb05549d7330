"""The same mission in empty space with 35 robots and with 250."""

from __future__ import annotations

from collections.abc import Iterator

from multiexplore_ros.benchmarks import Figure, Inputs
from multiexplore_ros.benchmarks.sim import measure_cost
from multiexplore_ros.formats.scenario import parse_scenario
from multiexplore_ros.sim.layouts import layout

SIZES = (35, 250)


def run(inputs: Inputs) -> Iterator[Figure]:
    costs = []
    for size in SIZES:
        summary, simulated, cpu = measure_cost(parse_scenario(layout("empty", 0, size)))
        costs.append(1000 * cpu / simulated / size)
        missed = summary.targets_total - summary.targets_visited
        yield Figure(f"{size} robots: mission time", summary.mission_time, "s")
        yield Figure(f"{size} robots: targets missed", missed, at_most=0)
        yield Figure(f"{size} robots: violations", summary.violation_count, at_most=0)
        yield Figure(f"{size} robots: CPU per robot and simulated second", costs[-1], "ms")
    name = f"cost per robot, {SIZES[1]} against {SIZES[0]}"
    yield Figure(name, costs[1] / costs[0], "×", at_most=1.5)
