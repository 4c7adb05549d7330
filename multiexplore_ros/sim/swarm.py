"""Every robot's planner and controller, with the radio and the vehicles between them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from multiexplore_ros.core.connectivity.beacon import BEACON
from multiexplore_ros.core.controller import Controller
from multiexplore_ros.core.planning.astar import PathFinder
from multiexplore_ros.core.planning.planner import Planner
from multiexplore_ros.core.team import TICKS_PER_UPDATE, UPDATE_PERIOD, Identity, Mode, Situation
from multiexplore_ros.sim._air import Air
from multiexplore_ros.sim.physics import Quadrotors
from multiexplore_ros.sim.radio import Radio

if TYPE_CHECKING:
    from multiexplore_ros.core.planning.targets import Progress
    from multiexplore_ros.core.vectors import Floats
    from multiexplore_ros.formats.scenario import Scenario

BALLOT_SIZE = 224  # bytes as a message
_NO_BEACON = bytes(BEACON.itemsize)


class Swarm:
    """A team that begins hovering at its starts, in Mode.HOLD.

    One step is `think` and then `fly`. Robots share nothing but the map and what the radio carries.
    """

    def __init__(self, scenario: Scenario, seed: int) -> None:
        parameters, world, robots = scenario.parameters, scenario.world, scenario.robots
        count, finder = len(robots), PathFinder(world, parameters)
        self.controllers: list[Controller] = []
        self.planners: list[Planner] = []
        for robot, spec in enumerate(robots):
            identity = Identity(robot, count, scenario.fleet, fixed=spec.fixed)
            self.controllers.append(Controller(identity, parameters, world, spec.start))
            self.controllers[robot].set_mode(Mode.HOLD)
            self.planners.append(Planner(identity, parameters, world, finder, spec.cruise_speed))
        self.situations: list[Situation] = [each.situation() for each in self.controllers]
        self.living = list(range(count))
        self.on_air: NDArray[np.bool_] = np.ones(count, bool)  # may be written
        self.steps = 0

        # A station stands on its own ground; the rest would fall to the floor of the geofence.
        ground = [spec.start[2] if spec.fixed else world.low[2] for spec in robots]
        self.vehicles = Quadrotors([spec.start for spec in robots], seed, ground)
        self.vehicles.motors_on[:] = [not spec.fixed for spec in robots]
        self._traces = np.zeros((count, TICKS_PER_UPDATE, 4, 3))
        self._traces[:, :, 0] = self.vehicles.positions[:, None]
        self._trace_of = list(self._traces)
        self._measured_positions = list(self.vehicles.measured_positions)
        self._measured_velocities = list(self.vehicles.measured_velocities)
        self._directives: list[object] = [None] * count

        air = Air(scenario.radio, count, np.random.default_rng([seed, 3]))
        self._beacon_radio, self._ballot_radio = (
            Radio(scenario.radio, parameters.sensing_range, count, random, air)
            for random in (np.random.default_rng([seed, k]) for k in (1, 2))
        )
        self._beacons = np.zeros(self._beacon_radio.size, BEACON)
        self._beacon_bytes = self._beacons.view(np.uint8).data  # records copy field by field
        self._ballots: list[Any] = [None] * self._ballot_radio.size

    @property
    def clock(self) -> float:
        """Seconds since the robots were switched on."""
        return self.steps * UPDATE_PERIOD

    @property
    def setpoints(self) -> Floats:
        """Where each vehicle should be now, shape (n, 3)."""
        return self._traces[:, -1, 0]

    def crash(self, robot: int) -> None:
        """Stop a robot's computer, radio and motors for good."""
        self.living.remove(robot)
        self.on_air[robot] = self.vehicles.motors_on[robot] = False

    def think(self) -> list[Progress]:
        """One update of each controller and planner. Returns the planners' events."""
        self._update_controllers()
        if self.steps % 2 == 0:
            for robot in self.living:
                self.situations[robot] = self.controllers[robot].situation()
                self.planners[robot].observe(self.clock, self.situations[robot])
        self._deliver_ballots()
        return self._step_planners()

    def fly(self) -> None:
        """Run the controllers' ticks, and the physics, up to the next update."""
        for robot in self.living:
            self.controllers[robot].advance(TICKS_PER_UPDATE, self._trace_of[robot])
        self.vehicles.follow(self._traces)
        self.steps += 1

    def _update_controllers(self) -> None:
        slots, bounds = self._beacon_radio.deliver()
        sent, on_air = [_NO_BEACON] * len(self.controllers), self.on_air.tolist()
        sizes = np.zeros(len(sent))
        for robot in self.living:
            controller = self.controllers[robot]
            controller.observe(self._measured_positions[robot], self._measured_velocities[robot])
            if on_air[robot]:
                controller.receive(self._beacons, slots[bounds[robot] : bounds[robot + 1]])
            beacon = controller.update()
            if controller.beacon_due:
                sent[robot], sizes[robot] = beacon.tobytes(), controller.beacon_size
        slot = self._beacon_radio.broadcast(self.vehicles.positions, sizes > 0, self.on_air, sizes)
        size = BEACON.itemsize
        self._beacon_bytes[slot * size : (slot + len(sent)) * size] = b"".join(sent)

    def _deliver_ballots(self) -> None:
        slots, bounds = self._ballot_radio.deliver()
        if bounds[-1]:
            now, due, ballots = self.clock, slots[: bounds[-1]].tolist(), self._ballots
            for robot in self.on_air.nonzero()[0].tolist():
                receive = self.planners[robot].receive
                for slot in due[bounds[robot] : bounds[robot + 1]]:
                    receive(now, ballots[slot])

    def _step_planners(self) -> list[Progress]:
        now, events = self.clock, []
        sent: list[Any] = [None] * len(self.planners)
        for robot in self.living:
            planner = self.planners[robot]
            sent[robot] = planner.step(now)
            if planner.directive is not self._directives[robot]:
                self._directives[robot] = planner.directive
                self.controllers[robot].set_directive(planner.directive)
            events += planner.drain_progress()
        sending = np.array([ballot is not None for ballot in sent])
        slot = self._ballot_radio.broadcast(
            self.vehicles.positions, sending, self.on_air, BALLOT_SIZE
        )
        self._ballots[slot : slot + len(sent)] = sent
        return events
