"""The topic `goal`: a burst loses nothing in silence, and a repeat is no new goal."""

from __future__ import annotations

import math

from geometry_msgs.msg import PoseStamped

from multiexplore_ros.nodes.common import qos, topics
from multiexplore_ros.nodes.onboard.base import OnboardNode
from multiexplore_ros.vehicles.adapters.link import xyz

REPEAT_TIME = 3.0  # s after a goal, or its last repeat, within which the same is a repeat
_DIGITS = 2  # of a metre, to which two goals must agree
_SHOWN = 30.0  # s for which an overflow stays in the diagnostics


class Goals:
    def __init__(self, node: OnboardNode) -> None:
        self._box, self._node = node.mailbox(PoseStamped, topics.GOAL, qos.GOAL), node
        self._last, self._last_at, self._overflowed = "", -math.inf, -math.inf

    def take(self, now: float) -> list[PoseStamped]:
        """The new goals, oldest first."""
        arrived, new = self._box.take(), []
        if len(arrived) >= qos.GOAL.depth:
            self._overflowed = now
            self._node.dropped["goal_overflow"] += 1
            self._node.get_logger().error(self.problem(now), throttle_duration_sec=1)
        for goal in arrived:
            place = [round(value, _DIGITS) + 0.0 for value in xyz(goal.pose.position)]
            mark = f"{goal.header.frame_id} {place}"  # as text, so that NaN equals NaN
            if mark != self._last or now - self._last_at > REPEAT_TIME:
                new.append(goal)
            self._last, self._last_at = mark, now
        return new

    def problem(self, now: float) -> str:
        if now - self._overflowed > _SHOWN:
            return ""
        return f"{qos.GOAL.depth} goals or more came at once; any before the last so many are lost"
