"""Rotation matrices to and from quaternions and the axis-based forms."""

from numpy.typing import ArrayLike

from ..compute.arrays import Array
from . import formulas
from ._batch import join, matrix_of, quaternion_of, split, split_unit


def quaternion_from_matrix(matrix: ArrayLike) -> Array:
    """(..., 3, 3) to unit quaternions (..., 4) with w >= 0, by Shepperd's method."""
    return join(quaternion_of(matrix))


def matrix_from_quaternion(quaternion: ArrayLike) -> Array:
    """Quaternions (..., 4) of any non-zero length to (..., 3, 3)."""
    return matrix_of(split_unit(quaternion, 4, "a quaternion"))


def rotvec_from_matrix(matrix: ArrayLike) -> Array:
    """The logarithm: (..., 3, 3) to axis times angle (..., 3), at most pi long."""
    return join(formulas.rotvec_from_quaternion(quaternion_of(matrix)))


def matrix_from_rotvec(rotvec: ArrayLike) -> Array:
    """The exponential: axis times angle (..., 3) to (..., 3, 3)."""
    return matrix_of(formulas.quaternion_from_rotvec(split(rotvec, 3, "a rotation vector")))
