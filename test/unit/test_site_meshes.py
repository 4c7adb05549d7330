"""Meshes and floor plans: the cells that they give, with no holes, and what is refused."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from scipy.spatial.transform import Rotation
from support.site_files import cells, cells_of, convert, write_plan

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.world.voxels import REACH, Voxels
from multiexplore_ros.formats._site import cells as cell_set
from multiexplore_ros.formats._site.meshes import box_mesh
from multiexplore_ros.formats._site.options import Mesh
from multiexplore_ros.formats.octomap import encode_binary

trimesh = pytest.importorskip("trimesh")

EVERYWHERE = np.array([[-REACH] * 3, [REACH] * 3], float)
BOX = np.array([[0.1, -0.4, 0.0], [0.9, 0.2, 0.5]])
SHELL = cells(Voxels.from_boxes([BOX], 0.1)) - cells(
    Voxels.from_boxes([BOX + [[0.1], [-0.1]]], 0.1)
)
COLLADA = """<COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema" version="1.4.1">
<asset><unit meter="0.01"/><up_axis>Y_UP</up_axis></asset>
<library_geometries><geometry id="g"><mesh>
<source id="p"><float_array id="a" count="12">0 0 5 20 0 5 20 10 5 0 10 5</float_array>
<technique_common><accessor source="#a" count="4" stride="3"><param name="X" type="float"/>
<param name="Y" type="float"/><param name="Z" type="float"/></accessor></technique_common></source>
<vertices id="v"><input semantic="POSITION" source="#p"/></vertices>
<polylist count="1"><input semantic="VERTEX" source="#v" offset="0"/>
<vcount>4</vcount><p>0 1 2 3</p></polylist></mesh></geometry></library_geometries>
<library_nodes><node id="n0"><instance_geometry url="#g"/></node>{}</library_nodes>
<library_visual_scenes><visual_scene id="s">{}</visual_scene></library_visual_scenes>
<scene><instance_visual_scene url="#s"/></scene></COLLADA>"""


def rasterised(meshes, window=EVERYWHERE):
    found = cell_set.CellSet(0.1, window)
    found.add_meshes(meshes)
    return found.voxels()


def write_box(path, kind=None):
    box = trimesh.creation.box(bounds=BOX)
    if path.suffix in (".glb", ".gltf"):  # placed by its node
        move = trimesh.transformations.translation_matrix
        scene = trimesh.Scene()
        scene.add_geometry(box.apply_translation((-5, 0, 0)), transform=move((5, 0, 0)))
        box = scene
    box.export(path, kind)
    return path


@pytest.mark.parametrize("name", ["stl", "stl_ascii", "obj", "ply", "dae", "glb", "gltf"])
def test_each_format_gives_the_cells_just_inside_a_box(tmp_path, name):
    path = write_box(tmp_path / f"a.{name.partition('_')[0]}", name)
    assert cells(convert(path).voxels) == SHELL
    if name != "obj":  # which has no count and no end
        path.write_bytes(path.read_bytes()[:-90])
        with pytest.raises(InputError, match="truncated|damaged|not valid"):
            convert(path)


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_a_triangle_takes_the_cells_that_it_passes_through_and_no_others(seed):
    random = np.random.default_rng(seed)
    corners = random.uniform(-0.6, 0.6, (3, 3))
    found = cells(rasterised([Mesh(corners, np.array([[0, 1, 2]]))]))
    samples = random.dirichlet([0.5] * 3, 20_000) @ corners
    well_inside = (np.abs(samples * 10 % 1 - 0.5) < 0.49).all(axis=1)
    assert cells_of(samples[well_inside]) <= found
    centres = (np.array(list(found)) + 0.5) / 10
    nearest = trimesh.triangles.closest_point(np.tile(corners, (len(centres), 1, 1)), centres)
    assert np.linalg.norm(nearest - centres, axis=1).max() <= 0.1 * np.sqrt(3) / 2 + 1e-9


@pytest.mark.parametrize("degrees", [(0, 0, 0), (0, 0, 45), (0.01, 0.02, 0), (20, 35, 50)])
@pytest.mark.parametrize("inward", [False, True])
def test_nothing_leaks_out_of_a_closed_surface(degrees, inward):
    vertices, faces, _ = box_mesh(np.array([[(-1, -0.8, -0.5), (1, 0.8, 0.5)]]))
    vertices = Rotation.from_euler("xyz", degrees, degrees=True).apply(vertices)
    grid = np.zeros((40, 40, 40), bool)
    found = cells(rasterised([Mesh(vertices, faces[:, ::-1] if inward else faces)]))
    grid[tuple((np.array(list(found)) + 20).T)] = True
    rooms = ndimage.label(~grid)[0]
    assert 0 != rooms[20, 20, 20] != rooms[0, 0, 0]


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_solids_that_overlap_are_filled_and_cropped_exactly(seed):
    random = np.random.default_rng(seed)
    lows = random.integers(-20, 20, (6, 3)) / 20
    boxes = np.stack([lows, lows + random.integers(1, 40, (6, 3)) / 20], axis=1)
    whole = Voxels.from_boxes(boxes, 0.1)
    assert cells(rasterised([box_mesh(boxes)])) == cells(whole)
    kept = {cell for cell in cells(whole) if min(cell) >= -3 and max(cell) < 8}
    assert cells(rasterised([box_mesh(boxes)], np.array([[-3.0] * 3, [8.0] * 3]))) == kept


def test_a_large_triangle_is_finished_in_several_batches(monkeypatch):
    monkeypatch.setattr(cell_set, "_BATCH", 100)
    box = np.array([[(0, 0, 0), (6.4, 3.2, 1.6)]])
    assert encode_binary(rasterised([box_mesh(box)])) == encode_binary(Voxels.from_boxes(box, 0.1))


def test_collada_has_its_unit_and_its_instances_but_not_its_up_axis(tmp_path):
    moved = '<node><translate>100 0 0</translate><instance_node url="#n0"/></node>'
    (tmp_path / "a.dae").write_text(
        COLLADA.format("", '<node><instance_node url="#n0"/></node>' + moved)
    )
    assert cells(convert(tmp_path / "a.dae").voxels) == {(x, 0, 0) for x in (0, 1, 10, 11)}


def test_meshes_beyond_a_limit_or_with_parts_missing_are_refused(tmp_path):
    twice = '<node id="n{1}"><instance_node url="#n{0}"/><instance_node url="#n{0}"/></node>'
    doubling = "".join(twice.format(k, k + 1) for k in range(30))
    tree = json.loads(write_box(tmp_path / "a.gltf").read_text())
    tree["accessors"][0]["count"] = 10**10
    files = {
        "limit of 100,000 parts": ("a.dae", COLLADA.format(doubling, twice.format(30, 31))),
        "'#lost' is not in": (
            "a.dae",
            COLLADA.format("", '<node><instance_geometry url="#lost"/></node>'),
        ),
        "XML entities": ("a.dae", '<!DOCTYPE a [<!ENTITY b "c">]>' + COLLADA),
        "limit of 90,000,000 values": ("a.gltf", json.dumps(tree)),
        "limit of 200,000,000 cells": ("a.obj", "v 0 0 1\nv 3000 0 1\nv 0 3000 1\nf 1 2 3\n"),
        "not a number": ("a.obj", "v 0 0 nan\nv 3 0 1\nv 0 3 1\nf 1 2 3\n"),
        "no triangles": ("a.obj", "v 0 0 0\n"),
        "Git LFS": ("a.stl", "version https://git-lfs.github.com/spec/v1\n"),
        "must end in one of": ("a.fbx", "x"),
    }
    for words, (name, text) in files.items():
        (tmp_path / name).write_text(text)
        with pytest.raises(InputError, match=words):
            convert(tmp_path / name)
    with (tmp_path / "a.stl").open("wb") as file:
        file.truncate(2**30)
    with pytest.raises(InputError, match="limit of 536,870,912 bytes"):
        convert(tmp_path / "a.stl")


PLAN = [[0, 0, 254], [254, 254, 254], [205, 254, 0]]


@pytest.mark.parametrize("image", ["plan.pgm", "plan.png"])
def test_a_floor_plan_has_its_origin_at_the_lower_left(tmp_path, image):
    path = write_plan(tmp_path, PLAN, image, origin=[1, -2, 0], free_thresh=0.25)
    site = convert(path, height=0.2)
    walls = {(x, y, z) for x, y in ((10, -18), (11, -18), (12, -20)) for z in (0, 1)}
    assert cells(site.voxels) == walls and "11% of the plan is unknown" in site.warnings[0]
    filled = convert(tmp_path / image, height=0.2, unknown="occupied")
    assert cells(filled.voxels) - walls == {(10, -20, 0), (10, -20, 1)}


def test_a_floor_plan_may_be_turned_and_negated(tmp_path):
    path = write_plan(tmp_path, [[0, 0, 255]], negate=1, origin=[0, 0, np.pi / 2])
    assert cells(convert(path, height=0.1).voxels) == {(-1, 2, 0)}


def test_a_floor_plan_needs_a_height_and_an_image_within_the_limit(tmp_path):
    path = write_plan(tmp_path, PLAN)
    with pytest.raises(InputError, match="add --height 2.5"):
        convert(path)
    for size in ("11000 11000", "90000 90000"):
        (tmp_path / "plan.pgm").write_text(f"P5 {size} 255\n")
        with pytest.raises(InputError, match="limit of 100,000,000 pixels"):
            convert(path, height=2)
    with pytest.raises(InputError, match="--height is for a floor plan"):
        convert(write_box(tmp_path / "a.stl"), height=2)
