"""A cloud in a stream: a message with its frame and stamp, decoded only if its points are asked for."""

from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import Any

import numpy as np

from ...compute.arrays import Points
from ...formats.bags.pointcloud2 import CloudError, coordinate_columns, decode_xyz

NANOSECONDS = 1_000_000_000


class Role(str, Enum):
    """Which of the two streams a cloud belongs to."""

    SOURCE = "source"
    TARGET = "target"

    @property
    def other(self) -> "Role":
        return Role.TARGET if self is Role.SOURCE else Role.SOURCE


def frame_name(frame_id: str) -> str:
    """tf2 refuses the leading slash that ROS 1 drivers still send."""
    return frame_id.lstrip("/")


def stamp_ns_of(header: Any) -> int:
    return int(header.stamp.sec) * NANOSECONDS + int(header.stamp.nanosec)


def stamp_text(stamp_ns: int) -> str:
    """A stamp in seconds, with all nine decimals."""
    seconds, nanoseconds = divmod(abs(stamp_ns), NANOSECONDS)
    return f"{'-' * (stamp_ns < 0)}{seconds}.{nanoseconds:09d}"


@dataclass(frozen=True, eq=False)
class StampedCloud:
    message: Any
    """A PointCloud2, points that need no decoding, or None while `file` is being read."""
    frame: str
    stamp_ns: int
    arrival_ns: int = 0
    file: str = ""
    """Where it was read from, if it came in no message."""
    restamped_by_ns: int = 0
    """How much later `stamp_ns` is than the message's own stamp, which its points' times go by."""

    @classmethod
    def from_message(cls, message: Any, now: float, frame: str = "") -> "StampedCloud":
        """Check the layout of an rclpy or rosbags PointCloud2 without reading a point, or raise CloudError.

        A `frame` replaces the message's own.
        """
        stamp_ns = stamp_ns_of(message.header)
        if stamp_ns >= 2**31 * NANOSECONDS:
            raise CloudError(f"the stamp, {stamp_ns} ns, is later than a ROS message can hold")
        coordinate_columns(message)
        return cls(message, frame_name(frame or message.header.frame_id), stamp_ns, round(now * NANOSECONDS))

    @cached_property
    def points(self) -> Points:
        """The valid points. Raises CloudError if there are none."""
        return self.message if isinstance(self.message, np.ndarray) else decode_xyz(self.message)

    @cached_property
    def fingerprint(self) -> int:
        """Equal for a cloud that is repeated. The stamp alone won't do: some drivers never set it."""
        return hash((self.stamp_ns, self.points.tobytes()))


@dataclass(frozen=True, eq=False)
class Pair:
    source: StampedCloud
    target: StampedCloud
