"""Sensor settings with which a team could not fly are refused before it tries."""

import pytest
from support.sensing import LIDAR, room

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.formats.feasibility import cautions, check_scenario


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"range": 0.5}, "no space to fly into"),
        ({"body_radius": 0.5}, "would hide obstacles"),
        ({"rate": 0.5}, "timeout above 2 s"),
        ({"topic": "my lidar"}, "topic: 'my lidar' is not a ROS name"),
        ({"kind": "depth", "info_topic": "/cam//info"}, "info_topic: .* is not a ROS name"),
    ],
)
@pytest.mark.parametrize("own", [False, True], ids=["team", "robot"])
def test_an_unusable_sensor_is_named_where_it_is_given(keys, words, own):
    robot, team = ({"at": (2, 2), "sensor": keys}, LIDAR) if own else ((2, 2), LIDAR | keys)
    with pytest.raises(InputError, match=words) as refusal:
        check_scenario(room((6, 4), robot, sensor=team))
    assert ("robots[0].sensor" in str(refusal.value)) == own


def test_a_map_that_would_be_too_large_is_refused():
    with pytest.raises(InputError, match="bounds hold .* cells of 0.02 m"):
        check_scenario(room((90, 90), (2, 2), sensor=LIDAR | {"resolution": 0.02}))


def test_coarse_cells_get_a_warning_and_the_usual_ones_none():
    assert cautions(room((6, 4), (2, 2))) == []
    assert "close doors" in cautions(room((6, 4), (2, 2), sensor=LIDAR | {"resolution": 0.5}))[0]
