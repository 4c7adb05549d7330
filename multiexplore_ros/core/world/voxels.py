"""The leaves of an octree, as OctoMap lays them out, and the boxes that they merge into."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.vectors import Floats

Cells = NDArray[np.int32]
Codes = NDArray[np.int64]

DEPTH = 16  # levels below the root
REACH = 1 << (DEPTH - 1)  # cell indices run from −REACH to REACH − 1
UNKNOWN, FREE, OCCUPIED, INNER = range(4)  # what a node's child is; OctoMap's two-bit codes
_CHILDREN = np.array([[k & 1, k >> 1 & 1, k >> 2] for k in range(8)], np.int32)
_SPREAD = np.array([int(f"{byte:b}", 8) for byte in range(256)], np.int64)  # bit k moved to 3k


class Level(NamedTuple):
    """The inner nodes of one size."""

    size: int  # of their children, in cells
    codes: Codes  # (n,) Morton codes of their lowest cells, ascending
    children: NDArray[np.uint8]  # (n, 8) UNKNOWN, FREE, OCCUPIED or INNER


def _no_cubes() -> Cells:
    return np.zeros((0, 4), np.int32)


@dataclass(frozen=True, eq=False)
class Voxels:
    """An occupancy map. Cell (i, j, k) reaches from (i, j, k) × resolution to one cell more.

    Each row of `occupied` and `free` is a cube (i, j, k, size): its lowest cell, and its edge in
    cells, a power of two that divides i, j and k. What is in neither is unknown.
    """

    resolution: float  # m
    occupied: Cells
    free: Cells = field(default_factory=_no_cubes)

    @classmethod
    def from_boxes(cls, boxes: ArrayLike, resolution: float) -> Voxels:
        """The map in which every cell that overlaps one of the boxes (n, 2, 3) is occupied."""
        if not resolution > 0:
            raise InputError("a map's resolution must be above 0")
        corners = np.asarray(boxes, float).reshape(-1, 2, 3) / resolution
        low = np.floor(corners[:, 0] + 1e-6)
        high = np.maximum(np.ceil(corners[:, 1] - 1e-6), low + 1)
        if not ((low >= -REACH).all() and (high <= REACH).all()):
            raise InputError(
                f"at {resolution:g} m, an OctoMap reaches only {REACH * resolution:g} m "
                "from the origin"
            )
        return cls(float(resolution), _cubes_covering(low.astype(np.int32), high.astype(np.int32)))

    @property
    def count(self) -> int:
        """The number of occupied cells."""
        return int((self.occupied[:, 3].astype(np.int64) ** 3).sum())

    @cached_property
    def blocks(self) -> Cells:
        """The occupied cells as few boxes (n, 2, 3): the lowest cell, and one past the highest."""
        return _merge(_as_blocks(self.occupied))

    def unknown_blocks(self, low: Floats, high: Floats) -> Cells:
        """Like `blocks`, for the unknown cells that overlap the box from low to high, in m."""
        window = np.array([np.floor(low / self.resolution), np.ceil(high / self.resolution)])
        first, last = window.clip(-REACH, REACH).astype(np.int32)
        found = []
        for size, codes, children in self.levels():
            parent, child = np.nonzero(children == UNKNOWN)
            corner = _cells(codes)[parent] + size * _CHILDREN[child]
            blocks = np.stack([np.maximum(corner, first), np.minimum(corner + size, last)], axis=1)
            found.append(blocks[(blocks[:, 0] < blocks[:, 1]).all(axis=1)])
        return _merge(np.concatenate(found))

    def levels(self) -> Iterator[Level]:
        """The octree's inner nodes, from the smallest to the root."""
        inner = np.zeros(0, np.int64)
        for level in range(DEPTH):
            size = 1 << level
            free, occupied = (_codes(c[c[:, 3] == size, :3]) for c in (self.free, self.occupied))
            codes = np.concatenate([free, occupied, inner]) >> 3 * level
            kinds = np.repeat([FREE, OCCUPIED, INNER], [len(free), len(occupied), len(inner)])
            parents, parent = np.unique(codes >> 3, return_inverse=True)
            if level == DEPTH - 1:
                parents = np.zeros(1, np.int64)  # an empty map has a root too
            children = np.zeros((len(parents), 8), np.uint8)
            children[parent, codes & 7] = kinds
            inner = parents << 3 * (level + 1)
            yield Level(size, inner, children)


def _merge(blocks: Cells) -> Cells:
    """Join disjoint boxes of cells (n, 2, 3) wherever two share a whole face."""
    for axis in (2, 0, 1, 2, 0, 1):
        if len(blocks) > 1:
            blocks = _merge_along(blocks, axis)
    return blocks


def _merge_along(blocks: Cells, axis: int) -> Cells:
    section = np.zeros(len(blocks), np.uint64)
    for other in ((axis + 1) % 3, (axis + 2) % 3):
        for cell in (blocks[:, 0, other], blocks[:, 1, other] - 1):
            section = section << np.uint64(DEPTH) | (cell + REACH).astype(np.uint64)
    order = np.argsort((blocks[:, 0, axis] + REACH).astype(np.uint16), kind="stable")
    order = order[np.argsort(section[order], kind="stable")]
    section, low, high = section[order], blocks[order, 0, axis], blocks[order, 1, axis]
    breaks = (section[1:] != section[:-1]) | (low[1:] != high[:-1])
    merged = blocks[order[np.append(True, breaks)]]
    merged[:, 1, axis] = high[np.append(breaks, True)]
    return merged


def _as_blocks(cubes: Cells) -> Cells:
    return np.stack([cubes[:, :3], cubes[:, :3] + cubes[:, 3:]], axis=1)


def _codes(cells: Cells) -> Codes:
    """Morton codes: the bits of the three indices interleaved, x lowest."""
    keys = cells + REACH
    return (_SPREAD[keys & 255] | _SPREAD[keys >> 8] << 24) @ np.array([1, 2, 4])


def _cells(codes: Codes) -> Cells:
    cells = np.full((len(codes), 3), -REACH, np.int32)
    for bit in range(DEPTH):
        cells += _CHILDREN[codes >> 3 * bit & 7] << bit
    return cells


def _cubes_covering(low: Cells, high: Cells) -> Cells:
    """Disjoint cubes that fill boxes of cells, found by halving each cube that a box cuts."""
    corner, box = np.full((len(low), 3), -REACH, np.int32), np.arange(len(low))
    cubes = []
    for size in (1 << level for level in reversed(range(DEPTH))):
        corner, box = (corner[:, None] + size * _CHILDREN).reshape(-1, 3), box.repeat(8)
        meets = ((corner < high[box]) & (corner + size > low[box])).all(axis=1)
        corner, box = corner[meets], box[meets]
        inside = ((corner >= low[box]) & (corner + size <= high[box])).all(axis=1)
        codes = _codes(corner)
        full, first = np.unique(codes[inside], return_index=True)
        cubes.append(np.column_stack([corner[inside][first], np.full(len(full), size, np.int32)]))
        cut = np.flatnonzero(~inside)
        cut = cut[~np.isin(codes[cut], full)]
        corner, box = corner[cut], box[cut]
    return np.concatenate(cubes)
