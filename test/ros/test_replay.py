"""Replay through real rclpy."""

import time

import numpy as np
import pytest

from hough_registration_ros.formats.bags.messages import BagError, transform_message
from hough_registration_ros.formats.bags.writer import write_bag, write_clouds

pytestmark = pytest.mark.ros


@pytest.fixture
def node(ros_context):
    from rclpy.node import Node

    node = Node("player", namespace="replay_test", context=ros_context)
    yield node
    node.destroy_node()


@pytest.fixture
def replay():
    from hough_registration_ros.ros.replay import replay

    return replay


@pytest.fixture
def bag(tmp_path):
    messages = [("heard", stamp, "lidar", np.full((2, 3), float(stamp))) for stamp in (100, 130, 100)]
    write_clouds(tmp_path / "bag", [*messages, ("unheard", 0, "lidar", np.ones((2, 3)))])
    return tmp_path / "bag"


def spin_until(node, condition):
    from helpers.node_harness import PATIENCE
    from rclpy.executors import SingleThreadedExecutor

    executor = SingleThreadedExecutor(context=node.context)
    executor.add_node(node)
    deadline = time.monotonic() + PATIENCE
    while not condition() and time.monotonic() < deadline:
        executor.spin_once(timeout_sec=0.1)
    executor.shutdown()


def test_messages_arrive_in_order_and_a_second_replay_adds_no_publisher(node, replay, bag):
    from sensor_msgs.msg import PointCloud2

    clouds = []
    node.create_subscription(PointCloud2, "heard", clouds.append, 10)
    assert [replay(node, bag, topics=["heard"]) for _ in range(2)] == [3, 3]
    spin_until(node, lambda: len(clouds) >= 6)
    assert [cloud.header.stamp.nanosec for cloud in clouds] == [100, 130, 100] * 2
    assert np.frombuffer(clouds[1].data).tolist() == [130.0] * 6
    assert node.count_publishers("/replay_test/heard") == 1


def test_what_prevents_a_replay_is_named(node, replay, bag):
    with pytest.raises(TimeoutError, match="nobody subscribed to unheard"):
        replay(node, bag, topics=["unheard"], timeout=0.05)
    with pytest.raises(BagError, match="no topic other; it has heard, unheard"):
        replay(node, bag, topics=["other"])
    with pytest.raises(ValueError, match="rate must be positive"):
        replay(node, bag, 0.0)


def test_a_latched_topic_reaches_a_late_subscriber(node, replay, tmp_path):
    from rclpy.qos import DurabilityPolicy, QoSProfile
    from tf2_msgs.msg import TFMessage

    edge = transform_message("mounts", 5, "base", "lidar", (1, 2, 3), (0, 0.6, 0, 0.8))
    write_bag(tmp_path / "bag", [edge], latched=["mounts"])
    played, heard = [], []
    node.create_subscription(TFMessage, "mounts", lambda _: None, 1)
    replay(node, tmp_path / "bag", after_each=played.append)
    assert played == [edge]
    late = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    node.create_subscription(TFMessage, "mounts", lambda tf: heard.extend(tf.transforms), late)
    spin_until(node, lambda: heard)
    assert [(each.header.frame_id, each.child_frame_id) for each in heard] == [("base", "lidar")]
    assert (heard[0].transform.translation.z, heard[0].transform.rotation.y) == (3.0, 0.6)
