"""Operations on rotations."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..compute.arrays import Quaternion, Rotation, Vector
from . import formulas
from ._batch import checked, join, matrix_of, quaternion_of, split, split_unit

# Directions nearer parallel than this span no plane.
_LEAST_SINE = 1e-14


def angle_between(first: ArrayLike, second: ArrayLike) -> Any:
    """The angle, from 0 to pi, of the rotation that takes one matrix to the other."""
    return formulas.angle_of(
        formulas.product(formulas.conjugate(quaternion_of(first)), quaternion_of(second))
    )


def mean_rotation(matrices: ArrayLike, weights: ArrayLike | None = None) -> Rotation:
    """The weighted mean of (N, 3, 3): the rotation with the least weighted sum of squared angles to them.

    Logarithms are averaged about the running mean, not the identity, so half turns are no special case.
    """
    quaternions = join(quaternion_of(matrices))
    if quaternions.ndim != 2 or len(quaternions) == 0:
        raise ValueError(f"a mean takes rotations of shape (N, 3, 3) with N > 0, not {np.shape(matrices)}")
    shares = np.ones(len(quaternions)) if weights is None else np.asarray(weights, dtype=np.float64)
    if shares.shape != (len(quaternions),):
        raise ValueError(f"{len(quaternions)} rotations need as many weights, not shape {shares.shape}")
    if not (np.isfinite(shares).all() and shares.min() >= 0.0 and shares.sum() > 0.0):
        raise ValueError("weights must be finite, not negative, and not all zero")
    shares = shares / shares.sum()
    mean = tuple(np.linalg.eigh((quaternions.T * shares) @ quaternions)[1][:, -1])  # Blind to their signs.
    for _ in range(100):
        offsets = formulas.product(formulas.conjugate(mean), tuple(quaternions.T))
        step = shares @ join(formulas.rotvec_from_quaternion(offsets))
        mean = formulas.canonical(formulas.product(mean, formulas.quaternion_from_rotvec(tuple(step))))
        if np.abs(step).max() < 1e-15:
            break
    return matrix_of(mean)


def quaternion_product(second: ArrayLike, first: ArrayLike) -> Quaternion:
    """Hamilton's product of quaternions (..., 4): the rotation `first`, then `second`."""
    return join(formulas.product(split(second, 4, "a quaternion"), split(first, 4, "a quaternion")))


def rotate_vectors(quaternion: ArrayLike, vectors: ArrayLike) -> Vector:
    """Turn vectors (..., 3) by quaternions (..., 4) of any non-zero length."""
    return join(formulas.rotate(split_unit(quaternion, 4, "a quaternion"), split(vectors, 3, "a vector")))


def passive(matrix: ArrayLike) -> Rotation:
    """The matrix that gives a fixed vector's coordinates in axes turned by `matrix`; and back again."""
    return np.swapaxes(checked(matrix, (3, 3), "a rotation matrix"), -1, -2).copy()


def nearest_rotation(matrix: ArrayLike) -> Rotation:
    """The rotation with the least squared difference from any (..., 3, 3). It is never a reflection."""
    left, _, right = np.linalg.svd(checked(matrix, (3, 3), "a matrix"))
    left[..., 2] *= np.sign(np.linalg.det(left @ right))[..., None]
    return left @ right


def rotation_between(start: ArrayLike, end: ArrayLike) -> Rotation:
    """The smallest rotation that turns one direction (..., 3) into another.

    For opposite directions it is a half turn about some perpendicular axis.
    """
    first, second = split_unit(start, 3, "a direction"), split_unit(end, 3, "a direction")
    middle, chord = formulas.add(first, second), formulas.subtract(second, first)
    # For nearly opposite directions the small sum is exact; their own cross product would be all rounding.
    normal = formulas.cross(first, middle)
    clear = formulas.dot(normal, normal) > _LEAST_SINE**2
    axis = tuple(
        np.where(clear, *pair)
        for pair in zip(formulas.unit(normal), formulas.perpendicular(first), strict=True)
    )
    angle = 2.0 * np.arctan2(np.sqrt(formulas.dot(chord, chord)), np.sqrt(formulas.dot(middle, middle)))
    return matrix_of(formulas.about(axis, angle))


def interpolate(start: ArrayLike, end: ArrayLike, fraction: ArrayLike) -> Rotation:
    """Turn at a steady rate, the short way round: a fraction (...) of 0 gives `start` and 1 gives `end`."""
    first = quaternion_of(start)
    whole = formulas.rotvec_from_quaternion(formulas.product(formulas.conjugate(first), quaternion_of(end)))
    part = formulas.quaternion_from_rotvec(formulas.scaled(whole, checked(fraction, (), "a fraction")))
    return matrix_of(formulas.product(first, part))
