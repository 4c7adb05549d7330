"""The phases of a flight, and what leads from one to the next without a command."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from enum import Enum

from multiexplore_ros.core.controller import Controller
from multiexplore_ros.core.parameters import Parameters
from multiexplore_ros.core.safety._landing_sites import is_level
from multiexplore_ros.core.team import UPDATE_PERIOD, Errand, Mode, Presence, Sign
from multiexplore_ros.core.vectors import Vec
from multiexplore_ros.core.world.world import World, as_vec
from multiexplore_ros.vehicles._jumps import plus
from multiexplore_ros.vehicles._senses import Senses
from multiexplore_ros.vehicles._standing import Stand, Standing
from multiexplore_ros.vehicles._surroundings import Site
from multiexplore_ros.vehicles.base import Control, Every, Pose, Vehicle, VehicleState
from multiexplore_ros.vehicles.checks import Cause, Escalation, Evidence, Fault, faults, refusals
from multiexplore_ros.vehicles.manoeuvres import TOUCHDOWN_HEIGHT, Climb, Descent
from multiexplore_ros.vehicles.settings import FlightSettings

STALE_SUPERVISION = 0.5  # s without an update, after which no setpoint is sent
CHECK_PERIOD = 0.39  # s between the checks of a mission in which the vehicle reports nothing amiss
TELLING_TIME = 5.0  # s for which a robot that has landed says why, and then what is amiss now
RELIEF_TIME = 6.0  # s for which a robot that must leave waits for the others to link up without it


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


ON_GROUND = (Phase.STARTING, Phase.GROUNDED, Phase.LANDED)
WITH_TEAM = (Phase.WAITING, Phase.MISSION, Phase.HOLDING)
FLYING = (Phase.TAKING_OFF, *WITH_TEAM)
_OURS = Control.OURS  # looked up once: this is on the path of every update


class Sortie:
    """One robot from the ground to the ground. The Supervisor adds the operator's commands."""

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
        starts = [as_vec(start) for start in starts]
        self._controller, self._vehicle, self._robot = controller, vehicle, robot
        self._start, self._parameters, self._flight = starts[robot], parameters, flight
        self._site = Site(controller, robot, parameters, flight, world, starts=starts)
        self._site.tell_home()
        controller.errand = self._usual_errand = (
            Errand.FINISH if flight.finish == "home" else Errand.WORK
        )
        controller.expect_landings(
            flight.isolation_patience + flight.handover_time,
            min(flight.landing_speed, parameters.cruise_speed),
        )
        self._ready_since = math.inf  # since when its planner has said that it may land
        self._senses, self._standing = Senses(self._site), Standing(self._site)
        self._newest: Callable[[], Pose | None] = getattr(vehicle, "_newest", lambda: None)
        self._tell_ground = getattr(vehicle, "_stands_between", None)
        self._landed_checks = Every(CHECK_PERIOD)
        self.phase, self.reason = Phase.STARTING, ""
        self.state, self.has_map = VehicleState(), True
        self._escalation = Escalation(flight.recovery_time)
        self._entered = self._updated = -math.inf
        self._calm_until = -math.inf  # the next check of an untroubled mission
        self._steering = False  # the vehicle is to follow the controller's setpoints
        self._climb: Climb | None = None
        self._descent: Descent | None = None  # while the guard steers a landing
        self._why_landing = self._notice = ""  # the second is what limits a mission that goes on
        self._blindness = ""
        self._mission_wanted = self._in_mission = self._held = self._picked_up = False
        self.objections: Callable[[], list[str]] = list  # further reasons not to take off
        self._landing_wanted = False  # before the vehicle has reported
        # What a landing calls must not be compiled in flight.
        is_level(world, self._site.surface(self._start), 0.0, 0.0)

    def update(self, now: float) -> None:
        """Read the vehicle, tell the controller where it is, and move between phases."""
        senses, (level, height) = self._senses, self._site.error
        if senses.lift and self.phase != Phase.ARMING:
            senses.fade_lift(now - self._updated)
        self._updated = now
        self.state = state = self._vehicle.update(now)
        jump = senses.take(now, state, self._steering)
        if (
            now < self._calm_until
            and state.control is _OURS
            and senses.pose_age <= self._flight.pose_timeout
            and not (state.problem or state.adrift or senses.jump)
            and self._site.error[0] <= level
            and self._site.error[1] <= height
        ):
            return
        self._calm_until = -math.inf
        if jump is not None:
            self._shift(now, jump)
        if self.phase in ON_GROUND:
            self._stand(now)
        elif self.phase == Phase.ARMING:
            self._arm(now)
        elif self.phase == Phase.LANDING:
            self._descend(now)
        elif self.phase in FLYING and state.control != Control.OURS:
            self._give_way(now)
        elif self.phase in FLYING:
            self._fly(now)
        elif self.phase == Phase.OVERRIDDEN and senses.grounded:
            self._enter(now, Phase.LANDED, Mode.PASSIVE, self.reason)
        controller, unsure = self._controller, senses.flown and senses.blind
        controller.set_condition(
            senses.grounded or self.phase == Phase.ARMING, unsure, self._site.error
        )
        controller.endurance = senses.endurance

    def send(self, now: float) -> None:
        """Pass the controller's setpoint on, unless supervision has stopped."""
        active = self._steering or self.phase == Phase.ARMING
        if active and now - self._updated < STALE_SUPERVISION:
            setpoint = self._controller.setpoint
            if self._senses.lift:
                setpoint = setpoint.copy()
                setpoint[0, 2] -= self._senses.lift
            self._vehicle.follow(now, setpoint)

    def _heed(self, now: float, ticks: int) -> None:
        """Let the next `ticks`, which end at `now`, use a pose that is newer than the update's."""
        pose = self._newest() if self._steering else None
        if pose is not None and pose is not self.state.pose:
            x, y, z = plus(pose.position, pose.velocity, min(now - pose.received, UPDATE_PERIOD))
            self._controller._heed((x, y, z + self._senses.lift), ticks)

    # What is known

    def _evidence(self, now: float) -> Evidence:
        seen = self._senses.evidence(now, self.phase in WITH_TEAM, self.has_map)
        return seen._replace(blindness=self._blindness) if self._blindness else seen

    def _stands(self) -> dict[int, Stand]:
        """Empty for a vehicle that must stand on its pad."""
        pose, anywhere = self.state.pose, self._flight.takeoff_anywhere or self.state.surveyed
        return self._standing.stands(pose) if anywhere and pose else {}

    def _refusal(self, now: float) -> str:
        others = list(self._site.pads)
        pad = others.pop(self._robot)
        if any(math.dist(pad, other) < self._parameters.separation for other in others):
            return "there is no free ground under or beside its start: spread the starts out"
        start, found, pose = self._start, list[str](), self.state.pose
        if pose and (stands := self._stands()):
            start = pad = pose.position  # its place is judged here instead
            found += filter(None, [self._standing.objection(pose, stands)])
        found += refusals(self._evidence(now), self._flight, start, pad)
        return "; ".join(found + self.objections())

    # Changes of phase

    def _enter(self, now: float, phase: Phase, mode: Mode, reason: str = "") -> None:
        if mode != self._controller.mode:
            self._controller.set_mode(mode)
        if phase != self.phase:
            self.phase, self._entered = phase, now
        if phase != Phase.LANDING:
            self._descent = None
        self._steering = phase in FLYING or self._descent is not None
        self.reason, self._calm_until = reason, -math.inf

    def _give_way(self, now: float) -> None:
        reason = self.state.detail or "the vehicle no longer follows setpoints"
        self._enter(now, Phase.OVERRIDDEN, Mode.PASSIVE, reason)

    def _shift(self, now: float, jump: Vec) -> None:
        if self._descent is not None:
            self._descent.shift(now, jump)
        elif self.phase == Phase.TAKING_OFF and self._climb is not None:
            self._climb.shift(now, jump)

    # On the ground

    def _stand(self, now: float) -> None:
        control = self.state.control
        self._senses.listen(now)
        if self._tell_ground and self._senses.grounded and self.has_map and self.state.pose:
            self._tell_ground(*self._standing.ground(self.state.pose))
        if self.phase == Phase.STARTING and control != Control.UNKNOWN and self.state.pose:
            if control == Control.OURS:
                self._pick_up(now)
                return
            self._enter(now, Phase.GROUNDED, Mode.PASSIVE)
        if self.phase != Phase.STARTING and control == Control.OTHER:
            self._give_way(now)
        elif self.phase != Phase.LANDED:
            self.reason = self._refusal(now)
        elif now - self._entered > TELLING_TIME and self._landed_checks.due(now):
            self.reason = self._refusal(now)

    def _pick_up(self, now: float) -> None:
        """After a restart, go on from where the vehicle is. One on the ground stays there."""
        self._picked_up, self._senses.joined_at = True, now
        phase = Phase.HOLDING if self._held else Phase.WAITING
        self._evidence(now)  # from now on it can lag
        self._enter(now, phase, Mode.HOLD, "picked up in the air")
        if self._site.height(self._senses.position) < TOUCHDOWN_HEIGHT + 2 * self._site.error[1]:
            self._land_in_place(now, "found armed on the ground")
        elif self._landing_wanted:
            self._land(now, "it was to land when its controller restarted")

    def _arm(self, now: float) -> None:
        self._senses.listen(now)
        if self._held:
            self._abort_arming(now, "the operator cancelled the take-off")
        elif self.state.control == Control.OURS and not self._senses.blind:
            self._climb = Climb(now, self._site, self._senses.position, self._start)
            self._enter(now, Phase.TAKING_OFF, Mode.TRANSFER)
        elif self.state.control == Control.OTHER:
            self._give_way(now)
        elif now - self._entered > self._flight.arming_timeout:
            self._abort_arming(now, f"it did not arm: {self.state.detail or self._refusal(now)}")
        else:
            self.reason = self.state.detail

    def _abort_arming(self, now: float, reason: str) -> None:
        self._enter(now, Phase.LANDING, Mode.PASSIVE, reason)
        self._touch_down(now)

    # In the air

    def _fly(self, now: float) -> None:
        fence = self._site.world if self.phase in WITH_TEAM else None
        present = faults(self._evidence(now), self._flight, self._parameters, fence)
        overdue = self._escalation.update(now, present)
        pause = self._escalation.reason or ("the operator's command" if self._held else "")
        if overdue is not None and overdue.blind:
            self._land_in_place(now, overdue.reason)
        elif overdue is not None and self._may_go_home(overdue):
            self._senses.leaving, self._controller.errand = True, Errand.LEAVE
            self._escalation.forget(Cause.BATTERY)
        elif overdue is not None:
            self._land(now, overdue.reason)
        elif self.phase == Phase.TAKING_OFF and self._climb is not None:
            self._ascend(now, self._climb, pause)
        elif pause:
            self._enter(now, Phase.HOLDING, Mode.HOLD, pause)
        elif not self._in_mission:
            self._wait(now)
        elif not self._ends_mission(now):
            self._enter(now, Phase.MISSION, Mode.MISSION, self._mission_reason())
            self._calm_until = now + CHECK_PERIOD

    def _may_go_home(self, fault: Fault) -> bool:
        """Whether a low charge is all that is wrong. A known endurance is for the planner."""
        senses = self._senses
        only = fault.cause == Cause.BATTERY and fault.reason == self._escalation.reason
        spare = senses.endurance == math.inf and self.state.battery >= self._flight.low_battery / 2
        return only and spare and self._in_mission and not (self._held or senses.leaving)

    def _battery_left(self) -> str:
        left = self._senses.endurance
        return (
            f"{left:.0f} s of flight left" if left < math.inf else f"{self.state.battery:.0%} left"
        )

    def _mission_reason(self) -> str:
        signs = self._controller.signs
        if signs & Sign.LEAVING:
            return f"leaving, with {self._battery_left()}"
        trouble = self._controller.policy_problem or self._notice
        return trouble or ("going home" if signs & Sign.HOMING else "")

    def _ends_mission(self, now: float) -> bool:
        """Land if the planner is done. One that leaves alone waits until it relays for nobody."""
        signs = self._controller.signs
        self._ready_since = min(self._ready_since, now) if signs & Sign.READY else math.inf
        if self._ready_since > now:
            return False
        reason = "the team is home"
        if signs & Sign.LEAVING:
            reason = f"low battery: {self._battery_left()}"
            relays = len(self._controller.telemetry().protected) > 1
            if relays and now - self._ready_since < RELIEF_TIME:
                return False
        at_home = signs & Sign.AT_HOME or not signs & Sign.LEAVING
        self._land(now, reason, preferred=self._site.pads[self._robot] if at_home else None)
        return True

    def _ascend(self, now: float, climb: Climb, pause: str) -> None:
        """A pause on the way up keeps the robot out of the team, unlike a hold."""
        position = self._senses.position
        arrived = climb.arrived(now, position, bool(pause))
        self.reason = pause or climb.reason
        if arrived and not self._senses.lift:
            self._senses.joined_at = now
            self._enter(now, Phase.WAITING, Mode.HOLD)
        elif climb.stalled_for > self._flight.hold_patience:
            self._land(now, f"the take-off stalled {math.dist(position, self._start):.1f} m short")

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

    def _land(
        self, now: float, reason: str, reach: float = math.inf, preferred: Vec | None = None
    ) -> None:
        """Land under the guard, within `reach` m; on the spot `preferred` if that is free."""
        reach = min(reach, self._controller.landing_reach())
        self._descent = Descent(now, self._site, reach, preferred, self._senses.endurance)
        self._why_landing = reason
        self._enter(now, Phase.LANDING, Mode.LANDING, self._landing_reason(self._descent))

    def _land_in_place(self, now: float, reason: str) -> None:
        """Land by the vehicle's own means, on whatever is below."""
        self._descent = Descent(now, self._site, reach=0.0)
        self._enter(now, Phase.LANDING, Mode.LANDING, reason)
        self._touch_down(now)

    def _landing_reason(self, descent: Descent) -> str:
        flaw = descent.spot.flaw
        return self._why_landing + (f"; the best spot in reach is {flaw}" if flaw else "")

    def _descend(self, now: float) -> None:
        senses, descent, control = self._senses, self._descent, self.state.control
        senses.gauge(now)
        if control == Control.IDLE and (senses.low or not self.state.maybe_piloted):
            self._descent, self._steering = None, False  # it may have found the ground by itself
            if senses.grounded:
                self._enter(now, Phase.LANDED, Mode.PASSIVE, self.reason)
        elif control in (Control.IDLE, Control.OTHER):
            self._give_way(now)
        elif descent is not None:
            blind = senses.pose_age > self._flight.pose_patience or self.state.adrift
            if blind or descent.finished(now, senses.position):
                self._touch_down(now)
            self.reason = self._landing_reason(descent)

    def _touch_down(self, now: float) -> None:
        """Leave the rest to the vehicle, which knows when it stands."""
        self._descent, self._steering = None, False
        self._controller.set_mode(Mode.PASSIVE)  # the others give it a berth
        ground = self._site.ground(self._senses.position, self._senses.blind)
        self._vehicle.land(now, ground - self._senses.lift, self._flight.landing_speed)
