"""What the picture and the report both read from a flight: verdict, roles, targets and maps."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from multiexplore_ros.core.connectivity.weights import weight_matrix
from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.team import Role
from multiexplore_ros.core.world.world import World
from multiexplore_ros.formats.flight_log import EVENTS, SUMMARY, Flight
from multiexplore_ros.formats.octomap import read_octomap
from multiexplore_ros.sim.visits import HANDED_OVER

OFF_MISSION = len(Role)  # the role code of a robot that is not flying with the team
SILENT = "silent"  # the role, in a recording, of a robot whose position is a guess
LISTED = 6  # lines under the verdict, of each kind
_SOURCES = {
    "fly": "simulated as ROS 2 nodes",
    "gazebo": "flown by PX4 in Gazebo",
    "sih": "flown by PX4 in SIH",
}
MAX_MAPS = 6
_OPEN_STATES = ("queued", "traveling", "anchored")


class Verdict(NamedTuple):
    tone: str  # good, bad, or open for a run that was cut off
    headline: str
    details: list[str]


@dataclass
class TargetStory:
    """Times are in s; None for what never happened."""

    robot: int | None
    position: list[float]
    known: float
    start: float | None = None
    end: float | None = None
    visited: bool = False
    id: str = ""


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path}: is damaged: {type(error).__name__} {error}") from None


def verdict_of(flight: Flight) -> Verdict:
    """The monitor's verdict, or what is known of a run that ended without one."""
    summary = flight.summary
    if summary is None:
        broken = [f"At {e.t:.1f} s, {e.text}" for e in flight.events if e.kind == "violation"]
        visited = sum(target.visited for target in targets_of(flight))
        end = f"at {flight.t[-1]:.1f} s" if len(flight.t) else "before the first sample"
        headline = (
            f"NO VERDICT: the log ends {end}, with {visited} visited and "
            f"{'a limit' if broken else 'no limit'} broken so far"
        )
        return Verdict("bad" if broken else "open", headline, broken[:LISTED])
    with _reading(flight.folder / SUMMARY):
        return _final_verdict(summary)


def _final_verdict(summary: dict[str, Any]) -> Verdict:
    violations = [
        f"From {v['t']:.1f} to {v['until']:.1f} s, {v['kind']}: {v['text']}"
        for v in summary["violations"][:LISTED]
    ]
    failures = [
        f"Target {t['id']} {t['state']}: {t['reason']}".rstrip(": ")
        for t in summary["targets"]
        if t["t"] is not None and t["state"] not in ("visited", "cancelled")
    ]
    tone = "good" if summary["passed"] else "bad"
    return Verdict(tone, summary["verdict"], violations + failures[:LISTED])


def source_of(flight: Flight) -> str:
    """Where the flight came from, and what it was judged on."""
    if flight.source == "recording":
        return "a recording, judged on the positions that the robots measured and reported"
    how = _SOURCES.get(flight.source, "simulated in one process")
    seed = "" if flight.seed is None else f", seed {flight.seed}"
    return f"{how}{seed}, judged on true positions"


def role_codes(flight: Flight) -> NDArray[np.uint8]:
    """A Role, or OFF_MISSION, for each sample and robot."""
    codes = np.full(flight.roles.shape, OFF_MISSION, np.uint8)
    for role in Role:
        codes[flight.roles == role.label] = role
    codes[flight.roles == "waiting"] = Role.CONNECTOR  # linked already, before the mission
    for fault in flight.scenario.faults:
        if fault.kind == "crash":
            codes[flight.t >= fault.at, fault.robot] = OFF_MISSION
    return codes


def targets_of(flight: Flight) -> list[TargetStory]:
    """Each target that the events tell of."""
    stories: dict[tuple[str, str], TargetStory] = {}
    for event in flight.events:
        if event.kind != "target" or not event.data:
            continue
        with _reading(flight.folder / EVENTS):
            key, state = (event.robot, str(event.data["id"])), event.data["state"]
            x, y, z = map(float, event.data["position"])
        if not math.isfinite(x + y + z):  # a goal that was rejected for that reason
            continue
        if not event.robot and str(event.data.get("reason", "")).startswith(HANDED_OVER):
            for old in [k for k, s in stories.items() if k[1] == key[1] and s.end is None][:1]:
                stories[key] = stories.pop(old)
        if key not in stories:
            offered = stories.pop(("", key[1]), None)
            stories[key] = offered or TargetStory(None, [x, y, z], event.t, id=key[1])
        story = stories[key]
        story.robot = flight.names.index(event.robot) if event.robot in flight.names else None
        if state in ("traveling", "anchored") and story.start is None:
            story.start = event.t
        elif state not in _OPEN_STATES and story.end is None:
            story.end, story.visited = event.t, state == "visited"
    return list(stories.values())


def worlds_of(flight: Flight) -> list[tuple[float, World]]:
    """The maps, with the time from which each held; of very many, an even choice and the last."""
    changes = [
        (event.t, flight.folder / event.data["file"])
        for event in flight.events
        if event.kind == "map" and event.data and "file" in event.data
    ]
    stride = -(-len(changes) // (MAX_MAPS - 1)) or 1
    first = flight.scenario.world
    later = [(t, first.with_voxels(read_octomap(path))) for t, path in changes[::-stride][::-1]]
    return [(min([0.0, *flight.t[:1], *(t for t, _ in later)]), first), *later]


def links_at(
    flight: Flight, world: World, sample: int, codes: NDArray[np.uint8]
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """The ends (n, 2) and the weights (n,) of the links among the robots that are in the team."""
    positions = flight.positions[sample]
    members = np.flatnonzero((codes[sample] != OFF_MISSION) & np.isfinite(positions).all(axis=1))
    weights = weight_matrix(world.obstacles, positions[members], flight.scenario.parameters)
    i, j = np.nonzero(np.triu(weights))
    return np.column_stack([members[i], members[j]]), weights[i, j]
