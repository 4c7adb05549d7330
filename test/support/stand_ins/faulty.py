"""The controller node, with a callback that raises an exception on each message on `fail`."""

import sys

from std_msgs.msg import Empty

from multiexplore_ros.nodes.common.shell import run_node
from multiexplore_ros.nodes.onboard.controller import ControllerNode


class FaultyController(ControllerNode):
    def __init__(self):
        super().__init__()
        self.create_subscription(Empty, "fail", lambda _: 1 / 0, 1)


if __name__ == "__main__":
    sys.exit(run_node(FaultyController))
