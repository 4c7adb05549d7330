"""Clouds and depth images become the rays that the sensor cast, or are refused with the cause."""

import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import scans
from support.scan_fuzz import READERS, try_one

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.formats import _cloud_messages, _depth_images
from multiexplore_ros.formats._cloud_messages import read_cloud
from multiexplore_ros.formats._depth_images import read_depth

RINGS = np.linspace(-45, 45, 16)
LIDAR = scans.lidar_rays(RINGS, 90)
PATTERNS = {
    "lidar": LIDAR,
    "clockwise": LIDAR[::-1, ::-1],
    "a ring to a column": LIDAR.swapaxes(0, 1),
    "staggered and uneven": scans.lidar_rays(RINGS**3 / 2000, 90, stagger=3),
    "narrow lidar": scans.lidar_rays(RINGS / 3, 60, across=70),
    "camera": scans.camera_rays(24, 32, 20),
}


def points_of(scan):
    return scan.directions * scan.ranges[:, None]


def holes_in(rays, share=0.4):
    return np.random.default_rng(1).random(rays.shape[:2]) < share


@given(
    st.permutations("xyzit"),
    st.sampled_from(sorted(scans.DATATYPES)),
    st.tuples(st.integers(1, 4), st.integers(1, 9)),
    st.tuples(st.integers(0, 5), st.integers(0, 9), st.booleans()),
)
def test_any_layout_gives_the_same_points(order, kind, shape, padding_and_endianness):
    points = np.random.default_rng(0).integers(1, 100, (*shape, 3))
    scan = read_cloud(scans.cloud(points, order, kind, *padding_and_endianness))
    assert points_of(scan) == pytest.approx(points.reshape(-1, 3), rel=1e-5)


@pytest.mark.parametrize("nothing", [math.nan, math.inf, -math.inf, 0.0])
def test_no_return_is_left_out_of_an_unorganised_cloud(nothing):
    points = 3 * LIDAR.reshape(1, -1, 3)
    holes = holes_in(points)
    points[holes] = nothing
    assert points_of(read_cloud(scans.cloud(points))) == pytest.approx(points[~holes], abs=1e-5)


@pytest.mark.parametrize("pattern", PATTERNS)
@pytest.mark.parametrize("nothing", [math.nan, math.inf, -math.inf, 0.0])
def test_no_return_in_an_organised_cloud_gets_its_direction(pattern, nothing):
    rays = PATTERNS[pattern]
    points, holes = 3 * rays, holes_in(rays)
    points[holes] = nothing
    scan = read_cloud(scans.cloud(points))
    assert np.abs(scan.directions - rays.reshape(-1, 3)).max() < 1e-3
    expected = np.where(holes, nothing or math.nan, 3).ravel()
    np.testing.assert_allclose(scan.ranges, expected, rtol=1e-5)


def test_gazebos_infinities_have_the_signs_of_their_rays():
    ranges = np.where(holes_in(LIDAR), math.inf, 4.0)
    ranges[holes_in(LIDAR, 0.1)] = -math.inf
    ranges[10:] = math.inf  # open sky
    with np.errstate(invalid="ignore"):
        scan = read_cloud(scans.cloud(LIDAR * ranges[..., None]))
    np.testing.assert_allclose(scan.ranges, ranges.ravel(), rtol=1e-5)
    assert np.abs(scan.directions - LIDAR.reshape(-1, 3)).max() < 1e-3


def test_no_direction_is_made_up():
    uneven = 3 * PATTERNS["staggered and uneven"]
    uneven[12:] = math.inf
    shuffled = 3 * np.random.default_rng(0).permutation(LIDAR.reshape(-1, 3)).reshape(LIDAR.shape)
    shuffled[holes_in(LIDAR)] = math.inf
    for points in (uneven, shuffled, np.full(LIDAR.shape, math.inf)):
        returns = points[np.isfinite(points[..., 0])]
        assert points_of(read_cloud(scans.cloud(points))) == pytest.approx(returns, abs=1e-5)


def test_a_cloud_in_an_optical_frame_is_turned_forward():
    rays = PATTERNS["camera"]
    points = 2 * rays @ _cloud_messages.OPTICAL
    assert points[0, 0, 0] < 0 > points[0, 0, 1] and (points[..., 2] > 0).all()
    points[holes_in(rays)] = math.nan
    scan = read_cloud(scans.cloud(points, frame="camera_depth_optical_frame"))
    assert np.abs(scan.directions - rays.reshape(-1, 3)).max() < 1e-3


@pytest.mark.parametrize("organised", [False, True])
def test_a_large_cloud_is_thinned_and_keeps_every_ring(organised):
    rays = scans.lidar_rays(RINGS, _cloud_messages.MAX_RAYS // 4).swapaxes(0, 1)
    scan = read_cloud(scans.cloud(rays if organised else rays.reshape(1, -1, 3)))
    _, counts = np.unique(scan.directions[:, 2].round(3), return_counts=True)
    assert counts == pytest.approx([_cloud_messages.MAX_RAYS / len(RINGS)] * len(RINGS), rel=0.02)
    assert counts.sum() <= _cloud_messages.MAX_RAYS


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"fields": []}, "no field 'x'; its fields are none"),
        ({"data": bytes(100)}, "has 100 bytes, but its size calls for 17,280"),
        ({"row_step": 12}, "rows are 12 bytes apart, but each takes 1,080"),
        ({"point_step": 8}, "'z' ends beyond its point_step"),
        ({"width": 2**32 - 1}, "points; the limit is 2,500,000"),
        ({"data": range(2**28)}, "bytes; the limit is 134,217,728"),
    ],
)
def test_a_malformed_cloud_is_refused_with_the_cause(change, cause):
    message = scans.cloud(LIDAR)
    vars(message).update(change)
    with pytest.raises(InputError, match=cause):
        read_cloud(message)


@given(st.sampled_from([("16UC1", 2500), ("32FC1", 2.5)]), st.integers(0, 7), st.booleans())
def test_a_wall_in_a_depth_image_is_flat_and_upright(unit, row_gap, big):
    encoding, depth = unit
    depths = np.full((24, 32), depth)
    depths[0, 0] = 0  # top left
    scan = read_depth(scans.image(depths, encoding, row_gap, big), scans.camera(24, 32, 20))
    assert np.abs(scan.directions - PATTERNS["camera"].reshape(-1, 3)).max() < 1e-6
    assert points_of(scan)[1:, 0] == pytest.approx(2.5)
    assert np.isnan(scan.ranges[0]) and (scan.directions[0] > 0).all()


def test_a_depth_image_keeps_rep_117s_meanings():
    row, info = [math.inf, -math.inf, math.nan, 0, -1], scans.camera(1, 5, 20)
    ranges = read_depth(scans.image([row]), info).ranges
    np.testing.assert_array_equal(ranges, [math.inf, -math.inf, *[math.nan] * 3])
    assert np.isnan(read_depth(scans.image([[0xFFFF] * 5], "16UC1"), info).ranges).all()


def test_a_large_binned_image_is_thinned_over_its_whole_view():
    info = scans.camera(960, 1696, 800)
    info.binning_x = info.binning_y = 2
    slope = 2 / (1 - 0.2 * (423.75 - np.arange(848)) / 400)  # the plane x = 2 + 0.2 y
    x, y, z = points_of(read_depth(scans.image(np.tile(slope, (480, 1))), info)).T
    assert _depth_images.MAX_RAYS / 2 < len(x) <= _depth_images.MAX_RAYS
    assert np.abs(x - 2 - 0.2 * y).max() < 1e-4
    assert [(y / x).min(), (y / x).max(), (z / x).max()] == pytest.approx([-1.06, 1.06, 0.6], 0.02)


@pytest.mark.parametrize(
    ("image", "info", "cause"),
    [
        ({"encoding": "rgb8"}, {}, "its encoding is 'rgb8'"),
        ({"height": 2**31}, {}, "the limits are 1 and 10,000,000"),
        ({"data": b""}, {}, "it has 0 bytes"),
        ({}, {"width": 640}, "8 × 6 pixels, but its CameraInfo is for 640 × 6"),
        ({}, {"k": [0.0] * 9}, "not calibrated: fx 0"),
    ],
)
def test_a_malformed_image_is_refused_with_the_cause(image, info, cause):
    messages = scans.image(np.ones((6, 8))), scans.camera(6, 8, 5)
    for message, change in zip(messages, (image, info), strict=True):
        vars(message).update(change)
    with pytest.raises(InputError, match=cause):
        read_depth(*messages)


@pytest.mark.parametrize("reader", READERS)
def test_a_damaged_scan_is_read_or_refused(reader):
    outcomes = Counter(try_one(reader, seed) for seed in range(300))
    assert outcomes["read"] and outcomes["refused"]
