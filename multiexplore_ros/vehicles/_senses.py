"""What a robot makes of its vehicle's reports: where it is, whether it stands, and what is left."""

from __future__ import annotations

import math

from multiexplore_ros.core.vectors import ZERO, Vec
from multiexplore_ros.vehicles._endurance import Discharge
from multiexplore_ros.vehicles._jumps import SMALL, WANDER, jump_between, plus
from multiexplore_ros.vehicles._surroundings import Site
from multiexplore_ros.vehicles.base import Control, Every, Pose, VehicleState
from multiexplore_ros.vehicles.checks import (
    _SIGMAS,
    RADIO_TIMEOUT,
    RESTING_SPEED,
    Evidence,
    _imprecision,
)
from multiexplore_ros.vehicles.pads import horizontal_distance

RESTING_TIME = 0.3  # s; nothing that falls is slow for this long
SLOWEST_FALL = 3.0  # m/s, on average, of a vehicle whose motors have stopped
GROWTH, LEAST_GROWTH = 1.5, 0.1  # a σ over this multiple of the usual one, plus this in m, grows
LIFT_FADE = 0.4  # of takeoff_speed
USUAL_TIME = 5.0  # s in which a larger σ becomes the usual one
_IDLE = Control.IDLE  # looked up once: this is on the path of every update


class Senses:
    """Passes the pose on to the controller, and keeps what the checks need to remember."""

    def __init__(self, site: Site) -> None:
        self._site, self._controller, self._flight = site, site.controller, site.flight
        self.state = VehicleState()
        self.pose_age = math.inf  # s
        self.flown = self.grounded = False
        self.endurance = math.inf  # s
        self.leaving = False  # on a low charge, with the endurance unknown
        self.jump = ""  # a large one, or a parting from motion capture, until the operator resumes
        self.lift = 0.0  # m added to a height that was below the pad at take-off; it fades
        self.planner_seen = self.joined_at = -math.inf
        self._least_jump = SMALL * site.flight.pose_jump
        self._radio_seen = self._keeping_up = -math.inf
        self._radio_poll = Every(0.2)
        self._fallen_at = self._resting_since = math.inf
        self._usual_error, self._checked = (math.inf, math.inf), -math.inf
        self._judged_error, self._imprecision = (0.0, 0.0), ""
        flight, tallest = site.flight, float(site.world.high[2] - site.world.low[2])
        self._discharge = Discharge(flight.low_battery / 2)
        self._sink_speed = min(flight.landing_speed, site.parameters.cruise_speed)
        longest = tallest / self._sink_speed + flight.handover_time + flight.battery_reserve
        self._ample_endurance = 2 * longest  # s, above which its height does not matter

    @property
    def position(self) -> Vec:
        pose = self.state.pose
        if pose is None:
            return self._site.starts[self._site.robot]
        return plus(pose.position, (0.0, 0.0, self.lift)) if self.lift else pose.position

    @property
    def blind(self) -> bool:
        """Whether the vehicle may be anywhere but at its pose."""
        return self.pose_age > self._flight.pose_timeout or bool(self.state.adrift)

    @property
    def low(self) -> bool:
        """Whether the pose is that of a vehicle on the ground."""
        site, position, tolerance = self._site, self.position, self._flight.start_tolerance
        if site.height(position) < tolerance + _SIGMAS * site.error[1]:
            return True
        pad = site.stood_at or site.pads[site.robot]  # it may be a table that the map lacks
        level = not self.flown or position[2] < pad[2] + tolerance
        return level and horizontal_distance(position, pad) < tolerance

    @property
    def descent_time(self) -> float:
        return max(self._site.height(self.position), 0.0) / self._sink_speed

    def begin_flight(self) -> None:
        self.jump, self._usual_error, self.leaving = "", (math.inf, math.inf), False
        self._discharge = Discharge(self._flight.low_battery / 2)
        self._stand_on_pad()

    def _stand_on_pad(self) -> None:
        """The guard would take a mapped floor for the ceiling of an estimate that is below it."""
        site, pose = self._site, self.state.pose
        if pose is not None:
            depth = site.pads[site.robot][2] - pose.position[2]
            self.lift = min(max(depth, 0.0), _SIGMAS * pose.error[1])

    def fade_lift(self, elapsed: float) -> None:
        self.lift = max(self.lift - LIFT_FADE * self._flight.takeoff_speed * elapsed, 0.0)

    def take(self, now: float, state: VehicleState, steering: bool) -> Vec | None:
        """Take a report. While `steering`, returns any jump by which the setpoint was moved."""
        before, self.state = self.state, state
        pose, jump = state.pose, None
        if pose is None:
            self.pose_age = math.inf
        else:
            if steering and before.pose is not None:
                if (
                    math.dist(pose.position, before.pose.position) > self._least_jump
                    or state.jumped != before.jumped
                    or state.capture_jumped != before.capture_jumped
                ):
                    jump = self._follow_jump(before, before.pose, pose)
                if state.strayed and not self.jump:
                    self.jump = "the estimate on board has left motion capture"
            self._observe(now, pose)
        if state.control is _IDLE:
            self._settle(now)
        else:
            self.grounded, self._fallen_at, self._resting_since = False, math.inf, math.inf
            self.flown = self.flown or state.control is not Control.UNKNOWN
        return jump

    def _observe(self, now: float, pose: Pose) -> None:
        self.pose_age = age = now - pose.received
        self._site.error, timeout = pose.error, self._flight.pose_timeout
        position, velocity = pose.position, pose.velocity
        if age > timeout:
            position, velocity, age = plus(position, velocity, timeout), ZERO, 0.0
        if self.lift:
            position = plus(position, (0.0, 0.0, self.lift))
        self._controller.observe(position, velocity, age)

    def _follow_jump(self, before: VehicleState, old: Pose, new: Pose) -> Vec | None:
        """A vehicle stays put if its setpoint makes the same jump as the estimate it flies by."""
        state, large = self.state, self._flight.pose_jump + WANDER * math.hypot(*old.error)
        jump = plus(state.jumped, before.jumped, -1.0)
        if state.capture_jumped is None or before.capture_jumped is None:
            moved = old._replace(position=plus(old.position, jump))
            jump = plus(jump, jump_between(moved, new, self._least_jump))
        elif (size := math.dist(state.capture_jumped, before.capture_jumped)) > large:
            self.jump = f"motion capture jumped by {size:.2f} m"
        if jump == ZERO:
            return None
        if (size := math.hypot(*jump)) > large:
            self.jump = f"the position estimate jumped by {size:.2f} m"
        self._controller.shift(jump)
        return jump

    def _settle(self, now: float) -> None:
        """An idle vehicle may still be falling, or be flown by a pilot of whom it cannot tell."""
        pose, sure = self.state.pose, not self.state.maybe_piloted
        if self._fallen_at == math.inf:
            height = self.position[2] - self._site.floor
            self._fallen_at = now + RESTING_TIME + height / SLOWEST_FALL
        if self.grounded and (sure or self.blind):
            return
        resting = pose is not None and not self.blind and math.hypot(*pose.velocity) < RESTING_SPEED
        self._resting_since = min(self._resting_since, now) if resting else math.inf
        rested = now - self._resting_since >= RESTING_TIME
        if sure:
            self.grounded = rested or not self.flown or now > self._fallen_at
        else:
            self.grounded = (rested or self.grounded) and self.low

    def listen(self, now: float) -> None:
        if self._radio_poll.due(now):
            members = self._controller.situation().members
            recent = (members["robot"] != self._site.robot) & (members["age"] < RADIO_TIMEOUT / 3)
            if recent.any():
                self._radio_seen = now

    def gauge(self, now: float) -> None:
        """Bring `endurance` up to date."""
        state = self.state
        measured = math.inf
        if state.control is not _IDLE:
            measured = self._discharge.endurance(now, state.battery)
        self.endurance = state.endurance if state.endurance >= 0 else measured

    def evidence(self, now: float, with_team: bool, has_map: bool) -> Evidence:
        site, team = self._site, len(self._site.starts)
        if not with_team or self._controller.tracking_error < site.parameters.max_tracking_error:
            self._keeping_up = now
        isolation = 0.0
        if with_team and team > 1:
            isolation = min(self._controller.unanswered_for, now - self.joined_at)
        self.gauge(now)
        if site.error != self._judged_error:
            self._judged_error = site.error
            self._imprecision = _imprecision(site.error, site.parameters, site.world, team)
        pressing = self.endurance < self._ample_endurance
        return Evidence(
            self.state,
            self.pose_age,
            now - self.planner_seen,
            now - self._radio_seen if team > 1 else 0.0,
            isolation,
            now - self._keeping_up,
            has_map,
            self.jump,
            self._growth(now),
            self._imprecision,
            self.endurance,
            self.descent_time if pressing else 0.0,
            self.leaving,
        )

    def _growth(self, now: float) -> str:
        """An estimator that has lost its source shows it first in a σ that rises fast."""
        (level, height), (usual_level, usual_height) = self._site.error, self._usual_error
        share, self._checked = min((now - self._checked) / USUAL_TIME, 1.0), now
        self._usual_error = (
            level if level <= usual_level else usual_level + share * (level - usual_level),
            height if height <= usual_height else usual_height + share * (height - usual_height),
        )
        if max(level - GROWTH * usual_level, height - GROWTH * usual_height) < LEAST_GROWTH:
            return ""
        return f"the position error is growing: σ {level:.2f} m level, {height:.2f} m in height"
