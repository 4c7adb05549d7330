"""Targets, and the events that tell what became of them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import Enum
from typing import TYPE_CHECKING, NamedTuple

from multiexplore_ros.core.errors import InputError

if TYPE_CHECKING:
    from multiexplore_ros.core.vectors import Vec

MAX_COORDINATE = 1e6  # m
MAX_ID_BYTES = 64
MAX_CRUISE_SPEED = 15.0  # m/s


@dataclass(frozen=True)
class Target:
    """A place to visit. Bad values raise InputError."""

    position: Vec  # m, in the map frame
    dwell: float = 3.0  # s; infinite means until told done
    id: str = ""  # the planner assigns one if it is empty
    cruise_speed: float = 0.0  # m/s; 0 stands for the robot's
    expires_in: float = math.inf  # s after it is given, unless the robot has arrived by then
    heading: float | None = None  # degrees from east toward north, to face during the dwell
    look_at: Vec | None = None  # or a point to face

    def __post_init__(self) -> None:
        object.__setattr__(self, "position", _place("position", self.position))
        if self.look_at is not None:
            object.__setattr__(self, "look_at", _place("look_at", self.look_at))
        if self.heading is not None and not abs(self.heading) <= 360:
            raise InputError(f"heading must be −360° to 360°, not {self.heading:g}")
        if self.heading is not None and self.look_at is not None:
            raise InputError("give a heading or look_at, not both")
        if not self.dwell >= 0:
            raise InputError(f"dwell must be 0 s or more, not {self.dwell:g}")
        if not 0 <= self.cruise_speed <= MAX_CRUISE_SPEED:
            raise InputError(
                f"cruise_speed must be 0 to {MAX_CRUISE_SPEED:g} m/s, not {self.cruise_speed:g}"
            )
        if not self.expires_in > 0:
            raise InputError(f"expires_in must be more than 0 s, not {self.expires_in:g}")
        if not self.id.isprintable() or len(self.id.encode()) > MAX_ID_BYTES:
            raise InputError(f"id must be printable text of at most {MAX_ID_BYTES} bytes")


def _place(name: str, given: Vec) -> Vec:
    try:
        x, y, z = (float(value) for value in given)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be three numbers, not {given!r}") from None
    if not all(abs(value) <= MAX_COORDINATE for value in (x, y, z)):
        raise InputError(f"{name} ({x:g}, {y:g}, {z:g}) is not a place on any map")
    return (x, y, z)


class TargetState(Enum):
    """Where a target stands. The value is the name that users see."""

    QUEUED = "queued"
    TRAVELING = "traveling"
    ANCHORED = "anchored"
    DONE = "done"
    REJECTED = "rejected"
    EXPIRED = "expired"
    CANCELLED = "cancelled"

    @property
    def label(self) -> str:
        """The name in logs and messages."""
        return self.value

    @property
    def final(self) -> bool:
        """Whether nothing more will happen to the target."""
        return self not in (TargetState.QUEUED, TargetState.TRAVELING, TargetState.ANCHORED)


class Progress(NamedTuple):
    """A target changed its state or its dwell."""

    id: str
    state: TargetState
    reason: str  # a sentence for people; may be empty
    robot: int  # whose target it is; NOBODY while the team has yet to allocate it
    position: Vec
    dwell: float  # s
