"""One robot's part in exploring: it flies toward a frontier, and aims anew as the frontier recedes.

It chooses again with each new outlook, gives up the places that cannot be reached, and ends when
nobody in the team knows of anything more to see.
"""

from __future__ import annotations

import dataclasses
import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from multiexplore_ros.core.mapping.outlook import Outlook, Prospects, Region
from multiexplore_ros.core.planning._choice import FAR, Choice, Task
from multiexplore_ros.core.planning.astar import HemmedIn, NoPath
from multiexplore_ros.core.planning.journey import Chart, Journey
from multiexplore_ros.core.planning.members import (
    count_flyers,
    in_role,
    places,
    stations,
    teammates,
)
from multiexplore_ros.core.planning.reach import RELAY_SPAN, visit_tolerance
from multiexplore_ros.core.team import Mode, Role, Sign
from multiexplore_ros.core.world.world import as_vec

if TYPE_CHECKING:
    from multiexplore_ros.core.team import Situation
    from multiexplore_ros.core.vectors import Records, Vec

Marks = NDArray[np.bool_]

STRIKES = 3  # failures of a prime at one place, after which the team gives that place up
REST = 12.0  # s for which a place is left alone after each
STALL = 0.8  # of stall_timeout
WAIT = 9.0  # s at a viewpoint, in which a narrow sensor turns all round
HELD = 0.35  # of the speed that it would like, below which a prime is held back
HELD_TIME, YIELDING = 2.0, 1.5  # s of that before the others yield, and for which they go on
QUIET = 0.7  # s without a viewpoint, after which a robot has nothing left to explore
OVER = 5.0  # s in which nobody had, after which the survey is over


@dataclasses.dataclass
class _Shunned:
    place: Vec
    until: float
    strikes: int


class _Stillness:
    """How long a robot has stayed at one place."""

    def __init__(self) -> None:
        self.duration, self._place = 0.0, (math.inf,) * 3

    def note(self, dt: float, place: Vec | None, radius: float) -> float:
        self.duration += dt
        if place is None or math.dist(place, self._place) > radius:
            self.duration, self._place = 0.0, place or (math.inf,) * 3
        return self.duration


class Survey:
    def __init__(self, robot: int) -> None:
        self.region: Region | None = None
        self.journey: Journey | None = None
        self.busy = False  # this robot knows of something that is left to see
        self.outcome = ""  # what was covered, and what was not
        self.stalled = False  # as the prime, in this update
        self.unreached = 0.0  # m³ behind the frontiers that were given up
        self.revision = 0  # grows whenever the region changes
        self._robot = robot
        self._task: Task | None = None
        self._outlook, self._thought = Outlook(), Prospects()
        self._shunned: list[_Shunned] = []
        self._held = self._yields_until = 0.0
        self._time = self._quiet = self._over = 0.0
        self._own, self._primes = _Stillness(), _Stillness()

    @property
    def bid(self) -> float:
        """For the role of prime, in m."""
        return self._task.bid if self._task else 2 * FAR

    @property
    def looks(self) -> bool:
        """Whether the journey leads to a viewpoint, and not to a place at which to relay."""
        return self._task is not None and self._task.looks

    def begin(self, region: Region) -> None:
        if region != self.region:
            self.region, self.busy, self.journey, self._shunned = region, True, None, []
            self._quiet = self._over = self.unreached = 0.0
            self.outcome, self.revision = "exploring", self.revision + 1

    def end(self, how: str) -> None:
        if self.region is not None:
            self.outcome, self.revision = f"exploring {how}: {self._account()}", self.revision + 1
        self.region, self.busy, self.journey = None, False, None

    def see(self, outlook: Outlook) -> None:
        self._outlook = outlook

    def update(
        self, dt: float, chart: Chart, situation: Situation, free: bool, prime: bool
    ) -> None:
        """Go on by dt seconds. A robot that is not `free` has something else to do."""
        self.stalled, prospects = False, self._outlook.prospects
        if self.region is None:
            return
        if situation.mode != Mode.MISSION or not free:
            self.journey = None
            self._own.note(dt, None, 0.0)
        if situation.mode != Mode.MISSION or prospects.region != self.region:
            return
        self._time += dt
        if self.journey is not None:
            self.journey.follow(dt, situation)
        team = teammates(situation, self._robot)
        lead = in_role(team, Role.PRIME_TRAVELER)
        self._watch(dt, chart, situation, prime, lead)
        self._mind_the_prime(dt, chart, lead)
        if prospects is not self._thought:
            self._thought = prospects
            self._think(chart, situation, free, prime)
        self._quiet += dt
        self.busy = self._quiet < QUIET or (self.journey is not None and self.looks)
        others_busy = (team["flags"] & Sign.BUSY).any()
        self._over = 0.0 if self.busy or others_busy or situation.missing else self._over + dt
        if self._over > OVER:
            self.end("is finished")

    def _account(self) -> str:
        outlook = self._outlook
        text = f"{outlook.seen:,.0f} m³ seen to be free"
        if self.unreached:
            lost = [each.place for each in self._shunned if each.strikes >= STRIKES]
            where = " such as ({:.1f}, {:.1f}, {:.1f})".format(*lost[0]) if lost else ""
            text += f"; up to {self.unreached:,.0f} m³ lie behind places out of reach{where}"
        if outlook.prospects.left >= 0.5:
            text += f"; {outlook.prospects.left:,.0f} m³ in small or hidden pockets were left"
        return text

    # What does not work

    def _watch(
        self, dt: float, chart: Chart, situation: Situation, prime: bool, lead: Records
    ) -> None:
        """Every robot counts the prime's failures, so that the team tries a place only so often."""
        parameters, journey = chart.parameters, self.journey
        radius, stall = parameters.separation, STALL * parameters.stall_timeout

        def has_failed(watch: _Stillness, place: Vec | None, goal: Vec) -> bool:
            still = watch.note(dt, None if situation.missing else place, radius)
            there = place is not None and math.dist(place, goal) < 2 * parameters.target_radius
            if still < stall + WAIT * (there or not math.isnan(self._outlook.gaze)) / (2 - there):
                return False
            watch.duration = 0.0
            return True

        if not self.looks:
            self._own.note(dt, None, 0.0)
        elif journey and has_failed(self._own, situation.point, journey.goal):
            self._shun(chart, journey.goal, prime)
            self.journey, self.stalled = None, prime
        lead = lead[lead["has_target"]]
        goal = as_vec(lead["target"][0]) if len(lead) else situation.point
        if has_failed(self._primes, places(lead)[0] if len(lead) else None, goal):
            self._shun(chart, goal, True)

    def _mind_the_prime(self, dt: float, chart: Chart, lead: Records) -> None:
        """While its links hold the prime back, the others leave it to the policy to give slack."""
        wanted = np.linalg.norm(lead["intent"], axis=1)
        made = (lead["intent"] * lead["velocity"]).sum(axis=1)
        keen = wanted > HELD * chart.parameters.cruise_speed
        self._held = self._held + dt if (keen & (made < HELD * wanted**2)).any() else 0.0
        if self._held > HELD_TIME:
            self._yields_until, self.journey = self._time + YIELDING, None

    def _shun(self, chart: Chart, place: Vec, strike: bool) -> None:
        near = 2 * chart.parameters.target_radius
        known = next((each for each in self._shunned if math.dist(each.place, place) < near), None)
        if known is None:
            self._shunned.append(known := _Shunned(place, 0.0, 0))
        known.until, known.strikes = (
            self._time + (REST if strike else REST / 3),
            known.strikes + strike,
        )

    def _standing(self, chart: Chart, situation: Situation) -> tuple[Marks, Marks]:
        """For each viewpoint: whether it has been given up, and whether it is resting."""
        spots, near = self._thought.places, 2 * chart.parameters.target_radius
        lost, resting = np.zeros((2, len(spots)), bool)
        for each in self._shunned:
            if each.strikes >= STRIKES or each.until > self._time:
                marks = lost if each.strikes >= STRIKES else resting
                marks |= np.linalg.norm(spots - each.place, axis=1) < near
        span = RELAY_SPAN * chart.parameters.sensing_range * count_flyers(situation)
        for station in stations(situation):
            lost |= np.linalg.norm(spots - station, axis=1) > span
        return lost, resting

    # Where to go

    def _think(self, chart: Chart, situation: Situation, free: bool, prime: bool) -> None:
        prospects = self._thought
        lost, resting = self._standing(chart, situation)
        self.unreached = float(prospects.volumes[lost].sum())
        self.outcome = f"exploring: {self._account()}"
        if not lost.all():
            self._quiet = 0.0
        wanted = ~lost & ~resting if (~lost & ~resting).any() or not prime else ~lost
        free &= prime or self._time >= self._yields_until
        if not (free and wanted.any()) or self._outlook.problem:
            self.journey = None
            return
        task = self._task if self.journey else None
        choice = Choice(chart, situation, self._robot, prospects, np.flatnonzero(wanted), task)
        self._task = task = choice.as_prime() if prime else choice.as_follower()
        if task is None:
            self.journey = None
        else:
            self.stalled |= task.yields
            self._aim(chart, situation, task.goal)

    def _aim(self, chart: Chart, situation: Situation, goal: Vec) -> None:
        radius, old = chart.parameters.target_radius, self.journey
        if old and math.dist(old.goal, goal) < min(0.25 * old.remaining, 2 * radius) + 0.1 * radius:
            return
        try:
            self.journey = Journey(chart, situation, goal, visit_tolerance(chart.parameters))
        except NoPath as error:
            self.journey = None
            if self.looks and not isinstance(error, HemmedIn):
                self._shun(chart, goal, True)
