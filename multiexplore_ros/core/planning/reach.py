"""When a target counts as reached, and whether it can be."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

from multiexplore_ros.core.planning.astar import NoPath, PathFinder

if TYPE_CHECKING:
    from multiexplore_ros.core.parameters import Parameters
    from multiexplore_ros.core.planning.path import Path
    from multiexplore_ros.core.vectors import Vec

RELAY_SPAN = 0.8  # of R_s: what each robot adds to a relay chain
_LEAST_ARRIVAL = 0.4  # of R_z, however wide the margin


def arrival_radius(parameters: Parameters, margin: float) -> float:
    """How near its target, in m, a traveler anchors: well inside R_z, where f_anchor is finite."""
    radius = parameters.target_radius
    return max(0.9 * (radius - 2 * margin), _LEAST_ARRIVAL * radius)


def visit_tolerance(parameters: Parameters) -> float:
    """How far from its target, in m, a path may end."""
    inside = 0.75 * arrival_radius(parameters, parameters.tracking_margin)
    return min(0.6 * parameters.target_radius, inside)


def plan_visit(
    finder: PathFinder,
    parameters: Parameters,
    start: Vec,
    target: Vec,
    avoid: Iterable[tuple[Vec, float]] = (),
) -> Path:
    """A path that ends near enough to the target to anchor there. Raises NoPath."""
    return finder.plan(start, target, visit_tolerance(parameters), avoid)


def beyond_chain(
    finder: PathFinder, parameters: Parameters, station: Vec, target: Vec, flyers: int
) -> str | None:
    """The reason, if this many mobile robots cannot relay from a fixed station to the target."""
    span = RELAY_SPAN * parameters.sensing_range * flyers
    length = math.dist(station, target)
    if length <= span:
        with contextlib.suppress(NoPath):  # the traveler's own plan gives the better reason
            length = plan_visit(finder, parameters, station, target).length
    if length <= span:
        return None
    return (
        f"the relay chain cannot reach it: it is {length:.1f} m from the station, "
        f"and {flyers} mobile robot{'s' * (flyers != 1)} can span {span:.1f} m"
    )
