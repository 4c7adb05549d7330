"""A monitor and a flight log behind one clock, for simulators and recordings alike."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from multiexplore_ros.formats.flight_log import FlightLog
from multiexplore_ros.formats.run_types import Event, RobotSample, Summary
from multiexplore_ros.sim.monitor import Monitor
from multiexplore_ros.sim.visits import SCHEDULED

if TYPE_CHECKING:
    from multiexplore_ros.core.planning.targets import Progress
    from multiexplore_ros.core.team import Telemetry
    from multiexplore_ros.core.world.voxels import Voxels
    from multiexplore_ros.core.world.world import World
    from multiexplore_ros.formats.scenario import Scenario

PRELUDE_SAMPLES = 3000  # the last of those before the start are kept: four minutes
_NOWHERE = (math.nan,) * 3
_UNKNOWN = (math.nan,) * (len(RobotSample._fields) - len(_NOWHERE))


class Sample(NamedTuple):
    """The team at one instant, one entry per robot. It is kept, so it must not change."""

    positions: ArrayLike  # true
    roles: Sequence[str]  # a Role's label during the mission; any word before and after
    members: ArrayLike | None = None  # False for a robot that has landed or is not yet seen
    tracking_errors: ArrayLike | None = None  # m; the telemetry's, if left out
    telemetry: Sequence[Telemetry | None] = ()
    piloted: Sequence[bool] = ()


class Mission:
    """Judges a flight, and logs it if there is a folder.

    `clock` is any steady time in s. What comes before `begin` waits for it, and gets t < 0.
    """

    def __init__(
        self,
        scenario: Scenario,
        folder: Path | str | None = None,
        source: str = "sim",
        seed: int | None = None,
        overwrite: bool = False,
        sortie: bool = False,
    ) -> None:
        """A `sortie` is meant to run from the pads until all are down."""
        self.monitor = Monitor(scenario, sortie, measured=source == "recording")
        self.log = None if folder is None else FlightLog(folder, scenario, source, seed, overwrite)
        self.started_at: float | None = None
        self._samples: deque[tuple[float, Sample]] = deque(maxlen=PRELUDE_SAMPLES)
        self._news: list[tuple[float, Callable[[float], None]]] = []
        self._clock = 0.0
        self._found: dict[int, Voxels] = {}

    def time(self, clock: float) -> float:
        """Seconds into the mission; −∞ until it has begun."""
        return -math.inf if self.started_at is None else round(clock - self.started_at, 3) + 0.0

    def begin(self, clock: float) -> None:
        """This is t = 0. Give a sample for the same instant next."""
        self._catch_up(clock)
        self.note(clock, "", "start", "the mission begins")

    def sample(self, clock: float, sample: Sample) -> None:
        """Take a sample. One that is not later than the last is ignored."""
        self._clock = clock
        if self.started_at is None:
            self._samples.append((clock, sample))
            return
        t, monitor = self.time(clock), self.monitor
        if t <= monitor.time:
            return
        positions, errors = np.asarray(sample.positions, float), sample.tracking_errors
        if errors is None and sample.telemetry:
            errors = [each.tracking_error if each else math.nan for each in sample.telemetry]
        team = monitor.sample(t, positions, sample.roles, sample.members, errors)
        if self.log:
            self.log.add_sample(t, positions, sample.roles, team, self._robot_rows(sample))
        self._write_events()

    def progress(self, clock: float, progress: Progress) -> None:
        """Take a planner's event."""
        self._take(clock, lambda t: self.monitor.note(t, progress))

    def note(self, clock: float, robot: str, kind: str, text: str) -> None:
        """Add an event to the log."""
        self._take(clock, lambda t: self.monitor.events.append(Event(t, robot, kind, text)))

    def set_world(self, clock: float, world: World) -> None:
        """Judge by a new map from now on."""
        self.monitor.world = world
        file = self.log.add_map(world.voxels) if self.log and world.voxels is not None else None
        event = Event(0.0, "", "map", "the map changed", {"file": file} if file else None)
        self._take(clock, lambda t: self.monitor.events.append(event._replace(t=t)))

    def note_map(self, clock: float, robot: int, voxels: Voxels) -> None:
        """Take a robot's own map, every few seconds and at the end. The last of each is saved."""
        t = self.time(clock)
        self._found[robot] = voxels
        share, volume = self.monitor.note_map(t, robot, voxels)
        if self.log and t >= 0:
            self.log._add_coverage(t, robot, share, volume)

    def close(self, ending: str, reason: str = "") -> Summary:
        """Write the summary. `ending` is the monitor's, `time limit`, `interrupted` or `failed`."""
        self.monitor.conclude()
        summary = self.monitor.summary(ending, reason)
        try:
            if self.started_at is None:
                self._catch_up(self._clock + 0.001)
            self.note(self._clock, "", "end", summary.verdict)
            self._write_events()
            if self.log and (coverage := self.monitor._coverage):
                self.log._add_found(self._found, coverage.growth())
        finally:
            if self.log:
                self.log.close(summary)
        return summary

    def _take(self, clock: float, action: Callable[[float], None]) -> None:
        if self.started_at is None:
            self._news.append((clock, action))
        else:
            action(self.time(clock))

    def _catch_up(self, start: float) -> None:
        self.started_at = start
        while self._samples:
            self.sample(*self._samples.popleft())
        for clock, action in self._news:
            action(self.time(clock))
        self._news.clear()

    def _write_events(self) -> None:
        events = list(self.monitor.events)
        self.monitor.events.clear()
        if self.log and events:
            self.log.add_events(events)

    def _robot_rows(self, sample: Sample) -> list[tuple[float, ...]]:
        visits = self.monitor.visits.unfinished
        targets = {visit.robot: visit.position for visit in visits if visit.state != SCHEDULED}
        rows = []
        for robot in range(len(sample.roles)):
            values, each = _UNKNOWN, sample.telemetry[robot] if sample.telemetry else None
            if each is not None:
                values = (
                    each.lambda2,
                    each.efficiency,
                    each.prime_efficiency,
                    each.alignment,
                    each.gain,
                    each.tracking_error,
                    each.margin,
                    each.parent,
                    sample.piloted[robot] if sample.piloted else math.nan,
                    *each.virtual_point,
                )
            rows.append((*values, *targets.get(robot, _NOWHERE)))
        return rows
