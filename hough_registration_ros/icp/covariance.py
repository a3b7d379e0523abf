"""The covariance of a pose. Motions are a shift and a turn about a pivot, in the target's axes."""

import numpy as np

from ..compute.arrays import UNKNOWN_VARIANCE, Array, Covariance, Indices, Points, Scalars
from ..compute.hashing import cell_key, scramble
from ..compute.jit import kernel
from ..compute.rows import row
from ..rotations.formulas import dot, subtract
from ..surface.voxels import voxel_means
from .plane_to_plane import Fit

# Neighbouring residuals share their errors, so their gradients are summed by region before they are squared.
# Regions are hashed into this many groups, which is harmless: variances of independent sums add up.
_GROUPS = 127
# In radii of a ball: the width of a region.
REGION = 4.0
# Scan patterns and voxels add errors that no scatter of residuals shows. This factor on the variance makes
# up for them: it is set so that the 95% region holds in simulation.
INFLATION = 1.8
# A motion is biased if the normals' errors could explain more than this multiple of its Hessian. Each further
# multiple adds the second number of radii to its standard deviation. Both are set in simulation.
_HARMLESS, _SLIDE = 1.0, 0.01
# In regions: the distance up to which regions are compared, to find a distortion that they share.
_NEIGHBOURS = 2.0
# Standard errors that are taken off the measured distortion, so that noise alone adds nothing.
_SIGNIFICANCE = 2.0
# The variance of the distortion that a pose absorbs in each direction, over that which the residuals keep.
# Set on real scans.
_ABSORBED = 2.0


def fit_covariance(fit: Fit, radius: float) -> Covariance:
    """Noise, and two kinds of bias that more points do not average away. See CONTRIBUTING.md."""
    jacobian = fit.equations[:6, : len(fit.places)].astype(np.float64)
    weights, arms = np.square(jacobian[:3]).sum(axis=0), fit.places - fit.pivot
    inverse = _inverse(jacobian @ jacobian.T)
    slide = _slide_covariance(arms, weights, fit.normal_variances, inverse) * radius**2
    distortion = _ABSORBED * _distortion_variance(fit, REGION * radius) * weights.sum() * inverse
    covariance: Covariance = noise_covariance(fit, radius) + slide + distortion
    return covariance


def noise_covariance(fit: Fit, radius: float) -> Covariance:
    """The part of `fit_covariance` that is independent from region to region."""
    return sandwich_covariance(fit.equations, fit.places, REGION * radius)


def _inverse(hessian: Array, prior: Array | float = 0.0) -> Array:
    damping = 1e-9 * np.diag(np.diag(hessian)) + 1e-12 * np.eye(len(hessian))
    return np.linalg.inv(hessian + (damping + prior))


def _slide_covariance(arms: Points, weights: Scalars, normal_variances: Scalars, inverse: Array) -> Array:
    """In square radii. A wrong normal claims to constrain a motion along the surface.

    Where such claims can explain all of the Hessian, the pose follows the sampling pattern.
    """
    variances, axes = np.linalg.eigh(inverse)
    root = axes * np.sqrt(np.abs(variances))  # In these coordinates the Hessian is the identity.
    shares, directions = np.linalg.eigh(root.T @ _point_hessian(arms, weights * normal_variances) @ root)
    motions = root @ directions
    squared_lengths = (motions * (_point_hessian(arms, weights / weights.sum()) @ motions)).sum(axis=0)
    slides = np.clip(_SLIDE * (shares - _HARMLESS), 0.0, 1.0)
    covariance: Array = (motions * slides**2 / (squared_lengths + 1e-300)) @ motions.T
    return covariance


def _point_hessian(arms: Points, weights: Scalars) -> Array:
    """That of point-to-point ICP: the weighted sum of squared displacements, as a form in the motion."""
    (x, y, z), scatter = weights @ arms, (arms.T * weights) @ arms
    hessian = weights.sum() * np.eye(6)
    hessian[3:, 3:] = np.trace(scatter) * np.eye(3) - scatter
    hessian[3:, :3] = [[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]]
    hessian[:3, 3:] = hessian[3:, :3].T
    return hessian


def _distortion_variance(fit: Fit, region: float) -> float:
    """The variance of a smooth displacement between the clouds, from the residuals' spatial covariance."""
    centres, owners = voxel_means(fit.places.astype(np.float32), region)
    gradients, hessians = np.zeros((len(centres), 3)), np.zeros((len(centres), 9))
    return _neighbour_covariance(fit.equations, owners, centres, _NEIGHBOURS * region, gradients, hessians)


@kernel
def _neighbour_covariance(
    equations: Array, owners: Indices, centres: Points, reach: float, gradients: Array, hessians: Array
) -> float:
    """Take each region's gradient g and Hessian H for a shift alone, so that normals' signs don't matter.

    If two regions share a random displacement of variance v, g1 . g2 has the mean v trace(H1 H2).
    """
    for index, owner in enumerate(owners):
        for line in range(3):
            gradients[owner, line] += equations[line, index] * equations[6, index]
            for other in range(3):
                hessians[owner, 3 * line + other] += equations[line, index] * equations[other, index]
    products = squares = traces = 0.0
    for first in range(len(centres)):
        for second in range(first):
            gap = subtract(row(centres, first, 0), row(centres, second, 0))
            if dot(gap, gap) < reach * reach:
                product = dot(row(gradients, first, 0), row(gradients, second, 0))
                products, squares = products + product, squares + product * product
                for entry in range(9):
                    traces += hessians[first, entry] * hessians[second, entry]
    excess = products - _SIGNIFICANCE * np.sqrt(squares)
    return float(excess / traces) if excess > 0.0 else 0.0


def sandwich_covariance(equations: Array, places: Points, region: float, prior: Array | float = 0.0) -> Array:
    """The cluster-robust estimate, from the solver's equations and where each holds.

    `prior` is the information matrix that the solver added to the Hessian.
    """
    unknowns = len(equations) - 1
    gradients, hessian = np.zeros((unknowns, _GROUPS)), np.zeros((unknowns, unknowns))
    variance = _sum_gradients(equations, places, 1.0 / region, gradients, hessian)
    inverse = _inverse(hessian, prior)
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
