"""What the flight phases, the planner and an operator have told a controller."""

from __future__ import annotations

from typing import Annotated

from multiexplore_ros.core._records import F64, Array, Vector


class Orders:
    mode: int
    goal: Vector  # of a transfer or a landing
    goal_speed: float
    floor: float  # obstacles no higher than this are what it lands on, or has just left
    condition: int  # the signs FIXED, GROUNDED and LOST
    home: Vector
    has_home: bool
    role: int
    target: Vector
    cruise_speed: float
    has_path: bool
    has_target: bool
    lead: bool
    signs: int
    pilot_velocity: Vector
    pilot_until: float
    fence: Annotated[Array, F64, (2, 3)]
