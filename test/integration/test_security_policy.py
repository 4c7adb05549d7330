"""config/sros_policy.xml allows what the nodes use, and lets only the operator command.

These tests read the policy as DDS would. test_security_enforced.py flies under it.
"""

import os
import re
import subprocess
import sys
from fnmatch import fnmatchcase
from xml.etree import ElementTree

import pytest

from multiexplore_ros.formats.resources import resource
from multiexplore_ros.nodes.common import graph, topics

POLICY = ElementTree.parse(resource("config", "sros_policy.xml"))
ENCLAVES = {enclave.get("path"): enclave for enclave in POLICY.iter("enclave")}
DRONE, OPERATOR, OBSERVER, DRIVERS = "/drone", "/operator", "/observer", "/drivers"

# For each name of topics.py: exactly who may send on it, and who must be able to receive.
SENDERS_AND_RECEIVER = {
    "RADIO VOTES BLOCKS SITUATION DIRECTIVE BODY GUARD_OUTLOOK PLANNER_OUTLOOK": ({DRONE}, DRONE),
    "BEACONS BALLOTS STATUS PROGRESS PATH FOUND FOUND_OCTOMAP": ({DRONE}, OBSERVER),
    "ARM SETPOINT": ({DRONE}, DRIVERS),
    "REFERENCES": ({DRONE}, DRONE),
    "FLEET_COMMAND GOAL GOAL_FIX PILOT COMMAND_SERVICE TARGETS_SERVICE": ({OPERATOR}, DRONE),
    "CLICKED_POINT CLICKED_POSE": ({OPERATOR}, OPERATOR),
    "MAP ODOMETRY ARMED POINTS DEPTH": ({DRIVERS}, DRONE),
    "FLEET_MARKERS PATH_MARKERS WORLD_MARKERS FOUND_MARKERS": ({OPERATOR, OBSERVER}, OPERATOR),
    "LAMBDA2 CLICK_MARKERS": ({OPERATOR, OBSERVER}, OPERATOR),
    "DIAGNOSTICS": ({DRONE, OPERATOR, OBSERVER}, OBSERVER),
    "SENT_PACKETS HEARD_PACKETS SENT_VOTES HEARD_VOTES SENT_BLOCKS HEARD_BLOCKS": (set(), OBSERVER),
    "CLOCK": ({DRIVERS}, DRONE),
    "STEP_DONE": ({DRONE}, DRIVERS),
    "SENT_BEACONS SENT_BALLOTS HEARD_BEACONS HEARD_BALLOTS": (set(), OBSERVER),
}
EXPECTED = {name: who for names, who in SENDERS_AND_RECEIVER.items() for name in names.split()}


def allows(enclave, action, name):
    verdicts = {
        rule.get(action)
        for rule in ENCLAVES[enclave].iterfind("profiles/profile/*")
        if any(fnmatchcase(name, pattern.text) for pattern in rule)
    }
    return "ALLOW" in verdicts and "DENY" not in verdicts


def test_no_comment_stands_where_sros2_expects_an_enclave():
    parser = ElementTree.XMLParser(target=ElementTree.TreeBuilder(insert_comments=True))
    policy = ElementTree.parse(resource("config", "sros_policy.xml"), parser)
    assert {element.tag for element in policy.find("enclaves")} == {"enclave"}


def test_every_name_has_been_considered():
    names = {name for name, value in vars(topics).items() if name.isupper() and type(value) is str}
    assert names == EXPECTED.keys()


@pytest.mark.parametrize("constant", EXPECTED)
def test_who_may_send_and_receive(constant):
    name, (senders, receiver) = (
        topics.of_robot("uav1", getattr(topics, constant)),
        EXPECTED[constant],
    )
    send, receive = ("request", "reply") if "SERVICE" in constant else ("publish", "subscribe")
    assert {enclave for enclave in ENCLAVES if allows(enclave, send, name)} == senders
    assert allows(receiver, receive, name)


@pytest.mark.parametrize(
    "action, name",
    [
        ("publish", "/fmu/in/vehicle_command"),
        ("publish", "/px4_1/fmu/in/trajectory_setpoint"),
        ("publish", "/cf1/cmd_full_state"),
        ("request", "/cf1/emergency"),
    ],
)
def test_only_a_drone_talks_to_an_autopilot(action, name):
    assert [enclave for enclave in ENCLAVES if allows(enclave, action, name)] == [DRONE]


def test_all_may_ask_for_the_map_and_only_a_driver_may_answer():
    assert all(allows(enclave, "request", topics.MAP) for enclave in (DRONE, OPERATOR, OBSERVER))
    assert [enclave for enclave in ENCLAVES if allows(enclave, "reply", topics.MAP)] == [DRIVERS]


def test_rviz_may_make_every_endpoint_of_our_configuration():
    """It fails if one is denied. Its view controller always offers `reset_time`."""
    settings = resource("config", "multiexplore.rviz").read_text(encoding="utf-8")
    named = set(re.findall(r"Value: (/\S+)", settings))
    sent = {topics.CLICKED_POINT, topics.CLICKED_POSE}
    used = [("publish", name) for name in (*sent, "/rosout", "/parameter_events")]
    used += [("subscribe", name) for name in (*named - sent, "/tf", "/tf_static", "/clock")]
    used += [("reply", f"/{node}/reset_time") for node in ("rviz", "rviz2")]
    assert sent < named and [use for use in used if not allows(OPERATOR, *use)] == []


@pytest.mark.ros
def test_running_nodes_use_nothing_that_the_policy_denies(tmp_path):
    from support.swarm import Swarm, write_scenario

    scenario = write_scenario(
        tmp_path,
        profile="office",
        world={"bounds": {"min": [0, 0, 0], "max": [4, 4, 3]}},
        sensor={"kind": "depth"},
        robots=[{"name": "uav1", "start": [2, 2, 1]}],
    )
    processes = graph.robot(scenario, "uav1") + graph.ground_station(
        scenario, record=tmp_path / "r"
    )
    enclaves = dict.fromkeys(("controller", "planner", "mapper"), [DRONE])
    enclaves |= {"clicks": [OPERATOR], "monitor": [OPERATOR, OBSERVER]}
    enclaves["recorder"] = [DRONE, OPERATOR, OBSERVER]  # any launch file may start one
    # What each node makes last, or nearly so.
    awaited = {
        "controller": ("reply", "/uav1/command"),
        "planner": ("reply", "/uav1/edit_targets"),
        "mapper": ("publish", "/uav1/outlook/planner"),
        "monitor": ("publish", topics.LAMBDA2),
        "clicks": ("subscribe", topics.CLICKED_POSE),
        "recorder": ("subscribe", "/uav1/pilot"),
    }
    with Swarm(processes, tmp_path) as swarm:
        swarm.until(lambda: all(awaited[p.executable] in uses(swarm.node, p) for p in processes))
        denied = [
            (process.label, action, name)
            for process in processes
            for action, name in uses(swarm.node, process)
            for enclave in enclaves[process.executable]
            if not allows(enclave, action, name)
        ]
    assert denied == []


@pytest.mark.ros
@pytest.mark.parametrize(
    "program, status",
    [
        ("multiexplore_ros command land", graph.BAD_INPUT),
        ("multiexplore_ros.nodes.ground.monitor", graph.BAD_INPUT),
        ("multiexplore_ros doctor", 1),
    ],
)
def test_a_missing_key_is_named_in_one_line(tmp_path, program, status):
    environment = os.environ | {
        "ROS_SECURITY_ENABLE": "true",
        "ROS_SECURITY_STRATEGY": "Enforce",
        "ROS_SECURITY_KEYSTORE": str(tmp_path),
        "ROS_SECURITY_ENCLAVE_OVERRIDE": "/drone",
    }
    command = [sys.executable, "-m", *program.split()]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == status and "Traceback" not in done.stderr
    assert f"enclave /drone: there is no key (directory '{tmp_path}" in done.stdout + done.stderr


def uses(node, process):
    """Each (action, name) of a running node."""
    identity = (process.executable, process.namespace)
    if identity not in node.get_node_names_and_namespaces():
        return []
    listings = {
        "publish": node.get_publisher_names_and_types_by_node,
        "subscribe": node.get_subscriber_names_and_types_by_node,
        "reply": node.get_service_names_and_types_by_node,
        "request": node.get_client_names_and_types_by_node,
    }
    return [
        (action, name) for action, listing in listings.items() for name, _ in listing(*identity)
    ]
