"""Reads the `world` of a scenario."""

from __future__ import annotations

import math
import os
import unicodedata
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.vectors import Vec
from multiexplore_ros.core.world.voxels import Voxels
from multiexplore_ros.core.world.world import World
from multiexplore_ros.formats._positions import read_origin, read_position
from multiexplore_ros.formats.geodetic import Origin
from multiexplore_ros.formats.octomap import read_octomap
from multiexplore_ros.formats.yaml_entry import MAX_COORDINATE, Entry

MAX_BOXES = 5_000
MAX_GRID_CELLS = 10**9  # of the planner's grid, within the bounds
MAX_ZONES = 1_000  # of each kind

_OPTIONS = "\n  options go with the name, as in `octomap: {file: site.stl, scale: mm}`"
_ZONES = ("landing_zones", "no_landing_zones")
_KEYS = ("bounds", "boxes", "octomap", "unknown", "known", "gone", "origin", *_ZONES)


def read_world(
    entry: Entry, folder: Path, grid_size: float, warn: Callable[[str], None] = warnings.warn
) -> World:
    """The world, with its map read from a path relative to `folder`."""
    entry.require().allow(_KEYS)
    origin = read_origin(entry["origin"])
    bounds = _bounds(entry["bounds"], origin, grid_size)
    boxes = [_box(box, origin, "mapped") for box in entry["boxes"].items(MAX_BOXES)]
    unknown_is_free = entry["unknown"].choice(("free", "occupied"), "free") == "free"
    zones = [[_zone(zone, origin) for zone in entry[key].items(MAX_ZONES)] for key in _ZONES]
    octomap = entry["octomap"]
    voxels = _read_map(octomap, folder, origin, bounds[0][2], warn) if octomap.given else None
    if voxels is not None and not unknown_is_free and not len(voxels.free) and _is_site(octomap):
        raise entry["unknown"].error("a site file shows no free space, so all would be occupied")
    try:
        return World(bounds, boxes, voxels, unknown_is_free, *zones)
    except InputError as error:
        raise (octomap if octomap.given else entry).error(str(error)) from None


def _is_site(entry: Entry) -> bool:
    if isinstance(entry.value, Mapping):
        return True
    if entry.text().lower().endswith((".bt", ".ot")):
        return False
    from multiexplore_ros.formats._site.convert import is_site_file

    return is_site_file(Path(entry.text()))


def _read_map(
    entry: Entry, folder: Path, origin: Origin | None, floor: float, warn: Callable[[str], None]
) -> Voxels:
    """An OctoMap or a site file: its name, or `file` with the options of `multiexplore map`."""
    path = _named_file(entry["file"] if isinstance(entry.value, Mapping) else entry, folder)
    if not _is_site(entry):
        try:
            return read_octomap(path)
        except InputError as error:
            raise entry.error(str(error)) from None
    from multiexplore_ros.formats._site import convert, options

    if isinstance(entry.value, Mapping):
        entry.allow(("file", *options.KEYS))
    chosen = options.read_options(entry, folder, origin)
    try:
        site = convert.read_site(path, chosen)
    except InputError as error:
        hint = "" if isinstance(entry.value, Mapping) or "`" not in str(error) else _OPTIONS
        raise entry.error(f"{error}{hint}") from None
    for warning in site.warnings:
        warn(f"{entry.place}: {warning}")
    if site.ground is not None and site.ground > floor:
        warn(f"{entry.place}: its ground at z = {site.ground:g} is no obstacle: raise the bounds")
    return site.voxels


def _read_belief(entry: Entry, world: World) -> World | None:
    """The map that the robots are given, if it is not the true one."""
    origin = read_origin(entry["origin"])
    boxes, gone = entry["boxes"].items(MAX_BOXES), entry["gone"].items(MAX_BOXES)
    mapped = [_box(box, origin, "mapped") for box in boxes if box["mapped"].flag(True)]
    bounds, zones = (world.low, world.high), (world.landing_zones, world.no_landing_zones)
    if not entry["known"].flag(True):
        if gone:
            raise entry["gone"].error("the robots have no map to show it, since `known` is false")
        return World(bounds, (), None, True, *zones)
    if len(mapped) == len(boxes) and not gone:
        return None
    mapped += [_box(box, origin) for box in gone]
    return World(bounds, mapped, world.voxels, world.unknown_is_free, *zones)


def _box(entry: Entry, origin: Origin | None, *other_keys: str) -> tuple[Vec, Vec]:
    entry.require().allow(("min", "max", *other_keys))
    low, high = read_position(entry["min"], origin), read_position(entry["max"], origin)
    for axis, a, b in zip("xyz", low, high, strict=True):
        if b < a:
            raise entry["max"].error(f"{axis} = {b:g} is below min's {a:g}")
    return low, high


def _zone(entry: Entry, origin: Origin | None) -> tuple[list[float], list[float]]:
    entry.allow(("min", "max"))
    low, high = _corner(entry["min"], origin), _corner(entry["max"], origin)
    for axis, a, b in zip("xy", low, high, strict=True):
        if b <= a:
            raise entry["max"].error(f"{axis} = {b:g} must be above min's {a:g}")
    return low, high


def _corner(entry: Entry, origin: Origin | None) -> list[float]:
    if isinstance(entry.value, Mapping):
        return list(read_position(entry, origin, height=0.0)[:2])
    if not isinstance(entry.require().value, (list, tuple)) or len(entry.value) != 2:
        raise entry.error("must be two numbers, [x, y]: a zone is a rectangle seen from above")
    return [entry[axis].number(-MAX_COORDINATE, MAX_COORDINATE, "m") for axis in range(2)]


def _bounds(entry: Entry, origin: Origin | None, grid_size: float) -> tuple[Vec, Vec]:
    low, high = _box(entry, origin)
    size = [b - a for a, b in zip(low, high, strict=True)]
    if 0 in size:
        raise entry["max"].error(f"{'xyz'[size.index(0)]} equals min's, which leaves no room")
    cells = math.prod(math.ceil(side / grid_size) for side in size)
    if cells > MAX_GRID_CELLS:
        raise entry.error(
            f"{' × '.join(f'{side:g}' for side in size)} m is {cells:,} cells of {grid_size:g} m; "
            f"the limit is {MAX_GRID_CELLS:,}. Shrink the bounds, or raise grid_size"
        )
    return low, high


def _named_file(entry: Entry, folder: Path) -> Path:
    """The file, even if Windows wrote the separators or macOS the accents."""
    written = entry.text()
    name = os.path.expanduser(written.replace("\\", "/"))
    spellings = (written, name, *(unicodedata.normalize(form, name) for form in ("NFC", "NFD")))
    for path in (folder / spelling for spelling in spellings):
        if os.path.isfile(path):
            return path
    cause = "is not a regular file" if os.path.exists(folder / name) else "does not exist"
    raise entry.error(f"{folder / name} {cause}; the path is relative to the scenario file")
