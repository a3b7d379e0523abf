"""Operations on rotations."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..compute.arrays import Array
from . import formulas
from ._batch import join, matrix_of, quaternion_of


def angle_between(first: ArrayLike, second: ArrayLike) -> Any:
    """The angle, from 0 to pi, of the rotation that takes one matrix to the other."""
    return formulas.angle_of(
        formulas.product(formulas.conjugate(quaternion_of(first)), quaternion_of(second))
    )


def mean_rotation(matrices: ArrayLike, weights: ArrayLike | None = None) -> Array:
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
