"""Compiling ahead of a flight, or loading from the cache. Imports no ROS."""

from __future__ import annotations

import numpy as np

from multiexplore_ros.core.connectivity.gate import in_contact
from multiexplore_ros.core.parameters import Parameters
from multiexplore_ros.core.planning import _formation, astar
from multiexplore_ros.core.world.voxels import Voxels
from multiexplore_ros.core.world.world import World
from multiexplore_ros.formats.octomap import decode_message, encode_binary

_ROOM = ((0.0, 0.0, 0.0), (12.0, 12.0, 4.0))
_WALL = np.array([[(5.0, 0.0, 0.0), (6.0, 7.0, 4.0)]])
_START, _GOAL = (2.0, 2.0, 2.0), (10.0, 2.0, 2.0)


def warm_up_maps() -> None:
    """Every kernel that a map from a topic needs."""
    voxels = decode_message("OcTree", True, 1.0, encode_binary(Voxels.from_boxes(_WALL, 1.0)))
    World(_ROOM, voxels=voxels, unknown_is_free=False)


def warm_up_control() -> None:
    """Every kernel that a controller node calls, with its supervisor and its status."""
    from multiexplore_ros.core.controller import warm_up  # a planner does without these
    from multiexplore_ros.core.safety._landing_sites import is_level, surface_height
    from multiexplore_ros.core.safety._margins import level_margin, margin_of

    warm_up()
    world = World(_ROOM, _WALL)
    world.clearance(_START, 1.0)
    is_level(world, _START, 1.0, surface_height(world, _START, 1.0, 0.0))
    level_margin(margin_of(np.zeros(3)))


def warm_up_planning(exploring: bool = False) -> None:
    """Every kernel that a planner calls."""
    astar.warm_up()
    if exploring:
        _formation.warm_up()
    in_contact(World(_ROOM, _WALL), Parameters(), _START, _GOAL)


def warm_up_mapping() -> None:
    """Every kernel that a mapper calls."""
    from multiexplore_ros.core.mapping.mapper import warm_up  # the others do without it

    warm_up()
    warm_up_maps()


def warm_up_all(mapping: bool = False) -> None:
    """Call this before starting many nodes, or each of them compiles the same kernels."""
    if mapping:
        warm_up_mapping()
    warm_up_control()
    warm_up_planning(mapping)
    warm_up_maps()
