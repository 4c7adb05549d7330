"""The supervisor, flying real controllers and planners on the physics."""

import numpy as np
import pytest
from support.hangar import Hangar, WiredVehicle, room

from multiexplore_ros.core.team import Mode, Role
from multiexplore_ros.vehicles.base import Control
from multiexplore_ros.vehicles.phases import Command, Phase

FAR = [{"position": [6.5, 2, 1.2], "dwell": 1}]
TRAVELER = {"start": [2, 2, 1.2], "targets": FAR}
PAIR = [TRAVELER, (2, 3.5, 1.2)]
FLOOR = [((0, 0, -0.2), (8, 8, 0))]


def under_way(robots=PAIR, **keys):
    hangar = Hangar(room(robots, **keys)).launch()
    hangar.until(lambda: hangar.physics.velocities[0, 0] > 0.3, 10)
    return hangar, hangar.crews[0]


def speed(hangar, robot=0):
    return np.linalg.norm(hangar.physics.velocities[robot])


def test_nothing_arms_without_a_command():
    hangar = Hangar(room(PAIR))
    hangar.run(5)
    for command in (Command.HOLD, Command.RESUME, Command.LAND):
        hangar.command(command)
    hangar.run(1)
    assert [(crew.phase, crew.reason) for crew in hangar.crews] == [(Phase.GROUNDED, "")] * 2
    assert not hangar.physics.motors_on.any() and not hangar.crews[0].vehicle.setpoints


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda h: setattr(h.crews[0].vehicle, "hidden", True), "stale pose: hidden"),
        (lambda h: setattr(h.crews[0].vehicle, "offset", -h.pads[0]), "set vehicle.origin_x"),
        (lambda h: setattr(h.crews[0].vehicle, "offset", np.array([0, 0, 40])), "should stand"),
        (lambda h: setattr(h.crews[0].vehicle, "battery", 0.3), "battery at 30%"),
        (lambda h: setattr(h.crews[0].vehicle, "problem", "no compass"), "no compass"),
        (lambda h: setattr(h.crews[0].supervisor, "has_map", False), "no map"),
        (lambda h: setattr(h.crews[0], "planner_runs", False), "planner is silent"),
        (lambda h: setattr(h.crews[1], "radio_works", False), "no other robot"),
    ],
)
def test_each_failed_check_refuses_the_take_off_by_name(spoil, words):
    hangar = Hangar(room(PAIR))
    hangar.await_ready()
    spoil(hangar)
    hangar.run(4.5)
    reply = hangar.command(Command.START)
    assert not reply.accepted and words in reply.reason and words in hangar.crews[0].reason
    hangar.run(1)
    assert not hangar.physics.motors_on.any()


def test_swapped_axes_are_named():
    hangar = Hangar(room([(2, 5, 1)]))
    hangar.crews[0].vehicle.offset = np.array([3, -3, 0])
    hangar.run(0.2)
    assert "swapped" in hangar.command(Command.START).reason


def test_a_team_on_a_mapped_floor_takes_off_and_waits_for_the_word():
    hangar = Hangar(room(PAIR, FLOOR))
    hangar.await_ready()
    assert not hangar.crews[0].controller.telemetry().neighbours
    hangar.command_all(Command.TAKEOFF)
    hangar.run(12)
    assert {crew.reason for crew in hangar.crews} == {"waiting for the command to start"}
    starts = [robot.start for robot in hangar.scenario.robots]
    assert np.abs(hangar.physics.positions - starts).max() < 0.1
    hangar.command_all(Command.START)
    hangar.finish(40)
    hangar.land()
    assert hangar.fastest_descent() < 0.7


def test_the_mission_waits_for_the_last_robot():
    hangar = Hangar(room(PAIR))
    hangar.await_ready()
    hangar.command(Command.START)
    hangar.run(10)
    assert (hangar.crews[0].phase, hangar.crews[0].reason) == ("waiting", "waiting for the team")
    hangar.command(Command.START, 1)
    hangar.reach(Phase.MISSION, 15)


def test_robots_that_start_above_each_other_take_off_and_land_apart():
    hangar = Hangar(room([(3, 3, 1), (3, 3, 2.5), (4.5, 3, 1), (4.5, 3, 2.5)])).launch()
    starts = [robot.start for robot in hangar.scenario.robots]
    assert np.abs(hangar.physics.positions - starts).max() < 0.3
    hangar.land()
    assert hangar.least_separation() > hangar.scenario.parameters.separation


def test_a_robot_that_the_margins_keep_from_its_start_says_so():
    hangar = Hangar(
        room(
            [(3, 3, 1), (3, 3, 2.1)],
        )
    )
    for crew in hangar.crews:
        crew.vehicle.error = (0.02, 0.1)
    hangar.run(1)
    hangar.command_all(Command.TAKEOFF)
    hangar.run(15)
    assert hangar.crews[1].phase == Phase.TAKING_OFF
    assert "within the margins" in hangar.crews[1].reason


@pytest.mark.parametrize("behind, slows", [(0.02, False), (1.0, True)])
def test_a_pose_between_two_updates_already_slows_the_setpoint(behind, slows):
    hangar = Hangar(room([{"start": [1, 1, 1], "targets": [{"position": [7, 7, 1]}]}])).launch()
    hangar.run(3)
    crew = hangar.crews[0]
    supervisor, body = crew.supervisor, crew.controller._body
    before, (x, y, z) = np.linalg.norm(body["velocity"]), crew.controller.setpoint[0]
    newest = supervisor.state.pose._replace(position=(x - behind, y, z), received=hangar.now)
    supervisor._newest = lambda: newest
    supervisor._heed(hangar.now, 0)
    crew.controller.advance(15)
    assert before > 0.3
    assert (np.linalg.norm(body["velocity"]) < before - 0.01) == slows


def test_robots_without_room_on_the_ground_are_told_so():
    walls = [((0, 1.4, 0), (8, 8, 3.5)), ((1.4, 0, 0), (8, 1.4, 3.5))]
    hangar = Hangar(room([(0.7, 0.7, 1), (0.7, 0.7, 2.5)], walls))
    hangar.run(1)
    assert "no free ground" in hangar.command(Command.START).reason


def test_a_robot_lands_on_what_is_below_it():
    hangar = Hangar(room([(2, 2, 2.2)], [((1, 1, 0), (3, 3, 1))]))
    assert hangar.pads[0] == pytest.approx([2, 2, 1], abs=0.01)
    hangar.launch().land()
    assert hangar.fastest_descent() < 0.7


def test_a_vehicle_that_does_not_arm_is_given_up_with_the_reason():
    hangar = Hangar(room([(2, 2, 1)], flight={"arming_timeout": 2}))
    crew = hangar.crews[0]
    crew.vehicle.refuses, crew.vehicle.detail = True, "safety switch"
    hangar.await_ready()
    hangar.command_all(Command.START)
    hangar.reach(Phase.LANDED, 3)
    assert crew.reason == "it did not arm: safety switch"
    crew.vehicle.refuses = False
    hangar.command_all(Command.START)
    hangar.reach(Phase.MISSION, 15)


def test_a_take_off_that_stalls_ends_on_the_ground():
    hangar = Hangar(room([(2, 2, 1.5)], flight={"hold_patience": 8}))
    hangar.crews[0].vehicle.snagged = True
    hangar.await_ready()
    hangar.command_all(Command.START)
    hangar.reach(Phase.LANDED, 12)
    assert "take-off stalled" in hangar.crews[0].reason


def test_hold_and_resume_work_in_the_climb():
    hangar = Hangar(room([(2, 2, 3)]))
    hangar.await_ready()
    hangar.command_all(Command.START)
    hangar.run(2)
    hangar.command_all(Command.HOLD)
    hangar.run(6)
    assert speed(hangar) < 0.03 and hangar.physics.positions[0, 2] < 1.5
    hangar.command_all(Command.RESUME)
    hangar.reach(Phase.MISSION, 10)
    assert hangar.physics.positions[0, 2] > 2.8


def test_an_operators_hold_lasts_until_resume():
    hangar, crew = under_way()
    hangar.command_all(Command.HOLD)
    hangar.run(40)
    assert crew.phase == Phase.HOLDING and speed(hangar) < 0.03
    hangar.command_all(Command.RESUME)
    hangar.finish(40)


def test_the_emergency_stop_is_final():
    hangar, crew = under_way()
    hangar.command(Command.STOP)
    assert not hangar.physics.motors_on[0]
    hangar.run(2)
    assert crew.phase == Phase.STOPPED
    assert not any(hangar.command(c).accepted for c in Command if c != Command.STOP)


FAULTS = {
    "stale pose": lambda crew, on: setattr(crew.vehicle, "hidden", on),
    "planner is silent": lambda crew, on: setattr(crew, "planner_runs", not on),
    "low battery": lambda crew, on: setattr(crew.vehicle, "battery", 0.15 if on else 0.3),
    "estimator": lambda crew, on: setattr(crew.vehicle, "problem", "estimator" * on),
    "from its setpoint": lambda crew, on: (
        setattr(crew.vehicle, "snagged", on),
        crew.vehicle.physics.command(0, [crew.vehicle.pose.position, *np.zeros((3, 3))]),
    ),
}


@pytest.mark.parametrize("words", FAULTS)
def test_a_passing_fault_holds_and_resumes_by_itself(words):
    hangar, crew = under_way()
    FAULTS[words](crew, True)
    hangar.reach(Phase.HOLDING, 5, [0])
    assert words in crew.reason and crew.controller.mode == Mode.HOLD
    hangar.run(1)
    FAULTS[words](crew, False)
    hangar.reach(Phase.MISSION, 3)
    hangar.finish(40)


@pytest.mark.parametrize("words", FAULTS)
def test_a_lasting_fault_holds_and_then_lands(words):
    hangar, crew = under_way(flight={"hold_patience": 3})
    FAULTS[words](crew, True)
    hangar.reach(Phase.HOLDING, 5, [0])
    hangar.reach(Phase.LANDED, 20, [0])
    assert words in crew.reason and hangar.physics.on_ground[0]
    assert hangar.fastest_descent() < 0.7
    assert hangar.least_separation() > hangar.scenario.parameters.separation


@pytest.mark.parametrize(("charge", "gets_home"), [(0.15, True), (0.05, False)])
def test_a_low_charge_turns_for_home_and_half_of_it_lands_at_once(charge, gets_home):
    hangar, crew = under_way()
    hangar.until(lambda: hangar.physics.positions[0, 0] > 4.5, 10)
    crew.vehicle.battery = charge
    hangar.reach(Phase.LANDED, 30, [0])
    assert f"low battery: {charge:.0%}" in crew.reason
    assert (np.linalg.norm(hangar.physics.positions[0] - hangar.pads[0]) < 0.3) == gets_home


def test_a_pose_that_flickers_does_not_put_off_the_landing():
    hangar, crew = under_way()
    for _ in range(5):
        crew.vehicle.hidden = True
        hangar.run(0.6)
        crew.vehicle.hidden = False
        hangar.run(0.04)
    assert crew.phase == Phase.LANDING


def test_a_geofence_breach_holds_and_then_lands():
    hangar = Hangar(room([(0.5, 2, 1)], flight={"geofence_patience": 1})).launch()
    crew = hangar.crews[0]
    crew.vehicle.snagged = True
    hangar.physics.command(0, [(-0.1, 2, 1), *np.zeros((3, 3))])
    hangar.until(lambda: "outside the geofence" in crew.reason, 3)
    assert crew.phase == Phase.HOLDING
    hangar.reach(Phase.LANDED, 15)


def test_a_robot_that_hears_nobody_for_long_lands():
    hangar, crew = under_way(flight={"isolation_patience": 5})
    crew.radio_works = False
    assert hangar.reach(Phase.LANDING, 10, [0]) > 5
    assert "no other robot heard" in crew.reason


def test_a_prime_that_must_land_hands_its_role_over():
    other = {"start": [2, 3.5, 1.2], "targets": [{"position": [7, 4.2, 1.2], "dwell": 1}]}
    hangar = Hangar(room([TRAVELER, other, (3.2, 2.7, 2.2)])).launch()
    hangar.until(lambda: any(c.planner.role == Role.PRIME_TRAVELER for c in hangar.crews), 10)
    prime, heir = sorted(hangar.crews[:2], key=lambda c: c.planner.role != Role.PRIME_TRAVELER)
    prime.vehicle.battery = 0.1
    hangar.until(lambda: heir.planner.role == Role.PRIME_TRAVELER, 10)
    hangar.until(lambda: hangar.visits() == 1 and prime.phase == Phase.LANDED, 60)
    assert hangar.least_separation() > hangar.scenario.parameters.separation


def test_control_is_never_taken_back_from_a_pilot():
    hangar, crew = under_way()
    vehicle = crew.vehicle
    vehicle.control, vehicle.detail = Control.OTHER, "a pilot flies"
    hangar.run(0.1)
    sent = len(vehicle.setpoints)
    vehicle.control = Control.OURS
    hangar.run(2)
    assert not any(hangar.command(c).accepted for c in Command if c != Command.STOP)
    hangar.run(1)
    assert (crew.phase, crew.reason) == (Phase.OVERRIDDEN, "a pilot flies")
    assert len(vehicle.setpoints) == sent and crew.controller.mode == Mode.PASSIVE
    vehicle.land(hangar.now, 0.0, 0.5)
    hangar.reach(Phase.LANDED, 10, [0])


def test_no_setpoint_is_sent_once_supervision_has_stopped():
    hangar, crew = under_way()
    sent = len(crew.vehicle.setpoints)
    crew.supervisor.send(hangar.now + 1)
    assert len(crew.vehicle.setpoints) == sent


def test_a_restarted_controller_picks_its_vehicle_up_without_a_jump():
    hangar, crew = under_way()
    crew.controller_runs = False
    hangar.run(2)
    crew.start_controller(WiredVehicle(hangar.physics, 0))
    position = hangar.physics.positions[0].copy()
    hangar.finish(40)
    track = np.array(crew.vehicle.setpoints)[:, 0]
    assert np.linalg.norm(track[0] - position) < 0.02
    assert np.linalg.norm(np.diff(track, axis=0), axis=1).max() < 0.02


@pytest.mark.parametrize(
    ("order", "phase"), [(Command.HOLD, Phase.HOLDING), (Command.LAND, Phase.LANDED)]
)
def test_a_restart_does_not_undo_a_hold_or_a_landing(order, phase):
    hangar, crew = under_way()
    assert crew.supervisor.standing_order is None
    hangar.command(order)
    hangar.run(0.5)
    kept = crew.supervisor.standing_order
    crew.start_controller(WiredVehicle(hangar.physics, 0))
    assert hangar.command(kept).accepted and crew.supervisor.standing_order == order
    hangar.run(15)
    assert crew.phase == phase and hangar.visits() == 0


def test_an_old_order_does_not_reach_a_new_flight():
    hangar = Hangar(room(PAIR))
    assert hangar.command(Command.HOLD).accepted and hangar.command(Command.LAND).accepted
    hangar.await_ready()
    assert hangar.crews[0].supervisor.standing_order is None
    hangar.launch().finish(40)


def test_a_restarted_controller_holds_until_it_has_its_map():
    hangar, crew = under_way()
    crew.start_controller(WiredVehicle(hangar.physics, 0))
    crew.supervisor.has_map = False
    hangar.run(5)
    assert (crew.phase, crew.reason) == (Phase.HOLDING, "no map has arrived")
    crew.supervisor.set_world(hangar.scenario.world)
    hangar.finish(40)


def test_a_restarted_controller_does_not_lift_a_vehicle_off_the_ground():
    hangar = Hangar(room([(2, 2, 1)]))
    hangar.physics.motors_on[0] = True
    hangar.crews[0].start_controller(WiredVehicle(hangar.physics, 0))
    hangar.reach(Phase.LANDED, 2)
    assert hangar.track()[:, 0, 2].max() < 0.05
