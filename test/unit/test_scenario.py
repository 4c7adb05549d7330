"""The scenario format: what it means, how people save it, and what it refuses."""

import codecs
import dataclasses
import math
import pickle
import unicodedata
import zlib

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.planning.targets import Target
from multiexplore_ros.core.world.voxels import Voxels
from multiexplore_ros.formats.octomap import write_bt
from multiexplore_ros.formats.profiles import load_profile
from multiexplore_ros.formats.scenario import (
    Fault,
    PilotSegment,
    RadioSettings,
    ScheduledTarget,
    load_scenario,
    parse_scenario,
    save_scenario,
)

FULL = """\
version: 1  # café
fleet: blue
profile: office
parameters: {cruise_speed: 0.8, policy: paper, guard: true}
flight: {takeoff_speed: 0.5}
world:
  bounds: {min: [0, 0, 0], max: [10, 15, 3]}
  boxes: [{min: [4.9, 0, 0], max: [5.1, 4.5, 3]}]
radio: {latency: 0.01, loss: 0.2}
faults:
  - {kind: crash, robot: uav1, at: 12}
  - {kind: radio_outage, robot: base, at: 50, duration: 3}
robots:
  - name: uav1
    start: [5, 7, 1.5]
    cruise_speed: 0.6
    vehicle: &px4 {kind: px4, system_id: 2}
    targets:
      - {position: [2, 2, 1], dwell: 4, at: 5, id: shelf, expires_in: 30, cruise_speed: 0.3}
      - position: [3, 3, 1]
        pilot: [{velocity: [0.1, 0, -0.1], duration: 2}]
      - {position: [4, 4, 1], dwell: until done}
  - {name: base, start: [6, 7, 1.5], fixed: true, vehicle: {<<: *px4, system_id: 3}}
targets:
  - position: [7, 7, 1]
"""
WITH_MAP = FULL.replace("  boxes:", "  octomap: floor.bt\n  boxes:")
WALL = Voxels.from_boxes([[(1, 1, 0), (1.5, 2, 2)]], 0.25)


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "fleet.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_scenario(path)

    return load


def changed(old, new, text=FULL):
    assert old in text
    return text.replace(old, new, 1)


def refusal(load, content):
    with pytest.raises(InputError) as error:
        load(content)
    return str(error.value)


def test_every_key_arrives(load):
    scenario = load(FULL)
    uav, base = scenario.robots
    assert (scenario.name, scenario.fleet) == ("fleet", zlib.crc32(b"blue"))
    office = load_profile("office")
    assert scenario.parameters == dataclasses.replace(office, cruise_speed=0.8, policy="paper")
    assert scenario.flight.takeoff_speed == 0.5
    assert scenario.world.high.tolist() == [10, 15, 3]
    assert scenario.world.boxes.tolist() == [[[4.9, 0, 0], [5.1, 4.5, 3]]]
    assert scenario.radio == RadioSettings(latency=0.01, jitter=0.005, loss=0.2)
    assert scenario.faults == (Fault("crash", 0, 12, 0), Fault("radio_outage", 1, 50, 3))
    assert (uav.name, uav.start, uav.cruise_speed, uav.fixed) == ("uav1", (5, 7, 1.5), 0.6, False)
    assert uav.targets == (
        ScheduledTarget(Target((2, 2, 1), 4, "shelf", 0.3, 30), at=5),
        ScheduledTarget(Target((3, 3, 1), math.inf), pilot=(PilotSegment((0.1, 0, -0.1), 2),)),
        ScheduledTarget(Target((4, 4, 1), math.inf)),
    )
    assert (base.fixed, base.vehicle.kind, base.vehicle.system_id) == (True, "px4", 3)
    assert scenario.team_targets == (ScheduledTarget(Target((7, 7, 1), dwell=3)),)


@pytest.mark.parametrize(
    "name, limits",
    [
        ("outdoor", (6.0, 0.75, 1.0, 1.8, 3.0)),
        ("office", (2.5, 0.25, 0.8, 1.0, 1.0)),
        ("lab", (2.5, 0.5, 1.0, 0.75, 0.5)),
    ],
)
def test_profiles_hold_the_papers_limits(name, limits):
    names = "sensing_range obstacle_clearance separation target_radius cruise_speed".split()
    assert tuple(getattr(load_profile(name), name_) for name_ in names) == limits


def test_default_fleet_does_not_depend_on_the_file():
    document = yaml.safe_load(changed("fleet: blue\n", ""))
    here, there = parse_scenario(document, "/a", "one"), parse_scenario(document, "/b", "two")
    assert here.fleet == there.fleet == zlib.crc32(b"default")


def test_dicts_and_pickles_equal_the_file(load):
    scenario = load(FULL)
    assert parse_scenario(yaml.safe_load(FULL), name="fleet") == scenario
    copy = pickle.loads(pickle.dumps(scenario))
    assert copy == scenario
    assert copy.document["robots"][1]["start"].line == 23


def test_overrides_are_checked_against_the_rest_of_the_file(load):
    path = load(FULL).path
    assert load_scenario(path, {"cruise_speed": 0.7}).parameters.cruise_speed == 0.7
    with pytest.raises(InputError, match=r":16: robots.0..cruise_speed: .* of 0.5 m/s"):
        load_scenario(path, {"cruise_speed": 0.5})


def test_equality_sees_the_world(load, tmp_path):
    write_bt(tmp_path / "floor.bt", WALL)
    others = [changed("4.5, 3]", "4.6, 3]"), changed("15, 3]", "16, 3]"), WITH_MAP]
    assert all(load(other) != load(FULL) for other in others)


@pytest.mark.parametrize("unknown", ["free", "occupied"])
def test_saved_copy_stands_alone(load, tmp_path, unknown):
    write_bt(tmp_path / "floor.bt", WALL)
    scenario = load(changed("  boxes:", f"  unknown: {unknown}\n  boxes:", WITH_MAP))
    (tmp_path / "floor.bt").unlink()
    assert scenario.world.is_occupied((8, 8, 1)) == (unknown == "occupied")
    path = save_scenario(scenario, tmp_path / "run")
    assert load_scenario(path) == scenario
    assert sorted(file.name for file in path.parent.iterdir()) == ["map.bt", "scenario.yaml"]


def test_saved_copy_suits_a_plain_yaml_reader(load, tmp_path):
    path = save_scenario(load(changed("0.01", "1e-5")), tmp_path / "run")
    document = yaml.safe_load(path.read_text("ascii"))
    assert document["radio"]["latency"] == 1e-5
    assert [target.get("dwell") for target in document["robots"][0]["targets"][:2]] == [4, None]


@pytest.mark.parametrize("name", ["no", "007", "null", "<b>é</b>: #", "👩\u200d🔬", " a\n\udce9"])
def test_any_name_survives_saving(tmp_path, name):
    scenario = parse_scenario(yaml.safe_load(FULL), name=name)
    assert load_scenario(save_scenario(scenario, tmp_path)) == scenario


def test_names_are_not_taken_for_numbers_or_flags(load):
    scenario = load(changed("shelf", "007").replace("uav1", "no"))
    assert (scenario.robots[0].name, scenario.robots[0].targets[0].target.id) == ("no", "007")


SAME = {
    "utf-8 mark": codecs.BOM_UTF8 + FULL.encode(),
    "utf-16": FULL.encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + FULL.encode("utf-16-be"),
    "utf-16 without a mark": FULL.encode("utf-16-le"),
    "utf-32": FULL.encode("utf-32"),
    "windows-1252 comment": changed("café", "café … 5 °C").encode("cp1252"),
    "shift-jis comment": changed("café", "表示 ドローン").encode("shift_jis"),
    "line separator in a comment": changed("café", "a\u2028b\x85c\x0cd"),
    "crlf": FULL.replace("\n", "\r\n"),
    "cr": FULL.replace("\n", "\r"),
    "dos end of file": FULL + "\x1a",
    "no last newline": FULL.rstrip(),
    "document markers": f"%YAML 1.1\n---\n{FULL}---\n",
    "no-break spaces": FULL.replace(" ", "\u00a0"),
    "tabs that indent nothing": changed("world:\n", "world:\t\n\t\n\t# note\n"),
    "exponent": changed("0.01", "1e-2"),
    "bare point": changed("0.01", "+.01"),
    "leading zero": changed("at: 12", "at: 012"),
    "float for a whole number": changed("system_id: 2", "system_id: 2.0"),
    "quoted number": changed("version: 1", "version: '1'"),
    "typeset minus": changed("-0.1", "\u22120.1"),
    "capitals": changed("office", "Office").replace("paper", "PAPER").replace("blue", "Blue"),
    "full-width letters": changed("office", "ｏｆｆｉｃｅ"),
    "hyphen in a keyword": changed("radio_outage", "Radio-Outage"),
    "yes": changed("fixed: true", "fixed: Yes"),
    "until_done": changed("until done", "Until_Done"),
    "infinite dwell": changed("until done", ".inf"),
    "empty list": changed("fixed: true", "fixed: true, targets: "),
}


@pytest.mark.parametrize("form", SAME)
def test_files_as_people_save_them(load, form):
    assert load(SAME[form]) == load(FULL)


@pytest.mark.parametrize("written", ["mes cartes/étage 1.bt", "mes cartes\\étage 1.bt"])
@pytest.mark.parametrize("form", ["NFC", "NFD"])
def test_accents_spaces_and_backslashes_in_paths(load, tmp_path, written, form):
    (tmp_path / "mes cartes").mkdir()
    write_bt(tmp_path / "mes cartes" / unicodedata.normalize(form, "étage 1.bt"), WALL)
    assert load(changed("floor.bt", written, WITH_MAP)).world.voxels.count == WALL.count


@pytest.mark.parametrize(
    "old, new, place, cause",
    [
        ("speed: 0.6", "speed: 0,6", "16: robots[0].cruise_speed", "point (1.5), not a comma"),
        ("[5, 7, 1.5]", "[5, 7, 1,5]", "15: robots[0].start", "not a comma"),
        ("0.01, loss: 0.2", "0,2, loss: 0,2", "9: radio.2", "not a comma"),
        ("[5, 7, 1.5]", "[5, 7]", "15: robots[0].start", "three numbers"),
        ("[5, 7, 1.5]", "(5, 7, 1.5)", "15: robots[0].start", "in brackets"),
        ("[5, 7, 1.5]", "[5, .nan, 1.5]", "15: robots[0].start[1]", "must be a number"),
        ("[5, 7, 1.5]", "[5, 1e999, 1.5]", "15: robots[0].start[1]", "finite"),
        ("[5, 7, 1.5]", "[5, 7, 150 cm]", "15: robots[0].start[2]", "leave out the unit"),
        ("at: 12", "at: 1:30", "11: faults[0].at", "must be a number"),
        ("    start", "\tstart", "15", "a tab indents"),
        ("    start", "     start", "15", "indentation"),
        ("4.5, 3]}]", "4.5, 3]}", "9", "starts on line 8"),
        ("fleet: blue", "profile: lab", "3", "'profile' is given twice, first on line 2"),
        ("fleet: blue", 'fleet: "C:\\maps"', "2", "backslash"),
        ("fleet: blue", "fleet: !!python/name:os.getcwd ''", "2", "is not supported"),
        ("fleet: blue", "<<<<<<< HEAD", "2", "merge conflict"),
        ("fleet: blue", "---", "2", "second document"),
        ("fleet: blue", "fleet: &loop [*loop]", "2", "needs a complete &loop"),
        ("robots:", "robot:", "13: robot", "did you mean robots?"),
        ("{cruise_speed", "{cruse_speed", "4: parameters.cruse_speed", "mean cruise_speed?"),
        ("dwell: 4", "dwell:4", "19: robots[0].targets[0].dwell:4", "space after the colon"),
        ("version: 1", "version: 2\nnew_key: 1", "1: version", "reads version 1 only"),
        ("version: 1", "", "1: version", "is required"),
        ("    start: [5, 7, 1.5]\n", "", "14: robots[0].start", "is required"),
        ("office", "ofice", "3: profile", "did you mean office?"),
        ("0.8", "80", "4: parameters.cruise_speed", "outside the range"),
        ("guard: true", "guard: 2", "4: parameters.guard", "true or false"),
        ("guard: true", "sensing_range: 0.9", "4: parameters.sensing_range", "separation"),
        ("guard: true", "separation: 3", "4: parameters.sensing_range", "separation"),
        ("speed: 0.6", "speed: 0.9", "16: robots[0].cruise_speed", "above the team's"),
        ("name: base", "name: uav1", "23: robots[1].name", "robots[0].name on line 14"),
        ("name: base", "name: base-1", "23: robots[1].name", "ROS cannot use 'base-1'"),
        ("name: base", "name: 1st", "23: robots[1].name", "ROS cannot use"),
        ("dwell: until done", "id: shelf", "22: robots[0].targets[2].id", "already used"),
        ("until done", "forever", "22: robots[0].targets[2].dwell", "`until done`"),
        ("dwell: 4", "dwell: -4", "19: robots[0].targets[0].dwell", "outside the range"),
        ("cruise_speed: 0.6", "fixed: true", "18: robots[0].targets", "cannot visit"),
        ("  - position: [7", "  position: [7", "24: targets", "must be a list"),
        ("robot: uav1", "robot: uav9", "11: faults[0].robot", "no robot is named 'uav9'"),
        ("at: 12", "at: 12, duration: 1", "11: faults[0].duration", "for good"),
        (", duration: 3", "", "12: faults[1].duration", "is required"),
        ("[10, 15, 3]", "[10, 15, 0]", "7: world.bounds.max", "z equals min's"),
        ("[5.1, 4.5, 3]", "[4, 4.5, 3]", "8: world.boxes[0].max", "x = 4 is below"),
        ("  boxes:", "  octomap: no.bt\n  boxes:", "8: world.octomap", "no.bt does not exist"),
        ("  boxes:", "  octomap: fleet.yaml\n  boxes:", "8: world.octomap", "OctoMap"),
    ],
)
def test_errors_name_file_line_key_and_cause(load, tmp_path, old, new, place, cause):
    message = refusal(load, changed(old, new))
    assert message.startswith(f"{tmp_path / 'fleet.yaml'}:{place}: ")
    assert cause in message


@pytest.mark.parametrize(
    "content, cause",
    [
        (b"", "empty"),
        (b"# nothing yet\n", "empty"),
        (b"- 1\n", "`key: value` pairs"),
        (b"version https://git-lfs.github.com/spec/v1\n", "Git LFS pointer"),
        (b"# Octomap OcTree binary file\n", "an OctoMap"),
        (b"{\\rtf1 version: 1}", "rich text"),
        (b"```yaml\nversion: 1\n```\n", "Markdown"),
        (b"version: 1\n\0\0\0", "NUL bytes"),
        (b"version: 1\nname: caf\xe9\n", ":2: 'caf\ufffd' has a character that cannot be read"),
    ],
)
def test_other_files_are_named_as_such(load, content, cause):
    assert cause in refusal(load, content)


def test_missing_files_and_folders(tmp_path):
    assert "No such file" in refusal(load_scenario, tmp_path / "none.yaml")
    assert "is a folder" in refusal(load_scenario, tmp_path)


def with_list(key, item, count):
    head = FULL[: FULL.index("radio:")] + "robots: [{name: a, start: [1, 1, 1]}]\n" * (
        key != "robots"
    )
    return f"{head}{key}: [&item {item}{', *item' * (count - 1)}]"


SEGMENTS = "[&s {velocity: [0, 0, 0], duration: 1}" + ", *s" * 1000 + "]"
BEYOND = {
    "limit of 2 MiB": FULL + "#" * 2**21,
    "limit of 20 levels": "[" * 21 + "1" + "]" * 21,
    "deeper than the limit": "[" * 100_000,
    "limit of 4096 characters": changed("blue", "b" * 4097),
    "limit of 150,000 values": "a0: &a0 x\n"
    + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}, *a{i}]\n" for i in range(60)),
    "%TAG is not supported": "%TAG !a! b\n" * 100_000,
    "257 items; the limit is 256": with_list("robots", "{name: a}", 257),
    "10,001 items; the limit is 10,000": with_list("targets", "{position: [1, 1, 1]}", 10_001),
    "1,001 items; the limit is 1,000": with_list("faults", "{kind: crash}", 1001),
    "2,000 pilot segments": with_list("targets", f"{{position: [1, 1, 1], pilot: {SEGMENTS}}}", 2),
    "the limit is 1,000,000,000": changed("[10, 15, 3]", "[1000, 1000, 100]"),
    "outside the range -10000 to 10000 m": changed("[10, 15, 3]", "[10, 1e9, 3]"),
}


@pytest.mark.parametrize("cause", BEYOND)
def test_limits(load, cause):
    assert cause in refusal(load, BEYOND[cause])


def test_a_town_sized_world_is_within_the_limits(load):
    text = changed("[10, 15, 3]", "[300, 170, 30]", changed("guard: true", "grid_size: 0.2"))
    assert load(text).world.high.tolist() == [300, 170, 30]


PIECES = st.sampled_from(
    ["", "~", "[]", "{}", "*px4", "&a", "!!set", "? ", "<<: 1", "1e999", '"\\ud800"', '"\\0"', "\n"]
)


@settings(max_examples=150)
@given(st.integers(0, len(FULL)), st.integers(0, 12), PIECES | st.text(max_size=4))
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, at, length, piece):
    path = tmp_path_factory.getbasetemp() / "damaged.yaml"
    path.write_bytes((FULL[:at] + piece + FULL[at + length :]).encode())
    try:
        scenario = load_scenario(path)
    except InputError as error:
        assert str(error).startswith(str(path)) and str(error).isprintable()
    else:
        assert load_scenario(save_scenario(scenario, path.with_suffix(""))) == scenario
