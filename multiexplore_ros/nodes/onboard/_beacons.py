"""A controller's knowledge as a Beacon message, for programs that watch. No robot reads it."""

from __future__ import annotations

from typing import Any

import numpy as np

import multiexplore_ros.msg as msg
from multiexplore_ros.core.controller import Controller
from multiexplore_ros.core.safety._margins import level_margin, margin_of
from multiexplore_ros.core.team import NOBODY, PROTOCOL_VERSION, UPDATE_PERIOD, Sign

_ROWS = len(msg.Beacon().news_robot)


def beacon_message(controller: Controller, turn: int) -> msg.Beacon:
    """If the news of the others does not fit, successive values of `turn` go through all."""
    network, me = controller._network, controller.identity.robot
    tree, estimate, own = network["tree"], network["estimate"], network["beacons"][me]
    others = np.flatnonzero(network["peers"]["known"])
    others = np.roll(others[others != me], -turn * (_ROWS - 1))
    robots = np.append(me, np.sort(others[: _ROWS - 1]))
    message = msg.Beacon(
        stamp=float(network["now"]),
        fleet=controller.identity.fleet,
        boot=controller.identity.boot,
        prime_efficiency=float(own["prime_efficiency"]),
        crowding=float(estimate["crowding"]),
        load=float(estimate["load"]),
        iterate=float(estimate["iterate"]),
        cost=float(tree["cost"]),
        demand=float(own["demand"]),
        epoch=int(tree["epoch"]) & 0xFFFFFFFF,
        wave=int(tree["wave"]) & 0xFFFFFFFF,
        depth=_depth(network),
        parent=int(tree["parent"]),
        candidate=int(tree["candidate"]),
        echo_robot=NOBODY,
        protocol=PROTOCOL_VERSION,
        news_count=len(robots),
    )
    message.vehicle[:] = controller.situation().vehicle
    message.intent[:] = network["peers"]["intent"][me]
    message.averages[:], message.integrals[:] = estimate["averages"], estimate["integrals"]
    message.held[:] = np.packbits(network["peers"]["held"], bitorder="little")
    for name, values in _news(network, robots).items():
        column = getattr(message, f"news_{name}")
        if column.dtype.kind != "f":
            values = np.clip(np.rint(values), *_range(column.dtype))
        column[: values.size] = values.ravel()
    return message


def _range(kind: np.dtype[Any]) -> tuple[int, int]:
    return np.iinfo(kind).min, np.iinfo(kind).max


def _news(network: Any, robots: np.ndarray) -> dict[str, np.ndarray]:
    """The columns of the message, in its units. The first row is this robot's."""
    peers, reports = network["peers"][robots], network["news"][robots]
    sequences, ages = reports["news"]["sequence"].astype(float), network["now"] - peers["born"]
    sequences[0], ages[0] = network["now"] / UPDATE_PERIOD, 0.0
    aims = (peers["signs"] & Sign.HAS_TARGET != 0) & reports["has_detail"]
    return {
        "sequence": sequences,
        "position": peers["place"],
        "velocity": 1000 * peers["velocity"],
        "target": 10 * (reports["target"] - peers["place"]) * aims[:, None],
        "age": 1000 * ages,
        "margin": 1000 * np.array([level_margin(margin_of(each)) for each in peers["margin"]]),
        "robot": robots,
        "root": reports["news"]["root"],
        "role": peers["role"],
        "mode": peers["mode"],
        "flags": peers["signs"] & (Sign.FIXED | Sign.HAS_TARGET),
        "link_count": reports["link_count"],
        "link_robots": reports["link_robots"],
        "link_weights": reports["link_weights"],
    }


def _depth(network: Any) -> int:
    """Hops to the root, as far as the parents on the way have been heard."""
    robot, way = int(network["tree"]["parent"]), {int(network["robot"])}
    while robot != NOBODY and robot not in way:
        way.add(robot)
        robot = int(network["beacons"]["parent"][robot])
    return len(way) - 1
