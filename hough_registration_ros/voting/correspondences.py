"""Pairs of local frames that are taken to be one spot, and those among them that support a pose."""

from typing import NamedTuple

import numpy as np

from ..compute.arrays import Array, Indices
from ..compute.jit import helper, kernel
from ..compute.rows import Parts, column_lanes, columns, first_lanes, in_lanes
from ..compute.simd import WIDTH, bits, lowest_bit
from ..rotations.formulas import add, apply, dot, matrix_from_quaternion, subtract
from ..rotations.poses import Pose
from ..surface.features import Features
from .peaks import Peaks, peak_pose

# Where each vector starts among the rows of `Correspondences.frames`.
SOURCE, SOURCE_NORMAL, SOURCE_PRINCIPAL, TARGET, TARGET_NORMAL, TARGET_PRINCIPAL = 0, 3, 6, 9, 12, 15
# The normals of a correspondence that supports a pose agree to within 35 degrees.
_LEAST_COSINE = 0.82


class Correspondences(NamedTuple):
    """One in each of the first `size` columns of `frames`. `pivot` is the source's centroid."""

    frames: Array
    size: int
    pivot: Parts
    voxel: float


def pair_frames(source: Features, target: Features, pairs: Indices, voxel: float) -> Correspondences:
    frames = columns(source.frames[pairs[:, 0]], target.frames[pairs[:, 1]])
    return Correspondences(frames, len(pairs), source.centroid, voxel)


def count_support(correspondences: Correspondences, peaks: Peaks, reach: float) -> Indices:
    """How many correspondences each peak brings to within `reach` voxels."""
    counts = np.empty(len(peaks), np.int64)
    _count(correspondences, peaks, reach, np.empty(correspondences.size, np.int32), counts)
    return counts


@helper
def supporters(correspondences: Correspondences, pose: Pose, reach: float, found: Indices) -> int:
    """List the correspondences that a pose brings to within `reach` voxels; return their number."""
    m, frames, size = matrix_from_quaternion(pose.rotation), correspondences.frames, 0
    rotation, shift = in_lanes(m[:3]) + in_lanes(m[3:6]) + in_lanes(m[6:]), in_lanes(pose.translation)
    for start in range(0, correspondences.size, WIDTH):
        moved = add(apply(rotation, column_lanes(frames, start, SOURCE)), shift)
        gap = subtract(moved, column_lanes(frames, start, TARGET))
        near = bits(dot(gap, gap) < (reach * correspondences.voxel) ** 2) & first_lanes(
            correspondences.size - start
        )
        if near:
            normal = apply(rotation, column_lanes(frames, start, SOURCE_NORMAL))
            near &= bits(abs(dot(normal, column_lanes(frames, start, TARGET_NORMAL))) > _LEAST_COSINE)
        while near:
            found[size] = start + lowest_bit(near)
            near &= near - 1
            size += 1
    return size


@kernel
def _count(
    correspondences: Correspondences, peaks: Peaks, reach: float, found: Indices, counts: Indices
) -> None:
    for index in range(len(peaks)):
        counts[index] = supporters(
            correspondences, peak_pose(peaks, index, correspondences.pivot), reach, found
        )
