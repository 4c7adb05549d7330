"""rviz's configuration, with the camera on a scenario's site. Imports no ROS."""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np
import yaml

from multiexplore_ros.formats.resources import resource
from multiexplore_ros.formats.scenario import Scenario

WIDEST = 30  # × separation; in a wider view the robots' names cannot be read
HALF_ANGLE = math.radians(45 / 2)  # of rviz's camera, upward


def write_view(scenario: Scenario, folder: Path) -> Path:
    """It shows the whole geofence, or of a large one the part in which the team starts."""
    world, starts = scenario.world, np.array([robot.start for robot in scenario.robots])
    first, last, apart = starts.min(axis=0), starts.max(axis=0), scenario.parameters.separation
    size = np.minimum(world.high - world.low, np.maximum(WIDEST * apart, last - first + 2 * apart))
    centre = np.clip((first + last) / 2, world.low + size / 2, world.high - size / 2)
    distance = math.hypot(*size) / 2 / math.sin(HALF_ANGLE)
    settings = yaml.safe_load(resource("config", "multiexplore.rviz").read_text(encoding="utf-8"))
    settings["Visualization Manager"]["Views"]["Current"] |= {
        "Distance": round(distance, 2),
        "Focal Point": dict(zip("XYZ", centre.round(2).tolist(), strict=True)),
    }
    folder.mkdir(parents=True, exist_ok=True)
    file = folder / "multiexplore.rviz"
    file.write_text(yaml.safe_dump(settings, sort_keys=False), encoding="utf-8")
    return file
