"""Feeds damaged beacons, as bytes, to a flying controller.

A long run, in which an index out of bounds raises an error:
    NUMBA_BOUNDSCHECK=1 PYTHONPATH=test python -m support.beacon_fuzz 600
"""

import faulthandler
import itertools
import sys
import time
from collections import Counter

import numpy as np

from multiexplore_ros.core.connectivity._wire import decode, encode
from multiexplore_ros.core.connectivity.beacon import _BUDGET, _SENT_FIELDS
from multiexplore_ros.core.controller import Controller, warm_up
from multiexplore_ros.core.parameters import Parameters
from multiexplore_ros.core.planning.path import Path
from multiexplore_ros.core.team import TICKS_PER_UPDATE, Directive, Identity, Mode, Role
from multiexplore_ros.core.world.world import World

STARTS = [(10.0, 10.0, 5.0), (13.0, 10.0, 5.0), (10.0, 13.0, 5.0), (7.0, 10.0, 6.0)]
UPDATES = 150
FLOATS = [np.nan, np.inf, -np.inf, 0.0, -0.0, 1e-40, 1e-3, 1.0, -1.0, 99.0, 9e3, 9e5, 9e9, 3e38]
BUILDING = ((16, 12, 0), (18, 20, 10))


def columns(records):
    """A view of each plain field, however deeply it is nested."""
    for name in records.dtype.names:
        yield from columns(records[name]) if records[name].dtype.names else [records[name]]


def damage(message, random):
    """Mostly a few extreme values in a sound beacon, since those get past the first checks."""
    data, kind = bytearray(message), random.integers(12)
    if kind == 0:
        return bytes(data[: random.integers(len(data))])
    if kind == 1:
        for place in random.integers(len(data), size=random.integers(1, 40)):
            data[place] = random.integers(256)
        return bytes(data)
    beacon = decode([message])
    beacon["own"]["sequence"] += random.integers(3, dtype="u2")  # or it would be a repeat
    if kind < 5:  # a robot that nobody knows
        beacon["relays"]["robot"][0, 0] = random.integers(256)
        beacon["relay_count"] = random.integers(1, 13)
    fields = list(columns(beacon[_SENT_FIELDS]))
    for index in random.integers(len(fields), size=random.integers(1, 5)):
        column = fields[index]
        if column.dtype.kind == "f":
            values = [*FLOATS, *random.uniform(0, 20, 8)]
        else:
            limits = np.iinfo(column.dtype)
            values = [limits.min, limits.max, limits.max // 2, 0, 1, 2, 3, 4, 12, 14]
            values += random.integers(0, 256, 4).tolist()
        places = slice(None) if random.random() < 0.3 else random.integers(min(column.size, 4))
        column.flat[places] = np.array(values[random.integers(len(values))]).astype(column.dtype)
    try:
        return encode(beacon)
    except IndexError:  # a count beyond the whole record
        return beacon.tobytes()


def fly_one(seed):
    """Six seconds of flight. Returns how many messages were sent, and dropped for each reason."""
    random = np.random.default_rng(seed)
    parameters = Parameters(policy=("default", "paper")[seed % 2])
    world = World(((0, 0, 0), (40, 20, 10)), [BUILDING])
    team = [Controller(Identity(k, 4, 7, k), parameters, world, s) for k, s in enumerate(STARTS)]
    for controller in team:
        controller.set_mode(Mode.MISSION)
    role, traveler = Role(1 + seed // 2 % 2), seed // 4 % 2
    path = Path([STARTS[traveler], (35, 8, 5)])
    team[traveler].set_directive(Directive(role, path, path.end, lead=role == Role.PRIME_TRAVELER))
    sound, counts, share = [], Counter(), random.choice([0.1, 0.5, 1.0])
    for _ in range(UPDATES):
        messages = [damage(m, random) for m in sound * 2 if random.random() < share] + sound
        beacons = decode(messages)
        counts["sent"] += len(messages) - len(sound)
        counts["undecodable"] += len(messages) - len(beacons)
        team[0].receive(beacons)
        for controller in team[1:]:
            controller.receive(decode(sound))
        sound = [message for message in (step(each, world) for each in team) if message]
    assert not any(each.telemetry().dropped["malformed"] for each in team[1:]), "the damage spread"
    return counts + Counter(team[0].telemetry().dropped)


def step(controller, world):
    """Returns the beacon, if one is due."""
    controller.observe(controller.setpoint[0].copy(), controller.setpoint[1].copy())
    message = encode(controller.update())
    controller.advance(TICKS_PER_UPDATE)
    position, velocity, acceleration, _ = controller.setpoint
    assert np.isfinite(controller.setpoint).all()
    assert (position > 0).all() and (position < (40, 20, 10)).all(), "outside the geofence"
    assert np.linalg.norm(velocity) <= controller.parameters.speed_limit, "too fast"
    assert np.linalg.norm(acceleration) <= 10, "too abrupt"
    keep = controller.parameters.obstacle_clearance
    assert world.clearance(position, keep) >= keep, "too near the building"
    assert len(message) == controller.beacon_size <= _BUDGET
    if controller.identity.robot == 0:
        members = controller.situation().members
        assert all(np.isfinite(members[name]).all() for name in members.dtype.names)
        assert np.isfinite(controller.telemetry().lambda2)
        assert not controller.policy_problem
    return message if controller.beacon_due else None


def main(seconds, first=0):
    warm_up()
    total, failures, end = Counter(), 0, time.process_time() + seconds
    for seed in itertools.count(first):
        faulthandler.dump_traceback_later(300, exit=True)  # a hang
        try:
            total += fly_one(seed)
        except Exception as error:
            failures += 1
            print(f"seed {seed}: {error!r}", flush=True)
        if time.process_time() > end:
            break
    print(f"{seed + 1 - first} flights, {failures} failed; {dict(total)}")
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
