"""SDF's simple shapes, as meshes in their own frames."""

from __future__ import annotations

import math
from functools import cache
from xml.etree.ElementTree import Element

import numpy as np

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.formats._site.meshes import box_mesh
from multiexplore_ros.formats._site.options import Mesh

SAG = 0.005  # m by which a round shape's facets may lie inside it
_MOST_SECTIONS = 256


def numbers(parent: Element, tag: str, *default: float) -> list[float]:
    """As many finite numbers as the default has."""
    words = (parent.findtext(tag) or "").split()
    try:
        values = [float(word) for word in words] or list(default)
    except ValueError:
        values = []
    if len(values) != len(default) or not all(map(math.isfinite, values)):
        name, count = parent.tag if tag == "." else tag, len(default)
        wanted = f"{count} numbers" if count > 1 else "a number"
        raise InputError(f"<{name}> must be {wanted}, not {' '.join(words)[:60]!r}")
    return values


def primitive(shape: Element) -> Mesh:
    if shape.tag == "box":
        half = np.abs(numbers(shape, "size", 1.0, 1.0, 1.0)) / 2
        return box_mesh(np.array([[-half, half]]))
    if shape.tag == "plane":
        return _plane(shape)
    if shape.tag == "ellipsoid":
        radii = np.abs(numbers(shape, "radii", 1.0, 1.0, 1.0))
        return _round("capsule", 1.0, 0.0, _sections(radii.max())).moved(np.diag([*radii, 1.0]))
    if shape.tag not in ("sphere", "cylinder", "capsule", "cone"):
        raise InputError(f"a <{shape.tag[:40]}> cannot be read; export it as a mesh")
    radius = abs(numbers(shape, "radius", 0.5 if shape.tag in ("capsule", "cone") else 1.0)[0])
    length = 0.0 if shape.tag == "sphere" else abs(numbers(shape, "length", 1.0)[0])
    return _round(shape.tag, radius, length, _sections(radius))


def _sections(radius: float) -> int:
    """Round a circle; a multiple of four, so that the shape has its full width along x and y."""
    needed = math.pi * math.sqrt(radius / (2 * SAG))
    return min(4 * math.ceil(max(needed, 12) / 4), _MOST_SECTIONS)


def _round(kind: str, radius: float, length: float, sections: int) -> Mesh:
    """An outline, from the bottom of the z axis to its top, swept round it."""
    half = length / 2
    if kind in ("cylinder", "cone"):
        top = radius if kind == "cylinder" else 0.0
        outline = np.array([[0, -half], [radius, -half], [top, half], [0, half]])
    else:
        angles = np.linspace(0, math.pi / 2, sections // 4 + 1)
        cap = np.column_stack([radius * np.cos(angles), half + radius * np.sin(angles)])
        outline = np.concatenate([cap[::-1] * (1, -1), cap])
    bearings = np.arange(sections) * math.tau / sections
    across, up = outline[:, :1], outline[:, 1:]
    rings = np.stack([across * np.cos(bearings), across * np.sin(bearings), up + 0 * bearings], -1)
    return Mesh(rings.reshape(-1, 3), _bands(len(outline), sections), solid=True)


@cache
def _bands(rings: int, sections: int) -> np.ndarray:
    corner = np.arange(rings * sections).reshape(rings, sections)
    beside = np.roll(corner, -1, axis=1)
    quads = np.stack([corner[:-1], beside[:-1], beside[1:], corner[1:]], axis=-1).reshape(-1, 4)
    return quads[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)


def _plane(shape: Element) -> Mesh:
    from trimesh.geometry import align_vectors

    normal, (x, y) = numbers(shape, "normal", 0.0, 0.0, 1.0), numbers(shape, "size", 1.0, 1.0)
    if not any(normal):
        raise InputError("a plane's <normal> must not be zero")
    corners = np.array([[-x, -y, 0], [x, -y, 0], [x, y, 0], [-x, y, 0]]) / 2
    return Mesh(corners, np.array([[0, 1, 2], [0, 2, 3]])).moved(align_vectors([0, 0, 1], normal))
