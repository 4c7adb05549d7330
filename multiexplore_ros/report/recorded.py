"""Turns a recording into a run folder: the simulator's monitor judges the measured positions."""

from __future__ import annotations

import dataclasses
import math
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.planning.targets import Progress, TargetState
from multiexplore_ros.core.team import NOBODY
from multiexplore_ros.core.vectors import Floats
from multiexplore_ros.formats import _recorded_topics as topics
from multiexplore_ros.formats._recorded_topics import WITH_TEAM
from multiexplore_ros.formats.octomap import decode_message
from multiexplore_ros.formats.recording import read_messages
from multiexplore_ros.formats.run_types import Summary
from multiexplore_ros.formats.scenario import Scenario
from multiexplore_ros.report.story import SILENT
from multiexplore_ros.report.tracks import Heard, Track, stamp_seconds
from multiexplore_ros.sim.mission import Mission, Sample

PERIOD = 0.08  # s between samples, as between statuses
PRELUDE, AFTERMATH = 60.0, 60.0  # s shown before the mission and after it
MAX_DURATION = 6 * 3600.0  # s
TOGETHER = 2.0  # s within which robots that leave the team have left it as one
DISCOVERY = 5.0  # s in which a recorder that starts late hears every robot
REASON_PERIOD = 5.0  # s between events for a reason that keeps changing
_Messages = dict[str, list[tuple[float, Any]]]  # by topic, each with its time of receipt
_DOWN = ("starting", "grounded", "arming", "landed", "stopped")
_STATES = {state.label: state for state in TargetState}


class _News(NamedTuple):
    """A call of one of Mission's methods, which is due at `clock`."""

    clock: float
    method: Callable[..., None]
    arguments: tuple[Any, ...]


def judge_recording(bag: Path, scenario: Scenario, out: Path) -> Summary:
    """Write the run folder `out`.

    The mission begins when the first robot enters it. It ends when the team leaves it as one,
    or when a robot leaves and no target is left. Separation is judged throughout.
    """
    tracks, others = _read(bag, scenario)
    flying = [track for track, spec in zip(tracks, scenario.robots, strict=True) if not spec.fixed]
    heard = [track for track in tracks if track.heard]
    first, last = min(t.times[0] for t in heard), max(t.times[-1] for t in heard)
    start = min(_times_in(flying, ("mission",)), default=math.inf)
    under_way = any(track.heard and track.heard[0].phase == "mission" for track in flying)
    if under_way:
        start = max(start, *(t.times[0] for t in heard if t.times[0] < first + DISCOVERY))
    parted = max(_times_in(flying, WITH_TEAM), default=last)
    clocks = _clocks(min(start, last), first, min(parted + AFTERMATH, last), bag)
    samples = _samples(tracks, clocks)
    if under_way:
        scenario = _joined_at(scenario, samples[int(np.searchsorted(clocks, start))])
    news = [
        *_progress(others, tracks, scenario, start if under_way else -math.inf),
        *_phases(tracks, scenario),
        *_commands(others),
        *_maps(others, scenario),
    ]
    if under_way:
        news.append(_note(start, "", "note", "the recording begins in mid-mission"))
    news.sort(key=lambda item: item.clock)
    mission = Mission(scenario, out, "recording")
    return _judge(mission, list(zip(clocks.tolist(), samples, strict=True)), news, start, parted)


def _judge(
    mission: Mission,
    samples: list[tuple[float, Sample]],
    news: list[_News],
    start: float,
    parted: float,
) -> Summary:
    last_progress = max((n.clock for n in news if n.method is Mission.progress), default=start)
    waiting, members, watch = deque(news), 0, _Watch(mission)

    def tell(until: float) -> None:
        while waiting and waiting[0].clock <= until:
            clock, method, arguments = waiting.popleft()
            method(mission, clock, *arguments)

    for clock, sample in samples:
        if clock == start:
            mission.begin(clock)
        members, before = int(np.count_nonzero(np.asarray(sample.members))), members
        if clock > start and members < before:
            nothing_left = clock > last_progress and not mission.monitor.visits.unfinished
            if clock >= parted - TOGETHER or nothing_left:
                mission.monitor.dismiss()
                watch.on = True
        mission.sample(clock, sample)
        watch.take(clock, sample)
        tell(clock)
    tell(math.inf)
    if math.isinf(start):
        return mission.close("interrupted", "the mission never began")
    if mission.monitor.visits.unfinished:
        return mission.close("interrupted", "the flight or its recording ended with targets left")
    return mission.close("finished")


class _Watch:
    """Once the mission is over, a robot that falls silent in the air still cannot pass unseen."""

    def __init__(self, mission: Mission) -> None:
        self.on, self._monitor = False, mission.monitor
        self._aloft: dict[int, float] = {}  # when each robot that is in the air was last heard

    def take(self, clock: float, sample: Sample) -> None:
        for robot, role in enumerate(sample.roles):
            if role in _DOWN or self._monitor.is_fixed(robot):
                self._aloft.pop(robot, None)
            elif role != SILENT:
                self._aloft[robot] = clock
        if self.on and clock in self._aloft.values():
            for robot in [k for k, heard in self._aloft.items() if clock - heard > TOGETHER]:
                del self._aloft[robot]
                text = "fell silent in the air, so its separation cannot be judged"
                self._monitor.fail("position unknown", [robot], text)


def _read(bag: Path, scenario: Scenario) -> tuple[list[Track], _Messages]:
    heard: dict[str, list[Heard]] = {robot.name: [] for robot in scenario.robots}
    others: _Messages = {topic: [] for topic in (topics.PROGRESS, topics.FLEET_COMMAND, topics.MAP)}
    try:
        names = [topics.STATUS, *others, *(topics._INERT + name for name in others)]
        for stored, received, message in read_messages(bag, names):
            topic = stored.removeprefix(topics._INERT)
            if topic == topics.STATUS:
                if message.name in heard and message.fleet == scenario.fleet:
                    heard[message.name].append(Heard.of(received, message))
            elif topic != topics.MAP or not _repeats(message, others[topic]):
                others[topic].append((received, message))
    except AttributeError as error:
        raise InputError(f"{bag}: its messages are not this version's: {error}") from None
    if not any(heard.values()):
        raise InputError(f"{bag}: has no {topics.STATUS} from the fleet of {scenario.name}")
    return [Track(statuses) for statuses in heard.values()], others


def _repeats(octomap: Any, earlier: list[tuple[float, Any]]) -> bool:
    return bool(earlier) and np.array_equal(earlier[-1][1].data, octomap.data)


def _times_in(tracks: list[Track], phases: tuple[str, ...]) -> list[float]:
    return [
        float(time)
        for track in tracks
        for time, status in zip(track.times, track.heard, strict=True)
        if status.phase in phases
    ]


def _clocks(origin: float, first: float, last: float, bag: Path) -> Floats:
    """Evenly spaced times, with `origin` among them."""
    if last - origin > MAX_DURATION:
        raise InputError(f"{bag}: spans more than {MAX_DURATION / 3600:g} hours")
    before, after = min(origin - first, PRELUDE), max(last - origin, 0.0)
    steps = np.arange(-math.floor(before / PERIOD), math.floor(after / PERIOD + 1e-3) + 1)
    return origin + PERIOD * steps


def _samples(tracks: list[Track], clocks: Floats) -> list[Sample]:
    places, statuses = [], []
    for track in tracks:
        positions, known = track.positions(clocks)
        held = zip(track.latest(clocks), known, strict=True)
        places.append(positions)
        statuses.append([track.heard[k] if fresh else None for k, fresh in held])
    return [
        Sample(
            positions,
            [SILENT if s is None else s.role if s.phase in WITH_TEAM else s.phase for s in said],
            members=[s is not None and s.phase in WITH_TEAM for s in said],
            telemetry=[None if s is None else s.telemetry for s in said],
            piloted=[s is not None and s.piloted for s in said],
        )
        for positions, *said in zip(np.stack(places, axis=1), *statuses, strict=True)
    ]


def _joined_at(scenario: Scenario, sample: Sample) -> Scenario:
    """The mission that is left for a late recorder: the planners tell it of their targets."""
    robots = tuple(
        dataclasses.replace(spec, start=spec.start if math.isnan(x) else (x, y, z), targets=())
        for spec, (x, y, z) in zip(
            scenario.robots, np.asarray(sample.positions).tolist(), strict=True
        )
    )
    return dataclasses.replace(scenario, robots=robots, team_targets=(), faults=())


def _progress(
    others: _Messages, tracks: list[Track], scenario: Scenario, since: float
) -> list[_News]:
    """Without the targets that were reached or ended before `since`, which nobody can judge."""
    ids = {spec.name: robot for robot, spec in enumerate(scenario.robots)} | {"": NOBODY}
    found = []
    for received, message in others[topics.PROGRESS]:
        if message.robot in ids and message.state in _STATES:
            robot, place = ids[message.robot], tuple(message.position.tolist())
            event = Progress(message.id, _STATES[message.state], message.reason, robot, place,
                             message.dwell)  # fmt: skip
            sent = received
            if robot != NOBODY:
                sent = tracks[robot].time_of(received, stamp_seconds(message))
            found.append((sent, event))
    past = {
        (event.id, event.position)
        for sent, event in found
        if sent < since and (event.state.final or event.state is TargetState.ANCHORED)
    }
    return [_News(t, Mission.progress, (e,)) for t, e in found if (e.id, e.position) not in past]


def _phases(tracks: list[Track], scenario: Scenario) -> Iterator[_News]:
    for spec, track in zip(scenario.robots, tracks, strict=True):
        phase, reason, told = "", "", -math.inf
        for time, status in zip(track.times.tolist(), track.heard, strict=True):
            if status.phase != phase or (status.reason != reason and time > told + REASON_PERIOD):
                phase, reason, told = status.phase, status.reason, time
                yield _note(
                    time, spec.name, "phase", f"{phase.replace('_', ' ')}: {reason}".rstrip(": ")
                )


def _commands(others: _Messages) -> Iterator[_News]:
    """A client repeats a command until all have confirmed it."""
    word, said = "", -math.inf
    for received, message in others[topics.FLEET_COMMAND]:
        if message.data != word or received > said + TOGETHER:
            yield _note(received, "", "command", f"{message.data[:40]}, to the fleet")
        word, said = message.data, received


def _maps(others: _Messages, scenario: Scenario) -> Iterator[_News]:
    def change(mission: Mission, clock: float, message: Any) -> None:
        try:
            if message.header.frame_id.lstrip("/") not in ("", "map"):
                raise InputError(f"its frame is {message.header.frame_id!r}, not 'map'")
            voxels = decode_message(message.id, message.binary, message.resolution, message.data)
            mission.set_world(clock, scenario.world.with_voxels(voxels))
        except InputError as error:
            mission.note(clock, "", "map", f"a map came that the verdict does not use: {error}")

    return (_News(received, change, (message,)) for received, message in others[topics.MAP])


def _note(clock: float, robot: str, kind: str, text: str) -> _News:
    return _News(clock, Mission.note, (robot, kind, text))
