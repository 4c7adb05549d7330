"""The limits that a mission must keep, and the record of those that it broke."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from multiexplore_ros.core.team import Role
from multiexplore_ros.formats.run_types import Violation

if TYPE_CHECKING:
    from multiexplore_ros.core.vectors import Floats
    from multiexplore_ros.formats.scenario import Scenario
    from multiexplore_ros.sim.geometry import Geometry
    from multiexplore_ros.sim.motion import Motion

MAX_ACCELERATION = 10.0  # m/s²
MAX_START_ERROR = 0.5  # m on any axis
MAX_SAMPLE_GAP = 0.101  # s
REJOIN_TIME = 30.0  # s for which the graph may stay split after a scripted fault has ended
HANDOVER_TIME = 5.0  # s more for which two primes may coexist
MAX_LISTED = 100  # violations

_MISSION_ROLES = {role.label for role in Role}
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

    def is_excused(self, t: float, grace: float = 0.0) -> bool:
        """Whether a scripted fault is under way, or the team may still be recovering from one."""
        faults = self._scenario.faults
        return any(f.at <= t <= f.at + f.duration + REJOIN_TIME + grace for f in faults)

    def judge(
        self, t: float, positions: Floats, roles: dict[int, str], shape: Geometry, motion: Motion
    ) -> list[Violation]:
        """The violations that begin now. `roles` has the robots that have not crashed."""
        breaches = [
            *self._log_breaches(t, positions),
            *self._limit_breaches(t, shape, motion),
            *self._role_breaches(t, roles),
        ]
        self._last_time = t
        before, self._ongoing, new = self._ongoing, {}, []
        for kind, severity, robots, text in breaches:
            violation, worst = before.get(kind) or (Violation(kind, t, t, [], ""), -np.inf)
            violation.until = t
            if severity > worst:
                violation.robots = [self._scenario.robots[robot].name for robot in robots]
                violation.text = f"{' and '.join(violation.robots)} {text}".strip()
            self._ongoing[kind] = (violation, max(worst, severity))
            if kind not in before:
                new.append(violation)
        self.count += len(new)
        self.violations += new[: MAX_LISTED - len(self.violations)]
        return new

    def _log_breaches(self, t: float, positions: Floats) -> Iterator[Breach]:
        gap = t - (self._last_time or 0.0)
        if gap > MAX_SAMPLE_GAP:
            yield Breach("gap in samples", gap, (), f"nothing was logged for {gap:.2f} s")
        if self._last_time is None:
            errors = np.abs(positions - [r.start for r in self._scenario.robots]).max(axis=1)
            if (error := errors.max()) > MAX_START_ERROR:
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
        if value > limits.speed_limit:
            text = f"flew at {value:.2f} m/s; the limit is {limits.speed_limit:g} m/s"
            yield Breach("too fast", value, robots, text)
        value, robots = motion.acceleration
        if value > MAX_ACCELERATION:
            text = f"accelerated at {value:.1f} m/s²; the limit is {MAX_ACCELERATION:g} m/s²"
            yield Breach("too abrupt", value, robots, text)

    def _role_breaches(self, t: float, roles: dict[int, str]) -> Iterator[Breach]:
        primes = [robot for robot, role in roles.items() if role == _PRIME]
        if len(primes) > 1 and not self.is_excused(t, HANDOVER_TIME):
            yield Breach("two primes", len(primes), primes, "were prime travelers at once")
        absent = [robot for robot, role in roles.items() if role not in _MISSION_ROLES]
        if absent and not self.is_excused(t):
            text = f"had no role in the mission ({roles[absent[0]]})"
            yield Breach("robot left the mission", len(absent), absent, text)
