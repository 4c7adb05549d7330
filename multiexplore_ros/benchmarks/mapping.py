"""Mapping: a scan against OctoMap's own library, an exploring team, and ten times the site."""

from __future__ import annotations

import dataclasses
import itertools
import math
import time
import tracemalloc
from collections.abc import Callable, Iterator
from random import Random
from typing import Any

import numpy as np

from multiexplore_ros.benchmarks import Figure, Inputs, Unavailable
from multiexplore_ros.benchmarks.sim import measure_cost
from multiexplore_ros.core.mapping.mapper import warm_up
from multiexplore_ros.core.mapping.sensor import Scan
from multiexplore_ros.core.team import MEMBER, Identity, Mode, Situation
from multiexplore_ros.core.vectors import Vec
from multiexplore_ros.core.world.world import World, as_vec
from multiexplore_ros.formats._fleet import make_mapper
from multiexplore_ros.formats.scenario import Scenario, load_scenario, parse_scenario
from multiexplore_ros.sim._fields import _shell
from multiexplore_ros.sim._interiors import _partitions, _wall
from multiexplore_ros.sim._sensors import Sensors
from multiexplore_ros.sim.runner import Simulation, simulate

RAYS, RATE, REACH, RESOLUTION = 20_000, 10.0, 10.0, 0.1
ROOM = 6.0  # m along each side
ROOMS, MORE_ROOMS = (5, 5), (25, 10)
SCANS = 10  # of each kind, for the comparison
TIMED_SCANS = 200  # in each site
NOISE = 1.1  # by which two timings of the same work may differ


def run(inputs: Inputs) -> Iterator[Figure]:
    warm_up()
    given = [scenario for path in inputs.scenarios if (scenario := load_scenario(path)).maps]
    for scenario in given or [office(ROOMS, robots=4)]:
        yield from _exploring(scenario)
    yield from _scaling()
    yield from _against_octomap()


def office(rooms: tuple[int, int], robots: int = 1, **sensor: Any) -> Scenario:
    """Rooms in a grid, with a door in every wall. The first few are the same at every size."""
    size, boxes = [ROOM * rooms[0], ROOM * rooms[1], 2.4], []
    for axis, at, first, last in _partitions(size, rooms).values():
        door = Random(f"{axis} {at:.0f} {first:.0f}").uniform(first + 0.5, last - 2.3)
        boxes += [
            _wall(axis, at, *ends, 0, size[2]) for ends in ((first, door), (door + 1.8, last))
        ]
    starts = [[2.2 + 1.6 * (k % 2), 2.2 + 1.6 * (k // 2), 1.2] for k in range(robots)]
    document = {
        "version": 1,
        "profile": "office",
        "parameters": {"sensing_range": 15, "obstacle_clearance": 0.3, "cruise_speed": 2},
        "sensor": {"range": REACH, "resolution": RESOLUTION} | sensor,
        "explore": True,
        "world": {
            "bounds": {"min": [0, 0, 0], "max": size},
            "boxes": [{"min": low, "max": high} for low, high in boxes + _shell(size)],
            "known": False,
        },
        "robots": [{"name": f"uav{k + 1}", "start": start} for k, start in enumerate(starts)],
    }
    return parse_scenario(document, name="office")


# A team


def _exploring(scenario: Scenario) -> Iterator[Figure]:
    cost, name = measure_cost(scenario), scenario.name
    goal = 3.0 if len(scenario.robots) <= 4 else None
    yield Figure(f"{name}: simulated time", cost.simulated, "s")
    yield Figure(f"{name}: speed", cost.simulated / cost.cpu, "× real time", goal)
    robots = [
        dataclasses.replace(
            r, sensor=r.sensor and dataclasses.replace(r.sensor, rate=RATE, rays=RAYS)
        )
        for r in scenario.robots
    ]
    load, traffic = _on_board(dataclasses.replace(scenario, robots=tuple(robots)))
    yield Figure(f"{name}: mapping and planning at {RATE:g} Hz", load, "% of a core", at_most=30)
    yield Figure(f"{name}: map traffic", traffic, "kB/s", at_most=15)


def _on_board(scenario: Scenario) -> tuple[float, float]:
    """The busiest robot's share of a core, and the most that one sends, over a whole mission."""
    spent, figures = [0.0] * len(scenario.robots), (0.0, 0.0)

    def timed(robot: int, work: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            started = time.process_time()
            result = work(*arguments)
            spent[robot] += time.process_time() - started
            return result

        return call

    def watch(simulation: Simulation) -> None:
        nonlocal figures
        swarm = simulation.swarm
        if swarm.steps == 1:
            for (k, robot), name in itertools.product(
                enumerate(swarm.robots), ("sense", "map", "plan")
            ):
                setattr(robot, name, timed(k, getattr(robot, name)))
        sent = max(robot.mapper.bytes_sent for robot in swarm.robots if robot.mapper)
        figures = 100 * max(spent) / swarm.clock, sent / 1000 / swarm.clock

    simulate(scenario, observer=watch)
    return figures


# One mapper


class _Rig:
    """A mapper that is carried from place to place, and scans at RATE."""

    def __init__(self, scenario: Scenario) -> None:
        self.mapper, self._now = make_mapper(scenario, Identity(0, 1)), 0.0
        self.mapper.region = scenario.explore
        self._sensors = Sensors(scenario, 0)

    def cast(self, place: Vec) -> Scan:
        return self._sensors.scan(0, np.array([place]), np.eye(3))

    def take(self, place: Vec, scan: Scan) -> tuple[float, float]:
        """CPU time of the insertion, and of all else: shapes, frontiers and both outlooks."""
        self._now, mapper = self._now + 1 / RATE, self.mapper
        members = np.zeros(1, MEMBER)
        mapper.observe(
            self._now, Situation(Mode.MISSION, place, place, 0.03, False, True, 1, 0, members)
        )
        started = time.process_time()
        mapper.insert(self._now, scan, place, np.eye(3))
        inserted = time.process_time()
        mapper.step(self._now)
        assert mapper.outlook.shut and mapper.outlook.shut.world
        return inserted - started, time.process_time() - inserted


def _mapped_office(rooms: tuple[int, int]) -> tuple[_Rig, float]:
    """After a scan in the middle of every room; with the most MB that were allocated."""
    scenario = office(rooms, rays=RAYS)
    tracemalloc.start()
    try:
        rig = _Rig(scenario)
        for i, j in itertools.product(*map(range, rooms)):
            place = (ROOM * (i + 0.5), ROOM * (j + 0.5), 1.2)
            rig.take(place, rig.cast(place))
        return rig, tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def _scaling() -> Iterator[Figure]:
    """Both sites get the same flight round one room, scan by scan in turn."""
    (small, less), (large, more) = _mapped_office(ROOMS), _mapped_office(MORE_ROOMS)
    times = np.zeros((2, 2))
    for angle in np.arange(TIMED_SCANS) * 0.1:
        place = (2.5 * ROOM + 2 * math.cos(angle), 2.5 * ROOM + 2 * math.sin(angle), 1.2)
        times += [rig.take(place, rig.cast(place)) for rig in (small, large)]
    yield Figure(f"memory for {ROOM**2 * math.prod(ROOMS):,.0f} m²", less, "MB")
    yield Figure("ten times the site: memory", more / less, "×", at_most=10)
    yield Figure(
        "ten times the site: inserting a scan", times[1, 0] / times[0, 0], "×", None, NOISE
    )
    yield Figure("ten times the site: all mapping", times[1].sum() / times[0].sum(), "×")


def _against_octomap() -> Iterator[Figure]:
    """Both begin with an empty map, and take the same scans from a sensor that moves."""
    try:
        import pyoctomap
    except ImportError:
        raise Unavailable("the comparison needs pyoctomap, from the `test` extra") from None
    scenario, random = office(ROOMS, rays=RAYS), np.random.default_rng(0)
    lofty = dataclasses.replace(scenario, world=World(((0, 0, -10), (30, 30, 12))), belief=None)
    for name, site in (("an office", scenario), ("returns at 1 to 10 m", lofty)):
        rig, tree, ours, theirs = _Rig(site), pyoctomap.OcTree(RESOLUTION), 0.0, 0.0
        for k in range(SCANS):
            place = as_vec((14.0 + 0.2 * k, 15.03, 1.21))
            scan = rig.cast(place)
            if site is lofty:
                scan.ranges[:] = random.uniform(1, REACH, len(scan.ranges))
            ours += rig.take(place, scan)[0]
            points = place + scan.directions * np.minimum(scan.ranges, 2 * REACH)[:, None]
            started = time.process_time()
            tree.insertPointCloud(points, np.array(place), REACH)
            theirs += time.process_time() - started
        yield Figure(f"a scan of {name}", 1000 * ours / SCANS, "ms")
        yield Figure(f"a scan of {name}: against pyoctomap", theirs / ours, "× as fast", 20)
