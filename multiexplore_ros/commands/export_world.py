"""`multiexplore export-world`: write a scenario's world as a Gazebo SDF file."""

from __future__ import annotations

import argparse
import sys

from multiexplore_ros.commands import add_scenario_argument, scenario_from

_MANY_BOXES = 2000
_GIGABYTES_PER_BOX = 0.0004  # in libsdformat 12


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario_argument(parser)
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder to write to")
    parser.add_argument(
        "--crop", action="store_true", help="leave out the boxes more than 1 m outside the geofence"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier export")


def run(arguments: argparse.Namespace) -> int:
    from multiexplore_ros.formats.sdf import export_world

    scenario = scenario_from(arguments)
    world = export_world(scenario, arguments.out, arguments.crop, arguments.overwrite)
    mesh = f", with the map as the mesh {world.mesh.name}" if world.mesh else ""
    print(f"{world.path}: {world.boxes:,} boxes{mesh}\n  PX4_GZ_WORLD={world.name}")
    if (boxes := len(scenario.world.boxes)) > _MANY_BOXES:
        memory = f"{boxes * _GIGABYTES_PER_BOX:.1f} GB"
        print(f"warning: the scenario's {boxes:,} boxes may take {memory} to load", file=sys.stderr)
    print(f"{world.spawn_path}:")
    for robot, pose in world.poses.items():
        print(f"  {robot}: PX4_GZ_MODEL_POSE={pose}")
    for a, b in world.crowded:
        print(f"warning: {a} and {b} spawn too close; spread their starts out", file=sys.stderr)
    return 0
