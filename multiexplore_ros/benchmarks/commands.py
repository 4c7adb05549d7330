"""How soon a fleet has a command: from a key in `status`, and from a new process."""

from __future__ import annotations

import importlib.util
import itertools
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from pathlib import Path

from multiexplore_ros.benchmarks import Figure, Inputs, Unavailable
from multiexplore_ros.formats.resources import find_scenario
from multiexplore_ros.formats.scenario import load_scenario
from multiexplore_ros.nodes.common import graph, topics
from multiexplore_ros.nodes.common.isolation import loopback_environment, private_domain
from multiexplore_ros.nodes.common.kernels import warm_up_all
from multiexplore_ros.nodes.common.processes import Children

PRESSES = 20
REPEATS = 7
_PATIENCE = 120.0  # s
_BARE = f"""
import sys, time, rclpy
from std_msgs.msg import String
rclpy.init()
node = rclpy.create_node("bare")
publisher = node.create_publisher(String, {topics.FLEET_COMMAND!r}, 10)
while publisher.get_subscription_count() < int(sys.argv[1]):
    time.sleep(0.005)
publisher.publish(String(data="hold"))
publisher.wait_for_all_acked()
rclpy.shutdown()
"""


def run(inputs: Inputs) -> Iterator[Figure]:
    if not all(importlib.util.find_spec(name) for name in ("rclpy", "multiexplore_ros.msg")):
        raise Unavailable("it needs ROS 2 and this package's messages")
    scenario = load_scenario(inputs.scenarios[0] if inputs.scenarios else find_scenario("office"))
    count = len(scenario.robots)
    warm_up_all(scenario.maps)
    with private_domain() as domain, tempfile.TemporaryDirectory() as scratch:
        environment = loopback_environment(domain) | {"ROS_HOME": scratch, "ROS_LOG_DIR": scratch}
        processes = graph.simulated_swarm(scenario, Path(scratch, "run"), stay=True, speed=1.0)
        with Children(processes, environment, Path(scratch, "logs")):
            keys = _key_times(environment, count)
            command = ["-m", "multiexplore_ros", "command", "hold", "--timeout", str(_PATIENCE)]
            pairs = [
                [_seconds(words, environment) for words in (command, ["-c", _BARE, str(count)])]
                for _ in range(REPEATS)
            ]
    ours, bare = map(statistics.median, zip(*pairs, strict=True))
    shown = f"a key, until the screen shows {count} confirmations"
    yield Figure(shown, 1000 * statistics.median(keys), "ms", at_most=100)
    yield Figure(f"the slowest of {PRESSES}", 1000 * max(keys), "ms")
    yield Figure("a bare rclpy script that publishes `hold` to all", bare, "s")
    yield Figure("`multiexplore command hold`", ours, "s")
    yield Figure("against the bare script", ours / bare, "×", at_most=1.5)


def _key_times(environment: Mapping[str, str], count: int) -> list[float]:
    from multiexplore_ros.benchmarks._terminal import status_screen  # needs a Unix

    times = []
    with status_screen(environment) as screen:
        if not screen.shows("mission", _PATIENCE):
            raise Unavailable("the fleet did not take off")
        for key, word in itertools.islice(
            itertools.cycle([("H", "hold"), ("R", "resume")]), PRESSES
        ):
            screen.shows("\0", 0.43)  # out of step with the screen and the robots
            began = time.monotonic()
            screen.type(key)
            if not screen.shows(f"{word}: confirmed by all {count}", _PATIENCE):
                raise Unavailable(f"the fleet did not confirm `{word}`")
            times.append(time.monotonic() - began)
    return times


def _seconds(words: list[str], environment: Mapping[str, str]) -> float:
    began = time.monotonic()
    done = subprocess.run(
        [sys.executable, *words],
        env=environment,
        capture_output=True,
        text=True,
        timeout=2 * _PATIENCE,
    )
    if done.returncode:
        raise Unavailable(done.stderr.strip().rpartition("\n")[2])
    return time.monotonic() - began
