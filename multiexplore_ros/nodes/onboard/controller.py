"""The controller node: odometry, beacons and directives in; setpoints, beacons and status out."""

from __future__ import annotations

import math
import sys
import time
from contextlib import suppress

from geometry_msgs.msg import Twist
from std_msgs.msg import String

import multiexplore_ros.msg as msg
import multiexplore_ros.srv as srv
from multiexplore_ros.core.declaration import suggestion
from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.team import TICK, TICKS_PER_UPDATE, UPDATE_PERIOD, Directive, Mode, Sign
from multiexplore_ros.core.vectors import Records
from multiexplore_ros.formats._fleet import Avionics
from multiexplore_ros.nodes.common import _geodetic, _packets, _protocols, convert, qos, topics
from multiexplore_ros.nodes.common.kernels import warm_up_control
from multiexplore_ros.nodes.common.mailbox import _Detached
from multiexplore_ros.nodes.common.shell import _When, run_node
from multiexplore_ros.nodes.onboard._outlooks import Outlooks
from multiexplore_ros.nodes.onboard._references import References, needs_check
from multiexplore_ros.nodes.onboard._replays import is_replayed
from multiexplore_ros.nodes.onboard._reporter import Reporter
from multiexplore_ros.nodes.onboard.base import RADIO_LIMIT, OnboardNode
from multiexplore_ros.nodes.onboard.pace import WallPace
from multiexplore_ros.nodes.onboard.state_file import OrderFile
from multiexplore_ros.nodes.onboard.ticker import Ticker
from multiexplore_ros.vehicles._departure import Departure
from multiexplore_ros.vehicles._sortie import ON_GROUND
from multiexplore_ros.vehicles.adapters import _ADAPTERS, make_vehicle
from multiexplore_ros.vehicles.base import Every, Vehicle
from multiexplore_ros.vehicles.checks import RADIO_TIMEOUT
from multiexplore_ros.vehicles.phases import Command, Reply, Supervisor
from multiexplore_ros.vehicles.settings import VehicleSettings

MAX_CATCH_UP = 10_000  # ticks in one call; the controller has long since braked to a stop by then
_CHECK = "check"  # a word of the Command service: run the pre-flight checks, and arm nothing
_STOPPED_CLOCK = 1.0  # s of wall time without a beat, after which a simulation is over


class ControllerNode(OnboardNode):
    """On the wall clock the ticks have a thread of their own, which also sends the setpoints."""

    def __init__(self) -> None:
        super().__init__("controller")
        warm_up_control()
        mission, options = self.mission, self.options
        others = set(self.subscriptions)
        self._vehicle = self._make_vehicle()
        # An adapter of one's own is called as its interface promises, and at every tick.
        built_in = options.simulated_vehicle or self.spec.vehicle.kind in _ADAPTERS
        own = set(self.subscriptions) - others if built_in and self.on_wall_clock else set()
        self._reports = _Detached(own, self.dropped)
        if built_in and isinstance(self.pace, WallPace):
            self.pace._poll_period = UPDATE_PERIOD
        stride = int(1 / (self._settings().setpoint_rate * TICK) + 1e-9) if built_in else 1
        self._avionics = Avionics(mission, self.identity, self._vehicle, options.simulated_vehicle)
        self._avionics.objections = self._objections
        self._references = None
        if needs_check(mission, self.identity.robot) and not options.simulated_vehicle:
            self._references = References(self, mission, self.identity.robot)
        if options.wait_for_map:
            self._avionics.await_map()
        self._core, self._supervisor = self._avionics.controller, self._avionics.supervisor
        self._orders = OrderFile(options.state_folder, mission.fleet, self.spec.name)
        if self._orders.order is not None:  # a vehicle that is found on the ground ignores it
            self._supervisor.command(self.pace.now(), self._orders.order)
        self._supervising = self._avionics.supervising
        self._ticker = Ticker(self._tick, stride)
        self._advanced = 0  # ticks of the wall clock
        self._reached: int | None = None  # the last tick of simulated time
        self._beaten, self._clockless = time.monotonic(), ""
        self._departure: Departure | None = None
        self._directive, self._planner_report = Directive(), msg.Directive()
        self._stand_by(busy=not self.spec.fixed)
        self._updates = Every(UPDATE_PERIOD)

        self._radio, self._heard = self.join_radio(msg.Packet, topics.PACKET_CHANNEL, raw=True)
        self._reporter = Reporter(self, self._avionics, self._ticker)
        self._directives = self.mailbox(msg.Directive, topics.DIRECTIVE, qos.ONBOARD)
        self._outlooks = Outlooks(self, topics.GUARD_OUTLOOK)
        self._pilot = self.mailbox(Twist, topics.PILOT, qos.PILOT)
        self.create_subscription(String, topics.FLEET_COMMAND, self._on_fleet_command, qos.COMMAND)
        self._serve(srv.Command, topics.COMMAND_SERVICE, self._on_command)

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

    def _settings(self) -> VehicleSettings:
        return VehicleSettings() if self.options.simulated_vehicle else self.spec.vehicle

    def _make_vehicle(self) -> Vehicle | None:
        if self.spec.fixed:
            return None
        settings = self._settings()
        senses, earth = self.spec.sensor is not None, _geodetic.earth(self.mission.origin)
        name, clock = self.spec.name, self.pace.now
        return make_vehicle(self, name, settings, clock, self.transforms, senses, earth)

    def _objections(self) -> list[str]:
        found = _protocols.outdated(self)
        if self._references is not None:
            members = self._core.situation().members
            present = members["robot"][members["age"] < RADIO_TIMEOUT].tolist()
            found = found + self._references.objections(present)
        return found

    # Time

    def _loop(self) -> None:
        for now in self.pace.beats():
            self._beaten, self._clockless = time.monotonic(), ""
            if not self.on_wall_clock:
                self._step_simulated_time(now)
            elif self._ticker.alive:
                with self._supervising:
                    self._catch_up()
                self._update(now)
            else:
                raise RuntimeError("the tick thread has ended")

    def _on_no_clock(self, reason: str) -> None:
        super()._on_no_clock(reason)
        self._clockless = reason
        self._reporter.show_waiting(reason)

    def _tick(self, count: int) -> None:
        with self._supervising:
            self._catch_up()
            self._supervisor.send(self.pace.now())

    def _catch_up(self) -> None:
        """Read the vehicle, and run the ticks up to this instant. Hold `_supervising` for it."""
        self._reports.deliver()
        reached = self._ticker._elapsed()
        count, self._advanced = min(reached - self._advanced, MAX_CATCH_UP), reached
        if isinstance(self._supervisor, Supervisor):
            self._supervisor._heed(self.pace.now(), count)
        self._core.advance(count)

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
                    self._reports.deliver()
                    self._departure.step_alone(now)
                    with suppress(Exception):
                        self._warn_team(now)
            except Exception:
                time.sleep(UPDATE_PERIOD)
                self._departure.step_alone(self.pace.now())

    def _warn_team(self, now: float) -> None:
        """Beacons tell the others where the vehicle comes down, for as long as they can be made."""
        if self._core.mode == Mode.PASSIVE and self._updates.due(now):
            self._core.advance(TICKS_PER_UPDATE)
            if (beacon := self._avionics.update(now, self._take_beacons())) is not None:
                self._radio.publish(_packets.encode(beacon))
                self._reporter.show_beacon()

    # The update

    def _update(self, now: float) -> None:
        self.maps._observe(now, self._core.situation)
        if (world := self.new_world()) is not None:
            self._avionics.set_world(world)
        if (outlook := self._outlooks.latest()) is not None:
            self._avionics.see(outlook)
        self._take_directive(now)
        self._take_pilot()
        beacon = self._avionics.update(now, self._take_beacons())
        if beacon is not None:
            self._radio.publish(_packets.encode(beacon))
            self._reporter.show_beacon()
        if self._departure is not None:
            with self._supervising:
                self._departure.step(now, hurry=self.stop_requests > 1)
        if self._references is not None:
            self._references.update(now, self._supervisor.state)
        self._keep_order()
        self._reporter.report(now, self._directive, self._planner_report)

    def _stand_by(self, busy: bool) -> None:
        """Without a planner it has no role, and keeps the team out if it may have targets."""
        self._directive = Directive(signs=Sign.BUSY * busy)
        self._core.set_directive(self._directive)
        self._directed = math.inf  # when the last directive came

    def _take_directive(self, now: float) -> None:
        message = self._directives.latest()
        if message is None:
            if now - self._directed > self.mission.flight.planner_timeout:
                self._stand_by(busy=bool(self._directive.signs & Sign.BUSY))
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
        if message is not None and not is_replayed(self, topics.PILOT):
            try:
                self._core.pilot((message.linear.x, message.linear.y, message.linear.z))
            except InputError:
                self.dropped["pilot"] += 1

    def _take_beacons(self) -> Records:
        messages = self._heard.take(RADIO_LIMIT)
        beacons = _packets.decode(messages)
        self.dropped["malformed"] += len(messages) - len(beacons)
        return beacons

    # Commands

    def _on_fleet_command(self, message: String) -> None:
        if not is_replayed(self, topics.FLEET_COMMAND):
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
            self.get_logger().warning(f"a restart would forget the last command: {error}")

    def _check(self, now: float) -> Reply:
        """What `takeoff` would answer. Only on the ground does that command change anything."""
        supervisor = self._supervisor
        if isinstance(supervisor, Supervisor) and supervisor.phase in ON_GROUND:
            refusal = supervisor._refusal(now)
            return Reply(not refusal, refusal)
        return supervisor.command(now, Command.TAKEOFF)

    def _obey(self, word: str) -> Reply:
        words, word = [command.value for command in Command], word[:40].strip().lower()
        if self._clockless and word in (_CHECK, Command.TAKEOFF, Command.START):
            reply = Reply(False, self._clockless)
        elif word == _CHECK:
            with self._supervising:
                reply = self._check(self.pace.now())
        elif word in words:
            with self._supervising:
                reply = self._supervisor.command(self.pace.now(), Command(word))
        else:
            self.dropped["command"] += 1
            hint = suggestion(word, words) or f"; use one of {', '.join(words)}"
            reply = Reply(False, f"{word!r} is no command{hint}")
        if not reply.accepted:
            self.get_logger().warning(f"{word!r} refused: {reply.reason}", throttle_duration_sec=1)
        return reply


def main() -> int:
    return run_node(ControllerNode)


if __name__ == "__main__":
    sys.exit(main())
