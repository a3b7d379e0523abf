"""Play a bag through rclpy, for machines without `ros2 bag`."""

import time
from collections.abc import Collection, Mapping
from importlib import import_module
from os import PathLike
from typing import Any

from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from ..formats.bags import BagError, read_raw, read_topics

# Reliable suits every subscriber, and large clouds rarely arrive whole without it.
_QOS = QoSProfile(depth=10, reliability=ReliabilityPolicy.RELIABLE)
_POLL_SECONDS = 0.02


def replay(
    node: Node,
    path: str | PathLike[str],
    rate: float = 1.0,
    *,
    topics: Collection[str] | None = None,
    timeout: float = 60.0,
) -> int:
    """Publish a bag's messages, `rate` times as fast as they were recorded, and return their number.

    Playing starts once each of the `topics` (by default all in the bag) has a subscriber, and the call
    returns once reliable subscribers have confirmed receipt. Either wait raises TimeoutError after
    `timeout` seconds. The node need not be spinning. It keeps the publishers, and uses them again.
    """
    if not rate > 0.0:
        raise ValueError(f"the rate must be positive, not {rate}")
    recorded = read_topics(path)
    chosen = list(recorded if topics is None else topics)
    if missing := [topic for topic in chosen if topic not in recorded]:
        raise BagError(f"{path} has no topic {', '.join(missing)}; it has {', '.join(recorded) or 'none'}")
    publishers = {topic: _publisher(node, topic, recorded[topic]) for topic in chosen}
    _wait_for_subscribers(publishers, timeout)

    count, first_ns, started = 0, 0, 0.0
    for message in read_raw(path, chosen):
        if count == 0:
            first_ns, started = message.time_ns, time.monotonic()
        time.sleep(max(0.0, started + (message.time_ns - first_ns) * 1e-9 / rate - time.monotonic()))
        publishers[message.topic].publish(message.data)
        count += 1

    for topic, publisher in publishers.items():
        if not publisher.wait_for_all_acked(Duration(nanoseconds=int(timeout * 1e9))):
            raise TimeoutError(f"a subscriber of {topic} did not confirm receipt within {timeout:g} s")
    return count


def _publisher(node: Node, topic: str, message_type: str) -> Any:
    module, _, name = message_type.replace("/", ".").rpartition(".")
    try:
        message_class = getattr(import_module(module), name)
    except (ImportError, AttributeError, ValueError) as error:
        raise BagError(f"cannot publish {topic}: its type {message_type} is not installed") from error
    for publisher in node.publishers:
        if publisher.msg_type is message_class and publisher.topic_name == node.resolve_topic_name(topic):
            return publisher
    return node.create_publisher(message_class, topic, _QOS)


def _wait_for_subscribers(publishers: Mapping[str, Any], timeout: float) -> None:
    deadline = time.monotonic() + timeout
    while unheard := [topic for topic, each in publishers.items() if each.get_subscription_count() == 0]:
        if time.monotonic() > deadline:
            raise TimeoutError(f"nobody subscribed to {', '.join(unheard)} within {timeout:g} s")
        time.sleep(_POLL_SECONDS)
