"""The controller node, which also notes when each setpoint had left, and by which pose."""

from __future__ import annotations

import array
import os
import sys
import time
from pathlib import Path

from multiexplore_ros.core.vectors import Floats
from multiexplore_ros.nodes.common.shell import run_node
from multiexplore_ros.nodes.onboard.controller import ControllerNode
from multiexplore_ros.vehicles.adapters.generic import GenericVehicle


class TimedController(ControllerNode):
    """It ends without a landing, and leaves rows of two float64 in the file $SETPOINT_TIMES."""

    def __init__(self) -> None:
        super().__init__()
        vehicle, self._times = self._vehicle, array.array("d")
        assert isinstance(vehicle, GenericVehicle)
        transmit = vehicle.transmit

        def timed(setpoint: Floats) -> None:
            transmit(setpoint)
            if vehicle.source.pose is not None:
                self._times.extend((vehicle.source.pose.stamp, time.monotonic()))

        vehicle.transmit = timed  # type: ignore[method-assign]

    def _depart(self, why: str) -> bool:
        return False

    def close(self) -> None:
        super().close()
        Path(os.environ["SETPOINT_TIMES"]).write_bytes(self._times.tobytes())


if __name__ == "__main__":
    sys.exit(run_node(TimedController))
