"""Brings points from a coordinate reference system, such as a UTM zone, into `map`."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.vectors import Floats
from multiexplore_ros.formats._site.options import Findings, SiteOptions
from multiexplore_ros.formats.geodetic import ALTITUDES, Origin


def placed(
    pieces: Iterable[Floats], crs: Any, options: SiteOptions, findings: Findings
) -> Iterator[Floats]:
    """Heights count from the sea. With no origin given, one is chosen under the first points."""
    import pyproj

    pyproj.network.set_network_enabled(False)  # PROJ would fetch grids
    try:
        crs = pyproj.CRS(crs)
    except pyproj.exceptions.CRSError:
        raise InputError(f"{crs} is no known coordinate reference system") from None
    if not (crs.is_projected or crs.is_geographic):
        yield from pieces  # a local grid
        return
    if options.origin is None and options.in_scenario:
        raise InputError(f"is in {crs.name[:60]}, so the scenario needs a `world.origin`")
    to_degrees = pyproj.Transformer.from_crs(crs.to_2d(), "EPSG:4326", always_xy=True)
    has_unit = crs.is_projected or len(crs.axis_info) > 2
    unit = crs.axis_info[-1].unit_conversion_factor if has_unit else 1.0
    findings.origin = options.origin
    findings.notes.append(f"from {crs.name[:60]}")
    for points in (piece for piece in pieces if len(piece)):
        longitude, latitude = to_degrees.transform(points[:, 0], points[:, 1])
        if not (np.abs(latitude) <= 90).all():
            raise InputError(f"has points that are no place in {crs.name[:60]}")
        altitude = points[:, 2] * unit
        if findings.origin is None:
            middle = np.linalg.norm(points - np.median(points, axis=0), axis=1).argmin()
            north, east = (round(float(angles[middle]), 6) for angles in (latitude, longitude))
            floor = math.floor(np.clip(altitude.min(), *ALTITUDES))
            findings.origin = Origin(north, east, floor)
        height = altitude - findings.origin.altitude
        local = findings.origin._local(latitude, longitude, height)
        local[:, 2] = height
        yield local
