"""A map from robot to robot, and from a mapper to the rest of its robot."""

import struct
from random import Random

import numpy as np
import pytest
from support import map_fuzz
from support.map_fuzz import part, sealed
from support.sensing import Bench, cells_of, room, state_at, wall

from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.mapping import _sharing as sharing
from multiexplore_ros.core.mapping.outlook import decode

CRATE, ON = wall((0.4, 0.8), (1, 2)), (0.75, 1.55, 1.25)
BLOCK = bytes([1]) * 4096


def chain(**keys):
    """The first and the last are out of each other's range."""
    starts = (2, 1.5), (4.5, 1.5), (7, 1.5)
    return room((9, 3), *starts, parameters={"sensing_range": 3}, **keys)


@pytest.mark.parametrize("loss", [0.0, 0.5])
def test_a_map_and_its_correction_go_hop_by_hop_within_the_budget(loss):
    bench, random = Bench(chain(boxes=[CRATE])), Random(0)
    bench.hears = lambda receiver, sender: random.random() >= loss
    for scenario, state in ((bench.scenario, "occupied"), (chain(), "free")):
        bench.sensors.set_world(scenario.world)
        bench.scan(times=25)
        bench.talk(3 + 30 * loss)
        assert bench.agree() and state_at(bench.mappers[2].voxels(), ON) == state
    assert set(bench.mappers[2].dropped) == {"map_out_of_contact"}
    assert max(mapper.bytes_sent for mapper in bench.mappers) < 15_000 * bench.now


def test_a_wall_stops_map_packets():
    scenario = room((9, 3), (2, 1.5), (6, 1.5), boxes=[wall((4, 4.2), (0, 3))])
    bench = Bench(scenario)
    bench.scan(0, times=10)
    bench.scan(1, times=10)
    bench.hears = lambda receiver, sender: bench.now > 0.1
    bench.talk(2)
    assert state_at(bench.mappers[1].voxels(), (3.05, 1.55, 1.25)) == "unknown"
    assert bench.mappers[1].dropped["map_out_of_contact"]


def test_a_restarted_mapper_catches_up_and_then_the_team_is_nearly_silent():
    bench = Bench(chain())
    bench.scan(0, times=5)
    bench.scan(2, times=5)
    bench.talk(4)
    bench.mappers[0] = bench.new_mapper(0)
    assert not bench.agree()
    bench.talk(4)
    assert bench.agree()
    before = bench.mappers[1].bytes_sent
    bench.talk(4)
    assert bench.mappers[1].bytes_sent - before < 4 * 1000


def test_maps_that_contradict_each_other_come_to_agree():
    bench = Bench(chain(boxes=[CRATE]))
    bench.scan(0, times=10)
    bench.sensors.set_world(chain().world)
    bench.scan(1, times=10)
    bench.talk(5)
    assert bench.agree() and state_at(bench.mappers[1].voxels(), ON) == "occupied"


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda head: b"", "malformed"),
        (lambda head: head + part(1, 0, BLOCK) + bytes(4), "malformed"),
        (lambda head: sealed(head + part(1, 0, BLOCK)[:-3]), "malformed"),
        (lambda head: sealed(head + part(1, 0, BLOCK) + part(1, 1, BLOCK[1:])), "malformed"),
        (lambda head: sealed(head + part(1, 10**6, BLOCK)), "malformed"),
        (lambda head: sealed(head + part(2, 10**6, bytes(8))), "malformed"),
        (lambda head: sealed(head + part(3, 0, BLOCK)), "malformed"),
        (lambda head: sealed(head + part(1, 0, b"\xff" * 4096)), "malformed"),
        (lambda head: sealed(head + part(1, 0, BLOCK) * 101), "malformed"),
        (lambda head: sealed(head[:-4] + struct.pack("<f", np.nan)), "malformed"),
        (lambda head: sealed(head + part(1, 0, bytes(5_000_000))), "oversized"),
        (lambda head: sealed(head + bytes(9000)), "oversized"),
        (lambda head: sealed(b"\x63" + head[1:]), "protocol"),
        (lambda head: sealed(head[:2] + b"them" + head[6:]), "fleet"),
        (lambda head: sealed(head[:6] + b"grid" + head[10:]), "other_grid"),
    ],
)
def test_a_bad_packet_is_dropped_whole_counted_and_named(spoil, reason):
    bench, packets, _ = map_fuzz.recording()
    mapper, head = bench.new_mapper(1), packets[0][: sharing._HEADER.size]
    before = cells_of(mapper).copy()
    mapper.receive(0.0, spoil(head))
    assert mapper.dropped == {f"map_{reason}": 1}
    assert np.array_equal(before, cells_of(mapper))
    mapper.receive(0.0, sealed(head + part(1, 0, BLOCK)))
    assert cells_of(mapper)[:16, :16, :16].all()


def test_an_outlook_crosses_between_processes_unchanged():
    bench, _, (for_guard, for_planner) = map_fuzz.recording()
    sent, site = bench.mappers[0].outlook, bench.scenario.given_world
    assert np.array_equal(decode(for_guard, site).shut.boxes, sent.shut.boxes)
    heard = decode(for_planner, site)
    assert np.array_equal(heard.solid.boxes, sent.solid.boxes) and len(sent.prospects.places)
    assert all(map(np.array_equal, heard.prospects, sent.prospects))
    endless = for_guard.replace(b"NaN", b"Infinity", 1)
    for data, words in (
        (for_guard[:-1], "malformed"),
        (endless, "impossible"),
        (bytes(64_000_001), "at most"),
    ):
        with pytest.raises(InputError, match=words):
            decode(data, site)


@pytest.mark.parametrize("reader", map_fuzz.READERS)
def test_a_damaged_message_is_read_or_refused(reader):
    assert {map_fuzz.try_one(reader, seed) for seed in range(400)} == {"read", "refused"}
