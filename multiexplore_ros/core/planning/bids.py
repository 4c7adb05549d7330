"""What a robot bids: for the role of prime, and for a target that names no robot."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from multiexplore_ros.core.planning.members import in_role, teammates
from multiexplore_ros.core.team import Role

if TYPE_CHECKING:
    from multiexplore_ros.core.parameters import Parameters
    from multiexplore_ros.core.planning.targets import Target
    from multiexplore_ros.core.team import Situation
    from multiexplore_ros.core.vectors import Vec

_OPEN_DWELL = 600.0  # s assumed for a dwell that lasts until the operator is done


def prime_bid(
    parameters: Parameters, situation: Situation, robot: int, target: Vec, remaining: float
) -> float:
    """The paper's d_γ, in m, plus a share of the mean distance to the other travelers' targets."""
    if parameters.policy == "paper" or not parameters.election_spread_weight:
        return remaining
    rivals = in_role(teammates(situation, robot), Role.SECONDARY_TRAVELER)
    targets = rivals["target"][rivals["has_target"]]
    spread = np.linalg.norm(targets - target, axis=1).mean() if len(targets) else 0.0
    return remaining + parameters.election_spread_weight * float(spread)


def time_to_reach(start: Vec, queued: Iterable[Target], goal: Vec, speed: float) -> float:
    """Seconds, in straight lines, to visit the queued targets and then reach the goal."""
    time = 0.0
    for target in queued:
        time += math.dist(start, target.position) / (target.cruise_speed or speed)
        time += min(target.dwell, _OPEN_DWELL)
        start = target.position
    return time + math.dist(start, goal) / speed
