"""A robot stays on the ground beside a teammate with another protocol, fleet file or map."""

import dataclasses

import numpy as np
import pytest
from support.hangar import WiredVehicle, room

from multiexplore_ros.core.connectivity.beacon import BEACON
from multiexplore_ros.core.team import TICKS_PER_UPDATE, UPDATE_PERIOD, Identity
from multiexplore_ros.core.world.voxels import Voxels
from multiexplore_ros.formats._fleet import Avionics
from multiexplore_ros.nodes.common import graph, topics
from multiexplore_ros.sim.physics import Quadrotors
from multiexplore_ros.vehicles.phases import Command

STARTS = [(2, 2, 1), (4, 2, 1)]
USUAL = room(STARTS)


class Apron:
    """Two robots on the ground. Each has a fleet file of its own, and an id in it."""

    def __init__(self, second=USUAL, ids=(0, 1)):
        pairs, self.now = list(zip((USUAL, second), ids, strict=True)), 0.0
        pads = np.array([(*file.robots[id].start[:2], 0.0) for file, id in pairs])
        physics = Quadrotors(pads, seed=1, ground=pads[:, 2], flying=False)
        self.robots = [
            Avionics(file, Identity(id, 2, boot=k + 1), WiredVehicle(physics, k), simulated=True)
            for k, (file, id) in enumerate(pairs)
        ]

    def reasons(self):
        """What keeps each on the ground, after they have talked for three seconds."""
        heard = np.zeros(0, BEACON)
        for _ in range(75):
            self.now += UPDATE_PERIOD
            sent = [robot.update(self.now, heard) for robot in self.robots]
            heard = np.concatenate([heard[:0], *(each for each in sent if each is not None)])
            for robot in self.robots:
                robot.supervisor.planner_seen(self.now)
                robot.controller.advance(TICKS_PER_UPDATE)
        return [robot.supervisor.reason for robot in self.robots]


def with_pillar(x):
    return USUAL.world.with_voxels(Voxels.from_boxes(np.array([[(x, 6, 0), (x + 1, 7, 3)]]), 0.5))


@pytest.mark.parametrize(
    "second, cause",
    [
        (room(STARTS, parameters={"cruise_speed": 0.3}), "uav2 has other parameters"),
        (room(STARTS, flight={"finish": "home"}), "uav2 has other flight settings"),
        (room(STARTS, boxes=[((6, 6, 0), (7, 7, 1))]), "uav2 has another geofence, boxes or zones"),
        (dataclasses.replace(USUAL, world=with_pillar(1)), "uav2 has another map"),
        (room([STARTS[0], (2, 6, 1)]), "uav2 stands 4.5 m from its pad in this fleet file"),
    ],
)
def test_a_teammate_with_another_file_is_named(second, cause):
    apron = Apron(second)
    assert cause in apron.reasons()[0]
    reply = apron.robots[0].supervisor.command(apron.now, Command.START)
    assert not reply.accepted and cause in reply.reason


def test_two_robots_with_one_id_both_stay_down():
    reasons = Apron(room(STARTS[::-1]), ids=(0, 0)).reasons()
    assert all("the same place in their lists" in reason for reason in reasons)


def test_a_longer_list_or_another_policy_is_no_objection():
    longer = room([*STARTS, (6, 2, 1)], parameters={"policy": "paper"})
    assert Apron(longer).reasons() == ["", ""]


def test_first_maps_from_a_topic_must_agree_but_live_ones_need_not():
    apron = Apron()
    first, second = apron.robots
    first.set_world(with_pillar(1))
    assert "uav2 has another map" in apron.reasons()[0]
    second.set_world(with_pillar(1))
    assert apron.reasons() == ["", ""]
    first.set_world(with_pillar(3))
    assert apron.reasons() == ["", ""]


def test_a_robot_that_awaits_its_map_is_not_blamed_for_the_files():
    apron = Apron()
    apron.robots[0].set_world(with_pillar(1))
    apron.robots[1].await_map()
    ready, waiting = apron.reasons()
    assert ready == "" and "map" in waiting and "uav1" not in waiting


@pytest.mark.ros
def test_a_controller_of_protocol_1_is_named_and_a_mere_watcher_is_served(tmp_path, monkeypatch):
    import rclpy
    from support.swarm import TIMEOUT, Swarm, write_scenario

    from multiexplore_ros import msg
    from multiexplore_ros.client import Fleet, Refused
    from multiexplore_ros.nodes.common import qos
    from multiexplore_ros.nodes.common.mailbox import Mailbox

    robots = [{"name": "new", "start": [2, 2, 1]}]
    world = {"bounds": {"min": [0, 0, 0], "max": [6, 6, 3]}}
    scenario = write_scenario(tmp_path, profile="office", world=world, robots=robots)
    processes = graph.simulated_swarm(scenario, tmp_path / "run", stay=True, witness="later")
    with Swarm(processes, tmp_path) as swarm:
        watcher = Mailbox(swarm.node, msg.Beacon, topics.BEACONS, qos.RADIO)
        beacon = swarm.until(watcher.latest)
        assert (beacon.protocol, beacon.fleet) == (2, scenario.fleet)
        assert beacon.vehicle == pytest.approx((2, 2, 0), abs=0.05)
        swarm.until(
            lambda: swarm.phases() == {"new": "grounded"} and not swarm.status["new"].reason
        )

        old = rclpy.create_node("controller", namespace="old", context=swarm.node.context)
        old.create_subscription(msg.Beacon, topics.BEACONS, lambda _: None, qos.RADIO)
        swarm.until(lambda: "old speaks protocol 1" in swarm.status["new"].reason)
        reply = swarm.command("new", "start")
        assert not reply.accepted and "old speaks protocol 1" in reply.reason
        monkeypatch.setenv("ROS_DOMAIN_ID", str(swarm.domain))
        with Fleet(timeout=TIMEOUT) as fleet:
            swarm.until(fleet._link.mixture)
            with pytest.raises(Refused, match="start was not sent: old speaks protocol 1"):
                fleet.command("start")
        old.destroy_node()
        swarm.until(lambda: not swarm.status["new"].reason)
