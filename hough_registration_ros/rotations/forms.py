"""Rotation matrices to and from quaternions and the axis-based forms."""

import numpy as np
from numpy.typing import ArrayLike

from ..compute.arrays import Quaternion, Rotation, Scalars, Vector
from . import formulas
from ._batch import checked, join, matrix_of, quaternion_of, split, split_unit

# A smaller w is rounding noise, and so would be the length of the Cayley vector.
_LEAST_CAYLEY_SCALAR = 1e-15
# The root that recovers w magnifies rounding by 1 / w.
_LEAST_IMPLIED_SCALAR = 2e-3


def quaternion_from_matrix(matrix: ArrayLike) -> Quaternion:
    """(..., 3, 3) to unit quaternions (..., 4) with w >= 0, by Shepperd's method."""
    return join(quaternion_of(matrix))


def matrix_from_quaternion(quaternion: ArrayLike) -> Rotation:
    """Quaternions (..., 4) of any non-zero length to (..., 3, 3)."""
    return matrix_of(split_unit(quaternion, 4, "a quaternion"))


def rotvec_from_matrix(matrix: ArrayLike) -> Vector:
    """The logarithm: (..., 3, 3) to axis times angle (..., 3), at most pi long."""
    return join(formulas.rotvec_from_quaternion(quaternion_of(matrix)))


def matrix_from_rotvec(rotvec: ArrayLike) -> Rotation:
    """The exponential: axis times angle (..., 3) to (..., 3, 3)."""
    return matrix_of(formulas.quaternion_from_rotvec(split(rotvec, 3, "a rotation vector")))


def axis_angle_from_matrix(matrix: ArrayLike) -> tuple[Vector, Scalars]:
    """(..., 3, 3) to unit axes (..., 3) and angles (...) from 0 to pi. The identity's axis is z."""
    quaternion = quaternion_of(matrix)
    return join(formulas.axis_of(quaternion)), formulas.angle_of(quaternion)


def matrix_from_axis_angle(axis: ArrayLike, angle: ArrayLike) -> Rotation:
    """Axes (..., 3) of any non-zero length and angles (...) to (..., 3, 3)."""
    return matrix_of(formulas.about(split_unit(axis, 3, "an axis"), checked(angle, (), "an angle")))


def spherical_from_matrix(matrix: ArrayLike) -> Vector:
    """(..., 3, 3) to (..., 3): the axis's angle from z and its azimuth from x, then the angle of rotation."""
    return join(formulas.spherical_from_quaternion(quaternion_of(matrix)))


def matrix_from_spherical(spherical: ArrayLike) -> Rotation:
    """The inverse of `spherical_from_matrix`."""
    polar, azimuth, angle = split(spherical, 3, "a spherical axis and angle")
    axis = np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)
    return matrix_of(formulas.about(axis, angle))


def cayley_from_matrix(matrix: ArrayLike) -> Vector:
    """(..., 3, 3) to the axis times the tangent of half the angle (..., 3). A half turn has none."""
    quaternion = quaternion_of(matrix)
    if np.any(quaternion[3] < _LEAST_CAYLEY_SCALAR):
        raise ValueError("a half turn has no Cayley vector, which would be infinite: use a quaternion")
    return join(formulas.scaled(quaternion, 1.0 / quaternion[3]))


def matrix_from_cayley(vector: ArrayLike) -> Rotation:
    """Cayley vectors (..., 3) to (..., 3, 3)."""
    return matrix_from_quaternion(join((*split(vector, 3, "a Cayley vector"), 1.0)))


def quaternion_vector_from_matrix(matrix: ArrayLike) -> Vector:
    """(..., 3, 3) to the three-number quaternion form (..., 3): x, y, z of the quaternion with w >= 0.

    Within 0.23 degrees of a half turn, three doubles cannot hold w to 1e-12, so that is refused.
    """
    quaternion = quaternion_of(matrix)
    if np.any(quaternion[3] < _LEAST_IMPLIED_SCALAR):
        raise ValueError(
            "three numbers cannot hold a quaternion within 0.23 degrees of a half turn: use all four"
        )
    return join(quaternion[:3])


def matrix_from_quaternion_vector(vector: ArrayLike) -> Rotation:
    """Vectors (..., 3) of length at most one to (..., 3, 3), with a single square root."""
    parts = split(vector, 3, "a quaternion's vector part")
    square = formulas.dot(parts, parts)
    if np.any(square > 1.0 + 1e-12):
        raise ValueError(f"a quaternion's vector part is at most 1 long, not {np.sqrt(np.max(square)):g}")
    return matrix_of((*parts, np.sqrt(np.maximum(1.0 - square, 0.0))))
