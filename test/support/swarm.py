"""Real node processes on a private loopback domain, and a node of the test's own among them."""

import contextlib
import json
import threading
import time
from pathlib import Path

import numpy as np
import rclpy
import yaml
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from multiexplore_ros import msg, srv
from multiexplore_ros.core.team import UPDATE_PERIOD
from multiexplore_ros.formats.scenario import load_scenario
from multiexplore_ros.nodes.common import convert, qos, topics
from multiexplore_ros.nodes.common.isolation import loopback_environment, private_domain
from multiexplore_ros.nodes.common.kernels import warm_up_all
from multiexplore_ros.nodes.common.mailbox import Mailbox
from multiexplore_ros.nodes.common.processes import Children
from multiexplore_ros.nodes.simulation.lockstep import Conductor

TIMEOUT = 300.0  # wall seconds; only a test that fails waits this long


def write_scenario(folder, **document):
    """The Scenario of these keys, in a file that nodes can read."""
    path = Path(folder) / "mission.yaml"
    path.write_text(yaml.safe_dump({"version": 1, **document}))
    return load_scenario(path)


def read_summary(folder):
    return json.loads((Path(folder) / "summary.json").read_text())


class Swarm:
    """`with Swarm(graph.simulated_swarm(…), tmp_path) as swarm:`

    `status` holds each robot's last Status by name, `history` all of them, and `progress` every
    Progress. They are brought up to date, and the node's callbacks run, inside `until`.
    Logs are in `folder`/logs, and their ends are shown if the test fails.
    """

    def __init__(self, processes, folder, environment=None, domain=None):
        self._processes, self._folder = processes, Path(folder)
        self._environment, self.domain = environment or {}, domain
        self.status, self.history, self.progress = {}, [], []
        self._clients = {}

    def __enter__(self):
        warm_up_all(any(process.executable == "mapper" for process in self._processes))
        with contextlib.ExitStack() as stack:
            self.domain = stack.enter_context(private_domain(self.domain))
            home = {"ROS_HOME": str(self._folder / "ros"), "ROS_LOG_DIR": str(self._folder / "ros")}
            self.environment = loopback_environment(self.domain) | home | self._environment
            children = Children(self._processes, self.environment, self._folder / "logs")
            self.children = stack.enter_context(children)
            self._join(stack)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, kind, *_):
        self._stack.close()
        if kind is not None:
            for process in self._processes:
                lines = self.log(process.label).splitlines()[-12:]
                print(f"--- {process.label}", *(line[:240] for line in lines), sep="\n")

    def _join(self, stack):
        context = rclpy.Context()
        options = SignalHandlerOptions.NO
        rclpy.init(args=[], context=context, domain_id=self.domain, signal_handler_options=options)
        stack.callback(context.try_shutdown)
        self.node = rclpy.create_node("test", context=context, start_parameter_services=False)
        stack.callback(self.node.destroy_node)
        self.executor = SingleThreadedExecutor(context=context)
        self.executor.add_node(self.node)
        stack.callback(self.executor.shutdown)
        self._statuses = Mailbox(self.node, msg.Status, topics.STATUS, qos.STATUS)
        self._events = Mailbox(self.node, msg.Progress, topics.PROGRESS, qos.PROGRESS)

    @property
    def time(self):
        """The latest stamp of any status, in s."""
        return max((convert.seconds(s.stamp) for s in self.status.values()), default=0.0)

    def log(self, label):
        return self.children.log(label).read_text(errors="replace")

    def poll(self, wait=0.02):
        self.executor.spin_once(wait)
        for status in self._statuses.take():
            self.status[status.name] = status
            self.history.append(status)
        self.progress += self._events.take()

    def until(self, condition, timeout=TIMEOUT):
        """Returns the condition's first true value. A process that ends by itself fails this."""
        deadline, ended = time.monotonic() + timeout, set(self.children.ended)
        while not (result := condition()):
            assert time.monotonic() < deadline, f"still waiting after {timeout} s: {self._states()}"
            assert self.children.ended.keys() <= ended, f"ended: {self.children.ended}"
            self.children.tend()
            self.poll()
        return result

    def phases(self):
        return {name: status.phase for name, status in self.status.items()}

    def states(self, id):
        """The states that a target has been through."""
        return [event.state for event in self.progress if event.id == id]

    def wait(self, label="/simulator", timeout=TIMEOUT):
        """The exit status of a process, once it has ended."""
        self.until(lambda: label in self.children.ended, timeout)
        self.poll()
        return self.children.ended[label]

    def kill(self, label, respawn=True):
        """kill -9. Without `respawn` it stays dead until `children.start(label)`."""
        child = self.children.running[label]
        child.kill()
        child.wait()
        if not respawn:
            self.children.stop([label])

    def call(self, kind, name, request):
        if name not in self._clients:
            self._clients[name] = self.node.create_client(kind, name)
        self.until(self._clients[name].service_is_ready)
        future = self._clients[name].call_async(request)
        self.until(future.done)
        return future.result()

    def command(self, robot, word):
        name = topics.of_robot(robot, topics.COMMAND_SERVICE)
        return self.call(srv.Command, name, srv.Command.Request(command=word))

    def edit(self, robot, action, *targets, **fields):
        """`targets` are the core's Targets."""
        messages = [convert.target_message(target) for target in targets]
        request = srv.EditTargets.Request(action=action, targets=messages, **fields)
        return self.call(srv.EditTargets, topics.of_robot(robot, topics.TARGETS_SERVICE), request)

    def _states(self):
        return {
            name: (s.phase, s.reason, s.role, np.round(s.position, 2).tolist())
            for name, s in self.status.items()
        }


class Stage:
    """Steps some nodes, after each of `actors` has published what it has to."""

    def __init__(self, swarm, processes):
        self.swarm, self.actors, self.now = swarm, [], 0.0
        labels = [process.label for process in processes]
        self._conductor = Conductor(swarm.node, labels, threading.Event())

    def step(self):
        for actor in self.actors:
            actor()
        self.now += UPDATE_PERIOD
        self._conductor.step(self.now, TIMEOUT)
        assert not self._conductor.absent
        self.swarm.poll(0.0)

    def play(self, seconds):
        for _ in range(round(seconds / UPDATE_PERIOD)):
            self.step()

    def until(self, condition):
        self.swarm.until(lambda: self.step() or condition())
