"""The visit to one target: travel, then dwell."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from multiexplore_ros.core.planning.astar import NoPath
from multiexplore_ros.core.planning.journey import Chart, Journey
from multiexplore_ros.core.planning.members import count_flyers, stations
from multiexplore_ros.core.planning.reach import arrival_radius, beyond_chain, visit_tolerance
from multiexplore_ros.core.planning.recovery import Recovery

if TYPE_CHECKING:
    from multiexplore_ros.core.planning.queue import Entry
    from multiexplore_ros.core.team import Situation

DWELL_SURPLUS = 0.15  # s, so that a log sampled at 10 Hz shows the whole dwell
_HEADING_STEP = math.radians(1)
_ADRIFT_TIMEOUT = 3.0  # s outside the ball, after which an anchor travels back


class Visit:
    """The state of the current target. Making one raises NoPath."""

    def __init__(self, robot: int, chart: Chart, situation: Situation, entry: Entry) -> None:
        self.entry = entry
        self.recovery = Recovery(robot)
        self.anchored = False
        self._parameters = parameters = chart.parameters
        self._dwelt = self._adrift = 0.0
        self._was_inside = False
        self._precision = math.inf  # m from the goal at which it arrives, at most
        goal = entry.target.position
        self.journey = Journey(chart, situation, goal, visit_tolerance(parameters))
        for station in stations(situation):
            reason = beyond_chain(chart.finder, parameters, station, goal, count_flyers(situation))
            if reason:
                raise NoPath(reason)

    @property
    def is_done(self) -> bool:
        """Whether the vehicle has stayed for the whole dwell."""
        return self._dwelt >= self.entry.target.dwell + DWELL_SURPLUS

    @property
    def is_adrift(self) -> bool:
        """Whether this anchor has been out of its ball for long, with no operator flying it."""
        return self._adrift > _ADRIFT_TIMEOUT

    def heading(self, situation: Situation) -> float:
        """Which way the target has the vehicle face, in rad; NaN if any way will do."""
        target = self.entry.target
        if target.look_at is not None:
            x, y = (target.look_at[k] - situation.point[k] for k in range(2))
            if math.hypot(x, y) > situation.margin:  # rounded, since each change is a message
                return round(math.atan2(y, x) / _HEADING_STEP) * _HEADING_STEP
        return math.nan if target.heading is None else math.radians(target.heading)

    def _insist(self, precision: float) -> None:
        """Travel on until the point is this near the goal, however wide the ball is."""
        self._precision = precision

    def is_all_but_there(self, situation: Situation) -> bool:
        """Whether the point is well inside the ball. The vehicle follows by the filter's lag."""
        radius = min(arrival_radius(self._parameters, situation.margin), self._precision)
        return math.dist(situation.point, self.journey.goal) < radius

    def has_arrived(self, situation: Situation) -> bool:
        """Whether the vehicle has followed the point into the ball, so that the dwell can begin."""
        return self.is_all_but_there(situation) and self._is_inside(situation)

    def dwell(self, dt: float, situation: Situation) -> None:
        """Count dt seconds at anchor. The dwell starts again if the vehicle leaves the ball."""
        inside = self._is_inside(situation)
        self._dwelt = self._dwelt + dt if inside and self._was_inside else 0.0
        self._adrift = 0.0 if inside or situation.piloted else self._adrift + dt
        self._was_inside = inside

    def _is_inside(self, situation: Situation) -> bool:
        # An operator may use the whole ball; the guard then keeps the margin.
        radius = self._parameters.target_radius
        radius -= 0.0 if situation.piloted else min(situation.margin, radius / 2)
        return math.dist(situation.vehicle, self.journey.goal) < radius
