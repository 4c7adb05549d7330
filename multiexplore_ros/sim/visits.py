"""What became of each target. Planners say when one is done; true positions must bear it out."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from multiexplore_ros.core.planning.targets import Progress, TargetState
from multiexplore_ros.core.team import NOBODY

if TYPE_CHECKING:
    from multiexplore_ros.core.vectors import Floats, Vec
    from multiexplore_ros.formats.assignments import Assignment

DWELL_TOLERANCE = 0.1  # s: one sample
SCHEDULED, VISITED, MISSED, LOST = "scheduled", "visited", "missed", "lost"
HANDED_OVER = "handed over"  # how the reason begins when a robot gives its target to the team
WITHDRAWN = (LOST, TargetState.CANCELLED.label)  # these count neither as visited nor as missed


@dataclass(eq=False)
class Visit:
    """One target's record."""

    id: str
    robot: int
    position: Vec
    dwell: float
    at: float  # s: when it is given
    scripted: bool = False
    pilot_time: float = 0.0  # s for which a scripted operator flies there
    state: str = SCHEDULED  # then a TargetState's label; at last VISITED, MISSED or LOST too
    reason: str = ""
    ended: float | None = None
    anchored_at: float = -math.inf
    outside_at: float = math.inf  # when the robot was last away, or the target not yet its next
    longest_stay: float = -math.inf
    nearest: float = math.inf  # m, in steps that count as progress


class Visits:
    """The record of all targets. `progressed_at` is when the mission last got anywhere."""

    def __init__(self, script: Iterable[Assignment], radius: float) -> None:
        self.all: list[Visit] = []
        self.progressed_at = 0.0
        self._radius = radius
        self._known: dict[tuple[int, str], Visit] = {}
        self._open: dict[int, list[Visit]] = {}  # by robot, next first; no list is empty
        for at, robot, target, pilot in script:
            flown = sum(segment.duration for segment in pilot)
            self._add(Visit(target.id, robot, target.position, target.dwell, at, True, flown))

    @property
    def unfinished(self) -> list[Visit]:
        """The next target of each robot that has one."""
        return [queue[0] for queue in self._open.values()]

    def note(self, t: float, progress: Progress) -> Visit:
        """Take a planner's event. A target that is not in the script is added."""
        visit = self._find(t, progress)
        if visit.ended is not None or (progress.robot == NOBODY and visit.robot != NOBODY):
            return visit
        if progress.state is TargetState.CANCELLED and progress.reason.startswith(HANDED_OVER):
            if progress.robot == visit.robot:  # or else its new owner was heard first
                self._move(visit, NOBODY)
                self._known[NOBODY, visit.id], self.progressed_at = visit, t
                visit.state, visit.reason = TargetState.QUEUED.label, progress.reason
            return visit
        if progress.robot != visit.robot:
            self._move(visit, progress.robot)
        if progress.state is TargetState.ANCHORED and visit.anchored_at == -math.inf:
            visit.anchored_at = t
        visit.dwell, visit.state, visit.reason = (
            progress.dwell,
            progress.state.label,
            progress.reason,
        )
        queue = self._open[visit.robot]
        if progress.state is TargetState.DONE:
            self._close(t, visit, *self._judge(visit, queue))
        elif progress.state.final:
            self._close(t, visit, visit.state, visit.reason)
        elif progress.state is not TargetState.QUEUED and queue[0] is not visit:
            queue[0].outside_at = math.inf
            queue.remove(visit)
            queue.insert(0, visit)
        return visit

    def lose(self, t: float, robot: int, reason: str = "its robot crashed") -> list[Visit]:
        """A robot has left for good, and its targets with it."""
        lost = list(self._open.get(robot, ()))
        for visit in lost:
            self._close(t, visit, LOST, reason)
        return lost

    def miss(self, t: float, robot: int, reason: str) -> list[Visit]:
        """A robot has left with targets that it should have handed over, if it knew of them."""
        kept = list(self._open.get(robot, ()))
        for visit in kept:
            self._close(t, visit, LOST if visit.state == SCHEDULED else MISSED, reason)
        return kept

    def watch(self, t: float, positions: Floats) -> None:
        """See where each robot is, relative to its next target."""
        given = [v for v in self.unfinished if v.at <= t or v.state != SCHEDULED]
        if not given:
            self.progressed_at = t
        for visit in given:
            if visit.robot == NOBODY:
                continue
            gap = math.dist(positions[visit.robot].tolist(), visit.position)
            visit.outside_at = t if gap >= self._radius else min(visit.outside_at, t)
            if gap < self._radius:
                visit.longest_stay = max(visit.longest_stay, t - visit.outside_at)
            if gap < visit.nearest - self._radius / 2:
                visit.nearest, self.progressed_at = gap, t
            stay = visit.pilot_time if math.isinf(visit.dwell) else visit.dwell
            if t <= visit.anchored_at + stay:
                self.progressed_at = t

    def _find(self, t: float, progress: Progress) -> Visit:
        id, robot, position = progress.id, progress.robot, tuple(progress.position)
        if (robot, id) not in self._known:
            offered = self._known.get((NOBODY, id))
            candidates = [offered] if offered else []
            if robot == NOBODY:  # the winner's event can overtake the auctioneer's
                candidates += [v for v in self.all if v.id == id]
            candidates += [v for v in self._open.get(robot, ()) if v.state == SCHEDULED]
            visit = next((v for v in candidates if v.position == position), None)
            visit = visit or self._add(Visit(id, robot, progress.position, progress.dwell, t))
            visit.id, self._known[robot, id] = id, visit
        return self._known[robot, id]

    def _judge(self, visit: Visit, queue: list[Visit]) -> tuple[str, str]:
        told = bool(visit.reason) or math.isinf(visit.dwell)  # an operator ended the dwell
        if visit.longest_stay < (0.0 if told else max(visit.dwell - DWELL_TOLERANCE, 0.0)):
            stay = max(visit.longest_stay, 0.0)
            return MISSED, f"the planner called it done after {stay:.1f} s within the target radius"
        order = self.all.index
        if visit.scripted and any(v.scripted and order(v) < order(visit) for v in queue[1:2]):
            return MISSED, "it was visited out of order"
        return VISITED, visit.reason

    def _add(self, visit: Visit) -> Visit:
        self.all.append(visit)
        self._known[visit.robot, visit.id] = visit
        self._open.setdefault(visit.robot, []).append(visit)
        return visit

    def _move(self, visit: Visit, robot: int) -> None:
        self._remove(visit)
        visit.robot, visit.scripted = robot, False
        visit.anchored_at = visit.longest_stay = -math.inf
        visit.outside_at = visit.nearest = math.inf
        self._open.setdefault(robot, []).append(visit)

    def _remove(self, visit: Visit) -> None:
        self._open[visit.robot].remove(visit)
        if not self._open[visit.robot]:
            del self._open[visit.robot]

    def _close(self, t: float, visit: Visit, state: str, reason: str) -> None:
        visit.state, visit.reason, visit.ended, self.progressed_at = state, reason, t, t
        self._remove(visit)
