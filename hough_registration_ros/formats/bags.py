"""Write and read rosbag2 recordings with the rosbags library, so that no ROS is needed."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from rosbags.highlevel import AnyReader
from rosbags.interfaces import Qos, QosDurability, QosHistory, QosLiveliness, QosReliability, QosTime
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_typestore
from rosbags.typesys.store import Typestore

POINT_CLOUD = "sensor_msgs/msg/PointCloud2"
TRANSFORMS = "tf2_msgs/msg/TFMessage"

_NANOSECONDS = 10**9
_STAMP_LIMIT_NS = 2**31 * _NANOSECONDS  # A header holds its seconds in an int32.
_DATATYPES = {4: 7, 8: 8}  # PointField's FLOAT32 and FLOAT64, by size in bytes.
_UNLIMITED = QosTime(0, 0)
_LATCHED = Qos(
    history=QosHistory.KEEP_LAST,
    depth=10,
    reliability=QosReliability.RELIABLE,
    durability=QosDurability.TRANSIENT_LOCAL,
    deadline=_UNLIMITED,
    lifespan=_UNLIMITED,
    liveliness=QosLiveliness.AUTOMATIC,
    liveliness_lease_duration=_UNLIMITED,
    avoid_ros_namespace_conventions=False,
)


class BagError(ValueError):
    """A bag is missing, damaged or no bag at all."""


@dataclass(frozen=True)
class RawMessage:
    """One recorded message, still serialized."""

    topic: str
    message_type: str
    time_ns: int
    """When it was recorded, which need not be the stamp in its header."""
    data: bytes
    """CDR bytes, ready for rclpy to publish."""


def write_clouds(path: str | PathLike[str], messages: Iterable[tuple[str, int, str, ArrayLike]]) -> None:
    """Record `(topic, stamp_ns, frame_id, points)` tuples: see `cloud_message` and `write_bag`."""
    write_bag(path, (cloud_message(*message) for message in messages))


def write_bag(
    path: str | PathLike[str], messages: Iterable[RawMessage], latched: Collection[str] = ("/tf_static",)
) -> None:
    """Record messages of standard types as a new rosbag2 folder, with the `latched` topics transient local.

    Messages play in the order given: each is recorded at its time, or just after its predecessor if that is
    later. The bag appears only once it is complete, and never replaces anything.
    """
    bag = Path(path)
    if bag.exists():
        raise FileExistsError(f"{bag} already exists; a bag is never overwritten")
    if bag.suffix == ".bag":
        raise ValueError(f"cannot write {bag}: readers take a name ending in .bag for a ROS 1 bag")
    bag.parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=bag.parent, prefix=".recording-") as folder:
        draft = Path(folder, bag.name)
        # Version 8 is the newest that Humble can play.
        with Writer(draft, version=8) as writer:
            connections = {}
            time_ns = -1
            for message in messages:
                if (topic := message.topic) not in connections:
                    connections[topic] = writer.add_connection(
                        topic,
                        message.message_type,
                        typestore=_standard_types(),
                        offered_qos_profiles=[_LATCHED] if topic in latched else [],
                    )
                time_ns = max(message.time_ns, time_ns + 1)
                writer.write(connections[topic], time_ns, message.data)
        draft.rename(bag)


def cloud_message(topic: str, stamp_ns: int, frame_id: str, points: ArrayLike) -> RawMessage:
    """A PointCloud2 of (N, 3) points. float32 stays float32, and anything else is stored as float64."""
    return RawMessage(topic, POINT_CLOUD, int(stamp_ns), bytes(_serialize_cloud(stamp_ns, frame_id, points)))


def transform_message(
    topic: str, stamp_ns: int, parent: str, child: str, translation: ArrayLike, quaternion: ArrayLike
) -> RawMessage:
    """A TFMessage of one edge. The quaternion is x, y, z, w."""
    types: Any = _standard_types().types
    pose = types["geometry_msgs/msg/Transform"](
        types["geometry_msgs/msg/Vector3"](*np.asarray(translation, dtype=float).tolist()),
        types["geometry_msgs/msg/Quaternion"](*np.asarray(quaternion, dtype=float).tolist()),
    )
    edge = types["geometry_msgs/msg/TransformStamped"](_header(stamp_ns, parent), child, pose)
    data = _standard_types().serialize_cdr(types[TRANSFORMS]([edge]), TRANSFORMS)
    return RawMessage(topic, TRANSFORMS, int(stamp_ns), bytes(data))


def read_latched_topics(path: str | PathLike[str]) -> set[str]:
    """The topics of a bag that had a transient local publisher."""
    with _opened(path) as reader:
        return {
            connection.topic
            for connection in reader.connections
            for profile in getattr(connection.ext, "offered_qos_profiles", ())
            if profile.durability == QosDurability.TRANSIENT_LOCAL
        }


def read_topics(path: str | PathLike[str]) -> dict[str, str]:
    """The message type of each topic in a bag."""
    with _opened(path) as reader:
        return {connection.topic: connection.msgtype for connection in reader.connections}


def read_raw(path: str | PathLike[str], topics: Collection[str] | None = None) -> Iterator[RawMessage]:
    """Yield the messages of the given topics (by default all) one at a time, in recorded order."""
    with _opened(path) as reader:
        wanted = [c for c in reader.connections if topics is None or c.topic in topics]
        if not wanted:  # The reader would take an empty filter to mean everything.
            return
        for connection, time_ns, data in reader.messages(wanted):
            yield RawMessage(connection.topic, connection.msgtype, time_ns, bytes(data))


def deserialize(message: RawMessage) -> Any:
    """Unpack a message of a standard ROS type into an object with that type's fields."""
    try:
        return _standard_types().deserialize_cdr(message.data, message.message_type)
    except Exception as error:
        raise BagError(f"cannot unpack a {message.message_type} on {message.topic}: {error}") from error


@cache
def _standard_types() -> Typestore:
    return get_typestore(Stores.ROS2_HUMBLE)


@contextmanager
def _opened(path: str | PathLike[str]) -> Iterator[AnyReader]:
    bag = Path(path)
    if not bag.exists():
        raise BagError(f"{bag} does not exist")
    if bag.suffix == ".bag":
        raise BagError(f"{bag} is named like a ROS 1 bag; rosbags-convert turns one into a rosbag2")
    try:
        with AnyReader([bag], default_typestore=_standard_types()) as reader:
            yield reader
    except Exception as error:  # Damage surfaces as errors of SQLite, YAML and the decompressors too.
        raise BagError(f"cannot read {bag} as a bag: {error}") from error


def _header(stamp_ns: int, frame_id: str) -> Any:
    if not 0 <= stamp_ns < _STAMP_LIMIT_NS:
        raise ValueError(f"a stamp must lie between 0 and 2**31 seconds, not at {stamp_ns} ns")
    types: Any = _standard_types().types
    stamp = types["builtin_interfaces/msg/Time"](*divmod(int(stamp_ns), _NANOSECONDS))
    return types["std_msgs/msg/Header"](stamp=stamp, frame_id=frame_id)


def _serialize_cloud(stamp_ns: int, frame_id: str, points: ArrayLike) -> memoryview:
    cloud = np.asarray(points)
    if cloud.ndim != 2 or cloud.shape[1] != 3 or cloud.dtype.kind not in "fiu":
        raise ValueError(f"points must be real numbers of shape (N, 3), not {cloud.dtype} {cloud.shape}")
    size = 4 if cloud.dtype.kind == "f" and cloud.itemsize == 4 else 8
    cloud = np.ascontiguousarray(cloud, dtype=f"<f{size}")
    types: Any = _standard_types().types
    message = types[POINT_CLOUD](
        header=_header(stamp_ns, frame_id),
        height=1,
        width=len(cloud),
        fields=[
            types["sensor_msgs/msg/PointField"](name, index * size, _DATATYPES[size], 1)
            for index, name in enumerate("xyz")
        ],
        is_bigendian=False,
        point_step=3 * size,
        row_step=cloud.nbytes,
        data=cloud.reshape(-1).view(np.uint8),
        is_dense=bool(np.isfinite(cloud).all()),
    )
    return _standard_types().serialize_cdr(message, POINT_CLOUD)
