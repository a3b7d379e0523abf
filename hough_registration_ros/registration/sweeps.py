"""A scan whose points were measured one after another, and the sensor's motion meanwhile.

A twist is a steady velocity and then a rate of turn, both in the sensor's own frame.
"""

from typing import NamedTuple

import numpy as np

from ..compute.arrays import Array, Points, Scalars, Transform
from ..rotations import formulas
from ..rotations.poses import Pose, pose_from_transform, transform_from_pose
from ..surface.voxels import voxel_means

# Over a sweep of 0.1 s, these are as dense as odometry at 50 Hz.
_MOMENTS = 6


class Motion(NamedTuple):
    """Where the sensor is at some times, seen from where it is at the stamp."""

    times: Scalars
    steps: Array
    """A row of a shift and a rotation vector for each time."""


class Sweep(NamedTuple):
    points: Points
    """Each in the sensor's frame of its own moment."""
    times: Scalars | None = None
    """Seconds from the stamp."""

    def thinned(self, size: float, most: int) -> "Sweep":
        """The means of at most so many voxels."""
        means, owners = voxel_means(np.array(self.points, np.float32, order="C"), size)
        count = min(len(means), most)
        rows = np.arange(count) * len(means) // max(count, 1)
        times = None if self.times is None else (np.bincount(owners, self.times) / means[:, 3])[rows]
        return Sweep(means[rows, :3].astype(np.float64), times)

    def deskewed(self, motion: Motion | None) -> Points:
        """The points in the sensor's frame at the stamp."""
        if motion is None or self.times is None:
            return self.points
        parts = tuple(np.interp(self.times, motion.times, part) for part in motion.steps.T)
        turned = formulas.rotate(formulas.quaternion_from_rotvec(parts[3:]), tuple(self.points.T))
        return np.column_stack(formulas.add(turned, parts[:3]))

    def moments(self) -> Scalars:
        """Times between which the motion is as good as straight."""
        assert self.times is not None
        return np.linspace(self.times.min(), self.times.max(), _MOMENTS)

    def steady(self, twist: Array) -> Motion:
        times = self.moments()
        return Motion(times, np.column_stack(_arc(np.outer(twist, times), 0.5)))


def step_of(transform: Transform) -> Array:
    """The shift and the rotation vector."""
    pose = pose_from_transform(transform)
    return np.array([*pose.translation, *formulas.rotvec_from_quaternion(pose.rotation)])


def transform_of(step: Array) -> Transform:
    return transform_from_pose(Pose(formulas.quaternion_from_rotvec(tuple(step[3:])), tuple(step[:3])))


def travel(twist: Array, seconds: float) -> Transform:
    """before_from_after."""
    return transform_of(np.array(_arc(twist * seconds, 0.5)))


def twist_of(before_from_after: Transform, seconds: float) -> Array:
    return np.array(_arc(step_of(before_from_after), -0.5)) / seconds


def _arc(step: Array, share: float) -> tuple[Array, ...]:
    """Turn a step's shift by a share of its turn: the chord of an arc points half way round."""
    turn = formulas.quaternion_from_rotvec(tuple(share * step[3:]))
    return *formulas.rotate(turn, tuple(step[:3])), *step[3:]
