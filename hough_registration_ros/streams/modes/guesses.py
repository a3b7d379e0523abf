"""Turn an expected pose into a prior, and measure how far apart two poses are."""

import math

import numpy as np

from ...compute.arrays import Array
from ...registration.prior import Prior
from ...rotations import angle_between
from .settings import ModeSettings

# Standard deviations of a hint's covariance that its bounds take in.
_REACH = 3.0


def prior_around(target_from_source: Array, settings: ModeSettings, covariance: Array | None = None) -> Prior:
    """A prior with the settings' bounds, or wider ones if the covariance asks for them.

    Never narrower: RViz claims to know height, roll and pitch exactly, and knows none of them.
    """
    shift, turn = 0.0, 0.0
    if covariance is not None:
        matrix = np.asarray(covariance, dtype=np.float64)
        if matrix.size != 36 or not np.isfinite(matrix).all():
            raise ValueError("a hint's covariance must be 36 finite numbers")
        variances = matrix.reshape(6, 6).diagonal().clip(min=0.0)
        shift, turn = (_REACH * math.sqrt(part.max()) for part in (variances[:3], variances[3:]))
    return Prior(
        target_from_source,
        rotation_bound=min(max(math.radians(settings.prior_rotation_deg), turn), math.pi),
        translation_bound=max(settings.prior_translation, shift),
    )


def separation(first: Array, second: Array) -> tuple[float, float]:
    """The angle in degrees, and the distance, between two transforms."""
    angle = math.degrees(angle_between(first[:3, :3], second[:3, :3]))
    return angle, math.dist(first[:3, 3], second[:3, 3])
