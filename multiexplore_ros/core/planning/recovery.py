"""What a prime traveler does when it makes no progress."""

from __future__ import annotations

import contextlib
import math
from typing import TYPE_CHECKING

import numpy as np

from multiexplore_ros.core.planning.astar import NoPath
from multiexplore_ros.core.planning.journey import Chart, Journey
from multiexplore_ros.core.planning.members import (
    in_role,
    places,
    places_by_robot,
    silent,
    stations,
    teammates,
)
from multiexplore_ros.core.planning.path import ARC, POSITION
from multiexplore_ros.core.team import Role, Sign

if TYPE_CHECKING:
    from multiexplore_ros.core.team import Situation

PENALTY = 1e6  # m added to a bid for each hand-over: everyone else has a turn first
STUCK_AFTER = 5  # stalls in a row


class Recovery:
    """The remedies for one target, in turn: a detour, a hand-over, a retreat toward the team."""

    def __init__(self, robot: int) -> None:
        self.penalty = 0.0
        self.retreat: Journey | None = None
        self.stuck: str | None = None
        self._robot = robot
        self._stalls = 0
        self._failures = 0  # stalls that no anchor explains, nor a robot that is yet to land
        self._nearest = math.inf  # the least remaining length at any stall
        self._latest = math.inf  # the remaining length at the last stall
        self._retreat_left = 0.0

    def watch(self, dt: float, chart: Chart, situation: Situation, journey: Journey) -> bool:
        """Look after the prime's journey for dt seconds. False means: hand over the role."""
        parameters = chart.parameters
        if self.retreat is not None:
            self._go_on_retreating(dt, situation, journey, self.retreat)
            return True
        journey.follow(dt, situation)
        if journey.remaining < self._latest - parameters.sensing_range:
            self.stuck = None
        if journey.stalled_for < parameters.stall_timeout:
            return True
        if journey.remaining < self._nearest - 2 * journey.progress_step:
            self._nearest, self._stalls, self._failures = journey.remaining, 0, 0
            self.stuck = None
        self._latest = journey.remaining
        stays_prime = self._remedy(chart, situation, journey)
        journey.restart_watch()
        return stays_prime

    def _remedy(self, chart: Chart, situation: Situation, journey: Journey) -> bool:
        team = teammates(situation, self._robot)
        anchors = places(in_role(team, Role.ANCHOR))
        self._stalls += 1
        members = situation.members
        passing = anchors or ((members["berth"] > 0) & (members["flags"] & Sign.DOWN == 0)).any()
        self._failures += not passing
        is_stuck = not passing and self._failures >= _patience(chart, situation, team)
        self.stuck = _diagnosis(chart, situation, journey) if is_stuck else None
        if self._stalls % 3 == 2:
            self.penalty += PENALTY
            return False
        if self._stalls % 3 == 0 and not anchors and len(team):
            self._begin_retreat(chart, situation, team["position"])
        else:
            reach = chart.parameters.sensing_range
            near = [place for place in places(team) if math.dist(place, situation.point) < reach]
            journey.try_replan(situation, anchors + near)
        return True

    def _begin_retreat(self, chart: Chart, situation: Situation, team: np.ndarray) -> None:
        """Make for the middle of the team, which gives slack to every taut link on the way."""
        x, y, z = team[np.linalg.norm(team - team.mean(axis=0), axis=1).argmin()].tolist()
        with contextlib.suppress(NoPath):
            self.retreat = Journey(chart, situation, (x, y, z), chart.parameters.sensing_range / 2)
            self._retreat_left = chart.parameters.stall_timeout * self._failures / 6

    def _go_on_retreating(
        self, dt: float, situation: Situation, journey: Journey, retreat: Journey
    ) -> None:
        retreat.follow(dt, situation)
        self._retreat_left -= dt
        if self._retreat_left <= 0:
            self.retreat = None
            journey.try_replan(situation)
            journey.restart_watch()


def _patience(chart: Chart, situation: Situation, team: np.ndarray) -> float:
    """In stalls. A relay chain gets the time in which its farthest robot could come and go."""
    if not stations(situation):
        return STUCK_AFTER
    farthest = max((math.dist(place, situation.point) for place in places(team)), default=0.0)
    parameters = chart.parameters
    return max(STUCK_AFTER, 2 * farthest / parameters.cruise_speed / parameters.stall_timeout)


def _room_ahead(chart: Chart, journey: Journey, cap: float) -> float:
    """The least clearance over the next half range of the path, at most `cap`."""
    table = journey.path.table
    ahead = table[:, ARC] - (journey.path.length - journey.remaining)
    rows = table[(ahead >= 0) & (ahead < chart.parameters.sensing_range / 2)]
    points = rows[:: 1 + len(rows) // 100, POSITION : POSITION + 3]
    return min((chart.world.clearance(point, cap) for point in points), default=cap)


def _diagnosis(chart: Chart, situation: Situation, journey: Journey) -> str:
    cause = "detours, hand-overs and retreats did not free the team"
    needed = chart.parameters.obstacle_clearance + situation.margin
    if (room := _room_ahead(chart, journey, needed)) < needed:
        cause = (
            f"the way on leaves {room:.2f} m to an obstacle, and it needs {needed:.2f} m: "
            f"obstacle_clearance, and {situation.margin:.2f} m for its tracking and position errors"
        )
    for robot, place in places_by_robot(silent(situation)).items():
        if math.dist(place, situation.point) < chart.parameters.sensing_range:
            cause = f"it must keep clear of where robot {robot} fell silent"
    x, y, z = situation.point
    return f"no progress at ({x:.1f}, {y:.1f}, {z:.1f}), {journey.remaining:.1f} m short: {cause}"
