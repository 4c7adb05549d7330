from collections import Counter

import numpy as np
import pytest

from multiexplore_ros.formats.scenario import RadioSettings
from multiexplore_ros.sim._air import Air, airtime
from multiexplore_ros.sim.radio import Radio

CLUSTER = np.random.default_rng(0).random((10, 3))


def arrivals(settings, positions=CLUSTER, steps=200, on_air=None, sending=None):
    """(sender, receiver, step sent, step read) for the messages of the first `steps` steps."""
    count = len(positions)
    radio = Radio(settings, 6.0, count, np.random.default_rng(1))
    on_air = np.ones(count, bool) if on_air is None else np.array(on_air)
    sending = np.ones(count, bool) if sending is None else np.array(sending)
    pool, found = [None] * radio.size, []
    for step in range(steps + 20):
        slots, bounds = radio.deliver()
        for receiver in range(count):
            for slot in slots[bounds[receiver] : bounds[receiver + 1]]:
                found.append((pool[slot][0], receiver, pool[slot][1], step))
        first = radio.broadcast(np.array(positions, float), sending & (step < steps), on_air)
        pool[first : first + count] = [(sender, step) for sender in range(count)]
    return found


@pytest.mark.parametrize(("latency", "steps"), [(0, 1), (0.04, 1), (0.05, 2), (0.3, 8)])
def test_a_message_is_read_once_at_the_first_update_after_it_arrives(latency, steps):
    found = arrivals(RadioSettings(latency, 0, 0), steps=20)
    assert len(set(found)) == len(found) == 20 * 10 * 9
    assert {read - sent for _, _, sent, read in found} == {steps}


def test_loss_is_per_message_and_receiver():
    found = arrivals(RadioSettings(loss=0.2))
    assert len(found) / (200 * 90) == pytest.approx(0.8, abs=0.01)
    audience = Counter((sender, sent) for sender, _, sent, _ in found)
    assert np.var(list(audience.values())) == pytest.approx(9 * 0.8 * 0.2, rel=0.15)
    assert not arrivals(RadioSettings(loss=1))


def test_jitter_spreads_and_reorders_messages():
    found = arrivals(RadioSettings(0.2, 0.05, 0))
    delays = 0.04 * np.array([read - sent for _, _, sent, read in found])
    assert len(found) == 200 * 90
    assert (delays.mean(), delays.std()) == pytest.approx((0.22, 0.051), abs=0.003)
    order = [sent for sender, receiver, sent, _ in found if (sender, receiver) == (0, 1)]
    assert order != sorted(order)


def test_it_reaches_beyond_the_sensing_range_but_not_far():
    found = arrivals(RadioSettings(loss=0), [[0, 0, 0], [7, 0, 0], [15, 0, 0]], steps=2)
    assert {(sender, receiver) for sender, receiver, _, _ in found} == {(0, 1), (1, 0)}


def test_a_robot_off_the_air_is_deaf_and_mute():
    found = arrivals(
        RadioSettings(loss=0), CLUSTER[:3], 2, [True, True, False], [True, False, True]
    )
    assert {(sender, receiver) for sender, receiver, _, _ in found} == {(0, 1)}


def heard_by_step(radios, steps, sizes, positions=CLUSTER):
    """For each radio, the delay of each message in steps, by (step sent, receiver, sender)."""
    count, everyone = len(positions), np.ones(len(positions), bool)
    delays, sent = np.zeros((len(radios), steps, count, count), int), {}
    for step in range(steps + 12):
        for k, (radio, size) in enumerate(zip(radios, sizes, strict=True)):
            slots, bounds = radio.deliver()
            for receiver in range(count):
                for slot in slots[bounds[receiver] : bounds[receiver + 1]].tolist():
                    then = sent[k, slot - slot % count]
                    delays[k, then, receiver, slot % count] = step - then
            sent[k, radio.broadcast(positions, everyone & (step < steps), everyone, size)] = step
    return delays


def two_radios(settings, count):
    air = Air(settings, count, np.random.default_rng(3))
    return [Radio(settings, 6.0, count, np.random.default_rng(k), air) for k in (1, 2)]


def test_a_fade_silences_a_pair_both_ways_and_for_both_kinds_of_message():
    beacons, ballots = heard_by_step(
        two_radios(RadioSettings(loss=0.2, burst=1.5), 10), 4000, (0, 0)
    )
    assert np.array_equal(beacons > 0, ballots > 0)
    assert np.array_equal(beacons > 0, beacons.transpose(0, 2, 1) > 0)
    faded = beacons[:, np.tri(10, k=-1, dtype=bool)] == 0
    assert faded.mean() == pytest.approx(0.2, abs=0.02)
    edges = np.diff(np.pad(faded.T, ((0, 0), (1, 1))).ravel().astype(int))
    lengths = 0.04 * (np.flatnonzero(edges < 0) - np.flatnonzero(edges > 0))
    assert (lengths.mean(), lengths.std()) == pytest.approx((1.5, 1.5), rel=0.15)


def test_airtime_matches_the_share_of_a_wifi_channel_that_a_robot_takes():
    def share(bitrate):
        return 25 * (airtime(1012, bitrate) + airtime(224, bitrate))

    assert share(6) == pytest.approx(0.058, rel=0.03)
    assert 35 * share(24) == pytest.approx(2 / 3, rel=0.03)


@pytest.mark.parametrize(("count", "share"), [(15, 1.0), (35, 0.5)])
def test_what_does_not_fit_on_the_channel_is_late_or_lost(count, share):
    places = np.random.default_rng(0).random((count, 3))
    radios = two_radios(RadioSettings(loss=0, bitrate=6), count)
    delays = heard_by_step(radios, 150, (1012, 224), places)[:, 50:, ~np.eye(count, dtype=bool)]
    assert (delays[0] > 0).mean() == pytest.approx(share, abs=0.05)
    assert (delays[1] > 0).mean() == pytest.approx(share, abs=0.15)
    assert (delays[delays > 0].mean() > 3) == (share < 1)


def test_groups_out_of_each_others_range_have_a_channel_each():
    places = np.random.default_rng(0).random((30, 3)) + np.repeat([0, 50], 15)[:, None]
    delays = heard_by_step(
        two_radios(RadioSettings(loss=0, bitrate=6), 30), 50, (1012, 224), places
    )
    assert (delays > 0).sum() == 2 * 50 * 30 * 14
