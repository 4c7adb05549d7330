"""Feeds damaged Beacon messages to a flying controller.

A long run, in which an index out of bounds raises an error:
    NUMBA_BOUNDSCHECK=1 PYTHONPATH=test python -m support.beacon_fuzz 600
"""

import faulthandler
import itertools
import sys
import time
from collections import Counter

import numpy as np

from multiexplore_ros.compat.protocol1 import beacon_wire
from multiexplore_ros.core.controller import Controller, warm_up
from multiexplore_ros.core.parameters import Parameters
from multiexplore_ros.core.planning.path import Path
from multiexplore_ros.core.team import TICKS_PER_UPDATE, Directive, Identity, Mode, Role
from multiexplore_ros.core.world.world import World
from multiexplore_ros.nodes.common import convert

STARTS = [(10.0, 10.0, 5.0), (13.0, 10.0, 5.0), (10.0, 13.0, 5.0), (7.0, 10.0, 6.0)]
UPDATES = 150
FLOATS = [np.nan, np.inf, -np.inf, 0.0, -0.0, 1e-40, 1e-3, 1.0, -1.0, 99.0, 9e3, 9e5, 9e9, 3e38]
FIELDS = beacon_wire._BODY.names


def damage(message, random):
    """Mostly a few extreme values in a sound beacon, since those get past the first checks."""
    data, kind = bytearray(message), random.integers(12)
    if kind == 0:
        return bytes(data[: random.integers(len(data))])
    if kind == 1:
        for place in random.integers(len(data), size=random.integers(1, 40)):
            data[place] = random.integers(256)
        return bytes(data)
    body = np.frombuffer(data, beacon_wire._BODY, offset=4)
    if kind < 5:  # a robot that nobody knows
        body["news_robot"][0, 0], body["news_count"] = random.integers(256), random.integers(1, 15)
    for name in random.choice(FIELDS, random.integers(1, 5)):
        column = body[name].reshape(-1)
        if column.dtype.kind == "f":
            values = [*FLOATS, *random.uniform(0, 20, 8)]
        else:
            limits = np.iinfo(column.dtype)
            values = [limits.min, limits.max, limits.max // 2, 0, 1, 2, 3, 4, 12, 14]
            values += random.integers(0, 256, 4).tolist()
        places = slice(None) if random.random() < 0.3 else random.integers(min(len(column), 12))
        column[places] = values[random.integers(len(values))]
    return bytes(data)


def fly_one(seed):
    """Six seconds of flight. Returns how many messages were sent, and dropped for each reason."""
    random = np.random.default_rng(seed)
    parameters = Parameters(policy=("default", "paper")[seed % 2])
    world = World(((0, 0, 0), (40, 20, 10)), [((16, 12, 0), (18, 20, 10))])
    team = [Controller(Identity(k, 4, 7, k), parameters, world, s) for k, s in enumerate(STARTS)]
    for controller in team:
        controller.set_mode(Mode.MISSION)
    role, traveler = Role(1 + seed // 2 % 2), seed // 4 % 2
    path = Path([STARTS[traveler], (35, 8, 5)])
    team[traveler].set_directive(Directive(role, path, path.end, lead=role == Role.PRIME_TRAVELER))
    sound, counts, share = [], Counter(), random.choice([0.1, 0.5, 1.0])
    for _ in range(UPDATES):
        messages = [damage(m, random) for m in sound * 2 if random.random() < share] + sound
        beacons = beacon_wire.decode(messages)
        counts["sent"] += len(messages) - len(sound)
        team[0].receive(beacons)
        for controller in team[1:]:
            controller.receive(beacon_wire.decode(sound))
        sound = [step(controller) for controller in team]
    assert not any(each.telemetry().dropped["malformed"] for each in team[1:]), "the damage spread"
    return counts + Counter(team[0].telemetry().dropped)


def step(controller):
    controller.observe(controller.setpoint[0].copy(), controller.setpoint[1].copy())
    message = beacon_wire.encode(controller.update())
    controller.advance(TICKS_PER_UPDATE)
    position, velocity, acceleration, _ = controller.setpoint
    assert np.isfinite(controller.setpoint).all()
    assert (position > 0).all() and (position < (40, 20, 10)).all(), "outside the geofence"
    assert np.linalg.norm(velocity) <= controller.parameters.speed_limit, "too fast"
    assert np.linalg.norm(acceleration) <= 10, "too abrupt"
    if controller.identity.robot == 0:
        convert.situation_from(convert.situation_message(controller.situation(), 0))
        assert np.isfinite(controller.telemetry().lambda2)
    return message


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
