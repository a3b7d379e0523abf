"""`~/scan`: the source's clouds in the one form that Nav2's costmaps and collision monitor can use.

They hear only PointCloud2, drop a cloud whose stamp TF does not know, and subscribe best effort.
"""

from contextlib import suppress

import numpy as np
from rclpy.node import Node
from sensor_msgs.msg import PointCloud2

from ...formats.bags.pointcloud2 import CloudError
from ...streams.inputs.clouds import StampedCloud
from ...surface.voxels import voxel_means
from .ecosystem import cloud_message
from .messages import header_message

# Metres: a costmap's usual cell.
_VOXEL = 0.05
# 480 kB. Fast DDS loses most best-effort messages over 512 KiB.
MOST_SCAN_POINTS = 40_000


class ScanRelay:
    def __init__(self, node: Node) -> None:
        self._publisher = node.create_publisher(PointCloud2, "~/scan", 1)
        self._sent: StampedCloud | None = None

    def publish(self, scan: StampedCloud | None, min_range: float) -> None:
        """Send a new scan if anyone listens: thinned, and if it is still too large, its nearest points."""
        if scan is None or scan is self._sent or not self._publisher.get_subscription_count():
            return
        self._sent = scan
        with suppress(CloudError):  # Silence stops the robot. An empty cloud would say that the way is clear.
            points = scan.points[np.einsum("ij,ij->i", scan.points, scan.points) >= min_range**2]
            if len(points):
                points = voxel_means(points.astype(np.float32, copy=False), _VOXEL)[0][:, :3]
                if len(points) > MOST_SCAN_POINTS:
                    order = np.argpartition(np.einsum("ij,ij->i", points, points), MOST_SCAN_POINTS)
                    points = points[order[:MOST_SCAN_POINTS]]
                self._publisher.publish(cloud_message(header_message(scan.frame, scan.stamp_ns), points))
