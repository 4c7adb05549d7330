"""Settings for the whole suite: markers, repeatable random tests and DDS kept on this machine."""

import importlib.util
import os

import pytest
from hypothesis import HealthCheck, settings

from multiexplore_ros.formats.resources import resource

# Tests and their children must never find, let alone command, a real aircraft.
for name in ("DISCOVERY_SERVER", "LOCALHOST_ONLY", "SECURITY_ENABLE", "STATIC_PEERS"):
    os.environ.pop(f"ROS_{name}", None)
for name in ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE"):
    os.environ[name] = str(resource("config", "dds_loopback.xml"))
os.environ["RMW_IMPLEMENTATION"] = "rmw_fastrtps_cpp"
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "SYSTEM_DEFAULT"
os.environ["ROS_DOMAIN_ID"] = str(1 + os.getpid() % 100)

for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(name, "1")

# No deadline: the first example of a test may have to compile a kernel.
settings.register_profile(
    "repeatable",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("repeatable")


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the tests marked slow")


def pytest_collection_modifyitems(config, items):
    has_ros = all(importlib.util.find_spec(name) for name in ("rclpy", "multiexplore_ros.msg"))
    wants_slow = config.getoption("--slow") or "slow" in config.getoption("markexpr")
    for item in items:
        if item.get_closest_marker("slow") and not wants_slow:
            item.add_marker(pytest.mark.skip(reason="slow: pass --slow"))
        elif item.get_closest_marker("ros") and not has_ros:
            item.add_marker(pytest.mark.skip(reason="needs rclpy and this package's messages"))
