"""Settle candidate poses on the surfaces, and measure how well each then fits."""

import numpy as np

from ..compute.arrays import Array
from ..compute.hashing import EMPTY, cell_key, look_up
from ..compute.jit import helper, kernel
from ..compute.lanes import WIDTH
from ..compute.rows import Parts, row
from ..rotations.formulas import add, apply, dot, matrix_from_quaternion, rotate, scaled, subtract
from ..rotations.poses import Pose, inverse, move, nudged, set_pose
from ..surface.normals import Surface
from ..surface.scatter import determinant, outer, plus
from ..surface.view import View, clearance
from ..voting.support import peak_pose
from .least_squares import robust_scale, set_equation, solve_step

# Source points that the ICP steps use, and that the evidence is counted on.
SETTLING_POINTS = 400
COUNTED_POINTS = 1200
# In voxels: the width of the robust kernel at each ICP step.
_WIDTHS = (1.0, 0.8, 0.6, 0.45, 0.35, 0.3)
# In voxels: a point this near the other surface lies on it.
ON_SURFACE = 0.3
# In voxels: a point this far in front of what a sensor saw is in its free space.
FREE_MARGIN = 1.0
EVIDENCE = 14


@helper
def _nearest(surface: Surface, point: Parts) -> int:
    return look_up(surface.nearest, cell_key(point, 1.0 / surface.voxel))


@kernel
def settle(first: int, last: int, source: Surface, target: Surface, pivot: Parts, peaks: Array) -> None:
    """Move each peak by a few steps of robust point-to-plane ICP."""
    equations, system = np.empty((7, SETTLING_POINTS + WIDTH), np.float32), np.empty((6, 7))
    drawn = min(len(source.points), SETTLING_POINTS)
    stride = len(source.points) / drawn
    for peak in range(first, last):
        pose = peak_pose(peaks, peak, pivot)
        for width in _WIDTHS:
            rotation, centre, count = matrix_from_quaternion(pose[0]), move(pose, pivot), 0
            for draw in range(drawn):
                index = int((draw + width * 0.99) * stride)  # Other points at each step.
                point = add(apply(rotation, row(source.points, index, 0)), pose[1])
                other = _nearest(target, point)
                if other == EMPTY:
                    continue
                normal, own = row(target.points, other, 3), apply(rotation, row(source.points, index, 3))
                cosine = dot(normal, own)
                if abs(cosine) > 0.75:
                    # The mean of both normals makes the residual vanish on a curved surface too.
                    normal = scaled(add(normal, scaled(own, np.sign(cosine))), 0.5)
                    residual = dot(subtract(point, row(target.points, other, 0)), normal)
                    scale = robust_scale(residual, width * target.voxel)
                    set_equation(equations, count, subtract(point, centre), normal, residual, scale)
                    count += 1
            if count < 8:
                break
            shift, turn = solve_step(equations, count, system)
            pose = nudged(pose, shift, turn, centre)
        set_pose(peaks, peak, (pose[0], move(pose, pivot)))


@helper
def _trespass(surface: Surface, pose: Pose, view: View, stride: int) -> tuple[int, int]:
    """Count the points that a pose puts in a view's free space, and those that it puts where the view ends."""
    free = seen = 0
    rotation = matrix_from_quaternion(pose[0])
    for index in range(0, len(surface.points), stride):
        gap = clearance(view, add(apply(rotation, row(surface.points, index, 0)), pose[1])) / surface.voxel
        free += FREE_MARGIN < gap < np.inf
        seen += -2.0 < gap < np.inf
    return free * stride, seen * stride


@kernel
def weigh(
    first: int,
    last: int,
    source: Surface,
    target: Surface,
    views: tuple[View, View],
    pivot: Parts,
    peaks: Array,
    evidence: Array,
) -> None:
    stride = 1 + len(source.points) // COUNTED_POINTS // 1
    for peak in range(first, last):
        pose = peak_pose(peaks, peak, pivot)
        near = on = tight = facing = aligned = 0
        normals = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
        tn = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
        nn = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
        sensor = move(pose, views[0].sensor)
        for index in range(0, len(source.points), stride):
            point = move(pose, row(source.points, index, 0))
            other = _nearest(target, point)
            if other == EMPTY:
                continue
            normal, own = row(target.points, other, 3), rotate(pose[0], row(source.points, index, 3))
            gap = scaled(subtract(point, row(target.points, other, 0)), 1.0 / target.voxel)
            cosine = dot(normal, own)
            if dot(gap, gap) - dot(gap, normal) ** 2 > 1.0:
                continue
            near += 1
            nn = plus(nn, outer(own))
            height = abs(dot(gap, add(normal, scaled(own, np.sign(cosine))))) * 0.5
            if height < ON_SURFACE and abs(cosine) > 0.8:
                on += 1
                normals = plus(normals, outer(normal))
                if height < 0.4 * ON_SURFACE and abs(cosine) > 0.93:
                    tight += 1
                    tn = plus(tn, outer(normal))
                aligned += abs(cosine) > 0.96
                facing += dot(normal, subtract(sensor, point)) * dot(normal, subtract(views[1].sensor, point)) > 0.0
        e = evidence[peak]
        e[0], e[1], e[2], e[3], e[4] = near * stride, on * stride, tight * stride, facing * stride, aligned * stride
        e[5] = np.cbrt(max(determinant(normals), 0.0)) * stride
        e[6] = np.cbrt(max(determinant(tn), 0.0)) * stride
        e[7] = np.cbrt(max(determinant(nn), 0.0)) * stride
        e[8], e[9] = _trespass(source, pose, views[1], stride)
        e[10], e[11] = _trespass(target, inverse(pose), views[0], stride)
        e[12], e[13] = views[0].visible, views[1].visible
