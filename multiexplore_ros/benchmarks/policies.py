"""Mission times: the default policy against itself without each part, and against baselines."""

from __future__ import annotations

import math
import statistics
from collections.abc import Iterator
from typing import Any

from multiexplore_ros.benchmarks import Figure, Inputs
from multiexplore_ros.core.policies import default
from multiexplore_ros.formats.campaign import Result, Trial
from multiexplore_ros.sim.campaign import Settings, fly_locally, usable_cores
from multiexplore_ros.sim.layouts import WORLDS

_LAYOUTS = range(300, 306)  # no parameter was chosen on these
_SIZES = (10, 15)  # in turn
_TIME_LIMIT = 600.0  # s


class _NoFollowing(default.DefaultPolicy):
    _without = default._FOLLOWING


class _NoRelaying(default.DefaultPolicy):
    _without = default._RELAYING


class _NoPassing(default.DefaultPolicy):
    _without = default._PASSING


class _NoBarriers(default.DefaultPolicy):
    _without = default._BARRIERS


class _NotBrisk(default.DefaultPolicy):
    _without = default._BRISK


class _NoYielding(default.DefaultPolicy):
    _without = default._YIELDING


# A policy and its parameters. The tuned ones were chosen on layouts 0 and 1.
_VARIANTS: dict[str, tuple[str, dict[str, Any]]] = {
    "without following the parent": (f"{__name__}:_NoFollowing", {}),
    "without slack and relays": (f"{__name__}:_NoRelaying", {}),
    "without stepping aside": (f"{__name__}:_NoPassing", {}),
    "without soft barriers": (f"{__name__}:_NoBarriers", {}),
    "without the brisk response": (f"{__name__}:_NotBrisk", {}),
    "without anchors that yield": (f"{__name__}:_NoYielding", {}),
    "without the connectivity force": ("default", {"connectivity_gain": 0}),
    "without outlying targets first": ("default", {"election_spread_weight": 0}),
    "paper": ("paper", {}),
    "paper, tuned": ("paper", {"damping": 0.3, "sigma": 1}),
    "faithful": ("faithful", {}),
    "faithful, tuned": ("faithful", {"damping": 0.5}),
}


def run(inputs: Inputs) -> Iterator[Figure]:
    usual = _fly("default", {})
    yield Figure(
        "default: trials failed", sum(r.failed for r in usual), f"of {len(usual)}", None, 0
    )
    for name, variant in _VARIANTS.items():
        yield from _compare(name, _fly(*variant), usual)


def _fly(policy: str, overrides: dict[str, Any]) -> list[Result]:
    trials = [
        Trial(world, _SIZES[layout % len(_SIZES)], layout, policy)
        for layout in _LAYOUTS
        for world in WORLDS
    ]
    outcomes = fly_locally(trials, Settings(overrides, time_limit=_TIME_LIMIT), usable_cores())
    return sorted((result for _, result in outcomes), key=lambda result: result.trial)


def _compare(name: str, results: list[Result], usual: list[Result]) -> Iterator[Figure]:
    """The geometric mean of the ratios where both completed, with its standard error."""
    logs = [
        math.log((own.statistics["mission_time"] or 0) / (base.statistics["mission_time"] or 0))
        for own, base in zip(results, usual, strict=True)
        if own.complete and base.complete
    ]
    if len(logs) > 1:
        ratio = math.exp(statistics.fmean(logs))
        error = ratio * statistics.stdev(logs) / math.sqrt(len(logs))
        yield Figure(f"{name}: time against default", ratio, f"× ± {error:.2f}")
    if failed := sum(result.failed for result in results):
        yield Figure(f"{name}: trials failed", failed, f"of {len(results)}")
