"""Flight phases, from the ground to the mission and back. No ROS, and time is an argument."""

from __future__ import annotations

import math
from enum import Enum
from typing import NamedTuple

from multiexplore_ros.core.team import Errand, Mode
from multiexplore_ros.core.vectors import Vec
from multiexplore_ros.core.world.world import World
from multiexplore_ros.vehicles._sortie import FLYING, ON_GROUND, STALE_SUPERVISION, Phase, Sortie
from multiexplore_ros.vehicles.checks import Cause, Escalation

__all__ = ["STALE_SUPERVISION", "Command", "Phase", "Reply", "Supervisor"]


class Command(str, Enum):
    TAKEOFF = "takeoff"  # arm, climb to `start` and wait
    START = "start"  # the same, and fly the mission once the team is assembled
    HOLD = "hold"
    RESUME = "resume"
    LAND = "land"
    STOP = "stop"  # cut the motors
    HOME = "home"  # bring the whole team back to its pads, and land


class Reply(NamedTuple):
    accepted: bool
    reason: str = ""


class Supervisor(Sortie):
    """Sets a controller's mode, and passes its setpoints to a vehicle while that is ours to fly.

    Call `update` before each of the controller's updates and `send` after its ticks, from one
    thread or under one lock. `now` is in seconds, on the steady clock that the vehicle was given.
    """

    @property
    def standing_order(self) -> Command | None:
        """What a restarted controller must be told at once, or it would rejoin the mission."""
        if self.phase == Phase.LANDING or (self.phase == Phase.STARTING and self._landing_wanted):
            return Command.LAND
        if self.phase not in (Phase.STARTING, *FLYING):
            return None
        if self._held:
            return Command.HOLD
        return Command.HOME if self._controller.errand == Errand.HOME else None

    @property
    def located(self) -> bool:
        """Whether the controller's position is a measured one, and its beacon worth sending."""
        return self.state.pose is not None

    @property
    def lost(self) -> bool:
        """Whether it has flown, and does not know where it is now."""
        return self._senses.flown and self._senses.blind

    @property
    def grounded(self) -> bool:
        """Whether it is known to stand on the ground with its motors off, in whatever phase."""
        return self._senses.grounded

    @property
    def endurance(self) -> float:
        """The seconds of flight left; infinite if they are unknown."""
        return self._senses.endurance

    @property
    def descent_time(self) -> float:
        """The seconds that it needs to come straight down."""
        return self._senses.descent_time

    @property
    def pad(self) -> Vec:
        """Where this robot stands before a flight."""
        return self._site.pads[self._robot]

    def set_world(self, world: World) -> None:
        self._site.set_world(world)
        self.has_map = True

    def planner_seen(self, now: float) -> None:
        self._senses.planner_seen = now

    def command(self, now: float, command: Command) -> Reply:
        """Take an operator's command. Repeating one changes nothing."""
        self._calm_until = -math.inf
        if command == Command.STOP:
            self._vehicle.stop(now)
            self._enter(now, Phase.STOPPED, Mode.PASSIVE, "emergency stop")
            return Reply(True)
        if self.phase == Phase.STOPPED:
            return Reply(False, "after an emergency stop, the controller must be restarted")
        if self.phase == Phase.OVERRIDDEN:
            return Reply(False, f"{self.reason}; control is not taken back before a landing")
        if command == Command.LAND:
            self.land(now, "the operator's command")
            return Reply(True)
        if self.phase == Phase.LANDING:
            return Reply(False, f"it is landing: {self.reason}")
        if self.phase == Phase.STARTING and command in (Command.HOLD, Command.RESUME):
            self._held = command == Command.HOLD  # the vehicle may turn out to be in the air
            return Reply(True)
        if self.phase in ON_GROUND and (self.phase, command) != (Phase.STARTING, Command.HOME):
            return self._command_on_ground(now, command)
        if command != Command.TAKEOFF:
            self._held = command == Command.HOLD
        if command == Command.RESUME:
            self._senses.jump = ""
            self._escalation.forget(Cause.JUMP)
        if command == Command.HOME:
            self._controller.errand = Errand.HOME
        self._mission_wanted |= command in (Command.START, Command.HOME)
        return Reply(True, self._escalation.reason)

    def land(
        self, now: float, reason: str, reach: float = math.inf, preferred: Vec | None = None
    ) -> None:
        """Land under the guard, within `reach` m; on the spot `preferred` if that is free."""
        if self.phase == Phase.STARTING:
            self._landing_wanted = True
        elif self.phase == Phase.ARMING:
            self._abort_arming(now, f"the take-off was cancelled: {reason}")
        elif self.phase in FLYING:
            self._land(now, reason, reach, preferred)

    def hand_over(self, now: float, reason: str) -> None:
        """Have the vehicle land where it is, by its own means."""
        if self._steering:
            self._land_in_place(now, reason)
        else:
            self.land(now, reason)

    def _command_on_ground(self, now: float, command: Command) -> Reply:
        if command not in (Command.TAKEOFF, Command.START):
            return Reply(False, "it is on the ground")
        refusal = self._refusal(now)
        if refusal:
            return Reply(False, refusal)
        self._mission_wanted = command == Command.START
        self._in_mission = self._held = self._picked_up = False
        self._escalation = Escalation(self._flight.recovery_time)
        self._controller.errand = self._usual_errand
        if stands := self._stands():
            self._standing.adopt(stands)
            self._start = stands[self._robot].start
        self._senses.begin_flight()
        self._vehicle.engage(now)
        self._enter(now, Phase.ARMING, Mode.PASSIVE)
        return Reply(True)
