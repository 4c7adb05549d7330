"""The flight of the `wire` benchmark. It runs in a network namespace of its own, and prints JSON.

The first robot and its vehicle get a second namespace, at the other end of a cable.
"""

from __future__ import annotations

import itertools
import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, NamedTuple

from rclpy.node import Node

from multiexplore_ros import msg
from multiexplore_ros.benchmarks._tap import Tap
from multiexplore_ros.benchmarks._teammates import Teammates, participant
from multiexplore_ros.core.team import UPDATE_PERIOD
from multiexplore_ros.formats.resources import resource
from multiexplore_ros.formats.scenario import Scenario, load_scenario, parse_scenario, save_scenario
from multiexplore_ros.nodes.common import graph, isolation, kernels, qos, topics
from multiexplore_ros.nodes.common.mailbox import Mailbox
from multiexplore_ros.nodes.common.processes import Children
from multiexplore_ros.sim.layouts import layout

STARTUP_TIMEOUT = 300.0  # s
_DISCOVERY_TIME = 10.0  # s that DDS gets, as it would on the ground
_CABLE = "wlan"
_PARTS = {
    topics.RADIO: "beacons",
    topics.VOTES: "ballots",
    topics.STATUS: "status",
    topics.DIAGNOSTICS: "diagnostics",
    "/tf": "TF",
}


class _Aboard(NamedTuple):
    """A command in the robot's namespace, as Children takes it."""

    label: str
    command: list[str]
    executable: str = ""
    respawn: bool = False

    def argv(self) -> list[str]:
        return self.command


def _lay_cable(stack: ExitStack) -> list[str]:
    """Returns the prefix of a command that runs at its far end."""
    if [name for _, name in socket.if_nameindex() if name != "lo" and _is_up(name)]:
        raise SystemExit("this must run in an empty network namespace")
    keep = ["unshare", "--net", "sh", "-c", "echo && exec cat"]
    keeper: Any = subprocess.Popen(keep, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    stack.callback(keeper.communicate)
    keeper.stdout.readline()
    far = ["nsenter", f"--net=/proc/{keeper.pid}/ns/net"]
    cable = f"ip link add {_CABLE} type veth peer name {_CABLE} netns {keeper.pid}"
    subprocess.run(cable.split(), check=True)
    for number, prefix in enumerate(([], far), 1):
        script = (
            f"link set lo up\naddress add 10.77.0.{number}/24 dev {_CABLE}\n"
            f"link set {_CABLE} up\nroute add 224.0.0.0/4 dev {_CABLE}"
        )
        subprocess.run([*prefix, "ip", "-batch", "-"], input=script, text=True, check=True)
    return far


def _is_up(interface: str) -> bool:
    return bool(subprocess.check_output(["ip", "link", "show", "dev", interface, "up"]).strip())


def _start(scenario: Scenario, far: list[str], folder: Path, stack: ExitStack) -> Children:
    spec = scenario.robots[0]
    vehicle = [sys.executable, "-m", f"{__package__}._vehicle", spec.name, *map(str, spec.start)]
    aboard = [_Aboard(p.label, far + p.argv()) for p in graph.robot(scenario, spec.name)]
    aboard.append(_Aboard("/vehicle", far + vehicle))
    processes: list[Any] = [*aboard, *graph.ground_station(scenario, record=folder)]
    children = stack.enter_context(Children(processes, os.environ, folder / "logs"))
    for process in aboard:  # asked to end, the controller would wait for a landing
        stack.callback(children.running[process.label].kill)
    return children


def _beats(team: Teammates, tap: Tap) -> Iterator[float]:
    origin = time.monotonic()
    for step in itertools.count():
        time.sleep(max(origin + step * UPDATE_PERIOD - time.monotonic(), 0.0))
        team.step(step * UPDATE_PERIOD)
        tap.read()
        yield time.monotonic() - origin


def _by_part(node: Node, tap: Tap, duration: float) -> dict[str, float]:
    parts = {}
    for topic, part in _PARTS.items():
        writers = (bytes(w.endpoint_gid[:16]) for w in node.get_publishers_info_by_topic(topic))
        parts[part] = sum(tap.bytes[writer] for writer in writers) / duration
    return parts | {"the rest": tap.bytes.total() / duration - sum(parts.values())}


def measure(size: int, duration: float) -> dict[str, Any]:
    """What the first robot sends in the first `duration` seconds of its mission, in B/s."""
    with ExitStack() as stack:
        far, folder = _lay_cable(stack), Path(stack.enter_context(tempfile.TemporaryDirectory()))
        isolation.use_loopback(0)
        for name in ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE"):
            os.environ[name] = str(resource("config", "dds_wifi.xml"))
        os.environ["ROS_HOME"] = os.environ["ROS_LOG_DIR"] = str(folder)
        kernels.warm_up_all()
        scenario = load_scenario(save_scenario(parse_scenario(layout("office", 0, size)), folder))
        team, node = Teammates(scenario, stack), participant(stack, "benchmark")
        statuses = Mailbox(node, msg.Status, topics.STATUS, qos.STATUS)
        tap = stack.enter_context(closing(Tap(_CABLE)))
        children, beats = _start(scenario, far, folder, stack), _beats(team, tap)

        def reach(*phases: str) -> None:
            while not any(status.phase in phases for status in statuses.take()):
                children.tend()
                if next(beats) > STARTUP_TIMEOUT or children.ended:
                    label = min(children.ended, default=f"/{scenario.robots[0].name}/controller")
                    raise SystemExit(f"it did not fly: {label}: {children.last_words(label)}")

        reach("waiting")
        ready = next(beats) + _DISCOVERY_TIME
        while next(beats) < ready:
            statuses.take()
        team.may_start = True
        reach("mission")
        began, totals = next(beats), [0]
        tap.bytes.clear()
        tap.packets = 0
        while (elapsed := next(beats) - began) < duration:
            if elapsed >= len(totals):
                totals.append(tap.bytes.total())
        heard = statuses.take()
        return {
            "parts": _by_part(node, tap, elapsed),
            "packets": tap.packets / elapsed,
            "seconds": [after - before for before, after in itertools.pairwise(totals)],
            "flying": sum(status.phase == "mission" for status in heard) / max(len(heard), 1),
        }


if __name__ == "__main__":
    print(json.dumps(measure(int(sys.argv[1]), float(sys.argv[2]))))
