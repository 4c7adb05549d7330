"""The benchmarks. Each is a module with `run(inputs) -> Iterator[Figure]`."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

BENCHMARKS = {
    "tick": "the control tick with 8 neighbours, against plain NumPy",
    "node": "the controller node on the wall clock, against an empty deadline loop",
    "wire": "what one robot sends in a mission, on a socket",
    "commands": "a key in `status`, and `command` against a bare rclpy script",
    "shortcuts": "our CDR, mailboxes and kernel cache, against the public ways",
    "sim": "the simulator, against real time",
    "maps": "loading an OctoMap, and A* against SciPy's Dijkstra",
    "sites": "converting a point cloud, against one with a tenth of its points",
    "mapping": "a scan against pyoctomap, an exploring team, and ten times the site",
    "scale": "250 robots against 35",
    "policies": "the default policy without each of its parts, and tuned baselines",
    "memory": "a long mission against a short one",
}


class Inputs(NamedTuple):
    """The user's files. A benchmark that is given none makes its own."""

    scenarios: tuple[Path, ...] = ()
    maps: tuple[Path, ...] = ()


class Figure(NamedTuple):
    """One measurement, with the goal that the project sets for it, if any."""

    name: str
    value: float
    unit: str = ""
    at_least: float | None = None
    at_most: float | None = None

    @property
    def meets_goal(self) -> bool:
        too_low = self.at_least is not None and not self.value >= self.at_least
        return not too_low and (self.at_most is None or self.value <= self.at_most)


class Unavailable(Exception):
    """The rest of a benchmark cannot run here. The message says why."""
