"""How a team that has lost a member, or has split, comes together again.

Each part sends a seeker, whom the rest follow, to where its link broke. If the parts do not meet
there, the one without the lowest id searches on while the other waits.
"""

from __future__ import annotations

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


class Regroup:
    """One robot's part in the search."""

    def __init__(self, robot: int, fixed: bool) -> None:
        self.paused = False  # travelers wait
        self.journey: Journey | None = None  # this robot leads its part of the team along it
        self.stuck: str | None = None
        self._robot = robot
        self._fixed = fixed
        self._present = self._missing = 0
        self._departures: dict[int, Vec] = {}  # where a neighbour began to land
        self._elapsed = 0.0  # s since the pause began
        self._idle = 0.0  # s since this robot last searched
        self._think_in = 0.0
        self._goal = self._robot
        self._searched: set[int] = set()

    def update(self, dt: float, chart: Chart, situation: Situation, free: bool) -> None:
        """Go on for dt seconds. A robot that is not `free` has a dwell to finish first."""
        if situation.present != self._present or situation.missing != self._missing:
            self._note_change(situation)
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
            self._set_out(chart, situation)

    def _note_change(self, situation: Situation) -> None:
        members = situation.members
        left = members[members["linked"] & (members["presence"] == Presence.GONE)]
        for robot, place in zip(left["robot"].tolist(), places(left), strict=True):
            if self._present >> robot & 1:
                self._departures[robot] = place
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

    def _set_out(self, chart: Chart, situation: Situation) -> None:
        options = self._places_to_search(chart, situation)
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

    def _places_to_search(self, chart: Chart, situation: Situation) -> dict[int, Vec]:
        """The last positions, by robot, that it is this robot's turn to go to."""
        if hears_nobody(situation, self._robot):
            return {}  # its own radio may be the dead one, and the others count on it to stay
        members = situation.members[situation.members["presence"] != Presence.PRESENT]
        breaks, beyond = {}, {}
        for member, place in zip(members, places(members), strict=True):
            robot = int(member["robot"])
            if member["linked"]:
                breaks[robot] = self._departures.get(robot, place)
            elif member["presence"] == Presence.MISSING:
                beyond[robot] = place
        parameters = chart.parameters
        if not breaks:
            # The robot at the break may be a station, or an anchor that has no end to its dwell.
            mobile = [robot for robot in flyers(situation) if situation.present >> robot & 1]
            is_deputy = self._elapsed > parameters.lost_timeout and self._robot in mobile[:1]
            return beyond if is_deputy else {}
        if breaks.keys() - self._searched:
            return breaks
        has_lowest = robots_in(situation.present)[0] < min(beyond, default=math.inf)
        waits = has_lowest and len(beyond) > 1 and not self._searched & beyond.keys()
        patience = 2 * parameters.sensing_range / (SEEK_SPEED * parameters.cruise_speed)
        return {} if waits and self._idle < patience else beyond


def _is_at(chart: Chart, situation: Situation, place: Vec, reach: float) -> bool:
    """Whether the robot is in sight of a place, and within `reach` ranges of it."""
    is_near = math.dist(situation.vehicle, place) < reach * chart.parameters.sensing_range
    return is_near and chart.in_contact(situation.vehicle, place)
