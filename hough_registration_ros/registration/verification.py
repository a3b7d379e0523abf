"""Settle candidate poses on the surfaces, and count the evidence for and against each."""

import numpy as np

from ..compute.arrays import Array
from ..compute.hashing import EMPTY
from ..compute.jit import helper, kernel
from ..compute.lanes import WIDTH
from ..compute.rows import Parts, row
from ..rotations.formulas import add, apply, dot, matrix_from_quaternion, scaled, subtract
from ..rotations.poses import Pose, inverse, move, nudged, set_pose
from ..surface.contact import FEWEST_CONTACTS, MOST_CONTACTS, common_normal, nearest, pair_contacts
from ..surface.least_squares import solve_step
from ..surface.normals import Surface
from ..surface.view import View, clearance, cube_face
from ..voting.support import peak_pose

# Columns of the evidence, all counted in voxels:
NEAR = 0  # source points beside a target surface of about the same direction
ON = 1  # those of them that lie on it
PLANES = 2  # the sum over distinct planes of the root of their points that lie on the target
BACK_TO_BACK = 3  # points on the target that the two sensors see from opposite sides
SOURCE_FREE, SOURCE_SEEN = 4, 5  # source points in the target's free space, and all that its sensor could see
TARGET_FREE, TARGET_SEEN = 6, 7  # the same the other way round
EVIDENCE = 8

# In voxels: the width of the robust kernel at each ICP step.
_WIDTHS = (0.7, 0.5, 0.35, 0.25)
# Source points that the evidence is counted on.
_COUNTED_POINTS = 2500
# A point lies on a surface if it is this near, in voxels, and its normal is within 37 degrees.
_ON_HEIGHT, _ON_COSINE = 0.3, 0.8
# In voxels: a point this far in front of what a sensor saw is in free space; this far behind, hidden.
_FREE_MARGIN, _HIDDEN_MARGIN = 1.0, 2.0
# Planes are told apart by 48 directions, and by their offset in slabs three voxels thick.
_SLABS, _SLAB = 32, 3.0


@kernel
def settle(source: Surface, target: Surface, pivot: Parts, peaks: Array) -> None:
    """Move each peak by a few steps of robust point-to-plane ICP."""
    equations, system = np.empty((7, MOST_CONTACTS + WIDTH), np.float32), np.empty((6, 7))
    for peak in range(len(peaks)):
        pose = peak_pose(peaks, peak, pivot)
        for width in _WIDTHS:
            centre = move(pose, pivot)
            count = pair_contacts(source, target, pose, centre, width, equations)
            if count >= FEWEST_CONTACTS:
                shift, turn = solve_step(equations, count, system)
                pose = nudged(pose, shift, turn, centre)
        set_pose(peaks, peak, (pose[0], move(pose, pivot)))


@helper
def touch(target: Surface, point: Parts, own: Parts) -> tuple[int, Parts]:
    """Whether an oriented point is apart from (0), near (1) or on (2) a surface; and the normal there."""
    other = nearest(target, point)
    if other == EMPTY:
        return 0, own
    normal = row(target.points, other, 3)
    gap = scaled(subtract(point, row(target.points, other, 0)), 1.0 / target.voxel)
    cosine = abs(dot(normal, own))
    if (
        cosine < 0.7 or dot(gap, gap) - dot(gap, normal) ** 2 > 1.0
    ):  # It crosses the surface, or is past its rim.
        return 0, normal
    return 2 if cosine > _ON_COSINE and abs(dot(gap, common_normal(normal, own))) < _ON_HEIGHT else 1, normal


@helper
def _plane(surface: Surface, index: int) -> int:
    normal = row(surface.points, index, 3)
    axis, depth, first, second = cube_face(normal)
    direction = 16 * axis + 4 * int(2.0 + 1.999 * first / depth) + int(2.0 + 1.999 * second / depth)
    offset = np.sign(depth) * dot(row(surface.points, index, 0), normal) / (_SLAB * surface.voxel)
    return direction * _SLABS + int(np.floor(offset)) % _SLABS


@helper
def _trespass(surface: Surface, pose: Pose, view: View, stride: int) -> tuple[int, int]:
    """Count the points that a pose puts in a view's free space, and all that it puts in sight."""
    rotation, free, seen, index = matrix_from_quaternion(pose[0]), 0, 0, 0
    while index < len(surface.points):
        point = add(apply(rotation, row(surface.points, index, 0)), pose[1])
        ray = subtract(point, view.sensor)
        if dot(ray, ray) > view.reach * view.reach:
            # Rows that follow each other lie together, so hurry through the rest of a map.
            index += 16 * stride
            continue
        gap = clearance(view, point) / surface.voxel
        free += _FREE_MARGIN < gap < np.inf
        seen += -_HIDDEN_MARGIN < gap < np.inf
        index += stride
    return free * stride, seen * stride


@kernel
def weigh(
    source: Surface, target: Surface, views: tuple[View, View], pivot: Parts, peaks: Array, evidence: Array
) -> None:
    """Write a row of evidence for each peak."""
    stride, on_plane = 1 + len(source.points) // _COUNTED_POINTS, np.empty(48 * _SLABS, np.float32)
    for peak in range(len(peaks)):
        pose = peak_pose(peaks, peak, pivot)
        rotation, sensor = matrix_from_quaternion(pose[0]), move(pose, views[0].sensor)
        near = on = back_to_back = 0
        on_plane.fill(0.0)
        for index in range(0, len(source.points), stride):
            point = add(apply(rotation, row(source.points, index, 0)), pose[1])
            contact, normal = touch(target, point, apply(rotation, row(source.points, index, 3)))
            near += contact > 0
            if contact == 2:
                on += 1
                on_plane[_plane(source, index)] += stride
                sides = dot(normal, subtract(sensor, point)) * dot(normal, subtract(views[1].sensor, point))
                back_to_back += sides < 0.0
        planes, found = np.float32(0.0), evidence[peak]
        for plane in range(len(on_plane)):
            planes += np.sqrt(on_plane[plane])
        found[NEAR], found[ON], found[BACK_TO_BACK] = near * stride, on * stride, back_to_back * stride
        found[PLANES] = planes
        found[SOURCE_FREE], found[SOURCE_SEEN] = _trespass(source, pose, views[1], stride)
        found[TARGET_FREE], found[TARGET_SEEN] = _trespass(target, inverse(pose), views[0], stride)
