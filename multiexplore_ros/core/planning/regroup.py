"""How a team that has lost a member, or has split, comes together again.

Each part sends a seeker, whom the rest follow, to where its link broke. If the parts do not meet
there, the one without the lowest id searches on while the other waits.
"""

from __future__ import annotations

import itertools
import math
from typing import TYPE_CHECKING

from multiexplore_ros.core.planning.astar import NoPath
from multiexplore_ros.core.planning.journey import Chart, Journey
from multiexplore_ros.core.planning.members import flyers, hears_nobody, places, robots_in
from multiexplore_ros.core.team import Mode, Presence

if TYPE_CHECKING:
    from multiexplore_ros.core.team import Situation
    from multiexplore_ros.core.vectors import Vec

SEEK_SPEED = 0.5  # of the cruise speed
_SETTLE_TIME = 0.4  # s; the members beyond a break go missing one after another
_GIVE_UP_AFTER = 2.0  # s without progress toward one place
_NEAR = 0.4  # of R_s: two seekers this near one place are in range of each other
_IN_EARSHOT = 0.8  # of R_s
_DEPARTURE_MEMORY = 60.0  # s for which a landing neighbour is suspected of a split


class Regroup:
    """One robot's part in the search."""

    def __init__(self, robot: int, fixed: bool) -> None:
        self.paused = False  # travelers wait
        self.journey: Journey | None = None  # this robot leads its part of the team along it
        self.stuck: str | None = None
        self._robot = robot
        self._fixed = fixed
        self._present = self._missing = 0
        self._departures: dict[int, tuple[float, Vec]] = {}  # when and where a neighbour left
        self._elapsed = 0.0  # s since the pause began
        self._idle = 0.0  # s since this robot last searched
        self._think_in = 0.0
        self._goal = self._robot
        self._searched: set[int] = set()

    def update(self, now: float, dt: float, chart: Chart, situation: Situation, free: bool) -> None:
        """Go on for dt seconds. A robot that is not `free` has a dwell to finish first."""
        if situation.present != self._present or situation.missing != self._missing:
            self._note_change(now, situation)
        elif self.paused and not situation.missing:
            self._check_solitude(situation)
        if not situation.missing or situation.mode != Mode.MISSION or self._fixed:
            self.journey = None
            return
        self._elapsed += dt
        self._idle += dt
        self._think_in -= dt
        if self.journey is not None:
            self._seek(dt, chart, situation, self.journey)
        if self.journey is None and free and self._think_in <= 0:
            self._think_in = _SETTLE_TIME
            self._set_out(now, chart, situation)

    def _note_change(self, now: float, situation: Situation) -> None:
        members = situation.members
        left = members[members["linked"] & (members["presence"] == Presence.GONE)]
        for robot, place in zip(left["robot"].tolist(), places(left), strict=True):
            if self._present >> robot & 1:
                self._departures[robot] = (now, place)
        for robot in robots_in(situation.present & ~self._present):
            self._departures.pop(robot, None)
        if not self._missing:
            self._elapsed = self._idle = 0.0
            self._think_in = _SETTLE_TIME
            self._searched.clear()
        if situation.present & self._missing:  # some were found; the rest may be elsewhere
            self.journey, self._think_in = None, _SETTLE_TIME
        self._present, self._missing = situation.present, situation.missing
        self._check_solitude(situation)

    def _check_solitude(self, situation: Situation) -> None:
        alone = not situation.missing and hears_nobody(situation, self._robot)
        self.paused = alone or bool(situation.missing)
        self.stuck = "it hears no other robot, so it stays where it is" if alone else None

    def _seek(self, dt: float, chart: Chart, situation: Situation, journey: Journey) -> None:
        journey.follow(dt, situation)
        self._idle = 0.0
        # Nearer still does no good if only the robot that was there is missing.
        reach = _IN_EARSHOT if situation.missing == 1 << self._goal else _NEAR
        if journey.stalled_for > _GIVE_UP_AFTER or _is_at(chart, situation, journey.goal, reach):
            self._searched.add(self._goal)
            self.journey, self._think_in = None, 0.0

    def _set_out(self, now: float, chart: Chart, situation: Situation) -> None:
        options = self._places_to_search(now, chart, situation)
        for robot in sorted(options, key=lambda robot: math.dist(options[robot], situation.point)):
            if robot in self._searched:
                continue
            reach = _IN_EARSHOT if situation.missing == 1 << robot else _NEAR
            if not _is_at(chart, situation, options[robot], reach):
                tolerance = _NEAR * chart.parameters.sensing_range
                try:
                    self.journey = Journey(chart, situation, options[robot], tolerance)
                except NoPath:
                    self.journey = None
                else:
                    self._goal = robot
                    return
            self._searched.add(robot)

    def _places_to_search(self, now: float, chart: Chart, situation: Situation) -> dict[int, Vec]:
        """The last positions, by robot, that it is this robot's turn to go to."""
        members = situation.members[situation.members["presence"] == Presence.MISSING]
        missing = dict(zip(members["robot"].tolist(), places(members), strict=True))
        breaks = {robot: missing[robot] for robot in members["robot"][members["linked"]].tolist()}
        for robot, (when, place) in self._departures.items():
            if now - when - self._elapsed < _DEPARTURE_MEMORY:
                breaks[robot] = place
        beyond = {robot: place for robot, place in missing.items() if robot not in breaks}

        parameters = chart.parameters
        patience = 2 * parameters.sensing_range / (SEEK_SPEED * parameters.cruise_speed)
        if hears_nobody(situation, self._robot):
            # Its own radio may be the dead one. It moves only if nobody else can come.
            mobile = places(members[~members["fixed"] & ~members["linked"]])
            others_will_come = any(
                chart.in_contact(*pair) for pair in itertools.combinations(mobile, 2)
            )
            if others_will_come or not beyond or self._elapsed < patience:
                return {}
        elif not breaks:
            # The robot at the break may be a station, or an anchor that has no end to its dwell.
            mobile_here = [robot for robot in flyers(situation) if situation.present >> robot & 1]
            is_deputy = self._elapsed > parameters.lost_timeout and self._robot in mobile_here[:1]
            return missing if is_deputy else {}
        if breaks.keys() - self._searched:
            return breaks
        has_lowest = robots_in(situation.present)[0] < min(beyond, default=math.inf)
        waits = has_lowest and len(beyond) > 1 and not self._searched & beyond.keys()
        return {} if waits and self._idle < patience else beyond


def _is_at(chart: Chart, situation: Situation, place: Vec, reach: float) -> bool:
    """Whether the robot is in sight of a place, and within `reach` ranges of it."""
    is_near = math.dist(situation.vehicle, place) < reach * chart.parameters.sensing_range
    return is_near and chart.in_contact(situation.vehicle, place)
