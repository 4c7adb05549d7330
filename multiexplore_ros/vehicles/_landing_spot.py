"""Where on its pad a robot comes down, when others lie on the ground nearby."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from multiexplore_ros.core.vectors import Floats, Vec

_RINGS, _BEARINGS = 30, 36
_TURNS = np.arange(_BEARINGS) * math.tau / _BEARINGS
_DISC = np.linspace(0, 1, _RINGS + 1)[:, None] * np.exp(1j * _TURNS)  # from the middle outward

Strip = tuple[Vec, Vec, float]  # all within a radius of a level segment


def _room(places: NDArray[np.complexfloating], strips: Sequence[Strip], growth: float) -> Floats:
    """How far each of `places`, as x + iy, is outside the nearest strip."""
    room = np.full(places.shape, math.inf)
    for (ax, ay, _), (bx, by, _), radius in strips:
        step, offset = complex(bx - ax, by - ay), places - complex(ax, ay)
        along = np.clip((offset * step.conjugate()).real / max(abs(step) ** 2, 1e-12), 0, 1)
        room = np.minimum(room, np.abs(offset - along * step) - growth * radius)
    return room


def is_clear(place: Vec, strips: Sequence[Strip], growth: float) -> bool:
    """Whether a place is outside the strips, with their radii multiplied by `growth`."""
    return bool(_room(np.array([complex(*place[:2])]), strips, growth)[0] > 0)


def nearest_clear(pad: Vec, strips: Sequence[Strip], growth: float, reach: float) -> Vec | None:
    """The nearest such place to the middle of a pad, if there is one within `reach`."""
    places = complex(*pad[:2]) + reach * _DISC
    for ring, room in zip(places, _room(places, strips, growth), strict=True):
        if room.max() > 0:
            best = ring[room.argmax()]
            return (float(best.real), float(best.imag), pad[2])
    return None
