"""How soon a fleet has a command: from a key in `status`, and from a new process."""

from __future__ import annotations

import importlib.util
import math
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from pathlib import Path

from multiexplore_ros.benchmarks import Figure, Inputs, Unavailable
from multiexplore_ros.formats.scenario import load_scenario, parse_scenario, save_scenario
from multiexplore_ros.nodes.common import graph, topics
from multiexplore_ros.nodes.common.isolation import loopback_environment, private_domain
from multiexplore_ros.nodes.common.kernels import warm_up_all
from multiexplore_ros.nodes.common.processes import Children

PRESSES = 10
REPEATS = 5
_PATIENCE, _ANSWER_TIME = 120.0, 12.0  # s
_HOVERING = {
    "version": 1,
    "profile": "office",
    "world": {"bounds": {"min": [0, 0, 0], "max": [8, 6, 3]}},
    "robots": [{"name": f"uav{k}", "start": [1.5 * k, 3, 1]} for k in (1, 2, 3)],
}
_LISTENER = f"""
import time, rclpy
from std_msgs.msg import String
rclpy.init()
node = rclpy.create_node("listener")
note = lambda _: print(time.monotonic(), flush=True)
node.create_subscription(String, {topics.FLEET_COMMAND!r}, note, 10)
rclpy.spin(node)
"""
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
    scenario = load_scenario(inputs.scenarios[0]) if inputs.scenarios else parse_scenario(_HOVERING)
    count = len(scenario.robots)
    warm_up_all(scenario.maps)
    with private_domain() as domain, tempfile.TemporaryDirectory() as scratch:
        environment = loopback_environment(domain) | {"ROS_HOME": scratch, "ROS_LOG_DIR": scratch}
        scenario = load_scenario(save_scenario(scenario, scratch))
        # On the wall clock, as in flight: on simulated time, nodes answer only five times a second.
        processes = graph.simulated_swarm(scenario, Path(scratch, "run"), lockstep=False, stay=True)
        with Children(processes, environment, Path(scratch, "logs")):
            arrived, confirmed = _key_times(environment, count)
            median = statistics.median
            yield Figure("`H`, until a subscriber has `hold`", 1000 * median(arrived), "ms")
            yield Figure("the slowest of them", 1000 * max(arrived), "ms", at_most=100)
            yield Figure(
                f"until the screen shows {count} confirmations", 1000 * median(confirmed), "ms"
            )
            command = ["-m", "multiexplore_ros", "command", "hold", "--timeout", str(_PATIENCE)]
            pairs = [
                [_seconds(words, environment) for words in (command, ["-c", _BARE, str(count)])]
                for _ in range(REPEATS)
            ]
    ours, bare = map(statistics.median, zip(*pairs, strict=True))
    yield Figure("a bare rclpy script that publishes `hold` to all", bare, "s")
    yield Figure("`multiexplore command hold`", ours, "s")
    yield Figure("against the bare script", ours / bare, "×", at_most=1.5)


def _key_times(environment: Mapping[str, str], count: int) -> tuple[list[float], list[float]]:
    """From each press of `H`: until the command has arrived, and until all have confirmed it."""
    from multiexplore_ros.benchmarks._terminal import status_screen  # needs a Unix

    pressed, confirmed = [], []
    listener = subprocess.Popen(
        [sys.executable, "-c", _LISTENER], env=environment, stdout=subprocess.PIPE, text=True
    )
    try:
        with status_screen(environment) as screen:
            if not screen.shows("mission", _PATIENCE):
                raise Unavailable("the fleet did not take off")
            screen.shows("\0", 2.0)  # until the others are in the mission too
            for key, word in [("H", "hold"), ("R", "resume")] * PRESSES:
                screen.shows("\0", 0.43)  # out of step with the screen and the robots
                pressed.append(time.monotonic())
                screen.type(key)
                if not screen.shows(f"{word}: confirmed by all {count}", _ANSWER_TIME):
                    raise Unavailable(screen.last_line(f"{word}: ") or f"nobody confirmed `{word}`")
                confirmed.append(time.monotonic() - pressed[-1])
    finally:
        listener.kill()
        heard = [float(line) for line in listener.communicate()[0].split()]
    arrived = [min((t - at for t in heard if t > at), default=math.inf) for at in pressed[::2]]
    return arrived, confirmed[::2]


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
