"""Rotations and rigid transforms, one at a time or in batches.

Rotations are active, quaternions are x, y, z, w, and angles are in radians.
"""

from .euler import (
    CONVENTIONS,
    SAFE_MARGIN,
    convention_margins,
    euler_from_matrix,
    gimbal_lock_margin,
    matrix_from_euler,
    safe_convention,
)
from .forms import matrix_from_quaternion, matrix_from_rotvec, quaternion_from_matrix, rotvec_from_matrix
from .operations import angle_between, mean_rotation
from .transforms import invert, rigid, transform_points

__all__ = [
    "CONVENTIONS",
    "SAFE_MARGIN",
    "angle_between",
    "convention_margins",
    "euler_from_matrix",
    "gimbal_lock_margin",
    "invert",
    "matrix_from_euler",
    "matrix_from_quaternion",
    "matrix_from_rotvec",
    "mean_rotation",
    "quaternion_from_matrix",
    "rigid",
    "rotvec_from_matrix",
    "safe_convention",
    "transform_points",
]
