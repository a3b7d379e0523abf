"""A pose as text, for the diagnostics, the commands and the demo."""

from typing import NamedTuple

import numpy as np

from ...compute.arrays import Covariance, Transform
from ...rotations import euler_from_matrix, quaternion_from_matrix
from ...rotations.se3 import standard_errors
from .health import numbers


class PoseText(NamedTuple):
    translation: str
    quaternion: str
    rpy_deg: str


def pose_text(transform: Transform, translation: int = 6, quaternion: int = 9, rpy_deg: int = 4) -> PoseText:
    """Each form, with the given number of decimals."""
    rotation = transform[:3, :3]
    return PoseText(
        numbers(transform[:3, 3], translation),
        numbers(quaternion_from_matrix(rotation), quaternion),
        numbers(np.degrees(euler_from_matrix(rotation)), rpy_deg),
    )


def pose_values(transform: Transform, covariance: Covariance | None = None) -> dict[str, str]:
    """The keys of a pose in a diagnostics entry."""
    text = pose_text(transform)
    errors = {} if covariance is None else angle_and_distance("standard_error", *standard_errors(covariance))
    return {"translation": text.translation, "quaternion": text.quaternion, **errors}


def angle_and_distance(key: str, angle_deg: float, distance: float) -> dict[str, str]:
    return {f"{key}_deg": f"{angle_deg:.5f}", key: f"{distance:.6f}"}
