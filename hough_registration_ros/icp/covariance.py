"""The covariance of a pose. Motions are a shift and a turn about a pivot, in the target's axes."""

import numpy as np

from ..compute.arrays import UNKNOWN_VARIANCE, Array, Covariance, Points
from ..compute.hashing import cell_key, scramble
from ..compute.jit import kernel
from ..compute.rows import row
from .plane_to_plane import Fit

# Overlapping balls share their noise, so their pulls are summed by region before they are squared.
# Regions are dealt into this many groups, which is harmless: variances of independent pulls add up.
_GROUPS = 127
# In radii of a ball: the width of a region.
REGION = 4.0
# Scan patterns and voxels add errors that no scatter of residuals shows. This factor on the variance makes
# up for them: it is set so that the 95% region holds in simulation.
INFLATION = 1.8


def fit_covariance(fit: Fit, radius: float) -> Covariance:
    """The sandwich estimate: the scatter of the residuals' pulls, seen through the inverse stiffness."""
    pulls, stiffness = np.zeros((6, _GROUPS)), np.zeros((6, 6))
    scatter = _sum_pulls(fit.equations, fit.places, 1.0 / (REGION * radius), pulls, stiffness)
    stiffness += 1e-9 * np.diag(np.diag(stiffness)) + 1e-12 * np.eye(6)
    compliance = np.linalg.inv(stiffness)
    moves = compliance @ pulls
    # The second term is all there is for noiseless clouds, and keeps the matrix positive definite.
    covariance: Covariance = INFLATION * moves @ moves.T + (scatter + 1e-8) * compliance
    return covariance


@kernel
def _sum_pulls(equations: Array, places: Points, per_region: float, pulls: Array, stiffness: Array) -> float:
    """Add up the pulls of each group and the stiffness; return the mean squared residual."""
    squares = 0.0
    for index in range(len(places)):
        group = scramble(cell_key(row(places, index, 0), per_region)) % _GROUPS
        squares += equations[6, index] ** 2
        for line in range(6):
            slope = np.float64(equations[line, index])
            pulls[line, group] += slope * equations[6, index]
            for other in range(6):
                stiffness[line, other] += slope * equations[other, index]
    return squares / len(places)


def cell_covariance(rotation_cell: float, translation_cell: float) -> Covariance:
    """For a pose that is only known to about half a Hough cell."""
    return np.diag(np.repeat([translation_cell, rotation_cell], 3) ** 2 / 4.0)


def free_covariance(motions: Array, extent: float) -> Covariance:
    """Anywhere along each free shift, and any angle about each free turn."""
    variances = np.where(motions[:, 3:].any(axis=1), np.pi**2, max(extent**2, UNKNOWN_VARIANCE**0.5))
    covariance: Covariance = (motions.T * variances) @ motions
    return covariance
