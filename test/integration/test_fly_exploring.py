"""A team with sensors, as ROS 2 processes against the simulator node."""

import json
import subprocess
import sys

import numpy as np
import pytest

pytest.importorskip("multiexplore_ros.msg")

from geometry_msgs.msg import PoseStamped
from support.shared import shared_file
from support.swarm import TIMEOUT, Swarm, read_summary, write_scenario
from visualization_msgs.msg import MarkerArray

from multiexplore_ros.client import Fleet, Target, TargetState
from multiexplore_ros.core.world.world import World
from multiexplore_ros.formats.octomap import read_octomap
from multiexplore_ros.nodes.common import graph, qos, topics
from multiexplore_ros.nodes.common.mailbox import Mailbox
from multiexplore_ros.vehicles.adapters.link import put
from multiexplore_ros.vehicles.frames import from_yaw

pytestmark = [pytest.mark.ros, pytest.mark.slow]

BOUNDS = {"min": [0, 0, 0], "max": [9, 5, 2.5]}
PILLAR = {"min": [4, 2, 0], "max": [4.6, 3, 2.5]}


def test_the_survey_referee_agrees(tmp_path):
    scenario, referee = map(shared_file, ("unknown/corridor_3.yaml", "survey_referee.py"))
    fly = [sys.executable, "-m", "multiexplore_ros", "fly", scenario, "--out", tmp_path]
    said = subprocess.run(fly, capture_output=True, text=True).stdout
    judge = [sys.executable, referee, scenario, tmp_path / "trajectory.csv"]
    verdict = json.loads(subprocess.run(judge, capture_output=True, text=True).stdout)
    assert verdict["broken"] == [] and "PASS" in said


def test_an_operator_has_a_camera_explore_a_region_and_face_a_heading(tmp_path, monkeypatch):
    camera = {"kind": "depth", "range": 3, "field_of_view": [87, 58], "rays": 3000}
    scenario = write_scenario(
        tmp_path,
        profile="office",
        parameters={"sensing_range": 8},
        world={"bounds": BOUNDS, "boxes": [PILLAR], "known": False},
        robots=[
            {"name": "base", "start": [0.7, 0.7, 1.2], "fixed": True},
            {"name": "uav", "start": [2, 1.5, 1.2], "sensor": camera},
        ],
    )
    processes = graph.simulated_swarm(scenario, tmp_path / "run", stay=True)
    processes += graph.ground_station(scenario, use_sim_time=True)[:1]
    with Swarm(processes, tmp_path) as swarm:
        monkeypatch.setenv("ROS_DOMAIN_ID", str(swarm.domain))
        view = Mailbox(swarm.node, MarkerArray, topics.FOUND_MARKERS, qos.LATCHED_MARKERS)
        goals = swarm.node.create_publisher(PoseStamped, "/uav/goal", qos.GOAL)
        swarm.until(lambda: swarm.phases().get("uav") == "mission")
        with Fleet(timeout=TIMEOUT) as fleet:
            fleet.explore(((0, 0, 0), (5, 5, 2.5)))
            swarm.until(lambda: drawn(view) >= {"found", "frontiers"})
            swarm.kill("/uav/mapper")
            assert "m³" in fleet.wait_explored(TIMEOUT)["uav"]

            id = fleet.append("uav", Target((2, 1.5, 1.2), dwell=6, look_at=(2, 0, 1)))
            fleet.wait(id, TargetState.ANCHORED)
            swarm.until(lambda: abs(swarm.status["uav"].heading + 90) < 25)
            goal = PoseStamped()
            put(goal.pose.position, (2, 2, 1.2))
            put(goal.pose.orientation, from_yaw(2.0))
            goals.publish(goal)
            swarm.until(lambda: abs(swarm.status["uav"].heading - np.degrees(2.0)) < 2)
            swarm.until(lambda: swarm.progress[-1].state == "done" and swarm.progress[-1].id != id)
            fleet.command("land")
        assert swarm.wait() == 0 and not read_summary(tmp_path / "run")["violations"]
    for name in ("uav", "base"):
        voxels = read_octomap(tmp_path / "run" / "found" / f"{name}.bt")
        assert World(tuple(BOUNDS.values()), voxels=voxels).clearance((3.5, 2.5, 1), 2) < 0.6
        unseen = World(tuple(BOUNDS.values()), voxels=voxels, unknown_is_free=False)
        assert unseen.clearance((3, 4, 1.2), 1) > 0.2 > unseen.clearance((8.8, 2.5, 1.2), 1)


def drawn(view):
    message = view.latest()
    return (
        {marker.ns for marker in message.markers if marker.action == marker.ADD}
        if message
        else set()
    )
