"""Each adapter over real DDS, against a stand-in, through the failures that people report."""

import math
import sys

import numpy as np
import pytest

pytest.importorskip("support.stand_ins", reason="needs ROS")

from scipy.spatial.transform import Rotation
from sensor_msgs.msg import BatteryState
from support.outside_messages import provide
from support.stand_ins import (
    Autopilot,
    Crazyflie,
    Mocap,
    MocapOnTf,
    SimulatedCrazyflie,
    Tracker,
    ViconHumble,
    read,
)
from support.stand_ins.solo import CRAZYFLIE, PX4, PX4_MOCAP, at_start, builder, fly

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.vehicles.phases import Command, Phase

pytestmark = pytest.mark.ros


@pytest.fixture
def build():
    with builder() as make:
        yield make


def refusal(hangar):
    hangar.run(1.2)
    reply = hangar.command(Command.START)
    hangar.run(0.1)
    assert not reply.accepted and not hangar.physics.motors_on.any()
    return reply.reason


def test_px4_commands_are_repeated_until_confirmed(build):
    hangar = build(PX4)
    autopilot = hangar.add(Autopilot, system_id=7)
    autopilot.loses, autopilot.rejects = 2, 2
    hangar.launch()
    assert at_start(hangar) and autopilot.commands[:3] == [176] * 3
    autopilot.loses = 1
    hangar.land()
    assert 21 in autopilot.commands
    assert hangar.fastest_descent() < 0.9
    hangar.command_all(Command.START)  # PX4 is back in offboard mode, but with no heartbeat
    hangar.reach(Phase.TAKING_OFF, 3)


def test_px4_that_refuses_to_arm_is_quoted(build):
    hangar = build(PX4, flight={"arming_timeout": 3})
    autopilot = hangar.add(Autopilot)
    hangar.await_ready()
    hangar.command_all(Command.START)
    autopilot.healthy = False
    hangar.reach(Phase.LANDED, 4)
    assert "rejected the command to arm; its own checks fail" in hangar.crews[0].reason
    assert autopilot.colliding_setpoints == 0


@pytest.mark.parametrize(
    ("vehicle", "options", "words"),
    [
        ({"kind": "px4"}, {}, "set vehicle.origin_x"),
        ({**PX4, "system_id": 3}, {}, "comes from system 2"),
        (PX4, {"version": 9}, "vehicle_status_v9 exists: the installed messages do not match"),
        (PX4, {"namespace": "/px4_2"}, "check the name against /px4_2/fmu/out/vehicle_status"),
    ],
    ids=["origin", "system id", "firmware", "namespace"],
)
def test_px4_misconfiguration_is_named_before_take_off(build, vehicle, options, words):
    hangar = build(vehicle)
    autopilot = hangar.add(Autopilot, **options)
    assert words in refusal(hangar)
    assert not autopilot.commands and not autopilot.heartbeats


def test_px4_with_a_low_battery_does_not_take_off(build):
    hangar = build(PX4)
    hangar.add(Autopilot).charge = 0.25
    assert "battery at 25%" in refusal(hangar)


def test_a_silent_topic_is_named(build):
    assert "nobody publishes /px4_1/fmu/out/vehicle_local_position" in refusal(build(PX4))


def test_the_topic_suffix_follows_the_installed_message(build):
    build(PX4)
    from multiexplore_ros.vehicles.adapters.px4_estimate import topic_name

    kinds = [type("Status", (), keys) for keys in ({}, *({"MESSAGE_VERSION": v} for v in (0, 4)))]
    assert [topic_name(kind, "out", "s")[8:] for kind in kinds] == ["s", "s", "s_v4"]


def test_px4_is_left_to_the_pilot_for_good(build):
    hangar = build(PX4)
    autopilot = hangar.add(Autopilot)
    hangar.launch()
    autopilot.switch(autopilot.HOLD)
    hangar.reach(Phase.OVERRIDDEN, 0.3)
    assert "Hold mode" in hangar.crews[0].reason
    sent = (autopilot.colliding_setpoints, autopilot.heartbeats, len(autopilot.commands))
    hangar.command(Command.RESUME)
    hangar.run(1)
    hangar.crews[0].start_controller(hangar.make_vehicle(0))
    hangar.run(2)
    assert sent == (autopilot.colliding_setpoints, autopilot.heartbeats, len(autopilot.commands))
    assert hangar.crews[0].phase == Phase.OVERRIDDEN


def test_px4_goes_into_its_failsafe_when_setpoints_stop(build):
    hangar = build(PX4)
    autopilot = hangar.add(Autopilot)
    hangar.launch()
    hangar.crews[0].supervisor.send = lambda now: None  # the tick dies, and the rest lives on
    hangar.until(lambda: autopilot.failsafe, 1.2)
    hangar.reach(Phase.OVERRIDDEN, 0.3)
    assert "a failsafe flies PX4, in Land mode" in hangar.crews[0].reason
    hangar.reach(Phase.LANDED, 5)


def test_px4_is_picked_up_by_a_controller_that_restarts_in_time_and_stopped_on_demand(build):
    hangar = build(PX4)
    autopilot = hangar.add(Autopilot)
    hangar.launch()
    hangar.crews[0].start_controller(hangar.make_vehicle(0))
    hangar.run(2)
    assert hangar.crews[0].phase == Phase.WAITING and at_start(hangar) and not autopilot.failsafe
    autopilot.loses = 1
    hangar.command_all(Command.STOP)
    hangar.until(lambda: not autopilot.motors, 0.4)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        ({"gps": True}, "m from motion capture"),
        ({"fuses": False}, "no position from motion capture"),
        ({"heading": 0.0}, "heading is 90° from motion capture"),
    ],
)
def test_px4_does_not_arm_until_it_fuses_motion_capture(build, spoil, words):
    hangar = build(PX4_MOCAP)
    hangar.add(Mocap)
    autopilot = hangar.add(Autopilot, gps=spoil.get("gps", False))
    vars(autopilot).update(spoil)
    assert words in refusal(hangar)
    autopilot.fuses, autopilot.heading = True, math.pi / 2
    hangar.await_ready()
    assert autopilot.vision.position == pytest.approx([3, 2, 0], abs=0.01)
    assert np.abs(autopilot.vision.q) == pytest.approx([0.7071, 0, 0, 0.7071], abs=0.01)


def test_px4_flies_on_motion_capture_and_lands_without_it(build):
    hangar = build(PX4_MOCAP)
    mocap = hangar.add(Mocap, hides="zero", position_only=True)
    hangar.add(Autopilot, gps=False)
    hangar.launch()
    assert at_start(hangar)
    mocap.hidden = True
    hangar.reach(Phase.LANDED, 8)
    assert "hidden" in hangar.crews[0].reason and hangar.fastest_descent() < 0.9


def test_px4_keeps_its_motion_capture_when_the_controller_dies(build):
    hangar = build(PX4_MOCAP)
    hangar.add(Mocap)
    autopilot = hangar.add(Autopilot, gps=False)
    hangar.launch().kill_controller(0)
    hangar.until(lambda: hangar.physics.on_ground[0], 10)
    assert autopilot.vision.position == pytest.approx([3, 2, 0], abs=0.1)


def test_a_generic_vehicle_flies_in_its_own_coordinates_and_yields_to_a_pilot(build):
    hangar = build({"origin_x": 2, "origin_y": 3, "world_frame": "odom"})
    tracker = hangar.add(Tracker, origin=(2, 3, 0), frame="odom")
    hangar.launch()
    assert at_start(hangar)
    tracker.pilot = True
    hangar.reach(Phase.OVERRIDDEN, 0.3)
    sent, tracker.pilot = tracker.setpoints, False
    hangar.run(1)
    assert tracker.setpoints == sent and tracker.motors
    assert hangar.crews[0].phase == Phase.OVERRIDDEN and not hangar.crews[0].supervisor.grounded


def test_a_generic_vehicle_lands_blind_when_the_pose_freezes(build):
    hangar = build({"pose_source": "topic", "mocap_scale": 0.001})
    mocap = hangar.add(Mocap, hides="frozen", scale=1000)
    hangar.add(Tracker, odometry=False)
    hangar.launch()
    mocap.clock_offset -= 5000
    hangar.run(1)
    assert hangar.crews[0].phase == Phase.MISSION
    mocap.hidden = True
    hangar.reach(Phase.LANDED, 8)
    assert hangar.physics.on_ground[0] and hangar.fastest_descent() < 0.9


@pytest.mark.parametrize(
    ("options", "words"), [({"scale": 1000}, "millimetres"), ({"frame": "vicon"}, "'vicon'")]
)
def test_motion_capture_in_other_units_or_frames_is_refused_by_name(build, options, words):
    hangar = build({"pose_source": "topic"})
    hangar.add(Mocap, **options)
    hangar.add(Tracker, odometry=False)
    assert words in refusal(hangar)


def test_a_generic_vehicle_that_ignores_the_descent_keeps_its_motors(build):
    hangar = build({})
    tracker = hangar.add(Tracker)
    hangar.launch()
    tracker.deaf = True
    hangar.command_all(Command.LAND)
    hangar.run(7)
    assert tracker.motors and at_start(hangar)
    tracker.deaf = False
    hangar.reach(Phase.LANDED, 5)


def test_a_crazyflie_does_not_arm_until_its_estimate_agrees_with_motion_capture(build):
    hangar = build({**CRAZYFLIE, "pose_source": "topic", "mocap_topic": "/vicon/cf"})
    hangar.add(Mocap)
    crazyflie = hangar.add(Crazyflie)
    crazyflie.estimate_error = 0.5
    assert "m from motion capture" in refusal(hangar)
    crazyflie.estimate_error = 0.0
    hangar.await_ready()


def test_a_crazyflies_motors_run_until_it_stands(build):
    hangar = build(CRAZYFLIE)
    crazyflie = hangar.add(Crazyflie)
    hangar.launch()
    assert at_start(hangar)
    hangar.land()
    assert crazyflie.calls == ["arm", "notify_setpoints_stop", "arm"]
    assert not crazyflie.stopped_in_the_air
    assert hangar.fastest_descent() < 0.7
    hangar.run(4)
    assert hangar.crews[0].phase == Phase.LANDED


@pytest.mark.parametrize("error", [-1.0, 1.0])
def test_a_crazyflie_whose_estimate_has_left_motion_capture_comes_down_softly(build, error):
    keys = {"pose_source": "topic", "mocap_topic": "/vicon/cf"}
    hangar, crazyflie, _ = fly(build, Crazyflie, CRAZYFLIE | keys)
    crazyflie.estimate_error = np.array([0, 0, error])
    hangar.reach(Phase.LANDED, 10)
    assert hangar.physics.on_ground[0] and not crazyflie.stopped_in_the_air
    assert hangar.fastest_descent() < 0.9


CRAZYFLIE_TF = CRAZYFLIE | {"pose_source": "tf", "world_frame": "mocap"}


def test_a_crazyflie_on_tf_is_checked_against_motion_capture_not_against_itself(build):
    hangar = build(CRAZYFLIE_TF)
    crazyflie = hangar.add(Crazyflie, tf=True)
    assert "'uav1_mocap' is hidden" in refusal(hangar)
    hangar.add(MocapOnTf)
    crazyflie.estimate_error = 0.2
    assert "m from motion capture" in refusal(hangar)
    crazyflie.estimate_error = 0.0
    assert at_start(hangar.launch())


def test_a_crazyflies_own_frame_is_no_motion_capture(build):
    hangar = build(CRAZYFLIE | {"pose_source": "tf", "mocap_frame": "uav1"})
    hangar.add(Crazyflie, tf=True)
    assert "own estimate" in refusal(hangar)


def test_crazyswarms_simulation_is_flown_twice(build):
    hangar = build(CRAZYFLIE | {"backend": "sim"})
    hangar.add(SimulatedCrazyflie)
    for _ in range(2):
        hangar.until(lambda: hangar.command(Command.START).accepted, 3)
        hangar.reach(Phase.MISSION, 10)
        assert at_start(hangar)
        hangar.command_all(Command.LAND)
        hangar.reach(Phase.LANDED, 10)
        assert hangar.physics.on_ground[0] and hangar.fastest_descent() < 0.7


def test_crazyswarms_simulation_is_recognised(build):
    provide("tf2_msgs")
    hangar = build(CRAZYFLIE)
    hangar.add(SimulatedCrazyflie)
    assert "set vehicle.backend to sim" in refusal(hangar)


def test_an_identity_on_tf_is_not_given_to_px4_as_its_heading(build):
    hangar = build(PX4_MOCAP | {"pose_source": "tf", "world_frame": "mocap"})
    hangar.add(MocapOnTf, suffix="")
    autopilot = hangar.add(Autopilot, gps=False)
    autopilot.heading = 0.0  # north
    assert at_start(hangar.launch()) and np.isnan(autopilot.vision.q).all()


def test_the_vicon_receiver_for_humble_is_flown_by(build):
    hangar = build({"pose_source": "vicon_position", "mocap_topic": "/vicon/uav1/uav1"})
    vicon, _ = hangar.add(ViconHumble), hangar.add(Tracker, odometry=False)
    assert at_start(hangar.launch())
    vicon.hidden = True
    hangar.until(lambda: "hidden" in hangar.crews[0].reason, 0.5)


def test_metres_read_as_millimetres_are_refused_although_the_origin_is_by_the_pad(build):
    hangar = build({"pose_source": "topic", "mocap_scale": 0.001, "origin_x": 2, "origin_y": 3})
    hangar.add(Mocap).offset -= (1.8, 2.8, 0)
    hangar.add(Tracker, odometry=False)
    assert "If the driver sends metres" in refusal(hangar)


def test_a_crazyflie_reports_its_battery_a_tumble_and_the_emergency_stop(build):
    hangar = build(CRAZYFLIE)
    crazyflie = hangar.add(Crazyflie)
    crazyflie.voltage = 3.3
    assert "battery" in refusal(hangar)
    crazyflie.voltage = 4.1
    hangar.launch()
    crazyflie.tumbled = True
    hangar.until(lambda: "tumbled" in hangar.crews[0].reason, 1.2)
    hangar.command_all(Command.STOP)
    hangar.until(lambda: crazyflie.locked, 0.1)


@pytest.mark.parametrize(
    ("kind", "vehicle"), [(Tracker, {}), (Autopilot, PX4), (Crazyflie, CRAZYFLIE)]
)
def test_a_vehicle_keeps_its_heading_until_it_is_told_to_turn(build, kind, vehicle):
    hangar = build(vehicle)
    device, adapter = hangar.add(kind), hangar.crews[0].vehicle
    device.yaw, device.heading = 1.0, math.pi / 2 - 1.0
    hangar.await_ready()
    adapter.turn(hangar.now, -2.0, 0.0)  # of an earlier flight
    hangar.launch()
    assert (device.yaw, device.yaw_rate) == pytest.approx((1.0, 0.0), abs=0.02)
    for k in range(25):  # through west, where the angle wraps round
        adapter.turn(hangar.now, math.remainder(2.5 + 0.04 * k, math.tau), 1.0)
        hangar.run(0.04)
    assert (device.yaw % math.tau, device.yaw_rate) == pytest.approx((3.5, 1.0), abs=0.045)
    hangar.run(0.5)
    assert (device.yaw % math.tau, device.yaw_rate) == pytest.approx((3.54, 0.0), abs=0.01)
    assert at_start(hangar)


def test_px4_with_a_sensor_reports_its_whole_attitude_or_none(build):
    hangar = build(PX4, sensor={"kind": "lidar"})
    autopilot, supervisor = hangar.add(Autopilot), hangar.crews[0].supervisor
    hangar.run(0.2)
    assert supervisor.state.pose.orientation is None
    autopilot.heading, autopilot.tilt = 0.0, (0.2, 0.1)  # north, nose up, right side down
    hangar.run(0.2)
    forward, left, _ = Rotation.from_quat(supervisor.state.pose.orientation).as_matrix().T
    assert forward == pytest.approx((0, math.cos(0.2), math.sin(0.2)), abs=1e-5)
    assert left == pytest.approx((-1, 0, 0.1), abs=0.03)


def test_a_battery_on_a_scale_of_100_is_named_on_the_ground_and_understood_in_the_air(build):
    hangar = build({})
    battery = hangar.add(Tracker).battery
    battery.publish(BatteryState(percentage=10.0))
    assert "/uav1/battery has a percentage of 10, but its scale is 0 to 1" in refusal(hangar)
    battery.publish(BatteryState(percentage=1.01))
    hangar.launch()
    battery.publish(BatteryState(percentage=80.0))
    hangar.run(1)
    assert (hangar.crews[0].phase, hangar.crews[0].supervisor.state.battery) == (Phase.MISSION, 0.8)


def test_motion_capture_with_y_up_is_named(build):
    hangar = build({"pose_source": "topic"})
    hangar.add(Tracker)
    hangar.add(Mocap).y_up = True
    assert refusal(hangar).endswith("and `map` has z up: set vehicle.mocap_up to y")


def test_motion_capture_with_y_up_can_be_declared(build):
    hangar = build({"pose_source": "topic", "mocap_up": "y"})
    tracker, mocap = hangar.add(Tracker), hangar.add(Mocap)
    mocap.yaw, mocap.y_up = 1.0, True
    hangar.launch().run(1)
    assert at_start(hangar) and tracker.yaw == pytest.approx(1.0, abs=0.02)


@pytest.mark.parametrize(("stall", "phase"), [(0.6, Phase.MISSION), (2.5, Phase.OVERRIDDEN)])
def test_a_controller_that_stalled_does_not_pull_px4_out_of_its_failsafe(build, stall, phase):
    hangar, autopilot, _ = fly(build, Autopilot, PX4)
    hangar.stall_controller(0, stall)
    hangar.run(1)
    assert hangar.crews[0].phase == phase
    assert autopilot.failsafe == (phase == Phase.OVERRIDDEN)


EXAMPLE = "multiexplore_ros.examples.velocity_vehicle:VelocityVehicle"


@pytest.mark.parametrize("kind", [EXAMPLE, "by-velocity"])
def test_an_adapter_is_found_by_its_class_or_an_entry_point(build, kind, tmp_path, monkeypatch):
    from geometry_msgs.msg import TwistStamped

    (record := tmp_path / "mine-1.dist-info").mkdir()
    (record / "METADATA").write_text("Name: mine\nVersion: 1\n")
    (record / "entry_points.txt").write_text(f"[multiexplore_ros.vehicles]\nby-velocity={EXAMPLE}")
    monkeypatch.syspath_prepend(tmp_path)
    hangar = build({"kind": kind})

    def follow(message):
        tracker.track([math.nan] * 3, read(message.twist.linear))
        tracker.yaw += 0.02 * message.twist.angular.z

    hangar.node.create_subscription(TwistStamped, "/uav1/cmd_vel", follow, 1)
    tracker = hangar.add(Tracker)
    hangar.launch().run(1)
    assert at_start(hangar) and not tracker.setpoints and not tracker.yaw
    hangar.crews[0].vehicle.turn(hangar.now, 1.0, 0.0)
    hangar.land()
    assert tracker.yaw == pytest.approx(1.0, abs=0.1)
    assert hangar.fastest_descent() < 0.9


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        ("px5", "'px5' is not installed; did you mean px4"),
        ("nowhere.at_all:Thing", "there is no module 'nowhere.at_all'"),
        ("pathlib:Path", "is no vehicle adapter: it lacks update, engage"),
    ],
)
def test_an_adapter_that_is_none_is_named(build, kind, words):
    with pytest.raises(InputError, match=f"vehicle.kind: .*{words}"):
        build({"kind": kind})


def test_the_feed_is_needed_for_as_long_as_px4_is_armed(build):
    hangar, _, _ = fly(build, Autopilot, PX4_MOCAP, gps=False)
    assert hangar.feeds[0].needed(hangar.now) and not hangar.feeds[0].needed(hangar.now + 3)
    hangar.land()
    assert not hangar.feeds[0].needed(hangar.now)


def test_a_missing_package_is_named(build, monkeypatch):
    provide("tf2_msgs")
    monkeypatch.setitem(sys.modules, "tf2_msgs.msg", None)
    with pytest.raises(InputError, match="tf2_msgs: install"):
        build({"pose_source": "tf"})
