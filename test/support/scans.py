"""Clouds and depth images as drivers write them, with the fields of the ROS messages."""

from types import SimpleNamespace as Fields

import numpy as np

DATATYPES = {"i1": 1, "u1": 2, "i2": 3, "u2": 4, "i4": 5, "u4": 6, "f4": 7, "f8": 8}


def cloud(points, order="xyz", kind="f4", gap=0, row_gap=0, big=False, frame="lidar"):
    """`points` has shape (rows, columns, 3). A letter of `order` other than x, y, z is filler."""
    rows, columns, _ = points.shape
    size = int(kind[1]) + gap
    step = size * len(order)
    row_step = columns * step + row_gap
    data = np.full(rows * row_step, 0x7F, np.uint8)
    for k, axis in enumerate("xyz"):
        layout = ("<>"[big] + kind, data, size * order.index(axis), (row_step, step))
        np.ndarray((rows, columns), *layout)[:] = points[..., k]
    fields = [
        Fields(name=name, offset=size * k, datatype=DATATYPES[kind], count=1)
        for k, name in enumerate(order)
    ]
    return Fields(
        header=Fields(frame_id=frame), height=rows, width=columns, fields=fields, is_bigendian=big,
        point_step=step, row_step=row_step, data=data.tobytes(),
    )  # fmt: skip


def image(depths, encoding="32FC1", row_gap=0, big=False):
    """`depths` are in the encoding's own unit."""
    pixels = np.ascontiguousarray(depths, "<>"[big] + ("f4" if encoding == "32FC1" else "u2"))
    data = np.pad(pixels.view(np.uint8), ((0, 0), (0, row_gap)))
    return Fields(
        height=len(pixels), width=pixels.shape[1], encoding=encoding, is_bigendian=int(big),
        step=data.shape[1], data=data.tobytes(),
    )  # fmt: skip


def camera(rows, columns, focus):
    cx, cy = (columns - 1) / 2, (rows - 1) / 2
    return Fields(
        height=rows, width=columns, k=[focus, 0, cx, 0, focus, cy, 0, 0, 1], p=[0.0] * 12,
        binning_x=0, binning_y=0, roi=Fields(x_offset=0, y_offset=0, width=0, height=0),
    )  # fmt: skip


def lidar_rays(elevations, columns, across=360.0, stagger=0.0):
    """Directions (rings, columns, 3). Angles are in degrees; every other ring begins later."""
    up = np.radians(elevations)[:, None]
    first = stagger * (np.arange(len(up))[:, None] % 2) - across / 2
    around = np.radians(first + across * np.arange(columns) / columns)
    level = np.cos(up)
    return np.stack([level * np.cos(around), level * np.sin(around), np.sin(up + 0 * around)], 2)


def camera_rays(rows, columns, focus):
    """Directions (rows, columns, 3), with x forward."""
    v, u = np.indices((rows, columns))
    rays = np.stack([focus + 0 * u, (columns - 1) / 2 - u, (rows - 1) / 2 - v], 2)
    return rays / np.linalg.norm(rays, axis=2, keepdims=True)
