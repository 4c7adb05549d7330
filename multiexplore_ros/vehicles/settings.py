"""How the team flies (scenario key `flight`) and what each robot is (key `vehicle`)."""

from __future__ import annotations

import re
from dataclasses import dataclass

from multiexplore_ros.core.declaration import SettingError, accept_all, declare
from multiexplore_ros.core.vectors import Vec

KINDS = ("generic", "px4", "crazyswarm2")
POSE_SOURCES = ("vehicle", "topic", "tf", "vicon_position")
_ROS_NAME = re.compile(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)


@dataclass(frozen=True)
class FlightSettings:
    """Speeds and thresholds of the flight phases, which every robot of a team shares."""

    takeoff_speed: float = declare(0.7, "Speed of the climb to `start`", "m/s", 0.05, 5)
    landing_speed: float = declare(0.5, "Speed of the descent", "m/s", 0.05, 3)
    start_tolerance: float = declare(
        0.5, "A vehicle on the ground stands this close to the point under `start`", "m", 0.01, 50
    )
    arming_timeout: float = declare(10.0, "A take-off that has not armed is dropped", "s", 1, 120)
    pose_timeout: float = declare(0.3, "A pose this old is stale: hold", "s", 0.05, 10)
    pose_patience: float = declare(2.0, "Land after this long without a pose", "s", 0.1, 60)
    planner_timeout: float = declare(2.0, "A planner silent this long is stale: hold", "s", 0.2, 60)
    lag_timeout: float = declare(
        1.0, "A vehicle beyond max_tracking_error for this long lags: hold", "s", 0.05, 60
    )
    hold_patience: float = declare(
        30.0,
        "Land after this long of no planner, map or sensor, lag, a jump or a stalled take-off",
        "s",
        0.5,
        3600,
    )
    geofence_patience: float = declare(5.0, "Land after this long out of bounds", "s", 0.1, 600)
    isolation_patience: float = declare(
        60.0, "Land after this long without hearing any other robot", "s", 5, 3600
    )
    recovery_time: float = declare(0.5, "A fault must be gone this long to resume", "s", 0, 60)
    takeoff_battery: float = declare(0.4, "Least charge to take off with", "", 0, 1)
    low_battery: float = declare(
        0.2, "Below this charge, with the endurance unknown: go home; below half, land", "", 0, 1
    )
    handover_time: float = declare(2.0, "Hold before landing for battery or isolation", "s", 0, 60)
    finish: str = declare(
        "hover",
        "After the last target: `hover` waits for more; `home` returns to the pads and lands",
        choices=("hover", "home"),
    )
    pose_jump: float = declare(
        0.25, "A pose that jumps this far: hold until `resume`", "m", 0.02, 50
    )
    error_patience: float = declare(
        10.0, "Land after this long of a position error too large for the limits", "s", 0.1, 600
    )
    battery_reserve: float = declare(
        15.0, "Flight time to have left on touchdown, where the endurance is known", "s", 0, 3600
    )
    yaw_rate: float = declare(90.0, "Fastest turn, for a sensor or a heading", "°/s", 5, 360)
    takeoff_anywhere: bool = declare(
        False, "Take off away from the pad too, if that is safe; PX4 with world.origin always may"
    )

    def __post_init__(self) -> None:
        accept_all(self)
        if self.pose_patience <= self.pose_timeout:
            raise SettingError("pose_patience", "must exceed pose_timeout")
        if self.takeoff_battery < self.low_battery:
            raise SettingError("takeoff_battery", "must not be below low_battery")


@dataclass(frozen=True)
class VehicleSettings:
    """One robot's hardware. Relative names are resolved in the robot's namespace."""

    kind: str = declare(
        "generic",
        "The adapter: a built-in one, a plug-in's name, or `module:Class`",
        choices=KINDS,
        pluggable=True,
    )
    namespace: str = declare(
        "", "Namespace of the autopilot or driver, such as `/px4_1`; the robot's own if empty"
    )
    system_id: int = declare(0, "PX4: MAV_SYS_ID; 0 accepts the one it reports", "", 0, 255)
    origin_x: float = declare(
        0.0, "Where the vehicle's coordinates have their zero", "m", -1e5, 1e5
    )
    origin_y: float = declare(0.0, "As origin_x", "m", -1e5, 1e5)
    origin_z: float = declare(0.0, "As origin_x", "m", -1e5, 1e5)
    world_frame: str = declare(
        "map", "Poses in this frame need no TF: its axes are `map`'s, and its zero is the origin"
    )
    pose_source: str = declare(
        "vehicle",
        "The vehicle's own estimate, or motion capture: a PoseStamped topic, TF, or a topic of "
        "vicon_receiver/Position",
        choices=POSE_SOURCES,
    )
    mocap_topic: str = declare("pose", "Motion capture: the topic")
    mocap_frame: str = declare(
        "",
        "Motion capture: the body's TF frame. If empty, the robot's name; a Crazyflie's NAME_mocap",
    )
    mocap_scale: float = declare(1.0, "Motion capture: metres per unit; 0.001 for mm", "", 1e-4, 10)
    mocap_jump: float = declare(
        0.25, "Motion capture: a pose this far from the prediction is refused", "m", 0.01, 10
    )
    mocap_agreement: float = declare(
        0.2, "The estimate on board must be this close to motion capture", "m", 0.01, 10
    )
    setpoint_rate: float = declare(50.0, "Setpoints sent to the vehicle", "Hz", 10, 1000)
    mocap_up: str = declare(
        "z", "Motion capture: its axis that points up; with y, its −z is north", choices=("z", "y")
    )
    backend: str = declare(
        "radio", "Crazyswarm2: `sim` if its server runs with backend:=sim", choices=("radio", "sim")
    )

    def __post_init__(self) -> None:
        accept_all(self)
        if self.namespace not in ("", "/") and not _ROS_NAME.fullmatch(self.namespace):
            raise SettingError("namespace", f"{self.namespace!r} is not a ROS name")
        if not _ROS_NAME.fullmatch(self.mocap_topic):
            raise SettingError("mocap_topic", f"{self.mocap_topic!r} is not a ROS name")
        if self.backend == "sim" and self.uses_mocap:
            raise SettingError(
                "pose_source", "must be `vehicle`: a simulation has no motion capture"
            )
        if self.pose_source == "vicon_position" and self.mocap_scale not in (1, 0.001):
            raise SettingError("mocap_scale", "vicon_receiver/Position is always in millimetres")
        if self.needs_feed and any(self.origin):
            raise SettingError(
                "origin_" + next(a for a, value in zip("xyz", self.origin, strict=True) if value),
                "must be 0 with motion capture: PX4 adopts the origin of the poses that it fuses",
            )

    @property
    def origin(self) -> Vec:
        """Where the vehicle's coordinates have their zero, in `map`."""
        return (self.origin_x, self.origin_y, self.origin_z)

    @property
    def uses_mocap(self) -> bool:
        return self.pose_source != "vehicle"

    @property
    def needs_feed(self) -> bool:
        """Whether motion capture must be forwarded to the vehicle's own estimator."""
        return self.kind == "px4" and self.uses_mocap
