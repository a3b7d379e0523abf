"""Write the same messages as each kind of bag."""

import struct
import zlib
from functools import cache
from pathlib import Path

import lz4.frame
import mcap.writer
import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from hough_registration_ros.formats.bags.mcap_file import MCAP_MAGIC
from hough_registration_ros.formats.bags.messages import (
    ODOMETRY,
    TRANSFORMS,
    RawMessage,
    deserialize,
    standard_types,
)
from hough_registration_ros.formats.bags.reader import Bag


def write_rosbag2(folder, messages, storage="SQLITE3", compression="NONE"):
    writer = rosbag2.Writer(folder, version=9, storage_plugin=rosbag2.StoragePlugin[storage])
    writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    with writer:
        types = {message.topic: message.message_type for message in messages}
        connections = {t: writer.add_connection(t, types[t], typestore=standard_types()) for t in types}
        for message in messages:
            writer.write(connections[message.topic], message.time_ns, message.data)
    return folder


def as_ros1(message):
    return bytes(standard_types().cdr_to_ros1(message.data, message.message_type))


def write_ros1(file, messages, compression=None):
    writer, store = rosbag1.Writer(file), get_typestore(Stores.ROS1_NOETIC)
    store.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", TRANSFORMS))
    if compression:
        writer.set_compression(rosbag1.Writer.CompressionFormat[compression])
    with writer:
        types = {message.topic: message.message_type for message in messages}
        connections = {t: writer.add_connection(t, types[t], typestore=store) for t in types}
        for message in messages:
            writer.write(connections[message.topic], message.time_ns, as_ros1(message))
    return file


def write_livox(path, package, sweeps, ros1=False, storage="SQLITE3", topic="/livox/lidar"):
    """From rows of a stamp, a timebase, a frame, points and their offsets. rosbags packs them."""
    store, kind = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_HUMBLE), f"{package}/msg/Custom"
    point = "uint32 offset_time\nfloat32 x\nfloat32 y\nfloat32 z\nuint8 reflectivity\nuint8 tag\nuint8 line"
    sweep = "std_msgs/Header header\nuint64 timebase\nuint32 point_num\nuint8 lidar_id\n"
    sweep += "uint8[3] rsvd\nCustomPoint[] points"
    store.register(get_types_from_msg(point, f"{kind}Point") | get_types_from_msg(sweep, f"{kind}Msg"))
    types, pack = store.types, store.serialize_ros1 if ros1 else store.serialize_cdr
    plugin = rosbag2.StoragePlugin[storage]
    with rosbag1.Writer(path) if ros1 else rosbag2.Writer(path, version=9, storage_plugin=plugin) as writer:
        connect = cache(lambda name: writer.add_connection(name, f"{kind}Msg", typestore=store))
        for stamp_ns, timebase, frame, points, offsets in sweeps:
            stamp = types["builtin_interfaces/msg/Time"](*divmod(stamp_ns, 10**9))
            header = types["std_msgs/msg/Header"](*[7] * ros1, stamp, frame)
            rows = [
                types[f"{kind}Point"](int(o), *p, 200, 16, 3) for o, p in zip(offsets, points, strict=True)
            ]
            message = types[f"{kind}Msg"](header, timebase, len(rows), 1, np.zeros(3, np.uint8), rows)
            writer.write(connect(topic.format(frame=frame)), stamp_ns, pack(message, f"{kind}Msg"))
    return path


def write_official_mcap(file, messages, **options):
    """By the `mcap` library, with a few messages to a chunk and the QoS as Jazzy's recorder writes it."""
    with open(file, "wb") as stream:
        writer, channels = mcap.writer.Writer(stream, **{"chunk_size": 500} | options), {}
        writer.start("ros2")
        for message in messages:
            if (topic := message.topic) not in channels:
                schema = writer.register_schema(message.message_type, "ros2msg", b"")
                qos = f"- durability: {'transient_local' if topic == '/tf_static' else 'volatile'}"
                channels[topic] = writer.register_channel(topic, "cdr", schema, {"offered_qos_profiles": qos})
            writer.add_message(channels[topic], message.time_ns, message.data, message.time_ns)
        writer.finish()
    return file


def write_plain_mcap(file, messages, per_chunk=2, compression="", profile="ros1"):
    """With no summary, and in the order given. A `per_chunk` of 0 leaves the messages loose."""

    def sized(data):
        return struct.pack("<I", len(data)) + data

    def record(opcode, body):
        return struct.pack("<BQ", opcode, len(body)) + body

    ros1 = profile == "ros1"
    encoding, pack = (b"ros1", as_ros1) if ros1 else (b"cdr", lambda message: message.data)
    latch = (b"latching", b"1") if ros1 else (b"offered_qos_profiles", b"- depth: 1\n  durability: 1")
    types = {message.topic: message.message_type for message in messages}
    keys = {topic: key for key, topic in enumerate(types, start=1)}
    parts = [MCAP_MAGIC, record(1, sized(profile.encode()) + sized(b""))]
    for topic, key in keys.items():
        schema = (
            sized(types[topic].replace("/msg/", "/" if ros1 else "/msg/").encode())
            + sized(f"{profile}msg".encode())
            + sized(b"")
        )
        latching = sized(b"".join(map(sized, latch)) if topic == "/tf_static" else b"")
        parts.append(record(3, struct.pack("<H", key) + schema))
        parts.append(
            record(4, struct.pack("<HH", key, key) + sized(topic.encode()) + sized(encoding) + latching)
        )
    for start in range(0, len(messages), per_chunk or 1):
        group = messages[start : start + (per_chunk or 1)]
        plain = b"".join(
            record(5, struct.pack("<HIQQ", keys[m.topic], 0, m.time_ns, 0) + pack(m)) for m in group
        )
        times, packed = [m.time_ns for m in group], lz4.frame.compress(plain) if compression else plain
        head = struct.pack("<QQQI", min(times), max(times), len(plain), zlib.crc32(plain))
        chunk = record(6, head + sized(compression.encode()) + struct.pack("<Q", len(packed)) + packed)
        parts.append(chunk if per_chunk else plain)
    Path(file).write_bytes(b"".join([*parts, record(0x0F, bytes(4)), record(2, bytes(20)), MCAP_MAGIC]))
    return file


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


def read_raw(path, topics=None):
    with Bag(path) as bag:
        yield from bag.messages(topics)


def read_topics(path):
    with Bag(path) as bag:
        return {topic.name: topic.message_type for topic in bag.topics.values()}
