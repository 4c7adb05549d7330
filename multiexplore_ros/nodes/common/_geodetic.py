"""The frame `geodetic`, whose three numbers are latitude, longitude and height. Imports no ROS."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.vehicles.frames import Placement

if TYPE_CHECKING:
    from multiexplore_ros.core.vectors import Vec
    from multiexplore_ros.formats.geodetic import Origin
    from multiexplore_ros.vehicles.adapters._earth import Earth

GEODETIC = "geodetic"


def earth(origin: Origin | None) -> Earth | None:
    """For a vehicle's adapter: latitude, longitude and altitude above sea level, into `map`."""
    if origin is None:
        return None
    return lambda north, east, altitude: origin.to_map(north, east, altitude - origin.altitude)


def placement(origin: Origin | None) -> Placement:
    """Only its points are converted: headings count from east, as in `map`."""
    if origin is None:
        raise InputError("latitude and longitude need world.origin in the fleet's scenario")
    to_map = origin.to_map

    class OnEarth(Placement):
        def point(self, local: Sequence[float]) -> Vec:
            return to_map(*local)

    return OnEarth()
