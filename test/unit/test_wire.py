"""Beacons as bytes, and damaged ones."""

import numpy as np
import pytest
from support.beacon_fuzz import fly_one
from support.ideal_team import BOUNDS, IdealTeam

from multiexplore_ros.compat.protocol1.beacon import BEACON as RELEASED
from multiexplore_ros.core.connectivity._wire import SENDER, decode, encode
from multiexplore_ros.core.connectivity.beacon import _BUDGET, _SENT_FIELDS
from multiexplore_ros.core.parameters import Parameters
from multiexplore_ros.core.world.world import World

LISTS = {
    "iterates": None,
    "echo_count": "echoes",
    "relay_count": "relays",
    "detail_count": "details",
    "answer_count": "answers",
    "wall_count": "walls",
    "region_count": "regions",
}


@pytest.fixture(scope="module")
def beacons():
    """(record, its stated size) from two crowded teams among pillars."""
    pillars = [[(x, y, 0), (x + 0.2, y + 0.2, 15)] for x in (-2, 11) for y in (-2, 2, 6, 10)]
    starts, found = [(3.0 * (k % 4), 3.0 * (k // 4), 5.0) for k in range(16)], []
    for policy in ("default", "paper"):
        team = IdealTeam(starts, Parameters(policy=policy), World(BOUNDS, pillars), loss=0.3)
        team.start_mission().send(0, (20, 20, 5))
        for _ in team.fly(2):
            found += [(r._outbox.copy(), r.beacon_size) for r in team.robots if r.beacon_due]
    return found


def content(record):
    """A record as plain values, without what lies beyond the count of each list."""
    values = {name: record[name] for name in record.dtype.names}
    if "iterates" in values:
        values["iteration"] = values["iteration"] * values["iterates"]
        values |= {name: values[name][: values[count]] for count, name in LISTS.items() if name}
    values |= {name: values[name][: values["count"]] for name in {"edges", "faces"} & set(values)}
    return {
        name: [content(each) for each in np.atleast_1d(value)]
        if value.dtype.names
        else value.tolist()
        for name, value in values.items()
    }


def test_a_beacon_comes_back_as_it_was_sent(beacons):
    assert all(any(beacon[count][0] for beacon, _ in beacons) for count in LISTS)
    assert any(beacon["regions"]["count"][0, 0] for beacon, _ in beacons)
    for beacon, _ in beacons[::5]:
        message = encode(beacon)
        assert content(decode([message])[_SENT_FIELDS][0]) == content(beacon[_SENT_FIELDS][0])
        assert message[SENDER] == beacon["own"]["robot"][0]


def test_a_record_has_the_released_fields_in_their_units():
    starts = [(0.0, 0.0, 5.0), (4.0, 0.0, 5.0), (8.0, 0.0, 5.0)]
    team = IdealTeam(starts)
    team.start_mission().send(0, (0, 9, 5))
    for _ in team.fly(2):
        pass
    robot, news = team.robots[1], {}
    for _ in team.fly(0.4):
        record = robot._outbox.copy()[0]
        news |= {int(row["robot"]): row for row in record["news"][: record["news_count"]]}
    robot.update()
    record = robot.update()[0]  # one of the two is a new beacon
    news[1], seen = record["news"][0], robot.telemetry()
    assert set(RELEASED.names) <= set(record.dtype.names)
    assert record["news"].dtype.names == RELEASED["news"].base.names
    assert news[1]["robot"] == 1 and record["stamp"] > 2
    assert record["vehicle"] == pytest.approx(robot.situation().vehicle, abs=1e-5)
    assert news[1]["position"] == pytest.approx(seen.point, abs=1e-5)
    assert news[0]["position"] + news[0]["target"] / 10 == pytest.approx((0, 9, 5), abs=0.2)
    assert record["prime_efficiency"] == pytest.approx(seen.prime_efficiency, abs=0.05)
    held = np.unpackbits(record["held"], bitorder="little")
    assert tuple(np.flatnonzero(held)) == seen.protected
    assert (record["parent"], record["depth"]) == (0, 1)


def test_the_stated_size_is_the_length_on_the_wire_and_within_the_budget(beacons):
    assert [len(encode(beacon)) for beacon, _ in beacons] == [size for _, size in beacons]
    assert 0.95 * _BUDGET < max(size for _, size in beacons) <= _BUDGET


def test_a_message_of_the_wrong_length_is_left_out(beacons):
    message = max((encode(beacon) for beacon, _ in beacons), key=len)
    wrong = [message[:length] for length in range(len(message))] + [message + b"\0"]
    assert decode([*wrong, message]).tobytes() == decode([message]).tobytes()
    assert len(decode([])) == 0


def test_another_protocol_is_counted_by_name(beacons):
    listener = IdealTeam([(0, 0, 5)]).robots[0]
    listener.receive(decode([b"\x01" + encode(beacons[0][0])[1:] + bytes(600)]))
    assert listener.telemetry().dropped["protocol"] == 1


@pytest.mark.parametrize("seed", range(8))
def test_a_controller_keeps_its_own_limits_among_damaged_beacons(seed):
    counts = fly_one(seed)
    assert 0 < counts["malformed"] + counts["undecodable"] < counts["sent"] / 2
