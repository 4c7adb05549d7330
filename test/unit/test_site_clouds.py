"""Point clouds: every encoding, the placing options, surveyed grids, and damaged files."""

import bz2
import struct
import sys

import numpy as np
import pytest
from support.site_files import cells, cells_of, convert, write_cloud

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.formats._site import cells as cell_set
from multiexplore_ros.formats._site import clouds
from multiexplore_ros.formats.geodetic import Origin

pyproj = pytest.importorskip("pyproj")

POINTS = (np.random.default_rng(0).integers(-40, 40, (300, 3)) + 0.5) / 10
SHEET = np.array([(x, y, 0.05) for x in np.arange(0.05, 3, 0.1) for y in np.arange(0.05, 2, 0.1)])
FORMS = [
    *[("a.pcd", form) for form in ("ascii", "binary", "binary_compressed")],
    *[("a.ply", form) for form in ("ascii", "little", "big")],
    ("a.las", ""),
    ("a.laz", ""),
]


@pytest.mark.parametrize("name, form", FORMS)
def test_each_encoding_gives_the_cells_of_its_points(tmp_path, monkeypatch, name, form):
    monkeypatch.setattr(clouds, "_PIECE", 1000)
    site = convert(write_cloud(tmp_path / name, POINTS, form))
    assert cells(site.voxels) == cells_of(POINTS)
    assert site.extent == pytest.approx(np.array([POINTS.min(axis=0), POINTS.max(axis=0)]))


@pytest.mark.parametrize("name, form", FORMS)
def test_a_cloud_that_is_cut_off_is_refused(tmp_path, name, form):
    path = write_cloud(tmp_path / name, POINTS, form)
    whole = path.read_bytes()
    for length in (0, 10, len(whole) * 2 // 3):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match=f"{name}: .*(empty|truncated|damaged|not a)"):
            convert(path)


@pytest.mark.parametrize(
    "head, row, encoding",
    [
        ("", "{x} {y} {z}\n", "ascii"),
        ("300\r\n", "{x}  {y}  {z} 255 0 0\r\n", "ascii"),
        ("//X,Y,Z,R\n", "{x}, {y}, {z},1\n", "utf-8-sig"),
        ("Scan 3, Süd\n\nNr;Northing (m);Easting (m);Height\n", "p;{y};{x};{z}\n;;;\n", "cp1252"),
        ("x\ty\tz\r", "{x}\t{y}\t{z}\r", "utf-16"),
        ('"id","x","y","z"\n', '"a","{x}","{y}","{z}"\n', "ascii"),
    ],
)
def test_lines_of_text_are_read_as_programs_save_them(tmp_path, monkeypatch, head, row, encoding):
    monkeypatch.setattr(clouds, "_PIECE", 1000)
    text = "".join(row.format(x=x, y=y, z=z) for x, y, z in POINTS.tolist())
    data = (head + (text.replace(".", ",") if ";" in row else text)).encode(encoding)
    (tmp_path / "a.xyz").write_bytes(data)
    (tmp_path / "a.CSV.bz2").write_bytes(bz2.compress(data))
    for name in ("a.xyz", "a.CSV.bz2"):
        assert cells(convert(tmp_path / name).voxels) == cells_of(POINTS)


def test_a_bad_line_is_named(tmp_path):
    (tmp_path / "a.xyz").write_text("x y z\n1 2 3\n\n1 2\n")
    with pytest.raises(InputError, match="a.xyz: line 4 is not a point: '1 2'"):
        convert(tmp_path / "a.xyz")


def test_points_that_stand_for_no_return_are_left_out(tmp_path):
    blanks = [(0, 0, 0), (np.nan, 1, 1), (1, -np.inf, 1)]
    site = convert(write_cloud(tmp_path / "a.pcd", [*blanks, (0, 0, 1.05)]))
    assert cells(site.voxels) == {(0, 0, 10)} and "3 points" in site.notes[0]
    with pytest.raises(InputError, match="no return"):
        convert(write_cloud(tmp_path / "a.pcd", blanks))


def test_it_is_scaled_set_upright_turned_shifted_and_cropped_in_that_order(tmp_path):
    path = write_cloud(tmp_path / "a.ply", [(1050, 2050, 3050), (9050, 50, 50)])
    crop = ((0, 0, 0), (20, 5, 5))
    site = convert(path, scale=0.001, up="y", turn=90, shift=(10, 0, 0), crop=crop)
    assert cells(site.voxels) == {(130, 10, 20)}
    with pytest.raises(InputError, match="nothing of it lies within --crop\n  it spans x from"):
        convert(path, scale=0.001, crop=((50, 0, 0), (60, 5, 5)))


@pytest.mark.parametrize(
    "factors, order, words",
    [
        ((10, 10, 1), [0, 2, 1], "--up y"),
        ((10, 10, 1), [2, 1, 0], "--up x"),
        ((100, 100, 30), [0, 1, 2], "--scale cm"),
        ((500, 500, 300), [0, 1, 2], "--scale mm"),
        ((5000, 5000, 300), [0, 1, 2], "--scale mm"),  # beyond an OctoMap's reach
        ((1e-4, 1e-4, 1), [0, 1, 2], "--crs EPSG:4326"),
    ],
)
def test_an_odd_extent_is_explained(tmp_path, factors, order, words):
    try:
        said = convert(write_cloud(tmp_path / "a.ply", (POINTS * factors)[:, order])).warnings
    except InputError as error:
        said = [str(error)]
    assert words in said[0]


def test_only_a_cloud_with_holes_gets_a_warning(tmp_path):
    path = write_cloud(tmp_path / "a.ply", SHEET)
    assert convert(path).warnings == []
    assert "--resolution 0.1" in convert(path, resolution=0.05).warnings[0]


@pytest.mark.parametrize(
    "crs, latitude, longitude, unit",
    [
        ("EPSG:32632", 47.5, 11.5, 1),
        ("EPSG:32756", -33.9, 151.2, 1),
        ("EPSG:2263", 40.7, -74, 1200 / 3937),
    ],
)
def test_a_surveyed_cloud_lands_where_its_grid_says(tmp_path, crs, latitude, longitude, unit):
    origin = Origin(latitude, longitude, 400)
    wanted = np.array([(0.05, 0.05, 1.05), (500.05, -300.05, 20.05), (-80.05, 700.05, 3.05)])
    north, east, height = origin._to_geodetic(wanted).T
    x, y = pyproj.Transformer.from_crs("EPSG:4326", crs).transform(north, east)
    points = np.column_stack([x, y, (height + 400) / unit])
    path = write_cloud(tmp_path / "a.laz", points, crs)
    assert cells(convert(path, origin=origin).voxels) == cells_of(wanted)
    chosen = convert(path)
    assert origin.to_map(chosen.origin.latitude, chosen.origin.longitude, 0) == pytest.approx(
        (0, 0, 0), abs=0.2
    )
    bare = write_cloud(tmp_path / "a.ply", points)
    assert cells(convert(bare, crs=crs, origin=origin).voxels) == cells_of(wanted)
    with pytest.raises(InputError, match=r"--shift -\d+ -\d+ -\d+, or name its grid"):
        convert(bare)


@pytest.mark.parametrize("name, form", FORMS)
def test_a_header_beyond_the_limit_is_refused_before_any_point_is_read(tmp_path, name, form):
    path = write_cloud(tmp_path / name, POINTS, form)
    data = path.read_bytes()
    if name.startswith("a.la"):
        data = data[:247] + struct.pack("<Q", 10**12) + data[255:]
    else:
        data = data.replace(b" 300\n", b" 1000000000000\n")
    path.write_bytes(data)
    with pytest.raises(InputError, match="limit of 1,000,000,000 points"):
        convert(path)


def test_the_other_limits_are_named(tmp_path, monkeypatch):
    packed = write_cloud(tmp_path / "a.pcd", POINTS, "binary_compressed")
    packed.write_bytes(packed.read_bytes().replace(b" 300\n", b" 900000000\n"))
    (tmp_path / "line.xyz").write_text("1 " * 3_000_000)
    (tmp_path / "blank.xyz").write_text("1 2 3" + "\n" * 5_000_000)
    monkeypatch.setattr(cell_set, "MAX_CELLS", 100)
    for path, words in [
        (packed, "bytes when it is unpacked"),
        (tmp_path / "line.xyz", "characters in a line"),
        (tmp_path / "blank.xyz", "hardly a number"),
        (write_cloud(tmp_path / "a.ply", POINTS), "100 cells: raise --resolution"),
    ]:
        with pytest.raises(InputError, match=words):
            convert(path)


def test_without_the_extra_the_message_says_how_to_get_it(tmp_path, monkeypatch):
    path = write_cloud(tmp_path / "a.pcd", POINTS)
    monkeypatch.setitem(sys.modules, "pypcd4", None)
    with pytest.raises(InputError, match=r"needs pypcd4.*pip install '\.\[sites\]'"):
        convert(path)
