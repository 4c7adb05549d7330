"""The way home: for the whole team once its work is done, and for one robot whose battery is low.

The team goes as it came, with each robot's pad as its last target. A robot that must leave leads
the team to its pad while the others' targets wait, so that it is never out of reach.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from multiexplore_ros.core.planning.astar import NoPath
from multiexplore_ros.core.planning.journey import Chart, Journey
from multiexplore_ros.core.planning.members import (
    _count_showing,
    _landing,
    _showing,
    in_role,
    teammates,
)
from multiexplore_ros.core.planning.queue import TargetQueue
from multiexplore_ros.core.planning.targets import Target, TargetState
from multiexplore_ros.core.team import Errand, Mode, Role, Sign

if TYPE_CHECKING:
    from multiexplore_ros.core.team import Situation
    from multiexplore_ros.core.vectors import Records, Vec

THINK_PERIOD = 0.2  # s
IDLE_TIME = 1.5  # s for which nobody has had a target, before the team turns for home
SETTLE_TIME = 12.0  # s near its pad, after which a robot is there, however it is jostled
JAM_TIME = 3.0  # s among the pads of others, after which it travels on, with a traveler's rank
JAM_PATIENCE = 30.0  # s there in all, not counting the turns of other robots as prime
ON_PAD = 0.4  # separations from its pad: no other robot can be in the way any more
RANGE_PERIOD = 2.0  # s between plans of the way home on a low battery
DRAG = 2.0  # how much longer than at cruise speed a team may take for a path
LEAST_DRAG = 1.3
SINK_SPEED = 0.4  # m/s
LANDING_TIME = 12.0  # s besides the descent
RESERVE = 45.0  # s of flight that should be left after landing
HANDOVER_TIME = 12.0  # s at most
_BUSY = int(Sign.BUSY)


class Homing:
    """One robot's part. `queue` holds its pad while it has yet to travel there."""

    def __init__(self, robot: int, fixed: bool) -> None:
        self.signs = 0
        self.queue = TargetQueue(robot)
        self.homeward = False  # the whole team is
        self.leaving = False  # this robot is
        self.yields = False  # some robot is being taken home
        self.journey: Journey | None = None  # this one
        self._robot, self._fixed = robot, fixed
        self._unthought = THINK_PERIOD
        self._idle = self._near = self._left = self._range_in = 0.0  # s
        self._jammed = self._tried = 0.0  # s
        self._recalled = self._unreachable = False
        self._trips = 0

    def update(self, dt: float, chart: Chart, situation: Situation, busy: bool) -> None:
        """Go on by dt seconds. The robot is `busy` if it has targets, or expects some."""
        self.signs = self.signs & ~_BUSY | _BUSY * busy
        self._unthought += dt
        if self._unthought < THINK_PERIOD:
            return
        dt, self._unthought = self._unthought, 0.0
        if situation.mode in (Mode.PASSIVE, Mode.TRANSFER):
            self._reset()
        elif situation.mode != Mode.LANDING:
            self._think(dt, chart, situation, busy)

    def _reset(self) -> None:
        self.homeward = self.leaving = self.yields = self._recalled = self._unreachable = False
        self.signs &= Sign.BUSY
        self.journey = None
        self._idle = self._near = self._jammed = self._tried = self._left = 0.0
        self._stay()

    def _think(self, dt: float, chart: Chart, situation: Situation, busy: bool) -> None:
        signs, home = int(Sign.BUSY * busy), situation.home
        calm = situation.errand == Errand.WORK and situation.endurance == math.inf
        if calm and self.signs == signs and not _count_showing(situation.members, _STIRRING):
            self.yields = False
            return
        team = teammates(situation, self._robot)
        self._recalled |= situation.errand == Errand.HOME or _count_showing(team, Sign.RECALLED) > 0
        self._note_idleness(dt, situation, team, busy)
        self.homeward = self._recalled or self._idle > IDLE_TIME
        if home is not None and not self._fixed:
            self._watch_battery(dt, chart, situation, home)
        if self.leaving:
            signs |= self._leave(dt, chart, situation, team, busy)
        elif self.homeward:
            signs |= self._go_home(dt, chart, situation, team)
        else:
            self._stay()
        self.yields = self.leaving or (
            _count_showing(team, Sign.LEAVING) > 0 and len(_escorted(team)) > 0
        )
        self.signs = signs | Sign.RECALLED * self._recalled

    def _note_idleness(self, dt: float, situation: Situation, team: Records, busy: bool) -> None:
        """Only news from after all seemed idle shows that no target was changing hands."""
        if busy or situation.errand != Errand.FINISH or _count_showing(team, Sign.BUSY):
            self._idle = 0.0
        elif situation.mode == Mode.MISSION and (self.homeward or not situation.missing):
            self._idle += dt
            if not self.homeward and team["age"].max(initial=0.0) > self._idle:
                self._idle = min(self._idle, IDLE_TIME)

    # The whole team

    def _go_home(self, dt: float, chart: Chart, situation: Situation, team: Records) -> int:
        there = self._fixed or self._approach(dt, chart, situation, team)
        flags = _landing(situation.members, HANDOVER_TIME)["flags"].tolist()
        broken_up = any(each & (Sign.AT_HOME | Sign.LEAVING) == Sign.AT_HOME for each in flags)
        gathered = (
            there and not situation.missing and _count_showing(team, Sign.AT_HOME) == len(team)
        )
        return Sign.HOMING | Sign.AT_HOME * there | Sign.READY * bool(gathered or broken_up)

    def _approach(self, dt: float, chart: Chart, situation: Situation, team: Records) -> bool:
        """Travel until the pad is near, from where the controller draws the robot in."""
        home, parameters = situation.home, chart.parameters
        self._unreachable |= any(e.state is TargetState.REJECTED for e in self.queue.events)
        self.queue.events.clear()
        if home is None or self._unreachable:
            return True
        gap = math.dist(situation.point, home)
        if not _is_near(chart, situation, home, 1.0 if self.queue.head else 1.6):
            self._near = 0.0
            self._set_out(home)
            return False
        if _taken_by(situation, home):
            self._near = self._jammed = self._tried = 0.0
            self._stay()
            return False
        self._near += dt
        astray = gap > max(parameters.separation, parameters.target_radius)
        if self._jammed > JAM_TIME and self.queue.head is not None:
            # Two that are on each other's pads would only take turns at pushing the other back.
            astray = gap > ON_PAD * parameters.separation
        self._jammed += dt * astray
        self._tried += dt * (astray and not len(in_role(team, Role.PRIME_TRAVELER)))
        if astray and self._tried < JAM_PATIENCE:
            if self._jammed > JAM_TIME:
                self._set_out(home)
            return False
        self._stay()
        settled = (2 if self.signs & Sign.AT_HOME else 1) * ON_PAD * parameters.separation
        return gap < settled or self._near > SETTLE_TIME

    def _set_out(self, home: Vec) -> None:
        if self.queue.head is None:
            self._trips += 1
            self.queue.append(0.0, Target(home, 0.0, f"home-{self._trips}"))

    def _stay(self) -> None:
        if self.queue.head is not None:
            self.queue.retire(self.queue.head)

    # One robot

    def _watch_battery(self, dt: float, chart: Chart, situation: Situation, home: Vec) -> None:
        self._range_in -= dt
        speed = chart.parameters.cruise_speed
        farthest = 4 * math.dist(situation.point, home) + 10 * chart.parameters.sensing_range
        spare = _spare_time(chart, situation)
        told = situation.errand == Errand.LEAVE
        ample = spare - RESERVE > DRAG * farthest / speed and not told
        if self.leaving or self._range_in > 0 or ample:
            return
        self._range_in = RANGE_PERIOD
        try:
            journey = Journey(chart, situation, home, chart.parameters.target_radius)
        except NoPath:
            self.leaving = told or spare < RESERVE
            return
        flight = journey.remaining / speed
        self.leaving = told or spare - RESERVE < DRAG * flight
        self.journey = journey if self.leaving and spare > LEAST_DRAG * flight else None

    def _leave(
        self, dt: float, chart: Chart, situation: Situation, team: Records, busy: bool
    ) -> int:
        self._stay()
        self._left += dt
        journey, home = self.journey, situation.home
        there = home is not None and _is_near(chart, situation, home, 1.0)
        if journey is not None:
            is_second = (_escorted(team)["robot"] < self._robot).any()
            journey.follow(dt, situation)
            in_time = _spare_time(chart, situation) > journey.remaining / journey.speed
            stalled = journey.stalled_for > 2 * chart.parameters.stall_timeout
            if there or is_second or stalled or not in_time:
                self.journey = None
        ready = self.journey is None and (not busy or self._left > HANDOVER_TIME)
        signs = Sign.LEAVING | Sign.AT_HOME * there | Sign.READY * ready
        return signs | Sign.HOMING * (there or self.journey is not None)


_STIRRING = Sign.RECALLED | Sign.LEAVING


def _escorted(team: Records) -> Records:
    """Those that must leave, and are being taken home."""
    return _showing(_showing(team, Sign.LEAVING), Sign.HOMING)


def _spare_time(chart: Chart, situation: Situation) -> float:
    """Seconds of flight that the battery has left, besides those of a landing."""
    height = situation.point[2] - float(chart.world.low[2])
    return situation.endurance - (LANDING_TIME + height / SINK_SPEED)


def _is_near(chart: Chart, situation: Situation, home: Vec, share: float) -> bool:
    """Whether the pad is within sight and a short hop; the further, if a berth takes its place."""
    parameters, point = chart.parameters, situation.point
    radius = max(parameters.target_radius, 1.5 * parameters.separation) + situation.margin
    radius += 2 * _taken_by(situation, home)
    keep = parameters.obstacle_clearance
    return math.dist(point, home) < share * radius and chart.world.sight(point, home, keep) >= keep


def _taken_by(situation: Situation, home: Vec) -> float:
    """The berth of a robot that may yet come down on the pad, or 0. That ends by itself."""
    members = situation.members
    if not np.count_nonzero(members["berth"]):
        return 0.0
    aloft = members[(members["berth"] > 0) & (members["flags"] & int(Sign.DOWN) == 0)]
    gaps = np.linalg.norm(aloft["position"][:, :2] - home[:2], axis=1)
    return float(aloft["berth"][gaps < aloft["berth"] + situation.margin].max(initial=0.0))
