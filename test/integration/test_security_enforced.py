"""A fleet under SROS 2, set up as docs/network.md says, with a host for each part and its key."""

import contextlib
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from support.hosts import Network, environment_with, require_namespaces

from multiexplore_ros.benchmarks._terminal import status_screen
from multiexplore_ros.formats.resources import resource
from multiexplore_ros.nodes.common.kernels import warm_up_all

swarm_support = pytest.importorskip("support.swarm", reason="needs ROS")
sender = pytest.importorskip("support.plain_sender", reason="needs ROS")
pytestmark = [pytest.mark.ros, pytest.mark.slow]

MISSION = {
    "profile": "office",
    "world": {"bounds": {"min": [0, 0, 0], "max": [9, 8, 3]}},
    "robots": [
        {"name": "a", "start": [3.0, 4.0, 1]},
        {"name": "b", "start": [3.0, 2.5, 1]},
    ],
}
TARGET = (5.0, 4.0, 1.2)
NO_KEY, OTHER_FLEETS = "no key", "another fleet's operator"
STRANGERS = (NO_KEY, OTHER_FLEETS, "observer")
STRANGERS_WAIT = 20.0  # s for a fleet that they should never hear
PATIENCE = 300.0  # s; only a test that fails waits this long


class Site:
    """Keys, hosts and programs. The ground host runs whatever an operator or a stranger types."""

    def __init__(self, scenario, network, stack):
        self.scenario, self.folder, self._stack = scenario, scenario.path.parent, stack
        self.ground, self.drivers, *self.drones = network.hosts
        search = [str(Path(__file__).parents[k]) for k in (1, 2)]
        self._open = environment_with(resource("config", "dds_wifi.xml")) | {
            "ROS_HOME": str(self.folder / "ros"),
            "PYTHONPATH": os.pathsep.join([*search, os.environ.get("PYTHONPATH", "")]),
        }
        self._keys = {NO_KEY: {}}
        for enclave in ("drone", "operator", "observer", "drivers"):
            self._issue(enclave, "keystore", enclave)
        self._issue(OTHER_FLEETS, "other_keystore", "operator")

    def _issue(self, key, keystore, enclave):
        """A keystore that holds only this enclave."""
        store, own = self.folder / keystore, self.folder / f"{keystore}_{enclave}"
        if not store.exists():
            policy = resource("config", "sros_policy.xml")
            command = ["ros2", "security", "generate_artifacts", "-k", store, "-p", policy]
            subprocess.run(command, env=self._open, check=True, capture_output=True)
        shutil.copytree(store / "enclaves" / enclave, own / "enclaves" / enclave)
        self._keys[key] = {
            "ROS_SECURITY_KEYSTORE": str(own),
            "ROS_SECURITY_ENABLE": "true",
            "ROS_SECURITY_STRATEGY": "Enforce",
            "ROS_SECURITY_ENCLAVE_OVERRIDE": f"/{enclave}",
        }

    def start(self, label, host, key, *argv):
        log = self._stack.enter_context((self.folder / f"{label}.log").open("w"))
        process = subprocess.Popen(
            host.command(*argv),
            env=self._open | self._keys[key],
            stdout=log,
            stderr=log,
            stdin=subprocess.DEVNULL,
            start_new_session=True,
        )
        self._stack.callback(_end, process)
        return process

    def launch(self, label, host, key, file, *arguments):
        command = ["ros2", "launch", resource("launch", f"{file}.launch.py"), *arguments]
        command += [
            "use_sim_time:=true",
            f"scenario:={self.scenario.path}",
            f"out:={self.folder / label}",
        ]
        return self.start(label, host, key, *command)

    def log(self, label):
        return (self.folder / f"{label}.log").read_text()

    def run(self, key, module, *arguments):
        argv = self.ground.command(sys.executable, "-m", module, *map(str, arguments))
        environment = self._open | self._keys[key]
        done = subprocess.run(argv, env=environment, capture_output=True, text=True, timeout=900)
        print(f"[{key}]", *arguments, "->", done.returncode, done.stdout, done.stderr)
        return done

    def multiexplore(self, key, *arguments):
        return self.run(key, "multiexplore_ros", *arguments)

    def do(self, key, *arguments):
        assert self.multiexplore(key, *arguments, "--timeout", PATIENCE).returncode == 0

    def send(self, key, *names):
        seconds = STRANGERS_WAIT if key in STRANGERS else PATIENCE
        said = self.run(key, sender.__name__, seconds, *names).stdout  # Fast DDS logs there too
        return json.loads(re.search('{"/.*}', said)[0])

    def screen(self, key):
        return status_screen(self._open | self._keys[key], prefix=self.ground.command())

    def truth(self, since=0):
        """The true positions, and whose motors run, in each sample so far."""
        lines = (self.folder / "track").read_text().split("\n")[since:-1]
        return tuple(map(np.array, zip(*map(json.loads, lines), strict=True)))

    def until(self, condition):
        wait_for(lambda: condition(*(each[-1] for each in self.truth())))

    def play(self, seconds):
        end = len(self.truth()[0]) + 5 * seconds
        wait_for(lambda: len(self.truth()[0]) >= end)


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.3)


def _end(process):
    process.send_signal(signal.SIGINT)
    with contextlib.suppress(subprocess.TimeoutExpired):
        process.wait(20)
    with contextlib.suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()


@pytest.fixture
def site(tmp_path):
    for module in ("sros2", "launch_ros"):
        pytest.importorskip(module, reason="needs sros2, launch_ros, and a DDS with security")
    require_namespaces()
    warm_up_all()
    scenario = swarm_support.write_scenario(tmp_path, **MISSION)
    with Network(2 + len(scenario.robots)) as network, contextlib.ExitStack() as stack:
        site = Site(scenario, network, stack)

        vehicles = ["-m", "support.field_vehicles", scenario.path, tmp_path / "track"]
        site.start("vehicles", site.drivers, "drivers", sys.executable, *vehicles)
        for robot, host in zip(scenario.robots, site.drones, strict=True):
            site.launch(robot.name, host, "drone", "robot", f"robot:={robot.name}")
            # One at a time: on a busy machine, many handshakes at once would time out.
            wait_for(lambda name=robot.name: site.log(name).count(": ready") == 2)
        wait_for(lambda: all(site.log(name).endswith(": grounded\n") for name in "ab"))
        yield site


def each_stranger(attempt):
    with ThreadPoolExecutor() as pool:
        return dict(zip(STRANGERS, pool.map(attempt, STRANGERS), strict=True))


def refused(site, *arguments):
    """The command line fails for each stranger, and says why."""

    def attempt(key):  # the observer hears the fleet, and so comes as far as sending
        timeout = PATIENCE if key == "observer" else STRANGERS_WAIT
        return site.multiexplore(key, *arguments, "--timeout", timeout)

    for key, done in each_stranger(attempt).items():
        assert done.returncode and "Traceback" not in done.stderr
        assert "SROS 2" in done.stderr.splitlines()[-1], key


def test_only_the_operator_moves_the_fleet(site):
    refused(site, "command", "start")
    assert not site.truth()[1].any()

    site.do("operator", "command", "start")
    site.do("operator", "target", "add", *TARGET, "-r", "a", "--dwell", 0.5)
    site.until(lambda positions, _: np.linalg.norm(positions[0] - TARGET) < 1.0)
    site.play(6)  # for the team to settle

    hovering = len(site.truth()[0])
    refused(site, "command", "stop")
    refused(site, "target", "replace", *sender.PLACE, "-r", "a")
    orders = list(sender.orders())
    reached = each_stranger(lambda key: site.send(key, *orders))
    assert reached["observer"] == dict.fromkeys(orders, "denied")
    assert reached[NO_KEY] == dict.fromkeys(orders, 0)
    assert set(reached[OTHER_FLEETS].values()) == {0, "denied"}
    assert set(site.send("operator", "/a/setpoint", "/a/arm").values()) == {"denied"}
    with site.screen("observer") as screen:
        assert screen.shows("The keys are off", PATIENCE)
        screen.type("LXX")
        assert screen.shows("mission", PATIENCE)
    positions, motors = site.truth(hovering)
    print(
        f"the most that any vehicle moved in {len(motors) / 5} s:", np.ptp(positions, axis=0).max()
    )
    assert motors.all() and np.ptp(positions, axis=0).max() < 0.3

    # The same program moves the fleet when it has the right key.
    assert site.send("operator", "/a/goal")["/a/goal"] > 0
    site.until(lambda positions, _: np.linalg.norm(positions[0] - sender.PLACE) < 1.0)
    with site.screen("operator") as screen:
        assert screen.shows("mission", PATIENCE)
        for key, word in (("H", "hold"), ("R", "resume"), ("L", "land")):
            screen.type(key)
            assert screen.shows(f"{word}: confirmed by all 2", PATIENCE), screen.last_line(word)
    site.until(lambda _, motors: not motors.any())
    rest = ("/fleet/command", "/a/command", "/a/pilot")
    assert all(count > 0 for count in site.send("operator", *rest).values())
    assert all(count > 0 for count in site.send("drone", "/a/setpoint", "/a/arm").values())

    track = site.truth()[0]
    apart = np.linalg.norm(track[:, 0] - track[:, 1], axis=1).min()
    assert (
        apart > site.scenario.parameters.separation
        and np.diff(track[:, :, 2], axis=0).min() > -0.25
    )

    station = site.launch(
        "ground", site.ground, "operator", "ground_station", "rviz:=false", "record:=true"
    )
    wait_for(lambda: site.log("ground").count(": ready") == 3)
    site.do("operator", "status", "--once")
    site.play(3)
    _end(station)
    assert re.search(r" [1-9]\d* messages are in", site.log("ground"))
    assert "allow rule" not in site.log("ground")
    assert not any("process has died" in site.log(name) for name in ("a", "b", "ground"))
