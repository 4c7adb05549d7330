"""Reads the obstacles of a Gazebo SDF world or model.

It opens no file but meshes, and those only below the folders that `_Meshes` lists.
"""

from __future__ import annotations

import contextlib
import math
import os
import re
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from xml.parsers import expat

import numpy as np
from scipy.spatial.transform import Rotation

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.vectors import Floats
from multiexplore_ros.formats._site import meshes, primitives
from multiexplore_ros.formats._site.errors import reading
from multiexplore_ros.formats._site.options import Findings, Mesh, SiteOptions, check_limit
from multiexplore_ros.formats._site.primitives import numbers
from multiexplore_ros.formats.geodetic import Origin

MAX_WORLD_BYTES = 64 * 2**20
MAX_SHAPES = 100_000

_FRAMES = ("model", "link", "joint", "frame")
_SEARCH_PATHS = ("GZ_SIM_RESOURCE_PATH", "IGN_GAZEBO_RESOURCE_PATH", "GAZEBO_MODEL_PATH")
_LISTED = 5


def read_gazebo(path: Path, options: SiteOptions, findings: Findings) -> list[Mesh]:
    data = meshes.read_bytes(path, MAX_WORLD_BYTES).lstrip()
    data = re.sub(rb"(?s)<!--.*?(?:-->|\Z)", b"", data).lstrip()  # Gazebo lets them hold `--`
    meshes.check_xml(data)
    root = _parse(data)
    if root.tag != "sdf":
        raise InputError(f"is not SDF: its root is <{root.tag[:40]}>")
    world = next(iter(root.findall("world")), root)
    reader = _World(world, _Meshes(path.parent, options), options, findings)
    _read_origin(world, findings)
    if reader.missing:
        listed = "".join(f"\n  {cause}" for cause in list(reader.missing)[:_LISTED])
        listed += f"\n  and {len(reader.missing) - _LISTED:,} more" * (
            len(reader.missing) > _LISTED
        )
        if not options.partial:
            advice = options.spell("partial", *["true"] * options.in_scenario)
            raise InputError(f"some of it cannot be read; {advice} leaves that out:{listed}")
        findings.warnings.append(f"the map lacks these parts of the world:{listed}")
    if not reader.shapes and findings.ground is None:
        raise InputError("holds no obstacles")
    return reader.shapes


def _parse(data: bytes) -> Element:
    """Without namespaces: worlds use prefixes such as `gz:` that they do not declare."""
    builder, parser = ElementTree.TreeBuilder(), expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
    parser.CharacterDataHandler = builder.data
    parser.Parse(data, True)
    return builder.close()


def _read_origin(world: Element, findings: Findings) -> None:
    earth = world.find("spherical_coordinates")
    if earth is not None and not numbers(earth, "heading_deg", 0.0)[0]:
        tags = ("latitude_deg", "longitude_deg", "elevation")
        with contextlib.suppress(InputError):
            findings.origin = Origin(*(numbers(earth, tag, 0.0)[0] for tag in tags))


class _Meshes:
    """Finds and reads a world's meshes, each once."""

    def __init__(self, folder: Path, options: SiteOptions) -> None:
        listed = (os.environ.get(name, "").split(os.pathsep) for name in _SEARCH_PATHS)
        above = folder.resolve().parent
        self._folders = [folder, folder / "models", above / "models", above / "meshes"]
        self._folders += [*options.models, *(Path(p) for paths in listed for p in paths if p)]
        self._folders[1:4] = [path for path in self._folders[1:4] if not path.is_symlink()]
        self._advice = f"name its folder with {options.spell('models')}"
        self._read: dict[Path, list[Mesh]] = {}

    def __getitem__(self, uri: str) -> list[Mesh]:
        path = self._find(uri)
        if path not in self._read:
            with reading(path):
                self._read[path] = meshes.read_meshes(path)
        return self._read[path]

    def _find(self, uri: str) -> Path:
        scheme, _, name = uri.replace("\\", "/").rpartition("://")
        if scheme not in ("", "file", "model", "package"):
            raise InputError(f"{uri[:200]} is not fetched; download it, and name the copy")
        names = dict.fromkeys([name, unquote(name)])
        places = [folder / name for folder in self._folders for name in names]
        own, _, rest = name.partition("/")
        if scheme in ("model", "package") and own == self._folders[0].resolve().name:
            places.append(self._folders[0] / rest)  # a model names itself
        if not name.lower().endswith(meshes.SUFFIXES) or not name.isprintable():
            raise InputError(f"{uri[:200]!r} is not a mesh: {', '.join(meshes.SUFFIXES)}")
        for place in map(Path, map(os.path.realpath, places)):
            is_allowed = any(meshes.is_within(place, folder) for folder in self._folders)
            if is_allowed and place.suffix.lower() in meshes.SUFFIXES and os.path.isfile(place):
                return place
        raise InputError(f"{uri[:200]} is not below the world's folder; {self._advice}")


class _World:
    """Walks the models. `missing` has the cause for each part that is left out."""

    def __init__(
        self, world: Element, files: _Meshes, options: SiteOptions, findings: Findings
    ) -> None:
        self.shapes: list[Mesh] = []
        self.missing: dict[str, None] = {}
        self._world, self._files, self._options, self._findings = world, files, options, findings
        self._triangles = 0
        self._parents = {child: parent for parent in world.iter() for child in parent}
        self._poses = {world: np.eye(4)}
        self._names: dict[Element, dict[str, Element]] = {}
        check_limit(sum(1 for _ in world.iter("geometry")), 2 * MAX_SHAPES, "shapes and visuals")
        for state in world.findall("state/model"):  # where Gazebo Classic last saved each one
            if (model := self._named(world).get(state.get("name", ""))) is not None:
                self._poses[model] = _matrix(state.find("pose"))
        self._visit(world, "")

    def _visit(self, model: Element, name: str) -> None:
        for include in model.findall("include"):
            self._include((include.findtext("uri") or "").strip())
        for tag in ("population", "actor"):
            for element in model.findall(tag):
                self.missing[f"the <{tag}> {element.get('name', '')[:60]!r} is not read"] = None
        for link in model.findall("link"):
            for part in link.findall("collision") or link.findall("visual"):
                try:
                    shapes = list(self._shapes(part))
                except InputError as error:
                    self.missing[f"model {name[:60]!r}: {error}"] = None
                    continue
                self._triangles += sum(len(mesh.faces) for mesh, _ in shapes)
                check_limit(self._triangles, meshes.MAX_TRIANGLES, "triangles")
                self.shapes += [mesh.moved(matrix) for mesh, matrix in shapes]
        for inner in model.findall("model"):
            self._visit(inner, inner.get("name", ""))

    def _include(self, uri: str) -> None:
        name = re.sub("[ _]|%20", "", uri.rstrip("/").rpartition("/")[2].lower())
        if name == "groundplane":
            self._findings.ground = 0.0
        elif name != "sun":
            cause = "an <include> is not followed; `gz sdf -p` writes a world without any"
            self.missing[f"{uri[:200]}: {cause}"] = None

    def _shapes(self, part: Element) -> Iterator[tuple[Mesh, Floats]]:
        pose = self._pose(part)
        for shape in part.findall("geometry/*"):
            if shape.tag == "mesh":
                if shape.find("submesh") is not None:
                    raise InputError("a <submesh> cannot be read; save it as a mesh of its own")
                scale = np.diag([*numbers(shape, "scale", 1.0, 1.0, 1.0), 1.0])
                for mesh in self._files[(shape.findtext("uri") or "").strip()]:
                    yield mesh, pose @ scale
            elif shape.tag == "plane" and _is_floor(shape, pose):
                self._findings.ground = float(pose[2, 3])
            elif shape.tag != "empty":
                yield primitives.primitive(shape), pose

    def _pose(self, element: Element, depth: int = 0) -> Floats:
        """From an element's frame to the world's."""
        if element not in self._poses:
            if depth > 2 * meshes.MAX_DEPTH:
                raise InputError("its poses are relative to each other, in a circle")
            if element.get("placement_frame"):
                raise InputError("a placement_frame cannot be read; give the model's own pose")
            pose, parent = element.find("pose"), self._parents[element]
            name = "" if pose is None else pose.get("relative_to") or pose.get("frame")
            if not name and element.tag in ("frame", "joint"):
                name = element.get("attached_to") or (element.findtext("child") or "").strip()
            scope = self._parents[parent] if parent.tag == "link" else parent
            base = self._frame(scope, name) if name else parent
            self._poses[element] = self._pose(base, depth + 1) @ _matrix(pose)
        return self._poses[element]

    def _frame(self, scope: Element, name: str) -> Element:
        for step in name.split("::"):
            if step == "world":
                scope = self._world
            elif step != "__model__":
                if step not in self._named(scope):
                    raise InputError(f"a pose is relative to {name[:60]!r}, which is no frame here")
                scope = self._named(scope)[step]
        return scope

    def _named(self, scope: Element) -> dict[str, Element]:
        if scope not in self._names:
            self._names[scope] = {e.get("name", ""): e for e in scope if e.tag in _FRAMES}
        return self._names[scope]


def _is_floor(plane: Element, pose: Floats) -> bool:
    normal = pose[:3, :3] @ numbers(plane, "normal", 0.0, 0.0, 1.0)
    return bool(normal[2] > 0 and math.hypot(*normal[:2]) < 1e-4 * normal[2])


def _matrix(pose: Element | None) -> Floats:
    matrix = np.eye(4)
    if pose is None or not (pose.text or "").strip():
        return matrix
    is_quaternion = pose.get("rotation_format") == "quat_xyzw"
    values = numbers(pose, ".", *[0.0] * (6 + is_quaternion))
    if is_quaternion and any(values[3:]):
        matrix[:3, :3] = Rotation.from_quat(values[3:]).as_matrix()
    elif any(values[3:]):
        in_degrees = pose.get("degrees", "").lower() in ("true", "1")
        matrix[:3, :3] = Rotation.from_euler("xyz", values[3:], in_degrees).as_matrix()
    matrix[:3, 3] = values[:3]
    return matrix
