"""Play a bag through rclpy, for machines without `ros2 bag`."""

import time
from collections.abc import Callable, Collection, Mapping
from importlib import import_module
from os import PathLike
from typing import Any

from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from ..formats.bags import BagError, RawMessage, read_latched_topics, read_raw, read_topics

# Reliable suits every subscriber, and large clouds rarely arrive whole without it.
_QOS = QoSProfile(depth=10, reliability=ReliabilityPolicy.RELIABLE)
# Deep enough for a /tf_static that was recorded from many publishers.
_LATCHED_QOS = QoSProfile(
    depth=100, reliability=ReliabilityPolicy.RELIABLE, durability=DurabilityPolicy.TRANSIENT_LOCAL
)
_POLL_SECONDS = 0.02


def replay(
    node: Node,
    path: str | PathLike[str],
    rate: float = 1.0,
    *,
    topics: Collection[str] | None = None,
    timeout: float = 60.0,
    after_each: Callable[[RawMessage], object] | None = None,
) -> int:
    """Publish a bag's messages, `rate` times as fast as they were recorded, and return their number.

    Playing starts once each of the `topics` (by default all in the bag) has a subscriber, and the call
    returns once reliable subscribers have confirmed receipt. Either wait raises TimeoutError after
    `timeout` seconds. The node need not be spinning. It keeps the publishers, and uses them again.
    Topics that were recorded latched are latched again, and so is /tf_static. `after_each` is called with
    every message once it is published, and holds up the next one until it returns.
    """
    if not rate > 0.0:
        raise ValueError(f"the rate must be positive, not {rate}")
    recorded = read_topics(path)
    chosen = list(recorded if topics is None else topics)
    if missing := [topic for topic in chosen if topic not in recorded]:
        raise BagError(f"{path} has no topic {', '.join(missing)}; it has {', '.join(recorded) or 'none'}")
    latched = read_latched_topics(path) | {"/tf_static"}
    publishers = {topic: _publisher(node, topic, recorded[topic], topic in latched) for topic in chosen}
    _wait_for_subscribers(publishers, timeout)

    count, first_ns, started = 0, 0, 0.0
    for message in read_raw(path, chosen):
        if count == 0:
            first_ns, started = message.time_ns, time.monotonic()
        time.sleep(max(0.0, started + (message.time_ns - first_ns) * 1e-9 / rate - time.monotonic()))
        publishers[message.topic].publish(message.data)
        count += 1
        if after_each:
            after_each(message)

    for topic, publisher in publishers.items():
        if not publisher.wait_for_all_acked(Duration(nanoseconds=int(timeout * 1e9))):
            raise TimeoutError(f"a subscriber of {topic} did not confirm receipt within {timeout:g} s")
    return count


def _publisher(node: Node, topic: str, message_type: str, latched: bool) -> Any:
    module, _, name = message_type.replace("/", ".").rpartition(".")
    try:
        message_class = getattr(import_module(module), name)
    except (ImportError, AttributeError, ValueError) as error:
        raise BagError(f"cannot publish {topic}: its type {message_type} is not installed") from error
    for publisher in node.publishers:
        if publisher.msg_type is message_class and publisher.topic_name == node.resolve_topic_name(topic):
            return publisher
    return node.create_publisher(message_class, topic, _LATCHED_QOS if latched else _QOS)


def _wait_for_subscribers(publishers: Mapping[str, Any], timeout: float) -> None:
    deadline = time.monotonic() + timeout
    while unheard := [topic for topic, each in publishers.items() if each.get_subscription_count() == 0]:
        if time.monotonic() > deadline:
            raise TimeoutError(f"nobody subscribed to {', '.join(unheard)} within {timeout:g} s")
        time.sleep(_POLL_SECONDS)
