"""Which protocol each controller speaks, as the ROS graph shows it."""

from __future__ import annotations

from rclpy.node import Node

from multiexplore_ros.core.team import PROTOCOL_VERSION
from multiexplore_ros.nodes.common import topics


def outdated(node: Node) -> list[str]:
    """A sentence, if any controller listens where those of protocol 1 do."""
    readers = node.get_subscriptions_info_by_topic(topics.BEACONS)
    names = sorted({r.node_namespace.lstrip("/") for r in readers if r.node_name == "controller"})
    if not names:
        return []
    who = f"{', '.join(names)} {'speaks' if len(names) == 1 else 'speak'}"
    return [f"{who} protocol 1, not {PROTOCOL_VERSION}: install the same version on every robot"]
