"""Real planners on a model team: points that follow their paths, and a radio that misbehaves."""

import heapq
import itertools
import math
import random

import numpy as np

from multiexplore_ros.core.parameters import Parameters
from multiexplore_ros.core.planning.astar import PathFinder
from multiexplore_ros.core.planning.path import sample
from multiexplore_ros.core.planning.planner import Planner
from multiexplore_ros.core.team import (
    MEMBER,
    UPDATE_PERIOD,
    Identity,
    Mode,
    Presence,
    Role,
    Situation,
)
from multiexplore_ros.core.world.world import World

BOUNDS = ((-40, -40, 0), (40, 40, 10))


def row(count, spacing=2.0):
    return [(spacing * k, 0.0, 5.0) for k in range(count)]


class Team:
    """Only the prime and seekers move. Tests set `modes`, `presence`, `frozen` and `hears`."""

    def __init__(self, starts, boxes=(), fixed=(), seed=0, loss=0.0, delay=0.0, **parameters):
        self.parameters = Parameters(**{"sensing_range": 200.0, **parameters})
        self.world = World(BOUNDS, boxes)
        self.finder = PathFinder(self.world, self.parameters)
        self.random = random.Random(seed)
        self.loss, self.delay = loss, delay
        self.now, self.steps = 0.0, 0
        self.robots = range(len(starts))
        self.fixed = set(fixed)
        self.positions = [tuple(map(float, start)) for start in starts]
        self.modes = [Mode.MISSION for _ in starts]
        self.margin = 0.08
        self.lag = 0  # updates by which a vehicle trails its point
        self._tracks = []
        self.frozen = set()
        self.dead = set()
        self.last_seen = {}
        self.piloted = set()
        self.overheard = set()  # their news is fresh, even where they are missing
        self.flags = [0 for _ in starts]
        self.hears = lambda receiver, sender: True
        self.presence = lambda observer, robot: Presence.PRESENT
        self.planners = [self.new_planner(robot) for robot in self.robots]
        self.events = []
        self.primes = []  # in the order in which they took the role
        self.most_primes = 0
        self.sent = 0
        self._prime = None
        self._air = []
        self._order = itertools.count()

    def new_planner(self, robot, boot=0):
        identity = Identity(robot, len(self.robots), 7, boot, robot in self.fixed)
        return Planner(identity, self.parameters, self.world, self.finder)

    def clock(self, robot):
        """No two clocks agree."""
        return self.now + 1000.0 * robot

    def append(self, robot, target):
        return self.planners[robot].append(self.clock(robot), target)

    def offer(self, robot, target):
        return self.planners[robot].offer(self.clock(robot), target)

    def role(self, robot):
        return self.planners[robot].role

    def states(self, id):
        return [event.state.label for event in self.events if event.id == id]

    def last(self, id):
        return [event for event in self.events if event.id == id][-1]

    def run(self, seconds):
        for _ in range(round(seconds / UPDATE_PERIOD)):
            self.step()

    def run_until(self, condition, seconds=60.0):
        """The time that it took."""
        begin = self.now
        while not condition():
            assert self.now - begin < seconds, "it did not happen in time"
            self.step()
        return self.now - begin

    def finish(self, seconds=120.0):
        living = [robot for robot in self.robots if robot not in self.dead]
        return self.run_until(lambda: not any(self.planners[k].pending for k in living), seconds)

    def step(self):
        self.now += UPDATE_PERIOD
        self.steps += 1
        self._tracks = [*self._tracks, list(self.positions)][-self.lag - 1 :]
        while self._air and self._air[0][0] <= self.now:
            _, _, receiver, ballot = heapq.heappop(self._air)
            self.planners[receiver].receive(self.clock(receiver), ballot)
        living = [robot for robot in self.robots if robot not in self.dead]
        if self.steps % 2:
            members = self._members()
            for robot in living:
                self.planners[robot].observe(self.clock(robot), self.situation(robot, members))
        for robot in living:
            planner = self.planners[robot]
            ballot = planner.step(self.clock(robot))
            if ballot:
                self._broadcast(ballot)
            self.events += planner.drain_progress()
            self._move(robot)
        primes = [robot for robot in living if self.role(robot) == Role.PRIME_TRAVELER]
        self.most_primes = max(self.most_primes, len(primes))
        if primes and primes[0] != self._prime:
            self.primes.append(primes[0])
        self._prime = primes[0] if primes else None

    def situation(self, observer, members=None):
        members = self._members() if members is None else members.copy()
        presence = [
            Presence.PRESENT if robot == observer else self.presence(observer, robot)
            for robot in self.robots
        ]
        members["presence"] = presence
        members["age"] = [0.0 if state == Presence.PRESENT else 5.0 for state in presence]
        members["age"][list(self.overheard)] = 0.0
        for robot, place in self.last_seen.items():
            if presence[robot] != Presence.PRESENT:
                members["position"][robot] = place
        present, missing = (
            sum(1 << robot for robot in self.robots if presence[robot] == state)
            for state in (Presence.PRESENT, Presence.MISSING)
        )
        here, piloted = self.positions[observer], observer in self.piloted
        vehicle = self._tracks[0][observer] if self.lag else here
        return Situation(
            self.modes[observer],
            here,
            vehicle,
            self.margin,
            piloted,
            True,
            present,
            missing,
            members,
        )

    def _members(self):
        members = np.zeros(len(self.robots), MEMBER)
        targets = [planner.directive.target for planner in self.planners]
        members["robot"] = self.robots
        members["role"] = [planner.role for planner in self.planners]
        members["mode"] = self.modes
        members["flags"] = self.flags
        members["fixed"] = [robot in self.fixed for robot in self.robots]
        members["position"] = self.positions
        members["has_target"] = [target is not None for target in targets]
        members["target"] = [target or (0, 0, 0) for target in targets]
        return members

    def _broadcast(self, ballot):
        self.sent += 1
        for receiver in self.robots:
            if receiver != ballot.sender and self.hears(receiver, ballot.sender):
                copies = 1 + (self.delay > 0 and self.random.random() < 0.2)
                for _ in range(copies):
                    if self.random.random() >= self.loss:
                        arrival = self.now + self.delay * self.random.random() ** 3
                        heapq.heappush(self._air, (arrival, next(self._order), receiver, ballot))

    def _move(self, robot):
        order = self.planners[robot].directive
        if not order.lead or robot in self.frozen or self.modes[robot] != Mode.MISSION:
            return
        here, stride = self.positions[robot], order.cruise_speed * UPDATE_PERIOD
        left, _ = order.path.remaining(here)
        ahead = sample(order.path.table, order.path.length - left + stride)[0]
        share = min(1.0, stride / max(math.dist(here, ahead), 1e-9))
        self.positions[robot] = tuple(a + share * (b - a) for a, b in zip(here, ahead, strict=True))
