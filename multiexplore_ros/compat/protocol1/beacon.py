"""The one message that controllers exchange. Its size does not depend on the team's."""

from __future__ import annotations

import numpy as np

from multiexplore_ros.core.team import MAX_ROBOTS

PROTOCOL_VERSION = 1
NEWS_PER_BEACON = 14
LINKS_PER_NEWS = 12

# What one robot said about itself, relayed hop by hop.
NEWS = np.dtype(
    [
        ("sequence", "u4"),
        ("position", "f4", 3),
        ("velocity", "i2", 3),  # mm/s
        ("target", "i2", 3),  # dm from `position`
        ("age", "u2"),  # ms, when the beacon that carries it was sent
        ("margin", "u2"),  # mm
        ("robot", "u1"),
        ("root", "u1"),
        ("role", "u1"),
        ("mode", "u1"),
        ("flags", "u1"),
        ("link_count", "u1"),
        ("link_robots", "u1", LINKS_PER_NEWS),
        ("link_weights", "u1", LINKS_PER_NEWS),  # 255 √W
    ],
    align=True,
)
FLAG_FIXED, FLAG_HAS_TARGET = 1, 2

BEACON = np.dtype(
    [
        ("stamp", "f8"),  # s on the sender's own clock
        ("echo_lag", "f8"),  # the sender's clock at receipt, less the stamp, for `echo_robot`
        ("fleet", "u4"),
        ("boot", "u4"),
        ("vehicle", "f4", 3),  # measured position; decides whether the beacon is accepted
        ("intent", "f4", 3),  # the velocity that the sender would like
        ("prime_efficiency", "f4"),
        ("crowding", "f4"),  # the product of the sender's separation factors
        ("load", "f4"),  # Σ W (ν_i − ν_j)² over the sender's links
        ("iterate", "f4"),  # power iteration: the sender's component
        ("averages", "f4", 2),  # power iteration: consensus on the mean and the mean square
        ("integrals", "f4", 2),
        ("cost", "f4"),  # of the sender's route to the root
        ("demand", "f4"),  # how much the sender's branch of the tree needs more relays
        ("epoch", "u4"),
        ("wave", "u4"),
        ("depth", "u2"),
        ("parent", "i2"),
        ("candidate", "i2"),
        ("echo_robot", "i2"),
        ("protocol", "u1"),
        ("news_count", "u1"),
        ("held", "u1", MAX_ROBOTS // 8),  # bit set of the links that the sender protects
        ("news", NEWS, NEWS_PER_BEACON),  # the first is the sender's own
    ],
    align=True,
)
