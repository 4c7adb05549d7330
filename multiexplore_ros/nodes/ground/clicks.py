"""The clicks node: each click in rviz becomes one target, for one robot."""

from __future__ import annotations

import sys
import zlib
from dataclasses import dataclass
from itertools import product

import numpy as np
from geometry_msgs.msg import Point, PointStamped, PoseStamped, Quaternion
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from multiexplore_ros.client import Fleet, FleetError, Target
from multiexplore_ros.core.declaration import declare
from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.parameters import Parameters
from multiexplore_ros.core.vectors import Floats, Vec
from multiexplore_ros.core.world.world import World, as_vec
from multiexplore_ros.nodes.common import qos, topics
from multiexplore_ros.nodes.common._repeats import Repeats
from multiexplore_ros.nodes.common.convert import _faced_in_map, _heading_of
from multiexplore_ros.nodes.common.graph import robot_index
from multiexplore_ros.nodes.common.mailbox import Mailbox
from multiexplore_ros.nodes.common.maps import MapFeed
from multiexplore_ros.nodes.common.shell import run_node
from multiexplore_ros.nodes.common.transforms import Transforms
from multiexplore_ros.nodes.ground import markers
from multiexplore_ros.nodes.ground.base import GroundNode, GroundSettings
from multiexplore_ros.nodes.ground.fleet_state import WITH_TEAM

FLOOR_SHARE = 0.15  # of the geofence's height: a click below this is on the floor
_DIRECTIONS = np.array([d / np.linalg.norm(d) for d in map(np.array, product((-1, 0, 1), repeat=3))
                        if d.any()])  # fmt: skip


@dataclass(frozen=True)
class ClickSettings(GroundSettings):
    robot: str = declare("", "Who gets the targets; if empty, the team chooses for each")
    dwell: float = declare(3.0, "Dwell at a clicked target", "s", 0, 86400)


def flyable_point(click: Vec, team: Floats, world: World, parameters: Parameters) -> Vec:
    """Where a click means: at the team's height if it is on the floor, and off any surface."""
    point, room = np.array(click), parameters.path_clearance
    if not ((world.low - room <= point) & (point <= world.high + room))[:2].all():
        raise InputError("it is outside the geofence")
    if point[2] < world.low[2] + FLOOR_SHARE * (world.high[2] - world.low[2]):
        point[2] = team[2]
    inset = np.minimum(room, (world.high - world.low) / 2)
    for radius in room * np.linspace(0, 2, 9):
        around = np.clip(point + radius * _DIRECTIONS, world.low + inset, world.high - inset)
        free = [place for place in around if world.clearance(place, room) >= room]
        if free:
            return as_vec(min(free, key=lambda place: np.linalg.norm(place - team)).round(3))
    raise InputError("there is no room to fly there")


class ClicksNode(GroundNode):
    def __init__(self) -> None:
        super().__init__("clicks", ClickSettings())
        if self.options.robot:
            robot_index(self.mission, self.options.robot)
        self._world, self._transforms = self.mission.world, Transforms(self)
        self._maps = MapFeed(self, self.options.map_topic, self._world, self._transforms)
        self._fleet, self._last_id, self._repeats = Fleet(), "", Repeats()
        self._notes = self.create_publisher(MarkerArray, topics.CLICK_MARKERS, qos.MARKERS)
        self._points = Mailbox(self, PointStamped, topics.CLICKED_POINT, qos.GOAL)
        self._poses = Mailbox(self, PoseStamped, topics.CLICKED_POSE, qos.GOAL)

    def work(self) -> None:
        self._world = self._maps.poll() or self._world
        clicks = [(each.header, each.point, None) for each in self._points.take()]
        clicks += [(m.header, m.pose.position, m.pose.orientation) for m in self._poses.take()]
        if len(clicks) >= qos.GOAL.depth:
            self.get_logger().error(f"{len(clicks)} clicks came at once; earlier ones may be lost")
        now = self.steady_time()
        for header, point, arrow in clicks:
            heading = arrow and _heading_of(arrow)
            if not self._repeats.is_new(now, header.frame_id, (point.x, point.y, point.z), heading):
                continue
            try:
                self._give(header, point, arrow)
            except (InputError, FleetError) as error:
                place = f"({point.x:.2f}, {point.y:.2f}, {point.z:.2f})"
                self.get_logger().error(f"the click at {place} gave no target: {error}")
                self._show_refusal(header, point, str(error))

    def close(self) -> None:
        self._fleet.close()
        self._maps.close()

    def _give(self, header: Header, point: Point, arrow: Quaternion | None) -> None:
        """A click with an `arrow` has no height of its own."""
        x, y, z = self._transforms.point(header.frame_id, (point.x, point.y, point.z))
        # Two ground stations make the same id of one click, and planners take an id once.
        mark = zlib.crc32(repr((header.stamp.sec, header.stamp.nanosec, x, y, z)).encode())
        id, robot, team = f"click-{mark:08x}", self.options.robot, self._team_centre()
        if id == self._last_id:
            return
        click = (x, y, z if arrow is None else float(team[2]))
        position = flyable_point(click, team, self._world, self.mission.parameters)
        target = Target(position, self.options.dwell, id, heading=arrow and _heading_of(arrow))
        target = _faced_in_map(target, self._transforms.placement(header.frame_id))
        self._last_id = self._fleet.append(robot, target) if robot else self._fleet.offer(target)
        self.get_logger().info(f"target {id} at {position} is given to {robot or 'the team'}")

    def _show_refusal(self, header: Header, point: Point, reason: str) -> None:
        """In the click's own frame, which TF may not join to `map`."""
        place = (point.x, point.y, point.z)
        if np.isfinite(place).all():
            note = markers._refusal_marker(place, reason, self.mission.parameters)
            note.header.frame_id = header.frame_id or note.header.frame_id
            self._notes.publish(MarkerArray(markers=[note]))

    def _team_centre(self) -> Floats:
        """Of the robots in the air or, while there are none, of their starts."""
        robots = self._fleet.status(wait=False).values()
        flying = [r.position for r in robots if r.phase in WITH_TEAM and not (r.fixed or r.silent)]
        starts = [spec.start for spec in self.mission.robots if not spec.fixed]
        return np.mean(flying or starts or [self._world.high], axis=0)


def main() -> int:
    return run_node(ClicksNode)


if __name__ == "__main__":
    sys.exit(main())
