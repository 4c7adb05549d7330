"""The paper's assumptions, taken away one at a time: which campaigns to fly, and their outcome."""

from __future__ import annotations

import statistics
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from multiexplore_ros.core.parameters import _FAITHFUL, POLICIES
from multiexplore_ros.core.team import TICK, UPDATE_PERIOD
from multiexplore_ros.formats.campaign import Result
from multiexplore_ros.formats.scenario import RadioSettings

GUARDED = POLICIES[0]
DELAYS = (0.0, 0.002, 0.01, 0.04, 0.2)  # s
EXCHANGES = (100, 10, 1)  # per tick
LOSSES = (0.01, 0.05, 0.2, 0.5)  # shares of the time
FADE = 0.5  # s
_BEACON_RATE = 0.5 / UPDATE_PERIOD
_PROMISES = {"graph split", "robots too close", "obstacle too close", "out of bounds"}


class Level(NamedTuple):
    """One assumption, broken by so much, for one or both of the policies."""

    assumption: str
    amount: float
    unit: str
    policies: tuple[str, ...]
    overrides: dict[str, Any]
    radio: RadioSettings

    @property
    def folder(self) -> str:
        return f"{self.assumption}-{self.amount:g}"


class Outcome(NamedTuple):
    """Of one policy's flights at one level."""

    level: Level
    policy: str
    flights: int
    safe: int  # kept what the paper promises: connectivity, separation and clearance
    targets: float  # visited, on average


def levels() -> Iterator[Level]:
    """For each assumption, from the mildest to the harshest."""
    both, over_radio = (_FAITHFUL, GUARDED), {"ideal_radio": False}
    for delay in DELAYS:
        yield Level("delay", 1000 * delay, "ms", both, over_radio, RadioSettings(delay, 0, 0))
    perfect, estimated = RadioSettings(0, 0, 0), {"estimator": "power_iteration"}
    for count in EXCHANGES:
        overrides = estimated | {"estimator_exchanges": count}
        yield Level("estimator", count / TICK, "exchanges/s", (_FAITHFUL,), overrides, perfect)
    yield Level("estimator", _BEACON_RATE, "exchanges/s", (GUARDED,), estimated, perfect)
    for loss in LOSSES:
        radio = RadioSettings(0, 0, loss, FADE)
        yield Level("loss", 100 * loss, "% of the time", both, over_radio, radio)


def outcomes(level: Level, results: Sequence[Result]) -> Iterator[Outcome]:
    """A flight that raised an error has no statistics, and is not safe."""
    for policy in level.policies:
        own = [result for result in results if result.trial.policy == policy]
        safe = sum(bool(r.statistics) and _PROMISES.isdisjoint(r.violations) for r in own)
        visited = statistics.fmean(r.statistics.get("targets_visited") or 0 for r in own)
        yield Outcome(level, policy, len(own), safe, visited)
