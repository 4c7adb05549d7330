"""One small adapter per kind of vehicle. Each imports its messages only when it is chosen."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from multiexplore_ros.core._plugins import find_class
from multiexplore_ros.core.declaration import SettingError
from multiexplore_ros.core.errors import InputError
from multiexplore_ros.vehicles.base import Clock, Vehicle
from multiexplore_ros.vehicles.settings import VehicleSettings

if TYPE_CHECKING:
    from rclpy.node import Node

    from multiexplore_ros.vehicles.adapters._earth import Earth
    from multiexplore_ros.vehicles.adapters.link import FrameTree
    from multiexplore_ros.vehicles.adapters.px4_feed import Px4Feed

_GROUP = "multiexplore_ros.vehicles"  # of entry points
_ADAPTERS = {
    "generic": f"{__name__}.generic:GenericVehicle",
    "px4": f"{__name__}.px4:Px4Vehicle",
    "crazyswarm2": f"{__name__}.crazyswarm2:CrazyswarmVehicle",
}
_METHODS = [name for name in vars(Vehicle) if not name.startswith("_")]
_REMEDIES = {
    "px4_msgs": "build the branch of px4_msgs that matches the firmware in this workspace",
    "crazyflie_interfaces": "install Crazyswarm2",
    "vicon_receiver": "build the humble branch of ros2-vicon-receiver in this workspace",
    "tf2_msgs": "install ros-$ROS_DISTRO-tf2-ros",
    "trajectory_msgs": "install ros-$ROS_DISTRO-trajectory-msgs",
}


def make_vehicle(
    node: Node,
    name: str,
    settings: VehicleSettings,
    clock: Clock,
    frames: FrameTree,
    senses: bool = False,
    earth: Earth | None = None,
) -> Vehicle:
    """The adapter for robot `name`, with its topics on `node`. `clock` gives steady seconds."""
    from multiexplore_ros.vehicles.adapters.link import Link

    with _packages_named(name):
        adapter = find_class("vehicle.kind", settings.kind, _GROUP, _ADAPTERS)
        lacking = [method for method in _METHODS if not callable(getattr(adapter, method, None))]
        if lacking:
            cause = f"{settings.kind!r} is no vehicle adapter: it lacks {', '.join(lacking)}"
            raise SettingError("vehicle.kind", cause)
        vehicle: Vehicle = adapter(Link(node, name, settings, clock, frames, senses, earth))
    return vehicle


def make_feed(
    node: Node, name: str, settings: VehicleSettings, clock: Clock, frames: FrameTree
) -> Px4Feed:
    """What forwards motion capture to a vehicle that `needs_feed`, for as long as `node` spins."""
    from multiexplore_ros.vehicles.adapters.link import Link

    with _packages_named(name):
        from multiexplore_ros.vehicles.adapters.px4_feed import Px4Feed

        return Px4Feed(Link(node, name, settings, clock, frames))


@contextmanager
def _packages_named(robot: str) -> Iterator[None]:
    try:
        yield
    except ModuleNotFoundError as error:
        package = (error.name or "").partition(".")[0]
        if package not in _REMEDIES:
            cause = f"the adapter of {robot} needs the module {error.name}, which is not installed"
            raise InputError(cause) from None
        raise InputError(f"{robot} needs the ROS package {package}: {_REMEDIES[package]}") from None
