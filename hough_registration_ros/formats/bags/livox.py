"""Livox's CustomMsg, unpacked by its layout, since many bags hold no definition of it.

Livox's drivers for ROS 1 and ROS 2 all send the same fields, under the names of their own packages.
"""

import re
import struct
from typing import NamedTuple

import numpy as np

from ...compute.arrays import Array

_TYPE = re.compile(r"livox\w*/msg/CustomMsg")
_POINT = {
    "offset_time": "u4",
    "x": "f4",
    "y": "f4",
    "z": "f4",
    "reflectivity": "u1",
    "tag": "u1",
    "line": "u1",
}
_PACKED, _ALIGNED = 19, 20  # Bytes from one point to the next, in ROS 1 and in CDR.
_CDR = b"\0\1\0\0"  # What a little-endian message starts with. Alignment counts from its end.
_COUNTS = "Q8xI"  # timebase; point_num, lidar_id and rsvd; the length of the list of points.
_RECORD = np.dtype(
    [*((name, "<f4") for name in ("x", "y", "z", "intensity", "time")), ("tag", "u1"), ("line", "u1")]
)
_SAME_CLOCK_NS = 10**9


class LivoxSweep(NamedTuple):
    stamp_ns: int
    frame_id: str
    records: Array
    """x, y, z, intensity, time in seconds from the stamp, tag and line."""


def is_livox(message_type: str) -> bool:
    return bool(_TYPE.fullmatch(message_type))


def unpack_sweep(data: bytes) -> LivoxSweep:
    """Read a message in CDR. Raises ValueError or struct.error."""
    order = "<" if data[1:2] == b"\1" else ">"
    seconds, nanoseconds, length = struct.unpack_from(f"{order}iII", data, len(_CDR))
    frame_id, at = data[16 : 16 + length].rstrip(b"\0").decode(errors="replace"), _after_frame(length)
    timebase, count = struct.unpack_from(order + _COUNTS, data, at)
    at += struct.calcsize(order + _COUNTS)
    # The last point has no padding, but a middleware may pad the whole message.
    if not -1 <= len(data) - at - count * _ALIGNED < 8:
        raise ValueError(f"it announces {count} points, but has {len(data) - at} bytes for them")
    layout = np.dtype([(name, order + kind) for name, kind in _POINT.items()])
    points = np.ndarray((count,), layout, data, at, (_ALIGNED,))
    stamp_ns = seconds * 10**9 + nanoseconds
    # Offsets count from the timebase. A driver that stamps by the host's clock leaves that on the sensor's.
    timebase_offset_ns = timebase - stamp_ns if abs(timebase - stamp_ns) < _SAME_CLOCK_NS and timebase else 0
    records = np.empty(count, _RECORD)
    for name in ("x", "y", "z", "tag", "line"):
        records[name] = points[name]
    records["intensity"], records["time"] = (
        points["reflectivity"],
        1e-9 * points["offset_time"] + 1e-9 * timebase_offset_ns,
    )
    return LivoxSweep(stamp_ns, frame_id, records)


def as_cdr(ros1: bytes) -> bytes:
    """A ROS 1 message as ROS 2 would have sent it. Raises ValueError or struct.error."""
    seconds, nanoseconds, length = struct.unpack_from("<4xIII", ros1)
    start = 16 + length + struct.calcsize("<" + _COUNTS)
    _, count = struct.unpack_from("<" + _COUNTS, ros1, 16 + length)
    points = np.frombuffer(ros1, np.uint8, offset=start).reshape(count, _PACKED)
    header = _CDR + struct.pack("<III", seconds, nanoseconds, length + 1) + ros1[16 : 16 + length]
    padded = np.pad(points, [(0, 0), (0, _ALIGNED - _PACKED)]).tobytes()
    return header.ljust(_after_frame(length + 1), b"\0") + ros1[16 + length : start] + padded[:-1]


def _after_frame(length: int) -> int:
    """Where the timebase is, which is aligned to eight bytes."""
    return 16 + length + -(12 + length) % 8
