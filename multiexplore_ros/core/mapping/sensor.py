"""An obstacle sensor (scenario key `sensor`), and what it reports."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from multiexplore_ros.core.declaration import SettingError, accept_all, declare
from multiexplore_ros.core.vectors import Floats, Vec

KINDS = ("lidar", "depth")


@dataclass(frozen=True)
class Sensor:
    """Its axes are x forward, y left and z up. `field_of_view: [across, up]` sets two of these."""

    kind: str = declare("lidar", "A point cloud, or a depth image", choices=KINDS)
    range: float = declare(10.0, "Nothing further is mapped", "m", 0.5, 300, symbol="R_m")
    across: float = declare(360.0, "Field of view from side to side", "°", 10, 360)
    up: float = declare(90.0, "Field of view from bottom to top", "°", 10, 180)
    elevation: float = declare(
        0.0, "Lidar: the middle of its view, above its own level", "°", -80, 80
    )
    noise: float = declare(0.01, "σ of a range", "m", 0, 1)
    no_return: str = declare(
        "unknown",
        "What NaN or zero shows, where the ray's direction is known. +inf always shows free space",
        choices=("unknown", "free"),
    )
    body_radius: float = declare(
        0.0,
        "Returns this near to a robot are its airframe; 0 stands for a quarter of `separation`",
        "m",
        0,
        10,
    )
    resolution: float = declare(
        0.0,
        "Cell size of the team's map; 0 stands for about a third of `obstacle_clearance`",
        "m",
        0,
        5,
    )
    timeout: float = declare(
        1.0, "A sensor without a usable scan for this long is out", "s", 0.1, 60
    )
    topic: str = declare(
        "", "Of the PointCloud2 or the Image; `points` or `depth/image` in the namespace if empty"
    )
    info_topic: str = declare("", "Depth: of the CameraInfo; `camera_info` beside `topic` if empty")
    placed_by: str = declare(
        "mount", "The vehicle's pose and the next six values, or TF", choices=("mount", "tf")
    )
    x: float = declare(0.0, "Its place on the vehicle: forward", "m", -5, 5)
    y: float = declare(0.0, "To the left", "m", -5, 5)
    z: float = declare(0.0, "Up", "m", -5, 5)
    roll: float = declare(0.0, "Its turn on the vehicle, about x", "°", -180, 180)
    pitch: float = declare(0.0, "About y; above 0, it looks down", "°", -180, 180)
    yaw: float = declare(0.0, "About z", "°", -180, 180)
    rate: float = declare(5.0, "Simulation: scans", "Hz", 0.5, 25)
    rays: int = declare(10_000, "Simulation: in each scan", "", 100, 1_000_000)

    def __post_init__(self) -> None:
        accept_all(self)
        if self.kind == "depth" and max(self.across, self.up) > 170:
            raise SettingError("across", "a depth camera sees at most 170° either way")
        if abs(self.elevation) + self.up / 2 > 90:
            raise SettingError("elevation", "with half of the view's height, it exceeds 90°")
        if 0 < self.resolution < 0.02:
            raise SettingError("resolution", "must be at least 0.02 m")

    @property
    def is_narrow(self) -> bool:
        """Whether its robot must turn to look around."""
        return self.across < 300

    @property
    def mounting(self) -> NDArray[np.float64]:
        """The rotation (3, 3) from its axes to the vehicle's."""
        r, p, y = (math.radians(angle) for angle in (self.roll, self.pitch, self.yaw))
        about_x = [[1, 0, 0], [0, math.cos(r), -math.sin(r)], [0, math.sin(r), math.cos(r)]]
        about_y = [[math.cos(p), 0, math.sin(p)], [0, 1, 0], [-math.sin(p), 0, math.cos(p)]]
        about_z = [[math.cos(y), -math.sin(y), 0], [math.sin(y), math.cos(y), 0], [0, 0, 1]]
        return np.asarray(np.array(about_z) @ np.array(about_y) @ np.array(about_x), float)

    def placed(self, position: Vec, attitude: Floats) -> tuple[Vec, Floats]:
        """Its origin, and the rotation from its axes to the map's, on a vehicle in this pose."""
        x, y, z = (position + attitude @ (self.x, self.y, self.z)).tolist()
        return (x, y, z), attitude @ self.mounting


class Scan(NamedTuple):
    """Rays, in the sensor's own axes. Those whose direction is unknown are left out.

    As in REP 117, a range of +inf is nothing within reach, −inf something too near to measure, and
    NaN no information.
    """

    directions: NDArray[np.float32]  # (n, 3), of unit length
    ranges: NDArray[np.float32]  # (n,), in m
