"""What a policy is shown, and what it answers, as records for compiled code.

The scene is a copy: nothing else reads it back.
"""

from __future__ import annotations

from typing import Annotated

from multiexplore_ros.core._records import F64, Array, Vector, dtype_of
from multiexplore_ros.core.gains import _Gains
from multiexplore_ros.core.team import MAX_ROBOTS
from multiexplore_ros.core.world.sight import MAX_CONTACTS


class Other:
    """A robot nearby."""

    robot: int
    role: int
    position: Vector  # for one that cannot give way, the nearest point of where it may be
    velocity: Vector
    intent: Vector  # the velocity that it would like
    distance: float
    keep: float  # the level distance that the guard keeps from it, margins included
    longest: float  # and the longest link to it that the guard allows
    margin: float
    clearance: float  # of the line of sight
    along: float  # where that clearance is least: 0 at this robot, 1 at the other
    normal: Vector  # from the obstacle there
    demand: float  # how much it asks its parent for slack, from 0 to 1
    parent_position: Vector
    has_parent: bool  # and that position is known
    is_parent: bool
    is_child: bool
    neighbour: bool  # heard directly, within range and line of sight
    linked: bool  # by a protected link
    active: bool  # it flies with the team, and its news is fresh
    in_the_way: bool  # it is not so far above or below that the two may pass
    steered: bool  # it can give way
    leads: bool
    leaving: bool
    lonely: bool  # it heard one robot only


class Scene:
    gains: _Gains
    robot: int
    role: int
    point: Vector
    velocity: Vector
    intent: Vector  # its last wish
    margin: float  # level
    height_margin: float
    target: Vector
    has_target: bool
    has_path: bool
    has_task: bool  # a path, or a place to return to
    anchored: bool
    homing: bool
    lead: bool
    fixed: bool
    cruise_speed: float
    travel: Vector  # the velocity at which its task alone would fly it
    connectivity: Vector  # f^λ
    team_size: int  # of the members that are present
    sidestep: Vector  # at most 1 long: away from where it would come down on a pad or a robot
    swerve: Vector  # at most 1 long: across its way, round the pads that lie ahead
    lambda2: float
    efficiency: float  # Λ
    prime_efficiency: float
    alignment: float  # Θ
    fence: Annotated[Array, F64, (2, 3)]
    contacts: Annotated[Array, F64, (MAX_CONTACTS, 5)]  # work space
    count: int
    others: Annotated[list[Other], MAX_ROBOTS]


class Reply:
    """A policy's Wish."""

    asked: bool  # it is for the policy to say where the robot goes
    given: bool  # and the rest is its answer, all of it finite
    velocity: Vector
    force: Vector
    drag: float
    travel: float
    anchor: float
    demand: float


REPLY = dtype_of(Reply)
LARGEST_WISH = 1e100  # anything greater counts as not finite
