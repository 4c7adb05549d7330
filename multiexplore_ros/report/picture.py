"""A flight as one picture: the map from above and from the side, with the verdict."""

from __future__ import annotations

import textwrap
import warnings
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Patch

from multiexplore_ros.core.team import Role
from multiexplore_ros.core.vectors import Floats
from multiexplore_ros.core.world.world import World
from multiexplore_ros.formats._growth import Growth, read_growth
from multiexplore_ros.formats.flight_log import Flight, read_flight
from multiexplore_ros.report import _plan, colours, story
from multiexplore_ros.report._found import coverage_of
from multiexplore_ros.report._plan import (
    DARK,
    FOUND,
    GREY,
    PALE,
    TONES,
    draw_map,
    found_at,
    median_height,
    plane_of,
    show_cells,
)

PICTURE = "flight.png"
WIDTH, MAX_PLAN_HEIGHT = 10.0, 6.5  # inches
MAX_BOXES = _plan.MAX_BOXES
MAX_NAMES = 12
_SEEN_EARLY, _SEEN_LATE = "#f3f8d9", "#8fcfc8"


def draw_flight(run_folder: Path | str) -> Path:
    """Write flight.png into a run folder, also one whose run was cut off; returns its path."""
    flight = read_flight(run_folder)
    world = story.worlds_of(flight)[-1][1]
    size = world.high - world.low
    along, across = plane_of(world)
    plan_height = float(np.clip(0.9 * WIDTH * size[across] / size[along], 1.5, MAX_PLAN_HEIGHT))
    width = max(7.5, min(WIDTH, plan_height * size[along] / size[across] + 1))
    figure = Figure(figsize=(width, plan_height + 3.2), dpi=110)
    growth, shares = read_growth(flight.folder), coverage_of(flight)
    layout = ["PP", "HH" if shares is None else "HC", "KK"]
    panels = figure.subplot_mosaic("\n".join(layout), height_ratios=[plan_height, 1.1, 0.3])
    plan, heights, key = panels["P"], panels["H"], panels.pop("K")
    figure.set_layout_engine("constrained", h_pad=0.07, w_pad=0.1)
    draw_map(plan, world, flight, [along, across])
    if growth is not None:
        _draw_found(plan, growth, flight, [along, across])
    if shares is not None:
        _draw_coverage(panels["C"], flight, shares)
    _draw_targets(plan, flight, [along, across])
    if len(flight.t):
        _draw_team(plan, heights, flight, world, [along, across])
    heights.set(xlabel="time (s)", ylabel="z (m)", xmargin=0)
    for axes in panels.values():
        axes.tick_params(labelsize=8, color=GREY)
        axes.spines[:].set_color("#dde2e8")
    _write_captions(figure, plan, key, flight, growth is not None)
    path = flight.folder / PICTURE
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        figure.savefig(path)
    return path


def _draw_found(axes: Axes, growth: Growth, flight: Flight, plane: list[int]) -> None:
    """Under the true map, when its free space was first seen. Over it, the obstacles found."""
    shades = LinearSegmentedColormap.from_list("seen", [_SEEN_EARLY, _SEEN_LATE])
    seen = show_cells(axes, growth, growth.free_at, plane, shades, 0.8)
    seen.set_clim(0, max(seen.get_clim()[1] or 0, 1))  # or a map given in full shows times below 0
    show_cells(axes, growth, found_at(growth, flight), plane, ListedColormap([FOUND]), 1.5)
    bar = axes.figure.colorbar(seen, axes.inset_axes((1.015, 0.2, 0.018, 0.6)))
    bar.set_label("first seen to be free (s)", size=8)
    bar.ax.tick_params(labelsize=8, color=GREY)
    bar.ax.spines[:].set_visible(False)


def _draw_coverage(axes: Axes, flight: Flight, shares: Floats) -> None:
    for robot, share in enumerate(shares.T):
        axes.plot(flight.t, share, color=colours.robot_colour(robot), lw=1.2)
    axes.set(xlabel="time (s)", ylabel="mapped (%)", xmargin=0, ylim=(0, 103))


def _draw_targets(axes: Axes, flight: Flight, plane: list[int]) -> None:
    radius = flight.scenario.parameters.target_radius
    for target in story.targets_of(flight):
        x, y = (target.position[axis] for axis in plane)
        colour = GREY if target.robot is None else colours.robot_colour(target.robot)
        axes.add_patch(Circle((x, y), radius, color=colour, alpha=0.13, lw=0))
        axes.plot(x, y, "*" if target.visited else "x", color=colour, ms=9, zorder=4)


def _draw_team(plan: Axes, heights: Axes, flight: Flight, world: World, plane: list[int]) -> None:
    codes, tracks = story.role_codes(flight), flight.positions[:, :, plane]
    together = (codes != story.OFF_MISSION).sum(axis=1)
    last = int(np.flatnonzero(together >= min(together.max(), 2))[-1])
    ends, weights = story.links_at(flight, world, last, codes)
    shades = [colours.link_colour(weight) for weight in weights]
    plan.add_collection(LineCollection(list(tracks[last][ends]), colors=shades, lw=1.6, zorder=3))
    for robot, name in enumerate(flight.names):
        explorer = np.isin(codes[:, robot], list(set(Role) - {Role.CONNECTOR})).any()
        colour = colours.robot_colour(robot) if explorer else colours.ROLE_COLOURS[Role.CONNECTOR]
        width, alpha = (1.2, 0.9) if explorer else (0.6, 0.55)
        plan.plot(*tracks[: last + 1, robot].T, color=colour, lw=width, alpha=alpha)
        heights.plot(flight.t, flight.positions[:, robot, 2], color=colour, lw=width, alpha=alpha)
        plan.plot(*tracks[0, robot], "o", mfc="white", mec=colour, ms=4, zorder=4)
        plan.plot(*tracks[last, robot], "o", mfc=colour, mec="white", ms=8, zorder=5)
        if len(flight.names) <= MAX_NAMES:
            plan.annotate(name, tracks[last, robot], (5, 5), textcoords="offset points", size=8,
                          zorder=6, parse_math=False)  # fmt: skip


def _write_captions(figure: Figure, plan: Axes, key: Axes, flight: Flight, found: bool) -> None:
    verdict, columns = story.verdict_of(flight), int(9.5 * figure.get_figwidth())
    headline = textwrap.fill(verdict.headline, columns, max_lines=3)
    figure.suptitle(headline, color=TONES[verdict.tone], weight="bold", size=12, parse_math=False)
    team = "1 robot" if len(flight.names) == 1 else f"{len(flight.names)} robots"
    about = f"{flight.scenario.name}: {team}, {story.source_of(flight)}"
    plan.set_title(textwrap.fill(about, columns + 30), size=9, color=GREY, parse_math=False)
    keys = {
        "start": Line2D([], [], ls="", marker="o", mfc="white", mec=GREY, ms=4),
        "end": Line2D([], [], ls="", marker="o", color=GREY),
        "target visited": Line2D([], [], ls="", marker="*", color=GREY, ms=9),
        "not visited": Line2D([], [], ls="", marker="x", color=GREY),
        "final link, strong": Line2D([], [], color=colours.link_colour(1)),
        "weak": Line2D([], [], color=colours.link_colour(0)),
        f"obstacle at {median_height(flight):.1f} m": Patch(color=DARK),
        "lower or higher": Patch(color=PALE),
    }
    if found:
        keys["as found"] = Patch(color=FOUND)
    if found and not story.targets_of(flight):
        del keys["target visited"], keys["not visited"]
    columns = len(keys) if figure.get_figwidth() == WIDTH else -(-len(keys) // 2)
    key.legend(keys.values(), keys, loc="center", ncol=columns, frameon=False, fontsize=8,
               columnspacing=1.2, handlelength=1.4)  # fmt: skip
    key.set_axis_off()
