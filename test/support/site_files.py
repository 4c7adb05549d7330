"""Writes small site files, each with the library that its users would have."""

import numpy as np

from multiexplore_ros.formats._site.convert import read_site
from multiexplore_ros.formats._site.options import SiteOptions


def convert(path, **options):
    return read_site(path, SiteOptions(**options))


def cells(voxels):
    """The occupied cells, as a set."""
    return {
        (x + i, y + j, z + k)
        for x, y, z, size in voxels.occupied.tolist()
        for i, j, k in np.ndindex(size, size, size)
    }


def cells_of(points, resolution=0.1):
    return set(map(tuple, np.floor(np.asarray(points) / resolution).astype(int).tolist()))


def write_cloud(path, points, form=""):
    points = np.asarray(points, float)
    if path.suffix == ".pcd":
        import pypcd4

        rows = np.column_stack([np.full(len(points), 7), points]).astype(np.float32)
        cloud = pypcd4.PointCloud.from_points(rows, ("intensity", *"xyz"), [np.float32] * 4)
        cloud.save(path, pypcd4.Encoding(form or "binary"))
    elif path.suffix == ".ply":
        from plyfile import PlyData, PlyElement

        rows = np.zeros(len(points), [("red", "u1"), ("x", "f8"), ("y", "f8"), ("z", "f8")])
        rows["x"], rows["y"], rows["z"] = points.T
        camera = PlyElement.describe(np.ones(2, [("focal", "f4")]), "camera")
        order = ">" if form == "big" else "<"
        PlyData([camera, PlyElement.describe(rows, "vertex")], form == "ascii", order).write(path)
    else:
        import laspy
        import pyproj

        cloud = laspy.create(point_format=6, file_version="1.4")
        cloud.header.offsets, cloud.header.scales = points.min(axis=0).round(), [0.001] * 3
        if form:
            cloud.header.add_crs(pyproj.CRS(form))
        cloud.x, cloud.y, cloud.z = points.T
        cloud.write(path)
    return path


def write_world(path, body):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"<sdf version='1.9'><world name='w'>{body}</world></sdf>")
    return path


def model(geometry, pose="", name="m"):
    part = f"<collision name='c'><geometry>{geometry}</geometry></collision>"
    return f"<model name='{name}'>{pose}<link name='l'>{part}</link></model>"


def write_plan(folder, pixels, image="plan.pgm", **keys):
    from PIL import Image

    Image.fromarray(np.asarray(pixels, np.uint8)).save(folder / image)
    keys = {"image": image, "resolution": 0.1, "origin": [0, 0, 0], "negate": 0} | keys
    (folder / "plan.yaml").write_text("".join(f"{key}: {value}\n" for key, value in keys.items()))
    return folder / "plan.yaml"
