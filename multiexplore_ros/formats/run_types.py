"""What a run folder holds."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple


class TeamSample(NamedTuple):
    """The team at one instant, from true positions. A length that nothing bounds is infinite."""

    lambda2: float
    links: float
    connected: float  # 1 or 0
    stretch: float  # m: the greatest distance between two explorers
    separation: float  # m
    clearance: float  # m
    fence: float  # m to the geofence
    link_margin: float  # m that the weakest link of the best spanning tree has to spare
    longest_link: float  # m, in that tree
    least_sight: float  # m between an obstacle and a link of that tree
    speed: float  # m/s, of the fastest robot
    acceleration: float  # m/s², over 0.2 s


class RobotSample(NamedTuple):
    """One controller's inner values at one instant; NaN where unknown."""

    lambda2: float
    efficiency: float
    prime_efficiency: float
    alignment: float
    gain: float
    tracking_error: float
    margin: float
    parent: float  # robot id, or −1
    piloted: float  # 1 or 0
    virtual_x: float
    virtual_y: float
    virtual_z: float
    target_x: float
    target_y: float
    target_z: float


class Event(NamedTuple):
    """Something that happened."""

    t: float
    robot: str  # a name, or empty
    kind: str  # role, target, fault, violation, map, start, end or note
    text: str
    data: dict[str, Any] | None = None  # for a target: id, state, reason, position


@dataclass
class Violation:
    """One unbroken stretch of time for which a limit was broken."""

    kind: str
    t: float
    until: float
    robots: list[str]  # at the worst moment
    text: str

    def __str__(self) -> str:
        return f"{self.kind} at {self.t:.1f} s: {self.text}"


@dataclass
class TargetOutcome:
    """What became of a target."""

    id: str
    robot: str
    position: list[float]
    state: str  # visited; missed, rejected, expired; cancelled, lost; or where it had got to
    reason: str
    t: float | None  # when it ended


@dataclass
class Summary:
    """summary.json. A figure that nothing bounds, or that was never measured, is None."""

    complete: bool  # every target was visited, except those cancelled or lost in a crash
    passed: bool  # complete, with no violation
    verdict: str
    ending: str  # finished, stuck, time limit, interrupted or failed
    reason: str
    mission_time: float
    targets_visited: int
    targets_total: int
    violations: list[Violation]  # the first hundred
    violation_count: int
    statistics: dict[str, float | None]
    targets: list[TargetOutcome]
