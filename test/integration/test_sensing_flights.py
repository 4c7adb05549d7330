"""Flights on a map that grows, in the simulator."""

import math

import numpy as np
import pytest
from support.sensing import CAMERA, LIDAR, errand, room, room_at, state_at, wall

from multiexplore_ros.core.team import Identity
from multiexplore_ros.formats._fleet import make_mapper
from multiexplore_ros.formats._growth import read_coverage, read_growth
from multiexplore_ros.formats.octomap import read_octomap
from multiexplore_ros.sim.runner import simulate

SHORT = LIDAR | {"range": 3}


def fly(scenario, each=lambda simulation: None, out=None, limit=60, **keys):
    """The summary, and the true positions (steps, robots, 3) from the start of the mission."""
    track = []

    def observe(simulation):
        each(simulation)
        if simulation.time >= 0:
            track.append(simulation.swarm.vehicles.positions.copy())

    return simulate(scenario, out, time_limit=limit, observer=observe, **keys), np.array(track)


def passes(scenario, *more, **keys):
    summary, track = fly(scenario, *more, **keys)
    assert summary.passed, summary.verdict
    assert summary.statistics["false_obstacles"] == summary.statistics["false_free"] == 0
    return summary, track


def yaw_of(simulation, robot=0):
    attitude = simulation.swarm.vehicles.attitude(robot)
    return math.degrees(math.atan2(attitude[1, 0], attitude[0, 0]))


def test_a_wall_that_is_out_of_sight_changes_nothing_until_a_ray_meets_it():
    def flight(x):
        screen, hidden = wall((0, 5), (2.9, 3.1)), wall((x, x + 0.2), (3.1, 4.4))
        scenario = room((8, 6.4), errand((2.4, 1.5), (1, 4)), (1, 1.5), boxes=[screen, hidden])
        scans, steps = [], []

        def record(simulation):
            sensors = simulation.swarm.sensors
            if "scan" not in vars(sensors):
                cast = sensors.scan
                sensors.scan = lambda *given: (
                    scans.append((len(steps), cast(*given))) or scans[-1][1]
                )
            steps.append(simulation.swarm.vehicles.positions.copy())

        passes(scenario, record)
        return scans, np.array(steps)

    (scans, one), (other_scans, other) = flight(2.5), flight(3.3)
    pairs = zip(scans, other_scans, strict=False)
    seen = next(step for (step, a), (_, b) in pairs if not np.array_equal(a.ranges, b.ranges))
    assert math.dist(one[0, 0], one[seen, 0]) > 2
    assert np.array_equal(one[:seen], other[:seen])
    assert not np.array_equal(one[: len(other)], other[: len(one)])


@pytest.mark.parametrize("sensor", [SHORT, CAMERA], ids=["lidar", "depth"])
def test_an_obstacle_that_is_not_on_the_given_map_is_avoided(sensor):
    ladder = wall((6, 6.4), (1.2, 2.8), mapped=False)
    robots = errand((2.2, 2), (9, 2)), (1, 2)
    _, track = passes(room((10, 5), *robots, boxes=[ladder], world={"known": True}, sensor=sensor))
    assert np.abs(track[:, 0, 1] - 2).max() > 1.1


def test_a_door_that_the_given_map_shows_shut_is_flown_through():
    sides, door = [wall((4, 4.2), (0, 1)), wall((4, 4.2), (3, 4))], wall((4, 4.2), (1, 3))
    world = {"known": True, "gone": [door]}
    passes(room((8, 4), errand((2.2, 2), (7, 2)), (1, 2), boxes=sides, world=world))


def test_an_obstacle_that_is_removed_reopens_the_route():
    robots = errand((2.2, 1.5), (7, 1.5)), (1, 1.5)
    shut, cleared = room((8, 3), *robots, boxes=[wall((4, 4.2), (0, 3))]), room((8, 3), *robots)
    waiting = []

    def remove(simulation):
        if simulation.time == 4:
            waiting.append(simulation.swarm.planners[0].stuck)
            simulation.swarm.sensors.set_world(cleared.world)
            simulation.mission.set_world(simulation.swarm.clock, cleared.world)

    summary, _ = fly(shut, remove)
    assert summary.passed and waiting[0], summary.verdict


@pytest.mark.parametrize("known", [False, True], ids=["unknown", "given map"])
@pytest.mark.parametrize(
    ("ranges", "words"), [(None, "silent"), (np.inf, "blinded"), (0.06, "covered")]
)
def test_a_sensor_that_is_out_stops_its_robot_with_the_reason(known, ranges, words):
    said = []

    def spoil(simulation):
        sensors = simulation.swarm.sensors
        if simulation.time == 0.4 and ranges is None:
            sensors.due = lambda now, robot: False
        elif simulation.time == 0.4:
            scan = sensors.scan(0, simulation.swarm.vehicles.positions, np.eye(3))
            sensors.scan = lambda *_: scan._replace(ranges=np.full_like(scan.ranges, ranges))
        elif simulation.time == 6:
            said.append(simulation.swarm.supervisors[0].reason)
            vars(sensors).pop("due" if ranges is None else "scan")

    ladder = wall((5, 5.3), (0.9, 1.5), mapped=False) if known else wall((5, 5.3), (0.9, 1.5))
    robot, world = errand((1, 1.2), (8, 1.2)), {"known": known}
    _, track = passes(room((9, 3.4), robot, boxes=[ladder], sensor=SHORT, world=world), spoil)
    assert words in said[0]
    assert track[:150, 0, 0].max() < 1.3 + SHORT["range"]


def test_a_robot_without_a_sensor_flies_on_what_the_others_saw():
    blind, pillar = errand((1, 1), (6, 1), sensor="none"), wall((3.2, 3.6), (0.5, 1.5))
    passes(room((7, 4), blind, (2.2, 2.8), boxes=[pillar]))


@pytest.mark.parametrize("known", [False, True], ids=["unknown", "given map"])
def test_speed_follows_how_far_the_sensor_sees(known):
    def top_speed(reach):
        sensor, limits = LIDAR | {"range": reach}, {"cruise_speed": 3}
        summary, _ = passes(
            room(
                (14, 3),
                errand((1, 1.5), (13, 1.5)),
                sensor=sensor,
                parameters=limits,
                world={"known": known},
            )
        )
        return summary.statistics["max_speed"]

    assert top_speed(1.5) < 0.7 * top_speed(8)


def test_a_camera_looks_where_it_goes_and_then_as_its_targets_say():
    targets = [
        {"position": [2, 4, 1.2], "dwell": 4, "heading": -135},
        {"position": [6, 4, 1.2], "dwell": 4, "look_at": [6, 0, 1]},
    ]
    faced, askew = {}, []

    def watch(simulation):
        swarm, yaw = simulation.swarm, yaw_of(simulation)
        x, y, _ = swarm.vehicles.velocities[0]
        if swarm.planners[0].role.label == "anchor":
            faced[swarm.planners[0].current.position[0]] = yaw, swarm.vehicles.positions[0].copy()
        elif math.hypot(x, y) > 1:
            askew.append(abs((math.degrees(math.atan2(y, x)) - yaw + 180) % 360 - 180))

    passes(room((7, 5), {"at": (6, 1), "targets": targets}, sensor=CAMERA), watch)
    (first, _), (second, (x, y, _)) = faced[2], faced[6]
    assert first == pytest.approx(-135, abs=2)
    assert second == pytest.approx(math.degrees(math.atan2(-y, 6 - x)), abs=3)
    assert np.median(askew) < 87 / 2


def test_exploring_keeps_the_chain_to_a_station_that_learns_the_map_as_does_a_restart(tmp_path):
    station = {"at": (0.8, 1), "fixed": True, "sensor": "none"}
    corner = [wall((0, 5), (2.9, 3.1))]
    scenario = room((8, 6), station, (2, 1.5), (3.3, 1.5), (4.6, 1.5), boxes=corner, explore=True)

    def restart(simulation):
        if simulation.time == 3:
            simulation.swarm.robots[2].mapper = make_mapper(
                scenario, Identity(2, 4, scenario.fleet)
            )

    passes(scenario, restart, tmp_path)
    assert state_at(read_octomap(tmp_path / "found" / "uav1.bt"), (0.85, 4.55, 1.25)) == "free"
    assert min(rows[-1, 1] for rows in read_coverage(tmp_path).values()) > 0.95
    assert np.isfinite(read_growth(tmp_path).solid_at).any()


def test_what_the_chain_cannot_reach_is_named_and_the_team_stops(tmp_path):
    station = {"at": (0.8, 1.5), "fixed": True, "sensor": "none"}
    limits = {"sensing_range": 4}
    scenario = room((14, 3), station, (2, 1.5), explore=True, parameters=limits, sensor=SHORT)
    summary, _ = fly(scenario, out=tmp_path, limit=120)
    assert summary.ending == "finished" and not summary.violations and not summary.complete
    assert "out of reach" in (tmp_path / "events.jsonl").read_text(encoding="utf-8")


def test_a_persons_target_comes_before_exploring():
    late = {"at": (2.3, 1.5), "targets": [{"position": [1, 1.5, 1.2], "dwell": 0.2, "at": 3}]}
    summary, _ = passes(
        room((16, 3), late, (3.6, 1.5), explore=True, sensor=SHORT, parameters={"sensing_range": 4})
    )
    assert summary.targets[0].t < 10 < summary.mission_time - 2


def test_a_region_is_explored_and_the_rest_is_left(tmp_path):
    region = {"min": [0, 0, 0], "max": [7, 3, 2.4]}
    _, track = passes(
        room((20, 3), (1, 1.5), (2.3, 1.5), explore=region, sensor=SHORT), out=tmp_path
    )
    assert track[..., 0].max() < 8
    assert state_at(read_octomap(tmp_path / "found" / "uav2.bt"), (12, 1.5, 1.2)) == "unknown"


@pytest.mark.parametrize(
    ("sensor", "airframe"), [(SHORT, "ideal"), (CAMERA, "crazyflie")], ids=["lidar", "depth"]
)
def test_a_team_explores_from_pad_to_pad(sensor, airframe, tmp_path):
    keys = {"explore": True, "flight": {"finish": "home"}, "conditions": {"airframe": airframe}}
    boxes, starts = [wall((4.5, 4.7), (0, 2))], [(1.2, 1.2), (1.2, 2.8)]
    scenario = room(
        (8, 4.2), *starts, boxes=boxes, sensor=sensor, parameters={"cruise_speed": 1}, **keys
    )
    _, track = passes(scenario, out=tmp_path, sortie=True, limit=90)
    assert np.abs(track[-1] - [(*start, 0) for start in starts]).max() < 0.5
    assert room_at(read_octomap(tmp_path / "found" / "uav1.bt"), (1.2, 2.8, 1.2)) > 1
