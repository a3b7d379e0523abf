"""Bags keep what was written to them, and damage is named."""

import numpy as np
import pytest
from helpers.bag_samples import read_raw, read_topics
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from hough_registration_ros.formats.bags.messages import POINT_CLOUD, BagError, deserialize
from hough_registration_ros.formats.bags.writer import write_clouds

POINTS = np.arange(12.0).reshape(4, 3)

clouds = arrays(st.sampled_from(["<f4", ">f4", "<f8"]), st.tuples(st.integers(0, 5), st.just(3)))
frames = st.text(st.characters(exclude_categories=["Cs"], exclude_characters="\0"), max_size=8)
records = st.tuples(st.sampled_from(["/a", "/b"]), st.integers(0, 2**31 * 10**9 - 1), frames, clouds)


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@pytest.mark.slow
@given(st.lists(records, min_size=1, max_size=4))
def test_messages_come_back_exactly_and_in_order(tmp_path_factory, messages):
    bag = tmp_path_factory.mktemp("bags") / "bag"
    write_clouds(bag, iter(messages))
    assert read_topics(bag) == {message[0]: POINT_CLOUD for message in messages}
    for raw, (topic, stamp_ns, frame_id, points) in zip(read_raw(bag), messages, strict=True):
        cloud = deserialize(raw)
        assert (raw.topic, cloud.header.frame_id) == (topic, frame_id)
        assert cloud.header.stamp.sec * 10**9 + cloud.header.stamp.nanosec == stamp_ns
        assert cloud.is_dense == np.isfinite(points).all()
        stored = cloud.data.view({7: "<f4", 8: "<f8"}[cloud.fields[0].datatype]).reshape(cloud.width, 3)
        assert stored.itemsize == points.itemsize
        np.testing.assert_array_equal(stored, points)


def test_topics_filter_the_messages(tmp_path):
    write_clouds(tmp_path / "bag", [("/a", 5, "a", POINTS), ("/b", 9, "b", POINTS)])
    assert [(raw.topic, raw.time_ns) for raw in read_raw(tmp_path / "bag", ["/b"])] == [("/b", 9)]
    assert list(read_raw(tmp_path / "bag", ["/c"])) == []


def test_a_bag_is_never_overwritten(tmp_path):
    write_clouds(tmp_path / "bag", [("/a", 0, "a", POINTS)])
    with pytest.raises(FileExistsError, match="never overwritten"):
        write_clouds(tmp_path / "bag", [("/b", 0, "b", POINTS)])
    assert list(read_topics(tmp_path / "bag")) == ["/a"]


@pytest.mark.parametrize(
    ("stamp_ns", "points", "cause"),
    [(0, POINTS.T, "shape"), (0, POINTS * 1j, "real"), (-1, POINTS, "stamp"), (2**62, POINTS, "stamp")],
)
def test_a_bad_message_leaves_no_half_written_bag(tmp_path, stamp_ns, points, cause):
    with pytest.raises(ValueError, match=cause):
        write_clouds(tmp_path / "bag", [("/a", 0, "a", POINTS), ("/a", stamp_ns, "a", points)])
    assert list(tmp_path.iterdir()) == []


def test_missing_and_damaged_bags_are_named(tmp_path):
    with pytest.raises(BagError, match="does not exist"):
        read_topics(tmp_path / "bag")
    write_clouds(tmp_path / "bag", [("/a", 0, "a", POINTS)])
    (database,) = (tmp_path / "bag").glob("*.db3")
    database.write_bytes(database.read_bytes()[:100])
    with pytest.raises(BagError, match=r"cannot read .*bag"):
        list(read_raw(tmp_path / "bag"))


def test_the_ros1_suffix_is_not_written(tmp_path):
    with pytest.raises(ValueError, match="ROS 1"):
        write_clouds(tmp_path / "old.bag", [("/a", 0, "a", POINTS)])
