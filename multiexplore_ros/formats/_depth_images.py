"""sensor_msgs/Image and CameraInfo as a Scan. Any objects with those messages' fields will do."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.mapping.sensor import Scan
from multiexplore_ros.formats._cloud_messages import payload

MAX_PIXELS = 10_000_000
MAX_RAYS = 20_000  # of a larger image, every nth row and column is taken
_TYPES = {"16UC1": "u2", "mono16": "u2", "32FC1": "f4"}  # in mm, mm and m
_SATURATED = 0xFFFF
_WIDEST = math.tan(math.radians(89))  # off the optical axis


def read_depth(image: Any, info: Any) -> Scan:
    """A rectified depth image, as rays with x forward. Raises InputError."""
    rows, columns = int(image.height), int(image.width)
    if image.encoding not in _TYPES:
        raise InputError(
            f"its encoding is {image.encoding[:20]!r}; a depth image has 16UC1 or 32FC1"
        )
    if not 0 < rows * columns <= MAX_PIXELS:
        raise InputError(f"it has {rows * columns:,} pixels; the limits are 1 and {MAX_PIXELS:,}")
    kind = np.dtype("<>"[bool(image.is_bigendian)] + _TYPES[image.encoding])
    step = int(image.step) or columns * kind.itemsize
    data = payload(image.data, rows, step, columns * kind.itemsize)
    stride = max(math.isqrt(rows * columns // MAX_RAYS), 1)
    while len(_taken(rows, stride)) * len(_taken(columns, stride)) > MAX_RAYS:
        stride += 1
    directions, stretch = _rays(rows, columns, stride, _intrinsics(info, rows, columns))
    pixels: NDArray[Any] = np.ndarray((rows, columns), kind, data, 0, (step, kind.itemsize))
    pixels = pixels[_taken(rows, stride).start :: stride, _taken(columns, stride).start :: stride]
    with np.errstate(all="ignore"):
        depths = pixels.astype(np.float32).ravel()
        if kind.kind == "u":
            depths = np.where(depths == _SATURATED, np.float32(0), depths / np.float32(1000))
        depths[(depths <= 0) & (depths > -np.inf)] = np.nan
        return Scan(directions.copy(), depths * stretch)


def _taken(size: int, stride: int) -> range:
    """Every nth pixel, with as many left over at either end."""
    return range((size - 1) % stride // 2, size, stride)


def _intrinsics(info: Any, rows: int, columns: int) -> tuple[float, float, float, float]:
    """fx, fy, cx and cy, in the pixels of an image that may be cropped and binned."""
    across, down, roi = max(info.binning_x, 1), max(info.binning_y, 1), info.roi
    size = ((roi.width or info.width) // across, (roi.height or info.height) // down)
    if size != (columns, rows):
        raise InputError(
            f"it has {columns} × {rows} pixels, but its CameraInfo is for {size[0]} × {size[1]}"
        )
    p, k = info.p, info.k
    fx, fy, cx, cy = map(float, (p[0], p[5], p[2], p[6]) if p[0] else (k[0], k[4], k[2], k[5]))
    fx, fy, cx, cy = (
        fx / across,
        fy / down,
        (cx - roi.x_offset) / across,
        (cy - roi.y_offset) / down,
    )
    for focus, centre, pixels in ((fx, cx, columns), (fy, cy, rows)):
        if not (abs(centre) + pixels < _WIDEST * focus < math.inf):
            raise InputError(
                f"its CameraInfo is not calibrated: fx {fx:g}, fy {fy:g}, cx {cx:g}, cy {cy:g}"
            )
    return fx, fy, cx, cy


@lru_cache(maxsize=2)
def _rays(
    rows: int, columns: int, stride: int, intrinsics: tuple[float, float, float, float]
) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """Each one's direction, and its length for a depth of 1 m."""
    fx, fy, cx, cy = intrinsics
    u, v = np.meshgrid(_taken(columns, stride), _taken(rows, stride))
    rays = np.stack([np.ones(u.size), (cx - u.ravel()) / fx, (cy - v.ravel()) / fy], axis=1)
    lengths = np.linalg.norm(rays, axis=1)
    return (rays / lengths[:, None]).astype(np.float32), lengths.astype(np.float32)
