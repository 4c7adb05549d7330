"""What runs on one simulated robot: its flight phases, its controller and its planner."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from multiexplore_ros.core.planning.planner import Planner
from multiexplore_ros.core.team import TICKS_PER_UPDATE, Identity
from multiexplore_ros.formats._fleet import Avionics

if TYPE_CHECKING:
    from multiexplore_ros.core.planning.astar import PathFinder
    from multiexplore_ros.core.planning.ballot import Ballot
    from multiexplore_ros.core.vectors import Floats, Records
    from multiexplore_ros.formats.scenario import Scenario
    from multiexplore_ros.vehicles.base import Vehicle


class Robot:
    """Every UPDATE_PERIOD, call `control`, `plan` and `tick`. It knows nothing of the simulator."""

    def __init__(
        self, scenario: Scenario, robot: int, vehicle: Vehicle, finder: PathFinder
    ) -> None:
        parameters, world, spec = scenario.parameters, scenario.world, scenario.robots[robot]
        identity = Identity(robot, len(scenario.robots), scenario.fleet, fixed=spec.fixed)
        self._avionics = Avionics(scenario, identity, vehicle, simulated=True)
        self.controller, self.supervisor = self._avionics.controller, self._avionics.supervisor
        self.planner = Planner(identity, parameters, world, finder, spec.cruise_speed)
        self.situation = self.controller.situation()
        self._directive: object = None
        self._updates = 0

    def control(self, now: float, beacons: Records, heard: NDArray[np.int64]) -> Records | None:
        """Take the vehicle's report and the `beacons` at `heard`. Returns a beacon to send."""
        return self._avionics.update(now, beacons, heard)

    def plan(self, now: float, ballots: Iterable[Ballot]) -> Ballot | None:
        """Take the ballots that were heard, and direct the controller. Returns a ballot to send."""
        planner = self.planner
        if self._updates % 2 == 0:
            self.situation = self.controller.situation()
            planner.observe(now, self.situation)
        self._updates += 1
        for heard in ballots:
            planner.receive(now, heard)
        ballot = planner.step(now)
        if planner.directive is not self._directive:
            self._directive = planner.directive
            self.controller.set_directive(planner.directive)
        self.supervisor.planner_seen(now)
        return ballot

    def tick(self, now: float, trace: Floats) -> None:
        """Run the ticks up to `now`, leave their setpoints in `trace`, and send them."""
        self.controller.advance(TICKS_PER_UPDATE, trace)
        self.supervisor.send(now)
