"""From a site file of any kind to a voxel map, with what its user should know about it."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.vectors import Floats
from multiexplore_ros.core.world.voxels import REACH, Voxels
from multiexplore_ros.formats._site import clouds, meshes
from multiexplore_ros.formats._site.cells import CellSet, TooManyCells
from multiexplore_ros.formats._site.errors import MissingLibrary, reading
from multiexplore_ros.formats._site.floor_plan import IMAGES, read_floor_plan
from multiexplore_ros.formats._site.gazebo import read_gazebo
from multiexplore_ros.formats._site.options import (
    RESOLUTION,
    Findings,
    Mesh,
    SiteOptions,
    transform,
)
from multiexplore_ros.formats._site.projection import placed
from multiexplore_ros.formats._site.raster import TOUCH
from multiexplore_ros.formats.geodetic import Origin
from multiexplore_ros.formats.octomap import _check_volume, read_octomap

CLOUD, MESH, WORLD, PLAN, OCTOMAP = "point cloud", "mesh", "Gazebo world", "floor plan", "OctoMap"
KINDS = {
    **dict.fromkeys(meshes.SUFFIXES, MESH),
    **dict.fromkeys(
        (".pcd", ".las", ".laz", ".xyz", ".pts", ".asc", ".txt", ".csv", ".dat"), CLOUD
    ),
    **dict.fromkeys((".sdf", ".world"), WORLD),
    **dict.fromkeys((".yaml", ".yml"), PLAN),
    **dict.fromkeys((".bt", ".ot"), OCTOMAP),
}

_CLOUD_READERS = {".pcd": clouds.read_pcd, ".ply": clouds.read_ply}
_CLOUD_READERS |= dict.fromkeys((".las", ".laz"), clouds.read_las)
_ONLY_FOR = {"height": PLAN, "unknown": PLAN, "crs": CLOUD, "models": WORLD, "partial": WORLD}
_WHOLE = 6  # neighbours of the median cell; with fewer, a cloud's surfaces have holes


class Site(NamedTuple):
    voxels: Voxels
    extent: Floats  # (2, 3) of the shapes in `map`, before any crop
    content: str  # such as "mesh of 2,082 triangles"
    notes: list[str]
    warnings: list[str]
    origin: Origin | None  # where `map` is on the Earth, if the file tells
    ground: float | None  # the height of an endless floor, which is not in the map


def is_site_file(path: Path) -> bool:
    """Whether its name says that it needs converting."""
    suffix = _suffix(path)
    return suffix in IMAGES or KINDS.get(suffix, OCTOMAP) != OCTOMAP


def read_site(path: Path, options: SiteOptions) -> Site:
    """An InputError names the file, the cause and the option that would help."""
    if _suffix(path) in IMAGES:
        path = _plan_beside(path)
    try:
        with reading(path):
            return _Conversion(path, options).run()
    except MissingLibrary as error:
        raise InputError(
            f"{path}: reading it needs {error}, which is not installed. Run `pip install "
            "'.[sites]'` in the checkout, or make a .bt file elsewhere with `multiexplore map`"
        ) from None


def _suffix(path: Path) -> str:
    return Path(path.stem if path.suffix.lower() in clouds.PACKED else path).suffix.lower()


def _plan_beside(image: Path) -> Path:
    for path in map(image.with_suffix, (".yaml", ".yml")):
        if path.is_file():
            return path
    raise InputError(f"{image}: an image has no scale; name the map_server YAML that describes it")


def _kind(path: Path) -> str:
    suffix = _suffix(path)
    if suffix not in KINDS:
        raise InputError(f"its name must end in one of {', '.join(KINDS)}")
    if suffix != path.suffix.lower() and (KINDS[suffix] != CLOUD or suffix in _CLOUD_READERS):
        raise InputError("is compressed; unpack it first")
    is_cloud = suffix == ".ply" and not clouds.ply_elements(path).get("face")
    return CLOUD if is_cloud else KINDS[suffix]


class _Conversion:
    def __init__(self, path: Path, options: SiteOptions) -> None:
        self._path, self._options, self._kind = path, options, _kind(path)
        self._findings, self._matrix = Findings(), options.matrix()
        self._extent = np.array([[np.inf] * 3, [-np.inf] * 3])
        for key, kind in _ONLY_FOR.items():
            if getattr(options, key) and kind != self._kind:
                raise InputError(f"{options.spell(key)} is for a {kind}, and this is not one")
        self._given = read_octomap(path) if self._kind == OCTOMAP else None
        usual = self._given.resolution if self._given else RESOLUTION
        self._resolution = options.resolution or usual
        window = np.array([[-REACH] * 3, [REACH] * 3], float)
        if options.crop:
            low, high = np.array(options.crop) / self._resolution
            window = np.array([np.floor(low + TOUCH), np.ceil(high - TOUCH)]).clip(-REACH, REACH)
        self._cells = CellSet(self._resolution, window)

    def run(self) -> Site:
        options, findings = self._options, self._findings
        is_moved = not np.array_equal(self._matrix, np.eye(4))
        try:
            if self._given and not (is_moved or options.crop or options.resolution):
                voxels, content = self._given, OCTOMAP
                self._reach(voxels.blocks.reshape(-1, 3).astype(float) * voxels.resolution)
            else:
                content = self._add_cloud() if self._kind == CLOUD else self._add_meshes()
                voxels = self._cells.voxels()
        except TooManyCells as error:
            advice = f"raise {options.spell('resolution')} from {self._resolution:g} m"
            raise self._refusal(f"{error}: {advice}, or use {options.spell('crop')}") from None
        if not voxels.count and options.crop:
            raise self._refusal(f"nothing of it lies within {options.spell('crop')}")
        _check_volume(len(voxels.occupied), voxels.count * voxels.resolution**3)
        findings.warnings += self._doubts()
        if self._kind == CLOUD and self._cells.neighbours() < _WHOLE:
            findings.warnings.append(
                f"its points are too far apart for cells of {self._resolution:g} m, so surfaces "
                f"have holes: try {options.spell('resolution', 2 * self._resolution)}"
            )
        ground, origin = findings.ground, None if is_moved else findings.origin
        if ground is not None:
            is_level = (options.up or "z") == "z"
            ground = float(self._matrix[2] @ (0, 0, ground, 1)) if is_level else None
        return Site(
            voxels, self._extent, content, findings.notes, findings.warnings, origin, ground
        )

    def _add_cloud(self) -> str:
        read = _CLOUD_READERS.get(_suffix(self._path), clouds.read_xyz)
        pieces = self._returns(read(self._path, self._findings))
        crs = self._options.crs or (clouds.las_crs(self._path) if read is clouds.read_las else None)
        count = 0
        for points in placed(pieces, crs, self._options, self._findings) if crs else pieces:
            points, count = transform(points, self._matrix), count + len(points)
            self._reach(points)
            self._cells.add_points(points)
        if not count:
            raise InputError("holds no points, or none but those that stand for no return")
        return f"{CLOUD} of {count:,} points"

    def _returns(self, pieces: Iterator[Floats]) -> Iterator[Floats]:
        """Sensors write NaN, infinity or (0, 0, 0) for a ray that met nothing."""
        dropped = 0
        for points in pieces:
            size = np.abs(points) @ np.ones(3)
            keep = (size > 0) & (size < np.inf)
            dropped += len(keep) - int(keep.sum())
            yield points if keep.all() else points[keep]
        if dropped:
            self._findings.notes.append(f"left out {dropped:,} points that stand for no return")

    def _add_meshes(self) -> str:
        if self._given:
            shapes = [meshes.box_mesh(self._given.blocks * self._given.resolution)]
            if len(self._given.free):
                self._findings.warnings.append("its free cells are not kept")
        elif self._kind == MESH:
            shapes = meshes.read_meshes(self._path)
        else:
            read = read_gazebo if self._kind == WORLD else read_floor_plan
            shapes = read(self._path, self._options, self._findings)
        moved: list[Mesh] = [mesh.moved(self._matrix) for mesh in shapes if len(mesh.faces)]
        del shapes
        if moved:
            self._reach(np.concatenate([mesh.vertices for mesh in moved]))
            self._cells.add_meshes(moved)
        triangles = f" of {sum(len(mesh.faces) for mesh in moved):,} triangles"
        return self._kind + triangles * (self._kind in (MESH, WORLD))

    def _reach(self, points: Floats) -> None:
        """Widen the extent, which an OctoMap must be able to hold."""
        if not len(points):
            return
        ends = [(column.min(), column.max()) for column in points.T]
        low, high = np.array(ends).T
        self._extent = np.array([np.fmin(self._extent[0], low), np.fmax(self._extent[1], high)])
        if not (np.isfinite([low, high]).all() and np.abs(self._extent).max() < 1e12):
            raise InputError("is damaged: it has coordinates beyond 10¹² m")
        options, reach = self._options, (REACH - 1) * self._resolution
        if np.abs(self._extent.clip(*options.crop) if options.crop else self._extent).max() < reach:
            return
        is_far = np.abs(self._extent).max() > 10 * np.ptp(self._extent, axis=0).max()
        advice = f"raise {options.spell('resolution')}, or use {options.spell('crop')}"
        if np.ptp(self._extent, axis=0).max() < reach / 2 or is_far:
            corner = np.floor(np.array(options.shift) - self._extent[0]) + 0.0
            advice = f"move it there with {options.spell('shift', *corner.tolist())}"
            if self._kind == CLOUD and self._findings.origin is None:
                advice += f", or name its grid, as in {options.spell('crs', 'EPSG:32632')}"
        cause = f"at {self._resolution:g} m, an OctoMap reaches {reach:.0f} m from the origin"
        raise self._refusal(f"{cause}: {advice}")

    def _refusal(self, cause: str) -> InputError:
        return InputError("\n  ".join([cause, f"it spans {span(self._extent)}", *self._doubts()]))

    def _doubts(self) -> Iterator[str]:
        """What the extent suggests about the file's unit and its axes."""
        options, size = self._options, self._extent[1] - self._extent[0]
        if self._kind not in (CLOUD, MESH) or self._findings.origin is not None:
            return
        least, middle, most = np.sort(size)
        sizes = " × ".join(f"{side:.4g}" for side in size) + " m"
        if options.scale is None and (least > 150 or (middle > 3000 and least < 1)):
            unit, name = ("cm", "centimetres") if 150 < least < 1000 else ("mm", "millimetres")
            yield f"{sizes} looks like {name}; if so, add {options.spell('scale', unit)}"
        elif self._kind == CLOUD and 0 < max(size[:2]) < 0.1 and size[2] > 1:
            yield f"x and y look like degrees; if so, add {options.spell('crs', 'EPSG:4326')}"
            return
        elif options.scale is None and most < 0.5:
            yield f"{sizes} is too small to fly in; {options.spell('scale')} sets the unit"
        flattest = "xyz"[int(size.argmin())]
        is_gltf = self._path.suffix.lower() in (".gltf", ".glb")
        if options.up is None and flattest != "z" and (least < 0.5 * middle or is_gltf):
            axis = "y" if is_gltf else flattest
            yield f"{sizes} looks as if {axis} were up; if so, add {options.spell('up', axis)}"


def span(extent: Floats) -> str:
    ends = zip("xyz", *(extent.round(2) + 0.0), strict=True)
    return ", ".join(f"{axis} from {low:.10g} to {high:.10g}" for axis, low, high in ends) + " m"
