"""A scan whose points were measured one after another, and the sensor's motion meanwhile."""

from typing import NamedTuple

import numpy as np

from ..compute.arrays import Array, Points, Scalars
from ..rotations import formulas
from ..rotations.se3 import arc
from .voxels import voxel_means

# Over a sweep of 0.1 s, these are as dense as odometry at 50 Hz.
_MOMENTS = 6


class SweepMotion(NamedTuple):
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

    def deskewed(self, motion: SweepMotion | None) -> Points:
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

    def steady(self, twist: Array) -> SweepMotion:
        times = self.moments()
        return SweepMotion(times, np.column_stack(arc(np.outer(twist, times), 0.5)))
