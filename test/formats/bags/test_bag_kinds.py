"""Every kind of bag reads alike, and damage to any is named."""

import json
import sqlite3
import struct
import tracemalloc
from contextlib import closing
from itertools import islice

import numpy as np
import pytest
import yaml
from helpers.bag_samples import read_raw, write_official_mcap, write_plain_mcap, write_ros1, write_rosbag2
from hypothesis import given, settings
from hypothesis import strategies as st
from mcap.writer import CompressionType, IndexType

from hough_registration_ros.formats.bags.messages import (
    POINT_CLOUD,
    TRANSFORMS,
    BagError,
    cloud_message,
    deserialize,
    transform_message,
)
from hough_registration_ros.formats.bags.reader import Bag, is_bag, summarize

POINTS = np.array([[1.5, 2.0, 3.0], [0.0, 0.0, 0.0], [np.nan, 1.0, 1.0], [500_000.001, 4e6, 7.0]])
MESSAGES = [
    transform_message("/tf_static", 1, "base", "lidar", (1, 2, 3), (0, 0.6, 0, 0.8)),
    *(cloud_message("/a" if i % 2 else "/b", 10 + i, "lidar", POINTS + i) for i in range(11)),
]


def only_file(folder):
    (folder / "metadata.yaml").unlink()
    (file,) = folder.iterdir()
    return file


KINDS = {
    "sqlite3": lambda path: write_rosbag2(path, MESSAGES),
    "mcap": lambda path: write_rosbag2(path, MESSAGES, "MCAP"),
    "zstd chunks": lambda path: write_rosbag2(path, MESSAGES, "MCAP", "STORAGE"),
    "zstd files": lambda path: write_rosbag2(path, MESSAGES, "SQLITE3", "FILE"),
    "zstd messages": lambda path: write_rosbag2(path, MESSAGES, "SQLITE3", "MESSAGE"),
    "ros1": lambda path: write_ros1(path.with_suffix(".BAG"), MESSAGES),
    "ros1 bz2": lambda path: write_ros1(path.with_suffix(".bag"), MESSAGES, "BZ2"),
    "ros1 mcap": lambda path: write_plain_mcap(path.with_suffix(".mcap"), MESSAGES, 5, "lz4"),
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_gives_the_same_messages_and_is_refused_when_cut(tmp_path, kind):
    path = KINDS[kind](tmp_path / "bag")
    assert is_bag(path) and list(read_raw(path)) == MESSAGES
    summary = summarize(path)
    assert summary.topics == (("/a", POINT_CLOUD, 5), ("/b", POINT_CLOUD, 6), ("/tf_static", TRANSFORMS, 1))
    assert (summary.cloud_topic, summary.fields) == ("/b", ("x", "y", "z"))
    np.testing.assert_array_equal(summary.points, POINTS)
    if path.is_dir():
        assert list(read_raw(path / "metadata.yaml")) == MESSAGES
        file = only_file(path)
        assert list(read_raw(path)) == list(read_raw(file)) == MESSAGES
        path = file.rename(tmp_path / f"100% of run #2?{''.join(file.suffixes).upper()}")
        assert is_bag(path) and list(read_raw(path)) == MESSAGES
    whole = path.read_bytes()
    for size in (20, len(whole) // 2, len(whole) - 1):
        path.write_bytes(whole[:size])
        with pytest.raises(BagError, match="truncated"):
            summarize(path)


def test_a_split_bag_reads_in_order_and_misses_no_file(tmp_path):
    (bag := tmp_path / "bag").mkdir()
    names = [f"bag_{index}.mcap" for index in range(len(MESSAGES))]
    for index, message in enumerate(MESSAGES):
        only_file(write_rosbag2(tmp_path / f"part{index}", [message], "MCAP")).rename(bag / names[index])
    assert list(read_raw(bag)) == MESSAGES
    listing = {"rosbag2_bagfile_information": {"relative_file_paths": [f"bag/{name}" for name in names]}}
    (bag / "metadata.yaml").write_text(yaml.safe_dump(listing))
    assert list(read_raw(bag)) == MESSAGES
    (bag / names[3]).rename(bag / "other_0.mcap")
    with pytest.raises(BagError, match=r"bag_3\.mcap, which the folder lacks"):
        summarize(bag)
    (bag / "metadata.yaml").write_text("rosbag2_bagfile_information: [")
    with pytest.raises(BagError, match=r"metadata\.yaml is damaged"):
        summarize(bag)
    (bag / "metadata.yaml").unlink()
    with pytest.raises(BagError, match="several recordings"):
        summarize(bag)


def test_messages_in_a_write_ahead_log_are_not_passed_over(tmp_path):
    file = only_file(write_rosbag2(tmp_path / "bag", MESSAGES))
    with closing(sqlite3.connect(file, isolation_level=None)) as database:
        database.execute("PRAGMA journal_mode=WAL")
        database.execute(
            "INSERT INTO messages (topic_id, timestamp, data) SELECT topic_id, 99, data FROM messages"
        )
        with pytest.raises(BagError, match="unfinished"):
            summarize(file)
    assert len(list(read_raw(file))) == 2 * len(MESSAGES)


@settings(max_examples=30)
@given(
    st.permutations(MESSAGES),
    st.integers(0, 5),
    st.sampled_from(["", "lz4"]),
    st.sampled_from(["ros1", "ros2"]),
)
def test_unindexed_mcap_comes_in_time_order_however_it_is_chunked(
    tmp_path_factory, shuffled, size, compression, profile
):
    file = write_plain_mcap(tmp_path_factory.mktemp("mcap") / "a.mcap", shuffled, size, compression, profile)
    assert list(read_raw(file)) == MESSAGES
    assert list(read_raw(file, ["/a"])) == [message for message in MESSAGES if message.topic == "/a"]
    with Bag(file) as bag:
        assert {topic.name for topic in bag.topics.values() if topic.latched} == {"/tf_static"}


@settings(max_examples=40)
@given(
    st.permutations(MESSAGES),
    st.fixed_dictionaries(
        {
            "compression": st.sampled_from(CompressionType),
            "index_types": st.sampled_from([IndexType.ALL, IndexType.CHUNK, IndexType.NONE]),
            **dict.fromkeys(
                ["use_chunking", "use_statistics", "repeat_channels", "repeat_schemas"], st.booleans()
            ),
        }
    ),
)
def test_mcap_reads_alike_with_any_options_of_the_official_writer(tmp_path_factory, shuffled, options):
    file = write_official_mcap(tmp_path_factory.getbasetemp() / "official.mcap", shuffled, **options)
    assert list(read_raw(file)) == MESSAGES
    assert list(read_raw(file, ["/tf_static"])) == MESSAGES[:1]
    with Bag(file) as bag:
        assert {topic.name for topic in bag.topics.values() if topic.latched} == {"/tf_static"}


@pytest.mark.parametrize("per_chunk", [0, 2])
def test_an_unindexed_mcap_is_never_held_whole(tmp_path, per_chunk):
    clouds = [cloud_message("/a", stamp_ns, "lidar", np.ones((2000, 3))) for stamp_ns in range(100)]
    file = write_plain_mcap(tmp_path / "a.mcap", clouds, per_chunk, profile="ros2")
    tracemalloc.start()
    try:
        count, peak = sum(1 for _ in read_raw(file)), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert count == len(clouds) and peak < file.stat().st_size / 4


def test_an_unknown_compression_is_named(tmp_path):
    file = write_plain_mcap(tmp_path / "a.mcap", MESSAGES, compression="brotli")
    with pytest.raises(BagError, match="unknown compression 'brotli'"):
        summarize(file)


@pytest.mark.parametrize("kind", ["sqlite3", "zstd chunks", "zstd files", "ros1", "ros1 mcap"])
def test_random_damage_is_read_or_refused_but_never_a_crash(tmp_path, kind):
    path = KINDS[kind](tmp_path / "bag")
    file = only_file(path) if path.is_dir() else path
    whole, random, refused = np.frombuffer(file.read_bytes(), np.uint8), np.random.default_rng(0), 0
    for _ in range(20):
        damaged = whole.copy()
        damaged[random.choice(np.flatnonzero(whole), 4)] = random.integers(0, 256, 4)
        file.write_bytes(damaged.tobytes())
        try:
            summarize(file)
            for message in read_raw(file):
                deserialize(message)
        except BagError:
            refused += 1
    assert refused > 0


@pytest.mark.parametrize("left_out", [{3, 4, 11}, {3, 4}, {4}, {3}, {11}])
def test_an_mcap_summary_may_lack_schemas_channels_or_statistics(tmp_path, left_out):
    file = only_file(write_rosbag2(tmp_path / "bag", MESSAGES, "MCAP", "STORAGE"))
    whole = file.read_bytes()
    (at,) = (start,) = struct.unpack("<Q", whole[-28:-20])
    kept = whole[:start]
    while (opcode := whole[at]) not in (2, 14):  # The footer, and the offsets that lead up to it.
        end = at + 9 + struct.unpack_from("<Q", whole, at + 1)[0]
        kept, at = kept + whole[at:end] * (opcode not in left_out), end
    file.write_bytes(kept + struct.pack("<BQQQI", 2, 20, start, 0, 0) + whole[-8:])
    assert list(read_raw(file)) == MESSAGES


def test_a_flipped_bit_in_a_chunk_is_noticed(tmp_path):
    file = write_plain_mcap(tmp_path / "a.mcap", MESSAGES)
    file.write_bytes(file.read_bytes().replace(np.float64(1.5).tobytes(), np.float64(1.25).tobytes()))
    with pytest.raises(BagError, match="checksum"):
        summarize(file)


def test_a_bag_without_points_is_summarized(tmp_path):
    assert summarize(write_rosbag2(tmp_path / "tf", MESSAGES[:1])).points is None
    empty = write_rosbag2(tmp_path / "empty", [cloud_message("/a", 0, "a", np.empty((0, 3)))])
    assert summarize(empty).points.shape == (0, 3)


@pytest.mark.parametrize("name", ["ros1_ouster_os1.mcap", "ros1_watercan_rgbd.bag"])
def test_real_bags_match_an_independent_reader(test_data, name):
    expected = json.loads((test_data / "files" / "expected.json").read_text())[name]
    points = summarize(test_data / "files" / name).points
    finite = points[np.isfinite(points).all(axis=1)]
    assert (len(finite), (~finite.any(axis=1)).sum()) == (expected["finite_points"], expected["at_origin"])
    assert (finite.min(axis=0).tolist(), finite.max(axis=0).tolist()) == (expected["min"], expected["max"])
    transforms = [
        deserialize(m).transforms
        for m in islice(read_raw(test_data / "files" / name, ["/tf", "/tf_static"]), 5)
    ]
    assert transforms and all(edge.child_frame_id.isprintable() for edges in transforms for edge in edges)
