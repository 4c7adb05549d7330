"""Feeds damaged clouds and depth images to their readers.

Each must give a sound Scan or an InputError, and no warning. A long run, in CPU-seconds:
    PYTHONPATH=test python -m support.scan_fuzz 60
"""

import faulthandler
import itertools
import math
import sys
import time
import warnings
from collections import Counter
from random import Random

import numpy as np
from support import scans
from support.file_fuzz import damage

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.formats._cloud_messages import MAX_RAYS, read_cloud
from multiexplore_ros.formats._depth_images import read_depth

COUNTS = (0, 1, 2, 3, 4, 7, 12, 255, 2**16, 2**31, 2**32 - 1)
NUMBERS = (0.0, -1.0, 1e-320, 1e-30, 1e30, 1e308, math.nan, math.inf, -math.inf)
WORDS = ("", "x", "X", "z", "rgb8", "16UC1", "32FC1", "é" * 999)


def spoil(random, *records):
    """Up to two fields get another value of their own type."""
    for _ in range(random.randint(0, 2)):
        fields = vars(random.choice(records))
        name = random.choice(sorted(fields))
        value = fields[name]
        if isinstance(value, bool):
            fields[name] = not value
        elif isinstance(value, int):
            fields[name] = random.choice((*COUNTS, value + 1, max(value - 1, 0), 2 * value))
        elif isinstance(value, str):
            fields[name] = random.choice(WORDS)
        elif isinstance(value, bytes):
            fields[name] = damage(value, random, 0.0)
        elif name in ("k", "p"):
            value[random.randrange(7)] = random.choice(NUMBERS)
        elif name == "fields" and value:
            del value[random.randrange(len(value))]


def with_holes(values, random):
    holes = np.random.default_rng(random.getrandbits(32)).random(values.shape[:2])
    for _ in range(random.randint(0, 2)):
        values[holes < random.random()] = random.choice(NUMBERS)
        values[: random.randrange(len(values))] = random.choice(NUMBERS)
    return values


def try_cloud(random):
    rows, columns = random.choice((1, 2, 5, 16)), random.choice((1, 2, 9, 60))
    rays = random.choice(
        (
            scans.lidar_rays(np.linspace(-90, random.choice((-90, 0, 90)), rows), columns),
            scans.lidar_rays(np.linspace(-9, 9, rows), columns, random.choice((0, 60))),
            scans.camera_rays(rows, columns, 30.0),
        )
    )
    layout = (random.choice(("xyz", "iz_yx")), random.choice(("f4", "f4", "f8", "i2")))
    with np.errstate(all="ignore"):
        message = scans.cloud(with_holes(5 * rays, random), *layout, *random.choices(range(4), k=2))
    spoil(random, message, message, *message.fields)
    return lambda: read_cloud(message)


def try_depth(random):
    rows, columns = random.choice((1, 7, 150)), random.choice((1, 8, 200))
    with np.errstate(all="ignore"):
        depths = with_holes(np.full((rows, columns), 900.0), random)
        image = scans.image(depths, random.choice(("16UC1", "32FC1")), random.randrange(4))
    info = scans.camera(rows, columns, 100.0)
    spoil(random, image, image, info, info.roi)
    return lambda: read_depth(image, info)


READERS = {"cloud": try_cloud, "depth": try_depth}


def try_one(reader, seed):
    read = READERS[reader](Random(seed))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            directions, ranges = read()
    except InputError:
        return "refused"
    assert directions.shape == (len(ranges), 3) and len(ranges) <= MAX_RAYS
    assert directions.dtype == ranges.dtype == np.float32 and directions.flags.c_contiguous
    assert (np.abs(np.linalg.norm(directions, axis=1) - 1) < 1e-3).all()
    assert (ranges[np.isfinite(ranges)] > 0).all()
    return "read"


def main(seconds, first=0):
    counts, end = Counter(), time.process_time() + float(seconds)
    for seed, reader in ((k, name) for k in itertools.count(int(first)) for name in READERS):
        faulthandler.dump_traceback_later(60, exit=True)  # a hang
        try:
            counts[reader, try_one(reader, seed)] += 1
        except Exception as error:
            counts["failed"] += 1
            print(f"{reader}, seed {seed}: {error!r:.300}", flush=True)
        if time.process_time() > end:
            break
    print(dict(counts))
    return "failed" in counts


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
