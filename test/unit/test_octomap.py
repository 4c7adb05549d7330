"""OctoMap files and payloads: against OctoMap itself, a naive encoder, and damage."""

import array
import gzip

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.file_fuzz import encode_full
from support.shared import shared_file

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.world.voxels import Voxels
from multiexplore_ros.formats import octomap
from multiexplore_ros.formats.octomap import decode_message, encode_binary, read_octomap, write_bt

BOXES = [((-0.5, -0.3, 0), (0.9, 0.8, 0.8)), ((0.5, 0.5, 0.5), (1.5, 0.7, 2.0))]


def cells(cubes):
    """The set of cells that cubes stand for."""
    return {
        (x + i, y + j, z + k) for x, y, z, n in cubes.tolist() for i, j, k in np.ndindex(n, n, n)
    }


def block_cells(blocks):
    return [tuple(low + step) for low, high in blocks for step in np.ndindex(*(high - low))]


def same(a, b):
    def rows(cubes):
        return sorted(cubes.tolist())

    return (a.resolution, rows(a.occupied), rows(a.free)) == (
        b.resolution, rows(b.occupied), rows(b.free),
    )  # fmt: skip


@pytest.fixture(scope="module")
def voxels():
    free = Voxels.from_boxes([((-1, -1, -0.8), (1, 1, 0))], 0.1).occupied
    return Voxels(0.1, Voxels.from_boxes(BOXES, 0.1).occupied, free)


@pytest.fixture
def bt(tmp_path, voxels):
    write_bt(tmp_path / "étage 1.bt", voxels)
    return tmp_path / "étage 1.bt"


def test_boxes_become_the_cells_that_they_overlap(voxels):
    expected = set(block_cells(np.rint(np.array(BOXES) * 10).astype(int)))
    assert cells(voxels.occupied) == expected
    assert voxels.count == len(expected)
    assert len(voxels.occupied) < len(expected) / 2
    thin = Voxels.from_boxes([((0.25, 0.05, 0.05), (0.25, 0.15, 0.06))], 0.1)
    assert cells(thin.occupied) == {(2, 0, 0), (2, 1, 0)}


@pytest.mark.parametrize(
    "boxes, resolution", [([((0, 0, 0), (4000, 1, 1))], 0.1), (BOXES, 0), (BOXES, -1)]
)
def test_boxes_that_no_octree_can_hold_are_refused(boxes, resolution):
    with pytest.raises(InputError):
        Voxels.from_boxes(boxes, resolution)


def test_merged_blocks_hold_each_occupied_cell_once(voxels):
    assert sorted(block_cells(voxels.blocks)) == sorted(cells(voxels.occupied))
    assert len(voxels.blocks) < 40


def test_unknown_blocks_hold_each_other_cell_once(voxels):
    window = np.array([(-12, -5, -10), (7, 12, 9)])
    expected = set(block_cells([window])) - cells(voxels.occupied) - cells(voxels.free)
    blocks = voxels.unknown_blocks(window[0] / 10 + 0.01, window[1] / 10 - 0.01)
    assert sorted(block_cells(blocks)) == sorted(expected)


def test_a_written_map_reads_back(bt, voxels):
    assert same(read_octomap(bt), voxels)
    assert list(bt.parent.iterdir()) == [bt]


def test_the_outermost_cells_survive():
    corners = Voxels(0.1, np.array([[-32768] * 3 + [1], [32767] * 3 + [1]], np.int32))
    assert same(decode_message("OcTree", True, 0.1, encode_binary(corners)), corners)
    assert sorted(block_cells(corners.blocks)) == sorted(cells(corners.occupied))


def test_an_empty_map_reads_back(tmp_path):
    write_bt(tmp_path / "empty.bt", Voxels.from_boxes([], 0.1))
    assert read_octomap(tmp_path / "empty.bt").count == 0
    assert decode_message("OcTree", False, 0.1, b"").count == 0


@pytest.mark.parametrize("tree", ["OcTree", "ColorOcTree"])
def test_a_binary_payload_is_read_from_signed_bytes(voxels, tree):
    assert same(decode_message(tree, True, 0.1, array.array("b", encode_binary(voxels))), voxels)


@pytest.mark.parametrize(
    "tree, colour", [("OcTree", b""), ("OcTreeStamped", b""), ("ColorOcTree", b"\xff\x80\x01")]
)
def test_the_full_encoding_is_read_from_a_payload_and_a_file(tmp_path, voxels, tree, colour):
    data = encode_full(voxels, colour)
    assert same(decode_message(tree, False, 0.1, data), voxels)
    header = (
        f"# Octomap OcTree file\nid {tree}\nsize {len(data) // (5 + len(colour))}\nres 0.1\ndata\n"
    )
    (tmp_path / "misnamed.bt").write_bytes(header.encode() + data)
    assert same(read_octomap(tmp_path / "misnamed.bt"), voxels)


@pytest.mark.parametrize("log_odds", [0.0, -0.0, float("inf")])
def test_even_odds_and_above_are_occupied(voxels, log_odds):
    assert same(decode_message("OcTree", False, 0.1, encode_full(voxels, b"", log_odds)), voxels)


def oracle_leaves(tree):
    """Rows (centre, size, occupied), as OctoMap sees them."""
    leaves = tree.begin_leafs()
    return [(*leaf.getCoordinate(), leaf.getSize(), tree.isNodeOccupied(leaf)) for leaf in leaves]


def assert_same_leaves(voxels, expected):
    expected = np.array(expected)
    for cubes, occupied in ((voxels.occupied, 1), (voxels.free, 0)):
        found = np.column_stack([cubes[:, :3] + cubes[:, 3:] / 2, cubes[:, 3]]) * voxels.resolution
        np.testing.assert_allclose(found, expected[expected[:, 4] == occupied, :4], atol=1e-4)


@pytest.mark.parametrize("kind", ["OcTree", "ColorOcTree"])
def test_files_written_by_octomap_are_read(tmp_path, kind):
    tree = getattr(pytest.importorskip("pyoctomap"), kind)(0.1)
    rng = np.random.default_rng(0)
    for point in rng.uniform(-1, 1, (300, 3)):
        tree.updateNode(point, bool(rng.random() < 0.5))
    for cell in np.ndindex(4, 4, 4):
        tree.updateNode(np.add(cell, 20.5) / 10, True)
    tree.write(str(tmp_path / "map.ot"))
    assert_same_leaves(read_octomap(tmp_path / "map.ot"), oracle_leaves(tree))
    tree.writeBinary(str(tmp_path / "map.bt"))
    assert_same_leaves(read_octomap(tmp_path / "map.bt"), oracle_leaves(tree))


def test_octomap_reads_a_written_file(bt):
    tree = pytest.importorskip("pyoctomap").OcTree(0.5)
    assert tree.readBinary(str(bt))
    assert_same_leaves(read_octomap(bt), oracle_leaves(tree))


@pytest.mark.parametrize(
    "name, leaves, count", [("geb079.bt", 143_729, 185_673), ("power_plant.bt", 139_733, 142_645)]
)
def test_public_maps_are_read_and_encode_to_the_same_bytes(name, leaves, count):
    path = shared_file(f"maps/{name}")
    found = read_octomap(path)
    assert (len(found.occupied), found.count) == (leaves, count)
    assert path.read_bytes().endswith(b"\ndata\n" + encode_binary(found))


def test_a_header_with_windows_line_ends_and_comments_is_read(bt, voxels):
    header, data = bt.read_bytes().split(b"\ndata\n", 1)
    header += b"\n# data from B\xfclthoff's lab: res 5\ndata\n"
    bt.write_bytes(header.replace(b"\n", b"\r\n") + data + b"\r\n")
    assert same(read_octomap(bt), voxels)


@pytest.mark.parametrize(
    "damage, cause",
    [
        (lambda data: b"", "is empty"),
        (lambda data: b"version https://git-lfs.github.com/spec/v1\noid sha256:0\n", "Git LFS"),
        (lambda data: b"\n<!DOCTYPE html>", "web page"),
        (lambda data: b"version: 1\n", "not an OctoMap"),
        (gzip.compress, "gzip"),
        (lambda data: b"\xef\xbb\xbf" + data, "text editor"),
        (lambda data: data.replace(b"res 0.1", b"res 0,1"), "must be numbers"),
        (lambda data: data.replace(b"res 0.1", b"res nan"), "resolution"),
        (lambda data: data.replace(b"res 0.1", b"res 0"), "resolution"),
        (lambda data: data.replace(b"res 0.1\n", b""), "no 'res' line"),
        (lambda data: data.replace(b"size ", b"size 1"), "header says"),
        (lambda data: data + data, "bytes follow"),
        (lambda data: data[:-200] + bytes(200), "damaged"),
        (lambda data: data[:100] + b"\xff" * 100, "levels deep"),
    ],
)
def test_a_bad_file_is_named_as_such(bt, damage, cause):
    bt.write_bytes(damage(bt.read_bytes()))
    with pytest.raises(InputError, match=cause) as error:
        read_octomap(bt)
    assert str(error.value).startswith(str(bt))


def test_a_file_cut_anywhere_is_named_as_truncated(bt):
    whole = bt.read_bytes()
    for length in [*range(1, 120), *range(120, len(whole), 37), len(whole) - 1]:
        bt.write_bytes(whole[:length])
        with pytest.raises(InputError, match="truncated"):
            read_octomap(bt)


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(InputError, match="No such file"):
        read_octomap(tmp_path / "missing.bt")
    with pytest.raises(InputError, match="not a file"):
        read_octomap(tmp_path)


def test_bad_payloads_are_named(voxels):
    with pytest.raises(InputError, match="'CountingOcTree' cannot be read"):
        decode_message("CountingOcTree", False, 0.1, encode_full(voxels))
    with pytest.raises(InputError, match="not a number"):
        decode_message("OcTree", False, 0.1, encode_full(voxels, b"", float("nan")))
    with pytest.raises(InputError, match="damaged|truncated"):
        decode_message("OcTree", False, 0.1, encode_full(voxels, colour=b"abc"))


def test_two_bytes_cannot_claim_cubic_kilometres():
    with pytest.raises(InputError, match="occupied volume"):
        decode_message("OcTree", True, 0.1, b"\xaa\xaa")


@pytest.mark.parametrize("limit", ["MAX_MAP_BYTES", "MAX_MAP_NODES", "MAX_OCCUPIED_LEAVES"])
def test_a_map_past_a_limit_is_refused(bt, monkeypatch, limit):
    monkeypatch.setattr(octomap, limit, 100)
    with pytest.raises(InputError, match="limit"):
        read_octomap(bt)


@given(st.lists(st.tuples(st.integers(0, 10**6), st.integers(0, 255)), max_size=3), st.booleans())
def test_a_changed_payload_is_refused_or_is_a_sound_map(voxels, changes, binary):
    data = bytearray(encode_binary(voxels) if binary else encode_full(voxels))
    for place, value in changes:
        data[place % len(data)] = value
    try:
        found = decode_message("OcTree", binary, 0.1, data)
    except InputError:
        assert changes
    else:
        assert same(decode_message("OcTree", True, 0.1, encode_binary(found)), found)
