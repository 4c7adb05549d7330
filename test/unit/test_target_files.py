"""Targets from CSV as people save it, and from QGroundControl."""

import json
import math

import pytest
from support.shared import shared_file

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.planning.targets import Target
from multiexplore_ros.formats.feasibility import cautions, check_scenario
from multiexplore_ros.formats.geodetic import Origin
from multiexplore_ros.formats.scenario import load_scenario, parse_scenario, save_scenario
from multiexplore_ros.formats.target_file import read_targets

ORIGIN = Origin(47.4963, 8.7327, 443)
CLEAN = "id,x,y,z,dwell\nTür 1,1.5,-2.125,3,4\n007,1250.5,6,2.5,\n"
TARGETS = [Target((1.5, -2.125, 3), 4, "Tür 1"), Target((1250.5, 6, 2.5), 3, "007")]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, name="targets.csv", origin=ORIGIN, **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        read.warnings = []
        found = read_targets(path, origin, warn=read.warnings.append, **options)
        return [listed.target for listed in found]

    return read


SAVED = {
    "clean": CLEAN,
    "Excel's UTF-8": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "Excel's Unicode text": CLEAN.replace(",", "\t").encode("utf-16"),
    "old Mac": CLEAN.replace("\n", "\r"),
    "decimal commas": GERMAN,
    "thousands": GERMAN.replace("1250", "1.250"),
    "thousands in quotes": CLEAN.replace("1250.5", '"1,250.5"'),
    "named separator": "sep=;\n" + GERMAN,
    "quoted commas": 'id,x,y,z,dwell\nTür 1,"1,5","-2,125",3,4\n007,"1250,5",6,"2,5"',
    "capitals and units": CLEAN.replace("id,x,y,z,dwell", "Name, X (m), Y [m], Z_m, Dwell time"),
    "title": "Targets, x and y in m;,,\n,,,,\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n,,,,\n\n"),
    "empty first column": "".join(f",{line}\n" for line in CLEAN.splitlines()),
    "remarks and two headers": CLEAN.replace("007", "# north, too\nid,x,y,z,dwell\n007"),
    "other order": "dwell|z|y|x|id\n4|3|−2.125|1.5|Tür 1\n|2.5|6|1250.5|007\n",
    "centimetres": CLEAN.replace(",z,", ",z (cm),").replace(",3,", ",300,").replace("2.5", "250"),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_table_is_read_however_it_was_saved(read, way):
    assert read(SAVED[way]) == TARGETS and not read.warnings


REFUSED = [
    (CLEAN.encode("cp1252"), "targets.csv:2: id: .*save as CSV UTF-8"),
    (CLEAN.replace("1.5", "1,5"), ":2: has 6 cells, and the header 5: write decimals with a"),
    (CLEAN.replace("2.5,", "2,5,"), ":3: has 6 cells"),
    ('x,y,z\n"1,250",2,3\n', ":2: x: '1,250' could mean 1.250 or 1250"),
    ("x;y;z\n1.250;2,5;3\n", "could mean 1.250 or 1250"),
    (CLEAN.replace("Tür", '"Tür'), ":2: a quote is not closed"),
    (CLEAN.replace("dwell", "dwel"), ":1: unknown column 'dwel'; did you mean dwell"),
    (CLEAN.replace(",6,", ",,"), ":3: y: is required"),
    (CLEAN.replace(",6,", ",#REF!,"), ":3: y: must be a number"),
    (CLEAN.replace("007", "Tür 1"), ":3: id: .* already used by id on line 2"),
    (CLEAN.replace(",z,", ",z (yd),"), "the unit of 'z .yd.' must be one of m, "),
    ("1,2,3\n", "no row names the columns"),
    ("", "the file is empty"),
    ("x,y,z\n", "holds no rows"),
    ("x,y\n1,2\n", "no column gives the height"),
    ("x,y,z,X\n1,2,3,4\n", "both give the x"),
    ("x,y,z,lat,lon\n1,2,3,4,5\n", "keep one pair"),
    ("lat,lon,alt\n47.4963,8.7327,450\n", "from the origin or from the sea"),
    ("lat,lon,height\n8.7327,47.4963,5\n", ":2: position: .*swapped"),
    ("x,y,z\n" + "1,2,3\n" * 10_001, "limit of 10,000 targets"),
    (b"PK\x03\x04", "office document"),
]


@pytest.mark.parametrize("content, cause", REFUSED, ids=[cause for _, cause in REFUSED])
def test_a_doubtful_table_is_refused_with_its_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


@pytest.mark.parametrize(
    "content",
    [
        "Latitude;Longitude;Height\n47,497;8,733;7\n",
        "lng,lat,AMSL\n8.733,47.497,450\n",
        "Lat (°),Lon (°),Height (m)\n47.497° N,8.733° E,7\n".encode("cp1252"),
    ],
)
def test_a_table_of_degrees(read, content):
    assert read(content) == [Target(ORIGIN.to_map(47.497, 8.733, 7))]


@pytest.mark.parametrize("x, y", [("longitude", "latitude"), ("latitude", "longitude")])
def test_degrees_under_x_and_y_are_not_flown_as_metres(read, x, y):
    row = f"{getattr(ORIGIN, x) + 0.001},{getattr(ORIGIN, y)},5\n"
    with pytest.raises(InputError, match=f"look like degrees.*x column `{x}`"):
        read(f"X,Y,Z\n{row}")
    assert len(read(f"X,Y,Z\n{row}1,2,5\n")) == 2


def test_an_unread_column_is_named(read):
    assert read("x,y,z,Bemerkung\n1,2,3,schön\n".encode("cp1252")) == [Target((1, 2, 3))]
    assert "'Bemerkung'" in read.warnings[0]


def item(command, *params, frame=3):
    return {"type": "SimpleItem", "command": command, "frame": frame, "params": list(params)}


def waypoint(height, hold=0, yaw=None, frame=3):
    return item(16, hold, 0, 0, yaw, 47.497, 8.733, height, frame=frame)


def plan(*items, home=443):
    mission = {"items": items, "plannedHomePosition": [47.4963, 8.7327, home]}
    return json.dumps({"fileType": "Plan", "mission": mission})


def test_a_plans_commands(read):
    survey = {"type": "ComplexItem", "TransectStyleComplexItem": {"Items": [waypoint(9)] * 2}}
    found = read(
        plan(
            item(22, 0, 0, 0, None, 47.4963, 8.7327, 10),
            waypoint(10, hold=5, yaw=180),
            item(178, 1, 1.5, -1, 0),
            item(195, 0, 0, 0, 0, 47.4963, 8.7327, 1),
            waypoint(450, frame=0),
            item(93, 4, -1, -1, -1),
            item(197),
            item(178, 1, 12, -1, 0),
            survey,
            item(206, 25),
            item(17, 0, 0, 0, None, 47.497, 8.733, 6),
            item(20),
        ),
        team_speed=3,
    )
    assert found == [
        Target(ORIGIN.to_map(47.497, 8.733, 10), 5, heading=-90),
        Target(
            ORIGIN.to_map(47.497, 8.733, 7), 4, "", 1.5, look_at=ORIGIN.to_map(47.4963, 8.7327, 1)
        ),
        *[Target(ORIGIN.to_map(47.497, 8.733, 9), 0)] * 2,
        Target(ORIGIN.to_map(47.497, 8.733, 6), math.inf),
    ]
    assert len(read.warnings) == 1 and read.warnings[0].endswith("not carried out: 206")


def test_a_home_at_another_altitude_is_pointed_out(read):
    assert read(plan(waypoint(10), home=480))[0].position[2] == 10
    assert "37.0 m above the origin" in read.warnings[0]


@pytest.mark.parametrize(
    "content, cause",
    [
        (plan(waypoint(5), item(177, 1, 3)), r"items\[1\]: a jump"),
        (plan(waypoint(5, frame=10)), r"items\[0\].frame: heights in frame 10"),
        (plan({"type": "ComplexItem", "complexItemType": "StructureScan"}), "without its waypo"),
        (plan(waypoint(None)), r"params\[6\]: is required"),
        (plan(item(20)), "holds no waypoints"),
        (plan(waypoint(5))[:-9], "a.plan:1: not valid JSON"),
        ('{"type": "FeatureCollection"}', "fileType"),
        ("[" * 5_000, "nested too deeply"),
    ],
    ids=range(8),
)
def test_a_plan_that_cannot_be_followed(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content, "a.plan")


def test_a_plan_without_an_origin_offers_its_home(read):
    with pytest.raises(InputError, match="origin: {latitude: 47.49630000, longitude: 8.7327"):
        read(plan(waypoint(5)), origin=None)


def test_a_real_plan_lands_where_proj_puts_it():
    path, pyproj = shared_file("sites/mission2.plan"), pytest.importorskip("pyproj")
    (listed,) = read_targets(path, Origin(47.3977419, 8.5455938, 488.7858))
    expected = pyproj.Transformer.from_pipeline(
        "+proj=pipeline +step +proj=cart +ellps=WGS84 +step +proj=topocentric +ellps=WGS84 "
        "+lat_0=47.3977419 +lon_0=8.5455938 +h_0=488.7858"
    ).transform(8.546310969707491, 47.39768051930175, 498.7858)
    assert math.dist(listed.target.position, expected) < 0.001


def fleet(folder, rows, own=None, team=None):
    (folder / "t.csv").write_text("id,x,y,z,robot\n" + rows)
    robots = [{"name": "a", "start": [1, 1, 2], "targets": own}, {"name": "b", "start": [3, 1, 2]}]
    world = {"bounds": {"min": [0, 0, 0], "max": [9, 9, 4]}}
    document = {"version": 1, "profile": "outdoor", "world": world, "robots": robots}
    return parse_scenario(document | {"targets": team}, folder)


def ids(scenario):
    lists = [robot.targets for robot in scenario.robots] + [scenario.team_targets]
    return [[scheduled.target.id for scheduled in targets] for targets in lists]


def test_the_teams_file_deals_out_its_rows(tmp_path):
    rows = "null,2,2,2,b\n=1+1,3,3,2,\n1e3,4,4,2,a\n"
    scenario = fleet(tmp_path, rows, [{"position": [5, 5, 2], "id": "own"}], "t.csv")
    assert ids(scenario) == [["own", "1e3"], ["null"], ["=1+1"]]
    assert load_scenario(save_scenario(scenario, tmp_path / "copy")) == scenario


def test_a_robots_file_leaves_out_no_row_in_silence(tmp_path):
    scenario = fleet(tmp_path, "p,2,2,2,a\nq,3,3,2,\nr,4,4,2,b\n", own="t.csv")
    assert ids(scenario) == [["p", "q"], [], []]
    assert "t.csv:4: robot: the `targets` of b do not name t.csv" in cautions(scenario)[0]
    with pytest.raises(InputError, match="t.csv:2: robot: no robot is named 'c'"):
        fleet(tmp_path, "p,2,2,2,c\n", team="t.csv")


def test_an_unreachable_target_is_named_by_its_row(tmp_path):
    with pytest.raises(InputError, match="t.csv:3: position: target 'q' of a is unreachable"):
        check_scenario(fleet(tmp_path, "p,2,2,2\nq,30,3,2\n", own="t.csv"))
