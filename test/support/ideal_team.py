"""Controllers on vehicles that track perfectly, joined by a radio that loses and delays."""

import numpy as np

from multiexplore_ros.core.connectivity._wire import decode, encode
from multiexplore_ros.core.controller import Controller
from multiexplore_ros.core.parameters import Parameters
from multiexplore_ros.core.planning.path import Path
from multiexplore_ros.core.team import (
    TICKS_PER_UPDATE,
    UPDATE_PERIOD,
    Directive,
    Identity,
    Mode,
    Role,
)
from multiexplore_ros.core.world.world import World

BOUNDS = ((-60.0, -60.0, 0.0), (60.0, 60.0, 15.0))


class IdealTeam:
    def __init__(self, starts, parameters=None, world=None, loss=0.0, delays=(1, 1), seed=0):
        """`delays` bounds a beacon's travel time, in updates."""
        self.parameters, self.world = parameters or Parameters(), world or World(BOUNDS)
        self.size, self.loss, self.delays = len(starts), loss, delays
        self.random = np.random.default_rng(seed)
        self.robots = [self.boot(i, start) for i, start in enumerate(starts)]
        self.offsets = np.zeros((self.size, 3))  # of each vehicle from its setpoint
        self.slips = np.zeros((self.size, 3))  # likewise, of its velocity
        self.muted = set()  # neither hears nor is heard
        self.radio = None  # (step, sender, receiver, beacon) → the (delay, beacon) that arrive
        self.steps, self.in_flight = 0, {}

    def boot(self, robot, start, boot=1):
        identity = Identity(robot, self.size, boot=boot)
        controller = Controller(identity, self.parameters, self.world, start)
        controller.set_mode(Mode.HOLD)
        return controller

    @property
    def positions(self):
        return np.array([robot.setpoint[0] for robot in self.robots]) + self.offsets

    def distances(self):
        return np.linalg.norm(self.positions[:, None] - self.positions, axis=-1)

    def closest(self):
        return self.distances()[np.triu_indices(self.size, 1)].min()

    def linked(self, i, j):
        a, b = (tuple(self.positions[k]) for k in (i, j))
        keep = self.parameters.obstacle_clearance
        in_range = np.linalg.norm(np.subtract(a, b)) < self.parameters.sensing_range
        return in_range and self.world.sight(a, b, keep) >= keep

    def protected(self):
        """Links that both ends protect."""
        held = [robot.telemetry().protected for robot in self.robots]
        return [(i, j) for i in range(self.size) for j in held[i] if i < j and i in held[j]]

    def whole(self):
        pairs = [(i, j) for i in range(self.size) for j in range(i) if self.linked(i, j)]
        return connected(self.size, pairs)

    def broken(self):
        """The names of the limits that are broken now."""
        p, at, world = self.parameters, self.positions, self.world
        gaps = np.linalg.norm((at[:, None] - at) / (1, 1, p.downwash), axis=-1)
        keep = p.obstacle_clearance
        kept = {
            "separation": (gaps[np.triu_indices(self.size, 1)] >= p.separation).all(),
            "links": self.whole(),
            "clearance": all(world.clearance(point, keep) >= keep for point in at),
            "geofence": (world.low <= at).all() and (at <= world.high).all(),
        }
        return [name for name in kept if not kept[name]]

    def step(self):
        for i, beacon in self.in_flight.pop(self.steps, []):
            if i not in self.muted:
                self.robots[i].receive(beacon)
        positions = self.positions
        for i, robot in enumerate(self.robots):
            robot.observe(positions[i], robot.setpoint[1] + self.slips[i])
            beacon = robot.update()
            robot.advance(TICKS_PER_UPDATE)
            if robot.beacon_due and i not in self.muted:
                self.broadcast(i, decode([encode(beacon)]))
        self.steps += 1

    def broadcast(self, i, beacon):
        heard = self.random.random(self.size) >= self.loss
        delays = self.random.integers(self.delays[0], self.delays[1] + 1, self.size)
        heard[i] = False
        for j in np.flatnonzero(heard).tolist():
            for late, copy in self.radio(self.steps, i, j, beacon) if self.radio else [(0, beacon)]:
                self.in_flight.setdefault(self.steps + delays[j] + late, []).append((j, copy))

    def run(self, seconds):
        for _ in self.fly(seconds):
            pass
        return self

    def fly(self, seconds):
        """Step, and yield after each step."""
        for _ in range(round(seconds / UPDATE_PERIOD)):
            self.step()
            yield

    def start_mission(self):
        for _ in self.fly(20):
            if all(robot.situation().assembled for robot in self.robots):
                break
        else:
            raise AssertionError("the team did not assemble")
        for robot in self.robots:
            robot.set_mode(Mode.MISSION)
        return self

    def keeps_limits(self, seconds):
        """Fly, and fail at the first limit that is broken. Returns the track (steps, robots, 3)."""
        track = []
        for _ in self.fly(seconds):
            assert not self.broken(), f"{self.broken()} at step {self.steps}: {self.positions}"
            track.append(self.positions)
        return np.array(track)

    def send(self, robot, *waypoints, lead=True):
        """Make a robot a traveler along straight legs, whatever lies on them."""
        corners = np.array([self.positions[robot], *waypoints], float)
        legs = [np.linspace(a, b, 6)[1:] for a, b in zip(corners, corners[1:], strict=False)]
        path = Path(np.vstack([corners[:1], *legs]))
        role = Role.PRIME_TRAVELER if lead else Role.SECONDARY_TRAVELER
        self.robots[robot].set_directive(Directive(role, path, tuple(corners[-1]), lead=lead))


def line(count, spacing=3.0):
    return [(spacing * k, 0.0, 5.0) for k in range(count)]


def connected(size, edges):
    reached = {0}
    for _ in range(size):
        reached |= {k for edge in edges if reached & set(edge) for k in edge}
    return len(reached) == size
