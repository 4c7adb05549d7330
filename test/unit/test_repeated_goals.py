"""Which goals are new, and which are a publisher saying the same again."""

import math

import pytest

from multiexplore_ros.nodes.common._repeats import Repeats


def new_ones(goals, period=0.1, **options):
    repeats = Repeats()
    return sum(
        repeats.is_new(period * k, "map", place, heading, **options)
        for k, (place, heading) in enumerate(goals)
    )


@pytest.mark.parametrize(
    "goals, count",
    [
        ([((1.005 + 0.003 * (-1) ** k, 2, 1), None) for k in range(50)], 1),
        ([((1, 2, 1), 179.8 * (-1) ** k) for k in range(50)], 1),
        ([((math.nan, 2, math.inf), math.nan)] * 50, 1),
        ([((1 + 0.015 * k, 2, 1), None) for k in range(50)], 25),
        ([((1, 2, 1), 0), ((1, 2, 1), 90), ((5, 2, 1), 90), ((1, 2, 1), 90)], 4),
    ],
)
def test_only_a_goal_that_has_moved_or_turned_is_new(goals, count):
    assert new_ones(goals) == count


def test_the_same_goal_is_new_after_a_pause():
    assert new_ones([((1, 2, 1), None)] * 3, period=3.1) == 3


def test_degrees_are_not_taken_for_metres():
    goals = [((47.5 + step, 8.7, 1), None) for step in (0, 1e-8, 1e-5)]
    assert new_ones(goals, geodetic=True) == 2
