"""Feeds damaged files to the OctoMap decoder and the scenario reader.

Each must give a result or an InputError. A long run, in which an index out of bounds raises:
    NUMBA_BOUNDSCHECK=1 PYTHONPATH=test python -m support.file_fuzz octomap 600
"""

import faulthandler
import itertools
import re
import struct
import sys
import tempfile
import time
from collections import Counter
from functools import cache
from pathlib import Path
from random import Random

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.world.voxels import Voxels
from multiexplore_ros.core.world.world import World
from multiexplore_ros.formats.octomap import decode_message, encode_binary, read_octomap, write_bt
from multiexplore_ros.formats.scenario import load_scenario, save_scenario

SCENARIOS = Path(__file__).parents[2] / "scenarios"
WORDS = (
    *(b"", b"~", b"[]", b"{}", b"[[1]]", b"yes", b"-0.0", b"-1", b"0", b"1", b"2.5", b"1,5"),
    *(b".nan", b".inf", b"1e400", b"1e-320", b"9" * 5000, b"0x1F", b"1:30", b"2020-13-45"),
    *(b"&a [*a]", b"*a", b"<<", b"!!binary x", b"!!set {a}", b"? [a]", b'"\\ud800"', b'"\\0"'),
    *(b"\t", b"\r", b"\0", b"\xff", "é ".encode(), b"\n---\n", b"[" * 300, b"map.bt", b"."),
)
_WORD = re.compile(rb"[\w.+-]+|\[[^][\n]*\]")


def encode_full(voxels, colour=b"", occupied=2.0):
    """The full encoding of an OctoMap, by plain recursion."""
    leaves = [(*cube, occupied) for cube in voxels.occupied.tolist()]
    leaves += [(*cube, -0.4) for cube in voxels.free.tolist()]

    def node(inside, size):
        if inside[0][3] == size:
            return struct.pack("<f", inside[0][4]) + colour + b"\0"
        half, children = size // 2, {}
        for leaf in inside:
            child = sum(((leaf[k] + 32768) // half & 1) << k for k in range(3))
            children.setdefault(child, []).append(leaf)
        head = struct.pack("<f", 3.5) + colour + bytes([sum(1 << child for child in children)])
        return head + b"".join(node(children[child], half) for child in sorted(children))

    return node(leaves, 65536)


def damage(data, random, text_share):
    """One to three changes. That share of them swap a word, so that they get past the syntax."""
    for _ in range(random.randint(1, 3)):
        start = random.randrange(len(data) + 1)
        end, words = start + random.choice((0, 1, 1, 2, 8, 60)), list(_WORD.finditer(data[:4000]))
        if words and random.random() < text_share:
            start, end = random.choice(words).span()
            new = random.choice((random.choice(WORDS), random.choice(words)[0]))
        elif random.random() < 0.6:
            new = random.randbytes(end - start)
        else:
            other = random.randrange(len(data) + 1)
            new = data[other : other + random.choice((0, 2, 40))] * random.choice((1, 1, 50))
        data = data[:start] + new + data[end:]
    return data


@cache
def _voxels():
    boxes = [((-0.3, -0.2, 0), (0.4, 0.4, 0.4)), ((0.3, 0.3, 0.3), (0.9, 0.4, 1.0))]
    free = Voxels.from_boxes([((-0.8, -0.8, -0.8), (0.8, 0.8, 0))], 0.1).occupied
    return Voxels(0.1, Voxels.from_boxes(boxes, 0.1).occupied, free)


@cache
def _payloads():
    return (
        ("OcTree", True, encode_binary(_voxels())),
        ("OcTree", False, encode_full(_voxels())),
        ("ColorOcTree", False, encode_full(_voxels(), b"rgb")),
    )


def try_octomap(random, folder):
    if random.random() < 0.25:
        write_bt(folder / "map.bt", _voxels())
        (folder / "map.bt").write_bytes(damage((folder / "map.bt").read_bytes(), random, 0.3))
        found = read_octomap(folder / "map.bt")
    else:
        tree, binary, data = random.choice(_payloads())
        resolution = random.choice((0.1, 0.1, 0.001, 5.0))
        found = decode_message(tree, binary, resolution, damage(data, random, 0.0))
    again = decode_message("OcTree", True, found.resolution, encode_binary(found))
    assert again.count == found.count
    world = World(((-2, -2, -2), (2, 2, 2)), voxels=found)
    assert 0 <= world.sight((-2, -2, 2), (2, 1, 1), 1.0) <= 1


def try_scenario(random, folder):
    if not (folder / "office.bt").exists():
        write_bt(folder / "office.bt", _voxels())
    text = random.choice(sorted(SCENARIOS.glob("*.yaml"))).read_bytes()
    text = re.sub(rb"(?m)^\s*#.*\n| +#.*", b"", text)
    (folder / "fleet.yaml").write_bytes(damage(text, random, 0.8))
    scenario = load_scenario(folder / "fleet.yaml")
    with tempfile.TemporaryDirectory(dir=folder) as copy:
        try:
            again = load_scenario(save_scenario(scenario, Path(copy)))
        except InputError as error:
            raise AssertionError(f"its own copy is refused: {error}") from None
    assert (again.robots, again.parameters) == (scenario.robots, scenario.parameters)


READERS = {"octomap": try_octomap, "scenario": try_scenario}


def try_one(reader, seed, folder):
    try:
        READERS[reader](Random(seed), folder)
    except InputError:
        return "refused"
    return "read"


def main(reader, seconds, first=0):
    counts, end = Counter(), None
    with tempfile.TemporaryDirectory() as folder:
        for seed in itertools.count(int(first)):
            faulthandler.dump_traceback_later(300, exit=True)  # a hang
            try:
                counts[try_one(reader, seed, Path(folder))] += 1
            except Exception as error:
                counts["failed"] += 1
                print(f"seed {seed}: {error!r:.300}", flush=True)
            if counts["read"]:  # everything is compiled
                end = end or time.process_time() + float(seconds)
            if end and time.process_time() > end:
                break
    print(dict(counts))
    return "failed" in counts


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
