"""What runs on one simulated robot: its flight phases, controller, planner and mapper."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from multiexplore_ros.core.planning.planner import Planner
from multiexplore_ros.core.team import Identity, Situation
from multiexplore_ros.formats._fleet import Avionics, make_mapper

if TYPE_CHECKING:
    from multiexplore_ros.core.mapping.sensor import Scan
    from multiexplore_ros.core.planning.astar import PathFinder
    from multiexplore_ros.core.planning.ballot import Ballot
    from multiexplore_ros.core.vectors import Floats, Vec
    from multiexplore_ros.formats.scenario import Scenario
    from multiexplore_ros.vehicles.base import Vehicle


class Robot:
    """Every UPDATE_PERIOD, update its avionics, `map` if it has a mapper, `plan`, and tick."""

    def __init__(
        self, scenario: Scenario, robot: int, vehicle: Vehicle, finder: PathFinder
    ) -> None:
        parameters, world, spec = scenario.parameters, scenario.given_world, scenario.robots[robot]
        identity = Identity(robot, len(scenario.robots), scenario.fleet, fixed=spec.fixed)
        self.avionics = Avionics(scenario, identity, vehicle, simulated=True)
        self.controller, self.supervisor = self.avionics.controller, self.avionics.supervisor
        self.planner = Planner(identity, parameters, world, finder, spec.cruise_speed)
        self.mapper = make_mapper(scenario, identity) if scenario.maps else None
        self.situation = self.controller.situation()
        self._sensor = spec.sensor
        self._directive: object = None
        self._updates = 0

    def sense(self, now: float, scan: Scan, position: Vec, attitude: Floats) -> None:
        """Take a scan, with the pose that the vehicle believes it had."""
        if self.mapper and self._sensor:
            self.mapper.observe(now, self.controller.situation())
            self.mapper.insert(now, scan, *self._sensor.placed(position, attitude))

    def map(self, now: float, packets: Iterable[bytes]) -> bytes | None:
        """Take the map packets that were heard, and pass on any news. Returns a packet to send."""
        mapper = self.mapper
        assert mapper is not None
        if self._updates % 2 == 0:
            mapper.observe(now, self.controller.situation())
        for packet in packets:
            mapper.receive(now, packet)
        mapper.region = self.planner.region
        sent = mapper.step(now)
        if mapper.outlook is not self.avionics.outlook and mapper.outlook.shut is not None:
            self.avionics.see(mapper.outlook)
            self.planner.see(mapper.outlook)
        return sent

    def report(self, now: float, situation: Situation) -> None:
        """In every second update, give the planner its controller's situation."""
        self.situation = situation
        self.planner.observe(now, situation)

    def plan(self, now: float) -> Ballot | None:
        """Direct the controller. Returns a ballot to send."""
        planner, self._updates = self.planner, self._updates + 1
        ballot = planner.step(now)
        if planner.directive is not self._directive:
            self._directive = planner.directive
            self.controller.set_directive(planner.directive)
        self.supervisor.planner_seen(now)
        return ballot
