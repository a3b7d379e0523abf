"""Euler angles and their distance from gimbal lock.

A sequence is three axes: lower case for fixed axes ("xyz" is ROS roll, pitch, yaw) and upper case for
moving ones. Angles come in the sequence's order.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..compute.arrays import Rotation, Vector
from . import formulas
from ._batch import join, matrix_of, quaternion_of, split, split_matrix

CONVENTIONS = {"xyz": "xyz", "zyx": "zyx", "zyz": "ZYZ"}
"""The conventions of the Hough levels, by Seeger's names, and the sequence of each."""

SEQUENCES = ("xyz", "xzy", "yxz", "yzx", "zxy", "zyx", "xyx", "xzx", "yxy", "yzy", "zxz", "zyz")
"""The twelve about fixed axes. In upper case they are the twelve about moving axes."""

SAFE_MARGIN = math.pi / 4
"""Every rotation is at least this far from lock in one of the conventions."""


def fixed_axes(sequence: str) -> tuple[int, int, int]:
    """The axes (0 is x) of the same rotation about fixed axes, in the order in which they act."""
    axes = ["xyz".find(letter) for letter in sequence.lower()]
    one_case = sequence.islower() or sequence.isupper()
    if len(axes) != 3 or -1 in axes or axes[1] in (axes[0], axes[2]) or not one_case:
        raise ValueError(
            f"{sequence!r} is no Euler sequence: give three of x, y, z (fixed axes) or of X, Y, Z "
            "(moving axes), with no axis twice in a row"
        )
    return (axes[0], axes[1], axes[2]) if sequence.islower() else (axes[2], axes[1], axes[0])


def euler_from_matrix(matrix: ArrayLike, sequence: str = "xyz") -> Vector:
    """(..., 3, 3) to angles (..., 3) that reproduce the matrix, also at exact lock.

    The outer angles lie in [-pi, pi]. The middle one lies in [0, pi] if the outer axes are the same,
    and otherwise in [-pi/2, pi/2].
    """
    angles = formulas.euler_from_quaternion(quaternion_of(matrix), *fixed_axes(sequence))
    return join(angles if sequence.islower() else angles[::-1])


def matrix_from_euler(angles: ArrayLike, sequence: str = "xyz") -> Rotation:
    """Angles (..., 3) to (..., 3, 3)."""
    parts = split(angles, 3, "Euler angles")
    axes = fixed_axes(sequence)
    return matrix_of(formulas.quaternion_from_euler(parts if sequence.islower() else parts[::-1], *axes))


def gimbal_lock_margin(matrix: ArrayLike, sequence: str = "xyz") -> Any:
    """The angle, from 0 to pi/2, between the sequence's middle angle and its nearest singular value."""
    first, _, third = fixed_axes(sequence)
    return formulas.lock_margin(split_matrix(matrix), first, third)


def convention_margins(matrix: ArrayLike) -> dict[str, float]:
    """The gimbal-lock margin of one rotation in each of the conventions."""
    return {name: float(gimbal_lock_margin(matrix, sequence)) for name, sequence in CONVENTIONS.items()}


def safe_convention(matrix: ArrayLike, current: str = "xyz") -> str:
    """Keep `current` while it has 45 degrees of margin; otherwise take the convention with the most."""
    if current not in CONVENTIONS:
        raise ValueError(f"the convention must be one of {', '.join(CONVENTIONS)}, not {current!r}")
    margins = convention_margins(matrix)
    return current if margins[current] >= SAFE_MARGIN else max(margins, key=margins.__getitem__)


def safest_sequence(matrix: ArrayLike) -> Any:
    """The fixed-axis sequence of the twelve that is farthest from lock; an array of them for a batch."""
    margins = np.stack([gimbal_lock_margin(matrix, sequence) for sequence in SEQUENCES])
    names = np.array(SEQUENCES)[margins.argmax(axis=0)]
    return names if names.ndim else str(names)


def other_euler_triple(angles: ArrayLike, sequence: str = "xyz") -> Vector:
    """The second triple (..., 3) of the same rotation, with each angle between -pi and pi."""
    first, middle, last = split(angles, 3, "Euler angles")
    axes = fixed_axes(sequence)
    mirrored = -middle if axes[0] == axes[2] else math.pi - middle
    return formulas.wrapped(join((first + math.pi, mirrored, last + math.pi)))
