"""Feeds damaged map packets and outlooks to their readers.

Each must be taken or refused, and leave a mapper that works. A long run, in CPU-seconds:
    NUMBA_BOUNDSCHECK=1 PYTHONPATH=test python -m support.map_fuzz 60
"""

import functools
import itertools
import json
import math
import sys
import time
import warnings
import zlib
from collections import Counter
from random import Random

import numpy as np
from support.file_fuzz import damage
from support.sensing import Bench, cells_of, room

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.mapping import _sharing as sharing
from multiexplore_ros.core.mapping.outlook import decode, encode

VALUES = (
    None,
    -1,
    0,
    1,
    2**40,
    1e308,
    1e-320,
    math.nan,
    math.inf,
    "",
    "x",
    [],
    [[]],
    {},
    [1, 2, 3],
)


@functools.cache
def recording():
    """A bench after its first talk, with its packets and outlooks."""
    bench = Bench(room((9, 3), (1, 1.5), (2.5, 1.5)))
    bench.mappers[0].region = (0.0, 0.0, 0.0), (9.0, 3.0, 2.4)
    bench.scan(times=4)
    bench.talk(1.0)
    packets = [packet for packet in bench.packets if sharing.sender_of(packet) == 0]
    return bench, packets, [encode(bench.mappers[0].outlook, whole) for whole in (False, True)]


def sealed(body):
    """With a checksum that holds, so that the damage reaches the parser."""
    return body + sharing._CHECKSUM.pack(zlib.crc32(body))


def part(kind, number, content):
    packed = zlib.compress(content)
    return sharing._PART.pack(kind, number, len(packed)) + packed


def try_packet(random):
    bench, packets, _ = recording()
    packet, mapper = random.choice(packets), bench.new_mapper(1)
    if random.random() < 0.5:
        packet = sealed(damage(packet[:-4], random, 0.0))
    elif random.random() < 0.2:
        packet = damage(packet, random, 0.0)
    else:
        size = random.choice((0, 1, 4, 64, 4095, 4096, 4096, 4096, 4097, 10**6))
        content = (random.randbytes(16).replace(b"\xff", b"\0") * (size // 16 + 1))[:size]
        number = random.choice(
            (0, 5, mapper._grid.news.size - 1, mapper._grid.news.size, 2**32 - 1)
        )
        packet = sealed(packet[: sharing._HEADER.size] + part(random.randrange(4), number, content))
    before = cells_of(mapper).copy()
    mapper.receive(0.0, packet)
    assert not mapper.dropped or np.array_equal(before, cells_of(mapper))
    mapper.step(0.0)
    return "refused" if mapper.dropped else "read"


def try_outlook(random):
    bench, _, outlooks = recording()
    data = random.choice(outlooks)
    if random.random() < 0.5:
        data = damage(data, random, 0.0)
    else:
        line, _, rest = data.partition(b"\n")
        head = json.loads(line)
        key = random.choice(sorted(head))
        if isinstance(head[key], list) and head[key] and random.random() < 0.7:
            items = head[key][0] if key == "region" else head[key]
            items[random.randrange(len(items))] = random.choice(VALUES)
        else:
            head[key] = random.choice(VALUES)
        data = json.dumps(head).encode() + b"\n" + rest
    try:
        outlook = decode(data, bench.scenario.given_world)
    except InputError:
        return "refused"
    prospects, sketch = outlook.prospects, outlook.shut or outlook.solid
    assert sketch is None or sketch.world.clearance((1, 1, 1), 1) >= 0
    assert len(prospects.ways) >= len(prospects.places) + len(prospects.stands)
    assert len(prospects.robots) or not len(prospects.places)
    figures = [outlook.seen, prospects.left, *prospects.volumes, *np.ravel(prospects.region or ())]
    assert np.isfinite(figures).all() and not math.isinf(outlook.gaze)
    return "read"


READERS = {"packet": try_packet, "outlook": try_outlook}


def try_one(reader, seed):
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        return READERS[reader](Random(seed))


def main(seconds, first=0):
    recording()
    counts, end = Counter(), time.process_time() + float(seconds)
    for seed, reader in ((k, name) for k in itertools.count(int(first)) for name in READERS):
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
