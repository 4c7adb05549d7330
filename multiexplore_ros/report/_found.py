"""The map that a team found, as boxes with the times at which they were first seen."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from multiexplore_ros.core.vectors import Floats
from multiexplore_ros.core.world.voxels import _merge
from multiexplore_ros.formats._growth import Growth, read_coverage
from multiexplore_ros.formats.flight_log import Flight

MAX_STAGES = 100


class TimedBoxes(NamedTuple):
    """In order of time. A flat box on the geofence's floor stands for the free space above it."""

    times: Floats  # (n,)
    boxes: Floats  # (n, 2, 3)


def timed_boxes(growth: Growth, limit: int) -> TimedBoxes:
    """About `limit` boxes at most, with coarser times if need be. Nothing is shown early."""
    layers = growth.solid_at, growth.free_at[..., None]
    stages = np.unique(np.concatenate([np.zeros(1), *(at[np.isfinite(at)] for at in layers)]))
    stride = -(-len(stages) // MAX_STAGES)
    while True:
        kept = stages[::-stride][::-1]
        solid, free = (_merged(at, kept) for at in layers)
        if len(solid.times) + len(free.times) <= limit or len(kept) == 1:
            break
        stride *= 2
    free.boxes[:, 1, 2] = 0
    times, cells = (np.concatenate(pair) for pair in zip(solid, free, strict=True))
    order = np.argsort(times, kind="stable")
    return TimedBoxes(times[order], growth.corner + growth.size * cells[order])


def _merged(at: NDArray[np.float32], stages: Floats) -> TimedBoxes:
    """In cells."""
    seen = np.isfinite(at)
    cells, stage = np.argwhere(seen).astype(np.int32), np.searchsorted(stages, at[seen])
    blocks = np.stack([cells, cells + 1], axis=1)
    parts = [_merge(blocks[stage == k]) for k in range(len(stages))]
    return TimedBoxes(np.repeat(stages, list(map(len, parts))), np.concatenate(parts).astype(float))


def coverage_of(flight: Flight) -> Floats | None:
    """The per cent (T, N) of the flyable space in each robot's map; None without sensors."""
    logged = read_coverage(flight.folder) if flight.scenario.maps else {}
    if not logged:
        return None
    shares = np.full(flight.roles.shape, np.nan)
    for robot, name in enumerate(flight.names):
        if name in logged:
            t, share, _ = logged[name].T
            t = np.minimum(t, flight.t.max(initial=-np.inf))  # the last maps follow the last sample
            shares[:, robot] = 100 * np.interp(flight.t, t, share, np.nan, np.nan)
    return shares
