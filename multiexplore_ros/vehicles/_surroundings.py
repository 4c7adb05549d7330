"""What a robot knows of the ground, of its pad, and of who is in its way up or down."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

from multiexplore_ros.core.controller import Controller
from multiexplore_ros.core.parameters import Parameters
from multiexplore_ros.core.team import MISSING_AGE, Mode, Sign
from multiexplore_ros.core.vectors import Vec
from multiexplore_ros.core.world.world import World, as_vec
from multiexplore_ros.vehicles.checks import _SIGMAS
from multiexplore_ros.vehicles.pads import pads, surface_below
from multiexplore_ros.vehicles.settings import FlightSettings

_pads = lru_cache(maxsize=1)(pads)  # every robot of a simulated team asks for the same


class Other(NamedTuple):
    """Another robot, as last heard of."""

    robot: int
    position: Vec
    mode: Mode
    silent: bool
    berth: float = 0.0  # m that the guard keeps from it, if it cannot give way
    down: bool = False

    @property
    def steered(self) -> bool:
        """Whether it keeps clear of this robot in its turn."""
        return not self.silent and self.mode != Mode.PASSIVE


@dataclass
class Site:
    """A robot's controller, and what it knows of the ground."""

    controller: Controller
    robot: int
    parameters: Parameters
    flight: FlightSettings
    world: World
    stood_at: Vec | None = None  # where it took off; unknown after a restart in the air
    starts: Sequence[Vec] = ()  # of the whole team
    error: tuple[float, float] = (0.0, 0.0)  # m: the pose's σ, level and in height

    @property
    def setpoint(self) -> Vec:
        return as_vec(self.controller.setpoint[0])

    @cached_property
    def pads(self) -> list[Vec]:
        """Where each robot of the team stands."""
        return list(_pads(tuple(self.starts), self.world, self.parameters))

    @property
    def margin(self) -> float:
        """What the robot keeps from every limit, level."""
        least = self.parameters.tracking_margin + _SIGMAS * self.error[0]
        return max(float(self.controller.situation().margin), least)

    @property
    def floor(self) -> float:
        """The height of unmapped ground. A geofence may reach below it."""
        low = float(self.world.low[2])
        return low if self.stood_at is None else max(low, min(self.stood_at[2], 0.0))

    def set_world(self, world: World) -> None:
        """Pads follow the map only until the robot has taken off from its own."""
        self.world = world
        if self.stood_at is None:
            vars(self).pop("pads", None)
            self.tell_home()

    def tell_home(self) -> None:
        others = list(self.pads)
        x, y, _ = others.pop(self.robot)
        self.controller.set_home((x, y, self.starts[self.robot][2]), others)
        self.controller.spare_pads(others if self.flight.finish == "home" else [])

    def others(self) -> list[Other]:
        """A robot that has lost its radio leaves out those that it gave up: they keep clear."""
        return [
            Other(
                int(m["robot"]),
                as_vec(m["position"]),
                Mode(m["mode"]),
                m["age"] > MISSING_AGE,
                float(m["berth"]),
                bool(m["flags"] & Sign.DOWN),
            )
            for m in self.controller.situation().members
            if m["robot"] != self.robot and (m["berth"] or m["age"] < self.parameters.lost_timeout)
        ]

    def surface(self, point: Vec) -> Vec:
        """What a vehicle at `point` would land on."""
        x, y, z = surface_below(self.world, point, self.parameters)
        if self.stood_at is not None and z <= self.world.low[2]:
            z = max(z, self.floor)
        return (x, y, z)

    def height(self, point: Vec) -> float:
        return point[2] - self.surface(point)[2]

    def ground(self, point: Vec, blind: bool) -> float:
        """The height of touchdown. A geofence may end above it, and a blind vehicle miss a roof."""
        surface = self.surface(point)[2]
        if surface > self.world.low[2] and not blind:
            return surface
        return min(surface, 0.0 if self.stood_at is None else self.stood_at[2])
