"""Every robot's own code, with the radio and the vehicles between them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from multiexplore_ros.core._crew import Crew
from multiexplore_ros.core.connectivity.beacon import BEACON
from multiexplore_ros.core.planning.astar import PathFinder
from multiexplore_ros.core.team import TICKS_PER_UPDATE, UPDATE_PERIOD, Situation, Telemetry
from multiexplore_ros.core.world.world import as_vec
from multiexplore_ros.sim._air import Air
from multiexplore_ros.sim._aircraft import Aircraft
from multiexplore_ros.sim._robot import Robot
from multiexplore_ros.sim._sensors import Sensors
from multiexplore_ros.sim._vehicle import SimulatedVehicle
from multiexplore_ros.sim.radio import Radio

if TYPE_CHECKING:
    from multiexplore_ros.core.planning.targets import Progress
    from multiexplore_ros.core.vectors import Floats
    from multiexplore_ros.formats.scenario import Fault, Scenario
    from multiexplore_ros.vehicles.phases import Command

BALLOT_SIZE = 64  # bytes as a message


class Swarm:
    """A team that is switched on hovering at its starts or, unless `flying`, on its pads.

    One step is `think` and then `fly`. Robots share only the given map and the radio. Each stage
    is run for all robots before the next, which keeps its code in the processor's cache.
    """

    def __init__(self, scenario: Scenario, seed: int, flying: bool = True) -> None:
        count, finder = len(scenario.robots), PathFinder(scenario.given_world, scenario.parameters)
        self.vehicles = Aircraft(scenario, seed, flying)
        self._traces = np.zeros((count, TICKS_PER_UPDATE, 4, 3))
        self._traces[:, :, 0] = self.vehicles.measured_positions[:, None]
        self.robots = [
            Robot(scenario, robot, SimulatedVehicle(self.vehicles, robot, trace), finder)
            for robot, trace in enumerate(self._traces)
        ]
        self.controllers = [robot.controller for robot in self.robots]
        self.planners = [robot.planner for robot in self.robots]
        self.supervisors = [robot.supervisor for robot in self.robots]
        self.living = list(range(count))  # those whose code runs
        self._crew, self._rows = Crew(self.controllers), np.arange(count)
        self.on_air: NDArray[np.bool_] = np.ones(count, bool)  # may be written
        self.steps = 0

        air = Air(scenario.radio, count, np.random.default_rng([seed, 3]))
        self._beacon_radio, self._ballot_radio, self._map_radio = (
            Radio(scenario.radio, scenario.parameters.sensing_range, count, random, air)
            for random in (np.random.default_rng([seed, k]) for k in (1, 2, 11))
        )
        self._beacons = np.zeros(self._beacon_radio.size, BEACON)
        self._beacon_bytes = self._beacons.view(np.uint8).reshape(-1, BEACON.itemsize)
        # As bytes, since records are copied field by field.
        self._outboxes = self._crew.outboxes.view(np.uint8).reshape(-1, BEACON.itemsize)
        self._ballots: list[Any] = [None] * self._ballot_radio.size
        self._packets: list[Any] = [None] * self._map_radio.size
        self.sensors = Sensors(scenario, seed) if scenario.maps else None

    @property
    def clock(self) -> float:
        """Seconds since the robots were switched on."""
        return self.steps * UPDATE_PERIOD

    @property
    def setpoints(self) -> Floats:
        """Where each vehicle should believe itself to be now, shape (n, 3)."""
        return self._traces[:, -1, 0]

    @property
    def situations(self) -> list[Situation]:
        """What each controller last told its planner."""
        return [robot.situation for robot in self.robots]

    def command(self, command: Command) -> None:
        """Give an operator's command to every robot that is on the air."""
        for robot in self.living:
            if self.on_air[robot]:
                self.supervisors[robot].command(self.clock, command)

    def crash(self, robot: int) -> None:
        """Stop a robot's computer, radio and motors for good."""
        self._switch_off(robot)
        self.vehicles.disarm(robot)

    def strike(self, fault: Fault) -> None:
        """Let a scripted fault take effect on a robot's computer and vehicle."""
        if fault.kind in ("crash", "controller_lost"):
            self._switch_off(fault.robot)
        self.vehicles.strike(fault.robot, fault.kind)

    def think(self) -> list[Progress]:
        """One update of each robot. Returns the planners' events."""
        self._control()
        if self.sensors is not None:
            self._sense(self.sensors)
            self._map()
        self._plan()
        return [event for robot in self.living for event in self.planners[robot].drain_progress()]

    def fly(self) -> None:
        """Run the controllers' ticks, and the physics, up to the next update."""
        self.steps += 1
        now = self.clock
        self._crew.advance(self._rows, TICKS_PER_UPDATE, self._traces)
        for robot in self.living:
            self.supervisors[robot].send(now)
        self.vehicles.follow(self._traces)

    def _switch_off(self, robot: int) -> None:
        self.living = [other for other in self.living if other != robot]
        self.on_air[robot], self._rows = False, np.array(self.living, np.int64)

    def _telemetry(self) -> list[Telemetry | None]:
        """None for a robot that is dead."""
        living = dict(zip(self.living, self._crew.telemetry(self._rows), strict=True))
        return [living.get(robot) for robot in range(len(self.robots))]

    def _control(self) -> None:
        slots, bounds = self._beacon_radio.deliver()
        now, crew, rows = self.clock, self._crew, self._rows
        for robot in self.living:
            self.robots[robot].avionics.supervise(now)
        crew.receive(rows[self.on_air[rows]], self._beacons, slots, np.array(bounds))
        crew.update(rows)
        senders = [k for k in rows[crew.sizes[rows] > 0].tolist() if self.supervisors[k].located]
        sizes = np.zeros(len(self.robots))
        sizes[senders] = crew.sizes[senders]
        slot = self._beacon_radio.broadcast(self.vehicles.positions, sizes > 0, self.on_air, sizes)
        for robot in senders:
            self._beacon_bytes[slot + robot] = self._outboxes[robot]

    def _sense(self, sensors: Sensors) -> None:
        vehicles, now = self.vehicles, self.clock
        for robot in self.living:
            if sensors.due(now, robot) and vehicles.located[robot]:
                attitude, believed = vehicles.attitude(robot), vehicles.measured_positions[robot]
                scan = sensors.scan(robot, vehicles.positions, attitude)
                self.robots[robot].sense(now, scan, as_vec(believed), attitude)

    def _map(self) -> None:
        slots, bounds = self._map_radio.deliver()
        now, on_air = self.clock, self.on_air.tolist()
        due = [self._packets[slot] for slot in slots[: bounds[-1]].tolist()]
        sent: list[Any] = [None] * len(on_air)
        for robot in self.living:
            heard = due[bounds[robot] : bounds[robot + on_air[robot]]]
            sent[robot] = self.robots[robot].map(now, heard)
        sizes = np.array([len(packet or b"") for packet in sent])
        slot = self._map_radio.broadcast(self.vehicles.positions, sizes > 0, self.on_air, sizes)
        self._packets[slot : slot + len(sent)] = sent

    def _plan(self) -> None:
        slots, bounds = self._ballot_radio.deliver()
        now, on_air = self.clock, self.on_air.tolist()
        due = [self._ballots[slot] for slot in slots[: bounds[-1]].tolist()]
        sent: list[Any] = [None] * len(on_air)
        if self.steps % 2 == 0:
            for robot, situation in zip(
                self.living, self._crew.situations(self._rows), strict=True
            ):
                self.robots[robot].report(now, situation)
        for robot in self.living:
            receive = self.planners[robot].receive
            for ballot in due[bounds[robot] : bounds[robot + on_air[robot]]]:
                receive(now, ballot)
        for robot in self.living:
            sent[robot] = self.robots[robot].plan(now)
        sending, positions = np.array([each is not None for each in sent]), self.vehicles.positions
        slot = self._ballot_radio.broadcast(positions, sending, self.on_air, BALLOT_SIZE)
        self._ballots[slot : slot + len(sent)] = sent
