"""A picture of where the paper's method breaks, beside the guard."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from multiexplore_ros.core.parameters import _FAITHFUL
from multiexplore_ros.report.colours import robot_colour
from multiexplore_ros.sim._assumptions import FADE, GUARDED, Outcome

_AXES = {
    "delay": ("Late news", "Delay (ms)"),
    "estimator": ("The distributed estimator", "Exchanges per second"),
    "loss": ("Lost news", f"Time in fades of {FADE:g} s (%)"),
}
_LINES = {GUARDED: ("default, with the guard", "s-"), _FAITHFUL: ("faithful", "o-")}


def draw_assumptions(outcomes: Sequence[Outcome], duration: float, path: Path) -> Path:
    """A column for each assumption: the share of safe flights, and the targets that they visit."""
    assumptions = list(dict.fromkeys(each.level.assumption for each in outcomes))
    figure = Figure(figsize=(1.5 + 3 * len(assumptions), 5.2), layout="constrained")
    grid = figure.subplots(2, len(assumptions), sharex="col", sharey="row", squeeze=False)
    for (safety, progress), assumption in zip(grid.T, assumptions, strict=True):
        own = [each for each in outcomes if each.level.assumption == assumption]
        amounts = list(dict.fromkeys(each.level.amount for each in own))
        for k, (policy, (label, style)) in enumerate(_LINES.items()):
            line, colour = [each for each in own if each.policy == policy], robot_colour(k)
            places = [amounts.index(each.level.amount) for each in line]
            shares = [100 * each.safe / each.flights for each in line]
            size = 8 - 3 * k  # so that one does not hide the other
            safety.plot(places, shares, style, color=colour, markersize=size, label=label)
            progress.plot(places, [e.targets for e in line], style, color=colour, markersize=size)
        safety.set_title(_AXES[assumption][0])
        progress.set_xlabel(_AXES[assumption][1])
        progress.set_xticks(range(len(amounts)), [f"{amount:,g}" for amount in amounts])
    grid[0, 0].set(ylabel="Safe flights (%)", ylim=(-5, 105))
    most = max(1.0, *(each.targets for each in outcomes))
    grid[1, 0].set(ylabel=f"Targets visited in {duration:g} s", ylim=(-0.05 * most, 1.1 * most))
    for axes in grid.flat:
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    lines, labels = grid[0, 0].get_legend_handles_labels()
    figure.legend(lines, labels, loc="outside upper center", ncols=2, frameon=False)
    figure.savefig(path, dpi=90)
    return path
