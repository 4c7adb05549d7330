"""Short random missions with crashes and radio outages, aimed at primes and cut vertices."""

import dataclasses
import itertools
from random import Random

import numpy as np
from scipy.sparse.csgraph import connected_components

from multiexplore_ros.core.connectivity.gate import in_contact
from multiexplore_ros.core.team import Role
from multiexplore_ros.formats.scenario import Fault, parse_scenario
from multiexplore_ros.sim.layouts import layout
from multiexplore_ros.sim.runner import Simulation

WORLDS = ("town", "office", "town", "office", "empty")
AIMS = ("cut vertex", "prime", "cut vertex", "anyone")
EXPLORERS, TARGETS_EACH = 5, 2


def fault_mission(number):
    """A scenario with one to three faults, to fly with seed `number`, and whom each fault hits.

    A flight repeats exactly, so each victim is picked by flying up to the time of its fault.
    """
    random = Random(f"faults {number}")
    document = layout(WORLDS[number % len(WORLDS)], number, 12)
    del document["robots"][random.randint(8, 12) :]
    if number % 3 == 2:
        document["radio"] = {"latency": 0.05, "jitter": 0.02, "loss": 0.2}
    for index, robot in enumerate(document["robots"]):
        robot["targets"] = robot["targets"][: TARGETS_EACH if index < EXPLORERS else 0]
    scenario, hits, at = parse_scenario(document), [], 0.0
    for _ in range(random.randint(1, 3)):
        at = round(at + random.uniform(1, 12), 2)
        simulation = Simulation(scenario, seed=number)
        while simulation.time < at and simulation.ending is None:
            simulation.step()
        if simulation.ending is not None:
            break
        kinds = {"prime": _primes(simulation), "cut vertex": _cut_vertices(simulation)}
        robot = random.choice(kinds.get(random.choice(AIMS)) or simulation.swarm.living)
        if random.random() < 0.55:
            fault = Fault("crash", robot, at)
        else:
            fault = Fault("radio_outage", robot, at, round(random.uniform(0.5, 15), 1))
        scenario = dataclasses.replace(scenario, faults=(*scenario.faults, fault))
        hits.append([kind for kind, robots in kinds.items() if robot in robots])
    return scenario, hits


def _primes(simulation):
    swarm = simulation.swarm
    return [robot for robot in swarm.living if swarm.planners[robot].role == Role.PRIME_TRAVELER]


def _cut_vertices(simulation):
    scenario, living = simulation.scenario, simulation.swarm.living
    places = [tuple(place) for place in simulation.swarm.vehicles.positions.tolist()]
    links = np.zeros((len(places), len(places)), bool)
    for a, b in itertools.combinations(living, 2):
        links[a, b] = in_contact(scenario.world, scenario.parameters, places[a], places[b])

    def parts(without):
        kept = [robot for robot in living if robot != without]
        return connected_components(links[np.ix_(kept, kept)], directed=False)[0]

    return [robot for robot in living if parts(robot) > parts(None)]
