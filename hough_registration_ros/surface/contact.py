"""Pair the local frames of two surfaces that a pose has brought near each other."""

import numpy as np

from ..compute.arrays import Array
from ..compute.hashing import EMPTY, cell_key, look_up
from ..compute.jit import helper, kernel
from ..compute.rows import Parts, row
from ..rotations.formulas import add, apply, dot, matrix_from_quaternion, scaled, subtract
from ..rotations.poses import Pose
from .least_squares import robust_scale, set_equation
from .normals import NORMAL, Surface

MOST_CONTACTS = 400
"""Source points that one pairing tries."""
FEWEST_CONTACTS = 8
"""Fewer than these cannot fix a pose."""
# Normals of a pair agree to within 41 degrees.
_LEAST_COSINE = 0.75


@helper
def nearest(surface: Surface, point: Parts) -> int:
    """The row of a surface point within about a voxel and a half of a point, or EMPTY."""
    return look_up(surface.nearest, cell_key(point, 1.0 / surface.voxel))


@helper
def common_normal(normal: Parts, other: Parts) -> Parts:
    """The mean of two normals of any sign. Along it, two points of one curved surface are level."""
    return scaled(add(normal, scaled(other, np.sign(dot(normal, other)))), 0.5)


@kernel
def pair_contacts(
    source: Surface, target: Surface, pose: Pose, pivot: Parts, width: float, equations: Array
) -> int:
    """Write an equation for each pair, with a robust kernel `width` voxels wide; return their number."""
    rotation, count = matrix_from_quaternion(pose.rotation), 0
    drawn = min(len(source.points), MOST_CONTACTS)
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
