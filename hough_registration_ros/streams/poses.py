"""A pose with its uncertainty, and the same for another frame on the same body."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..compute.arrays import Array
from .clouds import frame_name, stamp_ns_of
from .frame_tree import is_pose, transform_of


@dataclass(frozen=True, eq=False)
class Pose:
    frame: str
    stamp_ns: int
    transform: Array
    """frame_from_body."""
    covariance: Array
    """6x6 as in ROS: the body's position, then rotation about the fixed axes of `frame`."""

    @classmethod
    def from_message(cls, message: Any) -> "Pose":
        """Read an rclpy or rosbags PoseWithCovarianceStamped, or raise ValueError."""
        shift, turn = message.pose.pose.position, message.pose.pose.orientation
        row = (shift.x, shift.y, shift.z, turn.x, turn.y, turn.z, turn.w)
        if not is_pose(row):
            raise ValueError("it needs a finite position and a quaternion of unit length")
        covariance = np.array(message.pose.covariance, dtype=np.float64).reshape(6, 6)
        if not np.isfinite(covariance).all() or covariance.diagonal().min() < 0.0:
            raise ValueError("its covariance must be finite, with no negative variance")
        header = message.header
        return cls(frame_name(header.frame_id), stamp_ns_of(header), transform_of(row), covariance)

    def of(self, body_from_other: Array) -> "Pose":
        """The pose of another frame on the body. Doubt about the rotation moves it by its lever arm."""
        transform = self.transform @ body_from_other
        jacobian = np.eye(6)
        jacobian[:3, 3:] = np.cross(np.eye(3), transform[:3, 3] - self.transform[:3, 3]).T
        return Pose(self.frame, self.stamp_ns, transform, jacobian @ self.covariance @ jacobian.T)

    def seen_from(self, frame: str, frame_from_own: Array) -> "Pose":
        """The same pose in another fixed frame."""
        turn = np.kron(np.eye(2), frame_from_own[:3, :3])
        return Pose(frame, self.stamp_ns, frame_from_own @ self.transform, turn @ self.covariance @ turn.T)
