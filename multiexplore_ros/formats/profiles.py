"""The paper's three parameter sets, which config/ holds as ROS parameter files."""

from __future__ import annotations

import functools

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.parameters import Parameters
from multiexplore_ros.formats.resources import resource
from multiexplore_ros.formats.yaml_entry import read_yaml

PROFILES = ("outdoor", "office", "lab")


@functools.cache
def load_profile(name: str) -> Parameters:
    """The parameters of a profile."""
    if name not in PROFILES:
        raise InputError(f"the profile must be one of {', '.join(PROFILES)}, not {name!r}")
    document = read_yaml(resource("config", f"{name}.yaml"))
    return document["/**"]["ros__parameters"].require().settings(Parameters())
