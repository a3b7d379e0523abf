"""A robot's TF and odometry are found in a bag by their types."""

import numpy as np
import pytest

from hough_registration_ros.formats.bags.messages import (
    ODOMETRY,
    BagError,
    RawMessage,
    cloud_message,
    deserialize,
    standard_types,
    transform_message,
)
from hough_registration_ros.formats.bags.reader import Bag
from hough_registration_ros.formats.bags.tf_topics import TfTopics, find_tf_topics
from hough_registration_ros.formats.bags.writer import write_bag


def edge(topic, parent="odom", child="base_link"):
    return transform_message(topic, 0, parent, child, (0, 0, 0), (0, 0, 0, 1))


def as_odometry(message, topic):
    """The one edge of a TFMessage as a nav_msgs/Odometry."""
    (link,), types = deserialize(message).transforms, standard_types().types

    def make(name, *fields):
        return types[f"geometry_msgs/msg/{name}"](*fields)

    shift, still = link.transform.translation, make("Vector3", 0.0, 0.0, 0.0)
    pose = make("Pose", make("Point", shift.x, shift.y, shift.z), link.transform.rotation)
    pose = make("PoseWithCovariance", pose, np.zeros(36))
    twist = make("TwistWithCovariance", make("Twist", still, still), np.zeros(36))
    data = standard_types().serialize_cdr(
        types[ODOMETRY](link.header, link.child_frame_id, pose, twist), ODOMETRY
    )
    return RawMessage(topic, ODOMETRY, message.time_ns, bytes(data))


def odometry(topic, *frames):
    return as_odometry(edge(topic, *frames), topic)


def mount(namespace, sensor="lidar"):
    return edge(f"{namespace}/tf_static", "base_link", sensor)


def robot(namespace, sensor="lidar"):
    return [edge(f"{namespace}/tf"), mount(namespace, sensor)]


def tf_of(namespace):
    return TfTopics((f"{namespace}/tf",), (f"{namespace}/tf_static",))


def found(folder, cloud_topic, messages, **options):
    write_bag(folder / "bag", [cloud_message(cloud_topic, 0, "lidar", np.eye(3)), *messages])
    with Bag(folder / "bag") as bag:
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
        found(tmp_path / "0", "/points", both)
    with pytest.raises(BagError, match="no TF on /c/tf; it has /a/tf, /b/tf"):
        found(tmp_path / "1", "/points", both, tf_topic="/c/tf")
    assert found(tmp_path / "2", "/points", both, tf_topic="b/tf") == tf_of("/b")
    assert found(tmp_path / "3", "/points", both, tf_topic="") == TfTopics()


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
