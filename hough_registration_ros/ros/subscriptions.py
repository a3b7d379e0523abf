"""A cloud subscription whose reliability follows the publishers."""

from collections.abc import Callable

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import PointCloud2


class CloudSubscription:
    """Reliable until a best-effort publisher appears.

    No fixed choice serves: a reliable subscription hears nothing from a best-effort driver, and a
    best-effort one loses most clouds of a megabyte or more.
    """

    def __init__(
        self,
        node: Node,
        topic: str,
        depth: int,
        on_cloud: Callable[[PointCloud2], None],
        on_unreadable: Callable[[str], None],
    ) -> None:
        self._node, self._unresolved_topic, self._depth = node, topic, depth
        self._on_cloud, self._on_unreadable = on_cloud, on_unreadable
        self._subscribe(ReliabilityPolicy.RELIABLE)
        self.topic: str = self._subscription.topic_name

    def follow_publishers(self) -> None:
        """Subscribe anew if the publishers now call for another reliability."""
        publishers = self._node.get_publishers_info_by_topic(self._unresolved_topic)  # It remaps the name.
        offered = {publisher.qos_profile.reliability for publisher in publishers}
        best_effort = ReliabilityPolicy.BEST_EFFORT
        wanted = best_effort if best_effort in offered else ReliabilityPolicy.RELIABLE
        if offered and wanted != self._reliability:
            self._node.destroy_subscription(self._subscription)
            self._subscribe(wanted)

    def _subscribe(self, reliability: ReliabilityPolicy) -> None:
        self._reliability = reliability
        qos = QoSProfile(depth=self._depth, reliability=reliability)
        # Raw, because an error in rclpy's own conversion would be raised in the executor and end the node.
        self._subscription = self._node.create_subscription(
            PointCloud2, self._unresolved_topic, self._receive, qos, raw=True
        )

    def _receive(self, serialized: bytes) -> None:
        try:
            message = deserialize_message(serialized, PointCloud2)
        except Exception as error:  # Its type depends on the fault, the middleware and the distribution.
            self._on_unreadable(f"it cannot be deserialized: {error}")
        else:
            self._on_cloud(message)
