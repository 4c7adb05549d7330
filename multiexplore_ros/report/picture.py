"""A flight as one picture: the map from above and from the side, with the verdict."""

from __future__ import annotations

import textwrap
import warnings
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import Colormap, LinearSegmentedColormap, ListedColormap
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Patch, Rectangle
from numpy.typing import NDArray

from multiexplore_ros.core.team import Role
from multiexplore_ros.core.vectors import Floats
from multiexplore_ros.core.world.world import World
from multiexplore_ros.formats._growth import Growth, read_growth
from multiexplore_ros.formats.flight_log import Flight, read_flight
from multiexplore_ros.report import colours, story
from multiexplore_ros.report._found import coverage_of
from multiexplore_ros.report.scenery import ceiling_height, drawn_boxes

PICTURE = "flight.png"
WIDTH, MAX_PLAN_HEIGHT = 10.0, 6.5  # inches
MAX_BOXES = 80_000
MAX_NAMES = 12
_TONES = {"good": colours.GOOD, "bad": colours.BAD, "open": "#8a6200"}
_GREY, _DARK, _PALE = "#5f6b78", "#929fae", "#d9dfe6"
_FOUND, _SEEN_EARLY, _SEEN_LATE = "#39444f", "#f3f8d9", "#8fcfc8"


def draw_flight(run_folder: Path | str) -> Path:
    """Write flight.png into a run folder, also one whose run was cut off; returns its path."""
    flight = read_flight(run_folder)
    world = story.worlds_of(flight)[-1][1]
    size = world.high - world.low
    along, across = (1, 0) if size[1] > 1.2 * size[0] else (0, 1)
    plan_height = float(np.clip(0.9 * WIDTH * size[across] / size[along], 1.5, MAX_PLAN_HEIGHT))
    width = max(7.5, min(WIDTH, plan_height * size[along] / size[across] + 1))
    figure = Figure(figsize=(width, plan_height + 3.2), dpi=110)
    growth, shares = read_growth(flight.folder), coverage_of(flight)
    layout = ["PP", "HH" if shares is None else "HC", "KK"]
    panels = figure.subplot_mosaic("\n".join(layout), height_ratios=[plan_height, 1.1, 0.3])
    plan, heights, key = panels["P"], panels["H"], panels.pop("K")
    figure.set_layout_engine("constrained", h_pad=0.07, w_pad=0.1)
    _draw_map(plan, world, flight, [along, across])
    if growth is not None:
        _draw_found(plan, growth, flight, [along, across])
    if shares is not None:
        _draw_coverage(panels["C"], flight, shares)
    _draw_targets(plan, flight, [along, across])
    if len(flight.t):
        _draw_team(plan, heights, flight, world, [along, across])
    heights.set(xlabel="time (s)", ylabel="z (m)", xmargin=0)
    for axes in panels.values():
        axes.tick_params(labelsize=8, color=_GREY)
        axes.spines[:].set_color("#dde2e8")
    _write_captions(figure, plan, key, flight, growth is not None)
    path = flight.folder / PICTURE
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        figure.savefig(path)
    return path


def _draw_map(axes: Axes, world: World, flight: Flight, plane: list[int]) -> None:
    """Dark: the map's section at the median height flown. Pale: what is below and above it."""
    boxes, _ = drawn_boxes(world, MAX_BOXES)
    boxes = boxes[boxes[:, 0, 2] < ceiling_height(world, boxes)]
    level = _median_height(flight)
    cut = (boxes[:, 0, 2] <= level) & (level <= boxes[:, 1, 2])
    floor = boxes[:, 1, 2] < world.low[2] + 0.25 * (level - world.low[2])
    for chosen, colour in ((floor, "#f3f5f7"), (~floor & ~cut, _PALE), (cut, _DARK)):
        outlines = _rectangles(boxes[chosen][:, :, plane])
        axes.add_collection(
            PolyCollection(
                list(outlines), color=colour, linewidths=0.3, zorder=0.5 if chosen is floor else 1
            )
        )
    low, high = world.low[plane], world.high[plane]
    axes.add_patch(Rectangle(low, *(high - low), fill=False, ec=_GREY, ls="--", lw=0.8))
    border = 0.015 * (high - low).max()
    limits = np.column_stack([low - border, high + border])
    axes.set(xlabel=f"{'xy'[plane[0]]} (m)", ylabel=f"{'xy'[plane[1]]} (m)", aspect="equal")
    axes.set(xlim=limits[0], ylim=limits[1, :: 1 if plane[0] == 0 else -1])  # turned, not mirrored


def _draw_found(axes: Axes, growth: Growth, flight: Flight, plane: list[int]) -> None:
    """Under the true map, when its free space was first seen. Over it, the obstacles found."""
    layer = (_median_height(flight) - growth.corner[2]) // growth.size
    solid_at = growth.solid_at[:, :, int(np.clip(layer, 0, growth.solid_at.shape[2] - 1))]
    ends = growth.corner[:2, None] + growth.size * np.outer(solid_at.shape, (0, 1))
    left, right, bottom, top = ends[plane].ravel()

    def show(times: NDArray[np.float32], shades: Colormap, zorder: float) -> AxesImage:
        image = np.ma.masked_invalid(times.T if plane[0] == 0 else times)
        return axes.imshow(image, shades, origin="lower", extent=(left, right, bottom, top),
                           interpolation="nearest", zorder=zorder, vmin=0)  # fmt: skip

    shades = LinearSegmentedColormap.from_list("seen", [_SEEN_EARLY, _SEEN_LATE])
    seen = show(growth.free_at, shades, 0.8)
    seen.set_clim(0, max(seen.get_clim()[1] or 0, 1))  # or a map given in full shows times below 0
    show(solid_at, ListedColormap([_FOUND]), 1.5)
    bar = axes.figure.colorbar(seen, axes.inset_axes((1.015, 0.2, 0.018, 0.6)))
    bar.set_label("first seen to be free (s)", size=8)
    bar.ax.tick_params(labelsize=8, color=_GREY)
    bar.ax.spines[:].set_visible(False)


def _draw_coverage(axes: Axes, flight: Flight, shares: Floats) -> None:
    for robot, share in enumerate(shares.T):
        axes.plot(flight.t, share, color=colours.robot_colour(robot), lw=1.2)
    axes.set(xlabel="time (s)", ylabel="mapped (%)", xmargin=0, ylim=(0, 103))


def _median_height(flight: Flight) -> float:
    heights = flight.positions[flight.t >= 0, :, 2].ravel()
    starts = [robot.start[2] for robot in flight.scenario.robots]
    return float(np.nanmedian(np.append(heights, starts)))


def _rectangles(boxes: Floats) -> Floats:
    """The corners (n, 4, 2) of flat boxes (n, 2, 2)."""
    return np.stack([boxes[:, [0, 1, 1, 0], 0], boxes[:, [0, 0, 1, 1], 1]], axis=-1)


def _draw_targets(axes: Axes, flight: Flight, plane: list[int]) -> None:
    radius = flight.scenario.parameters.target_radius
    for target in story.targets_of(flight):
        x, y = (target.position[axis] for axis in plane)
        colour = _GREY if target.robot is None else colours.robot_colour(target.robot)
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
    figure.suptitle(headline, color=_TONES[verdict.tone], weight="bold", size=12, parse_math=False)
    team = "1 robot" if len(flight.names) == 1 else f"{len(flight.names)} robots"
    about = f"{flight.scenario.name}: {team}, {story.source_of(flight)}"
    plan.set_title(textwrap.fill(about, columns + 30), size=9, color=_GREY, parse_math=False)
    keys = {
        "start": Line2D([], [], ls="", marker="o", mfc="white", mec=_GREY, ms=4),
        "end": Line2D([], [], ls="", marker="o", color=_GREY),
        "target visited": Line2D([], [], ls="", marker="*", color=_GREY, ms=9),
        "not visited": Line2D([], [], ls="", marker="x", color=_GREY),
        "final link, strong": Line2D([], [], color=colours.link_colour(1)),
        "weak": Line2D([], [], color=colours.link_colour(0)),
        f"obstacle at {_median_height(flight):.1f} m": Patch(color=_DARK),
        "lower or higher": Patch(color=_PALE),
    }
    if found:
        keys["as found"] = Patch(color=_FOUND)
    if found and not story.targets_of(flight):
        del keys["target visited"], keys["not visited"]
    columns = len(keys) if figure.get_figwidth() == WIDTH else -(-len(keys) // 2)
    key.legend(keys.values(), keys, loc="center", ncol=columns, frameon=False, fontsize=8,
               columnspacing=1.2, handlelength=1.4)  # fmt: skip
    key.set_axis_off()
