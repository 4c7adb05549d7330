"""Released imports go on working."""

import importlib
import subprocess
import sys

import pytest

from multiexplore_ros.compat._table import MOVED


@pytest.mark.ros
@pytest.mark.parametrize("old", MOVED)
def test_a_moved_module_is_the_same_under_its_old_name(old):
    try:
        new = importlib.import_module(f"multiexplore_ros.{MOVED[old]}")
    except ModuleNotFoundError as error:
        if error.name.startswith("multiexplore_ros"):
            raise
        pytest.skip(f"needs {error.name}")
    assert importlib.import_module(f"multiexplore_ros.{old}") is new


@pytest.mark.ros
def test_a_module_that_became_a_package_keeps_its_names():
    from multiexplore_ros.nodes import onboard
    from multiexplore_ros.nodes.onboard.base import OnboardSettings

    assert onboard.OnboardSettings is OnboardSettings
    assert not hasattr(onboard, "never_released")


@pytest.mark.ros
def test_a_node_runs_under_its_old_name():
    command = [sys.executable, "-m", "multiexplore_ros.nodes.monitor"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 2
    assert "give the fleet's scenario file" in result.stderr
