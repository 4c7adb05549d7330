"""One small adapter per kind of vehicle. Each imports its messages only when it is chosen."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.vehicles.base import Clock, Vehicle
from multiexplore_ros.vehicles.settings import VehicleSettings

if TYPE_CHECKING:
    from rclpy.node import Node

    from multiexplore_ros.vehicles.adapters.link import FrameTree

_ADAPTERS = {"generic": "GenericVehicle", "px4": "Px4Vehicle", "crazyswarm2": "CrazyswarmVehicle"}
_REMEDIES = {
    "px4_msgs": "build the branch of px4_msgs that matches the firmware in this workspace",
    "crazyflie_interfaces": "install Crazyswarm2",
    "tf2_msgs": "install ros-$ROS_DISTRO-tf2-ros",
    "trajectory_msgs": "install ros-$ROS_DISTRO-trajectory-msgs",
}


def make_vehicle(
    node: Node, name: str, settings: VehicleSettings, clock: Clock, frames: FrameTree
) -> Vehicle:
    """The adapter for robot `name`, with its topics on `node`. `clock` gives steady seconds."""
    from multiexplore_ros.vehicles.adapters.link import Link

    try:
        module = importlib.import_module(f"{__name__}.{settings.kind}")
        adapter = getattr(module, _ADAPTERS[settings.kind])
        vehicle: Vehicle = adapter(Link(node, name, settings, clock, frames))
    except ModuleNotFoundError as error:
        package = (error.name or "").partition(".")[0]
        if package not in _REMEDIES:
            raise
        raise InputError(f"{name} needs the ROS package {package}: {_REMEDIES[package]}") from None
    return vehicle
