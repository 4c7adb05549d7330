"""One robot with its real adapter, against a stand-in."""

import contextlib
import dataclasses
import math

from support.hangar import room
from support.stand_ins.mocap import Mocap
from support.stand_ins.network import ros_hangar

from multiexplore_ros.vehicles.settings import VehicleSettings

START = (2, 3, 0.8)
PX4 = {"kind": "px4", "namespace": "/px4_1", "origin_x": 2, "origin_y": 3}
PX4_MOCAP = {"kind": "px4", "pose_source": "topic"}
CRAZYFLIE = {"kind": "crazyswarm2", "world_frame": "world"}


@contextlib.contextmanager
def builder():
    """Makes the hangar of one robot, given its `vehicle` keys."""
    with contextlib.ExitStack() as stack:

        def make(vehicle, **keys):
            scenario = room([START], **keys)
            robot = dataclasses.replace(scenario.robots[0], vehicle=VehicleSettings(**vehicle))
            scenario = dataclasses.replace(scenario, robots=(robot,))
            return stack.enter_context(ros_hangar(scenario))

        yield make


def fly(build, kind, vehicle, **options):
    hangar = build(vehicle)
    mocap = hangar.add(Mocap) if vehicle.get("pose_source") else None
    device = hangar.add(kind, **options)
    hangar.launch().run(1)
    return hangar, device, mocap


def at_start(hangar):
    return math.dist(hangar.physics.positions[0], START) < 0.12
