"""A pose with its uncertainty, and the same for another frame on the same body."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...compute.arrays import Covariance, Transform
from ...rotations.se3 import moved_pivot
from ..inputs.clouds import Pair, frame_name, stamp_ns_of
from .frame_tree import is_pose, row_of, transform_of


@dataclass(frozen=True, eq=False)
class StampedPose:
    frame: str
    stamp_ns: int
    transform: Transform
    """frame_from_body."""
    covariance: Covariance
    """The body's position, then rotation about the fixed axes of `frame`."""
    body: str = ""
    """The frame whose pose it is. A message does not name it."""
    static: bool = False
    """Whether it holds for all time, and so belongs on /tf_static."""

    @classmethod
    def of_source(cls, pair: Pair, target_from_source: Transform, covariance: Covariance) -> "StampedPose":
        return cls(pair.target.frame, pair.source.stamp_ns, target_from_source, covariance, pair.source.frame)

    @classmethod
    def from_message(cls, message: Any) -> "StampedPose":
        """Read an rclpy or rosbags PoseWithCovarianceStamped, or raise ValueError."""
        if not is_pose(row := row_of(message.pose.pose.position, message.pose.pose.orientation)):
            raise ValueError("it needs a finite position and a quaternion of unit length")
        covariance = np.array(message.pose.covariance, dtype=np.float64).reshape(6, 6)
        if not np.isfinite(covariance).all() or covariance.diagonal().min() < 0.0:
            raise ValueError("its covariance must be finite, with no negative variance")
        header = message.header
        return cls(frame_name(header.frame_id), stamp_ns_of(header), transform_of(row), covariance)

    def of(self, other: str, body_from_other: Transform) -> "StampedPose":
        """The pose of another frame on the body. The lever arm adds rotation variance to its position."""
        transform = self.transform @ body_from_other
        lever = moved_pivot(transform[:3, 3] - self.transform[:3, 3])
        return replace(self, body=other, transform=transform, covariance=lever @ self.covariance @ lever.T)

    def seen_from(self, frame: str, frame_from_own: Transform) -> "StampedPose":
        """The same pose in another fixed frame."""
        rotation = np.kron(np.eye(2), frame_from_own[:3, :3])
        transform, covariance = frame_from_own @ self.transform, rotation @ self.covariance @ rotation.T
        return replace(self, frame=frame, transform=transform, covariance=covariance)
