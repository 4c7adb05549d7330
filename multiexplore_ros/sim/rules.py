"""The limits that a mission must keep, and the record of those that it broke."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from multiexplore_ros.core.team import Role
from multiexplore_ros.formats.run_types import Violation
from multiexplore_ros.formats.scenario import Conditions

if TYPE_CHECKING:
    from multiexplore_ros.core.vectors import Floats
    from multiexplore_ros.formats.scenario import Scenario
    from multiexplore_ros.sim.geometry import Geometry
    from multiexplore_ros.sim.kinematics import Motion

MAX_ACCELERATION = 10.0  # m/s²
MAX_START_ERROR, START_SIGMAS = 0.5, 8  # m on any axis, and position errors more
ROUGH_SPEED_FACTOR = 1.7  # cruise speeds, where a real airframe or the weather adds its own
MAX_SAMPLE_GAP = 0.101  # s
REJOIN_TIME = 30.0  # s for which the graph may stay split after a scripted fault has ended
HANDOVER_TIME = 5.0  # s more for which two primes may coexist
MAX_LISTED = 100  # violations

MISSION_ROLES = {role.label for role in Role}
_PRIME = Role.PRIME_TRAVELER.label


class Breach(NamedTuple):
    """A limit that is broken now."""

    kind: str
    severity: float  # greater is worse
    robots: Sequence[int]
    text: str  # follows the robots' names


class Rules:
    """Finds breaches, and joins those of successive samples into violations."""

    def __init__(self, scenario: Scenario) -> None:
        self.violations: list[Violation] = []
        self.count = 0
        self._scenario = scenario
        self._ongoing: dict[str, tuple[Violation, float]] = {}
        self._last_time: float | None = None
        self._begun = False
        self._speed_limit = scenario.parameters.speed_limit
        if scenario.conditions != Conditions():
            self._speed_limit = ROUGH_SPEED_FACTOR * scenario.parameters.cruise_speed

    def is_excused(self, t: float, grace: float = 0.0) -> bool:
        """Whether a scripted fault is under way, or the team may still be recovering from one."""
        faults = self._scenario.faults
        return any(f.at <= t <= f.at + f.duration + REJOIN_TIME + grace for f in faults)

    def judge(
        self,
        t: float,
        positions: Floats,
        roles: dict[int, str],
        shape: Geometry,
        motion: Motion,
        others: Iterable[Breach] = (),
    ) -> list[Violation]:
        """The violations that begin now, in the mission. `roles` has the team's members.

        `others` are the breaches that were found elsewhere at this instant.
        """
        breaches = [
            *self._start_breaches(t, positions),
            *self._limit_breaches(t, shape, motion),
            *self._role_breaches(t, roles),
        ]
        return self.record(t, [*breaches, *others])

    def record(self, t: float, breaches: Iterable[Breach]) -> list[Violation]:
        """Take all the breaches of one sample, and return the violations that begin with it."""
        gaps = () if self._last_time is None else _gap_breaches(t - self._last_time)
        self._last_time = t
        before, self._ongoing, new = self._ongoing, {}, []
        for breach in _worst_of_each_kind([*gaps, *breaches]):
            violation, worst = before.get(breach.kind) or (self._violation(t, breach), -np.inf)
            violation.until = t
            if breach.severity > worst:
                now = self._violation(t, breach)
                violation.robots, violation.text = now.robots, now.text
            self._ongoing[breach.kind] = (violation, max(worst, breach.severity))
            if breach.kind not in before:
                new.append(violation)
        return self._keep(new)

    def add(self, t: float, breaches: Iterable[Breach]) -> list[Violation]:
        """Take breaches that belong to no run of samples, such as a bad landing spot."""
        return self._keep([self._violation(t, each) for each in _worst_of_each_kind(breaches)])

    def _keep(self, new: list[Violation]) -> list[Violation]:
        self.count += len(new)
        self.violations += new[: MAX_LISTED - len(self.violations)]
        return new

    def _violation(self, t: float, breach: Breach) -> Violation:
        names = [self._scenario.robots[robot].name for robot in breach.robots]
        who = " and ".join(names if len(names) <= 3 else [*names[:2], f"{len(names) - 2} more"])
        return Violation(breach.kind, t, t, names, f"{who} {breach.text}".strip())

    def _start_breaches(self, t: float, positions: Floats) -> Iterator[Breach]:
        if self._begun:
            return
        self._begun = True
        yield from _gap_breaches(t)
        errors = np.abs(positions - [r.start for r in self._scenario.robots]).max(axis=1)
        allowed = MAX_START_ERROR + START_SIGMAS * self._scenario.conditions.position_error
        if (error := errors.max()) > allowed:
            robots = [int(errors.argmax())]
            yield Breach("wrong start", error, robots, f"began {error:.2f} m from its start")

    def _limit_breaches(self, t: float, shape: Geometry, motion: Motion) -> Iterator[Breach]:
        limits = self._scenario.parameters
        value, robots = shape.link_margin
        if value <= 0 and not self.is_excused(t):
            text = f"were the nearest to a link across the gap, and lacked {-value:.2f} m"
            yield Breach("graph split", -value, robots, text)
        value, robots = shape.separation
        if value < limits.separation:
            text = f"were {value:.3f} m apart; the limit is {limits.separation:g} m"
            yield Breach("robots too close", -value, robots, text)
        value, robots = shape.clearance
        if value < limits.obstacle_clearance:
            limit = limits.obstacle_clearance
            text = f"was {value:.3f} m from an obstacle; the limit is {limit:g} m"
            yield Breach("obstacle too close", -value, robots, text)
        value, robots = shape.fence
        if value < 0:
            yield Breach(
                "out of bounds", -value, robots, f"was {-value:.3f} m outside the geofence"
            )
        value, robots = motion.speed
        if value > self._speed_limit:
            text = f"flew at {value:.2f} m/s; the limit is {self._speed_limit:g} m/s"
            yield Breach("too fast", value, robots, text)
        value, robots = motion.acceleration
        if value > MAX_ACCELERATION:
            text = f"accelerated at {value:.1f} m/s²; the limit is {MAX_ACCELERATION:g} m/s²"
            yield Breach("too abrupt", value, robots, text)

    def _role_breaches(self, t: float, roles: dict[int, str]) -> Iterator[Breach]:
        primes = [robot for robot, role in roles.items() if role == _PRIME]
        if len(primes) > 1 and not self.is_excused(t, HANDOVER_TIME):
            yield Breach("two primes", len(primes), primes, "were prime travelers at once")
        absent = [robot for robot, role in roles.items() if role not in MISSION_ROLES]
        if absent and not self.is_excused(t):
            text = f"had no role in the mission ({roles[absent[0]]})"
            yield Breach("robot left the mission", len(absent), absent, text)


def _gap_breaches(gap: float) -> Iterator[Breach]:
    if gap > MAX_SAMPLE_GAP:
        yield Breach("gap in samples", gap, (), f"nothing was logged for {gap:.2f} s")


def _worst_of_each_kind(breaches: Iterable[Breach]) -> Iterable[Breach]:
    worst: dict[str, Breach] = {}
    for breach in breaches:
        if breach.kind not in worst or breach.severity > worst[breach.kind].severity:
            worst[breach.kind] = breach
    return worst.values()
