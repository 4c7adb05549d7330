"""Compiling the simulator's kernels ahead of a flight. Imports no ROS, and calls no controller."""

from __future__ import annotations

import numpy as np

from multiexplore_ros.core.team import UPDATE_PERIOD, Role
from multiexplore_ros.formats.resources import resource
from multiexplore_ros.formats.scenario import load_scenario
from multiexplore_ros.sim._aircraft import Aircraft
from multiexplore_ros.sim._terrain import Terrain
from multiexplore_ros.sim.monitor import Monitor
from multiexplore_ros.sim.radio import Radio


def warm_up() -> None:
    """One step of the physics, the radio and the judge."""
    scenario = load_scenario(resource("scenarios", "office.yaml"))
    physics, count = Aircraft(scenario, 0, flying=False), len(scenario.robots)
    physics.advance(UPDATE_PERIOD)
    Terrain(scenario.world, 0.1).clearance(physics.positions[0], 1.0)
    radio = Radio(scenario.radio, 1.0, count, np.random.default_rng(0))
    radio.broadcast(physics.positions, np.ones(count, bool), np.ones(count, bool))
    radio.deliver()
    Monitor(scenario, sortie=True).sample(0.0, physics.positions, [Role.CONNECTOR.label] * count)
