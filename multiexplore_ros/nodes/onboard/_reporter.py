"""What a controller node tells: its planner and mapper the situation, and people all the rest."""

from __future__ import annotations

import math
import re

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped

import multiexplore_ros.msg as msg
from multiexplore_ros.core.planning.members import robots_in
from multiexplore_ros.core.team import UPDATE_PERIOD, Directive, Presence, Situation
from multiexplore_ros.formats._fleet import Avionics
from multiexplore_ros.nodes.common import convert, qos, topics
from multiexplore_ros.nodes.onboard._beacons import beacon_message
from multiexplore_ros.nodes.onboard._track import measured_at
from multiexplore_ros.nodes.onboard.base import DIAGNOSTICS_PERIOD, OnboardNode
from multiexplore_ros.nodes.onboard.ticker import Ticker
from multiexplore_ros.vehicles.adapters.link import put
from multiexplore_ros.vehicles.base import Every, Pose
from multiexplore_ros.vehicles.frames import MAP, yaw_of
from multiexplore_ros.vehicles.phases import Phase

UNKNOWN = (math.nan,) * 3
_FIGURE = re.compile(r"-?\d+\.\d+")  # noise changes these in a reason, which is not logged again
_FRAME_PERIOD = 1.0  # s between transforms of a real vehicle, unless status_rate is given
_LEVELS = {
    Phase.HOLDING: DiagnosticStatus.WARN,
    Phase.OVERRIDDEN: DiagnosticStatus.ERROR,
    Phase.STOPPED: DiagnosticStatus.ERROR,
}
_DIAGNOSED = (
    "phase", "role", "target_id", "lambda2", "tracking_error", "margin", "separation", "clearance",
    "silence", "ticks", "overruns", "battery",
)  # fmt: skip


class Reporter:
    """Call `report` after each update. Only the situation and the pose matter to the flight."""

    def __init__(self, node: OnboardNode, avionics: Avionics, ticker: Ticker) -> None:
        self._node, self._avionics, self._ticker = node, avionics, ticker
        self._core, self._supervisor = avionics.controller, avionics.supervisor
        self._situation_pace = Every(2 * UPDATE_PERIOD)
        self._status_pace = Every(node.options.status_period)
        self._frame_pace = Every(_FRAME_PERIOD) if node.options.saves_bandwidth else None
        self._log_pace = Every(DIAGNOSTICS_PERIOD)
        self._shown: tuple[object, ...] = ()
        self._logged, self._turn = (Phase.STARTING, ""), 0
        self._situations = node.create_publisher(msg.Situation, topics.SITUATION, qos.ONBOARD)
        self._statuses = node.create_publisher(msg.Status, topics.STATUS, qos.STATUS)
        self._show_beacon = node.show_radio(msg.Beacon, topics.BEACON_CHANNEL)
        self._bodies = node.spec.sensor and node.create_publisher(
            PoseStamped, topics.BODY, qos.BODY
        )
        self._posed = -math.inf  # when the last pose that the mapper got was received

    def report(self, now: float, directive: Directive, planner: msg.Directive) -> None:
        """`planner` is the message that the last directive came in."""
        node, phase = self._node, self._supervisor.phase
        if self._bodies and (pose := self._supervisor.state.pose) and pose.received > self._posed:
            self._posed = pose.received
            self._bodies.publish(self._body(pose))
        shown = (phase, directive.role)
        changed, self._shown = shown != self._shown, shown
        # While it is starting, nobody knows whether it is in flight.
        tells_planner = (self._situation_pace.due(now) or changed) and phase != Phase.STARTING
        tells_people = self._status_pace.due(now) or changed
        if tells_planner or tells_people:
            situation = self._core.situation()
            if tells_planner:
                self._situations.publish(convert.situation_message(situation, node.identity.boot))
            if tells_people:
                self._show(now, self._status(situation, directive, planner))

    def show_beacon(self) -> None:
        """Costs nothing unless somebody subscribes."""
        self._turn += 1
        self._show_beacon(lambda: beacon_message(self._core, self._turn))

    def show_waiting(self, reason: str) -> None:
        """For a node whose time has not begun."""
        status = self._status(self._core.situation(), Directive(), msg.Directive())
        status.phase, status.reason = Phase.STARTING.value, reason
        self._statuses.publish(status)

    def _body(self, pose: Pose) -> PoseStamped:
        node, message = self._node, PoseStamped()
        time = measured_at(pose, node.pace.now(), 1e-9 * node.get_clock().now().nanoseconds)
        message.header.frame_id, message.header.stamp = MAP, convert.stamp_of(time)
        put(message.pose.position, pose.position)
        put(message.pose.orientation, pose.orientation or (math.nan,) * 4)
        return message

    def _show(self, now: float, status: msg.Status) -> None:
        node, supervisor = self._node, self._supervisor
        self._statuses.publish(status)
        if self._frame_pace is None or self._frame_pace.due(now):
            pose, setpoint = supervisor.state.pose, status.setpoint.tolist()
            node.transforms.broadcast(node.spec.name, pose, setpoint)
        state = (supervisor.phase, _FIGURE.sub("", supervisor.reason))
        summary = f"{status.phase}: {status.reason}" if status.reason else status.phase
        entered = state[0] != self._logged[0]
        if node.diagnostics_pace.due(now) or entered:
            self._diagnose(status, summary)
        if (self._log_pace.due(now) or entered) and state != self._logged:
            self._logged = state
            node.get_logger().info(summary)

    def _status(
        self, situation: Situation, directive: Directive, planner: msg.Directive
    ) -> msg.Status:
        node, supervisor, seen = self._node, self._supervisor, self._core.telemetry()
        pose, drops = supervisor.state.pose, node.drops(seen.dropped)
        limits, facing = node.mission.parameters, pose and pose.orientation
        return msg.Status(
            stamp=node.get_clock().now().to_msg(),
            name=node.spec.name,
            robot=node.identity.robot,
            fleet=node.identity.fleet,
            team_size=node.identity.team_size,
            fixed=node.identity.fixed,
            phase=supervisor.phase.value,
            reason=supervisor.reason,
            role=directive.role.label,
            assembled=bool(situation.assembled),
            piloted=bool(situation.piloted),
            position=np.array(pose.position if pose else UNKNOWN, float),
            velocity=np.array(pose.velocity if pose else UNKNOWN, float),
            setpoint=self._core.setpoint[0].copy(),
            virtual_point=np.array(seen.virtual_point),
            has_target=directive.target is not None,
            target_id=planner.target_id,
            target=np.array(directive.target or UNKNOWN),
            pending=planner.pending,
            stuck=planner.stuck,
            lambda2=float(seen.lambda2),
            fiedler=float(seen.fiedler),
            efficiency=seen.efficiency,
            prime_efficiency=seen.prime_efficiency,
            alignment=seen.alignment,
            gain=seen.gain,
            tracking_error=seen.tracking_error,
            margin=seen.margin,
            silence=seen.silence,
            separation=self._separation(situation),
            clearance=self._avionics.world.clearance(situation.vehicle, limits.sensing_range),
            separation_limit=limits.separation,
            clearance_limit=limits.obstacle_clearance,
            parent=int(seen.parent),
            neighbours=seen.neighbours,
            weights=seen.weights,
            protected_links=seen.protected,
            missing=robots_in(situation.missing),
            ticks=self._ticker.ticks,
            overruns=self._ticker.overruns,
            battery=float(supervisor.state.battery),
            drop_reasons=list(drops),
            drop_counts=list(drops.values()),
            heading=math.degrees(yaw_of(facing)) if facing else math.nan,
            seen=float(self._avionics.outlook.seen),
            map_problem=self._avionics.sensor_problem,
            exploring=planner.exploring,
            survey=planner.survey,
        )

    def _separation(self, situation: Situation) -> float:
        members = situation.members
        me = self._node.identity.robot
        others = (members["robot"] != me) & (members["presence"] != Presence.GONE)
        places = members["position"][others].tolist()
        return min((math.dist(place, situation.vehicle) for place in places), default=math.inf)

    def _diagnose(self, status: msg.Status, summary: str) -> None:
        values = {name: getattr(status, name) for name in _DIAGNOSED}
        values["neighbours"] = len(status.neighbours)
        for reason, count in zip(status.drop_reasons, status.drop_counts, strict=True):
            values[f"dropped {reason}"] = count
        phase = self._supervisor.phase
        troubled = (status.reason or status.map_problem) and phase not in (
            Phase.WAITING,
            Phase.LANDED,
        )
        usual = DiagnosticStatus.WARN if troubled or status.missing else DiagnosticStatus.OK
        self._node.diagnose(_LEVELS.get(phase, usual), summary, values)
