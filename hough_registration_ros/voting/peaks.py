"""The record of a vote, and of a peak, which is a mean of votes.

It gives a translation as the image of a pivot: the point that the pose takes the pivot to. The pivot is the
source's centroid, not its origin, so that an error in rotation does not leak into translation.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..compute.arrays import Mask
from ..compute.jit import helper, kernel
from ..compute.rows import Parts
from ..rotations.formulas import dot, quaternion_dot, subtract
from ..rotations.poses import Pose, move, taking

PEAK = np.dtype([("rotation", float, 4), ("image", float, 3), ("votes", float)])
Peaks = NDArray[Any]
"""Records with the fields of PEAK, and perhaps more."""


def peaks_from_poses(poses: list[Pose], pivot: Parts) -> Peaks:
    """Peaks with zero votes."""
    return np.array([(pose.rotation, move(pose, pivot), 0.0) for pose in poses], PEAK)


def poses_from_peaks(peaks: Peaks, pivot: Parts) -> list[Pose]:
    parts = zip(peaks["rotation"].tolist(), peaks["image"].tolist(), strict=True)
    return [taking(tuple(rotation), pivot, tuple(image)) for rotation, image in parts]


def distinct(peaks: Peaks, angle: float, distance: float) -> Mask:
    """Non-maximum suppression: mark the peaks beyond an angle or a distance from every earlier marked one."""
    kept = np.ones(len(peaks), np.bool_)
    _suppress(peaks, np.cos(0.5 * angle), distance, kept)
    return kept


@helper
def peak_at(peaks: Peaks, index: int) -> tuple[Parts, Parts]:
    """The rotation and the image of the pivot."""
    turn, image = peaks[index].rotation, peaks[index].image
    return (turn[0], turn[1], turn[2], turn[3]), (image[0], image[1], image[2])


@helper
def set_peak(peaks: Peaks, index: int, rotation: Parts, image: Parts) -> None:
    turn, place = peaks[index].rotation, peaks[index].image
    turn[0], turn[1], turn[2], turn[3] = rotation
    place[0], place[1], place[2] = image


@helper
def peak_pose(peaks: Peaks, index: int, pivot: Parts) -> Pose:
    rotation, image = peak_at(peaks, index)
    return taking(rotation, pivot, image)


@kernel
def _suppress(peaks: Peaks, least_cosine: float, distance: float, kept: Mask) -> None:
    for later in range(len(peaks)):
        turn, place = peak_at(peaks, later)
        for earlier in range(later):
            if kept[earlier]:
                other_turn, other_place = peak_at(peaks, earlier)
                gap = subtract(place, other_place)
                if dot(gap, gap) < distance**2 and abs(quaternion_dot(turn, other_turn)) > least_cosine:
                    kept[later] = False
                    break
