"""Finds what would stop a scenario's mission, before anything flies."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.planning.astar import NoPath, PathFinder
from multiexplore_ros.core.planning.reach import beyond_chain, plan_visit
from multiexplore_ros.core.vectors import Vec
from multiexplore_ros.formats._faithful_checks import faithful_cautions, faithful_problems
from multiexplore_ros.formats._limit_checks import limit_cautions, limit_problems
from multiexplore_ros.formats._sensor_checks import sensor_cautions, sensor_problems
from multiexplore_ros.formats._world_checks import in_degrees, missing_obstacles
from multiexplore_ros.formats.scenario import RobotSpec, Scenario, ScheduledTarget
from multiexplore_ros.formats.yaml_entry import Entry
from multiexplore_ros.vehicles.pads import _passes, _room, horizontal_distance, pads

MAX_LISTED = 20  # problems in one message
WALL_FRACTION = 0.25  # of R_o: a line of sight this near an obstacle has a wall in it


def check_scenario(scenario: Scenario) -> None:
    """Raise an InputError that lists the scenario's problems, one a line, if it has any."""
    if degrees := in_degrees(scenario):  # every other problem would follow from it
        raise InputError(degrees)
    found = itertools.chain(
        faithful_problems(scenario),
        limit_problems(scenario),
        sensor_problems(scenario),
        _start_problems(scenario, margin=0.0),
        _shared_hardware(scenario),
        _unreachable(scenario),
    )
    problems = list(itertools.islice(found, MAX_LISTED + 1))
    if len(problems) == 1:
        raise InputError(problems[0])
    if problems:
        count = f"more than {MAX_LISTED}" if len(problems) > MAX_LISTED else len(problems)
        raise InputError("\n".join([f"{count} problems:", *problems[:MAX_LISTED]]))


def cautions(scenario: Scenario) -> list[str]:
    """What is allowed but may not be meant, in a scenario that has passed `check_scenario`."""
    margin = scenario.parameters.tracking_margin
    found = [
        *missing_obstacles(scenario),
        *_map_cautions(scenario),
        *scenario.remarks,
        *faithful_cautions(scenario),
        *limit_cautions(scenario),
        *sensor_cautions(scenario),
        *_start_problems(scenario, margin),
        *_pad_cautions(scenario),
    ]
    for entry, scheduled, _ in _targets(scenario):
        if math.isinf(scheduled.target.dwell) and not scheduled.pilot:
            found.append(f"{entry['dwell'].place}: the robot stays until an operator says done")
    if not scenario.parameters.guard:
        place = scenario.document["parameters"]["guard"].place
        found.append(f"{place}: nothing enforces the limits; only a simulation will fly this")
    return found[:MAX_LISTED]


def _map_cautions(scenario: Scenario) -> Iterator[str]:
    entry, voxels = scenario.document["world"], scenario.world.voxels
    least = scenario.parameters.obstacle_clearance
    if voxels is None:
        if not scenario.world.unknown_is_free:
            yield f"{entry['unknown'].place}: has no effect until a map arrives on the map topic"
    elif math.sqrt(3) / 2 * voxels.resolution >= least:  # from a cell's centre to its corner
        yield (
            f"{entry['octomap'].place}: cells of {voxels.resolution:g} m are too coarse for an "
            f"obstacle_clearance of {least:g} m, which counts from their centres: a robot could "
            "touch a cell, or pass between two"
        )


def _pad_cautions(scenario: Scenario) -> Iterator[str]:
    """One line, for the first robot that others would bar from crossing to its start."""
    starts, limits = [robot.start for robot in scenario.robots], scenario.parameters
    least, _ = _room(limits, limits.tracking_margin)
    for index, (x, y, _) in enumerate(pads(starts, scenario.given_world, limits)):
        robot, others = scenario.robots[index], starts[:index] + starts[index + 1 :]
        above, gap = (x, y, robot.start[2]), horizontal_distance((x, y, 0.0), robot.start)
        if robot.fixed or not gap or all(_passes(robot.start, above, o, least) for o in others):
            continue
        yield (
            f"{scenario.document['robots'][index]['start'].place}: {robot.name} starts above "
            f"another robot, and its pad is {gap:.1f} m aside, with others in the way: a take-off "
            "may stall. Spread the starts out, so that each has free ground below it"
        )
        return


def _start_problems(scenario: Scenario, margin: float) -> Iterator[str]:
    """The limits that the starts break, if each robot may be `margin` m from its start."""
    for index, robot in enumerate(scenario.robots):
        place = scenario.document["robots"][index]["start"].place
        for cause in (
            *_misplaced(scenario, robot, margin),
            *_crowded(scenario, robot, scenario.robots[:index], margin),
        ):
            yield f"{place}: {robot.name} {cause}"
    yield from _disconnected(scenario, margin)


def _misplaced(scenario: Scenario, robot: RobotSpec, margin: float) -> Iterator[str]:
    world, least = scenario.world, scenario.parameters.obstacle_clearance
    for axis, value, low, high in zip("xyz", robot.start, world.low, world.high, strict=True):
        span = f"{axis} = {value:g}, and the bounds run from {low:g} to {high:g}"
        if not low <= value <= high:
            yield f"starts outside the bounds: {span}"
        elif min(value - low, high - value) < margin and not robot.fixed:
            yield f"starts at the edge of the bounds: {span}"
    clearance = world.clearance(robot.start, least + margin)
    if world.is_occupied(robot.start):
        yield "starts inside an obstacle" + ("" if world.unknown_is_free else " or unknown space")
    elif clearance < least + margin:
        limit = _limit("obstacle_clearance", least, margin)
        yield f"starts too close to an obstacle: {clearance:.3g} m, and {limit}"


def _crowded(
    scenario: Scenario, robot: RobotSpec, others: tuple[RobotSpec, ...], margin: float
) -> Iterator[str]:
    parameters = scenario.parameters
    wall = WALL_FRACTION * parameters.obstacle_clearance
    for other in others:
        gap = math.dist(robot.start, other.start)
        is_close = gap < parameters.separation + 2 * margin
        if is_close and scenario.world.sight(robot.start, other.start, wall) >= wall:
            limit = _limit("separation", parameters.separation, 2 * margin)
            yield f"starts too close to {other.name}: {gap:.3g} m, and {limit}"


def _disconnected(scenario: Scenario, margin: float) -> Iterator[str]:
    """For each group of robots but the largest, why its nearest pair with that one is no link."""
    robots, parameters = scenario.robots, scenario.parameters
    main, *rest = sorted(_groups(scenario, margin), key=len, reverse=True)
    for group in rest:
        gap, i, j = min(
            (math.dist(robots[i].start, robots[j].start), i, j) for i in group for j in main
        )
        if gap >= parameters.sensing_range - 2 * margin:
            limit = _limit("sensing_range", parameters.sensing_range, 2 * margin)
            cause = f"is {gap:.3g} m from {robots[j].name}, and {limit}"
        else:
            least = parameters.obstacle_clearance
            sight = scenario.world.sight(robots[i].start, robots[j].start, least + margin)
            cause = f"has no line of sight to {robots[j].name}"
            if sight > 0:
                limit = _limit("obstacle_clearance", least, margin)
                cause += f": it passes {sight:.3g} m from an obstacle, and {limit}"
        members = f" (with {len(group) - 1} more)" if len(group) > 1 else ""
        verdict = "is barely connected" if margin else "is disconnected"
        place = scenario.document["robots"][i]["start"].place
        yield f"{place}: the start {verdict}: {robots[i].name}{members} {cause}"


def _groups(scenario: Scenario, margin: float) -> Iterator[list[int]]:
    """The connected components of the graph at the start, as robot ids."""
    starts = [robot.start for robot in scenario.robots]
    reach = scenario.parameters.sensing_range - 2 * margin
    least = scenario.parameters.obstacle_clearance + margin

    def linked(a: Vec, b: Vec) -> bool:
        return math.dist(a, b) < reach and scenario.world.sight(a, b, least) >= least

    left = list(range(len(starts)))
    while left:
        group = [left.pop(0)]
        for member in group:  # grows as it goes
            group += [other for other in left if linked(starts[member], starts[other])]
            left = sorted(set(left).difference(group))
        yield group


def _limit(name: str, value: float, margin: float) -> str:
    return f"{name} is {value:g} m" + (f", with a margin of {margin:g} m" if margin else "")


def _shared_hardware(scenario: Scenario) -> Iterator[str]:
    """Two robots that would command one vehicle, or take one body's pose for their own."""
    users: dict[tuple[str, str], list[str]] = defaultdict(list)
    for index, robot in enumerate(scenario.robots):
        for key, name in _hardware(robot).items():
            users[key, name].append(robot.name)
            if (first := users[key, name][0]) != robot.name:
                place = scenario.document["robots"][index]["vehicle"][key].place
                yield f"{place}: {robot.name} and {first} both use {name}"


def _hardware(robot: RobotSpec) -> dict[str, str]:
    """The full names that must be one robot's alone, by setting."""

    def resolved(name: str) -> str:
        return name if name.startswith("/") else f"/{robot.name}/{name}".rstrip("/")

    vehicle = robot.vehicle
    names = {"namespace": resolved(vehicle.namespace)}
    if vehicle.pose_source == "topic":
        names["mocap_topic"] = resolved(vehicle.mocap_topic)
    if vehicle.pose_source == "tf":
        names["mocap_frame"] = vehicle.mocap_frame or robot.name
    return names


def _targets(scenario: Scenario) -> Iterator[tuple[Entry, ScheduledTarget, RobotSpec | None]]:
    """Every target, with where it was written and whose it is."""
    for index, robot in enumerate(scenario.robots):
        for k, scheduled in enumerate(robot.targets):
            yield _row(scenario, scenario.document["robots"][index]["targets"], k), scheduled, robot
    for k, scheduled in enumerate(scenario.team_targets):
        yield _row(scenario, scenario.document["targets"], k), scheduled, None


def _row(scenario: Scenario, targets: Entry, index: int) -> Entry:
    rows = scenario.rows.get(targets.key, [])
    return rows[index] if index < len(rows) else targets[index]


def _unreachable(scenario: Scenario) -> Iterator[str]:
    """The targets that a planner would reject, judged by the planner's own functions."""
    world, parameters = scenario.world, scenario.parameters
    finder = PathFinder(world, parameters)
    flyers = [robot for robot in scenario.robots if not robot.fixed]
    stations = [robot for robot in scenario.robots if robot.fixed]
    positions = {robot.name: robot.start for robot in flyers}
    for entry, scheduled, owner in _targets(scenario):
        goal = scheduled.target.position
        robot = owner or min(flyers, key=lambda flyer: math.dist(flyer.start, goal))
        start = positions[robot.name] if owner else robot.start
        if world.is_occupied(start):
            continue  # said already, and every plan would fail for it
        try:
            end = plan_visit(finder, parameters, start, goal).end
            for station in stations:
                if cause := beyond_chain(finder, parameters, station.start, goal, len(flyers)):
                    raise NoPath(cause)
        except NoPath as error:
            name = f"target {scheduled.target.id!r}" if scheduled.target.id else "a target"
            whose = owner.name if owner else "the team"
            yield f"{entry['position'].place}: {name} of {whose} is unreachable: {error}"
        else:
            if owner:
                positions[owner.name] = end
