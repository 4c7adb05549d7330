"""A run's figures and its verdict in words."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING

import numpy as np

from multiexplore_ros.sim.visits import VISITED, WITHDRAWN

if TYPE_CHECKING:
    from multiexplore_ros.core.vectors import Floats
    from multiexplore_ros.formats.run_types import Summary


class Spread:
    """The least, the mean and the greatest of each column over all rows so far, NaN aside."""

    _BATCH = 256  # rows that are folded in at once

    def __init__(self, columns: int) -> None:
        self._rows: list[tuple[float, ...]] = []
        self._least, self._most = np.full((2, columns), np.nan)
        self._sum, self._count = np.zeros((2, columns))

    def add(self, row: tuple[float, ...]) -> None:
        self._rows.append(row)
        if len(self._rows) >= self._BATCH:
            self._fold()

    def result(self) -> Floats:
        """Three rows: least, mean and greatest."""
        self._fold()
        mean = self._sum / np.where(self._count, self._count, np.nan)
        return np.array([self._least, mean, self._most])

    def _fold(self) -> None:
        rows, self._rows = np.reshape(self._rows, (-1, len(self._sum))), []
        self._least = np.fmin.reduce([self._least, *rows])
        self._most = np.fmax.reduce([self._most, *rows])
        self._sum += np.nansum(rows, axis=0)
        self._count += (~np.isnan(rows)).sum(axis=0)


def first_miss(summary: Summary) -> str:
    for target in summary.targets:
        if target.t is not None and target.state not in (VISITED, *WITHDRAWN):
            return f"target {target.id} {target.state}: {target.reason}".rstrip(": ")
    return ""


def verdict(summary: Summary) -> str:
    states = Counter(target.state for target in summary.targets)
    aside = ", ".join(f"{states[state]} {state}" for state in WITHDRAWN if states[state])
    done = f"{summary.targets_visited} of {summary.targets_total} targets visited"
    done += f" ({aside})" if aside else ""
    if (share := summary.statistics.get("coverage")) is not None:
        mapped = f"{100 * share:.1f}% of the flyable space mapped"
        done = f"{done} and {mapped}" if summary.targets else mapped
    parts = [f"{done} in {summary.mission_time:.1f} s"]
    if not summary.complete:
        parts.append(summary.reason or summary.ending)
    if summary.violations:
        more = summary.violation_count - 1
        parts.append(str(summary.violations[0]) + (f" (and {more} more)" if more else ""))
    else:
        parts.append("no limit broken")
    return f"{'PASS' if summary.passed else 'FAIL'}: {'; '.join(parts)}"
