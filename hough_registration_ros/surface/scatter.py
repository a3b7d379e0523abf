"""Symmetric 3x3 matrices as six numbers (xx, yy, zz, xy, xz, yz), and their eigenvectors."""

import numpy as np

from ..compute.jit import helper
from ..compute.rows import Parts
from ..rotations.formulas import apply, cross, dot, matrix_from_quaternion, unit


@helper
def outer(v: Parts) -> Parts:
    return v[0] * v[0], v[1] * v[1], v[2] * v[2], v[0] * v[1], v[0] * v[2], v[1] * v[2]


@helper
def plus(a: Parts, b: Parts) -> Parts:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3], a[4] + b[4], a[5] + b[5]


@helper
def times(a: Parts, factor: float) -> Parts:
    return a[0] * factor, a[1] * factor, a[2] * factor, a[3] * factor, a[4] * factor, a[5] * factor


@helper
def about_mean(squares: Parts, sums: Parts, count: float) -> Parts:
    """The covariance of points, from their sums and the sums of their outer products."""
    return times(plus(squares, times(outer(sums), -1.0 / count)), 1.0 / count)


@helper
def determinant(a: Parts) -> float:
    return dot((a[0], a[3], a[4]), cross((a[3], a[1], a[5]), (a[4], a[5], a[2])))  # type: ignore[no-any-return]


@helper
def eigenvalues(a: Parts) -> Parts:
    """Those of a positive semi-definite matrix, smallest first.

    Newton's method on the characteristic polynomial converges from zero to the smallest, and needs no
    trigonometry. It is slow only where the two smallest are alike, and then neither matters.
    """
    trace, volume = a[0] + a[1] + a[2], determinant(a)
    minors = a[0] * a[1] + a[0] * a[2] + a[1] * a[2] - a[3] * a[3] - a[4] * a[4] - a[5] * a[5]
    least = 0.0
    for _ in range(4):
        slope = (3.0 * least - 2.0 * trace) * least + minors
        if slope > 1e-12 * trace * trace:
            least -= (((least - trace) * least + minors) * least - volume) / slope
    half = 0.5 * (trace - least)
    gap = np.sqrt(max(half * half - minors + 2.0 * half * least, 0.0))
    return max(least, 0.0), half - gap, half + gap


@helper
def eigenvector(a: Parts, value: float) -> Parts:
    """The unit eigenvector of an eigenvalue that differs from the other two."""
    first, second, third = (a[0] - value, a[3], a[4]), (a[3], a[1] - value, a[5]), (a[4], a[5], a[2] - value)
    best = cross(first, second)
    for other in (cross(first, third), cross(second, third)):
        if dot(other, other) > dot(best, best):
            best = other
    return unit(best)


@helper
def rotated(a: Parts, turn: Parts) -> Parts:
    """R A R^T, for the rotation R of a unit quaternion."""
    m, full = matrix_from_quaternion(turn), (a[0], a[3], a[4], a[3], a[1], a[5], a[4], a[5], a[2])
    x, y, z = apply(full, m[:3]), apply(full, m[3:6]), apply(full, m[6:])
    return dot(m[:3], x), dot(m[3:6], y), dot(m[6:], z), dot(m[:3], y), dot(m[:3], z), dot(m[3:6], z)
