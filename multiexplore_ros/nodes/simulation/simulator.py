"""The simulator node: the built-in physics, with a radio, an operator and a judge."""

from __future__ import annotations

import sys
import time

from multiexplore_ros.core.team import UPDATE_PERIOD
from multiexplore_ros.nodes.common import graph
from multiexplore_ros.nodes.common.shell import run_node
from multiexplore_ros.nodes.simulation._flight import (
    OUTAGE_STEPS,
    WITNESS_TIMEOUT,
    FlightNode,
    SimulatorSettings,
    Vehicles,
)
from multiexplore_ros.nodes.simulation.vehicles import SimulatedVehicles

__all__ = ["OUTAGE_STEPS", "WITNESS_TIMEOUT", "SimulatorNode", "SimulatorSettings", "main"]

WALL_SUBSTEPS = 2  # odometry samples in each step on the wall clock


class SimulatorNode(FlightNode):
    def __init__(self) -> None:
        super().__init__(graph.SIMULATOR)

    def _bring_vehicles(self) -> tuple[Vehicles, str]:
        self._built_in = SimulatedVehicles(self, self._scenario, self._options.seed)
        return self._built_in, "fly"

    def _advance(self) -> None:
        if self._conductor is None:
            for _ in range(WALL_SUBSTEPS):
                self._advance_with_wall_clock(UPDATE_PERIOD / WALL_SUBSTEPS)
            return
        self._built_in.report(self._now)
        self._conduct(self._conductor)
        self._built_in.obey(self._now)
        self._built_in.physics.advance(UPDATE_PERIOD)
        self._keep_pace(self._conductor)

    def _advance_with_wall_clock(self, duration: float) -> None:
        lag = time.monotonic() - self._due
        stamp = time.time() - lag
        if lag < duration:  # or else the odometry would be older than it looks
            self._built_in.report(stamp)
        self._due += duration
        time.sleep(max(self._due - time.monotonic(), 0.0))
        self._built_in.obey(stamp)
        self._built_in.physics.advance(duration)


def main() -> int:
    return run_node(SimulatorNode)


if __name__ == "__main__":
    sys.exit(main())
