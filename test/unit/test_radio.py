from collections import Counter

import numpy as np
import pytest

from multiexplore_ros.formats.scenario import RadioSettings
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
