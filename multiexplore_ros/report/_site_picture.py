"""A site, or a scenario before it flies, as one picture: from above, and from the side."""

from __future__ import annotations

import io
import itertools
import math
import textwrap
import warnings
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Patch, Rectangle

from multiexplore_ros.core.vectors import Floats
from multiexplore_ros.core.world._plan_view import PlanView
from multiexplore_ros.core.world.voxels import Voxels
from multiexplore_ros.formats._outputs import PICTURE_MAKER
from multiexplore_ros.formats.scenario import Scenario
from multiexplore_ros.report import colours

PIXELS = 900  # along the longest side
MAX_LABELS = 30
_GREY, _DARK, _PALE = "#5f6b78", "#4a5563", "#d9dfe6"


class _Views(NamedTuple):
    figure: Figure
    plan: Axes
    side: Axes
    key: dict[str, Patch | Line2D]


def draw_site(voxels: Voxels, title: str) -> bytes:
    """A PNG of a map that is not empty."""
    boxes = voxels.blocks.astype(float) * voxels.resolution
    low, high = boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)
    view = PlanView(boxes, low, high, PIXELS)
    lowest = view.lowest()
    floor = np.quantile(lowest[np.isfinite(lowest)], 0.1)
    level = floor + min(1.5, (high[2] - floor) / 2)
    size = " × ".join(f"{side:.4g}" for side in high - low)
    about = f"{title}: {size} m, {voxels.count:,} cells of {voxels.resolution:g} m"
    return _png(_views(boxes, low, high, level, about))


def draw_scenario(scenario: Scenario) -> bytes:
    """A PNG of the world, the starts with their links, and the targets in their order."""
    world, limits = scenario.world, scenario.parameters
    starts = np.array([robot.start for robot in scenario.robots])
    points = np.array([*starts, world.low, world.high])
    border = 0.02 * np.ptp(points, axis=0)
    low, high = points.min(axis=0) - border, points.max(axis=0) + border
    about = (
        f"{scenario.name}: range {limits.sensing_range:g} m, clearance "
        f"{limits.obstacle_clearance:g} m, separation {limits.separation:g} m"
    )
    views = _views(world.solids(), low, high, float(np.median(starts[:, 2])), about)
    _outline(views, "geofence", [(world.low, world.high)], _GREY)
    _outline(views, "to explore", [scenario.explore] if scenario.explore else [], "#2f86e0")
    _outline(views, "landing zone", list(world.landing_zones), colours.GOOD)
    _outline(views, "no landing", list(world.no_landing_zones), colours.BAD)
    given = scenario.given_world.boxes.tolist()
    unmapped = [box for box in world.boxes.tolist() if scenario.known and box not in given]
    _outline(views, "not on the robots' map", unmapped, "#f08a00")
    _outline(views, "on their map alone", [b for b in given if b not in world.boxes.tolist()], "m")
    _draw_starts(views, scenario)
    _draw_targets(views, scenario)
    return _png(views)


def _views(boxes: Floats, low: Floats, high: Floats, level: float, title: str) -> _Views:
    size = high - low
    height = float(np.clip(9 * size[1] / size[0], 2, 7.5))
    width = float(np.clip(height * size[0] / size[1] + 1, 7.5, 10))
    figure = Figure(figsize=(width, height + 2.6), dpi=110, layout="constrained")
    plan, side = figure.subplots(2, height_ratios=[height, 1.2])
    for axes, order, across in ((plan, [0, 1, 2], level), (side, [0, 2, 1], None)):
        pixels = (PIXELS, PIXELS // 5) if axes is side else PIXELS
        view = PlanView(boxes[:, :, order], low[order], high[order], pixels)
        anywhere = view.cover(low[order[2]], high[order[2]])
        cut = view.cover(*[(low[1] + high[1]) / 2 if across is None else across] * 2)
        axes.imshow(
            (anywhere.astype(int) + cut).T,
            ListedColormap(["white", _PALE, _DARK]),
            vmin=0,
            vmax=2,
            origin="lower",
            extent=view.extent,
            aspect="equal" if axes is plan else "auto",
        )
        axes.set(xlabel="x (m)", ylabel=f"{'xyz'[order[1]]} (m)")
        axes.set(xlim=(low[0], high[0]), ylim=(low[order[1]], high[order[1]]))
        axes.tick_params(labelsize=8, color=_GREY)
        axes.spines[:].set_color("#dde2e8")
    figure.suptitle(textwrap.fill(title, 90, max_lines=2), size=10, parse_math=False)
    cuts = f"cut at z = {level:.1f} m, and at y = {(low[1] + high[1]) / 2:.1f} m"
    return _Views(figure, plan, side, {cuts: Patch(color=_DARK), "elsewhere": Patch(color=_PALE)})


def _outline(views: _Views, label: str, shapes: list, colour: str) -> None:
    for low, high in shapes:
        for axes, up in ((views.plan, 1), (views.side, 2))[: len(low) - 1]:
            corner, size = (low[0], low[up]), (high[0] - low[0], high[up] - low[up])
            axes.add_patch(Rectangle(corner, *size, fill=False, ec=colour, ls="--", lw=1))
        views.key[label] = Line2D([], [], color=colour, ls="--", lw=1)


def _draw_starts(views: _Views, scenario: Scenario) -> None:
    limits = scenario.parameters
    least = limits.obstacle_clearance
    for a, b in itertools.combinations((robot.start for robot in scenario.robots), 2):
        if math.dist(a, b) < limits.sensing_range and scenario.world.sight(a, b, least) >= least:
            views.plan.plot((a[0], b[0]), (a[1], b[1]), color=colours.GOOD, lw=0.7, alpha=0.6)
            views.key["link"] = Line2D([], [], color=colours.GOOD, lw=0.7)
    crowded = 0.03 * max(scenario.world.high - scenario.world.low)
    named: list[tuple[float, ...]] = []
    for index, robot in enumerate(scenario.robots):
        label, marker = ("station", "s") if robot.fixed else ("start", "o")
        has_room = all(math.dist(robot.start[:2], other) > crowded for other in named)
        named += [robot.start[:2]] * has_room
        _mark(views, robot.start, marker, colours.robot_colour(index), robot.name * has_room)
        views.key[label] = Line2D([], [], ls="", marker=marker, color=_GREY)


def _draw_targets(views: _Views, scenario: Scenario) -> None:
    lists = [(colours.robot_colour(k), r.start, r.targets) for k, r in enumerate(scenario.robots)]
    count = len(scenario.team_targets) + sum(len(targets) for _, _, targets in lists)
    for colour, start, targets in [*lists, (_GREY, None, scenario.team_targets)]:
        places = np.array([scheduled.target.position for scheduled in targets]).reshape(-1, 3)
        if start is not None and targets:
            views.plan.plot(*np.vstack([start, places])[:, :2].T, color=colour, lw=0.7, ls=":")
        if count > MAX_LABELS:
            views.plan.plot(*places[:, :2].T, "*", color=colour, ms=5)
            views.side.plot(*places[:, ::2].T, "*", color=colour, ms=5)
            continue
        for number, (target, *_) in enumerate(targets, 1):
            radius = scenario.parameters.target_radius
            views.plan.add_patch(Circle(target.position[:2], radius, color=colour, alpha=0.13))
            _mark(views, target.position, "*", colour, target.id[:30] or str(number))
    if count:
        views.key["target"] = Line2D([], [], ls="", marker="*", color=_GREY, ms=9)


def _mark(views: _Views, place: tuple[float, ...], marker: str, colour: str, label: str) -> None:
    for axes, up in ((views.plan, 1), (views.side, 2)):
        axes.plot(place[0], place[up], marker, color=colour, ms=9 if marker == "*" else 6, zorder=4)
    views.plan.annotate(label, (place[0], place[1]), (5, 5), textcoords="offset points", size=8,
                        zorder=6, parse_math=False)  # fmt: skip


def _png(views: _Views) -> bytes:
    views.side.legend(views.key.values(), views.key, loc="upper center", frameon=False, fontsize=8,
                      bbox_to_anchor=(0.5, -0.4), ncol=4)  # fmt: skip
    picture = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        views.figure.savefig(picture, format="png", metadata={"Software": PICTURE_MAKER})
    return picture.getvalue()
