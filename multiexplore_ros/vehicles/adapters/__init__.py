"""One small adapter per kind of vehicle. Each imports its messages only when it is chosen."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.vehicles.base import Clock, Vehicle
from multiexplore_ros.vehicles.settings import VehicleSettings

if TYPE_CHECKING:
    from rclpy.node import Node

    from multiexplore_ros.vehicles.adapters.link import FrameTree, Link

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

    link = Link(node, name, settings, clock, frames)
    vehicle: Vehicle = _make(settings.kind, _ADAPTERS[settings.kind], link)
    return vehicle


def make_feed(
    node: Node, name: str, settings: VehicleSettings, clock: Clock, frames: FrameTree
) -> object:
    """What forwards motion capture to a vehicle that `needs_feed`, for as long as `node` spins."""
    from multiexplore_ros.vehicles.adapters.link import Link

    return _make("px4_feed", "Px4Feed", Link(node, name, settings, clock, frames))


def _make(module: str, kind: str, link: Link) -> Any:
    try:
        return getattr(importlib.import_module(f"{__name__}.{module}"), kind)(link)
    except ModuleNotFoundError as error:
        package = (error.name or "").partition(".")[0]
        if package not in _REMEDIES:
            raise
        remedy = _REMEDIES[package]
        raise InputError(f"{link.name} needs the ROS package {package}: {remedy}") from None
