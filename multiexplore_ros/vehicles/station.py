"""The phases of a fixed member of the team, which has no vehicle to supervise."""

from __future__ import annotations

import numpy as np

from multiexplore_ros.core.controller import Controller
from multiexplore_ros.core.team import Mode, Presence
from multiexplore_ros.core.vectors import ZERO, Vec
from multiexplore_ros.core.world.world import World
from multiexplore_ros.vehicles.base import Pose, VehicleState
from multiexplore_ros.vehicles.phases import Command, Phase, Reply


class Station:
    """Stands in for a Supervisor. Its mission begins when that of any other member does."""

    located = has_map = True
    standing_order = None

    def __init__(self, controller: Controller, position: Vec) -> None:
        self._controller, self._position = controller, np.array(position)
        self.phase, self.reason = Phase.WAITING, "waiting for the team"
        self.state = VehicleState(pose=Pose(position, ZERO, None, 0.0))
        controller.set_mode(Mode.HOLD)

    def update(self, now: float) -> None:
        self._controller.observe(self._position, np.zeros(3))
        if self.phase == Phase.WAITING:
            members = self._controller.situation().members
            if (
                (members["presence"] == Presence.PRESENT) & (members["mode"] == Mode.MISSION)
            ).any():
                self.phase, self.reason = Phase.MISSION, ""
                self._controller.set_mode(Mode.MISSION)

    def command(self, now: float, command: Command) -> Reply:
        return Reply(True, "a fixed station stays as it is")

    def send(self, now: float) -> None:
        """There is no vehicle to send a setpoint to."""

    def planner_seen(self, now: float) -> None:
        """A station is safe without its planner."""

    def set_world(self, world: World) -> None:
        """A station neither takes off nor lands."""
