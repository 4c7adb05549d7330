"""The paper's planning algorithm: from connector to traveler to anchor, target after target."""

from __future__ import annotations

import contextlib
import math
from typing import TYPE_CHECKING

from multiexplore_ros.core.planning._homing import ON_PAD, Homing
from multiexplore_ros.core.planning._survey import Survey
from multiexplore_ros.core.planning.astar import HemmedIn, NoPath
from multiexplore_ros.core.planning.bids import prime_bid
from multiexplore_ros.core.planning.members import in_role, stations, teammates
from multiexplore_ros.core.planning.regroup import Regroup
from multiexplore_ros.core.planning.targets import TargetState
from multiexplore_ros.core.planning.visit import Visit
from multiexplore_ros.core.team import Directive, Identity, Mode, Role, Situation

if TYPE_CHECKING:
    from multiexplore_ros.core.planning.election import Election
    from multiexplore_ros.core.planning.journey import Chart
    from multiexplore_ros.core.planning.queue import Entry, TargetQueue

_PLANS_PER_UPDATE = 8  # a long run of unreachable targets must not silence the planner
_RETRY_PERIOD = 1.0  # s between the plans of a robot that is hemmed in
_BLOCKED_PATIENCE = 30.0  # s for which a live map may bar a target before that is rejected
_SURVEY_BID = 1e9  # m added to an explorer's bid, so that every person's target goes first
_IDLE = Directive()


class Explorer:
    """Works through one robot's queue, and turns its state into a directive."""

    def __init__(
        self, identity: Identity, chart: Chart, queue: TargetQueue, election: Election, speed: float
    ) -> None:
        self.directive = _IDLE
        self.visit: Visit | None = None
        self.regroup = Regroup(identity.robot, identity.fixed)
        self.homing = Homing(identity.robot, identity.fixed)
        self.survey = Survey(identity.robot)
        self.live = False  # the map keeps changing
        self.looks_ahead = False  # its sensor is narrow, so it takes up a heading only at anchor
        self._identity = identity
        self._robot = identity.robot
        self._chart = chart
        self._queue = self._targets = queue  # the first is the way home, while the team goes there
        self._election = election
        self._speed = speed
        self._is_prime = False
        self._was_paused = False
        self._hemmed_in: str | None = None  # why the last plan could not leave the start
        self._retry_in = 0.0  # s
        self._barred: tuple[Entry, float] | None = None  # by a live map, and since when
        self._clock = 0.0  # s

    @property
    def stuck(self) -> str | None:
        """Why this robot cannot go on with its targets, if it cannot."""
        if self._queue.head is None or (self.visit and self.visit.anchored):
            return None
        if self.regroup.paused:
            return self.regroup.stuck
        return self.visit.recovery.stuck if self.visit else self._hemmed_in

    @property
    def _paused(self) -> bool:
        return self.regroup.paused or self.homing.yields

    def update(self, now: float, dt: float, situation: Situation, busy: bool = False) -> None:
        """Go on by dt seconds. The robot is `busy` if it has targets, or expects some."""
        self._clock += max(dt, 0.0)
        self.homing.update(dt, self._chart, situation, busy or self.survey.busy)
        self._turn_to(self.homing.queue if self.homing.homeward else self._targets)
        is_anchor = self.visit is not None and self.visit.anchored
        self.regroup.update(dt, self._chart, situation, free=not is_anchor)
        if self.visit is not None:
            self._go_on(now, dt, situation, self.visit)
        may_travel = situation.mode == Mode.MISSION and not self._paused
        self._retry_in -= dt
        if may_travel and self.visit is None and self._retry_in <= 0:
            self._begin(situation)
        if self.survey.region is not None:
            self._explore(now, dt, situation, may_travel)
        self._take_part(now, situation)
        heading = math.nan
        if self.visit is not None and (self.visit.anchored or not self.looks_ahead):
            heading = self.visit.heading(situation)
        fields = (*self._direct()[:-2], int(self.homing.signs), heading)
        if fields != self.directive:
            self.directive = Directive._make(fields)

    def move_to(self, chart: Chart, situation: Situation | None) -> None:
        """Change to a new map. Every journey that it does not block goes on."""
        self._chart = chart
        if situation is None:
            return
        retreat = self.visit.recovery.retreat if self.visit else None
        for journey in (self.regroup.journey, self.homing.journey, self.survey.journey, retreat):
            with contextlib.suppress(NoPath):  # it stalls, and each has its remedy for that
                if journey is not None:
                    journey.move_to(chart, situation)
        if self.visit is None or self.visit.anchored:
            return
        try:
            self.visit.journey.move_to(chart, situation)
        except NoPath as error:
            if self.visit.entry is self._queue.head:
                self._fail(self.visit.entry, error, "the map changed: ")

    def _explore(self, now: float, dt: float, situation: Situation, may_travel: bool) -> None:
        """An exploring prime keeps the election open, and yields to a person's target."""
        survey, election = self.survey, self._election
        if self.homing.homeward or self.homing.leaving:
            survey.end("was called off")
        free = may_travel and self._queue.head is None
        survey.update(dt, self._chart, situation, free, self._is_prime and self.visit is None)
        if self._is_prime and self.visit is None:
            if survey.stalled or survey.journey is None or election.bid < _SURVEY_BID:
                self._step_down()
            elif election.won:
                election.invite(now)

    def _turn_to(self, queue: TargetQueue) -> None:
        if queue is not self._queue:
            if self.visit is not None and self.visit.entry is self._queue.head:
                self._queue.mark(self.visit.entry, TargetState.QUEUED, "the team is going home")
            self._end_visit()
            self._queue = queue

    def _begin(self, situation: Situation) -> None:
        self._hemmed_in = None
        for _ in range(_PLANS_PER_UPDATE):
            entry = self._queue.head
            if entry is None or self._hemmed_in:
                return
            try:
                self.visit = Visit(self._robot, self._chart, situation, entry)
            except NoPath as error:
                self._fail(entry, error)
            else:
                if self._queue is self.homing.queue:
                    self.visit._insist(ON_PAD * self._chart.parameters.separation)
                self._barred = None
                self._step_down()  # from exploring
                self._queue.mark(entry, TargetState.TRAVELING)
                return

    def _go_on(self, now: float, dt: float, situation: Situation, visit: Visit) -> None:
        if visit.entry is not self._queue.head:
            self._end_visit()
        elif situation.mode not in (Mode.MISSION, Mode.HOLD):
            self._queue.mark(visit.entry, TargetState.QUEUED, "the robot left the mission")
            self._end_visit()
        elif visit.anchored:
            visit.dwell(dt, situation)
            if visit.is_done:
                self._queue.close(visit.entry, TargetState.DONE)
                self._end_visit()
            elif visit.is_adrift and situation.mode == Mode.MISSION:
                self._queue.mark(visit.entry, TargetState.QUEUED, "the robot left the target")
                self._end_visit()
        elif situation.mode == Mode.HOLD or self._paused:
            self._was_paused = True
            if self.regroup.stuck:
                self._step_down()
        else:
            self._travel(now, dt, situation, visit)

    def _travel(self, now: float, dt: float, situation: Situation, visit: Visit) -> None:
        journey = visit.journey
        journey.speed = visit.entry.target.cruise_speed or self._speed
        if visit.has_arrived(situation):
            visit.anchored = True
            visit.dwell(0.0, situation)
            self._queue.mark(visit.entry, TargetState.ANCHORED)
            self._step_down()
            return
        if self._was_paused:  # a robot may have fallen silent on the old path
            self._was_paused = False
            journey.try_replan(situation)
            journey.restart_watch()
        if not self._is_prime:
            journey.follow(dt, situation)
            journey.restart_watch()
        elif not visit.recovery.watch(dt, self._chart, situation, journey):
            self._step_down()
        elif self._election.won and (self._election.open or self._is_arriving(visit)):
            self._election.invite(now)
            if visit.is_all_but_there(situation) and self._election.is_decided(situation.present):
                self._step_down()  # the news travels while the vehicle catches up
        if visit.recovery.stuck and stations(situation):
            self._reject(visit.entry, f"the relay chain cannot reach it: {visit.recovery.stuck}")

    def _is_arriving(self, visit: Visit) -> bool:
        left = visit.journey.remaining - self._chart.parameters.target_radius
        return left < self._election.notice * visit.journey.speed

    def _take_part(self, now: float, situation: Situation) -> None:
        """Claim, vote, decide, and take up or lay down the role of prime."""
        election, visit = self._election, self.visit
        in_team = situation.mode == Mode.MISSION or (
            situation.mode == Mode.HOLD and situation.assembled
        )
        if in_team and not self.regroup.paused:
            whole = situation.present.bit_count() >= self._identity.team_size
            election.claim_if_vacant(now, situation.present, whole)
        else:
            election.postpone_claim()

        travels = not visit.anchored if visit else self.survey.journey is not None
        is_candidate = travels and situation.mode == Mode.MISSION and not self.regroup.stuck
        if election.open:
            arrives = visit is not None and visit.is_all_but_there(situation)
            if is_candidate and not (election.won or election.has_bid or arrives):
                election.vote(now, self._bid(situation, visit))
            elif visit or self._queue.head is None or situation.mode != Mode.HOLD:
                election.vote(now)  # else the mission is about to start, and this robot will bid
            # The role is laid down one update before the next prime is named.
            if self.directive.role != Role.PRIME_TRAVELER:
                election.decide(now, situation.present, lambda: self._sees_prime(situation))
        if election.won and not (is_candidate or self._is_prime):
            election.release()
        self._is_prime = election.won
        if visit and not self._is_prime:
            visit.recovery.retreat = None

    def _bid(self, situation: Situation, visit: Visit | None) -> float:
        if visit is None:
            return _SURVEY_BID + self.survey.bid
        journey = visit.journey
        remaining = math.fsum(journey.path.remaining(situation.point))
        bid = prime_bid(self._chart.parameters, situation, self._robot, journey.goal, remaining)
        return bid + visit.recovery.penalty

    def _sees_prime(self, situation: Situation) -> bool:
        return len(in_role(teammates(situation, self._robot), Role.PRIME_TRAVELER)) > 0

    def _direct(self) -> Directive:
        visit, search = self.visit, self.regroup.journey
        role, path, target, speed = Role.CONNECTOR, None, None, self._speed
        if visit is not None:
            target = visit.journey.goal
            speed = visit.entry.target.cruise_speed or speed
            if visit.anchored:
                return Directive(Role.ANCHOR, None, target, speed)
            role = Role.PRIME_TRAVELER if self._is_prime else Role.SECONDARY_TRAVELER
            path = (visit.recovery.retreat or visit.journey).path
        if search is not None:
            return Directive(
                role, search.path, search.goal, min(search.speed, self._speed), lead=True
            )
        escort = self.homing.journey
        if escort is not None and not self.regroup.paused:
            return Directive(role, escort.path, escort.goal, self._speed, lead=True)
        if visit is None and (survey := self.survey.journey) is not None:
            role = Role.PRIME_TRAVELER if self._is_prime else Role.SECONDARY_TRAVELER
            if not (self.survey.looks or self._is_prime):
                role = Role.CONNECTOR
            return Directive(role, survey.path, survey.goal, speed, lead=self._is_prime)
        if visit is None:
            return _IDLE
        if self._paused:
            return Directive(role)
        return Directive(role, path, target, speed, lead=self._is_prime)

    def _fail(self, entry: Entry, error: NoPath, context: str = "") -> None:
        """Neither a stray scan, nor a map that shows the drone itself, must cost it a target."""
        if self._barred is None or self._barred[0] is not entry:
            self._barred = entry, self._clock
        may_reopen = self.live and self._clock - self._barred[1] < _BLOCKED_PATIENCE
        if not (may_reopen or isinstance(error, HemmedIn)):
            self._reject(entry, f"{context}{error}")
            return
        self._hemmed_in, self._retry_in = str(error), _RETRY_PERIOD
        if entry.state is not TargetState.QUEUED:
            self._queue.mark(entry, TargetState.QUEUED, f"{context}{error}")
        self._end_visit()

    def _reject(self, entry: Entry, reason: str) -> None:
        self._queue.close(entry, TargetState.REJECTED, reason)
        self._end_visit()

    def _end_visit(self) -> None:
        self.visit = None
        self._step_down()

    def _step_down(self) -> None:
        if self._is_prime:
            self._is_prime = False
            self._election.release()
