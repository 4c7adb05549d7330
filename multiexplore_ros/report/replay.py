"""The data of the 3D replay. Its size is bounded, however long the flight or large the team."""

from __future__ import annotations

import bisect
import dataclasses
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from multiexplore_ros.core.team import Role
from multiexplore_ros.core.world.world import World
from multiexplore_ros.formats._growth import read_growth
from multiexplore_ros.formats.flight_log import Flight
from multiexplore_ros.report import colours, story
from multiexplore_ros.report._found import timed_boxes
from multiexplore_ros.report.page import pack
from multiexplore_ros.report.scenery import ceiling_height, drawn_boxes

MAX_POSITIONS = 150_000  # frames × robots
MAX_LINKS = 500_000  # over all frames
MAX_BOXES, MAX_BOXES_OF_ALL_MAPS = 80_000, 200_000
SHADES = 16  # of a link's colour


def replay_data(flight: Flight, codes: NDArray[np.uint8]) -> dict[str, Any]:
    """What flight.js reads, except for the charts. The flight must have a sample."""
    world, parameters = flight.scenario.world, flight.scenario.parameters
    worlds, frames = story.worlds_of(flight), _frames(flight)
    roles = [(role.label.replace("_", " "), colours.ROLE_COLOURS[role]) for role in Role]
    roles.append(("not with the team", colours.OFF_MISSION))
    silent = flight.roles[frames] == story.SILENT
    shade_weights = np.linspace(0, 1, SHADES) ** 2
    return {
        "robots": [
            {"name": name, "colour": colours.robot_colour(robot)}
            for robot, name in enumerate(flight.names)
        ],
        "roles": [
            {"label": label, "colour": colour, "prime": code == Role.PRIME_TRAVELER}
            for code, (label, colour) in enumerate(roles)
        ],
        "bounds": [world.low.tolist(), world.high.tolist()],
        "targetRadius": parameters.target_radius,
        "separation": parameters.separation,
        "targets": [dataclasses.asdict(target) for target in story.targets_of(flight)],
        "times": flight.t[frames].tolist(),
        "positions": [
            pack(np.where(silent, np.nan, flight.positions[frames, :, axis])) for axis in range(3)
        ],
        "roleCodes": pack(codes[frames]),
        "parents": pack(flight.telemetry["parent"][frames]),
        "links": _links(flight, worlds, frames, codes),
        "linkColours": [colours.to_hex(colours.link_colour(weight)) for weight in shade_weights],
        **_maps(worlds),
        "found": _found(flight),
    }


def _found(flight: Flight) -> dict[str, Any] | None:
    if (growth := read_growth(flight.folder)) is None:
        return None
    times, boxes = timed_boxes(growth, MAX_BOXES)
    stages, counts = np.unique(times, return_counts=True)
    return {
        "times": stages.tolist(),
        "counts": counts.cumsum().tolist(),
        "boxes": pack(boxes),
        "colour": colours.SEEN,
    }


def _frames(flight: Flight) -> NDArray[np.int64]:
    """Evenly spaced samples, the last among them."""
    samples, robots = flight.roles.shape
    load = max(samples * robots / MAX_POSITIONS, np.nansum(flight.team["links"]) / MAX_LINKS)
    return np.union1d(np.arange(0, samples, math.ceil(load)), [samples - 1])


def _links(
    flight: Flight,
    worlds: list[tuple[float, World]],
    frames: NDArray[np.int64],
    codes: NDArray[np.uint8],
) -> dict[str, Any]:
    changes = [t for t, _ in worlds[1:]]
    found = [
        story.links_at(flight, worlds[bisect.bisect(changes, flight.t[k])][1], k, codes)
        for k in frames
    ]
    ends, weights = (np.concatenate(part) for part in zip(*found, strict=True))
    return {
        "counts": pack([len(each) for each, _ in found]),
        "ends": pack(ends),
        "shades": pack(np.rint((SHADES - 1) * np.sqrt(weights))),
    }


def _maps(worlds: list[tuple[float, World]]) -> dict[str, Any]:
    limit = min(MAX_BOXES, MAX_BOXES_OF_ALL_MAPS // len(worlds))
    drawn = [(t, *drawn_boxes(world, limit)) for t, world in worlds]
    world, cell = worlds[-1][1], max(cell for _, _, cell in drawn)
    highest = max(float(boxes[:, 1, 2].max(initial=world.high[2])) for _, boxes, _ in drawn)
    return {
        "maps": [{"time": float(t), "boxes": pack(boxes)} for t, boxes, _ in drawn],
        "cut": {"highest": highest, "initial": min(highest, ceiling_height(world, drawn[-1][1]))},
        "mapNote": f"Obstacles are drawn grown to a grid of {cell:.2g} m." if cell else "",
    }
