"""Rigid transforms as kernels hold them: a (quaternion, translation) pair, stored as a row of seven."""

import numpy as np

from ..compute.arrays import Array
from ..compute.jit import helper
from ..compute.rows import row, set_row
from . import formulas
from .formulas import Parts, add, canonical, conjugate, product, rotate, scaled, subtract

Pose = tuple[Parts, Parts]


def transform_from_row(pose: Array) -> Array:
    values = pose.tolist()
    m = formulas.matrix_from_quaternion(tuple(values[:4]))
    return np.array([[*m[:3], values[4]], [*m[3:6], values[5]], [*m[6:], values[6]], [0.0, 0.0, 0.0, 1.0]])


def row_from_transform(transform: Array) -> Array:
    return np.array([*formulas.quaternion_from_matrix(tuple(transform[:3, :3].ravel())), *transform[:3, 3]])


@helper
def pose_at(poses: Array, index: int) -> Pose:
    x, y, z = row(poses, index, 0)
    return (x, y, z, np.float64(poses[index, 3])), row(poses, index, 4)


@helper
def set_pose(poses: Array, index: int, pose: Pose) -> None:
    poses[index, 0], poses[index, 1], poses[index, 2], poses[index, 3] = pose[0]
    set_row(poses, index, pose[1], 4)


@helper
def move(pose: Pose, point: Parts) -> Parts:
    return add(rotate(pose[0], point), pose[1])


@helper
def inverse(pose: Pose) -> Pose:
    back = conjugate(pose[0])
    return back, scaled(rotate(back, pose[1]), -1.0)


@helper
def taking(rotation: Parts, point: Parts, image: Parts) -> Pose:
    """The pose with this rotation that takes `point` to `image`."""
    return rotation, subtract(image, rotate(rotation, point))


@helper
def nudged(pose: Pose, shift: Parts, turn: Parts, pivot: Parts) -> Pose:
    """Follow a pose by a small rotation vector about `pivot`, and then by a shift."""
    step = canonical((0.5 * turn[0], 0.5 * turn[1], 0.5 * turn[2], 1.0))
    return canonical(product(step, pose[0])), add(add(rotate(step, subtract(pose[1], pivot)), pivot), shift)
