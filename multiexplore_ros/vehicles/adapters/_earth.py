"""PX4's local frame on the Earth, and in `map`."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from multiexplore_ros.core.vectors import Vec

PX4_RADIUS = 6_371_000.0  # m; its local frame is a projection of this sphere
HEIGHT_FACTOR = 3.0  # σ of GNSS's height, in those of one level axis
_BASE = 10.0  # m over which the frame's scale and turn are measured

Earth = Callable[[float, float, float], Vec]  # latitude, longitude and altitude, into `map`


class LocalFrame(NamedTuple):
    """Turns PX4's east, north and up into `map`.

    Its metres differ from the ellipsoid's by up to 0.6%, and its north from that of `map`.
    """

    origin: Vec
    east: tuple[float, float] = (1.0, 0.0)
    north: tuple[float, float] = (0.0, 1.0)

    def point(self, local: Vec) -> Vec:
        (x, y, z), (e, n, u) = self.origin, local
        (ex, ey), (nx, ny) = self.east, self.north
        return (x + e * ex + n * nx, y + e * ey + n * ny, z + u)

    def local(self, point: Vec) -> Vec:
        x, y, z = (a - b for a, b in zip(point, self.origin, strict=True))
        (ex, ey), (nx, ny) = self.east, self.north
        area = ex * ny - ey * nx
        return ((x * ny - y * nx) / area, (y * ex - x * ey) / area, z)


def local_frame(earth: Earth, reference: Vec) -> LocalFrame:
    """`reference` is ref_lat, ref_lon and ref_alt. Raises InputError if that is far from `map`."""
    latitude, longitude, altitude = reference
    x, y, z = earth(*reference)
    step = math.degrees(_BASE / PX4_RADIUS)
    ex, ey, _ = earth(latitude, longitude + step / math.cos(math.radians(latitude)), altitude)
    nx, ny, _ = earth(latitude + step, longitude, altitude)
    east, north = ((ex - x) / _BASE, (ey - y) / _BASE), ((nx - x) / _BASE, (ny - y) / _BASE)
    return LocalFrame((x, y, z), east, north)
