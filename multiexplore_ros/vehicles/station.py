"""The phases of a fixed member of the team, which has no vehicle to supervise."""

from __future__ import annotations

import math

import numpy as np

from multiexplore_ros.core.controller import Controller
from multiexplore_ros.core.team import Errand, Mode, Presence, Sign
from multiexplore_ros.core.vectors import ZERO, Vec
from multiexplore_ros.core.world.world import World
from multiexplore_ros.vehicles.base import Pose, VehicleState
from multiexplore_ros.vehicles.phases import Command, Phase, Reply
from multiexplore_ros.vehicles.settings import FlightSettings

_LOOK_PERIOD = 0.5  # s between looks at whether the team has landed
_REST_TIME = 1.0  # s out of the team after a flight, in which its planner forgets that flight


class Station:
    """Stands in for a Supervisor. Its mission lasts from the first member's until all are down."""

    located = has_map = True
    standing_order = None

    def __init__(
        self, controller: Controller, position: Vec, flight: FlightSettings | None = None
    ) -> None:
        self._controller, self._position = controller, np.array(position)
        self.phase, self.reason = Phase.WAITING, "waiting for the team"
        self.state = VehicleState(pose=Pose(position, ZERO, None, 0.0))
        self._next_look, flight = -math.inf, flight or FlightSettings()
        self._usual_errand = Errand.FINISH if flight.finish == "home" else Errand.WORK
        controller.errand = self._usual_errand
        controller.expect_landings(
            flight.isolation_patience + flight.handover_time,
            min(flight.landing_speed, controller.parameters.cruise_speed),
        )
        controller.set_mode(Mode.HOLD)

    def update(self, now: float) -> None:
        controller = self._controller
        controller.observe(self._position, np.zeros(3))
        if now < self._next_look:
            return
        members = controller.situation().members
        flyers = members[~members["fixed"]]
        if self.phase == Phase.MISSION:
            self._next_look = now + _LOOK_PERIOD
            if (flyers["flags"] & (Sign.GROUNDED | Sign.DOWN)).all():
                self.phase, self.reason = Phase.WAITING, "waiting for the team"
                controller.errand, self._next_look = self._usual_errand, now + _REST_TIME
                controller.set_mode(Mode.PASSIVE)
        elif ((flyers["presence"] == Presence.PRESENT) & (flyers["mode"] == Mode.MISSION)).any():
            self.phase, self.reason = Phase.MISSION, ""
            controller.set_mode(Mode.MISSION)
        elif controller.mode != Mode.HOLD:
            controller.set_mode(Mode.HOLD)

    def command(self, now: float, command: Command) -> Reply:
        if command == Command.HOME and self.phase == Phase.MISSION:
            self._controller.errand = Errand.HOME
            return Reply(True, "a fixed station calls the team home")
        return Reply(True, "a fixed station stays as it is")

    def send(self, now: float) -> None:
        """There is no vehicle to send a setpoint to."""

    def planner_seen(self, now: float) -> None:
        """A station is safe without its planner."""

    def set_world(self, world: World) -> None:
        """A station neither takes off nor lands."""
