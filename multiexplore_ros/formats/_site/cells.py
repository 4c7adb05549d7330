"""Collects the cells that points and meshes occupy, within the limits of an OctoMap."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.vectors import Floats
from multiexplore_ros.core.world.voxels import (
    DEPTH,
    REACH,
    Cells,
    Codes,
    Voxels,
    _cells,
    _codes,
    _cubes_covering,
)
from multiexplore_ros.formats._site import raster
from multiexplore_ros.formats._site.options import Mesh
from multiexplore_ros.formats.octomap import MAX_OCCUPIED_LEAVES

MAX_CELLS = MAX_OCCUPIED_LEAVES  # on surfaces
MAX_EFFORT = 200_000_000  # cells under all triangles, counted once for each

_BATCH = 2_000_000  # keys
_SAMPLE = 5_000  # cells


class TooManyCells(InputError):
    """A coarser or a cropped map would do."""


class CellSet:
    """Takes lengths in metres. What lies outside `window`, in cells, is left out."""

    def __init__(self, resolution: float, window: Floats) -> None:
        self.resolution, self._window = resolution, window
        self._keys, self._waiting = np.zeros(0, np.int64), list[Codes]()
        self._inner = np.zeros((0, 4), np.int32)

    def add_points(self, points: Floats) -> None:
        cells = np.floor(points / self.resolution)
        inside = ((cells >= self._window[0]) & (cells < self._window[1])).all(axis=1)
        self._add(raster.cell_keys(cells if inside.all() else cells[inside]))

    def add_meshes(self, meshes: Sequence[Mesh]) -> None:
        vertices, faces = self._joined(meshes)
        if not raster.effort(vertices, faces, self._window) <= MAX_EFFORT:
            raise TooManyCells(f"its triangles cover more than the limit of {MAX_EFFORT:,} cells")
        face, row, keys = 0, -REACH, np.empty(_BATCH + raster.ROW, np.int64)
        while face < len(faces):
            face, row, count = raster.rasterise(vertices, faces, self._window, face, row, keys)
            self._add(keys[:count])
        if solids := [mesh for mesh in meshes if mesh.solid]:
            self._fill(*self._joined(solids))

    def voxels(self) -> Voxels:
        cubes = np.concatenate([self._surface(), self._inner])
        return Voxels(self.resolution, _pruned(cubes))

    def neighbours(self) -> float:
        """How many of its 26 neighbours the median cell has. On a whole surface, that is 8."""
        keys = self._merged()
        sample = keys[:: max(1, len(keys) // _SAMPLE), None]
        steps = np.array(list(itertools.product((-1, 0, 1), repeat=3)))
        around = sample + steps @ (1 << 2 * DEPTH, 1 << DEPTH, 1)
        found = keys[np.searchsorted(keys, around).clip(max=len(keys) - 1)] == around
        return float(np.median(found.sum(axis=1))) - 1

    def _joined(self, meshes: Sequence[Mesh]) -> tuple[Floats, raster.Indices]:
        starts = np.cumsum([0, *(len(mesh.vertices) for mesh in meshes)])
        faces = [mesh.faces + start for mesh, start in zip(meshes, starts, strict=False)]
        vertices = np.concatenate([mesh.vertices for mesh in meshes]) / self.resolution
        return np.ascontiguousarray(vertices), np.ascontiguousarray(np.concatenate(faces), np.int64)

    def _fill(self, vertices: Floats, faces: raster.Indices) -> None:
        """Each block of cells that no surface meets is wholly inside a solid, or wholly outside."""
        low, high = np.clip([vertices.min(axis=0), vertices.max(axis=0)], *self._window)
        blocks = Voxels(1.0, _pruned(self._surface())).unknown_blocks(low, high)
        keys = raster.cell_keys(blocks[:, 0])
        order = np.argsort(keys)
        inside = blocks[order[raster.windings(vertices, faces, keys[order]) != 0]]
        self._inner = _cubes_covering(inside[:, 0], inside[:, 1])

    def _surface(self) -> Cells:
        cells = raster.key_cells(self._merged())
        return np.column_stack([cells, np.ones(len(cells), np.int32)])

    def _add(self, keys: Codes) -> None:
        self._waiting.append(_distinct(np.sort(keys)))
        waiting = sum(map(len, self._waiting))
        if waiting > max(_BATCH, len(self._keys) / 2):  # seldom enough to keep the time linear
            self._merged()

    def _merged(self) -> Codes:
        if self._waiting:
            keys = np.concatenate([self._keys, *self._waiting])
            keys.sort(kind="stable")  # which merges sorted runs
            self._keys, self._waiting = _distinct(keys), []
        if len(self._keys) > MAX_CELLS:
            raise TooManyCells(f"its surfaces fill more than the limit of {MAX_CELLS:,} cells")
        return self._keys


def _distinct(ascending: Codes) -> Codes:
    return ascending[np.append(True, ascending[1:] != ascending[:-1])[: len(ascending)]]


def _pruned(cubes: Cells) -> Cells:
    """Eight siblings become their parent, as in OctoMap, so that equal maps give equal files."""
    kept, parents = [], np.zeros(0, np.int64)
    for level in range(DEPTH):
        size = 1 << level
        codes = np.sort(np.concatenate([_codes(cubes[cubes[:, 3] == size, :3]), parents]))
        first = np.flatnonzero(codes[7:] >> 3 * (level + 1) == codes[:-7] >> 3 * (level + 1))
        first = first if level < DEPTH - 1 else first[:0]
        parents = codes[first]
        cells = _cells(np.delete(codes, (first[:, None] + np.arange(8)).ravel()))
        kept.append(np.column_stack([cells, np.full(len(cells), size, np.int32)]))
    return np.concatenate(kept)
