"""The tests' own definitions of outside messages, against the real packages where installed."""

import importlib
import importlib.util

import pytest
from support.outside_messages import DEFINITIONS, fields, provide

SPELLINGS = {"boolean": "bool", "float": "float32", "double": "float64", "sequence<int8>": "int8[]"}
SPELLINGS["sequence<geometry_msgs/TransformStamped>"] = "geometry_msgs/TransformStamped[]"


def spelt(kind):
    base, bracket, size = kind.partition("[")
    return SPELLINGS.get(base, base) + bracket + size


def layout(message):
    return [(spelt(kind), field) for field, kind in message.get_fields_and_field_types().items()]


@pytest.mark.ros
@pytest.mark.parametrize("package", DEFINITIONS)
def test_the_definitions_agree_with_the_real_ones_field_by_field(package):
    if importlib.util.find_spec(package) is None or not provide(package):
        pytest.skip(f"needs the real {package}")
    if importlib.util.find_spec(f"{package}.msg") is None:
        pytest.skip(f"this branch of {package} has no messages")
    messages = importlib.import_module(f"{package}.msg")
    if package == "px4_msgs" and getattr(messages.BatteryStatus, "MESSAGE_VERSION", 0) != 1:
        pytest.skip("the definitions are those of px4_msgs 1.17, and this one is older")
    if package == "px4_msgs" and messages.VehicleStatus.MESSAGE_VERSION != 1:
        pytest.skip("the definitions are those of px4_msgs 1.17, and this one is newer")
    for file in DEFINITIONS[package]:
        name, folder = file.split(".")
        real = getattr(importlib.import_module(f"{package}.{folder}"), name)
        if answer := fields(package, file, answer=True):
            assert list(answer) == layout(real.Response), file
        real = real.Request if folder == "srv" else real
        ours = fields(package, file)
        assert [pair for pair in ours if "=" not in pair[1]] == layout(real), file
        for constant, value in (field.split("=") for _, field in ours if "=" in field):
            assert getattr(real, constant) == int(value), file
