"""What a mapper tells its robot's controller and planner."""

from __future__ import annotations

import json
import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.parameters import Parameters
from multiexplore_ros.core.vectors import Floats, Vec
from multiexplore_ros.core.world.box_tree import build_tree
from multiexplore_ros.core.world.voxels import Voxels
from multiexplore_ros.core.world.world import World, as_vec

_MOST_BYTES = 64_000_000

_HORIZON = 2.5  # s

Region = tuple[Vec, Vec]


def horizon(parameters: Parameters) -> float:
    """How far ahead an exploring team plans its formation, in m of flight."""
    return min(_HORIZON * parameters.cruise_speed, parameters.sensing_range)


@dataclass(frozen=True, eq=False)
class Sketch:
    """Obstacles as boxes of whole cells. It never changes."""

    site: World  # gives the geofence and the zones
    resolution: float  # m
    boxes: NDArray[np.int16]  # (n, 2, 3): the lowest cell, and one past the highest

    @cached_property
    def world(self) -> World:
        site, no_cells = self.site, Voxels(self.resolution, np.zeros((0, 4), np.int32))
        world = World(
            (site.low, site.high), (), None, True, site.landing_zones, site.no_landing_zones
        )
        world.voxels = no_cells  # tells a landing how rough a level surface may be
        world.obstacles = build_tree(self.boxes.astype(float) * self.resolution)
        return world


class Prospects(NamedTuple):
    """The viewpoints from which frontiers can be seen, and the ways between them."""

    places: Floats = np.zeros((0, 3))
    volumes: Floats = np.zeros(0)  # m³ that are unknown behind each
    stands: Floats = np.zeros((0, 3))  # where the `robots` are, and then places near them
    ways: Floats = np.zeros((0, 0))  # m, between places, stands, and points deep in the unknown
    robots: tuple[int, ...] = ()
    region: Region | None = None  # that was searched; None if none was
    left: float = 0.0  # m³ in pockets that are too small, or that no sensor could see into


@dataclass(frozen=True, eq=False)
class Outlook:
    """A robot's map, as its other parts need it. A new one may hold the same parts as the last."""

    shut: Sketch | None = None  # all nearby that is not known to be free, for the guard
    solid: Sketch | None = None  # all that is occupied, for the planner
    prospects: Prospects = field(default_factory=Prospects)
    gaze: float = math.nan  # rad: the yaw at which its sensor would see most; NaN if any will do
    problem: str = ""  # why its sensor shows nothing
    seen: float = 0.0  # m³ that are known to be free


def encode(outlook: Outlook, for_planner: bool) -> bytes:
    """For another process on the same computer: a line of JSON, then the arrays."""
    sketch = outlook.solid if for_planner else outlook.shut
    prospects = outlook.prospects if for_planner else Prospects()
    head = {
        "for_planner": for_planner,
        "resolution": sketch.resolution if sketch else 0.0,
        "boxes": len(sketch.boxes) if sketch else 0,
        "places": len(prospects.places),
        "stands": len(prospects.stands),
        "sites": len(prospects.ways),
        "robots": prospects.robots,
        "region": prospects.region,
        "figures": (prospects.left, outlook.gaze, outlook.seen),
        "problem": outlook.problem,
    }
    arrays = [np.asarray(array, "<f8").tobytes() for array in prospects[:4]]
    boxes = sketch.boxes.astype("<i2").tobytes() if sketch else b""
    return b"".join([json.dumps(head).encode(), b"\n", *arrays, boxes])


def decode(data: bytes, site: World) -> Outlook:
    """What `encode` made. `site` gives the geofence and the zones."""
    if len(data) > _MOST_BYTES:
        raise InputError(f"an outlook has at most {_MOST_BYTES:,} bytes, not {len(data):,}")
    try:
        return _decode(data, site)
    except (ValueError, TypeError, LookupError, OverflowError, RecursionError) as error:
        raise InputError(f"the outlook is malformed: {error!r:.100}") from None


def _decode(data: bytes, site: World) -> Outlook:
    line, _, rest = data.partition(b"\n")
    head = json.loads(line)
    count, robots = int(head["places"]), tuple(map(int, head["robots"]))
    sites, near, resolution = int(head["sites"]), int(head["stands"]), float(head["resolution"])
    size = 4 * count + 3 * near + sites * sites
    numbers = np.frombuffer(rest, "<f8", size).copy()
    boxes = np.frombuffer(rest[8 * size :], "<i2").reshape(int(head["boxes"]), 2, 3)
    places, volumes, stands, ways = np.split(numbers, [3 * count, 4 * count, 4 * count + 3 * near])
    if not (np.isfinite([*places, *stands]).all() and (ways >= 0).all() and 0 <= resolution < 100):
        raise ValueError("a figure is impossible")
    if not len(robots) <= near <= sites - count or (count and not robots):
        raise ValueError("the ways do not fit the places")
    if (boxes[:, 0] > boxes[:, 1]).any():
        raise ValueError("a box is inside out")
    region = head["region"] and (as_vec(head["region"][0]), as_vec(head["region"][1]))
    left, gaze, seen = map(float, head["figures"])
    if not np.isfinite([left, seen, *volumes, *np.ravel(region or ())]).all() or math.isinf(gaze):
        raise ValueError("a figure is impossible")
    arrays = places.reshape(count, 3), volumes, stands.reshape(near, 3), ways.reshape(sites, sites)
    prospects = Prospects(*arrays, robots, region or None, left)
    sketch = Sketch(site, resolution, boxes) if resolution else None
    shut, solid = (None, sketch) if head["for_planner"] else (sketch, None)
    return Outlook(shut, solid, prospects, gaze, str(head["problem"]), seen)
