"""Flies a scenario in one process, as fast as it can."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.planning.targets import Progress, Target, TargetState
from multiexplore_ros.core.team import NOBODY, Mode, Role
from multiexplore_ros.sim.mission import Mission, Sample
from multiexplore_ros.sim.monitor import STUCK
from multiexplore_ros.sim.schedule import Schedule
from multiexplore_ros.sim.swarm import Swarm

if TYPE_CHECKING:
    from multiexplore_ros.formats.run_types import Summary
    from multiexplore_ros.formats.scenario import Scenario

ASSEMBLY_TIMEOUT = 30.0  # s
_LABELS = [role.label for role in Role]


class Simulation:
    """A swarm that plays its scenario's script under a monitor."""

    def __init__(
        self,
        scenario: Scenario,
        out: Path | str | None = None,
        seed: int = 0,
        overwrite: bool = False,
    ) -> None:
        if seed < 0:
            raise InputError(f"the seed must be 0 or more, not {seed}")
        self.scenario = scenario
        self.swarm = Swarm(scenario, seed)
        self.mission = Mission(scenario, out, "sim", seed, overwrite)
        self.ending: tuple[str, str] | None = None  # with its reason; set it to stop
        self._schedule = Schedule(scenario)
        self._offers: dict[str, tuple[int, Target]] = {}  # not yet allocated, with who was told

    @property
    def time(self) -> float:
        """Seconds into the mission; −∞ while the team assembles."""
        return self.mission.time(self.swarm.clock)

    def step(self) -> None:
        """Go on by one UPDATE_PERIOD. Every second step is sampled."""
        swarm = self.swarm
        is_sampled = swarm.steps % 2 == 0
        if self.mission.started_at is not None or (is_sampled and self._begin()):
            self._play(self.time)
        for progress in swarm.think():
            self._report(progress)
        if is_sampled:
            self.mission.sample(swarm.clock, self._sample())
            stuck = {robot: swarm.planners[robot].stuck for robot in swarm.living}
            self.ending = self.ending or self.mission.monitor.ending(stuck)
        swarm.fly()

    def _begin(self) -> bool:
        swarm = self.swarm
        if all(situation.assembled for situation in swarm.situations):
            for controller in swarm.controllers:
                controller.set_mode(Mode.MISSION)
            self.mission.begin(swarm.clock)
            return True
        if swarm.clock > ASSEMBLY_TIMEOUT:
            heard = min(situation.present.bit_count() for situation in swarm.situations)
            reason = (
                f"the team did not assemble in {ASSEMBLY_TIMEOUT:g} s; one robot has heard of "
                f"{heard - 1} of the other {len(swarm.living) - 1}. Check the radio, and that the "
                "starts are linked with room to spare"
            )
            self.ending = STUCK, reason
        return False

    def _play(self, t: float) -> None:
        swarm, schedule = self.swarm, self._schedule
        if self.scenario.faults:
            alive = schedule.alive(t)
            for robot in [robot for robot in swarm.living if not alive[robot]]:
                swarm.crash(robot)
                for told, target in list(self._offers.values()):
                    if told == robot:
                        self._give(NOBODY, target)
            swarm.on_air[:] = schedule.on_air(t)
        for assignment in schedule.due(t):
            self._give(assignment.robot, assignment.target)
        for robot, id, velocity in schedule.sticks(t):
            if robot not in swarm.living:
                continue
            if velocity is None:
                swarm.planners[robot].finish(swarm.clock, id)
            else:
                swarm.controllers[robot].pilot(velocity)

    def _give(self, robot: int, target: Target) -> None:
        swarm = self.swarm
        try:
            if robot in swarm.living:
                swarm.planners[robot].append(swarm.clock, target)
            elif robot == NOBODY and swarm.living:
                told = max(swarm.living, key=lambda each: bool(swarm.on_air[each]))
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
        positions, roles = swarm.vehicles.positions.copy(), ["crashed"] * len(swarm.planners)
        for robot in swarm.living:
            roles[robot] = _LABELS[swarm.planners[robot].role]
        errors = np.linalg.norm(positions - swarm.setpoints, axis=1)
        if self.mission.log is None:
            return Sample(positions, roles, None, errors)
        telemetry = [
            None if role == "crashed" else controller.telemetry()
            for controller, role in zip(swarm.controllers, roles, strict=True)
        ]
        piloted = [situation.piloted for situation in swarm.situations]
        return Sample(positions, roles, None, errors, telemetry, piloted)


def simulate(
    scenario: Scenario,
    out: Path | str | None = None,
    seed: int = 0,
    *,
    overwrite: bool = False,
    time_limit: float = math.inf,
    observer: Callable[[Simulation], None] | None = None,
) -> Summary:
    """Fly a mission to its end, and log it in the folder `out` if there is one.

    `observer` is called after every step. An exception, Ctrl-C among them, leaves a readable log.
    """
    simulation = Simulation(scenario, out, seed, overwrite)
    try:
        while simulation.ending is None:
            simulation.step()
            if observer is not None:
                observer(simulation)
            if simulation.ending is None and simulation.mission.monitor.time >= time_limit:
                simulation.ending = "time limit", f"the time limit of {time_limit:g} s was reached"
    except BaseException as error:
        interrupted = isinstance(error, KeyboardInterrupt)
        with contextlib.suppress(OSError):  # the first error is the one to tell
            ending = ("interrupted", "interrupted") if interrupted else ("failed", str(error))
            simulation.mission.close(*ending)
        raise
    return simulation.mission.close(*simulation.ending)
