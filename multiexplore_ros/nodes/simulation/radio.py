"""The simulator's radio as a relay between topics. Of a message it reads only the sender."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from rclpy.node import Node

import multiexplore_ros.msg as msg
from multiexplore_ros.core.mapping._sharing import sender_of
from multiexplore_ros.core.vectors import Floats
from multiexplore_ros.formats.scenario import Scenario
from multiexplore_ros.nodes.common import _packets, _votes, qos, topics
from multiexplore_ros.nodes.common.mailbox import Mailbox
from multiexplore_ros.sim._air import Air
from multiexplore_ros.sim.radio import Radio


class _Watchers:
    """The readable form of a channel's packets. Robots make it only while somebody listens."""

    def __init__(
        self,
        node: Node,
        names: Sequence[str],
        kind: type,
        channel: topics.Channel,
        sender: Callable[[Any], int],
    ) -> None:
        self._node, self._kind, self._topic, self._sender = node, kind, channel.sent, sender
        self._sent: Mailbox | None = None
        self.heard = [
            node.create_publisher(kind, topics.of_robot(name, channel.heard), qos.RADIO)
            for name in names
        ]

    def take(self) -> dict[int, Any]:
        """Each robot's latest message since the last call."""
        wanted = any(publisher.get_subscription_count() for publisher in self.heard)
        if wanted and self._sent is None:
            self._sent = Mailbox(self._node, self._kind, self._topic, qos.RADIO)
        elif not wanted and self._sent is not None:
            self._sent.close()
            self._sent = None
        return {self._sender(each): each for each in self._sent.take()} if self._sent else {}


class Relay:
    """One channel. Call `deliver` and then `collect`, once every UPDATE_PERIOD."""

    def __init__(
        self,
        node: Node,
        scenario: Scenario,
        kind: type,
        channel: topics.Channel,
        sender: Callable[[bytes], int],
        random: np.random.Generator,
        air: Air | None = None,
        watchers: _Watchers | None = None,
    ) -> None:
        names = [robot.name for robot in scenario.robots]
        self._radio = Radio(
            scenario.radio, scenario.parameters.sensing_range, len(names), random, air
        )
        self._slots = [b""] * self._radio.size
        self._sender, self._watchers = sender, watchers
        self._readable: list[Any] = [None] * self._radio.size
        self._sent = Mailbox(node, kind, channel.sent, qos.RADIO, raw=True)
        self._heard = [
            node.create_publisher(kind, topics.of_robot(name, channel.heard), qos.RADIO)
            for name in names
        ]

    def deliver(self, on_air: NDArray[np.bool_]) -> None:
        slots, bounds = self._radio.deliver()
        for robot in on_air.nonzero()[0].tolist():
            for slot in slots[bounds[robot] : bounds[robot + 1]].tolist():
                self._heard[robot].publish(self._slots[slot])
                if self._watchers and self._readable[slot] is not None:
                    self._watchers.heard[robot].publish(self._readable[slot])

    def collect(self, positions: Floats, on_air: NDArray[np.bool_]) -> None:
        """Of several messages from one robot, the last is broadcast."""
        latest = {self._sender(message): message for message in self._sent.take()}
        sizes = np.array([len(latest.get(robot, b"")) for robot in range(len(on_air))])
        first = self._radio.broadcast(positions, sizes > 0, on_air, sizes)
        readable = self._watchers.take() if self._watchers else {}
        for robot in sizes.nonzero()[0].tolist():
            self._slots[first + robot] = latest[robot]
            self._readable[first + robot] = readable.get(robot)


def _block_sender(message: bytes) -> int:
    return sender_of(_packets.unwrap(message))


def relays(node: Node, scenario: Scenario, seed: int) -> list[Relay]:
    """Those for beacons, for ballots, and for the blocks of a map."""
    beacons, ballots, fades = (np.random.default_rng([seed, k]) for k in (1, 2, 3))
    air = Air(scenario.radio, len(scenario.robots), fades)
    names = [robot.name for robot in scenario.robots]
    news = _Watchers(node, names, msg.Beacon, topics.BEACON_CHANNEL, lambda m: int(m.news_robot[0]))
    votes = _Watchers(node, names, msg.Ballot, topics.BALLOT_CHANNEL, lambda m: m.sender)
    channels: list[tuple[topics.Channel, Callable[[bytes], int], Any, _Watchers | None]] = [
        (topics.PACKET_CHANNEL, _packets.sender, beacons, news),
        (topics.VOTE_CHANNEL, _votes.sender, ballots, votes),
    ]
    if scenario.maps:
        blocks = np.random.default_rng([seed, 11])
        channels.append((topics.BLOCK_CHANNEL, _block_sender, blocks, None))
    return [
        Relay(node, scenario, msg.Packet, channel, sender, random, air, watchers)
        for channel, sender, random, watchers in channels
    ]
