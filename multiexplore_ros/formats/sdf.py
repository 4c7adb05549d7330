"""Writes a scenario's world as a Gazebo SDF world that PX4's SITL can fly in."""

from __future__ import annotations

import itertools
import math
import re
import unicodedata
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np
import yaml
from numpy.typing import ArrayLike

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.vectors import Floats, Vec
from multiexplore_ros.core.world.world import World
from multiexplore_ros.formats._outputs import write_outputs
from multiexplore_ros.formats._site.meshes import SOLID, box_mesh
from multiexplore_ros.formats.geodetic import Origin
from multiexplore_ros.formats.scenario import Scenario
from multiexplore_ros.vehicles.pads import FOOTPRINT, pads

SPAWN_VERSION = 1
MAX_SDF_BOXES = 800_000
MESH_FROM = 200  # boxes of a voxel map; as shapes of their own, each takes 0.4 MB to load
CROP_MARGIN = 1.0  # m around the geofence
SPAWN_HEIGHT = 0.25  # m above the surface; the origin of PX4's x500 is 0.24 m above its feet

_LEAST_SIZE = 0.001  # m; physics engines want no flat boxes
_STEP = 0.004  # s; PX4 runs in lockstep with a 250 Hz IMU
_GREY = "0.55 0.6 0.7 1"
_HOME = Origin(47.397971, 8.546164)  # Zurich, for a scenario with no origin
_MAGNETIC_FIELD = (6e-6, 2.3e-5, -4.2e-5)  # T, there
# Older PX4 versions load no systems of their own, so the world names those that a quadrotor needs.
_SYSTEMS = {
    "Physics": "physics",
    "UserCommands": "user-commands",
    "SceneBroadcaster": "scene-broadcaster",
    "Contact": "contact",
    "Imu": "imu",
    "AirPressure": "air-pressure",
    "Magnetometer": "magnetometer",
    "NavSat": "navsat",
}
_Populate = Callable[[Element, dict[str, Vec]], None]  # adds to a world, given the spawn points


class GazeboWorld(NamedTuple):
    """What an export wrote."""

    name: str  # for PX4_GZ_WORLD
    path: Path
    spawn_path: Path
    poses: dict[str, str]  # for PX4_GZ_MODEL_POSE, by robot; fixed stations have none
    boxes: int
    crowded: list[tuple[str, str]]  # robots that found no room to stand `separation` apart
    mesh: Path | None = None  # holds the boxes of the voxel map, if they are many


def export_world(
    scenario: Scenario, folder: Path | str, crop: bool = False, overwrite: bool = False
) -> GazeboWorld:
    """Write NAME.sdf and NAME.spawn.yaml. With `crop`, boxes far from the geofence are left out.

    A voxel map of more than MESH_FROM boxes becomes one mesh, NAME.solid.stl.
    """
    return _export(scenario, folder, crop, overwrite, lambda world, spawns: None)


def _export(
    scenario: Scenario, folder: Path | str, crop: bool, overwrite: bool, populate: _Populate
) -> GazeboWorld:
    name, world = _plain_name(scenario.name), scenario.world
    solids = _solids(world, crop)
    spawns = _spawns(scenario, solids)
    poses = {robot: _numbers((*spawn, 0, 0, 0), ",") for robot, spawn in spawns.items()}
    path, spawn_path = Path(folder, f"{name}.sdf"), Path(folder, f"{name}.spawn.yaml")
    listing = {"version": SPAWN_VERSION, "world": name, "poses": poses}
    boxes, cells = np.split(solids, [len(_cropped(world.boxes, world, crop))])
    mesh = Path(folder, f"{name}{SOLID}") if len(cells) > MESH_FROM else None
    contents = {mesh: _stl(cells)} if mesh else {}
    contents[path] = _document(name, scenario, boxes if mesh else solids, mesh, spawns, populate)
    contents[spawn_path] = yaml.safe_dump(listing, sort_keys=False).encode()
    _write(Path(folder), contents, overwrite)
    pairs, least = itertools.combinations(spawns, 2), scenario.parameters.separation
    crowded = [(a, b) for a, b in pairs if math.dist(spawns[a], spawns[b]) < least]
    return GazeboWorld(name, path, spawn_path, poses, len(solids), crowded, mesh)


def _plain_name(name: str) -> str:
    """A name that is safe as a file, in Gazebo's topics and in PX4's shell scripts."""
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    plain = "_".join(re.findall("[A-Za-z0-9]+", letters))[:64]
    return plain if plain[:1].isalpha() and plain != "world" else f"scenario_{plain}".rstrip("_")


def _cropped(boxes: Floats, world: World, crop: bool) -> Floats:
    low, high = world.low - CROP_MARGIN, world.high + CROP_MARGIN
    return boxes[((boxes[:, 0] < high) & (boxes[:, 1] > low)).all(axis=1)] if crop else boxes


def _solids(world: World, crop: bool) -> Floats:
    solids = _cropped(world.solids(), world, crop)
    if len(solids) > MAX_SDF_BOXES:
        advice = "use a coarser map" if crop else "add --crop, or use a coarser map"
        raise InputError(
            f"the world has {len(solids):,} boxes; the limit is {MAX_SDF_BOXES:,}: {advice}"
        )
    return solids


def _spawns(scenario: Scenario, solids: Floats) -> dict[str, Vec]:
    """Above each robot's pad. A pad lies on the centres of cells, a vehicle on their tops."""
    world = scenario.world
    places = pads([robot.start for robot in scenario.robots], world, scenario.parameters)
    step = FOOTPRINT + (world.voxels.resolution if world.voxels else 0.0)
    spawns = {}
    for robot, (x, y, z) in zip(scenario.robots, places, strict=True):
        gaps = np.abs(np.clip((x, y), solids[:, 0, :2], solids[:, 1, :2]) - (x, y)).max(axis=1)
        tops = solids[(gaps <= FOOTPRINT) & (solids[:, 1, 2] <= z + step), 1, 2]
        if not robot.fixed:
            spawns[robot.name] = (x, y, float(tops.max(initial=z)) + SPAWN_HEIGHT)
    return spawns


def _stl(boxes: Floats) -> bytes:
    vertices, faces, _ = box_mesh(boxes)
    records = np.zeros(len(faces), [("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("", "V2")])
    records["corners"] = corners = vertices[faces]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    records["normal"] = np.sign(normals)
    return (
        b"Occupied cells, in metres".ljust(80)
        + len(faces).to_bytes(4, "little")
        + records.tobytes()
    )


def _document(
    name: str,
    scenario: Scenario,
    solids: Floats,
    mesh: Path | None,
    spawns: dict[str, Vec],
    populate: _Populate,
) -> bytes:
    root = Element("sdf", version="1.9")
    element = SubElement(root, "world", name=name)
    _add_environment(element, scenario.origin or _HOME)
    _add_ground(element, scenario.world)
    if mesh:
        _add_shape(
            _add_static_link(element, "map"), "cells", (0, 0, 0), "mesh", _GREY, uri=mesh.name
        )
    if len(solids):
        link = _add_static_link(element, "obstacles")
        for number, (low, high) in enumerate(solids):
            size = _numbers(np.maximum(high - low, _LEAST_SIZE))
            _add_shape(link, f"box_{number}", (low + high) / 2, "box", _GREY, size=size)
    for robot, spawn in spawns.items():
        _add(SubElement(element, "frame", name=f"spawn_{robot}"), pose=_numbers((*spawn, 0, 0, 0)))
    populate(element, spawns)
    ElementTree.indent(root)  # PX4's start script finds values with grep, one to a line
    document: bytes = ElementTree.tostring(root, "utf-8", xml_declaration=True)
    return document + b"\n"


def _add_environment(world: Element, origin: Origin) -> None:
    physics = SubElement(world, "physics", type="ode")
    _add(physics, max_step_size=f"{_STEP:g}", real_time_factor="1")
    _add(physics, real_time_update_rate=f"{1 / _STEP:g}")
    for system, library in _SYSTEMS.items():
        name, filename = f"gz::sim::systems::{system}", f"gz-sim-{library}-system"
        SubElement(world, "plugin", name=name, filename=filename)
    _add(world, gravity="0 0 -9.8", magnetic_field=" ".join(map(str, _MAGNETIC_FIELD)))
    SubElement(world, "atmosphere", type="adiabatic")
    earth = SubElement(world, "spherical_coordinates")
    _add(earth, surface_model="EARTH_WGS84", world_frame_orientation="ENU")
    _add(earth, latitude_deg=f"{origin.latitude:.12g}", longitude_deg=f"{origin.longitude:.12g}")
    _add(earth, elevation=f"{origin.altitude:.12g}")
    sun = SubElement(world, "light", name="sun", type="directional")
    _add(sun, pose="0 0 100 0 0 0", direction="-0.4 0.3 -0.9", diffuse="0.9 0.9 0.9 1")


def _add_ground(element: Element, world: World) -> None:
    """A plane at the geofence's floor, where the flight phases expect the ground."""
    centre = (*(world.low + world.high)[:2] / 2, world.low[2])
    size = _numbers(2 * (world.high - world.low)[:2])
    link = _add_static_link(element, "ground_plane")
    _add_shape(link, "ground", centre, "plane", "0.8 0.8 0.75 1", normal="0 0 1", size=size)


def _add_static_link(world: Element, name: str) -> Element:
    model = SubElement(world, "model", name=name)
    _add(model, static="true")
    return SubElement(model, "link", name="link")


def _add_shape(
    link: Element, name: str, centre: ArrayLike, shape: str, colour: str, **dimensions: str
) -> None:
    for role in ("collision", "visual"):
        part = SubElement(link, role, name=f"{name}_{role}")
        _add(part, pose=f"{_numbers(centre)} 0 0 0")
        _add(SubElement(SubElement(part, "geometry"), shape), **dimensions)
        if role == "visual":
            _add(SubElement(part, "material"), ambient=colour, diffuse=colour)


def _add(parent: Element, /, **texts: str) -> None:
    for tag, text in texts.items():
        SubElement(parent, tag).text = text


def _numbers(values: ArrayLike, separator: str = " ") -> str:
    return separator.join(f"{round(value, 6) + 0.0:.12g}" for value in np.ravel(values).tolist())


def _write(folder: Path, contents: dict[Path, bytes], overwrite: bool) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file, not a folder")
    write_outputs(contents, overwrite)
