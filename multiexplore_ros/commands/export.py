"""`multiexplore export`: write a flight's tracks and targets for a GIS or Google Earth."""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

from multiexplore_ros.commands._site_options import origin_from
from multiexplore_ros.core.errors import InputError
from multiexplore_ros.formats._outputs import check_outputs, write_outputs
from multiexplore_ros.formats.flight_log import Flight, is_run, read_flight
from multiexplore_ros.report._geographic import geojson, kml

_WRITERS = {".geojson": geojson, ".json": geojson, ".kml": kml}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a run or a recording")
    parser.add_argument(
        "--out", type=Path, required=True, metavar="FILE", help="ending in .geojson or .kml"
    )
    parser.add_argument(
        "--origin", nargs=3, metavar=("LAT", "LON", "ALT"), help="in place of `world.origin`"
    )
    parser.add_argument(
        "--scenario", metavar="FILE", help="the fleet's scenario, for a bag that has no copy of it"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace a file that differs")


def run(arguments: argparse.Namespace) -> int:
    out, origin = arguments.out, origin_from(arguments)
    if out.suffix.lower() not in _WRITERS:
        raise InputError(f"--out: {out} must end in .geojson or .kml")
    check_outputs([out], arguments.folder.glob("*.json"))
    flight = _flight(arguments.folder, arguments.scenario)
    origin = origin or flight.scenario.origin
    if origin is None:
        raise InputError(
            f"{arguments.folder}: its scenario has no `world.origin`; "
            "give the place of the map's zero with --origin LAT LON ALT"
        )
    write_outputs({out: _WRITERS[out.suffix.lower()](flight, origin)}, arguments.overwrite)
    print(f"Exported: {out}")
    return 0


def _flight(folder: Path, scenario: str | None) -> Flight:
    if not folder.is_dir():
        raise InputError(f"{folder}: {'is no folder' if folder.exists() else 'does not exist'}")
    if is_run(folder):
        if scenario:
            raise InputError(f"--scenario: is for recordings; {folder} has its own")
        return read_flight(folder)
    from multiexplore_ros.formats.recording import find_recording, recorded_scenario
    from multiexplore_ros.report.recorded import judge_recording

    bag = find_recording(folder)
    if bag is None:
        raise InputError(f"{folder}: holds no run or recording")
    with tempfile.TemporaryDirectory() as run:
        judge_recording(bag, recorded_scenario(bag, scenario), Path(run))
        return read_flight(run)
