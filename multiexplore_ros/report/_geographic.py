"""A flight's tracks, targets and geofence in latitude and longitude: GeoJSON and KML."""

from __future__ import annotations

import html
import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from multiexplore_ros.core.vectors import Floats
from multiexplore_ros.formats.flight_log import Flight
from multiexplore_ros.formats.geodetic import Origin
from multiexplore_ros.report import colours, story

PERIOD = 0.5  # s between the points of a track
_GREY = "#5f6b78"
_NOT_IN_XML = re.compile("[^\t\n\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


class _Feature(NamedTuple):
    name: str
    colour: str
    lines: list[list[list[float]]]  # longitude, latitude, altitude; one point alone is a place
    properties: dict[str, Any]


def geojson(flight: Flight, origin: Origin) -> bytes:
    features = []
    for name, colour, lines, properties in _features(flight, origin):
        coordinates: Any = lines
        kind = "MultiLineString"
        if len(lines) == 1:
            kind, coordinates = ("LineString", lines[0]) if lines[0][1:] else ("Point", lines[0][0])
        style = {"marker-color" if kind == "Point" else "stroke": colour}
        geometry = {"type": kind, "coordinates": coordinates}
        properties = {"name": name, **properties, **style}
        features.append({"type": "Feature", "geometry": geometry, "properties": properties})
    document = {"type": "FeatureCollection", "name": flight.scenario.name, "features": features}
    return json.dumps(document, allow_nan=False).encode() + b"\n"


def kml(flight: Flight, origin: Origin) -> bytes:
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = SubElement(root, "Document")
    _add(document, name=flight.scenario.name)
    for name, colour, lines, properties in _features(flight, origin):
        mark = SubElement(document, "Placemark")
        # Viewers show a description as HTML, so it is escaped once more.
        about = "; ".join(f"{key}: {value}" for key, value in properties.items())
        _add(mark, name=name, description=html.escape(about))
        style, abgr = SubElement(mark, "Style"), f"ff{colour[5:]}{colour[3:5]}{colour[1:3]}"
        _add(SubElement(style, "IconStyle"), color=abgr)
        _add(SubElement(style, "LineStyle"), color=abgr, width="2")
        _add(SubElement(style, "BalloonStyle"), text="$[description]")  # the usual one has the name
        parent = SubElement(mark, "MultiGeometry") if len(lines) > 1 else mark
        for line in lines:
            _add(
                SubElement(parent, "LineString" if line[1:] else "Point"),
                altitudeMode="absolute" if origin.altitude else "relativeToGround",
                coordinates=" ".join(f"{x:.8f},{y:.8f},{z:.3f}" for x, y, z in line),
            )
    ElementTree.indent(root)
    text: bytes = ElementTree.tostring(root, "utf-8", xml_declaration=True)
    return text + b"\n"


def _add(parent: Element, **texts: str) -> None:
    for tag, text in texts.items():
        SubElement(parent, tag).text = _NOT_IN_XML.sub("\ufffd", text)


def _features(flight: Flight, origin: Origin) -> Iterator[_Feature]:
    world = flight.scenario.world
    (west, south, floor), (east, north, ceiling) = world.low.tolist(), world.high.tolist()
    ring = [(west, south), (east, south), (east, north), (west, north), (west, south)]
    about: dict[str, Any] = {"kind": "geofence", "floor": floor, "ceiling": ceiling}
    yield _Feature("geofence", _GREY, _lines(np.array([(*c, floor) for c in ring]), origin), about)
    for robot, name in enumerate(flight.names):
        known = np.flatnonzero(np.isfinite(flight.positions[:, robot]).all(axis=1))
        if len(known):
            firsts = np.unique(np.floor(flight.t[known] / PERIOD), return_index=True)[1]
            kept = np.union1d(known[firsts], known[-1:])
            start, end = flight.t[kept[[0, -1]]].tolist()
            about = {"kind": "track", "robot": name, "start": start, "end": end}
            lines = _lines(flight.positions[kept, robot], origin)
            yield _Feature(name, colours.robot_colour(robot), lines, about)
    for target in story.targets_of(flight):
        owner = "" if target.robot is None else flight.names[target.robot]
        colour = colours.GOOD if target.visited else colours.BAD
        about = {"kind": "target", "id": target.id, "robot": owner, "visited": target.visited}
        about |= {} if target.end is None else {"end": target.end}
        yield _Feature(target.id, colour, _lines(np.array([target.position]), origin), about)


def _lines(positions: Floats, origin: Origin) -> list[list[list[float]]]:
    """Cut at the date line, as GeoJSON asks: a viewer would draw a line round the Earth."""
    places = origin._to_geodetic(positions)[:, [1, 0, 2]] + (0, 0, origin.altitude)
    lines, first, entry = [], 0, np.zeros((0, 3))
    for last in np.flatnonzero(np.abs(np.diff(places[:, 0])) > 180).tolist():
        before, side = places[last], np.sign(places[last, 0])
        step = places[last + 1] + (360 * side, 0, 0) - before
        crossing = before + step * (180 * side - before[0]) / (step[0] or 1.0)
        lines.append(np.vstack([entry, places[first : last + 1], crossing]))
        first, entry = last + 1, crossing[None] * (-1, 1, 1)
    lines.append(np.vstack([entry, places[first:]]))
    return [np.hstack([line[:, :2].round(8), line[:, 2:].round(3)]).tolist() for line in lines]
