"""Judges a mission from ground truth. Nothing that flies reads it."""

from __future__ import annotations

import itertools
import math
from collections import Counter, deque
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from multiexplore_ros.core.team import NOBODY
from multiexplore_ros.formats.assignments import assignments
from multiexplore_ros.formats.run_types import Event, Summary, TargetOutcome, TeamSample
from multiexplore_ros.sim.geometry import measure
from multiexplore_ros.sim.motion import Motion
from multiexplore_ros.sim.rules import Rules
from multiexplore_ros.sim.visits import SCHEDULED, VISITED, WITHDRAWN, Visit, Visits

if TYPE_CHECKING:
    from multiexplore_ros.core.planning.targets import Progress
    from multiexplore_ros.core.vectors import Floats
    from multiexplore_ros.formats.scenario import Scenario

FINISHED, STUCK = "finished", "stuck"
PATIENCE = 60.0  # s without progress, if a planner says that it is stuck
CROSSINGS = 4  # if none does, the time to cross the world this often is added
SHORTEST_MISSION = 1.0  # s


class Monitor:
    """Takes samples and the planners' events. `t` is in s; nothing is judged before t = 0.

    Assign `world` when the map changes. Whoever reads `events` also clears it.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.world = scenario.world
        self.visits = Visits(assignments(scenario), scenario.parameters.target_radius)
        self.rules = Rules(scenario)
        self.events: deque[Event] = deque(maxlen=100_000)
        self.time = -math.inf
        self._scenario = scenario
        self._names = [robot.name for robot in scenario.robots]
        self._faults = deque(sorted(scenario.faults, key=lambda fault: fault.at))
        self._alive = np.ones(len(self._names), bool)
        self._explorers = np.array([bool(robot.targets) for robot in scenario.robots])
        self._roles: Sequence[str] = ()
        self._motion = Motion(len(self._names))
        self._spread = _Spread(len(TeamSample._fields) + 2)  # and the mean and top tracking error
        self._patience = PATIENCE + CROSSINGS * _crossing_time(scenario)

    def name(self, robot: int) -> str:
        """A robot's name; empty for NOBODY."""
        return "" if robot == NOBODY else self._names[robot]

    def note(self, t: float, progress: Progress) -> None:
        """Take a planner's event: a target is new, has moved on, or has a new dwell."""
        if not NOBODY <= progress.robot < len(self._names):
            return
        if progress.robot != NOBODY:
            self._explorers[progress.robot] = True
        self._tell_of(t, self.visits.note(t, progress))

    def sample(
        self,
        t: float,
        positions: ArrayLike,
        roles: Sequence[str],
        members: ArrayLike | None = None,
        tracking_errors: ArrayLike | None = None,
    ) -> TeamSample:
        """Take every robot's true position (n, 3) and role label, 10 times a second or more.

        `members` marks the robots that count, if some have landed or are not yet seen. Scripted
        crashes need no marking. A tracking error of NaN is unknown.
        """
        self.time = t
        self._apply_faults(t)
        self._note_roles(t, roles)
        positions = np.array(positions, float)
        expected = self._alive if members is None else self._alive & np.asarray(members, bool)
        counted = expected & np.isfinite(positions).all(axis=1)
        self._motion.update(t, positions, counted)
        ids = counted.nonzero()[0].tolist()
        if not ids:
            return TeamSample(*[math.nan] * len(TeamSample._fields))
        shape = measure(self.world, self._scenario.parameters, positions[counted], ids)
        team = TeamSample(
            shape.lambda2,
            shape.links,
            shape.link_margin.value > 0,
            _stretch(positions[counted & self._explorers]),
            shape.separation.value,
            shape.clearance.value,
            shape.fence.value,
            shape.link_margin.value,
            shape.longest_link,
            shape.least_sight,
            self._motion.speed.value,
            self._motion.acceleration.value,
        )
        if t >= 0:
            living = {robot: roles[robot] for robot in self._alive.nonzero()[0].tolist()}
            living |= dict.fromkeys((expected & ~counted).nonzero()[0].tolist(), "position unknown")
            for new in self.rules.judge(t, positions, living, shape, self._motion):
                robot = new.robots[0] if new.robots else ""
                self.events.append(Event(t, robot, "violation", f"{new.kind}: {new.text}"))
            self.visits.watch(t, positions)
            self._spread.add((*team, *_mean_and_top(tracking_errors, ids)))
        return team

    def ending(self, stuck: Mapping[int, str | None] | None = None) -> tuple[str, str] | None:
        """FINISHED or STUCK with the reason, once the mission is over.

        `stuck` has each planner's own reason, if it has one.
        """
        if self.time < SHORTEST_MISSION:
            return None
        if not self._alive.any():
            return STUCK, "every robot has crashed"
        unfinished = self.visits.unfinished
        if not unfinished:
            return FINISHED, ""
        if self.rules.is_excused(self.time):
            self.visits.progressed_at = self.time
        idle = self.time - self.visits.progressed_at
        if idle < PATIENCE:
            return None
        reasons = [f"{self._names[i]}: {why}" for i, why in (stuck or {}).items() if why]
        if not reasons and idle < self._patience:
            return None
        reasons = reasons or [self._describe(v) for v in unfinished if v.at <= self.time]
        more = f"; and {len(reasons) - 3} more" if len(reasons) > 3 else ""
        return STUCK, f"no progress for {idle:.0f} s; {'; '.join(reasons[:3])}{more}"

    def count(self) -> tuple[int, int]:
        """The targets visited, and all that were neither cancelled nor lost in a crash."""
        states = Counter(visit.state for visit in self.visits.all)
        return states[VISITED], len(self.visits.all) - sum(states[state] for state in WITHDRAWN)

    def summary(self, ending: str, reason: str = "") -> Summary:
        """The verdict on all that was seen."""
        visited, total = self.count()
        complete = visited == total and self.time >= 0 and (ending == FINISHED or visited > 0)
        complete &= bool(self._alive.any())
        ends = [visit.ended for visit in self.visits.all if visit.ended is not None]
        summary = Summary(
            complete=complete,
            passed=complete and not self.rules.count,
            verdict="",
            ending=ending,
            reason=reason,
            mission_time=round(max(ends) if complete and ends else max(self.time, 0.0), 3),
            targets_visited=visited,
            targets_total=total,
            violations=self.rules.violations,
            violation_count=self.rules.count,
            statistics=self._statistics(),
            targets=[
                TargetOutcome(
                    v.id, self.name(v.robot), list(v.position), v.state, v.reason, v.ended
                )
                for v in self.visits.all
            ],
        )
        summary.reason = reason or _first_miss(summary)
        summary.verdict = _verdict(summary)
        return summary

    def _statistics(self) -> dict[str, float | None]:
        rows = self._spread.result()
        least, mean, most = (TeamSample(*row[:-2]) for row in rows)
        flown = self._motion.distances[self._explorers]
        figures = {
            "mean_distance": flown.mean() if flown.size else math.nan,
            "max_stretch": most.stretch,
            "mean_lambda2": mean.lambda2,
            "min_lambda2": least.lambda2,
            "min_links": least.links,
            "mean_links": mean.links,
            "max_links": most.links,
            "min_stretch": least.stretch,
            "min_separation": least.separation,
            "min_clearance": least.clearance,
            "min_fence_distance": least.fence,
            "min_link_margin": least.link_margin,
            "max_speed": most.speed,
            "max_acceleration": most.acceleration,
            "mean_tracking_error": rows[1, -2],
            "max_tracking_error": rows[2, -1],
        }
        return {k: float(f"{v:.5g}") if math.isfinite(v) else None for k, v in figures.items()}

    def _apply_faults(self, t: float) -> None:
        while self._faults and self._faults[0].at <= t:
            kind, robot, at, duration = self._faults.popleft()
            text = "crashed" if kind == "crash" else f"radio outage for {duration:g} s"
            self.events.append(Event(at, self._names[robot], "fault", text))
            if kind == "crash":
                self._alive[robot] = False
                for visit in self.visits.lose(t, robot):
                    self._tell_of(t, visit)

    def _note_roles(self, t: float, roles: Sequence[str]) -> None:
        for name, before, role in zip(self._names, self._roles, roles, strict=False):
            if role != before:
                self.events.append(Event(t, name, "role", role.replace("_", " ")))
        self._roles = list(roles)

    def _tell_of(self, t: float, visit: Visit) -> None:
        text = f"target {visit.id} {visit.state}" + (f": {visit.reason}" if visit.reason else "")
        data = {"id": visit.id, "state": visit.state, "reason": visit.reason}
        position = {"position": list(visit.position)}
        self.events.append(Event(t, self.name(visit.robot), "target", text, data | position))

    def _describe(self, visit: Visit) -> str:
        if visit.robot == NOBODY or visit.state == SCHEDULED:
            return f"no robot has taken target {visit.id}"
        name = self._names[visit.robot]
        if visit.anchored_at > -math.inf and math.isinf(visit.dwell):
            return f"{name} waits at target {visit.id} for an operator to say that it is done"
        return f"{name} came no nearer than {visit.nearest:.1f} m to target {visit.id}"


class _Spread:
    """The least, the mean and the greatest of each column over all rows so far, NaN aside."""

    _BATCH = 256  # rows that are folded in at once

    def __init__(self, columns: int) -> None:
        self._rows: list[tuple[float, ...]] = []
        self._least, self._most = np.full((2, columns), np.nan)
        self._sum, self._count = np.zeros((2, columns))

    def add(self, row: tuple[float, ...]) -> None:
        self._rows.append(row)
        if len(self._rows) >= self._BATCH:
            self._fold()

    def result(self) -> Floats:
        """Three rows: least, mean and greatest."""
        self._fold()
        mean = self._sum / np.where(self._count, self._count, np.nan)
        return np.array([self._least, mean, self._most])

    def _fold(self) -> None:
        rows, self._rows = np.reshape(self._rows, (-1, len(self._sum))), []
        self._least = np.fmin.reduce([self._least, *rows])
        self._most = np.fmax.reduce([self._most, *rows])
        self._sum += np.nansum(rows, axis=0)
        self._count += (~np.isnan(rows)).sum(axis=0)


def _mean_and_top(errors: ArrayLike | None, ids: list[int]) -> tuple[float, float]:
    every = [] if errors is None else np.asarray(errors, float)[ids].tolist()
    known = list(filter(math.isfinite, every)) or [math.nan]
    return sum(known) / len(known), max(known)


def _stretch(positions: Floats) -> float:
    pairs = itertools.combinations(positions.tolist(), 2)
    return max(itertools.starmap(math.dist, pairs), default=0.0)


def _crossing_time(scenario: Scenario) -> float:
    """Seconds in which the slowest traveler flies the world's diagonal."""
    speeds = [scenario.parameters.cruise_speed, *(r.cruise_speed for r in scenario.robots)]
    speeds += [assignment.target.cruise_speed for assignment in assignments(scenario)]
    return math.dist(scenario.world.low, scenario.world.high) / min(filter(None, speeds))


def _first_miss(summary: Summary) -> str:
    for target in summary.targets:
        if target.t is not None and target.state not in (VISITED, *WITHDRAWN):
            return f"target {target.id} {target.state}: {target.reason}".rstrip(": ")
    return ""


def _verdict(summary: Summary) -> str:
    states = Counter(target.state for target in summary.targets)
    aside = ", ".join(f"{states[state]} {state}" for state in WITHDRAWN if states[state])
    parts = [
        f"{summary.targets_visited} of {summary.targets_total} targets visited"
        + (f" ({aside})" if aside else "")
        + f" in {summary.mission_time:.1f} s"
    ]
    if not summary.complete:
        parts.append(summary.reason or summary.ending)
    if summary.violations:
        more = summary.violation_count - 1
        parts.append(str(summary.violations[0]) + (f" (and {more} more)" if more else ""))
    else:
        parts.append("no limit broken")
    return f"{'PASS' if summary.passed else 'FAIL'}: {'; '.join(parts)}"
