"""What the commands that talk to a flying fleet share."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from multiexplore_ros.client import Fleet


def add_fleet_arguments(parser: argparse.ArgumentParser) -> None:
    """Add --domain and --timeout."""
    parser.add_argument(
        "--domain",
        type=int,
        metavar="N",
        help="join a simulation on this machine, by the number that `fly` prints "
        "(default: the fleet in this shell's ROS domain)",
    )
    parser.add_argument(
        "--timeout", type=float, default=10.0, metavar="S", help="wait so long for an answer (10)"
    )


def _add_geodetic(add: Callable[..., object]) -> None:
    meaning = "each X Y Z is latitude, longitude and height; the scenario needs world.origin"
    add(
        "--geodetic", action="store_const", dest="frame", const="geodetic", default="", help=meaning
    )


def with_fleet(arguments: argparse.Namespace, action: Callable[[Fleet], int | None]) -> int:
    """Run an action on the fleet. If the fleet does not do as asked, say why and give status 1."""
    from multiexplore_ros.client import Fleet, FleetError

    try:
        with Fleet(arguments.domain, arguments.timeout) as fleet:
            return action(fleet) or 0
    except FleetError as error:
        print(f"multiexplore: {printable(str(error))}", file=sys.stderr)
        return 1


def printable(text: str) -> str:
    """Text from the network, without anything that a terminal would obey."""
    return "".join(character if character.isprintable() else "?" for character in text)
