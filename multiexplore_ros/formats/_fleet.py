"""A robot's controller and flight phases, from its fleet's file: for nodes and simulator alike."""

from __future__ import annotations

import dataclasses
import math
import threading
import zlib
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from multiexplore_ros.core.controller import Controller
from multiexplore_ros.core.mapping.mapper import Mapper, Member
from multiexplore_ros.core.mapping.outlook import Outlook
from multiexplore_ros.core.parameters import Parameters
from multiexplore_ros.core.team import MISSING_AGE, Identity, Mode, Sign
from multiexplore_ros.core.vectors import Records, Vec
from multiexplore_ros.core.world.world import World
from multiexplore_ros.formats._limit_checks import linked_speed, sighted_speed
from multiexplore_ros.formats.scenario_types import Scenario
from multiexplore_ros.vehicles._yaw import Yaw
from multiexplore_ros.vehicles.base import Vehicle
from multiexplore_ros.vehicles.pads import pads
from multiexplore_ros.vehicles.phases import Phase, Supervisor
from multiexplore_ros.vehicles.station import Station

# s for which a vehicle flies on at its last speed, by airframe or adapter. PX4's is the longest.
_COAST_TIMES = {"ideal": 0.45, "crazyflie": 0.6, "crazyswarm2": 0.6}
_LONGEST_COAST = 1.0
MAPPER_TIMEOUT = 3.0  # s
_NO_OUTLOOK, _MISSION = Outlook(), Mode.MISSION  # made once: they are on the path of every update
_OWN_AFFAIR = ("policy", "coast_time")  # robots may differ in these
_PARTS = (
    "other parameters",
    "other flight settings",
    "another geofence, boxes or zones",
    "another map",
)


class Avionics:
    """All of a robot but its planner, which may run in another process.

    Call `update` every UPDATE_PERIOD. Any other thread holds `supervising` to use the supervisor.
    """

    def __init__(
        self, scenario: Scenario, identity: Identity, vehicle: Vehicle | None, simulated: bool
    ) -> None:
        self._scenario, self.world = scenario, scenario.given_world
        self.controller = controller = make_controller(scenario, identity, simulated)
        self.supervising = threading.Lock()
        self.objections: Callable[[], list[str]] = list  # further reasons not to take off
        self._maps = self._duplicates = 0  # how many have come
        self._now, self._duplicated = 0.0, -math.inf
        starts, flight = [robot.start for robot in scenario.robots], scenario.flight
        self.supervisor: Supervisor | Station
        if identity.fixed or vehicle is None:
            self.supervisor = Station(controller, starts[identity.robot], flight)
        else:
            self.supervisor = Supervisor(
                controller, vehicle, identity.robot, starts, scenario.parameters, flight, self.world
            )
            self.supervisor.objections = self._objections
        self.outlook, self._outlook_at = _NO_OUTLOOK, -math.inf
        self._yaw = Yaw(vehicle, math.radians(flight.yaw_rate))
        self.supervisor.has_map = not scenario.maps

    @property
    def sensor_problem(self) -> str:
        """Why this robot sees nothing new; empty if it does, or has no need to."""
        if self.outlook.shut is not None and self._now - self._outlook_at > MAPPER_TIMEOUT:
            return "its mapper is silent; it keeps to space that has been seen"
        return self.outlook.problem

    def see(self, outlook: Outlook) -> None:
        """Take the mapper's latest report: from now on, only what it shows free is flown in."""
        self.outlook, self._outlook_at = outlook, self._now
        if outlook.shut is not None:
            self.world = world = outlook.shut.world
            self.controller.set_world(world)
            with self.supervising:
                if isinstance(self.supervisor, Supervisor):
                    self.supervisor._site.world = (
                        world  # the pads stay where the given map has them
                    )
                self.supervisor.has_map = True

    def await_map(self) -> None:
        """The file's map is not the one to fly by, nor to compare."""
        self.supervisor.has_map = False
        self.controller.set_digests([*digests(self._scenario)[:-1], 0])

    def set_world(self, world: World) -> None:
        """Teammates must have the same first map. One that changes again is live, and may lag."""
        self.world, self._maps = world, self._maps + 1
        self.controller.set_world(world)
        if self._maps <= 2:
            *rest, cells = digests(dataclasses.replace(self._scenario, belief=world))
            self.controller.set_digests([*rest, cells if self._maps == 1 else 0])
        with self.supervising:
            self.supervisor.set_world(world)

    def update(
        self, now: float, beacons: Records, heard: NDArray[np.int64] | None = None
    ) -> Records | None:
        """Take the vehicle's report, and `beacons` or those at `heard`. Returns one to send."""
        self.supervise(now)
        self.controller.receive(beacons, heard)
        self.controller.update()
        return self.beacon()

    def beacon(self) -> Records | None:
        """The one to send after the controller's update, if any."""
        controller = self.controller
        return controller._outbox if controller.beacon_due and self.supervisor.located else None

    def supervise(self, now: float) -> None:
        """The first part of `update`: the vehicle's report, and the flight phases."""
        controller, self._now = self.controller, now
        with self.supervising:
            supervisor = self.supervisor
            supervisor.update(now)
            if isinstance(supervisor, Supervisor):
                if self.outlook is not _NO_OUTLOOK:
                    supervisor._notice = problem = self.sensor_problem
                    if self._scenario.known:  # the guard would let it fly wherever the map allows
                        supervisor._blindness = problem.rpartition(";")[0]
                wanted = controller._heading if controller._mode is _MISSION else math.nan
                self._yaw.update(now, supervisor, wanted, self.outlook.gaze)

    def _objections(self) -> list[str]:
        found = self.objections() + differences(self._scenario, self.controller)
        if self.sensor_problem:
            found.append(self.sensor_problem.rpartition(";")[0])
        supervisor = self.supervisor
        if isinstance(supervisor, Station) or supervisor.phase != Phase.GROUNDED:
            return found
        duplicates = self.controller.telemetry().dropped["duplicate_id"]
        if duplicates > self._duplicates:
            self._duplicates, self._duplicated = duplicates, self._now
        if self._now - self._duplicated < MISSING_AGE:
            found.append("two robots have the same place in their lists of robots")
        return found if supervisor._stands() else found + self._strays(supervisor._site.pads)

    def _strays(self, places: Sequence[Vec]) -> list[str]:
        """While the whole team stands, each should be near the pad that this file gives it."""
        scenario, situation = self._scenario, self.controller.situation()
        members = situation.members[situation.members["age"] < MISSING_AGE]
        if not (members["flags"] & (Sign.GROUNDED | Sign.FIXED)).all():
            return []
        most = (
            scenario.flight.start_tolerance + scenario.parameters.separation + 3 * situation.margin
        )
        for robot, place in zip(members["robot"].tolist(), members["position"], strict=True):
            if robot != self.controller.identity.robot and robot < len(scenario.robots):
                spec = scenario.robots[robot]
                if not spec.fixed and (gap := math.dist(place[:2], places[robot][:2])) > most:
                    return [f"{spec.name} stands {gap:.1f} m from its pad in this fleet file"]
        return []


def flown_parameters(scenario: Scenario, simulated: bool) -> Parameters:
    """The parameters, with the vehicles' coast time, and a speed that links and sensors allow."""
    kinds = [robot.vehicle.kind for robot in scenario.robots if not robot.fixed]
    kinds = [scenario.conditions.airframe] if simulated else kinds
    usual = max(_COAST_TIMES.get(kind, _LONGEST_COAST) for kind in kinds)
    given = scenario.parameters
    cruise = min(given.cruise_speed, linked_speed(scenario), sighted_speed(scenario))
    return dataclasses.replace(given, coast_time=given.coast_time or usual, cruise_speed=cruise)


def make_controller(scenario: Scenario, identity: Identity, simulated: bool) -> Controller:
    start = scenario.robots[identity.robot].start
    parameters = flown_parameters(scenario, simulated)
    controller = Controller(identity, parameters, scenario.given_world, start)
    controller.set_digests(digests(scenario))
    return controller


def make_mapper(scenario: Scenario, identity: Identity) -> Mapper:
    """Every member has one, with a sensor or without, if `scenario.maps`."""
    world, robots = scenario.given_world, scenario.robots
    places = pads([robot.start for robot in robots], world, scenario.parameters)
    team = [
        Member(robot.start, pad, robot.sensor) for robot, pad in zip(robots, places, strict=True)
    ]
    return Mapper(identity, scenario.parameters, world, team, scenario.known)


def digests(scenario: Scenario) -> list[int]:
    """A checksum for each of _PARTS. The list of robots is in none, since a robot may join."""
    shared = dataclasses.asdict(flown_parameters(scenario, simulated=False))
    shared = {name: value for name, value in shared.items() if name not in _OWN_AFFAIR}
    texts = repr(shared), repr(dataclasses.asdict(scenario.flight))
    return [*(_checksum(text.encode()) for text in texts), *_world_digests(scenario.given_world)]


def differences(scenario: Scenario, controller: Controller) -> list[str]:
    """A sentence, if a teammate is heard whose fleet file is not this one."""
    found = controller.difference()
    if found is None:
        return []
    robot, part = found
    name = scenario.robots[robot].name if robot < len(scenario.robots) else f"robot {robot}"
    return [f"{name} has {_PARTS[part]}: give every robot the same fleet file and map"]


@lru_cache(maxsize=1)
def _world_digests(world: World) -> tuple[int, int]:
    shapes = (world.low, world.high, world.boxes, world.landing_zones, world.no_landing_zones)
    layout = repr([(shape + 0.0).tolist() for shape in shapes])
    voxels = world.voxels
    cells = b"" if voxels is None else repr(voxels.resolution).encode() + voxels.blocks.tobytes()
    return _checksum(layout.encode()), _checksum(cells + bytes([world.unknown_is_free]))


def _checksum(data: bytes) -> int:
    return zlib.crc32(data) % 0xFFFF + 1
