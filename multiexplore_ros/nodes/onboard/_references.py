"""Without `world.origin`, a PX4's place rests on where it was switched on. The team checks that.

Each vehicle's GNSS reference and its `vehicle.origin_*` give a place on the Earth for the zero of
`map`. If all were switched on where the fleet's file says, those places are the same.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

from rclpy.node import Node
from sensor_msgs.msg import NavSatFix, NavSatStatus

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.formats.geodetic import Origin
from multiexplore_ros.formats.scenario import Scenario
from multiexplore_ros.nodes.common import qos, topics
from multiexplore_ros.nodes.common.mailbox import Mailbox
from multiexplore_ros.vehicles.adapters._earth import HEIGHT_FACTOR
from multiexplore_ros.vehicles.base import Every, VehicleState
from multiexplore_ros.vehicles.checks import _SIGMAS

PERIOD = 1.0  # s
_LIFETIME = 10.0  # s


def needs_check(scenario: Scenario, robot: int) -> bool:
    flyers = _on_own_estimate(scenario)
    return scenario.origin is None and robot in flyers and len(flyers) > 1


def _on_own_estimate(scenario: Scenario) -> list[int]:
    return [
        robot
        for robot, spec in enumerate(scenario.robots)
        if spec.vehicle.kind == "px4" and not (spec.fixed or spec.vehicle.uses_mocap)
    ]


class References:
    def __init__(self, node: Node, scenario: Scenario, robot: int) -> None:
        self._scenario, self._spec, self._pace = scenario, scenario.robots[robot], Every(PERIOD)
        self._peers = {k: self._label(k) for k in _on_own_estimate(scenario) if k != robot}
        self._own, self._now = NavSatFix(), 0.0
        self._own.header.frame_id = self._label(robot)
        self._own.status.status = NavSatStatus.STATUS_NO_FIX
        self._publisher = node.create_publisher(NavSatFix, topics.REFERENCES, qos.RADIO)
        self._box = Mailbox(node, NavSatFix, topics.REFERENCES, qos.RADIO)
        self._heard: dict[str, tuple[float, NavSatFix]] = {}
        self._reference: object = None

    def update(self, now: float, state: VehicleState) -> None:
        """Also in flight, for a teammate that has had its battery changed."""
        self._now = now
        for fix in self._box.take():
            if fix.header.frame_id in self._peers.values():
                self._heard[fix.header.frame_id] = (now, fix)
        if self._pace.due(now) or state.reference != self._reference:
            self._reference = state.reference
            self._describe(state)
            self._publisher.publish(self._own)

    def objections(self, present: Iterable[int]) -> list[str]:
        """About the teammates that are `present`."""
        for robot in sorted(self._peers.keys() & present):
            name = self._scenario.robots[robot].name
            heard, fix = self._heard.get(self._peers[robot], (-math.inf, None))
            if fix is None or self._now - heard > _LIFETIME:
                return [f"{name} has not yet told its GNSS reference on {topics.REFERENCES}"]
            if gap := self._gap(fix):
                return [
                    f"by its GNSS reference, the frame of {name} lies {gap} from this vehicle's: "
                    "switch each on at its own pad, or give the scenario world.origin"
                ]
        return []

    def _label(self, robot: int) -> str:
        return f"{self._scenario.fleet:08x}/{self._scenario.robots[robot].name}"

    def _describe(self, state: VehicleState) -> None:
        own = self._own
        own.status.status = NavSatStatus.STATUS_NO_FIX
        if state.reference is None or state.pose is None:
            return
        try:
            reference = Origin(*state.reference)
        except InputError:
            return
        own.latitude, own.longitude, height = reference.to_geodetic(
            [-value for value in self._spec.vehicle.origin]
        )
        own.altitude, own.status.status = reference.altitude + height, NavSatStatus.STATUS_FIX
        level, up = state.pose.error
        up = max(up, HEIGHT_FACTOR * level)
        own.position_covariance[[0, 4, 8]] = level**2, level**2, up**2
        own.position_covariance_type = NavSatFix.COVARIANCE_TYPE_DIAGONAL_KNOWN

    def _gap(self, other: NavSatFix) -> str:
        """Empty if the two agree within their errors, or if one flies without GNSS."""
        own = self._own
        if NavSatStatus.STATUS_NO_FIX in (own.status.status, other.status.status):
            return ""
        try:
            zero = Origin(own.latitude, own.longitude, own.altitude)
            x, y, z = zero.to_map(other.latitude, other.longitude, other.altitude - own.altitude)
        except InputError:
            return "many kilometres"
        variances = (own.position_covariance + other.position_covariance)[[0, 8]].clip(0)
        level, up = self._scenario.flight.start_tolerance + _SIGMAS * variances**0.5
        if not math.hypot(x, y) <= level:
            return f"{math.hypot(x, y):.1f} m"
        return "" if abs(z) <= up else f"{abs(z):.1f} m in height"
