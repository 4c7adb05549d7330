"""What `check` finds before a flight."""

import json

import pytest
from support.shared import shared_file

from multiexplore_ros.cli import main
from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.world.voxels import Voxels
from multiexplore_ros.formats.feasibility import cautions, check_scenario
from multiexplore_ros.formats.octomap import write_bt
from multiexplore_ros.formats.resources import find_scenario, shipped_scenarios
from multiexplore_ros.formats.scenario import load_scenario, parse_scenario

WALL = {"min": [4.9, 0, 0], "max": [5.1, 4, 3]}
REST_OF_WALL = {"min": [4.9, 4, 0], "max": [5.1, 8, 3]}


def scenario(*robots, boxes=(WALL,), **keys):
    """An office (R_s 2.5, R_o 0.25, R_c 0.8, R_z 1). A robot is its start, or its keys."""
    specs = [{"start": robot} if isinstance(robot, list) else robot for robot in robots]
    document = {
        "version": 1,
        "profile": "office",
        "world": {"bounds": {"min": [0, 0, 0], "max": [10, 8, 3]}, "boxes": boxes},
        "robots": [{"name": f"uav{i}", **spec} for i, spec in enumerate(specs)],
    }
    return parse_scenario(document | keys)


def problems(*robots, **keys):
    try:
        check_scenario(scenario(*robots, **keys))
    except InputError as error:
        return str(error)
    return ""


def explorer(*positions):
    return {"start": [3, 2, 1], "targets": [{"position": position} for position in positions]}


@pytest.mark.parametrize(
    "starts, expected",
    [
        ([[1, 1, 3.5]], "robots[0].start: uav0 starts outside the bounds: z = 3.5"),
        ([[5, 1, 1]], "uav0 starts inside an obstacle"),
        ([[4.7, 1, 1]], "too close to an obstacle: 0.2 m, and obstacle_clearance is 0.25 m"),
        ([[1, 1, 1], [1, 1.7, 1]], "robots[1].start: uav1 starts too close to uav0: 0.7 m"),
        ([[1, 1, 1], [1, 3.5, 1]], "disconnected: uav1 is 2.5 m from uav0"),
        ([[1, 1, 1], [1, 4, 1], [1, 6, 1]], "robots[0].start: the start is disconnected: uav0"),
        ([[4, 1, 1], [6, 1, 1]], "uav1 has no line of sight to uav0"),
        ([[4, 4.2, 1], [6, 4.2, 1]], "it passes 0.2 m from an obstacle"),
    ],
)
def test_bad_starts(starts, expected):
    assert expected in problems(*starts)


def test_a_chain_in_any_order_is_connected():
    assert problems([1, 1, 1], [1, 7, 1], [1, 5, 1], [1, 3, 1]) == ""


def test_robots_may_be_close_with_a_wall_between_them():
    assert problems([4.62, 3, 1], [5.38, 3, 1], [4.4, 4.6, 1], [5.6, 4.6, 1]) == ""


@pytest.mark.parametrize(
    "position, boxes, expected",
    [
        ([5, 2, 1], [WALL], "inside an obstacle"),
        ([11, 2, 1], [WALL], "outside the geofence"),
        ([8, 2, 1], [WALL, REST_OF_WALL], "no route"),
        ([8, 2, 1], [WALL, {"min": [4.9, 4.5, 0], "max": [5.1, 8, 3]}], "no route"),
    ],
)
def test_unreachable_targets(position, boxes, expected):
    own = problems(explorer([1, 1, 1], position), boxes=boxes)
    assert "robots[0].targets[1].position: a target of uav0 is unreachable" in own
    team = problems([3, 2, 1], boxes=boxes, targets=[{"position": position, "id": "far"}])
    assert "targets[0].position: target 'far' of the team is unreachable" in team
    assert expected in own and expected in team


def test_targets_round_a_wall_or_close_to_it_can_be_visited():
    assert problems(explorer([8, 2, 1], [4.85, 2, 1], [1, 1, 0])) == ""


def test_the_relay_chain_is_measured_round_obstacles():
    team = [{"start": [4, 1, 1], "fixed": True}, [2, 1, 1]]
    assert problems(*team, explorer([3, 4, 1])) == ""
    assert "relay chain cannot reach it" in problems(*team, explorer([6.5, 1, 1]))
    assert problems([4, 1, 1], [2, 1, 1], explorer([6.5, 1, 1])) == ""


@pytest.mark.parametrize(
    "vehicle, key",
    [
        ({"kind": "px4", "namespace": "/px4_1"}, "namespace"),
        ({"pose_source": "topic", "mocap_topic": "/vicon/body"}, "mocap_topic"),
        ({"pose_source": "tf", "mocap_frame": "body"}, "mocap_frame"),
        ({"pose_source": "topic", "namespace": "px4", "mocap_topic": "pose"}, None),
    ],
)
def test_two_robots_cannot_share_hardware(vehicle, key):
    found = problems(*({"start": [1, y, 1], "vehicle": vehicle} for y in (1, 2)))
    assert f"robots[1].vehicle.{key}: uav1 and uav0 both use" in found if key else not found


def test_all_problems_are_listed_up_to_a_limit():
    assert problems(explorer([5, 2, 1]), [3, 2.1, 1]).startswith("2 problems:\n")
    heap = problems(*[[1, 1, 1]] * 30).splitlines()
    assert heap[0] == "more than 20 problems:" and len(heap) == 21


def test_cautions():
    waiting = {"start": [1, 1, 1], "targets": [{"position": [2, 2, 1], "dwell": "until done"}]}
    tight = scenario(waiting, [1, 1.82, 1], [1, 4.3, 1], parameters={"guard": False})
    check_scenario(tight)
    expected = ["too close to uav0", "barely connected", "until an operator", "nothing enforces"]
    assert all(part in line for part, line in zip(expected, cautions(tight), strict=True))


def test_a_start_that_cannot_be_reached_from_its_pad_is_a_caution():
    block = [[x, y, z] for x in (1, 2.2, 3.4) for y in (2.8, 4, 5.2) for z in (0.9, 2.1)]
    (line,) = cautions(scenario(*block))
    assert "uav9 starts above another robot" in line and "a take-off may stall" in line
    assert cautions(scenario(*block[:2])) == []


def test_cautions_about_the_map(tmp_path):
    write_bt(tmp_path / "coarse.bt", Voxels.from_boxes([[(5, 5, 0), (6, 6, 1)]], 0.3))
    world = {"bounds": {"min": [0, 0, 0], "max": [10, 8, 3]}}
    (coarse,) = cautions(scenario([1, 1, 1], world=world | {"octomap": f"{tmp_path}/coarse.bt"}))
    assert "world.octomap: cells of 0.3 m are too coarse" in coarse
    (absent,) = cautions(scenario([1, 1, 1], world=world | {"unknown": "occupied"}))
    assert "world.unknown: has no effect until a map arrives" in absent


@pytest.mark.parametrize("name", shipped_scenarios())
def test_shipped_scenarios_pass_without_a_warning(name):
    shipped = load_scenario(find_scenario(name))
    check_scenario(shipped)
    assert cautions(shipped) == []


def test_acceptance_scenarios_pass():
    paths = sorted(shared_file("scenarios").glob("*.yaml"))
    assert paths
    for path in paths:
        check_scenario(load_scenario(path))


@pytest.mark.parametrize(
    ("robots", "keys", "words"),
    [
        ([[2, 2, 0.8], [2, 2, 2]], {"parameters": {"downwash": 2}}, "or 1.6 m in height"),
        ([[2, 2, 1], [3, 2, 1]], {"conditions": {"position_error": 0.2}}, "for sensing_range"),
        ([[2, 2, 1], [3, 2, 1]], {"parameters": {"cruise_speed": 8}}, "stop from 1.61 m/s only"),
        (
            [[2, 2, 1]],
            {"parameters": {"tracking_margin": 1.6, "target_radius": 4, "sensing_range": 9}},
            "3 m along z leaves no room",
        ),
    ],
)
def test_limits_that_cannot_work_are_named_with_what_to_change(robots, keys, words):
    with pytest.raises(InputError, match=words):
        check_scenario(scenario(*robots, **keys))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"radio": {"loss": 0.2, "burst": 5}}, "raise that to 40 s"),
        ({"parameters": {"cruise_speed": 2}}, "raise sensing_range or max_acceleration"),
    ],
)
def test_limits_that_work_badly_get_a_warning(keys, words):
    assert [words in each for each in cautions(scenario([2, 2, 1], [3, 2, 1], **keys))] == [True]


def _checked_world(tmp_path, capsys, low, high, **world):
    start = [(a + b) / 2 for a, b in zip(low, high, strict=True)]
    world["bounds"] = {"min": low, "max": high}
    robots = [{"name": "uav1", "start": start}]
    document = {"version": 1, "profile": "office", "world": world, "robots": robots}
    (tmp_path / "a.yaml").write_text(json.dumps(document))
    return main(["check", str(tmp_path / "a.yaml")]), capsys.readouterr().err


@pytest.mark.parametrize("corner, side", [((47.39, 8.54), 0.01), ((151.2, -33.9), 0.15)])
def test_degrees_in_place_of_metres_are_named(tmp_path, capsys, corner, side):
    high = [corner[0] + side, corner[1] + side, 30]
    status, said = _checked_world(tmp_path, capsys, [*corner, 0], high)
    assert status == 2 and "look like degrees" in said and "origin: {latitude:" in said


@pytest.mark.parametrize(
    "boxes, words",
    [
        ([], "the map is empty"),
        ([[(50, 0, 0), (51, 1, 1)]], "x from 50 to 51"),
        ([[(1, 1, 0), (2, 2, 1)]], ""),
    ],
)
def test_a_map_with_nothing_inside_the_geofence_gets_a_warning(tmp_path, capsys, boxes, words):
    write_bt(tmp_path / "a.bt", Voxels.from_boxes(boxes, 0.1))
    status, said = _checked_world(tmp_path, capsys, [0, 0, 0], [10, 10, 3], octomap="a.bt")
    assert status == 0 and words in said
    assert ("no obstacle lies inside the geofence" in said) == bool(words)
