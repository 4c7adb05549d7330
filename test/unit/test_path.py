"""The B-spline path against SciPy's B-spline and numerical integration."""

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import BSpline

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.planning.path import Path, closest_arc, refine_arc, sample, spline_point
from multiexplore_ros.core.world.world import as_vec

POINTS = np.array([(0, 0, 1), (2, 0, 1), (3, 1, 2), (3, 4, 2), (4, 5, 1), (9, 5, 1)], float)


def reference(points):
    padded = np.vstack([2 * points[0] - points[1], points, 2 * points[-1] - points[-2]])
    return BSpline(np.arange(-3, len(points) + 3), padded, 3)


def test_the_curve_is_a_cubic_b_spline():
    spline = reference(POINTS)
    for u in np.linspace(0, len(POINTS) - 1, 41):
        expected = [spline(u, order) for order in range(3)]
        np.testing.assert_allclose(spline_point(POINTS, u), expected, atol=1e-12)


def test_the_curve_is_twice_continuous_at_its_knots():
    for knot in range(1, len(POINTS) - 1):
        before, after = spline_point(POINTS, knot - 1e-9), spline_point(POINTS, knot + 1e-9)
        np.testing.assert_allclose(before, after, atol=1e-7)


def test_the_table_is_spaced_by_arc_length_from_start_to_end():
    path, spline = Path(POINTS), reference(POINTS)
    u = np.linspace(0, len(POINTS) - 1, 50_001)
    arcs = cumulative_trapezoid(np.linalg.norm(spline(u, 1), axis=1), u, initial=0)
    assert path.length == pytest.approx(arcs[-1], abs=1e-6)
    np.testing.assert_allclose(path.table[:, 0], np.linspace(0, path.length, len(path.table)))
    expected = spline(np.interp(path.table[:, 0], arcs, u))
    np.testing.assert_allclose(path.table[:, 1:4], expected, atol=1e-5)
    np.testing.assert_allclose(path.table[[0, -1], 1:4], POINTS[[0, -1]], atol=1e-9)
    assert path.end == (9, 5, 1)


def test_tangent_and_curvature_are_the_derivatives_by_arc_length():
    s, position, tangent, curvature = np.split(Path(POINTS).table, [1, 4, 7], axis=1)
    np.testing.assert_allclose(np.gradient(position, s[:, 0], axis=0), tangent, atol=0.02)
    np.testing.assert_allclose(np.gradient(tangent, s[:, 0], axis=0), curvature, atol=0.08)


def test_closest_arc_finds_the_nearest_point():
    path = Path(POINTS)
    dense = np.array([sample(path.table, s)[0] for s in np.linspace(0, path.length, 4000)])
    for point in np.random.default_rng(0).uniform(-1, 9, (50, 3)):
        nearest = np.linalg.norm(dense - point, axis=1).min()
        assert path.remaining(point)[1] == pytest.approx(nearest, abs=1e-4)


def test_a_tie_goes_to_the_point_nearer_the_end():
    hairpin = Path([(0, 0, 0), (3, 0, 0), (6, 0, 0), (6, 2, 0), (3, 2, 0), (0, 2, 0)])
    assert hairpin.remaining((1, 1, 0)) == pytest.approx((1, 1))


def test_refine_arc_follows_a_moving_point():
    path, s = Path(POINTS), 0.0
    for true in np.linspace(0, path.length, 500):
        point = as_vec(np.add(sample(path.table, true)[0], (0.1, -0.15, 0.05)))
        s = refine_arc(path.table, point, s)
        assert s == pytest.approx(closest_arc(path.table, point), abs=0.03)
    assert refine_arc(path.table, (20.0, 5.0, 1.0), s) == path.length


@pytest.mark.parametrize("s, row", [(-1.0, 0), (np.nan, 0), (1e9, -1), (np.inf, -1)])
def test_samples_stay_on_the_path(s, row):
    assert sample(Path(POINTS).table, s)[0] == pytest.approx(POINTS[row])


@pytest.mark.parametrize("count", [1, 2, 5])
def test_a_path_of_no_length(count):
    path = Path([(1, 2, 3)] * count)
    assert path.table.shape == (2, 10)
    assert sample(path.table, 0.5) == ((1, 2, 3), (0, 0, 0), (0, 0, 0))
    assert path.remaining((1, 2, 5)) == (0, 2)


@pytest.mark.parametrize("points", [[], [(0, 0, 0), (np.nan, 0, 0)]])
def test_bad_control_points_are_refused(points):
    with pytest.raises(InputError, match="control point"):
        Path(points)
