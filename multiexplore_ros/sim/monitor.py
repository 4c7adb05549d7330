"""Judges a mission from ground truth. Nothing that flies reads it."""

from __future__ import annotations

import itertools
import math
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from multiexplore_ros.core.team import NOBODY
from multiexplore_ros.formats.assignments import assignments
from multiexplore_ros.formats.run_types import Event, Summary, TargetOutcome, TeamSample, Violation
from multiexplore_ros.sim._airspace import ABSENT, STANDING, STEERED, Airspace
from multiexplore_ros.sim._coverage import LEAST_COVERAGE, Coverage
from multiexplore_ros.sim._landings import Dated, Landings
from multiexplore_ros.sim._roster import EMPTY, TEXTS, Roster, reported_heights
from multiexplore_ros.sim._terrain import Terrain
from multiexplore_ros.sim._verdict import Spread, first_miss, verdict
from multiexplore_ros.sim.geometry import measure
from multiexplore_ros.sim.kinematics import Motion
from multiexplore_ros.sim.rules import MISSION_ROLES, Breach, Rules
from multiexplore_ros.sim.visits import SCHEDULED, VISITED, WITHDRAWN, Visit, Visits

if TYPE_CHECKING:
    from multiexplore_ros.core.planning.targets import Progress
    from multiexplore_ros.core.vectors import Floats
    from multiexplore_ros.core.world.voxels import Voxels
    from multiexplore_ros.core.world.world import World
    from multiexplore_ros.formats.scenario import Scenario

FINISHED, STUCK = "finished", "stuck"
PATIENCE = 60.0  # s without progress, if a planner says that it is stuck
CROSSINGS = 4  # if none does, the time to cross the world this often is added
SHORTEST_MISSION = 1.0  # s


class Monitor:
    """Takes samples and the planners' events. `t` is in s, and the mission begins at 0.

    The team is judged from then until it breaks up to land, and every vehicle in every sample.
    Assign `world` when the map changes. Whoever reads `events` also clears it.
    """

    def __init__(self, scenario: Scenario, sortie: bool = False, measured: bool = False) -> None:
        """A `sortie` goes on after its last target. `measured` positions are the robots' own."""
        self._scenario, self._sortie, self._measured = scenario, sortie, measured
        self.world = scenario.world
        self.visits = Visits(assignments(scenario), scenario.parameters.target_radius)
        self.rules = Rules(scenario)
        self.events: deque[Event] = deque(maxlen=100_000)
        self.time = -math.inf
        self.patience = PATIENCE + CROSSINGS * _crossing_time(scenario)  # s without progress
        self._names = [robot.name for robot in scenario.robots]
        self._roster = Roster(scenario)
        self._airspace, self._landings = Airspace(scenario), Landings(scenario)
        self._explorers = np.array(
            [bool(r.targets or (scenario.explore and not r.fixed)) for r in scenario.robots]
        )
        self._roles: Sequence[str] = ()
        self._positions = np.full((len(self._names), 3), math.nan)
        self._states = np.full(len(self._names), ABSENT)
        self._dismissed_at = math.inf
        self._coverage: Coverage | None = None
        self._exploring = False
        self._explored_at = 0.0  # when a robot last had something left to see
        self._motion = Motion(len(self._names))
        self._spread = Spread(len(TeamSample._fields) + 2)  # and the mean and top tracking error

    @property
    def world(self) -> World:
        return self._world

    @world.setter
    def world(self, world: World) -> None:
        self._world = world
        self._terrain = Terrain(world, self._scenario.parameters.obstacle_clearance)

    @property
    def is_recovering(self) -> bool:
        """Whether a fault may still hold the team up, or the robot that it struck."""
        return self.time <= self._roster.blocked_until or self.rules.is_excused(self.time)

    def name(self, robot: int) -> str:
        """A robot's name; empty for NOBODY."""
        return "" if robot == NOBODY else self._names[robot]

    def is_fixed(self, robot: int) -> bool:
        """Whether a robot is a ground station."""
        return bool(self._roster.fixed[robot])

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

        `members` marks the robots that are with the team, if some have landed or are not yet
        seen. Scripted faults need no marking. A tracking error of NaN is unknown.
        """
        self.time, roster = t, self._roster
        self._positions = positions = np.array(positions, float)
        heights = positions[:, 2] - self._terrain.below(positions)
        self._apply_faults(t)
        self._note_roles(t, roles)
        heights = reported_heights(heights, roles) if self._measured else heights
        self._states = roster.states(heights, roles)
        expected = roster.members if members is None else roster.members & np.asarray(members, bool)
        counted = expected & np.isfinite(positions).all(axis=1)
        ids = counted.nonzero()[0].tolist()
        living = {robot: roles[robot] for robot in roster.members.nonzero()[0].tolist()}
        in_mission = t >= 0 and bool(ids) and not self._has_parted(living.values())
        self._motion.update(t, positions, counted & (in_mission or t < 0))
        breaches = list(self._judge_vehicles(t, counted, in_mission))
        if not in_mission:
            self._tell_of_violations(self.rules.record(t, breaches))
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
        if in_mission:
            living |= dict.fromkeys((expected & ~counted).nonzero()[0].tolist(), "position unknown")
            new = self.rules.judge(t, positions, living, shape, self._motion, breaches)
            self._tell_of_violations(new)
            self.visits.watch(t, positions)
            self._spread.add((*team, *_mean_and_top(tracking_errors, ids)))
        return team

    def note_map(self, t: float, robot: int, voxels: Voxels) -> tuple[float, float]:
        """Returns the share of the flyable space that a robot's map shows free, and its m³."""
        coverage = self._coverage = self._coverage or Coverage(self._scenario)
        if coverage.note(t, robot, voxels):
            self.visits.progressed_at = max(self.visits.progressed_at, t)
        return coverage.shares[robot], coverage.volumes[robot]

    def dismiss(self) -> None:
        """The mission is over, so the team may break up to land, even with targets left."""
        self._dismissed_at = min(self._dismissed_at, self.time)

    def fail(self, kind: str, robots: Sequence[int], text: str) -> None:
        """Record a violation that positions alone do not show. `text` follows the robots' names."""
        self._tell_of_violations(self.rules.add(self.time, [Breach(kind, 0.0, robots, text)]))

    def conclude(self) -> None:
        """After the last sample: judge where the vehicles have ended. Call it once."""
        if self.time < 0:
            return
        roster, positions, states = self._roster, self._positions, self._states
        self._add_dated(self._landings.settle(self._terrain, positions))
        if self._measured:  # an estimate of height cannot tell what a vehicle stands on
            return
        landed = np.flatnonzero(roster.steered & (states == STANDING)).tolist()
        breaches = list(self._landings.spots(self._terrain, positions, landed))
        if self._sortie and self._dismissed_at < math.inf:
            breaches += self._landings.ends(positions, states, roster.members)
        elif self.time > roster.blocked_until and (aloft := self._leavers_aloft()):
            breaches.append(Breach("not all down", 0.0, aloft, "had left, and never landed"))
        known = {violation.kind for violation in self.rules.violations}
        self._add_dated((self.time, breach) for breach in breaches if breach.kind not in known)

    def ending(
        self, stuck: Mapping[int, str | None] | None = None, exploring: bool = False
    ) -> tuple[str, str] | None:
        """FINISHED or STUCK with the reason, once the mission is over and those that left are down.

        `stuck` has each planner's own reason, if it has one. A team is `exploring` while any of
        its robots knows of something that is left to see.
        """
        self._exploring = exploring
        if exploring:
            self._explored_at = self.time
        if self.time < SHORTEST_MISSION:
            return None
        if not self._roster.present.any():
            return STUCK, "every robot has crashed"
        unfinished = self.visits.unfinished
        if not (unfinished or exploring) or not self._roster.members.any():
            if self.time <= self._roster.blocked_until and self._leavers_aloft():
                return None
            return (FINISHED, "") if self._roster.members.any() else (STUCK, "every robot has left")
        if self.is_recovering:
            self.visits.progressed_at = self.time
        idle = self.time - self.visits.progressed_at
        if idle < PATIENCE:
            return None
        reasons = [f"{self._names[i]}: {why}" for i, why in (stuck or {}).items() if why]
        if not reasons and idle < self.patience:
            return None
        reasons = reasons or [self._describe(v) for v in unfinished if v.at <= self.time]
        reasons = reasons or ["the map has stopped growing"]
        more = f"; and {len(reasons) - 3} more" if len(reasons) > 3 else ""
        return STUCK, f"no progress for {idle:.0f} s; {'; '.join(reasons[:3])}{more}"

    def count(self) -> tuple[int, int]:
        """The targets visited, and all that were neither cancelled nor lost with their robot."""
        states = Counter(visit.state for visit in self.visits.all)
        return states[VISITED], len(self.visits.all) - sum(states[state] for state in WITHDRAWN)

    def summary(self, ending: str, reason: str = "") -> Summary:
        """The verdict on all that was seen."""
        visited, total = self.count()
        complete = visited == total and self.time >= 0 and (ending == FINISHED or visited > 0)
        complete &= bool(self._roster.members.any())
        ends = [visit.ended for visit in self.visits.all if visit.ended is not None]
        ends += [self._explored_at] * (self._explored_at > 0)
        covered = self._covered()
        if self._scenario.explore and not self._measured and not covered >= LEAST_COVERAGE:
            complete, reason = False, reason or "part of the site was out of reach or out of sight"
        flown = max(min(self.time, self._dismissed_at), 0.0)
        summary = Summary(
            complete=complete,
            passed=complete and not self.rules.count,
            verdict="",
            ending=ending,
            reason=reason,
            mission_time=round(max(ends) if complete and ends else flown, 3),
            targets_visited=visited,
            targets_total=total,
            violations=sorted(self.rules.violations, key=lambda violation: violation.t),
            violation_count=self.rules.count,
            statistics=self._statistics(),
            targets=[
                TargetOutcome(
                    v.id, self.name(v.robot), list(v.position), v.state, v.reason, v.ended
                )
                for v in self.visits.all
            ],
        )
        summary.reason = reason or first_miss(summary)
        summary.verdict = verdict(summary)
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
            "min_airborne_separation": self._airspace.least_separation,
            "min_blind_descent_distance": self._airspace.least_to_drifter,
            "end_time": self.time,
        }
        if self._scenario.explore:
            figures["coverage"] = self._covered()
        if self._coverage and not self._measured:
            figures |= self._coverage.errors(np.flatnonzero(self._roster.members).tolist())
        return {k: float(f"{v:.5g}") if math.isfinite(v) else None for k, v in figures.items()}

    def _covered(self) -> float:
        """By the poorest map of those who are still with the team; NaN if one is missing."""
        shares = self._coverage.shares if self._coverage else {}
        members = np.flatnonzero(self._roster.members).tolist()
        return float(np.min([shares.get(robot, math.nan) for robot in members] or [math.nan]))

    def _has_parted(self, roles: Iterable[str]) -> bool:
        """Whether a member has begun to land, at a time when it may."""
        if MISSION_ROLES.issuperset(roles):
            return False
        goes_on = self._sortie or not self._roster.members.all()
        is_done = not (self.visits.unfinished or self._exploring)
        return self.time >= self._dismissed_at or (goes_on and is_done)

    def _leavers_aloft(self) -> list[int]:
        roster = self._roster
        return np.flatnonzero(~roster.members & ~roster.fixed & (self._states >= STEERED)).tolist()

    def _judge_vehicles(
        self, t: float, in_team: NDArray[np.bool_], in_mission: bool
    ) -> Iterator[Breach]:
        """The limits that hold for every vehicle. Those of the mission are stricter for some."""
        positions, states = self._positions, self._states
        judged = self._roster.steered & ((states == STANDING) | (states == STEERED))
        judged &= ~(in_team & in_mission) & (in_team | (not self._measured))
        self._add_dated(self._landings.watch(t, self._terrain, positions, states, judged))
        return self._airspace.judge(self.world, positions, states)

    def _add_dated(self, breaches: Iterable[Dated]) -> None:
        for t, found in itertools.groupby(breaches, key=lambda dated: dated[0]):
            self._tell_of_violations(self.rules.add(t, [breach for _, breach in found]))

    def _tell_of_violations(self, violations: list[Violation]) -> None:
        for new in violations:
            robot = new.robots[0] if new.robots else ""
            self.events.append(Event(new.t, robot, "violation", f"{new.kind}: {new.text}"))

    def _apply_faults(self, t: float) -> None:
        roster = self._roster
        for kind, robot, at, duration in roster.advance(t):
            ended: list[Visit] = []
            if kind == EMPTY:
                if self._states[robot] >= STEERED:
                    self.fail("battery empty", [robot], "was still in the air")
                close = (
                    self.visits.miss if (roster.members & ~roster.fixed).any() else self.visits.lose
                )
                ended = close(t, robot, "its robot's battery ran out before it was handed over")
            else:
                text = TEXTS.get(kind, f"radio outage for {duration:g} s")
                self.events.append(Event(at, self._names[robot], "fault", text))
                if kind in TEXTS and kind != "low_battery":
                    ended = self.visits.lose(t, robot, f"its robot {text}")
            for visit in ended:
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
