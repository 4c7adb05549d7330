"""One module per subcommand, each with `add_arguments(parser)` and `run(arguments) -> int`.

This module holds the arguments that several commands share.
"""

from __future__ import annotations

import argparse
import sys
from typing import TYPE_CHECKING, Any

from multiexplore_ros.core.declaration import SettingError, suggestion
from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.parameters import _FAITHFUL, ESTIMATORS, Parameters
from multiexplore_ros.formats.resources import find_scenario, shipped_scenarios

if TYPE_CHECKING:
    from multiexplore_ros.formats.scenario import Scenario


def add_scenario_argument(parser: argparse.ArgumentParser) -> None:
    """Add SCENARIO: a file, or the name of a shipped scenario."""
    shipped = ", ".join(shipped_scenarios())
    parser.add_argument("scenario", metavar="SCENARIO", help=f"a YAML file, or one of: {shipped}")


def add_parameter_arguments(parser: argparse.ArgumentParser) -> None:
    """Add --set, --policy and --estimator."""
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        dest="overrides",
        metavar="NAME=VALUE",
        help="override a parameter; may be repeated",
    )
    parser.add_argument(
        "--policy",
        metavar="NAME",
        help="default, paper, faithful (in simulation), an installed plug-in, or module:Class",
    )
    parser.add_argument(
        "--estimator", type=str.lower, choices=ESTIMATORS, help="how each robot estimates λ2"
    )


def parameter_overrides(arguments: argparse.Namespace) -> dict[str, Any]:
    """The values of --set, --policy and --estimator by name, each checked by itself."""
    from multiexplore_ros.formats.yaml_entry import Entry

    texts = {}
    for assignment in getattr(arguments, "overrides", ()):
        name, equals, value = assignment.partition("=")
        if not equals:
            raise InputError(f"--set {assignment}: write NAME=VALUE, as in cruise_speed=0.8")
        texts[name.strip()] = value
    for name in ("policy", "estimator"):
        if getattr(arguments, name, None):
            texts[name] = getattr(arguments, name)
    return Entry(texts, "--set").setting_values(Parameters)


def scenario_from(arguments: argparse.Namespace) -> Scenario:
    """The scenario that the arguments name, with their overrides, if the command has any."""
    from multiexplore_ros.formats.scenario import load_scenario

    try:
        return load_scenario(find_scenario(arguments.scenario), parameter_overrides(arguments))
    except SettingError as error:
        raise InputError(f"--set: {error}") from None


def check_and_warn(scenario: Scenario) -> None:
    """Raise an InputError if the scenario cannot be flown; else print what may not be meant."""
    from multiexplore_ros.formats.feasibility import cautions, check_scenario

    _check_plugins(scenario)
    check_scenario(scenario)
    for caution in cautions(scenario):
        print(f"warning: {caution}", file=sys.stderr)


def _check_plugins(scenario: Scenario) -> None:
    """Reading a scenario imports no plug-in. Nor is an adapter imported here: it may need ROS."""
    from importlib.metadata import entry_points

    from multiexplore_ros.core.policies.base import find_policy
    from multiexplore_ros.vehicles.adapters import _GROUP
    from multiexplore_ros.vehicles.settings import KINDS

    file = scenario.path or scenario.name
    try:
        if scenario.parameters.policy != _FAITHFUL:
            find_policy(scenario.parameters.policy)
    except SettingError as error:
        raise InputError(f"{file}: {error}") from None
    known = [*KINDS, *sorted(point.name for point in entry_points(group=_GROUP))]
    for index, robot in enumerate(scenario.robots):
        kind = robot.vehicle.kind
        if kind not in known and ":" not in kind:
            hint = suggestion(kind, known) or f"; use {', '.join(known)}, or module:Class"
            key = f"robots[{index}].vehicle.kind"
            raise InputError(f"{file}: {key}: {kind!r} is not installed{hint}")
