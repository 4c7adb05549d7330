"""A chain from a station that snags where two galleries meet."""

import pytest

from multiexplore_ros.formats.scenario import parse_scenario
from multiexplore_ros.sim.runner import simulate


@pytest.mark.parametrize(("width", "behind"), [(3, 12), (5, 17)])
def test_spare_robots_come_up_to_a_prime_whose_taut_link_they_cannot_see(width, behind):
    """The chain runs along one gallery and through a cross-cut. The rest wait in the other."""
    pillars = [
        {"min": [-1, 4, 0], "max": [40 - width / 2, 15, 3]},
        {"min": [40 + width / 2, 4, 0], "max": [101, 15, 3]},
    ]
    robots = [
        {"start": [2, 17, 1.4], "fixed": True},
        {"start": [21, 17, 1.4]},
        {"start": [40, 17, 1.4]},
        {"start": [40, 2, 1.4], "targets": [{"position": [8, 2, 1.4]}]},
        *({"start": [40 + behind + 6 * k, 2, 1.4]} for k in range(4)),
    ]
    limits = {"sensing_range": 20, "separation": 1, "obstacle_clearance": 0.4, "cruise_speed": 2}
    document = {
        "version": 1,
        "profile": "office",
        "parameters": limits,
        "world": {"bounds": {"min": [0, 0, 0], "max": [100, 19, 2.75]}, "boxes": pillars},
        "robots": [{"name": f"uav{k}", **robot} for k, robot in enumerate(robots)],
    }
    summary = simulate(parse_scenario(document), time_limit=45)
    assert summary.passed, summary.verdict
