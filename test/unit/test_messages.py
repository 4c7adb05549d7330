"""The core's types survive the trip through their ROS messages, and bad messages are refused."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

pytest.importorskip("multiexplore_ros.msg")

from rclpy.serialization import deserialize_message, serialize_message
from support.beacon_fuzz import fly_one

from multiexplore_ros import msg
from multiexplore_ros.compat.protocol1 import beacon_wire
from multiexplore_ros.compat.protocol1.beacon import BEACON, NEWS
from multiexplore_ros.core.controller import Controller
from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.parameters import Parameters
from multiexplore_ros.core.planning.ballot import Ballot, Offer
from multiexplore_ros.core.planning.path import Path
from multiexplore_ros.core.planning.targets import Target
from multiexplore_ros.core.team import (
    MEMBER,
    NOBODY,
    Directive,
    Errand,
    Identity,
    Mode,
    Role,
    Sign,
    Situation,
)
from multiexplore_ros.core.world.world import World
from multiexplore_ros.nodes.common import _packets, _votes, convert
from multiexplore_ros.nodes.onboard._beacons import beacon_message
from multiexplore_ros.vehicles.frames import Placement, from_yaw

pytestmark = pytest.mark.ros


def over_the_wire(message):
    return deserialize_message(serialize_message(message), type(message))


def beacon_columns(beacon):
    plain = {name: beacon[name] for name in BEACON.names if name != "news"}
    return plain | {f"news_{name}": beacon["news"][name] for name in NEWS.names}


def random_beacon(seed):
    random, beacon = np.random.default_rng(seed), np.zeros(1, BEACON)
    for column in beacon_columns(beacon).values():
        column[:] = random.uniform(1, 120, column.shape)
    return beacon


def test_a_beacon_fits_one_datagram():
    rtps_headers = 20 + 12 + 24 + 16  # message, time stamp, data, destination
    assert len(serialize_message(msg.Beacon())) + rtps_headers <= 1200


def test_ros_reads_an_encoded_beacon_field_by_field():
    beacon = random_beacon(1)
    message = deserialize_message(beacon_wire.encode(beacon), msg.Beacon)
    columns = beacon_columns(beacon)
    assert set(columns) == set(msg.Beacon.get_fields_and_field_types())
    for name, column in columns.items():
        assert np.array_equal(np.ravel(getattr(message, name)), column.ravel()), name


def test_beacons_that_ros_serialized_are_decoded_in_order():
    beacons = [random_beacon(seed) for seed in range(3)]
    messages = [deserialize_message(beacon_wire.encode(beacon), msg.Beacon) for beacon in beacons]
    decoded = beacon_wire.decode([serialize_message(message) for message in messages])
    assert decoded.dtype == BEACON
    assert decoded.tobytes() == b"".join(beacon.tobytes() for beacon in beacons)


def test_a_big_endian_beacon_means_the_same():
    beacon = random_beacon(2)
    body = np.frombuffer(beacon_wire.encode(beacon)[4:], beacon_wire._BODY).byteswap().tobytes()
    swapped = b"\0\0\0\0" + body
    assert deserialize_message(swapped, msg.Beacon).stamp == beacon["stamp"][0]
    assert beacon_wire.decode([swapped]).tobytes() == beacon.tobytes()


def test_bytes_of_another_size_or_encoding_are_left_out():
    good = beacon_wire.encode(random_beacon(3))
    batch = [b"", good[:-1], good + bytes(4), b"\0\7" + good[2:], good]
    assert len(beacon_wire.decode(batch)) == 1
    assert len(beacon_wire.decode([])) == 0


@pytest.fixture(scope="module")
def team():
    """Sixteen controllers in a square, and each one's last beacon. Robot 1 has a target."""
    world, places = World(((0, 0, 0), (30, 30, 10))), 5.0 + 3 * np.indices((4, 4, 1)).reshape(3, -1)
    team = [Controller(Identity(k, 16, 7, k), Parameters(), world, places[:, k]) for k in range(16)]
    team[1].set_directive(Directive(target=(20.0, 21.0, 4.0)))
    for controller in team:
        controller.set_mode(Mode.HOLD)
    for _ in range(150):
        beacons = np.concatenate([controller.update() for controller in team])
        for controller in team:
            controller.receive(beacons)
            controller.advance(40)
    return team, beacons


def test_a_packet_is_the_message_that_ros_would_make(team):
    controllers, beacons = team
    sent = _packets.encode(beacons[3:4])
    message = deserialize_message(sent, msg.Packet)
    assert len(message.data) == controllers[3].beacon_size
    big_endian = bytes(4) + sent[4:8][::-1] + sent[8:]
    for each in (serialize_message(message), big_endian):
        assert _packets.encode(_packets.decode([each])) == sent
        assert _packets.sender(each) == 3


def test_damaged_packets_are_left_out(team):
    good = _packets.encode(team[1][:1])
    bad = [b"", good[:5], good[:-1], good + bytes(4), b"\0\7" + good[2:]]
    assert len(_packets.decode([*bad, good])) == 1
    assert {_packets.sender(each) for each in bad} == {NOBODY}


def test_watchers_get_what_the_controller_knows(team):
    controllers, seen = team[0], {}
    for turn in range(2):
        sent = serialize_message(beacon_message(controllers[5], turn))
        (beacon,) = beacon_wire.decode([sent])
        seen |= {int(news["robot"]): news for news in beacon["news"][: beacon["news_count"]]}
    told = controllers[5].telemetry()
    assert (beacon["protocol"], beacon["fleet"], beacon["news"]["robot"][0]) == (2, 7, 5)
    assert (beacon["parent"], beacon["stamp"]) == (told.parent, pytest.approx(6.0))
    held = np.unpackbits(beacon["held"], bitorder="little").nonzero()[0]
    assert tuple(held) == told.protected != ()
    for robot, controller in enumerate(controllers):
        news, own = seen[robot], controller.telemetry()
        assert news["position"] == pytest.approx(own.point, abs=0.05)
        assert news["margin"] == pytest.approx(1000 * own.margin, rel=0.1)
        assert (news["mode"], news["flags"]) == (Mode.HOLD, Sign.HAS_TARGET * (robot == 1))
        assert set(news["link_robots"][: news["link_count"]]) == set(own.neighbours)
    assert seen[1]["position"] + seen[1]["target"] / 10 == pytest.approx((20, 21, 4), abs=0.1)


@pytest.mark.parametrize(
    "offer",
    [None, Offer(3, 2**40, 1, "caffè", (1.0, 2.0, 3.0), math.inf, 0, math.inf, 0.1, 255, 1 << 255)],
)
def test_ballot(offer):
    ballot = Ballot(
        1, 2**32 - 1, 7, 9, (0.5, -2.0, 3.0), 2**47, -1, True, math.inf, -1, 0b101, offer
    )
    assert convert.ballot_from(over_the_wire(convert.ballot_message(ballot))) == ballot
    packet = deserialize_message(_votes.encode(ballot), msg.Packet)
    assert _votes.decode(serialize_message(packet)) == ballot
    assert _votes.decode(_packets.wrap(bytes(packet.data[:-7]))) is None


@given(st.binary(max_size=200))
def test_any_bytes_are_a_ballot_or_none(data):
    ballot = _votes.decode(_packets.wrap(data))
    assert ballot is None or (ballot.voters < 2**256 and ballot.protocol == data[0])


def situation():
    members = np.zeros(3, MEMBER)
    for name in MEMBER.names:
        members[name] = np.random.default_rng(0).uniform(0, 3, members[name].shape)
    place = (1.0, 2.0, 3.0)
    return Situation(Mode.HOLD, place, place[::-1], 0.1, False, True, 1 << 200 | 1, 2, members)


@pytest.mark.parametrize("rest", [(Errand.WORK, None, math.inf), (Errand.HOME, (0, 0, 1), 61.5)])
def test_situation(rest):
    sent = Situation(*situation()[:-3], *rest)
    received = convert.situation_from(over_the_wire(convert.situation_message(sent, 5)))
    assert received._replace(members=None) == sent._replace(members=None)
    assert np.array_equal(received.members, sent.members)


@pytest.mark.parametrize(
    "field, value",
    [
        ("mode", 9),
        ("errand", 9),
        ("endurance", math.nan),
        ("home", np.array([0.0, math.nan, 0.0])),
        ("members_berth", [math.nan] * 3),
        ("margin", math.nan),
        ("point", np.array([0.0, math.nan, 0.0])),
        ("members_age", [0.0]),
        ("members_intent", [math.inf] * 9),
        ("members_robot", [0, 1, 999]),
        ("members_position", [math.nan] * 9),
    ],
)
def test_a_malformed_situation_is_refused(field, value):
    message = convert.situation_message(situation(), 5)
    setattr(message, field, value)
    with pytest.raises(InputError):
        convert.situation_from(message)


def test_an_empty_battery_is_not_an_unknown_one():
    message = convert.situation_message(situation()._replace(endurance=0.0), 5)
    assert convert.situation_from(message).endurance == pytest.approx(0.0, abs=1e-6)


def test_a_directive_keeps_its_path_and_a_repeat_builds_none():
    path = Path([(0, 0, 1), (2, 1, 1), (4, 0, 2)])
    sent = Directive(Role.PRIME_TRAVELER, path, (4.0, 0.0, 2.0), 0.5, True, Sign.BUSY, -2.5)
    message = over_the_wire(convert.directive_message(sent))
    first = convert.directive_from(message)
    assert first._replace(path=None) == sent._replace(path=None)
    assert np.array_equal(first.path.table, path.table)
    assert convert.directive_from(message, first.path) == first
    assert convert.directive_from(convert.directive_message(Directive()), path) == Directive()


@given(st.integers(0, 255), st.floats(), st.lists(st.floats() | st.floats(-9, 9), max_size=9))
def test_any_directive_is_usable_or_refused(role, speed, points):
    message = msg.Directive(role=role % 5, cruise_speed=speed, control_points=points)
    try:
        directive = convert.directive_from(message)
    except InputError:
        return
    assert directive.cruise_speed >= 0
    assert directive.path is None or np.isfinite(directive.path.table).all()


@pytest.mark.parametrize(
    "target",
    [
        Target((1, 2, 3)),
        Target((1, 2, 3), math.inf, "a", 1, 20),
        Target((1, 2, 3), heading=0),
        Target((1, 2, 3), look_at=(0, 0, 0)),
    ],
)
def test_target(target):
    message = over_the_wire(convert.target_message(target))
    assert convert.target_from(message, tuple(message.position)) == target


def test_what_a_target_faces_is_brought_into_the_map_with_it():
    frame = Placement((10, 0, 0), from_yaw(math.pi / 2))

    def placed(**facing):
        message = convert.target_message(Target((0, 0, 1), **facing))
        return convert.target_from(message, (10, 0, 1), frame)

    assert placed(heading=30).heading == pytest.approx(120)
    assert placed(look_at=(2, 0, 1)).look_at == pytest.approx((10, 2, 1))


def test_a_target_message_has_the_defaults_of_a_target():
    assert convert.target_from(msg.Target(), (0, 0, 1)) == Target((0, 0, 1))


def test_a_shown_path_is_short_and_keeps_its_ends():
    path = Path([(0, 0, 1), (200, 10, 1), (400, 0, 2)])
    poses = convert.path_message(path, convert.stamp_of(1.5)).poses
    assert len(poses) == convert.SHOWN_POSES
    assert [poses[0].pose.position.x, poses[-1].pose.position.x] == pytest.approx([0, 400])


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 285])
def test_a_controller_flies_on_among_damaged_beacons(seed):
    counts = fly_one(seed)
    assert 0 < counts["malformed"] < counts["sent"]
