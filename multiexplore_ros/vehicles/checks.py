"""What forbids a take-off, and what interrupts a flight. Each check is one sentence or nothing."""

from __future__ import annotations

import math
from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

from multiexplore_ros.core.parameters import Parameters
from multiexplore_ros.core.vectors import Vec
from multiexplore_ros.core.world.world import World
from multiexplore_ros.vehicles.base import Control, Pose, VehicleState
from multiexplore_ros.vehicles.pads import horizontal_distance
from multiexplore_ros.vehicles.settings import FlightSettings

RESTING_SPEED = 0.3  # m/s
RADIO_TIMEOUT = 3.0  # s
_SIGMAS = 4.0  # of a reported position error, in every margin and tolerance


class Evidence(NamedTuple):
    """What the checks look at. Ages are in seconds, and infinite for what never came."""

    vehicle: VehicleState
    pose_age: float
    planner_age: float
    radio_age: float  # since any beacon of the fleet arrived, in contact or not; 0 in a team of one
    isolation: float  # since a beacon was accepted in flight; 0 in a team of one
    lag_time: float  # for which the vehicle has been max_tracking_error behind
    has_map: bool
    jump: str = ""  # one that the operator has not yet answered with `resume`
    growth: str = ""  # of the position error
    imprecision: str = ""  # a position error that the limits have no room for
    endurance: float = math.inf  # s of flight left
    descent_time: float = 0.0  # s
    leaving: bool = False  # it has turned for home on a low charge, and may use half of that
    blindness: str = ""  # why it would not see an obstacle that its given map lacks


class Cause(Enum):
    POSE = auto()
    VEHICLE = auto()
    BATTERY = auto()
    GEOFENCE = auto()
    MAP = auto()
    PLANNER = auto()
    LAG = auto()
    ISOLATION = auto()
    JUMP = auto()
    GROWTH = auto()
    IMPRECISION = auto()
    SENSOR = auto()


class Fault(NamedTuple):
    """A reason to hold, and after `patience` seconds to land."""

    cause: Cause
    reason: str
    patience: float

    @property
    def blind(self) -> bool:
        """Whether the guard cannot steer the landing, which is then left to the vehicle."""
        return self.cause in (Cause.POSE, Cause.VEHICLE)


def refusals(seen: Evidence, flight: FlightSettings, start: Vec, pad: Vec) -> Iterator[str]:
    """The pre-flight checks that fail."""
    vehicle = seen.vehicle
    if vehicle.pose is None or seen.pose_age > flight.pose_timeout:
        yield _no_pose(vehicle)
    else:
        yield from _misplaced(vehicle.pose, flight, start, pad)
    yield from filter(None, (vehicle.adrift, seen.imprecision))
    if vehicle.problem:
        yield vehicle.problem
    elif vehicle.control == Control.UNKNOWN:
        yield "the vehicle has not reported"
    if vehicle.control not in (Control.UNKNOWN, Control.IDLE):
        yield "the vehicle is armed already"
    if not seen.has_map:
        yield "no map has arrived"
    if seen.planner_age > flight.planner_timeout:
        yield "the planner is silent"
    if seen.radio_age > RADIO_TIMEOUT:
        yield "no other robot of this fleet is heard"
    if vehicle.battery < flight.takeoff_battery:
        yield f"battery at {vehicle.battery:.0%}, below {flight.takeoff_battery:.0%}"
    elif seen.endurance < 2 * flight.battery_reserve:
        yield f"the battery has only {seen.endurance:.0f} s of flight left"


def faults(
    seen: Evidence, flight: FlightSettings, parameters: Parameters, fence: World | None
) -> Iterator[Fault]:
    """The faults of a flight, gravest first. There is no `fence` on the way up from the ground."""
    vehicle = seen.vehicle
    if seen.pose_age > flight.pose_timeout:
        yield Fault(Cause.POSE, _no_pose(vehicle), flight.pose_patience - flight.pose_timeout)
    elif vehicle.adrift:
        yield Fault(Cause.POSE, vehicle.adrift, flight.pose_patience)
    if vehicle.problem:
        yield Fault(Cause.VEHICLE, vehicle.problem, flight.pose_patience)
    if seen.jump:
        yield Fault(Cause.JUMP, seen.jump, flight.hold_patience)
    if seen.imprecision:
        yield Fault(Cause.IMPRECISION, seen.imprecision, flight.error_patience)
    elif seen.growth:
        yield Fault(Cause.GROWTH, seen.growth, flight.hold_patience)
    if seen.endurance < seen.descent_time + flight.handover_time + flight.battery_reserve:
        reason = f"low battery: {seen.endurance:.0f} s of flight left"
        yield Fault(Cause.BATTERY, reason, flight.handover_time)
    elif seen.endurance == math.inf and vehicle.battery < flight.low_battery / (1 + seen.leaving):
        yield Fault(Cause.BATTERY, f"low battery: {vehicle.battery:.0%}", flight.handover_time)
    if fence is not None and vehicle.pose is not None:
        position = vehicle.pose.position
        (x, y, z), low, high = position, fence.low.tolist(), fence.high.tolist()
        if not (low[0] <= x <= high[0] and low[1] <= y <= high[1] and low[2] <= z <= high[2]):
            reason = f"outside the geofence, at {_text(position)}"
            yield Fault(Cause.GEOFENCE, reason, flight.geofence_patience)
    if not seen.has_map:  # the controller was restarted in the air
        yield Fault(Cause.MAP, "no map has arrived", flight.hold_patience)
    if seen.blindness:
        yield Fault(Cause.SENSOR, seen.blindness, flight.hold_patience)
    if seen.planner_age > flight.planner_timeout:
        yield Fault(Cause.PLANNER, "the planner is silent", flight.hold_patience)
    if seen.lag_time > flight.lag_timeout:
        reason = f"the vehicle is over {parameters.max_tracking_error:g} m from its setpoint"
        yield Fault(Cause.LAG, reason, flight.hold_patience)
    if seen.isolation > flight.isolation_patience:
        reason = f"no other robot heard for {flight.isolation_patience:g} s"
        yield Fault(Cause.ISOLATION, reason, flight.handover_time)


class Escalation:
    """Remembers faults until they have been gone for a while, so one that flickers still counts."""

    def __init__(self, recovery_time: float) -> None:
        self._recovery_time = recovery_time
        self._open: dict[Cause, tuple[Fault, float, float]] = {}  # first seen, last seen

    def update(self, now: float, present: Iterator[Fault]) -> Fault | None:
        """Take the faults of this moment, and return one that has outlasted its patience."""
        overdue = None
        for fault in present:
            since = self._open[fault.cause][1] if fault.cause in self._open else now
            self._open[fault.cause] = (fault, since, now)
            if overdue is None and now - since >= fault.patience:
                overdue = fault
        for cause, (_, _, last) in list(self._open.items()):
            if now - last > self._recovery_time:
                del self._open[cause]
        return overdue

    def forget(self, cause: Cause) -> None:
        """Close a fault at once."""
        self._open.pop(cause, None)

    @property
    def reason(self) -> str:
        """Why the robot must hold; empty if it need not."""
        return "; ".join(fault.reason for fault, _, _ in self._open.values())


def _imprecision(
    error: tuple[float, float], parameters: Parameters, world: World, team: int
) -> str:
    """Why the limits leave no room for the margins that this reported error calls for."""
    level, height = (parameters.tracking_margin + _SIGMAS * sigma for sigma in error)
    if team > 1 and parameters.separation + 4 * level >= parameters.sensing_range:
        limit = f"sensing_range, {parameters.sensing_range:g} m"
    elif level >= parameters.target_radius:
        limit = f"target_radius, {parameters.target_radius:g} m"
    elif error[1] > 0 and 2 * height >= world.high[2] - world.low[2]:
        limit = "the height of the geofence"
    else:
        return ""
    sigmas = f"σ {error[0]:.2f} m level, {error[1]:.2f} m in height"
    return f"the position error ({sigmas}) is too large for {limit}"


def _no_pose(vehicle: VehicleState) -> str:
    what = "no pose" if vehicle.pose is None else "stale pose"
    return f"{what}: {vehicle.pose_problem}" if vehicle.pose_problem else what


def _misplaced(pose: Pose, flight: FlightSettings, start: Vec, pad: Vec) -> Iterator[str]:
    x, y, z = pose.position
    tolerance, headroom = (flight.start_tolerance + _SIGMAS * sigma for sigma in pose.error)
    if horizontal_distance(pose.position, pad) > tolerance or z > start[2] + headroom:
        hint = "carry it there or, if it is there, set vehicle.origin_x, origin_y and origin_z"
        if horizontal_distance((y, x, z), pad) <= tolerance:
            hint = "x and y look swapped, as in NED"
        elif abs(y - pad[2]) <= tolerance < abs(z) and (
            abs(math.hypot(x, z) - math.hypot(*pad[:2])) <= tolerance
        ):
            hint = "y looks like its up axis, and `map` has z up: set vehicle.mocap_up to y"
            if horizontal_distance((x, -z, y), pad) > tolerance:
                hint += ", and turn the capture's axes so that x is east and z south"
        yield f"the vehicle reports {_text(pose.position)} but should stand at {_text(pad)}: {hint}"
    speed = math.hypot(*pose.velocity)
    if speed > RESTING_SPEED:
        yield f"the vehicle reports a speed of {speed:.1f} m/s"


def _text(point: Vec) -> str:
    return "({:.2f}, {:.2f}, {:.2f})".format(*point)
