"""Many subscriptions, polled outside the executor, which costs twenty times more a message."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.qos import QoSProfile

try:
    from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import PublisherEventCallbacks, SubscriptionEventCallbacks


class _Unattended(ReentrantCallbackGroup):
    def can_execute(self, entity: Any) -> bool:
        return False


class Inbox:
    """One subscription for each of ``topics``, given with its type."""

    def __init__(
        self, node: Node, topics: Iterable[tuple[str, Any]], qos: QoSProfile, *, raw: bool = False
    ) -> None:
        self._group, self._raw = _Unattended(), raw
        events = SubscriptionEventCallbacks(use_default_callbacks=False)
        self._subscriptions = [
            node.create_subscription(
                kind, topic, lambda _: None, qos, callback_group=self._group, event_callbacks=events
            )
            for topic, kind in topics
        ]

    def take(self, index: int) -> Any:
        """Return the next message of one topic, or None."""
        subscription = self._subscriptions[index]
        taken = subscription.handle.take_message(subscription.msg_type, self._raw)
        return taken and taken[0]

    def drain(self) -> Iterator[tuple[int, Any]]:
        """Yield all that has come, with the index of its topic."""
        for index, subscription in enumerate(self._subscriptions):
            for _ in range(subscription.qos_profile.depth):
                if (message := self.take(index)) is None:
                    break
                yield index, message


def quiet_publisher(node: Node, kind: Any, topic: str, qos: QoSProfile | int) -> Any:
    """Return a publisher that adds nothing to what the executor waits on."""
    return node.create_publisher(
        kind, topic, qos, event_callbacks=PublisherEventCallbacks(use_default_callbacks=False)
    )
