"""Rigid transforms as kernels hold them."""

from typing import NamedTuple

import numpy as np

from ..compute.arrays import Transform
from ..compute.jit import helper
from ..compute.rows import Parts
from . import formulas
from .formulas import add, canonical, conjugate, product, rotate, scaled, subtract


class Pose(NamedTuple):
    rotation: Parts
    """A unit quaternion."""
    translation: Parts


IDENTITY = Pose((0.0, 0.0, 0.0, 1.0), (0.0, 0.0, 0.0))


def transform_from_pose(pose: Pose) -> Transform:
    m, (x, y, z) = formulas.matrix_from_quaternion(pose.rotation), pose.translation
    return np.array([[*m[:3], x], [*m[3:6], y], [*m[6:], z], [0.0, 0.0, 0.0, 1.0]])


def pose_from_transform(transform: Transform) -> Pose:
    rotation = formulas.quaternion_from_matrix(tuple(transform[:3, :3].ravel().tolist()))
    return Pose(tuple(map(float, rotation)), tuple(transform[:3, 3].tolist()))


@helper
def move(pose: Pose, point: Parts) -> Parts:
    return add(rotate(pose.rotation, point), pose.translation)


@helper
def inverse(pose: Pose) -> Pose:
    back = conjugate(pose.rotation)
    return Pose(back, scaled(rotate(back, pose.translation), -1.0))


@helper
def taking(rotation: Parts, point: Parts, image: Parts) -> Pose:
    """The pose with this rotation that takes `point` to `image`."""
    return Pose(rotation, subtract(image, rotate(rotation, point)))


@helper
def perturbed(pose: Pose, shift: Parts, turn: Parts, pivot: Parts) -> Pose:
    """Follow a pose by a small rotation vector about `pivot`, and then by a shift."""
    step = canonical((0.5 * turn[0], 0.5 * turn[1], 0.5 * turn[2], 1.0))
    translation = add(add(rotate(step, subtract(pose.translation, pivot)), pivot), shift)
    return Pose(canonical(product(step, pose.rotation)), translation)
