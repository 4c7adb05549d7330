"""Frames, motion-capture filtering, pads and maps from other frames."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from multiexplore_ros.core.declaration import SettingError
from multiexplore_ros.core.parameters import Parameters
from multiexplore_ros.core.world.voxels import Voxels
from multiexplore_ros.core.world.world import World
from multiexplore_ros.vehicles import frames
from multiexplore_ros.vehicles.base import Every
from multiexplore_ros.vehicles.frames import IDENTITY, Placement
from multiexplore_ros.vehicles.mocap import MocapTracker
from multiexplore_ros.vehicles.pads import horizontal_distance, pads
from multiexplore_ros.vehicles.resample import moved_voxels
from multiexplore_ros.vehicles.settings import FlightSettings, VehicleSettings

vectors = st.tuples(*[st.floats(-3, 3)] * 3)
rotations = vectors.map(Rotation.from_rotvec)


@given(rotations, vectors)
def test_a_body_vector_points_the_same_way_in_both_conventions(attitude, flu):
    w, x, y, z = frames.ned_wxyz_from_enu(tuple(attitude.as_quat()))
    frd = (flu[0], -flu[1], -flu[2])
    ned = Rotation.from_quat((x, y, z, w)).apply(frd)
    assert ned == pytest.approx(frames.ned_from_enu(attitude.apply(flu)), abs=1e-9)


def test_north_is_y_and_a_heading_of_zero():
    assert frames.ned_from_enu((1, 2, 3)) == (2, 1, -3)
    assert frames.yaw_enu_from_ned(0.0) == pytest.approx(math.pi / 2)
    assert frames.ned_wxyz_from_enu(frames.from_yaw(math.pi / 2)) in (
        pytest.approx((1, 0, 0, 0)),
        pytest.approx((-1, 0, 0, 0)),
    )


@given(rotations, vectors, vectors)
def test_a_placement_agrees_with_scipy_and_inverts(rotation, origin, point):
    placement = Placement(origin, tuple(rotation.as_quat()))
    assert placement.point(point) == pytest.approx(rotation.apply(point) + origin, abs=1e-9)
    assert placement.inverse().point(placement.point(point)) == pytest.approx(point, abs=1e-9)


def tracked(seconds=1.0, scale=1.0, stamp=lambda t: t, receipt=lambda t: t):
    """A tracker that has followed a body at 1 m/s along x, at 100 Hz with 0.5 mm of noise."""
    tracker, random = MocapTracker(scale, 0.25), np.random.default_rng(0)
    for t in np.arange(0, seconds + 1e-9, 0.01):
        raw = (np.array([t, 2, 1]) + random.normal(0, 0.0005, 3)) / scale
        assert tracker.take(receipt(t), stamp(t), tuple(raw), IDENTITY, Placement())
    return tracker


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"scale": 0.001},
        {"stamp": lambda t: 0.0},
        {"stamp": lambda t: t + 3600 * (t > 0.95)},
        {"stamp": lambda t: t - 3600 * (t > 0.95)},
        {"receipt": lambda t: math.ceil(t * 20) / 20},
    ],
    ids=["plain", "millimetres", "no stamps", "clock leaps on", "clock leaps back", "bursts"],
)
def test_velocity_is_estimated_whatever_the_clocks_do(options):
    pose = tracked(**options).pose
    assert pose.position == pytest.approx((1, 2, 1), abs=0.003)
    assert pose.velocity == pytest.approx((1, 0, 0), abs=0.05)


@pytest.mark.parametrize(
    ("position", "orientation", "words"),
    [
        ((1.01, 2, 1), (0, 0, 0, 0), "hidden"),
        ((0, 0, 0), IDENTITY, "hidden"),
        ((math.nan, 2, 1), IDENTITY, "hidden"),
        ((1.01, 3, 1), IDENTITY, "jumped"),
        ((1010, 2000, 1000), IDENTITY, "millimetres"),
        (None, IDENTITY, "repeats"),
    ],
)
def test_a_false_sample_is_refused_by_name(position, orientation, words):
    tracker = tracked()
    good = tracker.pose
    assert not tracker.take(1.01, 1.01, position or good.position, orientation, Placement())
    assert words in tracker.problem and tracker.pose == good


def test_a_body_without_an_orientation_is_valid():
    tracker = tracked()
    assert tracker.take(1.01, 1.01, (1.01, 2, 1), (math.nan,) * 4, Placement())
    assert tracker.pose.orientation is None


@pytest.mark.parametrize("x", [1.1, 2.0])
def test_a_hidden_body_is_found_again_whether_it_stopped_or_flew_on(x):
    assert tracked().take(2.0, 2.0, (x, 2, 1), IDENTITY, Placement())


def test_a_swap_with_a_neighbour_is_refused_until_the_vehicle_would_be_landing():
    tracker = tracked()
    times = np.arange(1.01, 1 + FlightSettings().pose_patience, 0.01)
    assert not any(tracker.take(t, t, (1, 3.2, t / 100 + 1), IDENTITY, Placement()) for t in times)


def test_stacked_starts_get_pads_of_their_own_clear_of_walls():
    world = World(((0, 0, 0), (10, 10, 4)), [((6, 0, 0), (6.2, 10, 4))])
    parameters, starts = Parameters(), [(5, 5, 2.5), (5, 5, 1), (3, 5, 1)]
    places = pads(starts, world, parameters)
    assert places[1:] == [(5, 5, 0), (3, 5, 0)]
    assert min(horizontal_distance(places[0], other) for other in places[1:]) > 1.5
    assert world.clearance(places[0], 2.0) > parameters.obstacle_clearance and places[0][0] < 6


def test_a_turned_wall_stays_closed_and_in_place():
    wall = Voxels.from_boxes([((0, 0, 0), (4, 0.1, 2))], 0.1)
    placement = Placement((1.03, 2.0, 0.0), frames.from_yaw(0.6))
    world = World(((-9, -9, -9), (9, 9, 9)), voxels=moved_voxels(wall, placement))
    for x in np.linspace(0.1, 3.9, 60):
        front, back = placement.point((x, -1, 1)), placement.point((x, 1.1, 1))
        assert world.sight(front, back, 1.0) < 0.1
        assert 0.9 < world.clearance(front, 2.0) < 1.15


def test_a_shift_by_whole_cells_changes_no_cell():
    block = Voxels.from_boxes([((0, 0, 0), (1, 1, 1))], 0.25)
    moved = moved_voxels(block, Placement((-1.0, 0.5, 0.0)))
    assert (moved.blocks * 0.25).tolist() == [[[-1, 0.5, 0], [0, 1.5, 1]]]


def test_a_rate_limit_keeps_its_mean_rate_when_polled_off_beat():
    pace = Every(0.02)
    assert sum(pace.due(now) for now in np.arange(0, 10, 1 / 120)) in range(499, 503)


@pytest.mark.parametrize(
    ("values", "name"),
    [
        ({"namespace": "px4 1"}, "namespace"),
        ({"mocap_topic": "/vicon/1/pose"}, "mocap_topic"),
        ({"kind": "PX4", "pose_source": "topic", "origin_y": 2}, "origin_y"),
    ],
)
def test_unusable_vehicle_settings_are_refused(values, name):
    with pytest.raises(SettingError, match=name):
        VehicleSettings(**values)
