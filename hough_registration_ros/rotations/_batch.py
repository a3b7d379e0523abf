"""Checked conversion between arrays of any batch shape and the formulas' tuples of components."""

import numpy as np
from numpy.typing import ArrayLike

from ..compute.arrays import Array, Rotation
from ..compute.rows import Parts
from . import formulas


def checked(value: ArrayLike, shape: tuple[int, ...], name: str) -> Array:
    """Return a finite float64 array whose last dimensions are `shape`."""
    array = np.asarray(value, dtype=np.float64)
    if array.shape[array.ndim - len(shape) :] != shape:
        wanted = ", ".join(map(str, shape))
        raise ValueError(f"{name} must have shape (..., {wanted}), not {array.shape}")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} contains NaN or infinity")
    return array


def split(value: ArrayLike, size: int, name: str) -> Parts:
    array = checked(value, (size,), name)
    return tuple(array[..., index] for index in range(size))


def split_matrix(matrix: ArrayLike) -> Parts:
    array = checked(matrix, (3, 3), "a rotation matrix")
    return tuple(array[..., row, column] for row in range(3) for column in range(3))


def split_unit(value: ArrayLike, size: int, name: str) -> Parts:
    """Split after scaling to length one."""
    array = checked(value, (size,), name)
    largest = np.abs(array).max(axis=-1, keepdims=True)
    if (largest == 0.0).any():
        raise ValueError(f"{name} must not be zero")
    array = array / largest  # Keeps the squares clear of overflow and underflow.
    return split(array / np.linalg.norm(array, axis=-1, keepdims=True), size, name)


def quaternion_of(matrix: ArrayLike) -> Parts:
    parts = split_matrix(matrix)
    if parts[0].size != 1:
        return formulas.quaternion_from_matrix(parts)
    # One matrix is much quicker in plain floats.
    quaternion = formulas.quaternion_from_matrix(tuple(part.item() for part in parts))
    return tuple(np.reshape(quaternion, (4, *parts[0].shape)))


def join(parts: Parts) -> Array:
    return np.stack(np.broadcast_arrays(*parts), axis=-1)


def matrix_of(quaternion: Parts) -> Rotation:
    entries = join(formulas.matrix_from_quaternion(quaternion))
    return entries.reshape(*entries.shape[:-1], 3, 3)
