"""Small indoor scenarios with sensors, and mappers that are fed by hand."""

import numpy as np

from multiexplore_ros.core.team import MEMBER, Identity, Mode, Presence, Situation
from multiexplore_ros.core.world.world import World, as_vec
from multiexplore_ros.formats._fleet import make_mapper
from multiexplore_ros.formats.scenario import parse_scenario
from multiexplore_ros.sim._fields import _shell
from multiexplore_ros.sim._sensors import Sensors

HEIGHT = 2.4
LIDAR = {"kind": "lidar", "range": 5, "rays": 4000}
CAMERA = {"kind": "depth", "range": 4, "rays": 2000}


def wall(x, y, **keys):
    """From floor to ceiling. `x` and `y` are its ends."""
    return {"min": [x[0], y[0], 0], "max": [x[1], y[1], HEIGHT], **keys}


def room(size, *robots, boxes=(), world=(), parameters=(), **keys):
    """An unknown room with walls, floor and ceiling. A robot is (x, y), or a mapping with `at`."""
    specs = [dict(robot) if isinstance(robot, dict) else {"at": robot} for robot in robots]
    for k, spec in enumerate(specs):
        spec |= {"name": f"uav{k + 1}", "start": [*spec.pop("at"), 1.2]}
    bounds = {"min": [0, 0, 0], "max": [*size, HEIGHT]}
    shell = [{"min": low, "max": high} for low, high in _shell(bounds["max"])]
    limits = {"sensing_range": 8, "obstacle_clearance": 0.3, "cruise_speed": 1.5}
    return parse_scenario(
        {
            "version": 1,
            "profile": "office",
            "parameters": limits | dict(parameters),
            "sensor": LIDAR,
            "world": {"bounds": bounds, "boxes": [*boxes, *shell], "known": False} | dict(world),
            "robots": specs,
            **keys,
        }
    )


def errand(start, goal, **keys):
    return {"at": start, "targets": [{"position": [*goal, 1.2], "dwell": 0.2}], **keys}


def state_at(voxels, point):
    """`occupied`, `free` or `unknown`."""
    cell = np.floor(np.divide(point, voxels.resolution))
    for name in ("occupied", "free"):
        cubes = getattr(voxels, name)
        if ((cubes[:, :3] <= cell) & (cell < cubes[:, :3] + cubes[:, 3:])).all(axis=1).any():
            return name
    return "unknown"


def room_at(voxels, point, cap=2.0):
    """The distance to the nearest occupied cell's centre."""
    return World(((0, 0, 0), (1, 1, 1)), voxels=voxels).clearance(point, cap)


def cells_of(mapper):
    return mapper._grid.generations


class Bench:
    """The mappers of a team that hovers at its starts. `hears(receiver, sender)` is the radio."""

    def __init__(self, scenario):
        self.scenario, self.sensors, self.now = scenario, Sensors(scenario, 0), 0.0
        self.places = np.array([robot.start for robot in scenario.robots])
        self.hears = lambda receiver, sender: True
        self.packets = []
        self.mappers = [self.new_mapper(robot) for robot in range(len(self.places))]

    def new_mapper(self, robot):
        mapper = make_mapper(self.scenario, Identity(robot, len(self.places)))
        mapper.observe(self.now, self.situation(robot))
        return mapper

    def situation(self, robot):
        members, here = np.zeros(len(self.places), MEMBER), as_vec(self.places[robot])
        members["robot"], members["position"] = range(len(members)), self.places
        members["presence"], members["mode"] = Presence.PRESENT, Mode.MISSION
        return Situation(
            Mode.MISSION, here, here, 0.03, False, True, 2 ** len(members) - 1, 0, members
        )

    def scan(self, robot=0, times=1):
        for _ in range(times):
            scan = self.sensors.scan(robot, self.places, np.eye(3))
            self.mappers[robot].observe(self.now, self.situation(robot))
            self.mappers[robot].insert(self.now, scan, self.places[robot], np.eye(3))
        return scan

    def talk(self, seconds):
        for _ in range(round(seconds / 0.04)):
            self.now += 0.04
            for sender, mapper in enumerate(self.mappers):
                if packet := mapper.step(self.now):
                    self.packets.append(packet)
                    for receiver, other in enumerate(self.mappers):
                        if receiver != sender and self.hears(receiver, sender):
                            other.receive(self.now, packet)

    def agree(self):
        return all(np.array_equal(cells_of(self.mappers[0]), cells_of(m)) for m in self.mappers)
