"""One flight over DDS in which an operator changes everything that can be changed."""

import math

import numpy as np
import pytest

pytest.importorskip("multiexplore_ros.msg")

from nav_msgs.msg import Path
from support.outside_messages import provide
from support.swarm import TIMEOUT, Swarm, read_summary, write_scenario

from multiexplore_ros.client import UNTIL_DONE, Fleet, Refused, Target
from multiexplore_ros.core.world.voxels import Voxels
from multiexplore_ros.formats.octomap import encode_binary
from multiexplore_ros.nodes.common import graph, qos, topics
from multiexplore_ros.nodes.common.mailbox import Mailbox

pytestmark = pytest.mark.ros

CELL_GAP = 0.1  # m from a cell, for 0.25 m from its centre
WALL = 6.0  # y of its face
PILLAR = np.array([[6.4, 3.8, 0.0], [7.2, 5.2, 3.0]])
BY_THE_WALL, BEYOND_THE_PILLAR, FAR = (2.5, 5.2, 1.5), (9.0, 4.3, 1.5), (11.0, 1.0, 1.5)


def octomap(boxes, frame="map"):
    from octomap_msgs.msg import Octomap

    message = Octomap(id="OcTree", binary=True, resolution=0.2)
    message.header.frame_id = frame
    message.data.frombytes(encode_binary(Voxels.from_boxes(boxes, 0.2)))
    return message


def gap_to_pillar(points):
    return np.linalg.norm(points - np.clip(points, *PILLAR), axis=1).min()


def points_of(path):
    return np.array([[getattr(pose.pose.position, k) for k in "xyz"] for pose in path.poses])


def test_targets_a_pilot_and_a_new_obstacle_in_flight(tmp_path, monkeypatch):
    provide("octomap_msgs")
    scenario = write_scenario(
        tmp_path,
        profile="office",
        world={
            "bounds": {"min": [0, 0, 0], "max": [12, 8, 3]},
            "boxes": [{"min": [0, WALL, 0], "max": [5, WALL + 0.2, 3]}],
        },
        robots=[{"name": "a", "start": [2.5, 4, 1.2]}, {"name": "b", "start": [1.5, 3, 1.2]}],
    )
    options = {"stay": True, "speed": 4.0, "land": False, "time_limit": 90}
    processes = graph.simulated_swarm(scenario, tmp_path / "run", **options)
    loud_cache = {"NUMBA_DEBUG_CACHE": "1", "PYTHONUNBUFFERED": "1"}
    with Swarm(processes, tmp_path, loud_cache) as swarm:
        monkeypatch.setenv("ROS_DOMAIN_ID", str(swarm.domain))
        with Fleet(timeout=TIMEOUT) as fleet:
            maps = swarm.node.create_publisher(type(octomap([PILLAR])), topics.MAP, qos.LIVE_MAP)
            swarm.until(lambda: list(swarm.phases().values()) == ["mission"] * 2)
            edit_the_queue(swarm, fleet)
            pilot_toward_the_wall(swarm, fleet)
            block_the_path(swarm, fleet, maps)
            fleet.command("land")
            assert swarm.wait() == 1  # a target expired, and one was rejected
        for process in processes[1:]:
            before, _, after = swarm.log(process.label).partition("]: ready\n")
            assert "[cache]" in before and "[cache]" not in after, process.label

    summary = read_summary(tmp_path / "run")
    assert summary["violations"] == []
    assert {target["id"]: target["state"] for target in summary["targets"]} == {
        "wall": "visited",
        "unwanted": "cancelled",
        "late": "expired",
        "replaced": "cancelled",
        "solid": "rejected",
        "beyond": "visited",
        "anyone": "visited",
    }


def edit_the_queue(swarm, fleet):
    fleet.append("a", Target(BY_THE_WALL, 600, "wall"))
    fleet.append("a", Target(FAR, id="unwanted"))
    fleet.append("a", Target(FAR, id="late", expires_in=1))
    fleet.cancel("unwanted", "a")
    fleet.set_dwell(UNTIL_DONE, "wall", "a")
    with pytest.raises(Refused, match="outside the geofence"):
        fleet.append("a", Target((20, 1, 1)))
    fleet.append("b", Target((2, 1, 1), UNTIL_DONE, "replaced"))
    fleet.replace("b", [Target((2, WALL + 0.1, 1), id="solid")])
    swarm.until(lambda: "anchored" in swarm.states("wall") and "expired" in swarm.states("late"))
    swarm.until(lambda: "rejected" in swarm.states("solid"))
    assert swarm.states("unwanted") == ["queued", "cancelled"]
    assert swarm.states("late") == ["queued", "expired"]
    assert swarm.states("replaced")[-1] == "cancelled"
    last = {event.id: event for event in swarm.progress}
    assert last["wall"].dwell == math.inf
    assert "inside an obstacle" in last["solid"].reason


def pilot_toward_the_wall(swarm, fleet):
    first, end = len(swarm.history), swarm.time + 5
    swarm.until(lambda: fleet.pilot("a", (0.0, 1.0, 0.0)) or swarm.time > end)
    piloted = [s for s in swarm.history[first:] if s.name == "a" and s.piloted]
    nearest = WALL - max(status.position[1] for status in piloted)
    assert 0.25 <= nearest < 0.5
    assert all(math.dist(status.virtual_point, BY_THE_WALL) < 1 for status in piloted)
    assert WALL - piloted[-1].virtual_point[1] > nearest + 0.1

    swarm.until(lambda: not swarm.status["a"].piloted)  # the operator has fallen silent
    swarm.until(lambda: WALL - swarm.status["a"].position[1] > nearest + 0.1)
    assert swarm.states("wall")[-1] == "anchored"


def block_the_path(swarm, fleet, maps):
    paths = Mailbox(swarm.node, Path, "/a/path", qos.PATH)
    swarm.until(paths.latest)
    damaged, foreign = octomap([PILLAR]), octomap([PILLAR], "camera")
    del damaged.data[5:]
    for count, message in enumerate((damaged, foreign), 1):
        maps.publish(message)
        swarm.until(lambda n=count: swarm.log("/a/controller").count("is refused") == n)
    assert "'camera'" in swarm.log("/a/controller")

    def path_to_the_end():
        path = paths.latest()
        return path if path and path.poses and points_of(path)[-1, 0] > 8 else None

    fleet.append("a", Target(BEYOND_THE_PILLAR, 600, "beyond"))
    fleet.done("wall", "a")
    assert gap_to_pillar(points_of(swarm.until(path_to_the_end))) == 0
    maps.publish(octomap([PILLAR]))
    assert gap_to_pillar(points_of(swarm.until(path_to_the_end))) > CELL_GAP
    swarm.until(lambda: "anchored" in swarm.states("beyond"))
    fleet.set_dwell(0.5, "beyond", "a")
    fleet.offer(Target((9, 3.5, 1.5), 0.5, "anyone"))
    swarm.until(lambda: "done" in swarm.states("beyond") and "done" in swarm.states("anyone"))
    flown = np.array([status.position for status in swarm.history if status.phase == "mission"])
    assert gap_to_pillar(flown) > CELL_GAP
