"""The judge of PX4's flights, against stand-ins for PX4 and Gazebo."""

import signal
import time

import numpy as np
import pytest

pytest.importorskip("support.stand_ins", reason="needs ROS")

from support.hangar import room
from support.outside_messages import provide
from support.stand_ins.device import BEST_EFFORT
from support.stand_ins.gazebo import Gazebo
from support.stand_ins.network import ros_hangar
from support.swarm import Swarm, write_scenario

from multiexplore_ros.formats.flight_log import read_flight
from multiexplore_ros.nodes.common import graph

pytestmark = pytest.mark.ros


def px4(x, y, **keys):
    return {"start": [x, y, 1], "vehicle": {"kind": "px4", "origin_x": x, "origin_y": y}, **keys}


def test_gazebo_waits_for_a_stalled_node_and_the_flight_is_judged_on_its_poses(tmp_path):
    provide("px4_msgs"), provide("ros_gz_interfaces")
    targets = [{"position": [3.5, 2, 1], "dwell": 0.5}]
    fleet = write_scenario(
        tmp_path,
        profile="office",
        world={"bounds": {"min": [0, 0, 0], "max": [8, 5, 3]}},
        robots=[px4(2.5, 2, name="a", targets=targets), px4(1, 2, name="b")],
    )
    judge = {"scenario": str(fleet.path), "out": str(tmp_path / "run"), "gazebo_world": "lab"}
    processes = [graph.Process("px4_judge", "/", judge | {"patience": 600.0})]
    for name in "ab":
        processes += graph.robot(fleet, name, simulated_radio=True, use_sim_time=True)
    with Swarm(processes, tmp_path) as swarm:
        gazebo = Gazebo(swarm.node, fleet, "lab")
        swarm.until(lambda: swarm.phases().get("a") == "mission")
        controller, stalled = swarm.children.running["/a/controller"], time.monotonic()
        controller.send_signal(signal.SIGSTOP)
        swarm.until(lambda: time.monotonic() > stalled + 2)  # longer than PX4's offboard timeout
        assert gazebo.now - swarm.time < 0.5
        gazebo.play(0.2)
        controller.send_signal(signal.SIGCONT)
        assert swarm.wait("/px4_judge") == 0

    flight = read_flight(tmp_path / "run")
    assert flight.source == "gazebo" and flight.summary["targets_visited"] == 1
    assert flight.positions[-1] == pytest.approx(gazebo.physics.positions, abs=1e-3)
    assert flight.positions[0] == pytest.approx(gazebo.pads, abs=1e-3)
    motors = [event.text for event in flight.events if (event.robot, event.kind) == ("a", "motors")]
    assert motors == ["armed", "disarmed"]


@pytest.fixture
def sih():
    with ros_hangar(room([px4(2, 3)])) as hangar:
        from px4_msgs.msg import VehicleLocalPosition as Truth

        from multiexplore_ros.nodes.simulation._px4_truth import SihFleet

        topic = "/uav1/fmu/out/vehicle_local_position_groundtruth_v1"
        publisher = hangar.node.create_publisher(Truth, topic, BEST_EFFORT)
        fleet = SihFleet(hangar.node, hangar.scenario)
        time.sleep(0.05)
        yield fleet, lambda t, **place: publisher.publish(Truth(timestamp=round(t * 1e6), **place))


def test_bursts_and_a_slow_clock_in_sih_do_not_look_like_speed(sih):
    fleet, report = sih
    east, sent = [], 0
    for step in range(1, 200):
        while step % 3 == 0 and 0.02 * sent < 0.8 * 0.04 * step:  # at 2 m/s, on a slow clock
            report(0.02 * sent, y=0.04 * sent, z=0.2)
            sent += 1
        fleet.read(0.04 * step)
        east.append(fleet.positions[0, 0])
    assert 1 < np.diff(east)[50:].min() / 0.04 and np.diff(east)[5:].max() / 0.04 < 2.001
    assert fleet.positions[0] == pytest.approx((2 + 0.04 * sent, 3, 0), abs=0.6)
    assert fleet.positions[0, 2] == 0, "SIH lets a vehicle sink into its ground"


@pytest.mark.parametrize("heard, cause", [(False, "dds_topics.yaml"), (True, "no longer says")])
def test_sih_without_its_true_positions_gets_no_verdict_but_the_cause(sih, heard, cause):
    from multiexplore_ros.nodes.simulation._px4_truth import TruthLost

    fleet, report = sih
    if heard:
        report(1.0)
    fleet.read(0.04)
    assert fleet.complete == heard
    with pytest.raises(TruthLost, match=cause):
        fleet.read(200.0)


def test_a_judge_that_falls_behind_a_flight_in_sih_blames_the_machine(sih):
    from multiexplore_ros.nodes.simulation._px4_truth import TruthLost

    fleet, report = sih
    for step, flown in enumerate((1.0, 2.0, 9.0), 1):  # on the ground it may still catch up
        report(flown)
        fleet.read(0.04 * step)
    fleet.motors_on[0] = True
    with pytest.raises(TruthLost, match=r"too slow or too busy .* 7\.9 s behind"):
        fleet.read(0.16)


def test_a_track_is_read_between_its_rows_and_forgets_only_what_is_past():
    provide("px4_msgs")
    from multiexplore_ros.nodes.simulation._px4_truth import _Track

    track = _Track()
    track.rows = [(t, 2.0 * t, 0.0, 1.0) for t in range(200)]
    assert track.at(-0.5) == [0, 0, 1]
    assert track.at(98.5) == [197, 0, 1] and len(track.rows) == 102
    assert track.at(1e6) == [398, 0, 1] and len(track.rows) == 1
