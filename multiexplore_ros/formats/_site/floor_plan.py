"""Reads map_server's YAML and its image, as walls of one height."""

from __future__ import annotations

import math
import warnings
from pathlib import Path

import numpy as np

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.world.voxels import REACH, _merge
from multiexplore_ros.formats._site.meshes import MAX_TRIANGLES, box_mesh
from multiexplore_ros.formats._site.options import (
    MAX_SHIFT,
    Findings,
    Mesh,
    SiteOptions,
    check_limit,
)
from multiexplore_ros.formats.yaml_entry import Entry, read_yaml

MAX_PIXELS = 100_000_000
IMAGES = (".pgm", ".png", ".bmp", ".jpg", ".jpeg", ".tif", ".tiff", ".ppm", ".pbm", ".pnm", ".gif")

_FORMATS = ("PPM", "PNG", "BMP", "JPEG", "TIFF", "GIF")  # none that runs another program
_SAVED_UNKNOWN = 205  # map_saver's grey, which the thresholds that Nav2 saves would call free


def read_floor_plan(path: Path, options: SiteOptions, findings: Findings) -> list[Mesh]:
    plan = read_yaml(path)
    if not plan["image"].given:
        raise InputError("is neither an OctoMap nor map_server's YAML: it has no `image`")
    if options.height is None:
        raise InputError(
            f"a floor plan needs its walls' height: add {options.spell('height', 2.5)}"
        )
    pixel = plan["resolution"].number(1e-4, 100, "m")
    x, y, yaw = plan["origin"].vector(MAX_SHIFT)
    shades, hidden = _pixels(path.parent / plan["image"].text().replace("\\", "/"))
    occupied, unknown = _classes(plan)
    walls, unseen = occupied[shades] & ~hidden, unknown[shades] | hidden
    if options.unknown == "occupied":
        walls |= unseen
    elif options.unknown is None and unseen.mean() > 0.01:
        findings.warnings.append(
            f"{unseen.mean():.0%} of the plan is unknown, and counts as free; "
            f"{options.spell('unknown', 'occupied')} makes it a wall"
        )
    if not walls.any():
        raise InputError("its image shows no wall; check `negate` and `occupied_thresh`")
    findings.ground = 0.0
    cos, sin = pixel * math.cos(yaw), pixel * math.sin(yaw)
    matrix = np.array([[cos, -sin, 0, x], [sin, cos, 0, y], [0, 0, options.height, 0]])
    return [box_mesh(_rectangles(walls[::-1])).moved(matrix)]


def _pixels(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Each pixel's shade from 0 to 255, and whether it is transparent."""
    from PIL import Image

    if not path.is_file():
        raise InputError(f"its image {path} does not exist")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            image = Image.open(path, formats=_FORMATS)
    except Image.DecompressionBombError:
        raise InputError(f"has more than the limit of {MAX_PIXELS:,} pixels") from None
    except Image.UnidentifiedImageError:
        raise InputError(f"{path} is not a PGM, PNG, BMP, JPEG, TIFF or GIF image") from None
    with image:
        check_limit(image.width * image.height, MAX_PIXELS, "pixels")
        check_limit(max(image.size), REACH - 1, "pixels along a side")
        hidden = np.zeros((image.height, image.width), bool)
        if image.has_transparency_data:
            hidden = np.asarray(image.convert("RGBA").getchannel("A")) < 255
        if image.mode.startswith("I"):
            return (np.asarray(image).clip(0, 65535) >> 8).astype(np.uint8), hidden
        if image.mode in ("1", "L", "LA"):
            return np.asarray(image.convert("L")), hidden
        return np.asarray(image.convert("RGB").convert("L", (1 / 3, 1 / 3, 1 / 3, 0))), hidden


def _classes(plan: Entry) -> tuple[np.ndarray, np.ndarray]:
    """For each shade, whether it is occupied, and whether it is unknown."""
    mode = plan["mode"].choice(("trinary", "scale", "raw"), "trinary")
    negate = plan["negate"]
    is_negated = negate.value == "1" or (negate.value != "0" and negate.flag(False))
    shades = np.arange(256)
    chance = shades / 100 if mode == "raw" else shades / 255 if is_negated else 1 - shades / 255
    occupied = (chance > plan["occupied_thresh"].number(0, 1, "", 0.65)) & (chance <= 1)
    unknown = ~occupied & (chance >= plan["free_thresh"].number(0, 1, "", 0.196))
    if mode != "trinary":
        return occupied, chance > 1
    return occupied, unknown | (shades == _SAVED_UNKNOWN) & (not is_negated)


def _rectangles(walls: np.ndarray) -> np.ndarray:
    """Boxes (n, 2, 3) of pixels, one high, from the runs in each row."""
    padded = np.pad(walls, ((0, 0), (1, 1)))
    changes = padded[:, 1:] != padded[:, :-1]
    check_limit(int(changes.sum()) // 2, MAX_TRIANGLES, "runs of wall pixels")
    rows, columns = np.nonzero(changes)
    boxes = np.zeros((len(rows) // 2, 2, 3), np.int32)
    boxes[:, :, 0], boxes[:, :, 1] = columns.reshape(-1, 2), rows.reshape(-1, 2) + (0, 1)
    boxes[:, 1, 2] = 1
    return _merge(boxes)
