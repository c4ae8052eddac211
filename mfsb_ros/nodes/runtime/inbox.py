"""Many subscriptions, polled outside the executor, which costs twenty times more a message.

The fast path is ``take_message`` of a subscription's handle, which is private to rclpy. Where that
is missing or has changed, an inbox warns once and hears through callbacks and an executor instead.
"""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any
from weakref import WeakKeyDictionary

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.serialization import deserialize_message, serialize_message

from mfsb_ros.nodes.convert.cdr import is_plain_cdr

try:
    from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import PublisherEventCallbacks, SubscriptionEventCallbacks

_FRESH = 0.002  # seconds for which one round of the executor serves all inboxes of a node


class Inbox:
    """One subscription for each of ``topics``, given with its type.

    A ``raw`` inbox gives each message's bytes, in plain CDR whatever it was sent in.
    """

    def __init__(
        self, node: Node, topics: Iterable[tuple[str, Any]], qos: QoSProfile, *, raw: bool = False
    ) -> None:
        self._node = node
        self._topics = list(topics)
        self._qos = qos
        self._raw = raw
        self._group = _Unattended()
        events = SubscriptionEventCallbacks(use_default_callbacks=False)
        self._subscriptions = [
            node.create_subscription(
                kind, topic, lambda _: None, qos, callback_group=self._group, event_callbacks=events
            )
            for topic, kind in self._topics
        ]
        self._listener: _Listener | None = None
        self._queues: list[deque[Any]] = []  # that the listener fills
        self._unreadable: set[str] = set()  # the topics that were warned of

    def take(self, index: int) -> Any:
        """Return the next message of one topic, or None."""
        message = self._next(index)
        if message is None or not self._raw or is_plain_cdr(message):
            return message
        return self._as_plain_cdr(index, message)

    def drain(self) -> Iterator[tuple[int, Any]]:
        """Yield all that has come, with the index of its topic."""
        for index in range(len(self._topics)):
            for _ in range(self._qos.depth):
                if (message := self.take(index)) is None:
                    break
                yield index, message

    def _next(self, index: int) -> Any:
        if self._listener is None:
            try:
                taken = _take_message(self._subscriptions[index], self._topics[index][1], self._raw)
                if taken is None:
                    return None
                message, _ = taken
                return message
            except (AttributeError, TypeError, ValueError) as error:
                self._listener = self._fall_back(error)
        self._listener.collect()
        queue = self._queues[index]
        return queue.popleft() if queue else None

    def _fall_back(self, error: Exception) -> _Listener:
        """Move the subscriptions to the node's listener, and return that."""
        node = self._node
        if node not in _listeners:
            _listeners[node] = _Listener(node)
            node.get_logger().warning(
                "this rclpy's messages cannot be polled, so they come through its executor, "
                f"which is too slow for a large fleet ({type(error).__name__}: {error})"
            )
        listener = _listeners[node]
        for subscription in self._subscriptions:
            node.destroy_subscription(subscription)
        self._queues = [
            listener.subscribe(node.resolve_topic_name(topic), kind, self._qos, raw=self._raw)
            for topic, kind in self._topics
        ]
        return listener

    def _as_plain_cdr(self, index: int, data: bytes) -> bytes | None:
        """Have rclpy rewrite a message that is in another encoding, such as XCDR2."""
        topic, kind = self._topics[index]
        try:
            return bytes(serialize_message(deserialize_message(data, kind)))
        except RuntimeError:
            if topic not in self._unreadable:
                self._unreadable.add(topic)
                self._node.get_logger().error(
                    f"messages on '{topic}' are ignored: rclpy cannot read their encoding, "
                    f"0x{data[:2].hex()}"
                )
            return None


def quiet_publisher(node: Node, kind: Any, topic: str, qos: QoSProfile | int) -> Any:
    """Return a publisher that adds nothing to what the executor waits on."""
    return node.create_publisher(
        kind, topic, qos, event_callbacks=PublisherEventCallbacks(use_default_callbacks=False)
    )


def _take_message(subscription: Any, kind: Any, raw: bool) -> Any:
    """Return a message and what is known of it, or None. This is the private call."""
    return subscription.handle.take_message(kind, raw)


class _Unattended(ReentrantCallbackGroup):
    """Keeps its subscriptions from the node's executor."""

    def can_execute(self, entity: Any) -> bool:
        return False


class _Listener:
    """Fills queues by rclpy's public calls alone.

    It is a hidden node with an executor of its own, since spinning the owner's executor would run
    the owner's services in the middle of a tick.
    """

    def __init__(self, owner: Node) -> None:
        self._node = Node(
            f"_{owner.get_name()}_inbox",
            namespace=owner.get_namespace(),
            context=owner.context,
            use_global_arguments=False,  # they would give it the owner's name
            enable_rosout=False,
            start_parameter_services=False,
        )
        self._executor = SingleThreadedExecutor(context=owner.context)
        self._executor.add_node(self._node)
        self._capacity = 0  # of all queues
        self._received = 0
        self._collected_at = -math.inf

    def subscribe(self, topic: str, kind: Any, qos: QoSProfile, *, raw: bool) -> deque[Any]:
        """Return the queue of a topic's latest messages."""
        queue: deque[Any] = deque(maxlen=qos.depth)

        def receive(message: Any) -> None:
            queue.append(message)
            self._received += 1

        events = SubscriptionEventCallbacks(use_default_callbacks=False)
        self._node.create_subscription(kind, topic, receive, qos, event_callbacks=events, raw=raw)
        self._capacity += qos.depth
        return queue

    def collect(self) -> None:
        """Move what has come into the queues. A flood of messages cannot keep it from returning."""
        if time.monotonic() - self._collected_at < _FRESH:
            return
        most = self._received + self._capacity
        idle_spins = 0
        # One idle spin may be only the end of the executor's round.
        while idle_spins < 2 and self._received < most:
            before = self._received
            self._executor.spin_once(timeout_sec=0.0)
            idle_spins = idle_spins + 1 if self._received == before else 0
        self._collected_at = time.monotonic()


_listeners: WeakKeyDictionary[Node, _Listener] = WeakKeyDictionary()
