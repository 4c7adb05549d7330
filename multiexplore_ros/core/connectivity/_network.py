"""What one robot believes of the others. Times are on its own clock."""

from __future__ import annotations

import math
from typing import Annotated

import numpy as np

from multiexplore_ros.core._records import F64, I16, U8, U16, Array, Vector
from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.connectivity.beacon import LINKS_PER_NEWS, _News
from multiexplore_ros.core.team import MAX_ROBOTS, NOBODY, Identity, Mode
from multiexplore_ros.core.vectors import Record

DROP_REASONS = ("protocol", "fleet", "malformed", "duplicate_id", "out_of_contact", "out_of_order")
DIGEST_PARTS = 4
LONG_AGO = -1e9  # s
SILENT_AGE = 1.2  # s without news after which a robot's motion is no longer followed
NEIGHBOUR_AGE = 0.5  # s for which a beacon makes its sender a neighbour
DIRECT_AGE = 0.2  # s for which it shows that letters need no relay


class Peer:
    # From its latest news:
    sequence: int
    born: float  # it is no older than this
    updated: float  # when it arrived
    place: Vector
    velocity: Vector
    intent: Vector
    margin: Vector  # a Margin
    signs: int
    mode: int
    role: int
    root: int
    former_boot: int
    rebooted: float  # when its boot number last changed
    # Its messages:
    received: float  # when a beacon of its own last arrived
    via: int  # who brought its latest news
    asked: float  # when a neighbour last wanted that news
    relayed: float  # when this robot last passed it on
    detailed: float  # and its detail
    # As of this update:
    position: Vector
    distance: float
    clearance: float  # of the line of sight; known within the range only
    along: float  # where that clearance is least: 0 at this robot, 1 at the peer
    normal: Vector
    weight: float
    parted: float  # when it last was a member that is heard
    agreed: float  # when it last named the same root as this robot
    located: float  # when it last knew where it was
    refused_until: float  # not to be tried as a parent before then
    presence: int
    known: bool
    active: bool  # flying with the team, and not silent
    neighbour: bool  # heard directly, within range and line of sight
    given_up: bool
    apart: bool  # in another part of a split team
    usable: bool  # both ends protect the link, and will while this robot needs it
    held: bool  # this robot protects the link


class Report:
    """A robot's news, to be passed on, and its detail."""

    news: _News
    detail_sequence: int
    has_detail: bool
    target: Vector
    link_count: int
    link_robots: Annotated[Array, U8, LINKS_PER_NEWS]
    link_weights: Annotated[Array, U8, LINKS_PER_NEWS]


class Header:
    """What only a robot's own beacons tell."""

    boot: int
    sequence: int
    prime_efficiency: float
    demand: float
    crowding: float
    load: float
    iterate: float
    averages: Annotated[Array, F64, 2]
    integrals: Annotated[Array, F64, 2]
    epoch: int
    root: int
    wave: int
    cost: float
    parent: int
    heir: int
    digests: Annotated[Array, U16, DIGEST_PARTS]


class Tree:
    epoch: int
    root: int
    wave: int
    parent: int
    candidate: int
    heir: int
    cost: float
    candidate_since: float
    wave_time: float
    claim_time: float
    joined: float  # when this robot became an active member


class Estimate:
    lambda2: float
    crowding: float
    load: float
    iterate: float
    averages: Annotated[Array, F64, 2]
    integrals: Annotated[Array, F64, 2]
    fiedler: Annotated[Array, F64, MAX_ROBOTS]


class Network:
    now: float
    last_heard: float
    last_sender: int
    answered: float  # when a teammate last showed that it had heard newer news of this robot
    answered_sequence: int
    first_overtaken: float  # by news under this robot's id that it did not send
    torn: float  # when the team last lost a member
    robot: int
    team_size: int
    fleet: int
    boot: int
    known_count: int  # one more than the highest id heard of
    present_count: int
    missing_count: int
    silent_count: int  # of members that were flying
    heard_count: int  # of robots that are heard directly
    neighbour_count: int
    echo_cursor: int
    updates: int
    dropped: Annotated[Array, "i8", len(DROP_REASONS)]
    tree: Tree
    estimate: Estimate
    urges: Annotated[Array, F64, MAX_ROBOTS]  # work space
    neighbours: Annotated[Array, I16, MAX_ROBOTS]
    peers: Annotated[list[Peer], MAX_ROBOTS]  # by robot, like the next two; this one has a row too
    news: Annotated[list[Report], MAX_ROBOTS]
    beacons: Annotated[list[Header], MAX_ROBOTS]


def reset_network(network: Record, identity: Identity) -> None:
    """Make a Network of zeros into the knowledge of a robot that has heard nobody yet."""
    for name in ("robot", "team_size", "fleet", "boot"):
        network[name] = getattr(identity, name)
    network["known_count"] = identity.robot + 1
    network["last_heard"] = network["answered"] = network["torn"] = LONG_AGO
    network["first_overtaken"], network["answered_sequence"] = math.inf, -1
    peers = network["peers"]
    peers["received"] = peers["parted"] = peers["born"] = peers["asked"] = LONG_AGO
    peers["known"][identity.robot], peers["former_boot"] = True, NOBODY
    network["beacons"]["parent"] = NOBODY
    tree, estimate = network["tree"], network["estimate"]
    tree["root"], tree["claim_time"] = identity.robot, LONG_AGO
    tree["parent"] = tree["candidate"] = tree["heir"] = NOBODY
    # Both estimators need a first vector that is unlikely to be orthogonal to the Fiedler vector.
    estimate["fiedler"] = math.sqrt(2) * np.sin(1.0 + np.arange(MAX_ROBOTS) ** 2)
    estimate["iterate"] = estimate["fiedler"][identity.robot]
    estimate["averages"][1] = estimate["crowding"] = 1.0


@kernel
def flies_with_team(mode: int) -> bool:
    """Whether a robot in this mode is a node of the team's graph."""
    return mode == Mode.HOLD or mode == Mode.MISSION


@kernel
def shows(signs: int, sign: int) -> bool:
    return signs & sign != 0


@kernel
def is_other(network: Network, robot: int) -> bool:
    return network.peers[robot].known and robot != network.robot


@kernel
def next_hop(network: Network, robot: int) -> int:
    """To whom a letter for this robot goes."""
    peer = network.peers[robot]
    return robot if network.now - peer.received < DIRECT_AGE else peer.via
