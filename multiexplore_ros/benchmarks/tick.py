"""What one controller costs per millisecond, as a prime traveler with eight neighbours."""

from __future__ import annotations

import itertools
import runpy
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from time import thread_time
from typing import Any

import numpy as np

from multiexplore_ros.benchmarks import Figure, Inputs, Unavailable
from multiexplore_ros.core.connectivity.beacon import BEACON
from multiexplore_ros.core.controller import Controller, warm_up
from multiexplore_ros.core.parameters import Parameters
from multiexplore_ros.core.planning.astar import PathFinder
from multiexplore_ros.core.team import TICKS_PER_UPDATE, Directive, Identity, Mode, Role
from multiexplore_ros.core.vectors import Records
from multiexplore_ros.core.world.world import World

NEIGHBOURS = 8
UPDATES = 300
REFERENCE = Path(__file__).parents[2] / "test" / "support" / "reference_controller.py"


def run(inputs: Inputs) -> Iterator[Figure]:
    """Medians over the updates, with one Python call for each tick, as on a vehicle."""
    warm_up()
    reference = runpy.run_path(str(REFERENCE))["ReferenceTick"] if REFERENCE.is_file() else None
    ticks, updates, baselines = zip(*_time_updates(reference), strict=True)
    both = np.convolve(np.add(ticks, updates), (0.5, 0.5), "valid")  # every second writes a beacon
    tick, whole = median(ticks), median(both.tolist())
    yield Figure("tick alone", tick, "µs")
    yield Figure("tick, with its share of beacons and update", whole, "µs", at_most=50)
    if reference is None:
        raise Unavailable("the NumPy reference is in the tests; run this from a source checkout")
    yield Figure("NumPy reference, tick alone", median(baselines), "µs")
    yield Figure("speed-up, tick against tick", median(baselines) / tick, "×", at_least=10)
    yield Figure("speed-up, with the update on our side only", median(baselines) / whole, "×")


def _team() -> list[Controller]:
    """Nine travelers three abreast in a street, with the prime in the middle."""
    parameters = Parameters()
    walls = [((0, 0, 0), (100, 5.5, 12)), ((0, 14.5, 0), (100, 20, 12))]
    world = World(((0, 0, 0), (100, 20, 12)), walls)
    finder, team = PathFinder(world, parameters), []
    for robot, (y, x) in enumerate(itertools.product((10.0, 7.0, 13.0), (0.0, -3.5, 3.5))):
        start, goal = (6.0 + x, y, 6.0), (94.0 + x, y, 6.0)
        role = Role.SECONDARY_TRAVELER if robot else Role.PRIME_TRAVELER
        path = finder.plan(start, goal, parameters.target_radius)
        team.append(Controller(Identity(robot, NEIGHBOURS + 1), parameters, world, start))
        team[-1].set_mode(Mode.MISSION)
        team[-1].set_directive(Directive(role, path, goal, lead=not robot))
    return team


def _time_updates(reference: Any) -> Iterator[tuple[float, float, float]]:
    """For each update with all neighbours there: µs per tick in ticks, update and reference."""
    team = _team()
    prime, beacons = team[0], np.zeros(len(team), BEACON)
    unread: list[list[int]] = [[] for _ in team]

    def listen(robot: int) -> None:
        team[robot].observe(team[robot].setpoint[0], team[robot].setpoint[1])
        team[robot].receive(beacons, np.array(unread[robot], np.int64))
        unread[robot].clear()

    def broadcast(robot: int, beacon: Records) -> None:
        if team[robot].beacon_due:
            beacons[robot] = beacon[0]
            for senders in unread[:robot] + unread[robot + 1 :]:
                senders.append(robot)

    for _ in range(UPDATES):
        for robot in range(1, len(team)):
            listen(robot)
            broadcast(robot, team[robot].update())
            team[robot].advance(TICKS_PER_UPDATE)

        started = thread_time()
        listen(0)
        beacon = prime.update()
        prime.situation()
        update = thread_time() - started
        broadcast(0, beacon)

        baseline = _time_ticks(reference(prime).tick) if reference else np.nan
        tick = _time_ticks(prime.advance, 1)
        if len(prime.telemetry().neighbours) == NEIGHBOURS:
            yield tick, 1e6 * update / TICKS_PER_UPDATE, baseline


def _time_ticks(tick: Any, *arguments: int) -> float:
    started = thread_time()
    for _ in range(TICKS_PER_UPDATE):
        tick(*arguments)
    return 1e6 * (thread_time() - started) / TICKS_PER_UPDATE
