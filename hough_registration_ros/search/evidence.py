"""Align candidate poses by coarse ICP, and count the evidence for and against each."""

import numpy as np

from ..compute.arrays import Array
from ..compute.jit import helper, kernel
from ..compute.rows import Parts, row
from ..compute.simd import WIDTH
from ..icp.correspondences import FEWEST_PAIRS, MOST_PAIRS, linearize_pairs, match_point
from ..icp.solver import solve_step
from ..rotations.formulas import add, apply, dot, matrix_from_quaternion, subtract
from ..rotations.poses import Pose, inverse, move, perturbed
from ..surface.normals import NORMAL, Surface
from ..surface.range_image import RangeImage, clearance, cube_face
from ..voting.peaks import Peaks, peak_pose, set_peak

# What the score is computed from. All are counts of voxels.
EVIDENCE = np.dtype(
    [
        ("near", float),  # source points near a target surface with a similar normal
        ("inliers", float),  # those of them that lie on it
        ("planes", float),  # the sum over distinct planes of the square root of each one's inliers
        ("back_to_back", float),  # inliers that the two sensors see from opposite sides
        ("violations", float, 2),  # source points in the target's free space, and the other way round
        ("visible", float, 2),  # points that are not occluded from the other sensor
    ]
)

# In voxels: the width of the robust kernel at each ICP step.
_WIDTHS = (0.7, 0.5, 0.35, 0.25)
# The evidence is counted on at most this many source points, and scaled up.
_COUNTED_POINTS = 2500
# In voxels: a point this far in front of a sensor's return is in free space; this far behind, occluded.
_FREE_MARGIN, _OCCLUDED_MARGIN = 1.0, 2.0
# Planes are binned by 48 normal directions, and by their offset in slabs three voxels thick.
_SLABS, _SLAB = 32, 3.0


@kernel
def coarse_icp(source: Surface, target: Surface, pivot: Parts, peaks: Peaks) -> None:
    """Move each peak by a few steps of robust point-to-plane ICP."""
    equations, system = np.empty((7, MOST_PAIRS + WIDTH), np.float32), np.empty((6, 7))
    for peak in range(len(peaks)):
        pose = peak_pose(peaks, peak, pivot)
        for width in _WIDTHS:
            centre = move(pose, pivot)
            count = linearize_pairs(source, target, pose, centre, width, equations)
            if count >= FEWEST_PAIRS:
                shift, turn = solve_step(equations, count, system)
                pose = perturbed(pose, shift, turn, centre)
        set_peak(peaks, peak, pose.rotation, move(pose, pivot))


@helper
def _plane_bin(surface: Surface, index: int) -> int:
    normal = row(surface.points, index, NORMAL)
    axis, depth, first, second = cube_face(normal)
    direction = 16 * axis + 4 * int(2.0 + 1.999 * first / depth) + int(2.0 + 1.999 * second / depth)
    offset = np.sign(depth) * dot(row(surface.points, index, 0), normal) / (_SLAB * surface.voxel)
    return direction * _SLABS + int(np.floor(offset)) % _SLABS


@helper
def _count_violations(surface: Surface, pose: Pose, range_image: RangeImage, stride: int) -> tuple[int, int]:
    """Count the points that a pose puts in a sensor's free space, and all that it leaves visible to it."""
    rotation, violations, visible, index = matrix_from_quaternion(pose.rotation), 0, 0, 0
    while index < len(surface.points):
        point = add(apply(rotation, row(surface.points, index, 0)), pose.translation)
        ray = subtract(point, range_image.sensor)
        if dot(ray, ray) > range_image.max_range * range_image.max_range:
            # Out of range. Consecutive rows are near each other, so skip ahead through a map.
            index += 16 * stride
            continue
        gap = clearance(range_image, point) / surface.voxel
        violations += _FREE_MARGIN < gap < np.inf
        visible += -_OCCLUDED_MARGIN < gap < np.inf
        index += stride
    return violations * stride, visible * stride


@kernel
def count_evidence(
    source: Surface,
    target: Surface,
    images: tuple[RangeImage, RangeImage],
    pivot: Parts,
    peaks: Peaks,
    evidence: Array,
) -> None:
    """Write a record of EVIDENCE for each peak."""
    stride, on_plane = 1 + len(source.points) // _COUNTED_POINTS, np.empty(48 * _SLABS, np.float32)
    for peak in range(len(peaks)):
        pose = peak_pose(peaks, peak, pivot)
        rotation, sensor = matrix_from_quaternion(pose.rotation), move(pose, images[0].sensor)
        near = inliers = back_to_back = 0
        on_plane.fill(0.0)
        for index in range(0, len(source.points), stride):
            point = add(apply(rotation, row(source.points, index, 0)), pose.translation)
            match, normal = match_point(target, point, apply(rotation, row(source.points, index, NORMAL)))
            near += match > 0
            if match == 2:
                inliers += 1
                on_plane[_plane_bin(source, index)] += stride
                sides = dot(normal, subtract(sensor, point)) * dot(normal, subtract(images[1].sensor, point))
                back_to_back += sides < 0.0
        planes, found = np.float32(0.0), evidence[peak]
        for plane in range(len(on_plane)):
            planes += np.sqrt(on_plane[plane])
        found.near, found.inliers, found.back_to_back = near * stride, inliers * stride, back_to_back * stride
        found.planes = planes
        found.violations[0], found.visible[0] = _count_violations(source, pose, images[1], stride)
        found.violations[1], found.visible[1] = _count_violations(target, inverse(pose), images[0], stride)
