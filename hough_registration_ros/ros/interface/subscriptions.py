"""Subscriptions that survive a malformed message, and one whose type and QoS follow the publishers."""

from collections.abc import Callable
from functools import cache, partial
from importlib import import_module
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from rclpy.utilities import get_rmw_implementation_identifier

from ...formats.bags.livox import is_livox
from ...formats.bags.messages import POINT_CLOUD, BagError, RawMessage, as_point_cloud
from ...streams.inputs.clouds import Role
from ...streams.inputs.monitor import Delivery
from ...streams.settings import NodeSettings

_HINT = "geometry_msgs/msg/PoseWithCovarianceStamped"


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


@cache
def message_class(message_type: str) -> Any:
    """The class of a type such as `std_msgs/msg/Header`, or None if its package is not installed."""
    module, _, name = message_type.replace("/", ".").rpartition(".")
    try:
        return getattr(import_module(module), name)
    except (ImportError, AttributeError, ValueError):
        return None


def wrong_hint_type(node: Node) -> str:
    """Why a publisher of `initialpose` cannot be heard, if there is such a one."""
    others = {each.topic_type for each in node.get_publishers_info_by_topic("initialpose")} - {_HINT}
    return f"initialpose has the type {min(others)}; send a {_HINT}" if others else ""


def _cure(message_type: str) -> str:
    if is_livox(message_type):
        package = message_type.partition("/")[0]
        return f"source the workspace of {package} before this node starts, or give the driver xfer_format: 0"
    if message_type == "sensor_msgs/msg/LaserScan":
        return f"a planar scan is not enough, so name the {POINT_CLOUD} topic of a 3D sensor"
    return f"name the driver's {POINT_CLOUD} topic, or start the node that converts to it"


class CloudSubscription:
    """Asks for the most that every publisher offers, unless the settings say otherwise.

    No fixed choice serves: a reliable subscription hears nothing from a best-effort driver, a best-effort
    one loses most clouds of a megabyte or more, and a volatile one misses a latched map.

    Livox's CustomMsg is heard too where its package is installed, and handed on as a PointCloud2.
    """

    def __init__(
        self,
        node: Node,
        name: str,
        on_serialized: Callable[[bytes], None],
        role: Role = Role.SOURCE,
        on_unreadable: Callable[[str], None] | None = None,
    ) -> None:
        """`name` is the topic before remapping, and `role` says which settings apply.

        Without `on_unreadable`, that cause and a type that cannot be heard go to the log.
        """
        self._on_unreadable, self._logged = on_unreadable, ""
        self._type = POINT_CLOUD
        self._node, self.name, self._role, self._on_serialized = node, name, role, on_serialized
        self.topic: str = node.resolve_topic_name(self.name)
        self._subscription: Any = None
        self._qos = ("reliable", "volatile", 0)

    def follow_publishers(self, settings: NodeSettings, depth: int) -> Delivery:
        """Subscribe, or subscribe anew if the publishers or the settings call for it."""
        publishers = self._node.get_publishers_info_by_topic(self.name)  # It remaps the name.
        types = sorted({each.topic_type for each in publishers}, key=lambda kind: (kind != POINT_CLOUD, kind))
        audible = [kind for kind in types if kind == POINT_CLOUD or (is_livox(kind) and message_class(kind))]
        kind, wrong_type = next(iter(audible), self._type), ""
        if types and not audible:
            wrong_type = f"cannot hear {self.topic}, whose type is {types[0]}: {_cure(types[0])}"
            if not self._on_unreadable:
                self._log(wrong_type)
        offers = [publisher.qos_profile for publisher in publishers if publisher.topic_type == kind]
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
        if self._subscription is None or (self._type, *self._qos) != (kind, reliability, durability, depth):
            self._subscribe(kind, reliability, durability, depth)
        conflict = ""
        if reliability == "reliable" and not reliable:
            conflict = f"it is best effort, but {names[0]} is reliable"
        elif durability == "transient_local" and not durable:
            conflict = f"it is volatile, but {names[1]} is transient_local"
        middleware = get_rmw_implementation_identifier()
        return Delivery(len(publishers), reliability, durability, conflict, middleware, wrong_type)

    def close(self) -> None:
        if self._subscription is not None:
            self._node.destroy_subscription(self._subscription)
            self._subscription = None

    def _subscribe(self, kind: str, reliability: str, durability: str, depth: int) -> None:
        self.close()
        self._type, self._qos = kind, (reliability, durability, depth)
        qos = QoSProfile(
            depth=depth,
            reliability=ReliabilityPolicy[reliability.upper()],
            durability=DurabilityPolicy[durability.upper()],
        )
        hear = self._on_serialized if kind == POINT_CLOUD else partial(self._on_livox, kind)
        self._subscription = self._node.create_subscription(
            message_class(kind), self.name, hear, qos, raw=True
        )

    def _on_livox(self, kind: str, serialized: bytes) -> None:
        """From the bytes, since rclpy would make an object of each point."""
        try:
            cloud = as_point_cloud(RawMessage(self.topic, kind, 0, serialized))
        except BagError as error:
            (self._on_unreadable or self._log)(str(error))
        else:
            self._on_serialized(cloud.data)

    def _log(self, fault: str) -> None:
        if fault != self._logged:
            self._node.get_logger().error(fault)
            self._logged = fault
