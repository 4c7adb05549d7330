"""Single nodes over real DDS, with the test playing everything around them."""

import math
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest

pytest.importorskip("multiexplore_ros.msg")

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, Twist
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import DescribeParameters, GetParameters
from rclpy.serialization import serialize_message
from std_msgs.msg import Bool, String
from support.swarm import Stage, Swarm, write_scenario

from multiexplore_ros import msg
from multiexplore_ros.core.connectivity.beacon import BEACON
from multiexplore_ros.core.controller import Controller
from multiexplore_ros.core.planning.ballot import Ballot
from multiexplore_ros.core.planning.targets import Target
from multiexplore_ros.core.team import (
    MEMBER,
    PROTOCOL_VERSION,
    TICKS_PER_UPDATE,
    Identity,
    Mode,
    Role,
    Situation,
)
from multiexplore_ros.nodes.common import _packets, _votes, convert, graph, qos, topics
from multiexplore_ros.nodes.common.mailbox import Mailbox
from multiexplore_ros.nodes.onboard.base import RADIO_LIMIT
from multiexplore_ros.vehicles.adapters.link import put

pytestmark = pytest.mark.ros

# The office profile: a link is 2.5 m at most. The wall stands beside the first robot.
WORLD = {
    "bounds": {"min": [0, 0, 0], "max": [16, 10, 3]},
    "boxes": [{"min": [1, 5.9, 0], "max": [3, 6.1, 3]}],
}
CHAIN = [(2.0 + 2 * k, 5.0, 1.5) for k in range(4)]
BEHIND_THE_WALL, OUT_OF_RANGE = (2.0, 7.0, 1.5), (2.0, 2.0, 1.5)


def chain(folder, **extras):
    robots = [{"name": f"r{k}", "start": list(start)} for k, start in enumerate(CHAIN)]
    for robot in robots:
        robot.update(extras.get(robot["name"], {}))
    return write_scenario(folder, profile="office", world=WORLD, robots=robots)


def node_of(scenario, name, executable, **parameters):
    return next(p for p in graph.robot(scenario, name, **parameters) if p.executable == executable)


def dropped(status):
    return dict(zip(status.drop_reasons, status.drop_counts, strict=True))


def neighbour(scenario, publisher, robot, position):
    """An actor that broadcasts the beacons of a real controller."""
    identity = Identity(robot, len(scenario.robots), scenario.fleet, boot=robot)
    controller = Controller(identity, scenario.parameters, scenario.world, position)
    controller.set_mode(Mode.HOLD)

    def act():
        controller.observe(np.array(position), np.zeros(3))
        beacon = controller.update()
        if controller.beacon_due:
            publisher.publish(_packets.encode(beacon))
        controller.advance(TICKS_PER_UPDATE)

    return act


def packet(**fields):
    beacon = np.zeros(1, BEACON)
    for name, value in fields.items():
        beacon[name] = value
    return _packets.encode(beacon)


def hovering_vehicle(node, name, position):
    odometry, message = node.create_publisher(Odometry, f"/{name}/odom", qos.VEHICLE), Odometry()
    armed = node.create_publisher(Bool, f"/{name}/armed", qos.VEHICLE)
    put(message.pose.pose.position, position)
    return lambda: (odometry.publish(message), armed.publish(Bool(data=True)))


def test_a_controller_takes_sound_beacons_and_neighbours_only_within_range_and_sight(tmp_path):
    scenario = chain(tmp_path)
    patient = {"hold_patience": 3600, "isolation_patience": 3600}  # it has no planner and no team
    process = node_of(scenario, "r0", "controller", use_sim_time=True, **patient)
    with Swarm([process], tmp_path) as swarm:
        node, stage = swarm.node, Stage(swarm, [process])
        radio = node.create_publisher(msg.Packet, topics.RADIO, qos.RADIO)
        situations = Mailbox(node, msg.Situation, "/r0/situation", qos.ONBOARD)
        stage.actors = [hovering_vehicle(node, "r0", CHAIN[0])]
        stage.until(lambda: swarm.phases().get("r0") in ("waiting", "holding"))
        stage.until(situations.latest)

        for robot, position in ((2, BEHIND_THE_WALL), (3, OUT_OF_RANGE)):
            stage.actors.append(neighbour(scenario, radio, robot, position))
        stage.until(lambda: (seen := situations.latest()) and list(seen.members_robot) == [0, 2, 3])
        stage.play(2.0)
        status = swarm.status["r0"]
        assert list(status.neighbours) == []
        assert status.setpoint == pytest.approx(CHAIN[0], abs=1e-9)

        stage.actors.append(neighbour(scenario, radio, 1, CHAIN[1]))
        stage.until(lambda: list(swarm.status["r0"].neighbours) == [1])
        assert swarm.status["r0"].separation == pytest.approx(2.0)

        pilot = node.create_publisher(Twist, "/r0/pilot", qos.PILOT)
        directives = node.create_publisher(msg.Directive, "/r0/directive", qos.ONBOARD)
        commands = node.create_publisher(String, topics.FLEET_COMMAND, qos.COMMAND)
        stick, ours = Twist(), {"protocol": PROTOCOL_VERSION, "fleet": scenario.fleet}
        stick.linear.x = math.nan
        not_text = serialize_message(String(data="hold")).replace(b"hold", b"h\xf6ld")
        stage.actors += [
            lambda: radio.publish(packet(protocol=99)),
            lambda: radio.publish(packet(protocol=PROTOCOL_VERSION, fleet=1)),
            lambda: radio.publish(packet(**ours, position=math.nan)),
            lambda: radio.publish(packet(**ours)[:30]),
            lambda: pilot.publish(stick),
            lambda: directives.publish(msg.Directive(control_points=[math.inf] * 3)),
            lambda: directives.publish(b"\0\1\0\0\1"),
            lambda: directives.publish(msg.Directive(role=77)),
            lambda: commands.publish(String(data="loop")),
            lambda: commands.publish(not_text),
        ]
        reasons = {"protocol", "fleet", "malformed", "pilot", "directive", "command"}
        stage.until(lambda: reasons <= dropped(swarm.status["r0"]).keys())

        flood = packet(protocol=99)
        stage.actors.append(lambda: [radio.publish(flood) for _ in range(2 * RADIO_LIMIT)])
        stage.until(lambda: "over_rate" in dropped(swarm.status["r0"]))
        del stage.actors[4:]
        stage.play(0.5)
        assert list(swarm.status["r0"].neighbours) == [1]
        assert swarm.status["r0"].setpoint == pytest.approx(CHAIN[0], abs=1e-9)
        assert "Traceback" not in swarm.log(process.label)


def controllers_of_a_chain(node, places):
    """An actor that tells each planner that its robot hovers at its entry in `places`."""
    publishers = [
        node.create_publisher(msg.Situation, f"/r{k}/situation", qos.ONBOARD) for k in range(4)
    ]

    def act():
        members = np.zeros(4, MEMBER)
        members["robot"], members["mode"], members["position"] = range(4), act.mode, places
        for publisher, place in zip(publishers, places, strict=True):
            situation = Situation(
                act.mode, place, place, 0.05, False, act.ready, 0b1111, 0, members
            )
            publisher.publish(convert.situation_message(situation, boot=1))

    act.mode, act.ready, act.publishers = Mode.PASSIVE, False, publishers
    return act


def test_an_election_crosses_three_hops_and_nothing_else(tmp_path):
    far, near = {"targets": [{"position": [2, 1, 1.5]}]}, {"targets": [{"position": [10, 5, 1.5]}]}
    scenario = chain(tmp_path, r0=far, r3=near)
    options = {"use_sim_time": True, "simulated_radio": True}
    processes = [node_of(scenario, f"r{k}", "planner", **options) for k in range(4)]
    with Swarm(processes, tmp_path) as swarm:
        node, stage, places = swarm.node, Stage(swarm, processes), list(CHAIN)
        # The test repeats each ballot to all: it cannot see when planners discover each other.
        ears = [topics.of_robot(f"r{k}", topics.HEARD_VOTES) for k in range(4)]
        radio = [node.create_publisher(msg.Packet, topic, qos.RADIO) for topic in ears]
        heard = Mailbox(node, msg.Packet, topics.SENT_VOTES, qos.RADIO, raw=True)
        shown = Mailbox(node, msg.Ballot, topics.BALLOTS, qos.RADIO)
        orders = [Mailbox(node, msg.Directive, f"/r{k}/directive", qos.ONBOARD) for k in range(4)]
        ballots, roles, controllers = {}, {}, controllers_of_a_chain(node, places)

        def broadcast(message):
            for publisher in radio:
                publisher.publish(message)

        def watch():
            for message in heard.take():
                ballots[_votes.sender(message)] = _votes.decode(message)
                broadcast(message)
            roles.update({k: m.role for k, box in enumerate(orders) if (m := box.latest())})
            assert list(roles.values()).count(Role.PRIME_TRAVELER) <= 1

        stage.actors = [controllers, watch]
        stage.until(lambda: len(ballots) == len(roles) == 4)
        stage.until(lambda: all(publisher.get_subscription_count() for publisher in radio))
        stage.play(1.0)

        # DDS takes every ballot to every planner. While the chain is broken, that must not help.
        places[2] = (6.0, 1.0, 1.5)
        stage.play(0.2)
        controllers.mode, controllers.ready = Mode.MISSION, True
        stage.play(1.0)
        assert ballots[3].term == 0  # it does not even know of the election
        assert (ballots[0].bidder, ballots[0].voters) == (0, 0b0011)

        places[2] = CHAIN[2]
        stage.play(1.5)
        assert [ballots[k].holder for k in range(4)] == [3] * 4
        assert swarm.until(lambda: stage.step() or shown.latest()).holder == 3
        assert [roles[0], roles[3]] == [Role.SECONDARY_TRAVELER, Role.PRIME_TRAVELER]

        def claim(position):
            values = (PROTOCOL_VERSION, scenario.fleet, 9, 0, position, 2**40, 3, False, math.inf)
            return lambda: broadcast(_votes.encode(Ballot(*values, -1, 0)))

        before = dict(ballots)
        stage.actors += [claim(BEHIND_THE_WALL), claim(OUT_OF_RANGE)]
        stage.play(1.5)
        assert [ballots[k] for k in range(4)] == [before[k] for k in range(4)]
        stage.actors[2:] = [claim((2.0, 3.0, 1.5))]  # near the first robot alone
        stage.play(1.5)
        assert [ballots[k].term for k in range(4)] == [2**40] * 4

        check_requests(swarm, stage)


def check_requests(swarm, stage):
    good, outside = Target((5, 3, 1), id="good"), Target((99, 3, 1))
    refusals = {
        "outside the geofence": swarm.edit("r1", "append", good, outside),
        "frame 'camera'": swarm.edit("r1", "append", good, frame_id="camera"),
        "did you mean append": swarm.edit("r1", "apend", good),
        "no target to append": swarm.edit("r1", "append"),
        "there is no target 'good'": swarm.edit("r1", "cancel", id="good"),
    }
    for cause, reply in refusals.items():
        assert not reply.accepted and cause in reply.reason

    goals, goal = swarm.node.create_publisher(PoseStamped, "/r1/goal", qos.GOAL), PoseStamped()
    put(goal.pose.position, (5.0, 3.0, 1.0))
    swarm.until(goals.get_subscription_count)
    for goal.header.frame_id in ("camera", "map"):
        goals.publish(goal)
    stage.until(lambda: sum(event.robot == "r1" for event in swarm.progress) >= 2)
    refused, queued = [event for event in swarm.progress if event.robot == "r1"][:2]
    assert refused.state == "rejected" and "'camera'" in refused.reason
    assert (queued.state, list(queued.position)) == ("queued", [5, 3, 1])


def test_a_controller_on_the_wall_clock_ticks_and_shows_its_parameters(tmp_path):
    scenario = chain(tmp_path, r0={"fixed": True})
    process = node_of(scenario, "r0", "controller", sensing_range=3, status_rate=12.5)
    with Swarm([process], tmp_path) as swarm:
        diagnostics = Mailbox(swarm.node, DiagnosticArray, topics.DIAGNOSTICS, qos.DIAGNOSTICS)
        swarm.until(lambda: "r0" in swarm.status and swarm.status["r0"].ticks > 500)
        (report,) = swarm.until(diagnostics.latest).status
        assert report.name == "r0: controller"
        assert {"ticks", "overruns", "lambda2"} <= {pair.key for pair in report.values}

        def ask(kind, service):
            request = kind.Request(names=["sensing_range"])
            return swarm.call(kind, f"/r0/controller/{service}", request)

        assert ask(GetParameters, "get_parameters").values[0].double_value == 3.0
        (described,) = ask(DescribeParameters, "describe_parameters").descriptors
        assert described.description == "Longest link, in m" and described.read_only
        assert "sensing_range=3.0" in swarm.log(process.label)
        assert "did you mean land" in swarm.command("r0", "lnad").reason
    assert swarm.children.ended == {process.label: 0}


def test_every_onboard_node_keeps_running_on_the_wall_clock(tmp_path):
    """A node reports about once a second, so three reports take it through every kind of beat."""
    scenario = write_scenario(
        tmp_path,
        profile="office",
        world={"bounds": {"min": [0, 0, 0], "max": [4, 4, 3]}},
        sensor={"kind": "lidar"},
        robots=[{"name": "r0", "start": [2, 2, 1]}],
    )
    processes, reports = graph.robot(scenario, "r0"), Counter()
    with Swarm(processes, tmp_path) as swarm:
        diagnostics = Mailbox(swarm.node, DiagnosticArray, topics.DIAGNOSTICS, qos.DIAGNOSTICS)

        def all_have_reported():
            reports.update(each.name for array in diagnostics.take() for each in array.status)
            return all(reports[f"r0: {process.executable}"] >= 3 for process in processes)

        swarm.until(all_have_reported)
    assert swarm.children.ended == {f"/r0/{n}": 0 for n in ("controller", "planner", "mapper")}


@pytest.mark.parametrize(
    "parameters, cause",
    [
        ({"cruise_sped": 0.5}, "cruise_sped: unknown parameter; did you mean cruise_speed?"),
        pytest.param({"guard": False}, "guard: only a simulation", marks=pytest.mark.slow),
        pytest.param({"separation": "wide"}, "must be a number", marks=pytest.mark.slow),
        pytest.param({"robot": "r1"}, "add --ros-args -r __ns:=/r1", marks=pytest.mark.slow),
    ],
)
def test_a_bad_parameter_ends_a_node_with_the_cause(tmp_path, parameters, cause):
    process = node_of(chain(tmp_path), "r0", "controller", **parameters)
    with Swarm([process], tmp_path) as swarm:
        assert swarm.wait(process.label) == 2
        assert cause in swarm.children.last_words(process.label)


FAILING_NODE = """
import sys
from multiexplore_ros.nodes.common.shell import Shell, run_node

class Failing(Shell):
    def run(self):
        raise OSError(28, "No space left on device")

sys.exit(run_node(lambda: Failing("failing")))
"""


def test_an_error_after_start_up_is_not_bad_input_so_the_node_is_started_again():
    ended = subprocess.run([sys.executable, "-c", FAILING_NODE], capture_output=True, text=True)
    assert ended.returncode == 1
    assert "No space left" in ended.stderr and "Traceback" not in ended.stderr
