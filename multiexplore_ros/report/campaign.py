"""A campaign's report: the paper's four statistics as percentiles, and the trials that failed."""

from __future__ import annotations

import base64
import io
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from multiexplore_ros.core.declaration import declarations
from multiexplore_ros.core.parameters import POLICIES
from multiexplore_ros.formats.campaign import Campaign, Result, read_campaign
from multiexplore_ros.formats.scenario import Conditions, RadioSettings
from multiexplore_ros.report import campaign_statistics as figures
from multiexplore_ros.report.colours import robot_colour
from multiexplore_ros.report.page import render, write_page

PERCENTILES = (5, 25, 50, 75, 95)
_TONES = {"PASS": "good", "FAIL": "bad", "UNFINISHED": "open"}


def write_campaign_report(folder: Path | str) -> Path:
    """Write report.html into a campaign's folder, from the trials that have ended."""
    campaign = read_campaign(folder)
    verdict = figures.verdict(campaign)
    pooled = "study" in campaign.settings  # a random study has few trials of each size
    charted = not pooled and any(result.complete for result in campaign.results)
    html = render(
        "campaign.html",
        title=campaign.folder.resolve().name,
        verdict=verdict,
        tone=_TONES[verdict.partition(":")[0]],
        remarks=figures.remarks(campaign),
        settings=_settings(campaign),
        chart=_chart(campaign.results) if charted else None,
        table=figures.median_table(campaign.results, pooled),
        failures=[(r, campaign.replay_command(r.trial)) for r in campaign.results if r.failed],
        refusals=[result for result in campaign.results if result.refused],
    )
    return write_page(campaign.folder / "report.html", html)


def _settings(campaign: Campaign) -> dict[str, Any]:
    stored, shared = campaign.settings, {}
    if "study" not in stored:
        for prefix, key, kind in (
            ("Radio ", "radio", RadioSettings),
            ("", "conditions", Conditions),
        ):
            for name, declaration in declarations(kind).items():
                if name in stored.get(key, {}):
                    label = (prefix + name).replace("_", " ").capitalize()
                    shared[label] = f"{stored[key][name]} {declaration.unit}"
        shared["Faults per trial"] = stored.get("faults", 0)
    return {
        **({"Study": f"random {stored['study']}"} if "study" in stored else {}),
        "Layouts": len({result.trial.layout for result in campaign.results}),
        **({"Flown": "from pad to pad"} if stored.get("sortie") else {}),
        **shared,
        **({"Time limit": f"{stored['time_limit']} s"} if stored.get("time_limit") else {}),
        **stored.get("overrides", {}),
        "CPU time": f"{sum(result.cpu_time for result in campaign.results) / 60:.1f} min",
    }


def _chart(results: list[Result]) -> str:
    """The paper's grid, a row for each statistic and a column for each world, as a data URL."""
    cells = figures.cells(results)
    worlds = list(dict.fromkeys(cell.world for cell in cells))
    figure = Figure(figsize=(1 + 3.8 * len(worlds), 9.5), layout="constrained")
    grid = figure.subplots(len(figures.STATISTICS), len(worlds), sharex="col", squeeze=False)
    for column, world in enumerate(worlds):
        own = {cell: group for cell, group in cells.items() if cell.world == world}
        for row, (statistic, label) in enumerate(figures.STATISTICS.items()):
            _draw_percentiles(grid[row, column], own, statistic)
            grid[row, 0].set_ylabel(label)
        grid[0, column].set_title(world.capitalize(), parse_math=False)
        grid[-1, column].set_xlabel("Robots")
        grid[-1, column].set_xticks(sorted({cell.robots for cell in own}))
    legend = {line.get_label(): line for axes in grid[0] for line in axes.get_lines()}
    figure.legend(legend.values(), legend, loc="outside upper center", ncols=2, frameon=False)
    image = io.BytesIO()
    figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()


def _draw_percentiles(axes: Axes, cells: dict[figures.Cell, list[Result]], statistic: str) -> None:
    for k, policy in enumerate(dict.fromkeys([*POLICIES, *(cell.policy for cell in cells)])):
        columns = {
            cell.robots: np.percentile(found, PERCENTILES)
            for cell, group in cells.items()
            if cell.policy == policy and (found := figures.values(group, statistic))
        }
        if columns:
            sizes, colour = list(columns), robot_colour(k)
            lowest, low, median, high, highest = np.transpose(list(columns.values()))
            for bottom, top, alpha in ((lowest, highest, 0.12), (low, high, 0.25)):
                if len(sizes) > 1:
                    axes.fill_between(sizes, bottom, top, color=colour, alpha=alpha, linewidth=0)
                else:
                    axes.vlines(sizes, bottom, top, color=colour, alpha=alpha, linewidth=24)
            axes.plot(sizes, median, "o-", color=colour, markersize=4, label=f"{policy} policy")
    axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
