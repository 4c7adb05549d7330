"""A campaign's figures, as tables for the terminal and for the report."""

from __future__ import annotations

import dataclasses
import statistics
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

from multiexplore_ros.core.parameters import POLICIES
from multiexplore_ros.sim.layouts import WORLDS

if TYPE_CHECKING:
    from multiexplore_ros.formats.campaign import Campaign, Result

STATISTICS = {
    "mission_time": "Completion time (s)",
    "mean_distance": "Distance per explorer (m)",
    "max_stretch": "Greatest stretch (m)",
    "mean_lambda2": "Mean λ2",
}

_AIMS = {
    "missions": "broke no limit",
    "parameters": "visited every target in time and broke no limit",
    "exploration": "mapped their building and broke no limit",
}


class Cell(NamedTuple):
    """The trials that differ in their layout alone."""

    world: str
    robots: int
    policy: str


class Table(NamedTuple):
    """Text in rows. The first `labels` columns are words, and the rest are numbers."""

    header: list[str]
    rows: list[list[str]]
    labels: int


def cells(results: Iterable[Result]) -> dict[Cell, list[Result]]:
    """The results by cell, in the paper's order of worlds."""
    grouped = defaultdict(list)
    for result in results:
        grouped[Cell(result.trial.world, result.trial.robots, result.trial.policy)].append(result)
    order = {world: k for k, world in enumerate(WORLDS)}
    return {
        cell: grouped[cell] for cell in sorted(grouped, key=lambda c: (order.get(c.world, 9), c))
    }


def values(results: Iterable[Result], statistic: str) -> list[float]:
    """A statistic of each completed mission. An unfinished one has no completion time."""
    found = (result.statistics.get(statistic) for result in results if result.complete)
    return [value for value in found if value is not None]


def time_ratios(results: Iterable[Result]) -> dict[tuple[str, int], list[float]]:
    """Default time over paper time by world and size, for each layout that both completed."""
    times = {r.trial: r.statistics["mission_time"] for r in results if r.complete}
    ratios = defaultdict(list)
    for trial, time in times.items():
        baseline = times.get(trial._replace(policy=POLICIES[1]))
        if trial.policy == POLICIES[0] and time and baseline:
            ratios[trial.world, trial.robots].append(time / baseline)
    return ratios


def median_table(results: list[Result], pooled: bool = False) -> Table:
    """For each cell: how many trials passed, the medians, and the time against the paper policy.

    `pooled` puts teams of all sizes into one row.
    """
    sizes = [result.trial.robots for result in results]
    if pooled:
        results = [dataclasses.replace(r, trial=r.trial._replace(robots=0)) for r in results]
    ratios, rows = time_ratios(results), []
    for (world, robots, policy), group in cells(results).items():
        size = f"{min(sizes)}–{max(sizes)}" if pooled else str(robots)
        row = [world, policy, size, f"{sum(r.passed for r in group)}/{len(group)}"]
        for statistic in STATISTICS:
            found = values(group, statistic)
            form = "#.3g" if statistic == "mean_lambda2" else ".1f"
            row.append(format(statistics.median(found), form) if found else "–")
        paired = ratios.get((world, robots)) if policy == POLICIES[0] else None
        if ratios:
            row.append(f"{statistics.geometric_mean(paired):.2f}" if paired else "")
        rows.append(row)
    header = ["World", "Policy", "Robots", "Passed", *STATISTICS.values()]
    return Table(header + ["Time ÷ paper"] * bool(ratios), rows, 2)


def verdict(campaign: Campaign) -> str:
    """One line: PASS, FAIL, or UNFINISHED if trials remain and none has failed."""
    flown, passed = len(campaign.results), sum(result.passed for result in campaign.results)
    remaining = campaign.planned - flown
    refused = sum(result.refused for result in campaign.results)
    failed = passed + refused < flown or (refused and not passed)
    word = "FAIL" if failed else "UNFINISHED" if remaining > 0 else "PASS"
    rest = f"; {refused} refused" * bool(refused) + f"; {remaining} not yet flown" * (remaining > 0)
    aim = _AIMS.get(campaign.settings.get("study", ""), "visited every target and broke no limit")
    return f"{word}: {passed} of {flown} trials {aim}{rest}"


def _tally(results: list[Result]) -> Iterator[str]:
    """What went wrong how often, and the worst of the figures that no limit bounds."""
    flown = [result for result in results if not result.refused]
    covered = [v for r in flown if (v := r.statistics.get("coverage")) is not None]
    if any(result.failed for result in flown):
        aim = "mapped enough" if covered else "visited every target"
        yield f"{sum(r.complete for r in flown)} of {len(flown)} trials {aim}."
    if kinds := Counter(kind for result in flown for kind in result.violations):
        listed = ", ".join(f"{kind} {count}" for kind, count in kinds.most_common())
        yield f"Trials by limit broken: {listed}."
    nearest = [v for r in flown if (v := r.statistics.get("min_blind_descent_distance"))]
    if nearest:
        yield (
            f"Blind descents in wind came within {min(nearest):.2f} m of another vehicle "
            f"(median {statistics.median(nearest):.2f} m, in {len(nearest)} trials)."
        )
    if covered:
        solid, free = (
            max(r.statistics.get(name) or 0.0 for r in flown)
            for name in ("false_obstacles", "false_free")
        )
        yield (
            f"Maps showed at least {min(covered):.1%} of the flyable space as free (median "
            f"{statistics.median(covered):.1%}), at most {solid:.2%} of it as occupied, and at "
            f"most {free:.2%} of what no ray can reach as free."
        )
    if slowness := values(flown, "time_ratio"):
        yield (
            f"Missions took up to {max(slowness):.2f} times the straight-line time "
            f"(median {statistics.median(slowness):.2f})."
        )


def remarks(campaign: Campaign) -> list[str]:
    """How the policies compare, what went wrong, and what to know before trusting that."""
    lines = []
    ratios = [ratio for cell in time_ratios(campaign.results).values() for ratio in cell]
    if ratios:
        lines.append(
            f"The default policy takes {statistics.geometric_mean(ratios):.3f} times as long as "
            f"the paper's (geometric mean of the {len(ratios)} missions that both completed)."
        )
    lines += _tally(campaign.results)
    builds = {result.build for result in campaign.results}
    if len(builds) > 1:
        lines.append(f"The code changed while these trials were flown: {len(builds)} versions.")
    return lines
