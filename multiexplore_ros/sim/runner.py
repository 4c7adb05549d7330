"""Flies a scenario in one process, as fast as it can."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.parameters import _FAITHFUL
from multiexplore_ros.core.planning.targets import Progress, Target, TargetState
from multiexplore_ros.core.team import NOBODY, Role
from multiexplore_ros.sim import _homecoming as operator
from multiexplore_ros.sim._faithful.flight import FaithfulSimulation
from multiexplore_ros.sim.mission import Mission, Sample
from multiexplore_ros.sim.monitor import STUCK
from multiexplore_ros.sim.schedule import Schedule
from multiexplore_ros.sim.swarm import Swarm
from multiexplore_ros.vehicles.phases import Command, Phase

if TYPE_CHECKING:
    from multiexplore_ros.formats.run_types import Summary
    from multiexplore_ros.formats.scenario import Scenario

ASSEMBLY_TIMEOUT = 30.0  # s
ASSEMBLY_FADES = 20  # mean lengths of a fade more
MAP_STEPS = 25  # between the maps that are logged
COMMAND_STEPS = 12  # between repeats of a command
_LABELS = [role.label for role in Role]
_PHASES = {phase: phase.value for phase in Phase}


class Simulation:
    """A swarm that plays its scenario's script under a monitor.

    A `sortie` runs from the pads until all are down. Any other run picks the team up hovering at
    its starts, and ends with the mission.
    """

    def __init__(
        self,
        scenario: Scenario,
        out: Path | str | None = None,
        seed: int = 0,
        overwrite: bool = False,
        sortie: bool = False,
    ) -> None:
        self.scenario = scenario
        self.swarm = Swarm(scenario, seed, flying=not sortie)
        self.mission = Mission(scenario, out, "sim", seed, overwrite, sortie)
        self.ending: tuple[str, str] | None = None  # with its reason; set it to stop
        self._schedule = Schedule(scenario)
        self._offers: dict[str, tuple[int, Target]] = {}  # not yet allocated, with who was told
        self._reliable = set(self.swarm.living)  # those that may be told of a team target
        self._sortie, self._pads = sortie, self.swarm.vehicles.positions.copy()
        self._flyers = [robot for robot, spec in enumerate(scenario.robots) if not spec.fixed]
        self._ready_at = math.inf if sortie else 0.0  # when all had passed their checks
        self._assembled_at = math.inf
        self._phases = [Phase.STARTING] * len(scenario.robots)
        self._crashed = [False] * len(scenario.robots)
        self._outcome: tuple[str, str] | None = None  # the mission's ending, while the team lands
        self._homecoming: operator.Homecoming | None = None

        self._expect(True)

    def _expect(self, more: bool) -> None:
        """Every robot has the script, so each knows whether targets are yet to come."""
        self._expecting = more
        for planner in self.swarm.planners:
            planner.expects_more = more

    @property
    def time(self) -> float:
        """Seconds into the mission; −∞ while the team assembles."""
        return self.mission.time(self.swarm.clock)

    def step(self) -> None:
        """Go on by one UPDATE_PERIOD. Every second step is sampled."""
        swarm = self.swarm
        is_sampled = swarm.steps % 2 == 0
        if is_sampled and self.mission.started_at is None and self._outcome is None:
            self._launch()
        if self.mission.started_at is not None:
            self._play(self.time)
        if swarm.steps % COMMAND_STEPS == 0:
            self._repeat_commands()
        for progress in swarm.think():
            self._report(progress)
        if is_sampled:
            self.mission.sample(swarm.clock, self._sample())
            self._look_for_the_end()
        if swarm.steps % MAP_STEPS == 0 and swarm.living:
            self._note_maps([swarm.living[swarm.steps // MAP_STEPS % len(swarm.living)]])
        swarm.fly()

    def end(self, ending: str, reason: str = "") -> None:
        """End the mission. A sortie goes on until the team is down."""
        if not self._sortie:
            self.ending = self.ending or (ending, reason)
        elif self._homecoming is None:
            self._outcome = ending, reason
            self._homecoming = operator.Homecoming(
                self.scenario, self.mission, self.swarm.vehicles, self._pads, ending
            )
        else:
            self._homecoming.land()

    def close(self, ending: str, reason: str = "") -> Summary:
        """Take the last maps, and write the summary."""
        self._note_maps(self.swarm.living)
        return self.mission.close(ending, reason)

    def _note_maps(self, robots: list[int]) -> None:
        swarm = self.swarm
        for robot in robots:
            if mapper := swarm.robots[robot].mapper:
                self.mission.note_map(swarm.clock, robot, mapper.voxels())

    def _look_for_the_end(self) -> None:
        swarm = self.swarm
        if self._homecoming is None:
            stuck = {robot: swarm.planners[robot].stuck for robot in swarm.living}
            exploring = any(self._explores(robot) for robot in swarm.living)
            if ending := self.mission.monitor.ending(stuck, exploring):
                for robot in swarm.living if self.scenario.explore else ():
                    name, account = self.scenario.robots[robot].name, swarm.planners[robot].survey
                    self.mission.note(swarm.clock, name, "survey", account)
                self.end(*ending)
            elif self.time > 0 and self.mission.monitor.visits.unfinished:
                if swarm.vehicles.down.all():
                    self.end(STUCK, "every robot has left the mission")
        if self._homecoming is not None and self._homecoming.update():
            self.ending = self.ending or self._outcome

    def _explores(self, robot: int) -> bool:
        planner, supervisor = self.swarm.planners[robot], self.swarm.supervisors[robot]
        return planner.exploring and supervisor.phase.value not in operator.APART

    def _launch(self) -> None:
        """Take off, assemble and settle; then begin the mission."""
        swarm, scenario, now = self.swarm, self.scenario, self.swarm.clock
        supervisors = [swarm.supervisors[robot] for robot in self._flyers]
        if self._ready_at > now:
            late = [each.phase != Phase.GROUNDED or bool(each.reason) for each in supervisors]
            if not any(late):
                self._ready_at = now
            elif now > operator.GROUND_TIMEOUT + ASSEMBLY_FADES * scenario.radio.burst:
                self.end(STUCK, f"the team did not get ready in {now:.0f} s; {self._states(late)}")
            return
        late = [each.phase != Phase.WAITING for each in supervisors]
        if not any(late) and all(situation.assembled for situation in swarm.situations):
            self._assembled_at = min(self._assembled_at, now)
            still = np.linalg.norm(swarm.vehicles.velocities, axis=1).max() < operator.SETTLED_SPEED
            if still or not self._sortie or now > self._assembled_at + operator.SETTLING_TIME:
                swarm.command(Command.START)
                self.mission.begin(now)
                self._note_maps(swarm.living)
                for planner in swarm.planners if scenario.explore else ():
                    planner.explore(scenario.explore)
            return
        timeout = ASSEMBLY_TIMEOUT
        if self._sortie:
            timeout = operator.vertical_timeout(scenario, scenario.flight.takeoff_speed)
        timeout += ASSEMBLY_FADES * scenario.radio.burst
        if now - self._ready_at > timeout:
            heard = min(situation.present.bit_count() for situation in swarm.situations)
            cause = self._states(late) or (
                f"one robot has heard of {heard - 1} of the other {len(swarm.living) - 1}. Check "
                "the radio, and that the starts are linked with room to spare"
            )
            self.end(STUCK, f"the team did not assemble in {timeout:.0f} s; {cause}")

    def _states(self, late: list[bool]) -> str:
        """What the first few of the flyers that are `late` say."""
        said = []
        for robot in itertools.compress(self._flyers, late):
            each, name = self.swarm.supervisors[robot], self.scenario.robots[robot].name
            reason = f" ({each.reason})" if each.reason else ""
            said.append(f"{name} is {each.phase.value.replace('_', ' ')}{reason}")
        return "; ".join(said[:3] + [f"and {len(said) - 3} more"] * (len(said) > 3))

    def _repeat_commands(self) -> None:
        swarm = self.swarm
        if self._homecoming is not None:
            if self._homecoming.landing:
                swarm.command(Command.LAND)
        elif self._sortie and self.mission.started_at is None and swarm.clock >= self._ready_at:
            for supervisor in swarm.supervisors:
                if supervisor.phase == Phase.GROUNDED:
                    supervisor.command(swarm.clock, Command.TAKEOFF)

    def _play(self, t: float) -> None:
        swarm, schedule = self.swarm, self._schedule
        if self.scenario.faults:
            for fault in schedule.strikes(t):
                swarm.strike(fault)
                self._crashed[fault.robot] |= fault.kind == "crash"
                if fault.kind not in ("radio_outage", "low_battery"):
                    self._withdraw(fault.robot)
            swarm.on_air[:] = schedule.on_air(t)
        for assignment in schedule.due(t):
            self._give(assignment.robot, assignment.target)
        if self._expecting and not schedule._waiting:
            self._expect(False)
        for robot, id, velocity in schedule.sticks(t):
            if robot not in swarm.living:
                continue
            if velocity is None:
                swarm.planners[robot].finish(swarm.clock, id)
            else:
                swarm.controllers[robot].pilot(velocity)

    def _withdraw(self, robot: int) -> None:
        """Tell another robot of the team targets that this one had yet to allocate."""
        self._reliable.discard(robot)
        for told, target in list(self._offers.values()):
            if told == robot:
                self._give(NOBODY, target)

    def _give(self, robot: int, target: Target) -> None:
        swarm = self.swarm
        try:
            if robot in swarm.living:
                swarm.planners[robot].append(swarm.clock, target)
            elif robot == NOBODY and self._reliable:
                told = max(sorted(self._reliable), key=lambda each: bool(swarm.on_air[each]))
                swarm.planners[told].offer(swarm.clock, target)
                self._offers[target.id] = (told, target)
        except InputError as error:
            state, place = TargetState.REJECTED, target.position
            self._report(Progress(target.id, state, str(error), robot, place, target.dwell))

    def _report(self, progress: Progress) -> None:
        if progress.robot != NOBODY or progress.state.final:
            self._offers.pop(progress.id, None)
        self.mission.progress(self.swarm.clock, progress)
        self._schedule.note(self.time, progress)

    def _sample(self) -> Sample:
        swarm = self.swarm
        vehicles, begun = swarm.vehicles, self.mission.started_at is not None
        positions = vehicles.positions.copy()
        roles = ["crashed" if crashed else "silent" for crashed in self._crashed]
        members = [False] * len(roles)
        for robot in swarm.living:
            phase = _PHASES[swarm.supervisors[robot].phase]
            members[robot] = phase not in operator.APART
            roles[robot] = (
                _LABELS[swarm.planners[robot].role] if begun and members[robot] else phase
            )
        errors = np.linalg.norm(positions + vehicles.weather.errors - swarm.setpoints, axis=1)
        if self.mission.log is None:
            return Sample(positions, roles, members, errors)
        self._note_phases()
        piloted = [situation.piloted for situation in swarm.situations]
        return Sample(positions, roles, members, errors, swarm._telemetry(), piloted)

    def _note_phases(self) -> None:
        """Log why a robot holds, lands or gives way."""
        for robot in self.swarm.living:
            phase, reason = (each := self.swarm.supervisors[robot]).phase, each.reason
            before, self._phases[robot] = self._phases[robot], phase
            if phase != before and reason and self.mission.started_at is not None:
                text = f"{phase.value.replace('_', ' ')}: {reason}"
                self.mission.note(self.swarm.clock, self.scenario.robots[robot].name, "phase", text)


def simulate(
    scenario: Scenario,
    out: Path | str | None = None,
    seed: int = 0,
    *,
    overwrite: bool = False,
    time_limit: float = math.inf,
    observer: Callable[[Any], None] | None = None,
    sortie: bool = False,
) -> Summary:
    """Fly a mission to its end, and log it in the folder `out` if there is one.

    A `sortie` runs from the pads until all are down; its `time_limit` is when they must land.
    `observer` gets the simulation after every step; under the policy `faithful`, that has no
    `swarm`. An exception, Ctrl-C among them, leaves a readable log.
    """
    kind = FaithfulSimulation if scenario.parameters.policy == _FAITHFUL else Simulation
    simulation = kind(scenario, out, seed, overwrite, sortie)
    try:
        while simulation.ending is None:
            simulation.step()
            if observer is not None:
                observer(simulation)
            if simulation.ending is None and simulation.mission.monitor.time >= time_limit:
                simulation.end("time limit", f"the time limit of {time_limit:g} s was reached")
    except BaseException as error:
        with contextlib.suppress(OSError):  # the first error is the one to tell
            if isinstance(error, KeyboardInterrupt):
                simulation.close("interrupted", "interrupted")
            else:
                simulation.mission.close("failed", str(error))
        raise
    return simulation.close(*simulation.ending)
