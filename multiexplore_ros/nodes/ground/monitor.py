"""The monitor node: markers for rviz, the team's λ2 and its diagnostics. It only listens."""

from __future__ import annotations

import math
import sys

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from nav_msgs.msg import Path
from std_msgs.msg import Float64
from visualization_msgs.msg import MarkerArray

from multiexplore_ros import msg
from multiexplore_ros.core.connectivity.weights import weight_matrix
from multiexplore_ros.core.planning.targets import MAX_COORDINATE
from multiexplore_ros.core.team import Role
from multiexplore_ros.core.world.world import World
from multiexplore_ros.nodes.common import qos, topics
from multiexplore_ros.nodes.common._found import FoundFeed
from multiexplore_ros.nodes.common.mailbox import Mailbox
from multiexplore_ros.nodes.common.maps import MapFeed
from multiexplore_ros.nodes.common.shell import run_node
from multiexplore_ros.nodes.common.transforms import Transforms
from multiexplore_ros.nodes.ground import markers
from multiexplore_ros.nodes.ground.base import GroundNode, GroundSettings
from multiexplore_ros.nodes.ground.fleet_state import SILENT_AFTER, WITH_TEAM, FleetState
from multiexplore_ros.sim.geometry import Geometry, measure

DIAGNOSTICS_PERIODS = 10


class MonitorNode(GroundNode):
    """It judges by the positions that the robots report, each as old as its last status."""

    def __init__(self) -> None:
        super().__init__("monitor", GroundSettings())
        self._world, self._limits = self.mission.given_world, self.mission.parameters
        self._names = [robot.name for robot in self.mission.robots]
        self._heard: dict[int, tuple[float, msg.Status]] = {}
        self._targets, self._periods = FleetState(), 0
        self._path_markers: dict[int, object] = {}
        measure(self._world, self._limits, np.array([self._world.low]), [0])  # compiles

        self._maps = MapFeed(self, self.options.map_topic, self._world, Transforms(self))
        self._statuses = Mailbox(self, msg.Status, topics.STATUS, qos.STATUS)
        self._progress = Mailbox(self, msg.Progress, topics.PROGRESS, qos.PROGRESS)
        self._paths = [
            Mailbox(self, Path, topics.of_robot(name, topics.PATH), qos.PATH)
            for name in self._names
        ]
        publisher = self.create_publisher
        self._fleet_view = publisher(MarkerArray, topics.FLEET_MARKERS, qos.MARKERS)
        self._path_view = publisher(MarkerArray, topics.PATH_MARKERS, qos.LATCHED_MARKERS)
        self._world_view = publisher(MarkerArray, topics.WORLD_MARKERS, qos.LATCHED_MARKERS)
        self._found_view = publisher(MarkerArray, topics.FOUND_MARKERS, qos.LATCHED_MARKERS)
        self._found: FoundFeed | None = None
        self._lambda2 = publisher(Float64, topics.LAMBDA2, qos.LAMBDA2)
        self._diagnostics = publisher(DiagnosticArray, topics.DIAGNOSTICS, qos.DIAGNOSTICS)
        self._show_world()
        self._found_view.publish(MarkerArray(markers=[markers._clearing()]))  # of an earlier flight

    def work(self) -> None:
        now = self.steady_time()
        self._listen(now)
        self._show_paths()
        if (world := self._maps.poll()) is not None:
            self._world = world
            self._show_world()
        robots = [status for _, (_, status) in sorted(self._heard.items()) if _is_located(status)]
        silent = {s.name for at, s in self._heard.values() if abs(now - at) > SILENT_AFTER}
        team = [robot for robot in robots if robot.phase in WITH_TEAM and robot.name not in silent]
        self._show_found([robot for robot in robots if robot.name not in silent])
        shape, links = self._graph(team)
        if shape is not None:
            self._lambda2.publish(Float64(data=shape.lambda2))
        if self._fleet_view.get_subscription_count():
            targets = [target for target in self._targets.targets() if not target.state.final]
            drawn = markers.fleet_markers(robots, silent, links, targets, self._limits)
            self._fleet_view.publish(MarkerArray(markers=drawn))
        if self._periods % DIAGNOSTICS_PERIODS == 0:
            self._diagnose(team, silent, shape)
        self._periods += 1

    def close(self) -> None:
        self._maps.close()

    def _listen(self, now: float) -> None:
        for status in self._statuses.take():
            ours = status.fleet == self.mission.fleet
            if ours and self._names[status.robot : status.robot + 1] == [status.name]:
                self._heard[status.robot] = (now, status)
        for progress in self._progress.take():
            self._targets.take_progress(progress)

    def _show_world(self) -> None:
        drawn = markers.world_markers(self._world, self._limits)
        self._world_view.publish(MarkerArray(markers=drawn))

    def _show_found(self, robots: list[msg.Status]) -> None:
        """One robot's map, and only while it is looked at: it takes much of the radio."""
        source = ""
        if self.mission.maps and robots and self._found_view.get_subscription_count():
            blind = [spec.sensor is None for spec in self.mission.robots]
            best = min(robots, key=lambda r: (r.phase not in WITH_TEAM, r.fixed, blind[r.robot]))
            source = best.name
        if source != (self._found.robot if self._found else ""):
            if self._found:
                self._found.close()
            self._found = FoundFeed(self, source) if source else None
        if self._found and (found := self._found.latest()):
            seen = World((self._world.low, self._world.high), voxels=found.voxels)
            drawn = markers._found_markers(seen, found.frontiers, self._limits)
            self._found_view.publish(MarkerArray(markers=drawn))

    def _show_paths(self) -> None:
        new = {robot: path for robot, box in enumerate(self._paths) if (path := box.latest())}
        for robot, path in new.items():
            places = (pose.pose.position for pose in path.poses)
            points = np.array([(place.x, place.y, place.z) for place in places])
            self._path_markers[robot] = markers.path_marker(robot, points, self._limits)
        if new:
            self._path_view.publish(MarkerArray(markers=list(self._path_markers.values())))

    def _graph(
        self, team: list[msg.Status]
    ) -> tuple[Geometry | None, list[tuple[int, int, float]]]:
        if not team:
            return None, []
        positions, ids = np.array([r.position for r in team]), [r.robot for r in team]
        weights = weight_matrix(self._world.obstacles, positions, self._limits)
        pairs = np.argwhere(np.triu(weights)).tolist()
        links = [(ids[i], ids[j], float(weights[i, j])) for i, j in pairs]
        return measure(self._world, self._limits, positions, ids), links

    def _diagnose(self, team: list[msg.Status], silent: set[str], shape: Geometry | None) -> None:
        unheard = [name for robot, name in enumerate(self._names) if robot not in self._heard]
        primes = [robot.name for robot in team if robot.role == Role.PRIME_TRAVELER.label]
        warnings = [
            f"{trouble}: {', '.join(names)}"
            for trouble, names in (
                ("never heard", unheard),
                ("silent", sorted(silent)),
                ("stuck", [robot.name for robot in team if robot.stuck]),
                ("prime at once", primes if len(primes) > 1 else []),
            )
            if names
        ]
        values: dict[str, float] = {"robots in the team": len(team)}
        errors = []
        if shape is not None:
            limits = self._limits
            margins = {
                "link margin": shape.link_margin.value,
                "separation margin": shape.separation.value - limits.separation,
                "clearance margin": shape.clearance.value - limits.obstacle_clearance,
                "geofence margin": shape.fence.value,
            }
            values |= {"lambda2": shape.lambda2, "links": shape.links, **margins}
            if not any(robot.phase == "mission" for robot in team):  # it may still be assembling
                del margins["link margin"]
            errors = [f"{name} is {value:.2f} m" for name, value in margins.items() if value < 0]
        level = DiagnosticStatus.WARN if warnings else DiagnosticStatus.OK
        status = DiagnosticStatus(
            level=DiagnosticStatus.ERROR if errors else level,
            name="fleet: monitor",
            hardware_id=self.mission.fleet_name,
            message="; ".join(errors + warnings) or "every limit is kept",
            values=[KeyValue(key=key, value=f"{value:.4g}") for key, value in values.items()],
        )
        message = DiagnosticArray(status=[status])
        message.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(message)


def _is_located(status: msg.Status) -> bool:
    return math.hypot(*status.position) <= MAX_COORDINATE


def main() -> int:
    return run_node(MonitorNode)


if __name__ == "__main__":
    sys.exit(main())
