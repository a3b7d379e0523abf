"""Livox's own message reads as a cloud with times, in every kind of bag."""

import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from helpers.bag_samples import read_raw, write_livox
from helpers.cloud_samples import POINTS
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from hough_registration_ros.formats.bags.messages import POINT_CLOUD, BagError, deserialize
from hough_registration_ros.formats.bags.point_times import point_times
from hough_registration_ros.formats.bags.pointcloud2 import coordinate_columns
from hough_registration_ros.formats.bags.reader import Bag, summarize

STAMP = 1_700_000_000_123_456_789
OFFSETS = 12_000_000 * np.arange(len(POINTS))
SWEEP = STAMP, STAMP, "livox_frame", POINTS, OFFSETS


@pytest.mark.parametrize(
    ("package", "kind"),
    [
        ("livox_ros_driver", {"ros1": True}),
        ("livox_ros_driver2", {"ros1": True}),
        ("livox_ros_driver2", {"storage": "MCAP"}),
        ("livox_interfaces", {}),
    ],
)
def test_points_and_times_come_from_each_driver(tmp_path, package, kind):
    # The timebase is the stamp, a little after it, and on a clock that started with the sensor.
    sweeps = [(STAMP, timebase, *SWEEP[2:]) for timebase in (STAMP, STAMP + 5_000_000, 4_280 * 10**9)]
    path = write_livox(tmp_path / "run.bag", package, sweeps, **kind)
    with Bag(path) as bag:
        assert bag.topics_of(POINT_CLOUD) == ["/livox/lidar"]
    summary = summarize(path)
    assert summary.topics == (("/livox/lidar", f"{package}/msg/CustomMsg", 3),)
    assert_array_equal(summary.points, POINTS)
    for message, lead in zip(read_raw(path), (0.0, 0.005, 0.0), strict=True):
        expected = 1e-9 * OFFSETS[POINTS.any(axis=1)] + lead
        assert_allclose(point_times(deserialize(message), STAMP), expected, atol=1e-7)


def test_a_bag_needs_no_message_definitions(tmp_path):
    (file,) = write_livox(tmp_path / "run", "livox_ros_driver2", [SWEEP]).glob("*.db3")
    with closing(sqlite3.connect(file, isolation_level=None)) as database:  # As Humble records.
        database.executescript("DROP TABLE message_definitions; UPDATE schema SET schema_version = 3")
    assert_array_equal(summarize(file).points, POINTS)


@settings(max_examples=15)
@given(frame=st.text("abc_/", max_size=9), count=st.integers(0, 8), ros1=st.booleans())
def test_any_frame_and_count_are_unpacked_and_a_cut_is_refused(tmp_path_factory, frame, count, ros1):
    sweep = STAMP, STAMP, frame, POINTS[:count], OFFSETS[:count]
    (message,) = read_raw(
        write_livox(tmp_path_factory.mktemp("livox") / "a.bag", "livox_ros_driver2", [sweep], ros1)
    )
    cloud = deserialize(message)
    assert (cloud.header.frame_id, cloud.header.stamp.nanosec, cloud.width) == (frame, STAMP % 10**9, count)
    if count:
        assert_array_equal(np.vstack(coordinate_columns(cloud)).T, POINTS[:count])
    with pytest.raises(BagError, match="cannot unpack"):
        deserialize(replace(message, data=message.data[:-1]))
