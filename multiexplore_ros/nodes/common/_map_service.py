"""A map that must be asked for, from the service with the same name as the maps' topic."""

from __future__ import annotations

import math
from typing import Any

from rclpy.node import Node

from multiexplore_ros.vehicles.base import Every

LOOK_PERIOD = 0.5  # s
FIRST_PATIENCE = 2.0  # s for an answer. It doubles, since a large map is slow on a radio


class MapService:
    """octomap_server's static node publishes nothing, and one that does not latch only changes.

    So a server is asked each time that it appears, until it has given a map in either way.
    """

    def __init__(self, node: Node, name: str) -> None:
        from octomap_msgs.srv import GetOctomap

        self._kind, self._looks = GetOctomap, Every(LOOK_PERIOD)
        self._present = self._served = False
        self._next_request, self._patience = -math.inf, FIRST_PATIENCE
        self._calls: list[Any] = []
        self._client: Any = None
        try:
            self._client = node.create_client(GetOctomap, name)
        except RuntimeError:  # SROS 2 denies it
            node.get_logger().warning(f"the service {name} is denied: maps must come on the topic")

    def poll(self, now: float, published: bool) -> Any:
        """A map that has been asked for, or None. `published`: one has just come on the topic."""
        self._served |= published
        if self._client is None or not self._looks.due(now):
            return None
        present = self._client.service_is_ready()
        if self._present and not present:
            self._served, self._next_request, self._patience = False, -math.inf, FIRST_PATIENCE
        self._present = present
        answer = self._answer()
        if self._served:  # a late answer may be older than the map in use
            return None
        self._served = answer is not None
        if present and not self._served and now >= self._next_request:
            self._calls.append(self._client.call_async(self._kind.Request()))
            self._next_request, self._patience = now + self._patience, 2 * self._patience
        return answer

    def _answer(self) -> Any:
        answers = [call.result().map for call in self._calls if call.done()]
        if answers or self._served or not self._present:
            for call in self._calls:
                self._client.remove_pending_request(call)
            self._calls.clear()
        return answers[-1] if answers else None
