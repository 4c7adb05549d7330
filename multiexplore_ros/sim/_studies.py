"""Random sorties, missions and parameter sets, as scenario documents.

Each depends on its world, its number and the size of its team alone.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from random import Random
from typing import TYPE_CHECKING, Any

from multiexplore_ros.core.world.world import World
from multiexplore_ros.formats.scenario_types import FAULT_KINDS
from multiexplore_ros.sim._fields import SITES, gap_between, scatter
from multiexplore_ros.sim._interiors import INTERIORS, exploration
from multiexplore_ros.sim.layouts import Box, Point, _rounded

if TYPE_CHECKING:
    from multiexplore_ros.formats.scenario import Scenario

Document = dict[str, Any]
TIME_FACTOR = 3.0  # straight-line times that a mission with random parameters may take
MAX_FAULTS = 3
COLUMNS, ROWS = 5, 4  # of the starts

# Limits that suit a Crazyflie indoors and an x500 outdoors, and what each strays from a setpoint.
_INDOORS = {"separation": 0.4, "obstacle_clearance": 0.2, "max_acceleration": 2, "downwash": 2.5}
_OUTDOORS = {
    "sensing_range": 20, "separation": 3, "obstacle_clearance": 1.5, "target_radius": 3.5,
    "max_acceleration": 2.5, "downwash": 2,
}  # fmt: skip
_INDOOR_SLACK, _OUTDOOR_SLACK = 0.4, 1.1  # m


def world_and_size(number: int, worlds: Sequence[str], sizes: Sequence[int]) -> tuple[str, int]:
    """The worlds take turns, and the size is drawn."""
    return worlds[number % len(worlds)], Random(f"size {number}").choice(sizes)


def sortie(world: str, number: int, robots: int) -> Document:
    """Any airframe that suits the site, in its weather, with fades and up to three faults."""
    random, indoors = Random(f"sortie {world} {number}"), SITES[world].indoors
    real = "crazyflie" if indoors else "x500"
    conditions: Document = {"airframe": real if random.random() < 0.8 else "ideal"}
    if not indoors:
        conditions["wind"] = round(max(random.uniform(-1, 6), 0), 1)
        conditions["position_error"] = random.choice((0.0, 0.03, 0.1, 0.2, 0.3))
    document = _mission(random, world, robots, conditions.get("position_error", 0.0))
    if random.random() < 0.25:
        document["world"]["no_landing_zones"] = [_zone(random, document)]
    return document | {
        "flight": {"finish": "home"},
        "conditions": conditions,
        "radio": _fades(random, 0.0, 0.2, 1.5) | {"bitrate": 24},
        "faults": _faults(random, document),
    }


def mission(world: str, number: int, robots: int) -> Document:
    """Ideal vehicles, no faults, and deep fades."""
    random = Random(f"mission {world} {number}")
    return _mission(random, world, robots, 0.0) | {"radio": _fades(random, 0.1, 0.6, 2.0)}


def parameter_set(world: str, number: int, robots: int) -> Document:
    """Random limits, on a site of their size. The explorers' targets lie along one route."""
    random = Random(f"parameters {world} {number}")
    apart, cruise = _log_uniform(random, 0.5, 5), _log_uniform(random, 0.5, 10)
    margin, keep_off = apart * random.uniform(0.04, 0.4), apart * random.uniform(0.3, 1)
    pitch = 1.5 * apart + 3 * margin
    reach, room = pitch * random.uniform(1.8, 5), keep_off + 3 * margin + apart
    leg = max(cruise * random.uniform(10, 20), 2 * reach)
    border = max(reach, 2 * pitch) + room
    size = [2 * (leg + border), 2 * (leg + border), 2 * room + 3 * apart]
    starts = _starts(size, pitch, size[2] / 2, robots)

    def pillar() -> Point:
        return [random.uniform(1, 3) * apart, random.uniform(1, 3) * apart, size[2]]

    count = 8 if world == "forest" else 0
    boxes = scatter(random, size, count, pillar, 2 * room + apart, _around(starts))
    space, bearing = World(([0, 0, 0], size), boxes), random.uniform(0, math.tau)
    bearings = (bearing, bearing + random.choice((-1, 1)) * math.tau / 6)
    stops = [[size[0] / 2 + leg * math.cos(a), size[1] / 2 + leg * math.sin(a)] for a in bearings]
    areas = [
        ([x - reach, y - reach, room], [x + reach, y + reach, size[2] - room]) for x, y in stops
    ]
    explorers = random.randint(1, 3)
    targets = [[_free_point(random, space, area, room) for area in areas] for _ in range(explorers)]
    limits = {
        "separation": apart,
        "tracking_margin": margin,
        "obstacle_clearance": keep_off,
        "sensing_range": reach,
        "target_radius": 2 * margin + apart * random.uniform(0.7, 2),
        "cruise_speed": cruise,
        "max_acceleration": random.uniform(2, 8),
        "grid_size": max(keep_off, size[0] / 200),
    }
    rounded = {name: round(value, 3) for name, value in limits.items()}
    return _document("outdoor", rounded, size, boxes, starts, targets)


def straight_line_time(scenario: Scenario) -> float:
    """Seconds in which the slowest explorer would fly straight to each target, and dwell there."""
    times = []
    for robot in scenario.robots:
        route = [robot.start, *(each.target.position for each in robot.targets)]
        length = sum(itertools.starmap(math.dist, itertools.pairwise(route)))
        speed = robot.cruise_speed or scenario.parameters.cruise_speed
        times.append(length / speed + sum(each.target.dwell for each in robot.targets))
    return max(times)


def _mission(random: Random, world: str, robots: int, sigma: float) -> Document:
    """Starts and targets keep 4σ from obstacles and 6σ from each other, on top of the limits."""
    size, indoors, build = SITES[world]
    limits: Document = dict(_INDOORS if indoors else _OUTDOORS)
    limits["cruise_speed"] = round(random.uniform(*((0.5, 0.9) if indoors else (1.8, 3.0))), 2)
    slack = _INDOOR_SLACK if indoors else _OUTDOOR_SLACK
    pitch = limits["separation"] + 6 * sigma + 2 * slack
    room = limits["obstacle_clearance"] + 4 * (2 * sigma) + slack  # the error in height is 2σ
    boxes = build(random)
    space, area = World(([0, 0, 0], size), boxes), ([room] * 3, [side - room for side in size])
    targets = [
        [_free_point(random, space, area, room) for _ in range(random.randint(1, 3))]
        for _ in range(random.randint(2, min(robots - 1, 5)))
    ]
    starts = _starts(size, pitch, 1.2 if indoors else 6.0, robots)
    random.shuffle(starts)
    return _document("office" if indoors else "outdoor", limits, size, boxes, starts, targets)


def _document(
    profile: str,
    parameters: Document,
    size: Point,
    boxes: list[Box],
    starts: list[Point],
    targets: list[list[Point]],
) -> Document:
    return {
        "version": 1,
        "profile": profile,
        "parameters": parameters,
        "world": {
            "bounds": {"min": [0, 0, 0], "max": _rounded(size)},
            "boxes": [{"min": _rounded(low), "max": _rounded(high)} for low, high in boxes],
        },
        "robots": [
            {"name": f"uav{k + 1}", "start": start, "targets": [{"position": p} for p in own or ()]}
            for k, (start, own) in enumerate(itertools.zip_longest(starts, targets))
        ],
    }


def _starts(size: Point, pitch: float, height: float, robots: int) -> list[Point]:
    """One layer, from the middle of the site outward."""
    cells = itertools.product(range(COLUMNS), range(ROWS))
    steps = [(column - (COLUMNS - 1) / 2, row - (ROWS - 1) / 2) for column, row in cells]
    return [
        _rounded([size[0] / 2 + pitch * x, size[1] / 2 + pitch * y, height])
        for x, y in sorted(steps, key=lambda step: math.hypot(*step))[:robots]
    ]


def _around(points: list[Point]) -> Box:
    return list(map(min, *points)), list(map(max, *points))


def _free_point(random: Random, space: World, area: Box, room: float) -> Point:
    while True:
        point = _rounded([random.uniform(low, high) for low, high in zip(*area, strict=True)])
        if space.clearance(point, room) >= room:
            return point


def _zone(random: Random, document: Document) -> Document:
    """A rectangle, a fifth of the site across, that leaves the pads free."""
    size = document["world"]["bounds"]["max"][:2]
    pads = _around([robot["start"] for robot in document["robots"]])
    while True:
        low = [random.uniform(0, 0.8 * side) for side in size]
        high = [corner + 0.2 * side for corner, side in zip(low, size, strict=True)]
        if gap_between((low, high), pads) > 2 * document["parameters"]["separation"]:
            return {"min": _rounded(low), "max": _rounded(high)}


def _fades(random: Random, least: float, most: float, longest: float) -> Document:
    loss, burst = random.uniform(least, most), random.uniform(0.2, longest)
    return {"loss": round(loss, 2), "burst": round(burst, 2)}


def _faults(random: Random, document: Document) -> list[Document]:
    """They strike different robots while the team is at work, and leave at least two."""
    robots, speed = document["robots"], document["parameters"]["cruise_speed"]
    routes = ([r["start"], *(target["position"] for target in r["targets"])] for r in robots)
    longest = max(sum(itertools.starmap(math.dist, itertools.pairwise(way))) for way in routes)
    faults = []
    for robot in random.sample(robots, random.randint(0, min(MAX_FAULTS, len(robots) - 2))):
        kind, at = (
            random.choice(FAULT_KINDS),
            round(random.uniform(1, 5 + 1.5 * longest / speed), 1),
        )
        lasting = {"duration": round(random.uniform(1, 30), 1)} if kind == "radio_outage" else {}
        faults.append({"kind": kind, "robot": robot["name"], "at": at, **lasting})
    return sorted(faults, key=lambda fault: fault["at"])


def _log_uniform(random: Random, low: float, high: float) -> float:
    return math.exp(random.uniform(math.log(low), math.log(high)))


STUDIES = {
    "sorties": sortie,
    "missions": mission,
    "parameters": parameter_set,
    "exploration": exploration,
}
WORLDS_OF = {
    "sorties": tuple(SITES),
    "missions": tuple(SITES),
    "parameters": ("empty", "forest"),
    "exploration": tuple(INTERIORS),
}
TEAM_SIZES = {
    "sorties": range(4, 21),
    "missions": range(4, 13),
    "parameters": range(4, 11),
    "exploration": range(2, 7),
}
