"""The px4_feed node: motion capture in, PX4's external vision out.

It has a process of its own so that PX4 still knows where it is when the controller has died, and
lands where the team expects it to.
"""

from __future__ import annotations

import sys
import time

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.nodes.common.graph import robot_index
from multiexplore_ros.nodes.common.shell import IDLE_WAIT, Shell, run_node
from multiexplore_ros.nodes.common.transforms import Transforms
from multiexplore_ros.nodes.onboard.base import OnboardSettings, robot_name
from multiexplore_ros.vehicles.adapters import make_feed


class Px4FeedNode(Shell):
    def __init__(self) -> None:
        super().__init__("px4_feed")
        options = self.settings(OnboardSettings())
        mission = self.scenario(options.scenario)
        spec = mission.robots[robot_index(mission, robot_name(self, options))]
        if not spec.vehicle.needs_feed:
            raise InputError(f"{spec.name} is no PX4 under motion capture, and needs no px4_feed")
        self._feed = make_feed(self, spec.name, spec.vehicle, time.monotonic, Transforms(self))

    def run(self) -> int:
        """A signal ends the feed only once PX4 has landed; a third one ends it at once."""
        self.get_logger().info("ready")
        super().run()
        if self._feed.needed(time.monotonic()):
            self.get_logger().warning("feeding PX4 until it has landed")
        while self._feed.needed(time.monotonic()) and self.stop_requests <= 2:
            self.spin(IDLE_WAIT)
        return 0


def main() -> int:
    return run_node(Px4FeedNode)


if __name__ == "__main__":
    sys.exit(main())
