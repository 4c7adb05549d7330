"""A Crazyflie behind Crazyswarm2's server, flown with full-state setpoints."""

from __future__ import annotations

import math
from typing import Any

from crazyflie_interfaces.msg import FullState, Status
from crazyflie_interfaces.srv import Arm, NotifySetpointsStop
from geometry_msgs.msg import PoseStamped
from std_srvs.srv import Empty

from multiexplore_ros.core.vectors import Floats
from multiexplore_ros.core.world.world import as_vec
from multiexplore_ros.vehicles._touchdown import FRESH_POSE, Lowering
from multiexplore_ros.vehicles.adapters._turning import Turning
from multiexplore_ros.vehicles.adapters.link import LATEST, Input, Link, put, xyz, xyzw
from multiexplore_ros.vehicles.adapters.poses import MocapSource
from multiexplore_ros.vehicles.base import Control, Every, Order, Pose, VehicleState
from multiexplore_ros.vehicles.frames import from_yaw
from multiexplore_ros.vehicles.mocap import MocapTracker

CAN_FLY, IS_FLYING, IS_TUMBLED, IS_LOCKED = 8, 16, 32, 64  # bits of Status.supervisor_info
LOW_POWER, SHUTDOWN = 3, 4  # Status.pm_state
EMPTY_CELL, FULL_CELL = 3.0, 4.2  # V
STATUS_TIMEOUT = 3.5  # s; the server's default rate is 1 Hz
RETRY_PERIOD = 0.5  # s
_FLIGHT_ALLOWANCE = 3.0  # × mocap_agreement
_SKEW = 0.15  # s by which the estimate and motion capture may be apart in time


class _Request:
    """A service that is called until it answers."""

    def __init__(self, link: Link, kind: Any, name: str) -> None:
        self._kind, self.name = kind, link.resolve(name)
        self._client = link.node.create_client(kind, self.name)
        self._retry = Every(RETRY_PERIOD)
        self._calls: list[Any] = []

    @property
    def ready(self) -> bool:
        return bool(self._client.service_is_ready())

    def forget(self) -> None:
        for call in self._calls:
            self._client.remove_pending_request(call)
        self._calls.clear()
        self._retry.reset()

    def answered(self, now: float, **fields: Any) -> bool:
        if any(call.done() for call in self._calls):
            return True
        if self._retry.due(now) and self.ready:
            if len(self._calls) > 10:
                self._client.remove_pending_request(self._calls.pop(0))
            self._calls.append(self._client.call_async(self._kind.Request(**fields)))
        return False


class CrazyswarmVehicle:
    """The firmware cuts the motors 2 s after the last setpoint, so none is adopted in the air.

    It lands on setpoints too. The firmware's own landing is heard only after
    `notify_setpoints_stop`, and from that call until the next the motors stand still.
    """

    def __init__(self, link: Link) -> None:
        self._node, settings = link.node, link.settings
        self._simulated = settings.backend == "sim"  # it has no status and no arming
        self._own_frame = link.resolve("pose").split("/")[-2]  # of its estimate, on TF
        if self._simulated:
            self._source = MocapSource(link, body=self._own_frame)
        elif settings.uses_mocap:
            self._source = MocapSource(link, body=f"{self._own_frame}_mocap")
        else:
            self._source = MocapSource(link, link.resolve("pose"))
        self._unchecked = settings.pose_source == "tf" and self._source.body == self._own_frame
        hint = "enable it under firmware_logging"
        self._estimate, self._agreement = None, link.settings.mocap_agreement
        self._onboard, self._clock = MocapTracker(1.0, link.settings.mocap_jump, True), link.clock
        if link.settings.uses_mocap:
            self._estimate = Input(link, PoseStamped, link.resolve("pose"), self._track, hint)
        self._status = Input(link, Status, link.resolve("status"), hint=hint)
        self._setpoints = link.node.create_publisher(
            FullState, link.resolve("cmd_full_state"), LATEST
        )
        self._arm, self._disarm = _Request(link, Arm, "arm"), _Request(link, Arm, "arm")
        self._notify = _Request(link, NotifySetpointsStop, "notify_setpoints_stop")
        self._emergency = _Request(link, Empty, "emergency")
        self._message, self._pace = FullState(), Every(1 / link.settings.setpoint_rate)
        self._heading, self._turning = self._source.heading(), Turning()
        self._order = Order.NONE
        self._last: Floats | None = None  # the setpoint last sent
        self._lowering: Lowering | None = None
        self._by_estimate, self._disarmed_at = False, -math.inf
        self._services_found = self._strayed = False

    def update(self, now: float) -> VehicleState:
        status = self._status.message
        flags = CAN_FLY * self._simulated if status is None else status.supervisor_info
        self._carry_on(now, flags)
        silence = "" if self._simulated else self._status.silence(now, STATUS_TIMEOUT)
        if silence.startswith("nobody") and self._notify.ready and not self._arm.ready:
            silence += " For Crazyswarm2's `backend:=sim`, set vehicle.backend to sim"
        if status is None and not self._simulated:
            control = Control.UNKNOWN
        elif self._order in (Order.FOLLOW, Order.LAND):
            control = self._order.control
        else:
            # The status is slow, and says "flying" for a while after a landing of ours.
            flying = flags & IS_FLYING and now > self._disarmed_at + STATUS_TIMEOUT
            control = Control.OTHER if flying else Control.IDLE
        return VehicleState(
            control,
            self._source.pose,
            self._source.problem(now),
            silence or _mishap(flags) or self._not_ready(now),
            _mishap(flags) or self._detail(control),
            math.nan if status is None else _charge(status),
            jumped=self._source.jumped if self._estimate is None else self._onboard.jumped,
            capture_jumped=None if self._estimate is None else self._source.jumped,
            strayed=self._strayed,
        )

    def _newest(self) -> Pose | None:
        return self._source.pose

    def engage(self, now: float) -> None:
        self._arm.forget()
        self._turning.forget()
        self._order, self._heading, self._last = Order.ENGAGE, self._source.heading(), None

    def follow(self, now: float, setpoint: Floats) -> None:
        if self._order == Order.FOLLOW and self._pace.due(now):
            self._send(now, setpoint.copy())

    def _send(self, now: float, setpoint: Floats) -> None:
        self._last = setpoint
        message, turning = self._message, self._turning.at(now)
        heading = self._heading if turning is None else from_yaw(turning[0])
        position, velocity, acceleration, heading = self._source.localise(setpoint, heading)
        message.header.frame_id = self._source.frame
        message.header.stamp = self._node.get_clock().now().to_msg()
        put(message.pose.position, position)
        put(message.pose.orientation, heading)
        put(message.twist.linear, velocity)
        put(message.twist.angular, (0.0, 0.0, turning[1] if turning else 0.0))  # of the body
        put(message.acc, acceleration)
        self._setpoints.publish(message)

    def turn(self, now: float, yaw: float, rate: float) -> None:
        self._turning.give(now, yaw, rate)

    def land(self, now: float, ground: float, speed: float) -> None:
        if self._order not in (Order.ENGAGE, Order.FOLLOW):
            return
        for request in (self._notify, self._disarm):
            request.forget()
        self._order, self._lowering = Order.LAND, None
        if self._last is not None:  # or else it never left the ground
            own, captured = self._onboard.pose, self._source.pose
            self._by_estimate = _is_fresh(own, now) and _is_fresh(captured, now)
            if own and captured and self._by_estimate:
                ground += own.position[2] - captured.position[2]
            flies_by = self._by_estimate or self._estimate is None
            self._lowering = Lowering(now, as_vec(self._last[0]), ground, speed, flies_by)
        self._descend(now)

    def stop(self, now: float) -> None:
        self._order = Order.STOP
        self._emergency.forget()
        self._emergency.answered(now)

    def _carry_on(self, now: float, flags: int) -> None:
        if self._order == Order.ENGAGE:
            if self._simulated or (self._arm.answered(now, arm=True) and flags & CAN_FLY):
                self._order = Order.FOLLOW
        elif self._order == Order.FOLLOW and not flags & CAN_FLY:
            self._order = Order.NONE
        elif self._order == Order.LAND:
            self._descend(now)
        elif self._order == Order.STOP:
            self._emergency.answered(now)

    def _track(self, message: PoseStamped) -> None:
        pose, placement = message.pose, self._source.placement
        self._onboard.take(
            self._clock(), 0.0, xyz(pose.position), xyzw(pose.orientation), placement
        )

    def _descend(self, now: float) -> None:
        """Setpoints are in terms of the estimate on board, which drifts without motion capture."""
        pose, lowering = self._source.pose, self._lowering
        if lowering is not None and not lowering.standing:
            if self._by_estimate and _is_fresh(pose, now):
                pose = self._onboard.pose
            elif self._by_estimate:
                pose = None
            self._send(now, lowering.step(now, pose))
        elif self._notify.answered(now) and (
            self._simulated or self._disarm.answered(now, arm=False)
        ):
            self._order, self._disarmed_at = Order.NONE, now

    def _not_ready(self, now: float) -> str:
        if self._unchecked:
            return (
                f"the frame {self._own_frame!r} is the Crazyflie's own estimate, not motion "
                "capture: leave vehicle.mocap_frame out"
            )
        if self._order == Order.NONE:
            return self._missing_service() or self._unfused(now)
        return self._unfused(now) if self._order == Order.FOLLOW else ""

    def _unfused(self, now: float) -> str:
        """Whether the estimate on board, by which it flies, differs from motion capture."""
        estimate, pose, self._strayed = self._estimate, self._source.pose, False
        if estimate is None or pose is None or now - pose.received > FRESH_POSE:
            return ""
        silence = estimate.silence(now, STATUS_TIMEOUT)
        if silence:
            return silence
        own = self._source.placement.point(xyz(estimate.message.pose.position))
        gap = math.dist(own, pose.position)
        allowed = self._agreement * (_FLIGHT_ALLOWANCE if self._order == Order.FOLLOW else 1.0)
        allowed += math.hypot(*pose.velocity) * (_SKEW + abs(pose.received - estimate.received))
        if gap <= allowed:
            return ""
        self._strayed = True
        return f"the Crazyflie's estimate is {gap:.2f} m from motion capture; is it being sent?"

    def _missing_service(self) -> str:
        if not self._services_found:
            for request in (self._notify, self._emergency, *[self._arm] * (not self._simulated)):
                if not request.ready:
                    return f"the service {request.name} is missing"
            self._services_found = True
        return ""

    def _detail(self, control: Control) -> str:
        if self._order == Order.ENGAGE:
            return "waiting for the Crazyflie to arm"
        return "someone else flies the Crazyflie" if control == Control.OTHER else ""


def _is_fresh(pose: Pose | None, now: float) -> bool:
    return pose is not None and now - pose.received < FRESH_POSE


def _mishap(flags: int) -> str:
    if flags & IS_LOCKED:
        return "the Crazyflie is locked: restart it"
    return "the Crazyflie has tumbled" if flags & IS_TUMBLED else ""


def _charge(status: Any) -> float:
    """A rough figure from one cell's voltage; the firmware's own warning overrides it."""
    if status.pm_state in (LOW_POWER, SHUTDOWN):
        return 0.0
    return float(min(max((status.battery_voltage - EMPTY_CELL) / (FULL_CELL - EMPTY_CELL), 0), 1))
