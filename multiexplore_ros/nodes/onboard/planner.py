"""The planner node: targets, ballots and situations in; directives, ballots and progress out."""

from __future__ import annotations

import array
import itertools
import math
import sys
from typing import NamedTuple, TypeAlias

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from nav_msgs.msg import Path as PathMessage

import multiexplore_ros.msg as msg
import multiexplore_ros.srv as srv
from multiexplore_ros.core.declaration import suggestion
from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.mapping.outlook import Region
from multiexplore_ros.core.planning.ballot import Ballot
from multiexplore_ros.core.planning.members import robots_in
from multiexplore_ros.core.planning.path import Path
from multiexplore_ros.core.planning.planner import Planner
from multiexplore_ros.core.planning.targets import Progress, Target, TargetState
from multiexplore_ros.core.team import NOBODY, Directive, Mode, Sign, Situation
from multiexplore_ros.core.vectors import ZERO, Vec
from multiexplore_ros.formats.assignments import assignments
from multiexplore_ros.nodes.common import _geodetic, _votes, convert, qos, topics
from multiexplore_ros.nodes.common.kernels import warm_up_planning
from multiexplore_ros.nodes.common.shell import run_node
from multiexplore_ros.nodes.onboard._goals import Goal, Goals
from multiexplore_ros.nodes.onboard._outlooks import Outlooks
from multiexplore_ros.nodes.onboard.base import RADIO_LIMIT, OnboardNode
from multiexplore_ros.nodes.onboard.state_file import REFRESH_PERIOD, SavedState, StateFile
from multiexplore_ros.vehicles.base import Every
from multiexplore_ros.vehicles.frames import Placement

HEARTBEAT_PERIOD = 0.2  # s between directives while nothing changes
STALE_SITUATION = 1.0  # s, after which the planner no longer speaks for its robot
_REPEAT_PERIOD = 0.3  # s between ballots that say the same
_RADIO_POSES = 20  # of a real vehicle's path, as shown; 72 bytes each, to every listener
Request: TypeAlias = srv.EditTargets.Request
_ACTIONS = (
    Request.APPEND, Request.REPLACE, Request.OFFER, Request.CANCEL, Request.DWELL, Request.DONE,
    Request.EXPLORE, Request.END_EXPLORATION,
)  # fmt: skip


class _Order(NamedTuple):
    """A directive, and what its message passes on to the status and the mapper."""

    directive: Directive
    target_id: str
    pending: int
    stuck: str
    region: Region | None
    exploring: bool
    survey: str


class PlannerNode(OnboardNode):
    """Every change to the targets is on disk before anyone is told of it."""

    def __init__(self) -> None:
        super().__init__("planner")
        warm_up_planning(self.mission.maps)
        self._world = self.mission.given_world
        self._core = self._new_planner()
        owners = (self.identity.robot, NOBODY)
        self._script = [item for item in assignments(self.mission) if item.robot in owners]
        self._given = 0  # how many of the script's targets
        self._to_explore = self.mission.explore  # once the mission begins
        self._situation: Situation | None = None
        self._observed = -math.inf
        self._controller_boot: int | None = None
        self._mission_start: float | None = None

        self._file = StateFile(self.options.state_folder, self.identity.fleet, self.spec.name)
        self._inherited = self._read_state()  # until the controller shows whose flight it is
        self._saved: tuple[object, ...] = ()
        self._file_problem = ""
        self._refresh, self._heartbeat = Every(REFRESH_PERIOD), Every(HEARTBEAT_PERIOD)
        self._sent: _Order | None = None
        self._shown_path: Path | None = None
        self._news: Ballot | None = None
        self._voted = -math.inf

        self._ballots, self._heard = self.join_radio(msg.Packet, topics.VOTE_CHANNEL, raw=True)
        self._show_ballot = self.show_radio(msg.Ballot, topics.BALLOT_CHANNEL)
        self._situations = self.mailbox(msg.Situation, topics.SITUATION, qos.ONBOARD)
        self._goals, self._outlooks = Goals(self), Outlooks(self, topics.PLANNER_OUTLOOK)
        self._directives = self.create_publisher(msg.Directive, topics.DIRECTIVE, qos.ONBOARD)
        self._progress = self.create_publisher(msg.Progress, topics.PROGRESS, qos.PROGRESS)
        self._paths = self.create_publisher(PathMessage, topics.PATH, qos.PATH)
        self._serve(srv.EditTargets, topics.TARGETS_SERVICE, self._on_request)

    def run(self) -> int:
        self.announce_ready()
        self._paths.publish(convert.path_message(None, self.get_clock().now().to_msg()))
        for now in self.pace.beats():
            self._take_map()
            self._take_situation(now)
            if self._inherited is None:
                self._plan(now)
            elif self._heartbeat.due(now):
                self._send_directive()
            if self.diagnostics_pace.due(now):
                self._diagnose(now)
        return 0

    def _new_planner(self) -> Planner:
        parameters, speed = self.mission.parameters, self.spec.cruise_speed
        return Planner(self.identity, parameters, self._world, cruise_speed=speed)

    def _plan(self, now: float) -> None:
        self._give_scheduled(now)
        self._core.expects_more = self._given < len(self._script) or bool(self._to_explore)
        for goal in self._goals.take(now):
            self._take_goal(now, goal)
        for message in self._heard.take(RADIO_LIMIT):
            if (heard := _votes.decode(message)) is None:
                self.dropped["malformed"] += 1
            else:
                self._core.receive(now, heard)
        ballot = self._core.step(now)
        self._save(now)
        if self._heartbeat.due(now) or self._order() != self._sent:
            self._send_directive()
        if ballot is not None and now - self._observed < STALE_SITUATION:
            self._send_ballot(now, ballot)
        for event in self._core.drain_progress():
            self._tell(event)

    # Inputs

    def _take_map(self) -> None:
        world = self.new_world()
        if world is not None:
            self._world = world
            self._core.set_world(world)
        if (outlook := self._outlooks.latest()) is not None:
            self._core.see(outlook)

    def _take_situation(self, now: float) -> None:
        message = self._situations.latest()
        if message is None:
            return
        try:
            situation = convert.situation_from(message)
        except InputError:
            self.dropped["situation"] += 1
            return
        self._situation, self._observed, self._controller_boot = situation, now, message.boot
        if self._inherited is not None:
            state, self._inherited = self._inherited, None
            if state.continues(now, message.boot, in_flight=situation.mode != Mode.PASSIVE):
                self._restore(now, state)
        if self._mission_start is None and situation.mode == Mode.MISSION:
            self._mission_start = now
        self._core.observe(now, situation)
        self.maps._observe(now, lambda: situation)

    def _give_scheduled(self, now: float) -> None:
        """A team target is offered by the member with the lowest id."""
        if self._mission_start is None or self._situation is None:
            return
        if self._to_explore:
            self._core.explore(self._to_explore)
            self._to_explore = None
        me = self.identity.robot
        while self._given < len(self._script):
            at, robot, target, _ = self._script[self._given]
            if at > now - self._mission_start:
                return
            self._given += 1
            try:
                if robot == me:
                    self._core.append(now, target)
                elif robots_in(self._situation.present)[:1] in ([me], []):
                    self._core.offer(now, target)
            except InputError as error:
                self._reject(target.id, target.position, target.dwell, error)

    def _frame(self, name: str) -> Placement:
        if name == _geodetic.GEODETIC:
            return _geodetic.placement(self.mission.origin)
        return self.transforms.placement(name)

    def _region(self, request: Request) -> Region | None:
        """Of a box in another frame, the box of `map` that holds it."""
        region = convert._region_from(request.region)
        if region is None:
            return None
        place = self._frame(request.frame_id).point
        corners = np.array([place(c) for c in itertools.product(*zip(*region, strict=True))])
        return convert._region_from([*corners.min(axis=0), *corners.max(axis=0)])

    def _take_goal(self, now: float, goal: Goal) -> None:
        position, dwell = goal.position, self.options.goal_dwell
        try:
            frame = self._frame(goal.frame)
            position = frame.point(position)
            target = Target(position, dwell, heading=goal.heading)
            self._core.append(now, convert._faced_in_map(target, frame))
        except InputError as error:
            self.dropped["goal"] += 1
            self._reject("", position, dwell, error)

    def _on_request(
        self, request: Request, response: srv.EditTargets.Response
    ) -> srv.EditTargets.Response:
        now = self.pace.now()
        try:
            if self._inherited is not None:
                raise InputError("the planner has not heard from its controller yet; try again")
            if len(request.targets) > 1:  # so that a refusal of the last leaves out the first
                trial = self._new_planner()
                trial.restore(now, self._core.snapshot(now))
                self._edit(trial, now, request)
            response.ids = self._edit(self._core, now, request)
        except InputError as error:
            response.reason = str(error)
            return response
        self._save(now)
        response.accepted, response.reason = True, self._file_problem
        return response

    def _edit(self, planner: Planner, now: float, request: Request) -> list[str]:
        action = request.action[:40].strip().lower()
        frame = self._frame(request.frame_id if request.targets else "")
        targets = [
            convert.target_from(item, frame.point(item.position.tolist()), frame)
            for item in request.targets
        ]
        if action == Request.REPLACE:
            return planner.replace(now, targets)
        if action in (Request.APPEND, Request.OFFER):
            if not targets:
                raise InputError(f"there is no target to {action}")
            give = planner.append if action == Request.APPEND else planner.offer
            return [give(now, target) for target in targets]
        if action == Request.CANCEL:
            planner.cancel(now, request.id)
        elif action == Request.DWELL:
            planner.set_dwell(now, request.id, request.dwell)
        elif action == Request.DONE:
            planner.finish(now, request.id)
        elif action == Request.EXPLORE:
            if not self.mission.maps:
                raise InputError("no robot has a sensor: give the scenario the key `sensor`")
            planner.explore(self._region(request))
            self._to_explore = None
        elif action == Request.END_EXPLORATION:
            planner.stop_exploring()
            self._to_explore = None
        else:
            hint = suggestion(action, _ACTIONS) or f"; use one of {', '.join(_ACTIONS)}"
            raise InputError(f"{action!r} is no action{hint}")
        return []

    # Restarts

    def _read_state(self) -> SavedState | None:
        try:
            return self._file.read()
        except InputError as error:
            self.get_logger().error(str(error))
            return None

    def _restore(self, now: float, state: SavedState) -> None:
        try:
            self._core.restore(min(state.saved, now), state.planner)
        except InputError as error:
            self.get_logger().error(f"{self._file.path}: {error}")
            return
        self._mission_start, self._given = state.mission_start, state.given
        if state.mission_start is not None or self._core.region:
            self._to_explore = None
        self.get_logger().info(f"going on with {self._core.pending} targets from {self._file.path}")

    def _save(self, now: float) -> None:
        marks = (self._controller_boot, self._mission_start, self._given)
        if not self._refresh.due(now) and (self._core.revision, *marks) == self._saved:
            return
        self._saved = (self._core.revision, *marks)
        try:
            self._file.write(SavedState(now, *marks, self._core.snapshot(now)))
            self._file_problem = ""
        except OSError as error:
            problem = f"a restart would lose targets: {self._file.path}: {error.strerror}"
            if problem != self._file_problem:
                self.get_logger().error(problem)
            self._file_problem = problem

    # Outputs

    def _order(self) -> _Order:
        core = self._core
        pending = core.pending + sum(item.robot != NOBODY for item in self._script[self._given :])
        directive = core.directive
        if self._situation is None:  # it may yet restore targets, so the team must not go home
            directive = Directive(signs=Sign.BUSY)
        current, stuck = core.current.id if core.current else "", core.stuck or ""
        inherits = self._inherited is not None and "region" in self._inherited.planner
        exploring = bool(core.exploring or self._to_explore or inherits)
        survey = "" if exploring or core.region else core.survey
        return _Order(directive, current, pending, stuck, core.region, exploring, survey)

    def _send_ballot(self, now: float, ballot: Ballot) -> None:
        """News goes out at once. A repeat waits, since its datagram is four times its size."""
        news = ballot._replace(position=ZERO)
        if news != self._news or now - self._voted > _REPEAT_PERIOD:
            self._news, self._voted = news, now
            self._ballots.publish(_votes.encode(ballot))
            self._show_ballot(lambda: convert.ballot_message(ballot))

    def _send_directive(self) -> None:
        directive, target_id, pending, stuck, region, exploring, survey = self._sent = self._order()
        message = convert.directive_message(directive)
        message.target_id, message.pending, message.stuck = target_id, pending, stuck
        message.region = array.array("d", [value for corner in region or () for value in corner])
        message.exploring, message.survey = exploring, survey
        self._directives.publish(message)
        if directive.path is not self._shown_path:
            self._shown_path = directive.path
            poses = _RADIO_POSES if self.options.saves_bandwidth else convert.SHOWN_POSES
            stamp = self.get_clock().now().to_msg()
            self._paths.publish(convert.path_message(directive.path, stamp, poses))

    def _reject(self, id: str, position: Vec, dwell: float, error: InputError) -> None:
        state = TargetState.REJECTED
        self._tell(Progress(id, state, str(error), self.identity.robot, position, dwell))

    def _tell(self, event: Progress) -> None:
        message = msg.Progress(
            stamp=self.get_clock().now().to_msg(),
            robot="" if event.robot == NOBODY else self.spec.name,
            id=event.id,
            state=event.state.label,
            reason=event.reason,
            position=np.array(event.position, float),
            dwell=float(event.dwell),
        )
        self._progress.publish(message)
        reason = f": {event.reason}" if event.reason else ""
        self.get_logger().info(f"target {event.id!r} is {message.state}{reason}")

    def _diagnose(self, now: float) -> None:
        directive, target_id, pending, stuck, *_ = self._order()
        silent = "no report from the controller" if now - self._observed > STALE_SITUATION else ""
        problem = stuck or silent or self._file_problem or self._goals.problem(now)
        values = {"role": directive.role.label, "target_id": target_id, "pending": pending}
        for reason, count in self.drops(self._core.dropped).items():
            values[f"dropped {reason}"] = count
        level = DiagnosticStatus.WARN if problem else DiagnosticStatus.OK
        self.diagnose(level, problem or directive.role.label, values)


def main() -> int:
    return run_node(PlannerNode)


if __name__ == "__main__":
    sys.exit(main())
