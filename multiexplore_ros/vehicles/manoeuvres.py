"""The way up from the ground and the way back down, as straight legs under the guard."""

from __future__ import annotations

import math
from enum import Enum, auto

import numpy as np

from multiexplore_ros.core.safety._landing_sites import (
    Disc,
    Needs,
    Spot,
    can_cross,
    choose_spot,
    in_zones,
    is_level,
    is_open,
    voxel_size,
)
from multiexplore_ros.core.team import Mode
from multiexplore_ros.core.vectors import Vec
from multiexplore_ros.vehicles._jumps import plus
from multiexplore_ros.vehicles._landing_spot import is_clear, nearest_clear
from multiexplore_ros.vehicles._surroundings import Other, Site
from multiexplore_ros.vehicles.base import Every
from multiexplore_ros.vehicles.checks import _SIGMAS
from multiexplore_ros.vehicles.pads import _passes, _room, horizontal_distance

TOUCHDOWN_HEIGHT = 0.15  # m above the surface, from which the vehicle lands by its own means
ARRIVAL = 0.05  # m between the setpoint and the end of a leg; also the least that is progress
BLOCKED_TIME = 3.0  # s without progress, after which a leg counts as blocked
_EARLY_SIGMAS = 3.0  # of the error in height, by which the vehicle's own landing begins earlier
_CARRIED_TIME = 1.0  # s for which a vehicle stays above its sinking setpoint, if it stands
_PAD_PATIENCE = 4 * BLOCKED_TIME  # s for which a robot waits for the way to its preferred spot
_FLARE_HEIGHT, _ON_PAD = 0.6, 0.25  # m above a pad, and beside it
_AMPLE, _ENOUGH = 1.03, 1.005  # of a berth beside a pad: to choose a place, and to keep it
_POLITE_TRIES = 2  # blocked legs, after which another robot's pad will do
_LOOK_PERIOD = 0.25  # s between looks at the other robots


class _Leg:
    """A straight flight to a goal, and when the vehicle last came closer."""

    def __init__(self, now: float, site: Site, mode: Mode, goal: Vec, speed: float) -> None:
        self.goal, self._best, self._improved = goal, math.inf, now
        self.speed = min(speed, site.parameters.cruise_speed)
        site.controller.set_mode(mode, goal, self.speed)

    def stalled_for(self, now: float, position: Vec) -> float:
        remaining = math.dist(position, self.goal)
        if remaining < self._best - min(ARRIVAL, self.speed / 4):
            self._best, self._improved = remaining, now
        return now - self._improved


class Climb:
    """Straight up to the height of `start`, then across to it once the robots below are up."""

    def __init__(self, now: float, site: Site, position: Vec, start: Vec) -> None:
        self._site, self._start, self._ground = site, start, position[2]
        site.stood_at = position
        self._crossing = self._paused = False
        self._head_for(now, (position[0], position[1], start[2]))
        self._waiting_since = math.inf
        self.stalled_for = 0.0  # s
        self.reason = ""  # what it waits for

    def arrived(self, now: float, position: Vec, paused: bool) -> bool:
        """Steer for one update, or stand still while `paused`."""
        site, goal = self._site, self._leg.goal
        if paused != self._paused:
            self._paused = paused
            self._head_for(now, goal)
        self.stalled_for = 0.0 if paused else self._leg.stalled_for(now, position)
        if paused:
            return False
        blocked = self.stalled_for > BLOCKED_TIME
        slack = site.parameters.max_tracking_error + site.parameters.tracking_margin
        if blocked:  # the guard's margins may be what keeps it away
            slack += _SIGMAS * math.hypot(*site.error)
        near = math.dist(position, goal) < slack
        if self._crossing:
            if blocked and not near:
                self.reason = "its start is within the margins of another robot or an obstacle"
            return near and (blocked or math.dist(site.setpoint, goal) < ARRIVAL)
        risen = near or (blocked and position[2] > self._ground + TOUCHDOWN_HEIGHT)
        if risen and self._gives_way(now, position):
            self.stalled_for = 0.0
        elif risen:
            self._crossing = True
            self._head_for(now, self._start)
        return False

    def shift(self, now: float, jump: Vec) -> None:
        """The estimate has jumped, and the setpoint with it."""
        goal, self._ground = self._leg.goal, self._ground + jump[2]
        self._head_for(now, goal if self._crossing else plus(goal, (jump[0], jump[1], 0.0)))

    def _head_for(self, now: float, goal: Vec) -> None:
        site = self._site
        self._leg = _Leg(now, site, Mode.TRANSFER, goal, site.flight.takeoff_speed)
        if self._paused:
            site.controller.set_mode(Mode.TRANSFER)

    def _gives_way(self, now: float, position: Vec) -> bool:
        """Whether it would cross over a robot that is not up yet, and so could not get away.

        A robot waits only for those that start lower, so no two wait for each other.
        """
        site, self.reason = self._site, ""
        across, _ = _room(site.parameters, site.parameters.tracking_margin)
        if not site.starts or horizontal_distance(site.pads[site.robot], self._start) < ARRIVAL:
            return False
        self._waiting_since = min(self._waiting_since, now)
        if now - self._waiting_since > site.flight.hold_patience:
            return False
        heard = {other.robot: other for other in site.others()}
        for robot, start in enumerate(site.starts):
            other = heard.get(robot) or Other(robot, site.pads[robot], Mode.PASSIVE, True)
            lower = (start[2], robot) < (self._start[2], site.robot)
            if lower and other.mode in (Mode.PASSIVE, Mode.TRANSFER):
                columns = [(x, y, position[2]) for x, y, _ in (other.position, start)]
                if not all(_passes(position, self._start, at, across) for at in columns):
                    self.reason = "waiting for a robot below to take its place"
                    return True
        return False


class _Stage(Enum):
    RISING = auto()  # to where it can cross, if it was too low
    CROSSING = auto()
    SINKING = auto()
    ALIGNING = auto()  # just above its pad, until a gust has passed


class Descent:
    """Across at its height to a level, clear spot, then straight down to just above that."""

    def __init__(
        self,
        now: float,
        site: Site,
        reach: float = math.inf,
        preferred: Vec | None = None,
        endurance: float = math.inf,
    ) -> None:
        """Stay within `reach` m, level, of the present place, and be down in `endurance` s.

        `preferred` is a place on the ground, such as its pad. It takes that if it is free, or else
        the nearest free place within half a separation.
        """
        self._site, self._pad, self._empty_at = site, preferred, now + endurance
        self._on_pad = self._overflies = False  # its spot is; it goes there above landed robots
        point, flight, cruise = site.controller.situation().point, site.flight, site.parameters
        self._sink_speed = min(flight.landing_speed, cruise.cruise_speed)
        self._cross_speed = max(self._sink_speed, cruise.cruise_speed / 2)
        spare = endurance - site.height(point) / self._sink_speed - flight.battery_reserve / 3
        reach = min(reach, max(spare, BLOCKED_TIME) * self._cross_speed)
        self._leash: Disc = (point[0], point[1], reach)
        self._tried: list[Disc] = []
        self._looks = Every(_LOOK_PERIOD)
        self._aligning_since = math.inf
        self.spot: Spot
        self._choose(now)
        crossing = horizontal_distance(point, self.spot.place) / self._cross_speed
        longest = float(site.world.high[2] - site.world.low[2]) / self._sink_speed
        self._deadline = now + 2 * crossing + longest + flight.hold_patience

    def finished(self, now: float, position: Vec) -> bool:
        """Steer for one update; True once the vehicle should land by its own means."""
        site, stalled_for = self._site, self._leg.stalled_for(now, position)
        sinking, goal = self._stage is _Stage.SINKING, self._leg.goal
        spent = now + (position[2] - self.spot.place[2]) / self._sink_speed > self._empty_at
        if now > self._deadline or spent or stalled_for > BLOCKED_TIME and self._lags():
            if not any(self._flies(other) for other in self._below(position)):
                return True
        if self._aligns(now, position):
            return False
        if sinking and self._is_down(position, stalled_for) and not self._below(position):
            return True
        if stalled_for > (_PAD_PATIENCE if self._on_pad else BLOCKED_TIME):
            self._try_again(now, position)
        elif self._stage is _Stage.RISING:
            if math.dist(site.setpoint, goal) < ARRIVAL:
                x, y, _ = self.spot.place
                self._head_for(now, _Stage.CROSSING, (x, y, goal[2]))
        elif (self._on_pad or not sinking) and self._looks.due(now):
            self._look(now, position)
        return False

    def drop(self, now: float) -> None:
        """Go straight down, so that the others keep clear of a vehicle that lands by itself."""
        self._on_pad = False
        self._head_for(now, _Stage.SINKING, self._site.surface(self._site.setpoint))

    def shift(self, now: float, jump: Vec) -> None:
        """The estimate has jumped, and the setpoint with it. A robot that sinks goes on sinking."""
        self._leash = plus(self._leash, (jump[0], jump[1], 0.0))
        if self._stage is _Stage.SINKING:
            self._on_pad = False
            self.spot = self.spot._replace(place=self._site.surface(self._site.setpoint))
            self._head_for(now, _Stage.SINKING, self.spot.place)
        else:
            self._choose(now)

    def _head_for(self, now: float, stage: _Stage, goal: Vec) -> None:
        speed = self._cross_speed if stage is _Stage.CROSSING else self._sink_speed
        self._stage, self._leg = stage, _Leg(now, self._site, Mode.LANDING, goal, speed)

    def _try_again(self, now: float, position: Vec) -> None:
        """The leg is blocked. A pad is worth a second try, over those that have landed round it."""
        goal, radius = self._leg.goal, self._site.parameters.separation / 2
        in_time = self._deadline + 2 * _PAD_PATIENCE < self._empty_at
        if self._on_pad and in_time and not self._overflies:
            self._overflies = True
            self._deadline += 2 * _PAD_PATIENCE
        else:
            if self._stage is not _Stage.SINKING:  # the way down from here has not been tried
                radius = min(radius, max(horizontal_distance(position, goal) / 2, ARRIVAL))
            self._tried.append((goal[0], goal[1], radius))
            self._pad = None
        self._choose(now)

    def _look(self, now: float, position: Vec) -> None:
        """Give the spot up if another robot has taken it, and sink on arrival."""
        site, place = self._site, self.spot.place
        point = site.controller.situation().point
        sinking = self._stage is _Stage.SINKING
        if self._on_pad:
            taken = not is_clear(place, site.controller.grounded(), _ENOUGH)
            taken |= not (sinking or self._pad_is_free(place))
            # Lower down, the guard slides it past a berth that has grown.
            taken &= not sinking or self._leg.stalled_for(now, position) > _CARRIED_TIME
        else:
            discs = () if self.spot.flaw else self._columns(point, site.margin)
            taken = any(math.dist(place[:2], disc[:2]) < 0.9 * disc[2] for disc in discs)
        if taken:
            self._choose(now)
        elif not sinking and horizontal_distance(site.setpoint, place) < ARRIVAL / 2:
            if not any(self._flies(other) for other in self._below(position)):
                self._head_for(now, _Stage.SINKING, place)

    def _aligns(self, now: float, position: Vec) -> bool:
        """Over its pad, wait out a gust rather than touch down beside it."""
        site, place = self._site, self.spot.place
        if not self._on_pad or self._stage not in (_Stage.SINKING, _Stage.ALIGNING):
            return False
        low = position[2] - place[2] < _FLARE_HEIGHT + _EARLY_SIGMAS * site.error[1]
        off = horizontal_distance(position, place) - site.error[0]
        waiting = self._stage is _Stage.ALIGNING
        in_time = (
            now - self._aligning_since < _PAD_PATIENCE and now + _PAD_PATIENCE < self._empty_at
        )
        shift = horizontal_distance(place, self._pad or place)  # it has used some of its leeway
        most = max(_ON_PAD - shift / 2, _ON_PAD / 2)
        if in_time and (off > _ON_PAD / 2 if waiting else low and off > most):
            if not waiting:
                self._aligning_since = min(self._aligning_since, now)
                self._head_for(
                    now,
                    _Stage.ALIGNING,
                    (*place[:2], place[2] + _FLARE_HEIGHT + _EARLY_SIGMAS * site.error[1]),
                )
            return True
        if waiting:
            self._head_for(now, _Stage.SINKING, place)
        return waiting

    def _lags(self) -> bool:
        site = self._site
        return site.controller.tracking_error > site.parameters.max_tracking_error

    def _is_down(self, position: Vec, stalled_for: float) -> bool:
        """Whether it is near the ground, by the map or because something carries it."""
        site, ground = self._site, self.spot.place[2]
        near = TOUCHDOWN_HEIGHT + voxel_size(site.world) / 2 + _EARLY_SIGMAS * site.error[1]
        setpoint = site.setpoint[2]
        left_behind = position[2] - setpoint > site.parameters.max_tracking_error / 2
        carried = stalled_for > _CARRIED_TIME and (left_behind or setpoint - ground < near)
        return carried or position[2] - ground < near

    # The other robots

    def _flies(self, other: Other) -> bool:
        aloft = TOUCHDOWN_HEIGHT + _SIGMAS * self._site.error[1]
        return other.steered or self._site.height(other.position) > aloft

    def _below(self, position: Vec) -> list[Other]:
        """The robots that a vehicle would come down on, were it left to itself."""
        across, _ = _room(self._site.parameters, 0.0)
        return [
            other
            for other in self._site.others()
            if not other.silent
            and other.position[2] < position[2] - across / 2
            and horizontal_distance(other.position, position) < across / (2 if other.down else 1)
        ]

    def _columns(self, point: Vec, margin: float) -> list[Disc]:
        """Where not to land. A steered robot overhead is left out: it is the one to move aside."""
        parameters, discs = self._site.parameters, []
        (across, _), (least, over) = _room(parameters, margin), _room(parameters, margin / 2)
        for other in self._site.others():
            x, y, z = other.position
            gap = horizontal_distance(point, other.position)
            if other.berth:
                discs.append((x, y, max(other.berth + 1.1 * margin, parameters.separation)))
            elif gap >= least:  # margins differ and vary, so a gap that the guard has kept will do
                discs.append((x, y, min(across, 0.999 * gap)))
            elif not (other.steered and z > point[2] + over / 2):
                discs.append((x, y, across + parameters.max_tracking_error / 2))
        return discs

    def _pad_is_free(self, pad: Vec) -> bool:
        """Of robots in the air. One that is being steered past will be gone soon."""
        across, _ = _room(self._site.parameters, 0.0)
        return all(
            other.steered or other.down or horizontal_distance(other.position, pad) >= across
            for other in self._site.others()
        )

    def _other_pads(self, margin: float) -> list[Disc]:
        """A robot's own pad is never too near another."""
        site, (across, _) = self._site, _room(self._site.parameters, margin)
        gaps = [(pad, horizontal_distance(pad, site.pads[site.robot])) for pad in site.pads]
        return [(pad[0], pad[1], min(across, 0.9 * gap)) for pad, gap in gaps if gap > 0]

    # The spot

    def _choose(self, now: float) -> None:
        site, margin = self._site, self._site.margin
        point, clearance = site.controller.situation().point, site.parameters.obstacle_clearance
        lowest = site.surface(point)[2] + clearance + max(margin, _SIGMAS * site.error[1])
        if self._overflies:
            lowest += site.parameters.separation / 2 + margin + _SIGMAS * site.error[1]
        top = (point[0], point[1], max(point[2], min(lowest, float(site.world.high[2]) - margin)))
        if not can_cross(site.world, point, top, clearance):
            top = point
        on_pad = self._place_on_pad(top)
        self._on_pad = on_pad is not None
        if on_pad is not None:
            self.spot = Spot(on_pad)
        else:
            across, _ = _room(site.parameters, margin)
            horizon = min(max(2 * site.parameters.sensing_range, 6 * across), self._leash[2])
            robots = self._columns(point, margin)
            pads = self._other_pads(margin) if len(self._tried) < _POLITE_TRIES else []
            needs = Needs(
                clearance, margin, site.floor, horizon, robots, pads, self._tried, self._leash
            )
            self.spot = choose_spot(site.world, top, needs)
        place = self.spot.place
        if place[:2] == point[:2] and not any(self._flies(other) for other in self._below(point)):
            self._head_for(now, _Stage.SINKING, place)
        elif top[2] > point[2] + ARRIVAL:
            self._head_for(now, _Stage.RISING, top)
        else:
            self._head_for(now, _Stage.CROSSING, (place[0], place[1], top[2]))

    def _place_on_pad(self, point: Vec) -> Vec | None:
        site, pad = self._site, self._pad
        if pad is None:
            return None
        reach, clearance = site.parameters.separation / 2, site.parameters.obstacle_clearance
        place = nearest_clear(pad, site.controller.grounded(), _AMPLE, reach)
        if place is None or not self._can_take(place, point):
            return None
        if place == pad:
            return pad
        above = (place[0], place[1], point[2])
        level = is_level(site.world, above, clearance + site.margin, site.floor)
        barred = in_zones(np.array([place[:2]]), site.world.no_landing_zones, site.margin)[0]
        return site.surface(above) if level and not barred else None

    def _can_take(self, pad: Vec, point: Vec) -> bool:
        world, clearance = self._site.world, self._site.parameters.obstacle_clearance
        return (
            math.dist(pad[:2], self._leash[:2]) <= self._leash[2]
            and pad[2] < point[2]
            and self._pad_is_free(pad)
            and is_open(world, point, pad, clearance)
            and can_cross(world, point, (pad[0], pad[1], point[2]), clearance)
        )
