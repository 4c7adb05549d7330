"""The way up from the ground and the way back down, as straight legs under the guard."""

from __future__ import annotations

import math
from dataclasses import dataclass

from multiexplore_ros.core.controller import Controller
from multiexplore_ros.core.parameters import Parameters
from multiexplore_ros.core.team import Mode
from multiexplore_ros.core.vectors import Vec
from multiexplore_ros.core.world.world import World, as_vec
from multiexplore_ros.vehicles.ground import free_column, surface_below
from multiexplore_ros.vehicles.settings import FlightSettings

TOUCHDOWN_HEIGHT = 0.15  # m above the surface, from which the vehicle lands by its own means
ARRIVAL = 0.05  # m between the setpoint and the end of a leg; also the least that is progress
BLOCKED_TIME = 3.0  # s without progress, after which a leg counts as blocked


@dataclass
class Site:
    """A robot's controller, and what it knows of the ground."""

    controller: Controller
    robot: int
    parameters: Parameters
    flight: FlightSettings
    world: World
    stood_at: Vec | None = None  # where it took off; unknown after a restart in the air

    @property
    def setpoint(self) -> Vec:
        return as_vec(self.controller.setpoint[0])

    def surface(self, point: Vec) -> Vec:
        """What a vehicle at `point` would land on. A geofence may reach below unmapped ground."""
        x, y, z = surface_below(self.world, point, self.parameters)
        if self.stood_at is not None and z <= self.world.low[2]:
            z = max(z, min(self.stood_at[2], 0.0))
        return (x, y, z)

    def height(self, point: Vec) -> float:
        return point[2] - self.surface(point)[2]

    def ground(self, point: Vec, blind: bool) -> float:
        """The height of touchdown. A geofence may end above it, and a blind vehicle miss a roof."""
        surface = self.surface(point)[2]
        if surface > self.world.low[2] and not blind:
            return surface
        return min(surface, 0.0 if self.stood_at is None else self.stood_at[2])


class _Leg:
    """A straight flight to a goal, and when the vehicle last came closer."""

    def __init__(self, now: float, site: Site, mode: Mode, goal: Vec) -> None:
        self.goal, self._best, self._improved = goal, math.inf, now
        speed = site.flight.landing_speed if mode == Mode.LANDING else site.flight.takeoff_speed
        self.speed = min(speed, site.parameters.cruise_speed)
        site.controller.set_mode(mode, goal, self.speed)

    def stalled_for(self, now: float, position: Vec) -> float:
        remaining = math.dist(position, self.goal)
        if remaining < self._best - ARRIVAL:
            self._best, self._improved = remaining, now
        return now - self._improved


class Climb:
    """Straight up to the height of `start`, then across to it."""

    def __init__(self, now: float, site: Site, position: Vec, start: Vec) -> None:
        self._site, self._start, self._ground = site, start, position[2]
        site.stood_at = position
        self._leg = _Leg(now, site, Mode.TRANSFER, (position[0], position[1], start[2]))
        self._paused = False
        self.stalled_for = 0.0  # s

    def arrived(self, now: float, position: Vec, paused: bool) -> bool:
        """Steer for one update, or stand still while `paused`."""
        site, goal = self._site, self._leg.goal
        if paused != self._paused:
            self._paused, self._leg = paused, _Leg(now, site, Mode.TRANSFER, goal)
            if paused:
                site.controller.set_mode(Mode.TRANSFER)
        self.stalled_for = 0.0 if paused else self._leg.stalled_for(now, position)
        if paused:
            return False
        blocked = self.stalled_for > BLOCKED_TIME
        slack = site.parameters.max_tracking_error + site.parameters.tracking_margin
        near = math.dist(position, goal) < slack
        if goal == self._start:
            return near and (blocked or math.dist(site.setpoint, goal) < ARRIVAL)
        if near or (blocked and position[2] > self._ground + TOUCHDOWN_HEIGHT):
            self._leg = _Leg(now, site, Mode.TRANSFER, self._start)
        return False


class Descent:
    """Aside from any robot that is lower, then down to just above the surface."""

    def __init__(self, now: float, site: Site) -> None:
        self._site = site
        self._choose_leg(now)
        longest = float(site.world.high[2] - site.world.low[2]) / self._leg.speed
        self._deadline = now + longest + site.flight.hold_patience

    def finished(self, now: float, position: Vec) -> bool:
        """Steer for one update; True once the guard can bring the vehicle no lower."""
        site = self._site
        blocked = self._leg.stalled_for(now, position) > BLOCKED_TIME
        stuck = blocked and site.controller.tracking_error > site.parameters.max_tracking_error / 2
        if stuck or now > self._deadline or site.height(position) < TOUCHDOWN_HEIGHT:
            return True
        if blocked or (self._crossing and math.dist(site.setpoint, self._leg.goal) < ARRIVAL):
            self._choose_leg(now)
        return False

    def drop(self, now: float) -> None:
        """Go straight down, so that the others keep clear of a vehicle that lands by itself."""
        site = self._site
        self._leg = _Leg(now, site, Mode.LANDING, site.surface(site.setpoint))

    def _choose_leg(self, now: float) -> None:
        site, situation = self._site, self._site.controller.situation()
        point, members = situation.point, situation.members
        others = [as_vec(row["position"]) for row in members if row["robot"] != site.robot]
        lower = [other for other in others if other[2] < point[2] - site.parameters.separation / 2]
        place = free_column(point, lower, others, site.world, site.parameters)
        self._crossing = place != point
        self._leg = _Leg(now, site, Mode.LANDING, place if self._crossing else site.surface(point))
