"""How a site file is placed in `map`, and what its readers hand on."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.vectors import Floats, Vec
from multiexplore_ros.formats.geodetic import Origin
from multiexplore_ros.formats.octomap import RESOLUTIONS
from multiexplore_ros.formats.yaml_entry import MAX_COORDINATE, Entry

RESOLUTION = 0.1  # m, by default
MAX_SHIFT = 1e8  # m; grid coordinates reach 10⁷
UP_AXES = {  # the least turn that makes each one z, as a rotation vector in degrees
    "z": (0, 0, 0), "y": (90, 0, 0), "x": (0, -90, 0),
    "-z": (180, 0, 0), "-y": (-90, 0, 0), "-x": (0, 90, 0),
}  # fmt: skip
UNITS = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254, "ft": 0.3048}
KEYS = (
    "resolution", "scale", "up", "turn", "shift", "crop",
    "height", "unknown", "crs", "models", "partial",
)  # fmt: skip


@dataclass(frozen=True)
class SiteOptions:
    """A site is scaled, set upright, turned, shifted and cropped, in that order."""

    resolution: float | None = None  # m
    scale: float | None = None  # m per unit
    up: str | None = None
    turn: float = 0.0  # degrees about z, anticlockwise
    shift: Vec = (0.0, 0.0, 0.0)
    crop: tuple[Vec, Vec] | None = None
    height: float | None = None  # m, of a floor plan's walls
    unknown: str | None = None  # what a floor plan's grey is: free or occupied
    crs: str | None = None  # of a cloud that does not name its own
    origin: Origin | None = None  # where a cloud with a CRS gets its zero
    models: tuple[Path, ...] = ()  # more folders in which a world may have meshes
    partial: bool = False  # leave out what cannot be read of a world
    in_scenario: bool = False  # the options are keys, not flags

    def matrix(self) -> Floats:
        upright = Rotation.from_rotvec(UP_AXES[self.up or "z"], degrees=True)
        turned = Rotation.from_rotvec((0, 0, self.turn), degrees=True) * upright
        matrix = np.eye(4)
        matrix[:3, :3] = turned.as_matrix().round(15) * (self.scale or 1.0)
        matrix[:3, 3] = self.shift
        return matrix

    def spell(self, key: str, *values: object) -> str:
        """An option as this user would write it."""
        words = [f"{value:.10g}" if isinstance(value, float) else str(value) for value in values]
        if not self.in_scenario:
            return " ".join([f"--{key}", *words])
        value = f"[{', '.join(words)}]" if len(words) > 1 else "".join(words)
        return f"`{key}: {value}`" if words else f"`{key}`"


class Mesh(NamedTuple):
    """Triangles. Those of a solid are closed, and anticlockwise as seen from outside."""

    vertices: Floats  # (n, 3)
    faces: np.ndarray  # (m, 3) indices
    solid: bool = False

    def moved(self, matrix: Floats) -> Mesh:
        mirrored = np.linalg.det(matrix[:3, :3]) < 0
        faces = self.faces[:, ::-1] if mirrored else self.faces
        return Mesh(transform(self.vertices, matrix), faces, self.solid)


@dataclass
class Findings:
    """What a reader learns, besides shapes."""

    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    origin: Origin | None = None  # of the file's own zero
    ground: float | None = None  # the height of an endless floor


def transform(points: Floats, matrix: Floats) -> Floats:
    return np.asarray(points @ matrix[:3, :3].T + matrix[:3, 3])


def check_limit(count: float, limit: int, what: str) -> None:
    if not count <= limit:
        raise InputError(f"has more than the limit of {limit:,} {what}")


def read_options(entry: Entry, folder: Path, origin: Origin | None) -> SiteOptions:
    """From a scenario's keys, or from a command's flags laid out like them."""

    def number(key: str, low: float, high: float, unit: str) -> float | None:
        return entry[key].number(low, high, unit) if entry[key].given else None

    unit = UNITS.get(str(entry["scale"].value).strip().lower())
    models = entry["models"]
    folders = [models] if isinstance(models.value, str) else models.items(100)
    return SiteOptions(
        resolution=number("resolution", *RESOLUTIONS, "m"),
        scale=unit or number("scale", 1e-6, 1e6, ""),
        up=_up(entry["up"]),
        turn=entry["turn"].number(-360, 360, "°", 0.0),
        shift=entry["shift"].vector(MAX_SHIFT) if entry["shift"].given else (0.0, 0.0, 0.0),
        crop=_crop(entry["crop"]),
        height=number("height", 0.01, 1000, "m"),
        unknown=entry["unknown"].choice(("free", "occupied")) if entry["unknown"].given else None,
        crs=_crs(entry["crs"]),
        origin=origin,
        models=tuple(folder / Path(name.text()).expanduser() for name in folders),
        partial=entry["partial"].flag(False),
        in_scenario=bool(entry.key),
    )


def _up(entry: Entry) -> str | None:
    axis = entry.text("").lower().lstrip("+")
    if axis and axis not in UP_AXES:
        raise entry.error(f"must be one of {', '.join(UP_AXES)}, not {axis[:20]!r}")
    return axis or None


def _crs(entry: Entry) -> str | None:
    if not entry.given:
        return None
    match = re.fullmatch(r"(?:EPSG:)?([0-9]{4,5}(?:\+[0-9]{4,5})?)", str(entry.value).upper())
    if match is None:
        raise entry.error("must be an EPSG code, such as EPSG:32632")
    return f"EPSG:{match[1]}"


def _crop(entry: Entry) -> tuple[Vec, Vec] | None:
    if not entry.given:
        return None
    entry.allow(("min", "max"))
    low, high = entry["min"].vector(MAX_COORDINATE), entry["max"].vector(MAX_COORDINATE)
    for axis, a, b in zip("xyz", low, high, strict=True):
        if b <= a:
            raise entry.error(f"{axis} runs from {a:g} to {b:g}; give the lowest corner first")
    return low, high
