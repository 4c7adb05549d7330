"""What a robot does for the survey. Each works out the whole team's plan, and flies its own part.

Near viewpoints go first, and so do those that would be left behind. The prime takes its own,
whatever the links. Each other robot flies to its own as far as the team can stay linked. One that
cannot, or that has none, takes the place at which it serves the others best.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from multiexplore_ros.core.mapping.outlook import horizon
from multiexplore_ros.core.planning._formation import Numbers, Roadmap, Tolls, formation
from multiexplore_ros.core.team import Mode, Presence, Role, Sign
from multiexplore_ros.core.world.world import as_vec

if TYPE_CHECKING:
    from multiexplore_ros.core.mapping.outlook import Prospects
    from multiexplore_ros.core.planning.journey import Chart
    from multiexplore_ros.core.team import Situation
    from multiexplore_ros.core.vectors import Floats, Vec

FAR = 1e4  # m; stands for a way that is not known
TURNING = 1.0  # s of flight that it costs to turn back
LOYALTY = 1.5  # s of flight by which another viewpoint must beat the present one
SAME = 3.0  # target radii within which one robot sees what another would
REAR = 0.8  # m of flight that a viewpoint is worth for each metre from the rest of the unknown
SPAN = 0.8  # of R_s: the longest link that is planned
CHAIN = 1.1  # of R_s for each link: a chain of that length pulls a follower half back
BEND = 8.0  # m of chain that a metre of detour round an obstacle counts as

# In horizons
HURRY = 1.25  # how far a follower can get
YIELD = 0.8  # by which a teammate's viewpoint must beat the prime's, to take its role
FADE = 2.0  # a viewpoint that costs this much more than the best one pulls half as hard
GOES = 0.3  # a place that is this near to the best for a viewpoint means: fly to the viewpoint
BROKEN, LATE, NEW, LONG = 2.0, 0.8, 0.25, 0.3  # the `Tolls`

# What a follower's place costs, for each metre…
ZEAL = 1.0  # from its viewpoint
COHESION = 0.2  # from the prime's, or up to 1 as the chain to it grows long
STEADY = 0.15  # from its present goal
EFFORT = 0.05  # from where it is


class Task(NamedTuple):
    goal: Vec
    viewpoint: Vec | None  # that falls to this robot; the goal, unless it must relay or wait
    bid: float  # for the role of prime, in m
    yields: bool = False  # a teammate should be the prime instead

    @property
    def looks(self) -> bool:
        return self.goal == self.viewpoint


class Choice:
    def __init__(
        self,
        chart: Chart,
        situation: Situation,
        robot: int,
        prospects: Prospects,
        wanted: Numbers,
        task: Task | None,
    ) -> None:
        """`wanted` are the viewpoints that may be taken, and `task` is this robot's present one."""
        self._chart, self._wanted = chart, wanted
        self._points = np.vstack([prospects.places, prospects.stands])
        self._ways, self._spots = np.minimum(prospects.ways, FAR), prospects.places[wanted]
        members = situation.members
        team = members[
            (members["presence"] == Presence.PRESENT) & np.isin(members["robot"], prospects.robots)
        ]
        self._team = team = team[np.isin(team["mode"], (Mode.MISSION, Mode.HOLD))].copy()
        robots = team["robot"].tolist()
        self._sites = len(prospects.places) + np.array(
            [prospects.robots.index(each) for each in robots], np.int64
        )
        self._own = robots.index(robot) if robot in robots else None
        self._aims = np.where(team["has_target"][:, None], team["target"], math.nan)
        self._aims[team["role"] == Role.CONNECTOR] = math.nan
        self._steered = (team["flags"] & Sign.BUSY != 0) & ~team["fixed"]
        self._steered &= (team["mode"] == Mode.MISSION) & (team["role"] != Role.ANCHOR)
        if self._own is not None:
            team["has_target"][self._own], self._steered[self._own] = task is not None, True
            team["target"][self._own] = task.goal if task else situation.point
            self._aims[self._own] = (task and task.viewpoint) or math.nan
        self._near = SAME * chart.parameters.target_radius
        self._reach = horizon(chart.parameters)
        self._heirs = [self._heir(aim) for aim in self._aims]
        self._costs = self._flight_costs() - REAR * self._remoteness()

    def as_prime(self) -> Task | None:
        if self._own is None:
            return None
        own, shares = self._own, self._shares(None)
        spot = shares[own] if shares[own] >= 0 else int(self._costs[own].argmin())
        cost, best = self._costs[own, spot], self._costs[self._steered].min()
        yields = cost > best + YIELD * self._reach
        if yields:
            spot = int(self._costs[own].argmin())
        goal = as_vec(self._spots[spot])
        return Task(goal, goal, FAR + cost, yields)

    def as_follower(self) -> Task | None:
        """None if no formation is linked: the policy then has the robot give way."""
        team, own, points = self._team, self._own, self._points
        leads = np.flatnonzero(team["role"] == Role.PRIME_TRAVELER).tolist()
        if own is None:
            return None
        prime = leads[0] if leads and leads[0] != own else None
        shares = self._shares(prime)
        bids = np.where(shares >= 0, self._costs[np.arange(len(team)), shares], FAR)
        lead = int(bids.argmin()) if prime is None else prime
        viewpoint = as_vec(self._spots[shares[own]]) if shares[own] >= 0 else None
        if (lead == own or len(team) == 1) and viewpoint:
            return Task(viewpoint, viewpoint, FAR + bids[own])
        shares = np.where(shares >= 0, self._wanted[shares], -1)
        costs, ways = self._place_costs(lead, shares, bids), self._ways
        parameters, count = self._chart.parameters, len(points)
        roadmap = Roadmap(
            points,
            np.ascontiguousarray(ways[:count, :count]),
            self._chart.world.obstacles,
            SPAN * parameters.sensing_range,
            parameters.path_clearance + 0.3 * parameters.obstacle_band,
            1.5 * parameters.separation,
        )
        tolls = Tolls(*(self._reach * each for each in (BROKEN, LATE, NEW, LONG)))
        options = np.argsort(costs, axis=1, kind="stable")
        aims = np.linalg.norm(points - team["target"][:, None], axis=2)
        start = np.where(costs < math.inf, aims * team["has_target"][:, None] + costs, FAR * FAR)
        places, linked = formation(
            roadmap, tolls, self._sites, costs, options, start.argmin(axis=1)
        )
        if not linked and team["fixed"].any():
            return None
        place, share = places[own], shares[own]
        if viewpoint and ways[self._sites[own], share] < 2 * self._reach:
            best = ways[share, :count][costs[own] < math.inf].min()
            if ways[share, place] < best + GOES * self._reach:
                return Task(viewpoint, viewpoint, FAR + bids[own])
        return Task(as_vec(points[place]), viewpoint, FAR + bids[own])

    def _heir(self, aim: Floats) -> int:
        """The viewpoint that an earlier one has become, as its frontier receded; or −1."""
        gaps, world = np.linalg.norm(self._spots - aim, axis=1), self._chart.world
        for spot in np.argsort(gaps)[:3].tolist():
            if gaps[spot] < 1.5 * self._near and world.sight(aim, self._spots[spot], 0.01) > 0:
                return int(spot)
        return -1

    def _remoteness(self) -> Floats:
        """How far each viewpoint is from all else that is unknown: the geometric mean."""
        rest = np.concatenate([self._wanted, np.arange(len(self._points), len(self._ways))])
        ways = self._ways[np.ix_(self._wanted, rest)]
        known = (ways > 0) & (ways < FAR)
        sums = (np.log(ways + self._near) * known).sum(axis=1)
        return np.asarray(np.exp(sums / np.maximum(known.sum(axis=1), 1)))

    def _ease(self, centre: int, site: int, share: int) -> float:
        """1 if the team could link a robot, and its viewpoint, to the prime's with ease; 0 if not.

        A chain round corners is far slower than a straight one: each must wait for the next.
        """
        ends = [site, share if share >= 0 else centre]
        straight = np.linalg.norm(self._points[ends] - self._points[centre], axis=1)
        bends = np.maximum(self._ways[centre, ends] - 1.05 * straight, 0)  # ways run on a lattice
        chain = CHAIN * self._chart.parameters.sensing_range * max(len(self._team) - 1, 1)
        return float(1 / (1 + ((straight + BEND * bends).max() / chain) ** 6))

    def _shares(self, prime: int | None) -> Numbers:
        """Each robot's viewpoint, or −1. The cheapest pair of robot and viewpoint goes first."""
        wanted, shares = self._wanted, np.full(len(self._team), -1)
        costs = np.where(self._steered[:, None], self._costs, FAR)
        if prime is not None:
            costs[prime] = FAR
            if self._heirs[prime] >= 0:
                costs[prime, self._heirs[prime]] = -FAR
        while costs.min() < FAR / 2:
            robot, spot = divmod(int(costs.argmin()), len(wanted))
            shares[robot] = spot
            costs[robot] = costs[:, self._ways[wanted[spot], wanted] < self._near] = FAR
        return shares

    def _place_costs(self, lead: int, shares: Numbers, bids: Floats) -> Floats:
        """For each robot, what it costs to be at each point in a few seconds."""
        team, reach, points = self._team, self._reach, self._points
        ways = self._ways[:, : len(points)]
        flights = ways[self._sites]
        time = reach / self._chart.parameters.cruise_speed
        expected = team["position"] + time * team["intent"]
        costs = np.linalg.norm(points - expected[:, None], axis=2)
        centre = self._sites[lead]
        if shares[lead] >= 0:
            costs[lead], centre = ways[shares[lead]] + 0.5 * flights[lead], shares[lead]
        costs[flights > reach] = math.inf
        costs[costs > costs.min(axis=1, keepdims=True)] = math.inf
        for robot in set(np.flatnonzero(self._steered).tolist()) - {lead}:
            ease = self._ease(centre, self._sites[robot], shares[robot])
            cohesion = COHESION + (1 - COHESION) * (1 - ease)
            cost = EFFORT * flights[robot] + cohesion * np.maximum(ways[centre], reach)
            if shares[robot] >= 0:
                behind = (bids[robot] - bids.min()) / (FADE * reach)
                cost += ease * ZEAL * ways[shares[robot]] / (1 + behind**2)
            if team["has_target"][robot]:
                cost += STEADY * np.linalg.norm(points - team["target"][robot], axis=1)
            costs[robot] = np.where(flights[robot] < HURRY * reach, cost, math.inf)
        return np.asarray(costs)

    def _flight_costs(self) -> Floats:
        """What it costs each robot to fly to each viewpoint, in m."""
        team, speed = self._team, self._chart.parameters.cruise_speed
        costs = self._ways[np.ix_(self._sites, self._wanted)]
        for robot, site in enumerate(self._sites.tolist()):
            ahead = team["position"][robot] + TURNING * team["velocity"][robot]
            gaps = np.linalg.norm(self._points - ahead, axis=1)
            soon = int((gaps + 0.5 * self._ways[site, : len(gaps)]).argmin())
            costs[robot] += (
                self._ways[site, soon] + self._ways[soon, self._wanted] - costs[robot]
            ) / 2
            if self._heirs[robot] >= 0:
                costs[robot, self._heirs[robot]] -= LOYALTY * speed
        return np.asarray(costs)
