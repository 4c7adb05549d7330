"""The map from above, as the picture and the animation both draw it."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import Colormap
from matplotlib.image import AxesImage
from matplotlib.patches import Rectangle
from numpy.typing import NDArray

from multiexplore_ros.core.vectors import Floats
from multiexplore_ros.core.world.world import World
from multiexplore_ros.formats._growth import Growth
from multiexplore_ros.formats.flight_log import Flight
from multiexplore_ros.report import colours
from multiexplore_ros.report.scenery import ceiling_height, drawn_boxes

MAX_BOXES = 80_000
TONES = {"good": colours.GOOD, "bad": colours.BAD, "open": "#8a6200"}
GREY, DARK, PALE, FLOOR, FOUND = "#5f6b78", "#929fae", "#d9dfe6", "#f3f5f7", "#39444f"


def plane_of(world: World) -> list[int]:
    """The axes of `map` that run along the page and up it. A tall site lies on its side."""
    size = world.high - world.low
    return [1, 0] if size[1] > 1.2 * size[0] else [0, 1]


def draw_map(axes: Axes, world: World, flight: Flight, plane: list[int]) -> None:
    """Dark: the map's section at the median height flown. Pale: what is below and above it."""
    boxes, _ = drawn_boxes(world, MAX_BOXES)
    boxes = boxes[boxes[:, 0, 2] < ceiling_height(world, boxes)]
    level = median_height(flight)
    cut = (boxes[:, 0, 2] <= level) & (level <= boxes[:, 1, 2])
    floor = boxes[:, 1, 2] < world.low[2] + 0.25 * (level - world.low[2])
    for chosen, colour in ((floor, FLOOR), (~floor & ~cut, PALE), (cut, DARK)):
        outlines = _rectangles(boxes[chosen][:, :, plane])
        axes.add_collection(
            PolyCollection(
                list(outlines), color=colour, linewidths=0.3, zorder=0.5 if chosen is floor else 1
            )
        )
    low, high = world.low[plane], world.high[plane]
    axes.add_patch(Rectangle(low, *(high - low), fill=False, ec=GREY, ls="--", lw=0.8))
    border = 0.015 * (high - low).max()
    limits = np.column_stack([low - border, high + border])
    axes.set(xlabel=f"{'xy'[plane[0]]} (m)", ylabel=f"{'xy'[plane[1]]} (m)", aspect="equal")
    axes.set(xlim=limits[0], ylim=limits[1, :: 1 if plane[0] == 0 else -1])  # turned, not mirrored


def median_height(flight: Flight) -> float:
    heights = flight.positions[flight.t >= 0, :, 2].ravel()
    starts = [robot.start[2] for robot in flight.scenario.robots]
    return float(np.nanmedian(np.append(heights, starts)))


def found_at(growth: Growth, flight: Flight) -> NDArray[np.float32]:
    """When an obstacle was first seen in each cell (x, y) at the median height flown."""
    layer = (median_height(flight) - growth.corner[2]) // growth.size
    return growth.solid_at[:, :, int(np.clip(layer, 0, growth.solid_at.shape[2] - 1))]


def show_cells(
    axes: Axes,
    growth: Growth,
    times: NDArray[np.float32],
    plane: list[int],
    shades: Colormap,
    zorder: float,
) -> AxesImage:
    """Shade the cells (x, y) of `growth` by their times, and leave out the infinite ones."""
    ends = growth.corner[:2, None] + growth.size * np.outer(times.shape, (0, 1))
    left, right, bottom, top = ends[plane].ravel()
    image = np.ma.masked_invalid(times.T if plane[0] == 0 else times)
    return axes.imshow(image, shades, origin="lower", extent=(left, right, bottom, top),
                       interpolation="nearest", zorder=zorder, vmin=0)  # fmt: skip


def _rectangles(boxes: Floats) -> Floats:
    """The corners (n, 4, 2) of flat boxes (n, 2, 2)."""
    return np.stack([boxes[:, [0, 1, 1, 0], 0], boxes[:, [0, 0, 1, 1], 1]], axis=-1)
