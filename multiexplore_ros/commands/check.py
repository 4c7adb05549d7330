"""`multiexplore check`: validate a scenario without flying it."""

from __future__ import annotations

import argparse

from multiexplore_ros.commands import add_parameter_arguments, add_scenario_argument, scenario_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario_argument(parser)
    add_parameter_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    from multiexplore_ros.feasibility import check_scenario

    scenario = scenario_from(arguments)
    check_scenario(scenario)
    targets = len(scenario.team_targets) + sum(len(robot.targets) for robot in scenario.robots)
    print(f"{arguments.scenario}: OK")
    print(f"  profile {scenario.profile}, robots {len(scenario.robots)}, targets {targets}")
    return 0
