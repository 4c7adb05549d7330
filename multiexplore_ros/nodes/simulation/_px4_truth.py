"""Where PX4's simulated vehicles really are. No robot reads this."""

from __future__ import annotations

import bisect
import math
import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from numpy.typing import NDArray
from px4_msgs.msg import VehicleLocalPosition, VehicleStatus
from rclpy.node import Node

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.vectors import Floats, Vec
from multiexplore_ros.formats._sdf_vehicles import (
    POSE_RATE,
    centre_heights,
    control_service,
    pose_topic,
)
from multiexplore_ros.formats.scenario import Fault, Scenario
from multiexplore_ros.nodes.common import qos, topics
from multiexplore_ros.nodes.common.convert import seconds, stamp_of
from multiexplore_ros.nodes.common.mailbox import Mailbox
from multiexplore_ros.nodes.common.shell import Shell
from multiexplore_ros.vehicles._jumps import plus
from multiexplore_ros.vehicles.adapters.link import xyz
from multiexplore_ros.vehicles.adapters.px4 import ARMED
from multiexplore_ros.vehicles.adapters.px4_estimate import topic_name
from multiexplore_ros.vehicles.frames import enu_from_ned

SIH_TRUTH = "vehicle_local_position_groundtruth"
_LEAD = 2.5 / POSE_RATE  # s for which Gazebo may run ahead of the robots
_REPEAT = 1.0  # s of wall time, after which Gazebo is asked again
_POLL = 0.02  # s
_SIH_SILENCE, _SIH_START = 5.0, 120.0  # s
_SIH_DELAY = 0.25  # s
_SIH_BACKLOG = 2.0  # s; older positions would belie what the robots report
_SILENT = "no longer says where it truly is"
_UNPUBLISHED = f"does not publish {SIH_TRUTH}: add that to its dds_topics.yaml, and build it again"
_TOO_SLOW = "this machine is too slow or too busy for SIH: the judge is {:.1f} s behind the flight"


class TruthLost(Exception):
    """The flight cannot be judged any more. The argument says why."""


class Px4Fleet:
    """The true positions, and whose motors run. A subclass keeps the positions up to date."""

    def __init__(self, node: Node, scenario: Scenario) -> None:
        self.world, self.time = scenario.world, 0.0
        self._flyers = {i: spec for i, spec in enumerate(scenario.robots) if not spec.fixed}
        self.positions: Floats = np.array(
            [spec.start if spec.fixed else spec.vehicle.origin for spec in scenario.robots], float
        )
        self.motors_on = np.zeros(len(scenario.robots), bool)
        self._tracks = {robot: _Track() for robot in self._flyers}
        self._statuses = self._listen(node, VehicleStatus, "vehicle_status")

    @property
    def physics(self) -> Px4Fleet:
        return self

    @property
    def down(self) -> NDArray[np.bool_]:
        return ~self.motors_on

    def strike(self, fault: Fault) -> None:
        """Only faults of the radio are let through to here, and they leave the vehicle alone."""

    def watch_motors(self) -> list[int]:
        """The robots that have armed or disarmed since the last call."""
        before = self.motors_on.copy()
        for robot, box in self._statuses.items():
            if (status := box.latest()) is not None:
                self.motors_on[robot] = status.arming_state == ARMED
        return np.flatnonzero(before != self.motors_on).tolist()

    def _listen(self, node: Node, kind: Any, name: str) -> dict[int, Mailbox]:
        topic = topic_name(kind, "out", name)
        return {
            robot: Mailbox(node, kind, topics.of_robot(spec.name, topic), qos.BODY)
            for robot, spec in self._flyers.items()
        }


class _Track:
    """One vehicle's true positions, by the time of its simulator."""

    def __init__(self) -> None:
        self.rows: list[tuple[float, ...]] = []  # t, x, y and z

    @property
    def end(self) -> float:
        return self.rows[-1][0] if self.rows else -math.inf

    def at(self, time: float) -> list[float]:
        """The position. What lies well before `time` is forgotten."""
        del self.rows[: max(bisect.bisect(self.rows, time, key=lambda row: row[0]) - 1, 0)]
        times, *axes = zip(*self.rows[:2], strict=True)
        return [float(np.interp(time, times, axis)) for axis in axes]


class SihFleet(Px4Fleet):
    """Each vehicle reports its place in a world of its own, which begins at its pad.

    Its clock falls behind the wall's whenever it is kept waiting, and its reports come in bursts.
    So each track is played back a little late, smoothly, and no faster than it was flown.
    """

    def __init__(self, node: Node, scenario: Scenario) -> None:
        super().__init__(node, scenario)
        self._truths = self._listen(node, VehicleLocalPosition, SIH_TRUTH)
        self._due = dict.fromkeys(self._flyers, _SIH_START)
        self._earth = scenario.origin
        self._played: dict[int, float] = {}  # on each vehicle's clock

    @property
    def complete(self) -> bool:
        return len(self._played) == len(self._flyers)

    def read(self, now: float) -> None:
        elapsed, self.time = now - self.time, now
        for robot, box in self._truths.items():
            spec, track = self._flyers[robot], self._tracks[robot]
            for truth in box.take():
                x, y, z = enu_from_ned((truth.x, truth.y, min(truth.z, 0.0)))  # its ground is soft
                home = self._home(spec.vehicle.origin, truth)
                track.rows.append((1e-6 * truth.timestamp, *plus(home, (x, y, z))))
                self._due[robot] = now + _SIH_SILENCE
            if now > self._due[robot]:
                raise TruthLost(f"the PX4 of {spec.name} {_SILENT if track.rows else _UNPUBLISHED}")
            if track.rows:
                played = self._played.get(robot, track.end)
                if track.end - played > _SIH_BACKLOG and self.motors_on.any():
                    raise TruthLost(_TOO_SLOW.format(track.end - played))
                rate = min((track.end - played) / _SIH_DELAY, 1.0)
                self._played[robot] = played = played + rate * elapsed
                self.positions[robot] = track.at(played)

    def _home(self, pad: Vec, truth: Any) -> Vec:
        """SIH rounds the latitude at which it is told to begin, by up to 0.2 m."""
        if self._earth is None:
            return pad
        x, y, _ = self._earth.to_map(truth.ref_lat, truth.ref_lon, 0.0)
        return (x, y, pad[2])


class GazeboFleet(Px4Fleet):
    """Gazebo stays paused, but for the time that it is allowed. So it waits for slow nodes."""

    def __init__(self, node: Shell, scenario: Scenario, world: str) -> None:
        super().__init__(node, scenario)
        try:
            from ros_gz_interfaces.srv import ControlWorld
        except ImportError:
            raise InputError("Gazebo needs ros_gz_interfaces: install ros_gz_bridge") from None
        self._stopping: threading.Event = node.stopping
        self._spin: Callable[[float], None] = node.spin
        self._control = node.create_client(ControlWorld, control_service(world))
        self._request = ControlWorld.Request()
        self._answer: Any = None
        self._centres = centre_heights(scenario)
        self._poses = {
            robot: Mailbox(node, PoseStamped, pose_topic(spec.name), qos.BODY)
            for robot, spec in self._flyers.items()
        }

    def reach(self, now: float, patience: float) -> None:
        """Wait until Gazebo has passed `now`, and take the positions of that moment."""
        self._allow(now + _LEAD)
        asked = began = time.monotonic()
        for robot, box in self._poses.items():
            track = self._tracks[robot]
            while self._extend(robot) < now and not self._stopping.is_set():
                box.wait(_POLL)
                if time.monotonic() - asked > _REPEAT:
                    if time.monotonic() - began > patience:
                        raise TruthLost(f"no pose has come from Gazebo for {patience:g} s")
                    self._allow(now + _LEAD)
                    asked = time.monotonic()
            if track.rows:
                self.positions[robot] = track.at(now)
        self.time = now

    def _allow(self, until: float) -> None:
        """Told to run to a time that it has passed, as after its play button, it would run on."""
        self._spin(0.0)
        if self._answer is not None and not self._answer.done():
            self._control.remove_pending_request(self._answer)
        control = self._request.world_control
        control.pause = max(map(self._extend, self._poses)) >= until
        control.run_to_sim_time = stamp_of(until)
        self._answer = self._control.call_async(self._request)

    def _extend(self, robot: int) -> float:
        track, centre = self._tracks[robot], self._centres[self._flyers[robot].name]
        for pose in self._poses[robot].take():
            x, y, z = xyz(pose.pose.position)
            track.rows.append((seconds(pose.header.stamp), x, y, z - centre))
        return track.end
