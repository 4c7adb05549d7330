"""The paper's sensing model: who may hear whom."""

from __future__ import annotations

from typing import TYPE_CHECKING

from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.vectors import Vec, distance
from multiexplore_ros.core.world.box_tree import Obstacles
from multiexplore_ros.core.world.sight import segment_clearance

if TYPE_CHECKING:
    from multiexplore_ros.core.parameters import Parameters
    from multiexplore_ros.core.world.world import World


@kernel
def linked(obstacles: Obstacles, a: Vec, b: Vec, sensing_range: float, clearance: float) -> bool:
    """Whether a and b are closer than R_s, with a line of sight at least R_o from obstacles."""
    if not distance(a, b) < sensing_range:
        return False
    return segment_clearance(obstacles, a, b, clearance) >= clearance


def in_contact(world: World, parameters: Parameters, a: Vec, b: Vec) -> bool:
    """Whether a robot at a accepts a message sent from b."""
    return linked(world.obstacles, a, b, parameters.sensing_range, parameters.obstacle_clearance)
