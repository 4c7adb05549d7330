"""A real controller process on the wall clock: a prime traveler with eight neighbours.

This process plays the vehicle, the planner and the neighbours, over DDS on loopback.
"""

from __future__ import annotations

import importlib.util
import itertools
import multiprocessing
import os
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from multiexplore_ros.benchmarks import Figure, Inputs, Unavailable
from multiexplore_ros.core.vectors import Floats
from multiexplore_ros.nodes.common import graph
from multiexplore_ros.nodes.onboard.ticker import Ticker

DURATION = 20.0  # s
STARTUP_TIMEOUT = 120.0  # s
_TRANSIT = 0.001  # s
_LABEL = "/r0/controller"


def run(inputs: Inputs) -> Iterator[Figure]:
    """Each whole millisecond by which a slot is served late counts as one late tick.

    The empty loop runs meanwhile, in a process of its own, so both see the same machine.
    """
    if sys.platform != "linux" or not all(
        importlib.util.find_spec(name) for name in ("rclpy", "multiexplore_ros.msg")
    ):
        raise Unavailable("it needs Linux, ROS 2 and this package's messages")
    from multiexplore_ros.benchmarks.surroundings import Surroundings
    from multiexplore_ros.formats.scenario import load_scenario, parse_scenario, save_scenario
    from multiexplore_ros.nodes.common import isolation, kernels, processes

    kernels.warm_up_all()
    with (
        isolation.private_domain() as domain,
        tempfile.TemporaryDirectory() as scratch,
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as baseline,
    ):
        baseline.submit(_empty_loop, 0.0).result()
        scenario = load_scenario(save_scenario(parse_scenario(_street()), scratch))
        isolation.use_loopback(domain)
        environment = {**os.environ, "ROS_LOG_DIR": scratch, "SETPOINT_TIMES": f"{scratch}/times"}
        node = [_Timed(*each) for each in graph.robot(scenario, "r0") if each.label == _LABEL]
        with (
            processes.Children(node, environment, Path(scratch)) as children,
            Surroundings(scenario) as team,
        ):
            deadline = time.monotonic() + STARTUP_TIMEOUT
            while team.status is None or team.status.phase != "mission":
                team.play(0.2)
                if time.monotonic() > deadline:
                    raise Unavailable(f"the node did not fly: {children.last_words(_LABEL)}")
            pid = children.running[_LABEL].pid
            empty = baseline.submit(_empty_loop, DURATION)
            first, started, cpu = team.status, time.monotonic(), _cpu_seconds(pid)
            neighbours = team.play(DURATION)
            share = 100 * (_cpu_seconds(pid) - cpu) / (time.monotonic() - started)
            last, memory = team.status, _peak_megabytes(pid)
            poses = np.array([stamp for stamp in team._vehicle.stamps if stamp > started])
        slot = 1 / scenario.robots[0].vehicle.setpoint_rate
        delays = _delays(poses, np.fromfile(f"{scratch}/times").reshape(-1, 2), slot)
        late, unavoidable = _late(last, first.ticks, first.overruns), empty.result()
    yield Figure("neighbours, on average", neighbours, at_least=7.9)
    yield Figure("share of a core", share, "%", at_most=35)
    yield Figure("peak resident memory", memory, "MB", at_most=250)
    yield Figure(
        "pose to setpoint, beyond the wait for a slot: median", float(np.median(delays)), "ms"
    )
    yield Figure("the same, 99th percentile", float(np.percentile(delays, 99)), "ms", at_most=5)
    yield Figure("late ticks", late, "%")
    yield Figure("late ticks of an empty deadline loop", unavoidable, "%")
    yield Figure("difference", late - unavoidable, "points", at_most=1)


class _Timed(graph.Process):
    def argv(self) -> list[str]:
        python, flag, _, *rest = super().argv()
        return [python, flag, "multiexplore_ros.benchmarks._timed_controller", *rest]


def _delays(poses: Floats, setpoints: Floats, slot: float) -> Floats:
    """In ms, from each pose until a setpoint has left that used it, or a newer one.

    The wait for the first slot that begins _TRANSIT or more after the pose is left out.
    """
    answers = np.searchsorted(setpoints[:, 0], poses - 1e-6)
    poses, answers = poses[answers < len(setpoints)], answers[answers < len(setpoints)]
    wait = -(poses + _TRANSIT) % slot
    return 1000 * np.maximum(setpoints[answers, 1] - poses - wait, 0.0)


def _street() -> dict[str, Any]:
    """Nine robots side by side, with the first in the middle."""
    places = itertools.product((10.0, 7.5, 12.5), (6.0, 3.5, 8.5))
    walls = [{"min": [0, y, 0], "max": [600, y + 5.5, 12]} for y in (0, 14.5)]
    return {
        "version": 1,
        "profile": "outdoor",
        "parameters": {"sensing_range": 10},  # stacked robots draw apart, but must stay neighbours
        "world": {"bounds": {"min": [0, 0, 0], "max": [600, 20, 12]}, "boxes": walls},
        "robots": [{"name": f"r{k}", "start": [5, y, z]} for k, (y, z) in enumerate(places)],
    }


def _empty_loop(duration: float, stride: int = 20) -> float:
    ticker = Ticker(lambda count: None, stride)
    ticker.start()
    time.sleep(duration)
    ticker.stop()
    return _late(ticker, 0, 0)


def _late(counter: Any, ticks_before: int, overruns_before: int) -> float:
    return float(100 * (counter.overruns - overruns_before) / max(counter.ticks - ticks_before, 1))


def _cpu_seconds(pid: int) -> float:
    """Of all its threads, those of DDS included."""
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def _peak_megabytes(pid: int) -> float:
    kibibytes = Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")[2].split()[0]
    return int(kibibytes) * 1024 / 1e6
