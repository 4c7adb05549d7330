"""`multiexplore check`: validate a scenario without flying it."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from multiexplore_ros.commands import (
    add_parameter_arguments,
    add_scenario_argument,
    check_and_warn,
    scenario_from,
)
from multiexplore_ros.formats._outputs import (
    check_outputs,
    check_png,
    has_mark,
    write_outputs,
    write_picture,
)
from multiexplore_ros.formats.resources import resource

if TYPE_CHECKING:
    from multiexplore_ros.formats.scenario import Scenario

_MARK = b"# Written by `multiexplore check --write`, which replaces a file that has this line.\n"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario_argument(parser)
    add_parameter_arguments(parser)
    parser.add_argument(
        "--write",
        type=Path,
        metavar="PLAIN.yaml",
        help="save it as understood: targets inline, positions as [x, y, z], the map as an OctoMap",
    )
    parser.add_argument(
        "--picture",
        nargs="?",
        const="",
        metavar="FILE.png",
        help="draw it, even if it cannot be flown (default: the scenario's file name, plus .png)",
    )
    parser.add_argument("--overwrite", action="store_true", help="replace files made otherwise")


def run(arguments: argparse.Namespace) -> int:
    if arguments.picture:
        check_png(Path(arguments.picture), "--picture")
    scenario = scenario_from(arguments)
    # Both help to find what is wrong, so they come before the verdict.
    if arguments.write:
        _write(scenario, arguments.write, arguments.overwrite)
    if arguments.picture is not None:
        _draw(scenario, arguments.picture, arguments.overwrite)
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


def _write(scenario: Scenario, path: Path, overwrite: bool) -> None:
    from multiexplore_ros.formats.octomap import _bt_file
    from multiexplore_ros.formats.scenario_writer import _text

    check_outputs([path], [scenario.path])
    map_file, voxels = Path(f"{path}.bt"), scenario.world.voxels
    contents = {} if voxels is None else {map_file: _bt_file(voxels)}
    contents[path] = _MARK + _text(scenario, map_file.name)
    write_outputs(contents, overwrite or has_mark(path, _MARK))
    print(f"Written: {', with '.join(map(str, reversed(contents)))}", flush=True)


def _draw(scenario: Scenario, name: str, overwrite: bool) -> None:
    from multiexplore_ros.report._site_picture import draw_scenario

    own = scenario.path or Path(scenario.name)
    is_shipped = own.parent == resource("scenarios")
    path = Path(name or f"{own.name if is_shipped else own}.png")
    check_outputs([path], [scenario.path])
    write_picture(path, draw_scenario(scenario), overwrite)
    print(f"Picture: {path}", flush=True)
