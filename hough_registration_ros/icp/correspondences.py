"""Pair the local frames of two surfaces that a pose has brought near each other."""

import numpy as np

from ..compute.arrays import Array
from ..compute.hashing import EMPTY, cell_key, look_up
from ..compute.jit import helper, kernel
from ..compute.rows import Parts, row
from ..rotations.formulas import add, apply, dot, matrix_from_quaternion, scaled, subtract
from ..rotations.poses import Pose
from ..surface.normals import NORMAL, Surface
from .solver import robust_scale, set_equation

MOST_PAIRS = 400
"""Source points that one pairing tries."""
FEWEST_PAIRS = 8
"""Fewer than these cannot fix a pose."""
# Normals of a pair agree to within 41 degrees.
_LEAST_COSINE = 0.75
# A point lies on a surface if it is this near, in voxels, and its normal is within 37 degrees.
_ON_HEIGHT, _ON_COSINE = 0.3, 0.8


@helper
def nearest(surface: Surface, point: Parts) -> int:
    """The row of a surface point within about a voxel and a half of a point, or EMPTY."""
    return look_up(surface.nearest, cell_key(point, 1.0 / surface.voxel))


@helper
def common_normal(normal: Parts, other: Parts) -> Parts:
    """The mean of two normals of any sign. Along it, two points of one curved surface are level."""
    return scaled(add(normal, scaled(other, np.sign(dot(normal, other)))), 0.5)


@kernel
def linearize_pairs(
    source: Surface, target: Surface, pose: Pose, pivot: Parts, width: float, equations: Array
) -> int:
    """Write an equation for each pair, with a robust kernel `width` voxels wide; return their number."""
    rotation, count = matrix_from_quaternion(pose.rotation), 0
    drawn = min(len(source.points), MOST_PAIRS)
    stride, phase = len(source.points) / drawn, 7.3 * width % 1.0  # Each width draws other points.
    for draw in range(drawn):
        index = min(int((draw + phase) * stride), len(source.points) - 1)
        point = add(apply(rotation, row(source.points, index, 0)), pose.translation)
        other = nearest(target, point)
        if other == EMPTY:
            continue
        normal, own = row(target.points, other, NORMAL), apply(rotation, row(source.points, index, NORMAL))
        if abs(dot(normal, own)) > _LEAST_COSINE:
            normal = common_normal(normal, own)
            residual = dot(subtract(point, row(target.points, other, 0)), normal)
            scale = robust_scale(residual, width * target.voxel)
            set_equation(equations, count, subtract(point, pivot), normal, residual, scale)
            count += 1
    return count


@helper
def match_point(target: Surface, point: Parts, own: Parts) -> tuple[int, Parts]:
    """Whether an oriented point is apart from (0), near (1) or on (2) a surface; and the normal there."""
    other = nearest(target, point)
    if other == EMPTY:
        return 0, own
    normal = row(target.points, other, NORMAL)
    gap = scaled(subtract(point, row(target.points, other, 0)), 1.0 / target.voxel)
    cosine = abs(dot(normal, own))
    if cosine < 0.7 or dot(gap, gap) - dot(gap, normal) ** 2 > 1.0:  # It crosses it, or is past its rim.
        return 0, normal
    return 2 if cosine > _ON_COSINE and abs(dot(gap, common_normal(normal, own))) < _ON_HEIGHT else 1, normal
