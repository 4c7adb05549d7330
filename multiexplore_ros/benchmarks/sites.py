"""Converting site files: ten times the points, and a large mesh."""

from __future__ import annotations

import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from multiexplore_ros.benchmarks import Figure, Inputs, Unavailable
from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.vectors import Floats
from multiexplore_ros.formats._site.convert import is_site_file, read_site
from multiexplore_ros.formats._site.options import SiteOptions
from multiexplore_ros.formats.octomap import _bt_file

POINTS = 500_000  # and ten times as many, over ten times the area
DENSITY = 400  # points per m²
REPEATS = 3


def run(inputs: Inputs) -> Iterator[Figure]:
    writers: dict[str, Callable[[Path, Floats], None]] = {
        ".pcd": _pcd, ".ply": _ply, ".laz": _laz, ".xyz": _xyz,
    }  # fmt: skip
    try:
        with tempfile.TemporaryDirectory() as folder:
            for suffix, write in writers.items():
                yield from _scaling(Path(folder), suffix, write)
        for path in filter(is_site_file, inputs.maps):
            yield Figure(f"{path.name}, at 0.2 m", _seconds(path, 0.2), "s")
    except ImportError as error:
        raise Unavailable(f"it needs {error.name}, from the `sites` extra") from None
    except InputError as error:
        raise Unavailable(str(error)) from None


def _scaling(folder: Path, suffix: str, write: Callable[[Path, Floats], None]) -> Iterator[Figure]:
    few, many = folder / f"few{suffix}", folder / f"many{suffix}"
    write(few, _hills(POINTS))
    write(many, _hills(10 * POINTS))
    times = np.min([[_seconds(few), _seconds(many)] for _ in range(REPEATS)], axis=0)
    yield Figure(f"{suffix}: {10 * POINTS:,} points", times[1], "s")
    yield Figure(f"{suffix}: against a tenth of them", times[1] / times[0], "×", at_most=12)
    if suffix == ".pcd":
        tracemalloc.start()
        _seconds(many)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        yield Figure(f"{suffix}: most memory allocated", peak / 1e6, "MB")
    few.unlink()
    many.unlink()


def _seconds(path: Path, resolution: float = 0.1) -> float:
    """CPU time from the file to the bytes of its OctoMap."""
    started = time.process_time()
    _bt_file(read_site(path, SiteOptions(resolution)).voxels)
    return time.process_time() - started


def _hills(count: int) -> Floats:
    """In no order, which is the slowest."""
    x, y = np.random.default_rng(0).uniform(0, np.sqrt(count / DENSITY), (2, count))
    return np.column_stack([x, y, 2 * np.sin(x / 5) * np.cos(y / 7)])


def _pcd(path: Path, points: Floats) -> None:
    from pypcd4 import Encoding, PointCloud

    PointCloud.from_xyz_points(points.astype(np.float32)).save(path, Encoding.BINARY)


def _ply(path: Path, points: Floats) -> None:
    from plyfile import PlyData, PlyElement

    records = points.astype("f4").view([(axis, "f4") for axis in "xyz"])[:, 0]
    PlyData([PlyElement.describe(records, "vertex")]).write(path)


def _laz(path: Path, points: Floats) -> None:
    import laspy

    cloud = laspy.create()
    cloud.x, cloud.y, cloud.z = points.T
    cloud.write(path)


def _xyz(path: Path, points: Floats) -> None:
    np.savetxt(path, points, "%.3f")
