"""A controller's process that must end lands its vehicle first: real nodes, and a stand-in."""

import contextlib
import os
import signal
import threading
import time
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("multiexplore_ros.msg")

import multiexplore_ros.msg as msg
from std_msgs.msg import Empty, String
from support.hangar import STEP
from support.outside_messages import provide
from support.stand_ins import Autopilot, Crazyflie, Tracker
from support.swarm import TIMEOUT, Swarm, write_scenario

from multiexplore_ros.nodes.common import graph, qos, topics
from multiexplore_ros.nodes.common.mailbox import Mailbox
from multiexplore_ros.nodes.simulation.lockstep import Conductor
from multiexplore_ros.sim.physics import Quadrotors

pytestmark = pytest.mark.ros

CONTROLLER = "/uav1/controller"
START = (3.0, 3.0, 1.2)
NO_LANDING_EDGE = 3.2  # the start is over a zone that ends at this x
VEHICLES = {
    Tracker: {},
    Autopilot: {"kind": "px4", "origin_x": 3, "origin_y": 3},
    Crazyflie: {"kind": "crazyswarm2", "world_frame": "world"},
}


class Faulty(graph.Process):
    def argv(self):
        python, flag, _, *arguments = super().argv()
        return [python, flag, "support.stand_ins.faulty", *arguments]


class Field:
    """The hardware round one robot's nodes, and the clock that they run on."""

    def __init__(self, swarm, scenario, kind, labels, lockstep):
        self.swarm, self.scenario, self.node, self._steps = swarm, scenario, swarm.node, 0
        self.pads = np.array([[*START[:2], 0.0]])
        self.physics = Quadrotors(self.pads, flying=False)
        self.device, self.cut_at = kind(self, 0), []
        self._conductor = lockstep and Conductor(self.node, labels, threading.Event())
        self._began = time.monotonic()

    @property
    def now(self):
        return self._steps * STEP

    @property
    def position(self):
        return self.physics.positions[0]

    def step(self):
        running = self.device.motors
        self.physics.advance(STEP)
        self._steps += 1
        self.device.step(self.now)
        if self._conductor:
            self._conductor.step(self.now, TIMEOUT if self.now < 0.1 else 2.0)
        else:
            time.sleep(max(self._began + self.now - time.monotonic(), 0.0))
        for _ in range(6):
            self.swarm.poll(0.0)
        if running and not self.device.motors:
            self.cut_at.append(self.position[2])

    def until(self, condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline, self.swarm.status
            self.step()

    def take_off(self):
        commands = self.node.create_publisher(String, topics.FLEET_COMMAND, qos.COMMAND)

        def up():
            if self._steps % 10 == 0:
                commands.publish(String(data="takeoff"))
            return self.swarm.phases().get("uav1") == "waiting"

        self.until(up)
        self.controller = self.swarm.children.running[CONTROLLER]

    def status_once_down(self):
        """The controller's exit status. It must have lived until the motors stopped."""
        self.until(lambda: not self.device.motors or self.controller.poll() is not None)
        assert not self.device.motors and max(self.cut_at) < 0.02
        self.until(lambda: self.controller.poll() is not None)
        return self.controller.returncode


@contextlib.contextmanager
def in_the_air(folder, kind, lockstep=True, faulty=False):
    for package in ("px4_msgs", "crazyflie_interfaces"):
        provide(package)
    world = {"bounds": {"min": [0, 0, 0], "max": [8, 8, 3]}}
    world["no_landing_zones"] = [{"min": [0, 0], "max": [NO_LANDING_EDGE, 8]}]
    robots = [{"name": "uav1", "start": list(START), "vehicle": VEHICLES[kind]}]
    patient = {"pose_timeout": 1.5, "planner_timeout": 60}  # a busy machine is no fault
    scenario = write_scenario(folder, profile="office", world=world, robots=robots, flight=patient)
    processes = graph.robot(scenario, "uav1", use_sim_time=lockstep)
    if faulty:
        processes[0] = Faulty(*processes[0])
    path = os.pathsep.join([str(Path(__file__).parents[1]), os.environ.get("PYTHONPATH", "")])
    with Swarm(processes, folder, {"PYTHONPATH": path}) as swarm:
        field = Field(swarm, scenario, kind, [process.label for process in processes], lockstep)
        field.take_off()
        yield field


@pytest.mark.parametrize(
    ("kind", "number", "lockstep"),
    [(Crazyflie, signal.SIGINT, False), (Autopilot, signal.SIGTERM, True)],
)
def test_a_signal_lands_the_vehicle_under_the_guard(tmp_path, kind, number, lockstep):
    with in_the_air(tmp_path, kind, lockstep) as field:
        field.controller.send_signal(number)
        field.controller.send_signal(number)  # as from a terminal and a launcher at once
        assert field.status_once_down() == 0
        assert field.position[0] > NO_LANDING_EDGE
        assert "asked to end" in field.swarm.log(CONTROLLER)


def test_a_second_signal_lands_the_vehicle_where_it_is(tmp_path):
    with in_the_air(tmp_path, Tracker) as field:
        field.controller.send_signal(signal.SIGINT)
        field.until(lambda: field.swarm.phases()["uav1"] == "landing")
        for _ in range(4):  # the simulated clock must not seem to have stopped
            time.sleep(0.3)
            field.step()
        field.controller.send_signal(signal.SIGINT)
        assert field.status_once_down() == 0
        assert field.position[0] < NO_LANDING_EDGE


def test_an_exception_lands_the_vehicle_even_if_it_recurs(tmp_path):
    """On the wall clock: a simulator would run on without a node that fails to answer it."""
    with in_the_air(tmp_path, Crazyflie, lockstep=False, faulty=True) as field:
        fail = field.node.create_publisher(Empty, "/uav1/fail", 1)
        beacons = Mailbox(field.node, msg.Beacon, topics.BEACONS, qos.RADIO)
        field.until(lambda: fail.publish(Empty()) or field.position[2] < 0.7 * START[2])
        fail.publish(Empty())
        assert field.status_once_down() == 1
        assert beacons.latest().vehicle[2] < START[2] / 2, "it told the team of its descent"
        assert "ZeroDivisionError" in field.swarm.log(CONTROLLER)


@pytest.mark.parametrize("lockstep", [True, False])
def test_a_controller_whose_world_has_stopped_ends_by_itself(tmp_path, lockstep):
    with in_the_air(tmp_path, Tracker, lockstep) as field:
        field.swarm.children.stop()
        assert field.swarm.children.ended[CONTROLLER] == 0
