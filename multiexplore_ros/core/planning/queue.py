"""One robot's targets, in the order in which it visits them."""

from __future__ import annotations

import dataclasses
import math
from collections import deque
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.planning.targets import Progress, Target, TargetState

if TYPE_CHECKING:
    from multiexplore_ros.core.vectors import Vec

MAX_QUEUE = 10_000  # targets; as many finished ids are remembered
_MAX_EVENTS = 3 * MAX_QUEUE  # if nobody drains them, the oldest go


@dataclasses.dataclass
class Entry:
    """A target that is not finished."""

    target: Target
    deadline: float  # s on the robot's clock
    state: TargetState = TargetState.QUEUED


class TargetQueue:
    """The paper's targetQueue, with the current target at its head."""

    def __init__(self, robot: int) -> None:
        self.head: Entry | None = None
        self.next_deadline = math.inf  # nothing expires before this
        self.revision = 0  # grows whenever `snapshot` changes
        self.events: deque[Progress] = deque(maxlen=_MAX_EVENTS)
        self._robot = robot
        self._entries: dict[str, Entry] = {}
        self._finished: dict[str, Vec] = {}

    def __len__(self) -> int:
        return len(self._entries)

    def __iter__(self) -> Iterator[Entry]:
        return iter(self._entries.values())

    def __contains__(self, id: str) -> bool:
        return id in self._entries

    def place_of(self, id: str) -> Vec | None:
        """The position of a queued or finished target; None for a new id."""
        entry = self._entries.get(id)
        return entry.target.position if entry else self._finished.get(id)

    def is_repeat(self, target: Target) -> bool:
        """Whether this target was given before. Its id must not stand for another place."""
        place = self.place_of(target.id)
        if place is not None and place != target.position:
            raise InputError(f"the id {target.id!r} is already used for another position")
        return place is not None

    def find(self, id: str) -> Entry:
        """The unfinished target of this id, or the current one for an empty id."""
        entry = self._entries.get(id) if id else self.head
        if entry is not None:
            return entry
        if not id:
            raise InputError("there is no current target")
        if id in self._finished:
            raise InputError(f"target {id!r} is already finished")
        raise InputError(f"there is no target {id!r}")

    def append(self, now: float, target: Target, reason: str = "") -> None:
        """Add a target that has an id, unless it is a repeat."""
        if self.is_repeat(target):
            return
        _check_length(len(self._entries) + 1)
        self._insert(Entry(target, now + target.expires_in), reason)

    def replace(self, now: float, targets: Sequence[Target]) -> None:
        """Make these the whole queue. If the current target comes first, its visit goes on."""
        _check_length(len(targets))
        wanted: dict[str, Target] = {}
        for target in targets:
            if target.id in wanted:
                raise InputError(f"the id {target.id!r} is given twice")
            if target.id in self._entries or not self.is_repeat(target):
                wanted[target.id] = target
        current = self.head
        for entry in [entry for entry in self if entry.target.id not in wanted]:
            self.close(entry, TargetState.CANCELLED, "the queue was replaced")
        self._entries, self.head = {}, None
        for target in wanted.values():
            entry = Entry(target, now + target.expires_in)
            if current and not self._entries and _is_same_visit(current.target, target):
                current.target = target
                if current.state is not TargetState.ANCHORED:
                    current.deadline = entry.deadline
                entry = current
            self._insert(entry)

    def set_dwell(self, entry: Entry, dwell: float) -> None:
        """Change how long the robot stays, in s."""
        entry.target = dataclasses.replace(entry.target, dwell=dwell)
        self.revision += 1
        self.report(entry, "the dwell was changed")

    def mark(self, entry: Entry, state: TargetState, reason: str = "") -> None:
        """Move a target to a state that is not final. Once reached, it cannot expire."""
        if state is TargetState.ANCHORED and entry.deadline < math.inf:
            entry.deadline = math.inf
            self.revision += 1
        entry.state = state
        self.report(entry, reason)

    def close(self, entry: Entry, state: TargetState, reason: str = "") -> None:
        """Move a target to a final state."""
        self.retire(entry)
        entry.state = state
        self.report(entry, reason)

    def retire(self, entry: Entry) -> None:
        """Remove a target without a word, and remember its id."""
        del self._entries[entry.target.id]
        self.head = next(iter(self), None)
        self._finished[entry.target.id] = entry.target.position
        if len(self._finished) > MAX_QUEUE:
            del self._finished[next(iter(self._finished))]
        self.revision += 1

    def _give_away(self, entry: Entry, reason: str) -> None:
        """Cancel a target, and forget it, so that this robot does not claim it in the auction."""
        self.close(entry, TargetState.CANCELLED, reason)
        self._forget(entry.target.id)

    def _forget(self, id: str) -> None:
        self._finished.pop(id, None)

    def expire(self, now: float, spared: Entry | None = None) -> None:
        """Close the targets whose time is up."""
        if now < self.next_deadline:
            return
        for entry in [entry for entry in self if entry.deadline <= now and entry is not spared]:
            self.close(entry, TargetState.EXPIRED, "it was not reached in time")
        self.next_deadline = min((entry.deadline for entry in self), default=math.inf)

    def snapshot(self, now: float) -> dict[str, Any]:
        """The queue as JSON values, in which null stands for infinity."""
        return {
            "targets": [
                {
                    "id": entry.target.id,
                    "position": list(entry.target.position),
                    "dwell": _finite_or_none(entry.target.dwell),
                    "cruise_speed": entry.target.cruise_speed,
                    "expires_in": _finite_or_none(max(entry.deadline - now, 1e-3)),
                    **_facing(entry.target),
                }
                for entry in self
            ],
            "finished": [[id, *place] for id, place in self._finished.items()],
        }

    def restore(self, now: float, snapshot: dict[str, Any]) -> None:
        """Take up the targets of a snapshot. An interrupted dwell starts again."""
        for id, x, y, z in snapshot["finished"]:
            self._finished[id] = (float(x), float(y), float(z))
        for saved in snapshot["targets"]:
            values: dict[str, Any] = {k: math.inf if v is None else v for k, v in saved.items()}
            self.append(now, Target(**values), "restored after a restart")

    def _insert(self, entry: Entry, reason: str = "") -> None:
        self._entries[entry.target.id] = entry
        self.head = self.head or entry
        self.next_deadline = min(self.next_deadline, entry.deadline)
        self.revision += 1
        self.report(entry, reason)

    def report(self, entry: Entry, reason: str) -> None:
        """Tell the user how a target stands."""
        target = entry.target
        self.events.append(
            Progress(target.id, entry.state, reason, self._robot, target.position, target.dwell)
        )


def _check_length(length: int) -> None:
    if length > MAX_QUEUE:
        raise InputError(f"the queue is full: it holds at most {MAX_QUEUE} targets")


def _is_same_visit(a: Target, b: Target) -> bool:
    return a.id == b.id and a.position == b.position


def _facing(target: Target) -> dict[str, Any]:
    if target.look_at is not None:
        return {"look_at": list(target.look_at)}
    return {} if target.heading is None else {"heading": target.heading}


def _finite_or_none(value: float) -> float | None:
    return value if value < math.inf else None
