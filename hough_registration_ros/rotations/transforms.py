"""Rigid transforms as 4x4 matrices."""

from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from ..compute.arrays import Points, Transform
from ._batch import checked


def rigid(rotation: ArrayLike, translation: ArrayLike = (0.0, 0.0, 0.0)) -> Transform:
    """Rotations (..., 3, 3) and translations (..., 3) to transforms (..., 4, 4)."""
    turn, shift = checked(rotation, (3, 3), "a rotation matrix"), checked(translation, (3,), "a translation")
    transform = np.zeros((*np.broadcast_shapes(turn.shape[:-2], shift.shape[:-1]), 4, 4))
    transform[..., :3, :3], transform[..., :3, 3], transform[..., 3, 3] = turn, shift, 1.0
    return transform


def invert(transform: ArrayLike) -> Transform:
    """Turn a_from_b into b_from_a."""
    matrix = checked(transform, (4, 4), "a transform")
    back = np.swapaxes(matrix[..., :3, :3], -1, -2)
    return rigid(back, -(back @ matrix[..., :3, 3:])[..., 0])


def transform_points(transform: ArrayLike, points: ArrayLike) -> Points:
    """Move points (..., 3) by a transform (..., 4, 4); batch shapes broadcast. The result is float64."""
    matrix, cloud = checked(transform, (4, 4), "a transform"), np.asarray(points, dtype=np.float64)
    if cloud.shape[-1:] != (3,):
        raise ValueError(f"points must have shape (..., 3), not {cloud.shape}")
    moved: Points = np.einsum("...ij,...j->...i", matrix[..., :3, :3], cloud) + matrix[..., :3, 3]
    return moved


def compose(*transforms: ArrayLike) -> Transform:
    """Chain transforms (..., 4, 4) as their names read: compose(a_from_b, b_from_c) is a_from_c."""
    return reduce(
        np.matmul, (checked(transform, (4, 4), "a transform") for transform in transforms), np.eye(4)
    )
