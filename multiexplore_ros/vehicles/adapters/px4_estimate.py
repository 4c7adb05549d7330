"""PX4's topics, and its estimator: the origin, resets, and its agreement with motion capture."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from px4_msgs.msg import VehicleAttitude, VehicleLocalPosition
from rclpy.publisher import Publisher
from rclpy.qos import qos_profile_sensor_data

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.vectors import ZERO, Vec
from multiexplore_ros.vehicles._jumps import plus
from multiexplore_ros.vehicles.adapters._earth import HEIGHT_FACTOR, LocalFrame, local_frame
from multiexplore_ros.vehicles.adapters.link import Input, Link
from multiexplore_ros.vehicles.adapters.poses import MAX_REACH, MocapSource
from multiexplore_ros.vehicles.base import Pose, Quaternion
from multiexplore_ros.vehicles.checks import _SIGMAS
from multiexplore_ros.vehicles.frames import (
    enu_from_ned,
    from_yaw,
    is_rotation,
    ned_from_enu,
    ned_wxyz_from_enu,
    yaw_enu_from_ned,
    yaw_of,
)

FRESH = 0.2  # s
ESTIMATE_TIMEOUT = 1.0  # s
SKEW = 0.15  # s by which the estimate and motion capture may be apart in time
FLIGHT_ALLOWANCE = 3.0  # × mocap_agreement; in flight the margins cover a smaller disagreement
HEADING_AGREEMENT = math.radians(20)
_UNFUSED = "does px4_feed run, and is it fused? See EKF2_EV_CTRL, EKF2_HGT_REF and EKF2_GPS_CTRL"


def topic_name(kind: Any, direction: str, name: str) -> str:
    """From 1.16 on, a message whose layout has changed carries its version in the topic's name."""
    version = getattr(kind, "MESSAGE_VERSION", 0)
    return f"fmu/{direction}/{name}" + (f"_v{version}" if version else "")


def listen(
    link: Link, kind: Any, name: str, on_message: Callable[[Any], None] | None = None
) -> Input:
    hint = "px4_msgs must be of the firmware's version, and the autopilot connected to its agent"
    return Input(link, kind, link.resolve(topic_name(kind, "out", name)), on_message, hint)


def speak(link: Link, kind: Any, name: str) -> Publisher:
    topic = link.resolve(topic_name(kind, "in", name))
    return link.node.create_publisher(kind, topic, qos_profile_sensor_data)


class Estimate:
    """The vehicle's pose in `map`, and the way back to the estimator's own coordinates."""

    def __init__(self, link: Link) -> None:
        self._settings = link.settings
        self.flying = False
        self._earth, self._frame = link.earth, LocalFrame(link.settings.origin)
        self.reference: Vec | None = None  # on the Earth, of the estimator's zero
        self.surveyed = False  # its place in `map` comes from that
        self._own: Pose | None = None
        self._previous: Any = None  # the message behind `_own`
        self._invalid = ""  # why the last message gave no pose
        self.adrift = ""  # why the estimate is no longer tied to the ground
        self.strayed = False  # the last `problem` was its distance from motion capture
        self.jumped = ZERO  # the sum of the resets in flight that `pose` has shown
        self._unseen = ZERO  # those since; setpoints do not allow for them yet
        self._trim = ZERO  # added to the estimate, which was off by this much on the ground
        self._has_flown = False
        self._yaw_ned = math.nan  # held through a flight
        self._input = listen(link, VehicleLocalPosition, "vehicle_local_position", self._take)
        self._mocap = MocapSource(link) if link.settings.uses_mocap else None
        # The local position has a heading alone, which is enough for all but placing scans.
        self._attitude = listen(link, VehicleAttitude, "vehicle_attitude") if link.senses else None

    def pose(self, now: float) -> tuple[Pose | None, str]:
        """The best pose, and why it may be missing or old."""
        self.jumped, self._unseen = plus(self.jumped, self._unseen), ZERO
        if self._mocap is not None:
            pose = self._mocap.pose
            if pose is not None and pose.orientation is None and self._attitude is not None:
                pose = pose._replace(orientation=self._orientation(now))
            return pose, self._mocap.problem(now)
        pose = self._own
        if pose is not None and self._attitude is not None:
            pose = pose._replace(orientation=self._orientation(now))
        return pose, self._input.silence(now, FRESH) or self._invalid

    @property
    def capture_jumped(self) -> Vec | None:
        return None if self._mocap is None else self._mocap.jumped

    def best(self) -> Pose | None:
        """The pose alone, without its effect on the setpoints."""
        return self._own if self._mocap is None else self._mocap.pose

    def problem(self, now: float) -> str:
        """Why PX4 cannot be trusted to fly to a point that motion capture names."""
        self.strayed = False
        true, own = None if self._mocap is None else self._mocap.pose, self._own
        if true is None or now - true.received > FRESH:
            return ""
        if own is None or now - own.received > ESTIMATE_TIMEOUT:
            silence = self._input.silence(now, ESTIMATE_TIMEOUT)
            return silence or f"PX4 has no position from motion capture; {_UNFUSED}"
        if self._previous.dead_reckoning:
            return f"PX4 is dead reckoning; {_UNFUSED}"
        allowed = self._settings.mocap_agreement * (FLIGHT_ALLOWANCE if self.flying else 1.0)
        allowed += math.hypot(*true.velocity) * (SKEW + abs(true.received - own.received))
        gap = math.dist(true.position, own.position)
        if gap > allowed:
            self.strayed = True
            return f"PX4's estimate is {gap:.2f} m from motion capture; {_UNFUSED}"
        if not self.flying and true.orientation is not None and own.orientation is not None:
            turn = abs(math.remainder(yaw_of(true.orientation) - yaw_of(own.orientation), math.tau))
            if turn > HEADING_AGREEMENT:
                return f"PX4's heading is {math.degrees(turn):.0f}° from motion capture; {_UNFUSED}"
        return ""

    def localise(self, position: Vec) -> tuple[Vec, float]:
        """A point of `map` in PX4's local NED frame, and the yaw to hold."""
        position = plus(plus(position, self._unseen), self._trim, -1.0)
        return ned_from_enu(self._frame.local(position)), self._yaw_ned

    def _stand_between(self, lowest: float, highest: float) -> None:
        """On GNSS, take out as much of the error as the ground shows, and GNSS can explain.

        PX4's zero is a single noisy fix, and `epv` leaves out the bias of GNSS's height.
        """
        if self.reference is None or self._own is None or self.flying:
            return
        place, most = plus(self._own.position, self._trim, -1.0), _SIGMAS * self._own.error[0]
        if self.surveyed:
            x, y, z = 0.0, 0.0, min(max(place[2], lowest), highest) - place[2]
        elif self._has_flown:
            return
        else:  # it stands where it was switched on, unless it has been carried
            x, y, z = plus(self._settings.origin, place, -1.0)
        x, y = (x, y) if math.hypot(x, y) <= most else (0.0, 0.0)
        self._trim = (x, y, z if abs(z) <= HEIGHT_FACTOR * most else 0.0)
        self._own = self._own._replace(position=plus(place, self._trim))

    def _orientation(self, now: float) -> Quaternion | None:
        """With roll and pitch, or none at all: a scan taken for level would tilt the map."""
        if self._attitude is None or now - self._attitude.received > FRESH:
            return None
        w, x, y, z = self._attitude.message.q.tolist()
        if not is_rotation((x, y, z, w)):
            return None
        w, x, y, z = ned_wxyz_from_enu((x, y, z, w))  # the conversion is its own inverse
        return (x, y, z, w)

    def _take(self, message: Any) -> None:
        position = enu_from_ned((message.x, message.y, message.z))
        velocity = enu_from_ned((message.vx, message.vy, message.vz))
        flags = message.xy_valid and message.z_valid and message.v_xy_valid and message.v_z_valid
        valid = flags and math.isfinite(sum(position + velocity) + message.heading)
        before = self._frame
        self._invalid = self._refer(message) if valid else "PX4 has no valid position estimate"
        if self._invalid:
            return
        now, previous = self._input.received, self._previous
        if not self.flying or previous is None or self._own is None:
            self._yaw_ned = message.heading
        else:
            if message.heading_reset_counter != previous.heading_reset_counter:
                self._yaw_ned = math.remainder(self._yaw_ned + message.delta_heading, math.tau)
            jump_ned = reset_jump_ned(previous, message, now - self._own.received)
            self._unseen = plus(self._unseen, enu_from_ned(jump_ned))
            if self._frame is not before:  # a new reference comes with a reset that undoes it
                moved = plus(self._frame.point(position), before.point(position), -1.0)
                self._unseen = plus(self._unseen, moved)
        heading = from_yaw(yaw_enu_from_ned(message.heading))
        error = (_sigma(message.eph) / math.sqrt(2), _sigma(message.epv))  # eph is radial
        if self.reference is not None:  # `epv` dips at rest, and while a range finder is in use
            error = (error[0], max(error))
        self._has_flown |= self.flying
        self._own = Pose(
            plus(self._frame.point(position), self._trim), velocity, heading, now, error
        )
        adrift = message.dead_reckoning and self._mocap is None
        self.adrift = "PX4 is dead reckoning: it has lost its source of position" if adrift else ""
        self._previous = message

    def _refer(self, message: Any) -> str:
        """Follow the estimator's reference. Returns why that cannot be used, if it cannot."""
        reference: Vec | None = (message.ref_lat, message.ref_lon, float(message.ref_alt))
        known = message.xy_global and message.z_global and math.isfinite(sum(reference or ()))
        reference = reference if known and self._mocap is None else None
        if reference == self.reference:
            return ""
        # In flight, a vehicle keeps to the kind of position with which it took off.
        keeps = self.flying and self._own is not None and not (self.surveyed and reference)
        if self._earth is not None and not keeps:
            try:
                frame = reference and local_frame(self._earth, reference)
            except InputError as error:
                return f"PX4's GNSS reference does not fit world.origin: {error}"
            self._frame, self.surveyed = frame or LocalFrame(self._settings.origin), bool(frame)
        self.reference = None if keeps and self._earth else reference
        return ""


def _sigma(reported: float) -> float:
    return min(float(reported), MAX_REACH) if reported > 0 else 0.0


def reset_jump_ned(old: Any, new: Any, elapsed: float) -> Vec:
    """How far resets moved the estimate between two VehicleLocalPosition messages.

    The deltas describe the last reset alone; after several, the jump is measured instead.
    """
    level = (new.xy_reset_counter - old.xy_reset_counter) % 256
    height = (new.z_reset_counter - old.z_reset_counter) % 256
    north, east, down = 0.0, 0.0, 0.0
    if level == 1:
        north, east = (float(value) for value in new.delta_xy)
    elif level:
        north, east = new.x - old.x - new.vx * elapsed, new.y - old.y - new.vy * elapsed
    if height:
        down = new.delta_z if height == 1 else new.z - old.z - new.vz * elapsed
    return (north, east, down)
