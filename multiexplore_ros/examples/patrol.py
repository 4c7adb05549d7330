"""Send a robot round a loop of waypoints.

python -m multiexplore_ros.examples.patrol uav2 --via 3 3 1.5 --via 7 6 1.5 --laps 3 --domain 17
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence

from multiexplore_ros.client import Fleet, FleetError, InputError, Target, TargetFailed


def patrol(fleet: Fleet, robot: str, route: Sequence[Target], laps: int) -> int:
    """Returns the number of visits. A waypoint that cannot be reached is tried again next lap."""
    visits = 0
    for _ in range(laps):
        for id in [fleet.append(robot, target) for target in route]:
            try:
                print(f"{robot} visited {fleet.wait(id).position}", flush=True)
                visits += 1
            except TargetFailed as failure:
                print(failure, flush=True)
    return visits


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description="Send a robot round a loop of waypoints.")
    parser.add_argument("robot")
    parser.add_argument("--via", nargs=3, type=float, action="append", required=True)
    parser.add_argument("--laps", type=int, default=1)
    parser.add_argument("--dwell", type=float, default=1.0)
    parser.add_argument("--domain", type=int, help="the number that `multiexplore fly` prints")
    arguments = parser.parse_args(argv)
    try:
        route = [Target(position, arguments.dwell) for position in arguments.via]
        with Fleet(arguments.domain) as fleet:
            visits = patrol(fleet, arguments.robot, route, arguments.laps)
    except (FleetError, InputError) as error:
        sys.exit(str(error))
    return int(visits < len(route) * arguments.laps)


if __name__ == "__main__":
    sys.exit(main())
