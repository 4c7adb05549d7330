"""Random faults that hit where it hurts."""

from __future__ import annotations

import dataclasses
from random import Random

from multiexplore_ros.core.team import Role
from multiexplore_ros.formats.scenario import Fault, Scenario
from multiexplore_ros.sim.geometry import measure
from multiexplore_ros.sim.runner import Simulation

INTERVAL = (5.0, 30.0)  # s from one fault to the next
OUTAGE = (1.0, 10.0)  # s


def with_faults(scenario: Scenario, count: int, seed: int, sortie: bool = False) -> Scenario:
    """The scenario with `count` more faults, or fewer if its mission ends first.

    Crashes and radio outages are equally likely. They hit the prime traveler, the robot that the
    graph can least do without, and any robot, in turn. The victims are found by flying the mission
    up to each fault, so they hold for this seed only.
    """
    random, at = Random(f"faults {seed}"), 0.0
    for k in range(count):
        at = round(at + random.uniform(*INTERVAL), 1)
        try:
            simulation = Simulation(scenario, seed=seed, sortie=sortie)
            while simulation.time < at and simulation.ending is None:
                simulation.step()
        except Exception:
            break  # whoever flies this scenario meets the same error, and can replay it
        if simulation.ending is not None or len(simulation.swarm.living) < 2:
            break
        victims = (_primes, _linchpins, _anybody)[(seed + k) % 3](simulation)
        robot = random.choice(victims or _anybody(simulation))
        outage = Fault("radio_outage", robot, at, round(random.uniform(*OUTAGE), 1))
        fault = outage if random.random() < 0.5 else Fault("crash", robot, at)
        scenario = dataclasses.replace(scenario, faults=(*scenario.faults, fault))
    return scenario


def _anybody(simulation: Simulation) -> list[int]:
    return simulation.swarm.living


def _primes(simulation: Simulation) -> list[int]:
    swarm = simulation.swarm
    return [robot for robot in swarm.living if swarm.planners[robot].role == Role.PRIME_TRAVELER]


def _linchpins(simulation: Simulation) -> list[int]:
    """The cut vertices or, if there are none, the robot whose loss leaves the least margin."""
    scenario, swarm, margins = simulation.scenario, simulation.swarm, {}
    for robot in swarm.living:
        rest = [other for other in swarm.living if other != robot]
        shape = measure(scenario.world, scenario.parameters, swarm.vehicles.positions[rest], rest)
        margins[robot] = shape.link_margin.value
    worst = max(min(margins.values()), 0.0)
    return [robot for robot, margin in margins.items() if margin <= worst]
