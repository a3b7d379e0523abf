"""Everything that the node publishes."""

import time

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import PointCloud2
from tf2_msgs.msg import TFMessage

from ..streams.attempts import Attempt
from ..streams.frames import Edge
from ..streams.health import Report
from ..streams.poses import Pose
from .ecosystem import cloud_message
from .log import ConsoleLog
from .messages import diagnostics_message, header_message, pose_message, tf_message

# The depth of tf2's own broadcaster and listener.
TF_DEPTH = 100


def latching(depth: int) -> QoSProfile:
    return QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Outputs:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._console = ConsoleLog(node.get_logger())
        self._tf = node.create_publisher(TFMessage, "/tf", TF_DEPTH)
        self._tf_static = node.create_publisher(TFMessage, "/tf_static", latching(1))
        self._pose = node.create_publisher(PoseWithCovarianceStamped, "~/pose", 10)
        self._aligned = node.create_publisher(PointCloud2, "~/aligned", 1)
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._is_latched = False

    def edge(self, edge: Edge) -> None:
        (self._tf_static if edge.static else self._tf).publish(tf_message(edge))
        self._is_latched |= edge.static
        self._console.edge(edge, time.monotonic())

    def unlatch(self) -> None:
        """Keep a static edge that no longer holds from listeners that start later."""
        if self._is_latched:
            self._tf_static.publish(TFMessage())
            self._is_latched = False

    def pose(self, pose: Pose) -> None:
        self._pose.publish(pose_message(pose))

    def aligned(self, attempt: Attempt) -> None:
        """Publish an accepted source in the target's frame, if anyone listens."""
        if attempt.result and attempt.result.accepted and self._aligned.get_subscription_count():
            pair, transform = attempt.task.pair, attempt.result.transform
            points = attempt.task.job.source @ transform[:3, :3].T + transform[:3, 3]
            self._aligned.publish(
                cloud_message(header_message(pair.target.frame, pair.source.stamp_ns), points)
            )

    def diagnostics(self, reports: list[Report]) -> None:
        name, stamp_ns = self._node.get_fully_qualified_name(), self._node.get_clock().now().nanoseconds
        self._diagnostics.publish(diagnostics_message(reports, name, stamp_ns))
        self._console.reports(reports, time.monotonic())
