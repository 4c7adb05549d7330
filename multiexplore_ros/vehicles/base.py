"""The one interface behind which every kind of vehicle stands. Positions are ENU, in `map`."""

from __future__ import annotations

import math
from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple, Protocol

from multiexplore_ros.core.vectors import ZERO, Floats, Vec

Clock = Callable[[], float]  # steady seconds: monotonic, or a simulator's
Quaternion = tuple[float, float, float, float]  # x, y, z, w


class Pose(NamedTuple):
    """A measurement. Its age counts from receipt, because senders' clocks differ and jump."""

    position: Vec
    velocity: Vec
    orientation: Quaternion | None  # FLU body; None where only the position is tracked
    received: float  # s
    error: tuple[float, float] = (0.0, 0.0)  # m: its reported σ per level axis, and in height
    stamp: float = math.nan  # s on its sender's ROS clock, if that may be this computer's


class Control(Enum):
    """Who flies the vehicle."""

    UNKNOWN = auto()  # it has not reported yet
    IDLE = auto()  # nobody: it is disarmed
    OURS = auto()  # it is armed and follows this program's setpoints
    LANDING = auto()  # it lands by its own means, as it was told to
    OTHER = auto()  # a pilot or a failsafe


class Order(Enum):
    """What an adapter is working on."""

    ADOPT = auto()  # just started: a vehicle that is found following setpoints is ours
    NONE = auto()
    ENGAGE = auto()
    FOLLOW = auto()
    LAND = auto()
    STOP = auto()

    @property
    def control(self) -> Control:
        """Who flies a vehicle that is armed under this order."""
        if self in (Order.LAND, Order.STOP):
            return Control.LANDING
        return Control.OURS if self == Order.FOLLOW else Control.OTHER


class VehicleState(NamedTuple):
    """All that the flight phases know of a vehicle."""

    control: Control = Control.UNKNOWN
    pose: Pose | None = None  # the last good one
    pose_problem: str = ""  # the likely cause, should the pose be missing or stale
    problem: str = ""  # anything else that makes it unfit to fly
    detail: str = ""  # what arming waits for, or who has taken over
    battery: float = math.nan  # charge, from 0 to 1
    endurance: float = math.nan  # s of flight that the battery has left
    adrift: str = ""  # why the pose, although fresh, no longer follows the vehicle
    jumped: Vec = ZERO  # the sum of the known jumps of the estimate by which it flies
    capture_jumped: Vec | None = None  # that of motion capture; None if the pose is its own
    maybe_piloted: bool = False  # it reports a pilot as it reports stopped motors: as IDLE
    strayed: bool = False  # the `problem` is that its estimate has left motion capture
    reference: Vec | None = None  # latitude, longitude and altitude of its own coordinates' zero
    surveyed: bool = False  # its place in `map` comes from that, and not from where it was set down


class Vehicle(Protocol):
    """An aircraft that tracks setpoints. No call blocks; orders are repeated until confirmed.

    It may also have `turn(now, yaw, rate)`, in ENU rad and rad/s, which is called in each update
    once a yaw is wanted. Until then it keeps the heading with which it took off.
    """

    def update(self, now: float) -> VehicleState:
        """Carry on with the last order, and report. Called once every update period."""

    def engage(self, now: float) -> None:
        """Arm and accept setpoints. Once control has been lost, only another call regains it."""

    def follow(self, now: float, setpoint: Floats) -> None:
        """Track a setpoint (4, 3): position, velocity, acceleration and jerk."""

    def land(self, now: float, ground: float, speed: float) -> None:
        """Descend in place by its own means, to about height `ground`, and disarm."""

    def stop(self, now: float) -> None:
        """Cut the motors, even in the air."""


class Every:
    """A rate limit that holds its mean rate when it is polled unevenly."""

    def __init__(self, period: float) -> None:
        self._period, self._next = period, -math.inf

    def due(self, now: float) -> bool:
        if now < self._next - 0.01 * self._period:
            return False
        self._next = max(self._next + self._period, now + self._period / 2)
        return True

    def reset(self) -> None:
        """Be due at the next poll."""
        self._next = -math.inf
