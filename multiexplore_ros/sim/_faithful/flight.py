"""A mission under the paper's law, with the vehicles, the monitor and the log of any other."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.gains import pack_gains
from multiexplore_ros.core.planning.targets import TargetState
from multiexplore_ros.core.team import NOBODY, TICKS_PER_UPDATE, UPDATE_PERIOD, Telemetry
from multiexplore_ros.formats._faithful_checks import faithful_problems
from multiexplore_ros.sim._air import Air
from multiexplore_ros.sim._aircraft import Aircraft
from multiexplore_ros.sim._faithful.planning import Planning
from multiexplore_ros.sim._faithful.virtual_points import advance, make_team, walled
from multiexplore_ros.sim.mission import Mission, Sample
from multiexplore_ros.sim.monitor import STUCK
from multiexplore_ros.sim.schedule import Schedule

if TYPE_CHECKING:
    from multiexplore_ros.formats.run_types import Summary
    from multiexplore_ros.formats.scenario import Scenario

SPLIT_PATIENCE = 2.0  # s for which a split team flies on; the law has no way to join it again


class FaithfulSimulation:
    """Like `runner.Simulation`. The team hovers at its starts, and the mission begins at once."""

    def __init__(
        self,
        scenario: Scenario,
        out: Path | str | None = None,
        seed: int = 0,
        overwrite: bool = False,
        sortie: bool = False,
    ) -> None:
        for problem in faithful_problems(scenario, sortie):
            raise InputError(problem)
        parameters, count = scenario.parameters, len(scenario.robots)
        self.scenario = scenario
        self.ending: tuple[str, str] | None = None  # with its reason; set it to stop
        self.steps = 0
        self._gains = pack_gains(parameters)
        self._obstacles = walled(scenario.world, parameters.obstacle_clearance)
        self.team = make_team(scenario, self._gains, self._obstacles)
        self._flyers = np.asarray(self.team.flyers)
        self._planning, self._schedule = Planning(scenario, self._flyers), Schedule(scenario)
        self._vehicles = Aircraft(scenario, seed, flying=True)
        self._traces = np.zeros((count, TICKS_PER_UPDATE, 4, 3))
        self._random = np.random.default_rng([seed, 3])
        self._air = Air(scenario.radio, count, self._random)
        self.mission = Mission(scenario, out, "sim", seed, overwrite)
        self.mission.begin(0.0)

    @property
    def time(self) -> float:
        """Seconds into the mission."""
        return self.mission.time(self.steps * UPDATE_PERIOD)

    def step(self) -> None:
        """Go on by one UPDATE_PERIOD. Every second step is sampled."""
        self._plan(self.time)
        if self.steps % 2 == 0:
            self.mission.sample(self.time, self._sample())
            self._look_for_the_end()
        if not self.scenario.parameters.ideal_radio:
            self._lose_news()
        advance(self._gains, self._obstacles, self.team, self._planning.tables, self._traces)
        self._vehicles.streaming[:] = True
        self._vehicles.follow(self._traces)
        self.steps += 1

    def close(self, ending: str, reason: str = "") -> Summary:
        """Write the summary."""
        return self.mission.close(ending, reason)

    def end(self, ending: str, reason: str = "") -> None:
        self.ending = self.ending or (ending, reason)

    def _plan(self, now: float) -> None:
        queues = self._planning.queues
        for assignment in self._schedule.due(now):
            queues[assignment.robot].append(now, assignment.target)
        # An operator flies a vehicle apart from its virtual point, so only the end of that counts.
        for robot, id, velocity in self._schedule.sticks(now):
            if velocity is None:
                queues[robot].close(queues[robot].find(id), TargetState.DONE, "on request")
        for progress in self._planning.step(now, self._vehicles.measured_positions):
            self.mission.progress(now, progress)
            self._schedule.note(now, progress)

    def _lose_news(self) -> None:
        radio, lost = self.scenario.radio, self.team.lost
        self._air.reach(self.steps)
        lost[:] = self._air.faded if radio.burst else self._random.random(lost.shape) < radio.loss
        np.fill_diagonal(lost, False)

    def _look_for_the_end(self) -> None:
        monitor = self.mission.monitor
        if ending := monitor.ending():
            self.end(*ending)
        for violation in monitor.rules.violations:
            if violation.kind == "graph split" and violation.until - violation.t >= SPLIT_PATIENCE:
                self.end(STUCK, "the team has split, and the paper's law cannot join it again")

    def _sample(self) -> Sample:
        vehicles, roles = self._vehicles, [role.label for role in self._planning.roles]
        believed = vehicles.positions + vehicles.weather.errors
        errors = np.linalg.norm(believed - self._flyers["setpoint"][:, 0], axis=1)
        logged = enumerate(errors.tolist() if self.mission.log else ())
        telemetry = [self._telemetry(robot, error) for robot, error in logged]
        piloted = [False] * len(telemetry)
        return Sample(vehicles.positions.copy(), roles, None, errors, telemetry, piloted)

    def _telemetry(self, robot: int, error: float) -> Telemetry:
        known: Any = self.team.heard[robot] if len(self.team.history) else self.team.news
        flyer, point = self._flyers[robot], tuple(self._flyers["point"][robot].tolist())
        return Telemetry(
            virtual_point=point,
            point=point,
            lambda2=known[robot]["lambda2"],
            fiedler=known[robot]["fiedler"],
            efficiency=flyer["efficiency"],
            prime_efficiency=flyer["prime_efficiency"],
            alignment=flyer["alignment"],
            gain=flyer["gain"],
            tracking_error=error,
            margin=0.0,
            silence=math.nan,
            parent=NOBODY,
            neighbours=(),
            weights=(),
            protected=(),
            dropped={},
        )
