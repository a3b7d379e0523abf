"""A cloud in a stream: points with their frame and stamp."""

from dataclasses import dataclass
from enum import Enum
from typing import Any

from ..compute.arrays import Array
from ..formats.pointcloud2 import CloudError, decode_xyz

NANOSECONDS = 1_000_000_000


class Role(str, Enum):
    """Which of the two streams a cloud belongs to."""

    SOURCE = "source"
    TARGET = "target"

    @property
    def other(self) -> "Role":
        return Role.TARGET if self is Role.SOURCE else Role.SOURCE


@dataclass(frozen=True, eq=False)
class Cloud:
    points: Array
    frame: str
    stamp_ns: int

    @classmethod
    def from_message(cls, message: Any) -> "Cloud":
        """Decode an rclpy or rosbags PointCloud2, or raise CloudError."""
        header = message.header
        stamp_ns = int(header.stamp.sec) * NANOSECONDS + int(header.stamp.nanosec)
        if stamp_ns >= 2**31 * NANOSECONDS:
            raise CloudError(f"the stamp, {stamp_ns} ns, is later than a ROS message can hold")
        # tf2 refuses the leading slash that ROS 1 drivers still send.
        return cls(decode_xyz(message), header.frame_id.lstrip("/"), stamp_ns)


@dataclass(frozen=True, eq=False)
class Pair:
    source: Cloud
    target: Cloud
