"""The fleet and its world as rviz markers, all in the frame `map`."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

from multiexplore_ros import msg
from multiexplore_ros.core.parameters import Parameters
from multiexplore_ros.core.vectors import Floats
from multiexplore_ros.core.world.world import World
from multiexplore_ros.nodes.ground.fleet_state import WITH_TEAM, TargetStatus
from multiexplore_ros.report import colours
from multiexplore_ros.report.scenery import box_edges, ceiling_height, drawn_boxes
from multiexplore_ros.vehicles.frames import MAP

MAX_BOXES = 30_000
_SINGLE_BOXES = 500  # the largest, which get a marker each
MAX_QUEUED = 500  # targets shown
LIFETIME = 2  # s: if the monitor dies, rviz must not go on showing a fleet at rest
_NOTE_LIFETIME = 6  # s
_LETTERS = 0.5  # × separation
_SEE_THROUGH = 0.5  # the alpha of obstacles, which would hide robots and shade their names
_ROLE_COLOURS = {role.label: colour for role, colour in colours.ROLE_COLOURS.items()}
_GREY, _WALL, _FOUND, _FRONTIER = "#9aa6b4", "#c5d2e0", "#6f9fc4", "#e6b800"


def world_markers(world: World, parameters: Parameters) -> list[Marker]:
    """Obstacles, geofence, and a floor to click on. The first marker clears the last map."""
    below, above = _cut_at_ceiling(world)
    floor = np.array([[world.low - (0, 0, 0.02), (*world.high[:2], world.low[2] - 0.01)]])
    fence = box_edges(world.low, world.high).reshape(-1, 3)
    return [
        _clearing(),
        *_cubes("obstacles", below, _WALL, _SEE_THROUGH),
        *_cubes("ceiling", above, _WALL, _SEE_THROUGH),
        *_cubes("floor", floor, "#f3f5f7"),
        _list("geofence", Marker.LINE_LIST, 0.02 * parameters.separation, fence, "#c62f2f"),
    ]


def _found_markers(seen: World, frontiers: Floats, parameters: Parameters) -> list[Marker]:
    """A robot's own map, without a ceiling that would hide it, and where there is more to see."""
    below, above = _cut_at_ceiling(seen)
    return [
        _clearing(),
        *_cubes("found", below, _FOUND, _SEE_THROUGH),
        *_cubes("found_ceiling", above, _FOUND, _SEE_THROUGH),
        _list("frontiers", Marker.SPHERE_LIST, 0.3 * parameters.separation, frontiers, _FRONTIER),
    ]


def _clearing() -> Marker:
    return _marker("", 0, Marker.CUBE, 1.0, _GREY, action=Marker.DELETEALL)


def _cut_at_ceiling(world: World) -> tuple[Floats, Floats]:
    """The obstacles below it and above it, as boxes."""
    boxes, _ = drawn_boxes(world, MAX_BOXES)
    height = ceiling_height(world, boxes)
    below, above = boxes[boxes[:, 0, 2] < height], boxes[boxes[:, 1, 2] > height]
    below[:, 1, 2], above[:, 0, 2] = np.minimum(below[:, 1, 2], height), above[:, 0, 2].clip(height)
    return below, above


def fleet_markers(
    robots: Sequence[msg.Status],
    silent: set[str],
    links: Iterable[tuple[int, int, float]],
    targets: Sequence[TargetStatus],
    parameters: Parameters,
) -> list[Marker]:
    """`robots` all have a position; `links` holds robot ids and weights; `targets` are open."""
    size = parameters.separation
    places = {robot.robot: robot.position for robot in robots}
    in_team = [r for r in robots if r.name not in silent and r.phase in WITH_TEAM]
    tints = {robot.name: _ROLE_COLOURS.get(robot.role, _GREY) for robot in in_team}
    owners = {robot.name: colours.robot_colour(robot.robot) for robot in robots}
    weights = {(i, j): weight for i, j, weight in links}
    held = {(min(r.robot, k), max(r.robot, k)) for r in in_team for k in r.protected_links}
    protected = {pair: weights.get(pair, 0.0) for pair in held if set(pair) <= places.keys()}
    current = [robot for robot in in_team if robot.has_target and np.isfinite(robot.target).all()]
    queued = [target for target in targets if math.isfinite(sum(target.position))][:MAX_QUEUED]
    markers = [
        _list("robots", Marker.SPHERE_LIST, 0.4 * size, places.values(),
              [tints.get(robot.name, colours.OFF_MISSION) for robot in robots]),
        _links("links", 0.02 * size, weights, places),
        _links("protected_links", 0.07 * size, protected, places),
        _list("target_spheres", Marker.SPHERE_LIST, 2 * parameters.target_radius,
              [robot.target for robot in current], [owners[r.name] for r in current], alpha=0.2),
        _list("targets", Marker.SPHERE_LIST, 0.15 * size, [target.position for target in queued],
              [owners.get(target.robot, _GREY) for target in queued]),
        *[_name(robot, robot.name in silent, size) for robot in robots],
    ]  # fmt: skip
    for marker in markers:
        marker.lifetime = Duration(sec=LIFETIME)
    return markers


def path_marker(robot: int, points: Floats, parameters: Parameters) -> Marker:
    """A planned path (n, 3); without two points, its removal."""
    drawable = points if len(points) > 1 and np.isfinite(points).all() else points[:0]
    width, colour = 0.03 * parameters.separation, colours.robot_colour(robot)
    marker = _list("paths", Marker.LINE_STRIP, width, drawable, colour)
    marker.id = robot
    return marker


def _refusal_marker(place: Sequence[float], reason: str, parameters: Parameters) -> Marker:
    """Why a click at `place` gave no target."""
    text = textwrap.fill(f"No target: {reason}", 30, max_lines=4)
    marker = _text("refusal", 0, text, place, parameters.separation, colours.BAD)
    marker.lifetime = Duration(sec=_NOTE_LIFETIME)
    return marker


def _name(robot: msg.Status, silent: bool, size: float) -> Marker:
    state = "silent" if silent else "piloted" if robot.piloted else robot.phase
    text = robot.name if state == "mission" else f"{robot.name}\n{state}"
    return _text("names", robot.robot, text, robot.position, size, "#1c232b")


def _text(space: str, id: int, text: str, place: Any, size: float, tint: str) -> Marker:
    """Beside a robot at `place`, seen from the south or from above. rviz's font is ASCII."""
    height = _LETTERS * size
    marker = _marker(space, id, Marker.TEXT_VIEW_FACING, height, tint)
    marker.scale = Vector3(x=0.3 * height, z=height)  # x is the width of a space
    marker.text = text.encode("ascii", "replace").decode()
    lift = 0.25 * size + 0.4 * height * len(text.splitlines())
    marker.pose.position = _point(np.add(place, (0, lift, lift)))
    return marker


def _links(
    space: str, width: float, weights: Mapping[tuple[int, int], float], places: Mapping[int, Floats]
) -> Marker:
    ends = [places[robot] for pair in weights for robot in pair]
    tints = [colours.to_hex(colours.link_colour(w)) for w in weights.values() for _ in range(2)]
    return _list(space, Marker.LINE_LIST, width, ends, tints)


def _cubes(space: str, boxes: Floats, colour: str, alpha: float = 1) -> list[Marker]:
    """rviz culls a list, also for a click, by its centres alone. So only small boxes go in lists.

    A list has one size, so there is one for each size.
    """
    sizes, centres = np.maximum(boxes[:, 1] - boxes[:, 0], 1e-3).round(3), boxes.mean(axis=1)
    by_size: dict[tuple[float, ...], list[Floats]] = {}
    sized = []
    for rank, box in enumerate(np.argsort(-sizes.max(axis=1), kind="stable")):
        size = tuple(sizes[box].tolist())
        if rank < _SINGLE_BOXES:
            sized.append((size, _marker(space, 0, Marker.CUBE, 1.0, colour, alpha)))
            sized[-1][1].pose.position = _point(centres[box])
        else:
            by_size.setdefault(size, []).append(centres[box])
    sized += [
        (size, _list(space, Marker.CUBE_LIST, 1.0, at, colour, alpha))
        for size, at in by_size.items()
    ]
    for number, ((x, y, z), marker) in enumerate(sized):
        marker.id, marker.scale = number, Vector3(x=x, y=y, z=z)
    return [marker for _, marker in sized]


def _list(
    space: str,
    kind: int,
    size: float,
    points: Iterable[Any],
    tint: str | list[str],
    alpha: float = 1,
) -> Marker:
    """One colour for all points, or one for each. Without points, the marker is removed."""
    marker = _marker(space, 0, kind, size, tint if isinstance(tint, str) else _GREY, alpha)
    marker.points = [_point(point) for point in points]
    if kind in (Marker.LINE_LIST, Marker.LINE_STRIP):
        marker.scale = Vector3(x=size)
    if not isinstance(tint, str):
        marker.colors = [_rgba(each, alpha) for each in tint]
    if not marker.points:
        marker.action = Marker.DELETE
    return marker


def _marker(
    space: str,
    id: int,
    kind: int,
    size: float,
    tint: str,
    alpha: float = 1,
    action: int = Marker.ADD,
) -> Marker:
    scale = Vector3(x=size, y=size, z=size)
    marker = Marker(
        ns=space, id=id, type=kind, action=action, scale=scale, color=_rgba(tint, alpha)
    )
    marker.header.frame_id = MAP
    return marker


def _point(place: Any) -> Point:
    return Point(x=float(place[0]), y=float(place[1]), z=float(place[2]))


def _rgba(tint: str, alpha: float) -> ColorRGBA:
    red, green, blue = colours.from_hex(tint)
    return ColorRGBA(r=red, g=green, b=blue, a=float(alpha))
