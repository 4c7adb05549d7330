"""A controller's own state, as one record for compiled code."""

from __future__ import annotations

import numpy as np

from multiexplore_ros.compat.protocol1.network import NETWORK
from multiexplore_ros.core.gains import GAINS
from multiexplore_ros.core.world.sight import MAX_CONTACTS

MAX_LIMITS = 64

# The point may move `room` further along `normal`, counted from where it was at the last update.
LIMIT = np.dtype([("normal", "f8", 3), ("room", "f8")])

MOTION = np.dtype(
    [
        # The guarded point, and the filter that turns it into a setpoint.
        ("point", "f8", 3),
        ("velocity", "f8", 3),
        ("setpoint", "f8", (4, 3)),  # position, velocity, acceleration, jerk
        ("transition", "f8", (4, 4)),
        ("ticks", "i8"),
        # The vehicle, as last measured.
        ("vehicle", "f8", 3),
        ("vehicle_velocity", "f8", 3),
        ("vehicle_age", "f8"),
        ("tracking_error", "f8"),
        ("peak_error", "f8"),
        ("peak_velocity_error", "f8"),  # m/s between the vehicle and its setpoint, fading
        ("margin", "f8"),
        # Orders.
        ("mode", "i8"),
        ("goal", "f8", 3),  # of a transfer or a landing
        ("goal_speed", "f8"),
        ("role", "i8"),
        ("target", "f8", 3),
        ("cruise_speed", "f8"),
        ("arc", "f8"),  # of the closest point of the path
        ("pilot_velocity", "f8", 3),
        ("pilot_until", "f8"),
        ("virtual_point", "f8", 3),  # the paper's q, while it differs from the guarded point
        # What an update leaves for the ticks that follow it.
        ("updated", "f8"),
        ("origin", "f8", 3),
        ("force", "f8", 3),  # the sum of all forces that are held between updates
        ("drag", "f8"),
        ("gain", "f8"),  # on f_travel
        ("anchor_gain", "f8"),  # on f_anchor
        ("speed_cap", "f8"),
        ("limit_count", "i8"),
        ("limits", LIMIT, MAX_LIMITS),
        # Coordination.
        ("efficiency", "f8"),
        ("prime_efficiency", "f8"),
        ("leeway", "f8"),
        ("alignment", "f8"),
        ("intent", "f8", 3),
        ("demand", "f8"),
        ("contacts", "f8", (MAX_CONTACTS, 5)),  # work space
        ("observed", "?"),  # since the last update
        ("has_path", "?"),
        ("has_target", "?"),
        ("lead", "?"),
        ("fixed", "?"),
        ("piloted", "?"),
        ("decoupled", "?"),
    ],
    align=True,
)

# Python hands compiled code an array of one STATE. A bare record would cost 15 µs per call.
STATE = np.dtype([("gains", GAINS), ("motion", MOTION), ("network", NETWORK)], align=True)
