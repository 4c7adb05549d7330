"""The simulator's radio, operator and judge, for vehicles that PX4 flies in Gazebo or in SIH."""

from __future__ import annotations

import sys
import time
from dataclasses import dataclass

from multiexplore_ros.core.declaration import SettingError, accept_all, declare
from multiexplore_ros.core.team import UPDATE_PERIOD
from multiexplore_ros.nodes.common import graph
from multiexplore_ros.nodes.common.shell import run_node
from multiexplore_ros.nodes.simulation._flight import _DOWN, FlightNode, Vehicles, _Ended
from multiexplore_ros.nodes.simulation._px4_truth import GazeboFleet, SihFleet, TruthLost
from multiexplore_ros.nodes.simulation.px4_sitl import _refuse_vehicle_faults
from multiexplore_ros.vehicles.phases import Phase

_BOOT_TIMEOUT = 180.0  # s for PX4 to start
_SETTLING_TIME = 10.0  # s for its estimator, as an operator would allow
_ON_SETPOINT = 0.15  # m
_TELLING_TIME = 2.0  # s


@dataclass(frozen=True)
class _Settings:
    gazebo_world: str = declare("", "The name of Gazebo's world; empty for SIH")

    def __post_init__(self) -> None:
        accept_all(self)


class _JudgeNode(FlightNode):
    def __init__(self) -> None:
        super().__init__(graph._JUDGE)

    def _bring_vehicles(self) -> tuple[Vehicles, str]:
        scenario, world = self._scenario, self.settings(_Settings()).gazebo_world
        _refuse_vehicle_faults(scenario)
        if self._options.lockstep != bool(world):
            raise SettingError("lockstep", "must be true for Gazebo, and false for SIH")
        self._fleet = GazeboFleet(self, scenario, world) if world else SihFleet(self, scenario)
        return self._fleet, "gazebo" if world else "sih"

    def _await_robots(self) -> None:
        super()._await_robots()
        while isinstance(self._fleet, SihFleet) and not self._fleet.complete:
            self._wait(UPDATE_PERIOD, lambda _: False)

    def _get_ready(self) -> None:
        self._require("start", _BOOT_TIMEOUT, lambda status: status.phase != Phase.STARTING.value)
        self._wait(_SETTLING_TIME, lambda _: False)
        super()._get_ready()

    def _settle(self) -> None:
        """After a climb, PX4 takes seconds over the last of its way to the setpoint."""
        self._wait(_SETTLING_TIME, lambda status: status.tracking_error < _ON_SETPOINT)
        super()._settle()

    def _land(self, ending: str) -> None:
        """A controller that has not yet heard of its landing would wait for it when it is ended."""
        super()._land(ending)
        if not self.stopping.is_set():
            self._wait(_TELLING_TIME, lambda status: status.phase in _DOWN)

    def _advance(self) -> None:
        fleet, end = self._fleet, self._now + UPDATE_PERIOD
        try:
            if isinstance(fleet, GazeboFleet):
                self._advance_gazebo(fleet, end)
            else:
                self._due += UPDATE_PERIOD
                time.sleep(max(self._due - time.monotonic(), 0.0))
                fleet.read(end)
        except TruthLost as error:
            raise _Ended("failed", str(error)) from None
        for robot in fleet.watch_motors():
            text = "armed" if fleet.motors_on[robot] else "disarmed"
            self._mission.note(end, self._names[robot], "motors", text)

    def _advance_gazebo(self, fleet: GazeboFleet, end: float) -> None:
        """In two halves, so that PX4 gets its 50 setpoints a second."""
        conductor, options, middle = self._conductor, self._options, end - UPDATE_PERIOD / 2
        assert conductor is not None
        self._conduct(conductor)
        fleet.reach(middle, options.startup_timeout)
        conductor.step(middle, options.patience)
        fleet.reach(end, options.startup_timeout)
        self._keep_pace(conductor)


def main() -> int:
    return run_node(_JudgeNode)


if __name__ == "__main__":
    sys.exit(main())
