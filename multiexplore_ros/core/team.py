"""What a robot's planner and controller know of the team, and tell each other."""

from __future__ import annotations

import math
from enum import IntEnum
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from multiexplore_ros.core.planning.path import Path
    from multiexplore_ros.core.vectors import Records, Vec

MAX_ROBOTS = 256  # ids run from 0, in the order of the scenario file
NOBODY = -1
PROTOCOL_VERSION = 2
TICK = 0.001  # s
TICKS_PER_UPDATE = 40
UPDATE_PERIOD = TICK * TICKS_PER_UPDATE  # s between looks at the world; a beacon takes two
MISSING_AGE = 3.0  # s without news, by any route, after which a member is missing


class Role(IntEnum):
    """The paper's four motion behaviours."""

    CONNECTOR = 0
    PRIME_TRAVELER = 1
    SECONDARY_TRAVELER = 2
    ANCHOR = 3

    @property
    def label(self) -> str:
        """The name in flight logs."""
        return self.name.lower()


class Mode(IntEnum):
    """What the flight phase lets the controller do."""

    PASSIVE = 0  # someone else flies, or nobody: shadow the vehicle and tell the others where it is
    TRANSFER = 1  # fly straight to a point, clear of robots and obstacles (take-off)
    HOLD = 2  # stand still as a member of the team
    MISSION = 3  # do as the planner directs
    LANDING = 4  # leave the team and fly straight to a point, clear of robots alone


class Presence(IntEnum):
    """Whether the team can count on a member."""

    PRESENT = 0
    MISSING = 1  # silent, or in another part of a split team; the team pauses
    GONE = 2  # given up, landing or landed; it is present again as soon as it reports back


class Errand(IntEnum):
    """What the flight phases ask of the planner."""

    WORK = 0  # visit targets, and wait for more
    FINISH = 1  # the same, until the whole team has none left; then go home
    HOME = 2  # bring the team home now
    LEAVE = 3  # bring this robot home now: its battery is low, and the time left unknown


class Sign(IntEnum):
    """The bits of what a robot lets the team know."""

    FIXED = 1 << 0
    HAS_TARGET = 1 << 1
    GROUNDED = 1 << 2  # it stands, and will not move unannounced
    LOST = 1 << 3  # it does not know where it is
    DEAF = 1 << 4  # nobody has answered it of late
    LONELY = 1 << 5  # it hears one robot only
    # From its planner:
    BUSY = 1 << 6  # it has targets, or expects some
    RECALLED = 1 << 7  # an operator has called the team home
    HOMING = 1 << 8
    AT_HOME = 1 << 9
    LEAVING = 1 << 10  # its battery is running out
    READY = 1 << 11  # to land
    LEADS = 1 << 12
    # Not sent, but added by a controller that lists the members:
    HELD = 1 << 14  # it is silent, but its agreements stand, so no search is needed
    DOWN = 1 << 15  # it is on the ground, or must be by now


class Identity(NamedTuple):
    """Who a robot is."""

    robot: int
    team_size: int  # robots 0 … team_size − 1 are expected at the start; others may join
    fleet: int = 0  # uint32; messages of other fleets are dropped
    boot: int = 0  # uint32 that differs each time the process starts
    fixed: bool = False  # a ground station: a member of the graph that never moves


class Directive(NamedTuple):
    """The planner's order to its controller."""

    role: Role = Role.CONNECTOR
    path: Path | None = None  # followed in any role but anchor
    target: Vec | None = None
    cruise_speed: float = 0.0  # m/s; 0 stands for the team's
    lead: bool = False  # the team follows this robot: the prime, or one that seeks a lost member
    signs: int = 0  # of Sign
    heading: float = math.nan  # rad from east toward north, for the vehicle to face


MEMBER = np.dtype(
    [
        ("robot", "i2"),
        ("presence", "u1"),
        ("role", "u1"),
        ("mode", "u1"),
        ("fixed", "?"),
        ("has_target", "?"),
        ("age", "f8"),  # s since the news was true
        ("position", "f8", 3),
        ("target", "f8", 3),
        ("flags", "u2"),  # of Sign
        ("berth", "f8"),  # m to keep from one that cannot give way; 0 for the rest
        ("velocity", "f8", 3),
        ("intent", "f8", 3),  # the velocity that it would like
    ]
)


class Situation(NamedTuple):
    """The controller's report to its planner. Sets of robots are bit masks, bit i for robot i."""

    mode: Mode
    point: Vec  # the guarded point that the vehicle follows
    vehicle: Vec  # measured
    margin: float  # m that the guard keeps from each limit
    piloted: bool
    assembled: bool  # all expected members are in the air and joined by protected links
    present: int  # includes this robot
    missing: int
    members: Records  # MEMBER, one row per robot ever heard of, this one included
    errand: Errand = Errand.WORK
    home: Vec | None = None  # where it hovers over its pad
    endurance: float = math.inf  # s of flight that its battery has left


class Telemetry(NamedTuple):
    """A controller's inner values, for people to watch. Nothing in flight depends on them."""

    virtual_point: Vec  # the paper's q; it stays at the target while an operator flies
    point: Vec
    lambda2: float
    fiedler: float
    efficiency: float  # Λ
    prime_efficiency: float  # the estimate of the prime's Λ
    alignment: float  # Θ
    gain: float  # ρ
    tracking_error: float  # m between the vehicle and the filtered reference
    margin: float
    silence: float  # s since a beacon was last accepted
    parent: int  # in the tree of protected links, or NOBODY
    neighbours: tuple[int, ...]
    weights: tuple[float, ...]  # W, by neighbour
    protected: tuple[int, ...]
    dropped: dict[str, int]  # beacons refused, by reason
