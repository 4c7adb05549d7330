"""Operator, radio and judge of a simulated flight, from the ground to the ground."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

import multiexplore_ros.msg as msg
from multiexplore_ros.core.declaration import SettingError, accept_all, declare
from multiexplore_ros.core.planning.targets import Progress, TargetState
from multiexplore_ros.core.team import NOBODY, UPDATE_PERIOD, Role
from multiexplore_ros.core.world.world import World
from multiexplore_ros.formats.scenario import Fault
from multiexplore_ros.nodes.common import graph, topics
from multiexplore_ros.nodes.common._found import FoundFeed
from multiexplore_ros.nodes.common.maps import MapFeed
from multiexplore_ros.nodes.common.shell import Shell
from multiexplore_ros.nodes.common.transforms import Transforms
from multiexplore_ros.nodes.simulation.lockstep import Conductor
from multiexplore_ros.nodes.simulation.operator import SimulatedOperator
from multiexplore_ros.nodes.simulation.radio import relays
from multiexplore_ros.sim._homecoming import (
    GROUND_TIMEOUT,
    SETTLED_SPEED,
    SETTLING_TIME,
    Bodies,
    Homecoming,
    vertical_timeout,
)
from multiexplore_ros.sim.mission import Mission, Sample
from multiexplore_ros.sim.monitor import FINISHED, STUCK
from multiexplore_ros.sim.schedule import Schedule
from multiexplore_ros.vehicles.phases import Command, Phase

WITNESS_TIMEOUT = 60.0  # s
OUTAGE_STEPS = 125  # flown without a silent node; its restart on a slow machine takes no more
_DOWN = {phase.value for phase in (Phase.GROUNDED, Phase.LANDED, Phase.STOPPED)}
_LEFT = _DOWN | {Phase.LANDING.value, Phase.OVERRIDDEN.value}


@dataclass(frozen=True)
class SimulatorSettings:
    scenario: str = declare("", "The scenario file")
    out: str = declare("", "Folder for the flight log; empty for none")
    overwrite: bool = declare(False, "Replace a run that the folder holds")
    seed: int = declare(0, "Seed of the noise and the radio", "", 0, 2**63 - 1)
    lockstep: bool = declare(True, "Drive /clock and wait for the robots; else keep the wall clock")
    speed: float = declare(0.0, "In lockstep, the most times real time; 0 for no limit", "", 0, 1e3)
    patience: float = declare(
        5.0, "In lockstep, time goes on without a node that is silent this long", "s", 0.1, 3600
    )
    restart_timeout: float = declare(
        120.0, "In lockstep, wait once more for such a node, this long", "s", 0.1, 86400
    )
    startup_timeout: float = declare(600.0, "Wait this long for the robots' nodes", "s", 1, 86400)
    time_limit: float = declare(0.0, "Stop at this mission time; 0 for never", "s", 0, 1e9)
    witness: str = declare("", "Take off only once the node of this name listens to the status")
    stay: bool = declare(False, "Fly on after the last target, until every robot has landed")
    land: bool = declare(True, "Land the fleet before exiting")
    simulated_radio: bool = declare(True, "Relay beacons and ballots through the scenario's radio")
    map_topic: str = declare(topics.MAP, "Maps on this topic become the true world; empty for none")

    def __post_init__(self) -> None:
        accept_all(self)


class _Ended(Exception):
    """The flight cannot go on. The arguments are the ending and its reason."""


class Vehicles(Protocol):
    """The true vehicles, whatever moves them."""

    world: World

    @property
    def physics(self) -> Bodies: ...

    def strike(self, fault: Fault) -> None: ...


class FlightNode(Shell):
    """A subclass brings the vehicles, and moves time on."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._options = options = self.settings(SimulatorSettings())
        self._scenario = scenario = self.scenario(options.scenario)
        self._vehicles, source = self._bring_vehicles()
        self.refuse_unknown_parameters()
        if scenario.faults and not options.simulated_radio:
            raise SettingError("simulated_radio", "the scenario's faults need it")
        self._names = [robot.name for robot in scenario.robots]
        self._flyers = [robot for robot, spec in enumerate(scenario.robots) if not spec.fixed]
        self._relays = relays(self, scenario, options.seed) if options.simulated_radio else []
        self._operator = SimulatedOperator(self, scenario)
        self._maps = MapFeed(self, options.map_topic, scenario.world, Transforms(self))
        self._found = [FoundFeed(self, name) for name in self._names if scenario.maps]
        self._surveys = [""] * len(self._names)
        self._exploring: dict[int, bool] = {}  # as each robot last said
        self._schedule = Schedule(scenario)
        robots = (graph.robot(scenario, name, simulated_vehicle=True) for name in self._names)
        followers = [process.label for processes in robots for process in processes]
        self._conductor = Conductor(self, followers, self.stopping) if options.lockstep else None
        self._alive, self._on_air = np.ones((2, len(self._names)), bool)
        self._absent: dict[str, int] = {}  # the step in which each fell silent
        self._steps, self._due = 0, time.monotonic()  # when the present step is due on the wall
        self._hurry, self._pads = False, self._vehicles.physics.positions.copy()
        self._dead: dict[int, str] = {}  # what the log calls each robot whose nodes count as dead
        self._mission = Mission(
            scenario, options.out or None, source, options.seed, options.overwrite, sortie=True
        )

    def _bring_vehicles(self) -> tuple[Vehicles, str]:
        """They stand on their pads. With them comes the `source` for the log."""
        raise NotImplementedError

    def _advance(self) -> None:
        """Let the robots and their vehicles live through one UPDATE_PERIOD."""
        raise NotImplementedError

    @property
    def _now(self) -> float:
        return self._steps * UPDATE_PERIOD

    def run(self) -> int:
        try:
            ending = self._fly()
            if self._options.land and not self.stopping.is_set():
                self._land(ending[0])
        except _Ended as ended:
            if ending[0] == FINISHED:  # or else the first trouble is the one to tell
                ending = ended.args[0], ended.args[1]
        except BaseException as error:
            with contextlib.suppress(OSError):  # the first error is the one to tell
                self._mission.close("failed", str(error))
            raise
        summary = self._mission.close(*ending)
        self.get_logger().info(summary.verdict)
        return 0 if summary.passed else 1

    def close(self) -> None:
        self._maps.close()

    # The stages of a flight

    def _fly(self) -> tuple[str, str]:
        try:
            self._await_robots()
            self._get_ready()
            self._take_off()
            return self._fly_mission()
        except _Ended as ended:
            return ended.args[0], ended.args[1]

    def _await_robots(self) -> None:
        timeout = self._options.startup_timeout
        if self._conductor is not None:
            self._conductor.step(0.0, timeout)
            if self._conductor.absent and not self.stopping.is_set():
                silent = ", ".join(sorted(self._conductor.absent))
                raise _Ended("failed", f"no answer in {timeout:g} s from {silent}")
        self._due = time.monotonic()
        self._require("report", timeout, lambda status: True)
        if self._options.witness:
            self._require(f"find the {self._options.witness}", WITNESS_TIMEOUT, self._is_witnessed)

    def _is_witnessed(self, _: msg.Status) -> bool:
        listeners = self.get_subscriptions_info_by_topic(topics.STATUS)
        return any(listener.node_name == self._options.witness for listener in listeners)

    def _get_ready(self) -> None:
        grounded = Phase.GROUNDED.value
        self._require(
            "get ready", GROUND_TIMEOUT, lambda s: s.phase == grounded and not s.reason or _is_up(s)
        )

    def _take_off(self) -> None:
        self._say("taking off")
        self._hurry = True
        timeout = vertical_timeout(self._scenario, self._scenario.flight.takeoff_speed)
        self._require("assemble", timeout, lambda s: _is_up(s) and s.assembled, Command.TAKEOFF)
        self._settle()
        if self._steps % 2:
            self._step()

    def _settle(self) -> None:
        self._wait(SETTLING_TIME, lambda status: math.hypot(*status.velocity) < SETTLED_SPEED)

    def _fly_mission(self) -> tuple[str, str]:
        self._mission.begin(self._now)
        self._say("the mission begins")
        monitor, limit = self._mission.monitor, self._options.time_limit or math.inf
        while not self.stopping.is_set():
            phases = self._phases()
            if Phase.WAITING.value in phases and Phase.HOLDING.value not in phases:
                self._operator.command(self._now, Command.START, self._on_air.tolist())
            self._play(self._mission.time(self._now))
            self._step()
            statuses = enumerate(self._operator.statuses)
            stuck = {i: s.stuck for i, s in statuses if s and self._alive[i]}
            ending = monitor.ending(stuck, self._follow_exploration())
            if phases and all(phase in _LEFT for phase in phases):
                return self._ending_early(STUCK, "every robot has left the mission")
            if ending is not None and not self._options.stay:
                return ending
            if monitor.time >= limit:
                return self._ending_early(
                    "time limit", f"the time limit of {limit:g} s was reached"
                )
        return self._ending_early("interrupted", "interrupted")

    def _ending_early(self, ending: str, reason: str) -> tuple[str, str]:
        unfinished = self._mission.monitor.visits.unfinished or any(self._exploring.values())
        return (ending, reason) if unfinished else (FINISHED, "")

    def _follow_exploration(self) -> bool:
        """Whether any robot still has something to see. One that restarts is waited for."""
        for robot, status in enumerate(self._operator.statuses):
            if not self._alive[robot] or status and status.phase in _LEFT:
                self._exploring[robot] = False
            elif status and status.phase != Phase.STARTING.value:
                self._exploring[robot] = status.exploring
        return any(self._exploring.values())

    def _follow_maps(self) -> None:
        for robot, feed in enumerate(self._found):
            if self._alive[robot] and (found := feed.latest()) is not None:
                self._mission.note_map(self._now, robot, found.voxels)
            status = self._operator.statuses[robot]
            if status and status.survey != self._surveys[robot]:
                self._surveys[robot] = status.survey
                if status.survey:
                    self._mission.note(self._now, status.name, "survey", status.survey)
                    self._say(f"{status.name}: {status.survey}")

    def _land(self, ending: str) -> None:
        mission, physics = self._mission, self._vehicles.physics
        homecoming = Homecoming(self._scenario, mission, physics, self._pads, ending)
        self._say("landing" if homecoming.landing else "waiting for the team to come home")
        while not homecoming.update() and not self.stopping.is_set():
            if mission.monitor.time >= (self._options.time_limit or math.inf):
                homecoming.land()
            if homecoming.landing:
                self._operator.command(self._now, Command.LAND, self._on_air.tolist())
            self._play(mission.time(self._now))
            self._step()
        late = [self._names[robot] for robot in np.flatnonzero(~physics.down)]
        self._say(f"not down: {', '.join(late)}" if late else "all are down")

    def _require(
        self,
        aim: str,
        timeout: float,
        reached: Callable[[msg.Status], bool],
        command: Command | None = None,
    ) -> None:
        late = self._wait(timeout, reached, command)
        if late:
            raise _Ended("failed", f"the team did not {aim} in {timeout:.0f} s; {late}")

    def _wait(
        self, timeout: float, reached: Callable[[msg.Status], bool], command: Command | None = None
    ) -> str:
        """Step until every flyer has `reached` some state. Returns what those that have not say."""
        deadline = self._now + timeout
        while not self.stopping.is_set():
            statuses = {i: self._operator.statuses[i] for i in self._flyers if self._alive[i]}
            late = {i: s for i, s in statuses.items() if s is None or not reached(s)}
            if not late or self._now >= deadline:
                return "; ".join(f"{self._names[i]} is {_state(s)}" for i, s in late.items())
            if command is not None:
                self._operator.command(self._now, command)
            self._step()
        raise _Ended("interrupted", "interrupted")

    def _phases(self) -> list[str | None]:
        """Of the living. A silent robot has none, unless its vehicle has come down without it."""
        down, statuses = self._vehicles.physics.down, self._operator.statuses
        return [
            status.phase if (status := statuses[i]) else Phase.LANDED.value if down[i] else None
            for i in self._flyers
            if self._alive[i]
        ]

    def _play(self, t: float) -> None:
        if self._scenario.faults:
            self._alive[:], self._on_air[:] = self._schedule.alive(t), self._schedule.on_air(t)
            for fault in self._schedule.strikes(t):
                self._vehicles.strike(fault)
                if not self._alive[fault.robot] and self._dead.get(fault.robot) != "crashed":
                    self._dead[fault.robot] = "crashed" if fault.kind == "crash" else "silent"
        self._operator.fly(self._now, self._schedule.sticks(t))

    # One step of UPDATE_PERIOD

    def _step(self) -> None:
        physics = self._vehicles.physics
        self._take_map()
        for relay in self._relays:
            relay.deliver(self._on_air)
        positions = physics.positions.copy()
        self._advance()
        for relay in self._relays:
            relay.collect(physics.positions, self._on_air)
        for event in self._operator.listen(self._now):
            self._note(event)
        if self._steps % 2 == 0:
            self._mission.sample(self._now, self._sample(positions))
        if self._steps % 5 == 0:
            self._follow_maps()
            self.spin(0.0)
        self._steps += 1

    def _conduct(self, conductor: Conductor) -> None:
        """Have the robots work at the present time. A node that stays silent is waited for once."""
        options = self._options
        overdue = {k for k, since in self._absent.items() if self._steps - since == OUTAGE_STEPS}
        if overdue:
            self._say(f"waiting for {', '.join(sorted(overdue))}")
            conductor.absent -= overdue
        conductor.step(self._now, options.restart_timeout if overdue else options.patience)
        if not self.stopping.is_set():
            self._note_absences(conductor.absent)

    def _keep_pace(self, conductor: Conductor) -> None:
        """While a node is absent or starting, time runs no faster than it would for real."""
        speed = self._options.speed or math.inf
        if conductor.absent or not self._hurry:
            speed = min(speed, 1.0)
        self._due = max(self._due + UPDATE_PERIOD / speed, time.monotonic() - UPDATE_PERIOD)
        time.sleep(max(self._due - time.monotonic(), 0.0))

    def _take_map(self) -> None:
        world = self._maps.poll(block=self._conductor is not None)
        if world is not None:
            self._vehicles.world = world
            self._mission.set_world(self._now, world)

    def _sample(self, positions: np.ndarray) -> Sample:
        statuses = list(self._operator.statuses)
        return Sample(
            positions,
            [self._role(robot, status) for robot, status in enumerate(statuses)],
            [status is None or status.phase not in _LEFT for status in statuses],
            telemetry=statuses,  # a Status has the fields of Telemetry
            piloted=[status is not None and status.piloted for status in statuses],
        )

    def _role(self, robot: int, status: msg.Status | None) -> str:
        """A vehicle whose controller is dead or starting hovers, as a connector may."""
        if robot in self._dead:
            return self._dead[robot]
        if status is None:
            return Role.CONNECTOR.label
        begun = self._mission.started_at is not None
        if not begun or (status.phase in _LEFT and not self._options.stay):
            return str(status.phase)
        return str(status.role)

    # Telling people

    def _note(self, event: Progress) -> None:
        if event.robot != NOBODY and not self._alive[event.robot]:
            return
        self._mission.progress(self._now, event)
        self._schedule.note(self._mission.time(self._now), event)
        if event.state.final:
            reason = "" if event.state is TargetState.DONE else f": {event.reason}"
            self._say(f"target {event.id} {event.state.label}{reason}")

    def _note_absences(self, absent: set[str]) -> None:
        for label in sorted(absent ^ self._absent.keys()):
            text = f"{label} {'does not answer' if label in absent else 'answers again'}"
            self._say(text)
            self._mission.note(self._now, label.split("/")[1], "fault", text)
        self._absent = {label: self._absent.get(label, self._steps) for label in absent}

    def _say(self, text: str) -> None:
        t = self._mission.time(self._now)
        with contextlib.suppress(OSError):  # nobody may be reading
            print(f"{t:7.1f} s  {text}" if t >= 0 else f"{'':11}{text}", flush=True)


def _is_up(status: msg.Status) -> bool:
    return status.phase in (Phase.WAITING.value, Phase.MISSION.value)


def _state(status: msg.Status | None) -> str:
    if status is None:
        return "silent"
    return status.phase.replace("_", " ") + (f" ({status.reason})" if status.reason else "")
