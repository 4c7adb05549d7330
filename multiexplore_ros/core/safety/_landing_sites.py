"""Landing sites: the nearest level, clear spot that a robot reaches by flying across, then down."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.vectors import Floats, Vec
from multiexplore_ros.core.world.box_tree import Obstacles
from multiexplore_ros.core.world.world import World

STEP = 0.05  # m by which a surface of boxes may be uneven, and still level
RINGS, BEARINGS = 32, 24  # of the search
RIM_PROBES = 16  # round a spot, and as many half way to its rim

# What may be wrong with a spot. A weight exceeds the sum of the lighter ones and any distance.
_FLAWS = {
    "close to another robot": 256.0,
    "outside the geofence": 128.0,
    "in a no-landing zone": 64.0,
    "on an edge or an obstacle": 32.0,
    "close to an edge or an obstacle": 16.0,
    "on another robot's pad": 8.0,
    "without a margin to an edge or an obstacle": 4.0,
    "outside the landing zones": 2.0,
}
_NARROWER = (
    "without a margin to an edge or an obstacle",
    "close to an edge or an obstacle",
    "on an edge or an obstacle",
)

Disc = tuple[float, float, float]  # x, y and radius of a column to stay out of


class Needs(NamedTuple):
    """What a landing asks of a spot, in metres."""

    clearance: float  # from obstacles and edges
    margin: float  # on top of that, and from the geofence
    floor: float  # the height of the ground where the map shows none
    horizon: float  # how far to look
    robots: Sequence[Disc] = ()
    pads: Sequence[Disc] = ()
    tried: Sequence[Disc] = ()  # spots that could not be reached
    leash: Disc | None = None  # the robot must stay inside this one


class Spot(NamedTuple):
    """A place on the ground, and what is wrong with it, if anything."""

    place: Vec
    flaw: str = ""


@kernel
def _highest(obstacles: Obstacles, point: Vec, radius: float, floor: float) -> float:
    """The highest top of the obstacles that reach below `point`, within `radius` of its column."""
    nodes, i, top = obstacles.nodes, 0, floor
    while i < len(nodes):
        low, high = nodes[i]["low"], nodes[i]["high"]
        dx = max(low[0] - point[0], point[0] - high[0], 0.0)
        dy = max(low[1] - point[1], point[1] - high[1], 0.0)
        if high[2] <= top or low[2] > point[2] or dx * dx + dy * dy > radius * radius:
            i = nodes[i]["after"]
            continue
        if nodes[i]["after"] == i + 1:
            top = high[2]
        i += 1
    return top


@kernel
def _unevenness(
    obstacles: Obstacles, point: Vec, radius: float, probe: float, floor: float
) -> float:
    """From the lowest surface to the highest obstacle of the disc under `point`."""
    lowest = _highest(obstacles, point, probe, floor)
    rim = radius / math.cos(math.pi / RIM_PROBES) + probe
    for k in range(2 * RIM_PROBES):
        bearing, out = math.pi * k / RIM_PROBES, rim / (1 + k % 2)
        at = (point[0] + out * math.cos(bearing), point[1] + out * math.sin(bearing), point[2])
        lowest = min(lowest, _highest(obstacles, at, probe, floor))
    return _highest(obstacles, point, max(radius, probe), floor) - lowest


def voxel_size(world: World) -> float:
    return 0.0 if world.voxels is None else float(world.voxels.resolution)


def _probe(world: World) -> float:
    """A radius that cannot slip between the centres of neighbouring cells."""
    return 0.75 * voxel_size(world)


def roughness(world: World) -> float:
    """By how much a level surface may vary in this map."""
    return max(STEP, 1.01 * voxel_size(world))


def surface_height(world: World, point: Vec, radius: float, floor: float) -> float:
    """The height of what would carry a vehicle of this radius; never above `point`."""
    top = _highest(world.obstacles, point, max(radius, _probe(world)), floor)
    if top > point[2]:  # a wall beside it carries nothing
        top = _highest(world.obstacles, point, _probe(world), floor)
    return min(top, point[2])


def is_level(world: World, point: Vec, radius: float, floor: float) -> bool:
    """Whether the column of this radius under `point` is clear, down to one level surface."""
    return _unevenness(world.obstacles, point, radius, _probe(world), floor) <= roughness(world)


def is_open(world: World, point: Vec, pad: Vec, radius: float) -> bool:
    """Whether nothing stands on or over `pad`, within `radius` and up to the height of `point`."""
    top = _highest(world.obstacles, (pad[0], pad[1], point[2]), radius, pad[2])
    return top <= pad[2] + roughness(world)


def can_cross(world: World, point: Vec, place: Vec, room: float) -> bool:
    """Whether the straight leg keeps `room` from obstacles, or nearly what it has at `point`."""
    room = min(room, 0.98 * world.clearance(point, 2 * room))
    return world.sight(point, place, 2 * room) >= room > 0


def in_zones(places: Floats, zones: Floats, grown: float) -> NDArray[np.bool_]:
    """Which of `places` (n, 2) lie within `grown` of any rectangle of `zones` (m, 2, 2)."""
    at = places[:, None]
    inside = (at >= zones[:, 0] - grown) & (at <= zones[:, 1] + grown)
    return np.asarray((inside[..., 0] & inside[..., 1]).any(axis=1))


def choose_spot(world: World, point: Vec, needs: Needs) -> Spot:
    """The nearest flawless spot, or else the least bad one. The way there is level with `point`."""
    room, here = needs.clearance + needs.margin, np.array(point[:2])
    zones = _zones_in_reach(world, here, needs)
    places = _candidates(world, here, zones, needs)
    crowding = _intrusion(places, needs.robots)
    fenced = (places >= world.low[:2]) & (places <= world.high[:2])
    flaws = {
        "close to another robot": crowding > 0,
        "outside the geofence": ~fenced.all(axis=1),
        "in a no-landing zone": in_zones(places, world.no_landing_zones, room),
        "on another robot's pad": _intrusion(places, needs.pads) > 0,
        "outside the landing zones": ~in_zones(places, zones, 0.0) & (len(zones) > 0),
    }
    way = np.linalg.norm(places - here, axis=1) * (1 + _passes_robot(here, places, needs.robots))
    costs = way / (way.max() + 1) + 16 * _FLAWS["close to another robot"] * crowding
    costs += _intrusion(places, needs.tried) > 0
    for flaw, found in flaws.items():
        costs += _FLAWS[flaw] * found

    best, chosen, terrain = math.inf, 0, ""
    for k in np.argsort(costs, kind="stable").tolist():
        if costs[k] >= best:
            break
        above = (float(places[k, 0]), float(places[k, 1]), point[2])
        if above == point or can_cross(world, point, above, room):
            found_there = _terrain_flaw(world, above, needs)
            cost = costs[k] + _FLAWS.get(found_there, 0.0)
            if cost < best:
                best, chosen, terrain = cost, k, found_there
    x, y = places[chosen].tolist()
    named = [flaw for flaw in _FLAWS if flaw == terrain or (flaw in flaws and flaws[flaw][chosen])]
    height = surface_height(world, (x, y, point[2]), needs.clearance / 2, needs.floor)
    return Spot((x, y, height), " and ".join(named))


def _terrain_flaw(world: World, above: Vec, needs: Needs) -> str:
    radii = (needs.clearance + needs.margin, needs.clearance, needs.clearance / 2)
    for radius, flaw in zip(radii, ("", *_NARROWER), strict=False):
        if is_level(world, above, radius, needs.floor):
            return flaw
    return _NARROWER[-1]


def _zones_in_reach(world: World, here: Floats, needs: Needs) -> Floats:
    """The landing zones within the horizon, less the margin as far as they have it to spare."""
    zones = world.landing_zones
    inset = np.minimum(needs.margin + STEP, (zones[:, 1] - zones[:, 0]) / 2)
    zones = np.sort(np.stack([zones[:, 0] + inset, zones[:, 1] - inset], axis=1), axis=1)
    gaps = np.linalg.norm(np.clip(here, zones[:, 0], zones[:, 1]) - here, axis=1)
    return np.asarray(zones[gaps <= needs.horizon])


def _candidates(world: World, here: Floats, zones: Floats, needs: Needs) -> Floats:
    """Places (n, 2) to consider. The first is `here`, which is the last resort."""
    first = min(needs.clearance + needs.margin, needs.horizon) / 4
    radii = np.geomspace(first, needs.horizon, RINGS) if first > 0 else np.zeros(0)
    bearings = np.arange(BEARINGS) * math.tau / BEARINGS
    ring = np.column_stack([np.cos(bearings), np.sin(bearings)])
    offsets = np.concatenate([np.zeros((1, 2)), (radii[:, None, None] * ring).reshape(-1, 2)])
    around = [here + offsets]
    for low, high in zones:
        inside = np.clip(here, low, high) + offsets
        around.append(inside[((inside >= low) & (inside <= high)).all(axis=1)])
    places = np.concatenate(around)
    low, high = world.low[:2] + needs.margin, world.high[:2] - needs.margin
    usable = ((places >= low) & (places <= high)).all(axis=1)
    usable &= _intrusion(places, needs.tried) == 0  # but for the last resort
    if needs.leash is not None:
        usable &= np.linalg.norm(places - needs.leash[:2], axis=1) <= needs.leash[2]
    usable[0] = True
    return np.asarray(places[usable])


def _intrusion(places: Floats, discs: Sequence[Disc]) -> Floats:
    """How deep each place lies in any of the discs, as a share of its radius."""
    table = np.array(discs, float).reshape(-1, 3)
    gaps = np.hypot(places[:, :1] - table[:, 0], places[:, 1:] - table[:, 1])
    return np.asarray((1 - gaps / table[:, 2]).max(axis=1, initial=0.0))


def _passes_robot(here: Floats, places: Floats, robots: Sequence[Disc]) -> NDArray[np.bool_]:
    """Which legs cut into a robot's disc, and so would have to bend round it."""
    table = np.array(robots, float).reshape(-1, 3)
    legs, toward = places - here, table[:, :2] - here
    along = np.clip(legs @ toward.T / np.maximum((legs**2).sum(axis=1), 1e-12)[:, None], 0, 1)
    gaps = np.hypot(along * legs[:, :1] - toward[:, 0], along * legs[:, 1:] - toward[:, 1])
    return np.asarray(((gaps < table[:, 2]) & (along > 0)).any(axis=1))
