"""sensor_msgs/PointCloud2 as a Scan. Any object with that message's fields will do."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.mapping.sensor import Scan
from multiexplore_ros.formats._ray_grid import grid_directions

MAX_POINTS = 2_500_000  # a 1920 × 1200 camera has 2.3 million
MAX_BYTES = 128 * 2**20
MAX_RAYS = 100_000  # of a larger cloud, so many are taken, evenly
OPTICAL = np.array([[0.0, 0, 1], [-1, 0, 0], [0, -1, 0]])  # right, down, forward → a sensor's axes
_TYPES = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8", "i8", "u8"), 1))
_NEAREST = 1e-3  # m; a point nearer than this is a driver's (0, 0, 0)
_GOLDEN = 0.6180339887498949


def is_optical(frame: str) -> bool:
    """Whether a frame's name says that z is forward, as REP 103 has it."""
    return "optical" in frame


def read_cloud(message: Any) -> Scan:
    """Raises InputError. A cloud in an optical frame is turned to have x forward."""
    fields, rows, columns = _coordinates(message), int(message.height), int(message.width)
    if rows * columns > MAX_RAYS and min(rows, columns) == 1:
        chosen = _spread(rows * columns, MAX_RAYS)
        fields = [field.reshape(1, -1)[:, chosen] for field in fields]
    elif rows * columns > MAX_RAYS:
        fields = [field[_thinning(rows, columns)] for field in fields]
    with np.errstate(all="ignore"):
        points = np.array(fields, np.float32)
        ranges = np.sqrt(np.einsum("kij,kij->ij", points, points))
        returned = (ranges >= _NEAREST) & (ranges < np.inf)
        directions, known = points / ranges, returned
        if min(ranges.shape) > 1 and not returned.all():
            known = _fill_in(points, returned, directions, ranges)
    directions, ranges = directions.reshape(3, -1), ranges.ravel()
    if not known.all():
        kept = np.flatnonzero(known)
        directions, ranges = directions.take(kept, axis=1), ranges[kept]
    x, y, z = directions
    axes = (z, -x, -y) if is_optical(message.header.frame_id) else (x, y, z)
    return Scan(np.stack(axes, axis=1), ranges)


def payload(data: Any, rows: int, step: int, used: int) -> NDArray[np.uint8]:
    """A message's `data`, if it holds `rows` rows, `step` bytes apart, of `used` bytes each."""
    if len(data) > MAX_BYTES:
        raise InputError(f"it has {len(data):,} bytes; the limit is {MAX_BYTES:,}")
    if step < used:
        raise InputError(f"its rows are {step:,} bytes apart, but each takes {used:,}")
    if len(data) < (needed := (rows - 1) * step + used):
        raise InputError(f"it has {len(data):,} bytes, but its size calls for {needed:,}")
    return np.frombuffer(data, np.uint8)


def _coordinates(message: Any) -> list[NDArray[Any]]:
    """x, y and z as views (rows, columns) of the message's bytes."""
    rows, columns, step = int(message.height), int(message.width), int(message.point_step)
    if rows * columns > MAX_POINTS:
        raise InputError(f"it has {rows * columns:,} points; the limit is {MAX_POINTS:,}")
    if rows * columns == 0:
        return [np.zeros((0, 0))] * 3
    # Some drivers leave row_step at 0, or get it wrong in a cloud of one row, which needs none.
    row_step = int(message.row_step) if rows > 1 and message.row_step else columns * step
    data, order = payload(message.data, rows, row_step, columns * step), "<>"[message.is_bigendian]
    named = {field.name.lower(): field for field in reversed(message.fields[:256])}
    views: list[NDArray[Any]] = []
    for axis in "xyz":
        if axis not in named:
            others = ", ".join(repr(field.name[:20]) for field in message.fields[:8]) or "none"
            raise InputError(f"it has no field {axis!r}; its fields are {others}")
        field = named[axis]
        if field.datatype not in _TYPES:
            raise InputError(f"its field {axis!r} has the unknown datatype {field.datatype}")
        kind = np.dtype(order + _TYPES[field.datatype])
        if field.offset + kind.itemsize > step:
            raise InputError(f"its field {axis!r} ends beyond its point_step of {step} bytes")
        views.append(np.ndarray((rows, columns), kind, data, field.offset, (row_step, step)))
    return views


def _spread(count: int, wanted: int) -> NDArray[np.intp]:
    """Indices with no period: every nth point of a spinning lidar would miss whole rings."""
    steps = np.arange(wanted)
    return ((steps + steps * _GOLDEN % 1) * (count / wanted)).astype(np.intp)


def _thinning(rows: int, columns: int) -> tuple[slice, slice]:
    """Thins the longer side first, so that a lidar keeps its rings."""
    down = across = 1
    while -(-rows // down) * -(-columns // across) > MAX_RAYS:
        if rows / down > columns / across:
            down += 1
        else:
            across += 1
    return slice(None, None, down), slice(None, None, across)


def _fill_in(
    points: NDArray[np.float32],
    returned: NDArray[np.bool_],
    directions: NDArray[np.float32],
    ranges: NDArray[np.float32],
) -> NDArray[np.bool_]:
    """Give the rays without a return their direction and range. Returns which rays have both."""
    grid = grid_directions(directions, returned)
    if grid is None:
        return returned
    lost = np.flatnonzero(~returned)
    ways = grid.reshape(3, -1).take(lost, axis=1)
    for plane, values in zip(directions.reshape(3, -1), ways, strict=True):
        plane[lost] = values
    ranges.ravel()[lost] = _no_return(points.reshape(3, -1).take(lost, axis=1), ways)
    return np.isfinite(directions[0])


def _no_return(points: NDArray[np.float32], ways: NDArray[np.float32]) -> NDArray[np.float32]:
    """REP 117's range for each of these points (3, n), whose rays point in these `ways`.

    Some drivers write ±inf into all three coordinates. Gazebo's lidar writes the product of that
    range and the direction, which gives three equal signs in only two of the eight octants.
    """
    signs = (points == np.inf).astype(np.float32) - (points == -np.inf)
    total, astride = signs.sum(axis=0), (ways.min(axis=0) < -0.05) & (ways.max(axis=0) > 0.05)
    alike = (astride & (np.abs(total) == 3)).any()
    return (total if alike else (signs * ways).sum(axis=0)) * np.float32(np.inf)
