"""The matches that agree with a pose."""

import numpy as np

from ..compute.arrays import Array
from ..compute.jit import helper, kernel
from ..compute.lanes import WIDTH, bits, lowest_bit
from ..compute.rows import Parts, column_lanes, first_lanes, in_lanes
from ..rotations.formulas import add, apply, dot, matrix_from_quaternion, subtract
from ..rotations.poses import Pose, pose_at, taking
from .votes import SOURCE, SOURCE_NORMAL, TARGET, TARGET_NORMAL, Matches

# Normals of a supporting match agree to within 35 degrees.
_LEAST_COSINE = 0.82


def count_support(matches: Matches, peaks: Array, reach: float) -> Array:
    """How many matches each peak brings to within `reach` voxels."""
    counts = np.empty(len(peaks), np.int64)
    _count(matches, peaks, reach, np.empty(matches.size, np.int32), counts)
    return counts


def pose_of(peak: Array, pivot: Parts) -> Array:
    """`peak_pose` for Python: one peak as a row of seven."""
    values = peak.tolist()
    turn, shift = taking(tuple(values[:4]), pivot, tuple(values[4:7]))
    return np.array(turn + shift)


@helper
def peak_pose(peaks: Array, index: int, pivot: Parts) -> Pose:
    """A vote or a peak holds the image of the pivot; a pose holds the image of the origin."""
    turn, image = pose_at(peaks, index)
    return taking(turn, pivot, image)


@helper
def supporters(matches: Matches, pose: Pose, reach: float, found: Array) -> int:
    """List the matches that a pose brings to within `reach` voxels; return their number."""
    m, frames, size = matrix_from_quaternion(pose[0]), matches.frames, 0
    rotation, shift = in_lanes(m[:3]) + in_lanes(m[3:6]) + in_lanes(m[6:]), in_lanes(pose[1])
    for start in range(0, matches.size, WIDTH):
        moved = add(apply(rotation, column_lanes(frames, start, SOURCE)), shift)
        gap = subtract(moved, column_lanes(frames, start, TARGET))
        near = bits(dot(gap, gap) < (reach * matches.voxel) ** 2) & first_lanes(matches.size - start)
        if near:
            normal = apply(rotation, column_lanes(frames, start, SOURCE_NORMAL))
            near &= bits(abs(dot(normal, column_lanes(frames, start, TARGET_NORMAL))) > _LEAST_COSINE)
        while near:
            found[size] = start + lowest_bit(near)
            near &= near - 1
            size += 1
    return size


@kernel
def _count(matches: Matches, peaks: Array, reach: float, found: Array, counts: Array) -> None:
    for index in range(len(peaks)):
        counts[index] = supporters(matches, peak_pose(peaks, index, matches.pivot), reach, found)
