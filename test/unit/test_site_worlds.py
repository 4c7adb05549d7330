"""Gazebo worlds: poses, shapes, the way back from an export, and what a world may touch."""

import json
import math
import os
import sys
from pathlib import Path

import numpy as np
import pytest
from support.site_files import cells, convert, model, write_world

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.world.voxels import Voxels
from multiexplore_ros.formats.geodetic import Origin
from multiexplore_ros.formats.octomap import write_bt
from multiexplore_ros.formats.scenario import load_scenario, parse_scenario
from multiexplore_ros.formats.sdf import export_world

trimesh = pytest.importorskip("trimesh")

BAR = "<box><size>0.4 0.2 0.2</size></box>"
TURNED_BAR = cells(Voxels.from_boxes([[(0.9, 1.8, 2.9), (1.1, 2.2, 3.1)]], 0.1))
WATCHERS = []


def audit(event, arguments):
    for seen in WATCHERS:
        if event == "open" and isinstance(arguments[0], (str, os.PathLike)):
            seen.append(os.path.realpath(arguments[0]))
        elif event.startswith(("socket.", "urllib.", "subprocess.")):
            seen.append(event)
            raise RuntimeError(f"{event} is stopped")


sys.addaudithook(audit)


def touched(world, folder, **options):
    """The outcome, the files opened below `folder`, and any try at a socket or a program."""
    WATCHERS.append(seen := [])
    try:
        outcome = convert(world, **options)
    except InputError as error:
        outcome = str(error)
    finally:
        WATCHERS.clear()
    inside = str(folder.resolve())
    return outcome, {Path(s).name for s in seen if s.startswith(inside) or not s.startswith("/")}


def mesh(uri):
    return model(f"<mesh><uri>{uri}</uri></mesh>")


@pytest.mark.parametrize(
    "body",
    [
        model(BAR, f"<pose>1 2 3 0 0 {math.pi / 2}</pose><gz:note/><!-- a -- b -->"),
        model(BAR, "<pose degrees='true'>1 2 3 90 0 90</pose>"),
        model(BAR, "<pose rotation_format='quat_xyzw'>1 2 3 0 0 1 1</pose>"),
        "<frame name='f'><pose degrees='true'>1 0 3 0 0 90</pose></frame>"
        + "<frame name='g' attached_to='f'><pose>1 0 0 0 0 0</pose></frame>"
        + model(BAR, "<pose relative_to='g'>1 0 0 0 0 0</pose>"),
        "<model name='o'><pose degrees='true'>1 0 0 0 0 90</pose>"
        + model(BAR, "<pose>2 0 3 0 0 0</pose>").replace("collision", "visual")
        + "</model>",
        model(BAR, "<pose>9 9 9 0 0 0</pose>")
        + f"<state><model name='m'><pose>1 2 3 0 0 {math.pi / 2}</pose></model></state>",
    ],
)
def test_every_way_to_write_a_pose_gives_the_same_place(tmp_path, body):
    assert cells(convert(write_world(tmp_path / "a.sdf", body)).voxels) == TURNED_BAR


@pytest.mark.parametrize(
    "shape, depth",
    [
        ("<sphere><radius>0.8</radius></sphere>", lambda r, z: 0.8 - np.hypot(r, z)),
        ("<ellipsoid><radii>.8 .8 .8</radii></ellipsoid>", lambda r, z: 0.8 - np.hypot(r, z)),
        (
            "<cylinder><radius>.6</radius></cylinder>",
            lambda r, z: np.minimum(0.6 - r, 0.5 - abs(z)),
        ),
        ("<capsule/>", lambda r, z: 0.5 - np.hypot(r, z - z.clip(-0.5, 0.5))),
        ("<cone/>", lambda r, z: np.minimum((0.25 - z / 2 - r) / np.hypot(1, 0.5), z + 0.5)),
    ],
)
def test_round_shapes_are_solid(tmp_path, shape, depth):
    world = write_world(tmp_path / "a.world", model(shape, "<pose degrees='1'>0 0 0 0 90 0</pose>"))
    found, grid = cells(convert(world).voxels), np.argwhere(np.ones((24, 24, 24))) - 12
    x, y, z = (grid.T + 0.5) / 10
    depths, taken = depth(np.hypot(y, z), x), np.array([tuple(c) in found for c in grid.tolist()])
    assert taken[depths > 0].all() and not taken[depths < -0.09].any()


def test_a_mesh_is_scaled_and_found_by_any_kind_of_name(tmp_path):
    folder = tmp_path / "models" / "my bar"
    folder.mkdir(parents=True)
    trimesh.creation.box((2, 4, 2)).export(folder / "bar.obj")
    for uri in ("model://my bar/bar.obj", "../models/my%20bar/bar.obj", f"file://{folder}/bar.obj"):
        shape = f"<mesh><uri>{uri}</uri><scale>-0.1 0.1 0.1</scale></mesh>"
        body = model(shape, "<pose>1 2 3 0 0 0</pose>")
        assert cells(convert(write_world(tmp_path / "worlds" / "a.sdf", body)).voxels) == TURNED_BAR


@pytest.mark.parametrize("count", [3, 400])
def test_an_exported_world_comes_back_the_same(tmp_path, count):
    lows = np.random.default_rng(0).integers(0, 90, (count, 3)) * 0.08
    boxes = [*np.stack([lows, lows + 0.16], axis=1), [(-2, -2, 0), (-1, -1, 1)]]
    write_bt(tmp_path / "map.bt", voxels := Voxels.from_boxes(boxes, 0.08))
    wall = [[8.03, 0, 0], [8.5, 1, 1]]
    world = {
        "bounds": {"min": [-5, -5, 0], "max": [10, 10, 8]},
        "octomap": "map.bt",
        "boxes": [{"min": wall[0], "max": wall[1]}],
        "origin": {"latitude": -33.9, "longitude": 151.2, "altitude": 12},
    }
    robots = [{"name": "a", "start": [-4, -4, 1]}]
    document = {"version": 1, "profile": "office", "world": world, "robots": robots}
    exported = export_world(parse_scenario(document, tmp_path), tmp_path / "out")
    assert bool(exported.mesh) == (count > 200) and exported.path.stat().st_size < 20_000
    site = convert(exported.path, resolution=0.08)
    assert cells(site.voxels) == cells(voxels) | cells(Voxels.from_boxes([wall], 0.08))
    assert (site.ground, site.origin, site.warnings) == (0, Origin(-33.9, 151.2, 12), [])


def test_the_shipped_office_comes_back_the_same(tmp_path):
    scenario = load_scenario(Path(__file__).parents[2] / "scenarios" / "office.yaml")
    voxels = scenario.world.voxels
    site = convert(export_world(scenario, tmp_path).path, resolution=voxels.resolution)
    assert cells(site.voxels) == cells(voxels)


@pytest.fixture
def folders(tmp_path):
    """A world's folder, and a private one with files that it must not reach."""
    site, private = tmp_path / "site", tmp_path / "private"
    for folder in (site, private):
        folder.mkdir()
        (folder / "notes.txt").write_text("1 2 3")
    trimesh.creation.box().export(private / "hidden.stl")
    write_world(private / "model.sdf", model(BAR))
    (site / "link.stl").symlink_to(private / "hidden.stl")
    (site / "notes.stl").symlink_to(site / "notes.txt")
    os.mkfifo(site / "pipe.stl")
    return site, private


@pytest.mark.parametrize(
    "body, words",
    [
        (mesh("../private/hidden.stl"), "--models"),
        (mesh("file://PRIVATE/hidden.stl"), "--models"),
        (mesh("model://../private/hidden.stl"), "--models"),
        (mesh("%2e%2e/private/hidden.stl"), "--models"),
        (mesh("link.stl"), "--models"),
        (mesh("notes.stl"), "--models"),
        (mesh("pipe.stl"), "--models"),
        (mesh("notes.txt"), "is not a mesh"),
        (mesh("https://example.invalid/a.stl"), "is not fetched"),
        ("<include><uri>https://example.invalid/models/Tree</uri></include>", "not followed"),
        ("<include><uri>PRIVATE/model.sdf</uri></include>", "not followed"),
        (model("<heightmap><uri>notes.txt</uri></heightmap>"), "<heightmap> cannot be read"),
    ],
)
def test_a_world_reads_nothing_but_its_meshes(folders, tmp_path, body, words):
    site, private = folders
    body = body.replace("PRIVATE", str(private)) + model(BAR, name="other")
    world = write_world(site / "a.sdf", body + "<include><uri>model://sun</uri></include>")
    message, opened = touched(world, tmp_path)
    assert words in message and "--partial" in message and opened == {"a.sdf"}
    partial, opened = touched(world, tmp_path, partial=True)
    assert words in partial.warnings[0] and partial.voxels.count == 16 and opened == {"a.sdf"}


def test_another_folder_can_be_allowed(folders, tmp_path):
    site, private = folders
    world = write_world(site / "a.sdf", mesh("model://hidden.stl"))
    found, opened = touched(world, tmp_path, models=(private,))
    assert found.voxels.count == 1000 - 512 and opened == {"a.sdf", "hidden.stl"}


def test_a_world_has_no_entities(folders, tmp_path):
    site, private = folders
    entity = f"<!DOCTYPE sdf [<!ENTITY pose SYSTEM 'file://{private}/notes.txt'>]>"
    world = write_world(site / "a.sdf", model(BAR, "<pose>&pose; 0 0 0</pose>"))
    world.write_text(entity + world.read_text())
    message, opened = touched(world, tmp_path)
    assert "entities" in message and opened == {"a.sdf"}


def test_a_mesh_leads_to_no_other_file(folders, tmp_path):
    site, private = folders
    box, notes = trimesh.creation.box(), str(private / "notes.txt")
    image = f"<library_images><image id='i'><init_from>{notes}</init_from></image></library_images>"
    tree = json.loads(box.export(file_type="gltf", embed_buffers=True)["model.gltf"])
    texts = {
        "a.obj": "mtllib notes.txt\nusemtl a\n" + box.export(file_type="obj"),
        "a.ply": box.export(file_type="ply", encoding="ascii")
        .decode()
        .replace("comment", "comment TextureFile notes.txt\ncomment"),
        "a.dae": box.export(file_type="dae").decode().replace("</asset>", f"</asset>{image}"),
        "a.gltf": json.dumps(tree | {"images": [{"uri": "notes.txt"}]}),
    }
    for name, text in texts.items():
        (site / name).write_text(text)
        found, opened = touched(write_world(site / "a.sdf", mesh(name)), tmp_path)
        assert found.voxels.count == 1000 - 512 and opened == {"a.sdf", name}
    (private / "a.bin").write_bytes(bytes(1000))
    for uri in (
        "notes.txt",
        "../private/a.bin",
        f"{private}/a.bin",
        "http://example.invalid/a.bin",
    ):
        (site / "a.gltf").write_text(json.dumps(tree | {"buffers": [{"uri": uri}]}))
        message, opened = touched(site / "a.sdf", tmp_path)
        assert "only .bin files in its own folder" in message and opened == {"a.sdf", "a.gltf"}


@pytest.mark.parametrize(
    "body, words",
    [
        (model(BAR, "<pose relative_to='m'/>"), "in a circle"),
        (model(BAR, "<pose relative_to='nowhere'/>"), "'nowhere', which is no frame"),
        (model(BAR, "<pose>1,5 2 3 0 0 0</pose>"), "<pose> must be 6 numbers"),
        ("<model>" * 200 + "</model>" * 200, "limit of 100 levels"),
        ("<geometry/>" * 200_001, "limit of 200,000 shapes"),
        (model("<box><size>3000 3000 3000</size></box>"), "raise --resolution"),
        ("<model>", "not valid XML"),
    ],
    ids=range(7),
)
def test_a_bad_world_is_refused_with_its_cause(tmp_path, body, words):
    with pytest.raises(InputError, match=words):
        convert(write_world(tmp_path / "a.sdf", body))
