"""What is installed: libraries, ROS, messages and compiled kernels."""

from __future__ import annotations

import importlib
import os
import re
import sys
from collections.abc import Iterator
from importlib import metadata
from typing import Any

from multiexplore_ros.commands._doctor import FAIL, OK, WARN, Finding
from multiexplore_ros.formats.resources import resource

_MODULES = {"pyyaml": "yaml"}
_NOT_FOR_FLIGHT = {
    "jinja2": "reports",
    "matplotlib": "pictures",
    "mujoco": "the simulator",
    "rich": "`multiexplore status`",
    "rosbags": "recordings",
    "tqdm": "campaigns",
}
_OPTIONAL = {
    "launch_ros": "`ros2 launch`",
    "tf2_ros": "frames other than `map`",
    "octomap_msgs": "maps on a topic",
}


def libraries() -> Iterator[Finding]:
    """Against the floors of config/requirements.txt."""
    path = resource("config", "requirements.txt")
    fix = f"pip install -r {path}"
    if sys.prefix == sys.base_prefix:
        fix = f"pip install --upgrade --target DIR -r {path}, and put DIR on PYTHONPATH"
    sound = []
    for name, least in re.findall(r"^(\w+)>=([\d.]+)", path.read_text("utf-8"), re.MULTILINE):
        version, flaw = _library(name, least)
        if not flaw:
            sound.append(f"{name} {version}")
        elif name in _NOT_FOR_FLIGHT:
            yield Finding(WARN, f"{flaw}; only {_NOT_FOR_FLIGHT[name]} would fail", fix)
        else:
            yield Finding(FAIL, flaw, fix)
        if name == "numpy" and _numbers(version) >= (2,) and _ros_is_from_apt():
            yield Finding(FAIL, f"numpy is {version}, but apt's ROS is built for NumPy 1", fix)
    yield Finding(OK, ", ".join([f"Python {sys.version.split()[0]}", *sound]))


def _library(name: str, least: str) -> tuple[str, str]:
    """Its version, and what is wrong with it."""
    try:
        module = importlib.import_module(_MODULES.get(name, name))
        version = str(getattr(module, "__version__", "") or metadata.version(name))
    except Exception as error:  # a library that does not fit its NumPy raises anything
        missing = isinstance(error, ModuleNotFoundError)
        return "", f"{name} is missing: {error}" if missing else f"{name} is broken: {error}"
    if _numbers(version) < _numbers(least):
        return version, f"{name} {version}, from {module.__file__}, is older than {least}"
    return version, ""


def _numbers(version: str) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", version)[:3]))


def _ros_is_from_apt() -> bool:
    distribution = os.environ.get("ROS_DISTRO")
    prefixes = os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
    return distribution in ("humble", "jazzy", "kilted") and f"/opt/ros/{distribution}" in prefixes


def messages() -> Iterator[Finding]:
    try:
        import rclpy
        from rclpy.type_support import check_for_type_support

        middleware = rclpy.get_rmw_implementation_identifier()
    except Exception as error:
        yield Finding(FAIL, f"ROS 2 does not load: {error}", "source /opt/ros/DISTRO/setup.bash")
        return
    try:
        from multiexplore_ros import msg, srv

        for kind in (msg.Packet, msg.Status, msg.Found, srv.Command, srv.EditTargets):
            check_for_type_support(kind)
    except Exception as error:
        what = f"the package's messages are missing, or of another version: {error}"
        yield Finding(FAIL, what, "colcon build, and source install/setup.bash; or pip install .")
        return
    yield Finding(OK, f"ROS 2 with {middleware}, and the package's messages")
    for package, use in _OPTIONAL.items():
        try:
            importlib.import_module(package)
        except ImportError:
            fix = f"with ROS from apt: apt install ros-$ROS_DISTRO-{package.replace('_', '-')}"
            yield Finding(WARN, f"{package} is missing, and with it {use}", fix)


class _NotCached(BaseException):
    """Numba would wrap an Exception in one of its own."""


def kernels(mapping: bool, compile: bool) -> Iterator[Finding]:
    """Loads every kernel of a drone, and stops at the first that is not cached."""
    from numba.core import event

    class Refusal(event.Listener):
        def on_start(self, _: Any) -> None:
            if not compile:
                raise _NotCached

        def on_end(self, _: Any) -> None:
            """Numba demands this method."""

    try:
        with event.install_listener("numba:compile", Refusal()):
            from multiexplore_ros.nodes.common.kernels import warm_up_all

            warm_up_all(mapping)
    except _NotCached:
        what = "the kernels are not compiled, so the nodes would take minutes to start"
        yield Finding(FAIL, what, "run this again with --compile, as the user who flies")
    except (OSError, RuntimeError) as error:
        what = f"the kernels cannot be cached: {error}"
        yield Finding(FAIL, what, "set NUMBA_CACHE_DIR to a folder that this user can write")
    else:
        yield Finding(OK, f"the kernels are compiled{', those of the mapper too' * mapping}")
