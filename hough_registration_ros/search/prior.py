"""What the caller already knows about the pose."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np

from ..compute.arrays import Transform


@dataclass(frozen=True, eq=False)
class Prior:
    """A guess of target_from_source, and how wrong it may be."""

    transform: Transform
    rotation_bound: float = math.radians(30.0)
    """Largest angle between the guess and the truth, in radians."""
    translation_bound: float | None = None
    """Largest error in the position of the source's origin. None allows the source's own radius."""

    def __post_init__(self) -> None:
        try:
            matrix = np.array(self.transform, dtype=np.float64)
        except (TypeError, ValueError):
            raise TypeError(f"a prior must be a 4x4 matrix, not {type(self.transform).__name__}") from None
        if matrix.shape != (4, 4):
            raise ValueError(f"a prior must be a 4x4 matrix, not one of shape {matrix.shape}")
        if not np.isfinite(matrix).all():
            raise ValueError("the prior contains NaN or infinity")
        turn = matrix[:3, :3]
        if np.abs(turn.T @ turn - np.eye(3)).max() > 0.02 or np.linalg.det(turn) < 0.0:
            raise ValueError("the prior is not rigid: its upper left 3x3 block must be a rotation")
        if np.abs(matrix[3] - (0.0, 0.0, 0.0, 1.0)).max() > 1e-6:
            raise ValueError("the prior's last row must be 0, 0, 0, 1: is it transposed?")
        object.__setattr__(self, "transform", matrix)
        _check_bound("rotation_bound", self.rotation_bound)
        if self.translation_bound is not None:
            _check_bound("translation_bound", self.translation_bound)


def _check_bound(name: str, bound: object) -> None:
    if not isinstance(bound, Real):
        raise TypeError(f"the prior's {name} must be a number, not {bound!r}")
    if not float(bound) > 0.0:
        raise ValueError(f"the prior's {name} must be positive, not {bound}")
