"""The node with the genuine `ros2 launch` and tf2, wherever those are installed."""

import numpy as np
import pytest
from helpers.poses import matrix_of

pytest.importorskip("rclpy")

from helpers.cloud_messages import boxes
from helpers.node_harness import RunningNode
from rclpy.time import Time

from hough_registration_ros.rotations import invert, matrix_from_euler, rigid, transform_points

pytestmark = [pytest.mark.ros, pytest.mark.ecosystem]

TRUTH = rigid(matrix_from_euler([0.2, -0.3, 2.0]), [1.0, -2.0, 0.5])
TARGET = boxes(seed=0)


def send_pair(node, stamp, source_frame):
    node.send("source", transform_points(invert(TRUTH), TARGET), stamp, source_frame)
    node.send("target", TARGET, stamp)


def test_tf2_resolves_the_result_through_a_root_and_after_a_latch(ros_context):
    tf2_ros = pytest.importorskip("tf2_ros")
    with RunningNode(ros_context) as node:
        buffer = tf2_ros.Buffer()
        listener = tf2_ros.TransformListener(buffer, node.peer)
        node.wait_until_ready()
        node.broadcast("cart", "lidar", rigid(matrix_from_euler([0.0, 0.1, 0.4]), [0.3, 0.1, 0.8]))

        def assert_resolved(frame, stamp):
            node.wait(lambda: buffer.can_transform("target", frame, Time(seconds=stamp)))
            found = matrix_of(buffer.lookup_transform("target", frame, Time(seconds=stamp)))
            np.testing.assert_allclose(found, TRUTH, atol=0.02)

        send_pair(node, 1, "lidar")
        assert_resolved("lidar", 1)
        node.set(mode="calibrate", min_samples=3, converged_rotation_deg=1.0, converged_translation=0.1)
        for stamp in (2, 3, 4):
            send_pair(node, stamp, "fixed")
            node.verdict(stamp)
        assert_resolved("fixed", 9999)
        listener.unregister()
