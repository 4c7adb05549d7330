"""Finds a geofence, limits and starts that suit a site, from a level section through it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from multiexplore_ros.core.declaration import override
from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.parameters import Parameters
from multiexplore_ros.core.safety._landing_sites import is_level, surface_height
from multiexplore_ros.core.vectors import Floats, Vec
from multiexplore_ros.core.world._plan_view import PlanView
from multiexplore_ros.core.world.world import World, as_vec
from multiexplore_ros.formats._site.convert import Site
from multiexplore_ros.formats.profiles import load_profile

INDOOR_HEIGHTS = (1.8, 8.0)  # m; the geofence of such a site ends at its walls' tops
AIR = 6.0  # m that the geofence adds round and above any other
HEADROOM = 3.2  # clearances, from floor to ceiling
KEPT_SHARE = 0.9  # of what the tightest limits reach, which roomier ones must reach too

_PIXELS = 1_400
_STEP = 0.6  # m by which a floor may rise and be the same floor
_SEEDS = 60  # places that are tried for the first robot


class _Airframe(NamedTuple):
    radius: float  # m, to the tips of the rotors, with room for gusts indoors
    clearances: tuple[float, ...]  # m, from the roomiest to the tightest
    top_speed: float  # m/s
    acceleration: float  # m/s²
    longest_link: float  # m
    downwash: float
    margin: float  # m


AIRFRAMES = {
    "ideal": _Airframe(0.15, (1.5, 0.75, 0.4, 0.25), 3.0, 4.0, 20.0, 1.0, 0.05),
    "x500": _Airframe(0.4, (1.5, 0.75, 0.5), 2.5, 2.5, 20.0, 2.0, 0.08),
    "crazyflie": _Airframe(0.08, (0.4, 0.2), 1.0, 2.0, 10.0, 3.0, 0.03),
}


class Layout(NamedTuple):
    bounds: Floats
    profile: str
    limits: dict[str, float]
    starts: list[Vec]
    example: Vec  # a place that the team can fly to
    has_pads: bool  # the ground under every start is level


def lay_out(site: Site, robots: int, airframe: str, near: Vec | None = None) -> Layout:
    """The roomiest limits that shut off little of the site, and starts in its most open part."""
    section = _Section(site, near)
    choices = [_limits(AIRFRAMES[airframe], c, section) for c in AIRFRAMES[airframe].clearances]
    fitting = [c for c in choices if HEADROOM * c[1]["obstacle_clearance"] <= section.headroom]
    tightest = choices[-1][1]
    whole = section.region(_parameters(*choices[-1]))
    for needs_pads in (True, False):
        for profile, limits in fitting or choices[-1:]:
            parameters = _parameters(profile, limits)
            region = whole if limits is tightest else section.region(parameters, whole)
            if section.share(region, whole, parameters.target_radius) < KEPT_SHARE:
                continue
            if starts := section.starts(region, parameters, robots, needs_pads):
                example = section.example(region, parameters, starts[0])
                bounds = np.array([section.world.low, section.world.high])
                return Layout(bounds, profile, limits, starts, example, needs_pads)
    where = "near that place" if near else f"at z = {section.level:g}"
    raise InputError(
        f"found no room {where} for {robots} × {airframe}, {tightest['separation']:g} m apart and "
        f"{tightest['obstacle_clearance']:g} m from obstacles: take fewer robots or a smaller "
        "airframe, or name an open place with --near X Y Z"
    )


def _limits(
    airframe: _Airframe, clearance: float, section: _Section
) -> tuple[str, dict[str, float]]:
    corner = math.sqrt(3) / 2 * section.cell  # clearance counts from a cell's centre
    clearance = max(clearance, math.ceil(20 * (airframe.radius + corner) - 1e-9) / 20)
    size = float((section.world.high - section.world.low)[:2].max())
    separation = max(2 * clearance, 3 * airframe.radius)
    limits = {
        "sensing_range": max(round(min(size / 2, airframe.longest_link)), 4 * separation),
        "obstacle_clearance": clearance,
        "separation": separation,
        "target_radius": max(2.5 * clearance, 0.75),
        "cruise_speed": round(min(airframe.top_speed, 3.5 * clearance, max(size / 15, 0.5)), 1),
        "max_acceleration": airframe.acceleration,
        "tracking_margin": airframe.margin,
        "downwash": airframe.downwash,
    }
    profile = "outdoor" if clearance >= 1 else "office"
    return profile, {name: round(value, 2) for name, value in limits.items()}


def _parameters(profile: str, limits: dict[str, float]) -> Parameters:
    return override(load_profile(profile), limits)


class _Section:
    """The site's main floor, or the one under `near`."""

    def __init__(self, site: Site, near: Vec | None) -> None:
        voxels, self._near = site.voxels, near
        if not voxels.count:
            raise InputError("holds no obstacles, so it has no size; write `world.bounds` yourself")
        self.cell, boxes = voxels.resolution, voxels.blocks.astype(float) * voxels.resolution
        low, high = boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)
        self.world = World((low, high), (), voxels)
        lowest = self._view(boxes, low, high).lowest()
        self.floor, is_mapped = self._floor(site, lowest)
        low[2] = min(low[2], self.floor) if is_mapped else self.floor
        if not INDOOR_HEIGHTS[0] <= high[2] - self.floor <= INDOOR_HEIGHTS[1]:
            beside = 0.0 if is_mapped else AIR  # beyond a mapped floor, the ground is unknown
            low, high = low - (beside, beside, 0), high + (beside, beside, AIR)
        self.world = World((low.round(3), high.round(3)), (), voxels)
        self._plan = self._view(boxes, low, high)
        floored = self._plan.cover(self.floor - _STEP, self.floor + self.cell)
        self._floored = ndimage.binary_closing(floored) if is_mapped else np.ones_like(floored)
        above = np.minimum(self._plan.lowest(self.floor + 2 * _STEP), high[2])[self._floored]
        above = above[above > self.floor + 2 * _STEP]
        self.headroom = float(np.median(above) if len(above) else high[2]) - self.floor
        self.level = round(self.floor + min(self.headroom / 2, 4.0), 2)
        self._distances: dict[float, Floats] = {}

    def region(self, parameters: Parameters, within: np.ndarray | None = None) -> np.ndarray:
        """The pixels of the connected flyable area with the most floor, or the nearest one."""
        free = self._distance(parameters) >= parameters.path_clearance
        free &= True if within is None else within
        labels, count = ndimage.label(free, np.ones((3, 3)))
        if not count:
            return free
        if self._near:
            pixels = np.argwhere(free)
            nearest = np.linalg.norm(self._places(pixels) - self._near[:2], axis=1).argmin()
            return np.asarray(labels == labels[tuple(pixels[nearest])])
        areas = np.bincount(labels[free], self._floored[free] + 1e-6)
        return np.asarray(labels == areas.argmax())

    def share(self, region: np.ndarray, whole: np.ndarray, radius: float) -> float:
        """How much of `whole` lies within a radius of `region`."""
        if region is whole or not region.any():
            return float(region.any())
        return float(
            (ndimage.distance_transform_edt(~region, self._plan.pixel)[whole] <= radius).mean()
        )

    def starts(
        self, region: np.ndarray, parameters: Parameters, robots: int, needs_pads: bool
    ) -> list[Vec]:
        spacing = round(1.25 * parameters.separation + 4 * parameters.tracking_margin + 0.05, 1)
        wanted = parameters.path_clearance + parameters.obstacle_band
        wanted += spacing * math.sqrt(robots - 1) * 0.7
        for seed in self._seeds(region, parameters, wanted, spacing):
            starts = self._gathered(seed, region, parameters, spacing, robots, needs_pads)
            if len(starts) == robots:
                return starts
        return []

    def example(self, region: np.ndarray, parameters: Parameters, start: Vec) -> Vec:
        """An open place, some way from the start."""
        pixels = np.argwhere(region & self._floored if (region & self._floored).any() else region)
        places, room = self._places(pixels), self._distance(parameters)[tuple(pixels.T)]
        away = np.linalg.norm(places - start[:2], axis=1)
        is_open = room >= min(2 * parameters.path_clearance, room.max())
        best = np.where(is_open, np.abs(away - 1.5 * parameters.sensing_range), np.inf).argmin()
        return as_vec([*places[best].round(1), self.level])

    def _seeds(
        self, region: np.ndarray, parameters: Parameters, wanted: float, spacing: float
    ) -> Iterator[Floats]:
        """Open places over a floor, the most central first."""
        pixels = np.argwhere(region)
        places, room = self._places(pixels), self._distance(parameters)[region]
        middle = self._near[:2] if self._near else places.mean(axis=0)
        away = np.linalg.norm(places - middle, axis=1)
        weight = 2.0 if self._near else 10 * away.max(initial=1.0) / wanted
        cost = away + weight * np.maximum(wanted - room, 0) + 1e6 * ~self._floored[region]
        for _ in range(_SEEDS):
            if np.isfinite(cost.min(initial=np.inf)):
                seed = places[cost.argmin()]
                cost[(np.abs(places - seed) < spacing / 2).all(axis=1)] = np.inf
                yield seed.round(1)

    def _gathered(
        self,
        seed: Floats,
        region: np.ndarray,
        parameters: Parameters,
        spacing: float,
        robots: int,
        needs_pads: bool,
    ) -> list[Vec]:
        """The nearest nodes of a lattice round the seed, each in sight of an earlier one."""
        world, room = self.world, parameters.path_clearance + parameters.tracking_margin
        reach = 2 + math.ceil(math.sqrt(robots))
        steps = np.argwhere(np.ones((2 * reach + 1,) * 2)) - reach
        longest = min(2.1 * spacing, 0.8 * parameters.sensing_range)
        starts: list[Vec] = []
        for step in steps[np.argsort(np.linalg.norm(steps, axis=1), kind="stable")]:
            place = as_vec([*(seed + spacing * step).round(2), self.level])
            pixel = np.floor((place[:2] - self._plan.low) / self._plan.pixel).astype(int)
            links = (s for s in starts if math.dist(s, place) < longest)
            if (
                ((pixel >= 0) & (pixel < region.shape)).all()
                and region[tuple(pixel)]
                and world.clearance(place, room) >= room
                and (not starts or any(world.sight(s, place, room) >= room for s in links))
                and (not needs_pads or self._is_pad(place, parameters))
            ):
                starts.append(place)
            if len(starts) in (0, robots):
                break
        return starts

    def _is_pad(self, place: Vec, parameters: Parameters) -> bool:
        bottom = float(self.world.low[2])
        is_floor = abs(surface_height(self.world, place, 0.1, bottom) - self.floor) <= _STEP
        return is_floor and is_level(self.world, place, parameters.path_clearance, bottom)

    def _distance(self, parameters: Parameters) -> Floats:
        """From each pixel to the geofence, or an obstacle near the level."""
        band = min(parameters.obstacle_clearance, 0.3 * self.headroom)
        if band not in self._distances:
            free = np.pad(~self._plan.cover(self.level - band, self.level + band), 1)
            self._distances[band] = ndimage.distance_transform_edt(free, self._plan.pixel)[
                1:-1, 1:-1
            ]
        return self._distances[band]

    def _view(self, boxes: Floats, low: Floats, high: Floats) -> PlanView:
        cells = round(float((high - low)[:2].max()) / self.cell)
        self._plan = PlanView(boxes, low, high, min(cells, _PIXELS))
        return self._plan

    def _places(self, pixels: np.ndarray) -> Floats:
        return np.asarray(self._plan.low + (pixels + 0.5) * self._plan.pixel)

    def _floor(self, site: Site, lowest: Floats) -> tuple[float, bool]:
        """Its height, and whether the map shows it."""
        bottom = float(self.world.low[2]) if site.ground is None else site.ground
        if self._near:
            height = surface_height(self.world, self._near, 3 * self.cell, bottom)
            return height, height > bottom
        if site.ground is not None:
            return site.ground, False
        heights = lowest[np.isfinite(lowest)]
        if len(heights) < 0.8 * lowest.size:  # roofs with no ground under them are no floor
            heights = heights[heights < np.quantile(heights, 0.01) + INDOOR_HEIGHTS[0]]
        levels, counts = np.unique(np.floor(heights / 0.25), return_counts=True)
        usual = 0.25 * levels[counts.argmax()]
        pixels = np.argwhere((lowest >= usual) & (lowest < usual + 0.25))
        above = usual + 0.25 + _STEP + self.cell
        places = self._places(pixels[:: max(1, len(pixels) // 500)])
        tops = np.array([surface_height(self.world, (x, y, above), 0.1, bottom) for x, y in places])
        tops = tops[tops < above - self.cell]  # the others are walls
        return (float(np.median(tops)), True) if len(tops) > len(places) / 4 else (bottom, False)
