"""Command a fleet from Python.

    with Fleet() as fleet:
        fleet.wait(fleet.append("uav2", Target((4, 2, 1.5), dwell=5)))

A request that a robot refuses raises `Refused`, one that it does not answer `NoAnswer`, and one
that makes no sense `InputError`.
"""

from __future__ import annotations

import dataclasses
import math
import secrets
import time
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from geometry_msgs.msg import Twist, Vector3

from multiexplore_ros.core.declaration import suggestion
from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.planning.targets import Target, TargetState
from multiexplore_ros.nodes.common import qos, topics
from multiexplore_ros.nodes.common.isolation import use_loopback
from multiexplore_ros.nodes.ground._arming import UP, Arming
from multiexplore_ros.nodes.ground.fleet_link import FleetLink, Order, _PlannerOrder, until
from multiexplore_ros.nodes.ground.fleet_state import FleetState, RobotStatus, TargetStatus
from multiexplore_ros.srv import EditTargets

if TYPE_CHECKING:
    from multiexplore_ros.core.vectors import Vec

__all__ = [
    "COMMANDS", "UNTIL_DONE", "Fleet", "FleetError", "InputError", "NoAnswer", "Refused", "Reply",
    "RobotStatus", "Target", "TargetFailed", "TargetState", "TargetStatus", "Unconfirmed",
    "GEODETIC",
]  # fmt: skip

COMMANDS = ("takeoff", "start", "hold", "resume", "land", "stop", "home")
UNTIL_DONE = math.inf  # as a dwell
GEODETIC = "geodetic"  # as a frame: each position is latitude, longitude and height
_ARMING = ("takeoff", "start")  # sent to all of the robots meant, or to none
_URGENT = (
    "hold",
    "home",
    "land",
    "stop",
)  # also broadcast, for robots not yet heard
_OUT = ("landing", "landed", "overridden", "stopped")  # phases
_PILOT_PERIOD = 0.05  # s
_LOST_AFTER = 30.0  # s of a robot's silence, after which nobody waits for its target
_WAY = (TargetState.QUEUED, TargetState.TRAVELING, TargetState.ANCHORED, TargetState.DONE)


class Reply(NamedTuple):
    """A robot's answer to a command."""

    accepted: bool
    reason: str = ""


class FleetError(RuntimeError):
    """The fleet did not do as asked. The message says why."""


class NoAnswer(FleetError, TimeoutError):
    """Nothing came in time."""


class Refused(FleetError):
    """A request was refused, and has changed nothing."""


class TargetFailed(FleetError):
    """An awaited target was rejected, expired or cancelled; `target` is how it ended."""

    def __init__(self, target: TargetStatus) -> None:
        cause = f": {target.reason}" if target.reason else ""
        super().__init__(f"target {target.id} ended as {target.state.label}{cause}")
        self.target = target


class Unconfirmed(FleetError):
    """Not every robot accepted a command. `replies` has each one's answer, by name."""

    def __init__(self, command: str, replies: dict[str, Reply], outcome: str = "") -> None:
        failed = [f"{name} ({r.reason})" for name, r in replies.items() if not r.accepted]
        after = f"; {outcome}" if outcome else ""
        super().__init__(f"{command} was not confirmed by {', '.join(failed)}{after}")
        self.replies = replies


class Fleet:
    """The robots in this process's ROS domain. Use it from one thread at a time.

    `domain` joins a simulation on this machine instead: give the number that `multiexplore fly`
    prints. It confines this process's DDS to loopback, so give it before any other use of ROS.
    `timeout` is how many seconds a request waits for discovery and for its answer.
    """

    def __init__(self, domain: int | None = None, timeout: float = 10.0) -> None:
        if not timeout > 0:
            raise InputError(f"the timeout must be more than 0 s, not {timeout:g}")
        if domain is not None:
            use_loopback(domain)
        self.timeout = timeout
        self._state = FleetState()
        self._link = FleetLink(self._state.take_status, self._state.take_progress)

    def __enter__(self) -> Fleet:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._link.close()

    # Watching

    def status(self, wait: bool = True) -> dict[str, RobotStatus]:
        """Each robot's latest status, by name. With `wait`, all get the timeout to be heard."""
        if wait and not until(self._all_heard, self.timeout) and not self._state.names():
            raise self._nobody()
        return self._state.robots()

    def unheard(self) -> list[int]:
        """The indices, in the scenario, of the team's robots that have never been heard."""
        return self._state.unheard()

    def targets(self) -> list[TargetStatus]:
        """Every target heard of so far, finished ones too."""
        return self._state.targets()

    def wait(
        self,
        id: str,
        state: TargetState = TargetState.DONE,
        timeout: float = math.inf,
        robot: str = "",
    ) -> TargetStatus:
        """Wait until a target has come as far as `state`; raises `TargetFailed` if it never will.

        `robot` is needed only if two robots have a target of this id.
        """
        if not until(lambda: self._target(id, robot), min(timeout, self.timeout)):
            raise NoAnswer(f"nothing has been heard of a target {id!r}")
        deadline = time.monotonic() + timeout
        while (target := self._target(id, robot)) and not _has_come_to(target.state, state):
            if target.state.final:
                raise TargetFailed(target)
            ages = [r.age for r in self._state.robots().values() if target.robot in ("", r.name)]
            if min(ages, default=0) > _LOST_AFTER:
                raise NoAnswer(f"{target.robot or 'the fleet'} has fallen silent")
            if time.monotonic() >= deadline:
                raise NoAnswer(f"target {id} is still {target.state.label} after {timeout:g} s")
            until(lambda: self._target(id, robot) != target, min(0.2, deadline - time.monotonic()))
        if target is None:
            raise NoAnswer(f"target {id} has been forgotten")
        return target

    # Targets

    def append(self, robot: str, target: Target, frame: str = "") -> str:
        """Add a target to the end of a robot's queue; returns its id."""
        return self._give(robot, "append", [target], frame)[0]

    def replace(self, robot: str, targets: Iterable[Target], frame: str = "") -> list[str]:
        """Cancel all of a robot's targets and queue these; returns their ids."""
        return self._give(robot, "replace", targets, frame)

    def offer(self, target: Target, frame: str = "") -> str:
        """Let the team choose a robot for a target; returns its id. Any robot will pass it on."""
        if not until(self._speaking, self.timeout):
            raise self._nobody()
        until(lambda: any(r.phase == "mission" for r in self._speaking()), 0.3)
        speaking = self._speaking() or list(self._state.robots().values())
        carrier = min(speaking, key=lambda r: (r.phase != "mission", r.robot))
        return self._give(carrier.name, "offer", [target], frame)[0]

    def cancel(self, id: str = "", robot: str = "") -> None:
        """Drop a target: the one of this id, or else `robot`'s current one."""
        self._change("cancel", id, robot, TargetState.CANCELLED)

    def done(self, id: str = "", robot: str = "") -> None:
        """End the dwell at a target that has been reached."""
        self._change("done", id, robot, TargetState.DONE)

    def set_dwell(self, dwell: float, id: str = "", robot: str = "") -> None:
        """Change a target's dwell, in s. Time already spent there counts."""
        if not dwell >= 0:
            raise InputError(f"dwell must be 0 s or more, not {dwell:g}")
        self._change("dwell", id, robot, None, dwell=float(dwell))

    # Exploring

    def explore(
        self,
        region: tuple[Vec, Vec] | None = None,
        robots: Sequence[str] = (),
        on_reply: Callable[[str, Reply], None] | None = None,
        frame: str = "",
    ) -> dict[str, Reply]:
        """Have some robots, or all, map a box (min, max) or else the whole geofence.

        It arms nobody, and targets come first. Raises `Unconfirmed` unless all accept.
        """
        from multiexplore_ros.nodes.common.convert import _region_from  # slow, as in `_give`

        numbers = [float(value) for corner in region or () for value in corner]
        _region_from(numbers)
        request = EditTargets.Request(action="explore", region=numbers, frame_id=frame)
        replies = self._tell_planners(request, robots, on_reply)
        # Or `wait_explored` could take the end of the last exploration for this one's.
        until(lambda: any(r.exploring for r in self._speaking()), min(2, self.timeout))
        return replies

    def end_exploration(
        self, robots: Sequence[str] = (), on_reply: Callable[[str, Reply], None] | None = None
    ) -> dict[str, Reply]:
        """Seek no more frontiers. The map stays, and still grows wherever the robots fly."""
        request = EditTargets.Request(action=EditTargets.Request.END_EXPLORATION)
        return self._tell_planners(request, robots, on_reply)

    def wait_explored(self, timeout: float = math.inf) -> dict[str, str]:
        """Wait until no robot explores. Returns what each says that it covered, by name."""

        def busy() -> list[str]:
            robots = self._state.robots().values()
            flyers = [robot for robot in robots if robot.exploring and not robot.fixed]
            going = [r.name for r in flyers if r.age < _LOST_AFTER and r.phase not in _OUT]
            if flyers and not going and not any(r.survey for r in robots):
                names = ", ".join(robot.name for robot in flyers)
                raise NoAnswer(f"{names} landed or fell silent before the exploration was over")
            return going

        self.status()
        if not until(lambda: not busy(), timeout):
            raise NoAnswer(f"{', '.join(busy())} still had more to explore after {timeout:g} s")
        return {name: r.survey for name, r in self._state.robots().items() if r.survey}

    def _tell_planners(
        self, request: Any, robots: Sequence[str], on_reply: Callable[[str, Reply], None] | None
    ) -> dict[str, Reply]:
        for name in robots:
            _check_name(name)
        order = _PlannerOrder(self._link, request)
        return _confirmed(request.action, self._ask(order, robots, on_reply))

    # Flying

    def pilot(self, robot: str, velocity: Vec, duration: float = 0.0) -> None:
        """Fly an anchor at a velocity, in m/s in `map`, for `duration` seconds of the wall clock.

        Without a duration it is sent once, and holds for the parameter `pilot_timeout`.
        """
        if len(velocity) != 3 or not all(map(math.isfinite, velocity)):
            raise InputError(f"a velocity is three finite numbers, not {velocity!r}")
        self._require(robot)
        stick = self._link.publisher(Twist, topics.of_robot(robot, topics.PILOT), qos.PILOT)
        if not until(stick.get_subscription_count, self.timeout):
            raise NoAnswer(f"{robot}'s controller is not listening")
        if not until(lambda: self._state.robots()[robot].role == "anchor", min(2, self.timeout)):
            raise Refused(f"{robot} is not anchored at a target, so it cannot be piloted")
        x, y, z = map(float, velocity)
        end = time.monotonic() + duration
        stick.publish(Twist(linear=Vector3(x=x, y=y, z=z)))
        while (left := end - time.monotonic()) > 0:
            time.sleep(min(_PILOT_PERIOD, left))
            stick.publish(Twist(linear=Vector3(x=x, y=y, z=z)) if left > _PILOT_PERIOD else Twist())

    def command(
        self, command: str, *robots: str, on_reply: Callable[[str, Reply], None] | None = None
    ) -> dict[str, Reply]:
        """Give one of `COMMANDS` to some robots, or to all. Raises `Unconfirmed` unless all accept.

        Each robot gets it as soon as it is discovered, whatever the others do, and `on_reply`
        gets each answer as it comes. Only `takeoff` and `start`, which arm, are sent to nobody
        unless everybody has been heard, passes its pre-flight checks, and shows no other fleet's
        name, limits or protocol. They return once all have armed; if one does not, those that
        stood on the ground are told to land.
        """
        if command not in COMMANDS:
            raise InputError(f"{command!r} is no command; use one of {', '.join(COMMANDS)}")
        for name in robots:
            _check_name(name)
        if command in _ARMING:
            return self._arm(command, robots, on_reply or (lambda *_: None))
        order = Order(self._link, command, broadcast=not robots and command in _URGENT)
        return _confirmed(command, self._ask(order, robots, on_reply))

    def _arm(
        self, command: str, robots: Sequence[str], on_reply: Callable[[str, Reply], None]
    ) -> dict[str, Reply]:
        def ask(word: str, names: Sequence[str]) -> dict[str, Reply]:
            return self._ask(Order(self._link, word, broadcast=False), names)

        self._require_all(command, robots)
        replies, outcome = ask("check", robots), "it was sent to nobody"
        if all(reply.accepted for reply in replies.values()):
            before = self._state.robots()
            standing = [name for name in replies if before[name].phase not in UP]
            replies = ask(command, list(replies))
            if all(reply.accepted for reply in replies.values()):
                arming = Arming(self._state, standing, self.timeout)
                until(arming.settled, math.inf)
                replies |= {name: Reply(False, why) for name, why in arming.failures.items()}
            if all(reply.accepted for reply in replies.values()):
                for name, reply in replies.items():
                    on_reply(name, reply)
                return replies
            landing = ask("land", standing) if standing else {}
            outcome = "; ".join(
                ["the take-off is called off"]
                + [
                    f"{k} did NOT confirm `land`"
                    for k, each in landing.items()
                    if not each.accepted
                ]
            )
        for name, reply in replies.items():
            if not reply.accepted:
                on_reply(name, reply)
        raise Unconfirmed(command, replies, outcome)

    def _ask(
        self,
        order: Order,
        robots: Sequence[str],
        on_reply: Callable[[str, Reply], None] | None = None,
    ) -> dict[str, Reply]:
        """Everybody's answer, or why there is none."""
        request = _Request(self, order, robots, on_reply)
        until(request.advance, self.timeout)
        if not (replies := request.finish()):
            raise self._nobody()
        return replies

    def _begin(self, command: str) -> _Request:
        """A command that arms nobody, to the whole fleet, for a caller that cannot wait."""
        return _Request(self, Order(self._link, command, broadcast=command in _URGENT), ())

    def _connect(self) -> None:
        """Have DDS discover now what a command to the robots heard so far will need."""
        self._link._open_commands(self._state.names())

    def _require_all(self, command: str, robots: Sequence[str]) -> None:
        def absent() -> list[str]:
            speaking = [robot.name for robot in self._speaking()]
            unheard = [] if robots else [_unnamed(k) for k in self.unheard()]
            return [
                name for name in robots or self._state.names() if name not in speaking
            ] + unheard

        complete = until(lambda: self._state.names() and not absent(), self.timeout)
        if difference := self._state.disagreement():
            raise Refused(f"{command} was not sent: {difference}; give all the same scenario file")
        if mixture := self._link.mixture():
            raise Refused(f"{command} was not sent: {mixture}")
        if not complete:
            if not self._state.names():
                raise self._nobody()
            raise NoAnswer(f"{command} was not sent: no word from {', '.join(absent())}")

    def _silence_of(self, name: str) -> Reply:
        names = self._state.names()
        if name not in names:
            return Reply(False, "never heard" + suggestion(name, names))
        return Reply(False, f"no answer in {self.timeout:g} s")

    def _give(self, robot: str, action: str, targets: Iterable[Target], frame: str) -> list[str]:
        """Ids are made here, so that a request can be repeated without a second visit."""
        from multiexplore_ros.nodes.common.convert import (
            target_message,  # slow: `stop` must not wait
        )

        named = [dataclasses.replace(t, id=t.id or secrets.token_hex(4)) for t in targets]
        messages = [target_message(target) for target in named]
        return list(self._edit(robot, True, action=action, targets=messages, frame_id=frame).ids)

    def _change(
        self, action: str, id: str, robot: str, result: TargetState | None, **fields: Any
    ) -> None:
        if not (id or robot):
            raise InputError("name a target's id, or the robot whose current target is meant")
        refusals: dict[str, Refused] = {}  # the first of each reason
        for holder in [robot] if robot else self._possible_holders(id):
            try:
                self._edit(holder, bool(id), action=action, id=id, **fields)
                return
            except Refused as error:
                refusals.setdefault(str(error).removeprefix(holder), error)
        target = self._target(id, robot)
        if target is None or target.state is not result:  # else an earlier request got through
            raise Refused("; ".join(map(str, refusals.values())) or "every robot is silent")

    def _possible_holders(self, id: str) -> list[str]:
        until(lambda: self._target(id, ""), min(1, self.timeout))
        target = self._target(id, "")
        if target and target.robot:
            return [target.robot]
        return [name for name, robot in self.status().items() if not robot.silent]

    def _edit(self, robot: str, repeatable: bool, **fields: Any) -> Any:
        self._require(robot)
        service = topics.of_robot(robot, topics.TARGETS_SERVICE)
        request = EditTargets.Request(**fields)
        call = self._link.call(EditTargets, service, request, repeatable)
        until(call.poll, self.timeout)
        answer = call.finish()
        if answer is None:
            effect = "the request may have got through" if call.sent else "nothing was sent"
            raise NoAnswer(f"{robot}'s planner did not answer in {self.timeout:g} s; {effect}")
        if not answer.accepted:
            raise Refused(f"{robot} refused: {answer.reason}")
        return answer

    def _target(self, id: str, robot: str) -> TargetStatus | None:
        found = [target for target in self._state.targets(id) if robot in ("", target.robot)]
        if len(found) > 1:
            holders = " and ".join(target.robot or "the team" for target in found)
            raise InputError(f"{holders} each have a target {id!r}; name the robot")
        return found[0] if found else None

    def _require(self, robot: str) -> None:
        _check_name(robot)
        until(lambda: robot in self._state.names() or self._all_heard(), self.timeout)
        names = self._state.names()
        if not names:
            raise self._nobody()
        if robot not in names:
            hint = suggestion(robot, names) or f"; heard were {', '.join(names)}"
            if self._all_heard():
                raise InputError(f"the fleet has no robot named {robot!r}{hint}")
            raise NoAnswer(f"no word from {robot} in {self.timeout:g} s{hint}")

    def _all_heard(self) -> bool:
        return bool(self._state.names()) and not self._state.unheard()

    def _speaking(self) -> list[RobotStatus]:
        return [robot for robot in self._state.robots().values() if not robot.silent]

    def _nobody(self) -> NoAnswer:
        return NoAnswer(
            f"no robot was heard in ROS domain {self._link.domain} for {self.timeout:g} s. For a "
            "simulation, give the domain that `multiexplore fly` prints; for aircraft, set "
            "ROS_DOMAIN_ID and the DDS profile as they have them, and under SROS 2 use a key "
            "from their keystore."
        )


class _Request:
    """An order to some robots or to all, and the replies so far."""

    def __init__(
        self,
        fleet: Fleet,
        order: Order,
        robots: Sequence[str],
        on_reply: Callable[[str, Reply], None] | None = None,
    ) -> None:
        self._fleet, self._order, self._robots, self._on_reply = fleet, order, robots, on_reply
        self.replies: dict[str, Reply] = {}

    @property
    def open(self) -> list[str]:
        return list(self._order.open)

    def advance(self) -> bool:
        """Whether everybody has answered."""
        complete = bool(self._robots) or self._fleet._all_heard()
        for name, answer in self._order.advance(self._robots or self._fleet._state.names()):
            self.replies[name] = Reply(answer.accepted, answer.reason)
            if self._on_reply is not None:
                self._on_reply(name, self.replies[name])
        return complete and not self._order.open

    def finish(self) -> dict[str, Reply]:
        """Stop waiting; everybody's answer, or why there is none."""
        replies = self.replies | {k: self._fleet._silence_of(k) for k in self._order.finish()}
        if replies and not self._robots:
            replies |= {_unnamed(k): Reply(False, "never heard") for k in self._fleet.unheard()}
        return replies


def _confirmed(command: str, replies: dict[str, Reply]) -> dict[str, Reply]:
    if not all(reply.accepted for reply in replies.values()):
        raise Unconfirmed(command, replies)
    return replies


def _has_come_to(state: TargetState, wanted: TargetState) -> bool:
    on_the_way = state in _WAY and wanted in _WAY
    return state is wanted or (on_the_way and _WAY.index(state) > _WAY.index(wanted))


def _check_name(name: str) -> None:
    if not (name.isidentifier() and name.isascii()):
        raise InputError(f"{name!r} cannot be a robot's name")


def _unnamed(robot: int) -> str:
    return f"robot {robot + 1} of the scenario"
