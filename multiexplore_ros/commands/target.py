"""`multiexplore target`: give, change, cancel and follow targets in flight."""

from __future__ import annotations

import argparse
import math
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from multiexplore_ros.commands import scenario_from
from multiexplore_ros.commands.fleet_options import (
    _add_geodetic,
    add_fleet_arguments,
    printable,
    with_fleet,
)
from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.planning.targets import Target, TargetState

if TYPE_CHECKING:
    from multiexplore_ros.client import Fleet, TargetStatus
    from multiexplore_ros.formats.target_file import ListedTarget

BACKLOG_TIME = 3.5  # s for the planners' past events to arrive: a DDS heartbeat may take 3 s


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(metavar="ACTION", required=True)

    def action(function: Callable[..., None], needs_robot: bool = False) -> argparse.ArgumentParser:
        summary = function.__doc__
        sub = actions.add_parser(function.__name__[1:], help=summary, description=summary)
        sub.add_argument("--robot", "-r", default="", required=needs_robot, metavar="NAME")
        add_fleet_arguments(sub)
        sub.set_defaults(act=function)
        return sub

    _add_target_arguments(action(_add))
    _add_target_arguments(action(_replace, needs_robot=True))
    add = action(_load).add_argument
    add("file", type=Path, metavar="FILE", help="a .csv or .plan file")
    add("--scenario", required=True, metavar="FILE", help="the fleet's, for its origin and limits")
    add("--wait", action="store_true", help="until done; the status is 1 if one fails")
    action(_clear, needs_robot=True)
    dwell = action(_dwell)
    dwell.add_argument("seconds", type=_seconds_or_done, metavar="SECONDS", help="or `done`")
    for sub in (action(_cancel), dwell, action(_done)):
        sub.add_argument("id", nargs="?", default="", metavar="ID", help="default: the current one")
    wait = action(_wait)
    wait.add_argument("id", metavar="ID")
    wait.add_argument("--until", choices=("traveling", "anchored", "done"), default="done")
    action(_list)


def run(arguments: argparse.Namespace) -> int:
    if "position" in arguments:
        arguments.targets = _targets(arguments)
    elif "file" in arguments:
        arguments.rows = _rows(arguments)
    if getattr(arguments, "id", None) == "" and "position" not in arguments and not arguments.robot:
        raise InputError("give a target's ID, or --robot for a robot's current target")
    return with_fleet(arguments, lambda fleet: arguments.act(fleet, arguments))


def _add_target_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("position", nargs="+", type=float, metavar="X Y Z", help="in m; three for each target")
    add(
        "--dwell", type=_seconds_or_done, default=3.0, metavar="S", help="or `done`: until told (3)"
    )
    add("--id", default="", help="a name for a single target")
    add("--speed", type=float, default=0.0, metavar="M/S", help="default: the robot's")
    add("--expires-in", type=float, default=math.inf, metavar="S", help="unless reached by then")
    add("--heading", type=float, metavar="DEG", help="to face there: 0 is east, 90 north")
    add("--look-at", nargs=3, type=float, metavar=("X", "Y", "Z"), help="or a point to face")
    frames = parser.add_mutually_exclusive_group().add_argument
    frames("--frame", default="", help="of the positions (map)")
    _add_geodetic(frames)
    add("--wait", action="store_true", help="until done; the status is 1 if one fails")


def _seconds_or_done(text: str) -> float:
    try:
        return math.inf if text.lower() in ("done", "until done") else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither seconds nor `done`") from None


def _targets(arguments: argparse.Namespace) -> list[Target]:
    numbers = arguments.position
    if len(numbers) % 3:
        raise InputError(f"each target is three numbers, X Y Z; {len(numbers)} were given")
    if arguments.id and len(numbers) > 3:
        raise InputError("--id names a single target")
    terms = (arguments.dwell, arguments.id, arguments.speed, arguments.expires_in)
    return [
        Target((x, y, z), *terms, heading=arguments.heading, look_at=arguments.look_at)
        for x, y, z in zip(numbers[::3], numbers[1::3], numbers[2::3], strict=True)
    ]


def _rows(arguments: argparse.Namespace) -> list[ListedTarget]:
    """A file's targets. None is given unless all of them can be."""
    from multiexplore_ros.formats.target_file import read_targets

    def warn(text: str) -> None:
        print(f"warning: {printable(text)}", file=sys.stderr)

    scenario, robot = scenario_from(arguments), arguments.robot
    low, high = scenario.world.low, scenario.world.high
    owners = {robot} if robot else {spec.name for spec in scenario.robots if not spec.fixed}
    rows = read_targets(arguments.file, scenario.origin, scenario.parameters.cruise_speed, warn)
    for number, row in enumerate(rows, 1):
        place = f"{arguments.file}: target {number}"
        if row.at:
            raise InputError(f"{place} has a time; `at` works only in a scenario")
        if row.robot and row.robot not in owners:
            raise InputError(f"{place} is for {row.robot!r}, not for {' or '.join(sorted(owners))}")
        if (low > row.target.position).any() or (high < row.target.position).any():
            where = "({:.1f}, {:.1f}, {:.1f})".format(*row.target.position)
            raise InputError(f"{place}, at {where}, is outside the geofence")
    return [row._replace(robot=row.robot or robot) for row in rows]


def _load(fleet: Fleet, arguments: argparse.Namespace) -> None:
    """Append the targets of a CSV file or a QGroundControl plan, and print their ids"""
    ids = []
    for target, _, robot in arguments.rows:
        ids.append(fleet.append(robot, target) if robot else fleet.offer(target))
        print(printable(ids[-1]), flush=True)
    _follow(fleet, arguments, ids)


def _add(fleet: Fleet, arguments: argparse.Namespace) -> None:
    """Append targets and print their ids; without --robot the team chooses who goes"""
    ids = []
    for target in arguments.targets:
        if arguments.robot:
            ids.append(fleet.append(arguments.robot, target, arguments.frame))
        else:
            ids.append(fleet.offer(target, arguments.frame))
        print(printable(ids[-1]), flush=True)
    _follow(fleet, arguments, ids)


def _replace(fleet: Fleet, arguments: argparse.Namespace) -> None:
    """Make these a robot's only targets, and print their ids"""
    ids = fleet.replace(arguments.robot, arguments.targets, arguments.frame)
    print(*map(printable, ids), sep="\n", flush=True)
    _follow(fleet, arguments, ids)


def _clear(fleet: Fleet, arguments: argparse.Namespace) -> None:
    """Cancel all of a robot's targets"""
    fleet.replace(arguments.robot, [])


def _cancel(fleet: Fleet, arguments: argparse.Namespace) -> None:
    """Drop a target"""
    fleet.cancel(arguments.id, arguments.robot)


def _dwell(fleet: Fleet, arguments: argparse.Namespace) -> None:
    """Change how long the robot stays at a target"""
    fleet.set_dwell(arguments.seconds, arguments.id, arguments.robot)


def _done(fleet: Fleet, arguments: argparse.Namespace) -> None:
    """Say that the task at a target is done"""
    fleet.done(arguments.id, arguments.robot)


def _wait(fleet: Fleet, arguments: argparse.Namespace) -> None:
    """Wait for a target; the status is 1 if it is rejected, expired or cancelled"""
    print(_line(fleet.wait(arguments.id, TargetState(arguments.until), robot=arguments.robot)))


def _list(fleet: Fleet, arguments: argparse.Namespace) -> None:
    """Show the recent targets and what became of them"""
    fleet.status()
    time.sleep(BACKLOG_TIME)
    for target in fleet.targets():
        if arguments.robot in ("", target.robot):
            print(_line(target))


def _follow(fleet: Fleet, arguments: argparse.Namespace, ids: list[str]) -> None:
    for id in ids if arguments.wait else ():
        print(_line(fleet.wait(id, robot=arguments.robot)), flush=True)


def _line(target: TargetStatus) -> str:
    place = "({:g}, {:g}, {:g})".format(*target.position)
    dwell = "until done" if target.dwell == math.inf else f"for {target.dwell:g} s"
    columns = f"{target.id:<10} {target.robot or '(team)':<8} {target.state.label:<10}"
    return printable(f"{columns} {place} {dwell}  {target.reason}".rstrip())
