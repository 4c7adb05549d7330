"""How a team that has lost a member, or has split, comes together again.

Each part of the team sends one seeker at a time, whom the rest follow, toward the last position of
a missing member that nobody in the part could hear from where it is. Only a seeker shows a target
during the pause, which is how the others know that one is out.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter
from typing import TYPE_CHECKING

from multiexplore_ros.core.planning.astar import NoPath
from multiexplore_ros.core.planning.journey import Chart, Journey
from multiexplore_ros.core.planning.members import (
    _showing,
    hears_nobody,
    places_by_robot,
    robots_in,
)
from multiexplore_ros.core.team import MISSING_AGE, Mode, Presence, Role, Sign

if TYPE_CHECKING:
    from multiexplore_ros.core.parameters import Parameters
    from multiexplore_ros.core.team import Situation
    from multiexplore_ros.core.vectors import Records, Vec

SEEK_SPEED = 0.8  # of the cruise speed
_LIKELY_HEARD = 0.85  # of the sensing range
_THINK_PERIOD = 0.2  # s
_TURN = 0.6  # s between the turns of would-be seekers: time for the news that one has set out
_GIVE_UP_AFTER = 2.0  # s without progress
_REST = 3.0  # s after a failed search, in which others have their turn; and between rounds


class Regroup:
    """One robot's part in the search."""

    def __init__(self, robot: int, fixed: bool) -> None:
        self.paused = False  # travelers wait
        self.journey: Journey | None = None  # this robot leads its part of the team along it
        self.stuck: str | None = None
        self._robot = robot
        self._fixed = fixed
        self._missing = self._held = 0
        self._elapsed = 0.0  # s since the pause began
        self._idle = 0.0  # s since a seeker was last out
        self._unthought = 0.0  # s
        self._sought = robot
        self._searched: set[int] = set()  # in this round
        self._failures: Counter[int] = Counter()

    def update(self, dt: float, chart: Chart, situation: Situation, free: bool) -> None:
        """Go on for dt seconds. A robot that is not `free` has a dwell to finish first."""
        if not self._missing and situation.missing:
            self._elapsed = 0.0
            self._searched.clear()
            self._failures.clear()
        if self._missing != situation.missing:
            self._missing, self._idle = situation.missing, 0.0
        # A robot that hears nobody may have the dead radio, and the others count on it to stay.
        alone = hears_nobody(situation, self._robot)
        self.paused = alone or bool(situation.missing)
        is_given_up = alone and not situation.missing
        self.stuck = "it hears no other robot, so it stays where it is" if is_given_up else None
        if alone or not situation.missing or situation.mode != Mode.MISSION or self._fixed:
            self.journey = None
            return
        self._unthought += dt
        if self._unthought >= _THINK_PERIOD:
            self._think(self._unthought, chart, situation, free)
            self._unthought = 0.0

    def _think(self, dt: float, chart: Chart, situation: Situation, free: bool) -> None:
        members = situation.members
        team = members[members["presence"] == Presence.PRESENT]
        missing = members[members["presence"] == Presence.MISSING]
        held = len(_showing(missing, Sign.HELD))
        if held != self._held:  # its agreements may be what held the seekers back
            self._held, self._idle = held, 0.0  # turns begin anew, or all would set out at once
            self._failures.clear()
        lost = self._left_to_search(chart, team, missing[missing["flags"] & Sign.HELD == 0])
        team = team[~team["fixed"] & (team["role"] != Role.ANCHOR) & (team["mode"] == Mode.MISSION)]
        seekers = team["robot"][team["has_target"] & (team["robot"] != self._robot)].tolist()
        self._elapsed += dt
        self._idle = 0.0 if seekers or self.journey else self._idle + dt
        if self.journey is not None:
            self.journey.follow(dt, situation)
            if self.journey.stalled_for > _GIVE_UP_AFTER:
                self._give_up()
            elif self._sought not in lost or any(robot < self._robot for robot in seekers):
                self.journey = None
        elif not lost and self._idle > _REST:
            self._searched.clear()  # a radio may come back after its place was searched
            self._idle = 0.0
        elif lost and self._should_wait(chart, situation, lost):
            self._idle = 0.0
        elif lost and free:
            self._take_turn(chart, situation, places_by_robot(team), lost)

    def _left_to_search(self, chart: Chart, team: Records, missing: Records) -> dict[int, Vec]:
        """The last positions that no member has been near, and in sight of, in this round.

        A robot that would most likely be heard already is probably dead, and is sought last.
        """
        lost, listeners = places_by_robot(missing), places_by_robot(team).values()

        def heard(robot: int, reach: float) -> bool:
            near = (here for here in listeners if math.dist(here, lost[robot]) < reach)
            return any(chart.in_contact(here, lost[robot]) for here in near)

        earshot, likely = _earshot(chart.parameters), _LIKELY_HEARD * chart.parameters.sensing_range
        self._searched |= {robot for robot in lost.keys() - self._searched if heard(robot, earshot)}
        self._searched -= set(missing["robot"][missing["age"] < MISSING_AGE].tolist())  # unlinked
        left = lost.keys() - self._searched
        unheard = {robot for robot in left if not heard(robot, likely)}
        return {robot: lost[robot] for robot in sorted(unheard or left)}

    def _should_wait(self, chart: Chart, situation: Situation, lost: dict[int, Vec]) -> bool:
        """The part with the lowest id lets another part come first, lest they pass each other."""
        parameters = chart.parameters
        patience = parameters.sensing_range / (SEEK_SPEED * parameters.cruise_speed)
        return (
            self._elapsed < patience
            and robots_in(situation.present)[0] < min(lost)
            and any(chart.in_contact(*pair) for pair in itertools.combinations(lost.values(), 2))
        )

    def _take_turn(
        self, chart: Chart, situation: Situation, team: dict[int, Vec], lost: dict[int, Vec]
    ) -> None:
        """Set out once those who are nearer to a lost member have let their turns pass."""

        def gap(here: Vec) -> float:
            return min(math.dist(here, place) for place in lost.values())

        here = team.get(self._robot, situation.point)
        rank = sum(gap(other) < gap(here) for other in team.values())
        members = situation.members
        alive = members["robot"][members["age"] < MISSING_AGE].tolist()
        sought = min(
            lost, key=lambda k: (self._failures[k], k not in alive, math.dist(here, lost[k]))
        )
        if self._idle < _TURN * (1 + rank) + _REST * self._failures[sought]:
            return
        self._sought = sought
        try:
            self.journey = Journey(chart, situation, lost[sought], _earshot(chart.parameters))
        except NoPath:
            self._give_up()
        else:
            self.journey.speed *= SEEK_SPEED

    def _give_up(self) -> None:
        self._failures[self._sought] += 1
        self.journey = None


def _earshot(parameters: Parameters) -> float:
    """How near a last position to come, in m. The robot will have flown on while it braked."""
    reach = parameters.sensing_range
    return min(max(0.5 * reach, 1.6 * parameters.separation), _LIKELY_HEARD * reach)
