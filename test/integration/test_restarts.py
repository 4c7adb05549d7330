"""kill -9 in mid-flight, with the rest of the team flying on meanwhile."""

import math

import pytest

pytest.importorskip("multiexplore_ros.msg")

from std_msgs.msg import String
from support.swarm import Swarm, read_summary, write_scenario

from multiexplore_ros.core.planning.targets import Target
from multiexplore_ros.nodes.common import convert, graph, qos, topics

pytestmark = pytest.mark.ros

ROOM = {"bounds": {"min": [0, 0, 0], "max": [12, 8, 3]}}
OUTAGE = 1.0  # s before a node is started again; its start-up adds some seconds more


def stop_at(x, y, **more):
    return {"position": [x, y, 1.2], "dwell": 1, **more}


def interrupt(swarm, *labels):
    """Kill nodes, and return once the simulator has lost and found each of them again."""

    def returns():
        return [swarm.log("/simulator").count(f"{label} answers again") for label in labels]

    before = returns()
    for label in labels:
        swarm.kill(label, respawn=False)
    end = swarm.time + OUTAGE
    swarm.until(lambda: swarm.time > end)
    for label in labels:
        swarm.children.start(label)
    swarm.until(lambda: all(now > then for now, then in zip(returns(), before, strict=True)))
    back = swarm.time  # this node discovers the new processes later than the simulator may
    swarm.until(lambda: all(convert.seconds(s.stamp) > back for s in swarm.status.values()))


def order(swarm, word, obeyed):
    """Repeat a command, which a restarted node misses until it has discovered this one."""
    commands = swarm.node.create_publisher(String, topics.FLEET_COMMAND, qos.COMMAND)
    message = String(data=word)
    swarm.until(
        lambda: obeyed() or "/simulator" in swarm.children.ended or commands.publish(message)
    )


def is_cruising(swarm, name, id):
    status = swarm.status.get(name)
    return status and status.target_id == id and math.hypot(*status.velocity) > 0.5


@pytest.mark.parametrize(
    "first, second",
    [
        (["/a/planner"], ["/a/controller"]),
        pytest.param(["/a/controller", "/a/planner"], ["/b/controller"], marks=pytest.mark.slow),
    ],
    ids=["one at a time", "both, then a follower"],
)
def test_no_target_is_lost_or_repeated_and_no_limit_is_broken(tmp_path, first, second):
    robots = [
        {"name": "a", "start": [3, 4, 1.2], "targets": [stop_at(3.5, 4), stop_at(8, 4)]},
        {"name": "b", "start": [1.5, 4, 1.2]},
    ]
    scenario = write_scenario(tmp_path, profile="office", world=ROOM, robots=robots)
    options = {"patience": 2.0, "restart_timeout": 600, "speed": 4.0, "land": False}
    processes = graph.simulated_swarm(scenario, tmp_path / "run", stay=True, **options)
    with Swarm(processes, tmp_path) as swarm:
        swarm.until(lambda: is_cruising(swarm, "a", "a-2"))
        assert swarm.edit("a", "append", Target((6, 1, 1.2), 1, "live")).accepted
        interrupt(swarm, *first)
        swarm.until(lambda: is_cruising(swarm, "a", "live"))
        interrupt(swarm, *second)
        swarm.until(lambda: "done" in swarm.states("live") and not swarm.status["a"].pending)
        order(swarm, "land", lambda: set(swarm.phases().values()) == {"landing"})
        assert swarm.wait() == 0, read_summary(tmp_path / "run")["verdict"]

    assert [e.id for e in swarm.progress if e.state == "done"] == ["a-1", "a-2", "live"]
    assert swarm.states("a-1").count("queued") == 1
    restarted = second[0].split("/")[1]
    own = [s for s in swarm.history if s.name == restarted]
    reborn = next(k for k in range(len(own) - 1, 0, -1) if own[k].ticks < own[k - 1].ticks)
    picked_up = next(status for status in own[reborn:] if status.phase != "starting")
    assert math.dist(picked_up.setpoint, picked_up.position) < 0.05


def test_an_operators_hold_outlives_the_controller(tmp_path):
    robots = [
        {"name": "a", "start": [3, 4, 1.2], "targets": [stop_at(10, 4)]},
        {"name": "b", "start": [1.5, 4, 1.2]},
    ]
    scenario = write_scenario(tmp_path, profile="office", world=ROOM, robots=robots)
    options = {"patience": 2.0, "restart_timeout": 600, "speed": 4.0, "land": False}
    with Swarm(graph.simulated_swarm(scenario, tmp_path / "run", **options), tmp_path) as swarm:
        swarm.until(lambda: is_cruising(swarm, "a", "a-1"))
        assert swarm.command("a", "hold").accepted
        swarm.until(lambda: list(tmp_path.rglob("*-a.order")) and swarm.phases()["a"] == "holding")
        interrupt(swarm, "/a/controller")
        passing = ("picked up in the air", "the planner is silent")  # discovery takes wall time
        end = swarm.time + 4
        swarm.until(lambda: swarm.time > end and swarm.status["a"].reason not in passing)
        end = swarm.time + 2
        swarm.until(lambda: swarm.time > end)
        assert (swarm.phases()["a"], swarm.status["a"].reason) == (
            "holding",
            "the operator's command",
        )
        order(swarm, "resume", lambda: swarm.phases()["a"] == "mission")
        assert swarm.wait() == 0, read_summary(tmp_path / "run")["verdict"]


@pytest.mark.slow
def test_a_new_flight_does_not_inherit_the_targets_of_the_last(tmp_path):
    robots = [{"name": "a", "start": [3, 4, 1.2], "targets": [stop_at(3.5, 4), stop_at(8, 4)]}]
    scenario = write_scenario(tmp_path, profile="office", world=ROOM, robots=robots)
    with Swarm(graph.simulated_swarm(scenario, tmp_path / "1", speed=2.0), tmp_path) as swarm:
        swarm.until(lambda: is_cruising(swarm, "a", "a-2"))
        assert swarm.edit("a", "append", Target((6, 1, 1.2), 1, "left over")).accepted
        earlier = swarm.domain
    (saved,) = tmp_path.rglob("*-a.json")
    assert "left over" in saved.read_text()
    processes = graph.simulated_swarm(scenario, tmp_path / "2", land=False)
    with Swarm(processes, tmp_path, domain=earlier) as swarm:
        assert swarm.wait() == 0
    assert [event.id for event in swarm.progress if event.state == "done"] == ["a-1", "a-2"]
    assert "left over" not in saved.read_text()
