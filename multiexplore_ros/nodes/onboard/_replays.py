"""`ros2 bag play` sends a recorded command as if it were given now. A robot must not obey it."""

from __future__ import annotations

from multiexplore_ros.nodes.common.shell import Shell

_PLAYER = "rosbag2_player"  # how the name of its node begins


def is_replayed(node: Shell, topic: str) -> bool:
    """Whether a message that has come on `topic` may be a player's. If so, it is counted."""
    full = node.resolve_topic_name(topic)
    if not any(p.node_name.startswith(_PLAYER) for p in node.get_publishers_info_by_topic(full)):
        return False
    node.dropped["replayed"] += 1
    warning = f"{full} is ignored for as long as a bag is played into it"
    node.get_logger().warning(warning, throttle_duration_sec=10)
    return True
