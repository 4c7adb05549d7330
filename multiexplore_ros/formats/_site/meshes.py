"""Reads meshes: STL, OBJ, PLY, COLLADA and glTF. No library gets a path to follow.

Coordinates are taken as they are stored, whichever axis a header says is up, as Gazebo does.
"""

from __future__ import annotations

import io
import json
import os
import re
import struct
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from urllib.parse import unquote
from xml.parsers import expat

import numpy as np

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.formats._site.clouds import ply_elements
from multiexplore_ros.formats._site.options import Mesh, check_limit

MAX_TRIANGLES = 10_000_000
MAX_MESH_BYTES = 512 * 2**20
MAX_PARTS = 100_000  # nodes of a scene, with each instance counted
MAX_DEPTH = 100
MAX_XML_ELEMENTS = 2_000_000
SUFFIXES = (".stl", ".obj", ".dae", ".gltf", ".glb", ".ply")
SOLID = ".solid.stl"  # a file so named is filled

_UNREADABLE_GLTF = (
    "KHR_draco_mesh_compression", "KHR_meshopt_compression",
    "EXT_meshopt_compression", "EXT_mesh_gpu_instancing",
)  # fmt: skip
_CORNERS = np.array([[k & 1, k >> 1 & 1, k >> 2] for k in range(8)])
_SIDES = np.array([[0, 2, 3, 1], [4, 5, 7, 6], [0, 1, 5, 4], [2, 6, 7, 3], [0, 4, 6, 2],
                   [1, 3, 7, 5]])  # fmt: skip
_BOX_FACES = _SIDES[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)


def read_meshes(path: Path) -> list[Mesh]:
    check_limit(path.stat().st_size, MAX_MESH_BYTES, "bytes")
    if (suffix := path.suffix.lower()) == ".stl":
        _check_stl(path)
    elif suffix == ".ply":
        check_limit(ply_elements(path)["face"], MAX_TRIANGLES, "triangles")
    data = read_bytes(path, MAX_MESH_BYTES)
    parts = _collada(data) if suffix == ".dae" else _with_trimesh(data, path)
    meshes, triangles = [], 0
    for vertices, faces in parts:
        triangles += len(faces)
        check_limit(triangles, MAX_TRIANGLES, "triangles")
        if len(faces):
            meshes.append(_checked(vertices, faces, path.name.lower().endswith(SOLID)))
    if not meshes:
        raise InputError("holds no triangles")
    return meshes


def box_mesh(boxes: np.ndarray) -> Mesh:
    """Solid boxes (n, 2, 3)."""
    check_limit(12 * len(boxes), MAX_TRIANGLES, "triangles")
    vertices = boxes[:, _CORNERS, range(3)].reshape(-1, 3).astype(float)
    faces = _BOX_FACES + 8 * np.arange(len(boxes))[:, None, None]
    return Mesh(vertices, faces.reshape(-1, 3), solid=True)


def read_bytes(path: Path, limit: int) -> bytes:
    check_limit(path.stat().st_size, limit, "bytes")
    with path.open("rb") as file:
        return file.read(path.stat().st_size)


def check_xml(data: bytes) -> None:
    """Refuse entities, which can name other files or grow without bound, and endless trees."""
    depth = count = 0

    def enter(*_: object) -> None:
        nonlocal depth, count
        depth, count = depth + 1, count + 1
        check_limit(depth, MAX_DEPTH, "levels of nesting")
        check_limit(count, MAX_XML_ELEMENTS, "XML elements")

    def leave(_: object) -> None:
        nonlocal depth
        depth -= 1

    def refuse(*_: object) -> None:
        raise InputError("declares XML entities, which are not read; export it again without")

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = enter, leave
    parser.EntityDeclHandler = refuse
    try:
        parser.Parse(data, True)
    except expat.ExpatError as error:
        raise InputError(f"is not valid XML: {error}") from None


def is_within(path: Path, folder: Path) -> bool:
    """With links followed."""
    return Path(os.path.realpath(path)).is_relative_to(os.path.realpath(folder))


def _checked(vertices: Any, faces: Any, solid: bool) -> Mesh:
    vertices, faces = np.asarray(vertices, float), np.asarray(faces, np.int64)
    if vertices.shape[1:] != (3,) or faces.shape[1:] != (3,):
        raise InputError("is damaged: a vertex or a triangle does not have three values")
    if faces.min() < 0 or faces.max() >= len(vertices):
        raise InputError("is damaged: a triangle names a vertex that is not there")
    used = np.zeros(len(vertices), bool)
    used[faces] = True
    if not used.all():
        vertices, faces = vertices[used], (np.cumsum(used) - 1)[faces]
    if not np.isfinite(vertices).all():
        raise InputError("is damaged: a vertex is not a number")
    return Mesh(vertices, faces, solid)


def _with_trimesh(data: bytes, path: Path) -> Iterator[tuple[Any, Any]]:
    import trimesh

    kind, files = path.suffix.lower()[1:], dict[str, bytes]()
    if kind in ("gltf", "glb"):
        kind, files = _check_gltf(data, path.parent)
    elif kind == "obj":
        check_limit(data.count(b"\nf"), MAX_TRIANGLES, "triangles")
        data = _as_utf8(data)
    elif kind == "ply":
        elements = ply_elements(path)
        if sum(elements.values()) > len(data):
            raise InputError("is truncated: its header says more than the file can hold")
    scene = trimesh.load_scene(io.BytesIO(data), kind, files, process=False, skip_materials=True)
    if (
        kind == "ply"
        and sum(len(getattr(g, "faces", ())) for g in scene.geometry.values()) < (elements["face"])
    ):
        raise InputError("is truncated: it has fewer faces than its header says")
    for node in scene.graph.nodes_geometry:
        matrix, name = scene.graph[node]
        if isinstance(part := scene.geometry[name], trimesh.Trimesh):
            yield Mesh(part.vertices, part.faces).moved(matrix)[:2]


def _as_utf8(data: bytes) -> bytes:
    """Names and comments may be in any code page."""
    return data if data.isascii() else data.decode("utf-8-sig", "replace").encode()


def _check_stl(path: Path) -> None:
    """From its two ends alone, so that a file that is refused is never held in memory."""
    size = path.stat().st_size
    with path.open("rb") as file:
        head = file.read(84)
        file.seek(max(size - 1000, 0))
        tail = file.read(1000)
    count = struct.unpack_from("<I", head, 80)[0] if len(head) == 84 else 0
    if size == 84 + 50 * count:
        check_limit(count, MAX_TRIANGLES, "triangles")
    elif not re.search(rb"(?i)endsolid", tail):
        raise InputError("is truncated, or is not STL: it ends before its last triangle")


def _check_gltf(data: bytes, folder: Path) -> tuple[str, dict[str, bytes]]:
    """Whether it is `gltf` or `glb`, and the files of its geometry by name."""
    is_binary = data[:4] == b"glTF"
    text = data[20 : 20 + struct.unpack_from("<I", data, 12)[0]] if is_binary else data
    tree = json.loads(text)
    for extension in set(tree.get("extensionsUsed", ())).intersection(_UNREADABLE_GLTF):
        raise InputError(f"uses {extension}, which cannot be read; export it without")
    accessors = tree.get("accessors", ())
    if any("sparse" in accessor for accessor in accessors):
        raise InputError("has sparse accessors, which cannot be read; export it without")
    check_limit(sum(abs(a["count"]) for a in accessors), 9 * MAX_TRIANGLES, "values")
    blank = sum(abs(a["count"]) for a in accessors if "bufferView" not in a)
    check_limit(blank, MAX_PARTS, "values without data")
    views = sum(abs(view["byteLength"]) for view in tree.get("bufferViews", ()))
    check_limit(views, MAX_MESH_BYTES, "bytes")
    nodes = tree.get("nodes", [])
    sizes = [
        sum(accessors[p.get("indices", p["attributes"]["POSITION"])]["count"] for p in parts) // 3
        for parts in (mesh["primitives"] for mesh in tree.get("meshes", ()))
    ]
    check_limit(len(nodes), MAX_PARTS, "parts")
    used = sum(sizes[node["mesh"]] for node in nodes if "mesh" in node)
    check_limit(max(used, sum(sizes)), MAX_TRIANGLES, "triangles")
    children = [child for node in nodes for child in node.get("children", ())]
    if len(children) != len(set(children)):
        raise InputError("is damaged: a node has two parents")
    files: dict[str, bytes] = {}
    for uri in (buffer["uri"] for buffer in tree.get("buffers", ()) if "uri" in buffer):
        if not uri.startswith("data:"):
            left = MAX_MESH_BYTES - sum(map(len, files.values()))
            files[uri] = read_bytes(_buffer_file(uri, folder), left)
    return "glb" if is_binary else "gltf", files


def _buffer_file(uri: str, folder: Path) -> Path:
    path = folder / unquote(uri)
    if ":" in uri or not is_within(path, folder) or path.resolve().suffix.lower() != ".bin":
        raise InputError(f"names {uri[:80]!r}; only .bin files in its own folder are read")
    if not path.is_file():
        raise InputError(f"names {uri[:80]!r}, which is not in {folder}")
    return path


def _collada(data: bytes) -> Iterator[tuple[Any, Any]]:
    import collada

    check_xml(data)
    harmless = [collada.common.DaeUnsupportedError, collada.common.DaeBrokenRefError]
    document = collada.Collada(io.BytesIO(data), harmless, aux_file_loader=lambda name: None)
    _check_whole(document, data)
    unit = document.assetInfo.unitmeter or 1.0
    scene = document.scene or next(iter(document.scenes), None)
    placed: list[tuple[Any, np.ndarray]] = []
    visits = iter(range(MAX_PARTS))
    for node in scene.nodes if scene else ():
        _place(node, np.diag([unit, unit, unit, 1.0]), 0, visits, placed.append)
    shapes = {id(geometry): list(_triangles(geometry)) for geometry in document.geometries}
    total = sum(len(faces) for geometry, _ in placed for _, faces in shapes[id(geometry)])
    check_limit(total, MAX_TRIANGLES, "triangles")
    for geometry, matrix in placed:
        for vertices, faces in shapes[id(geometry)]:
            yield Mesh(vertices, faces).moved(matrix)[:2]


def _check_whole(document: Any, data: bytes) -> None:
    """A broken material does no harm, but a shape that is left out would."""
    root = document.xmlnode.getroot()
    known = {f"#{part.id}" for part in (*document.geometries, *document.nodes)}
    known |= {f"#{node.get('id')}" for node in root.iter(document.tag("node"))}
    for tag in ("instance_geometry", "instance_node"):
        for instance in root.iter(document.tag(tag)):
            if (url := instance.get("url", "")) not in known:
                raise InputError(f"its part {url[:80]!r} is not in the file, or cannot be read")


def _place(
    node: Any,
    matrix: np.ndarray,
    depth: int,
    visits: Iterator[int],
    found: Callable[[tuple[Any, np.ndarray]], None],
) -> None:
    check_limit(depth, MAX_DEPTH, "levels of nesting")
    check_limit(next(visits, MAX_PARTS + 1), MAX_PARTS, "parts")
    if hasattr(node, "geometry"):
        found((node.geometry, matrix))
    elif hasattr(node, "children"):
        for child in node.children:
            _place(child, matrix @ node.matrix, depth + 1, visits, found)


def _triangles(geometry: Any) -> Iterator[tuple[Any, Any]]:
    for primitive in geometry.primitives:
        primitive = primitive.triangleset() if hasattr(primitive, "triangleset") else primitive
        if len(primitive) and primitive.vertex_index.shape[1:] == (3,):  # and not lines
            yield _checked(primitive.vertex, primitive.vertex_index, False)[:2]
