"""Subscriptions that survive a malformed message, and one whose quality of service follows the publishers."""

from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from rclpy.utilities import get_rmw_implementation_identifier
from sensor_msgs.msg import PointCloud2

from ...streams.inputs.clouds import Role
from ...streams.inputs.monitor import Delivery
from ...streams.settings import NodeSettings


def reader(
    message_type: type, on_message: Callable[[Any], None], on_unreadable: Callable[[str], None]
) -> Callable[[bytes], None]:
    """A callback for a raw subscription. rclpy's own conversion would raise its errors in the executor."""

    def read(serialized: bytes) -> None:
        try:
            message = deserialize_message(serialized, message_type)
        except Exception as error:  # Its type depends on the fault, the middleware and the distribution.
            on_unreadable(f"it cannot be deserialized: {error}")
        else:
            on_message(message)

    return read


class CloudSubscription:
    """Asks for the most that every publisher offers, unless the settings say otherwise.

    No fixed choice serves: a reliable subscription hears nothing from a best-effort driver, a best-effort
    one loses most clouds of a megabyte or more, and a volatile one misses a latched map.
    """

    def __init__(
        self, node: Node, name: str, on_serialized: Callable[[bytes], None], role: Role = Role.SOURCE
    ) -> None:
        """`name` is the topic before remapping, and `role` says which settings apply."""
        self._node, self.name, self._role, self._on_serialized = node, name, role, on_serialized
        self.topic: str = node.resolve_topic_name(self.name)
        self._subscription: Any = None
        self._qos = ("reliable", "volatile", 0)

    def follow_publishers(self, settings: NodeSettings, depth: int) -> Delivery:
        """Subscribe, or subscribe anew if the publishers or the settings call for it."""
        publishers = self._node.get_publishers_info_by_topic(self.name)  # It remaps the name.
        offers = [publisher.qos_profile for publisher in publishers]
        reliable = all(offer.reliability != ReliabilityPolicy.BEST_EFFORT for offer in offers)
        durable = all(offer.durability == DurabilityPolicy.TRANSIENT_LOCAL for offer in offers)
        offered = ("reliable" if reliable else "best_effort", "transient_local" if durable else "volatile")
        if not offers:  # One that restarts will most likely offer the same again.
            offered = self._qos[:2]
        names = f"{self._role.value}_reliability", f"{self._role.value}_durability"
        reliability, durability = (
            offer if getattr(settings, name) == "auto" else getattr(settings, name)
            for name, offer in zip(names, offered, strict=True)
        )
        if self._subscription is None or self._qos != (reliability, durability, depth):
            self._subscribe(reliability, durability, depth)
        conflict = ""
        if reliability == "reliable" and not reliable:
            conflict = f"it is best effort, but {names[0]} is reliable"
        elif durability == "transient_local" and not durable:
            conflict = f"it is volatile, but {names[1]} is transient_local"
        return Delivery(len(offers), reliability, durability, conflict, get_rmw_implementation_identifier())

    def close(self) -> None:
        if self._subscription is not None:
            self._node.destroy_subscription(self._subscription)
            self._subscription = None

    def _subscribe(self, reliability: str, durability: str, depth: int) -> None:
        self.close()
        self._qos = reliability, durability, depth
        qos = QoSProfile(
            depth=depth,
            reliability=ReliabilityPolicy[reliability.upper()],
            durability=DurabilityPolicy[durability.upper()],
        )
        self._subscription = self._node.create_subscription(
            PointCloud2, self.name, self._on_serialized, qos, raw=True
        )
