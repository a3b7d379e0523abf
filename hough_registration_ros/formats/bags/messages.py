"""The messages of a bag: pack and unpack them with the rosbags library, so that no ROS is needed."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from rosbags.typesys import Stores, get_typestore
from rosbags.typesys.store import Typestore

from ...compute.arrays import Array
from . import livox
from .pointcloud2 import TYPE_CODES

POINT_CLOUD = "sensor_msgs/msg/PointCloud2"
TRANSFORMS = "tf2_msgs/msg/TFMessage"
ODOMETRY = "nav_msgs/msg/Odometry"
DIAGNOSTICS = "diagnostic_msgs/msg/DiagnosticArray"
CLOCK = "rosgraph_msgs/msg/Clock"

_NANOSECONDS = 10**9
_STAMP_LIMIT_NS = 2**31 * _NANOSECONDS  # A header holds its seconds in an int32.
_DATATYPES = {code: datatype for datatype, code in TYPE_CODES.items()}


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


def cloud_message(
    topic: str, stamp_ns: int, frame_id: str, points: ArrayLike, times: ArrayLike | None = None
) -> RawMessage:
    """A PointCloud2 of (N, 3) points. float32 stays float32, and anything else is stored as float64.

    `times` are each point's seconds from the stamp.
    """
    cloud = np.asarray(points)
    if cloud.ndim != 2 or cloud.shape[1] != 3 or cloud.dtype.kind not in "fiu":
        raise ValueError(f"points must be real numbers of shape (N, 3), not {cloud.dtype} {cloud.shape}")
    kind = "<f4" if cloud.dtype.kind == "f" and cloud.itemsize == 4 else "<f8"
    cloud = np.ascontiguousarray(cloud if times is None else np.column_stack([cloud, times]), kind)
    records = cloud.reshape(-1).view([(name, kind) for name in ("x", "y", "z", "time")[: cloud.shape[1]]])
    data = standard_types().serialize_cdr(_point_cloud(stamp_ns, frame_id, records), POINT_CLOUD)
    return RawMessage(topic, POINT_CLOUD, int(stamp_ns), bytes(data))


def is_cloud(message_type: str) -> bool:
    """Whether `deserialize` makes a PointCloud2 of it."""
    return message_type == POINT_CLOUD or livox.is_livox(message_type)


def as_point_cloud(message: RawMessage) -> RawMessage:
    """A Livox CustomMsg as a PointCloud2."""
    data = standard_types().serialize_cdr(deserialize(message), POINT_CLOUD)
    return RawMessage(message.topic, POINT_CLOUD, message.time_ns, bytes(data))


def transform_message(
    topic: str, stamp_ns: int, parent: str, child: str, translation: ArrayLike, quaternion: ArrayLike
) -> RawMessage:
    """A TFMessage of one edge. The quaternion is x, y, z, w."""
    types: Any = standard_types().types
    pose = types["geometry_msgs/msg/Transform"](
        types["geometry_msgs/msg/Vector3"](*np.asarray(translation, dtype=float).tolist()),
        types["geometry_msgs/msg/Quaternion"](*np.asarray(quaternion, dtype=float).tolist()),
    )
    edge = types["geometry_msgs/msg/TransformStamped"](_header(stamp_ns, parent), child, pose)
    data = standard_types().serialize_cdr(types[TRANSFORMS]([edge]), TRANSFORMS)
    return RawMessage(topic, TRANSFORMS, int(stamp_ns), bytes(data))


def diagnostics_message(
    node_name: str, stamp_ns: int, entries: Iterable[tuple[int, str, str, Mapping[str, str]]]
) -> RawMessage:
    """A DiagnosticArray of `(level, name, message, values)` entries, named as the node names its own."""
    types: Any = standard_types().types
    status, pair = types["diagnostic_msgs/msg/DiagnosticStatus"], types["diagnostic_msgs/msg/KeyValue"]
    statuses = [
        status(int(level), f"{node_name}: {name}", text, f"/{node_name}", [pair(*i) for i in values.items()])
        for level, name, text, values in entries
    ]
    data = standard_types().serialize_cdr(types[DIAGNOSTICS](_header(stamp_ns, ""), statuses), DIAGNOSTICS)
    return RawMessage("/diagnostics", DIAGNOSTICS, int(stamp_ns), bytes(data))


def clock_message(time_ns: int) -> RawMessage:
    """What /clock says at this time."""
    types: Any = standard_types().types
    data = standard_types().serialize_cdr(types[CLOCK](_header(time_ns, "").stamp), CLOCK)
    return RawMessage("/clock", CLOCK, time_ns, bytes(data))


def cdr_from_ros1(data: bytes, message_type: str) -> bytes:
    """A ROS 1 message as ROS 2 would have sent it."""
    if message_type not in standard_types().types and not livox.is_livox(message_type):
        raise BagError(f"the ROS 1 type {message_type} has no standard counterpart in ROS 2")
    try:
        if livox.is_livox(message_type):
            return livox.as_cdr(data)
        return bytes(standard_types().ros1_to_cdr(data, message_type))
    except Exception as error:
        raise BagError(f"a ROS 1 message is no valid {message_type}") from error


def deserialize(message: RawMessage) -> Any:
    """Unpack a message of a standard ROS type into an object with that type's fields.

    A Livox CustomMsg becomes a PointCloud2.
    """
    try:
        if livox.is_livox(message.message_type):
            return _point_cloud(*livox.unpack_sweep(message.data))
        return standard_types().deserialize_cdr(message.data, message.message_type)
    except Exception as error:
        raise BagError(f"cannot unpack a {message.message_type} on {message.topic}: {error}") from error


@cache
def standard_types() -> Typestore:
    return get_typestore(Stores.ROS2_HUMBLE)


def _header(stamp_ns: int, frame_id: str) -> Any:
    if not 0 <= stamp_ns < _STAMP_LIMIT_NS:
        raise ValueError(f"a stamp must lie between 0 and 2**31 seconds, not at {stamp_ns} ns")
    types: Any = standard_types().types
    stamp = types["builtin_interfaces/msg/Time"](*divmod(int(stamp_ns), _NANOSECONDS))
    return types["std_msgs/msg/Header"](stamp=stamp, frame_id=frame_id)


def _point_cloud(stamp_ns: int, frame_id: str, records: Array) -> Any:
    types: Any = standard_types().types
    return types[POINT_CLOUD](
        header=_header(stamp_ns, frame_id),
        height=1,
        width=len(records),
        fields=[
            types["sensor_msgs/msg/PointField"](name, offset, _DATATYPES[kind.str[1:]], 1)
            for name, (kind, offset, *_) in (records.dtype.fields or {}).items()
        ],
        is_bigendian=False,
        point_step=records.itemsize,
        row_step=records.nbytes,
        data=records.view(np.uint8),
        is_dense=all(np.isfinite(records[axis]).all() for axis in "xyz"),
    )
