"""Segment clearance and its gradient, against brute force and finite differences."""

import numpy as np
import pytest
from scipy.spatial import cKDTree

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.world.sight import MAX_CONTACTS, contacts, nearest_contact
from multiexplore_ros.core.world.voxels import Voxels
from multiexplore_ros.core.world.world import World, as_vec

BOUNDS = ((0, 0, 0), (10, 10, 10))
SLAB = ((4, 4, 0), (6, 6, 3))


def random_boxes(rng, count):
    low = rng.uniform(0, 9, (count, 3))
    size = rng.uniform(0, 2, (count, 3)) * (rng.random((count, 3)) > 0.2)  # some are flat
    return np.stack([low, low + size], axis=1)


def random_segments(rng, count):
    """Points, segments parallel to one or two axes, and oblique ones."""
    for _ in range(count):
        a = rng.uniform(0, 10, 3)
        yield a, a + rng.normal(0, 2, 3) * (rng.random(3) > 0.3)


def brute_force(boxes, a, b):
    """The distance to each box, by ternary search: it is convex along the segment."""

    def gaps(t):
        points = a + t[:, None] * (b - a)
        return np.linalg.norm(points - points.clip(boxes[:, 0], boxes[:, 1]), axis=1)

    low, high = np.zeros(len(boxes)), np.ones(len(boxes))
    for _ in range(45):
        left, right = 0.51 * low + 0.49 * high, 0.49 * low + 0.51 * high
        rising = gaps(left) < gaps(right)
        low, high = np.where(rising, low, left), np.where(rising, right, high)
    return gaps(low)


def contact_rows(world, a, b, cap):
    out = np.full((MAX_CONTACTS, 5), np.nan)
    return out[: contacts(world.obstacles, as_vec(a), as_vec(b), cap, out)]


@pytest.mark.parametrize("count", [1, 2, 60])
def test_distance_to_boxes_is_exact(count):
    rng = np.random.default_rng(count)
    world = World(BOUNDS, random_boxes(rng, count))
    for a, b in random_segments(rng, 150):
        expected = brute_force(world.boxes, a, b).min()
        assert world.sight(a, b, np.inf) == pytest.approx(expected, abs=1e-8)
        assert world.sight(a, b, 1.0) == pytest.approx(min(expected, 1.0), abs=1e-8)


def test_gradient_matches_finite_differences():
    rng = np.random.default_rng(0)
    world = World(BOUNDS, random_boxes(rng, 20))
    checked = 0
    for a, b in rng.uniform(0, 10, (200, 2, 3)):
        gap, along, normal = nearest_contact(world.obstacles, as_vec(a), as_vec(b), 20.0)
        if gap > 0.01:
            checked += 1
            for axis, h in enumerate(1e-6 * np.eye(3)):
                by_a = (world.sight(a + h, b, 20) - world.sight(a - h, b, 20)) / 2e-6
                by_b = (world.sight(a, b + h, 20) - world.sight(a, b - h, 20)) / 2e-6
                expected = ((1 - along) * normal[axis], along * normal[axis])
                assert (by_a, by_b) == pytest.approx(expected, abs=1e-5)
    assert checked > 100


def test_a_segment_parallel_to_a_face_touches_in_the_middle_of_their_overlap():
    world = World(BOUNDS, [SLAB])
    contact = nearest_contact(world.obstacles, (3.0, 3.0, 1.0), (11.0, 3.0, 1.0), 5.0)
    assert contact == (1.0, 0.25, (0.0, -1.0, 0.0))


def test_a_point_inside_a_box_is_shown_the_nearest_face():
    inside = (5.9, 5.0, 1.0)
    contact = nearest_contact(World(BOUNDS, [SLAB]).obstacles, inside, inside, 5.0)
    assert (contact.distance, contact.normal) == (0.0, (1.0, 0.0, 0.0))


@pytest.mark.parametrize("boxes", [(), [SLAB]])
def test_nothing_near_gives_the_cap(boxes):
    world, a, b = World(BOUNDS, boxes), (0.0, 0.0, 1.0), (1.0, 0.0, 1.0)
    contact = nearest_contact(world.obstacles, a, b, 0.7)
    assert (contact.distance, contact.normal) == (0.7, (0.0, 0.0, 0.0))
    assert world.sight(a, b, 0.7) == 0.7
    assert len(contact_rows(world, a, b, 0.7)) == 0


def test_contacts_show_both_door_frames_and_the_floor():
    frames = [((0, 4.9, 0), (4.5, 5.1, 3)), ((5.6, 4.9, 0), (10, 5.1, 3))]
    world = World(BOUNDS, [*frames, ((0, 0, -1), (10, 10, 0))])
    rows = contact_rows(world, (5, 4, 0.4), (5, 6, 0.4), 1.0)
    expected = [[0.4, 0.5, 0, 0, 1], [0.5, 0.5, 1, 0, 0], [0.6, 0.5, -1, 0, 0]]
    np.testing.assert_allclose(rows[rows[:, 0].argsort()], expected, atol=1e-12)


def test_contacts_show_a_pillar_near_each_end_of_a_link():
    world = World(BOUNDS, [((2, 4, 0), (2.2, 4.5, 3)), ((7, 4, 0), (7.2, 4.4, 3))])
    rows = contact_rows(world, (1, 5, 1), (8, 5, 1), 1.0)
    assert rows[:, 0] == pytest.approx([0.5, 0.6])


def test_contacts_are_the_nearest_of_each_sector_with_the_nearest_of_all_first():
    rng = np.random.default_rng(1)
    world = World(BOUNDS, random_boxes(rng, 120))
    singles = [World(BOUNDS, box).obstacles for box in world.boxes]
    for a, b in random_segments(rng, 150):
        nearest = {}
        for single in singles:
            gap, along, normal = nearest_contact(single, as_vec(a), as_vec(b), 2.0)
            axis = np.abs(normal).argmax()
            if gap < 2.0:
                sector = (axis, normal[axis] > 0, along > 0.5)
                nearest[sector] = min(gap, nearest.get(sector, 2.0))
        rows = contact_rows(world, a, b, 2.0)
        assert sorted(rows[:, 0]) == pytest.approx(sorted(nearest.values()))
        assert rows[:1, 0] == pytest.approx(sorted(nearest.values())[:1])
        assert np.linalg.norm(rows[:, 2:], axis=1) == pytest.approx(1.0)


def test_distance_to_voxels_is_just_below_the_distance_to_their_centres():
    rng = np.random.default_rng(2)
    resolution = 0.1
    voxels = Voxels.from_boxes(random_boxes(rng, 25), resolution)
    cells = [cube[:3] + np.argwhere(np.ones([cube[3]] * 3)) for cube in voxels.occupied]
    centres = cKDTree((np.concatenate(cells) + 0.5) * resolution)
    world = World(BOUNDS, voxels=voxels)
    for a, b in random_segments(rng, 60):
        sampled = centres.query(np.linspace(a, b, 500))[0].min()
        found = world.sight(a, b, 20)
        assert found <= sampled + 1e-9
        assert sampled <= np.hypot(found, resolution * np.sqrt(3) / 2) + 1e-3


def test_unknown_space_is_an_obstacle_only_on_request():
    seen = Voxels.from_boxes([((0, 0, 0), (6, 10, 10))], 0.25)
    voxels = Voxels(0.25, occupied=seen.occupied[:0], free=seen.occupied)
    assert World(BOUNDS, voxels=voxels).clearance((5, 5, 5), 4) == 4
    cautious = World(BOUNDS, unknown_is_free=False).with_voxels(voxels)
    assert cautious.clearance((5, 5, 5), 4) == pytest.approx(1.125)
    assert cautious.clearance((0.1, 0.1, 0.1), 4) == 4  # the unknown beyond the bounds is not
    assert len(cautious.solids()) == 0


def test_many_equal_boxes_make_a_tree():
    assert World(BOUNDS, [SLAB] * 1000).clearance((3, 5, 1), 5) == 1


@pytest.mark.parametrize(
    "bounds, boxes",
    [(BOUNDS[::-1], ()), (BOUNDS, [SLAB[::-1]]), (BOUNDS, [((0, 0, 0), (1, np.nan, 1))])],
)
def test_inverted_or_unbounded_shapes_are_refused(bounds, boxes):
    with pytest.raises(InputError, match="must be finite"):
        World(bounds, boxes)
