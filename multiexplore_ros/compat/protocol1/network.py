"""Everything that one robot knows about the others, as one record for compiled code."""

from __future__ import annotations

import math

import numpy as np

from multiexplore_ros.compat.protocol1.beacon import BEACON, NEWS
from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.team import MAX_ROBOTS, NOBODY, Identity, Mode
from multiexplore_ros.core.vectors import Record

DROP_REASONS = ("protocol", "fleet", "malformed", "duplicate_id", "out_of_contact", "out_of_order")
LONG_AGO = -1e9  # s
SILENT_AGE = 1.2  # s without news after which a robot is taken to have stopped
NEIGHBOUR_AGE = 0.5  # s for which a beacon makes its sender a neighbour

# Times are on this robot's clock.
PEER = np.dtype(
    [
        ("born", "f8"),  # when its latest news was true
        ("updated", "f8"),  # when that news arrived
        ("received", "f8"),  # when a beacon of its own last arrived
        ("sent", "f8"),  # when that beacon left
        ("least_lags", "f8", 2),  # receipt time less stamp: the least in this window and the last
        ("window", "f8"),  # when this window began
        ("latency", "f8"),  # one way, half the shortest round trip
        ("horizon", "f8"),  # s over which its motion since the news is unknown
        ("position", "f8", 3),  # extrapolated over the horizon
        ("velocity", "f8", 3),
        ("margin", "f8"),
        ("distance", "f8"),
        ("clearance", "f8"),  # of the line of sight; known for neighbours only
        ("along", "f8"),  # where that clearance is least: 0 at this robot, 1 at the peer
        ("normal", "f8", 3),
        ("weight", "f8"),
        ("parting", "f8", 3),  # where it last was an active member
        ("parted", "f8"),  # and when
        ("refused_until", "f8"),  # not to be tried as a parent before then
        ("pledged_until", "f8"),  # the link is protected until a beacon sent after this has come
        ("presence", "u1"),
        ("known", "?"),
        ("active", "?"),  # flying with the team, and not silent
        ("neighbour", "?"),
        ("held", "?"),  # this robot protects the link
        ("pledged", "?"),  # and says so in its beacons
    ],
    align=True,
)

TREE = np.dtype(
    [
        ("epoch", "i8"),
        ("root", "i8"),
        ("wave", "i8"),
        ("depth", "i8"),
        ("parent", "i8"),
        ("candidate", "i8"),
        ("cost", "f8"),
        ("candidate_since", "f8"),
        ("wave_time", "f8"),
        ("claim_time", "f8"),
        ("joined", "f8"),  # when this robot became an active member
    ],
    align=True,
)

ESTIMATE = np.dtype(
    [
        ("lambda2", "f8"),
        ("crowding", "f8"),
        ("load", "f8"),
        ("iterate", "f8"),
        ("averages", "f8", 2),
        ("integrals", "f8", 2),
        ("fiedler", "f8", MAX_ROBOTS),  # by robot
    ],
    align=True,
)

NETWORK = np.dtype(
    [
        ("now", "f8"),
        ("last_heard", "f8"),
        ("floor", "f8"),  # m: the geofence's, which is the lowest that anyone may land
        ("first_overtaken", "f8"),  # by news under this robot's id that it did not send
        ("robot", "i8"),
        ("team_size", "i8"),
        ("fleet", "i8"),
        ("boot", "i8"),
        ("known_count", "i8"),  # one more than the highest id heard of
        ("present_count", "i8"),
        ("missing_count", "i8"),
        ("neighbour_count", "i8"),
        ("relay_cursor", "i8"),
        ("echo_cursor", "i8"),
        ("updates", "i8"),
        ("dropped", "i8", len(DROP_REASONS)),
        ("tree", TREE),
        ("estimate", ESTIMATE),
        ("neighbours", "i2", MAX_ROBOTS),
        ("peers", PEER, MAX_ROBOTS),  # by robot, as are the next two; this robot has a row too
        ("news", NEWS, MAX_ROBOTS),
        ("beacons", BEACON, MAX_ROBOTS),  # the last one accepted from each
    ],
    align=True,
)


def reset_network(network: Record, identity: Identity) -> None:
    """Make a NETWORK record of zeros into the knowledge of a robot that has heard nobody yet."""
    for name in ("robot", "team_size", "fleet", "boot"):
        network[name] = getattr(identity, name)
    network["known_count"] = identity.robot + 1
    network["last_heard"], network["first_overtaken"] = LONG_AGO, math.inf
    network["peers"]["received"] = LONG_AGO
    network["peers"]["parted"] = network["peers"]["pledged_until"] = LONG_AGO
    network["peers"]["known"][identity.robot] = True
    tree, estimate = network["tree"], network["estimate"]
    tree["root"], tree["parent"], tree["candidate"] = identity.robot, NOBODY, NOBODY
    tree["claim_time"] = LONG_AGO
    # Both estimators need a first vector that is unlikely to be orthogonal to the Fiedler vector.
    estimate["fiedler"] = math.sqrt(2) * np.sin(1.0 + np.arange(MAX_ROBOTS) ** 2)
    estimate["iterate"] = estimate["fiedler"][identity.robot]
    estimate["averages"][1] = estimate["crowding"] = 1.0


@kernel
def flies_with_team(mode: int) -> bool:
    """Whether a robot in this mode is a node of the team's graph."""
    return mode == Mode.HOLD or mode == Mode.MISSION
