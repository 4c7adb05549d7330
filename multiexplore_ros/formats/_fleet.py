"""A robot's controller as its fleet's file describes it, for the nodes and the simulator alike."""

from __future__ import annotations

import dataclasses
import zlib
from functools import lru_cache

from multiexplore_ros.core.controller import Controller
from multiexplore_ros.core.parameters import Parameters
from multiexplore_ros.core.team import Identity
from multiexplore_ros.core.world.world import World
from multiexplore_ros.formats.scenario_types import Scenario

# s for which a vehicle flies on at its last speed, by airframe or adapter. PX4's is the longest.
_COAST_TIMES = {"ideal": 0.45, "crazyflie": 0.6, "crazyswarm2": 0.6}
_LONGEST_COAST = 1.0
_OWN_AFFAIR = ("policy", "coast_time")  # robots may differ in these
_PARTS = (
    "other parameters",
    "other flight settings",
    "another geofence, boxes or zones",
    "another map",
)


def flown_parameters(scenario: Scenario, simulated: bool) -> Parameters:
    """The parameters, with the coast time of the fleet's vehicles unless one is given."""
    kinds = [robot.vehicle.kind for robot in scenario.robots if not robot.fixed]
    kinds = [scenario.conditions.airframe] if simulated else kinds
    usual = max(_COAST_TIMES.get(kind, _LONGEST_COAST) for kind in kinds)
    return dataclasses.replace(
        scenario.parameters, coast_time=scenario.parameters.coast_time or usual
    )


def make_controller(scenario: Scenario, identity: Identity, simulated: bool) -> Controller:
    start = scenario.robots[identity.robot].start
    controller = Controller(identity, flown_parameters(scenario, simulated), scenario.world, start)
    controller.set_digests(digests(scenario))
    return controller


def digests(scenario: Scenario) -> list[int]:
    """A checksum for each of _PARTS. The list of robots is in none, since a robot may join."""
    shared = dataclasses.asdict(scenario.parameters)
    shared = {name: value for name, value in shared.items() if name not in _OWN_AFFAIR}
    texts = repr(shared), repr(dataclasses.asdict(scenario.flight))
    return [*(_checksum(text.encode()) for text in texts), *_world_digests(scenario.world)]


def differences(scenario: Scenario, controller: Controller) -> list[str]:
    """A sentence, if a teammate is heard whose fleet file is not this one."""
    found = controller.difference()
    if found is None:
        return []
    robot, part = found
    name = scenario.robots[robot].name if robot < len(scenario.robots) else f"robot {robot}"
    return [f"{name} has {_PARTS[part]}: give every robot the same fleet file and map"]


@lru_cache(maxsize=1)
def _world_digests(world: World) -> tuple[int, int]:
    shapes = (world.low, world.high, world.boxes, world.landing_zones, world.no_landing_zones)
    layout = repr([(shape + 0.0).tolist() for shape in shapes])
    voxels = world.voxels
    cells = b"" if voxels is None else repr(voxels.resolution).encode() + voxels.blocks.tobytes()
    return _checksum(layout.encode()), _checksum(cells + bytes([world.unknown_is_free]))


def _checksum(data: bytes) -> int:
    return zlib.crc32(data) % 0xFFFF + 1
