"""The covariance of a pose. Motions are a shift and a turn about a pivot, in the target's axes."""

import numpy as np

from ..compute.arrays import UNKNOWN_VARIANCE, Array, Covariance, Points
from ..compute.hashing import cell_key, scramble
from ..compute.jit import kernel
from ..compute.rows import row
from .plane_to_plane import Fit

# Neighbouring residuals share their errors, so their gradients are summed by region before they are squared.
# Regions are hashed into this many groups, which is harmless: variances of independent sums add up.
_GROUPS = 127
# In radii of a ball: the width of a region.
REGION = 4.0
# Scan patterns and voxels add errors that no scatter of residuals shows. This factor on the variance makes
# up for them: it is set so that the 95% region holds in simulation.
INFLATION = 1.8


def fit_covariance(fit: Fit, radius: float) -> Covariance:
    return sandwich_covariance(fit.equations, fit.places, REGION * radius)


def sandwich_covariance(equations: Array, places: Points, region: float, prior: Array | float = 0.0) -> Array:
    """The cluster-robust estimate, from the solver's equations and where each holds.

    `prior` is the information matrix that the solver added to the Hessian.
    """
    unknowns = len(equations) - 1
    gradients, hessian = np.zeros((unknowns, _GROUPS)), np.zeros((unknowns, unknowns))
    variance = _sum_gradients(equations, places, 1.0 / region, gradients, hessian)
    hessian += 1e-9 * np.diag(np.diag(hessian)) + 1e-12 * np.eye(unknowns) + prior
    inverse = np.linalg.inv(hessian)
    steps = inverse @ gradients
    # The second term is all there is for noiseless clouds, and keeps the matrix positive definite.
    covariance: Array = INFLATION * steps @ steps.T + (variance + 1e-8) * inverse
    return covariance


@kernel
def _sum_gradients(
    equations: Array, places: Points, per_region: float, gradients: Array, hessian: Array
) -> float:
    """Add up each group's gradient and the Hessian; return the mean squared residual."""
    squares, unknowns = 0.0, len(hessian)
    for index in range(len(places)):
        group = scramble(cell_key(row(places, index, 0), per_region)) % _GROUPS
        squares += equations[unknowns, index] ** 2
        for line in range(unknowns):
            derivative = np.float64(equations[line, index])
            gradients[line, group] += derivative * equations[unknowns, index]
            for other in range(unknowns):
                hessian[line, other] += derivative * equations[other, index]
    return squares / len(places)


def cell_covariance(rotation_cell: float, translation_cell: float) -> Covariance:
    """For a pose that is only known to about half a Hough cell."""
    return np.diag(np.repeat([translation_cell, rotation_cell], 3) ** 2 / 4.0)


def free_covariance(motions: Array, extent: float) -> Covariance:
    """Anywhere along each free shift, and any angle about each free turn."""
    variances = np.where(motions[:, 3:].any(axis=1), np.pi**2, max(extent**2, UNKNOWN_VARIANCE**0.5))
    covariance: Covariance = (motions.T * variances) @ motions
    return covariance
