"""`multiexplore check`: validate a scenario without flying it."""

from __future__ import annotations

import argparse

from multiexplore_ros.commands import (
    add_parameter_arguments,
    add_scenario_argument,
    check_and_warn,
    scenario_from,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario_argument(parser)
    add_parameter_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    scenario = scenario_from(arguments)

    check_and_warn(scenario)

    world, limits = scenario.world, scenario.parameters
    size = " × ".join(f"{side:g}" for side in world.high - world.low)
    cells = world.voxels and f"{world.voxels.count:,} of {world.voxels.resolution:g} m"
    stations = sum(robot.fixed for robot in scenario.robots)
    targets = len(scenario.team_targets) + sum(len(robot.targets) for robot in scenario.robots)
    print(
        f"{arguments.scenario}: OK\n"
        f"  world    {size} m; boxes: {len(world.boxes)}; occupied cells: {cells or 0}\n"
        f"  robots   {len(scenario.robots)}, clear and connected; fixed: {stations}\n"
        f"  targets  {targets}, none out of reach; scripted faults: {len(scenario.faults)}\n"
        f"  limits   profile {scenario.profile}: range {limits.sensing_range:g} m, "
        f"clearance {limits.obstacle_clearance:g} m, separation {limits.separation:g} m, "
        f"cruise {limits.cruise_speed:g} m/s"
    )
    return 0
