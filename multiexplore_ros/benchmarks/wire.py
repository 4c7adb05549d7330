"""What one robot sends in a mission, counted on a packet socket at the far end of its cable.

Its controller and planner are real processes on the wall clock, with config/dds_wifi.xml. Beyond
the cable are its teammates and a ground station. No packet leaves the two network namespaces.
"""

from __future__ import annotations

import importlib.util
import json
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator

import numpy as np

from multiexplore_ros.benchmarks import Figure, Inputs, Unavailable
from multiexplore_ros.nodes.common.processes import _PACKAGE_PARENT

ROBOTS = 15  # enough to fill every beacon
DURATION = 60.0  # s
_WINDOW = 10  # s


def run(inputs: Inputs) -> Iterator[Figure]:
    if not all(importlib.util.find_spec(name) for name in ("rclpy", "multiexplore_ros.msg")):
        raise Unavailable("it needs ROS 2 and this package's messages")
    if not all(map(shutil.which, ("unshare", "nsenter", "ip"))):
        raise Unavailable("it needs Linux, with util-linux and iproute2")
    apart = ["unshare", "--net", *["--map-root-user"] * (os.geteuid() != 0)]
    flight = [sys.executable, "-m", f"{__package__}._wired_flight", str(ROBOTS), str(DURATION)]
    done = subprocess.run(apart + flight, capture_output=True, text=True, cwd=_PACKAGE_PARENT)
    if done.returncode:
        raise Unavailable(done.stderr.strip().rpartition("\n")[2] or "its flight was killed")
    sent = json.loads(done.stdout.splitlines()[-1])
    window = min(_WINDOW, len(sent["seconds"]))
    busiest = np.convolve(sent["seconds"], np.ones(window) / window, "valid").max()
    yield Figure("share of the time in its mission", 100 * sent["flying"], "%", at_least=90)
    for part, rate in sent["parts"].items():
        yield Figure(part, rate / 1000, "kB/s")
    yield Figure("all, with IP headers", sum(sent["parts"].values()) / 1000, "kB/s", at_most=10)
    yield Figure(f"all, in the busiest {window} s", float(busiest) / 1000, "kB/s")
    yield Figure("datagrams", sent["packets"], "a second")
