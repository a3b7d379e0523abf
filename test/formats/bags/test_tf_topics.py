"""A robot's TF and odometry are found in a bag by their types."""

import numpy as np
import pytest
from helpers.bag_samples import as_odometry, write_plain_mcap

from hough_registration_ros.formats.bags.messages import BagError, cloud_message, transform_message
from hough_registration_ros.formats.bags.reader import Bag
from hough_registration_ros.formats.bags.tf_topics import TfTopics, find_tf_topics


def edge(topic, parent="odom", child="base_link"):
    return transform_message(topic, 0, parent, child, (0, 0, 0), (0, 0, 0, 1))


def odometry(topic, *frames):
    return as_odometry(edge(topic, *frames), topic)


def mount(namespace, sensor="lidar"):
    return edge(f"{namespace}/tf_static", "base_link", sensor)


def robot(namespace, sensor="lidar"):
    return [edge(f"{namespace}/tf"), mount(namespace, sensor)]


def tf_of(namespace):
    return TfTopics((f"{namespace}/tf",), (f"{namespace}/tf_static",))


def found(folder, cloud_topic, messages, **options):
    cloud = cloud_message(cloud_topic, 0, "lidar", np.eye(3))
    with Bag(write_plain_mcap(folder / "bag.mcap", [cloud, *messages], profile="ros2")) as bag:
        return find_tf_topics(bag, cloud_topic, "odom", **options)


@pytest.mark.parametrize(
    ("cloud_topic", "messages", "expected"),
    [
        ("/points", [], TfTopics()),
        ("/points", robot("/a"), tf_of("/a")),
        ("/b/top/points", [*robot(""), *robot("/a"), *robot("/b")], tf_of("/b")),
        ("/ab/points", [*robot(""), *robot("/a")], tf_of("")),
        ("/points", [*robot("/a", "camera"), *robot("/b")], tf_of("/b")),
        ("/points", [*robot("/a", "camera"), *robot("/b", "camera")], TfTopics()),
        ("/points", [*robot(""), edge("/truth", "world", "lidar")], tf_of("")),
        ("/a/points", [edge("/a/tf"), mount("")], TfTopics(("/a/tf",), ("/tf_static",))),
        ("/a/points", [edge("/tf"), mount("/a")], TfTopics(("/tf",), ("/a/tf_static",))),
    ],
)
def test_tf_is_that_of_the_robot_with_the_sensor(tmp_path, cloud_topic, messages, expected):
    assert found(tmp_path, cloud_topic, messages) == expected


def test_it_asks_only_if_several_robots_fit(tmp_path):
    both = [*robot("/a"), *robot("/b")]
    with pytest.raises(BagError, match="choose --tf-topic among /a/tf, /b/tf"):
        found(tmp_path, "/points", both)
    with pytest.raises(BagError, match="no TF on /c/tf; it has /a/tf, /b/tf"):
        found(tmp_path, "/points", both, tf_topic="/c/tf")
    assert found(tmp_path, "/points", both, tf_topic="b/tf") == tf_of("/b")
    assert found(tmp_path, "/points", both, tf_topic="") == TfTopics()


@pytest.mark.parametrize(
    ("messages", "expected"),
    [
        ([*robot("/a"), odometry("/a/odom")], ()),
        ([mount("/a"), odometry("/a/odom"), odometry("/a/gps", "utm")], ("/a/odom",)),
        ([mount("/a"), odometry("/a/odom"), *[odometry("/b/odom")] * 2], ("/a/odom",)),
        ([mount("/a"), mount("/b"), odometry("/b/odom")], ()),
        ([mount(""), odometry("/odom"), *[odometry("/odometry/filtered")] * 2], ("/odometry/filtered",)),
        ([odometry("/odom")], ()),
        ([odometry("/odom", "odom", "lidar")], ("/odom",)),
    ],
)
def test_an_odometry_topic_stands_in_where_tf_has_none(tmp_path, messages, expected):
    assert found(tmp_path, "/a/points", messages).odometry == expected
