"""`multiexplore command`: one order to the fleet or to some vehicles, and who confirmed it."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from multiexplore_ros.commands.fleet_options import add_fleet_arguments, printable, with_fleet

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


def add_arguments(parser: argparse.ArgumentParser) -> None:
    meanings = "; ".join(f"{word} ({meaning})" for word, meaning in MEANINGS.items())
    parser.add_argument("word", type=str.lower, choices=MEANINGS, metavar="COMMAND", help=meanings)
    parser.add_argument("robots", nargs="*", metavar="ROBOT", help="default: the whole fleet")
    add_fleet_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    def give(fleet: Fleet) -> None:
        fleet.command(arguments.word, *arguments.robots, on_reply=_print_reply)

    return with_fleet(arguments, give)


def _print_reply(name: str, reply: Reply) -> None:
    reason = f": {printable(reply.reason)}" if reply.reason else ""
    print(f"{name} {'confirmed' if reply.accepted else 'refused'}{reason}", flush=True)
