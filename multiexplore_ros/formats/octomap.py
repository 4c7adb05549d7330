"""OctoMap files (.bt, .ot) and the payloads of octomap_msgs/Octomap.

Both encodings list the tree depth first. The binary one has two bytes for each inner node: two
bits for each child. The full one has, for every node, its log-odds as a float32, a colour in a
ColorOcTree, and one byte that says which children follow.
"""

from __future__ import annotations

import os
import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from multiexplore_ros.core.compiled import batch_kernel, kernel
from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.world.voxels import DEPTH, FREE, INNER, OCCUPIED, REACH, Cells, Voxels
from multiexplore_ros.formats.atomic import replace_file

Bytes = NDArray[np.uint8]

MAX_MAP_BYTES = 512 * 2**20
MAX_MAP_NODES = 50_000_000
MAX_OCCUPIED_LEAVES = 12_000_000
MAX_OCCUPIED_VOLUME = 1e9  # m³
RESOLUTIONS = (0.001, 100.0)  # m, least and most

_BINARY_HEADER = b"# Octomap OcTree binary file"
_FULL_HEADER = b"# Octomap OcTree file"
_MAX_HEADER_BYTES = 65536
_FULL_NODE_BYTES = {"OcTree": 5, "OcTreeStamped": 5, "ColorOcTree": 8}
_CONVERT = "; give it the ending of its kind, and it is converted"
_OTHER_FILES = {
    b"version https://git-lfs": "a Git LFS pointer, not the map itself; run `git lfs pull`",
    b"\x1f\x8b": "a gzip archive; unpack it first",
    b"PK\x03\x04": "a zip archive; unpack it first",
    b"<": "a web page or an XML file, not an OctoMap",
    b"ply": f"a PLY mesh, not an OctoMap{_CONVERT}",
    b"# .PCD": f"a PCD point cloud, not an OctoMap{_CONVERT}",
    b"#binvox": "a binvox file; convert it with binvox2bt",
    b"\x89PNG": "a PNG image, not an OctoMap",
    b"P5": "a PGM image (a 2D map), not an OctoMap",
    b"\x89MCAP": "a ROS bag, not an OctoMap",
    b"\x03\0\0\0": "an OctoMap in the outdated format; update it with convert_octree",
    b"\xef\xbb\xbf# Octomap": "an OctoMap that a text editor has saved, which damages it",
    b"\xff\xfe#\0 \0O": "an OctoMap that was saved as UTF-16 text, which damages it",
}
_TRUNCATED, _TOO_DEEP, _CHILDLESS, _NOT_A_NUMBER, _TOO_MANY = -1, -2, -3, -4, -5
_FAULTS = {
    _TRUNCATED: "the map is truncated: its data ends in the middle of the tree",
    _TOO_DEEP: f"the map is damaged: its tree is more than {DEPTH} levels deep",
    _CHILDLESS: "the map is damaged: an inner node has no children",
    _NOT_A_NUMBER: "the map is damaged: an occupancy is not a number",
    _TOO_MANY: f"the map has more than {MAX_MAP_NODES:,} nodes, the limit",
}


def read_octomap(path: str | os.PathLike[str]) -> Voxels:
    """Read a .bt or .ot file; its first line, not its name, says which it is."""
    try:
        return _read(Path(path))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from error
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def decode_message(id: str, binary: bool, resolution: float, data: bytes) -> Voxels:
    """Decode the fields of an octomap_msgs/Octomap. `data` may be any buffer of bytes."""
    return _decode(id, binary, float(resolution), np.frombuffer(data, np.uint8))[0]


def encode_binary(voxels: Voxels) -> bytes:
    """The `data` of an octomap_msgs/Octomap with id "OcTree" and `binary` set."""
    levels = list(voxels.levels())[::-1]
    if not levels[0].children.any():
        return b""
    children = np.concatenate([level.children for level in levels])
    # Depth first is the order of the lowest cells, with a parent before its first child.
    order = np.argsort(np.concatenate([level.codes for level in levels]), kind="stable")
    return (children.reshape(-1, 2, 4) @ np.array([1, 4, 16, 64], np.uint8))[order].tobytes()


def write_bt(path: str | os.PathLike[str], voxels: Voxels) -> None:
    """Write a .bt file. An older file is replaced only once the new one is complete."""
    replace_file(Path(path), _bt_file(voxels))


def _bt_file(voxels: Voxels) -> bytes:
    data = encode_binary(voxels)
    nodes = len(data) // 2 + len(voxels.occupied) + len(voxels.free)
    header = f"\nid OcTree\nsize {nodes}\nres {float(voxels.resolution)!r}\ndata\n"
    return _BINARY_HEADER + header.encode() + data


def _read(path: Path) -> Voxels:
    if path.exists() and not path.is_file():
        raise InputError("this is not a file")
    with path.open("rb") as file:
        head = file.read(_MAX_HEADER_BYTES)
        binary = _is_binary(head)
        tree_id, nodes, resolution, offset = _parse_header(head)
        _check_size(path.stat().st_size)
        file.seek(offset)
        data = np.frombuffer(file.read(MAX_MAP_BYTES), np.uint8)
    voxels, found = _decode(tree_id, binary, resolution, data)
    if found != nodes:
        state = "truncated" if found == 0 else "damaged"
        raise InputError(f"the map is {state}: its header says {nodes:,} nodes, its data {found:,}")
    return voxels


def _is_binary(head: bytes) -> bool:
    if head.startswith((_BINARY_HEADER, _FULL_HEADER)):
        return head.startswith(_BINARY_HEADER)
    if not head:
        raise InputError("the file is empty")
    if _BINARY_HEADER.startswith(head) or _FULL_HEADER.startswith(head):
        raise InputError("the map is truncated: it ends within its header")
    for signature, kind in _OTHER_FILES.items():
        if head.lstrip().startswith(signature):
            raise InputError(f"this is {kind}")
    raise InputError("this is not an OctoMap: it does not begin with '# Octomap OcTree'")


def _parse_header(head: bytes) -> tuple[str, int, float, int]:
    """The tree's type, its number of nodes, its resolution, and where its data begins."""
    end = re.search(rb"^data[ \t\r]*\n", head, re.MULTILINE)
    if end is None:
        raise InputError("the map is truncated: it ends within its header")
    lines = (line.decode("ascii", "replace").split() for line in head[: end.start()].split(b"\n"))
    fields = {words[0]: words[1] for words in lines if len(words) > 1}
    for key in ("id", "size", "res"):
        if key not in fields:
            raise InputError(f"the map is damaged: its header has no '{key}' line")
    try:
        nodes, resolution = int(fields["size"]), float(fields["res"])
    except ValueError:
        raise InputError(
            f"the map is damaged: size {fields['size'][:20]!r} and res {fields['res'][:20]!r} "
            "in its header must be numbers"
        ) from None
    return "OcTree" if fields["id"] == "1" else fields["id"], nodes, resolution, end.end()


def _check_size(size: int) -> None:
    if size > MAX_MAP_BYTES:
        raise InputError(f"the map has {size:,} bytes; the limit is {MAX_MAP_BYTES >> 20} MiB")


def _decode(tree_id: str, binary: bool, resolution: float, data: Bytes) -> tuple[Voxels, int]:
    """The map and its number of nodes. A first pass only counts, so a refusal costs no memory."""
    _check_size(len(data))
    if not RESOLUTIONS[0] <= resolution <= RESOLUTIONS[1]:
        raise InputError(
            f"the map's resolution is {resolution:g} m; "
            f"it must be from {RESOLUTIONS[0]:g} to {RESOLUTIONS[1]:g} m"
        )
    if tree_id not in _FULL_NODE_BYTES and not binary:  # the binary encoding is the same for all
        known = ", ".join(_FULL_NODE_BYTES)
        raise InputError(f"a tree of type {tree_id[:40]!r} cannot be read; these can: {known}")
    nothing = np.zeros((0, 4), np.int32)
    if len(data) == 0:
        return Voxels(resolution, nothing), 0

    data = data.view()
    data.flags.writeable = False  # one compiled version for every kind of buffer
    node_bytes = 2 if binary else _FULL_NODE_BYTES[tree_id]
    used, nodes, occupied, free, cells = _walk(data, node_bytes, MAX_MAP_NODES, nothing, nothing)
    if used < 0:
        raise InputError(_FAULTS[used])
    if len(data) - used > 2 or data[used:].tobytes().strip():  # a final newline does no harm
        raise InputError(
            f"the map is damaged: {len(data) - used:,} bytes follow the end of its tree"
        )
    _check_volume(occupied, cells * resolution**3)
    voxels = Voxels(resolution, np.empty((occupied, 4), np.int32), np.empty((free, 4), np.int32))
    _walk(data, node_bytes, MAX_MAP_NODES, voxels.occupied, voxels.free)
    return voxels, nodes


def _check_volume(leaves: int, volume: float) -> None:
    if leaves > MAX_OCCUPIED_LEAVES:
        raise InputError(
            f"the map has {leaves:,} occupied leaves; the limit is {MAX_OCCUPIED_LEAVES:,}"
        )
    if volume > MAX_OCCUPIED_VOLUME:
        raise InputError(
            f"the map's occupied volume is {volume:.3g} m³; the limit is {MAX_OCCUPIED_VOLUME:g} m³"
        )


@batch_kernel
def _walk(
    data: Bytes, node_bytes: int, most_nodes: int, occupied: Cells, free: Cells
) -> tuple[int, int, int, int, int]:
    """Walk the tree, and store its leaves as far as the two arrays have space.

    Returns the bytes used, or a fault below zero, and the numbers of nodes, occupied leaves, free
    leaves and occupied cells.
    """
    pending = np.empty((8 * (DEPTH + 1), 5), np.int32)  # lowest cell, size and kind of each node
    pending[0, 0] = pending[0, 1] = pending[0, 2] = -REACH
    pending[0, 3], pending[0, 4] = 2 * REACH, INNER
    top, used, nodes, occupied_count, free_count, cells = 1, 0, 0, 0, 0, 0
    while top > 0:
        top -= 1
        nodes += 1
        size, kind = _widen(pending[top, 3]), _widen(pending[top, 4])
        if kind == INNER:
            if used + node_bytes > len(data):
                return _TRUNCATED, 0, 0, 0, 0
            kind, children = _read_node(data, used, node_bytes)
            used += node_bytes
            if kind < 0 or (children and size == 1):
                return kind if kind < 0 else _TOO_DEEP, 0, 0, 0, 0
            top = _open(pending, top, children)
        if kind == OCCUPIED:
            occupied_count = _keep(pending, top, occupied, occupied_count)
            cells += size * size * size
        elif kind == FREE:
            free_count = _keep(pending, top, free, free_count)
        if nodes > most_nodes:
            return _TOO_MANY, 0, 0, 0, 0
    return used, nodes, occupied_count, free_count, cells


@kernel
def _widen(value: np.uint8 | np.int32) -> int:
    return int(np.int64(value))


@kernel
def _read_node(data: Bytes, at: int, node_bytes: int) -> tuple[int, int]:
    """A node's kind, and two bits for each child; a child that has bytes of its own is INNER."""
    if node_bytes == 2:
        children = _widen(data[at]) | _widen(data[at + 1]) << 8
        return INNER if children or at == 0 else _CHILDLESS, children
    children, bits = 0, 0
    for k in range(8):
        children |= INNER * (_widen(data[at + node_bytes - 1]) >> k & 1) << 2 * k
    if children or at == 0:  # a root without children is an empty map
        return INNER, children
    for k in range(4):
        bits |= _widen(data[at + k]) << 8 * k
    if bits & 0x7FFFFFFF > 0x7F800000:
        return _NOT_A_NUMBER, 0
    return FREE if bits > 0x80000000 else OCCUPIED, 0  # free if the log-odds are below zero


@kernel
def _open(pending: Cells, top: int, children: int) -> int:
    """Replace the node at `top` with its children, the first on top. Returns the new height."""
    x, y, z, half = pending[top, 0], pending[top, 1], pending[top, 2], pending[top, 3] >> 1
    for k in range(7, -1, -1):
        if children >> 2 * k & 3:
            pending[top, 0] = x + half * (k & 1)
            pending[top, 1] = y + half * (k >> 1 & 1)
            pending[top, 2] = z + half * (k >> 2)
            pending[top, 3], pending[top, 4] = half, children >> 2 * k & 3
            top += 1
    return top


@kernel
def _keep(pending: Cells, top: int, leaves: Cells, count: int) -> int:
    if count < len(leaves):
        for k in range(4):
            leaves[count, k] = pending[top, k]
    return count + 1
