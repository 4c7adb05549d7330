"""`multiexplore command`: one order to the fleet or to some vehicles, and who confirmed it."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from multiexplore_ros.commands.fleet_options import (
    _add_geodetic,
    add_fleet_arguments,
    printable,
    with_fleet,
)
from multiexplore_ros.core.errors import InputError

if TYPE_CHECKING:
    from multiexplore_ros.client import Fleet, Reply

MEANINGS = {
    "takeoff": "arm, climb to the start and wait",
    "start": "the same, then fly the mission",
    "hold": "stand still",
    "resume": "go on after a hold",
    "land": "leave the team and land",
    "stop": "EMERGENCY: cut the motors",
    "home": "bring the whole team back to its pads, and land",
}
_EXPLORE = "explore"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    words = MEANINGS | {_EXPLORE: "map the geofence or --region; it arms nobody"}
    meanings = "; ".join(f"{word} ({meaning})" for word, meaning in words.items())
    parser.add_argument("word", type=str.lower, choices=words, metavar="COMMAND", help=meanings)
    parser.add_argument("robots", nargs="*", metavar="ROBOT", help="default: the whole fleet")
    add = parser.add_argument_group("with `explore`").add_argument
    corners = ("X0", "Y0", "Z0", "X1", "Y1", "Z1")
    add("--region", nargs=6, type=float, metavar=corners, help="a box's min and max, in m")
    _add_geodetic(add)
    add("--wait", action="store_true", help="until it is over; then print what was covered")
    add("--end", action="store_true", help="seek no more frontiers")
    add_fleet_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    def give(fleet: Fleet) -> None:
        fleet.command(arguments.word, *arguments.robots, on_reply=_print_reply)

    given = [f"--{flag}" for flag in ("region", "wait", "end") if getattr(arguments, flag, None)]
    if getattr(arguments, "frame", "") and not arguments.region:
        raise InputError("--geodetic goes with `explore --region`")
    if arguments.word != _EXPLORE:
        if given:
            raise InputError(f"{given[0]} goes with `explore`, not with `{arguments.word}`")
        return with_fleet(arguments, give)
    if arguments.end and len(given) > 1:
        raise InputError(f"--end cannot go with {given[0]}")
    return with_fleet(arguments, lambda fleet: _explore(fleet, arguments))


def _explore(fleet: Fleet, arguments: argparse.Namespace) -> None:
    if arguments.end:
        fleet.end_exploration(arguments.robots, _print_reply)
        return
    region = arguments.region and (arguments.region[:3], arguments.region[3:])
    fleet.explore(region, arguments.robots, _print_reply, arguments.frame)
    if arguments.wait:
        for name, survey in fleet.wait_explored().items():
            print(f"{name}: {printable(survey)}")


def _print_reply(name: str, reply: Reply) -> None:
    reason = f": {printable(reply.reason)}" if reply.reason else ""
    print(f"{name} {'confirmed' if reply.accepted else 'refused'}{reason}", flush=True)
