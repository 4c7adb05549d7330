"""Flight phases, from the ground to the mission and back. No ROS, and time is an argument."""

from __future__ import annotations

import math
from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np

from multiexplore_ros.core.controller import Controller
from multiexplore_ros.core.parameters import Parameters
from multiexplore_ros.core.team import Mode, Presence
from multiexplore_ros.core.vectors import ZERO, Vec
from multiexplore_ros.core.world.world import World, as_vec
from multiexplore_ros.vehicles.base import Control, Every, Vehicle, VehicleState
from multiexplore_ros.vehicles.checks import (
    RADIO_TIMEOUT,
    RESTING_SPEED,
    Escalation,
    Evidence,
    faults,
    refusals,
)
from multiexplore_ros.vehicles.ground import pads
from multiexplore_ros.vehicles.manoeuvres import TOUCHDOWN_HEIGHT, Climb, Descent, Site
from multiexplore_ros.vehicles.settings import FlightSettings

STALE_SUPERVISION = 0.5  # s without an update, after which no setpoint is sent


class Phase(str, Enum):
    STARTING = "starting"  # the vehicle has not reported yet
    GROUNDED = "grounded"
    ARMING = "arming"
    TAKING_OFF = "taking_off"
    WAITING = "waiting"  # for the team, or for the command to start
    MISSION = "mission"
    HOLDING = "holding"
    LANDING = "landing"
    LANDED = "landed"
    OVERRIDDEN = "overridden"  # a pilot or a failsafe flies
    STOPPED = "stopped"  # the motors were cut; final


class Command(str, Enum):
    TAKEOFF = "takeoff"  # arm, climb to `start` and wait
    START = "start"  # the same, and fly the mission once the team is assembled
    HOLD = "hold"
    RESUME = "resume"
    LAND = "land"
    STOP = "stop"  # cut the motors


class Reply(NamedTuple):
    accepted: bool
    reason: str = ""


_ON_GROUND = (Phase.STARTING, Phase.GROUNDED, Phase.LANDED)
_WITH_TEAM = (Phase.WAITING, Phase.MISSION, Phase.HOLDING)
_FLYING = (Phase.TAKING_OFF, *_WITH_TEAM)


class Supervisor:
    """Sets a controller's mode, and passes its setpoints to a vehicle while that is ours to fly.

    Call `update` before each of the controller's updates and `send` after its ticks, from one
    thread or under one lock. `now` is in seconds, on the steady clock that the vehicle was given.
    """

    def __init__(
        self,
        controller: Controller,
        vehicle: Vehicle,
        robot: int,
        starts: Sequence[Vec],
        parameters: Parameters,
        flight: FlightSettings,
        world: World,
    ) -> None:
        self._controller, self._vehicle, self._robot = controller, vehicle, robot
        self._starts, self._start = starts, as_vec(starts[robot])
        self._parameters, self._flight = parameters, flight
        self._site = Site(controller, robot, parameters, flight, world)
        self.set_world(world)
        self.phase, self.reason = Phase.STARTING, ""
        self.state = VehicleState()
        self._escalation = Escalation(flight.recovery_time)
        self._entered = self._updated = self._planner_seen = self._radio_seen = -math.inf
        self._keeping_up = self._joined_at = -math.inf
        self._radio_poll, self._overheard, self._silence = Every(0.2), 0, 0.0
        self._climb: Climb | None = None
        self._descent: Descent | None = None  # while the guard steers a landing
        self._mission_wanted = self._in_mission = self._held = self._picked_up = False
        self._landing_wanted = False  # before the vehicle has reported

    @property
    def standing_order(self) -> Command | None:
        """What a restarted controller must be told at once, or it would rejoin the mission."""
        if self.phase == Phase.LANDING or (self.phase == Phase.STARTING and self._landing_wanted):
            return Command.LAND
        return Command.HOLD if self._held and self.phase in (Phase.STARTING, *_FLYING) else None

    @property
    def located(self) -> bool:
        """Whether the controller's position is a measured one, and its beacon worth sending."""
        return self.state.pose is not None

    def set_world(self, world: World) -> None:
        self._site.world, self.has_map = world, True
        self._pad: Vec | None = None  # found when it is needed, which is never in flight
        self._crowded = False  # another robot has the same pad

    def planner_seen(self, now: float) -> None:
        self._planner_seen = now

    def command(self, now: float, command: Command) -> Reply:
        """Take an operator's command. Repeating one changes nothing."""
        if command == Command.STOP:
            self._vehicle.stop(now)
            self._enter(now, Phase.STOPPED, Mode.PASSIVE, "emergency stop")
            return Reply(True)
        if self.phase == Phase.STOPPED:
            return Reply(False, "after an emergency stop, the controller must be restarted")
        if self.phase == Phase.OVERRIDDEN:
            return Reply(False, f"{self.reason}; control is not taken back before a landing")
        if command == Command.LAND:
            self._command_landing(now)
            return Reply(True)
        if self.phase == Phase.LANDING:
            return Reply(False, f"it is landing: {self.reason}")
        if self.phase == Phase.STARTING and command in (Command.HOLD, Command.RESUME):
            self._held = command == Command.HOLD  # the vehicle may turn out to be in the air
            return Reply(True)
        if self.phase in _ON_GROUND:
            return self._command_on_ground(now, command)
        if command != Command.TAKEOFF:
            self._held = command == Command.HOLD
        self._mission_wanted |= command == Command.START
        return Reply(True, self._escalation.reason)

    def update(self, now: float) -> None:
        """Read the vehicle, tell the controller where it is, and move between phases."""
        self._updated, self.state = now, self._vehicle.update(now)
        self._observe(now)
        self._listen(now)
        if self.phase in _ON_GROUND:
            self._stand(now)
        elif self.phase == Phase.ARMING:
            self._arm(now)
        elif self.phase == Phase.OVERRIDDEN:
            self._await_pilot(now)
        elif self._steering and self.state.control != Control.OURS:
            self._give_way(now)
        elif self.phase in _FLYING:
            self._fly(now)
        elif self.phase == Phase.LANDING:
            self._descend(now)

    def send(self, now: float) -> None:
        """Pass the controller's setpoint on, unless supervision has stopped."""
        active = self._steering or self.phase == Phase.ARMING
        if active and now - self._updated < STALE_SUPERVISION:
            self._vehicle.follow(now, self._controller.setpoint)

    # What is known

    def _observe(self, now: float) -> None:
        pose = self.state.pose
        if pose is not None:
            age, timeout = now - pose.received, self._flight.pose_timeout
            position, velocity = np.array(pose.position), np.array(pose.velocity)
            if age > timeout:
                position, velocity, age = position + timeout * velocity, np.array(ZERO), 0.0
            self._controller.observe(position, velocity, age)
        if self._controller.tracking_error < self._parameters.max_tracking_error:
            self._keeping_up = now

    def _listen(self, now: float) -> None:
        """On the ground a mapped floor blocks every link, so a refused beacon counts as heard."""
        if self._radio_poll.due(now):
            telemetry = self._controller.telemetry()
            overheard = telemetry.dropped["out_of_contact"]
            members = self._controller.situation().members
            recent = (members["robot"] != self._robot) & (members["age"] < RADIO_TIMEOUT / 3)
            if overheard != self._overheard or recent.any():
                self._radio_seen = now
            self._overheard, self._silence = overheard, telemetry.silence

    def _evidence(self, now: float) -> Evidence:
        pose, alone = self.state.pose, len(self._starts) == 1
        with_team = self.phase in _WITH_TEAM and not alone
        return Evidence(
            self.state,
            pose_age=math.inf if pose is None else now - pose.received,
            planner_age=now - self._planner_seen,
            radio_age=0.0 if alone else now - self._radio_seen,
            isolation=min(self._silence, now - self._joined_at) if with_team else 0.0,
            lag_time=now - self._keeping_up if self.phase in _WITH_TEAM else 0.0,
            has_map=self.has_map,
        )

    def _refusal(self, now: float) -> str:
        if self._pad is None:
            others = pads(self._starts, self._site.world, self._parameters)
            self._pad = pad = others.pop(self._robot)
            self._crowded = any(math.dist(pad, p) < self._parameters.separation for p in others)
        if self._crowded:
            return "there is no free ground under or beside its start: spread the starts out"
        return "; ".join(refusals(self._evidence(now), self._flight, self._start, self._pad))

    @property
    def _position(self) -> Vec:
        return self._start if self.state.pose is None else self.state.pose.position

    @property
    def _steering(self) -> bool:
        return self.phase in _FLYING or (self.phase == Phase.LANDING and self._descent is not None)

    # Changes of phase

    def _enter(self, now: float, phase: Phase, mode: Mode, reason: str = "") -> None:
        if mode != self._controller.mode:
            self._controller.set_mode(mode)
        if phase != self.phase:
            self.phase, self._entered = phase, now
        self.reason = reason

    def _command_on_ground(self, now: float, command: Command) -> Reply:
        if command not in (Command.TAKEOFF, Command.START):
            return Reply(False, "it is on the ground")
        refusal = self._refusal(now)
        if refusal:
            return Reply(False, refusal)
        self._mission_wanted = command == Command.START
        self._in_mission = self._held = self._picked_up = False
        self._escalation = Escalation(self._flight.recovery_time)
        self._vehicle.engage(now)
        self._enter(now, Phase.ARMING, Mode.PASSIVE)
        return Reply(True)

    def _command_landing(self, now: float) -> None:
        if self.phase == Phase.STARTING:
            self._landing_wanted = True
        elif self.phase == Phase.ARMING:
            self._abort_arming(now, "the operator cancelled the take-off")
        elif self.phase in _FLYING:
            self._land(now, "the operator's command")

    def _give_way(self, now: float) -> None:
        reason = self.state.detail or "the vehicle no longer follows setpoints"
        self._enter(now, Phase.OVERRIDDEN, Mode.PASSIVE, reason)

    # On the ground

    def _stand(self, now: float) -> None:
        control = self.state.control
        if self.phase == Phase.STARTING and control != Control.UNKNOWN and self.located:
            if control == Control.OURS:
                self._pick_up(now)
                return
            self._enter(now, Phase.GROUNDED, Mode.PASSIVE)
        if self.phase != Phase.STARTING and control == Control.OTHER:
            self._give_way(now)
        elif self.phase != Phase.LANDED:
            self.reason = self._refusal(now)

    def _pick_up(self, now: float) -> None:
        """After a restart, go on from where the vehicle is. One on the ground stays there."""
        self._picked_up, self._joined_at = True, now
        phase = Phase.HOLDING if self._held else Phase.WAITING
        self._enter(now, phase, Mode.HOLD, "picked up in the air")
        if self._site.height(self._position) < TOUCHDOWN_HEIGHT:
            self._land(now, "found armed on the ground")
        elif self._landing_wanted:
            self._land(now, "it was to land when its controller restarted")

    def _arm(self, now: float) -> None:
        seen = self._evidence(now)
        if self._held:
            self._abort_arming(now, "the operator cancelled the take-off")
        elif self.state.control == Control.OURS and seen.pose_age <= self._flight.pose_timeout:
            self._climb = Climb(now, self._site, self._position, self._start)
            self._enter(now, Phase.TAKING_OFF, Mode.TRANSFER)
        elif self.state.control == Control.OTHER:
            self._give_way(now)
        elif now - self._entered > self._flight.arming_timeout:
            self._abort_arming(now, f"it did not arm: {self.state.detail or self._refusal(now)}")
        else:
            self.reason = self.state.detail

    def _abort_arming(self, now: float, reason: str) -> None:
        self._descent = None
        self._enter(now, Phase.LANDING, Mode.PASSIVE, reason)
        self._touch_down(now)

    # In the air

    def _fly(self, now: float) -> None:
        fence = self._site.world if self.phase in _WITH_TEAM else None
        present = faults(self._evidence(now), self._flight, self._parameters, fence)
        overdue = self._escalation.update(now, present)
        pause = self._escalation.reason or ("the operator's command" if self._held else "")
        if overdue is not None:
            self._land(now, overdue.reason)
            if overdue.blind:
                self._touch_down(now)
        elif self.phase == Phase.TAKING_OFF and self._climb is not None:
            self._ascend(now, self._climb, pause)
        elif pause:
            self._enter(now, Phase.HOLDING, Mode.HOLD, pause)
        elif self._in_mission:
            self._enter(now, Phase.MISSION, Mode.MISSION)
        else:
            self._wait(now)

    def _ascend(self, now: float, climb: Climb, pause: str) -> None:
        """A pause on the way up keeps the robot out of the team, unlike a hold."""
        self.reason = pause
        if climb.arrived(now, self._position, bool(pause)):
            self._joined_at = now
            self._enter(now, Phase.WAITING, Mode.HOLD)
        elif climb.stalled_for > self._flight.hold_patience:
            short = math.dist(self._position, self._start)
            self._land(now, f"the take-off stalled {short:.1f} m short")

    def _wait(self, now: float) -> None:
        situation = self._controller.situation()
        if self._picked_up and not self._mission_wanted:
            members = situation.members
            flying = (members["presence"] == Presence.PRESENT) & (members["mode"] == Mode.MISSION)
            self._mission_wanted = bool((flying & (members["robot"] != self._robot)).any())
        if not situation.assembled:
            self._enter(now, Phase.WAITING, Mode.HOLD, "waiting for the team")
        elif not self._mission_wanted:
            self._enter(now, Phase.WAITING, Mode.HOLD, "waiting for the command to start")
        else:
            self._in_mission = True
            self._enter(now, Phase.MISSION, Mode.MISSION)

    # Coming down

    def _land(self, now: float, reason: str) -> None:
        self._descent = Descent(now, self._site)
        self._enter(now, Phase.LANDING, Mode.LANDING, reason)

    def _descend(self, now: float) -> None:
        if self._descent is not None:
            blind = self._evidence(now).pose_age > self._flight.pose_patience
            if blind or self._descent.finished(now, self._position):
                self._touch_down(now)
        elif self.state.control == Control.IDLE:
            self._enter(now, Phase.LANDED, Mode.PASSIVE, self.reason)
        elif self.state.control == Control.OTHER:
            self._give_way(now)

    def _touch_down(self, now: float) -> None:
        """Leave the rest to the vehicle, which knows when it stands."""
        if self._descent is not None:
            self._descent.drop(now)
        self._descent = None
        blind = self._evidence(now).pose_age > self._flight.pose_timeout
        ground = self._site.ground(self._position, blind)
        self._vehicle.land(now, ground, self._flight.landing_speed)

    def _await_pilot(self, now: float) -> None:
        """Some vehicles report a pilot as they report stopped motors, so wait for rest too."""
        pose = self.state.pose
        resting = pose is not None and math.hypot(*pose.velocity) < RESTING_SPEED
        low = self._site.height(self._position) < self._flight.start_tolerance
        if self.state.control == Control.IDLE and resting and low:
            self._enter(now, Phase.LANDED, Mode.PASSIVE, self.reason)
