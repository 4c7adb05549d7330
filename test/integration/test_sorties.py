"""Whole flights in which the radio, the weather or an aircraft does its worst."""

import math

import numpy as np
import pytest

from multiexplore_ros.core.planning.targets import Target
from multiexplore_ros.core.team import UPDATE_PERIOD, Sign
from multiexplore_ros.core.world.world import World
from multiexplore_ros.formats.feasibility import check_scenario
from multiexplore_ros.formats.scenario import parse_scenario
from multiexplore_ros.sim.runner import Simulation, simulate
from multiexplore_ros.vehicles.phases import Command, Phase

FIELD = {
    "sensing_range": 20, "separation": 3, "obstacle_clearance": 1.5, "target_radius": 3.5,
    "cruise_speed": 2.5, "max_acceleration": 2.5, "downwash": 2,
}  # fmt: skip
BARN = {"min": [30, 22, 0], "max": [38, 38, 20]}
HOME = {"finish": "home"}


def site(robots, parameters=None, boxes=(), **keys):
    """A robot is its start, and then its targets."""
    scenario = parse_scenario(
        {
            "version": 1,
            "profile": "outdoor",
            "parameters": parameters or {},
            "world": {"bounds": {"min": [0, 0, 0], "max": [120, 60, 20]}, "boxes": list(boxes)},
            "robots": [
                {"name": f"uav{k}", "start": start, "targets": [_target(each) for each in targets]}
                for k, (start, *targets) in enumerate(robots)
            ],
            **keys,
        }
    )
    check_scenario(scenario)
    return scenario


def _target(target):
    return target if isinstance(target, dict) else {"position": target, "dwell": 1}


def row(count, pitch, *targets, height=6):
    """The first robots have one target each."""
    starts = [[12, 30 + pitch * (k - count // 2), height] for k in range(count)]
    return [(start, *targets[k : k + 1]) for k, start in enumerate(starts)]


def fault(kind, robot, at, **more):
    return {"kind": kind, "robot": f"uav{robot}", "at": at, **more}


def fly(scenario, seed=1, sortie=False, act=None):
    """The summary of a flight that must pass, and the true tracks (steps, robots, 3)."""
    tracks = []

    def watch(simulation):
        tracks.append(simulation.swarm.vehicles.positions.copy())
        if act is not None:
            act(simulation)

    summary = simulate(scenario, seed=seed, sortie=sortie, time_limit=400, observer=watch)
    assert summary.passed, summary.verdict
    return summary, np.array(tracks)


@pytest.mark.parametrize("seed", [1, 2])
def test_fading_links_do_not_split_a_team_that_is_pulled_two_ways(seed):
    robots = row(5, 3, [45, 45, 8], [45, 15, 4])
    fly(site(robots, boxes=[BARN], radio={"loss": 0.2, "burst": 1.5}), seed)


def test_a_wandering_position_error_breaks_no_limit_at_the_default_margin():
    conditions = {"airframe": "x500", "position_error": 0.3}
    robots = row(4, 7, [55, 45, 8], [55, 15, 8])
    _, tracks = fly(site(robots, FIELD, [BARN], conditions=conditions, flight=HOME), sortie=True)
    assert np.linalg.norm(tracks[-1] - tracks[0], axis=1).max() < 0.5 + 5 * 0.3


def test_a_wide_margin_does_not_clump_the_team():
    robots = row(6, 7, [70, 50, 8], [70, 10, 12], [25, 10, 5])
    summary, _ = fly(site(robots, FIELD | {"tracking_margin": 0.9}, [BARN]))
    assert summary.mission_time < 70


@pytest.mark.parametrize("seed", [1, 2])
def test_a_fast_team_with_weak_brakes_stays_linked(seed):
    limits = FIELD | {"cruise_speed": 8, "max_acceleration": 3}
    robots = row(5, 7, [110, 50, 8], [100, 10, 12], [60, 30, 5])
    summary, _ = fly(site(robots, limits, [BARN]), seed)
    assert summary.statistics["max_speed"] > 6


def test_a_relay_chain_keeps_its_sight_through_a_rough_winding_tunnel():
    random = np.random.default_rng(0)
    walls = [([8, 0, 0], [40, 27.5, 20]), ([8, 32.5, 0], [35, 60, 20]), ([40, 0, 0], [44, 60, 20])]
    bumps = [(random.uniform(22, 34), random.choice([27.5, 32.0])) for _ in range(20)]
    walls += [([x, y, 0], [x + 0.4, y + 0.5, 20]) for x, y in bumps]
    boxes = [{"min": [*map(float, low)], "max": [*map(float, high)]} for low, high in walls]
    limits = {"sensing_range": 20, "obstacle_clearance": 0.4, "cruise_speed": 2}
    station = {"name": "base", "start": [10, 30, 3], "fixed": True}
    robots = [([12.5 + 2.2 * k, 30, 3], *[[37.5, 50, 3]][: k == 1]) for k in range(4)]
    scenario = site(robots, limits, boxes)
    document = scenario.document.value
    fly(parse_scenario({**document, "robots": [*document["robots"], station]}))


def test_a_lost_robots_column_stays_clear_until_it_has_landed_and_then_reopens():
    hover = {"position": [24, 30, 9], "dwell": 600}
    below = {"position": [24, 30, 4], "dwell": 1, "at": 30}
    robots = [([15, 30, 6], hover), ([12, 30, 6], below), ([12, 33, 6],), ([15, 33, 6],)]
    scenario = site(robots, {"target_radius": 0.9}, faults=[fault("radio_lost", 0, 8)])
    summary, tracks = fly(scenario, sortie=True)
    aloft = tracks[:, 0, 2] > 0.1
    assert np.linalg.norm(tracks[aloft, 0] - tracks[aloft, 1], axis=1).min() > 1
    assert summary.targets_visited == 1 and summary.mission_time > 8 + 60


@pytest.mark.parametrize("kind", ["controller_lost", "failsafe", "pose_lost"])
def test_a_robot_gets_out_from_under_one_that_comes_down(kind):
    stay = {"position": [20, 30, 14], "dwell": 600}
    robots = [
        ([20, 30, 14], stay),
        ([20.1, 30, 6], {"position": [20, 30, 6], "dwell": 1, "at": 40}),
    ]
    scenario = site(robots, FIELD, conditions={"airframe": "x500"}, faults=[fault(kind, 0, 4)])
    simulation, tracks = Simulation(scenario, seed=1), []
    while simulation.time < 26:
        simulation.step()
        tracks.append(simulation.swarm.vehicles.positions.copy())
    upper, lower = np.array(tracks).transpose(1, 0, 2)
    assert math.dist(upper[0, :2], lower[0, :2]) < 0.2 and upper[-1, 2] < 0.1
    assert np.linalg.norm(upper - lower, axis=1).min() > 3
    assert lower[:, 2].min() > 5, "it went aside, and not down"


def test_a_robot_that_has_lost_its_position_tells_the_others():
    scenario = site(row(3, 7, [60, 30, 8]), FIELD, faults=[fault("pose_lost", 1, 3)])
    simulation = Simulation(scenario, seed=1)
    while simulation.time < 4:
        simulation.step()
    seen = simulation.swarm.controllers[0].situation().members[1]
    assert seen["flags"] & Sign.LOST and seen["berth"] > FIELD["separation"]


def test_nobody_is_where_a_vehicle_coasts_to_when_its_controller_dies():
    there, back = [70, 30, 6], [8, 30, 6]
    robots = [([20, 30, 6], there), ([37, 30, 6], back), ([28, 38, 6],), ([28, 22, 6],)]
    for at in (1.5, 2.5, 3.5):
        faults = [fault("controller_lost", 0, at)]
        scenario = site(robots, FIELD, conditions={"airframe": "x500"}, faults=faults)
        simulation = Simulation(scenario, seed=1)
        while simulation.time < 16:
            simulation.step()
        assert not simulation.mission.monitor.rules.violations


def test_robots_that_start_above_each_other_part_and_stay_out_of_the_downwash():
    robots = [([20, 30, 3], [30, 30, 3]), ([20, 30, 5.7], [30, 30, 4]), ([23, 30, 3], [10, 30, 4])]
    _, tracks = fly(site(robots, {"downwash": 2.5}))
    offsets = tracks[100:, 0] - tracks[100:, 1]
    assert np.linalg.norm(offsets[:, :2], axis=1).min() > 1


def test_an_obstacle_that_appears_beside_a_robot_is_backed_away_from():
    scenario, placed = site(row(3, 3, [40, 30, 6])), []

    def put_up_a_post(simulation):
        if simulation.time > 1 and not placed:
            x, y, z = simulation.swarm.vehicles.positions[2].tolist()
            world = World((scenario.world.low, scenario.world.high), [[(x - 0.6, y + 0.5, z)] * 2])
            placed.append(world)
            for each in (*simulation.swarm.controllers, *simulation.swarm.planners):
                each.set_world(world)

    summary, _ = fly(scenario, act=put_up_a_post)
    assert placed and summary.mission_time < 20


def test_the_home_command_brings_the_team_back_connected_with_its_targets_kept():
    robots = row(4, 3, {"position": [45, 45, 8], "dwell": 600}, [100, 30, 6])
    simulation = Simulation(site(robots, boxes=[BARN]), seed=1, sortie=True)
    swarm, pads = simulation.swarm, simulation.swarm.vehicles.positions.copy()
    while simulation.time < 15:
        simulation.step()
    assert swarm.vehicles.positions[:, 0].max() > 30
    assert swarm.supervisors[3].command(swarm.clock, Command.HOME).accepted
    while any(each.phase != Phase.LANDED for each in swarm.supervisors):
        simulation.step()
        assert simulation.time < 120
    assert np.linalg.norm(swarm.vehicles.positions - pads, axis=1).max() < 0.2
    assert swarm.planners[0].pending == 1
    kinds = {violation.kind for violation in simulation.mission.monitor.rules.violations}
    assert kinds <= {"robot left the mission"}


@pytest.mark.parametrize(("at", "gets_home"), [(4, True), (55, False)])
def test_a_low_battery_hands_the_targets_over_and_goes_home_if_it_can(at, gets_home):
    robots = row(4, 3, height=4)
    robots[0] = (robots[0][0], [110, 30, 4], [110, 40, 4])
    faults = [fault("low_battery", 0, at)]
    scenario = site(robots, {"cruise_speed": 1.8}, faults=faults, flight=HOME)
    summary, tracks = fly(scenario, sortie=True)
    assert [target.robot != "uav0" for target in summary.targets] == [True, True]
    assert (math.dist(tracks[-1, 0], tracks[0, 0]) < 0.3) == gets_home


def test_a_robot_lands_at_home_beside_one_that_an_autopilot_has_set_down():
    beside = {"position": [15.2, 30, 6], "dwell": 600}
    robots = [([12, 30, 6], [12, 48, 6]), ([19, 30, 6], beside), ([19, 37, 6],)]
    conditions = {"airframe": "x500", "position_error": 0.2}
    scenario = site(robots, FIELD, conditions=conditions, flight=HOME)
    document = scenario.document.value | {"faults": [fault("failsafe", 1, 8)]}
    _, tracks = fly(parse_scenario(document), sortie=True)
    assert math.dist(tracks[-1, 1], tracks[0, 0]) < 4.5, "it lies within the margins of flight"
    assert math.dist(tracks[-1, 0], tracks[0, 0]) < 0.5 + 5 * 0.2


def test_an_idle_robot_does_not_wait_above_the_pad_of_another():
    later = {"position": [12, 44, 6], "dwell": 30}
    simulation = Simulation(site(row(3, 7, later), FIELD, flight=HOME), seed=1, sortie=True)
    swarm, pads = simulation.swarm, simulation.swarm.vehicles.positions.copy()
    while simulation.time < 15:
        simulation.step()
    idle = swarm.vehicles.positions[1].copy()
    swarm.controllers[1].spare_pads([idle + (0.1, 0, 0)])
    while simulation.time < 22:
        simulation.step()
    assert math.dist(swarm.vehicles.positions[1, :2], idle[:2]) > FIELD["separation"] / 2
    assert math.dist(swarm.vehicles.positions[2, :2], pads[0, :2]) > FIELD["separation"] / 2


@pytest.mark.parametrize(("finish", "spared"), [("home", True), ("hover", False)])
def test_a_traveler_flies_round_the_pads_that_others_will_come_back_to(finish, spared):
    robots = [([12, 30, 6], [45, 30, 6]), ([19, 30, 6],), ([26, 30, 6],)]
    simulation = Simulation(site(robots, FIELD, flight={"finish": finish}), seed=1)
    for robot in (1, 2):  # they are off to one side, so that only their pads are in the way
        aside = Target((19.0 + 7 * robot, 42.0, 6.0), 600.0)
        simulation.swarm.planners[robot].append(0.0, aside)
    track = []
    while simulation.swarm.vehicles.positions[0, 0] < 32:
        simulation.step()
        track.append(simulation.swarm.vehicles.positions[0, :2].copy())
        assert simulation.time < 20
    nearest = np.linalg.norm(np.array(track) - (26, 30), axis=1).min()
    assert (nearest > FIELD["separation"] / 2) == spared


def test_a_traveler_passes_beside_a_landed_robot_and_not_over_it():
    robots = [([12, 30, 6], {"position": [40, 30, 6], "dwell": 1, "at": 14}), ([24, 30, 6],)]
    robots += [([18, 37, 6],)]
    _, tracks = fly(site(robots, FIELD, faults=[fault("failsafe", 1, 0.1)]))
    assert tracks[-1, 1, 2] < 0.1 and tracks[-1, 0, 0] > tracks[-1, 1, 0] + 5
    assert np.linalg.norm(tracks[:, 0, :2] - tracks[:, 1, :2], axis=1).min() > 1.5


def test_a_small_team_does_not_trail_and_so_outlives_two_quick_losses():
    faults = [fault("crash", 1, 22), fault("radio_lost", 2, 30)]
    summary, tracks = fly(site(row(4, 5, [110, 30, 6]), FIELD, faults=faults))
    spread = np.ptp(tracks[round(21 / UPDATE_PERIOD), :, 0])
    assert spread < 2 * FIELD["sensing_range"] and summary.targets_visited == 1


def test_two_lone_robots_find_each_other_when_the_one_between_them_crashes():
    ends = [{"position": [x, 30, 6], "dwell": 1, "at": 45} for x in (14, 30)]
    robots = [([15, 30, 6], ends[0]), ([20, 30, 6],), ([25, 30, 6], ends[1])]
    summary, _ = fly(site(robots, {"connectivity_gain": 0}, faults=[fault("crash", 1, 0.5)]))
    assert summary.targets_visited == 2


def test_a_robot_makes_way_for_a_lone_seeker_although_a_distant_one_has_fallen_silent():
    stay = {"position": [23, 30, 6], "dwell": 600}
    robots = [([15, 30, 6],), ([18.5, 30, 6],), ([23, 30, 6], stay), ([28, 30, 6],)]
    faults = [fault("radio_lost", 0, 0.5), fault("crash", 3, 15)]
    simulation = Simulation(site(robots, {"connectivity_gain": 0}, faults=faults), seed=1)
    while simulation.time < 26:
        simulation.step()
    berth = simulation.swarm.controllers[1].situation().members[0]
    assert berth["berth"] > 4, "it may come half the range"
    here = simulation.swarm.vehicles.positions[1]
    assert math.dist(here[:2], berth["position"][:2]) > berth["berth"]


def test_two_parts_of_a_team_find_each_other_round_a_corner():
    pillar = {"min": [14, 26, 0], "max": [18, 30, 20]}
    starts = [[10, 32, 6], [15, 32, 6], [20, 32, 6], [20, 27, 6], [20, 22, 6]]
    later = {"position": [20, 15, 6], "dwell": 1, "at": 35}
    robots = [(starts[0], later), *((start,) for start in starts[1:])]
    fly(site(robots, {"connectivity_gain": 0}, [pillar], faults=[fault("crash", 2, 0.5)]))
