"""Which cells a triangle passes through, and which points a closed surface holds.

Lengths are in cells. A surface that only touches a cell's face, edge or corner does not count,
and one that lies in a face belongs to the cell behind it. So a box of whole cells gives those.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from multiexplore_ros.core.compiled import batch_kernel, kernel
from multiexplore_ros.core.vectors import Floats
from multiexplore_ros.core.world.voxels import DEPTH, REACH, Codes

Indices = NDArray[np.int64]

TOUCH = 0.002  # of a cell: more than a float32 is off, 1 km out on a 5 cm grid
ROW = 16 * REACH  # no row of one triangle has more cells
_OFF_CENTRE = (0.5 + math.pi * 1e-5, 0.5 + math.e * 1e-5)  # a column there meets no mesh's edge


def cell_keys(cells: np.ndarray) -> Codes:
    """One number for each cell (n, 3), in the order of x, then y, then z."""
    x, y, z = (cells[:, axis].astype(np.int64) + REACH for axis in range(3))
    return np.asarray((x << DEPTH | y) << DEPTH | z)


def key_cells(keys: Codes) -> NDArray[np.int32]:
    columns = [(keys >> DEPTH * k & 2 * REACH - 1).astype(np.int32) for k in (2, 1, 0)]
    return np.asarray(np.stack(columns, axis=1) - REACH)


@batch_kernel
def rasterise(
    vertices: Floats, faces: Indices, window: Floats, face: int, row: int, keys: Codes
) -> tuple[int, int, int]:
    """Fill `keys` with the cells within `window`, going on from a row of a face.

    Returns the face and the row to go on from, and how many keys there are.
    """
    triangle, normal, count = np.empty((3, 3)), np.empty(3), 0
    strip, patch, spare = np.empty((10, 3)), np.empty((10, 3)), np.empty((10, 3))
    while face < len(faces):
        w = _load(vertices, faces, face, triangle, normal)
        u, v = (w + 1) % 3, (w + 2) % 3
        first, last = _span(triangle, 3, u, normal, window)
        for i in range(max(first, row), last + 1):
            if count + ROW > len(keys):
                return face, i, count
            corners = _slab(triangle, 3, u, i, spare, strip)
            left, right = _span(strip, corners, v, normal, window)
            for j in range(left, right + 1):
                bottom, top = _span(
                    patch, _slab(strip, corners, v, j, spare, patch), w, normal, window
                )
                column = (i + REACH) << DEPTH * (2 - u) | (j + REACH) << DEPTH * (2 - v)
                for k in range(bottom, min(top + 1, bottom + len(keys) - count)):
                    keys[count] = column | (k + REACH) << DEPTH * (2 - w)
                    count += 1
        face, row = face + 1, -REACH
    return face, row, count


@batch_kernel
def effort(vertices: Floats, faces: Indices, window: Floats) -> float:
    """About how many columns of cells `rasterise` will visit."""
    triangle, normal, size, total = np.empty((3, 3)), np.empty(3), np.empty(3), 0.0
    for face in range(len(faces)):
        w = _load(vertices, faces, face, triangle, normal)
        for axis in range(3):
            first, last = _span(triangle, 3, axis, normal, window)
            size[axis] = max(last + 1 - first, 0)
        across, along = size[(w + 1) % 3], size[(w + 2) % 3]
        total += min(across * along, abs(normal[w]) / 2 + across + along) + across
    return total


@batch_kernel
def windings(vertices: Floats, faces: Indices, keys: Codes) -> Indices:
    """How many solids hold each cell, if no surface passes through it. `keys` ascend."""
    triangle, normal, found = np.empty((3, 3)), np.empty(3), np.zeros(len(keys), np.int64)
    for face in range(len(faces)):
        _load(vertices, faces, face, triangle, normal)
        if normal[2] == 0:
            continue
        (west, east), (south, north) = _ends(triangle, 3, 0), _ends(triangle, 3, 1)
        first, last = _index(south), _index(north)
        at = _seek(keys, (_index(west) << DEPTH | first) << DEPTH)
        while at < len(keys) and keys[at] >> 2 * DEPTH <= _index(east):
            x, y = keys[at] >> 2 * DEPTH, keys[at] >> DEPTH & 2 * REACH - 1
            if first <= y <= last:
                z = (keys[at] & 2 * REACH - 1) - REACH + 0.5
                column = (x - REACH + _OFF_CENTRE[0], y - REACH + _OFF_CENTRE[1])
                found[at] += _crossing(triangle, normal, column[0], column[1], z)
                at += 1
            else:
                at = _seek(keys, ((x + (y > last)) << DEPTH | first) << DEPTH)
    return found


@kernel
def _load(vertices: Floats, faces: Indices, face: int, triangle: Floats, normal: Floats) -> int:
    """Fill in a face's corners and normal. Returns the axis that it faces most."""
    for corner in range(3):
        for axis in range(3):
            triangle[corner, axis] = vertices[faces[face, corner], axis]
    most = 0
    for axis in range(3):
        normal[axis] = _turn(triangle, 0, triangle[2, (axis + 1) % 3], triangle[2, (axis + 2) % 3],
                             axis)  # fmt: skip
        most = axis if abs(normal[axis]) > abs(normal[most]) else most
    return most


@kernel
def _turn(triangle: Floats, edge: int, at_u: float, at_v: float, axis: int) -> float:
    """Above zero if, seen along an axis, a point is to the left of an edge."""
    a, b, u, v = edge, (edge + 1) % 3, (axis + 1) % 3, (axis + 2) % 3
    along_u, along_v = triangle[b, u] - triangle[a, u], triangle[b, v] - triangle[a, v]
    return float(along_u * (at_v - triangle[a, v]) - along_v * (at_u - triangle[a, u]))


@kernel
def _crossing(triangle: Floats, normal: Floats, x: float, y: float, z: float) -> int:
    """1 if the way up from a point leaves a solid through this triangle, −1 if it enters one."""
    sign = 1 if normal[2] > 0 else -1
    for edge in range(3):
        if sign * _turn(triangle, edge, x, y, 2) < 0:
            return 0
    drop = (normal[0] * (x - triangle[0, 0]) + normal[1] * (y - triangle[0, 1])) / normal[2]
    return sign if triangle[0, 2] - drop > z else 0


@kernel
def _index(value: float) -> int:
    return int(math.floor(min(max(value + REACH, 0.0), 2.0 * REACH - 1)))


@kernel
def _seek(keys: Codes, key: int) -> int:
    low, high = 0, len(keys)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if keys[middle] < key else (low, middle)
    return low


@kernel
def _ends(polygon: Floats, corners: int, axis: int) -> tuple[float, float]:
    low, high = math.inf, -math.inf
    for corner in range(corners):
        low, high = min(low, polygon[corner, axis]), max(high, polygon[corner, axis])
    return low, high


@kernel
def _span(
    polygon: Floats, corners: int, axis: int, normal: Floats, window: Floats
) -> tuple[int, int]:
    """The first and the last cell along an axis."""
    low, high = _ends(polygon, corners, axis)
    if not (low <= window[1, axis] + 1 and high >= window[0, axis] - 1):
        return 0, -1
    first = math.floor(max(low + TOUCH, window[0, axis] - 1))
    last = math.floor(min(high - TOUCH, window[1, axis] + 1))
    if last < first:
        first = last = last if normal[axis] > 0 else first
    return max(first, int(window[0, axis])), min(last, int(window[1, axis]) - 1)


@kernel
def _slab(polygon: Floats, corners: int, axis: int, cell: int, spare: Floats, out: Floats) -> int:
    """Cut a polygon to one layer of cells; one that lies in the layer's face stays whole."""
    low, high = _ends(polygon, corners, axis)
    slack = 2 * TOUCH if high - low <= 2 * TOUCH else 0.0
    corners = _clip(polygon, corners, axis, cell - slack, 1.0, spare)
    return _clip(spare, corners, axis, cell + 1 + slack, -1.0, out)


@kernel
def _clip(polygon: Floats, corners: int, axis: int, bound: float, side: float, out: Floats) -> int:
    count = 0
    for a in range(corners):
        b = a + 1 if a + 1 < corners else 0
        here, there = side * (polygon[a, axis] - bound), side * (polygon[b, axis] - bound)
        if here >= 0 and count < len(out):
            for k in range(3):
                out[count, k] = polygon[a, k]
            count += 1
        if here * there < 0 and count < len(out):
            for k in range(3):
                step = polygon[b, k] - polygon[a, k]
                out[count, k] = polygon[a, k] + step * here / (here - there)
            count += 1
    return count
