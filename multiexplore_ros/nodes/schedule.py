"""The scenario's targets, as they become known during a mission. Imports no ROS."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Sequence

from multiexplore_ros.core.planning.targets import MAX_ID_BYTES, Target
from multiexplore_ros.formats.scenario import ScheduledTarget


def with_ids(owner: str, targets: Sequence[ScheduledTarget]) -> list[ScheduledTarget]:
    """Each target under an id that every process, and every restart, agrees on."""
    prefix = owner[: MAX_ID_BYTES - 8]
    return [
        item._replace(target=dataclasses.replace(item.target, id=item.target.id or f"{prefix}-{k}"))
        for k, item in enumerate(targets, 1)
    ]


class Schedule:
    """Targets in order. `given` counts those that have been handed out."""

    def __init__(self, targets: Sequence[ScheduledTarget]) -> None:
        self.given = 0
        self._targets = targets

    def __len__(self) -> int:
        return max(len(self._targets) - self.given, 0)

    def due(self, mission_time: float) -> Iterator[Target]:
        while len(self) and self._targets[self.given].at <= mission_time:
            self.given += 1
            yield self._targets[self.given - 1].target
