"""The controller node: odometry, beacons and directives in; setpoints, beacons and status out."""

from __future__ import annotations

import math
import sys
import threading
import time

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Twist
from std_msgs.msg import String

import multiexplore_ros.msg as msg
import multiexplore_ros.srv as srv
from multiexplore_ros.compat.protocol1 import beacon_wire
from multiexplore_ros.core.controller import Controller
from multiexplore_ros.core.declaration import suggestion
from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.planning.members import robots_in
from multiexplore_ros.core.team import TICK, UPDATE_PERIOD, Directive, Presence, Situation
from multiexplore_ros.nodes.common import convert, qos, topics
from multiexplore_ros.nodes.common.kernels import warm_up_control
from multiexplore_ros.nodes.common.shell import _When, run_node
from multiexplore_ros.nodes.onboard.base import RADIO_LIMIT, OnboardNode
from multiexplore_ros.nodes.onboard.state_file import OrderFile
from multiexplore_ros.nodes.onboard.ticker import Ticker
from multiexplore_ros.vehicles._departure import Departure
from multiexplore_ros.vehicles.adapters import make_vehicle
from multiexplore_ros.vehicles.base import Every, Vehicle
from multiexplore_ros.vehicles.phases import Command, Phase, Reply, Supervisor
from multiexplore_ros.vehicles.settings import VehicleSettings
from multiexplore_ros.vehicles.station import Station

MAX_CATCH_UP = 10_000  # ticks in one call; the controller has long since braked to a stop by then
_STOPPED_CLOCK = 1.0  # s of wall time without a beat, after which a simulation is over
UNKNOWN = (math.nan,) * 3
_LEVELS = {
    Phase.HOLDING: DiagnosticStatus.WARN,
    Phase.OVERRIDDEN: DiagnosticStatus.ERROR,
    Phase.STOPPED: DiagnosticStatus.ERROR,
}
_DIAGNOSED = (
    "phase", "role", "target_id", "lambda2", "tracking_error", "margin", "separation", "clearance",
    "silence", "ticks", "overruns", "battery",
)  # fmt: skip


class ControllerNode(OnboardNode):
    """On the wall clock the ticks have a thread of their own, which waits for nothing else."""

    def __init__(self) -> None:
        super().__init__("controller")
        warm_up_control()
        mission = self.mission
        self._world = mission.world
        self._core = Controller(self.identity, mission.parameters, mission.world, self.spec.start)
        self._vehicle: Vehicle | None = None
        self._supervisor = self._make_supervisor()
        self._orders = OrderFile(self.options.state_folder, mission.fleet, self.spec.name)
        if self._orders.order is not None:  # a vehicle that is found on the ground ignores it
            self._supervisor.command(self.pace.now(), self._orders.order)
        self._supervising = threading.Lock()
        self._ticker = Ticker(self._tick)
        self._reached: int | None = None  # the last tick of simulated time
        self._beaten = time.monotonic()
        self._departure: Departure | None = None
        self._directive, self._planner_report = Directive(), msg.Directive()
        self._directed = math.inf  # when the last directive came
        self._updates, self._reports = Every(UPDATE_PERIOD), Every(2 * UPDATE_PERIOD)
        self._reported: tuple[object, ...] = ()
        self._logged = (Phase.STARTING, "")

        self._beacons, self._heard = self.join_radio(msg.Beacon, topics.BEACON_CHANNEL, raw=True)
        self._situations = self.create_publisher(msg.Situation, topics.SITUATION, qos.ONBOARD)
        self._statuses = self.create_publisher(msg.Status, topics.STATUS, qos.STATUS)
        self._directives = self.mailbox(msg.Directive, topics.DIRECTIVE, qos.ONBOARD)
        self._pilot = self.mailbox(Twist, topics.PILOT, qos.PILOT)
        self.create_subscription(String, topics.FLEET_COMMAND, self._on_fleet_command, qos.COMMAND)
        self.create_service(srv.Command, topics.COMMAND_SERVICE, self._on_command)

    def run(self) -> int:
        """A signal or an exception ends the node, but only once its vehicle is down."""
        self.announce_ready()
        if self.on_wall_clock and not self._ticker.start():
            self.get_logger().warning("ticks have no real-time priority: raise this user's rtprio")
        try:
            self._loop()
            if self._depart("its controller was asked to end"):
                self._loop()
        except Exception as error:
            self._ticker.stop()
            if self._depart(f"its controller failed: {error!r}"):
                self._land_alone()
            raise
        return 0

    def close(self) -> None:
        self._ticker.stop()
        super().close()

    def _make_supervisor(self) -> Supervisor | Station:
        mission, spec = self.mission, self.spec
        if spec.fixed:
            return Station(self._core, spec.start)
        settings = VehicleSettings() if self.options.simulated_vehicle else spec.vehicle
        self._vehicle = make_vehicle(self, spec.name, settings, self.pace.now, self.transforms)
        supervisor = Supervisor(
            self._core,
            self._vehicle,
            self.identity.robot,
            [robot.start for robot in mission.robots],
            mission.parameters,
            mission.flight,
            mission.world,
        )
        supervisor.has_map = not self.options.wait_for_map
        return supervisor

    # Time

    def _loop(self) -> None:
        for now in self.pace.beats():
            self._beaten = time.monotonic()
            if not self.on_wall_clock:
                self._step_simulated_time(now)
            elif self._ticker.alive:
                self._update(now)
            else:
                raise RuntimeError("the tick thread has ended")

    def _tick(self, count: int) -> None:
        self._core.advance(min(count, MAX_CATCH_UP))
        if self._supervising.acquire(blocking=False):  # or else the next tick sends the setpoint
            try:
                self._supervisor.send(self.pace.now())
            finally:
                self._supervising.release()

    def _step_simulated_time(self, now: float) -> None:
        tick = round(now / TICK)
        count, self._reached = 0 if self._reached is None else tick - self._reached, tick
        self._core.advance(min(count, MAX_CATCH_UP))
        self._ticker.ticks += count
        if self._updates.due(now):
            self._update(now)
        self._supervisor.send(now)

    # The end

    def _depart(self, why: str) -> bool:
        """Whether there is a vehicle to land. If so, the beats go on until it is down."""
        supervisor, flight = self._supervisor, self.mission.flight
        if self._vehicle is None or not isinstance(supervisor, Supervisor):
            return False
        self._departure = Departure(self.pace.now(), supervisor, self._vehicle, flight, why)
        self.stopping, self._beaten = _When(self._departed), time.monotonic()
        if not self._departure.over:
            self.get_logger().warning(f"landing first: {why}")
        return not self._departure.over

    def _departed(self) -> bool:
        frozen = not self.on_wall_clock and time.monotonic() - self._beaten > _STOPPED_CLOCK
        return frozen or self.stop_requests > 2 or self._departure is None or self._departure.over

    def _land_alone(self) -> None:
        """The callback that has failed may well fail again."""
        while self._departure is not None and not self._departed():
            try:
                for now in self.pace.beats():
                    self._beaten = time.monotonic()
                    self._departure.step_alone(now)
            except Exception:
                time.sleep(UPDATE_PERIOD)
                self._departure.step_alone(self.pace.now())

    # The update

    def _update(self, now: float) -> None:
        self._take_map()
        self._take_directive(now)
        self._take_pilot()
        with self._supervising:
            self._supervisor.update(now)
            if self._departure is not None:
                self._departure.step(now, hurry=self.stop_requests > 1)
        self._take_beacons()
        beacon = self._core.update()
        if self._supervisor.located:
            self._beacons.publish(beacon_wire.encode(beacon))
        self._keep_order()
        shown = (self._supervisor.phase, self._directive.role)
        if self._reports.due(now) or shown != self._reported:
            self._reported = shown
            self._report(now)

    def _take_map(self) -> None:
        world = self.new_world()
        if world is not None:
            self._world = world
            self._core.set_world(world)
            with self._supervising:
                self._supervisor.set_world(world)

    def _take_directive(self, now: float) -> None:
        message = self._directives.latest()
        if message is None:
            if now - self._directed > self.mission.flight.planner_timeout:
                self._directive, self._directed = Directive(), math.inf  # give up the role
                self._core.set_directive(self._directive)
            return
        try:
            directive = convert.directive_from(message, self._directive.path)
            if directive != self._directive:
                self._core.set_directive(directive)
        except InputError:
            self.dropped["directive"] += 1
            return
        self._directive, self._planner_report, self._directed = directive, message, now
        self._supervisor.planner_seen(now)

    def _take_pilot(self) -> None:
        message = self._pilot.latest()
        if message is not None:
            try:
                self._core.pilot((message.linear.x, message.linear.y, message.linear.z))
            except InputError:
                self.dropped["pilot"] += 1

    def _take_beacons(self) -> None:
        messages = self._heard.take(RADIO_LIMIT)
        if messages:
            beacons = beacon_wire.decode(messages)
            self.dropped["malformed"] += len(messages) - len(beacons)
            self._core.receive(beacons)

    # Commands

    def _on_fleet_command(self, message: String) -> None:
        self._obey(message.data)

    def _on_command(
        self, request: srv.Command.Request, response: srv.Command.Response
    ) -> srv.Command.Response:
        response.accepted, response.reason = self._obey(request.command)
        return response

    def _keep_order(self) -> None:
        try:
            self._orders.keep(self._supervisor.standing_order)
        except OSError as error:
            self.get_logger().warning(f"a restart would forget a hold or a landing: {error}")

    def _obey(self, word: str) -> Reply:
        words, word = [command.value for command in Command], word[:40].strip().lower()
        if word in words:
            with self._supervising:
                reply = self._supervisor.command(self.pace.now(), Command(word))
        else:
            self.dropped["command"] += 1
            hint = suggestion(word, words) or f"; use one of {', '.join(words)}"
            reply = Reply(False, f"{word!r} is no command{hint}")
        if not reply.accepted:
            self.get_logger().warning(f"{word!r} refused: {reply.reason}", throttle_duration_sec=1)
        return reply

    # Reports

    def _report(self, now: float) -> None:
        supervisor, situation = self._supervisor, self._core.situation()
        if supervisor.phase != Phase.STARTING:  # until then, nobody knows whether it is in flight
            self._situations.publish(convert.situation_message(situation, self.identity.boot))
        status = self._status(situation)
        self._statuses.publish(status)
        self.transforms.broadcast(self.spec.name, supervisor.state.pose, status.setpoint.tolist())
        diagnosing, state = self.diagnostics_pace.due(now), (supervisor.phase, supervisor.reason)
        if diagnosing or state[0] != self._logged[0]:
            summary = f"{status.phase}: {status.reason}" if status.reason else status.phase
            self._diagnose(status, summary)
            if state != self._logged:
                self._logged = state
                self.get_logger().info(summary)

    def _status(self, situation: Situation) -> msg.Status:
        supervisor, seen, planner = self._supervisor, self._core.telemetry(), self._planner_report
        pose, drops = supervisor.state.pose, self.drops(seen.dropped)
        limits = self.mission.parameters
        return msg.Status(
            stamp=self.get_clock().now().to_msg(),
            name=self.spec.name,
            robot=self.identity.robot,
            fleet=self.identity.fleet,
            team_size=self.identity.team_size,
            fixed=self.identity.fixed,
            phase=supervisor.phase.value,
            reason=supervisor.reason,
            role=self._directive.role.label,
            assembled=bool(situation.assembled),
            piloted=bool(situation.piloted),
            position=np.array(pose.position if pose else UNKNOWN, float),
            velocity=np.array(pose.velocity if pose else UNKNOWN, float),
            setpoint=self._core.setpoint[0].copy(),
            virtual_point=np.array(seen.virtual_point),
            has_target=self._directive.target is not None,
            target_id=planner.target_id,
            target=np.array(self._directive.target or UNKNOWN),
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
            clearance=self._world.clearance(situation.vehicle, limits.sensing_range),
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
        )

    def _separation(self, situation: Situation) -> float:
        members = situation.members
        others = (members["robot"] != self.identity.robot) & (members["presence"] != Presence.GONE)
        places = members["position"][others].tolist()
        return min((math.dist(place, situation.vehicle) for place in places), default=math.inf)

    def _diagnose(self, status: msg.Status, summary: str) -> None:
        values = {name: getattr(status, name) for name in _DIAGNOSED}
        values["neighbours"] = len(status.neighbours)
        for reason, count in zip(status.drop_reasons, status.drop_counts, strict=True):
            values[f"dropped {reason}"] = count
        phase = self._supervisor.phase
        troubled = status.reason and phase not in (Phase.WAITING, Phase.LANDED)
        usual = DiagnosticStatus.WARN if troubled or status.missing else DiagnosticStatus.OK
        self.diagnose(_LEVELS.get(phase, usual), summary, values)


def main() -> int:
    return run_node(ControllerNode)


if __name__ == "__main__":
    sys.exit(main())
