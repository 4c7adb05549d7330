"""Whole flights in one thread, on a clock of their own: a slow machine changes nothing.

Each robot has its real supervisor, controller and planner. Beacons and ballots pass in memory;
between a supervisor and the physics stands whatever vehicle the test supplies.
"""

import itertools
import math

import numpy as np

from multiexplore_ros.core.controller import Controller
from multiexplore_ros.core.planning.planner import Planner
from multiexplore_ros.core.planning.targets import TargetState
from multiexplore_ros.core.team import TICK, Identity
from multiexplore_ros.formats.scenario import parse_scenario
from multiexplore_ros.sim.physics import Quadrotors
from multiexplore_ros.vehicles.base import Control, Pose, VehicleState
from multiexplore_ros.vehicles.pads import pads, surface_below
from multiexplore_ros.vehicles.phases import Command, Phase, Supervisor

STEP = 0.02  # s; the controllers update on every second step
_boots = itertools.count(1)


def room(robots, boxes=(), parameters=None, size=(8, 8, 3.5), origin=None, **keys):
    """A scenario in a lab. A robot is a start, or its keys."""
    robots = [robot if isinstance(robot, dict) else {"start": list(robot)} for robot in robots]
    world = {"bounds": {"min": [0, 0, 0], "max": list(size)}}
    world["boxes"] = [{"min": list(low), "max": list(high)} for low, high in boxes]
    if origin:
        world["origin"] = vars(origin)
    return parse_scenario(
        {
            "version": 1,
            "profile": "lab",
            "parameters": parameters or {},
            "world": world,
            "robots": [{"name": f"uav{k + 1}", **robot} for k, robot in enumerate(robots)],
            **keys,
        }
    )


class Crew:
    """The programs of one robot. Tests switch them off through the three flags."""

    def __init__(self, scenario, robot, vehicle):
        self.scenario, self.robot = scenario, robot
        self.planner_runs = self.controller_runs = self.radio_works = True
        self.planner = Planner(self._identity(), scenario.parameters, scenario.world)
        self.waiting = [scheduled.target for scheduled in scenario.robots[robot].targets]
        self.progress = []
        self.start_controller(vehicle)

    def _identity(self):
        return Identity(self.robot, len(self.scenario.robots), boot=next(_boots))

    def start_controller(self, vehicle):
        scenario, starts = self.scenario, [robot.start for robot in self.scenario.robots]
        parameters, world = scenario.parameters, scenario.world
        self.controller = Controller(self._identity(), parameters, world, starts[self.robot])
        self.supervisor = Supervisor(
            self.controller, vehicle, self.robot, starts, parameters, scenario.flight, world
        )
        self.vehicle, self.controller_runs = vehicle, True

    @property
    def phase(self):
        return self.supervisor.phase

    @property
    def reason(self):
        return self.supervisor.reason

    def control(self, now):
        self.supervisor.update(now)
        beacon = self.controller.update()
        sends = self.controller.beacon_due and self.supervisor.located and self.radio_works
        return beacon.copy() if sends else None

    def plan(self, now):
        if self.controller_runs:
            self.planner.observe(now, self.controller.situation())
        while self.waiting and self.phase == Phase.MISSION:
            self.planner.append(now, self.waiting.pop(0))
        ballot = self.planner.step(now)
        self.progress += [(now, progress) for progress in self.planner.drain_progress()]
        self.controller.set_directive(self.planner.directive)
        self.supervisor.planner_seen(now)
        return ballot if self.radio_works else None


class Hangar:
    """A team on its pads. Subclasses say what its vehicles are."""

    def __init__(self, scenario):
        self.scenario, self._steps = scenario, 0
        starts = [robot.start for robot in scenario.robots]
        self.pads = np.array(pads(starts, scenario.world, scenario.parameters))
        self.physics = Quadrotors(self.pads, seed=1, ground=self.pads[:, 2], flying=False)
        self.crews = [Crew(scenario, k, self.make_vehicle(k)) for k in range(len(starts))]
        self.samples = []  # (time, true positions, roles, phases), at 25 Hz
        self.terrain = (
            None  # a World that carries the vehicles; else the ground is level with a pad
        )

    def make_vehicle(self, robot):
        return WiredVehicle(self.physics, robot)

    def exchange(self):
        """Let the hardware act on what it was sent, and report."""

    @property
    def now(self):
        return self._steps * STEP

    def step(self):
        running = [crew for crew in self.crews if crew.controller_runs]
        if self._steps % 2 == 0:
            self._update(running)
        for crew in running:
            crew.controller.advance(round(STEP / TICK))
        if self.terrain is not None:
            self._find_ground()
        self.physics.advance(STEP)
        self._steps += 1
        for crew in running:
            crew.supervisor.send(self.now)
        self.exchange()

    def _find_ground(self):
        for robot, (x, y, z) in enumerate(self.physics.positions):
            below = surface_below(self.terrain, (x, y, z + 0.02), self.scenario.parameters)
            self.physics.ground[robot] = below[2]

    def _update(self, running):
        now = self.now
        beacons = [beacon for crew in running if (beacon := crew.control(now)) is not None]
        planning = [crew for crew in self.crews if crew.planner_runs]
        ballots = [ballot for crew in planning if (ballot := crew.plan(now)) is not None]
        for crew in filter(lambda crew: crew.radio_works, self.crews):
            for beacon in beacons:
                crew.controller.receive(beacon)
            for ballot in ballots:
                crew.planner.receive(now, ballot)
        roles = [crew.planner.role for crew in self.crews]
        phases = [crew.phase for crew in self.crews]
        self.samples.append((now, self.physics.positions.copy(), roles, phases))

    def run(self, seconds):
        for _ in range(round(seconds / STEP)):
            self.step()

    def until(self, condition, seconds):
        """Fly until `condition()` holds, and return how long that took."""
        began = self.now
        while not condition():
            states = [(crew.phase.value, crew.reason) for crew in self.crews]
            assert self.now - began < seconds, f"{states} at {self.physics.positions.round(2)}"
            self.step()
        return self.now - began

    def reach(self, phase, seconds, robots=None):
        crews = self.crews if robots is None else [self.crews[robot] for robot in robots]
        return self.until(lambda: all(crew.phase == phase for crew in crews), seconds)

    def command(self, command, robot=0):
        return self.crews[robot].supervisor.command(self.now, command)

    def command_all(self, command):
        for robot in range(len(self.crews)):
            reply = self.command(command, robot)
            assert reply.accepted, reply.reason

    def await_ready(self):
        self.until(lambda: all(c.phase == Phase.GROUNDED and not c.reason for c in self.crews), 10)

    def launch(self):
        """From the ground into the mission."""
        self.await_ready()
        self.command_all(Command.START)
        self.reach(Phase.MISSION, 30)
        return self

    def visits(self):
        return sum(p.state == TargetState.DONE for crew in self.crews for _, p in crew.progress)

    def finish(self, seconds):
        total = sum(len(robot.targets) for robot in self.scenario.robots)
        self.until(lambda: self.visits() == total, seconds)

    def land(self):
        self.command_all(Command.LAND)
        self.reach(Phase.LANDED, 30)
        self.run(0.3)
        assert self.physics.on_ground.all() and not self.physics.motors_on.any()

    def track(self):
        return np.array([positions for _, positions, _, _ in self.samples])

    def least_separation(self):
        track = self.track()
        pairs = itertools.combinations(range(len(self.crews)), 2)
        return min(np.linalg.norm(track[:, i] - track[:, j], axis=1).min() for i, j in pairs)

    def fastest_descent(self):
        """In m/s; a vehicle whose motors were cut in the air exceeds any landing speed."""
        return -np.diff(self.track()[:, :, 2], axis=0).min() / (2 * STEP)


class WiredVehicle:
    """The Vehicle interface straight onto the physics, with a switch for each thing that fails."""

    def __init__(self, physics, robot):
        self.physics, self.robot = physics, robot
        self.control = Control.OURS if physics.motors_on[robot] else Control.IDLE
        self.battery, self.problem, self.detail = math.nan, "", ""
        self.hidden = self.snagged = self.refuses = False
        self.offset = np.zeros(3)  # of its reports from the truth
        self.error, self.endurance, self.adrift = (0.0, 0.0), math.nan, ""
        self.maybe_piloted = False
        self.pose, self.setpoints = None, []
        self._landing_speed = 0.0

    def update(self, now):
        physics, robot = self.physics, self.robot
        if not self.hidden:
            position = tuple((physics.measured_positions[robot] + self.offset).tolist())
            velocity = tuple(physics.measured_velocities[robot].tolist())
            self.pose = Pose(position, velocity, None, now, self.error)
        if self.control == Control.LANDING:
            self.fly_at((0, 0, -self._landing_speed))
            if physics.on_ground[robot]:
                self.stop(now)
        return VehicleState(
            self.control, self.pose, "hidden", self.problem, self.detail, self.battery,
            self.endurance, self.adrift, maybe_piloted=self.maybe_piloted,
        )  # fmt: skip

    def fly_at(self, velocity):
        self.physics.command(self.robot, [[math.nan] * 3, velocity, [0, 0, 0], [0, 0, 0]])

    def engage(self, now):
        if not self.refuses:
            self.control, self.physics.motors_on[self.robot] = Control.OURS, True

    def follow(self, now, setpoint):
        self.setpoints.append(setpoint.copy())
        if self.control == Control.OURS and not self.snagged:
            self.physics.command(self.robot, setpoint - [self.offset, *np.zeros((3, 3))])

    def land(self, now, ground, speed):
        if self.control == Control.OURS:
            self.control, self._landing_speed = Control.LANDING, speed

    def stop(self, now):
        self.control, self.physics.motors_on[self.robot] = Control.IDLE, False
