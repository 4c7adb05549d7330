"""A mapper's reports, as its robot's controller and planner receive them."""

from __future__ import annotations

import dataclasses

import numpy as np

import multiexplore_ros.msg as msg
from multiexplore_ros.core.errors import InputError
from multiexplore_ros.core.mapping.outlook import Outlook, Sketch, decode
from multiexplore_ros.nodes.common import _packets, qos
from multiexplore_ros.nodes.common.mailbox import Mailbox
from multiexplore_ros.nodes.onboard.base import OnboardNode


class Outlooks:
    """A sketch that has not changed stays the same object, so that nothing is built anew for it."""

    def __init__(self, node: OnboardNode, topic: str) -> None:
        self._node, self._site, self._last = node, node.mission.given_world, Outlook()
        self._box = None
        if node.mission.maps:
            self._box = Mailbox(node, msg.Packet, topic, qos.OUTLOOK, True, node.dropped)

    def latest(self) -> Outlook | None:
        """The newest since the last call."""
        message = self._box.latest() if self._box else None
        if message is None:
            return None
        try:
            new, last = decode(_packets.unwrap(message), self._site), self._last
        except InputError:
            self._node.dropped["outlook"] += 1
            return None
        shut, solid = _reused(last.shut, new.shut), _reused(last.solid, new.solid)
        self._last = dataclasses.replace(new, shut=shut, solid=solid)
        return self._last


def _reused(old: Sketch | None, new: Sketch | None) -> Sketch | None:
    same = old and new and old.resolution == new.resolution and np.array_equal(old.boxes, new.boxes)
    return old if same else new
