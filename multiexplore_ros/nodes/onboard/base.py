"""What a robot's controller, planner and mapper nodes have in common."""

from __future__ import annotations

import gc
import sys
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.publisher import Publisher
from rclpy.qos import QoSProfile

from multiexplore_ros.core.declaration import SettingError, accept_all, declare
from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.team import UPDATE_PERIOD, Identity
from multiexplore_ros.core.world.world import World
from multiexplore_ros.nodes.common import qos, topics
from multiexplore_ros.nodes.common.graph import robot_index
from multiexplore_ros.nodes.common.mailbox import Mailbox
from multiexplore_ros.nodes.common.maps import NOT_INSTALLED, MapFeed
from multiexplore_ros.nodes.common.shell import Shell
from multiexplore_ros.nodes.common.transforms import Transforms
from multiexplore_ros.nodes.onboard._parameter_files import idle_sections
from multiexplore_ros.nodes.onboard.pace import SimulatedPace, WallPace
from multiexplore_ros.nodes.onboard.state_file import _boot_number
from multiexplore_ros.vehicles.base import Every

MAX_RADIO_RATE = 8000  # messages a second on one topic; 256 robots send 6,400
RADIO_LIMIT = round(MAX_RADIO_RATE * UPDATE_PERIOD)
DIAGNOSTICS_PERIOD = 1.0  # s
_RADIO_DIAGNOSTICS_PERIOD = 10.0  # s, from a real vehicle
_LEAST_STATUS_RATE, _RADIO_STATUS_RATE, _FULL_STATUS_RATE = 2.0, 2.5, 12.5  # Hz


@dataclass(frozen=True)
class OnboardSettings:
    """Each of a robot's nodes declares all of these, so that one parameter file serves them."""

    scenario: str = declare("", "The fleet's scenario file")
    robot: str = declare("", "This robot's name in the scenario; the namespace if empty")
    map_topic: str = declare(topics.MAP, "Topic of octomap_msgs/Octomap; empty for none")
    wait_for_map: bool = declare(False, "Refuse to take off until a map has come on map_topic")
    state_folder: str = declare(
        "", "Where targets and orders are kept for a restart; $ROS_HOME/multiexplore if empty"
    )
    goal_dwell: float = declare(3.0, "Dwell of a target given on the topic `goal`", "s", 0, 86400)
    simulated_vehicle: bool = declare(False, "Fly the built-in simulator, whatever `vehicle` says")
    simulated_radio: bool = declare(False, "Talk through the built-in simulator's radio")
    status_rate: float = declare(
        0.0, "Of status and TF; 0 stands for 2.5, or 12.5 with a simulated vehicle", "Hz", 0, 12.5
    )
    map_period: float = declare(2.0, "Least time between two maps on `found`", "s", 0.2, 3600)
    map_file: str = declare("", "Where the mapper saves its map, as .bt; in state_folder if empty")

    def __post_init__(self) -> None:
        accept_all(self)
        if 0 < self.status_rate < _LEAST_STATUS_RATE:
            cause = f"must be at least {_LEAST_STATUS_RATE:g} Hz, or the robot seems silent"
            raise SettingError("status_rate", cause)

    @property
    def saves_bandwidth(self) -> bool:
        """Whether diagnostics, TF and paths are cut down, to fit a real radio."""
        return not (self.status_rate or self.simulated_vehicle)

    @property
    def status_period(self) -> float:
        """In s."""
        usual = _FULL_STATUS_RATE if self.simulated_vehicle else _RADIO_STATUS_RATE
        return 1 / (self.status_rate or usual)


class OnboardNode(Shell):
    """One of a robot's nodes: its identity, its time, its map and its diagnostics."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.options: OnboardSettings = self.settings(OnboardSettings())
        self.mission = self.scenario(self.options.scenario)
        self.refuse_unknown_parameters()
        if not (self.mission.parameters.guard or self.options.simulated_vehicle):
            raise SettingError("guard", "only a simulation may switch the guard off")
        index = robot_index(self.mission, robot_name(self, self.options))
        for warning in idle_sections(sys.argv, name, [robot.name for robot in self.mission.robots]):
            self.get_logger().warning(warning)
        self.spec = self.mission.robots[index]
        self.identity = Identity(
            index,
            len(self.mission.robots),
            self.mission.fleet,
            _boot_number(self.options.state_folder, self.mission.fleet, f"{self.spec.name}.{name}"),
            self.spec.fixed,
        )
        self.on_wall_clock = not self.get_parameter("use_sim_time").value
        self.pace = WallPace(self) if self.on_wall_clock else SimulatedPace(self, self._on_no_clock)
        self.transforms = Transforms(self)
        map_topic = "" if self.mission.maps else self.options.map_topic
        self.maps = MapFeed(self, map_topic, self.mission.given_world, self.transforms)
        self.maps._leave_out_team(self.mission.parameters.obstacle_clearance)
        if self.options.wait_for_map and not self.maps.available:
            cause = NOT_INSTALLED if self.options.map_topic else "map_topic is empty"
            if self.mission.maps:
                cause = "a team with sensors makes its own, and starts from the scenario's"
            raise SettingError("wait_for_map", f"no map can come: {cause}")
        thrifty = self.options.saves_bandwidth
        self.diagnostics_pace = Every(_RADIO_DIAGNOSTICS_PERIOD if thrifty else DIAGNOSTICS_PERIOD)
        self._diagnostics = self.create_publisher(
            DiagnosticArray, topics.DIAGNOSTICS, qos.DIAGNOSTICS
        )

    def join_radio(
        self, kind: Any, channel: topics.Channel, raw: bool
    ) -> tuple[Publisher, Mailbox]:
        """Both ends of a topic that the whole team shares."""
        simulated = self.options.simulated_radio
        sent, heard = (channel.sent, channel.heard) if simulated else (channel.direct,) * 2
        publisher = self.create_publisher(kind, sent, qos.RADIO)
        return publisher, Mailbox(self, kind, heard, qos.RADIO, raw, self.dropped)

    def show_radio(self, kind: Any, channel: topics.Channel) -> Callable[[Callable[[], Any]], None]:
        """A function that publishes a message for watchers. It makes none unless there are any."""
        names = [channel.direct] + [channel.sent] * self.options.simulated_radio
        publishers = [self.create_publisher(kind, name, qos.RADIO) for name in names]

        def show(make: Callable[[], Any]) -> None:
            for publisher in publishers:
                if publisher.get_subscription_count():
                    publisher.publish(make())

        return show

    def mailbox(self, kind: Any, topic: str, profile: QoSProfile) -> Mailbox:
        return Mailbox(self, kind, topic, profile, dropped=self.dropped)

    def new_world(self) -> World | None:
        """A map that has come on the topic. Simulated time waits while it is built."""
        return self.maps.poll(block=not self.on_wall_clock)

    def announce_ready(self) -> None:
        """From here on nothing is compiled, and no collection walks the start-up's objects."""
        gc.collect()
        gc.freeze()
        self.get_logger().info("ready")

    def drops(self, of_core: Mapping[str, int]) -> dict[str, int]:
        """Every message refused so far, by reason."""
        return dict(self.dropped + self.maps.dropped + Counter(of_core))

    def diagnose(self, level: bytes, summary: str, values: Mapping[str, object]) -> None:
        if self.maps.problem:
            level, summary = max(level, DiagnosticStatus.WARN), f"{summary}; {self.maps.problem}"
        status = DiagnosticStatus(
            level=level,
            name=f"{self.spec.name}: {self.get_name()}",
            hardware_id=self.spec.name,
            message=summary,
            values=[KeyValue(key=key, value=_text(value)) for key, value in values.items()],
        )
        message = DiagnosticArray(status=[status])
        message.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(message)

    def _on_no_clock(self, reason: str) -> None:
        self.get_logger().warning(reason, throttle_duration_sec=30)
        self.diagnose(DiagnosticStatus.WARN, reason, {})

    def close(self) -> None:
        self.maps.close()


def robot_name(node: Shell, options: OnboardSettings) -> str:
    """The robot that a node belongs to."""
    namespace = node.get_namespace()
    name = options.robot or namespace.lstrip("/")
    if not name or namespace != f"/{name}":
        raise InputError(
            f"a robot's nodes run in its namespace, not in {namespace}: "
            f"add --ros-args -r __ns:=/{name or 'NAME'}"
        )
    return name


def _text(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)
