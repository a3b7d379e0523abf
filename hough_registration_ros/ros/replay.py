"""Play a bag through rclpy, for machines without `ros2 bag`."""

import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from os import PathLike
from typing import Any

import rclpy
from rclpy.context import Context
from rclpy.duration import Duration
from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions

from ..formats.bags.livox import is_livox
from ..formats.bags.messages import CLOCK, POINT_CLOUD, BagError, RawMessage, as_point_cloud, clock_message
from ..formats.bags.reader import Bag
from .interface.subscriptions import message_class

# Reliable suits every subscriber, and large clouds rarely arrive whole without it.
_QOS = QoSProfile(depth=10, reliability=ReliabilityPolicy.RELIABLE)
# Deep enough for a /tf_static that was recorded from many publishers.
_LATCHED_QOS = QoSProfile(
    depth=100, reliability=ReliabilityPolicy.RELIABLE, durability=DurabilityPolicy.TRANSIENT_LOCAL
)
# Also the period of /clock, and the longest that Ctrl-C has to wait.
_POLL_SECONDS = 0.02


class Player:
    """Publishers for some topics of a bag. With `clock`, /clock gives the time of recording as it plays.

    Livox's messages go out as PointCloud2, which any node hears, unless they are wanted `as_recorded` and
    their package is installed.
    """

    def __init__(
        self, node: Node, bag: Bag, topics: Collection[str], clock: bool = False, as_recorded: bool = True
    ) -> None:
        bag.require(topics)
        self.published = 0
        self._bag = bag
        types = {name: topic.message_type for name, topic in bag.topics.items() if name in topics}
        self._converted = {
            name
            for name, kind in types.items()
            if is_livox(kind) and not (as_recorded and message_class(kind))
        }
        self._publishers = {
            name: _publisher(node, name, kind, bag.topics[name].latched or name.endswith("/tf_static"))
            for name, kind in (types | dict.fromkeys(self._converted, POINT_CLOUD)).items()
        }
        self._clock = _publisher(node, "/clock", CLOCK, latched=False) if clock else None
        self._clock_ns = -1

    def await_subscribers(self, topics: Collection[str], timeout: float) -> list[str]:
        """Wait until each topic has a subscriber, and return those that still have none."""
        deadline = time.monotonic() + timeout
        while unheard := [name for name in topics if self._publishers[name].get_subscription_count() == 0]:
            if time.monotonic() >= deadline:
                break
            time.sleep(_POLL_SECONDS)
        return unheard

    def play(self, rate: float, after_each: Callable[[RawMessage], object] | None = None) -> None:
        """Publish every message once, `rate` times as fast as recorded."""
        first_ns, started, self._clock_ns = None, 0.0, -1
        for message in self._bag.messages(self._publishers):
            if first_ns is None:
                first_ns, started = message.time_ns, time.monotonic()
            due = started + (message.time_ns - first_ns) * 1e-9 / rate
            while (ahead := due - time.monotonic()) > 0.0:
                self._tell_time(message.time_ns - round(ahead * rate * 1e9))
                time.sleep(min(ahead, _POLL_SECONDS))
            self._tell_time(message.time_ns)
            sent = as_point_cloud(message) if message.topic in self._converted else message
            self._publishers[message.topic].publish(sent.data)
            self.published += 1
            if after_each:
                after_each(message)

    def await_receipt(self, timeout: float) -> list[str]:
        """Wait until reliable subscribers have everything, and return the topics where one still does not."""
        deadline, moment = time.monotonic() + timeout, Duration(nanoseconds=round(_POLL_SECONDS * 1e9))
        while open_ := [
            name for name, each in self._publishers.items() if not each.wait_for_all_acked(moment)
        ]:
            if time.monotonic() >= deadline:
                break
        return open_

    def _tell_time(self, time_ns: int) -> None:
        if self._clock is not None and time_ns > self._clock_ns:  # A step back would clear every TF buffer.
            self._clock.publish(clock_message(time_ns).data)
            self._clock_ns = time_ns


@contextmanager
def player_node() -> Iterator[Node]:
    """A node in a context of its own. It leaves signals alone, so that Ctrl-C is a KeyboardInterrupt."""
    context = Context()
    try:
        try:
            rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
            node = Node("hough_replay", context=context, start_parameter_services=False)
        except RuntimeError as error:
            raise ValueError(f"cannot start ROS: {error}") from error
        try:
            yield node
        finally:
            node.destroy_node()
    finally:
        context.try_shutdown()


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
    with Bag(path) as bag:
        chosen = list(bag.topics if topics is None else topics)
        player = Player(node, bag, chosen)
        if unheard := player.await_subscribers(chosen, timeout):
            raise TimeoutError(f"nobody subscribed to {', '.join(unheard)} within {timeout:g} s")
        player.play(rate, after_each)
    if unconfirmed := player.await_receipt(timeout):
        raise TimeoutError(f"a subscriber of {unconfirmed[0]} did not confirm receipt within {timeout:g} s")
    return player.published


def _publisher(node: Node, topic: str, message_type: str, latched: bool) -> Any:
    if (kind := message_class(message_type)) is None:
        raise BagError(f"cannot publish {topic}: its type {message_type} is not installed")
    try:
        for publisher in node.publishers:
            if publisher.msg_type is kind and publisher.topic_name == node.resolve_topic_name(topic):
                return publisher
        return node.create_publisher(kind, topic, _LATCHED_QOS if latched else _QOS)
    except (InvalidTopicNameException, RuntimeError) as error:
        raise BagError(f"cannot publish {topic}: {error}") from error
