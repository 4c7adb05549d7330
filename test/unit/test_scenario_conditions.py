import dataclasses

import pytest
from support.missions import scenario

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.formats.scenario import Conditions, load_scenario, save_scenario
from multiexplore_ros.formats.scenario_types import FAULT_KINDS

ROBOTS = ((5, 5, 2), {"start": [7, 5, 1], "fixed": True})
BOUNDS = {"min": [0, 0, 0], "max": [30, 20, 10]}
ZONE = {"min": [1, 2], "max": [3, 4]}


def zoned(**zones):
    return {"world": {"bounds": BOUNDS, **zones}}


def fault(kind, robot="uav1", **more):
    return {"kind": kind, "robot": robot, "at": 2, **more}


def test_a_sorties_keys_survive_saving_and_count_in_equality(tmp_path):
    setting = scenario(
        *ROBOTS,
        conditions={"airframe": "X500", "wind": 5, "position_error": 0.3},
        radio={"loss": 0.1, "burst": 0.5, "bitrate": 24},
        faults=[fault(kind) for kind in FAULT_KINDS if kind != "radio_outage"],
        **zoned(landing_zones=[ZONE], no_landing_zones=[ZONE, ZONE]),
    )
    copy = load_scenario(save_scenario(setting, tmp_path))
    assert copy == setting
    assert copy.conditions == Conditions("x500", 5, 0.3)
    assert copy.world.landing_zones.tolist() == [[[1, 2], [3, 4]]]
    assert dataclasses.replace(copy, conditions=Conditions()) != setting
    assert scenario(*ROBOTS, **zoned(no_landing_zones=[ZONE])) != scenario(*ROBOTS)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"conditions": {"airframe": "x50"}}, "conditions.airframe: .*did you mean x500"),
        ({"conditions": {"wind": -1}}, "conditions.wind: .*outside the range"),
        ({"radio": {"bitrate": "24 Mbit/s"}}, "radio.bitrate: must be a number"),
        ({"faults": [fault("radio_lost", duration=3)]}, "a radio_lost is for good"),
        ({"faults": [fault("failsafe", "uav2")]}, "uav2 is fixed"),
        (zoned(landing_zones=[ZONE | {"min": [1, 2, 0]}]), r"zones\[0\].min: must be two numbers"),
        (zoned(no_landing_zones=[ZONE | {"max": [3, 2]}]), "y = 2 must be above min's 2"),
    ],
)
def test_a_bad_key_is_named(keys, cause):
    with pytest.raises(InputError, match=cause):
        scenario(*ROBOTS, **keys)
