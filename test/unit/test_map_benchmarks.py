"""The map benchmarks measure what they say. Their times are not judged here."""

import pytest

from multiexplore_ros.benchmarks import Unavailable, maps
from multiexplore_ros.core.world.voxels import Voxels
from multiexplore_ros.formats.octomap import read_octomap, write_bt


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return maps.generate_map(tmp_path_factory.mktemp("maps") / "site.bt", (28, 28, 10), 0.4)


def test_a_star_and_dijkstra_agree_on_every_crossing(site):
    result = maps.measure_search(site)
    assert result.crossings == 4
    assert result.cost_difference < 1e-4


def test_the_whole_map_is_loaded_and_crossed(site):
    assert maps.measure_load(site).occupied_cells == read_octomap(site).count > 70 * 70
    assert maps.measure_plan(site).length > 20


def test_an_empty_map_is_refused(tmp_path):
    write_bt(tmp_path / "empty.bt", Voxels.from_boxes([], 0.1))
    with pytest.raises(Unavailable, match="nothing is occupied"):
        maps.measure_load(tmp_path / "empty.bt")
