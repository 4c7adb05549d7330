"""Policies as plug-ins: how they are found, the examples, and ones that go wrong."""

import contextlib
import re
from pathlib import Path

import numpy as np
import pytest
from support.ideal_team import BOUNDS, IdealTeam, line
from support.missions import WALL, document, explorer, scenario
from support.policies import HOSTILE, puppets, push, steer
from yaml import safe_dump

from multiexplore_ros.cli import main
from multiexplore_ros.core.declaration import SettingError
from multiexplore_ros.core.parameters import Parameters
from multiexplore_ros.core.policies import View, Wish
from multiexplore_ros.core.policies.base import find_policy
from multiexplore_ros.core.world.world import World
from multiexplore_ros.examples.follow_the_leader import FollowTheLeader
from multiexplore_ros.sim.runner import simulate

EXAMPLE = "multiexplore_ros.examples.follow_the_leader:FollowTheLeader"
ROBOTS = (explorer((8, 12, 4), (24, 13, 5)), (5, 12, 4), explorer((5, 15, 4), (8, 17, 6)))


def test_the_example_finishes_a_mission_from_the_command_line(tmp_path):
    path = tmp_path / "scenario.yaml"
    path.write_text(safe_dump(document(*ROBOTS, boxes=[WALL])))
    assert main(["sim", str(path), "--out", str(tmp_path / "run"), "--policy", EXAMPLE]) == 0


def test_the_hostile_one_breaks_no_limit_in_the_simulator_with_fades():
    keys = {"parameters": {"policy": HOSTILE}, "radio": {"loss": 0.2, "burst": 1.5}}
    summary = simulate(scenario(*ROBOTS, boxes=[WALL], **keys), seed=1, time_limit=30)
    assert not summary.violations and not summary.complete


def test_the_hostile_one_repeats_itself():
    first, second = (
        IdealTeam(line(2), Parameters(policy=HOSTILE)).start_mission().run(5).positions
        for _ in range(2)
    )
    assert (first == second).all() and np.abs(first - line(2)).max() > 1


def test_an_installed_policy_is_found_by_its_name(tmp_path, monkeypatch):
    with pytest.raises(SettingError, match="not installed"):
        find_policy("trail")
    folder = tmp_path / "my_laws-1.0.dist-info"
    folder.mkdir()
    (folder / "METADATA").write_text("Metadata-Version: 2.1\nName: my-laws\nVersion: 1.0\n")
    (folder / "entry_points.txt").write_text(f"[multiexplore_ros.policies]\ntrail = {EXAMPLE}\n")
    monkeypatch.syspath_prepend(tmp_path)
    robot = IdealTeam(line(1), Parameters(policy="trail")).robots[0]
    assert isinstance(robot._policy, FollowTheLeader)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("no_such_module:Law", "no module"),
        ("support.policies:Nothing", "no class"),
        ("pathlib:Path", "subclass of Policy"),
        ("multiexplore_ros.core.policies:Policy", "defines `wish`"),
    ],
)
def test_a_wrong_name_is_explained(name, cause):
    with pytest.raises(SettingError, match=cause):
        find_policy(name)


def toward_a_wall():
    world = World(BOUNDS, [[(12, -60, 0), (13, 60, 15)]])
    team = IdealTeam(line(2), puppets(), world).start_mission()
    for robot in range(2):
        push(team, robot, (3.0, 0, 0))
    return team.run(1.5)


def assign(view):
    view.position = np.zeros(3)


@pytest.mark.parametrize(
    "law",
    [
        lambda view: 1 / 0,
        lambda view: None,
        lambda view: view.position,
        lambda view: Wish((np.nan, 0, 0)),
        lambda view: Wish(force=(0, np.inf, 0)),
        lambda view: Wish((1e300, 0, 0)),
        lambda view: Wish((1, 2)),
        lambda view: Wish("far"),
        lambda view: Wish(drag=np.nan),
        lambda view: Wish(demand=[]),
        assign,
    ],
)
def test_a_policy_that_fails_leaves_the_robot_standing_and_says_why(law):
    team = toward_a_wall()
    robot = team.robots[1]
    assert robot.setpoint[1, 0] > 1
    steer(team, 1, law)
    push(team, 0, (0, 0, 0))
    team.keeps_limits(3)
    assert "policy" in robot.policy_problem and np.linalg.norm(robot.setpoint[1]) < 0.01
    push(team, 1, (0, 1.0, 0))
    assert team.run(1).positions[1, 1] > 0.2 and not robot.policy_problem


@pytest.mark.parametrize(
    "wish",
    [
        Wish((1e90, 0, 0)),
        Wish(force=(1e90, -1e90, 1e90), drag=0),
        Wish((3, 0, 0), drag=1e90, travel=1e90, anchor=1e90, demand=1e90),
        Wish((3, 0, 0), (50, 0, 0), drag=-1e9, travel=-1e9, anchor=-1e9, demand=-1e9),
    ],
)
def test_an_absurd_wish_is_cut_to_the_limits(wish):
    team = toward_a_wall()
    steer(team, 1, lambda view: wish)
    speeds = np.linalg.norm(np.diff(team.keeps_limits(4), axis=0), axis=-1) / 0.04
    assert 1 < speeds.max() < team.parameters.speed_limit
    assert not team.robots[0].telemetry().dropped["malformed"]


@pytest.mark.parametrize(
    "arrays",
    [
        lambda view: [view.position, view.velocity, view.travel, view.others, view._scene],
        lambda view: [view.world.low, view.world.high, view.world.boxes, *view.world.obstacles],
    ],
    ids=["beliefs", "world"],
)
def test_a_policy_that_writes_into_its_view_changes_nothing_for_the_guard(arrays):
    def law(view):
        for array in arrays(view):
            with contextlib.suppress(ValueError):  # it may be read-only
                array[...] = np.zeros((), array.dtype)
                if "after" in (array.dtype.names or ()):  # so that a search of the tree ends
                    array["after"] = len(array)
        return Wish((3.0, 0, 0))

    team = toward_a_wall()
    steer(team, 1, law)
    farthest = max(team.positions[1, 0] for _ in team.fly(6))
    assert 10 < farthest < 12 - team.parameters.obstacle_clearance


def test_the_manual_names_every_field():
    manual = (Path(__file__).parents[2] / "docs" / "extending.md").read_text()
    view = View(World(BOUNDS))
    names = {name for name in dir(view) if not name.startswith("_")}
    assert names | {*view.others.dtype.names, *Wish._fields} <= set(re.findall(r"`(\w+)`", manual))
