"""What the ground station's nodes share. Nothing in flight depends on any of them."""

from __future__ import annotations

import time
from dataclasses import dataclass
from typing import Any

from multiexplore_ros.core.declaration import accept_all, declare
from multiexplore_ros.nodes.common import topics
from multiexplore_ros.nodes.common.shell import _CLOCK_PATIENCE, Shell, _no_clock

MAX_CALLBACKS = 4  # in one period: /clock, TF and requests for parameters


@dataclass(frozen=True)
class GroundSettings:
    scenario: str = declare("", "The fleet's scenario file")
    map_topic: str = declare(topics.MAP, "Topic of octomap_msgs/Octomap; empty for none")

    def __post_init__(self) -> None:
        accept_all(self)


class GroundNode(Shell):
    """Works in periods of the wall clock, and reads its mailboxes in each."""

    period = 0.1  # s

    def __init__(self, name: str, defaults: GroundSettings) -> None:
        super().__init__(name)
        self.options: Any = self.settings(defaults)
        self.mission = self.scenario(self.options.scenario)
        self.refuse_unknown_parameters()
        self.simulated_time = bool(self.get_parameter("use_sim_time").value)

    def run(self) -> int:
        self.get_logger().info("ready")
        patience = time.monotonic() + _CLOCK_PATIENCE
        while not self.stopping.wait(self.period):
            self.catch_up()
            if self.simulated_time and time.monotonic() > patience and not self.steady_time():
                self.get_logger().warning(_no_clock(self), throttle_duration_sec=30)
            self.work()
        return 0

    def catch_up(self) -> None:
        for _ in range(MAX_CALLBACKS):
            self.spin(0.0)

    def steady_time(self) -> float:
        """Seconds on the simulator's clock if that is in use, and else on one that never jumps."""
        if self.simulated_time:
            return float(self.get_clock().now().nanoseconds * 1e-9)
        return time.monotonic()

    def work(self) -> None:
        raise NotImplementedError
