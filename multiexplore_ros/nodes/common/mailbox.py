"""Subscriptions that are read when their owner is ready, without the executor.

This uses private parts of rclpy: docs/architecture.md says what that gains.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import Any

from rclpy.callback_groups import CallbackGroup
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.subscription import Subscription


class _NeverExecuted(CallbackGroup):
    def can_execute(self, entity: Any) -> bool:
        return False

    def beginning_execution(self, entity: Any) -> bool:
        return False

    def ending_execution(self, entity: Any) -> None:
        pass


class Mailbox:
    """With `raw`, messages are serialized bytes. `dropped` counts what is refused, by reason."""

    def __init__(
        self,
        node: Node,
        kind: Any,
        topic: str,
        profile: QoSProfile,
        raw: bool = False,
        dropped: Counter[str] | None = None,
        **options: Any,
    ) -> None:
        self.dropped: Counter[str] = Counter() if dropped is None else dropped
        self._subscription = node.create_subscription(
            kind,
            topic,
            lambda _: None,
            profile,
            callback_group=_NeverExecuted(),
            raw=raw,
            **options,
        )
        self._node, self._depth = node, profile.depth
        self._wait_set = rclpy_implementation.WaitSet(1, 0, 0, 0, 0, 0, node.context.handle)

    def take(self, limit: int | None = None) -> list[Any]:
        """What has arrived, oldest first. Beyond `limit` messages, the oldest are dropped."""
        messages = _take(self._subscription, self._depth, self.dropped)
        if limit is not None and len(messages) > limit:
            self.dropped["over_rate"] += len(messages) - limit
            del messages[:-limit]
        return messages

    def latest(self) -> Any:
        """The newest message since the last call, or None."""
        messages = self.take()
        return messages[-1] if messages else None

    def close(self) -> None:
        """Unsubscribe, so that publishers no longer count this reader."""
        self._wait_set.clear_entities()
        self._node.destroy_subscription(self._subscription)

    def wait(self, timeout: float) -> None:
        """Sleep until a message is there, for `timeout` seconds at most."""
        self._wait_set.clear_entities()
        self._wait_set.add_subscription(self._subscription.handle)
        self._wait_set.wait(max(round(timeout * 1e9), 0))


def deliver(node: Node, dropped: Counter[str]) -> None:
    """Run the callbacks of a node's ordinary subscriptions on all that has arrived."""
    for subscription in list(node.subscriptions):
        if not isinstance(subscription.callback_group, _NeverExecuted):
            _call_back(subscription, dropped)


class _Detached:
    """Subscriptions that neither the executor nor `deliver` touches, since another thread may."""

    def __init__(self, subscriptions: Iterable[Subscription], dropped: Counter[str]) -> None:
        self._subscriptions, self._dropped = list(subscriptions), dropped
        for subscription in self._subscriptions:
            subscription.callback_group = _NeverExecuted()

    def deliver(self) -> None:
        for subscription in self._subscriptions:
            _call_back(subscription, self._dropped)


def _is_called(node: Node, among: Iterable[Any] | None = None) -> bool:
    """Whether a request or an answer waits for the node's executor, which is slow to find out.

    Each service adds to the cost, so `among` can name those to look at.
    """
    clients, services = list(node.clients), list(node.services if among is None else among)
    if not clients and not services:  # rcl refuses to wait for nothing
        return False
    counts = (0, 0, 0, len(clients), len(services), 0)
    with (wait_set := rclpy_implementation.WaitSet(*counts, node.context.handle)):
        for client in clients:
            wait_set.add_client(client.handle)
        for service in services:
            wait_set.add_service(service.handle)
        wait_set.wait(0)
        return any(wait_set.get_ready_entities(kind) for kind in ("client", "service"))


def _call_back(subscription: Subscription, dropped: Counter[str]) -> None:
    for message in _take(subscription, subscription.qos_profile.depth, dropped):
        subscription.callback(message)


def _take(subscription: Subscription, most: int, dropped: Counter[str]) -> list[Any]:
    messages = []
    for _ in range(most):
        try:
            taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
        except (RuntimeError, ValueError):  # bytes that are no such message
            dropped["malformed"] += 1
            continue
        if taken is None:
            break
        messages.append(taken[0])
    return messages
