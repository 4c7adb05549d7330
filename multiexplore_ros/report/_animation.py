"""A flight as a short GIF: the team from above, with its roles, links and targets."""

from __future__ import annotations

import io
import math
import textwrap
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import NDArray
from PIL import Image

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.team import Role
from multiexplore_ros.core.world.world import World
from multiexplore_ros.formats._growth import read_growth
from multiexplore_ros.formats.atomic import replace_file
from multiexplore_ros.formats.flight_log import Flight
from multiexplore_ros.report import _plan, colours, story

ANIMATION = "flight.gif"
FRAME_TIME, LAST_FRAME_TIME = 80, 2500  # ms
MAX_FRAMES = 200
_WIDTH, _MAX_HEIGHT, _ABOVE, _BELOW, _DPI = 7.6, 4.9, 0.45, 0.35, 100  # inches, and dots in one
_TRAIL = 15  # frames
_ROOMY_KEY = 7  # entries that fit with their full names
_LINK, _OPEN_TARGET = "#2b9a48", "#c9364a"
_ROLES = {role: colours.ROLE_COLOURS[role] for role in Role}
_SHADES = to_rgba_array([*_ROLES.values(), colours.OFF_MISSION])  # by role code


def write_animation(flight: Flight, folder: Path) -> Path:
    """Write `folder`/flight.gif. A long flight is sped up to fit into MAX_FRAMES."""
    if not len(flight.t):
        raise InputError(
            f"{flight.folder}: the log ends before its first sample: nothing to animate"
        )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        first, *rest = _frames(flight)
    content, durations = io.BytesIO(), [FRAME_TIME] * len(rest) + [LAST_FRAME_TIME]
    duration = durations if rest else LAST_FRAME_TIME
    first.save(content, "GIF", save_all=True, append_images=rest, duration=duration, loop=0)
    replace_file(folder / ANIMATION, content.getvalue())
    return folder / ANIMATION


def _shown_samples(t: NDArray[np.float64]) -> tuple[NDArray[np.int64], int]:
    """The sample of each frame, the first and the last among them; and the speed-up."""
    period = FRAME_TIME / 1000
    speed = max(math.ceil((t[-1] - t[0]) / period / (MAX_FRAMES - 1)), 1)
    times = np.arange(t[0], t[-1] - 1e-4, speed * period)
    return np.append(np.searchsorted(t, times - 1e-4), len(t) - 1), speed


def _frames(flight: Flight) -> Iterator[Image.Image]:
    """All have one palette, so that the file stores only what changes between them."""
    samples, speed = _shown_samples(flight.t)
    worlds, codes = story.worlds_of(flight), story.role_codes(flight)
    maps = np.searchsorted([t for t, _ in worlds], flight.t[samples], "right") - 1
    palette = None
    for index in np.unique(maps):
        stage = _Stage(flight, worlds[index][1], codes, speed)
        palette = palette or _palette([stage.frame(k) for k in samples[[len(samples) // 2, -1]]])
        for sample in samples[maps == index]:
            yield stage.frame(sample).quantize(palette=palette, dither=Image.Dither.NONE)


def _palette(examples: list[Image.Image]) -> Image.Image:
    """The colours that mean something, exactly, and the commonest others."""
    meant = [*_ROLES.values(), colours.OFF_MISSION, _LINK, _OPEN_TARGET, *_plan.TONES.values()]
    meant += [colours.SEEN, _plan.FOUND, _plan.DARK, _plan.PALE, _plan.FLOOR, "#ffffff"]
    others = Image.fromarray(np.vstack([np.asarray(e) for e in examples])).quantize(
        100, Image.Quantize.MAXCOVERAGE
    )
    exact = b"".join(bytes.fromhex(colour[1:]) for colour in meant)
    others.putpalette(exact + bytes(others.getpalette() or [])[:300])
    return others


class _Stage:
    """One map, which is drawn once, and what moves over it."""

    def __init__(self, flight: Flight, world: World, codes: NDArray[np.uint8], speed: int) -> None:
        self._flight, self._world, self._codes, self._speed = flight, world, codes, speed
        self._plane = plane = _plan.plane_of(world)
        along, across = (world.high - world.low)[plane]
        height = float(np.clip(_WIDTH * across / along, 1.0, _MAX_HEIGHT))
        whole = height + _ABOVE + _BELOW
        figure = Figure(figsize=(_WIDTH, whole), dpi=_DPI)
        self._canvas = FigureCanvasAgg(figure)
        self._axes = axes = figure.add_axes((0, _BELOW / whole, 1, height / whole))
        axes.set_axis_off()
        _plan.draw_map(axes, world, flight, plane)
        self._targets = story.targets_of(flight)
        self._found = []
        if (growth := read_growth(flight.folder)) is not None:
            for times, colour in (
                (growth.free_at, colours.SEEN),
                (_plan.found_at(growth, flight), _plan.FOUND),
            ):
                shades = ListedColormap([colour]).with_extremes(over=(0, 0, 0, 0))
                since = times - flight.t[0]
                self._found.append(_plan.show_cells(axes, growth, since, plane, shades, 1))
        self._add_key(figure)
        self._trails = LineCollection([], linewidths=2.5, alpha=0.35)
        self._links = LineCollection([], colors=_LINK, linewidths=1.4)
        axes.add_collection(self._trails, autolim=False)
        axes.add_collection(self._links, autolim=False)
        self._stars = axes.scatter([], [], 170, marker="*", linewidths=1.2)
        size = np.clip(1200 / len(flight.names), 14, 150)
        self._robots = axes.scatter([], [], size, edgecolors="white", linewidths=0.8)
        self._title = figure.text(0.5, 1 - 0.55 * _ABOVE / whole, "", ha="center", va="center",
                                  size=10, parse_math=False)  # fmt: skip
        self._moving: list[Artist] = [
            *self._found, self._trails, self._links, self._stars, self._robots, self._title,
        ]  # fmt: skip
        for artist in self._moving:
            artist.set_visible(False)
        self._canvas.draw()
        self._background = self._canvas.copy_from_bbox(figure.bbox)
        for artist in self._moving:
            artist.set_visible(True)

    def frame(self, sample: int) -> Image.Image:
        t = float(self._flight.t[sample])
        for cells in self._found:
            cells.set_clim(-1, t - self._flight.t[0])  # later cells are over the range, and clear
        self._place_team(sample)
        self._place_targets(t)
        self._write_title(sample)
        self._canvas.restore_region(self._background)
        for artist in self._moving:
            self._axes.draw_artist(artist)
        return Image.fromarray(np.asarray(self._canvas.buffer_rgba())[..., :3])

    def _add_key(self, figure: Figure) -> None:
        keys = {
            role.label.replace("_", " "): Line2D([], [], ls="", marker="o", color=colour, ms=8)
            for role, colour in _ROLES.items()
        }
        if (self._codes == story.OFF_MISSION).any():
            keys["not in the team"] = Line2D([], [], ls="", marker="o", color=_SHADES[-1], ms=8)
        keys["link"] = Line2D([], [], color=_LINK)
        if self._found:
            keys["seen"] = Line2D([], [], ls="", marker="s", color=colours.SEEN, ms=9)
        if self._targets:
            keys["target"] = Line2D([], [], ls="", marker="*", color=_OPEN_TARGET, ms=10)
            keys["visited"] = Line2D([], [], ls="", marker="*", mfc="white", mec=_plan.GREY, ms=10)
        labels = [key.removesuffix(" traveler") if len(keys) > _ROOMY_KEY else key for key in keys]
        figure.legend(keys.values(), labels, loc="lower center", ncol=len(keys), frameon=False,
                      fontsize=8.5, columnspacing=0.8, handlelength=1)  # fmt: skip

    def _place_team(self, sample: int) -> None:
        flight = self._flight
        since = flight.t[sample] - _TRAIL * self._speed * FRAME_TIME / 1000
        tracks = flight.positions[np.searchsorted(flight.t, since) : sample + 1, :, self._plane]
        shades = _SHADES[self._codes[sample]]
        self._trails.set(segments=list(tracks.swapaxes(0, 1)), color=shades)
        ends, _ = story.links_at(flight, self._world, sample, self._codes)
        self._links.set_segments(list(tracks[-1][ends]))
        self._robots.set(offsets=tracks[-1], facecolor=shades)

    def _place_targets(self, t: float) -> None:
        """A target that was cancelled or lost disappears."""
        shown = [s for s in self._targets if s.known <= t and (s.visited or not _over(s, t))]
        self._stars.set(
            offsets=np.reshape([s.position for s in shown], (-1, 3))[:, self._plane],
            facecolor=["white" if _over(s, t) else _OPEN_TARGET for s in shown],
            edgecolor=[_plan.GREY if _over(s, t) else _OPEN_TARGET for s in shown],
        )

    def _write_title(self, sample: int) -> None:
        flight = self._flight
        if sample == len(flight.t) - 1:
            verdict = story.verdict_of(flight)
            text = textwrap.fill(verdict.headline, 80, max_lines=2)
            self._title.set(text=text, color=_plan.TONES[verdict.tone], weight="bold")
            return
        name = textwrap.fill(flight.scenario.name, 40).partition("\n")[0]
        source = "recorded" if flight.source == "recording" else "simulated"
        text = (
            f"{name}, {source}, at {self._speed} × real time: {math.floor(flight.t[sample]):3d} s"
        )
        self._title.set(text=text, color=_plan.GREY, weight="normal")


def _over(target: story.TargetStory, t: float) -> bool:
    return target.end is not None and target.end <= t + 1e-3
