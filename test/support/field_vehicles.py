"""A scenario's vehicles, with nothing but their drivers' topics and a clock that waits for robots.

`python -m support.field_vehicles SCENARIO TRACK` adds five lines of JSON a second to TRACK.
"""

import itertools
import json
import sys
import threading
import time

import rclpy

from multiexplore_ros.core.team import UPDATE_PERIOD
from multiexplore_ros.formats.scenario import load_scenario
from multiexplore_ros.nodes.common import graph
from multiexplore_ros.nodes.simulation.lockstep import Conductor
from multiexplore_ros.nodes.simulation.vehicles import SimulatedVehicles

PATIENCE = 600.0  # s


def main(path, track):
    rclpy.init(args=[], signal_handler_options=rclpy.SignalHandlerOptions.NO)
    node, scenario = rclpy.create_node("vehicles"), load_scenario(path)
    vehicles = SimulatedVehicles(node, scenario, seed=0)
    labels = [each.label for robot in scenario.robots for each in graph.robot(scenario, robot.name)]
    conductor, physics = Conductor(node, labels, threading.Event()), vehicles.physics
    with open(track, "w", buffering=1) as file:
        for step in itertools.count():
            if step % 5 == 0:
                truth = [physics.positions.tolist(), physics.motors_on.tolist()]
                print(json.dumps(truth), file=file)
            now, due = step * UPDATE_PERIOD, time.monotonic() + UPDATE_PERIOD
            vehicles.report(now)
            conductor.step(now, PATIENCE)
            vehicles.obey(now)
            physics.advance(UPDATE_PERIOD)
            time.sleep(max(due - time.monotonic(), 0.0))


if __name__ == "__main__":
    main(*sys.argv[1:])
