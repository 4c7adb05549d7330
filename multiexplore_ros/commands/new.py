"""`multiexplore new`: write a first scenario for a site."""

from __future__ import annotations

import argparse
import dataclasses
import json
import shlex
from collections.abc import Iterable
from pathlib import Path

from multiexplore_ros.commands._site_options import (
    add_site_arguments,
    describe,
    origin_text,
    site_options,
)
from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.team import MAX_ROBOTS
from multiexplore_ros.formats._outputs import check_outputs, write_outputs
from multiexplore_ros.formats._site.convert import KINDS, OCTOMAP, PLAN, Site, read_site
from multiexplore_ros.formats._site.layout import AIRFRAMES, Layout, lay_out
from multiexplore_ros.formats._site.options import RESOLUTION, SiteOptions
from multiexplore_ros.formats.octomap import _bt_file
from multiexplore_ros.formats.text import is_one_line
from multiexplore_ros.formats.yaml_entry import Entry

LARGE_SITE = 100.0  # m; beyond this, cells are twice the usual size

_MEANINGS = {
    "sensing_range": "m; the longest link. Keep it well within what your radio covers",
    "obstacle_clearance": "m from the robot's centre",
    "separation": "m between centres",
    "target_radius": "m; a robot dwells this near its target",
    "cruise_speed": "m/s",
    "max_acceleration": "m/s²",
    "tracking_margin": "m kept from every limit, on top of the measured error",
    "downwash": "robots keep this many times the separation in height",
}
_TEMPLATE = """\
# Add targets, then run `multiexplore check` and `multiexplore sim` on this file.
# Metres and seconds; x east, y north, z up. docs/scenarios.md lists every key.
version: 1
profile: {profile}

parameters:  # chosen for the airframe, and for the room in this site
{parameters}

conditions:  # for the simulator
  airframe: {airframe}
  # wind: 3              # m/s
  # position_error: 0.03 # m; about 0.03 with RTK, 1.5 with plain GNSS

# flight: {{finish: home}}  # after the last target, return to the pads and land

world:
  octomap: {map}
  bounds: {{min: {low}, max: {high}}}  # the geofence
  {origin}

robots:  # each stands on the ground under its start, and hovers there when the mission begins
  - name: uav1
    start: {start}
    # targets:  # visited in order; or the name of a .csv or .plan file
    #   - {{position: {example}, dwell: 3}}
{others}"""
_NO_ORIGIN = "# origin: {latitude: 47.4963, longitude: 8.7327, altitude: 443}  # of x = y = z = 0"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, required=True, metavar="FILE.yaml", help="its map becomes FILE.bt"
    )
    parser.add_argument("--robots", type=int, default=3, metavar="N", help="(default: 3)")
    parser.add_argument(
        "--airframe", type=str.lower, choices=AIRFRAMES, default="ideal", help="(default: ideal)"
    )
    parser.add_argument(
        "--near", nargs=3, metavar=("X", "Y", "Z"), help="start on the floor under this place"
    )
    add_site_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    source, out, options = arguments.source, arguments.out, site_options(arguments)
    if not 1 <= arguments.robots <= MAX_ROBOTS:
        raise InputError(f"--robots: must be 1 to {MAX_ROBOTS}, not {arguments.robots}")
    if out.suffix.lower() not in (".yaml", ".yml") or not is_one_line(out.name):
        raise InputError(f"--out: {str(out)!r} must be a name that ends in .yaml")
    near = Entry(arguments.near, "--near").vector() if arguments.near else None
    map_file = out.with_suffix(".bt")
    if map_file.exists() and source.exists() and map_file.samefile(source):
        map_file = out.with_suffix(".map.bt")
    check_outputs([out, map_file], [source])
    site = _read(source, options)
    describe(source, site)
    try:
        layout = lay_out(site, arguments.robots, arguments.airframe, near)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    text = _text(layout, site._replace(origin=options.origin or site.origin), map_file, arguments)
    write_outputs({map_file: _bt_file(site.voxels), out: text.encode()}, arguments.overwrite)
    print(
        f"Scenario: {out}, with {map_file}\n"
        f"  robots   {len(layout.starts)} round {_numbers(layout.starts[0])}"
        + ("" if layout.has_pads else ", over ground that is not level: find pads before a flight")
        + f"\nAdd targets, then look at it: multiexplore check {shlex.quote(str(out))} --picture"
    )
    return 0


def _read(source: Path, options: SiteOptions) -> Site:
    kind = KINDS.get(source.suffix.lower())
    if kind == PLAN and options.unknown is None:  # nobody should start outside the walls
        options = dataclasses.replace(options, unknown="occupied")
    if options.resolution or kind == OCTOMAP:
        return read_site(source, options)
    coarse = read_site(source, dataclasses.replace(options, resolution=2 * RESOLUTION))
    extent = coarse.extent.clip(*options.crop) if options.crop else coarse.extent
    if (extent[1] - extent[0]).max() > LARGE_SITE or abs(extent).max() > 20 * LARGE_SITE:
        return coarse
    fine = read_site(source, options)
    return coarse if len(fine.warnings) > len(coarse.warnings) else fine  # it has holes


def _text(layout: Layout, site: Site, map_file: Path, arguments: argparse.Namespace) -> str:
    settings = {f"{name}: {value:g}": _MEANINGS[name] for name, value in layout.limits.items()}
    others = enumerate(layout.starts[1:], 2)
    return _TEMPLATE.format(
        profile=layout.profile,
        parameters="\n".join(f"  {setting:26}# {text}" for setting, text in settings.items()),
        airframe=arguments.airframe,
        map=json.dumps(map_file.name, ensure_ascii=False),
        low=_numbers(layout.bounds[0]),
        high=_numbers(layout.bounds[1]),
        origin=f"origin: {origin_text(site.origin)}" if site.origin else _NO_ORIGIN,
        start=_numbers(layout.starts[0]),
        example=_numbers(layout.example),
        others="".join(f"  - name: uav{k}\n    start: {_numbers(start)}\n" for k, start in others),
    )


def _numbers(values: Iterable[float]) -> str:
    return f"[{', '.join(f'{value + 0.0:.10g}' for value in values)}]"
