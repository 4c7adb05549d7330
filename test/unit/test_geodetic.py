"""Latitude and longitude: against PROJ, and wherever a scenario has a position."""

import math
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.formats.geodetic import Origin
from multiexplore_ros.formats.scenario import load_scenario, parse_scenario, save_scenario

ORIGIN = Origin(47.4963, 8.7327, 443)
ORIGINS = [
    ORIGIN,
    Origin(-33.86, 151.21, 20),
    Origin(40.44, -79.99, 300),
    Origin(-16.5, -68.15, 3640),
    Origin(-16.8, 179.9999, 5),
    Origin(51.9, -179.9999, 5),
    Origin(0, 0, 0),
    Origin(-89.999, 139, 2835),
]


def proj(origin):
    pyproj = pytest.importorskip("pyproj")
    return pyproj.Transformer.from_pipeline(
        "+proj=pipeline +step +proj=cart +ellps=WGS84 +step +proj=topocentric +ellps=WGS84 "
        f"+lat_0={origin.latitude} +lon_0={origin.longitude} +h_0={origin.altitude}"
    )


@pytest.mark.parametrize("origin", ORIGINS)
def test_both_ways_agree_with_proj(origin):
    transformer = proj(origin)

    @given(st.floats(-1e4, 1e4), st.floats(-1e4, 1e4), st.floats(-100, 500))
    def check(x, y, z):
        latitude, longitude, height = origin.to_geodetic((x, y, z))
        east, north, _ = transformer.transform(longitude, latitude, origin.altitude + height)
        assert abs(longitude) <= 180 and math.dist((east, north), (x, y)) < 1e-4
        assert math.dist(origin.to_map(latitude, longitude, height), (east, north, z)) < 1e-4

    check()


def test_the_date_line_is_no_edge():
    origin = Origin(0, 179.9999)
    assert origin.to_map(0, -179.9999, 0) == pytest.approx((22.264, 0, 0), abs=1e-3)
    assert origin.to_map(0, 180.0001, 0) == pytest.approx((22.264, 0, 0), abs=1e-3)


def test_conversion_needs_no_extra():
    code = (
        "import sys; sys.modules.update(dict.fromkeys(['pyproj', 'trimesh', 'laspy', 'PIL']))\n"
        "import multiexplore_ros.formats.scenario as s\n"
        "print(round(s.Origin(0, 0).to_map(0.001, 0, 0)[1], 2))"
    )
    assert subprocess.check_output([sys.executable, "-c", code]) == b"110.57\n"


@pytest.mark.parametrize(
    "place, cause",
    [
        ((8.7327, 47.4963, 0), "swapped"),
        ((47.4963, -8.7327, 0), "West is negative"),
        ((-47.4963, 8.7327, 0), "South is negative"),
        ((-47.8796, -171.2673, 0), "km from the origin"),  # straight below the origin
        ((151, -33, 0), "swapped"),
        ((math.nan, 8, 0), "latitude must be"),
        ((47.4963, 8.7327, math.inf), "height must be"),
    ],
)
def test_a_distant_place_is_refused(place, cause):
    with pytest.raises(InputError, match=cause):
        ORIGIN.to_map(*place)


def document(at, target=None, origin=vars(ORIGIN)):  # noqa: B008
    box = {"min": at(4, 4, 0), "max": at(6, 5, 3)}
    return {
        "version": 1,
        "profile": "outdoor",
        "sensor": {"kind": "lidar"},
        "explore": box,
        "world": {
            "origin": origin,
            "bounds": {"min": at(-20, -20, 0), "max": at(30, 20, 10)},
            "boxes": [box],
            "gone": [{"min": at(8, 8, 0), "max": at(9, 9, 1)}],
            "landing_zones": [{"min": at(-5, -5), "max": at(0, 1)}],
        },
        "robots": [{"name": "uav1", "start": at(1, 2, 3)}],
        "targets": [target or {"position": at(10, -7, 4), "look_at": at(12, -7, 0)}],
    }


def in_metres(*position):
    return list(position)


def in_degrees(x, y, z=None):
    place = ORIGIN.to_geodetic((x, y, z or 0))._asdict()
    return place | {"height": z}


def test_any_position_may_be_geodetic(tmp_path):
    def positions(scenario):
        target, world = scenario.team_targets[0].target, scenario.given_world
        shapes = [*world.boxes.ravel(), *world.landing_zones.ravel(), *world.low, *world.high]
        points = scenario.robots[0].start, target.position, target.look_at, *scenario.explore
        return shapes + [x for point in points for x in point]

    scenario = parse_scenario(document(in_degrees))
    assert positions(scenario) == pytest.approx(
        positions(parse_scenario(document(in_metres))), abs=1e-6
    )
    copy = load_scenario(save_scenario(scenario, tmp_path))
    assert copy == scenario and copy.origin == ORIGIN


@pytest.mark.parametrize(
    "latitude, longitude",
    [("47.4975 N", "E 8.7325"), ("47°29'51\"N", "8° 43.95' E"), ("47.4975°", "+8.7325")],
)
def test_degrees_as_maps_print_them(latitude, longitude):
    target = {"position": {"latitude": latitude, "longitude": longitude, "height": 2}}
    found = parse_scenario(document(in_metres, target)).team_targets[0].target.position
    assert found == pytest.approx(ORIGIN.to_map(47.4975, 8.7325, 2), abs=1e-6)


@pytest.mark.parametrize(
    "target, cause",
    [
        ({"lat": 47.5, "lon": 8.7}, r"targets\[0\].lat: .*`position: {latitude: "),
        ({"position": {"lat": 47.5, "lon": 8.7}}, "position.lat: .*latitude, longitude and height"),
        ({"position": {"latitude": 47.5, "longitude": 8.7, "altitude": 450}}, "above the origin"),
        ({"position": {"latitude": 47.5, "longitude": 8.7}}, "position.height: is required"),
        ({"position": {"latitude": "8.7 E", "longitude": 47.5, "height": 1}}, "N or S"),
        ({"position": {"latitude": "47°61'", "longitude": 8.7, "height": 1}}, "60 or more"),
        ({"position": {"latitude": 47.6, "longitude": 8.7, "height": 1}}, "limit is ±10000 m"),
        ({"position": {"x": 1, "y": 2, "z": 3}}, r"\[x, y, z\]"),
    ],
)
def test_a_mistake_is_named(target, cause):
    with pytest.raises(InputError, match=cause):
        parse_scenario(document(in_metres, target))


@pytest.mark.parametrize(
    "origin, cause",
    [
        (None, "add `origin: "),
        ([47.5, 8.7, 443], "must name its parts"),
        ({"latitude": 47.5, "longitude": 8.7, "height": 443}, "`altitude`, in m above sea level"),
        ({"latitude": 151, "longitude": -33}, "world.origin: .*swapped"),
    ],
)
def test_a_bad_origin_is_named(origin, cause):
    with pytest.raises(InputError, match=cause):
        parse_scenario(document(in_degrees, origin=origin))
