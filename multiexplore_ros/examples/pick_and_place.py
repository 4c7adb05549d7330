"""Carry things. The team chooses who fetches each; that robot then delivers it.

python -m multiexplore_ros.examples.pick_and_place --job 3 3 1  7 6 1.5 --domain 17
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable, Sequence

from multiexplore_ros.client import UNTIL_DONE, Fleet, FleetError, InputError, Target, TargetState
from multiexplore_ros.core.vectors import Vec


def carry(fleet: Fleet, source: Vec, destination: Vec, gripper: Callable[[str, str], None]) -> None:
    """`gripper(robot, "pick" or "place")` may take as long as it needs: the robot waits."""
    pick = fleet.wait(fleet.offer(Target(source, UNTIL_DONE)), TargetState.ANCHORED)
    try:
        place = fleet.append(pick.robot, Target(destination, UNTIL_DONE))
        gripper(pick.robot, "pick")
    finally:
        fleet.done(pick.id)
    fleet.wait(place, TargetState.ANCHORED)
    gripper(pick.robot, "place")
    fleet.done(place)


def pretend_gripper(robot: str, action: str) -> None:
    print(f"{robot}: {action}", flush=True)


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description="Carry things from one place to another.")
    parser.add_argument(
        "--job", nargs=6, type=float, action="append", required=True, help="from X Y Z, to X Y Z"
    )
    parser.add_argument("--domain", type=int, help="the number that `multiexplore fly` prints")
    arguments = parser.parse_args(argv)
    try:
        with Fleet(arguments.domain) as fleet:
            for job in arguments.job:
                carry(fleet, job[:3], job[3:], pretend_gripper)
    except (FleetError, InputError) as error:
        sys.exit(str(error))
    return 0


if __name__ == "__main__":
    sys.exit(main())
