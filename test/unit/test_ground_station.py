"""The ground station's parts that need no network: what is heard, shown and meant by a click."""

import io
import math
import subprocess
import sys

import numpy as np
import pytest

pytest.importorskip("rclpy")
pytest.importorskip("multiexplore_ros.msg")

from rich.console import Console
from visualization_msgs.msg import Marker

from multiexplore_ros import client, msg
from multiexplore_ros.cli import main
from multiexplore_ros.commands.command import MEANINGS
from multiexplore_ros.commands.status import fleet_table
from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.world.voxels import Voxels
from multiexplore_ros.core.world.world import World
from multiexplore_ros.formats.profiles import load_profile
from multiexplore_ros.nodes.common.isolation import private_domain
from multiexplore_ros.nodes.ground import fleet_state, markers
from multiexplore_ros.nodes.ground.clicks import flyable_point
from multiexplore_ros.nodes.ground.fleet_state import WITH_TEAM, FleetState
from multiexplore_ros.report import colours
from multiexplore_ros.vehicles.phases import Command, Phase

pytestmark = pytest.mark.ros

OFFICE = load_profile("office")
WALL = [[5.0, 0.0, 0.0], [5.2, 4.0, 3.0]]
WORLD = World(((0, 0, 0), (10, 8, 3)), [WALL, [[7, 4, 0], [10, 8, 3]]])
TEAM = np.array([2.0, 2.0, 1.7])


def status(robot, **fields):
    usual = {"phase": "mission", "role": "connector", "position": np.array([robot, 0.0, 1.0])}
    usual |= {"name": f"uav{robot + 1}", "team_size": 3}
    return msg.Status(robot=robot, **usual | fields)


@pytest.fixture
def lonely_fleet(monkeypatch):
    """A client in an empty domain, for which a status never grows old."""
    monkeypatch.setattr(fleet_state, "SILENT_AFTER", math.inf)
    with private_domain() as domain:
        monkeypatch.setenv("ROS_DOMAIN_ID", str(domain))
        with client.Fleet(timeout=0.01) as fleet:
            yield fleet


def test_the_words_are_the_supervisors():
    assert list(client.COMMANDS) == list(MEANINGS) == [command.value for command in Command]
    assert set(WITH_TEAM) < {phase.value for phase in Phase}


def test_an_emergency_stop_waits_for_no_heavy_import():
    modules = "multiexplore_ros.cli, multiexplore_ros.commands.command, multiexplore_ros.client"
    script = f"import sys, {modules}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "rclpy" in loaded and not {"numba", "scipy", "matplotlib"} & set(loaded)


@pytest.mark.parametrize("order", [1, -1])
def test_a_team_target_ends_with_its_robot_in_whichever_order_the_news_comes(order):
    state = FleetState()
    for robot, label in [("", "queued"), ("uav2", "traveling")][::order]:
        state.take_progress(msg.Progress(id="x", robot=robot, state=label))
    state.take_progress(msg.Progress(id="x", robot="uav2", state="unheard of"))
    assert [(t.robot, t.state.label) for t in state.targets("x")] == [("uav2", "traveling")]


@pytest.mark.parametrize(
    ("odd", "cause"),
    [
        (status(2, fleet=7), "uav1 and uav3 differ in the fleet's name"),
        (status(2, separation_limit=0.5), "separation"),
        (status(2, clearance_limit=0.5), "obstacle_clearance"),
        (status(1, name="uav3"), "uav2 and uav3 have the same place"),
    ],
)
def test_robots_with_different_scenario_files_are_not_armed(lonely_fleet, odd, cause):
    for message in (status(0, team_size=2), status(1, team_size=2), status(2)):  # one joins
        lonely_fleet._state.take_status(message)
    with pytest.raises(client.Unconfirmed):  # they are asked, and nobody is there to answer
        lonely_fleet.command("start")
    lonely_fleet._state.take_status(odd)
    with pytest.raises(client.Refused, match=cause):
        lonely_fleet.command("start")
    with pytest.raises(client.Unconfirmed):
        lonely_fleet.command("land")


def test_the_table_fits_80_columns_and_keeps_text_as_text():
    state = FleetState()
    busy = {"role": "secondary_traveler", "has_target": True, "target_id": "[red]x", "pending": 3}
    figures = {"separation": 0.7, "separation_limit": 0.8, "battery": 0.42, "overruns": 17}
    state.take_status(status(0, phase="holding", reason="[/]low\x1b[2J", **busy, **figures))
    state.take_status(status(2, battery=math.nan, separation=math.inf))
    robots = state.robots()
    robots["uav3"] = robots["uav3"]._replace(age=12.0)
    console = Console(file=io.StringIO(), width=80)
    console.print(fleet_table(robots, state.unheard()))
    text = console.file.getvalue()
    for shown in ("holding", "secondary", "[red]x", "+2", "-0.10", "17", "42%", "silent 12 s"):
        assert shown in text
    assert "uav1: [/]low?[2J" in text and "Never heard: robot 2" in text
    assert "…" not in text and "nan" not in text


def test_the_table_says_how_far_the_exploration_has_come():
    def text(*messages):
        state, console = FleetState(), Console(file=io.StringIO(), width=80)
        for message in messages:
            state.take_status(message)
        console.print(fleet_table(state.robots(), []))
        return console.file.getvalue()

    assert "Map" not in text(status(0))
    busy = text(status(0, seen=1200.0, exploring=True), status(1, map_problem="no scan"))
    assert "1,200 m³ seen to be free; exploring: uav1" in busy and "uav2: no scan" in busy
    assert "9 m³ seen to be free; all done" in text(status(0, seen=9.0, survey="all done"))


def test_markers_show_roles_weights_and_protected_links():
    robots = [
        status(0, role="prime_traveler", protected_links=[1], has_target=True, target=np.ones(3)),
        status(1, protected_links=[0, 7]),
        status(2, role="anchor", has_target=True),
    ]
    drawn = markers.fleet_markers(robots, {"uav3"}, [(0, 1, 1.0), (1, 2, 0.001)], [], OFFICE)
    by_name = {marker.ns: marker for marker in drawn}
    assert len({(marker.ns, marker.id) for marker in drawn}) == len(drawn)
    shown = [colours.to_hex((c.r, c.g, c.b)) for c in by_name["robots"].colors]
    assert shown == [colours.ROLE_COLOURS[1], colours.ROLE_COLOURS[0], colours.OFF_MISSION]
    strong, _, weak, _ = by_name["links"].colors
    assert strong.g > 3 * strong.r and weak.r > 3 * weak.g
    assert [point.x for point in by_name["protected_links"].points] == [0, 1]
    spheres = by_name["target_spheres"]
    assert len(spheres.points) == 1 and spheres.scale.x == 2 * OFFICE.target_radius
    assert by_name["targets"].action == Marker.DELETE and by_name["names"].text == "uav3\nsilent"


def test_obstacle_markers_have_the_maps_volume_and_a_ceiling_of_their_own():
    roof = [[0.0, 0.0, 2.8], [10.0, 8.0, 3.0]]
    world = World(((0, 0, 0), (10, 8, 3)), voxels=Voxels.from_boxes([WALL, roof], 0.2))
    volumes = dict.fromkeys(("obstacles", "ceiling"), 0.0)
    for marker in markers.world_markers(world, OFFICE):
        if marker.ns in volumes:
            volumes[marker.ns] += (
                max(len(marker.points), 1) * marker.scale.x * marker.scale.y * marker.scale.z
            )
    assert sum(volumes.values()) == pytest.approx(world.voxels.count * 0.2**3, rel=0.01)
    assert volumes["obstacles"] < 0.2 * volumes["ceiling"]


def test_walls_hide_no_robot_and_text_suits_rviz():
    """Without a width, each space is as wide as in letters of 1 m."""
    walls = [marker for marker in markers.world_markers(WORLD, OFFICE) if marker.ns == "obstacles"]
    assert walls and all(0 < marker.color.a < 1 for marker in walls)
    note = markers._refusal_marker((1, 2, 0), "σ is too large " * 50, OFFICE)
    assert note.text.isascii() and len(note.text) < 130 and 0 < note.scale.x < note.scale.z


def test_rviz_can_see_and_click_every_large_box():
    """Its bounding box of a CUBE_LIST holds the centres alone."""
    crumbs = np.indices((30, 30, 1)).reshape(3, -1).T * 0.25
    boxes = [WALL, *np.stack([crumbs, crumbs + 0.1], axis=1)]
    drawn = markers.world_markers(World(((0, 0, 0), (10, 8, 3)), boxes), OFFICE)
    lists = [marker for marker in drawn if marker.type == marker.CUBE_LIST]
    assert lists and all(max(m.scale.x, m.scale.y, m.scale.z) <= 0.1 for m in lists)
    obstacles = [marker for marker in drawn if marker.ns == "obstacles"]
    assert sum(max(len(marker.points), 1) for marker in obstacles) == len(boxes)
    assert len({marker.id for marker in obstacles}) == len(obstacles)
    (floor,) = (marker for marker in drawn if marker.ns == "floor")
    assert (floor.type, floor.pose.position.x, floor.scale.x) == (floor.CUBE, 5, 10)


@pytest.mark.parametrize(
    ("click", "meant"),
    [
        ((3, 6, -0.01), (3, 6, 1.7)),  # the floor
        ((3, 6, 2.2), (3, 6, 2.2)),  # free space
        ((5.0, 2, 1.2), (4.5, 2, 1.2)),  # a wall, on the team's side
        ((5.2, 2, 1.2), (5.7, 2, 1.2)),  # and on the other
        ((0.05, 6, 0), (0.35, 6, 1.7)),  # at the geofence
    ],
)
def test_a_click_becomes_a_point_where_a_robot_can_be(click, meant):
    point = flyable_point(click, TEAM, WORLD, OFFICE)
    assert point == pytest.approx(meant, abs=0.2)
    assert WORLD.clearance(point, 1.0) > OFFICE.obstacle_clearance


@pytest.mark.parametrize(
    ("click", "cause"),
    [((8.5, 6, 0), "no room"), ((-3, 2, 0), "geofence"), ((math.nan, 2, 0), "geofence")],
)
def test_a_click_that_means_nothing_is_refused(click, cause):
    with pytest.raises(InputError, match=cause):
        flyable_point(click, TEAM, WORLD, OFFICE)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("target add 1 2", "three numbers"),
        ("target add 1 2 nan", "not a place"),
        ("target add 1 2 3 --dwell -1", "dwell must be"),
        ("target add 1 2 3 4 5 6 --id x", "single target"),
        ("target cancel", "--robot"),
        ("target add 1 2 3 --heading 90 --look-at 0 0 0", "not both"),
        ("command explore --geodetic", "--geodetic goes with `explore --region`"),
        ("command start --wait", "--wait goes with `explore`"),
        ("command explore --region 0 0 3 5 5 1", "min z, 3, is not below its max, 1"),
        ("status --timeout 0", "timeout"),
        ("command land --domain 999", "ROS domain"),
        ("command land a/b", "robot's name"),
    ],
)
def test_bad_arguments_exit_2_with_the_cause(capsys, line, cause):
    assert main(line.split()) == 2
    assert cause in capsys.readouterr().err
