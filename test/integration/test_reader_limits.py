"""Every reader refuses what is beyond its limit, in a process that has little memory to spare."""

import gzip
import json
import struct
import subprocess
import sys

import pytest
from support.site_files import model, write_cloud, write_plan, write_world

pytest.importorskip("trimesh")

SPARE = 2**29  # bytes of address space, beyond what the libraries take
CAPPED = """
import contextlib, io, json, os, resource, sys
import PIL.Image, collada, laspy, plyfile, pypcd4, trimesh
from multiexplore_ros.cli import main
from multiexplore_ros.commands import check, map

cap = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize() + int(sys.argv[1])
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for words in json.load(sys.stdin):
    with contextlib.redirect_stderr(io.StringIO()) as said:
        print(json.dumps([main(words), said.getvalue()]))
"""
SCENARIO = """\
version: 1
profile: office
world: {{bounds: {{min: [0, 0, 0], max: [9, 9, 3]}}}}
robots: [{{name: a, start: [1, 1, 1], targets: {}}}]
"""


def holed(path, size, head=b"1 2 3\n"):
    """A large file that takes no room on the disk."""
    with path.open("wb") as file:
        file.write(head)
        file.truncate(size)
    return path


def written(path, data):
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    return path


def sites(folder):
    points = [(k, 1, 1) for k in range(300)]
    for name, form in (("a.pcd", "binary"), ("a.ply", "ascii"), ("b.pcd", "binary_compressed")):
        data = write_cloud(folder / name, points, form).read_bytes()
        count = b" 900000000\n" if name == "b.pcd" else b" 2000000000\n"
        yield written(folder / name, data.replace(b" 300\n", count)), "more than the limit"
    data = write_cloud(folder / "a.laz", points).read_bytes()
    yield written(folder / "a.laz", data[:247] + struct.pack("<Q", 2**40) + data[255:]), "points"
    yield holed(folder / "a.xyz", 2**35), "bytes of text"
    row = b"1.25 2.25 3.25" + b" " * 100 + b"\n"
    yield written(folder / "a.xyz.gz", gzip.compress(row * 10**5) * 200), "100 times its size"
    for name in ("a.stl", "a.obj", "a.dae", "a.glb"):
        yield holed(folder / name, 2**32), "limit of 536,870,912 bytes"
    yield holed(folder / "b.stl", 84 + 50 * 10**7 + 50, bytes(80) + b"\x81\x96\x98\0"), "triangles"
    yield holed(folder / "a.sdf", 2**32), "limit of 67,108,864 bytes"
    yield write_world(folder / "b.sdf", "<model>" * 10**5), "levels of nesting"
    yield write_world(folder / "c.sdf", model("<box><size>6e3 6e3 6e3</size></box>")), "cells"
    head = b"# Octomap OcTree binary file\nid OcTree\nsize 1000\nres 0.1\ndata\n"
    yield holed(folder / "a.bt", 2**32, head), "limit"


def test_beyond_each_limit_the_answer_is_a_refusal(tmp_path):
    out = ["--out", tmp_path / "out.bt"]
    cases = [(["map", path, *out], cause) for path, cause in sites(tmp_path)]
    plan = write_plan(tmp_path, [[0]])
    holed(tmp_path / "plan.pgm", 11_000**2, b"P5 11000 11000 255\n")
    cases.append((["map", plan, "--height", "2", *out], "pixels"))
    for path, cause in (
        (holed(tmp_path / "a.csv", 2**32), "16"),
        (holed(tmp_path / "a.plan", 2**32), "16"),
        (written(tmp_path / "b.csv", "x,y,z\n" + "1,1,1\n" * 2 * 10**6), "10,000 targets"),
        (written(tmp_path / "b.plan", '{"a":' * 10**6), "nested too deeply"),
    ):
        scenario = written(tmp_path / f"{path.name}.yaml", SCENARIO.format(path.name))
        cases.append((["check", scenario], cause))

    lines = json.dumps([words for words, _ in cases], default=str)
    command = [sys.executable, "-c", CAPPED, str(SPARE)]
    child = subprocess.run(command, input=lines, capture_output=True, text=True)
    assert child.returncode == 0, child.stderr
    answers = map(json.loads, child.stdout.splitlines())
    for (words, cause), (status, said) in zip(cases, answers, strict=True):
        assert status == 2 and cause in said.replace(str(tmp_path), ""), (words[1].name, said)
