"""The results that the registration node publishes."""

import math
import time

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import PointCloud2
from tf2_msgs.msg import TFMessage

from ...streams.inputs.clouds import StampedCloud
from ...streams.jobs import Attempt
from ...streams.tf.broadcaster import Output
from ...streams.tf.edges import Edge
from .ecosystem import cloud_message
from .log import ConsoleLog
from .messages import header_message, pose_message, tf_message

# The depth of tf2's own broadcaster and listener.
TF_DEPTH = 100
# Seconds. tf2 drops a static edge if a moving one of the same child comes after it, and the two topics keep
# no common order. So a static edge that follows moving ones is sent again once those have arrived.
_STATIC_AGAIN_AFTER = 1.0
# On ~/map: 3 MB, which crosses a wireless link and which RViz turns smoothly.
MOST_MAP_POINTS = 250_000


def latching(depth: int) -> QoSProfile:
    return QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Outputs:
    def __init__(self, node: Node, console: ConsoleLog) -> None:
        self._console = console
        self._tf = node.create_publisher(TFMessage, "/tf", TF_DEPTH)
        self._tf_static = node.create_publisher(TFMessage, "/tf_static", latching(1))
        self._pose = node.create_publisher(PoseWithCovarianceStamped, "~/pose", 10)
        self._aligned = node.create_publisher(PointCloud2, "~/aligned", 1)
        self._map = node.create_publisher(PointCloud2, "~/map", latching(1))
        self._shown_map: StampedCloud | None = None
        self._static: Edge | None = None
        self._static_again_at = math.inf
        self._has_sent_moving = False

    def publish(self, output: Output) -> None:
        now = time.monotonic()
        if not output.latched:
            self.unlatch()
        if edge := output.edge:
            (self._tf_static if edge.static else self._tf).publish(tf_message(edge))
            self._console.edge(edge, now)
            self._has_sent_moving |= not edge.static
            if edge.static:
                self._static = edge
                self._static_again_at = now + _STATIC_AGAIN_AFTER if self._has_sent_moving else math.inf
        elif self._static and now >= self._static_again_at:
            self._tf_static.publish(tf_message(self._static))
            self._static_again_at = math.inf
        if output.pose:
            self._pose.publish(pose_message(output.pose))

    def unlatch(self) -> None:
        """Keep a static edge that no longer holds from listeners that start later."""
        if self._static:
            self._tf_static.publish(TFMessage())
            self._static = None

    def aligned(self, attempt: Attempt) -> None:
        """Publish an accepted source in the target's frame, if anyone listens."""
        if attempt.result and attempt.result.accepted and self._aligned.get_subscription_count():
            source, target = attempt.job.pair.source, attempt.job.pair.target
            transform = attempt.result.transform
            points = source.points @ transform[:3, :3].T + transform[:3, 3]
            self._aligned.publish(cloud_message(header_message(target.frame, source.stamp_ns), points))

    def map(self, cloud: StampedCloud | None) -> None:
        """Latch a thinned copy of a map if it is new, or an empty cloud while there is none."""
        if cloud is self._shown_map or not (named := cloud or self._shown_map):
            return
        points = cloud.points if cloud and cloud.message is not None else np.empty((0, 3))
        if len(points) > MOST_MAP_POINTS:  # At random, since a stride could fall in step with scan lines.
            points = points[np.random.default_rng(0).choice(len(points), MOST_MAP_POINTS, replace=False)]
        self._map.publish(cloud_message(header_message(named.frame, 0), points))
        self._shown_map = cloud
