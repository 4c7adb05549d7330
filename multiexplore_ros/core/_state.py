"""All that a controller holds. Each record is written by the module that declares it."""

from __future__ import annotations

from multiexplore_ros.core._orders import Orders
from multiexplore_ros.core._records import Vector, dtype_of
from multiexplore_ros.core.connectivity._network import Network
from multiexplore_ros.core.control._tick import Body, Drive
from multiexplore_ros.core.gains import _Gains
from multiexplore_ros.core.safety._alone import Solitude
from multiexplore_ros.core.safety._berths import Berths
from multiexplore_ros.core.safety._guard import Limits
from multiexplore_ros.core.safety._margins import Tracking
from multiexplore_ros.core.safety._pacts import Pacts


class Effort:
    """How well a robot gets along its path, and who flies it."""

    efficiency: float  # Λ
    alignment: float  # Θ
    piloted: bool
    decoupled: bool
    virtual_point: Vector  # the paper's q, while it differs from the guarded point


class Sent:
    """Bytes of the beacons on the wire."""

    size: int  # 0 unless the last update wrote one
    last_size: int


class State:
    gains: _Gains
    soft: _Gains  # the same, with the bands of the edge weights moved out by the margin
    orders: Orders
    tracking: Tracking
    body: Body
    drive: Drive
    effort: Effort
    sent: Sent
    limits: Limits
    solitude: Solitude
    network: Network
    berths: Berths
    pacts: Pacts


# Python hands compiled code an array of one STATE. A bare record would cost 15 µs per call.
# A simulator hands it a whole team's, and the rows to work on: no kernel reads across rows.
STATE = dtype_of(State)
