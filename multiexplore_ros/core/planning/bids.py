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
    """The paper's d_γ, in m, plus a share of how far the target lies from the other travelers'.

    That is counted from the mean distance between all their targets, so that a robot which knows of
    no rival yet bids on equal terms, and between two travelers the shorter path wins.
    """
    if parameters.policy == "paper" or not parameters.election_spread_weight:
        return remaining
    rivals = in_role(teammates(situation, robot), Role.SECONDARY_TRAVELER)
    targets = np.vstack([target, rivals["target"][rivals["has_target"]]])
    totals = np.linalg.norm(targets[:, None] - targets, axis=-1).sum(axis=1)
    spread = (totals[0] - totals.mean()) / max(len(targets) - 1, 1)
    return remaining + parameters.election_spread_weight * float(spread)


def time_to_reach(start: Vec, queued: Iterable[Target], goal: Vec, speed: float) -> float:
    """Seconds, in straight lines, to visit the queued targets and then reach the goal."""
    time = 0.0
    for target in queued:
        time += math.dist(start, target.position) / (target.cruise_speed or speed)
        time += min(target.dwell, _OPEN_DWELL)
        start = target.position
    return time + math.dist(start, goal) / speed
