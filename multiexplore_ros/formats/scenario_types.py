"""What a scenario holds."""

from __future__ import annotations

import zlib
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import NamedTuple

import numpy as np

from multiexplore_ros.core.declaration import accept_all, declare
from multiexplore_ros.core.mapping.sensor import Sensor
from multiexplore_ros.core.parameters import Parameters
from multiexplore_ros.core.planning.targets import Target
from multiexplore_ros.core.vectors import Vec
from multiexplore_ros.core.world.world import World
from multiexplore_ros.formats.geodetic import Origin
from multiexplore_ros.formats.octomap import encode_binary
from multiexplore_ros.formats.yaml_entry import Entry
from multiexplore_ros.vehicles.settings import FlightSettings, VehicleSettings

VERSION = 1
DEFAULT_FLEET = "default"
AIRFRAMES = ("ideal", "x500", "crazyflie")
UNSTEERED = ("failsafe", "controller_lost", "pose_lost")  # faults after which the autopilot lands
FAULT_KINDS = ("crash", "radio_outage", "radio_lost", "low_battery", *UNSTEERED)
LAST_MINUTE = 60.0  # s of flight that are left at a low_battery
UNTIL_DONE = "until done"  # how a file spells an endless dwell


@dataclass(frozen=True)
class RadioSettings:
    """The simulated radio."""

    latency: float = declare(0.01, "Delay of a message", "s", 0, 10)
    jitter: float = declare(0.005, "Random variation of the delay", "s", 0, 10)
    loss: float = declare(
        0.02, "Share of the messages that are lost; with `burst`, of the time in a fade", "", 0, 1
    )
    burst: float = declare(
        0.0,
        "Mean length of a fade, in which a pair hears nothing; 0 for single losses",
        "s",
        0,
        600,
    )
    bitrate: float = declare(
        0.0, "Of the one channel that robots in range share; 0 for no limit", "Mbit/s", 0, 10_000
    )

    def __post_init__(self) -> None:
        accept_all(self)


@dataclass(frozen=True)
class Conditions:
    """The simulated aircraft and weather."""

    airframe: str = declare("ideal", "The model of every vehicle", choices=AIRFRAMES)
    wind: float = declare(
        0.0, "Mean speed, with gusts, from a direction that the seed draws", "m/s", 0, 20
    )
    position_error: float = declare(
        0.0, "σ of each vehicle's wandering error per level axis; twice that in height", "m", 0, 10
    )

    def __post_init__(self) -> None:
        accept_all(self)


class Fault(NamedTuple):
    """A scripted failure."""

    kind: str  # one of FAULT_KINDS
    robot: int
    at: float  # s into the mission
    duration: float = 0.0  # s of a radio outage


class PilotSegment(NamedTuple):
    """One stick position of a scripted operator."""

    velocity: Vec  # m/s
    duration: float  # s


class ScheduledTarget(NamedTuple):
    """A target, and when it becomes known."""

    target: Target
    at: float = 0.0  # s into the mission
    pilot: tuple[PilotSegment, ...] = ()  # flown while anchored; then the operator says done


@dataclass(frozen=True)
class RobotSpec:
    """One member of the team. Its id is its index in the scenario."""

    name: str
    start: Vec
    targets: tuple[ScheduledTarget, ...] = ()
    cruise_speed: float = 0.0  # m/s; 0 stands for the team's
    fixed: bool = False  # a ground station
    vehicle: VehicleSettings = field(default_factory=VehicleSettings)
    sensor: Sensor | None = None


@dataclass(frozen=True, eq=False)
class Scenario:
    """A world, a team and its mission. Where two scenarios came from is no part of equality."""

    name: str
    profile: str
    parameters: Parameters  # the profile's, with the overrides applied
    world: World
    robots: tuple[RobotSpec, ...]
    team_targets: tuple[ScheduledTarget, ...] = ()  # the team decides who visits these
    flight: FlightSettings = field(default_factory=FlightSettings)
    radio: RadioSettings = field(default_factory=RadioSettings)
    faults: tuple[Fault, ...] = ()
    fleet_name: str = DEFAULT_FLEET
    path: Path | None = field(default=None, compare=False)
    document: Entry = field(default=Entry(None, "scenario"), compare=False, repr=False)
    conditions: Conditions = field(default_factory=Conditions)
    belief: World | None = None  # the map that the robots are given, if it is not `world`
    known: bool = True  # False: they are given the bounds alone, and all within is unknown
    explore: tuple[Vec, Vec] | None = None  # the box to map, from the start of the mission
    origin: Origin | None = None  # where `map` is on the Earth
    # What the files that it names hold and it does not; and their rows, by the key that names them.
    remarks: tuple[str, ...] = field(default=(), compare=False, repr=False)
    rows: dict[str, list[Entry]] = field(default_factory=dict, compare=False, repr=False)

    @property
    def given_world(self) -> World:
        """All that a robot may read of the world."""
        return self.belief or self.world

    @property
    def maps(self) -> bool:
        """Whether any robot has a sensor, so that every member keeps a map of its own."""
        return any(robot.sensor for robot in self.robots)

    @property
    def fleet(self) -> int:
        """The uint32 that marks this fleet's messages."""
        return zlib.crc32(self.fleet_name.encode())

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Scenario):
            return NotImplemented
        names = [f.name for f in fields(self) if f.compare and f.name not in ("world", "belief")]
        same = all(getattr(self, name) == getattr(other, name) for name in names)
        same = same and _same_world(self.given_world, other.given_world)
        return same and _same_world(self.world, other.world)


def _same_world(a: World, b: World) -> bool:
    def voxel_map(world: World) -> tuple[float, bytes] | None:
        voxels = world.voxels
        return None if voxels is None else (voxels.resolution, encode_binary(voxels))

    return a is b or (
        np.array_equal([a.low, a.high], [b.low, b.high])
        and np.array_equal(a.boxes, b.boxes)
        and np.array_equal(a.landing_zones, b.landing_zones)
        and np.array_equal(a.no_landing_zones, b.no_landing_zones)
        and a.unknown_is_free == b.unknown_is_free
        and voxel_map(a) == voxel_map(b)
    )
