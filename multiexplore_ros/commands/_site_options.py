"""What `map` and `new` share: the flags that place a site file, and the account of it."""

from __future__ import annotations

import argparse
import dataclasses
import sys
from pathlib import Path

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.formats._positions import read_origin
from multiexplore_ros.formats._site.convert import Site, span
from multiexplore_ros.formats._site.options import KEYS, SiteOptions, read_options
from multiexplore_ros.formats.geodetic import Origin
from multiexplore_ros.formats.yaml_entry import Entry


def add_site_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source",
        type=Path,
        metavar="SOURCE",
        help="a point cloud (PCD, PLY, LAS, LAZ, XYZ), a mesh (STL, OBJ, PLY, DAE, glTF), "
        "a Gazebo world (SDF), map_server's YAML, or an OctoMap",
    )
    parser.add_argument("--resolution", metavar="R", help="a cell's edge, in m (default: 0.1)")
    parser.add_argument("--overwrite", action="store_true", help="replace files that differ")
    add = parser.add_argument_group("placing it, in this order").add_argument
    add("--scale", metavar="S", help="metres per unit of the file, or mm, cm, in or ft")
    add("--up", metavar="AXIS", help="the file's axis that points up: x, y, z, or as in --up=-y")
    add("--turn", metavar="DEGREES", help="anticlockwise about z")
    add("--shift", nargs=3, metavar=("X", "Y", "Z"), help="added to every position")
    add("--crop", nargs=6, metavar=("X0", "Y0", "Z0", "X1", "Y1", "Z1"), help="the box to keep")
    add = parser.add_argument_group("floor plans").add_argument
    add("--height", "--wall-height", metavar="H", help="of the walls, in m")
    add("--unknown", metavar="KIND", help="grey pixels are `free` or `occupied`")
    add = parser.add_argument_group("surveyed clouds").add_argument
    add("--crs", metavar="EPSG:N", help="its grid, if the file does not name it")
    add("--origin", nargs=3, metavar=("LAT", "LON", "ALT"), help="the place of the map's zero")
    add = parser.add_argument_group("Gazebo worlds").add_argument
    add("--models", action="append", metavar="DIR", help="meshes may also be here; may be repeated")
    add("--partial", action="store_true", help="leave out what cannot be read, with a warning")


def site_options(arguments: argparse.Namespace) -> SiteOptions:
    values = {key: getattr(arguments, key) for key in KEYS}
    if crop := values["crop"]:
        values["crop"] = {"min": crop[:3], "max": crop[3:]}
    origin = origin_from(arguments)
    try:
        return read_options(Entry(values, ""), Path(), origin)
    except InputError as error:
        raise InputError("--" + str(error).removeprefix(": ")) from None


def origin_from(arguments: argparse.Namespace) -> Origin | None:
    place = dict(zip(("latitude", "longitude", "altitude"), arguments.origin or (), strict=False))
    return read_origin(Entry(place or None, "--origin"))


def describe(source: Path, site: Site) -> None:
    voxels = site.voxels
    print(f"{source}: {'; '.join([site.content, *site.notes])}")
    if voxels.count:
        size = " × ".join(f"{side:.2f}" for side in site.extent[1] - site.extent[0])
        print(f"  extent   {size} m: {span(site.extent)}")
    print(f"  cells    {voxels.count:,} of {voxels.resolution:g} m")
    if site.ground is not None:
        print(f"  ground   z = {site.ground:g}: not in the map, so make it the floor of the bounds")
    if site.origin:
        print(f"  origin   {origin_text(site.origin)}")
    sys.stdout.flush()
    for warning in site.warnings:
        print(f"warning: {source}: {warning}", file=sys.stderr)


def origin_text(origin: Origin) -> str:
    parts = (f"{key}: {value:.12g}" for key, value in dataclasses.asdict(origin).items())
    return f"{{{', '.join(parts)}}}"
