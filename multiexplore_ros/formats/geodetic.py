"""Latitude, longitude and height on WGS 84, to and from the frame `map`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.vectors import Floats, Vec

MAX_DISTANCE = 20_000.0  # m from the origin
ALTITUDES = (-1_000.0, 10_000.0)  # m, least and most

_RADIUS = 6_378_137.0  # m, at the equator
_FLATTENING = 1 / 298.257223563
_ECCENTRICITY2 = _FLATTENING * (2 - _FLATTENING)


class Geodetic(NamedTuple):
    """A place on the Earth."""

    latitude: float  # degrees north
    longitude: float  # degrees east
    height: float  # m above the origin's altitude: z in `map`


@dataclass(frozen=True)
class Origin:
    """Where `map` has its zero. Bad values raise InputError.

    x and y run east and north in the plane that is level at the origin. z is the height above the
    origin's altitude, so a level flight stays level where the Earth falls away from that plane.
    """

    latitude: float  # degrees north
    longitude: float  # degrees east
    altitude: float = 0.0  # m above sea level

    def __post_init__(self) -> None:
        _check_degrees(self.latitude, self.longitude)
        if not ALTITUDES[0] <= self.altitude <= ALTITUDES[1]:
            span = "{:g} to {:g} m".format(*ALTITUDES)
            raise InputError(f"altitude must be {span}, not {self.altitude:g}")

    def to_map(self, latitude: float, longitude: float, height: float) -> Vec:
        """The position in `map`. A place beyond MAX_DISTANCE raises InputError."""
        _check_degrees(latitude, longitude)
        if not abs(height) <= MAX_DISTANCE:
            raise InputError(f"height must be within ±{MAX_DISTANCE:g} m, not {height:g}")
        distance = self._distance(latitude, longitude)
        if distance > MAX_DISTANCE:
            raise InputError(
                f"latitude {latitude:.8g}, longitude {longitude:.8g} is {distance / 1000:,.0f} km "
                f"from the origin, and the limit is {MAX_DISTANCE / 1000:g} km"
                + self._slip(latitude, longitude)
            )
        x, y, _ = self._local(latitude, longitude, height).tolist()
        return (x, y, float(height))

    def to_geodetic(self, position: ArrayLike) -> Geodetic:
        """The inverse of `to_map`."""
        return Geodetic(*self._to_geodetic(np.asarray(position, float)).tolist())

    def _to_geodetic(self, positions: Floats) -> Floats:
        """For any number of positions (..., 3)."""
        local, wanted = positions.copy(), positions[..., 2]
        for _ in range(3):  # each pass leaves a millionth of the error
            latitude, longitude, altitude = _from_earth(self._zero() + local @ self._axes())
            local[..., 2] += self.altitude + wanted - altitude
        return np.stack([latitude, longitude, wanted], axis=-1)

    def _local(self, latitude: ArrayLike, longitude: ArrayLike, height: ArrayLike) -> Floats:
        """East, north and up (..., 3) of the origin's level plane."""
        place = _to_earth(latitude, longitude, self.altitude + np.asarray(height))
        return np.asarray((place - self._zero()) @ self._axes().T)

    def _distance(self, latitude: float, longitude: float) -> float:
        chord = np.linalg.norm(self._local(latitude, longitude, 0.0))
        return float(2 * _RADIUS * np.arcsin(min(chord / (2 * _RADIUS), 1.0)))

    def _slip(self, latitude: float, longitude: float) -> str:
        """The usual mistake that explains a distant place, if one does."""
        for place, question in (
            ((longitude, latitude), "are latitude and longitude swapped?"),
            ((latitude, -longitude), "has the longitude the wrong sign? West is negative"),
            ((-latitude, longitude), "has the latitude the wrong sign? South is negative"),
            ((-latitude, -longitude), "are the signs wrong? South and west are negative"),
        ):
            if self._distance(*place) <= MAX_DISTANCE:
                return f"; {question}"
        return ""

    def _zero(self) -> Floats:
        return _to_earth(self.latitude, self.longitude, self.altitude)

    def _axes(self) -> Floats:
        """East, north and up, as rows in Earth-centred coordinates."""
        angles = np.radians([self.latitude, self.longitude])
        (sin_lat, sin_lon), (cos_lat, cos_lon) = np.sin(angles), np.cos(angles)
        return np.array(
            [
                [-sin_lon, cos_lon, 0.0],
                [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat],
                [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat],
            ]
        )


def _check_degrees(latitude: float, longitude: float) -> None:
    if not abs(latitude) <= 90:
        swapped = abs(longitude) <= 90 and abs(latitude) <= 180
        hint = "; are latitude and longitude swapped?" if swapped else ""
        raise InputError(f"latitude must be −90° to 90°, not {latitude:.10g}{hint}")
    if not -180 <= longitude <= 360:
        raise InputError(f"longitude must be −180° to 360°, not {longitude:.10g}")


def _to_earth(latitude: ArrayLike, longitude: ArrayLike, altitude: ArrayLike) -> Floats:
    """Earth-centred, Earth-fixed coordinates (..., 3)."""
    north, east, up = np.radians(latitude), np.radians(longitude), np.asarray(altitude, float)
    normal = _RADIUS / np.sqrt(1 - _ECCENTRICITY2 * np.sin(north) ** 2)
    across = (normal + up) * np.cos(north)
    along = (normal * (1 - _ECCENTRICITY2) + up) * np.sin(north)
    return np.stack([across * np.cos(east), across * np.sin(east), along], axis=-1)


def _from_earth(places: Floats) -> tuple[Floats, Floats, Floats]:
    """Latitude, longitude and altitude, by Bowring's formula."""
    x, y, z = np.moveaxis(places, -1, 0)
    across, squash = np.hypot(x, y), 1 - _FLATTENING
    reduced = np.arctan2(z, squash * across)
    north = np.arctan2(
        z + _ECCENTRICITY2 * _RADIUS / squash * np.sin(reduced) ** 3,
        across - _ECCENTRICITY2 * _RADIUS * np.cos(reduced) ** 3,
    )
    surface = _RADIUS * np.sqrt(1 - _ECCENTRICITY2 * np.sin(north) ** 2)
    altitude = across * np.cos(north) + z * np.sin(north) - surface
    return np.degrees(north), np.degrees(np.arctan2(y, x)), altitude
