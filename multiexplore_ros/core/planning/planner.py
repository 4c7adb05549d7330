"""One robot's planner. The nodes and the simulator both run this object."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.planning.allocation import Allocation
from multiexplore_ros.core.planning.bids import time_to_reach
from multiexplore_ros.core.planning.election import Election
from multiexplore_ros.core.planning.exchange import HEARTBEAT, Exchange
from multiexplore_ros.core.planning.explorer import Explorer
from multiexplore_ros.core.planning.journey import Chart
from multiexplore_ros.core.planning.members import teammates
from multiexplore_ros.core.planning.queue import MAX_QUEUE, Entry, TargetQueue
from multiexplore_ros.core.planning.targets import Progress, Target, TargetState
from multiexplore_ros.core.team import MISSING_AGE, Directive, Identity, Mode, Role, Sign, Situation
from multiexplore_ros.core.world.world import as_vec

if TYPE_CHECKING:
    from multiexplore_ros.core.mapping.outlook import Outlook, Region
    from multiexplore_ros.core.parameters import Parameters
    from multiexplore_ros.core.planning.astar import PathFinder
    from multiexplore_ros.core.planning.ballot import Ballot, Offer
    from multiexplore_ros.core.world.world import World

SNAPSHOT_VERSION = 1
_LONGEST_GAP = 0.5  # s between situations that counts toward a dwell or a stall


class Planner:
    """Turns targets and ballots into directives for the robot's controller.

    `now` is a steady clock of this robot alone, in s. A request that is refused raises InputError
    and changes nothing. An empty target id stands for the current target.
    """

    def __init__(
        self,
        identity: Identity,
        parameters: Parameters,
        world: World,
        finder: PathFinder | None = None,
        cruise_speed: float = 0.0,
    ) -> None:
        """`cruise_speed` is this robot's, in m/s; 0 stands for the team's."""
        self.directive = Directive()  # a new object whenever it changes
        self.expects_more = False  # targets are yet to come, so the team must not go home
        self._identity = identity
        self._chart = Chart(parameters, world, finder)
        self._check_speed(cruise_speed)
        self._speed = cruise_speed or parameters.cruise_speed
        self._queue = TargetQueue(identity.robot)
        self._election = election = Election(identity.robot, parameters.election_timeout)
        self._allocation = Allocation(identity.robot, parameters.election_timeout, self._queue)
        self._exchange = Exchange(identity, election, self._allocation)
        self._explorer = Explorer(identity, self._chart, self._queue, election, self._speed)
        self._situation: Situation | None = None
        self._observed_at = self._counted_until = -math.inf
        self._wake = math.inf  # `step` has nothing to think about before this
        self._ids_assigned = self._maps = 0

    @property
    def role(self) -> Role:
        """The role in the current directive."""
        return self.directive.role

    @property
    def current(self) -> Target | None:
        """The target at the head of the queue."""
        return self._queue.head.target if self._queue.head else None

    @property
    def pending(self) -> int:
        """How many targets are unfinished, with those that the team has yet to allocate."""
        return len(self._queue) + len(self._allocation.waiting)

    @property
    def stuck(self) -> str | None:
        """Why this robot cannot go on with its targets. It keeps trying, so this may clear."""
        return self._explorer.stuck

    @property
    def region(self) -> Region | None:
        """The box that is being explored, in which this robot's mapper must find frontiers."""
        return self._explorer.survey.region

    @property
    def exploring(self) -> bool:
        """Whether this robot knows of something in the region that is left to see."""
        return self._explorer.survey.busy

    @property
    def survey(self) -> str:
        """What the present or the last exploration covered, and what it could not reach."""
        return self._explorer.survey.outcome

    @property
    def dropped(self) -> dict[str, int]:
        """Ballots refused, by reason."""
        return self._exchange.dropped

    @property
    def revision(self) -> int:
        """Grows whenever the snapshot needs saving again."""
        survey = self._explorer.survey
        return self._queue.revision + self._allocation.waiting.revision + survey.revision

    def append(self, now: float, target: Target) -> str:
        """Queue a target and return its id. A target that was given before is not queued again."""
        target = self._admit(target, own=True)
        if not self._allocation.waiting.is_repeat(target):
            self._queue.append(now, target)
        return target.id

    def replace(self, now: float, targets: Iterable[Target]) -> list[str]:
        """Make these the robot's only targets, and return their ids."""
        admitted = [self._admit(target, own=True) for target in targets]
        self._queue.replace(now, admitted)
        self._wake = -math.inf
        return [target.id for target in admitted]

    def offer(self, now: float, target: Target) -> str:
        """Have the team give a target to the robot that can be there first. Returns its id."""
        target = self._admit(target, own=False)
        if not self._queue.is_repeat(target):
            self._allocation.add(now, target)
        return target.id

    def cancel(self, now: float, id: str) -> None:
        """Drop a target, even in mid-dwell."""
        queue, entry = self._find(id)
        queue.close(entry, TargetState.CANCELLED, "on request")

    def set_dwell(self, now: float, id: str, dwell: float) -> None:
        """Change a target's dwell, in s. Time already spent there counts."""
        queue, entry = self._find(id)
        queue.set_dwell(entry, dwell)

    def finish(self, now: float, id: str) -> None:
        """Say that the task at a target is done."""
        queue, entry = self._find(id)
        if entry.state is not TargetState.ANCHORED:
            raise InputError(f"target {entry.target.id!r} has not been reached; cancel it instead")
        queue.close(entry, TargetState.DONE, "on request")

    def set_world(self, world: World, finder: PathFinder | None = None) -> None:
        """Change the map. A path that it blocks is planned again."""
        self._chart = Chart(self._chart.parameters, world, finder)
        self._maps += 1
        self._explorer.live |= self._maps > 1
        self._explorer.move_to(self._chart, self._situation)
        self._wake = -math.inf

    def see(self, outlook: Outlook) -> None:
        """Take the mapper's latest report."""
        explorer = self._explorer
        explorer.live, explorer.looks_ahead = True, not math.isnan(outlook.gaze)
        if outlook.solid is not None and outlook.solid.world is not self._chart.world:
            self.set_world(outlook.solid.world)
        explorer.survey.see(outlook)

    def explore(self, region: Region | None = None) -> None:
        """Map a box (min, max), or the whole geofence, whenever this robot has no target."""
        world = self._chart.world
        low, high = map(as_vec, region or (world.low, world.high))
        for k, axis in enumerate("xyz"):
            if not max(low[k], world.low[k]) < min(high[k], world.high[k]):
                raise InputError(
                    f"{axis} from {low[k]:g} to {high[k]:g} holds none of the geofence"
                )
        self._explorer.survey.begin((low, high))
        self._wake = -math.inf

    def stop_exploring(self) -> None:
        """Leave the rest of the region unseen."""
        self._explorer.survey.end("was stopped")
        self._wake = -math.inf

    def observe(self, now: float, situation: Situation) -> None:
        """Take the controller's latest report."""
        before = self._situation
        if before is not None and situation.missing and not before.missing:
            self._counted_until = self._observed_at  # the time that it slept is no part of a search
        self._situation, self._observed_at = situation, now
        if (
            before is None
            or self._queue.head is not None
            or self.directive.signs
            or self.region is not None
            or situation.missing
            or situation.missing != before.missing
            or situation.present != before.present
            or situation.mode != before.mode
        ):
            self._wake = -math.inf

    def receive(self, now: float, ballot: Ballot) -> None:
        """Take a ballot, if it is sound and its sender is within range and line of sight."""
        situation = self._situation
        if situation and self._exchange.receive(now, ballot, self._chart, situation.vehicle):
            self._wake = -math.inf

    def step(self, now: float) -> Ballot | None:
        """Call once every UPDATE_PERIOD; pass on the directive, then broadcast any ballot."""
        situation = self._situation
        if now < self._wake:
            if situation is None or now < self._exchange.next_send:
                return None
            return self._exchange.send(now, situation.vehicle)
        self._queue.expire(now)
        if situation is None:
            return None
        dt = min(self._observed_at - self._counted_until, _LONGEST_GAP)
        self._counted_until = self._observed_at
        if self._explorer.homing.leaving and self._queue.head is not None:
            self._hand_over(now, situation)
        self._explorer.update(now, dt, situation, self.pending > 0 or self.expects_more)
        self.directive = self._explorer.directive
        if self._allocation.busy:
            members = situation.members
            heard = sum(1 << k for k in members["robot"][members["age"] < MISSING_AGE].tolist())
            self._allocation.update(now, situation.present, situation.missing, self._cost, heard)
        ballot = self._exchange.send(now, situation.vehicle)
        # An onlooker only repeats its ballot. The holder and an auction have timeouts to watch.
        is_onlooker = self._election.holder != self._identity.robot and not self._allocation.busy
        due = now + HEARTBEAT if is_onlooker else self._exchange.next_send
        self._wake = min(due, self._queue.next_deadline)
        return ballot

    def drain_progress(self) -> list[Progress]:
        """The events since the last call."""
        events = self._queue.events
        if not events:
            return []
        drained = list(events)
        events.clear()
        return drained

    def snapshot(self, now: float) -> dict[str, Any]:
        """What a restarted planner needs, as JSON values."""
        return {
            "version": SNAPSHOT_VERSION,
            "fleet": self._identity.fleet,
            "robot": self._identity.robot,
            "queue": self._queue.snapshot(now),
            "offers": self._allocation.snapshot(now),
            **({"region": [list(corner) for corner in self.region]} if self.region else {}),
        }

    def restore(self, now: float, snapshot: dict[str, Any]) -> None:
        """Go on from a snapshot. Call it first, on a new planner."""
        identity = self._identity
        try:
            if snapshot["version"] != SNAPSHOT_VERSION:
                raise InputError(f"its version is {snapshot['version']!r}, not {SNAPSHOT_VERSION}")
            if (snapshot["fleet"], snapshot["robot"]) != (identity.fleet, identity.robot):
                raise InputError("they belong to another robot or fleet")
            trial = TargetQueue(identity.robot)  # so that a damaged snapshot changes nothing
            trial.restore(now, snapshot["queue"])
            Allocation(identity.robot, 0.0, trial).restore(now, snapshot["offers"])
            if "region" in snapshot:
                self.explore(snapshot["region"])
        except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
            cause = str(error) if isinstance(error, InputError) else f"they are damaged ({error!r})"
            raise InputError(f"the saved targets cannot be restored: {cause}") from error
        self._queue.restore(now, snapshot["queue"])
        self._allocation.restore(now, snapshot["offers"])
        self._wake = -math.inf

    def _hand_over(self, now: float, situation: Situation) -> None:
        """Put this robot's targets up for auction, if anyone is left to take them."""
        team = teammates(situation, self._identity.robot)
        if (
            team["flags"] & (Sign.FIXED | Sign.LEAVING) == 0
        ).any() and not self.directive.signs & Sign.READY:
            for entry in list(self._queue):
                left = max(entry.deadline - now, 1e-3)
                self._queue._give_away(entry, "handed over: its battery is low")
                self._allocation.waiting._forget(entry.target.id)
                self._allocation.add(now, dataclasses.replace(entry.target, expires_in=left))

    def _admit(self, target: Target, own: bool) -> Target:
        """The target with an id, if it passes the checks that need no planning."""
        if own and self._identity.fixed:
            raise InputError("a fixed station cannot visit a target")
        world = self._chart.world
        if not all(world.low[k] <= target.position[k] <= world.high[k] for k in range(3)):
            raise InputError("({:g}, {:g}, {:g}) is outside the geofence".format(*target.position))
        self._check_speed(target.cruise_speed)
        self._wake = -math.inf
        return target if target.id else dataclasses.replace(target, id=self._new_id())

    def _check_speed(self, speed: float) -> None:
        most = self._chart.parameters.cruise_speed
        if not 0 <= speed <= most:
            raise InputError(f"cruise_speed must be 0 to the team's {most:g} m/s, not {speed:g}")

    def _new_id(self) -> str:
        robot, boot = self._identity.robot, self._identity.boot
        prefix = f"r{robot}-{boot & 0xFFFF:04x}" if boot else f"r{robot}"
        while True:
            self._ids_assigned += 1
            id = f"{prefix}-{self._ids_assigned}"
            if not (self._queue.place_of(id) or self._allocation.waiting.place_of(id)):
                return id

    def _find(self, id: str) -> tuple[TargetQueue, Entry]:
        self._wake = -math.inf
        waiting = self._allocation.waiting
        if id not in self._queue:
            if id in waiting:
                return waiting, self._allocation.find(id)
            if waiting.place_of(id) and not self._queue.place_of(id):
                raise InputError(f"target {id!r} is finished, or was given to another robot")
        return self._queue, self._queue.find(id)

    def _cost(self, offer: Offer) -> float:
        """This robot's bid for a team target; infinite if it takes none."""
        situation = self._situation
        if situation is None or situation.mode not in (Mode.MISSION, Mode.HOLD):
            return math.inf
        if self._identity.fixed or len(self._queue) >= MAX_QUEUE or self.stuck:
            return math.inf
        if self._explorer.homing.leaving:
            return math.inf
        queued = (entry.target for entry in self._queue)
        return time_to_reach(situation.point, queued, offer.position, self._speed)
