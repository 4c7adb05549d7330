"""One robot's mapper. The nodes and the simulator both run this object."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from multiexplore_ros.core.connectivity.gate import in_contact
from multiexplore_ros.core.mapping._gaze import choose_gaze
from multiexplore_ros.core.mapping._grid import clear_ball, in_cells, to_voxels
from multiexplore_ros.core.mapping._prospector import Prospector
from multiexplore_ros.core.mapping._rays import Optics, expected_share, insert_scan, is_within
from multiexplore_ros.core.mapping._shapes import make_shapes, reshape, shut_boxes, solid_boxes
from multiexplore_ros.core.mapping._sharing import Refused, Sharing
from multiexplore_ros.core.mapping._start import (
    Member,
    first_grid,
    kept_off,
    map_resolution,
    presume_place,
    presume_start,
)
from multiexplore_ros.core.mapping.outlook import Outlook, Prospects, Region, Sketch
from multiexplore_ros.core.mapping.sensor import Scan, Sensor
from multiexplore_ros.core.parameters import Parameters
from multiexplore_ros.core.team import MEMBER, Identity, Mode, Presence, Sign, Situation
from multiexplore_ros.core.vectors import ZERO, Floats, Vec
from multiexplore_ros.core.world.voxels import Voxels
from multiexplore_ros.core.world.world import World, as_vec

__all__ = ["Mapper", "Member", "warm_up"]

GUARD_PERIOD = 0.19  # s between outlooks, at least
GUARD_SHARE = 0.08  # of the shortest sensor's range, which a robot may fly between two
CHART_PERIOD = 0.39  # s between those with news for the planner
SIGMAS = 2.5  # of a range's noise, behind a return, at which its surface is put
COVERED = 0.9  # share of the rays that end on the airframe, or before the least range
EXPECTED = 0.25  # share of the rays that should return: if then none does, the sensor is blind
SLIP_TIME = 0.15  # s of a teammate's flight by which it may not be where it is expected
_OLDEST_NEWS = 1.0  # s for which a teammate is taken to fly on


class Mapper:
    """Turns scans and teammates' packets into a map, and that into outlooks.

    `now` is a steady clock of this robot alone, in s. Call `step` once every UPDATE_PERIOD.
    """

    def __init__(
        self,
        identity: Identity,
        parameters: Parameters,
        site: World,
        team: Sequence[Member],
        known: bool = False,
    ) -> None:
        """If the site is `known`, its obstacles and its free space are the starting belief."""
        self.outlook = Outlook()  # a new object whenever it changes
        self.region: Region | None = None  # in which to find frontiers
        self.dropped: Counter[str] = Counter()  # scans and packets, by reason
        self._identity, self._parameters, self._site, self._team = identity, parameters, site, team
        sensors = [member.sensor for member in team]
        self._sensor = sensors[identity.robot]
        self._grid = grid = first_grid(site, known, parameters, map_resolution(parameters, sensors))
        self._shapes, self._sharing = make_shapes(grid), Sharing(grid, identity)
        self._prospector = Prospector(grid, self._shapes, site, parameters, sensors)
        self._body = max(s.body_radius for s in sensors if s) or parameters.separation / 4
        self._kept_off, self._presumed = kept_off(parameters), 0.0
        self._situation: Situation | None = None
        self._observed = self._scanned = self._sketched = self._charted = -math.inf
        self._facing, self._fault = 0.0, ""
        self._solid = self._sketch(np.zeros((0, 2, 3), np.int16))
        self._silent = False
        sight = min(each.range for each in sensors if each) / parameters.cruise_speed
        self._period = min(max(GUARD_SHARE * sight, GUARD_PERIOD), CHART_PERIOD)

    @property
    def problem(self) -> str:
        """Why this robot's sensor shows nothing; empty if it works, or if there is none."""
        if not self._silent:
            return ""
        return f"{self._fault or 'its sensor is silent'}; it keeps to space that has been seen"

    @property
    def bytes_sent(self) -> int:
        """On the wire, headers included."""
        return self._sharing.sent

    def report_problem(self, text: str) -> None:
        """Say why a scan could not be inserted. That is the `problem` until one can."""
        self._fault = text

    def voxels(self) -> Voxels:
        """What is known to be occupied, and to be free."""
        known = np.argwhere(self._shapes.made | self._grid.stale)
        return to_voxels(self._grid, np.ascontiguousarray(known))

    def observe(self, now: float, situation: Situation) -> None:
        """Take the controller's latest report."""
        keep = self._kept_off + 2 * situation.margin  # the margin in height is the wider
        is_first, self._situation, self._observed = self._situation is None, situation, now
        if is_first or (
            situation.mode != Mode.MISSION and keep > self._presumed and self._at_start()
        ):
            self._presumed = keep + self._grid.resolution / 2
            for member in self._team:
                presume_start(self._grid, member, self._presumed)
        if is_first and situation.mode != Mode.PASSIVE:
            presume_place(self._grid, as_vec(situation.point), keep)
        if situation.mode in (Mode.HOLD, Mode.MISSION):
            radius = min(
                self._body, self._parameters.obstacle_clearance - self._grid.resolution / 2
            )
            clear_ball(self._grid, as_vec(situation.vehicle), radius)

    def insert(self, now: float, scan: Scan, origin: Vec, rotation: Floats) -> None:
        """Take a scan from `origin`. `rotation` (3, 3) turns the sensor's axes into the map's."""
        sensor, origin, rotation = (
            self._sensor,
            as_vec(origin),
            np.array(rotation, float, order="C"),
        )
        if sensor is None or self._situation is None:  # it could not tell teammates from walls
            return
        scan = Scan(*(np.require(array, np.float32, ["C", "W"]) for array in scan))
        optics = Optics(
            origin,
            rotation,
            self._body + math.hypot(sensor.x, sensor.y, sensor.z),
            sensor.range,
            min(SIGMAS * sensor.noise, self._grid.resolution / 2),
            sensor.no_return == "free",
            self._bodies(now, self._situation),
        )
        if refusal := self._refusal(scan, optics):
            self.dropped[f"scan_{refusal[0]}"] += 1
            self._fault = refusal[1]
            return
        self._scanned, self._fault = now, ""
        self._facing = math.atan2(rotation[1, 0], rotation[0, 0])
        insert_scan(self._grid, scan, optics)

    def receive(self, now: float, data: bytes) -> None:
        """Take a packet, if it is sound and its sender is within range and line of sight."""
        situation = self._situation
        try:
            packet = self._sharing.open(data)
        except Refused as refusal:
            self.dropped[f"map_{refusal}"] += 1
            return
        if situation is None or packet.sender == self._identity.robot:
            return
        here = as_vec(situation.vehicle)
        if not self._hears(here, packet.position, situation.mode):
            self.dropped["map_out_of_contact"] += 1
            return
        members = situation.members
        others = members[
            (members["presence"] == Presence.PRESENT) & (members["robot"] != packet.sender)
        ]
        relays = any(
            self._hears(here, place) and not self._hears(place, packet.position)
            for place in map(as_vec, others["position"].tolist())
        )
        self._sharing.take(packet, relays)

    def step(self, now: float) -> bytes | None:
        """Renew the outlook if that is due. Returns a packet to broadcast, if there is one."""
        situation = self._situation
        if situation is None:
            return None
        if now - self._sketched >= self._period:
            self._sketched = now
            self._look(now, situation)
        return self._sharing.send(now, situation.vehicle) if len(self._team) > 1 else None

    def _at_start(self) -> bool:
        member, place = self._team[self._identity.robot], self._situation
        near = 2 * self._parameters.separation
        return place is not None and math.dist(place.point[:2], member.pad[:2]) < near

    def _hears(self, here: Vec, there: Vec, mode: Mode = Mode.MISSION) -> bool:
        """The gate. A robot by a floor, or with a false obstacle on it, hears all in range."""
        world, parameters = self._solid.world, self._parameters
        least = parameters.obstacle_clearance
        if mode not in (Mode.HOLD, Mode.MISSION) or world.clearance(here, least) < least:
            return math.dist(here, there) < parameters.sensing_range
        return in_contact(world, parameters, here, there)

    def _bodies(self, now: float, situation: Situation) -> Floats:
        members = situation.members
        others = members[members["robot"] != self._identity.robot]
        others = others[(others["presence"] != Presence.GONE) | (others["age"] < _OLDEST_NEWS)]
        ages = np.minimum(others["age"] + now - self._observed, _OLDEST_NEWS)
        ahead = ages - 4 / (self._parameters.filter_pole + 1.5)  # a vehicle trails its point
        doubt = np.linalg.norm(others["velocity"], axis=1) * (SLIP_TIME + ages / 2)
        radius = self._body + self._grid.resolution + 2 * situation.margin
        radii = radius + doubt
        radii[others["flags"] & Sign.FIXED != 0] = self._body
        heard = np.column_stack([others["position"] + ahead[:, None] * others["velocity"], radii])
        if len(members) >= len(self._team):
            return heard
        unheard = set(range(len(self._team))) - set(members["robot"].tolist())
        expected = [(*place, radius) for k in sorted(unheard) for place in self._team[k][:2]]
        return np.vstack([heard, *expected])

    def _refusal(self, scan: Scan, optics: Optics) -> tuple[str, str] | None:
        """The reason under which a scan is dropped, and a sentence."""
        ranges, grid = scan.ranges, self._grid
        if ranges.ndim != 1 or scan.directions.shape != (len(ranges), 3):
            return "malformed", "its scans have not one direction for each range"
        if optics.rotation.shape != (3, 3) or not abs(np.linalg.det(optics.rotation) - 1) < 0.01:
            return "unplaced", "its scans come with no usable orientation"
        if not is_within(grid.generations.shape, in_cells(grid, optics.origin)):
            return "outside", "its sensor is outside the map"
        covered = int((ranges <= optics.nearest).sum())
        returned = int(np.isfinite(ranges).sum()) - int((np.abs(ranges) <= optics.nearest).sum())
        empty = np.isposinf(ranges) | (np.isnan(ranges) & optics.trusts_silence)
        if covered > COVERED * len(ranges):
            return "blind", "its sensor is covered"
        if returned == 0 and (not empty.any() or expected_share(grid, scan, optics) > EXPECTED):
            return "blind", "its sensor is blinded: no ray returns"
        return None

    def _sketch(self, boxes: np.ndarray) -> Sketch:
        return Sketch(self._site, self._grid.resolution, boxes)

    def _look(self, now: float, situation: Situation) -> None:
        grid, shapes, sensor = self._grid, self._shapes, self._sensor
        stale = np.ascontiguousarray(np.argwhere(grid.stale))
        reshape(grid, shapes, stale)
        self._sharing.note(stale)
        self._silent = sensor is not None and now - self._scanned > sensor.timeout
        reach = 1.25 * self._parameters.sensing_range + 2 * self._parameters.cruise_speed
        centre = in_cells(grid, as_vec(situation.point))
        shut = self._sketch(shut_boxes(grid, shapes, centre, reach / grid.resolution))
        seen, prospects = int(shapes.free.sum()) * grid.resolution**3, self.outlook.prospects
        if now - self._charted >= max(CHART_PERIOD, self._prospector.period):
            prospects = self._chart(min(now - self._charted, 1.0), situation, seen)
            self._charted = now
        gaze = self._gaze(situation, sensor) if sensor and sensor.is_narrow else math.nan
        self.outlook = Outlook(shut, self._solid, prospects, gaze, self.problem, seen)

    def _chart(self, dt: float, situation: Situation, seen: float) -> Prospects:
        shapes = self._shapes
        if shapes.altered.any():
            shapes.altered[:] = False
            self._solid = self._sketch(solid_boxes(self._grid, shapes))
        if self.region is None or self._sensor is None or self._identity.fixed:
            return Prospects(region=self.region)
        robot, solid = self._identity.robot, self._solid.world
        return self._prospector.search(dt, solid, situation, robot, self.region, seen)

    def _gaze(self, situation: Situation, sensor: Sensor) -> float:
        own = situation.members[situation.members["robot"] == self._identity.robot]
        velocity, intent = (as_vec(own[k][0]) if len(own) else ZERO for k in ("velocity", "intent"))
        place, cruise = as_vec(situation.vehicle), self._parameters.cruise_speed
        bearing = choose_gaze(self._grid, sensor, place, self._facing, velocity, intent, cruise)
        return bearing - math.radians(sensor.yaw)


def warm_up() -> None:
    """Compile every kernel that a mapper calls, or load it from the cache."""
    site, here = World(((0, 0, 0), (8, 8, 4))), (2.0, 2.0, 2.0)
    team = [Member(here, (2.0, 2.0, 0.0), Sensor(across=90, range=3))] * 2
    members = np.zeros(1, MEMBER)
    situation = Situation(Mode.MISSION, here, here, 0.1, False, True, 1, 0, members)
    scan = Scan(np.eye(3, dtype=np.float32), np.array([2.5, 2.5, np.inf], np.float32))
    one, other = (Mapper(Identity(k, 2), Parameters(), site, team, bool(k)) for k in range(2))
    for mapper in (other, one):
        mapper.region = (as_vec(site.low), as_vec(site.high))
        mapper.observe(0.0, situation)
        mapper.insert(0.0, scan, here, np.eye(3))
        mapper.insert(0.0, scan._replace(ranges=np.full(3, np.inf, np.float32)), here, np.eye(3))
        packet = mapper.step(0.0)
    other.receive(0.0, packet or b"")
    other.voxels()
    one._solid.world.clearance(here, 1.0)
