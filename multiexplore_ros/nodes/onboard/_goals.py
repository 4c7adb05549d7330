"""The topics `goal` and `goal_fix`: a burst loses nothing in silence, and a repeat is no goal."""

from __future__ import annotations

import math
from typing import NamedTuple

from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import NavSatFix

from multiexplore_ros.core.vectors import Vec
from multiexplore_ros.nodes.common import qos, topics
from multiexplore_ros.nodes.common._geodetic import GEODETIC
from multiexplore_ros.nodes.common._repeats import Repeats
from multiexplore_ros.nodes.common.convert import _heading_of
from multiexplore_ros.nodes.onboard._replays import is_replayed
from multiexplore_ros.nodes.onboard.base import OnboardNode
from multiexplore_ros.vehicles.adapters.link import xyz

_SHOWN = 30.0  # s for which an overflow stays in the diagnostics


class Goal(NamedTuple):
    frame: str
    position: Vec
    heading: float | None = None  # degrees, in `frame`


class Goals:
    def __init__(self, node: OnboardNode) -> None:
        self._poses, self._node = node.mailbox(PoseStamped, topics.GOAL, qos.GOAL), node
        self._fixes = node.mailbox(NavSatFix, topics.GOAL_FIX, qos.GOAL)
        self._repeats, self._overflowed = Repeats(), -math.inf

    def take(self, now: float) -> list[Goal]:
        """The new goals, oldest first."""
        poses, fixes = self._poses.take(), self._fixes.take()
        for messages, topic in ((poses, topics.GOAL), (fixes, topics.GOAL_FIX)):
            if messages and is_replayed(self._node, topic):
                messages.clear()
        if max(len(poses), len(fixes)) >= qos.GOAL.depth:
            self._overflowed = now
            self._node.dropped["goal_overflow"] += 1
            self._node.get_logger().error(self.problem(now), throttle_duration_sec=1)
        goals = (*map(_of_pose, poses), *map(self._of_fix, fixes))
        return [goal for goal in goals if self._repeats.is_new(now, *goal, goal.frame == GEODETIC)]

    def problem(self, now: float) -> str:
        if now - self._overflowed > _SHOWN:
            return ""
        return f"{qos.GOAL.depth} goals or more came at once; any before the last so many are lost"

    def _of_fix(self, fix: NavSatFix) -> Goal:
        origin = self._node.mission.origin
        height = fix.altitude - origin.altitude if origin else 0.0
        height = self._node.spec.start[2] if math.isnan(height) else height
        return Goal(GEODETIC, (fix.latitude, fix.longitude, height))


def _of_pose(pose: PoseStamped) -> Goal:
    return Goal(pose.header.frame_id, xyz(pose.pose.position), _heading_of(pose.pose.orientation))
