"""Where rviz's camera starts. It has a field of 45° upward, and a window is wider than high."""

import argparse
import itertools
import math
import shlex
from pathlib import Path

import numpy as np
import pytest
import yaml

from multiexplore_ros.commands.fly import _rviz_command
from multiexplore_ros.formats.resources import resource
from multiexplore_ros.formats.scenario import load_scenario
from multiexplore_ros.nodes.common._view import write_view


def opened(folder, low, high, starts):
    site = {
        "version": 1,
        "profile": "office",
        "world": {"bounds": {"min": low, "max": high}},
        "robots": [{"name": f"uav{k}", "start": start} for k, start in enumerate(starts)],
    }
    (folder / "site.yaml").write_text(yaml.safe_dump(site))
    file = write_view(load_scenario(folder / "site.yaml"), folder / "new")
    return yaml.safe_load(file.read_text())


def camera(settings):
    return settings["Visualization Manager"]["Views"]["Current"]


def in_sight(view, points):
    yaw, pitch = view["Yaw"], view["Pitch"]
    back = np.array([math.cos(yaw), math.sin(yaw), math.tan(pitch)]) * math.cos(pitch)
    rays = np.array(list(points)) - list(view["Focal Point"].values()) - view["Distance"] * back
    return (-rays @ back / np.linalg.norm(rays, axis=1) >= math.cos(math.radians(22.6))).all()


def test_a_room_is_shown_whole_wherever_it_lies(tmp_path):
    low, high = [-212, 300, 40], [-200, 309, 43]
    view = camera(opened(tmp_path, low, high, [[-211, 301, 41]]))
    assert in_sight(view, itertools.product(*zip(low, high, strict=True)))
    assert view["Distance"] < 25


@pytest.mark.parametrize(("spread", "farthest"), [(2, 60), (90, 150)])
def test_of_a_large_site_the_team_is_shown(tmp_path, spread, farthest):
    starts = [[390 - spread, 5, 2], [390, 5, 2]]
    view = camera(opened(tmp_path, [0, 0, 0], [400, 400, 30], starts))
    assert in_sight(view, starts) and view["Distance"] < farthest


def test_all_else_is_the_shipped_configuration(tmp_path):
    shipped = yaml.safe_load(resource("config", "multiexplore.rviz").read_text())
    ours = opened(tmp_path, [0, 0, 0], [4, 4, 3], [[2, 2, 1]])
    for settings in (shipped, ours):
        del camera(settings)["Distance"], camera(settings)["Focal Point"]
    assert ours == shipped


def test_fly_gives_a_command_that_opens_its_own_domain_on_loopback(tmp_path):
    opened(tmp_path, [0, 0, 0], [4, 4, 3], [[2, 2, 1]])
    arguments = argparse.Namespace(out=tmp_path / "it's a $run")
    command = _rviz_command(load_scenario(tmp_path / "site.yaml"), arguments, 17)
    *_, program, option, file = words = shlex.split(command)
    assert (program, option) == ("rviz2", "-d") and "ROS_DOMAIN_ID=17" in words
    assert f"FASTRTPS_DEFAULT_PROFILES_FILE={resource('config', 'dds_loopback.xml')}" in words
    assert camera(yaml.safe_load(Path(file).read_text()))["Focal Point"]["X"] == 2
