"""Worlds that are valid, but hardly what their author meant."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from multiexplore_ros.formats._positions import GEODETIC, ORIGIN
from multiexplore_ros.formats.scenario_types import Scenario

WIDEST_DEGREES = 0.2  # 20 km of latitude


def in_degrees(scenario: Scenario) -> str | None:
    """A geofence too narrow for any vehicle, whose corners could be places on the Earth."""
    world = scenario.world
    size, corners = world.high - world.low, np.abs([world.low[:2], world.high[:2]]).max(axis=0)
    if (
        size[:2].max() > min(WIDEST_DEGREES, size[2] / 2)
        or corners.min() > 90
        or corners.max() > 360
    ):
        return None
    return (
        f"{scenario.document['world']['bounds'].place}: {size[0]:.3g} × {size[1]:.3g} m is no room "
        f"to fly: these look like degrees, and [x, y, z] is in metres. Add `{ORIGIN}` to `world`, "
        f"and write each place as {GEODETIC}"
    )


def missing_obstacles(scenario: Scenario) -> Iterator[str]:
    """A map or boxes that show nothing where the team flies."""
    world, entry = scenario.world, scenario.document["world"]
    shapes = {"boxes": world.boxes} if len(world.boxes) else {}
    if world.voxels is not None:
        shapes["octomap"] = world.solids()[len(world.boxes) :]
    reach = scenario.parameters.obstacle_clearance  # a wall may be the fence's own face
    low, high = world.low - reach, world.high + reach
    for key, boxes in shapes.items():
        if not ((boxes[:, 0] < high) & (boxes[:, 1] > low)).all(axis=1).any():
            cause = "the map is empty"
            if len(boxes):
                ends = zip("xyz", boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0), strict=True)
                spans = ", ".join(f"{axis} from {a:.6g} to {b:.6g}" for axis, a, b in ends)
                cause = f"they span {spans} m"
            yield f"{entry[key].place}: no obstacle lies inside the geofence: {cause}"
