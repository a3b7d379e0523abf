"""Rotations and rigid transforms, one at a time or in batches.

Rotations are active, quaternions are x, y, z, w, and angles are in radians.
"""

from .euler import (
    CONVENTIONS,
    SAFE_MARGIN,
    SEQUENCES,
    convention_margins,
    euler_from_matrix,
    gimbal_lock_margin,
    matrix_from_euler,
    other_euler_triple,
    safe_convention,
    safest_sequence,
)
from .forms import (
    axis_angle_from_matrix,
    cayley_from_matrix,
    matrix_from_axis_angle,
    matrix_from_cayley,
    matrix_from_quaternion,
    matrix_from_quaternion_vector,
    matrix_from_rotvec,
    matrix_from_spherical,
    quaternion_from_matrix,
    quaternion_vector_from_matrix,
    rotvec_from_matrix,
    spherical_from_matrix,
)
from .operations import (
    angle_between,
    interpolate,
    mean_rotation,
    nearest_rotation,
    passive,
    quaternion_product,
    rotate_vectors,
    rotation_between,
)
from .transforms import compose, invert, rigid, transform_points

__all__ = [
    "CONVENTIONS",
    "SAFE_MARGIN",
    "SEQUENCES",
    "angle_between",
    "axis_angle_from_matrix",
    "cayley_from_matrix",
    "compose",
    "convention_margins",
    "euler_from_matrix",
    "gimbal_lock_margin",
    "interpolate",
    "invert",
    "matrix_from_axis_angle",
    "matrix_from_cayley",
    "matrix_from_euler",
    "matrix_from_quaternion",
    "matrix_from_quaternion_vector",
    "matrix_from_rotvec",
    "matrix_from_spherical",
    "mean_rotation",
    "nearest_rotation",
    "other_euler_triple",
    "passive",
    "quaternion_from_matrix",
    "quaternion_product",
    "quaternion_vector_from_matrix",
    "rigid",
    "rotate_vectors",
    "rotation_between",
    "rotvec_from_matrix",
    "safe_convention",
    "safest_sequence",
    "spherical_from_matrix",
    "transform_points",
]
