"""Released imports go on working."""

import importlib
import subprocess
import sys

import numpy as np
import pytest

from multiexplore_ros.compat._table import MOVED
from multiexplore_ros.core.controller import Controller
from multiexplore_ros.core.parameters import Parameters
from multiexplore_ros.core.team import TICK, TICKS_PER_UPDATE, Identity, Mode
from multiexplore_ros.core.world.world import World

WORLD = World(((0, 0, 0), (30, 30, 10)))
PLACES = [(10.0, 10.0, 5.0), (13.0, 10.0, 5.0)]


@pytest.mark.ros
@pytest.mark.parametrize("old", MOVED)
def test_a_moved_module_is_the_same_under_its_old_name(old):
    if old == "nodes.launching":  # the folder launch/ passes for the ROS package
        pytest.importorskip("launch_ros")
    try:
        new = importlib.import_module(f"multiexplore_ros.{MOVED[old]}")
    except ModuleNotFoundError as error:
        if error.name.startswith("multiexplore_ros"):
            raise
        pytest.skip(f"needs {error.name}")
    assert importlib.import_module(f"multiexplore_ros.{old}") is new


@pytest.mark.ros
def test_a_module_that_became_a_package_keeps_its_names():
    from multiexplore_ros.nodes import onboard
    from multiexplore_ros.nodes.onboard.base import OnboardSettings

    assert onboard.OnboardSettings is OnboardSettings
    assert not hasattr(onboard, "never_released")


@pytest.mark.ros
def test_a_node_runs_under_its_old_name():
    command = [sys.executable, "-m", "multiexplore_ros.nodes.monitor"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 2
    assert "give the fleet's scenario file" in result.stderr


@pytest.mark.ros
def test_a_program_still_ferries_beacons_between_controllers():
    from multiexplore_ros.msg import Beacon
    from multiexplore_ros.nodes.beacon_wire import SIZE, decode, encode
    from rclpy.serialization import deserialize_message, serialize_message

    team = [Controller(Identity(k, 2), Parameters(), WORLD, PLACES[k]) for k in range(2)]
    for controller in team:
        controller.set_mode(Mode.HOLD)
    for _ in range(75):
        sent = [encode(controller.update()) for controller in team]
        messages = [deserialize_message(each, Beacon) for each in sent]
        for controller in team:
            controller.receive(decode([serialize_message(message) for message in messages]))
            controller.advance(TICKS_PER_UPDATE)
    assert [controller.telemetry().protected for controller in team] == [(1,), (0,)]
    assert {len(each) for each in sent} == {SIZE}
    assert (messages[1].news_robot[0], tuple(messages[1].vehicle)) == (1, PLACES[1])


@pytest.mark.slow
def test_the_retired_kernels_still_link_two_robots():
    from multiexplore_ros.core.connectivity.inbox import receive
    from multiexplore_ros.core.connectivity.membership import assembled
    from multiexplore_ros.core.connectivity.network import reset_network
    from multiexplore_ros.core.control.motion import STATE
    from multiexplore_ros.core.control.tick import advance
    from multiexplore_ros.core.control.update import shadow, update

    from multiexplore_ros.compat.protocol1.beacon import BEACON
    from multiexplore_ros.core.control.reference_filter import transition_matrix
    from multiexplore_ros.core.gains import filter_poles, pack_gains
    from multiexplore_ros.core.planning.path import COLUMNS

    states, outboxes = np.zeros((2, 1), STATE), np.zeros((2, 1), BEACON)
    fence, path = np.array([WORLD.low, WORLD.high]), np.zeros((2, COLUMNS))
    states["gains"] = pack_gains(Parameters())
    for robot, (gains, motion, network) in enumerate(states[:, 0]):
        reset_network(network, Identity(robot, 2))
        motion["transition"] = transition_matrix(filter_poles(Parameters()), TICK)
        motion["vehicle"], motion["mode"], motion["leeway"] = PLACES[robot], Mode.HOLD, 1.0
        shadow(gains, motion)
    for _ in range(50):
        for robot, state in enumerate(states):
            gains, _, network = state[0]
            receive(network, gains, WORLD.obstacles, PLACES[robot], outboxes[1 - robot, 0])
            update(state, WORLD.obstacles, fence, path, np.empty((256, 264)), outboxes[robot])
            advance(state, path, TICKS_PER_UPDATE, np.zeros((0, 4, 3)))
    assert all(assembled(state["network"]) for state in states[:, 0])
    assert (states["network"]["estimate"]["lambda2"] > 0).all()
